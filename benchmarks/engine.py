"""What the engine itself costs, with an oracle that answers at once.

python benchmarks/engine.py shapes   a query beside a bare asyncio task, and growth at ten times the size
python benchmarks/engine.py million  a million items in groups of ten
python benchmarks/engine.py screening  100,000 items screened, beside measuring them all
python benchmarks/engine.py driver   the journal's and Ray's share
"""

import asyncio
import random
import resource
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

from orchestrator import Instance, Query, solve
from orchestrator.launch import cluster_at
from orchestrator.model.entries import Answer
from orchestrator.model.settings import Settings
from orchestrator.runtime.changes import first_entries
from orchestrator.runtime.run import Run

SLOTS = 256
SHAPES = (
    "groups of ten",
    "one tangled component",
    "one huge group",
    "one long sort",
    "a dense sort with a tolerance",
)


def make(shape: str, size: int) -> tuple[Instance, dict[str, float]]:
    rng = random.Random(0)
    names = [f"i{at}" for at in range(size)]
    predictions = [rng.uniform(0, size if shape == "one long sort" else 2) for _ in names]
    items = [
        {"id": name, "lower": x - 0.6, "upper": x + 0.4, "prediction": x}
        for name, x in zip(names, predictions, strict=True)
    ]
    values = {name: x + rng.triangular(-0.3, 0.3) for name, x in zip(names, predictions, strict=True)}
    if shape == "groups of ten":
        groups = {f"g{at}": names[at : at + 10] for at in range(0, size, 10)}
    elif shape == "one tangled component":
        groups = {f"g{at}": rng.sample(names, 3) for at in range(size)}
    else:
        groups = {"all": names}
    question = {
        "goal": "sort" if "sort" in shape else "min",
        "tolerance": 0.01 if "tolerance" in shape else 0,
    }
    return Instance(**question, items=items, groups=groups), values


async def bare_task_seconds() -> float:
    async def nothing() -> None:
        pass

    start = time.perf_counter()
    for _ in range(200):
        await asyncio.gather(*[asyncio.create_task(nothing()) for _ in range(SLOTS)])
    return (time.perf_counter() - start) / (200 * SLOTS)


async def timed(instance: Instance, values: dict[str, float], **options: object) -> tuple[float, float, int]:
    """Seconds on the clock, seconds of this process's CPU, and queries."""

    async def oracle(query: Query) -> float:
        return values[query.item.id]

    start = time.perf_counter()
    cpu = time.process_time()
    result = await solve(instance, oracle, **{"concurrency": SLOTS, **options})
    assert result.status == "solved"
    return time.perf_counter() - start, time.process_time() - cpu, len(result.queries)


def trial(shape: str, size: int) -> tuple[float, float, float]:
    """Seconds, a query in bare tasks, and peak megabytes."""
    asyncio.run(timed(*make(shape, 500)))
    bare = asyncio.run(bare_task_seconds())
    seconds, _, queries = asyncio.run(timed(*make(shape, size)))
    return seconds, seconds / queries / bare, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def medians(shape: str, size: int, repeats: int) -> list[float]:
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        return [
            statistics.median(column)
            for column in zip(*pool.map(trial, [shape] * repeats, [size] * repeats), strict=True)
        ]


def shapes() -> None:
    print("| shape | a query, in bare tasks | 50,000 items beside 5,000 | peak memory |\n|---|---|---|---|")
    for shape in SHAPES:
        small = medians(shape, 5_000, 5)
        (seconds, tasks, megabytes) = medians(shape, 50_000, 5)
        print(f"| {shape} | {tasks:.1f} | {seconds / small[0]:.1f} times | {megabytes:.0f} MB |", flush=True)


def million() -> None:
    seconds, tasks, megabytes = medians(SHAPES[0], 1_000_000, 1)
    print(f"{seconds:.0f} s, {megabytes:.0f} MB; a query costs {tasks:.1f} bare tasks")


def screening_trial(group_size: int, noise: float) -> tuple[float, float, float, float]:
    """Seconds, that over the time to measure everything, the share measured, and peak megabytes."""
    rng = random.Random(0)
    names = [f"i{at}" for at in range(100_000)]
    values = {name: rng.gauss(0, 1) for name in names}
    items = [{"id": name, "prediction": values[name] + rng.gauss(0, noise)} for name in names]
    groups = {f"g{at}": names[at : at + group_size] for at in range(0, len(names), group_size)}
    instance = Instance(items=items, groups=groups)
    with tempfile.TemporaryDirectory() as folder:
        seconds, _, queries = asyncio.run(timed(instance, values, accuracy=0.95, directory=Path(folder, "a")))
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        bounded = Instance(items=[item | {"lower": -1e3, "upper": 1e3} for item in items], groups=groups)
        baseline, _, _ = asyncio.run(
            timed(bounded, values, strategy="exhaustive", directory=Path(folder, "b"))
        )
    return seconds, seconds / baseline, queries / len(names), megabytes


def screening() -> None:
    print("| items in a group | predictions | measured | time | beside measuring everything | peak memory |")
    print("|---|---|---|---|---|---|")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for size, (label, noise) in product((2, 10, 1000, 100_000), {"fair": 0.5, "useless": 50}.items()):
            seconds, ratio, share, megabytes = pool.submit(screening_trial, size, noise).result()
            print(
                f"| {size:,} | {label} | {share:.1%} | {seconds:.1f} s | {ratio:.1f} | {megabytes:.0f} MB |",
                flush=True,
            )


def driver() -> None:
    case = make(SHAPES[0], 50_000)
    with tempfile.TemporaryDirectory() as folder, cluster_at("local"):
        print("| run | driver's CPU a query | beside in memory | queries a second |\n|---|---|---|---|")
        baseline = None
        for label, options in {
            "in memory": {},
            "durable": {"directory": Path(folder, "durable")},
            "durable, on Ray actors": {"directory": Path(folder, "actors"), "ray": "local"},
            "durable, as Ray tasks": {
                "directory": Path(folder, "tasks"),
                "ray": "local",
                "resources": {"CPU": 1},
            },
        }.items():
            seconds, cpu, queries = asyncio.run(timed(*case, **options))
            baseline = baseline or cpu
            print(
                f"| {label} | {cpu / queries * 1e6:.0f} µs | {cpu / baseline:.1f} | "
                f"{queries / seconds:,.0f} |",
                flush=True,
            )
        with Run("benchmark", case[0], {}, Path(folder, "journal")) as run:
            run.create(first_entries(run, Settings(), None, {}))
            written = run.state.length
            for size in (1, SLOTS):
                start = time.perf_counter()
                for _ in range(200):
                    run.journal.append(written, [Answer(item, 0.5, 1.0, start) for item in range(size)])
                    written += size
                print(f"A commit of {size} entries: {(time.perf_counter() - start) / 200 * 1e3:.2f} ms")


if __name__ == "__main__":
    parts = {"shapes": shapes, "million": million, "screening": screening, "driver": driver}
    parts.get(sys.argv[-1], lambda: print(__doc__))()
