"""A run's structured log: `events.jsonl`, and the calling program's logger.

"Host" here means the program that uses this library. Its logging is used if it has set it up, and is never
configured from here.
"""

import json
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from orchestrator.model.errors import StorageError
from orchestrator.model.secrets import describe_error
from orchestrator.runtime.events import EventFields
from orchestrator.runtime.journal_format import encode

FILE_NAME = "events.jsonl"
_TAIL_BYTES = 1 << 16


class Log:
    """Sends a run's events to the host's logger, and to a file if the run has a directory."""

    def __init__(self, run: str, directory: Path | None) -> None:
        self._run = run
        self._host_logger = _host_logger(run)
        self._has_warned = False
        self._unwritten: list[EventFields] = []
        self._file = None
        if directory is not None:
            try:
                self._file = (directory / FILE_NAME).open("a+b", buffering=0)
            except OSError as error:
                raise StorageError(f"{directory / FILE_NAME} cannot be written ({error.strerror})") from None
            with suppress(OSError):
                self._end_torn_line()
        self.is_wanted = self._file is not None or self._host_logger is not None

    def _end_torn_line(self) -> None:
        """A crash may have cut the last line short. End it, so that it does not spoil the next event."""
        if self._file is not None and self._file.tell():
            self._file.seek(-1, 2)
            if self._file.read(1) != b"\n":
                self._file.write(b"\n")

    def emit(self, event: EventFields) -> None:
        if self._file is not None:
            self._unwritten.append(event)
        if self._host_logger is not None:
            try:
                self._host_logger.info(**event)
            except Exception as error:  # The host's processors are its own code, and may raise anything.
                self._warn_once(error)

    def _warn_once(self, error: Exception) -> None:
        if not self._has_warned:
            self._has_warned = True
            message = f"the log's processors raised {describe_error(error)}; the run goes on without them"
            with suppress(RuntimeWarning):  # The run must go on even if warnings are errors.
                warnings.warn(message, RuntimeWarning, stacklevel=1)

    def flush(self) -> None:
        if self._file is None or not self._unwritten:
            return
        shared = {"run": self._run, "timestamp": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")}
        lines = [encode(shared | event) for event in self._unwritten]
        self._unwritten.clear()
        # A full disk is not reported from here. The journal's next write fails too, and stops the run.
        with suppress(OSError):
            self._file.write(b"\n".join(lines) + b"\n")

    def close(self) -> None:
        self.flush()
        if self._file is not None:
            self._file.close()


def _host_logger(run: str) -> Any:
    standard = logging.getLogger("orchestrator")
    # structlog is slow to import, and a host that has not imported it has not configured it.
    if "structlog" not in sys.modules and not standard.isEnabledFor(logging.INFO):
        return None
    import structlog

    # Unconfigured, structlog would print to standard output.
    if structlog.is_configured():
        return structlog.get_logger("orchestrator").bind(run=run)
    if standard.isEnabledFor(logging.INFO):
        pairs = structlog.processors.KeyValueRenderer(key_order=["event"])
        return structlog.BoundLogger(standard, [pairs], {"run": run})
    return None


def last_logged_entry(directory: Path) -> int:
    """The number of the newest journal entry that the log mentions, or 0."""
    with suppress(OSError), (directory / FILE_NAME).open("rb") as file:
        end = file.seek(0, 2)
        # Usually the last lines will do. A value that solves many groups is followed by a line for each.
        for start in (max(0, end - _TAIL_BYTES), 0):
            file.seek(start)
            for line in reversed(file.read(end - start).splitlines()):
                with suppress(ValueError, KeyError, TypeError, OverflowError):
                    return int(json.loads(line)["entry"])
    return 0


def events_in(path: Path) -> Iterator[EventFields | None]:
    """The events of a log file, with None for a line that is torn or damaged."""
    with path.open("rb") as file:
        for line in filter(bytes.strip, file):
            try:
                event = json.loads(line)
            except (ValueError, RecursionError):
                event = None
            yield event if isinstance(event, dict) else None
