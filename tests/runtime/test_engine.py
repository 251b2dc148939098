import asyncio
import gc
import logging
import math
import threading
from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import structlog
from helpers import CATALYSTS, YIELDS, all_needed, best_catalysts, tripwire

from orchestrator import InputError, Pending, TransientError, read_instance, solve, solve_sync, tell


def now():
    return asyncio.get_running_loop().time()


async def test_a_plain_run_writes_and_prints_nothing(capfd):
    result = await solve(read_instance(CATALYSTS, goal="max"), lambda query: YIELDS[query.item.id])
    assert result.answer == best_catalysts()
    assert capfd.readouterr() == ("", "")
    assert not list(Path().iterdir())
    assert not structlog.is_configured()


async def test_events_reach_a_host_that_has_set_up_logging(caplog):
    with structlog.testing.capture_logs() as events:
        await solve(all_needed(2), lambda _: 5)
    structlog.reset_defaults()
    assert [event["event"] for event in events] == [
        "run.configured",
        "run.started",
        "query.sent",
        "query.sent",
        "query.answered",
        "query.answered",
        "group.solved",
        "run.finished",
    ]
    assert {"item", "reason", "cost", "spent", "seconds", "attempt"} <= events[4].keys()
    assert events[-1]["error_count_upper"] == 0
    with caplog.at_level(logging.INFO, "orchestrator"):
        await solve(all_needed(2), lambda _: 5)
    assert "group.solved" in caplog.text


@pytest.mark.looptime
async def test_slots_are_filled_and_never_overfilled():
    busy, peaks, start = set(), [], now()

    async def oracle(query):
        busy.add(query.key)
        peaks.append(len(busy))
        await asyncio.sleep(1)
        busy.remove(query.key)
        return 5

    await solve(all_needed(12), oracle, concurrency=4)
    assert (max(peaks), now() - start) == (4, pytest.approx(3))


@pytest.mark.looptime
async def test_passing_faults_are_retried_with_backoff_and_one_key():
    calls = []

    async def oracle(query):
        if query.item.id == "i0":
            calls.append((now(), query.key, query.attempt))
            if query.attempt < 4:
                raise TransientError("busy", retry_after=100 if query.attempt == 3 else None)
        return 5

    result = await solve(all_needed(2), oracle, backoff=2)
    times, keys, attempts = zip(*calls, strict=True)
    first, second, third = (b - a for a, b in pairwise(times))
    assert (1 <= first <= 2, 2 <= second <= 4, third) == (True, True, pytest.approx(100))
    assert (len(set(keys)), attempts, result.spent) == (1, (1, 2, 3, 4), 2)
    assert [(fault.attempt, fault.error) for fault in result.faults] == [
        (1, "busy"),
        (2, "busy"),
        (3, "busy"),
    ]


@pytest.mark.parametrize(
    ("reply", "attempts"),
    [
        *((reply, 2) for reply in (math.nan, math.inf, 10**400, "nan", np.array([math.nan]))),
        *(
            (reply, 1)
            for reply in (None, True, 1j, "", "n/a", "1_0", {"mean": 1}, [1, 2], np.ones(2), [True])
        ),
    ],
)
async def test_a_reply_without_a_value_is_retried_only_if_it_is_a_number(reply, attempts):
    result = await solve(
        all_needed(2), lambda query: reply if query.item.id == "i0" else np.float32(5), retries=1, backoff=0
    )
    assert (result.status, result.failed, len(result.faults)) == ("blocked", ["i0"], attempts)
    assert [query.item for query in result.queries] == ["i1"]


@pytest.mark.parametrize(
    "reply", ["1.5", " 15e-1\n", b"1.5", [1.5], ("1.5",), np.array([1.5]), np.array([[1.5]])]
)
async def test_a_number_in_text_or_alone_in_an_array_is_a_number(reply):
    result = await solve(all_needed(2), lambda _: reply)
    assert [(query.value, query.attempts) for query in result.queries] == [(1.5, 1)] * 2


@pytest.mark.parametrize(
    "error", [ValueError("no"), SystemExit(1), StopIteration(), asyncio.CancelledError()]
)
@pytest.mark.parametrize("blocking", [True, False])
async def test_other_errors_are_not_retried(error, blocking):
    def function(_):
        raise error

    async def coroutine(query):
        return function(query)

    result = await asyncio.wait_for(solve(all_needed(2), function if blocking else coroutine), 30)
    assert (result.status, len(result.faults)) == ("blocked", 2)


@pytest.mark.looptime
@pytest.mark.parametrize(
    ("in_doubt", "status", "attempts"), [("retry", "blocked", 3), ("hold", "waiting", 1)]
)
async def test_the_time_limit(in_doubt, status, attempts):
    async def oracle(query):
        await asyncio.sleep(99 if query.item.id == "i0" else 1)
        return 5

    result = await solve(all_needed(2), oracle, timeout=2, retries=2, in_doubt=in_doubt)
    assert (result.status, [fault.error for fault in result.faults]) == (
        status,
        ["no answer within 2 s"] * attempts,
    )


async def test_a_blocking_function_runs_off_the_loop_and_a_time_out_does_not_start_it_twice():
    calls, release = Counter(), threading.Event()

    def oracle(query):
        calls[query.item.id] += 1
        release.wait(60)
        return 5

    asyncio.get_running_loop().call_later(0.2, release.set)
    result = await solve(all_needed(50), oracle, concurrency=50, timeout=0.05, retries=1000, backoff=0)
    assert result.status == "solved"
    assert result.faults
    assert set(calls.values()) == {1}


@pytest.mark.looptime
async def test_the_rate_limit_spaces_calls():
    times = []

    async def oracle(_):
        times.append(now())
        return 5

    await solve(all_needed(10), oracle, rate=4)
    assert min(b - a for a, b in pairwise(times)) >= 0.25 - 1e-6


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


async def test_a_run_stops_early_when_everything_fails(monkeypatch):
    monkeypatch.setenv("LAB_API_KEY", "very-secret")

    async def oracle(_):
        raise PermissionError("the key very-secret has expired")

    result = await solve(read_instance(CATALYSTS), oracle, directory="run")
    assert result.status == "blocked"
    assert "in a row failed" in result.message
    assert "the key *** has expired" in result.message
    assert len(result.failed) < 20
    assert not any(b"very-secret" in path.read_bytes() for path in Path("run").iterdir())


async def test_retries_can_be_charged_to_the_budget():
    calls = []

    async def oracle(query):
        calls.append(query)
        raise TransientError("again")

    result = await solve(all_needed(2), oracle, charge_retries=True, budget=5, retries=9, backoff=0)
    assert (result.status, result.spent, len(calls)) == ("budget", 5, 5)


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


async def test_cancelling_leaves_no_task_behind():
    before = asyncio.all_tasks()
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(
            solve(all_needed(9), lambda _: asyncio.sleep(99), strategy="hop", directory="run"), 0.3
        )
    assert asyncio.all_tasks() == before


async def test_known_values_cost_nothing():
    instance, calls = read_instance(CATALYSTS, goal="max"), []
    known = dict(list(YIELDS.items())[:180])
    result = await solve(
        instance, lambda query: calls.append(query.item.id) or YIELDS[query.item.id], known=known
    )
    assert result.answer == best_catalysts()
    assert not known.keys() & calls
    assert result.optimum.lower <= result.spent == len(calls)


async def test_the_blocking_twins_work_inside_a_running_loop():
    assert solve_sync(all_needed(2), "manual", directory="run").status == "waiting"
    assert tell("run", {"i0": 1, "i1": 2}).answer == {"all": ["i0"]}
    assert solve_sync(all_needed(2), lambda _: 5).status == "solved"


@pytest.mark.parametrize(
    "options",
    [
        {"gamma": 1.9},
        {"concurrency": 0},
        {"budget": -1},
        {"budget": math.nan},
        {"strategy": "best"},
        {"gama": 2},
    ],
)
async def test_bad_settings_are_named_before_anything_is_stored(options):
    with pytest.raises(InputError, match=next(iter(options))):
        await solve(all_needed(2), tripwire, directory="run", **options)
    assert not Path("run").exists()


async def test_a_large_run_leaves_the_hosts_collector_as_it_was_and_prints_briefly():
    thresholds = gc.get_threshold()
    gc.freeze()
    try:
        result = await solve(all_needed(3000), "replay", values={f"i{at}": 5 for at in range(3000)})
        assert (gc.isenabled(), gc.get_threshold()) == (True, thresholds)
        assert gc.get_freeze_count()
    finally:
        gc.unfreeze()
    assert "<3,000 entries>" in repr(result)
