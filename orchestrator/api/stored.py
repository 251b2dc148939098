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
from orchestrator.runtime.by_hand import DEFAULT_LEASE_SECONDS, BatchIssuer, record_told
from orchestrator.runtime.export import with_origin
from orchestrator.runtime.results import result_of, warn_of_doubt, with_doubt_warned_of
from orchestrator.runtime.run import Run


def status(directory: PathLike) -> Result:
    """Read the result so far of a stored run. This never waits for the run, nor changes it.

    Args:
        directory: Where the run is kept.

    Returns:
        The answers so far, and the groups that are still open.

    Raises:
        InputError: If no run is stored there.
        StorageError: If the run is damaged.

    Examples:
        >>> from orchestrator import Instance, solve_sync, status
        >>> items = [{"id": "a", "lower": 0, "upper": 2}, {"id": "b", "lower": 1, "upper": 3}]
        >>> _ = solve_sync(Instance(items=items), "manual", directory="unstarted")
        >>> result = status("unstarted")
        >>> result.status, result.open["all"].guess
        ('waiting', ['a'])
    """
    run = Run.read(Path(directory))
    return with_doubt_warned_of(with_origin(result_of(run), run))


def ask(directory: PathLike, count: int = 8, *, lease: float = DEFAULT_LEASE_SECONDS) -> list[Query]:
    """Take the next queries of a stored run, to measure them yourself and `tell` it their values.

    Args:
        directory: Where the run is kept.
        count: The most queries to take.
        lease: For how many seconds these queries are reserved for you; a week by default. After that, any
            that have no value are handed out again.

    Returns:
        The queries. There are none if the run is over, or if what comes next depends on awaited values.

    Raises:
        InputError: If no run is stored there.
        StorageError: If the run is damaged or in use.

    Examples:
        >>> from orchestrator import Instance, ask, solve_sync
        >>> items = [{"id": "a", "lower": 0, "upper": 4}, {"id": "b", "lower": 1, "upper": 3}]
        >>> _ = solve_sync(Instance(items=items), "manual", directory="bench")
        >>> [query.item.id for query in ask("bench", 1)]
        ['a']
    """
    with Run.open(Path(directory)) as run:
        queries = wait_for(BatchIssuer(run).hand_out(count, lease)).queries
    # The caller may have turned warnings into errors, and would then lose the queries just leased to it.
    if not queries:
        warn_of_doubt(run)
    return queries


def tell(
    directory: PathLike, values: Mapping[str, Told] | Series | Frame, *, correct: bool = False
) -> Result:
    """Give a stored run the values that you have measured. If one is refused, none is taken.

    Args:
        directory: Where the run is kept.
        values: A mapping or a Series by id, or a frame with `id` and `value`. In a mapping, None is a
            measurement that failed; in a Series or a frame, a missing value is left for later. In a race,
            give `{id: {query.reading: value}}`; a single value or a list is taken as the next readings.
        correct: Replace earlier values. None then withdraws one.

    Returns:
        The result so far.

    Raises:
        InputError: If no run is stored there, an id is not known, or an item already has another value.
        StorageError: If the run is damaged or in use.

    Examples:
        >>> from orchestrator import Instance, ask, solve_sync, tell
        >>> items = [{"id": "a", "lower": 0, "upper": 4}, {"id": "b", "lower": 1, "upper": 3}]
        >>> _ = solve_sync(Instance(items=items), "manual", directory="assay")
        >>> [query] = ask("assay", 1)
        >>> tell("assay", {query.item.id: 3.5}).answer
        {'all': ['b']}
    """
    with Run.open(Path(directory)) as run:
        record_told(run, values_by_id(values, "values", run.ids, repeats=run.is_race), correct=correct)
        result = with_origin(result_of(run), run)
    return with_doubt_warned_of(result)


def report(result_or_directory: Result | PathLike, out: PathLike) -> Path:
    """Write a run's answers, and the reason for each, as one HTML file that needs no other.

    Args:
        result_or_directory: A result, or the directory of a run. A run that had no directory kept no
            times, so its report has no timeline.
        out: The file to write. If it exists, it must be an earlier report.

    Returns:
        The file's path.

    Raises:
        InputError: If no run is stored there, the result was read from JSON, or the file holds something
            else or cannot be written.
        StorageError: If the run is damaged.

    Examples:
        >>> from orchestrator import Instance, report, solve_sync
        >>> items = [{"id": "a", "lower": 0, "upper": 2}, {"id": "b", "lower": 1, "upper": 3}]
        >>> result = solve_sync(Instance(items=items), "replay", values={"a": 0.9, "b": 2.5})
        >>> print(report(result, "report.html"))
        report.html
    """
    from orchestrator.page.document import events_of, report_of, report_of_run, write_report

    if isinstance(result := result_or_directory, str | os.PathLike):
        return write_report(report_of_run(Run.read(Path(result))), Path(out))
    if not isinstance(result, Result):
        raise InputError("report: give the Result that `solve` returned, or a run's directory")
    origin = origin_of(result, "report")
    events = []
    if origin.directory is not None:
        # If the directory has since been moved or damaged, the report only lacks its timeline.
        with suppress(InputError, StorageError):
            run = Run.read(Path(origin.directory))
            events = events_of(run, origin.entries) if run.id == result.run else []
    return write_report(report_of(origin.instance, result, events, is_a_trial=origin.is_a_trial), Path(out))
