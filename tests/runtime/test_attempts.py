"""One query's attempts: what counts as a value, what is retried, and time and rate limits."""

import asyncio
import json
import math
import threading
from collections import Counter
from contextlib import chdir
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import CATALYSTS, all_needed, best_catalysts, cli, now

from orchestrator import TransientError, solve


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
    assert 1 <= first <= 2
    assert 2 <= second <= 4
    assert third == pytest.approx(100)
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
        *((reply, 2) for reply in (None, "", "n/a", "1_0")),
        *((reply, 1) for reply in (True, 1j, {"mean": 1}, [1, 2], np.ones(2), [True])),
    ],
)
async def test_a_reply_without_a_value_is_retried_unless_its_type_is_hopeless(reply, attempts):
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
async def test_a_call_that_times_out_is_retried_or_held(in_doubt, status, attempts):
    async def oracle(query):
        await asyncio.sleep(99 if query.item.id == "i0" else 1)
        return 5

    result = await solve(all_needed(2), oracle, timeout=2, retries=2, in_doubt=in_doubt)
    assert (result.status, [fault.error for fault in result.faults]) == (
        status,
        ["no answer within 2 s"] * attempts,
    )


async def test_a_blocking_function_runs_off_the_loop_and_a_time_out_does_not_start_it_twice():
    calls = Counter()
    release = threading.Event()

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


async def test_retries_can_be_charged_to_the_budget():
    calls = []

    async def oracle(query):
        calls.append(query)
        raise TransientError("again")

    result = await solve(all_needed(2), oracle, charge_retries=True, budget=5, retries=9, backoff=0)
    assert (result.status, result.spent, len(calls)) == ("budget", 5, 5)


class TestFailedItems:
    @pytest.fixture(scope="class")
    @staticmethod
    def run(tmp_path_factory):
        """Dead items block a run. It is resumed once they work, and then told to retry them."""
        flags = [
            "--oracle",
            "simulated",
            "-o",
            "latency=0",
            "-o",
            "dead=0.1",
            "-o",
            "faults=0.2",
            "--backoff",
            0,
        ]
        with chdir(tmp_path_factory.mktemp("failures")):
            return SimpleNamespace(
                blocked=cli("run", CATALYSTS, "--goal", "max", *flags, "--dir", "run", "--json", code=3),
                resumed=cli("resume", "run", "-o", "dead=0", "--json", code=3),
                retried=cli("resume", "run", "--retry-failed", "--retries", 20, "--json"),
                directory=Path("run").resolve(),
            )

    def test_they_are_retried_only_on_request(self, run):
        assert run.blocked["status"] == "blocked"
        assert run.resumed["failed"] == run.blocked["failed"]
        assert (run.retried["answer"], run.retried["failed"]) == (best_catalysts(), [])

    def test_status_lists_every_attempt(self, run):
        listing = cli("status", run.directory, "--attempts").stdout
        assert listing.count("sent (") == sum(query["attempts"] for query in run.retried["queries"])
        assert listing.count("(failed)") + listing.count("(exhausted)") == len(run.blocked["failed"])

    def test_the_log_has_each_fault_and_each_solved_group_once(self, run):
        events = [json.loads(line) for line in (run.directory / "events.jsonl").read_text().splitlines()]
        assert sum(event["event"] == "query.failed" for event in events) == len(run.retried["faults"])
        assert sum(event["event"] == "group.solved" for event in events) == len(run.retried["answer"])
