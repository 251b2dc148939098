"""Turning a user's changes to a run into journal entries.

These functions check a change and raise an InputError if it is not allowed. None writes anything: the
caller records the entries, so that several changes can share one transaction.
"""

import time
from collections.abc import Mapping
from itertools import starmap
from typing import Any

from orchestrator.model import entries
from orchestrator.model.censoring import Measurement, admits, limit_of, misses_bounds
from orchestrator.model.errors import InputError, validated
from orchestrator.model.instance import Instance, fixed_value
from orchestrator.model.settings import OracleChoice, Settings
from orchestrator.model.vocabulary import as_a_correction, from_this_run, setting, worded
from orchestrator.model.words import listed
from orchestrator.runtime.past import Past, require_enough
from orchestrator.runtime.run import Run, instance_json
from orchestrator.runtime.transitions import AWAITED, GIVEN_UP, Phase
from orchestrator.strategies import race, screen
from orchestrator.strategies.catalogue import choose_strategy, require_range_to_fit
from orchestrator.strategies.gamma import DRAWN_GAMMA, drawn_gamma

# The guarantee holds for the run as a whole only if these never change.
_FIXED_SETTINGS = ("strategy", "gamma", "seed")
_NOISE_MODELS = ("noise", "reading_range")


def first_entries(
    run: Run,
    settings: Settings,
    oracle: OracleChoice | None,
    known: Mapping[int, Measurement],
    past: Past | None = None,
) -> list[entries.Entry]:
    """The entries that a new run begins with: its settings, its random draws, and its known values.

    `known` is by query, as `known_values` returns it.
    """
    problem = run.given_problem
    if settings.measure_winners and settings.accuracy is None and settings.confidence is None:
        problem = problem.measuring_winners()
    settings = settings.model_copy(update={"strategy": choose_strategy(settings, problem, run.ids).name})
    first: list[entries.Entry] = [
        _configuration(settings, oracle),
        entries.Choice(DRAWN_GAMMA, drawn_gamma(settings)),
    ]
    if settings.accuracy is not None:
        groups = () if past is None else past.whole_groups(run.instance, settings.accuracy, settings.seed)
        first += starmap(entries.Choice, screen.first_choices(problem, run.ids, settings, groups).items())
    elif past is not None:
        raise InputError(
            f"past: it serves a screening, so give {setting('accuracy')} too"
            + worded(
                flags=". To make bounds from past results, use `orchestrator calibrate --past`",
                keywords=". To make bounds from past results, use `calibrate`",
                fields="",
            )
        )
    if settings.confidence is not None:
        first += starmap(entries.Choice, race.choices_for(settings.max_readings, {}).items())
    now = time.time()
    for query, value in known.items():
        _require_admissible(run, query, value, settings)
        if not (isinstance(value, str) and fixed_value(run.item_of(query)) is not None):
            first.append(entries.KnownValue(query, value, now))
    return first


def changed_settings(run: Run, changes: Mapping[str, Any]) -> Settings:
    """The run's settings with these changes, if the run can go on under them."""
    old = run.state.settings
    for name in ("accuracy", "confidence"):
        if name in changes and (changes[name] is None) != (getattr(old, name) is None):
            began = (
                "as a race" if run.is_race else "from bounds" if old.accuracy is None else "as a screening"
            )
            raise InputError(
                f"{name}: this run began {began}. For another kind of answer, start a new run "
                f"{from_this_run(run.directory)}, which keeps what is measured"
            )
    # `noise` and `reading_range` exclude each other, so giving one clears the other.
    replaced = dict.fromkeys(_NOISE_MODELS) if any(changes.get(name) for name in _NOISE_MODELS) else {}
    new = validated(Settings, old.model_dump() | replaced | dict(changes))
    if new.strategy == "auto":
        new = new.model_copy(update={"strategy": old.strategy})
    for name in _FIXED_SETTINGS:
        if getattr(new, name) != getattr(old, name):
            raise InputError(
                f"{name}: this run began with {getattr(old, name)!r}; start a new run to change it"
            )
    if new.reading_range != old.reading_range:
        require_range_to_fit(new, run.problem, run.ids)
        for query, value in run.state.results().items():
            _require_admissible(run, query, value, new)
    if new.accuracy is not None and (past := run.state.choices[screen.DRAW]["past"]):
        require_enough("past", len(past), new.accuracy)
    return new


def reconfiguration(run: Run, settings: Settings, oracle: OracleChoice | None) -> list[entries.Entry]:
    """The entries that put these settings and this oracle into force."""
    state = run.state
    if (settings, oracle) == (state.settings, state.oracle):
        return []
    choices = {}
    if settings.accuracy is not None and settings.accuracy != state.settings.accuracy:
        choices = screen.choices_for(settings.accuracy, state.choices)
    if settings.confidence is not None:
        choices = race.choices_for(settings.max_readings, state.choices)
    return [*starmap(entries.Choice, choices.items()), _configuration(settings, oracle)]


def _configuration(settings: Settings, oracle: OracleChoice | None) -> entries.Configuration:
    return entries.Configuration(
        settings.model_dump(), oracle.model_dump(mode="json") if oracle else None, time.time()
    )


def require_instance(run: Run, instance: Instance) -> None:
    """Refuse to resume a run with any instance but its own."""
    given = Instance.model_validate_json(instance_json(instance)).model_dump()
    stored = run.instance.model_dump()
    if differing := [f"`{field}`" for field in stored if given[field] != stored[field]]:
        raise InputError(
            f"{run.directory} holds a run of another instance, with other {', '.join(differing)}. "
            f"Choose another directory, and add {setting('known', str(run.directory))} so that "
            "nothing it measured is bought again; or `resume` that run as it is stored"
        )


def retries(run: Run) -> list[entries.Entry]:
    """The entries that give each failed query another chance."""
    now = time.time()
    return [entries.Retry(query, now) for query in run.state.failed]


def told_entries(
    run: Run,
    told: Mapping[int, Measurement | None],
    *,
    correct: bool = False,
    settings: Settings | None = None,
) -> list[entries.Entry]:
    """The entries that record told values. A value that is already recorded gives none.

    Args:
        run: The run that is told.
        told: Values by query. None is a measurement that failed.
        correct: Whether a value may replace another that is recorded.
        settings: Those to check against, if the run's own are about to be replaced.

    Raises:
        InputError: If any value is refused. Then no entry is returned for the others either.
    """
    state = run.state
    now = time.time()
    new: list[entries.Entry] = []
    conflicts = []
    for query, value in told.items():
        item = run.item_of(query)
        phase = state.phase(query)
        old = state.result(query)
        if old is not None and old == value:
            continue
        if value is not None and (old is None or correct or fixed_value(item) is not None):
            _require_admissible(run, query, value, settings or state.settings)
        if isinstance(value, str) and fixed_value(item) is not None:
            continue
        if old is not None and correct:
            new.append(entries.Correction(query, value, now))
        elif old is not None:
            given = "failed" if value is None else repr(value)
            conflicts.append(f"{run.describe(query)} was {old!r} and is now told as {given}")
        elif value is None:
            if phase in AWAITED:
                new.append(entries.Fault(query, "reported as failed", "failed", now))
            elif phase not in GIVEN_UP and not correct:
                raise InputError(f"{run.describe(query)} is not awaited, so it cannot be reported as failed")
        elif phase is not Phase.UNASKED:
            new.append(entries.Answer(query, value, now - state.asked[query].first_sent_at, now))
        elif fixed_value(item) is None:
            new.append(entries.KnownValue(query, value, now))
    if conflicts:
        raise InputError(
            f"another value is already recorded ({listed(conflicts, 3)}), so nothing was taken; "
            f"if the new one is right, tell it {as_a_correction()}"
            + (". If it is a further reading, give it a number that is not yet used" if run.is_race else "")
        )
    return new


def _require_admissible(run: Run, query: int, value: Measurement, settings: Settings) -> None:
    item = run.item_of(query)
    if (ends := settings.reading_range) is not None and not ends[0] <= limit_of(value) <= ends[1]:
        raise InputError(
            f"reading {run.reading_of(query)} of {item.id!r} is {value!r}, outside the range of {ends[0]:g} "
            f"to {ends[1]:g}. Mend the value; if it is right, run or resume with a wider "
            f"{setting('reading_range')}"
        )
    if (fixed := fixed_value(item)) is not None and not admits(value, fixed):
        raise InputError(
            f"the bounds fix {item.id!r} at {item.lower!r}, not {value!r}. To change that, mend the "
            f"table and start a new run {from_this_run()}, which keeps what is measured"
        )
    if settings.strict and misses_bounds(item, value):
        raise InputError(
            f"{value!r} lies outside the bounds of {item.id!r}, {item.lower:g} to {item.upper:g}, and the "
            f"run is strict. Mend the value; if it is right, run or resume with {setting('strict', False)}"
        )


def without_corrected(run: Run, told: Mapping[int, Measurement | None]) -> dict[int, Measurement | None]:
    """The told values, less any that the run once had and that have since been corrected or withdrawn.

    This lets an old file or call be given again without clashing with the corrections.
    """
    corrected = {(change.query, change.old) for change in run.state.corrections}
    return {query: value for query, value in told.items() if (query, value) not in corrected}
