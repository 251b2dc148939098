"""A run on a real service, from its submission to its answers."""

import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import CATALYSTS, ROOT, TOKEN, YIELDS, all_needed, best_catalysts, service, wait_until
from hosted import INSTANCE, settled, submit
from races import THREE, TRUTH, Noisy
from screens import make

from orchestrator import plan, read_instance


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
    assert settled(client, run)["status"] == "stopped"
    assert len(settled(client, run)["queries"]) < 20
    client.post(f"{run}/resume", json={"trust_bounds": True}).raise_for_status()
    result = settled(client, run)
    assert result["status"] == "solved"
    assert client.get(f"{run}/summary").json()["doubtful"] == len(result["doubtful"]) > 0


def test_one_key_makes_one_run(client):
    def post(seed):
        body = {"instance": INSTANCE, "oracle": "manual", "seed": seed}
        return client.post("/v1/runs", json=body, headers={"Idempotency-Key": "once"})

    before = client.get("/v1/runs").json()["total"]
    with ThreadPoolExecutor(6) as pool:
        assert len({response.json()["run"] for response in pool.map(post, [0] * 6)}) == 1
    assert post(1).status_code == 409
    assert client.get("/v1/runs").json()["total"] == before + 1


def test_runs_are_listed_newest_first_a_page_at_a_time(client):
    for _ in range(2):
        newest = submit(client).rpartition("/")[2]
    assert [each["run"] for each in client.get("/v1/runs", params={"limit": 1}).json()["runs"]] == [newest]
    assert newest not in client.get("/v1/runs", params={"offset": 1}).text


def test_many_clients_never_get_the_same_query(client):
    run = submit(client, instance=all_needed(60).model_dump())

    def ask(_):
        return client.post(f"{run}/ask", json={"count": 6}).json()["queries"]

    def tell(batch):
        return client.post(f"{run}/tell", json={"values": {query["item"]: 5 for query in batch}})

    with ThreadPoolExecutor(10) as pool:
        batches = list(pool.map(ask, range(10)))
        list(pool.map(tell, batches))
    assert len({query["item"] for batch in batches for query in batch}) == 60
    assert client.get(run).json()["status"] == "solved"


def test_an_uploaded_table_stops_at_its_budget_and_goes_on_once_that_is_lifted(client):
    content = CATALYSTS.read_text().encode("utf-16")
    table = client.post("/v1/tables", params={"goal": "max"}, content=content).json()
    run = submit(client, "replay", table["instance"], values=table["values"], budget=10)
    assert settled(client, run)["status"] == "budget"
    client.post(f"{run}/budget", json={"budget": None}).raise_for_status()
    assert settled(client, run)["answer"] == best_catalysts()


def test_a_correction_changes_the_answer_and_its_download(client):
    settled(client, run := submit(client, "replay", values=YIELDS))
    (winner,) = best_catalysts()["Pd complexes"]
    assert client.post(f"{run}/tell", json={"values": {winner: 1}}).status_code == 422
    client.post(f"{run}/corrections", json={"values": {winner: 1}}).raise_for_status()
    result = settled(client, run)
    assert (result["status"], result["outside"]) == ("solved", [winner])
    (new_winner,) = result["answer"]["Pd complexes"]
    assert new_winner != winner
    assert f"Pd complexes,proven,1,{new_winner}" in client.get(f"{run}/answers.csv").text


def test_the_metrics_count_what_a_run_spends(client):
    def spent():
        found = re.search(r'orchestrator_spend_total\{oracle="replay"\} (\S+)', client.get("/metrics").text)
        return float(found[1]) if found else 0

    before = spent()
    settled(client, run := submit(client, "replay", values=YIELDS, budget=10))
    client.post(f"{run}/budget", json={"budget": None}).raise_for_status()
    assert settled(client, run)["spent"] == spent() - before


def test_the_metrics_cover_queries_retries_and_runs(client):
    settled(client, submit(client, "replay", values=YIELDS))
    metrics = client.get("/metrics").text
    for name in (
        "queries_total",
        "query_seconds_bucket",
        "retries_total",
        "in_flight",
        'runs{status="solved"}',
    ):
        assert name in metrics


def test_a_run_can_be_paused_and_resumed_until_it_is_cancelled(client):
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


def test_the_example_of_an_outside_worker_solves_its_run(client):
    command = [sys.executable, ROOT / "examples" / "outside_worker.py", str(client.base_url).rstrip("/")]
    assert "is solved" in subprocess.check_output(
        command, env={"ORCHESTRATOR_TOKEN": TOKEN}, text=True, timeout=120
    )


def test_a_plan_is_the_forecast_that_python_gives_and_stores_nothing(client):
    instance = read_instance(CATALYSTS, goal="max")
    before = client.get("/v1/runs").json()["total"]
    found = client.post("/v1/plans", json={"instance": instance.model_dump(), "concurrency": 24}).json()
    assert found["forecast"] == plan(instance, concurrency=24).model_dump(mode="json")
    assert client.get("/v1/runs").json()["total"] == before


def submit_screening(client, **settings):
    screen = make(100)
    return submit(client, "replay", screen.instance.model_dump(), values=screen.values, **settings)


def test_a_table_of_predictions_needs_an_accuracy(client):
    screen = make(100)
    body = {"instance": screen.instance.model_dump(), "values": screen.values, "oracle": "replay"}
    assert "`accuracy`" in client.post("/v1/runs", json=body).json()["error"]


def test_a_screening_goes_on_to_a_higher_target(client):
    run = submit_screening(client, accuracy=0.8)
    first = settled(client, run)
    assert client.get(f"{run}/summary").json()["answers_are"] == "screened"
    assert client.post(f"{run}/resume", json={"accuracy": 2}).status_code == 422
    client.post(f"{run}/resume", json={"accuracy": 0.97}).raise_for_status()
    second = settled(client, run)
    assert (second["status"], second["screening"]["accuracy"]) == ("solved", 0.97)
    assert second["spent"] > first["spent"]


def test_a_screening_takes_past_groups(client):
    past = make(40, seed=1)
    run = submit_screening(
        client, accuracy=0.9, past={"instance": past.instance.model_dump(), "values": past.values}
    )
    result = settled(client, run)
    assert (result["status"], result["screening"]["basis"]) == ("solved", "past")


def test_the_service_races_by_ask_and_tell_across_a_restart():
    noisy = Noisy(TRUTH, 0.5)

    def work(client):
        while queries := client.post(f"{run}/ask", json={"count": 24}).json()["queries"]:
            values = {}
            for query in queries:
                name = query["item"]
                number = query["reading"]
                values.setdefault(name, {})[number] = noisy.read(name, number)
            client.post(f"{run}/tell", json={"values": values}).raise_for_status()
        return client.get(run).json()

    body = {"instance": THREE.model_dump(), "oracle": "manual", "confidence": 0.99, "max_readings": 4}
    with service(".") as client:
        run = "/v1/runs/" + client.post("/v1/runs", json=body | {"known": {"c": [1.1, 0.8]}}).json()["run"]
        assert work(client)["status"] == "inconclusive"
    with service(".") as client:
        assert client.post(f"{run}/resume", json={"max_readings": 200}).json()["status"] == "waiting"
        assert work(client)["answer"] == {"all": ["a"]}
        assert client.get(f"{run}/summary").json()["answers_are"] == "significant"
        assert '"item": "a", "reading": 4' in client.get(f"{run}/events?follow=false").text
        assert client.post(f"{run}/corrections", json={"values": {"a": 5}}).status_code == 422
