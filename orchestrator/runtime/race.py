"""What a race has found and what it promises, for results and in words."""

import math
from collections.abc import Collection, Iterator
from typing import Any

from orchestrator.core.race.evidence import Violation, standard_deviation
from orchestrator.core.race.group import RacedGroup
from orchestrator.core.race.progress import Race
from orchestrator.model.censoring import Measurement, limit_of
from orchestrator.model.errors import some
from orchestrator.model.result import Estimate, Guarantee, RaceReport
from orchestrator.model.vocabulary import as_a_correction, from_this_run, setting, worded
from orchestrator.runtime.run import Run
from orchestrator.runtime.screening import percent

# The name of the journal's `Choice` that holds an oracle's `most_readings`. Stored runs have this name, so it
# must not change.
READINGS_ON_OFFER = "oracle's readings"


def tolerance_in_words(tolerance: float | str) -> str:
    return tolerance if isinstance(tolerance, str) else f"{tolerance:g}"


def report_of_race(run: Run, race: Race) -> RaceReport:
    terms = run.state.settings.model_dump(include=set(RaceReport.model_fields))
    return RaceReport(**terms, warning=violations_in_words(run, race))


def readings_by_item(run: Run) -> dict[int, dict[int, Measurement]]:
    """For each item that has any, its readings by number."""
    found: dict[int, dict[int, Measurement]] = {}
    for query, value in run.state.results().items():
        found.setdefault(run.position_of(query), {})[run.reading_of(query)] = value
    return dict(sorted(found.items()))


def estimates_of(run: Run, race: Race) -> dict[str, Estimate]:
    """For each item with readings: their mean, count and spread, and when it left each group's race."""
    dropped: dict[int, dict[str, int]] = {}
    for name, group in zip(run.group_names, race.groups, strict=True):
        for item, after in group.dropped_out().items():
            dropped.setdefault(item, {})[name] = after
    return {
        run.ids[item]: Estimate(
            mean=math.fsum(map(limit_of, readings.values())) / len(readings),
            readings=len(readings),
            spread=standard_deviation(list(map(limit_of, readings.values()))) if len(readings) > 1 else None,
            dropped_out=dropped.get(item, {}),
        )
        for item, readings in readings_by_item(run).items()
    }


def outlook_of(race: Race, group: RacedGroup) -> dict[str, Any]:
    """The fields of an `OpenGroup` that estimate how many more readings would decide it."""
    if not (counts := group.counts_needed()):
        return {}
    more = sum(max(0, count - race.readings.count(item)) for item, count in counts.items())
    return {"more_readings": more, "max_readings": max(counts.values())}


def promise_of_race(run: Run, race: Race) -> Guarantee:
    """What the race's confidence means, with its conditions, and whether the readings bear those out."""
    state = run.state
    settings = run.state.settings
    assert settings.confidence is not None
    if doubtful := run.findings.doubtful_groups():
        statement = "the readings speak against the assumptions of the test"
        if len(doubtful) < len(race.groups) - race.open_count:
            statement += f" in {len(doubtful):,} of the groups. In the others, {_promise(run)}"
        return Guarantee(holds=False, statement=statement)
    statement = _promise(run)
    if state.censored:
        statement += ". A reading beyond the range counts as its limit"
    if state.failed:
        statement += (
            ". Failed readings are left out, so this holds only if failing does not depend on the value"
        )
    terms = ("confidence", "noise", "reading_range")
    if changed := [
        name
        for name in terms
        if any(getattr(past, name) != getattr(settings, name) for past in state.past_settings)
    ]:
        statement += (
            f". `{changed[0]}` was changed on the way, so this holds only if it was not chosen to suit the "
            "readings"
        )
    return Guarantee(holds=not (race.out_of_range or race.evidence.violations()), statement=statement)


def _promise(run: Run) -> str:
    settings = run.state.settings
    tolerance = run.instance.tolerance
    assert settings.confidence is not None
    if settings.reading_range is not None:
        model = "lie between {:g} and {:g}".format(*settings.reading_range)
    else:
        model = "normal" + ("" if settings.noise is None else f", with a noise of at most {settings.noise:g}")
    right = f"right to within {tolerance_in_words(tolerance)}" if tolerance else "right"
    bounds = (
        ", and the bounds hold" if any(map(math.isfinite, run.problem.lower[run.problem.askable])) else ""
    )
    return (
        f"each group's answer is {right} with a chance of at least {percent(settings.confidence)}, "
        f"if the readings are independent and {model}{bounds}"
    )


def why_out_of_range(run: Run, race: Race) -> str:
    query = race.out_of_range[0]
    ends = run.state.settings.reading_range
    assert ends is not None
    return (
        f"{run.describe(query)} is {run.state.result(query)!r}, outside the range of {ends[0]:g} to "
        f"{ends[1]:g}, so the test does not hold. Correct the reading, or resume with a wider "
        f"{setting('reading_range')}"
    )


def violations_in_words(run: Run, race: Race) -> str | None:
    """What the readings say against the test's assumptions, with the remedies."""
    if race.out_of_range:
        return why_out_of_range(run, race)
    return ". Besides, ".join(_violations(run, race)) or None


def _violations(run: Run, race: Race) -> Iterator[str]:
    def where(groups: Collection[int]) -> str:
        if len(groups) == len(race.groups):
            return ""
        return f" in {some([run.group_names[index] for index in sorted(groups)])}"

    if examples := run.findings.decided_by_limits():
        query = next(iter(examples.values()))
        yield (
            f"a reading beyond the range counts as its limit, and {run.describe(query)} is "
            f"{run.state.censored[query]}, so the true means may give another answer{where(examples)}. "
            f"Measure with a wider range, and tell the values {as_a_correction()}"
        )
    found = race.evidence.violations()
    if groups := found.get(Violation.REPEATS):
        yield (
            f"readings repeat exactly{where(groups)}, so they are not normal, and an answer may be wrong "
            "more often than stated. For scores such as right or wrong, give their limits with "
            f"{setting('reading_range', (0, 1))}. If the measurement has no noise, one reading is enough: "
            f"leave {setting('confidence')} out"
        )
    if groups := found.get(Violation.NOT_NORMAL):
        yield (
            f"the readings are plainly not normal{where(groups)}, so an answer may be wrong more often than "
            f"stated. If they have limits, give {setting('reading_range')}. If they have outliers, as "
            "timings do, let each reading be the median of several"
        )
    if groups := found.get(Violation.NOISIER):
        yield (
            f"the readings spread by about {race.evidence.noise_seen():.3g}{where(groups)}, more than the "
            "stated noise, so an answer may be wrong more often than stated. Resume with a larger "
            f"{setting('noise')}, or "
            + worded(flags="with --noise inf", keywords="with noise=None", fields="start anew without it,")
            + " to have it estimated"
        )
    if groups := found.get(Violation.BOUNDS):
        names = some([run.ids[item] for item in race.evidence.outside_bounds()])
        yield (
            f"the means of {names} lie outside their bounds, so the bounds that ruled items "
            f"out{where(groups)} may be wrong too. Widen them or leave them out, and start a new run "
            f"{from_this_run()}"
        )


def why_inconclusive(run: Run, race: Race) -> str:
    names = some([name for name, group in zip(run.group_names, race.groups, strict=True) if not group.solved])
    message = f"the limit of {race.max_readings:,} readings an item leaves no answer for {names}"
    leaders = (group.ranking[0] for group in race.groups if not group.solved)
    totals = (run.problem.sign * sum(race.readings.values(item)) for item in leaders)
    if run.problem.relative_tolerance and any(total < 0 for total in totals):
        message += ". A percentage is no tolerance for means below 0; give a distance"
    return message
