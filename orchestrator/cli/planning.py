"""`plan`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from orchestrator.cli import options as o
from orchestrator.cli.output import between, counted, number, say, say_json, say_table, to_find
from orchestrator.model.errors import some, validated

if TYPE_CHECKING:
    from orchestrator.experiments.forecast import Bill, Forecast
    from orchestrator.experiments.race_forecast import RaceForecast
    from orchestrator.experiments.screening_forecast import ScreeningForecast
    from orchestrator.model.instance import Instance


def plan(
    file: o.File,
    goal: o.Goal = None,
    top: o.Top = None,
    tolerance: o.Tolerance = None,
    within: o.Within = None,
    accuracy: o.Accuracy = None,
    past: o.PastPath = None,
    confidence: o.Confidence = None,
    noise: o.Noise = None,
    reading_range: o.ReadingRange = None,
    max_readings: o.MaxReadings = None,
    measure_winners: o.MeasureWinners = None,
    margin: o.Margin = None,
    known: o.Known = None,
    strategy: o.Strategy = None,
    gamma: o.Gamma = None,
    lookahead: o.Lookahead = None,
    concurrency: o.Concurrency = None,
    seed: o.Seed = None,
    as_json: o.Json = False,
    column: o.Columns = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    past_column: o.PastColumns = None,
    past_sheet: o.PastSheet = None,
    past_decimal: o.PastDecimal = None,
    known_column: o.KnownColumns = None,
    known_sheet: o.KnownSheet = None,
    known_encoding: o.KnownEncoding = None,
    known_decimal: o.KnownDecimal = None,
) -> None:
    """Forecast the bill before anything is spent. The `value` column plays no part."""
    import asyncio
    from dataclasses import replace

    from orchestrator.experiments.forecast import Forecast, forecast
    from orchestrator.experiments.race_forecast import RaceForecast, race_forecast
    from orchestrator.experiments.screening_forecast import screening_forecast
    from orchestrator.model.settings import Settings
    from orchestrator.runtime.changes import first_entries
    from orchestrator.runtime.known import known_values
    from orchestrator.runtime.run import Run, new_run_id

    how = o.reading(column, encoding, decimal, sheet)
    table = o.table_at(file, replace(how, skip=("value",)), margin)
    flags = o.given(
        accuracy=accuracy,
        confidence=confidence,
        noise=noise,
        reading_range=reading_range,
        max_readings=max_readings,
        strategy=strategy,
        gamma=gamma,
        lookahead=lookahead,
        concurrency=concurrency,
        seed=seed,
        measure_winners=measure_winners,
    )
    settings = validated(Settings, flags)
    instance = table.instance(goal=goal, top=top, tolerance=tolerance, within=within)
    earlier = o.past_at(past, how, past_column, past_sheet, past_decimal)
    found: Forecast | ScreeningForecast | RaceForecast
    with Run(new_run_id(), instance, {}, None) as run:
        values = known_values(
            o.known_at(known, o.reading(known_column, known_encoding, known_decimal, known_sheet), how),
            run,
            settings,
        )
        run.create(first_entries(run, settings, None, values, earlier if accuracy or confidence else None))
        if (screening := run.findings.screening) is not None:
            found = screening_forecast(run, screening)
        elif (race := run.findings.race) is not None:
            found = race_forecast(run, race)
        else:
            errors = None if earlier is None else earlier.errors(instance)
            found = asyncio.run(forecast(run.problem, run.ids, run.state.settings, errors))
    if as_json:
        say_json(found)
        return
    say(to_find(instance))
    if isinstance(found, Forecast):
        _say_forecast(found, instance, is_from_past=past is not None)
    elif isinstance(found, RaceForecast):
        _say_race_forecast(found, settings.max_readings)
    else:
        _say_screening_forecast(found)


def _say_forecast(found: Forecast, instance: Instance, *, is_from_past: bool) -> None:
    say(f"{found.decided_groups:,} of {counted(found.groups, 'group')} are decided by the bounds alone.")
    say(f"{found.contenders:,} of {counted(found.items, 'item')} could still matter.")
    if not instance.tolerance:
        needed = f": {some(found.needed)}" if found.needed else ""
        say(
            f"{len(found.needed):,} are certainly needed{needed}. "
            f"No proof can cost less than {number(found.floor)}."
        )
    say()
    rounds = f"rounds at {found.concurrency:,} a time"
    lines = zip(
        ("queries", "cost", rounds), (found.queries, found.cost, found.rounds), found.everything, strict=True
    )
    rows = [
        (name, number(each.likely), between(each.lower, each.upper), number(all_of_it))
        for name, each, (_, all_of_it) in lines
    ]
    say_table([("", "forecast", "range", "measuring everything"), *rows], "  ")
    basis = (
        "comes from errors like the past ones, and somewhat smaller or larger"
        if is_from_past
        else "runs from nearly right predictions to useless or biased ones"
    )
    say(f"\nThe range {basis}. It is an estimate, not a bound.")


def _say_screening_forecast(found: ScreeningForecast) -> None:
    from orchestrator.cli.screening import bill_rows, quality_of_predictions
    from orchestrator.runtime.screening import why_no_pilot

    report, certain = found.screening, found.certain
    if report.warning:
        say(f"Warning: {report.warning}.")
    if report.basis == "estimate":
        say(f"The answers will be an estimate: {why_no_pilot(report.accuracy, found.groups)}.")
        say(f"The run takes at least {_in_words(certain)}.")
    if report.pilot:
        say(
            f"The pilot is {len(report.pilot):,} of {counted(found.groups, 'group')}: "
            f"{_in_words(certain)}. That much is certain."
        )
    if report.forecast:
        say(f"From the {'pilot' if report.pilot else 'past groups'}: {quality_of_predictions(report)}.\n")
        say_table(bill_rows(report.forecast, report.accuracy), "  ")
        say()
    elif report.pilot:
        say("The rest depends on how good the predictions are, which the pilot or --past can show.")
        say(f"To stop after the pilot and look, run with --budget {certain.cost:.15g}.")
    say(f"Measuring everything takes {_in_words(found.everything)}.")


def _say_race_forecast(found: RaceForecast, limit: int) -> None:
    say(f"The next round takes {_in_words(found.certain)}. That much is certain.")
    say("The rest depends on how close the best means are, beside the noise and the tolerance.")
    if found.readings_for_a_tie is not None:
        say(f"Two items with equal means take about {counted(found.readings_for_a_tie, 'reading')} each.")
    say(f"At the limit of {limit:,} readings an item, the most is {_in_words(found.everything)}.")


def _in_words(bill: Bill) -> str:
    return f"{counted(bill.queries, 'measurement')}, at a cost of {number(bill.cost)}"
