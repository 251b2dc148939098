"""Matching a filled-in batch to its run."""

import re
from collections.abc import Callable
from pathlib import Path
from unicodedata import normalize

from orchestrator.formats.answers import Identify, answers_from
from orchestrator.formats.source import Reading, Source
from orchestrator.model.errors import InputError, suggestion
from orchestrator.runtime.changes import told_entries, without_corrected
from orchestrator.runtime.run import Run

_RUN_ID = re.compile(r"\d{8}-\d{6}-[0-9a-f]+")


def identifier(run: Run) -> Identify:
    """A row's key decides, since a spreadsheet may have turned `007` into 7, or `1-2` into a date."""

    def could_be_rewritten(name: str, original: str) -> bool:
        try:
            return float(name) == float(original)
        except ValueError:
            return name == original.strip()

    def identify(name: str, key: str) -> str:
        prefix, _, number = key.rpartition("-")
        if not (number.isdecimal() and _RUN_ID.fullmatch(prefix)):
            # Some systems save an accent as a character of its own.
            for spelling in (name, normalize("NFC", name), normalize("NFD", name)):
                if spelling in run.positions:
                    return spelling
            raise ValueError(f"no item has the id {name!r}{suggestion(name, run.ids[:5000])}")
        if prefix != run.id or int(number) >= len(run.ids):
            raise ValueError(
                "its key is from another run; to take the values all the same, delete the `key` column"
            )
        original = run.ids[int(number)]
        if name != original and name in run.positions and not could_be_rewritten(name, original):
            raise ValueError(
                f"the id is {name!r}, but the key is that of {original!r}; were some columns sorted alone?"
            )
        return original

    return identify


def holds_only_what_is_told(run: Run, source: Source, identify: Identify) -> bool:
    """Whether the run has every value and ticket in a file. Raises an InputError if one conflicts."""
    tickets: dict[str, str] = {}
    told = answers_from(source, Reading(), identify, tickets)
    return not (tickets or told_entries(run, without_corrected(run, told)))


def can_be_replaced(path: Path, is_expendable: Callable[[Source], bool]) -> bool:
    """A missing or empty file always can. One that cannot be read never can."""
    if not path.is_file() or not path.stat().st_size:
        return True
    try:
        return is_expendable(Source.of(path))
    except InputError:
        return False


def refuse_to_lose_values(run: Run, path: Path) -> None:
    """A new batch must not be written over anything but one of this run that has been told."""

    def is_a_told_batch(source: Source) -> bool:
        return run.id in source.text() and holds_only_what_is_told(run, source, identifier(run))

    if not can_be_replaced(path, is_a_told_batch):
        raise InputError(
            f"{path} holds something that this run has not been told; `tell` it first, or choose another name"
        )
