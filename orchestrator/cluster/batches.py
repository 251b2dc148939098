"""Independent batches of pure computation, as Ray tasks."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

import ray
from ray.exceptions import RayError

from orchestrator.cluster.connection import Cluster

Shared = TypeVar("Shared")
Batch = TypeVar("Batch")
Output = TypeVar("Output")


def map_batches(
    cluster: Cluster, work: Callable[[Shared, Batch], Output], shared: Shared, batches: Iterable[Batch]
) -> Iterator[tuple[Batch, Output | Exception]]:
    """Run `work(shared, batch)` for each batch. Yields each with its output or error, as they finish.

    Batches are taken from `batches` only as workers come free, which limits the memory in use.
    """
    task: Any = ray.remote(work)
    reference = ray.put(shared)
    waiting = iter(batches)
    running: dict[Any, Batch] = {}
    most = 2 * cluster.cpus()
    try:
        while True:
            running.update(
                (task.remote(reference, batch), batch)
                for batch in islice(waiting, max(0, most - len(running)))
            )
            if not running:
                return
            done, _ = ray.wait(list(running), timeout=5)
            if not done:
                most = 2 * cluster.cpus()  # The cluster may have grown.
            for finished in done:
                try:
                    output = ray.get(finished)
                except RayError as error:
                    output = error
                yield running.pop(finished), output
    finally:
        for unfinished in running:
            ray.cancel(unfinished)
