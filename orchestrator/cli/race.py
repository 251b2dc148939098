"""A race in words: before it starts, while it runs, and at its end."""

import math
from collections.abc import Iterator
from importlib import import_module
from itertools import islice

from orchestrator.cli.output import (
    command,
    say_warning,
)
from orchestrator.core.race.progress import Race
from orchestrator.model.entries import Answer, Entry
from orchestrator.model.errors import some
from orchestrator.model.result import Estimate, Result
from orchestrator.model.settings import MOST_READINGS
from orchestrator.model.words import counted, number
from orchestrator.runtime.race import READINGS_ON_OFFER, violations_in_words
from orchestrator.runtime.run import Run

_MOST_ITEMS_SHOWN = 12
_MOST_GROUPS_SHOWN = 5


def narrate_race(run: Run) -> None:
    """Warn once, while the race can still be stopped, if its assumptions look wrong."""

    def observe(entry: Entry) -> None:
        # Looking only at each doubling of the readings keeps the cost of it small.
        is_due = type(entry) is Answer and run.state.result_count.bit_count() == 1
        if is_due and (race := run.findings.race) is not None and (words := violations_in_words(run, race)):
            say_warning(f"so far, {words}")
            run.observer = None

    import_module("scipy.stats")  # Left until it is needed, this would stall the readings in flight.
    run.observer = observe


def mean_in_words(run: Run, estimate: Estimate) -> str:
    return f"{_rounded_mean(run, estimate)} ({counted(estimate.readings, 'reading')})"


def _rounded_mean(run: Run, estimate: Estimate) -> str:
    """The mean, down to the second digit of the tolerance, and with three digits at the least.

    Its standard error is no guide. Readings are compared in pairs, so a race can tell apart means that
    differ by far less than that.
    """
    mean = estimate.mean
    tolerance = run.problem.tolerance or run.problem.relative_tolerance * abs(mean)
    if not mean or tolerance <= 0:
        return f"{mean:g}"
    magnitude = math.floor(math.log10(abs(mean)))
    digits = min(max(magnitude - math.floor(math.log10(tolerance)) + 2, 3), 15)
    if -5 < magnitude < 15:
        return f"{mean:.{max(digits - 1 - magnitude, 0)}f}"
    return f"{mean:.{digits}g}"


def item_rows(run: Run, race: Race, result: Result) -> list[tuple[str, ...]]:
    """Each item of a run with one group: the answer first, and then those that lasted longest."""
    [group] = race.groups
    answer = {item: place for place, item in enumerate(group.answer())}
    dropped = group.dropped_out()
    racing = set(group.candidates())
    sign = run.problem.sign

    def rank(item: int) -> tuple[float, ...]:
        estimate = result.estimates.get(run.ids[item])
        return (
            answer.get(item, math.inf),
            -dropped.get(item, math.inf),
            sign * estimate.mean if estimate else 0,
        )

    def outcome(item: int) -> str:
        if item in race.readings.given_up:
            return "its readings fail"
        if item in dropped:
            return (
                f"out after {counted(dropped[item], 'reading')}" if dropped[item] else "ruled out by bounds"
            )
        if not group.solved and item in racing:
            return "still in the race"
        if run.problem.sort:
            return f"place {answer[item] + 1} from the lowest"
        return "in the answer" if len(answer) > 1 else "the answer"

    rows: list[tuple[str, ...]] = [("item", "mean", "spread", "readings", "")]
    for item in sorted(group.members, key=rank)[:_MOST_ITEMS_SHOWN]:
        estimate = result.estimates.get(name := run.ids[item])
        mean = _rounded_mean(run, estimate) if estimate else ""
        spread = f"{estimate.spread:.2g}" if estimate and estimate.spread is not None else ""
        rows.append((name, mean, spread, f"{estimate.readings if estimate else 0:,}", outcome(item)))
    if (rest := len(group.members) - _MOST_ITEMS_SHOWN) > 0:
        rows.append((f"... and {rest:,} more", "", "", "", ""))
    return rows


def undecided_rows(result: Result) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [("undecided", "still in the race", "more readings in all")]
    for name, group in islice(result.open.items(), _MOST_GROUPS_SHOWN):
        more = "not known" if group.more_readings is None else f"about {group.more_readings:,}"
        rows.append((name, some(group.contenders, 4), more))
    if (rest := len(result.open) - _MOST_GROUPS_SHOWN) > 0:
        rows.append((f"... and {rest:,} more", "", ""))
    return rows


def race_figures(run: Run, result: Result) -> Iterator[tuple[str, str]]:
    counts = [estimate.readings for estimate in result.estimates.values()]
    known = sum(not query.attempts for query in result.queries)
    known += len(run.state.censored.keys() - run.state.asked.keys())
    each = f", from {min(counts):,} to {max(counts):,} each" if len(set(counts)) > 1 else ""
    taken = f"{sum(counts):,}, on {counted(len(counts), 'item')}{each}" if counts else "none yet"
    yield "Readings", taken + (f"; {known:,} were known already" if known else "")
    budget = "" if result.budget is None else f" of a budget of {number(result.budget)}"
    spent = f"{number(result.spent)}{budget}"
    if len(set(counts)) > 1 and not known:
        everything = max(counts) * math.fsum(run.problem.cost[run.problem.askable].tolist())
        spent += f"; reading every item {max(counts):,} times costs {number(everything)}"
    yield "Spent", spent
    yield "Promise", ("" if result.guarantee.holds else "in doubt: ") + result.guarantee.statement
    if note_on_means := why_means_may_mislead(run, result):
        yield "Means", note_on_means
    if result.estimates:
        yield "Each item", command("export", run.directory, "--out", "items.csv")


def way_to_a_conclusion(run: Run, result: Result, resume: str) -> list[str]:
    """What to do about an inconclusive race, as lines of advice and commands."""
    limits = [group.max_readings for group in result.open.values() if group.max_readings]
    now = run.state.settings.max_readings
    # A limit far above the present one rests on a lead that is mostly noise, so it is not suggested.
    higher = min(max([2 * now, *limits]), 10 * now, run.state.choices.get(READINGS_ON_OFFER) or MOST_READINGS)
    wider = f"a new run with a larger --tolerance and --known {run.directory}"
    if higher <= now:
        return [f"the oracle has no more readings; start {wider}"]
    first = ["heed the warning above; then"] if result.race is not None and result.race.warning else []
    return [*first, f"{resume} --max-readings {higher}", f"or {wider}"]


def why_means_may_mislead(run: Run, result: Result) -> str | None:
    """For when an item that dropped out shows a better mean than the answer."""
    sign = run.problem.sign
    estimates = result.estimates
    worst = {
        name: max((sign * estimates[item].mean for item in answer if item in estimates), default=-math.inf)
        for name, answer in result.answer.items()
    }
    for item, estimate in estimates.items():
        if any(sign * estimate.mean < worst.get(group, -math.inf) for group in estimate.dropped_out):
            return (
                f"{item!r} dropped out, yet shows a better mean than the answer. Items are compared only on "
                "the readings that both have, and to within the tolerance; a wide gap points to a drift in "
                "time"
            )
    return None
