"""Matching a filled-in batch to its run."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from unicodedata import normalize

from orchestrator.formats.answer_sheet import WELL_HEADERS, Identify, Recipient
from orchestrator.formats.answers import answers_from
from orchestrator.formats.items import appearance
from orchestrator.formats.plate import Wells, well_name
from orchestrator.formats.replicates import replicates_from
from orchestrator.formats.rewritten import could_be_rewritten, is_the_same_number
from orchestrator.formats.source import Reading, Source
from orchestrator.model.errors import InputError, collected_warnings, suggestion
from orchestrator.model.readings import Told
from orchestrator.model.settings import MOST_READINGS
from orchestrator.runtime.changes import told_entries, without_corrected
from orchestrator.runtime.run import Run
from orchestrator.runtime.told import queries_told

_RUN_ID = re.compile(r"\d{8}-\d{6}-[0-9a-f]+")


def spelling_of(run: Run, name: str) -> str | None:
    """The run's own id for this one. Some systems save an accent as a character of its own."""
    if name in run.positions:
        return name
    if not isinstance(name, str):  # The keys of a mapping from Python may be anything.
        return None
    return next(filter(run.positions.__contains__, (appearance(name), normalize("NFD", name))), None)


def wells_of(run: Run, items: Iterable[int]) -> Wells:
    """By their column `well`, or else by ids that are wells."""
    wells: dict[str, dict[str, str]] = {}
    for item in map(run.instance.items.__getitem__, items):
        text = next((str(cell) for key, cell in item.meta.items() if key.lower() in WELL_HEADERS), None)
        if well := well_name(text or item.id) or text:
            plates = (str(cell) for key, cell in item.meta.items() if key.lower() == "plate")
            wells.setdefault(well, {})[item.id] = next(plates, "")
    return wells


def _wells_in_use(run: Run) -> Wells:
    """A reader also reads the empty wells of items that were never asked for. Plates are used again, so an
    item that is awaited comes before one that was in its well earlier."""
    state = run.state
    asked, awaited = (
        dict.fromkeys(map(run.position_of, queries)) for queries in (state.purchases, state.pending)
    )
    wells = {} if run.is_race else dict(wells_of(run, asked))
    for well, items in wells_of(run, awaited).items():
        on_other_plates = {
            name: plate for name, plate in wells.get(well, {}).items() if plate not in items.values()
        }
        wells[well] = {**on_other_plates, **items}
    return wells


def meta_of(run: Run, name: str) -> Mapping[str, object] | None:
    return run.instance.items[run.positions[name]].meta if name in run.positions else None


def _is_a_key(text: str) -> bool:
    prefix, _, number = text.rpartition("-")
    return number.isdecimal() and len(number) < 20 and _RUN_ID.fullmatch(prefix) is not None


def recipient_of(run: Run) -> Recipient:
    """Its `tickets` are filled with the file's running jobs."""
    return Recipient(
        identify=_identifier(run),
        wells=partial(_wells_in_use, run),
        meta_of=partial(meta_of, run),
        is_a_key=_is_a_key,
        tickets={},
    )


def _identifier(run: Run) -> Identify:
    """A row's key decides, since a spreadsheet may have turned `007` into 7, or `1-2` into a date."""

    def identify(name: str, key: str) -> tuple[str, int | None]:
        prefix, _, number = key.rpartition("-")
        if not _is_a_key(key):
            if (own := spelling_of(run, name)) is None:
                raise ValueError(f"no item has the id {name!r}{suggestion(name, run.ids[:5000])}")
            return own, None
        if prefix != run.id or run.reading_of(int(number)) > (MOST_READINGS if run.is_race else 1):
            raise ValueError(
                "its key is from another run; to take the values all the same, delete the `key` column"
            )
        original = run.item_of(int(number)).id
        is_another = name != original and name in run.positions
        if is_another and not is_the_same_number(name, original) and name != original.strip():
            raise ValueError(
                f"the id is {name!r}, but the key is that of {original!r}; were some columns sorted alone?"
            )
        if not could_be_rewritten(name, original):
            raise ValueError(
                f"the id is {name!r}, but the key is that of {original!r}. If the row was used for something "
                "else, delete it; if not, put the id back"
            )
        return original, run.reading_of(int(number))

    return identify


def told_in(run: Run, source: Source, reading: Reading, recipient: Recipient) -> Mapping[str, Told]:
    """A file's results by id."""
    return (replicates_from if run.is_race else answers_from)(source, reading, recipient)


def holds_only_what_is_told(run: Run, source: Source, recipient: Recipient) -> bool:
    """Whether the run has every value and ticket in a file. Raises an InputError if one conflicts."""
    with collected_warnings():
        told = queries_told(run, told_in(run, source, Reading(), recipient))
    return not (recipient.tickets or told_entries(run, without_corrected(run, told)))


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
        return run.id in source.text() and holds_only_what_is_told(run, source, recipient_of(run))

    if not can_be_replaced(path, is_a_told_batch):
        raise InputError(
            f"{path} holds something that this run has not been told; `tell` it first, or choose another name"
        )
