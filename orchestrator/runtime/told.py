"""From what a user gives by id to the run's queries."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import count, islice
from typing import Any

from orchestrator.formats.replicates import by_number
from orchestrator.model.errors import InputError, some
from orchestrator.model.settings import MOST_READINGS
from orchestrator.runtime.run import Run
from orchestrator.runtime.transitions import AWAITED, Phase
from orchestrator.runtime.values import as_value

Values = dict[int, float | None]
"""By query. None is a measurement that failed."""
_Readings = list[float | None] | dict[int, float | None]
_NUMBER_THEM = "give each value its reading's number: a `reading` column in a file, or {id: {number: value}}"


def queries_known(run: Run, known: Mapping[str, Any], field: str, *, repeats: bool) -> dict[int, float]:
    """Readings without numbers count from 1, so that the same source may be given again on resuming."""
    return {
        run.query_of(name, number): value
        for name, readings in _checked(run, known, field, repeats=repeats, may_fail=False).items()
        for number, value in by_number(readings).items()
        if value is not None
    }


def queries_told(run: Run, told: Mapping[str, Any], *, correct: bool = False) -> Values:
    """In a race, readings without numbers are new ones, unless they start with those that are recorded."""
    checked = _checked(run, told, "values", repeats=run.is_race, may_fail=True)
    if run.is_race:
        _refuse_the_same_again(run, checked)
    found: Values = {}
    for name, readings in checked.items():
        if run.is_race and isinstance(readings, list):
            readings = _numbered(run, name, readings, correct=correct)
        found.update((run.query_of(name, number), value) for number, value in by_number(readings).items())
    return found


def _checked(
    run: Run, given: Mapping[str, Any], field: str, *, repeats: bool, may_fail: bool
) -> dict[str, _Readings]:
    if not hasattr(given, "items"):
        raise InputError(f"{field}: give a mapping from ids to values; read_values makes one from a file")
    if strangers := [name for name, _ in given.items() if name not in run.positions]:
        raise InputError(f"{field}: no item has the id {some(strangers)}")

    def value_of(name: str, reply: object, *, may_be_blank: bool = False) -> float | None:
        if reply is None and (may_fail or may_be_blank):
            return None
        if may_be_blank and isinstance(reply, float) and math.isnan(reply):
            return math.nan
        if (value := as_value(reply)) is None:
            raise InputError(f"{field}: {reply!r:.40}, for {name!r}, is not a finite number")
        return value

    checked: dict[str, _Readings] = {}
    for name, readings in given.items():
        if isinstance(readings, Mapping):
            checked[name] = {
                _number(key, name, field): value_of(name, each) for key, each in readings.items()
            }
        elif isinstance(readings, list | tuple) or getattr(readings, "ndim", None) == 1:
            checked[name] = [value_of(name, each, may_be_blank=True) for each in readings]
        else:
            checked[name] = [value_of(name, readings)]
        if not repeats and by_number(checked[name]).keys() - {1}:
            raise InputError(
                f"{field}: it has several readings of {name!r}, and this run takes one value as exact. "
                "Give their mean, as an export's `value` column does, or race them with --confidence"
            )
    return checked


def _number(key: Any, name: str, field: str) -> int:
    if isinstance(key, bool) or not hasattr(key, "__index__") or not 1 <= key <= MOST_READINGS:
        raise InputError(f"{field}: {key!r:.40}, for {name!r}, is not a reading's number, from 1")
    return int(key)


def _recorded(run: Run, name: str) -> list[float | None]:
    """The item's readings up to the first that is awaited or not asked. None is one that failed."""
    state, found = run.state, []
    for query in (run.query_of(name, number) for number in count(1)):
        if query not in state.values and query not in state.failed:
            break
        found.append(state.values.get(query))
    return found


def _open_numbers(run: Run, name: str, after: int) -> Iterator[int]:
    for number in count(after + 1):
        if (phase := run.state.phase(run.query_of(name, number))) in AWAITED or phase is Phase.UNASKED:
            yield number


def _numbered(
    run: Run, name: str, values: Sequence[float | None], *, correct: bool
) -> dict[int, float | None]:
    recorded = _recorded(run, name)
    if correct:
        if len(values) < len(recorded):
            raise InputError(
                f"values: {name!r} has {len(recorded):,} readings, so say which to correct: {_NUMBER_THEM}"
            )
        return dict(by_number(values))
    numbers = list(islice(_open_numbers(run, name, len(recorded)), len(values)))
    if recorded and run.state.settings.reading_range is not None:
        # Scores such as 0 and 1 agree by chance, so they cannot show whether a list starts over.
        if not all(run.state.phase(run.query_of(name, number)) in AWAITED for number in numbers):
            raise InputError(f"values: {name!r} has more values than are awaited, so {_NUMBER_THEM}")
    elif _starts_over(values, recorded):
        return dict(by_number(values))
    return {number: value for number, value in zip(numbers, values, strict=True) if value == value}


def _starts_over(values: Sequence[float | None], recorded: Sequence[float | None]) -> bool:
    """Whether this is a sheet that has grown. A few of its old values may have been mended."""
    same = sum(new == old for new, old in zip(values, recorded, strict=False))
    return len(values) >= len(recorded) and 2 * same > len(recorded) > 0


def _refuse_the_same_again(run: Run, told: Mapping[str, _Readings]) -> None:
    """A file that is told twice would count its readings twice, and the confidence would be false."""
    lists = {name: values for name, values in told.items() if isinstance(values, list) and values}
    if not lists or run.state.settings.reading_range is not None:
        return
    has_new_numbers = False
    for name, values in lists.items():
        recorded, filled = _recorded(run, name), list(by_number(values).values())
        starts = range(len(recorded) - len(filled) + 1)
        # One value of one item can well equal an old one, so it is held only against the latest.
        starts = starts[-1:] if len(lists) == len(filled) == 1 else starts
        if not any(filled == recorded[start : start + len(filled)] for start in starts):
            return
        has_new_numbers |= not _starts_over(values, recorded)
    if has_new_numbers:
        raise InputError(
            "values: they all equal readings that are already recorded, so nothing was taken. "
            f"If they are new all the same, {_NUMBER_THEM}"
        )
