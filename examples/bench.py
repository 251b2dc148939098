"""A run by hand, one batch at a time. This script stands in for the person at the bench.

    python examples/bench.py

It asks for a batch, fills in the yields, and tells them, until every group has its answer.
"""

import csv
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from orchestrator import read_instance, read_values, write_instance

TABLE = Path(__file__).resolve().with_name("catalysts.csv")


def orchestrator(*words: str) -> str:
    print("$ orchestrator", *words)
    command = [sys.executable, "-m", "orchestrator", *words]
    return subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=False).stdout


def fill_in(batch: Path, yields: dict[str, float]) -> None:
    with batch.open(newline="") as file:
        rows = [row | {"value": yields[row["id"]]} for row in csv.DictReader(file)]
    with batch.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


with tempfile.TemporaryDirectory() as folder:
    # An instance holds no measured values, so this copy of the table leaves the true yields out.
    write_instance(read_instance(TABLE), Path(folder, "table.csv"))
    orchestrator("run", "table.csv", "--goal", "max", "--oracle", "manual", "--dir", "screen")
    status = "waiting"
    while status == "waiting":
        print(orchestrator("ask", "screen", "--count", "24", "--out", "batch.csv"), end="")
        fill_in(Path(folder, "batch.csv"), read_values(TABLE))
        status = json.loads(orchestrator("tell", "screen", "batch.csv", "--json"))["status"]
    print(orchestrator("status", "screen"))
