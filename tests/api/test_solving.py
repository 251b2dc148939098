"""`solve` and its blocking twins, as a guest in the caller's program."""

import asyncio
import gc
import warnings

import pytest
from frames import INSTANCE
from helpers import YIELDS, all_needed

from orchestrator import solve, solve_sync, tell


async def test_cancelling_leaves_no_task_behind():
    before = asyncio.all_tasks()
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(
            solve(all_needed(9), lambda _: asyncio.sleep(99), strategy="hop", directory="run"), 0.3
        )
    assert asyncio.all_tasks() == before


async def test_the_blocking_twins_work_inside_a_running_loop():
    assert solve_sync(all_needed(2), "manual", directory="run").status == "waiting"
    assert tell("run", {"i0": 1, "i1": 2}).answer == {"all": ["i0"]}
    assert solve_sync(all_needed(2), lambda _: 5).status == "solved"


@pytest.fixture(scope="module")
def large_run():
    """The result of a large run, and the garbage collector's state before and after it."""

    def collector():
        return gc.isenabled(), gc.get_threshold(), gc.get_freeze_count() > 0

    gc.freeze()
    before = collector()
    result = solve_sync(all_needed(3000), "replay", values={f"i{at}": 5 for at in range(3000)})
    return result, before, collector()


def test_a_large_run_leaves_the_hosts_collector_as_it_was(large_run):
    _, before, after = large_run
    assert after == before == (True, before[1], True)


def test_a_large_result_prints_briefly(large_run):
    result, *_ = large_run
    assert "<3,000 entries>" in repr(result)


def test_doubt_is_warned_of_at_the_users_line():
    with warnings.catch_warnings(record=True, action="always") as caught:
        solve_sync(INSTANCE, lambda query: YIELDS[query.item.id] + 1000)
    assert [each.filename for each in caught] == [__file__]
    assert "trust_bounds=True" in str(caught[0].message)
