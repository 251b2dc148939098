"""A slow simulation as an oracle. On Ray, each query is a task that reserves the function's `resources`.

orchestrator run examples/catalysts.csv --goal max --oracle python:examples.simulation:simulate --ray local
"""

import time
from pathlib import Path

from orchestrator import Query, read_values


def simulate(query: Query) -> float:
    time.sleep(0.2)  # Hours of work would go here.
    return read_values(Path("examples/catalysts.csv"))[query.item.id]


simulate.resources = {"CPU": 1}  # type: ignore[attr-defined]
