"""Stragglers, needless queries and deadlines, on a virtual clock."""

import asyncio
import time
import uuid
from datetime import timedelta

import pytest
from helpers import all_needed, now, tripwire

from orchestrator import Instance, Pending, TransientError, ask, solve, status

pytestmark = pytest.mark.looptime


def slow_pair(cost=1):
    """`a` is asked first. A value of 5 for `b` proves the pair without it."""
    pair = [
        {"id": "a", "lower": 0, "upper": 4, "prediction": 1, "cost": cost},
        {"id": "b", "lower": 2, "upper": 6, "prediction": 3, "cost": cost},
    ]
    quick = all_needed(20).items
    return Instance(items=[*pair, *quick], groups={"slow": ["a", "b"], "quick": [item.id for item in quick]})


class Queue:
    """Jobs take a second, except that of `slow`, which ends at `ends_at` with the value 1."""

    def __init__(self, slow="a", ends_at=float("inf"), poll=5):
        self.slow = slow
        self.ends_at = ends_at
        self.poll = poll
        self.submitted = []
        self.cancelled = []

    async def __call__(self, query):
        if query.ticket is None:
            self.submitted.append(query.item.id)
        if query.item.id != self.slow:
            await asyncio.sleep(1)
            return 5
        if now() < self.ends_at:
            raise Pending("job", self.poll)
        return 1


class CancellingQueue(Queue):
    async def cancel_job(self, query):
        self.cancelled.append((query.item.id, query.ticket))


@pytest.mark.parametrize(("kind", "cancelled"), [(Queue, []), (CancellingQueue, [("a", "job")])])
async def test_a_straggler_is_overtaken_and_its_job_is_given_up(kind, cancelled):
    queue = kind()
    start = now()
    result = await solve(slow_pair(), queue)
    assert (result.status, result.answer["slow"], result.pending) == ("solved", ["a"], ["a"])
    assert {query.item: query.reason for query in result.queries}["b"] == "straggler"
    assert (queue.cancelled, result.guarantee.holds) == (cancelled, True)
    assert 10 < now() - start < 20


@pytest.mark.parametrize(
    ("cost", "lookahead"), [(1, 0), (100, 0.05)], ids=["no look-ahead", "slow for its cost"]
)
async def test_a_slow_query_is_waited_for(cost, lookahead):
    queue = Queue(ends_at=now() + 500)
    result = await solve(slow_pair(cost), queue, lookahead=lookahead)
    assert (result.status, result.pending, "b" in queue.submitted) == ("solved", [], False)


async def test_a_straggler_is_not_overtaken_beyond_the_ledger():
    instance = slow_pair().model_dump()
    instance["items"][1]["cost"] = 1000
    queue = Queue(ends_at=now() + 500)
    assert (await solve(Instance(**instance), queue)).spent == 21


async def test_a_needless_call_that_hangs_is_cut_off_and_not_made_again():
    async def oracle(query):
        await asyncio.sleep(10**6 if query.item.id == "a" else 1)
        return 5

    assert (await solve(slow_pair(), oracle, directory="run")).pending == ["a"]
    assert (await solve(slow_pair(), tripwire, directory="run")).status == "solved"


async def test_a_needless_job_that_has_ended_still_gives_its_value():
    queue = CancellingQueue(ends_at=now() + 12, poll=3600)
    result = await solve(slow_pair(), queue)
    assert (result.pending, queue.cancelled, len(result.queries)) == ([], [], 22)


async def test_a_job_that_became_needless_between_processes_is_cancelled():
    queue = CancellingQueue()
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(solve(slow_pair(), queue, directory="run", lookahead=0), 600)
    result = await solve(slow_pair(), queue, directory="run", known={"b": 5})
    assert (result.status, result.pending, queue.cancelled) == ("solved", ["a"], [("a", "job")])


async def test_a_blocked_run_of_the_papers_strategies_does_not_wait_for_a_needless_job():
    queue = Queue()

    async def oracle(query):
        await asyncio.sleep(1)
        value = await queue(query)
        if query.item.id == "i0":
            raise RuntimeError("lost")
        return value

    result = await solve(slow_pair(), oracle, strategy="witness", concurrency=99)
    assert (result.status, result.answer, result.pending) == ("blocked", {"slow": ["a"]}, ["a"])


async def test_cancelling_may_take_longer_than_the_deadline():
    class Sluggish(CancellingQueue):
        async def cancel_job(self, query):
            await asyncio.sleep(5)
            await super().cancel_job(query)

    await solve(all_needed(2), queue := Sluggish("i0"), deadline=2)
    assert queue.cancelled == [("i0", "job")]


async def test_a_job_that_cannot_be_cancelled_is_reported():
    class Refusing(Queue):
        async def cancel_job(self, _):
            raise PermissionError("not yours")

    result = await solve(slow_pair(), Refusing())
    assert result.status == "solved"
    assert [fault.error for fault in result.faults] == [
        "its job could not be cancelled: PermissionError: not yours"
    ]


@pytest.mark.parametrize(("kind", "submissions"), [(Queue, 1), (CancellingQueue, 2)])
async def test_a_job_past_its_deadline_fails_and_is_submitted_again_only_if_it_was_cancelled(
    kind, submissions
):
    queue = kind("i0")
    start = now()
    result = await solve(all_needed(2), queue, deadline=60, directory="run")
    assert (result.status, result.failed, now() - start) == ("blocked", ["i0"], pytest.approx(60, abs=5))
    assert "deadline of 60 s" in result.faults[0].error
    queue.ends_at = now() + 30
    assert (await solve(all_needed(2), queue, directory="run", retry_failed=True)).status == "solved"
    assert queue.submitted.count("i0") == submissions


async def test_the_deadline_covers_retries_but_not_the_wait_for_a_first_turn():
    async def oracle(query):
        if query.item.id == "i0":
            raise TransientError("busy", retry_after=4)
        return 5

    result = await solve(all_needed(8), oracle, deadline=10, retries=99, rate=0.2)
    assert result.failed == ["i0"]


@pytest.mark.parametrize(("in_doubt", "expected"), [("retry", "blocked"), ("hold", "waiting")])
async def test_a_call_past_its_deadline_fails_or_is_held(in_doubt, expected):
    async def oracle(_):
        await asyncio.sleep(99)

    result = await solve(all_needed(2), oracle, deadline=5, in_doubt=in_doubt)
    assert (result.status, len(result.faults)) == (expected, 2)


@pytest.mark.parametrize(("has_ended", "expected"), [(True, "solved"), (False, "blocked")])
async def test_the_deadline_runs_on_while_no_process_does(monkeypatch, has_ended, expected):
    queue = Queue("i0")
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(solve(all_needed(2), queue, deadline=3600, directory="run"), 600)
    assert (status("run").pending, ask("run")) == (["i0"], [])
    tomorrow = time.time() + 86400
    start = now()
    monkeypatch.setattr(time, "time", lambda: tomorrow)
    queue.ends_at = 0 if has_ended else queue.ends_at
    assert (await solve(all_needed(2), queue, directory="run")).status == expected
    assert now() - start < 600


@pytest.mark.parametrize(
    ("wait", "seconds"), [("7", 7), (timedelta(seconds=7), 7), ("soon", 0), (float("nan"), 0)]
)
async def test_retry_after_may_be_text_or_a_timedelta(wait, seconds):
    async def oracle(query):
        if query.attempt == 1:
            raise TransientError("busy", retry_after=wait)
        return 5

    start = now()
    assert (await solve(all_needed(2), oracle, backoff=0)).status == "solved"
    assert now() - start == pytest.approx(seconds)


@pytest.mark.parametrize(
    ("ticket", "stored"), [(uuid.UUID(int=7), str(uuid.UUID(int=7))), (7, 7), ("\udcff", "\udcff")]
)
async def test_a_ticket_of_any_type_is_stored(ticket, stored):
    seen = []

    async def oracle(query):
        if query.ticket is None:
            raise Pending(ticket, "0")
        seen.append(query.ticket)
        return 5

    await solve(all_needed(2), oracle, directory="run")
    assert (seen, status("run").status) == ([stored] * 2, "solved")
