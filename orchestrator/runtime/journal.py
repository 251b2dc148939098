"""A run's journal: an append-only SQLite table, safe against `kill -9` and loss of power."""

import json
import os
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from orchestrator.model.entries import ENTRY_TYPES, Entry
from orchestrator.model.errors import StorageError

FORMAT = 1
FILE_NAME = "journal.sqlite"
_APPLICATION_ID = int.from_bytes(b"QORC")
_SCHEMA = f"""
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {FORMAT};
    CREATE TABLE header (run TEXT NOT NULL, instance BLOB NOT NULL, truth BLOB NOT NULL);
    CREATE TABLE entries (
        number INTEGER PRIMARY KEY, kind TEXT NOT NULL, fields TEXT NOT NULL, checksum INTEGER NOT NULL
    );
"""
_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


class Header(NamedTuple):
    run: str
    instance_json: str
    truth: dict[str, float]
    """The values that a replaying oracle answers from."""


class Journal:
    """Calls may come from any thread, but one at a time."""

    def __init__(self, directory: Path, *, writable: bool) -> None:
        self._path, self._writable = directory / FILE_NAME, writable
        with self._explained("opened"):
            # A kill between two journal modes leaves a change half made, which only a writer may undo.
            may_write = writable or (directory / f"{FILE_NAME}-journal").exists()
            address = f"{self._path.resolve().as_uri()}?mode={'rw' if may_write else 'ro'}"
            self._database = sqlite3.connect(address, uri=True, timeout=30, check_same_thread=False)
        try:
            with self._explained("opened"):
                self._check()
        except StorageError:
            self._database.close()
            raise

    def _check(self) -> None:
        def pragma(text: str) -> object:
            return self._database.execute(f"PRAGMA {text}").fetchone()[0]

        if pragma("application_id") != _APPLICATION_ID:
            raise self._damage("it is not a run's journal")
        if (version := pragma("user_version")) != FORMAT:
            raise StorageError(
                f"{self._path} has storage format {version}, and this release reads format {FORMAT}; "
                "upgrade query-orchestrator to open it"
            )
        if self._writable:
            if (verdict := pragma("quick_check(1)")) != "ok":
                raise self._damage(str(verdict))
            pragma("journal_mode = WAL")
            self._database.executescript("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON")

    @staticmethod
    def create(directory: Path, header: Header, entries: Sequence[Entry]) -> None:
        """The file appears whole or not at all, so an empty one is always a damaged one."""
        draft = directory / f"{FILE_NAME}.new"
        try:
            draft.unlink(missing_ok=True)
            with closing(sqlite3.connect(draft)) as database:
                database.executescript(f"PRAGMA journal_mode = OFF; BEGIN; {_SCHEMA}")
                packed = (
                    zlib.compress(text.encode(), 1) for text in (header.instance_json, _encode(header.truth))
                )
                database.execute("INSERT INTO header VALUES (?, ?, ?)", (header.run, *packed))
                _insert(database, 0, entries)
                database.commit()
            _sync(draft)
            draft.rename(directory / FILE_NAME)
            _sync(directory)
            _sync(directory.resolve().parent)
        except (OSError, sqlite3.Error) as error:
            raise StorageError(f"{directory}: the journal could not be created ({error})") from None

    def header(self) -> Header:
        with self._explained("read"):
            run, instance, truth = self._database.execute("SELECT * FROM header").fetchone()
            return Header(run, zlib.decompress(instance).decode(), json.loads(zlib.decompress(truth)))

    def read(self, after: int, most: int = -1) -> list[Entry]:
        """The entries that follow the first `after`."""
        entries = []
        with self._explained("read"):
            rows = self._database.execute(
                "SELECT * FROM entries WHERE number > ? ORDER BY number LIMIT ?", (after, most)
            )
            for expected, (number, kind, fields, checksum) in enumerate(rows.fetchall(), after + 1):
                if number != expected or checksum != _checksum(number, kind, fields):
                    raise self._damage(f"entry {expected} is missing or altered")
                entries.append(ENTRY_TYPES[kind](**json.loads(fields)))
        return entries

    def append(self, after: int, entries: Sequence[Entry]) -> None:
        """Write the entries in one transaction. On return they are on disk."""
        with self._explained("written"), self._database:
            _insert(self._database, after, entries)

    def close(self) -> None:
        if self._writable:
            # A run at rest is one file, which can be copied, or read from a read-only disk.
            # While a reader is connected this fails, and the write-ahead log simply stays.
            with suppress(sqlite3.Error):
                self._database.executescript("PRAGMA busy_timeout = 0; PRAGMA journal_mode = DELETE")
        self._database.close()

    def _damage(self, cause: str) -> StorageError:
        return StorageError(
            f"{self._path} is damaged: {cause}. Restore it from a backup, or start a new run "
            "with `--known` holding the answers from events.jsonl"
        )

    @contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            advice = "; free some space, then resume" if action == "written" else ""
            raise StorageError(f"{self._path} could not be {action} ({error}){advice}") from None
        except (sqlite3.DatabaseError, zlib.error, ValueError, TypeError, KeyError) as error:
            raise self._damage(str(error)) from None


def read_entries(directory: Path, after: int, most: int = -1) -> list[Entry]:
    with closing(Journal(directory, writable=False)) as reader:
        return reader.read(after, most)


def _insert(database: sqlite3.Connection, after: int, entries: Sequence[Entry]) -> None:
    rows = []
    for number, entry in enumerate(entries, after + 1):
        kind, fields = type(entry).__name__, _encode(entry._asdict())
        rows.append((number, kind, fields, _checksum(number, kind, fields)))
    database.executemany("INSERT INTO entries VALUES (?, ?, ?, ?)", rows)


def _checksum(number: int, kind: str, fields: str) -> int:
    # SQLite checks its own structure, but would not notice a changed digit in a value.
    return zlib.crc32(f"{number}{kind}{fields}".encode())


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
