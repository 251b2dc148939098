"""Matching a filled-in batch to its run."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from unicodedata import normalize

from orchestrator.formats.answer_sheet import Identify, Tickets
from orchestrator.formats.answers import answers_from
from orchestrator.formats.replicates import replicates_from
from orchestrator.formats.source import Reading, Source
from orchestrator.model.errors import InputError, suggestion
from orchestrator.model.readings import Told
from orchestrator.model.settings import MOST_READINGS
from orchestrator.runtime.changes import told_entries, without_corrected
from orchestrator.runtime.run import Run
from orchestrator.runtime.told import queries_told

_RUN_ID = re.compile(r"\d{8}-\d{6}-[0-9a-f]+")


def identifier(run: Run) -> Identify:
    """A row's key decides, since a spreadsheet may have turned `007` into 7, or `1-2` into a date."""

    def could_be_rewritten(name: str, original: str) -> bool:
        try:
            return float(name) == float(original)
        except ValueError:
            return name == original.strip()

    def identify(name: str, key: str) -> tuple[str, int | None]:
        prefix, _, number = key.rpartition("-")
        if not (number.isdecimal() and _RUN_ID.fullmatch(prefix)):
            # Some systems save an accent as a character of its own.
            for spelling in (name, normalize("NFC", name), normalize("NFD", name)):
                if spelling in run.positions:
                    return spelling, None
            raise ValueError(f"no item has the id {name!r}{suggestion(name, run.ids[:5000])}")
        if prefix != run.id or run.reading_of(int(number)) > (MOST_READINGS if run.is_race else 1):
            raise ValueError(
                "its key is from another run; to take the values all the same, delete the `key` column"
            )
        original = run.item_of(int(number)).id
        if name != original and name in run.positions and not could_be_rewritten(name, original):
            raise ValueError(
                f"the id is {name!r}, but the key is that of {original!r}; were some columns sorted alone?"
            )
        return original, run.reading_of(int(number))

    return identify


def told_in(
    run: Run, source: Source, reading: Reading, identify: Identify, tickets: Tickets
) -> Mapping[str, Told]:
    """A file's values by id. `tickets` is filled with its running jobs."""
    return (replicates_from if run.is_race else answers_from)(source, reading, identify, tickets)


def holds_only_what_is_told(run: Run, source: Source, identify: Identify) -> bool:
    """Whether the run has every value and ticket in a file. Raises an InputError if one conflicts."""
    tickets: Tickets = {}
    told = queries_told(run, told_in(run, source, Reading(), identify, tickets))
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
