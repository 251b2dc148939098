"""A worker outside the service that asks and tells over HTTP. Any number can share one run.

ORCHESTRATOR_TOKEN=... python examples/outside_worker.py http://127.0.0.1:8000 [RUN]
"""

import os
import sys
import time
from pathlib import Path

import httpx

from orchestrator import read_instance, read_values

TABLE = Path(__file__).with_name("catalysts.csv")
YIELDS = read_values(TABLE)


def measure(item: str) -> float:
    return YIELDS[item]


def main(url: str, run: str | None = None) -> None:
    headers = {"Authorization": f"Bearer {os.environ['ORCHESTRATOR_TOKEN']}"}
    with httpx.Client(base_url=f"{url}/v1", headers=headers, timeout=60) as service:
        if run is None:
            submission = {"instance": read_instance(TABLE, goal="max").model_dump(), "oracle": "manual"}
            run = service.post("/runs", json=submission).raise_for_status().json()["run"]
        while True:
            summary = service.get(f"/runs/{run}/summary").raise_for_status().json()
            if summary["status"] != "waiting":
                break
            # The queries are this worker's for `lease` seconds. If it dies, another worker then gets them.
            batch = (
                service.post(f"/runs/{run}/ask", json={"count": 8, "lease": 600}).raise_for_status().json()
            )
            if values := {query["item"]: measure(query["item"]) for query in batch["queries"]}:
                service.post(f"/runs/{run}/tell", json={"values": values}).raise_for_status()
            else:
                time.sleep(1)  # What comes next depends on queries that other workers still hold.
    print(f"{run} is {summary['status']}, with {summary['measured']} of {summary['items']} items measured")


if __name__ == "__main__":
    main(*sys.argv[1:])
