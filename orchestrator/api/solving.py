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
    """Find each group's answer, with as few measurements as the strategy can.

    The answers are proven from the items' bounds. With `accuracy`, they are screened from the predictions
    instead. With `confidence`, they come from a race of repeated noisy readings.

    Without a directory, this writes no file. With one, each value is saved as it
    arrives: call again with the same directory to resume. Settings that are left out then keep their values.

    Args:
        instance: The items, their groups and the goal.
        oracle: What measures an item. It is a function, async or not, from a `Query` to a number; or a spec
            such as `command:./simulate {id}`; or `manual`, for a run that is driven by `ask` and `tell`.
        **options: The keywords below.

    Keyword Args:
        accuracy (float | None): Screen from the predictions alone, with this share of the groups right on
            average.
        past (Frame | Result | PathLike | None): For a screening, fully measured groups from earlier work. The
            run then need not measure some groups in full as a pilot. A path is that of a table or of a run.
        confidence (float | None): Race: repeat noisy readings until each group's answer is right, to within
            the instance's tolerance, with this chance.
        noise (float | None): In a race, the standard deviation of one reading, if it is known.
        reading_range (tuple[float, float] | None): In a race, the least and the most that a reading can be,
            for noise that is far from normal.
        max_readings (int): In a race, the most readings of one item; 100 by default.
        directory (PathLike | None): Where to keep the run.
        name (str | None): What people call the run.
        known (Mapping | Series | Frame | Result | PathLike | list): Values that are already measured, and so
            cost nothing: a mapping or a Series by id, a frame with `id` and `value`, a result, the path of
            a run or of a table, or a list of these. In a race, an item may have a list of readings, or a
            mapping of them by number.
        budget (float | None): The most that the whole run may spend.
        concurrency (int): The most queries in flight at once; 8 by default.
        progress (bool | Callable | None): True for a bar in a terminal or a notebook. Or a function, async or
            not, that is called with a `RunProgress` at the start, up to five times a second, and at the end.
        measure_winners (bool): Also measure the items of each answer, so that each has a value.
        strategy (str): The algorithm that chooses the queries. The default, `auto`, picks one that suits the
            question.
        gamma (float): With the default strategy, a proof costs at most this many times the optimum (the
            cheapest proof in hindsight), if the bounds hold and no item fails. The result's `guarantee` says
            what applies. The default, 2, is also the least. More leaves more room to trust the predictions.
        lookahead (float): How readily an idle slot is given a query that may prove needless: from 0, which
            saves money, to 1, which saves time; 0.05 by default.
        cover_seconds (float): The time limit of one search for a vertex cover, which is how the cheapest set
            of queries is found where groups overlap; 10 by default.
        seed (int): The seed of the run's random choices, and of the simulated oracles'; 0 by default.
        strict (bool): Stop at the first value outside its bounds, and refuse such a value in `known`.
        trust_bounds (bool): Go on even if most values fall outside their bounds.
        timeout (float | None): Seconds allowed for one attempt.
        deadline (float | None): Seconds allowed for one query in all, with its retries and a job's waiting.
        retries (int): How many further attempts may follow a transient fault; 3 by default.
        backoff (float): About how many seconds to wait before the first retry; 0.5 by default. The wait
            doubles with each further one, up to a minute.
        rate (float | None): The most calls of the oracle a second.
        charge_retries (bool): Count the cost of every attempt against the budget, not only that of the first.
        in_doubt (str): For a query that may or may not have run: `retry` it, which is the default, or `hold`
            it for `tell`.
        retry_failed (bool): On resuming, try the failed items again.
        oracle_options (Mapping): The options of an oracle that is given by a spec.
        values (Mapping | Series | Frame): The true values by id, for the oracles `replay`, `simulated` and
            `sensor`.
        ray (str | None): Run the oracle on Ray: `local`, `auto` or a cluster's address.
        resources (Mapping[str, float]): What one query needs on Ray, such as `{"CPU": 4}`.

    Returns:
        The answers, what they cost, and how far they can be trusted. A run that could not finish returns
            too, so look at the result's `status`.

    Raises:
        InputError: Before any query, if the input cannot be used.
        StorageError: If the directory is damaged, in use or full.

    Warns:
        InputWarning: If the values give reason to doubt an answer, or the predictions' sign.

    Examples:
        >>> import asyncio
        >>> from orchestrator import Instance, solve
        >>> async def measure(query):
        ...     return {"a": 0.9, "b": 2.5}[query.item.id]
        >>> items = [{"id": "a", "lower": 0, "upper": 2}, {"id": "b", "lower": 1, "upper": 3}]
        >>> result = asyncio.run(solve(Instance(items=items), measure, concurrency=1))
        >>> result.status, result.answer, result.spent
        ('solved', {'all': ['a']}, 1.0)
    """
    return with_doubt_warned_of(await _solve(instance, oracle, options))


def solve_sync(instance: Instance, oracle: Oracle | str, **options: Unpack[SolveOptions]) -> Result:
    """`solve` for code that is not async. It also works where an event loop is running, as in a notebook.

    In a notebook, an interrupt waits for the measurements under way. It then raises a `KeyboardInterrupt`
    whose attribute `result` is the result so far. A second interrupt leaves at once, without a result.

    Args:
        instance: The items, their groups and the goal.
        oracle: A function, async or not, from a `Query` to a number; or an oracle's spec.
        **options: The keywords of `solve`.

    Returns:
        The answers, what they cost, and how far they can be trusted.

    Raises:
        InputError: Before any query, if the input cannot be used.
        StorageError: If the directory is damaged, in use or full.

    Examples:
        >>> from orchestrator import Instance, solve_sync
        >>> yields = {"a": 55, "b": 82}
        >>> items = [{"id": "a", "lower": 40, "upper": 70}, {"id": "b", "lower": 60, "upper": 90}]
        >>> result = solve_sync(Instance(items=items, goal="max"), lambda query: yields[query.item.id])
        >>> result.answer
        {'all': ['b']}
    """
    engines: list[Engine] = []

    def wind_down() -> bool:
        for engine in engines:
            engine.stop("interrupted")
            print(
                f"Stopping after the {len(engine.in_flight):,} measurements under way. "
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
