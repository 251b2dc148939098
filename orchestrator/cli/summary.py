"""A result in words."""

import math
import time
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from orchestrator.cli.output import (
    apart_from,
    command,
    say,
    say_json,
    say_table,
    say_warning,
)
from orchestrator.cli.race import item_rows, mean_in_words, race_figures, undecided_rows, way_to_a_conclusion
from orchestrator.cli.screening import screening_figures
from orchestrator.formats.answers import ANSWERS_HEADER, answer_rows
from orchestrator.formats.writing import check_replaceable, write_rows
from orchestrator.model import entries
from orchestrator.model.censoring import misses_bounds
from orchestrator.model.errors import some
from orchestrator.model.instance import fixed_value
from orchestrator.model.result import Range, Result, kind_of_answer
from orchestrator.model.words import GROUPS_ARE, between, counted, number, sentence, wanted
from orchestrator.runtime.distrust import distrusts_bounds, doubt_in_words, is_refuted, needs_caution
from orchestrator.runtime.race import tolerance_in_words
from orchestrator.runtime.run import Run
from orchestrator.runtime.transitions import Phase

_MOST_GROUPS_SHOWN = 10
_MOST_ITEMS_SHOWN = 5
_HEADLINES = {
    "solved": "Solved",
    "running": "Running",
    "waiting": "Waiting for values",
    "budget": "Out of budget",
    "blocked": "Blocked",
    "stopped": "Stopped",
    "inconclusive": "Inconclusive",
}


def check_out(out: Path | None) -> None:
    if out is not None:
        check_replaceable(out, ANSWERS_HEADER)


def present(run: Run, result: Result, out: Path | None, as_json: bool, ray_flags: Sequence[str] = ()) -> None:
    check_out(out)
    if out is not None:
        write_rows(out, answer_rows(result, run.instance))
    doubt = doubt_in_words(run)
    if as_json:
        say_json(result)
        if doubt:
            say_warning(doubt)
        return
    instance = run.instance
    say(_headline(run, result))
    if doubt:
        say(sentence(doubt))
    if result.message and result.message not in (doubt or ""):
        say(f"({result.message})")
    race = run.findings.race
    if race is not None and result.estimates and len(instance.groups) == 1:
        say()
        say_table(item_rows(run, race, result), "  ")
    elif result.answer:
        say()
        answers = list(_answers(run, result))
        has_values = any(value for *_, value in answers)
        figure = ("value" if race is None else "mean") if has_values else ""
        say_table([("group", wanted(instance), figure), *answers], "  ")
        if (rest := len(result.answer) - _MOST_GROUPS_SHOWN) > 0:
            say(f"  ... and {rest:,} more" + ("" if out else "; --out answers.csv writes them all"))
    if result.estimates and result.open:
        say()
        say_table(undecided_rows(result), "  ")
    say()
    steps = _next_steps(run, result, ray_flags)
    say_table([*_figures(run, result, out), *([("Next", steps)] if steps else [])])


def _headline(run: Run, result: Result) -> str:
    instance = run.instance
    opening = _HEADLINES[result.status]
    if result.status == "blocked":
        opening += " by failed items" if result.failed else " by results beyond the range"
    elif result.status == "stopped" and distrusts_bounds(run):
        opening = "Stopped, because the bounds do not hold"
    elif result.status == "solved" and result.doubtful:
        opening = "Finished in doubt"
    elif result.status == "solved" and run.findings.kind != "proven":
        opening = "Finished"
    verb = "are" if instance.top > 1 else "is"
    sound = len(result.answer) - len(result.doubtful)
    kind = GROUPS_ARE[kind_of_answer(result)]
    tolerance = f", to within {tolerance_in_words(instance.tolerance)}" if instance.tolerance else ""
    if isinstance(instance.tolerance, str):
        tolerance += " of the best mean"
    doubtful = f", and doubtful in {len(result.doubtful):,}" if result.doubtful else ""
    but = f", but {run.findings.misses()}" if needs_caution(run) else ""
    return (
        f"{opening}: the {wanted(instance)} {verb} {kind} in {sound:,} of "
        f"{counted(len(instance.groups), 'group')}{tolerance}{doubtful}{but}."
    )


def _answers(run: Run, result: Result) -> Iterator[tuple[str, str, str]]:
    def exact(name: str) -> float | None:
        at = run.positions[name]
        return run.state.values.get(at, fixed_value(run.instance.items[at]))

    def value_of(name: str, group: str) -> str:
        item = run.instance.items[at := run.positions[name]]
        if name in result.estimates:
            return mean_in_words(run, result.estimates[name])
        if at in run.state.censored:
            return run.state.censored[at]
        if (value := exact(name)) is not None:
            return apart_from(value, [*map(exact, run.instance.groups[group]), *shown])
        if result.screening is not None:
            return "not measured: named by its prediction"
        if item.lower is None or item.upper is None:
            return "not measured: it has no rival"
        basis = (
            "not measured"
            if group in doubtful or run.is_race or run.findings.doubt.refutes_bounds
            else "proven without measuring it"
        )
        return f"{apart_from(item.lower, [item.upper])} to {apart_from(item.upper, [item.lower])} ({basis})"

    doubtful = set(result.doubtful)
    shown = [exact(names[0]) for names in islice(result.answer.values(), _MOST_GROUPS_SHOWN)]
    joint = " < " if run.instance.goal == "sort" else ", "
    for group, names in islice(result.answer.items(), _MOST_GROUPS_SHOWN):
        more = f"{joint}... ({len(names):,} in all)" if len(names) > _MOST_ITEMS_SHOWN else ""
        yield (
            f"{group} (doubtful)" if group in doubtful else group,
            joint.join(names[:_MOST_ITEMS_SHOWN]) + more,
            value_of(names[0], group) if len(names) == 1 else "",
        )


def _figures_of_values(run: Run, result: Result) -> Iterator[tuple[str, str]]:
    problem = run.given_problem
    state = run.state
    measured = len(state.results().keys() & state.asked.keys())
    is_known = problem.lower == problem.upper
    is_known[list(state.results())] = True
    known = int(is_known.sum()) - measured
    yield (
        "Measured",
        f"{measured:,} of {counted(problem.size, 'item')} ({measured / problem.size:.0%})"
        + (f"; {known:,} more were known already" if known else ""),
    )
    # A saving that was made by trusting bad bounds is nothing to boast of.
    is_sound = result.status == "solved" and not (result.doubtful or run.findings.doubt.refutes_bounds)
    everything = math.fsum(problem.cost[problem.askable_except(state.known_at_start)].tolist())
    saved = (
        f", so {1 - result.spent / everything:.0%} was saved"
        if is_sound and result.spent < everything
        else ""
    )
    budget = "" if result.budget is None else f" of a budget of {number(result.budget)}"
    yield "Spent", f"{number(result.spent)}{budget}; measuring everything costs {number(everything)}{saved}"
    if result.screening is not None:
        yield from screening_figures(result, result.screening)
    elif result.optimum is not None:
        yield "Optimum", _optimum(run, result.optimum, is_sound=is_sound)
        yield "Guarantee", f"{result.guarantee.statement} (strategy: {result.strategy})"
    if result.outside:
        yield (
            "Outside",
            (
                f"{counted(len(result.outside), 'value')} fell outside the bounds: {some(result.outside)}. "
                "The answers use them, and trust the bounds of the unmeasured items"
            ),
        )
    if run.state.is_a_proof and (unseen := _unseen_misses(run)):
        yield (
            "Trial",
            (
                f"the table shows {counted(len(unseen), 'unmeasured value')} outside the bounds: "
                f"{some(unseen)}. That can make a proven answer wrong, and a real run would not see it"
            ),
        )


def _unseen_misses(run: Run) -> list[str]:
    """The items that a trial did not measure, and whose values in the table lie outside their bounds."""
    return [
        item.id
        for at, item in enumerate(run.instance.items)
        if item.id in run.truth and run.state.result(at) is None and misses_bounds(item, run.truth[item.id])
    ]


def _figures(run: Run, result: Result, out: Path | None) -> Iterator[tuple[str, str | list[str]]]:
    yield from (race_figures if run.is_race else _figures_of_values)(run, result)
    attempts = command("status", run.directory, "--attempts")
    if result.censored:
        first = result.censored[0]
        yield (
            "Beyond range",
            f"{counted(len(result.censored), 'result')}, such as {first.value} for {first.item!r}",
        )
    if result.failed:
        which = f"{counted(len(run.state.failed), 'reading')} of " if run.is_race else ""
        yield "Failed", [f"{which}{some(result.failed)}; see", attempts]
    elif result.faults:
        yield "Faults", [f"{counted(len(result.faults), 'attempt')} failed, or ended in doubt; see", attempts]
    if result.pending and result.status == "solved":
        yield "Not awaited", f"{some(result.pending)}: paid for, but no longer needed"
    elif result.pending:
        yield "Awaited", some(result.pending)
    if out is not None:
        yield "Answers", str(out)
    yield "Run", str(run.directory) + (f" ({result.name})" if result.name else "")


def _optimum(run: Run, optimum: Range, *, is_sound: bool) -> str:
    line = (
        f"{between(optimum.lower, optimum.upper)}, "
        f"the cheapest {'exact ' if run.problem.tolerance else ''}proof with hindsight"
    )
    if is_sound and optimum.lower:
        at_most = "" if optimum.lower == optimum.upper else "at most "
        line += f"; spent {at_most}{run.state.spent / optimum.lower:.3f} times that"
    return line


def _next_steps(run: Run, result: Result, ray_flags: Sequence[str]) -> list[str]:
    """How to go on with an unfinished run. Each command has a line of its own, so that it can be pasted."""
    resume = command("resume", run.directory, *ray_flags)
    tell = command("tell", run.directory, "FILE")
    match result.status:
        case "waiting" if run.is_manual:
            return [command("ask", run.directory, "--count", 24, "--out", "batch.csv")]
        case "waiting" if not result.pending:
            return [resume]
        case "waiting" if Phase.IN_DOUBT not in map(run.state.phase, run.state.pending):
            return [tell, "and then", resume]
        case "waiting":
            return [tell, "or, to ask them again,", f"{resume} --in-doubt retry"]
        case "budget":
            return [f"{resume} --budget MORE"]
        case "blocked" if not result.failed:
            return ["measure those with a wider range, then", f"{tell} --correct"]
        case "blocked" if "the deadline of" in (result.message or ""):
            return [f"{resume} --retry-failed --deadline MORE"]
        case "blocked":
            return ["mend the cause, then", f"{resume} --retry-failed"]
        case "stopped" if distrusts_bounds(run):
            anew = command("run", "TABLE", "--known", run.directory)
            return [
                "if the bounds are wrong, mend the table, then",
                f"{anew} ...",
                "if the values are wrong,",
                f"{tell} --correct",
                "or, to go on anyway,",
                f"{resume} --trust-bounds",
            ]
        case "stopped" if is_refuted(run):
            return [
                f"{tell} --correct",
                "or, if the readings are right,",
                f"{resume} --reading-range LEAST:MOST",
            ]
        case "inconclusive":
            return way_to_a_conclusion(run, result, resume)
        case "stopped":
            return [resume]
    return []


def attempt_rows(run: Run) -> Iterator[tuple[object, ...]]:
    yield "time", "item", *(["reading"] if run.is_race else []), "attempt", "outcome"
    attempts: dict[int, int] = {}
    for entry in run.stored_entries():
        match entry:
            case entries.Sent():
                attempts[entry.query] = attempts.get(entry.query, 0) + 1
                outcome = f"sent ({entry.reason})"
            case entries.Cancelled():
                outcome = "cancelled, since it was no longer needed"
            case entries.Recalled():
                outcome = "recalled before the oracle saw it"
            case entries.Answer():
                outcome = f"answered {entry.value!r}"
            case entries.Fault():
                outcome = f"{entry.error} ({entry.outcome})"
            case entries.Correction():
                outcome = "withdrawn" if entry.value is None else f"corrected to {entry.value!r}"
            case _:
                continue
        yield (
            time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(entry.at)),
            *run.label(entry.query).values(),
            attempts.get(entry.query, 0),
            outcome,
        )
        if isinstance(entry, entries.Recalled):
            attempts[entry.query] -= 1
