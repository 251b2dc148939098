"""What comes before a run: `example`, `calibrate` and `learn`."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from orchestrator.cli import options as o
from orchestrator.cli.output import (
    command,
    introduced,
    say,
    say_exactly,
    say_json,
    say_table,
)
from orchestrator.model.errors import InputError, warn_of_input
from orchestrator.model.words import counted, number

if TYPE_CHECKING:
    from orchestrator.formats.source import ReadOptions

_COVERAGES_COMPARED = (0.8, 0.9, 0.95, 0.99)


def _refuse_to_overwrite(measurements: Path | None, out: Path) -> None:
    if measurements is not None and measurements.resolve() == out.resolve():
        raise InputError(f"--out: {out} holds your measurements; choose another name")


def example(out: Annotated[Path, Option(metavar="DIR", help="The folder to write into.")] = Path()) -> None:
    """Write made-up tables to try the other commands on."""
    from orchestrator.experiments.example import write_examples

    say_table((path, about) for path, about in write_examples(out))
    screening = ("--accuracy", 0.95, "--tolerance", 0.5, "--oracle", "replay")
    say()
    say(introduced("Next:", command("run", out / "molecules.csv", *screening)))


def calibrate(
    file: o.File,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Where to write the table with bounds. Leave it out to estimate the noise."
        ),
    ] = None,
    coverage: Annotated[
        float, Option(metavar="P", help="The share of values that should fall within their bounds.")
    ] = 0.95,
    past: Annotated[
        Path | None, Option(metavar="FILE", help="Past results, with prediction and value.")
    ] = None,
    minimum: Annotated[float | None, Option(metavar="X", help="No value can be below this.")] = None,
    maximum: Annotated[float | None, Option(metavar="X", help="No value can be above this.")] = None,
    goal: o.Goal = None,
    top: o.Top = None,
    tolerance: Annotated[
        list[float] | None, Option(metavar="T", help="A tolerance to compare; may be repeated.")
    ] = None,
    as_json: o.Json = False,
    column: o.Columns = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    past_column: o.PastColumns = None,
    past_sheet: o.PastSheet = None,
    past_decimal: o.PastDecimal = None,
) -> None:
    """Give every row bounds, from how wrong the predictions were on the measured rows.

    Without --out, estimate the noise of one reading from a table of replicates or a race's directory.
    """
    how = o.read_options_from(column, encoding, decimal, sheet)
    if out is None:
        _say_noise(past or file, how, as_json)
        return
    import asyncio
    import json

    from orchestrator.forecast.tradeoff import ENOUGH_GROUPS, tradeoffs
    from orchestrator.formats.files import check_table_replaceable, read_table, write_table
    from orchestrator.formats.source import Source
    from orchestrator.learning.calibration import UNCERTAINTY, add_bounds

    _refuse_to_overwrite(past, out)
    check_table_replaceable(out, file)
    table = read_table(
        Source.of(file), replace(how, lenient=past is not None), [UNCERTAINTY], ["id", "prediction"]
    )
    earlier = None
    if past is not None:
        earlier = read_table(
            Source.of(past),
            o.past_options(how, past_column, past_sheet, past_decimal),
            [UNCERTAINTY],
            ["prediction", "value"],
        )
    limits = (-math.inf if minimum is None else minimum, math.inf if maximum is None else maximum)
    found = add_bounds(table, earlier, coverage, limits)
    rows = found.rows
    calibration = found.calibration
    instance = table.instance(goal=goal, top=top, tolerance=min(tolerance or [0]))
    write_table(table, out)
    coverages = sorted({*_COVERAGES_COMPARED, coverage})
    compared = asyncio.run(tradeoffs(rows, limits, coverages, tolerance or [], instance.goal, instance.top))
    if as_json:
        figures = {
            "coverage": coverage,
            "measured_rows": found.measured_rows,
            "below": calibration.low,
            "above": calibration.high,
        }
        say_exactly(json.dumps(figures | {"tradeoffs": [each.model_dump() for each in compared]}) + "\n")
        return
    unit = ", in units of its uncertainty" if (rows[0].scale != 1).any() else ""
    say(
        f"From {counted(found.measured_rows, 'measured row')}, "
        f"bounds with {coverage * 100:g}% coverage run "
        f"from {_offset(calibration.low)} the prediction to {_offset(calibration.high)} it{unit}."
    )
    say(f"Wrote {out}: {counted(len(table.items), 'item')}, of which {len(table.values):,} are known.")
    if found.moved:
        say(
            f"{counted(found.moved, 'prediction')} lay outside these bounds or the limits, "
            "and were moved inside."
        )
    for each in compared:
        basis = (
            "Replayed on {}, held out from the fit:"
            if each.basis == "held-out"
            else "Simulated on {}, with independent errors:"
        )
        say("\n" + basis.format(counted(each.groups, "group")))
        cells = [
            (f"{c.coverage * 100:g}%", f"{c.tolerance:g}", f"{c.measured:.0%}", f"{c.right:.1%}")
            for c in each.choices
        ]
        say_table([("coverage", "tolerance", "items measured", "groups right"), *cells], "  ")
        if each.groups < ENOUGH_GROUPS:
            say("That is too few groups to tell how often the answers are right.")
    question = [*(["--goal", goal] if goal else []), *(["--top", top] if top else [])]
    say()
    say(introduced("Next:", command("plan", out, *question)))


def _offset(error: float) -> str:
    return f"{abs(error):.4g} {'below' if error < 0 else 'above'}"


def _say_noise(path: Path, how: "ReadOptions", as_json: bool) -> None:
    from orchestrator.formats.files import readings_in
    from orchestrator.formats.source import Source
    from orchestrator.learning.noise import CONFIDENCE, estimate_noise
    from orchestrator.runtime.race import readings_by_item
    from orchestrator.runtime.run import Run

    replicates = readings_by_item(Run.read(path)) if path.is_dir() else readings_in(Source.of(path), how)
    # The readings that happened to stay within a range are less spread than all of them.
    exact = [list(each.values()) for each in replicates.values() if str not in map(type, each.values())]
    if left_out := len(replicates) - len(exact):
        warn_of_input(f"{path}: {counted(left_out, 'item')} with a reading beyond the range are left out")
    found = estimate_noise(str(path), (list(map(float, readings)) for readings in exact))
    if as_json:
        say_json(found)
        return
    say(
        f"From {counted(found.readings, 'reading')} of {counted(found.items, 'item')}, the noise of one "
        f"reading is {found.noise:.3g}, and with {CONFIDENCE:.0%} confidence at most {found.at_most:.3g}."
    )
    if found.is_alike:
        say(f"Next: race with --confidence 0.95 --noise {found.at_most:.3g} and a --tolerance.")
    else:
        say(
            "Some items are much noisier than others, so leave --noise out: a race then estimates it for "
            "each."
        )


def learn(
    file: o.File,
    history: Annotated[
        Path, Option(metavar="FILE", help="Past values: a row a snapshot, or a row a reading.")
    ],
    out: o.Out,
    target: Annotated[
        Literal["hop", "mandatory", "mandatory-weights"], Option(help="What to learn.")
    ] = "hop",
    goal: o.Goal = None,
    top: o.Top = None,
    epsilon: Annotated[
        float, Option(metavar="E", help="For the sample size: the excess error allowed.")
    ] = 0.5,
    delta: Annotated[
        float, Option(metavar="D", help="For the sample size: the chance of exceeding it.")
    ] = 0.05,
    as_json: o.Json = False,
    column: o.Columns = None,
    history_column: Annotated[
        list[str] | None, Option(metavar="NAME=HEADER", help="For id, value or snapshot.")
    ] = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    history_sheet: Annotated[str | None, Option(metavar="NAME", help="The history's sheet.")] = None,
) -> None:
    """Learn predictions, or the likely mandatory items, from past snapshots."""
    from orchestrator.formats.files import check_table_replaceable, write_table
    from orchestrator.formats.history import read_history
    from orchestrator.formats.source import Source
    from orchestrator.learning import from_snapshots

    _refuse_to_overwrite(history, out)
    check_table_replaceable(out, file)
    table = o.table_at(file, o.read_options_from(column, encoding, decimal, sheet))
    how = o.read_options_from(history_column, encoding, decimal, history_sheet)
    how = replace(how, serves="history", shared_flags=("encoding", "decimal"))
    snapshots = read_history(Source.of(history), how, [item["id"] for item in table.items])
    learnt = from_snapshots.learn(table, snapshots, target, epsilon, delta, goal=goal, top=top)
    write_table(table, out)
    if as_json:
        say_json(learnt)
        return
    what = "`predicted_mandatory`" if target == "mandatory" else "predictions"
    say(f"Wrote {out}, with {what} learnt from {counted(learnt.snapshots, 'snapshot')}.")
    if learnt.bounded_from_history:
        say(f"{counted(learnt.bounded_from_history, 'item')} got bounds from the range of the readings.")
    if learnt.error_before is not None and learnt.error_after is not None:
        say(
            f"Mean prediction error {'k_h' if target == 'hop' else 'k_M'} "
            f"on the last {counted(learnt.held_out, 'snapshot')}, learning from the others: "
            f"{number(learnt.error_after)} (the table's own predictions: {number(learnt.error_before)})."
        )
    say(
        f"To promise an error within {epsilon:g} of the best with a chance of {1 - delta:g}, "
        f"the theory asks for {learnt.snapshots_needed:.3g} independent snapshots."
    )
