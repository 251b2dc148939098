"""A screening in words: before it starts, after its pilot, and at its end."""

import math
from collections.abc import Iterator

from orchestrator.cli.output import (
    command,
    introduced,
    note,
    say_warning,
    table_lines,
)
from orchestrator.core.screening.progress import Screening
from orchestrator.forecast.screening import bill_rows, bills_compared, quality_of_predictions
from orchestrator.model.result import Result, ScreeningReport
from orchestrator.model.words import counted, number
from orchestrator.runtime.run import Run
from orchestrator.runtime.screening import CONFIDENCE, percent, report_of, why_no_pilot


def announce_start(run: Run, screening: Screening) -> None:
    if screening.sample is None:
        reason = why_no_pilot(screening.accuracy, len(screening.draw.groups))
        note(f"The answers will be an estimate: {reason}.")
    elif not screening.sample.is_complete:
        note(
            f"First, a pilot: {len(screening.pilot):,} of the {len(screening.groups):,} groups are drawn at "
            "random and measured whole."
        )


def announce_calibration(run: Run, screening: Screening) -> None:
    """Show the forecast for each accuracy, while there is still time to stop and change the target."""
    report = report_of(screening, run.state, run.group_names)
    if report.warning and report.basis == "pilot":  # A warning about past groups was given at the start.
        say_warning(report.warning)
    source = "the pilot" if report.basis == "pilot" else "the past groups"
    note(f"From {source}: {quality_of_predictions(report)}.")
    for line in table_lines(bill_rows(report.forecast, report.accuracy), "  "):
        note(line)
    retarget = command("resume", run.directory, "--accuracy", "SHARE")
    note(introduced("For another target, stop the run, then:", retarget))


def screening_figures(result: Result, report: ScreeningReport) -> Iterator[tuple[str, str]]:
    yield "Promise", ("" if result.guarantee.holds else "none: ") + result.guarantee.statement
    if report.at_least and report.forecast:
        condition = ", if they are like the past ones" if report.basis == "past" else ""
        share = math.floor(1000 * report.at_least) / 1000
        unanswered = "; those still open count as wrong" if result.open else ""
        yield (
            "This run",
            f"at least {percent(share)} of all groups are right, "
            f"with {percent(CONFIDENCE)} confidence{condition}{unanswered}",
        )
    if report.pilot:
        complete = sum(name in result.answer for name in report.pilot)
        so_far = "" if report.forecast else f"; {complete:,} are complete"
        yield "Pilot", f"{counted(len(report.pilot), 'group')}, drawn at random to be measured whole{so_far}"
    if report.winner_places:
        where = {
            "pilot": "in the pilot",
            "past": "in the past groups",
            "estimate": "among the items measured",
        }
        yield "Predictions", f"{where[report.basis]}, {quality_of_predictions(report)}"
    # Once the run has ended, its own bill is known, and a lower target gives no money back.
    lowest = report.accuracy if result.status == "solved" else 0
    if bills := [
        f"about {number(bill.cost)} at {percent(bill.accuracy)}"
        for bill in bills_compared(report.forecast, report.accuracy)
        if bill.accuracy > lowest and bill.cost > result.spent
    ]:
        yield "Forecast", f"a cost in all of {', '.join(bills)}; resume --accuracy changes the target"
