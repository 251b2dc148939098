"""Spreadsheet files, through calamine."""

import datetime
import io
import zipfile
import zlib
from lzma import LZMAError
from xml.parsers.expat import ExpatError

from python_calamine import CalamineError, CalamineWorkbook

from orchestrator.formats.grid.sheet import MOST_CELLS, Cell, Percent, Sheet, Uncomputed, clean
from orchestrator.formats.grid.workbook_survey import Archive, Survey, address
from orchestrator.formats.packing import MOST_UNPACKED_BYTES
from orchestrator.formats.source import Source
from orchestrator.model.errors import InputError, some, warn_of_input

# calamine holds each sheet as a full rectangle, so one far cell in a small file could fill the memory.
# A workbook that spans more cells than this is read only if enough of them are filled.
_CELLS_ALWAYS_READ = 5_000_000
_MOST_CELLS_PER_FILLED_ONE = 10
_DAMAGE = (
    *(CalamineError, ExpatError, zipfile.BadZipFile, zlib.error, LZMAError),
    *(EOFError, LookupError, OSError, OverflowError, RuntimeError, ValueError),
)


def workbook_sheets(source: Source, only: str | None) -> list[Sheet]:
    """A workbook's sheets, or just the one named `only`."""
    try:
        surveys = _surveys(source, only)
        _check(source.name, surveys)
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
        return [_sheet(source.name, book, title, survey) for title, survey in surveys.items()]
    except InputError:
        raise
    except BaseException as error:
        # A panic in calamine's Rust is no Exception, and its class cannot be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{source.name}: the workbook cannot be read ({error}); save it again, or as CSV"
        ) from None


def _surveys(source: Source, only: str | None) -> dict[str, Survey]:
    if not source.data.startswith(b"PK"):
        raise InputError(
            f"{source.name}: old .xls and password-protected workbooks are not read; save it as xlsx"
        )
    with zipfile.ZipFile(io.BytesIO(source.data)) as file:
        if sum(part.file_size for part in file.infolist()) > MOST_UNPACKED_BYTES:
            raise InputError(f"{source.name}: the workbook unpacks to more than 512 MiB; save it as CSV")
        if "xl/workbook.xml" not in file.namelist():
            raise InputError(
                f"{source.name}: this archive is neither an xlsx workbook nor one packed file; "
                "unpack it, or save the table as xlsx or CSV"
            )
        archive = Archive(file)
        if only is not None and only not in archive.parts:
            raise InputError(
                f"{source.name}: no sheet is named {only!r}; there is {some(list(archive.parts), 10)}"
            )
        if len(set(archive.parts.values())) < len(archive.parts):
            raise ValueError("two sheets are stored in one place")
        return {title: archive.survey(title) for title in archive.parts if only in (None, title)}


def _check(name: str, surveys: dict[str, Survey]) -> None:
    """Refuse a workbook that calamine could not read safely, and warn of cells that show errors."""
    filled = sum(survey.cells for survey in surveys.values())
    room = min(MOST_CELLS, max(_CELLS_ALWAYS_READ, _MOST_CELLS_PER_FILLED_ONE * filled))
    if sum(survey.rectangle for survey in surveys.values()) > room:
        title = max(surveys, key=lambda title: surveys[title].rectangle)
        raise InputError(
            f"{name}, sheet {title!r}: it reaches to {address(surveys[title].farthest)}, and so spans more "
            f"than {room:,} cells; delete the stray ones, or save the table as CSV"
        )
    if sum(survey.characters for survey in surveys.values()) > MOST_UNPACKED_BYTES:
        raise InputError(f"{name}: the workbook unpacks to more than 512 MiB; save it as CSV")
    for title, survey in surveys.items():
        if survey.impossible_times:
            raise InputError(
                f"{name}, sheet {title!r}, cell {address(survey.impossible_times[0])}: it is formatted as a "
                "date or a duration, and is too large for one; format it as a number"
            )
    if broken := [address(place) for survey in surveys.values() for place in survey.errors]:
        warn_of_input(f"{name}: cells that show an error, such as #DIV/0!, count as blank: {some(broken)}")


def _sheet(name: str, book: CalamineWorkbook, title: str, survey: Survey) -> Sheet:
    if not survey.cells:  # Such as a chart.
        return Sheet(f"{name}, sheet {title!r}", list, 0, title=title)
    sheet = book.get_sheet_by_name(title)
    values = sheet.to_python(skip_empty_area=False)
    rows: dict[int, list[Cell]] = {}
    for number, width in sorted(survey.last_columns.items()):
        filled = values[number - 1][:width] if number <= len(values) else []
        rows[number] = [*map(_cell, filled), *[""] * (width - len(filled))]
    for number, column in survey.percents:
        if isinstance(share := rows[number][column - 1], float):
            rows[number][column - 1] = Percent(share)
    for number, column in survey.uncomputed:
        rows[number][column - 1] = formula = Uncomputed()
        formula.address = address((number, column))
    _fill_merged_cells(rows, sheet.merged_cell_ranges or [])
    return Sheet(f"{name}, sheet {title!r}", list(rows.items()).copy, len(rows), title=title)


def _fill_merged_cells(
    rows: dict[int, list[Cell]], merged: list[tuple[tuple[int, int], tuple[int, int]]]
) -> None:
    """Copy the value of a cell that is merged down a column into each row that it covers.

    A group's name is often merged over its items, and the file stores it only in the first row.
    """
    last = max(rows)
    reached = (-1, -1)
    for (top, left), (bottom, right) in sorted(merged, key=lambda corners: corners[0][::-1]):
        # Ranges never overlap in a sound file. Those that do are skipped, or they could take very long.
        if left == right and left < len(rows.get(top + 1, ())) and (left, top) > reached:
            reached = left, bottom
            for row in filter(None, map(rows.get, range(top + 2, min(bottom + 1, last) + 1))):
                row += [""] * (left + 1 - len(row))
                row[left] = rows[top + 1][left]


def _cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return float(value)
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else clean(str(value))
