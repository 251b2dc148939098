"""The engine fills its slots, stops when it should, and picks up where it stopped."""

import asyncio
from pathlib import Path

import pytest
from helpers import CATALYSTS, all_needed, now

from orchestrator import Pending, read_instance, solve


@pytest.mark.looptime
async def test_slots_are_filled_and_never_overfilled():
    busy = set()
    peaks = []
    start = now()

    async def oracle(query):
        busy.add(query.key)
        peaks.append(len(busy))
        await asyncio.sleep(1)
        busy.remove(query.key)
        return 5

    await solve(all_needed(12), oracle, concurrency=4)
    assert (max(peaks), now() - start) == (4, pytest.approx(3))


async def test_queries_that_wait_for_their_turn_are_recalled_by_a_stop():
    calls = []

    async def oracle(query):
        calls.append((query.item.id, query.attempt))
        return 11 if len(calls) == 1 else 5

    options = {"directory": "run", "charge_retries": True, "in_doubt": "hold"}
    stopped = await solve(all_needed(6), oracle, rate=0.001, strict=True, **options)
    assert (stopped.status, len(stopped.pending), len(calls)) == ("stopped", 5, 1)
    result = await solve(all_needed(6), oracle, rate=None, **options)
    assert (result.status, result.spent, result.faults) == ("solved", 6, [])
    assert sorted(calls) == [(f"i{at}", 1) for at in range(6)]


@pytest.fixture
async def locked_out(monkeypatch):
    """The result of a run in `run` whose oracle always fails, with a secret in its message."""
    monkeypatch.setenv("LAB_API_KEY", "very-secret")

    async def oracle(_):
        raise PermissionError("the key very-secret has expired")

    return await solve(read_instance(CATALYSTS), oracle, directory="run")


async def test_a_run_stops_early_when_everything_fails(locked_out):
    assert locked_out.status == "blocked"
    assert "in a row failed" in locked_out.message
    assert len(locked_out.failed) < 20


async def test_a_secret_in_an_error_is_neither_shown_nor_stored(locked_out):
    assert "the key *** has expired" in locked_out.message
    assert not any(b"very-secret" in path.read_bytes() for path in Path("run").iterdir())


async def test_strict_stops_at_a_value_outside_its_bounds():
    result = await solve(all_needed(5), lambda _: 11, strict=True, concurrency=1)
    assert (result.status, len(result.outside), len(result.queries)) == ("stopped", 1, 1)


async def test_a_job_is_picked_up_after_a_restart():
    tickets = []

    async def submit(query):
        tickets.append(query.ticket)
        raise Pending(f"job of {query.item.id}", 0.01)

    running = asyncio.create_task(solve(all_needed(2), submit, directory="run"))
    while len(set(tickets)) < 3:
        await asyncio.sleep(0.01)
    running.cancel()
    await asyncio.wait([running])
    result = await solve(all_needed(2), lambda query: len(query.ticket) / 2, directory="run", in_doubt="hold")
    assert [(query.value, query.attempts) for query in result.queries] == [(4.5, 1)] * 2
