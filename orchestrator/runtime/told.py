"""Checking values that a user gives by id, and deciding which query each belongs to."""

import math
from collections.abc import Mapping, Sequence
from itertools import count, takewhile
from typing import Any

from orchestrator.formats.replicates import by_number
from orchestrator.model.censoring import Measurement
from orchestrator.model.errors import InputError, some
from orchestrator.model.settings import MOST_READINGS
from orchestrator.model.vocabulary import setting
from orchestrator.runtime.run import Run
from orchestrator.runtime.values import as_measurement

Values = dict[int, Measurement | None]
"""By query. None is a measurement that failed."""
_Readings = list[Measurement | None] | dict[int, Measurement | None]
_NUMBER_THEM = "give each value its reading's number: a `reading` column in a file, or {id: {number: value}}"


def queries_known(run: Run, known: Mapping[str, Any], field: str, *, repeats: bool) -> dict[int, Measurement]:
    """Known values by query. `field` names their source in messages, and `repeats` is true for a race.

    Readings without numbers count from 1, so that giving the same source again on resuming adds nothing.
    """
    return {
        run.query_of(name, number): value
        for name, readings in _checked(run, known, field, repeats=repeats, may_fail=False).items()
        for number, value in by_number(readings).items()
        if value is not None
    }


def queries_told(run: Run, told: Mapping[str, Any], *, correct: bool = False) -> Values:
    """Told values by query.

    In a race, readings without numbers get them here, or are refused if that would be a guess.
    """
    found: Values = {}
    for name, readings in _checked(run, told, "values", repeats=run.is_race, may_fail=True).items():
        if run.is_race and isinstance(readings, list):
            readings = _numbered(run, name, readings, correct=correct)
        found.update((run.query_of(name, number), value) for number, value in by_number(readings).items())
    return found


def _checked(
    run: Run, given: Mapping[str, Any], field: str, *, repeats: bool, may_fail: bool
) -> dict[str, _Readings]:
    """Each id's readings, as a list or by number. Raises an InputError for an unknown id or a bad value.

    `repeats` allows several readings of an item, and `may_fail` allows None. In a list, NaN marks a blank.
    """
    if unknown_ids := [name for name, _ in given.items() if name not in run.positions]:
        raise InputError(f"{field}: no item has the id {some(unknown_ids)}")

    def value_of(name: str, reply: object, *, may_be_blank: bool = False) -> Measurement | None:
        if reply is None and (may_fail or may_be_blank):
            return None
        if may_be_blank and isinstance(reply, float) and math.isnan(reply):
            return math.nan
        if (value := as_measurement(reply)) is None:
            raise InputError(f"{field}: {reply!r:.40}, for {name!r}, is not a finite number")
        return value

    checked: dict[str, _Readings] = {}
    for name, readings in given.items():
        is_list = isinstance(readings, list | tuple) or getattr(readings, "ndim", None) == 1
        if isinstance(readings, Mapping) and (repeats or readings):
            checked[name] = {
                _number(key, name, field): value_of(name, each) for key, each in readings.items()
            }
        elif is_list and (repeats or len(readings) > 1):
            checked[name] = [value_of(name, each, may_be_blank=True) for each in readings]
        else:
            checked[name] = [value_of(name, readings)]
        if not repeats and (is_list or by_number(checked[name]).keys() - {1}):
            raise InputError(
                f"{field}: it has several readings of {name!r}, and this run takes one value as exact. "
                "Give their mean, as an export's `value` column does, or race them with "
                f"{setting('confidence')}"
            )
    return checked


def _number(key: Any, name: str, field: str) -> int:
    if isinstance(key, bool) or not hasattr(key, "__index__") or not 1 <= key <= MOST_READINGS:
        raise InputError(f"{field}: {key!r:.40}, for {name!r}, is not a reading's number, from 1")
    return int(key)


def _numbered(
    run: Run, name: str, values: Sequence[Measurement | None], *, correct: bool
) -> dict[int, Measurement | None]:
    """Give numbers to a list of one item's readings.

    The list is either the item's next readings, or all of them from the first, as in a sheet that has
    grown. Mistaking one for the other would count readings twice or lose them, so an unclear list is
    refused.
    """
    recorded, awaited = _recorded_and_awaited(run, name)
    from_the_first = dict(by_number(values))
    if correct and len(values) < max(recorded, default=0):
        raise InputError(f"values: {name!r} has several readings, so say which to correct: {_NUMBER_THEM}")
    if correct or not recorded:
        return from_the_first
    old = {value for value in recorded.values() if isinstance(value, float)}
    repeated: list[Measurement | None] = [value for value in values if value in old]
    if run.state.settings.reading_range is not None:
        # Scores such as 0 and 1 repeat by chance, so only their count can show that they are new.
        are_new = len(values) == awaited or not repeated
    else:
        # A censored result such as `>10` is the same each time, so only the count can show that it is new.
        limits = [value for value in values if isinstance(value, str) and value in recorded.values()]
        repeated += limits if len(values) != awaited else []
        are_new = not repeated
        shared = from_the_first.keys() & recorded.keys()
        if len(shared) > 1 and all(from_the_first[number] == recorded[number] for number in shared):
            return from_the_first
    if not are_new:
        raise InputError(
            f"values: {repeated[0]!r} is already a reading of {name!r}, so it is not clear which of these "
            f"are new, and nothing was taken; {_NUMBER_THEM}"
        )
    free = (number for number in count(1) if number not in recorded)
    # A blank is NaN, the one value that differs from itself. It uses up a number, and records nothing.
    return {number: value for value, number in zip(values, free, strict=False) if value == value}


def _recorded_and_awaited(run: Run, name: str) -> tuple[dict[int, Measurement | None], int]:
    """The item's readings by number, with None for one that failed; and how many more are awaited."""
    race = run.findings.race
    state = run.state
    assert race is not None
    numbers = race.readings.numbers(run.positions[name])
    recorded = {number: state.result(run.query_of(name, number)) for number in numbers}
    free = (run.query_of(name, number) for number in count(1) if number not in recorded)
    return recorded, sum(1 for _ in takewhile(state.pending.__contains__, free))
