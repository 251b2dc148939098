"""How a run's header and entries become rows of SQLite, in each storage format.

Format 2 has two tables. `header` is one row: the run's id, its instance, the values that a replaying
oracle answers from, and a checksum of the three. `entries` has a number, a tag, the fields as JSON,
and a checksum that starts from the header's, so that a row of another run is refused too.

Format 1 had class names for tags, other names for two fields, and no checksum of the header.
"""

import json
import sqlite3
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from pydantic_core import PydanticSerializationError, to_json

from orchestrator.model import entries
from orchestrator.model.censoring import Measurement
from orchestrator.model.entries import TAGS, Entry

FORMAT = 2
READABLE_FORMATS = (1, 2)
APPLICATION_ID = int.from_bytes(b"QORC")
_SCHEMA = (
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT}",
    # The checksum comes first, so that it can be read without passing over the instance.
    """CREATE TABLE header (
        checksum INTEGER NOT NULL, run TEXT NOT NULL, instance BLOB NOT NULL, truth BLOB NOT NULL
    )""",
    """CREATE TABLE entries (
        number INTEGER PRIMARY KEY, tag TEXT NOT NULL, fields TEXT NOT NULL, checksum INTEGER NOT NULL
    )""",
)
_KINDS = {tag: kind for kind, tag in TAGS.items()}
_KINDS_IN_FORMAT_1: dict[str, type[Entry]] = {
    "Configuration": entries.Configuration,
    "Gift": entries.KnownValue,
    "Dispatch": entries.Sent,
    "Recall": entries.Recalled,
    "Ticket": entries.Ticket,
    "Answer": entries.Answer,
    "Fault": entries.Fault,
    "Reprieve": entries.Retry,
    "Correction": entries.Correction,
    "Charges": entries.Charges,
    "Choice": entries.Choice,
    "Opening": entries.Started,
    "Closing": entries.Finished,
}
_FIELDS_IN_FORMAT_1 = {"item": "query", "charge": "cost"}


class Header(NamedTuple):
    """What never changes in a run."""

    run: str
    instance_json: str
    truth: dict[str, Measurement]
    """The values that a replaying oracle answers from."""


def encode(value: object) -> bytes:
    """Compact JSON, for the journal and the log."""
    try:
        return to_json(value)
    except PydanticSerializationError:
        # Text that came from a file name or an argument may not be valid Unicode. This escapes it.
        return json.dumps(value, separators=(",", ":")).encode()


def _header_checksum(run: str, instance: bytes, truth: bytes) -> int:
    return zlib.crc32(truth, zlib.crc32(instance, zlib.crc32(run.encode())))


class Tables:
    """Reads and writes the rows of an open journal. Damage raises a ValueError or one of SQLite's errors."""

    def __init__(self, database: sqlite3.Connection, version: int) -> None:
        self._database = database
        self.version = version
        self._seed: int = 0 if version == 1 else database.execute("SELECT checksum FROM header").fetchone()[0]

    @classmethod
    def create(cls, database: sqlite3.Connection, header: Header, first: Sequence[Entry]) -> "Tables":
        """Create the tables in the present format, within the caller's transaction."""
        for statement in _SCHEMA:
            database.execute(statement)
        row = (
            header.run,
            zlib.compress(header.instance_json.encode(), 1),
            zlib.compress(encode(header.truth), 1),
        )
        database.execute("INSERT INTO header VALUES (?, ?, ?, ?)", (_header_checksum(*row), *row))
        tables = cls(database, FORMAT)
        tables.insert(0, first)
        return tables

    def migrated(self) -> "Tables":
        """Rewrite the tables in the present format, in the caller's transaction. Entry numbers stay."""
        header = self.header()
        stored = self.entries(0)
        self._database.execute("DROP TABLE header")
        self._database.execute("DROP TABLE entries")
        return self.create(self._database, header, stored)

    def header(self) -> Header:
        run, instance, truth = self._database.execute("SELECT run, instance, truth FROM header").fetchone()
        if self.version > 1 and _header_checksum(run, instance, truth) != self._seed:
            raise ValueError("its header is altered")
        return Header(run, zlib.decompress(instance).decode(), json.loads(zlib.decompress(truth)))

    def entries(self, after: int, most: int = -1) -> list[Entry]:
        """The entries that follow the first `after`."""
        rows = self._database.execute(
            "SELECT * FROM entries WHERE number > ? ORDER BY number LIMIT ?", (after, most)
        )
        found = []
        for expected, (number, tag, fields, checksum) in enumerate(rows.fetchall(), after + 1):
            if number != expected or checksum != self._checksum(number, tag, fields):
                raise ValueError(f"entry {expected} is missing or altered")
            found.append(self._entry(tag, json.loads(fields)))
        return found

    def _entry(self, tag: str, fields: dict[str, Any]) -> Entry:
        if self.version > 1:
            return _KINDS[tag](**fields)
        renamed = {_FIELDS_IN_FORMAT_1.get(name, name): value for name, value in fields.items()}
        return _KINDS_IN_FORMAT_1[tag](**renamed)

    def insert(self, after: int, new: Sequence[Entry]) -> None:
        rows = []
        for number, entry in enumerate(new, after + 1):
            tag = TAGS[type(entry)]
            fields = encode(entry._asdict()).decode()
            rows.append((number, tag, fields, self._checksum(number, tag, fields)))
        self._database.executemany("INSERT INTO entries VALUES (?, ?, ?, ?)", rows)

    def _checksum(self, number: int, tag: str, fields: str) -> int:
        # SQLite checks its own structure, but would not notice a changed digit in a value.
        return zlib.crc32(f"{number}{tag}{fields}".encode(), self._seed)
