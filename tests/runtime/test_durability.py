"""Real processes, killed at the worst moments."""

import asyncio
import json
import re
import resource
import signal
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest
from helpers import CATALYSTS, COMMAND, YIELDS, all_needed, best_catalysts, cli, started, tripwire, wait_until

from orchestrator import InputError, StorageError, read_instance, solve, status, tell

KILLER = """
import os, signal, sys
from orchestrator.cli import main
from orchestrator.runtime.journal import Journal
from orchestrator.runtime.journal_format import Tables

kind, when, left = sys.argv.pop(1), sys.argv.pop(1), int(sys.argv.pop(1))
append, insert = Journal.append, Tables.insert

def die_if(moment, entries):
    global left
    if moment == when and any(type(entry).__name__ == kind for entry in entries):
        if not (left := left - 1):
            os.kill(os.getpid(), signal.SIGKILL)

def deadly_append(self, after, entries):
    die_if("before", entries), append(self, after, entries), die_if("after", entries)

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
    instance, options = (
        read_instance(CATALYSTS, goal="max"),
        {"values": YIELDS, "strategy": strategy, "gamma": 2.5},
    )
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


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("UPDATE entries SET fields = replace(fields, '5.0', '6.0') WHERE tag = 'query.answered'", "altered"),
        ("DELETE FROM entries WHERE number = 4", "missing"),
        ("DELETE FROM entries WHERE number > 4", "log reaches"),
        ("PRAGMA user_version = 3", "upgrade"),
        (b"", "damaged"),
        (b"rubbish" * 999, "damaged"),
    ],
)
async def test_a_damaged_or_newer_journal_is_refused(damage, message):
    await solve(all_needed(5), lambda _: 5, directory="run", budget=2)
    if isinstance(damage, bytes):
        Path("run/journal.sqlite").write_bytes(damage)
    else:
        with closing(sqlite3.connect("run/journal.sqlite")) as database, database:
            database.execute(damage)
    with pytest.raises(StorageError, match=message):
        await solve(all_needed(5), tripwire, directory="run", budget=9)


async def test_a_directory_keeps_its_instance_and_its_fixed_settings():
    await solve(all_needed(3), lambda _: 5, directory="run", budget=1)
    stored = {path: path.read_bytes() for path in Path("run").iterdir()}
    assert status("run").status == "budget"
    assert stored == {path: path.read_bytes() for path in Path("run").iterdir()}
    with pytest.raises(InputError, match="another instance"):
        await solve(all_needed(4), tripwire, directory="run")
    with pytest.raises(InputError, match="gamma"):
        await solve(all_needed(3), tripwire, directory="run", gamma=3)
    assert (await solve(all_needed(3), tripwire, directory="run")).status == "budget"


def test_failed_items_can_be_retried_and_every_attempt_is_visible():
    flags = ["--oracle", "simulated", "-o", "latency=0", "-o", "dead=0.1", "-o", "faults=0.2", "--backoff", 0]
    blocked = cli("run", CATALYSTS, "--goal", "max", *flags, "--dir", "run", "--json", code=3)
    assert blocked["status"] == "blocked"
    assert cli("resume", "run", "-o", "dead=0", "--json", code=3)["failed"] == blocked["failed"]
    result = cli("resume", "run", "--retry-failed", "--retries", 20, "--json")
    assert (result["answer"], result["failed"]) == (best_catalysts(), [])
    listing = cli("status", "run", "--attempts").stdout
    assert listing.count("sent (") == sum(query["attempts"] for query in result["queries"])
    assert listing.count("(failed)") + listing.count("(exhausted)") == len(blocked["failed"])
    events = [json.loads(line) for line in Path("run/events.jsonl").read_text().splitlines()]
    assert sum(event["event"] == "query.failed" for event in events) == len(result["faults"])
    assert sum(event["event"] == "group.solved" for event in events) == len(result["answer"])


async def test_a_change_that_a_kill_left_half_made_is_undone():
    await solve(all_needed(3), lambda _: 5, directory="run")
    killed = """if True:
        import os, sqlite3
        database = sqlite3.connect("run/journal.sqlite")
        database.execute("PRAGMA cache_size = 1")
        database.execute("UPDATE entries SET fields = zeroblob(100000)")
        os._exit(0)
    """
    with started(sys.executable, "-c", killed) as process:
        process.wait()
    assert Path("run/journal.sqlite-journal").exists()
    assert len(status("run").queries) == 3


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
