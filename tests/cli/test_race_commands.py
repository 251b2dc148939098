"""Races at the command line and on the service, with real processes and files."""

import json
import os
import signal
import statistics
import sys
from collections import Counter
from pathlib import Path

import pytest
from helpers import COMMAND, ROOT, api, cli, read_csv, service, started, wait_until, write_csv
from races import Noisy, luck

from orchestrator import InputError, Instance, read_readings, read_values, solve_sync, status

MEDIA = ROOT / "examples" / "media.csv"
TITRES = read_values(MEDIA)
RACE = ["--goal", "max", "--confidence", 0.95, "--tolerance", 0.3]
TRUTH = {"a": 5.0, "b": 4.5, "c": 1.0}
THREE = Instance(items=[{"id": name} for name in TRUTH], goal="max", tolerance=0.3)
METER = """
import asyncio, json, pathlib, random
from orchestrator import read_values
TITRES = read_values({media!r})

async def read(query):
    with open("calls", "a") as calls:
        calls.write(json.dumps([query.item.id, query.reading, query.key]) + "\\n")
        is_stuck = calls.tell() > 15_000 and pathlib.Path("hold").exists()
    await asyncio.sleep(3600 if is_stuck else 0)
    return random.Random(f"{{query.item.id}}/{{query.reading}}").gauss(TITRES[query.item.id], 0.5)
"""


def bought(result):
    return sorted((query["item"], query["reading"]) for query in result["queries"])


def test_a_race_that_is_killed_goes_on_without_buying_a_recorded_reading_again():
    def calls():
        return [tuple(json.loads(line)) for line in Path("calls").read_text().split("\n")[:-1]]

    def stuck():
        result = status("run")
        return len(calls()) - len(result.queries) == 8 and Path("calls").stat().st_size > 15_300 and result

    Path("meter.py").write_text(METER.format(media=str(MEDIA)))
    words = ["run", MEDIA, *RACE, "--lookahead", 0, "--oracle", "python:meter:read"]
    Path("hold").touch()
    with started(COMMAND, *words, "--dir", "run") as process:
        wait_until(Path("calls").exists)
        recorded = {(query.item, query.reading) for query in wait_until(stuck).queries}
        os.kill(process.pid, signal.SIGKILL)
    in_flight = [call for call in calls() if call[:2] not in recorded]
    Path("hold").unlink()
    result = cli("resume", "run", "--json")
    assert len(recorded) > 216 and len(in_flight) == 8  # It was past its first round.
    assert Counter(calls()) == Counter([*{*calls()}, *in_flight])
    assert sorted({call[:2] for call in calls()}) == bought(result) and result["spent"] == len(set(calls()))
    undisturbed = cli(*words, "--json")
    assert (bought(result), result["answer"]) == (bought(undisturbed), undisturbed["answer"])


def test_from_an_inconclusive_race_to_its_export_and_a_new_run():
    noisy = ["--oracle", "simulated", "-o", "noise=0.5", "-o", "latency=0"]
    first = cli("run", MEDIA, *RACE, *noisy, "--max-readings", 10, "--dir", "run", code=3).stdout
    assert first.startswith("Inconclusive: the highest is significant in") and "still in the race" in first
    assert "resume run --max-readings" in first
    summary = cli("resume", "run", "--max-readings", 400, "--out", "answers.csv").stdout
    assert "significant in 6 of 6 groups, to within 0.3" in summary and "prove" not in first + summary
    assert {row["status"] for row in read_csv("answers.csv")} == {"significant"}
    cli("export", "run", "--out", "items.csv")
    cli("export", "run", "--out", "items.csv")
    for row in read_csv("items.csv"):
        values = list(map(float, row["each_reading"].split()))
        assert (float(row["value"]), int(row["readings"])) == (
            pytest.approx(statistics.mean(values)),
            len(values),
        )
        assert bool(row["answer_in"]) != bool(row["dropped_out_after"])
    again = cli("run", MEDIA, *RACE, *noisy, "--known", "items.csv", "--json")
    assert (again["spent"], again["answer"]) == (0, status("run").answer)
    noise = cli("calibrate", "items.csv", "--json")
    assert noise["is_alike"] and 0.45 < noise["noise"] < noise["at_most"] < 0.6


def test_a_race_by_hand_in_batches_that_list_an_item_several_times():
    write_csv("table.csv", [{"id": name} for name in ("007", "b", "c")])
    cli("run", "table.csv", *RACE, "--oracle", "manual", "--dir", "run", code=3)
    cli("ask", "run", "--count", 24, "--lookahead", 1, "--out", "batch.csv")
    rows = read_csv("batch.csv")
    assert Counter(row["id"] for row in rows) == {"007": 8, "b": 8, "c": 8}
    means = {"007": 5, "b": 3, "c": 1}
    for row in rows:
        row.update(value=round(luck(row["id"], row["reading"]).gauss(means[row["id"]], 0.3), 2))
        row["id"] = row["id"].lstrip("0")  # As a spreadsheet does.
    write_csv("batch.csv", rows[::-1])
    assert cli("tell", "run", "batch.csv", "--json")["answer"] == {"all": ["007"]}
    Path("mended.csv").write_text("id,reading,value\nb,2,3.25\n")
    result = cli("tell", "run", "mended.csv", "--correct", "--json")
    assert [(each["item"], each["reading"], each["new"]) for each in result["corrections"]] == [
        ("b", 2, 3.25)
    ]


@pytest.mark.parametrize(
    "text",
    [
        "id,value\na,1.5\nb,4\na,\na,2.5\nb,5\n",
        "id,reading,value\na,3,2.5\nb,1,4\nb,2,5\na,1,1.5\na,2,failed\n",
        "id,rep1,rep2,rep3\na,1.5,,2.5\nb,4,5,\n",
        "ID;Replicate 3;Replicate 1;Replicate 2;note\na;2,5;1,5;n/a;x\nb;;4;5;y\n",
        "id,value,value,value\na,1.5,,2.5\nb,4,5\n",
        "id,value,value.1,value.2\na,1.5,,2.5\nb,4,5,\n",
        "id,rep1,rep3,rep2\na,1.5,2.5\nb,4,,5\n",
        "id,reading,value,run1,run2\na,1,1.5,8,9\na,3,2.5,8,9\nb,1,4,8,9\nb,2,5,8,9\n",
        "id,readings\na,1.5 - 2.5\nb,4 5\n",
        "id,value,readings,each_reading\na,2,2,1.5 - 2.5\nb,4.5,2,4 5\n",
        '{"values": {"a": {"1": 1.5, "3": 2.5}, "b": [4, 5]}}',
    ],
)
def test_replicates_are_read_from_rows_columns_and_cells(text):
    Path("readings.txt").write_text(text)
    assert read_readings("readings.txt") == {"a": {1: 1.5, 3: 2.5}, "b": {1: 4, 2: 5}}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,reading,value\na,1,2\na,1,3\n", "row 3, column value: an earlier row gives reading 1"),
        ("id,reading,value\na,1,2\na,,3\n", "number them all"),
        ("id,reading,value\na,0.5,2\n", "row 2, column reading: '0.5' is not a reading's number"),
        ("id,value,rep1,rep2\na,2,1,3\n", "could be in the column 'value', or in 'rep1', 'rep2'"),
        ("id,value\na,1\n,2\n", "row 3, column id: the cell is empty"),
        ("id,rep1,rep2\na,1,lost\n", "row 2, column rep2: 'lost' is not a number"),
    ],
)
def test_unclear_replicates_are_refused_with_their_cell(text, cause):
    Path("readings.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_readings("readings.csv")


@pytest.mark.parametrize("oracle", ["replay", "simulated", "sensor"])
def test_a_file_of_readings_is_replayed_by_number_and_sets_the_limit(oracle):
    noisy = Noisy({"a": 5, "b": 5, "c": -20})
    write_csv(
        "readings.csv",
        [{"id": name, **{f"rep{n}": noisy.read(name, n) for n in range(1, 8)}} for name in TRUTH],
    )
    quick = {"simulated": {"latency": 0}, "sensor": {"settling": 0, "reading": 0}}.get(oracle, {})
    options = {"confidence": 0.95, "oracle_options": {"file": "readings.csv", **quick}, "backoff": 0}
    result = solve_sync(THREE, oracle, **options)
    assert (result.status, result.race.max_readings, result.failed) == ("inconclusive", 7, [])
    assert all(query.value == noisy.read(query.item, query.reading) for query in result.queries)
    with pytest.raises(InputError, match="only 7 readings"):
        solve_sync(THREE, oracle, **options, max_readings=8)


def test_a_tables_own_replicates_are_pointed_out_and_no_limit_beyond_the_file_is_advised():
    Path("table.csv").write_text("id,Rep 1,Rep 2,Rep 3\na,1.1,2.3,1.9\nb,2.2,1.2,1.8\n")
    done = cli("run", "table.csv", *RACE, "--oracle", "replay", "-o", "file=table.csv", code=3)
    assert "add --known table.csv" in done.stderr
    assert "the oracle has no more readings" in done.stdout and "--max-readings" not in done.stdout


def test_a_program_and_an_api_are_given_the_readings_number():
    noisy, keys = Noisy(TRUTH, 0.05), []

    def respond(request):
        _, name, number = request.path.split("/")
        keys.append(request.headers["Idempotency-Key"])
        return 200, noisy.read(name, int(number)), {}

    script = f"import random, sys; print(random.Random(sys.argv[1]).gauss({TRUTH}[sys.argv[2]], 0.05))"
    Path("read.py").write_text(script)
    program = f"command:{sys.executable} -S read.py 0/{{id}}/{{reading}} {{id}}"
    with api(respond) as url:
        for oracle in (program, url + "/{id}/{reading}"):
            result = solve_sync(THREE, oracle, confidence=0.95)
            assert result.answer == {"all": ["a"]}
            assert all(query.value == noisy.read(query.item, query.reading) for query in result.queries)
        with pytest.raises(InputError, match="the same for every item"):
            solve_sync(THREE, url + "/{reading}", confidence=0.95)
    assert len(set(keys)) == len(result.queries)


def test_calibrate_pools_the_replicates_and_notices_unequal_noise():
    Path("past.csv").write_text("id,value\na,1\na,3\nb,10\nb,12\nb,14\nc,7\n")
    assert cli("calibrate", "past.csv", "--json")["noise"] == pytest.approx((10 / 3) ** 0.5)
    rows = [
        {"id": spread, "value": luck(spread, at).gauss(0, spread)} for spread in (1, 5) for at in range(20)
    ]
    write_csv("past.csv", rows)
    assert "leave --noise out" in cli("calibrate", "past.csv").stdout


def test_plan_gives_the_two_ends_of_the_bill():
    found = cli("plan", MEDIA, *RACE, "--noise", 0.5, "--max-readings", 50, "--json")
    assert (found["certain"]["queries"], found["everything"]["queries"]) == (72, 72 * 50)
    assert 30 < found["readings_for_a_tie"] < 150


def test_the_service_races_by_ask_and_tell_across_a_restart():
    noisy = Noisy(TRUTH, 0.5)

    def work(client):
        while queries := client.post(f"{run}/ask", json={"count": 24}).json()["queries"]:
            values = {}
            for query in queries:
                name, number = query["item"], query["reading"]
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
        table = client.post("/v1/tables", content="id,rep1,rep2\na,1,2\nb,,3\n").json()
        assert table["readings"] == {"a": {"1": 1, "2": 2}, "b": {"2": 3}}
        assert client.get(f"{run}/summary").json()["answers_are"] == "significant"
        assert '"item": "a", "reading": 4' in client.get(f"{run}/events?follow=false").text
        assert client.post(f"{run}/corrections", json={"values": {"a": 5}}).status_code == 422
