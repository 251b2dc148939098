"""Carrying values that are already paid for into a run, from wherever they are kept."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from orchestrator.formats.answer_sheet import WELL_HEADERS, RunLookups
from orchestrator.formats.by_id import Frame, Series, values_by_id
from orchestrator.formats.files import readings_in, values_in
from orchestrator.formats.numbers import is_number
from orchestrator.formats.source import ReadOptions, Source
from orchestrator.model.censoring import Measurement
from orchestrator.model.entries import TAGS, Answer, Correction, KnownValue
from orchestrator.model.errors import InputError, some, warn_of_input
from orchestrator.model.instance import Instance, Item, fixed_value
from orchestrator.model.readings import Told
from orchestrator.model.result import Result, instance_of, readings_of
from orchestrator.model.settings import Settings
from orchestrator.model.vocabulary import setting
from orchestrator.runtime import journal, log
from orchestrator.runtime.batch_files import meta_of, spelling_of, wells_of
from orchestrator.runtime.race import readings_by_item
from orchestrator.runtime.run import Run
from orchestrator.runtime.told import queries_known
from orchestrator.runtime.transitions import Phase


@dataclass(frozen=True)
class KnownFile:
    """A file or run directory of known values, with the user's options for reading it."""

    path: Path
    options: ReadOptions


KnownSource = KnownFile | Mapping[str, Told] | Result | Series | Frame | str | os.PathLike[str]
_UNNAMED = "known"


class _Found(NamedTuple):
    """What was read from one source of known values."""

    name: str
    values: Mapping[str, object]
    awaited: Sequence[str] = ()
    """Ids that the source has paid for, and has no value of yet."""
    instance: Instance | None = None
    """The instance, if the source is an earlier run. Its items with equal bounds count as values too,
    because `calibrate` writes a measured row that way."""


def known_values(sources: Sequence[KnownSource], run: Run, settings: Settings) -> dict[int, Measurement]:
    """The sources' values by query, for the items that the run has. Two sources must not disagree."""
    repeats = settings.confidence is not None
    merged: dict[int, Measurement] = {}
    origins: dict[int, str] = {}
    read = [_read(source, run, repeats=repeats) for source in sources]
    for found in read:
        _warn_of_reused_ids(found, run)
        source = setting(_UNNAMED) if found.name == _UNNAMED else found.name
        for query, value in queries_known(run, _matching(found, run), found.name, repeats=repeats).items():
            if merged.setdefault(query, value) != value:
                name = repr(run.item_of(query).id)
                name = f"reading {run.reading_of(query)} of {name}" if repeats else name
                raise InputError(
                    f"{name} is {merged[query]!r} in "
                    f"{origins[query]} and {value!r} in {source}; leave one of them out"
                    + (", or number the later readings on in a `reading` column" if repeats else "")
                )
            origins[query] = source
    return merged if repeats else _values_fixed_by_earlier_tables(read, run) | merged


def _values_fixed_by_earlier_tables(read: Sequence[_Found], run: Run) -> dict[int, Measurement]:
    """The values of the items that had equal bounds in an earlier run.

    An item that has equal bounds in the new table too is left out: the old ones may have been a mistake.
    """
    return {
        at: value
        for found in read
        for item in (found.instance.items if found.instance else ())
        if (value := fixed_value(item)) is not None
        and (at := run.positions.get(item.id)) is not None
        and fixed_value(run.instance.items[at]) is None
    }


def _warn_of_reused_ids(found: _Found, run: Run) -> None:
    """Warn if an id seems to name another item in the earlier run than in this one.

    That happens when two tables both number their rows from 1. The only sign of it is that the id's other
    columns, such as a name, differ.
    """

    def differences(old: Item) -> Iterator[str]:
        new = run.instance.items[run.positions[old.id]]
        for column, was in old.meta.items():
            now = new.meta.get(column)
            # Only text can identify an item. A number may have been recomputed, and a sample may have moved
            # to another well.
            names_it = all(isinstance(cell, str) and cell and not is_number(cell) for cell in (was, now))
            if names_it and was != now and column.lower() not in (*WELL_HEADERS, "plate"):
                yield f"{old.id!r} had the {column} {was!r:.60} there, and has {now!r:.60} here"

    earlier = found.instance.items if found.instance else ()
    reused = (
        old
        for old in earlier
        if old.id in run.positions and (old.id in found.values or fixed_value(old) is not None)
    )
    if changed := list(filter(None, (next(differences(old), None) for old in reused))):
        more = f", and {len(changed) - 1:,} more differ" if len(changed) > 1 else ""
        warn_of_input(
            f"{found.name}: {changed[0]}{more}. Values are matched by id, so if these are other items they "
            "get wrong values; give them other ids"
        )


def _matching(found: _Found, run: Run) -> dict[str, object]:
    """The source's values for this run's items, under the run's spelling of each id."""
    spellings = {name: spelling_of(run, name) for name in found.values}
    matching = {own: found.values[name] for name, own in spellings.items() if own is not None}
    unknown_ids = [name for name, own in spellings.items() if own is None]
    if len(matching) + len(unknown_ids) < len(spellings):
        raise InputError(f"{found.name}: an id is written in two Unicode forms; keep one row of it")
    if unknown_ids and not matching:
        raise InputError(f"{found.name}: no item has the id {some(unknown_ids)}")
    if not found.values and found.name != _UNNAMED:
        warn_of_input(f"{found.name} holds no measured value")
    if unknown_ids:
        warn_of_input(f"{found.name}: left out, since no item has the id: {some(unknown_ids)}")
    if awaited := [name for name in found.awaited if name in run.positions]:
        warn_of_input(f"{found.name} still awaits {some(awaited)}, which this run may buy again")
    return matching


def _read(source: Any, run: Run, *, repeats: bool) -> _Found:
    if isinstance(source, Result):
        return _Found(
            f"the result of run {source.run}", readings_of(source), source.pending, instance_of(source)
        )
    if isinstance(source, str | os.PathLike):
        source = KnownFile(Path(source), ReadOptions(serves="known"))
    if isinstance(source, KnownFile):
        return _read_path(source.path, source.options, run, repeats=repeats)
    if not hasattr(source, "items") and not hasattr(source, "columns"):
        raise InputError("known: give a mapping or a Series of values by id, a frame, a Result, or a path")
    given = values_by_id(source, _UNNAMED, run.ids, repeats=repeats)
    if not isinstance(source, Mapping):
        given = {name: value for name, value in given.items() if value is not None}  # `failed`, in a frame
    return _Found(_UNNAMED, given)


def _read_path(path: Path, options: ReadOptions, new_run: Run, *, repeats: bool) -> _Found:
    if path.is_dir() or path.name == journal.FILE_NAME:
        run = Run.read(path if path.is_dir() else path.parent)
        jobs = [query for query in run.state.failed if run.state.phase(query) is Phase.JOB_UNREACHED]
        values = {run.ids[item]: readings for item, readings in readings_by_item(run).items()}
        return _Found(str(path), values, run.ids_of((*run.state.pending, *jobs)), run.instance)
    if path.suffix.lower() == ".jsonl" and _is_a_log(path):
        return _Found(str(path), _read_log(path))
    to_this_run = RunLookups(
        wells=lambda: wells_of(new_run, range(len(new_run.ids))),
        meta_of=partial(meta_of, new_run),
    )
    return _Found(str(path), (readings_in if repeats else values_in)(Source.of(path), options, to_this_run))


def _is_a_log(path: Path) -> bool:
    """Whether a `.jsonl` file is a run's log, and not a table.

    One that cannot be opened counts as a table, whose reader then reports the error.
    """
    with suppress(OSError):
        return any("event" in event and "run" in event for event in islice(log.events_in(path), 20) if event)
    return False


def _read_log(path: Path) -> dict[str, object]:
    """The values in a run's log, which is the way to recover them if its journal is damaged."""
    values: dict[str, dict[object, object]] = {}
    torn = 0
    try:
        for event in log.events_in(path):
            if event is None:
                torn += 1
                continue
            if event.get("event") in (TAGS[Answer], TAGS[KnownValue], TAGS[Correction]):
                # A log of storage format 1 has a correction's value under `new` alone.
                readings = values.setdefault(str(event.get("item")), {})
                number = event.get("reading", 1)
                readings[number if isinstance(number, int) else 0] = event.get("value", event.get("new"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if torn:
        warn_of_input(
            f"{path}: {torn:,} of its lines cannot be read, so a value or a correction may be missing"
        )
    kept = {
        name: {at: value for at, value in each.items() if value is not None} for name, each in values.items()
    }
    return {name: readings for name, readings in kept.items() if readings}
