"""A real server on loopback: 50 clients on 100 runs at once, then one step on a small run and a large one.

python benchmarks/service.py
"""

import asyncio
import os
import random
import re
import secrets
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import httpx
import numpy as np

from orchestrator import read_instance, read_values

RUNS = 100
CLIENTS = 50
MOST_SECONDS = 600
TABLE = Path(__file__).parent.parent / "examples" / "catalysts.csv"
YIELDS = read_values(TABLE)
TOKEN = secrets.token_hex()


async def load(url: str) -> None:
    def connect() -> httpx.AsyncClient:
        return httpx.AsyncClient(
            base_url=url, headers={"Authorization": f"Bearer {TOKEN}"}, timeout=120, trust_env=False
        )

    async def post(client: httpx.AsyncClient, path: str, body: object) -> dict:
        return (await client.post(path, json=body)).raise_for_status().json()

    async def work(rng: random.Random) -> None:
        async with connect() as client:
            while unfinished:
                run = rng.choice(sorted(unfinished))
                items = [
                    query["item"] for query in (await post(client, f"{run}/ask", {"count": 8}))["queries"]
                ]
                handed_out.update((run, item) for item in items)
                if not items:
                    await asyncio.sleep(0.2)
                elif (await post(client, f"{run}/tell", {"values": {item: YIELDS[item] for item in items}}))[
                    "status"
                ] == "solved":
                    unfinished.discard(run)

    async def probe(rng: random.Random) -> None:
        async with connect() as client:
            while unfinished:
                for name, path in (("/healthz", "/healthz"), ("a status read", rng.choice(runs))):
                    start = time.perf_counter()
                    (await client.get(path)).raise_for_status()
                    latencies[name].append(time.perf_counter() - start)
                await asyncio.sleep(0.1)

    handed_out: Counter[tuple[str, str]] = Counter()
    latencies: dict[str, list[float]] = {"/healthz": [], "a status read": []}
    async with connect() as client, asyncio.timeout(MOST_SECONDS):
        submission = {"instance": read_instance(TABLE, goal="max").model_dump(), "oracle": "manual"}
        runs = [f"/v1/runs/{(await post(client, '/v1/runs', submission))['run']}" for _ in range(RUNS)]
        unfinished = set(runs)
        start = time.perf_counter()
        await asyncio.gather(
            *(work(random.Random(at)) for at in range(CLIENTS)),
            *(probe(random.Random(-at)) for at in range(1, 9)),
        )
        elapsed = time.perf_counter() - start
        stored = {(run, query["item"]) for run in runs for query in (await client.get(run)).json()["queries"]}
    lost = len(handed_out.keys() - stored)
    twice = sum(count > 1 for count in handed_out.values())
    print(f"{len(stored):,} answers in {elapsed:.0f} s: {lost} lost, {twice} handed out twice")
    slowest = {name: np.percentile(times, 99) for name, times in latencies.items()}
    for name, times in latencies.items():
        ratio = slowest[name] / slowest["/healthz"]
        print(
            f"{name}: median {np.median(times) * 1e3:.0f} ms, "
            f"99th percentile {slowest[name] * 1e3:.0f} ms ({ratio:.1f}x), of {len(times)}"
        )
    assert not (lost or twice)


def steps(url: str) -> None:
    headers = {"Authorization": f"Bearer {TOKEN}", "Prefer": "return=minimal"}
    with httpx.Client(base_url=url, headers=headers, timeout=120, trust_env=False) as client:

        def submit(size: int) -> str:
            items = [{"id": at, "lower": 0, "upper": 9} for at in range(size)]
            groups = {at: list(range(at, at + 10)) for at in range(0, size, 10)}
            submission = {"instance": {"items": items, "groups": groups}, "oracle": "manual"}
            return f"/v1/runs/{client.post('/v1/runs', json=submission).json()['run']}"

        def step(run: str) -> float:
            start = time.perf_counter()
            [query] = client.post(f"{run}/ask", json={"count": 1}).json()["queries"]
            client.post(f"{run}/tell", json={"values": {query["item"]: 5}}).raise_for_status()
            client.get(f"{run}/summary").raise_for_status()
            return time.perf_counter() - start

        runs = submit(1_000), submit(100_000)
        small, large = np.median([list(map(step, runs)) for _ in range(101)], axis=0)
    print(f"one step: {small * 1e3:.0f} ms at 1,000 items, {large / small:.2f} times that at 100,000")


with tempfile.TemporaryDirectory() as folder:
    command = [sys.executable, "-m", "orchestrator", "serve", "--dir", folder, "--port", "0"]
    with subprocess.Popen(
        command, env=os.environ | {"ORCHESTRATOR_TOKEN": TOKEN}, stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            address = re.search(r"http://\S+", server.stderr.readline()).group()
            asyncio.run(load(address))
            steps(address)
        finally:
            server.terminate()
