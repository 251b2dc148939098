"""A run's journal: an append-only SQLite file, safe against `kill -9` and loss of power."""

import os
import shutil
import sqlite3
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from orchestrator.model.entries import Entry
from orchestrator.model.errors import StorageError
from orchestrator.model.vocabulary import setting
from orchestrator.runtime.journal_format import APPLICATION_ID, FORMAT, READABLE_FORMATS, Header, Tables
from orchestrator.runtime.lock import keeping_writers_out

FILE_NAME = "journal.sqlite"
# What SQLite leaves beside the file while it writes, and so after a crash.
_UNFINISHED_WRITES = (f"{FILE_NAME}-wal", f"{FILE_NAME}-journal")
# From "The Database Header" in SQLite's file format: this byte is 2 while a write-ahead log is in use.
_WRITE_VERSION_OFFSET = 18


def damage(directory: Path, cause: object) -> StorageError:
    """The error to raise for a damaged journal, with advice on recovering its values."""
    return StorageError(
        f"{directory / FILE_NAME} is damaged: {cause}. Restore the whole directory from a backup, "
        f"or start a new run with {setting('known', str(directory / 'events.jsonl'))}, "
        "which holds the answers"
    )


@contextmanager
def _as_storage_errors(directory: Path, action: str) -> Iterator[None]:
    """Turn errors from SQLite or from decoding into a StorageError. `action` is a word such as "read"."""
    try:
        yield
    except (sqlite3.OperationalError, OSError) as error:
        # SQLite's generic error code, as for "no such column", means that the tables are not as we made them.
        if getattr(error, "sqlite_errorcode", sqlite3.SQLITE_IOERR) == sqlite3.SQLITE_ERROR:
            raise damage(directory, error) from None
        advice = "; free some space, then resume" if action == "written" else ""
        raise StorageError(f"{directory / FILE_NAME} could not be {action} ({error}){advice}") from None
    except (sqlite3.DatabaseError, zlib.error, ValueError, TypeError, KeyError, AttributeError) as error:
        raise damage(directory, error) from None


def _connect(folder: Path, mode: str, resources: ExitStack) -> tuple[sqlite3.Connection, int]:
    """The database in a folder, and its storage format."""
    address = f"{(folder / FILE_NAME).resolve().as_uri()}?mode={mode}"
    database = sqlite3.connect(address, uri=True, timeout=30, check_same_thread=False)
    resources.callback(database.close)
    if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise ValueError("it is not a run's journal")
    return database, database.execute("PRAGMA user_version").fetchone()[0]


def _tables(directory: Path, database: sqlite3.Connection, version: int) -> Tables:
    if version not in READABLE_FORMATS:
        raise StorageError(
            f"{directory / FILE_NAME} has storage format {version}, and this release reads up to format "
            f"{FORMAT}; upgrade query-orchestrator to open it"
        )
    return Tables(database, version)


def create(directory: Path, header: Header, first: Sequence[Entry]) -> None:
    """Create a journal with its first entries.

    It is written under another name and then renamed, so a crash cannot leave half a journal. An empty or
    partial one is therefore always damage.
    """
    draft = directory / f"{FILE_NAME}.new"
    try:
        draft.unlink(missing_ok=True)
        with closing(sqlite3.connect(draft)) as database:
            database.executescript("PRAGMA journal_mode = OFF; BEGIN")
            Tables.create(database, header, first)
            database.commit()
        _sync(draft)
        draft.rename(directory / FILE_NAME)
        _sync(directory)
        _sync(directory.resolve().parent)
    except (OSError, sqlite3.Error) as error:
        raise StorageError(f"{directory}: the journal could not be created ({error})") from None


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def read_whole(directory: Path) -> tuple[Header, list[Entry]]:
    """Read and check everything. No file in the directory changes."""
    with _reading(directory, whole=True) as tables:
        return tables.header(), tables.entries(0)


def read_entries(directory: Path, after: int, most: int = -1) -> list[Entry]:
    """The entries that follow the first `after`, at a cost that does not grow with those before."""
    with _reading(directory, whole=after == 0 and most < 0) as tables:
        return tables.entries(after, most)


@contextmanager
def _reading(directory: Path, *, whole: bool) -> Iterator[Tables]:
    """Open a journal for reading. With `whole`, SQLite also checks the file's structure.

    Opening a journal after a crash makes SQLite write beside it, and a reader should change nothing. So a
    crashed run is read from a temporary copy.

    Copying would be too slow for a read of only the newest entries. Such a read lets SQLite rebuild its
    index, the `-shm` file, and makes a copy only where that fails, as on a read-only disk.
    """
    with _as_storage_errors(directory, "read"), ExitStack() as resources:
        database, version = (whole and _copy_if_crashed(directory, resources)) or _open(directory, resources)
        tables = _tables(directory, database, version)
        if whole and (finding := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise ValueError(" ".join(finding.split()))
        yield tables


def _copy_if_crashed(directory: Path, resources: ExitStack) -> tuple[sqlite3.Connection, int] | None:
    with keeping_writers_out(directory) as is_at_rest, suppress(OSError, sqlite3.OperationalError):
        if is_at_rest and _needs_recovery(directory):
            return _open_a_copy(directory, resources)
    return None


def _open(directory: Path, resources: ExitStack) -> tuple[sqlite3.Connection, int]:
    try:
        return _open_in_place(directory, resources)
    except sqlite3.OperationalError:
        return _open_a_copy(directory, resources)


def _needs_recovery(directory: Path) -> bool:
    if any((directory / name).exists() for name in _UNFINISHED_WRITES):
        return True
    with (directory / FILE_NAME).open("rb") as file:
        file.seek(_WRITE_VERSION_OFFSET)
        return file.read(1) == b"\x02"


def _open_in_place(directory: Path, resources: ExitStack) -> tuple[sqlite3.Connection, int]:
    database, _ = _connect(directory, "ro", resources)
    # In one transaction, the format and the rows agree even if a writer migrates them meanwhile.
    database.execute("BEGIN")
    return database, database.execute("PRAGMA user_version").fetchone()[0]


def _open_a_copy(directory: Path, resources: ExitStack) -> tuple[sqlite3.Connection, int]:
    folder = Path(resources.enter_context(tempfile.TemporaryDirectory()))
    for name in (FILE_NAME, *_UNFINISHED_WRITES):
        with suppress(FileNotFoundError):
            shutil.copyfile(directory / name, folder / name)
    return _connect(folder, "rw", resources)


class Journal:
    """A journal that is open for appending. Calls may come from any thread, but only one at a time."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        with _as_storage_errors(directory, "opened"), ExitStack() as resources:
            self._database, version = _connect(directory, "rw", resources)
            self._tables = _tables(directory, self._database, version)
            self._database.execute("PRAGMA journal_mode = WAL").fetchone()
            self._database.executescript("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON")
            resources.pop_all()

    def append(self, after: int, new: Sequence[Entry]) -> None:
        """Write the entries in one transaction. On return they are on disk.

        A journal of an older format is migrated in that same transaction, so a kill leaves it
        wholly old or wholly new.
        """
        tables = self._tables
        with _as_storage_errors(self._directory, "written"), self._database:
            if tables.version != FORMAT:
                self._database.execute("BEGIN")
                tables = tables.migrated()
            tables.insert(after, new)
        self._tables = tables

    def close(self) -> None:
        # Fold the write-ahead log into the main file, so that a closed run can be copied as one file or read
        # from a read-only disk. While a reader is connected this fails, and the log harmlessly stays.
        with suppress(sqlite3.Error):
            self._database.executescript("PRAGMA busy_timeout = 0; PRAGMA journal_mode = DELETE")
        self._database.close()
