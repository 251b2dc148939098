"""`plan`."""

from orchestrator.cli import options as o
from orchestrator.cli.output import (
    say,
    say_json,
    say_lines,
    table_lines,
    to_find,
)
from orchestrator.model.errors import validated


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

    from orchestrator.forecast.planning import forecast_for
    from orchestrator.model.settings import Settings

    how = o.read_options_from(column, encoding, decimal, sheet)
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
    sources = o.known_at(
        known, o.read_options_from(known_column, known_encoding, known_decimal, known_sheet), how, file
    )
    found = asyncio.run(forecast_for(instance, settings, sources, earlier))
    if as_json:
        say_json(found)
        return
    say(to_find(instance))
    for block in found.in_words():
        if isinstance(block, str):
            say(block)
        else:
            say_lines(["", *table_lines(block, "  "), ""])
