"""Flags that several commands share."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from orchestrator.model.errors import InputError

if TYPE_CHECKING:
    from orchestrator.formats.source import ReadOptions
    from orchestrator.formats.table import Table
    from orchestrator.runtime.known import KnownFile
    from orchestrator.runtime.past import Past

File = Annotated[Path, Argument(metavar="FILE", help="A table (CSV, xlsx, Parquet, ...), or JSON or HIF.")]
RunDirectory = Annotated[Path, Argument(metavar="DIR", help="The run's directory.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document.")]
Out = Annotated[Path, Option(metavar="FILE", help="Where to write the table.")]
Answers = Annotated[Path | None, Option("--out", metavar="FILE", help="Write the answers as CSV.")]

Goal = Annotated[
    Literal["min", "max", "sort"] | None, Option(help="What to find in each group; min by default.")
]
Top = Annotated[int | None, Option(metavar="K", help="How many best items a group; 1 by default.")]
Tolerance = Annotated[
    str | None,
    Option(metavar="T", help="Accept an answer that is wrong by this much; with --confidence, also as 2%."),
]
Within = Annotated[
    float | None, Option(metavar="D", help="Find and measure every item this close to its group's best.")
]
Accuracy = Annotated[
    float | None,
    Option(metavar="SHARE", help="Screen from predictions alone, with this share of groups right, as 0.95."),
]
Confidence = Annotated[
    float | None,
    Option(
        metavar="CHANCE", help="Repeat noisy readings until each answer is right with this chance, as 0.95."
    ),
]
Noise = Annotated[
    float | None, Option(metavar="SD", help="One reading's standard deviation, if it is known.")
]
ReadingRange = Annotated[
    str | None, Option(metavar="LEAST:MOST", help="The limits of readings that are far from normal, as 0:1.")
]
MaxReadings = Annotated[
    int | None, Option(metavar="N", help="The most readings of one item; 100 by default.")
]
PastPath = Annotated[
    Path | None,
    Option(metavar="PATH", help="Earlier groups with predictions and values: a table or a run's directory."),
]
PastColumns = Annotated[
    list[str] | None, Option(metavar="NAME=HEADER", help="As --column, for a --past with other headers.")
]
PastSheet = Annotated[str | None, Option(metavar="NAME", help="As --sheet, for --past.")]
PastDecimal = Annotated[Literal[".", ","] | None, Option(help="As --decimal, for --past.")]
MeasureWinners = Annotated[
    bool | None,
    Option(
        "--measure-winners/--no-measure-winners",
        help="Also measure the items of each answer.",
        show_default=False,
    ),
]
Margin = Annotated[float | None, Option(metavar="X", help="For missing bounds, take the prediction ± X.")]

Columns = Annotated[
    list[str] | None,
    Option("--column", metavar="NAME=HEADER", help="The file's header for one of our columns."),
]
Encoding = Annotated[str | None, Option(metavar="NAME", help="The file's encoding, if it is misread.")]
Decimal = Annotated[Literal[".", ","] | None, Option(help="The decimal mark, if it is ambiguous.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet, if several hold tables.")]

Strategy = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="auto (default), guarded, hop, mandatory, sorting, witness, trusting, leftmost, exhaustive, "
        "screen (implied by --accuracy) or race (implied by --confidence).",
    ),
]
Gamma = Annotated[
    float | None,
    Option(
        metavar="X",
        help="The promise on a proof's cost, in multiples of the cheapest proof; 2 by default. "
        "For a hard limit, give --budget.",
    ),
]
Seed = Annotated[int | None, Option(metavar="N", help="For all random choices; 0 by default.")]
Concurrency = Annotated[int | None, Option(metavar="N", help="The most queries in flight; 8 by default.")]
Budget = Annotated[
    float | None, Option(metavar="B", help="The most that the whole run may spend; inf for no limit.")
]
Lookahead = Annotated[
    float | None, Option(metavar="L", help="From 0 (least money) to 1 (least time); 0.05 by default.")
]
Known = Annotated[
    list[Path] | None,
    Option(
        metavar="PATH",
        help="Values already measured: a run's directory, or a table of id and value. May be repeated.",
    ),
]
KnownColumns = Annotated[list[str] | None, Option(metavar="NAME=HEADER", help="As --column, for --known.")]
KnownSheet = Annotated[str | None, Option(metavar="NAME", help="As --sheet, for --known.")]
KnownEncoding = Annotated[str | None, Option(metavar="NAME", help="As --encoding, for --known.")]
KnownDecimal = Annotated[Literal[".", ","] | None, Option(help="As --decimal, for --known.")]
Ray = Annotated[str | None, Option(metavar="ADDRESS", help="Use Ray: local, auto, or HOST:PORT.")]


def pairs(flag: str, given: Sequence[str] | None) -> list[tuple[str, str]]:
    if any("=" not in text for text in given or ()):
        raise InputError(f"{flag}: write NAME=VALUE")
    return [(name.strip(), value) for name, _, value in (text.partition("=") for text in given or ())]


def nested(flag: str, given: Sequence[str] | None) -> dict[str, Any]:
    """Values are JSON where they parse as it, else text. `a.b=1` sets `b` inside `a`."""
    found: dict[str, Any] = {}
    for name, text in pairs(flag, given):
        try:
            value = json.loads(text)
        except ValueError:
            value = text
        outer, _, inner = name.partition(".")
        earlier = found.get(outer)
        found[outer] = (earlier if isinstance(earlier, dict) else {}) | {inner: value} if inner else value
    return found


def given(**flags: Any) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def read_options_from(
    column: Sequence[str] | None, encoding: str | None, decimal: Literal[".", ","] | None, sheet: str | None
) -> "ReadOptions":
    from orchestrator.formats.files import read_options

    return read_options(pairs("--column", column), encoding, decimal, sheet)


def past_at(
    path: Path | None,
    how: "ReadOptions",
    column: Sequence[str] | None,
    sheet: str | None,
    decimal: Literal[".", ","] | None,
) -> "Past | None":
    """Read what `--past` names. Without `--past-column`, it has the headers of the run's table (`how`)."""
    from orchestrator.runtime.past import read_past

    if path is None:
        if column or sheet or decimal:
            raise InputError(
                "--past-column, --past-sheet and --past-decimal apply to the table that --past names"
            )
        return None
    return read_past(path, past_options(how, column, sheet, decimal))


def past_options(
    how: "ReadOptions", column: Sequence[str] | None, sheet: str | None, decimal: Literal[".", ","] | None
) -> "ReadOptions":
    own = (
        read_options_from(column, how.encoding, how.decimal, sheet)
        if column
        else replace(how, sheet=sheet, lenient=True)
    )
    return replace(own, serves="past", shared_flags=("encoding",), decimal=decimal or how.decimal)


def known_at(
    paths: Sequence[Path] | None,
    own: "ReadOptions",
    how: "ReadOptions | None" = None,
    table: Path | None = None,
) -> list["KnownFile"]:
    """The files that `--known` names, each with the way to read it.

    `own` comes from `--known-column` and the like. Where those name no columns, a file may have the
    headers of the run's `table`, which `how` gives. If it is that table itself, it surely has them.
    """
    from orchestrator.formats.source import ReadOptions
    from orchestrator.runtime.known import KnownFile

    if not paths and own != ReadOptions():
        raise InputError("--known-column, --known-sheet and the like apply to the table that --known names")
    how = how or ReadOptions()
    inherits = not own.columns
    is_shared = not own.columns or len(paths or ()) > 1
    own = replace(
        own,
        columns=own.columns or how.columns,
        keep=own.keep or how.keep,
        lenient=is_shared,
        serves="known",
    )
    itself = None if table is None else table.resolve()
    return [
        KnownFile(path, replace(own, inherited=inherits and path.resolve() != itself)) for path in paths or ()
    ]


def table_at(path: Path, how: "ReadOptions", margin: float | None = None) -> "Table":
    from orchestrator.formats.files import read_table
    from orchestrator.formats.source import Source

    table = read_table(Source.of(path), how)
    if margin is not None:
        table.apply_margin(margin)
    return table
