"""Running the cells of a sweep that are not stored yet."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from orchestrator.experiments.cells import Finished, Row, failed_rows, run_batch
from orchestrator.experiments.spec import Spec
from orchestrator.experiments.store import Store
from orchestrator.formats.writing import csv_text

if TYPE_CHECKING:
    from orchestrator.cluster.connection import Cluster

# Long enough to dwarf the cost of a Ray task, and short enough to keep the workers level.
_BATCH_SECONDS = 0.25


def run_sweep(spec: Spec, store: Store, cluster: "Cluster | None" = None) -> Iterator[int]:
    """Run and store the missing scenarios in batches. Yields how many cells each batch added."""
    seconds_a_scenario: dict[int, float] = {}

    def batches() -> Iterator[list[int]]:
        batch: list[int] = []
        expected = 0.0
        for number in range(spec.scenario_count):
            if not store.is_done(number):
                batch.append(number)
                expected += seconds_a_scenario.get(spec.scenario(number).family, _BATCH_SECONDS)
            if expected >= _BATCH_SECONDS:
                yield batch
                batch = []
                expected = 0.0
        if batch:
            yield batch

    outcomes: Iterator[tuple[list[int], Finished | Exception]]
    if cluster is None:
        outcomes = ((batch, run_batch(spec, batch)) for batch in batches())
    else:
        from orchestrator.cluster.batches import map_batches

        outcomes = map_batches(cluster, run_batch, spec, batches())
    for batch, outcome in outcomes:
        if isinstance(outcome, Exception):
            store.save({number: failed_rows(spec, spec.scenario(number), outcome) for number in batch})
        else:
            store.save(outcome.rows)
            seconds_a_scenario[spec.scenario(batch[-1]).family] = outcome.seconds / len(batch)
        yield len(batch) * spec.cells_a_scenario


def export(store: Store, path: Path) -> None:
    rows = store.rows()
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(csv_text([Row._fields]))
        while chunk := list(islice(rows, 1000)):
            file.write(csv_text(chunk))
