"""Damaged, crashed and full disks: a run opens whole or is refused, and nothing paid for is lost."""

import asyncio
import random
import shutil
import sqlite3
import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest
from helpers import ROOT, all_needed, cli, contents, started, tripwire

from orchestrator import Instance, Pending, StorageError, solve, solve_sync, status, tell
from orchestrator.model.entries import Answer, Ticket
from orchestrator.runtime.journal import Journal
from orchestrator.runtime.lock import keeping_writers_out
from orchestrator.runtime.run import Run

CRASH = """if True:
    import os, orchestrator as o
    instance = o.Instance(items=[{"id": f"i{at}", "lower": 0, "upper": 10} for at in range(12)])
    o.solve_sync(instance, lambda q: os._exit(0) if q.item.id == "i9" else 5, directory="run", concurrency=1)
"""


@pytest.fixture(scope="module")
def left_by_a_crash(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crash")
    with started(sys.executable, "-c", CRASH, cwd=folder) as process:
        process.wait()
    return folder / "run"


@pytest.fixture
def crashed(left_by_a_crash):
    """A run with nine answers, all of them still in its write-ahead log."""
    shutil.copytree(left_by_a_crash, "run")
    assert Path("run/journal.sqlite-wal").stat().st_size
    return status("run")


def flipped(data, bit):
    return data[: bit // 8] + bytes([data[bit // 8] ^ 1 << bit % 8]) + data[bit // 8 + 1 :]


def is_refused(expected):
    try:
        found = status("run")
    except StorageError:
        return True
    assert found == expected
    return False


def test_a_flipped_bit_is_harmless_or_refused():
    expected = solve_sync(
        all_needed(5), "replay", values={f"i{at}": at + 1 for at in range(5)}, directory="run"
    )
    whole = (journal := Path("run/journal.sqlite")).read_bytes()
    rng = random.Random(0)
    refusals = 0
    for at in rng.sample([at for at, byte in enumerate(whole) if byte or at < 108], 1200):
        journal.write_bytes(flipped(whole, 8 * at + rng.randrange(8)))
        refusals += is_refused(expected)
    assert refusals > 600


def test_a_damaged_write_ahead_log_never_shows_other_answers(crashed):
    whole = (log := Path("run/journal.sqlite-wal")).read_bytes()
    rng = random.Random(0)
    for damaged in (
        b"",
        whole[: len(whole) // 2],
        *(flipped(whole, rng.randrange(8 * len(whole))) for _ in range(60)),
    ):
        log.write_bytes(damaged)
        assert is_refused(crashed)


def test_the_refusal_of_a_damaged_write_ahead_log_names_a_way_to_keep_the_answers(crashed):
    whole = (log := Path("run/journal.sqlite-wal")).read_bytes()
    log.write_bytes(flipped(whole, 8 * (len(whole) // 2)))
    with pytest.raises(StorageError, match=r"known='run/events\.jsonl"):
        solve_sync(all_needed(12), tripwire, directory="run")
    assert solve_sync(all_needed(12), lambda _: 5, known="run/events.jsonl").spent == 3


@pytest.mark.parametrize("lost", [[], ["journal.sqlite-shm"], ["journal.sqlite-shm", "lock"]])
def test_reading_a_crashed_run_needs_to_write_nothing(crashed, lost):
    for name in lost:
        Path("run", name).unlink()
    before = contents("run")
    assert len(status("run").queries) == 9
    cli("export", "run", "--out", "all.csv")
    cli("report", "run", "--out", "report.html")
    assert contents("run") == before


def test_rows_of_another_run_are_refused():
    for name in ("run", "other"):
        solve_sync(all_needed(2), lambda _: 5, directory=name)
    with closing(sqlite3.connect("run/journal.sqlite")) as database:
        database.executescript(
            "ATTACH 'other/journal.sqlite' AS other; DELETE FROM header; "
            "INSERT INTO header SELECT * FROM other.header"
        )
    with pytest.raises(StorageError, match="altered"):
        status("run")


def test_a_writer_waits_for_a_slow_reader():
    solve_sync(all_needed(2), "manual", directory="run")
    with keeping_writers_out(Path("run")):
        (writer := threading.Thread(target=tell, args=("run", {"i0": 1}))).start()
        writer.join(1)
        assert writer.is_alive()
    writer.join()
    assert len(status("run").queries) == 1


async def test_on_a_full_disk_values_and_tickets_are_printed_as_a_table_that_tell_takes(monkeypatch):
    values = {"a,b": -1.5, 'say "c"': 2.0, "=d": 3.0, "e\nf": 4.0, " é\x1b": 5.0}
    tickets = {"g": "job,1", "h": "007", "i": 7, "j": "7", "k": "=1", "l": "\n"}
    instance = Instance(items=[{"id": name, "lower": -9, "upper": 9} for name in values | tickets])
    append = Journal.append
    all_sent = asyncio.Barrier(len(instance.items))
    polled = {}

    def full_disk(self, after, new):
        if any(isinstance(entry, Answer | Ticket) for entry in new):
            raise StorageError("the disk is full")
        append(self, after, new)

    async def submit(query):
        await all_sent.wait()
        await asyncio.sleep(0.002 * instance.items.index(query.item))
        if query.item.id in tickets:
            raise Pending(tickets[query.item.id])
        return values[query.item.id]

    with monkeypatch.context() as patch, pytest.raises(StorageError) as refusal:
        patch.setattr(Journal, "append", full_disk)
        await solve(instance, submit, directory="run", concurrency=99)
    Path("rescue.csv").write_text(str(refusal.value).partition("before resuming:\n")[2], encoding="utf-8")
    assert {
        query["item"]: query["value"] for query in cli("tell", "run", "rescue.csv", "--json")["queries"]
    } == values
    await solve(instance, lambda query: polled.update({query.item.id: query.ticket}) or 0, directory="run")
    assert polled == tickets


KILLED_IN_MIGRATION = """if True:
    import os, signal, sqlite3, sys, orchestrator
    left = int(sys.argv[1])
    connect = sqlite3.connect

    def count_down(statement):
        global left
        if left and not (left := left - 1):
            os.kill(os.getpid(), signal.SIGKILL)

    def watched(address, **options):
        database = connect(address, **options)
        if address.endswith("rw"):
            database.set_trace_callback(count_down)
        return database

    sqlite3.connect = watched
    orchestrator.tell("run", {"i10": 11})
"""


@pytest.mark.parametrize("statements", [4, 9, 10, 12, 14, 30, 999])
def test_a_kill_during_a_migration_loses_nothing(statements):
    shutil.copytree(ROOT / "tests" / "fixtures" / "format-1" / "run", "run")
    before = Run.read(Path("run")).stored_entries()
    with started(sys.executable, "-c", KILLED_IN_MIGRATION, statements) as process:
        assert (process.wait() == 0) == (statements == 999)
    assert Run.read(Path("run")).stored_entries()[: len(before)] == before
    tell("run", {"i10": 11})
    assert Run.read(Path("run")).stored_entries()[:-1] == before
    with closing(sqlite3.connect("run/journal.sqlite")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (2,)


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
