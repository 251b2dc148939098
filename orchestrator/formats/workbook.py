"""Spreadsheet files, through calamine."""

import datetime
import io
import re
import warnings
import zipfile
import zlib

from python_calamine import CalamineError, CalamineWorkbook

from orchestrator.formats.grid import Cell, Row, clean
from orchestrator.formats.source import Source
from orchestrator.model.errors import InputError, InputWarning, some

MOST_UNPACKED_BYTES = 512 * 2**20
MOST_CELLS = 50_000_000
_CELL_WITH_CONTENT = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>""")


def sheets_of(source: Source, only: str | None) -> dict[str, list[Row]]:
    try:
        _inspect(source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
        if only is not None and only not in book.sheet_names:
            raise InputError(
                f"{source.name}: no sheet is named {only!r}; there is {some(book.sheet_names, 10)}"
            )
        return {name: _rows(book, name) for name in book.sheet_names if only in (None, name)}
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{source.name}: the workbook cannot be read ({error}); save it again, or as CSV"
        ) from None


def _inspect(source: Source) -> None:
    if not source.data.startswith(b"PK"):
        raise InputError(
            f"{source.name}: old .xls and password-protected workbooks are not read; save it as xlsx"
        )
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_BYTES:
            raise InputError(f"{source.name}: the workbook unpacks to more than 512 MiB; save it as CSV")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{source.name}: this archive is not an xlsx workbook; save it as xlsx or CSV")
        broken = []
        for part in archive.infolist():
            # A sheet is held as a full rectangle, so one far cell could take all the memory.
            rows = columns = 0
            for match in _CELL_WITH_CONTENT.finditer(archive.read(part)):
                if b't="e"' in match[0]:
                    broken.append((match[1] + match[2]).decode())
                rows = max(rows, int(match[2]))
                columns = max(
                    columns, sum((letter - 64) * 26**at for at, letter in enumerate(match[1][::-1]))
                )
            if rows * columns > MOST_CELLS:
                raise InputError(
                    f"{source.name}: a sheet spans more than {MOST_CELLS:,} cells; delete the stray ones"
                )
    if broken:
        message = f"{source.name}: cells that show an error, such as #DIV/0!, count as blank: {some(broken)}"
        warnings.warn(message, InputWarning, stacklevel=2)


def _rows(book: CalamineWorkbook, name: str) -> list[Row]:
    sheet = book.get_sheet_by_name(name)
    rows = [[_cell(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
    # A group's name is often merged down over its items, and is stored only in the first.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left == right and top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return list(enumerate(rows, 1))


def _cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return float(value)
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else clean(str(value))
