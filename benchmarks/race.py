"""A race beside fixed numbers of readings, Kim and Nelson's procedure, and Optuna's WilcoxonPruner.

    python benchmarks/race.py TABLE:GOAL:TOLERANCE[:log]... [--seeds N] [--optuna-seeds N]
    python benchmarks/race.py --scale

A table has `id`, `groups` and an item's replicates. An item's true mean is that of its replicates. Every
method sees the same draws from them, with replacement, and a draw takes one replicate number for a whole
group. With `log`, readings are logarithms, so the tolerance is about a share. The table `questions` is made
up here: right-or-wrong scores on questions of varying difficulty.
"""

import argparse
import math
import resource
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from orchestrator import InputWarning, Instance, Query, read_instance, read_readings, solve_sync

CONFIDENCE = 0.95
MOST_READINGS = 3000
OPTUNA_STEPS = 30
Outcome = tuple[int | None, int]
"""A group's winner, if it has one, and the readings that it took."""


class Table(NamedTuple):
    name: str
    groups: list[np.ndarray]
    """A row an item and a column a replicate. Higher is better."""
    tolerance: float
    settings: dict


def read_table(spec: str) -> Table:
    path, goal, tolerance, *logarithm = spec.split(":")
    readings = read_readings(path)
    groups = [
        np.array([list(readings[name].values()) for name in members])
        for members in read_instance(path).groups.values()
    ]
    sign = 1 if goal == "max" else -1
    groups = [sign * (np.log(group) if logarithm else group) for group in groups]
    return Table(path.rpartition("/")[2], groups, float(tolerance), {})


def made_up_questions() -> Table:
    """In each of 20 groups, 20 models answer 500 questions. A question's luck is partly shared."""
    rng = np.random.default_rng(0)
    groups = [
        1.0 * (rng.normal(1, 0.6, (20, 1)) + rng.normal(0, 1.5, 500) + rng.logistic(0, 0.6, (20, 500)) > 0)
        for _ in range(20)
    ]
    return Table("questions", groups, 0.03, {"reading_range": (0, 1)})


def race(draws: np.ndarray, table: Table) -> Outcome:
    async def read(query: Query) -> float:
        return float(draws[int(query.item.id), query.reading - 1])

    instance = Instance(items=[{"id": at} for at in range(len(draws))], goal="max", tolerance=table.tolerance)
    result = solve_sync(instance, read, confidence=CONFIDENCE, max_readings=MOST_READINGS, **table.settings)
    return int(result.answer["all"][0]) if result.answer else None, len(result.queries)


def fixed(count: int, draws: np.ndarray, _: Table) -> Outcome:
    return int(draws[:, :count].mean(axis=1).argmax()), count * len(draws)


def kim_and_nelson(draws: np.ndarray, table: Table, first: int = 10) -> Outcome:
    """ACM TOMACS 11(3), 2001. An item leaves when its total falls too far behind that of any other."""
    size = len(draws)
    delta = table.tolerance
    eta = ((2 * (1 - CONFIDENCE) / (size - 1)) ** (-2 / (first - 1)) - 1) / 2
    variances = (draws[:, None, :first] - draws[None, :, :first]).var(axis=2, ddof=1)
    allowance_at_zero = eta * (first - 1) * variances / delta
    totals = draws.cumsum(axis=1)
    counts = np.full(size, first)
    alive = np.arange(size)
    for count in range(first, MOST_READINGS + 1):
        counts[alive] = count
        allowance = np.maximum(0, allowance_at_zero[np.ix_(alive, alive)] - delta * count / 2)
        total = totals[alive, count - 1]
        alive = alive[(total[None, :] - total[:, None] <= allowance).all(axis=1)]
        if len(alive) == 1 or not allowance.any():
            break
    return int(alive[totals[alive, count - 1].argmax()]), int(counts.sum())


def wilcoxon_pruner(draws: np.ndarray, _: Table) -> Outcome:
    """With its default threshold. Each item is a trial, and each reading a step."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    pruner = optuna.pruners.WilcoxonPruner()
    sampler = optuna.samplers.RandomSampler()
    study = optuna.create_study(direction="maximize", pruner=pruner, sampler=sampler)
    readings = 0
    # With ties SciPy tries every permutation, which takes hours over a table. A tiny jitter breaks them.
    jitter = np.random.default_rng(0).normal(0, 1e-9, (len(draws), OPTUNA_STEPS))
    for row in draws[:, :OPTUNA_STEPS] + jitter:
        trial = study.ask()
        for step, value in enumerate(row):
            readings += 1
            trial.report(value, step)
            if trial.should_prune():
                study.tell(trial, state=optuna.trial.TrialState.PRUNED)
                break
        else:
            study.tell(trial, row.mean())
    return study.best_trial.number, readings


def measure(method: Callable[[np.ndarray, Table], Outcome], table: Table, seeds: int) -> tuple[float, float]:
    """Readings an item, and the share of groups that are right. An undecided group is not right."""
    readings = right = 0
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        for group in table.groups:
            group = rng.permutation(group)
            winner, taken = method(group[:, rng.integers(group.shape[1], size=MOST_READINGS)], table)
            means = group.mean(axis=1)
            readings += taken
            right += winner is not None and means[winner] >= means.max() - table.tolerance - 1e-9
    return readings / seeds / sum(map(len, table.groups)), right / seeds / len(table.groups)


def compare(tables: list[Table], seeds: int, optuna_seeds: int) -> None:
    methods = {
        "Kim and Nelson": (kim_and_nelson, seeds),
        "race": (race, seeds),
        "3 of everything": (partial(fixed, 3), seeds),
        "10 of everything": (partial(fixed, 10), seeds),
        "WilcoxonPruner": (wilcoxon_pruner, optuna_seeds),
    }
    print("| table | method | readings an item | against Kim and Nelson | right |\n|---|---|---|---|---|")
    for table in tables:
        baseline = math.nan
        for name, (method, count) in methods.items():
            if count:
                readings, right = measure(method, table, count)
                baseline = readings if method is kim_and_nelson else baseline
                print(
                    f"| {table.name} | {name} | {readings:.1f} | {readings / baseline:.2f} | {right:.1%} |",
                    flush=True,
                )


def scale() -> None:
    """Ten items that cannot be told apart, read ever more often; then many small groups."""
    rng = np.random.default_rng(0)

    async def read(query: Query) -> float:
        return query.item.meta["mean"] + rng.normal()

    def timed(means: np.ndarray, tolerance: float, most: int) -> tuple[int, float]:
        items = [{"id": at, "meta": {"mean": mean}} for at, mean in enumerate(means.tolist())]
        groups = {start: list(range(start, start + 10)) for start in range(0, len(means), 10)}
        instance = Instance(items=items, groups=groups, tolerance=tolerance)
        start = time.perf_counter()
        result = solve_sync(instance, read, confidence=0.999, max_readings=most, concurrency=64)
        return len(result.queries), (time.perf_counter() - start) / len(result.queries)

    timed(np.zeros(10), 1e-9, 20)  # This loads SciPy.
    cases = [(f"10 items, {most:,} each", np.zeros(10), 1e-9, most) for most in (1000, 10_000, 100_000)]
    cases.append(("80,000 items in groups of 10", rng.normal(0, 3, 80_000), 1.0, 100))
    print(
        "| case | readings | microseconds each | against the first | peak MB so far |\n|---|---|---|---|---|"
    )
    baseline = 0.0
    for name, *case in cases:
        readings, seconds = timed(*case)
        baseline = baseline or seconds
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(
            f"| {name} | {readings:,} | {seconds * 1e6:.0f} | {seconds / baseline:.2f} | {peak:,.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="*")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument(
        "--optuna-seeds", type=int, default=2, help="It is slow, and needs Optuna; 0 skips it."
    )
    parser.add_argument("--scale", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", InputWarning)
    warnings.filterwarnings("ignore", "WilcoxonPruner is experimental")
    if arguments.scale:
        scale()
    else:
        compare(
            [*map(read_table, arguments.tables), made_up_questions()], arguments.seeds, arguments.optuna_seeds
        )
