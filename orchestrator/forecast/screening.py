"""What a screening will cost, before anything is spent."""

import math
from collections.abc import Sequence

from orchestrator.core.screening.bill import ACCURACIES_COMPARED
from orchestrator.core.screening.progress import Screening
from orchestrator.forecast.bill import Bill, Forecast, bill_for
from orchestrator.model.result import ScreeningBill, ScreeningReport
from orchestrator.model.vocabulary import setting
from orchestrator.model.words import Block, counted, number
from orchestrator.runtime.run import Run
from orchestrator.runtime.screening import percent, report_of, why_no_pilot


class ScreeningForecast(Forecast):
    """What a screening is certain to cost, and what it is likely to.

    A screening first measures a *pilot*: a random sample of its groups, each measured whole. The rest of
    the cost can be forecast only from the pilot's values, or from past groups.
    """

    certain: Bill
    """What is bought whatever the values are: the pilot, if there is one."""
    screening: ScreeningReport
    everything: Bill
    """What measuring every item would take."""

    def in_words(self) -> list[Block]:
        report = self.screening
        blocks: list[Block] = [f"Warning: {report.warning}."] if report.warning else []
        if report.basis == "estimate":
            blocks += [
                f"The answers will be an estimate: {why_no_pilot(report.accuracy, self.groups)}.",
                f"The run takes at least {self.certain.in_words()}.",
            ]
        if report.pilot:
            blocks.append(
                f"The pilot is {len(report.pilot):,} of {counted(self.groups, 'group')}, drawn at random and "
                f"measured whole: {self.certain.in_words()}. That much is certain."
            )
        if report.forecast:
            blocks += [
                f"From the {'pilot' if report.pilot else 'past groups'}: {quality_of_predictions(report)}.",
                bill_rows(report.forecast, report.accuracy),
            ]
        elif report.pilot:
            cost = float(f"{self.certain.cost:.15g}")
            budget = setting("budget", int(cost) if cost.is_integer() else cost)
            blocks += [
                "The rest depends on how good the predictions are, which the pilot or "
                f"{setting('past')} can show.",
                f"To stop after the pilot and look, run with {budget}.",
            ]
        return [*blocks, f"Measuring everything takes {self.everything.in_words()}."]


def screening_forecast(run: Run, screening: Screening) -> ScreeningForecast:
    problem = run.problem
    concurrency = run.state.settings.concurrency
    return ScreeningForecast(
        strategy=run.strategy.name,
        concurrency=concurrency,
        items=problem.size,
        groups=problem.group_count,
        certain=bill_for(problem.cost[screening.needed()], concurrency),
        screening=report_of(screening, run.state, run.group_names),
        everything=bill_for(problem.cost[problem.askable_except(run.state.results())], concurrency),
    )


def bills_compared(forecast: Sequence[ScreeningBill], target: float) -> list[ScreeningBill]:
    """The bills to show in a table: those of a few usual accuracies, and the target's."""
    return [bill for bill in forecast if bill.accuracy in (*ACCURACIES_COMPARED, target)]


def bill_rows(forecast: Sequence[ScreeningBill], accuracy: float) -> list[tuple[str, ...]]:
    return [
        ("accuracy", "measurements in all", "cost", ""),
        *(
            (
                percent(bill.accuracy),
                f"about {bill.queries:,}",
                number(bill.cost),
                "(the target)" if bill.accuracy == accuracy else "",
            )
            for bill in bills_compared(forecast, accuracy)
        ),
    ]


def quality_of_predictions(report: ScreeningReport) -> str:
    """In words, how well the predictions ranked the groups that were measured."""
    places = [place for place, groups in report.winner_places.items() for _ in range(groups)]
    correlation = "none" if report.rank_correlation is None else f"{report.rank_correlation:.2f}"
    if not places:
        return f"rank correlation {correlation}"
    usual = places[math.ceil(0.9 * len(places)) - 1]
    most = f", among the top {usual:,} in 90% of them" if 1 < usual < places[-1] else ""
    worst = f", and never below place {places[-1]:,}" if places[-1] > 1 else ""
    return (
        f"rank correlation {correlation}; the true best was the top prediction in {places.count(1):,} of "
        f"{counted(len(places), 'group')}{most}{worst}"
    )
