"""Text whose cells are parted by a delimiter, or by spaces."""

import importlib.util
import io
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from types import ModuleType

from orchestrator.formats.grid.sheet import BLANKS, Row, Sheet, clean
from orchestrator.model.errors import InputError

SPACES = " "
_LONGEST_CELL = 2**24
_END = "\uffff"
"""A last line that we add to each text. If it turns up inside a cell, a quote was never closed."""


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


def delimited_sheets(name: str, text: str) -> list[Sheet]:
    """The text as a sheet for each delimiter that it might have. Rows are parsed only when asked for."""
    # Bytes, because `BytesIO` shares them where `StringIO` would copy the text for each delimiter.
    data = text.replace(_END, "").encode(errors="replace")
    lines = max(data.count(b"\n"), data.count(b"\r")) + 1
    bars = data.count(b"|")
    return [
        Sheet(
            name,
            partial(_rows, name, data, delimiter),
            lines,
            delimiter,
            starts_with_a_quote=data.startswith(b'"'),
            bars=bars,
        )
        for delimiter in (",", ";", "\t", "|", SPACES)
    ]


def _rows(name: str, data: bytes, delimiter: str) -> Iterator[Row]:
    has_escapes = b"'" in data
    lines: Iterable[str] = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    if delimiter == SPACES:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    # The csv module silently reads all that follows an unclosed quote as one cell. `_END` shows that up.
    reader = _csv.reader(chain(lines, ["\n", _END]), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith(_END):
                if cells != [_END]:
                    raise InputError(f"{name}, row {number}: a quote is opened and never closed")
                return
            yield number, list(map(clean, cells)) if has_escapes else [cell.strip(BLANKS) for cell in cells]
            number = reader.line_num + 1
    except _csv.Error as error:
        raise InputError(f"{name}, row {number}: {error}; is a quote left open?") from None
