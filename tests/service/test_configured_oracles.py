"""Runs on the oracles of a service's configuration. Each test starts a service of its own."""

import threading
import time
from pathlib import Path
from urllib.parse import unquote

from helpers import YIELDS, all_needed, api, best_catalysts, cli, service, wait_until
from hosted import INSTANCE, settled, submit


def test_runs_share_an_oracles_limits_and_go_on_after_a_crash():
    calls = []
    busy = set()
    peaks = []
    lock = threading.Lock()

    def respond(request):
        with lock:
            calls.append(key := request.headers["Idempotency-Key"])
            busy.add(key)
            peaks.append(len(busy))
        time.sleep(0.02)
        busy.discard(key)
        return (503, None, {}) if len(calls) % 7 == 0 else (200, YIELDS[unquote(request.path[1:])], {})

    with api(respond) as url:
        Path("c.toml").write_text(
            f'[oracles.lab]\noracle = "{url}/{{id}}"\nconcurrency = 3\nbackoff = 0\nretries = 9'
        )
        with service(".", "--config", "c.toml") as client:
            runs = [submit(client, "lab", concurrency=8) for _ in range(3)]
            paused = submit(client, "lab")
            client.post(f"{paused}/pause")
            wait_until(lambda: len(calls) > 50)
            client.process.kill()
        position = {item["id"]: at for at, item in enumerate(INSTANCE["items"])}
        recorded = {
            f"{run[9:]}-{position[query['item']]}"
            for run in runs
            for query in cli("status", f"runs/{run[9:]}", "--json")["queries"]
        }
        before = len(calls)
        with service(".", "--config", "c.toml") as client:
            assert all(settled(client, run)["answer"] == best_catalysts() for run in runs)
            assert client.get(paused).json()["message"] == "paused"
            assert url not in client.get(f"{runs[0]}/events", params={"follow": False}).text
    assert recorded
    assert recorded.isdisjoint(calls[before:])
    assert max(peaks) == 3


def test_a_run_that_hogs_its_loop_or_fails_stalls_no_other():
    Path("bad.py").write_text(
        "import os\nasync def spin(_):\n    while not os.path.exists('stop'): "
        "pass\n    raise ValueError('no')"
    )
    Path("c.toml").write_text('[oracles.spin]\noracle = "python:bad:spin"')
    with service(".", "--config", "c.toml") as client:
        stuck = submit(client, "spin")
        assert settled(client, submit(client, "replay", values=YIELDS))["status"] == "solved"
        assert client.get(stuck).json()["status"] == "running"
        Path("stop").touch()
        assert settled(client, stuck)["status"] == "blocked"


def test_a_failed_item_can_be_retried_while_its_run_is_at_work():
    may_answer = threading.Event()
    seen = []

    def respond(request):
        seen.append(request.path)
        if request.path == "/i1":
            may_answer.wait(60)
        return (400 if request.path == "/i0" and seen.count("/i0") == 1 else 200), 5, {}

    with api(respond) as url:
        Path("service.toml").write_text(f'oracles.api.oracle = "{url}/{{id}}"')
        with service(".", "--config", "service.toml") as client:
            run = submit(client, "api", all_needed(2).model_dump())
            wait_until(lambda: client.get(run).json()["failed"])
            client.post(f"{run}/resume", json={"retry_failed": True}).raise_for_status()
            may_answer.set()
            assert settled(client, run)["status"] == "solved"
