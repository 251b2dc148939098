"""Matching the rows of a filled-in batch file to a run's queries, and not overwriting such a file."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from unicodedata import normalize

from orchestrator.formats.answer_sheet import WELL_HEADERS, Identify, RunLookups
from orchestrator.formats.answers import answers_from
from orchestrator.formats.items import appearance
from orchestrator.formats.plate import Wells, well_name
from orchestrator.formats.replicates import replicates_from
from orchestrator.formats.rewritten import could_be_rewritten, is_the_same_number
from orchestrator.formats.source import ReadOptions, Source
from orchestrator.model.errors import InputError, collected_warnings, suggestion
from orchestrator.model.readings import Told
from orchestrator.model.settings import MOST_READINGS
from orchestrator.runtime.changes import told_entries, without_corrected
from orchestrator.runtime.run import Run
from orchestrator.runtime.told import queries_told

_RUN_ID = re.compile(r"\d{8}-\d{6}-[0-9a-f]+")


def spelling_of(run: Run, name: str) -> str | None:
    """The run's spelling of an id, or None if no item has it.

    Unicode can write an accented letter as one character or as two, and some systems convert between them.
    """
    if name in run.positions:
        return name
    if not isinstance(name, str):  # The keys of a mapping from Python may be anything.
        return None
    return next(filter(run.positions.__contains__, (appearance(name), normalize("NFD", name))), None)


def wells_of(run: Run, items: Iterable[int]) -> Wells:
    """For each plate well, the ids of those of these items that lie in it, each with its plate's name.

    An item's well is in its `well` column. Without that column, an id such as `B7` is taken as the well.
    """
    wells: dict[str, dict[str, str]] = {}
    for item in map(run.instance.items.__getitem__, items):
        text = next((str(cell) for key, cell in item.meta.items() if key.lower() in WELL_HEADERS), None)
        if well := well_name(text or item.id) or text:
            plates = (str(cell) for key, cell in item.meta.items() if key.lower() == "plate")
            wells.setdefault(well, {})[item.id] = next(plates, "")
    return wells


def _wells_in_use(run: Run) -> Wells:
    """The wells whose values a plate reader's file may supply.

    A reader reports every well, even the empty ones, so only items that were asked for count. Plates are
    reused, so an awaited item takes the place of one that was in the same well of the same plate earlier.
    """
    state = run.state
    asked = dict.fromkeys(map(run.position_of, state.asked))
    awaited = dict.fromkeys(map(run.position_of, state.pending))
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


def lookups_of(run: Run) -> RunLookups:
    """What the file readers need to know of a run to match rows to its items.

    If the file lists the tickets of running jobs, reading it puts them in the result's `tickets`.
    """
    return RunLookups(
        identify=_identifier(run),
        wells=partial(_wells_in_use, run),
        meta_of=partial(meta_of, run),
        is_a_key=_is_a_key,
        tickets={},
    )


def _identifier(run: Run) -> Identify:
    """A function from a row's id and key to its item's id and its reading's number.

    Where a row has a key, the key decides, since a spreadsheet may have turned the id `007` into 7, or
    `1-2` into a date.
    """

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


def told_in(run: Run, source: Source, options: ReadOptions, lookups: RunLookups) -> Mapping[str, Told]:
    """A file's results by id."""
    return (replicates_from if run.is_race else answers_from)(source, options, lookups)


def holds_only_what_is_told(run: Run, source: Source, lookups: RunLookups) -> bool:
    """Whether the run has every value and ticket in a file. Raises an InputError if one conflicts."""
    with collected_warnings():
        told = queries_told(run, told_in(run, source, ReadOptions(), lookups))
    return not (lookups.tickets or told_entries(run, without_corrected(run, told)))


def can_be_replaced(path: Path, is_expendable: Callable[[Source], bool]) -> bool:
    """Whether a file may be overwritten: it is missing or empty, or it can be read and `is_expendable`."""
    if not path.is_file() or not path.stat().st_size:
        return True
    try:
        return is_expendable(Source.of(path))
    except InputError:
        return False


def refuse_to_lose_values(run: Run, path: Path) -> None:
    """Raise an InputError if writing a new batch to this path could destroy someone's results.

    The only file that may be overwritten is an earlier batch of this run whose values have all been told.
    """

    def is_a_told_batch(source: Source) -> bool:
        return run.id in source.text() and holds_only_what_is_told(run, source, lookups_of(run))

    if not can_be_replaced(path, is_a_told_batch):
        raise InputError(
            f"{path} holds something that this run has not been told; `tell` it first, or choose another name"
        )
