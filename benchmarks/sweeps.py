"""A sweep on Ray beside the same sweep done serially, and the driver's memory over 100,000 cells.

python benchmarks/sweeps.py
"""

import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from orchestrator.experiments.spec import Spec
from orchestrator.experiments.store import open_store
from orchestrator.experiments.sweep import run_sweep
from orchestrator.launch import cluster_at


def sweep(items: int, cells: int, cluster: object) -> Iterator[int]:
    spec = Spec(
        instances=[{"kind": "hypergraph", "items": items}],
        errors=[0, 0.5],
        strategies=["guarded", "hop"],
        gammas=[2, 3],
        seeds=cells // 8,
    )
    with tempfile.TemporaryDirectory() as folder, open_store(Path(folder), {}) as store:
        yield from run_sweep(spec, store, cluster)
        assert store.count("held") == cells


def seconds(cluster: object) -> float:
    start = time.perf_counter()
    sum(sweep(100, 2400, cluster))
    return time.perf_counter() - start


with cluster_at("local") as ray:
    sum(sweep(100, 400, ray))  # The workers start and import here, outside the timing.
    ratios = [seconds(None) / seconds(ray) for _ in range(9)]
    print(
        f"On {ray.cpus()} cores: {statistics.median(ratios):.2f} times as fast as serially",
        [round(ratio, 2) for ratio in ratios],
    )
    done = 0
    start = time.perf_counter()
    for cells in sweep(8, 100_000, ray):
        if (done + cells) // 10_000 > done // 10_000:
            print(
                f"{done + cells:,} cells: {psutil.Process().memory_info().rss / 2**20:.0f} MB, "
                f"{time.perf_counter() - start:.0f} s",
                flush=True,
            )
        done += cells
