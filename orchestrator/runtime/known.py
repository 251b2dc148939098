"""Carrying values that are already paid for into a run, from wherever they are kept."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from orchestrator.formats.files import read_values
from orchestrator.model.entries import TAGS, Answer, Correction, KnownValue
from orchestrator.model.errors import InputError, some, warn_of_input
from orchestrator.model.result import Result
from orchestrator.runtime import journal, log
from orchestrator.runtime.run import Run
from orchestrator.runtime.transitions import Phase
from orchestrator.runtime.values import positions_and_values


class _Series(Protocol):
    def dropna(self) -> Any: ...


KnownSource = Mapping[str, float] | Result | _Series | str | os.PathLike[str]
_UNNAMED = "known"


class _Found(NamedTuple):
    name: str
    values: Mapping[str, object]
    awaited: Sequence[str] = ()
    """Ids that the source has paid for, and has no value of yet."""


def known_values(sources: Sequence[KnownSource], run: Run) -> dict[str, float]:
    """The sources' values by id, for the items that the run has. Two sources must not disagree."""
    merged: dict[str, float] = {}
    origins: dict[str, str] = {}
    for found in map(_read, sources):
        for item, value in positions_and_values(_matching(found, run), run.positions, found.name).items():
            name = run.ids[item]
            if merged.setdefault(name, value) != value:
                raise InputError(
                    f"{name!r} is {merged[name]!r} in {origins[name]} and {value!r} in {found.name}; "
                    "leave one of them out"
                )
            origins[name] = found.name
    return merged


def _matching(found: _Found, run: Run) -> dict[str, object]:
    matching = {name: value for name, value in found.values.items() if name in run.positions}
    strangers = [name for name in found.values if name not in run.positions]
    if strangers and not matching:
        raise InputError(f"{found.name}: no item has the id {some(strangers)}")
    if not found.values and found.name != _UNNAMED:
        warn_of_input(f"{found.name} holds no measured value")
    if strangers:
        warn_of_input(f"{found.name}: left out, since no item has the id: {some(strangers)}")
    if awaited := [name for name in found.awaited if name in run.positions]:
        warn_of_input(f"{found.name} still awaits {some(awaited)}, which this run may buy again")
    return matching


def _read(source: Any) -> _Found:
    if isinstance(source, Result):
        values = {query.item: query.value for query in source.queries}
        return _Found(f"the result of run {source.run}", values, source.pending)
    if isinstance(source, str | os.PathLike):
        return _read_path(Path(source))
    if getattr(source, "ndim", None) == 1 and hasattr(source, "dropna"):
        return _read_series(source)
    if not hasattr(source, "items") or hasattr(source, "columns"):
        raise InputError("known: give a mapping or a Series of values by id, a Result, or a path")
    # An instance takes a whole number for an id as text, so the same number must match it here.
    return _Found(
        _UNNAMED, {str(name) if type(name) is int else name: value for name, value in source.items()}
    )


def _read_series(series: Any) -> _Found:
    """In a column of a frame, a missing value is a blank cell, and an id may be a number."""
    values: dict[str, object] = {}
    for label, value in series.dropna().items():
        if values.setdefault(str(label), value) != value:
            raise InputError(f"known: the Series gives {str(label)!r} two different values")
    return _Found(_UNNAMED, values)


def _read_path(path: Path) -> _Found:
    if path.is_dir() or path.name == journal.FILE_NAME:
        run = Run.read(path if path.is_dir() else path.parent)
        jobs = [query for query in run.state.failed if run.state.phase(query) is Phase.JOB_UNREACHED]
        awaited = [run.item_of(query).id for query in (*run.state.pending, *jobs)]
        return _Found(str(path), run.values_by_id(), awaited)
    return _Found(str(path), _read_log(path) if path.suffix.lower() == ".jsonl" else read_values(path))


def _read_log(path: Path) -> dict[str, object]:
    """The last resort, for a run whose journal is damaged."""
    values: dict[str, object] = {}
    is_a_log, torn = False, 0
    try:
        for event in log.events_in(path):
            if event is None:
                torn += 1
                continue
            is_a_log = is_a_log or "event" in event
            if event.get("event") in (TAGS[Answer], TAGS[KnownValue], TAGS[Correction]):
                # A log of storage format 1 has a correction's value under `new` alone.
                values[str(event.get("item"))] = event.get("value", event.get("new"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if not is_a_log:
        raise InputError(f"{path}: it is not a run's {log.FILE_NAME}; give a table with `id` and `value`")
    if torn:
        warn_of_input(
            f"{path}: {torn:,} of its lines cannot be read, so a value or a correction may be missing"
        )
    return {name: value for name, value in values.items() if value is not None}
