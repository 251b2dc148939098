"""Getting at a file's bytes and text."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Literal, Self

from orchestrator.formats import packing
from orchestrator.model.errors import InputError, warn_of_input
from orchestrator.model.vocabulary import column_setting, setting, worded

MOST_FILE_BYTES = 2**30
_CHUNK_BYTES = 2**22
_START_BYTES = 2**18
# UTF-32's marks begin with UTF-16's, so they come first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read one file: what the user has said about it, and what it is being read for."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """The file's header for each of our columns that it names differently."""
    keep: tuple[str, ...] = ()
    """Headers to pass on as `meta`, although they look like a misspelt column, a qualifier or a unit."""
    skip: tuple[str, ...] = ()
    """Our columns whose cells are not to be read."""
    lenient: bool = False
    """Whether `columns` was given for several files, and so may name headers that this one lacks."""
    inherited: bool = False
    """Whether `columns` was given for the main table. If so, a column with our own name takes precedence."""
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    serves: Literal["known", "past", "history", "frame"] | None = None
    """The setting that named the file, or `frame` for a frame of values. None for the main table. It
    decides which flag or keyword a message advises."""
    shared_flags: tuple[str, ...] = ()
    """The options, such as `encoding`, that this file takes from the main table's flag, for lack of its
    own."""

    def advice(self, name: str) -> str:
        """How the user would give this file's `encoding`, `decimal` or `sheet`."""
        is_own = self.serves is not None and name not in self.shared_flags
        as_flag = setting(f"{self.serves}_{name}" if is_own else name)
        return worded(flags=as_flag, keywords=self._where(setting(name)), fields=setting(name))

    def column_advice(self, ours: str, header: str) -> str:
        """How the user would say that this file's `header` is our column `ours`."""
        advice = column_setting(ours, header, f"{self.serves}-column" if self.serves else "column")
        if self.serves in ("past", "frame"):
            is_joined = ours == "id" and ("+" in header or header == "#")
            change = (
                f".drop(columns={header!r})"
                if ours == "meta"
                else f".rename(columns={{{header!r}: {ours!r}}})"
            )
            in_python = "a frame that has it" if is_joined else f"a frame with {change}"
        else:
            in_python = self._where(advice)
        return worded(flags=advice, keywords=in_python, fields=advice)

    def _where(self, keyword: str) -> str:
        """`solve` has no keywords for reading, so in Python such a file must be read beforehand."""
        if self.serves == "known":
            return f"{keyword} to `read_values` or `read_readings`, whose result `known` takes"
        return f"the right {keyword} as you read it into a frame" if self.serves else keyword


@dataclass(frozen=True)
class Source:
    """A file's content, already unpacked, and the name by which messages call it."""

    name: str
    data: bytes

    @classmethod
    def of(cls, path: Path) -> Self:
        """Read a file, or a pipe, up to the limit on its size."""
        try:
            with path.open("rb") as file:
                size = path.stat().st_size
                chunks = []
                # A pipe has no size, so what is read is counted too.
                while size <= MOST_FILE_BYTES and (chunk := file.read(_CHUNK_BYTES)):
                    chunks.append(chunk)
                    size = max(size, (len(chunks) - 1) * _CHUNK_BYTES + len(chunk))
        except OSError as error:
            raise InputError(f"{path}: {(error.strerror or 'cannot be read').lower()}") from None
        if size > MOST_FILE_BYTES:
            raise InputError(f"{path}: the file is larger than the limit of 1 GiB")
        return cls.unpacked(str(path), b"".join(chunks))

    @classmethod
    def unpacked(cls, name: str, data: bytes) -> Self:
        return cls(name, packing.unpacked(name, data))

    @property
    def suffix(self) -> str:
        """The suffix that tells the content's format, so `.csv` for `t.csv.gz`."""
        path = PurePath(self.name.lower())
        return PurePath(path.stem).suffix if path.suffix in packing.SUFFIXES else path.suffix

    @property
    def is_workbook(self) -> bool:
        return self.data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))

    @property
    def is_parquet(self) -> bool:
        return self.data.startswith(b"PAR1") and b"\0" in self.data

    def _start(self) -> bytes:
        """The first bytes without spaces, zeros or a byte-order mark, so that UTF-16 reads like ASCII."""
        return self.data[:_START_BYTES].translate(None, b"\0\xef\xbb\xbf\xfe\xff \t").lstrip()

    @property
    def holds_json_records(self) -> bool:
        """Whether it has a JSON object for each row, a line each or in an array."""
        start = self._start()
        # `write_instance` writes delimited text under any name but .json and .hif.
        is_delimited = start.startswith(b"id,")
        is_one_a_line = re.match(rb'\{"[^\r\n]*\}[\r\n]+\{"', start) is not None
        return (
            (self.suffix in (".jsonl", ".ndjson") and not is_delimited)
            or is_one_a_line
            or re.match(rb'\[\s*\{\s*"', start) is not None
        )

    @property
    def is_json(self) -> bool:
        """Whether it is one JSON document, other than a table."""
        is_a_document = self.suffix in (".json", ".hif") or re.match(rb'\{\s*"', self._start()) is not None
        return is_a_document and not self.holds_json_records

    def text(self, options: ReadOptions | None = None) -> str:
        """The content as text: in the encoding that was given, else the evident one, else a guessed one."""
        options = options or ReadOptions()
        encoding = options.encoding or _evident_encoding(self.data)
        advice = options.advice("encoding")
        not_text = InputError(f"{self.name}: this is not a text file; save it as CSV or xlsx")
        try:
            text = self.data.decode(encoding or "utf-8")
        except LookupError:
            raise InputError(f"encoding: {encoding!r} is not known; try cp1252 or utf-8") from None
        except UnicodeError as error:
            line = self.data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            if encoding:
                raise InputError(f"{self.name}, line {line}: not valid {encoding}; check {advice}") from None
            if b"\0" in self.data.rstrip(b"\0"):  # A binary file has no encoding to guess.
                raise not_text from None
            text = self._guess(line, advice)
        except ValueError:
            raise InputError("encoding: that is not the name of one; try cp1252 or utf-8") from None
        if "\0" in (text := text.rstrip("\0\x1a")):
            raise not_text
        return text.lstrip("\ufeff")

    def _guess(self, line: int, advice: str) -> str:
        """Decode text that is not UTF-8, and warn with a sample from `line`, the first that is not."""
        from charset_normalizer import from_bytes

        unclear = f"{self.name}, line {line}: the text is not UTF-8; name its encoding with {advice}"
        as_utf8 = self.data.decode(errors="replace")
        broken = as_utf8.count("\ufffd")
        # If half of the non-ASCII characters are sound UTF-8, no single encoding fits the whole file.
        if len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) >= 2 * broken:
            raise InputError(
                f"{self.name}, line {line}: the file mixes UTF-8 with another encoding; "
                "save it again as UTF-8"
            )
        # Detectors do poorly on a few accents among numbers, and such a file is nearly always cp1252. So one
        # is asked only if there is a run of non-ASCII bytes, or a byte that cp1252 does not have.
        if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", self.data):
            encoding = "cp1252"
        elif (best := from_bytes(self.data).best()) is not None:
            encoding = best.encoding
        else:
            raise InputError(unclear)
        text = self.data.decode(encoding, errors="replace")
        sample = re.search(r"\w{0,20}[^\x00-\x7f]+\w{0,20}", text.split("\n", line)[:line][-1][:2000])
        warn_of_input(
            f"{self.name} is not UTF-8 and was read as {encoding}, so line {line} has "
            f"{sample.group()[:60] if sample else ''!r}; if that is wrong, give {advice}"
        )
        return text


def _evident_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of mostly Latin text in UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(start) / 4:
            return encoding
    return None
