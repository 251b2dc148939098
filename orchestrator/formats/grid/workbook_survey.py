"""A look through a workbook's XML before calamine reads it.

calamine gives values alone. It does not tell how a cell is shown, or that a formula has no result. It also
holds each sheet as a full rectangle, so one far cell could take all the memory.
"""

import posixpath
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from xml.parsers import expat

Place = tuple[int, int]
"""A row and a column, from 1."""
_Attributes = dict[str, str]

_ADDRESS = re.compile(r"([A-Za-z]{1,3})([0-9]{1,9})")
# Quoted or escaped text, and brackets other than those of a duration, do not change the number.
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]', re.IGNORECASE)
_BUILT_IN_FORMATS = {"9": "0%", "10": "0%"} | {str(code): "d" for code in (*range(14, 23), 45, 46, 47)}
# A spreadsheet's calendar ends on day 2,958,465. Only a time far past that is refused, as calamine may panic.
_MOST_DAYS = 100 * 2_958_465


@dataclass
class Survey:
    """What one sheet holds: its size, and the cells that need more than their value to be read rightly."""

    cells: int = 0
    characters: int = 0
    """The total length of the shared strings, each counted as often as it is used."""
    last_columns: dict[int, int] = field(default_factory=dict)
    """The last filled column of each row that has content."""
    percents: list[Place] = field(default_factory=list)
    uncomputed: list[Place] = field(default_factory=list)
    errors: list[Place] = field(default_factory=list)
    impossible_times: list[Place] = field(default_factory=list)

    @property
    def rectangle(self) -> int:
        """How many cells the sheet spans, empty ones included."""
        return max(self.last_columns, default=0) * max(self.last_columns.values(), default=0)

    @property
    def farthest(self) -> Place:
        """The cell that does most to widen that span."""
        return max(self.last_columns.items(), key=lambda place: place[0] * place[1])


def address(place: Place) -> str:
    """A place as a spreadsheet names it, such as `B7`."""
    row, column = place
    letters = ""
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(65 + letter) + letters
    return f"{letters}{row}"


@lru_cache(maxsize=1024)
def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**at for at, letter in enumerate(reversed(letters.upper())))


class Archive:
    """An xlsx file's parts. A damaged one raises a ValueError, a KeyError or an ExpatError."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._names = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        targets = {
            link["Id"]: posixpath.normpath(posixpath.join("/xl", link["Target"])).lstrip("/")
            for tag, link in self._elements("xl/_rels/workbook.xml.rels")
            if tag == "Relationship"
        }
        self.parts = {
            sheet["name"]: next((targets[value] for key, value in sheet.items() if key.endswith(":id")), "")
            for tag, sheet in self._elements("xl/workbook.xml")
            if tag == "sheet"
        }
        """For each sheet's name, where it is stored."""
        self._formats = self._number_formats()
        self._string_lengths = self._lengths_of_strings()

    def _parse(
        self,
        part: str,
        start: Callable[[str, _Attributes], None],
        end: Callable[[str], None] | None = None,
        text: Callable[[str], None] | None = None,
    ) -> None:
        def refuse(*_: object) -> None:
            raise ValueError("its XML declares a document type")

        if (name := self._names.get(part.lower())) is None:
            return
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = refuse
        parser.StartElementHandler = start
        parser.EndElementHandler = end
        parser.CharacterDataHandler = text
        with self._archive.open(name) as file:
            while chunk := file.read(2**20):
                parser.Parse(chunk)

    def _elements(self, part: str) -> list[tuple[str, _Attributes]]:
        found: list[tuple[str, _Attributes]] = []
        self._parse(part, lambda tag, attributes: found.append((tag.rpartition(":")[2], attributes)))
        return found

    def _number_formats(self) -> dict[str, str]:
        """For each style's number, its format without the literal text."""
        codes = dict(_BUILT_IN_FORMATS)
        styles = []
        is_of_cells = False
        for tag, attributes in self._elements("xl/styles.xml"):
            if tag == "numFmt" and not is_of_cells:
                codes[attributes.get("numFmtId", "")] = _LITERALS.sub(
                    "", attributes.get("formatCode", "")[:255]
                )
            elif tag in ("cellXfs", "cellStyleXfs"):
                is_of_cells = tag == "cellXfs"
            elif tag == "xf" and is_of_cells:
                styles.append(attributes.get("numFmtId", ""))
        return {str(at): codes[style].lower() for at, style in enumerate(styles) if style in codes}

    def _lengths_of_strings(self) -> list[int]:
        lengths: list[int] = []

        def start(tag: str, _: _Attributes) -> None:
            if tag.rpartition(":")[2] == "si":
                lengths.append(0)

        def text(more: str) -> None:
            if lengths:
                lengths[-1] += len(more)

        self._parse("xl/sharedStrings.xml", start, None, text)
        return lengths

    def survey(self, sheet: str) -> Survey:
        walk = _SheetWalk(self._formats, self._string_lengths)
        self._parse(self.parts[sheet], walk.start, walk.end, walk.text.append)
        return walk.survey


class _SheetWalk:
    """Fills in a survey from the events of a sheet's XML."""

    def __init__(self, formats: dict[str, str], string_lengths: list[int]) -> None:
        self.survey = Survey()
        self.text: list[str] = []
        self._formats = formats
        self._string_lengths = string_lengths
        self._row = self._column = 0
        self._cell: _Attributes = {}
        self._children: set[str] = set()
        self._value = ""

    def start(self, tag: str, attributes: _Attributes) -> None:
        tag = tag.rpartition(":")[2]
        self.text.clear()
        if tag == "c":
            self._cell = attributes
            self._children = set()
            self._value = ""
            self._column += 1  # A cell need not state its address.
            if "r" in attributes:
                if (match := _ADDRESS.fullmatch(attributes["r"])) is None:
                    raise ValueError("a cell's address is damaged")
                self._row = int(match[2])
                self._column = _column_number(match[1])
        elif tag == "row":
            self._row = int(attributes.get("r", self._row + 1))
            self._column = 0
        else:
            self._children.add(tag)

    def end(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "v":
            self._value = "".join(self.text).strip()
        elif tag == "c" and self._children:
            self._note_cell()

    def _note_cell(self) -> None:
        survey = self.survey
        place = (self._row, self._column)
        kind = self._cell.get("t", "n")
        if self._row < 1:
            raise ValueError("a cell's address is damaged")
        survey.cells += 1
        survey.last_columns[self._row] = max(self._column, survey.last_columns.get(self._row, 0))
        if not self._value:
            # A formula whose result is the empty text has the kind `str`, and a value element.
            has_result = "is" in self._children or (kind == "str" and "v" in self._children)
            if "f" in self._children and not has_result:
                survey.uncomputed.append(place)
        elif kind == "s":
            if not 0 <= (index := int(self._value)) < len(self._string_lengths):
                raise ValueError(f"the text of {address(place)} is missing")
            survey.characters += self._string_lengths[index]
        elif kind == "e":
            survey.errors.append(place)
        elif kind == "n" and (code := self._formats.get(self._cell.get("s", "0"))):
            if "%" in code:
                survey.percents.append(place)
            elif re.search("[dhmsy]", code) and not abs(float(self._value)) <= _MOST_DAYS:
                survey.impossible_times.append(place)
