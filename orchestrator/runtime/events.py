"""The structured log. The host's logging is used if it is set up, and never configured."""

import json
import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

import structlog

from orchestrator.model import entries
from orchestrator.model.errors import StorageError
from orchestrator.model.instance import Instance
from orchestrator.runtime.history import History

FILE_NAME = "events.jsonl"
_TAIL_BYTES = 1 << 16


class Events:
    def __init__(self, run: str, directory: Path | None) -> None:
        self._loggers: list[Any] = []
        self._file = None
        self._lines: list[str] = []
        if directory is not None:
            try:
                self._file = (directory / FILE_NAME).open("a+b", buffering=0)
                self._end_torn_line()
            except OSError as error:
                raise StorageError(f"{directory / FILE_NAME} cannot be written ({error.strerror})") from None
            stamp = structlog.processors.TimeStamper(fmt="iso")
            render = structlog.processors.JSONRenderer(_to_json)
            self._loggers.append(structlog.BoundLogger(_Lines(self._lines), [stamp, render], {"run": run}))
        # Unconfigured, structlog would print to standard output.
        if structlog.is_configured():
            self._loggers.append(structlog.get_logger("orchestrator").bind(run=run))
        elif (standard := logging.getLogger("orchestrator")).isEnabledFor(logging.INFO):
            pairs = structlog.processors.KeyValueRenderer(key_order=["event"])
            self._loggers.append(structlog.BoundLogger(standard, [pairs], {"run": run}))
        self.wanted = bool(self._loggers)

    def _end_torn_line(self) -> None:
        if self._file is not None and self._file.tell():
            self._file.seek(-1, 2)
            if self._file.read(1) != b"\n":
                self._file.write(b"\n")

    def emit(self, event: str, **fields: object) -> None:
        for logger in self._loggers:
            logger.info(event, **fields)

    def flush(self) -> None:
        # The journal is the record, and it stops the run when the disk is full.
        if self._file is not None and self._lines:
            with suppress(OSError):
                self._file.write("".join(f"{line}\n" for line in self._lines).encode())
            self._lines.clear()

    def close(self) -> None:
        self.flush()
        if self._file is not None:
            self._file.close()


class _Lines:
    def __init__(self, lines: list[str]) -> None:
        self.info = lines.append


_encode = json.JSONEncoder(check_circular=False).encode


def _to_json(fields: object, **_: object) -> str:
    return _encode(fields)


def last_logged_entry(directory: Path) -> int:
    """The number of the newest journal entry that the log mentions, or 0."""
    try:
        with (directory / FILE_NAME).open("rb") as file:
            file.seek(max(0, file.seek(0, 2) - _TAIL_BYTES))
            lines = file.read().splitlines()
    except OSError:
        return 0
    for line in reversed(lines):
        with suppress(ValueError, KeyError, TypeError):
            return int(json.loads(line)["entry"])
    return 0


def describe(
    entry: entries.Entry, history: History, instance: Instance
) -> list[tuple[str, dict[str, object]]]:
    """The events that tell of an entry which has just been applied."""
    items = instance.items
    match entry:
        case entries.Answer(item, value, seconds, _):
            purchase = history.purchases[item]
            answered: dict[str, object] = {
                "item": items[item].id,
                "value": value,
                "reason": purchase.reason,
                "cost": purchase.cost,
                "spent": history.spent,
                "seconds": seconds,
                "attempt": purchase.attempts,
            }
            if not items[item].lower <= value <= items[item].upper:
                return [
                    ("query.answered", answered),
                    ("value.outside", {"item": items[item].id, "value": value}),
                ]
            return [("query.answered", answered)]
        case entries.Fault(item, error, outcome, _):
            attempt = history.purchases[item].attempts
            return [
                (
                    "query.failed",
                    {"item": items[item].id, "attempt": attempt, "error": error, "outcome": outcome},
                )
            ]
        case entries.Gift(item, value, _):
            return [("value.given", {"item": items[item].id, "value": value})]
        case entries.Correction(item, value, _):
            return [
                ("value.corrected", {"item": items[item].id, "old": history.corrections[-1][1], "new": value})
            ]
        case entries.Opening():
            sizes = {"items": len(instance.items), "groups": len(instance.groups)}
            return [
                ("run.started", {**sizes, "answered": len(history.values), **history.settings.model_dump()})
            ]
    return []
