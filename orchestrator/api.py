"""The functions that the package exports."""

import asyncio
import os
from collections.abc import Coroutine, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, Literal, TypedDict, TypeVar, Unpack

from orchestrator.core.evaluation import evaluate_problem
from orchestrator.core.problem import Problem
from orchestrator.launch import Request, cluster_at, prepare
from orchestrator.model.errors import InputError, suggestion
from orchestrator.model.instance import Instance
from orchestrator.model.query import Oracle, Query
from orchestrator.model.readings import Told
from orchestrator.model.result import Evaluation, Result
from orchestrator.model.settings import OracleChoice, StrategyName
from orchestrator.runtime.by_hand import DEFAULT_LEASE_SECONDS, Desk, take_back
from orchestrator.runtime.known import KnownSource
from orchestrator.runtime.past import PastSource
from orchestrator.runtime.results import result_of, warn_of_doubt
from orchestrator.runtime.run import Run
from orchestrator.runtime.values import positions_and_values

T = TypeVar("T")
PathLike = str | os.PathLike[str]


class SolveOptions(TypedDict, total=False):
    name: str | None
    strategy: StrategyName
    accuracy: float | None
    confidence: float | None
    noise: float | None
    reading_range: tuple[float, float] | None
    max_readings: int
    gamma: float
    concurrency: int
    budget: float | None
    seed: int
    lookahead: float
    measure_winners: bool
    strict: bool
    trust_bounds: bool
    timeout: float | None
    deadline: float | None
    retries: int
    backoff: float
    rate: float | None
    charge_retries: bool
    in_doubt: Literal["retry", "hold"]
    cover_seconds: float
    directory: PathLike | None
    known: KnownSource | Sequence[KnownSource]
    past: PastSource | None
    retry_failed: bool
    oracle_options: Mapping[str, Any]
    values: Mapping[str, float | str]
    ray: str | None
    resources: Mapping[str, float]


async def solve(instance: Instance, oracle: Oracle | str, **options: Unpack[SolveOptions]) -> Result:
    """Find each group's answer, asking the oracle for as little as the strategy can.

    The answers are proven from the items' bounds; or, with `accuracy`, screened from their predictions;
    or, with `confidence`, significant from repeated noisy readings.

    Without a directory, this writes no file and prints nothing. With one, the run is durable: call
    again on the same directory to resume it. Settings that are left out then keep their values.

    Args:
        instance: The items, their groups and the goal.
        oracle: A function, async or not, from a Query to a number; or a spec, as for `--oracle`.
        name: What people call the run.
        strategy: `auto` by default.
        accuracy: Screen from the predictions alone, with this share of the groups right on average.
        past: For a screening, fully measured groups to use in place of a pilot: a frame, or the path
            of a table or of a run directory.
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
            Result, the path of a run directory or of a table, or a list of these. In a race, an item may
            have a list of readings, or a mapping of them by number.
        retry_failed: On resuming, try the failed items again.
        oracle_options: The options of an oracle that is given by a spec.
        values: The true values, by id, for `replay`, `simulated` and `sensor`.
        ray: `local`, `auto` or a cluster's address.
        resources: What one query needs on Ray, such as `{"CPU": 4}`.

    Raises:
        InputError: Before any query, if the input cannot be used.
        StorageError: If the directory is damaged, in use or full.

    Warns:
        InputWarning: If the values give reason to doubt an answer, or the predictions' sign.
    """
    settings: dict[str, Any] = dict(options)
    for name in settings:
        if name in Instance.model_fields:
            raise InputError(f"{name}: it belongs to the Instance, or to read_instance")
        if name not in (offered := SolveOptions.__annotations__):
            raise InputError(f"{name}: no such option{suggestion(name, offered) or '; see help(solve)'}")
    directory, ray, resources = (settings.pop(name, None) for name in ("directory", "ray", "resources"))
    oracle_options = dict(settings.pop("oracle_options", {}))
    if not isinstance(instance, Instance):
        raise InputError("instance: give an Instance, from Instance.model_validate or read_instance")
    if oracle_options and not isinstance(oracle, str):
        raise InputError("oracle_options: they apply only to an oracle that is given by a spec")
    known = settings.pop("known", None)
    request = Request(
        instance=instance,
        oracle=OracleChoice(spec=oracle, options=oracle_options) if isinstance(oracle, str) else oracle,
        directory=None if directory is None else Path(directory),
        values=settings.pop("values", None) or {},
        known=known if isinstance(known, list | tuple) else [] if known is None else [known],
        past=settings.pop("past", None),
        retry_failed=settings.pop("retry_failed", False),
        settings=settings,
    )
    async with cluster_at(ray, resources) as cluster:
        launch = prepare(request)
        with launch.run:
            result = await launch.execute(cluster)
    warn_of_doubt(launch.run)
    return result


def solve_sync(instance: Instance, oracle: Oracle | str, **options: Unpack[SolveOptions]) -> Result:
    """`solve` for code that is not async. It also works where a loop is running, as in a notebook."""
    return _wait_for(solve(instance, oracle, **options))


def evaluate(
    instance: Instance, values: Mapping[str, float | str], *, cover_seconds: float = 10.0
) -> Evaluation:
    """The optimum and the error measures in hindsight. Missing values widen the ranges."""
    problem = Problem.of(instance)
    if not problem.has_bounds:
        raise InputError(
            "the optimum and the error measures need bounds (`lower` and `upper`) on every item; "
            "add them, make them with `orchestrator calibrate`, or give --margin"
        )
    given = positions_and_values(values, {item.id: at for at, item in enumerate(instance.items)})
    known = {
        item: problem.sign * value
        for item, value in given.items()
        if problem.lower[item] < problem.upper[item]
    }
    return evaluate_problem(problem, problem.dense(known), cover_seconds)


def status(directory: PathLike) -> Result:
    """The result so far of a stored run. This never blocks or changes the run."""
    run = Run.read(Path(directory))
    warn_of_doubt(run)
    return result_of(run)


def ask(directory: PathLike, count: int = 8, *, lease: float = DEFAULT_LEASE_SECONDS) -> list[Query]:
    """Take up to `count` queries of a stored run. For `lease` seconds none is handed out again."""
    with Run.open(Path(directory)) as run:
        queries = _wait_for(Desk(run).hand_out(count, lease)).queries
    if not queries:  # A warning that the caller turns into an error must not cost it a batch.
        warn_of_doubt(run)
    return queries


def tell(directory: PathLike, values: Mapping[str, Told], *, correct: bool = False) -> Result:
    """Give a stored run values by id, None for one that failed.

    In a race, give `{id: {query.reading: value}}`. A single value or a list is taken as the next readings.
    With `correct`, they replace earlier ones, and None withdraws one.
    """
    with Run.open(Path(directory)) as run:
        take_back(run, values, correct=correct)
        result = result_of(run)
    warn_of_doubt(run)
    return result


def _wait_for(work: Coroutine[Any, Any, T]) -> T:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        return _wait_in_another_thread(work)
    return asyncio.run(work)


def _wait_in_another_thread(work: Coroutine[Any, Any, T]) -> T:
    started: Future[asyncio.Task[T]] = Future()

    async def main() -> T:
        started.set_result(task := asyncio.create_task(work))
        return await task

    with ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(asyncio.run, main())
        try:
            return outcome.result()
        except KeyboardInterrupt:
            # Left alone, the thread would go on buying queries behind the user's back.
            task = started.result()
            task.get_loop().call_soon_threadsafe(task.cancel)
            raise
