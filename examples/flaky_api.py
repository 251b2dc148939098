"""A slow, flaky, rate-limited API on loopback that knows the yields in catalysts.csv.

    python examples/flaky_api.py &
    orchestrator run examples/catalysts.csv --goal max --oracle examples/flaky_api.toml

`GET /yield/ID` answers after a while. `POST /jobs` takes a job, and `GET /jobs/JOB` polls it.
"""

import asyncio
import random
import sys
import time
from collections import deque
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Header, HTTPException

from orchestrator import read_values

YIELDS = read_values(Path(__file__).with_name("catalysts.csv"))
CALLS_A_SECOND = 25
app = FastAPI(docs_url=None, redoc_url=None)
recent: deque[float] = deque(maxlen=CALLS_A_SECOND)
jobs: dict[str, tuple[str, float]] = {}


def be_difficult() -> None:
    """Refuse a call that is over the rate limit, and fail some of the others at random."""
    if len(recent) == CALLS_A_SECOND and time.monotonic() - recent[0] < 1:
        raise HTTPException(429, headers={"Retry-After": "1"})
    recent.append(time.monotonic())
    if random.random() < 0.15:
        raise HTTPException(503)


@app.get("/yield/{item}")
async def measure(item: str) -> dict[str, object]:
    be_difficult()
    await asyncio.sleep(random.uniform(0.1, 0.5))
    return {"result": {"yield": YIELDS[item]}}


@app.post("/jobs")
async def submit(job: dict[str, str], idempotency_key: str = Header()) -> dict[str, str]:
    be_difficult()
    # A retry carries the same key, so it finds the first attempt's job and does not start another.
    jobs.setdefault(idempotency_key, (job["catalyst"], time.monotonic() + 1))
    return {"id": idempotency_key}


@app.get("/jobs/{job}")
async def poll(job: str) -> dict[str, object]:
    item, ready_at = jobs[job]
    return {"status": "queued"} if time.monotonic() < ready_at else {"status": "done", "value": YIELDS[item]}


if __name__ == "__main__":
    uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[1]) if sys.argv[1:] else 8077, log_level="warning")
