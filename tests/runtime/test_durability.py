"""Real processes, killed at the worst moments."""

import asyncio
import json
import os
import re
import resource
import signal
import sys
from collections import Counter
from pathlib import Path

import pytest
from helpers import (
    CATALYSTS,
    COMMAND,
    ENERGIES,
    MOLECULES,
    YIELDS,
    all_needed,
    best_catalysts,
    cli,
    contents,
    started,
    tripwire,
    wait_until,
)
from races import MEDIA, RACE_FLAGS
from screens import SCREENING, measured

from orchestrator import InputError, read_instance, solve, solve_sync, status, tell

KILLER = """
import os, signal, sys
from orchestrator.cli import main
from orchestrator.runtime.journal import Journal
from orchestrator.runtime.journal_format import Tables

kind = sys.argv.pop(1)
when = sys.argv.pop(1)
left = int(sys.argv.pop(1))
append = Journal.append
insert = Tables.insert

def die_if(moment, entries):
    global left
    if moment == when and any(type(entry).__name__ == kind for entry in entries):
        if not (left := left - 1):
            os.kill(os.getpid(), signal.SIGKILL)

def deadly_append(self, after, entries):
    die_if("before", entries)
    append(self, after, entries)
    die_if("after", entries)

Journal.append = deadly_append
Tables.insert = lambda *given: (insert(*given), die_if("during", given[-1]))
main()
"""


def answered(directory="run"):
    return {query.item for query in status(directory).queries}


@pytest.mark.parametrize(
    ("kind", "when", "nth"),
    [
        ("Configuration", "during", 1),
        ("Started", "after", 1),
        *((kind, when, 3) for kind in ("Sent", "Answer") for when in ("before", "during", "after")),
        ("Finished", "before", 1),
    ],
)
def test_a_kill_at_each_boundary_loses_no_recorded_answer(lab, kind, when, nth):
    with started(sys.executable, "-c", KILLER, kind, when, nth, *lab.run, "--budget", 70) as process:
        assert process.wait(60) == -signal.SIGKILL
    before = len(lab.calls())
    recorded = set() if kind == "Configuration" else answered()
    assert kind == "Configuration" or status("run").status == ("solved" if kind == "Finished" else "stopped")
    result = cli(*lab.run, "--json")
    assert result["answer"] == best_catalysts()
    assert recorded.isdisjoint(lab.items()[before:])
    assert len(lab.items()) - len(set(lab.items())) <= 8
    assert result["spent"] == len(set(lab.items())) == len({key for _, key, _ in lab.calls()})
    assert result["guarantee"]["holds"]
    assert not result["pending"]


@pytest.mark.parametrize("strategy", ["hop", "mandatory", "witness"])
async def test_the_papers_strategies_ask_the_same_set_across_restarts(strategy):
    instance = read_instance(CATALYSTS, goal="max")
    options = {"values": YIELDS, "strategy": strategy, "gamma": 2.5}
    whole = await solve(instance, "replay", **options)
    for budget in (7, 20, 41, None):
        result = await solve(instance, "replay", directory="run", budget=budget, **options)
    assert {query.item for query in result.queries} == {query.item for query in whole.queries}


@pytest.mark.parametrize("interrupt", [signal.SIGINT, signal.SIGTERM])
def test_the_first_interrupt_waits_for_the_queries_in_flight(lab, interrupt):
    lab.hold.touch()
    with started(COMMAND, *lab.run) as process:
        wait_until(lambda: len(lab.calls()) == 8)
        assert (status("run").status, len(status("run").pending)) == ("running", 8)
        assert "in use" in cli("resume", "run", code=2).stderr
        process.send_signal(interrupt)
        wait_until(lambda: "Stopping" in process.stderr.readline())
        lab.hold.unlink()
        assert process.wait(60) == 130
    assert answered() == set(lab.items())
    assert len(lab.calls()) == 8
    assert cli("resume", "run", "--concurrency", 3, "--json")["answer"] == best_catalysts()
    assert len(lab.items()) == len(set(lab.items()))


def test_the_second_interrupt_leaves_at_once_and_doubtful_queries_can_be_held(lab):
    lab.hold.touch()
    with started(COMMAND, *lab.run, "--in-doubt", "hold") as process:
        wait_until(lambda: len(lab.calls()) == 8)
        process.send_signal(signal.SIGINT)
        wait_until(lambda: "Stopping" in process.stderr.readline())
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    lab.hold.unlink()
    doubtful = lab.items()
    result = cli("resume", "run", "--json", code=3)
    assert (result["status"], set(result["pending"])) == ("waiting", set(doubtful))
    tell("run", {item: YIELDS[item] for item in doubtful})
    assert cli("resume", "run", "--json")["answer"] == best_catalysts()
    assert len(lab.items()) == len(set(lab.items()))


def test_a_full_disk_stops_the_run_and_loses_nothing(lab):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    done = cli(*lab.run, "--concurrency", 2, code=3, preexec_fn=limit_files)
    assert "could not be written" in done.stderr
    unsaved = {
        item: float(value) for item, value in re.findall(r"^(\w+-L\d+),(.+)$", done.stderr, re.MULTILINE)
    }
    assert answered() | unsaved.keys() == set(lab.items())
    tell("run", unsaved)
    assert cli("resume", "run", "--json")["answer"] == best_catalysts()
    assert len(lab.items()) == len(set(lab.items()))


async def test_status_writes_nothing():
    await solve(all_needed(3), lambda _: 5, directory="run", budget=1)
    before = contents("run")
    assert status("run").status == "budget"
    assert contents("run") == before


@pytest.mark.parametrize(
    ("items", "changed", "message"), [(4, {}, "another instance"), (3, {"gamma": 3}, "gamma")]
)
async def test_a_directory_keeps_its_instance_and_its_fixed_settings(items, changed, message):
    await solve(all_needed(3), lambda _: 5, directory="run", budget=1)
    with pytest.raises(InputError, match=message):
        await solve(all_needed(items), tripwire, directory="run", **changed)
    assert (await solve(all_needed(3), tripwire, directory="run")).status == "budget"


async def test_an_attempt_that_a_crash_cut_short_is_listed_once():
    async def crash(_):
        running.cancel()
        await asyncio.sleep(9)

    running = asyncio.create_task(solve(all_needed(2), crash, directory="run"))
    await asyncio.wait([running])
    for in_doubt in ("hold", "hold", "retry"):
        result = await solve(all_needed(2), lambda _: 5, directory="run", in_doubt=in_doubt)
    assert result.status == "solved"
    assert sorted((fault.item, fault.attempt) for fault in result.faults) == [("i0", 1), ("i1", 1)]


@pytest.mark.parametrize("calls", [100, 1000], ids=["in the pilot", "after it"])
def test_a_killed_screening_loses_only_what_was_in_flight(lab, calls):
    words = ["run", MOLECULES, *SCREENING, "--oracle", "python:lab:measure", "--dir", "run", "--lookahead", 0]
    environment = os.environ | {"YIELDS": str(MOLECULES)}
    with started(COMMAND, *words, env=environment | {"DELAY": "0.01"}) as process:
        wait_until(lambda: len(lab.calls()) >= calls)
        process.send_signal(signal.SIGKILL)
    assert status("run").status == "stopped"
    result = cli("resume", "run", "--json", env=environment)
    instance = read_instance(MOLECULES, tolerance=0.5)
    whole = solve_sync(instance, "replay", values=ENERGIES, accuracy=0.95, lookahead=0)
    assert (set(lab.items()), result["answer"]) == (measured(whole), whole.answer)
    assert len(lab.items()) <= len(whole.queries) + 8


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
    words = ["run", MEDIA, *RACE_FLAGS, "--lookahead", 0, "--oracle", "python:meter:read"]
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
