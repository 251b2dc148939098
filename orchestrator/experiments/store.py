"""A sweep's rows on disk, so that it can be resumed and memory stays flat."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from orchestrator.experiments.cells import Row
from orchestrator.model.errors import InputError, StorageError
from orchestrator.runtime.lock import lock

FORMAT = 2
FILE_NAME = "sweep.sqlite"
_COLUMNS = ", ".join(f'"{name}"' for name in Row._fields)


class Store:
    """The SQLite table `cells`, with a `Row` for each cell. A `condition` is an SQL expression on it."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def is_done(self, scenario: int) -> bool:
        """Whether a scenario is stored with no failed cell. One with a failed cell is run again."""
        (failed,) = self.query("SELECT max(status = 'failed') FROM cells WHERE scenario = ?", scenario)[0]
        return bool(failed == 0)

    def save(self, rows: Mapping[int, list[Row]]) -> None:
        marks = ", ".join("?" * (len(Row._fields) + 2))
        with self._database:
            self._database.executemany(
                f"INSERT OR REPLACE INTO cells VALUES ({marks})",
                (
                    (scenario, cell, *row)
                    for scenario, cells in rows.items()
                    for cell, row in enumerate(cells)
                ),
            )

    def rows(self, condition: str = "1") -> Iterator[Row]:
        for found in self._database.execute(
            f"SELECT {_COLUMNS} FROM cells WHERE {condition} ORDER BY scenario, cell"
        ):
            row = Row(*found)
            yield row if row.held is None else row._replace(held=bool(row.held))

    def count(self, condition: str = "1") -> int:
        return int(self.query(f"SELECT count(*) FROM cells WHERE {condition}")[0][0])

    def query(self, statement: str, *parameters: object) -> list[Any]:
        return self._database.execute(statement, parameters).fetchall()


@contextmanager
def open_store(directory: Path, identity: Mapping[str, Any]) -> Iterator[Store]:
    """Lock a sweep's directory, and create, open or upgrade its store. Refuses that of another spec."""
    path = directory / FILE_NAME
    spec = json.dumps(identity, sort_keys=True)
    try:
        with lock(directory), closing(sqlite3.connect(path)) as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > FORMAT:
                raise StorageError(
                    f"{path} has storage format {version}; upgrade query-orchestrator to open it"
                )
            # A crash can lose the last rows this way, but they cost only time.
            database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
            if not version:
                database.executescript(f"""
                    BEGIN; PRAGMA user_version = {FORMAT}; CREATE TABLE spec (identity TEXT NOT NULL);
                    CREATE TABLE cells (scenario, cell, {_COLUMNS}, PRIMARY KEY (scenario, cell))
                        WITHOUT ROWID;
                """)
                with database:
                    database.execute("INSERT INTO spec VALUES (?)", (spec,))
            if database.execute("SELECT identity FROM spec").fetchone() != (spec,):
                raise InputError(
                    f"{directory} holds a sweep of another spec or other files; choose another --dir"
                )
            if version == 1:
                database.executescript("""
                    BEGIN; ALTER TABLE cells ADD COLUMN accuracy; ALTER TABLE cells ADD COLUMN "right";
                    PRAGMA user_version = 2; COMMIT;
                """)
            yield Store(database)
    except sqlite3.Error as error:
        raise StorageError(
            f"{path} cannot be used ({error}); free some space, or choose another --dir"
        ) from None
