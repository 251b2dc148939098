"""Functions for a run that is kept in a directory, or has ended."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from orchestrator.api.waiting import wait_for
from orchestrator.formats.by_id import Frame, Series, values_by_id
from orchestrator.formats.files import PathLike
from orchestrator.model.errors import InputError, StorageError
from orchestrator.model.query import Query
from orchestrator.model.readings import Told
from orchestrator.model.result import Result, origin_of
from orchestrator.runtime.by_hand import DEFAULT_LEASE_SECONDS, Desk, take_back
from orchestrator.runtime.export import with_origin
from orchestrator.runtime.results import result_of, warn_of_doubt, with_doubt_warned_of
from orchestrator.runtime.run import Run


def status(directory: PathLike) -> Result:
    """The result so far of a stored run. This never blocks or changes the run.

    Args:
        directory: Where the run is kept.

    Returns:
        The answers so far, and what is still open.

    Raises:
        InputError: If no run is stored there.
        StorageError: If the run is damaged.

    Example:
        ```python
        status("runs/screen").to_frame()
        ```
    """
    run = Run.read(Path(directory))
    return with_doubt_warned_of(with_origin(result_of(run), run))


def ask(directory: PathLike, count: int = 8, *, lease: float = DEFAULT_LEASE_SECONDS) -> list[Query]:
    """Take the next queries of a stored run, to measure them yourself.

    Args:
        directory: Where the run is kept.
        count: The most queries to take.
        lease: For how many seconds none of them is handed out again; a week by default.

    Returns:
        The queries. There are none if the run is over, or if what comes next depends on awaited values.

    Raises:
        InputError: If no run is stored there.
        StorageError: If the run is damaged or in use.

    Example:
        ```python
        names = [query.item.id for query in ask("runs/screen", 24)]
        ```
    """
    with Run.open(Path(directory)) as run:
        queries = wait_for(Desk(run).hand_out(count, lease)).queries
    if not queries:  # A warning that the caller turns into an error must not cost it a batch.
        warn_of_doubt(run)
    return queries


def tell(
    directory: PathLike, values: Mapping[str, Told] | Series | Frame, *, correct: bool = False
) -> Result:
    """Give a stored run the values that were measured. All are taken, or none.

    Args:
        directory: Where the run is kept.
        values: A mapping or a Series by id, or a frame with `id` and `value`. In a mapping, None is a
            measurement that failed; in a Series or a frame, a missing value is left for later. In a race,
            give `{id: {query.reading: value}}`; a single value or a list is taken as the next readings.
        correct: Replace earlier values. None then withdraws one.

    Returns:
        The result so far.

    Raises:
        InputError: If an id is not known, or an item already has another value.
        StorageError: If the run is damaged or in use.

    Example:
        ```python
        result = tell("runs/screen", {"Pd-L01": 62.5, "Pd-L02": None})
        ```
    """
    with Run.open(Path(directory)) as run:
        take_back(run, values_by_id(values, "values", run.ids, repeats=run.is_race), correct=correct)
        result = with_origin(result_of(run), run)
    return with_doubt_warned_of(result)


def report(result_or_directory: Result | PathLike, out: PathLike) -> Path:
    """Write a run as one HTML file that needs nothing else: its answers, and the reason for each.

    Args:
        result_or_directory: A result, or the directory of a run. A run that had no directory kept no
            times, so its report has no timeline.
        out: The file to write. Only an earlier report is written over.

    Returns:
        The file's path.

    Raises:
        InputError: If no run is stored there, or the file holds something else or cannot be written.
        StorageError: If the run is damaged.

    Example:
        ```python
        report(result, "report.html")
        ```
    """
    from orchestrator.page.document import events_of, report_of, report_of_run, write_report

    if isinstance(result := result_or_directory, str | os.PathLike):
        return write_report(report_of_run(Run.read(Path(result))), Path(out))
    if not isinstance(result, Result):
        raise InputError("report: give the Result that `solve` returned, or a run's directory")
    origin = origin_of(result, "report")
    events = []
    if origin.directory is not None:
        with suppress(InputError, StorageError):  # It may have been moved since. Only the timeline is lost.
            run = Run.read(Path(origin.directory))
            events = events_of(run, origin.entries) if run.id == result.run else []
    return write_report(report_of(origin.instance, result, events, is_a_trial=origin.is_a_trial), Path(out))
