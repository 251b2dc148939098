"""Rows and a header, from delimited text or a workbook."""

import importlib.util
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from types import ModuleType

from orchestrator.formats.source import Reading, Source
from orchestrator.model.errors import InputError, some

Cell = str | float
"""Text without spaces around it, or a number that the file holds as a number."""
Row = tuple[int, list[Cell]]
Score = Callable[[Sequence[str]], int]
"""How much a row looks like the header: 0 for not at all."""

_MOST_TITLE_ROWS = 50
_LONGEST_CELL = 2**24
_END = "\uffff"
_BLANKS = " \t\r\n\xa0\u200b\u202f\ufeff"
# A spreadsheet runs a cell that starts like this as a formula, so we write it behind an apostrophe.
FORMULA_START = re.compile(r"'*[=+\-@\t\r]")


def _private_csv_module() -> ModuleType:
    """A second instance of the module behind `csv`, whose limit on a cell's size is ours alone.

    A cell that lists many groups can pass the usual limit, and the host program's must not change.
    """
    spec = importlib.util.find_spec("_csv")
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.field_size_limit(_LONGEST_CELL)
    return module


_csv = _private_csv_module()


@dataclass(frozen=True)
class Grid:
    name: str
    header: list[str]
    header_row: int
    all_rows: Callable[[], Iterable[Row]]
    most_rows: int
    """No fewer than there are."""
    delimiter: str | None = None
    bars: int = 0
    """How often the file has the `|` that joins names of groups, where that is cheap to count."""

    def rows(self) -> Iterator[Row]:
        """The numbered rows below the header, each as long as the header."""
        width = len(self.header)
        for number, cells in self.all_rows():
            if number <= self.header_row or cells == self.header or _is_filler(cells, width):
                continue
            if len(cells) > width and any(cell != "" for cell in cells[width:]):
                raise InputError(
                    f"{self.name}, row {number}: {len(cells)} cells under a header of {width}; "
                    f"put quotes around any cell that holds a {self.delimiter!r}"
                    if self.delimiter
                    else f"{self.name}, row {number}: a cell lies beyond the header; name its column"
                )
            yield number, cells if len(cells) == width else [*cells, *[""] * width][:width]


def _is_filler(cells: list[Cell], width: int) -> bool:
    if cells.count("") < len(cells) - 1:
        return False
    is_comment = width > 1 and bool(cells) and isinstance(cells[0], str) and cells[0].startswith("#")
    return is_comment or cells.count("") == len(cells)


def as_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else repr(cell)


def clean(text: str) -> str:
    text = text.strip(_BLANKS)
    return text[1:] if text[:1] == "'" and FORMULA_START.match(text) else text


def read_grid(source: Source, reading: Reading, score: Score) -> Grid:
    """Find the header, with the delimiter or the sheet under which it scores best."""
    if source.is_workbook:
        from orchestrator.formats.workbook import sheets_of

        sheets = sheets_of(source, reading.sheet)
        found = {
            sheet: _headed(f"{source.name}, sheet {sheet!r}", rows.copy, len(rows), None, score)
            for sheet, rows in sheets.items()
        }
        best = max((points for points, _ in found.values()), default=0)
        if best and len(tied := [sheet for sheet, (points, _) in found.items() if points == best]) > 1:
            raise InputError(
                f"{source.name}: the sheets {some(tied)} all hold a table; "
                f"choose one with {reading.flag_prefix}sheet"
            )
        candidates = list(found.values())
    else:
        # As bytes, since a stream over them is not a copy.
        text = source.text(reading.encoding).encode(errors="replace")
        lines = max(text.count(b"\n"), text.count(b"\r")) + 1
        candidates = [
            _headed(source.name, _delimited(source.name, text, delimiter), lines, delimiter, score)
            for delimiter in ",;\t|"
        ]
    _, grid = max(candidates, key=lambda found: (found[0], len(found[1].header)), default=(0, None))
    if grid is None or not grid.header:
        raise InputError(f"{source.name}: the file is empty")
    return replace(grid, bars=0 if source.is_workbook else source.data.count(b"|"))


def _headed(
    name: str, rows: Callable[[], Iterable[Row]], count: int, delimiter: str | None, score: Score
) -> tuple[int, Grid]:
    best: tuple[int, int, int, list[str]] = (0, 0, 0, [])
    try:
        for number, cells in islice((row for row in rows() if any(row[1])), _MOST_TITLE_ROWS):
            header = [as_text(cell) for cell in cells]
            # With no row that scores, the widest serves for the message about missing columns.
            points = score(header)
            best = max(best, (points, 0 if points else len(header) - header.count(""), -number, header))
    except InputError:
        pass  # Perhaps only with this delimiter. If it is chosen, the error comes again.
    points, _, number, header = best
    while header and not header[-1]:
        header.pop()
    return points, Grid(name, header, -number, rows, count, delimiter)


def _delimited(name: str, text: bytes, delimiter: str) -> Callable[[], Iterator[Row]]:
    def rows() -> Iterator[Row]:
        has_escapes = b"'" in text
        lines = io.TextIOWrapper(io.BytesIO(text), "utf-8", newline="")
        # The csv module would let an open quote swallow the rest of the file, this line included.
        reader = _csv.reader(chain(lines, ["\n", _END]), delimiter=delimiter, skipinitialspace=True)
        number = 1
        try:
            for cells in reader:
                if cells and cells[-1].endswith(_END):
                    if cells != [_END]:
                        raise InputError(f"{name}, row {number}: a quote is opened and never closed")
                    return
                yield (
                    number,
                    list(map(clean, cells)) if has_escapes else [cell.strip(_BLANKS) for cell in cells],
                )
                number = reader.line_num + 1
        except _csv.Error as error:
            raise InputError(f"{name}, row {number}: {error}; is a quote left open?") from None

    return rows
