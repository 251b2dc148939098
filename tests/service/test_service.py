import json
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import unquote

import httpx
import pytest
from helpers import CATALYSTS, ROOT, TOKEN, YIELDS, all_needed, api, best_catalysts, cli, service, wait_until

from orchestrator import plan, read_instance

SCREEN = read_instance(CATALYSTS, goal="max").model_dump()


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with service(tmp_path_factory.mktemp("service")) as running:
        yield running


def submit(client, oracle="manual", instance=SCREEN, **more):
    response = client.post("/v1/runs", json={"instance": instance, "oracle": oracle, **more})
    assert response.status_code == 201, response.text
    return f"/v1/runs/{response.json()['run']}"


def settled(client, run):
    return wait_until(lambda: (result := client.get(run).json())["status"] != "running" and result)


def test_every_route_needs_the_token(client):
    routes = [
        (method, path)
        for path, methods in client.get("/openapi.json").json()["paths"].items()
        for method in methods
    ]
    for method, path in [*routes, ("get", "/openapi.json")]:
        for header in ("", "Bearer wrong", f"Basic {TOKEN}", f"Bearer {TOKEN}x"):
            response = client.request(method, path, headers={"Authorization": header})
            assert response.status_code == (200 if path == "/healthz" else 401), path
    assert (
        "access-control-allow-origin"
        not in client.options("/v1/runs", headers={"Origin": "http://127.0.0.1:1"}).headers
    )


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"oracle": "command:touch made"}, "oracle"),
        ({"oracle": "replay"}, "oracle"),
        ({"gamma": 1}, "gamma"),
        ({"directory": "elsewhere"}, "directory"),
        ({"strategy": "sorting"}, "strategy"),
        ({"instance": {"items": [{"id": "a", "lower": 2, "upper": 1}]}}, "instance.items.0.lower"),
    ],
)
def test_errors_name_the_field(client, change, field):
    response = client.post("/v1/runs", json={"instance": SCREEN, "oracle": "manual"} | change)
    assert (response.status_code, response.json()["field"]) == (422, field)


@pytest.mark.parametrize("route", ["tell", "corrections"])
def test_a_client_may_prefer_the_summary_to_the_whole_result(client, route):
    run = submit(client, instance=all_needed(2).model_dump(), name="plate 7")
    reply = client.post(
        f"{run}/{route}", json={"values": {"i0": 1}}, headers={"Prefer": "wait=9, return=minimal"}
    )
    assert reply.json() == client.get(f"{run}/summary").json()
    assert (reply.json()["measured"], reply.json()["name"]) == (1, "plate 7")
    assert reply.headers["Preference-Applied"] == "return=minimal"
    assert client.post(f"{run}/{route}", json={"values": {"i1": 2}}).json()["answer"] == {"all": ["i0"]}


def test_refuted_bounds_stop_a_run_until_they_are_trusted(client):
    run = submit(client, "simulated", values={name: value + 1000 for name, value in YIELDS.items()})
    assert "an offset" in settled(client, run)["message"]
    client.post(f"{run}/resume").raise_for_status()
    assert (settled(client, run)["status"], len(settled(client, run)["queries"]) < 20) == ("stopped", True)
    client.post(f"{run}/resume", json={"trust_bounds": True}).raise_for_status()
    result = settled(client, run)
    assert result["status"] == "solved"
    assert client.get(f"{run}/summary").json()["doubtful"] == len(result["doubtful"]) > 0


def test_a_run_id_is_not_a_path_and_a_large_body_is_refused_unread(client):
    assert client.get("/v1/runs/%2E%2E").status_code == 404
    with socket.create_connection(("127.0.0.1", client.base_url.port)) as connection:
        connection.sendall(
            f"POST /v1/runs HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {TOKEN}\r\nContent-Length: "
            f"{2**30}\r\n\r\n".encode()
        )
        assert connection.recv(99).startswith(b"HTTP/1.1 413")


def test_one_key_makes_one_run(client):
    def post(seed):
        return client.post(
            "/v1/runs",
            json={"instance": SCREEN, "oracle": "manual", "seed": seed},
            headers={"Idempotency-Key": "once"},
        )

    before = client.get("/v1/runs").json()["total"]
    with ThreadPoolExecutor(6) as pool:
        (run,) = {response.json()["run"] for response in pool.map(post, [0] * 6)}
    assert post(1).status_code == 409
    listing = client.get("/v1/runs", params={"limit": 1}).json()
    assert (listing["total"], [each["run"] for each in listing["runs"]]) == (before + 1, [run])
    assert run not in client.get("/v1/runs", params={"offset": 1}).text


def test_many_clients_never_get_the_same_query(client):
    run = submit(client, instance=all_needed(60).model_dump())
    with ThreadPoolExecutor(10) as pool:
        batches = list(
            pool.map(lambda _: client.post(f"{run}/ask", json={"count": 6}).json()["queries"], range(10))
        )
        list(
            pool.map(
                lambda batch: client.post(
                    f"{run}/tell", json={"values": {query["item"]: 5 for query in batch}}
                ),
                batches,
            )
        )
    assert len({query["item"] for batch in batches for query in batch}) == 60
    assert client.get(run).json()["status"] == "solved"


def test_upload_budget_correction_and_download(client):
    table = client.post(
        "/v1/tables", params={"goal": "max"}, content=CATALYSTS.read_text().encode("utf-16")
    ).json()
    run = submit(client, "replay", table["instance"], values=table["values"], budget=10)
    assert settled(client, run)["status"] == "budget"
    client.post(f"{run}/budget", json={"budget": None}).raise_for_status()
    assert settled(client, run)["answer"] == best_catalysts()
    (winner,) = best_catalysts()["Pd complexes"]
    assert client.post(f"{run}/tell", json={"values": {winner: 1}}).status_code == 422
    client.post(f"{run}/corrections", json={"values": {winner: 1}}).raise_for_status()
    result = settled(client, run)
    assert (result["status"], result["outside"]) == ("solved", [winner])
    assert (
        f"Pd complexes,proven,1,{result['answer']['Pd complexes'][0]}"
        in client.get(f"{run}/answers.csv").text
    )
    assert result["answer"]["Pd complexes"] != [winner]
    metrics = client.get("/metrics").text
    assert f'orchestrator_spend_total{{oracle="replay"}} {result["spent"]}' in metrics
    assert all(
        name in metrics
        for name in (
            "queries_total",
            "query_seconds_bucket",
            "retries_total",
            "in_flight",
            'runs{status="solved"}',
        )
    )


def test_pause_resume_and_cancel(client):
    run = submit(client, "simulated", values=YIELDS, concurrency=2)
    client.post(f"{run}/pause").raise_for_status()
    paused = settled(client, run)
    assert (paused["status"], paused["message"], paused["pending"]) == ("stopped", "paused", [])
    for action in ("resume", "pause", "resume"):  # The last comes while the run is still winding down.
        client.post(f"{run}/{action}").raise_for_status()
    wait_until(lambda: len(client.get(run).json()["queries"]) > len(paused["queries"]) + 6)
    client.post(f"{run}/cancel").raise_for_status()
    assert settled(client, run)["message"] == "cancelled"
    assert client.post(f"{run}/resume").status_code == 409


def test_a_stream_can_be_rejoined_without_gaps(client):
    def read(stop_after, **options):
        events = []
        with client.stream("GET", f"{run}/events", **options) as response:
            for line in response.iter_lines():
                if line.startswith("data: "):
                    events.append(json.loads(line.removeprefix("data: ")))
                    if stop_after(events):
                        break
        return events

    run = submit(client, "simulated", values=YIELDS)
    first = read(lambda events: len(events) == 15)
    rest = read(
        lambda events: events[-1]["event"] == "run.finished", headers={"Last-Event-ID": str(first[-1]["id"])}
    )
    assert first + rest == read(lambda _: False, params={"follow": False})
    assert sum(event["event"] == "query.answered" for event in first + rest) == len(
        settled(client, run)["queries"]
    )


def test_runs_share_an_oracles_limits_and_go_on_after_a_crash():
    calls, busy, peaks, lock = [], set(), [], threading.Lock()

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
            runs, paused = [submit(client, "lab", concurrency=8) for _ in range(3)], submit(client, "lab")
            client.post(f"{paused}/pause")
            wait_until(lambda: len(calls) > 50)
            client.process.kill()
        position = {item["id"]: at for at, item in enumerate(SCREEN["items"])}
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


def test_the_outside_worker_example(client):
    command = [sys.executable, ROOT / "examples" / "outside_worker.py", str(client.base_url).rstrip("/")]
    assert "is solved" in subprocess.check_output(
        command, env={"ORCHESTRATOR_TOKEN": TOKEN}, text=True, timeout=120
    )


def test_schemathesis_finds_no_server_error():
    with service(".") as client:
        run = submit(client, instance=all_needed(5).model_dump()).rpartition("/")[2]
        Path("schemathesis.toml").write_text(f'[parameters]\n"path.run" = "{run}"')
        command = [
            Path(sys.executable).with_name("schemathesis"),
            "run",
            str(client.base_url.join("/openapi.json")),
        ]
        flags = [
            "-H",
            f"Authorization: Bearer {TOKEN}",
            "-c",
            "not_a_server_error,response_schema_conformance",
        ]
        # One route's stream never ends, and the other would leave nothing of the run to test.
        flags += [
            "--exclude-path-regex",
            "events|cancel",
            "--phases",
            "coverage,fuzzing",
            "-n",
            "25",
            "--seed",
            "1",
        ]
        done = subprocess.run([*command, *flags], capture_output=True, text=True, timeout=240)
        assert done.returncode == 0, done.stdout[-5000:]
        assert httpx.get(client.base_url.join("/healthz")).is_success


def test_a_boolean_is_no_value_and_a_misspelt_parameter_is_refused(client):
    refused = client.post(f"{submit(client)}/tell", json={"values": {next(iter(YIELDS)): False}})
    assert refused.status_code == 422
    refused = client.post("/v1/tables?gaol=max", content=CATALYSTS.read_bytes())
    assert (refused.status_code, refused.json()["field"]) == (422, "gaol")


def test_a_failed_item_can_be_retried_while_its_run_is_at_work():
    may_answer, seen = threading.Event(), []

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


def test_a_plan_is_the_forecast_that_python_gives_and_stores_nothing(client):
    instance = read_instance(CATALYSTS, goal="max")
    before = client.get("/v1/runs").json()["total"]
    found = client.post("/v1/plans", json={"instance": instance.model_dump(), "concurrency": 24}).json()
    assert found["forecast"] == plan(instance, concurrency=24).model_dump(mode="json")
    assert client.get("/v1/runs").json()["total"] == before


def test_a_submission_is_told_its_warnings_and_advised_of_fields(client):
    body = {"instance": {"items": [{"id": "a"}, {"id": "b"}]}, "oracle": "manual"}
    assert "give `accuracy` 0.95" in client.post("/v1/runs", json=body).json()["error"]
    [warning] = client.post("/v1/runs", json=body | {"confidence": 0.9}).json()["warnings"]
    assert warning.startswith("tolerance: it is 0")
    refused = client.post("/v1/runs", json=body | {"confidence": 0.9, "known_runs": ["../other"]})
    assert (refused.status_code, refused.json()["field"]) == (422, "known_runs")
