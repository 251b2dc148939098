"""`ask` and `tell`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from orchestrator.cli import options as o
from orchestrator.cli.output import (
    UNFINISHED,
    command,
    introduced,
    note,
    say,
    say_exactly,
    say_json,
    say_warning,
)
from orchestrator.model.errors import some, warn_of_input

if TYPE_CHECKING:
    from orchestrator.model.result import CorrectedValue
    from orchestrator.runtime.run import Run

_MOST_VALUES_SHOWN = 5


def ask(
    directory: o.RunDirectory,
    count: Annotated[int, Option(metavar="N", help="The most queries to take.")] = 8,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write a CSV to fill in, instead of printing it.")
    ] = None,
    lease: Annotated[
        float, Option(metavar="SECONDS", help="How long until they may be handed out again.")
    ] = 604800,
    again: Annotated[
        bool, Option("--again", help="List the awaited queries instead, and take no new ones.")
    ] = False,
    lookahead: Annotated[
        float | None, Option(metavar="L", help="For this batch: nearer to 1 fills it with less likely items.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Take the next batch of queries to measure by hand."""
    import asyncio

    from orchestrator.formats.answers import batch_document, batch_rows
    from orchestrator.formats.writing import check_writable, csv_text, write_rows
    from orchestrator.runtime.batch_files import refuse_to_lose_values
    from orchestrator.runtime.by_hand import BatchIssuer, awaited
    from orchestrator.runtime.distrust import is_stopped_by_distrust
    from orchestrator.runtime.run import Run

    with (Run.read if again else Run.open)(directory) as run:
        if out is not None:
            check_writable(out)
            refuse_to_lose_values(run, out)
        batch = awaited(run) if again else asyncio.run(BatchIssuer(run).hand_out(count, lease, lookahead))
        is_refuted = not again and is_stopped_by_distrust(run)
    rows = batch_rows(batch.queries, numbered=run.is_race)
    if out is not None and batch.queries:
        write_rows(out, rows)
    if as_json:
        say_json(batch_document(*batch))
    elif out is None:
        say_exactly(csv_text(rows))
    elif batch.queries:
        task = f"{len(batch.queries):,} to measure. Fill in the `value` column of {out}, then:"
        say(introduced(task, command("tell", directory, out)))
    if batch.note and again:
        say_warning(f"{batch.note}. Look for their values before you measure them.")
    elif batch.note and (is_refuted or not as_json):
        note(f"{'No more' if batch.queries else 'Nothing'} for now: {batch.note}.")
    if is_refuted:
        raise Exit(UNFINISHED)


def tell(
    directory: o.RunDirectory,
    file: Annotated[
        Path, Argument(metavar="FILE", help="A table with id and value. Write `failed` for a lost sample.")
    ],
    correct: Annotated[
        bool, Option("--correct", help="Replace values that were told wrongly; `failed` withdraws one.")
    ] = False,
    out: o.Answers = None,
    as_json: o.Json = False,
    column: o.Columns = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
) -> None:
    """Give a run the values that were measured."""
    from orchestrator.cli.summary import check_out, present
    from orchestrator.formats.source import Source
    from orchestrator.runtime.batch_files import lookups_of, told_in
    from orchestrator.runtime.by_hand import record_told
    from orchestrator.runtime.rescue import ticket_entries
    from orchestrator.runtime.results import result_of
    from orchestrator.runtime.run import Run

    check_out(out)
    with Run.open(directory) as run:
        lookups = lookups_of(run)
        told = told_in(run, Source.of(file), o.read_options_from(column, encoding, decimal, sheet), lookups)
        tickets = lookups.tickets or {}
        if not (told or tickets):
            say_warning(f"the `value` column of {file} is blank; was the file saved?")
        earlier = set(run.state.results())
        corrected_before = len(run.state.corrections)
        record_told(run, told, correct=correct)
        run.record(ticket_entries(run, tickets))
        result = result_of(run)
    unasked = sorted(run.state.results().keys() - earlier - run.state.asked.keys())
    if run.is_race and unasked:
        more = f" and {len(unasked) - 1:,} more" if len(unasked) > 1 else ""
        note(f"Taken at no cost, though not asked for: {run.describe(unasked[0])}{more}.")
    elif names := run.ids_of(unasked):
        message = (
            f"taken, though never asked for: {some(names)}; if an id is a typo, "
            "withdraw its value by telling it as `failed` with --correct"
        )
        warn_of_input(message)
    if not run.is_race and (outside := [name for name in result.outside if name in told]):
        warn_of_input(_outside_in_words(run, outside))
    changes = result.corrections[corrected_before:]
    for change in changes[:_MOST_VALUES_SHOWN]:
        note(_correction_in_words(run, change))
    if (rest := len(changes) - _MOST_VALUES_SHOWN) > 0:
        note(f"... and {rest:,} more corrections.")
    present(run, result, out, as_json)


def _outside_in_words(run: "Run", names: list[str]) -> str:
    """Each value stands beside its bounds, since that shows which is a typo and which a near miss."""
    lines = ["outside their bounds; mend any typo, and tell it with --correct:"]
    for name in names[:_MOST_VALUES_SHOWN]:
        at = run.positions[name]
        item = run.instance.items[at]
        lines.append(f"  {name!r} is {run.state.result(at)}, and its bounds are {item.lower} to {item.upper}")
    if (rest := len(names) - _MOST_VALUES_SHOWN) > 0:
        lines.append(f"  ... and {rest:,} more")
    return "\n".join(lines)


def _correction_in_words(run: "Run", change: "CorrectedValue") -> str:
    what = run.describe(run.query_of(change.item, change.reading))
    if change.new is None:
        return f"Withdrew {change.old} for {what}."
    return f"Corrected {what} from {change.old} to {change.new}."
