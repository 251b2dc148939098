"""Starting or resuming a run from Python."""

import asyncio
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Unpack

from orchestrator.api.options import SolveOptions, checked_options, known_sources
from orchestrator.api.waiting import wait_for
from orchestrator.formats.by_id import values_by_id
from orchestrator.launch import Request, cluster_at, prepare
from orchestrator.model.errors import InputError
from orchestrator.model.instance import Instance
from orchestrator.model.query import Oracle
from orchestrator.model.result import Result
from orchestrator.model.settings import OracleChoice
from orchestrator.progress_bar import progress_bar
from orchestrator.runtime.engine import Engine
from orchestrator.runtime.export import with_origin
from orchestrator.runtime.progress import Listener, Reporter
from orchestrator.runtime.results import with_doubt_warned_of


async def solve(instance: Instance, oracle: Oracle | str, **options: Unpack[SolveOptions]) -> Result:
    """Find each group's answer, asking the oracle for as little as the strategy can.

    The answers are proven from the items' bounds; or, with `accuracy`, screened from their predictions;
    or, with `confidence`, significant from repeated noisy readings.

    Without a directory, this writes no file and prints nothing. With one, the run is durable: call
    again on the same directory to resume it. Settings that are left out then keep their values.

    Args:
        instance: The items, their groups and the goal.
        oracle: A function, async or not, from a Query to a number; or an oracle's spec, such as
            `command:./simulate {id}`.
        name: What people call the run.
        strategy: `auto` by default.
        accuracy: Screen from the predictions alone, with this share of the groups right on average.
        past: For a screening, fully measured groups to use in place of a pilot: a frame, a Result, or
            the path of a table or of a run directory.
        confidence: Repeat noisy readings until each group's answer is right, to within the instance's
            tolerance, with this chance.
        noise: The standard deviation of one reading, if it is known.
        reading_range: The least and the most that a reading can be, for readings that are far from normal.
        max_readings: The most readings of one item; 100 by default.
        gamma: The worst-case factor over the optimum, from 2 (the default).
        concurrency: The most queries in flight at once; 8 by default.
        budget: The most that the whole run may spend; None for no limit.
        seed: For the strategy's and the simulated oracles' random choices.
        lookahead: From 0 (never ask ahead) to 1 (time over money); 0.05 by default.
        measure_winners: Also measure the items of each answer, so that each has a value.
        strict: Stop at the first value outside its bounds, and refuse such a value in `known`.
        trust_bounds: Go on even if most values fall outside their bounds.
        timeout: Seconds allowed for one attempt.
        deadline: Seconds allowed for one query in all, with its retries and a job's waiting.
        retries: Further attempts after a passing fault; 3 by default.
        backoff: Seconds before the first retry, doubling after that; 0.5 by default.
        rate: The most calls of the oracle a second.
        charge_retries: Charge every attempt to the budget, not only the first.
        in_doubt: `retry` a query that may or may not have run, or `hold` it for `tell`.
        cover_seconds: The time limit of one vertex cover search; 10 by default.
        directory: Where to keep the run.
        known: Values that are already measured, which cost nothing: a mapping or a Series by id, a
            frame with `id` and `value`, a Result, the path of a run directory or of a table, or a list of
            these. In a race, an item may have a list of readings, or a mapping of them by number.
        progress: True for a bar in a terminal or a notebook; or a function, async or not, that is called
            with a RunProgress at the start, up to five times a second, and at the end.
        retry_failed: On resuming, try the failed items again.
        oracle_options: The options of an oracle that is given by a spec.
        values: The true values, by id, for `replay`, `simulated` and `sensor`.
        ray: `local`, `auto` or a cluster's address.
        resources: What one query needs on Ray, such as `{"CPU": 4}`.

    Returns:
        The answers, and what they are worth.

    Raises:
        InputError: Before any query, if the input cannot be used.
        StorageError: If the directory is damaged, in use or full.

    Warns:
        InputWarning: If the values give reason to doubt an answer, or the predictions' sign.

    Example:
        ```python
        result = await solve(from_frame(frame, goal="max"), measure, accuracy=0.95)
        ```
    """
    return with_doubt_warned_of(await _solve(instance, oracle, options))


def solve_sync(instance: Instance, oracle: Oracle | str, **options: Unpack[SolveOptions]) -> Result:
    """`solve` for code that is not async. It also works where a loop is running, as in a notebook.

    There, an interrupt waits for the measurements under way, and a second one leaves at once. After the
    first, the KeyboardInterrupt has the `result` so far.

    Args:
        instance: The items, their groups and the goal.
        oracle: A function, async or not, from a Query to a number; or an oracle's spec.
        **options: Those of `solve`.

    Returns:
        The answers, and what they are worth.

    Raises:
        InputError: Before any query, if the input cannot be used.
        StorageError: If the directory is damaged, in use or full.

    Example:
        ```python
        result = solve_sync(from_frame(frame, goal="max"), measure, accuracy=0.95, progress=True)
        ```
    """
    engines: list[Engine] = []

    def wind_down() -> bool:
        for engine in engines:
            engine.stop("interrupted")
            print(
                f"Stopping after the {len(engine.flights):,} measurements under way. "
                "Interrupt again to leave them.",
                file=sys.stderr,
            )
        return bool(engines)

    return with_doubt_warned_of(wait_for(_solve(instance, oracle, options, engines.append), wind_down))


async def _solve(
    instance: Instance,
    oracle: Oracle | str,
    options: SolveOptions,
    on_start: Callable[[Engine], None] = lambda _: None,
) -> Result:
    settings = checked_options("solve", instance, options, SolveOptions.__annotations__)
    directory = settings.pop("directory", None)
    connection = cluster_at(settings.pop("ray", None), settings.pop("resources", None))
    display = _display_for(settings.pop("progress", None))
    oracle_options = dict(settings.pop("oracle_options", {}))
    if oracle_options and not isinstance(oracle, str):
        raise InputError("oracle_options: they apply only to an oracle that is given by a spec")
    values = settings.pop("values", None)
    request = Request(
        instance=instance,
        oracle=OracleChoice(spec=oracle, options=oracle_options) if isinstance(oracle, str) else oracle,
        directory=None if directory is None else Path(directory),
        values={} if values is None else values_by_id(values, "values", [item.id for item in instance.items]),
        known=known_sources(settings.pop("known", None)),
        past=settings.pop("past", None),
        retry_failed=settings.pop("retry_failed", False),
        settings=settings,
    )
    async with connection as cluster:
        launch = prepare(request)
        with launch.run, display as listener:
            reporter = Reporter(listener)

            def start(engine: Engine) -> None:
                on_start(engine)
                reporter.start(engine)

            try:
                result = await launch.execute(cluster, on_start=start)
            finally:
                reporter.stop()
            await reporter.finish(launch.run, result)
    return await asyncio.to_thread(with_origin, result, launch.run)


def _display_for(progress: object) -> AbstractContextManager[Listener | None]:
    if progress is True:
        return progress_bar()
    if progress is None or progress is False:
        return nullcontext()
    if not callable(progress):
        raise InputError("progress: give True for a bar, or a function that takes a RunProgress")
    return nullcontext(progress)
