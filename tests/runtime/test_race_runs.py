"""A race through limits, budgets, failures and restarts."""

import statistics
import warnings
from collections import Counter
from tempfile import TemporaryDirectory

import pytest
from helpers import tripwire
from hypothesis import given, settings
from hypothesis import strategies as st
from races import RACE, Noisy, counts, luck, overlapping_groups, table

from orchestrator import TransientError, solve, solve_sync, status

pytestmark = pytest.mark.filterwarnings("error::orchestrator.InputWarning")
CHANGES = {
    "budget": st.sampled_from([None, 15, 60]),
    "max_readings": st.integers(1, 40),
    "lookahead": st.sampled_from([0, 0.5, 1]),
    "retry_failed": st.booleans(),
    "noise": st.sampled_from([None, 1]),
}


@settings(max_examples=40)
@given(overlapping_groups(), st.lists(st.fixed_dictionaries({}, optional=CHANGES), min_size=1, max_size=4))
def test_a_race_opens_as_it_was_left_through_failures_and_changed_settings(case, changes_at_each_start):
    instance, truth = case
    noisy = Noisy(truth, 1, shuffle=True)

    async def leaky(query):
        if query.attempt == 1 and luck("lost", query.item.id, query.reading).random() < 0.15:
            raise RuntimeError("the sample was lost")
        return await noisy(query)

    with TemporaryDirectory(dir=".") as directory, warnings.catch_warnings(action="ignore"):
        for changes in changes_at_each_start:
            assert solve_sync(instance, leaky, **RACE, directory=directory, **changes) == status(directory)
    assert len(set(noisy.calls)) == len(noisy.calls)


@pytest.mark.parametrize("limit", [7, 20])
async def test_an_undecided_group_says_what_it_needs_and_goes_on_with_a_higher_limit(limit):
    instance, truth = table([[0, 0.3, 50], [0, 50, 60]], tolerance=0.2)
    oracle = Noisy(truth, seed=3)
    first = await solve(instance, oracle, **RACE, max_readings=limit, directory="run", lookahead=0)
    assert (first.status, first.answer, max(counts(first).values())) == (
        "inconclusive",
        {"1": ["1.0"]},
        limit,
    )
    undecided = first.open["0"]
    assert sorted(undecided.contenders) == ["0.0", "0.1"]
    assert undecided.more_readings == 2 * (undecided.max_readings - limit) > 0
    assert status("run") == first
    second = await solve(instance, oracle, max_readings=5000, directory="run")
    assert second.status == "solved" and len(set(oracle.calls)) == len(oracle.calls)
    assert (await solve(instance, tripwire, max_readings=4, directory="run")).answer == second.answer


async def test_the_forecast_of_an_undecided_group_is_of_the_right_size():
    instance, truth = table([[0, 0.4]] * 40, tolerance=0.1)
    early, late = [
        await solve(instance, Noisy(truth), **RACE, max_readings=most, lookahead=0) for most in (40, 9999)
    ]
    ratios = [
        (counts(late)[f"{name}.0"] - 40) * 2 / group.more_readings for name, group in early.open.items()
    ]
    assert len(ratios) > 20 and 1 / 3 < statistics.median(ratios) < 3


async def test_each_reading_counts_against_the_budget():
    instance, truth = table([[0, 0.1]], tolerance=0.5)
    oracle = Noisy(truth)
    first = await solve(instance, oracle, **RACE, budget=9, directory="run")
    assert (first.status, first.spent, len(oracle.calls)) == ("budget", 9, 9)
    assert (await solve(instance, oracle, budget=None, directory="run")).status == "solved"
    assert len(set(oracle.calls)) == len(oracle.calls)


async def test_a_retry_keeps_its_readings_number_and_key():
    instance, truth = table([[0, 5]], tolerance=0.5)
    noisy = Noisy(truth)
    keys = {}

    async def flaky(query):
        keys.setdefault((query.item.id, query.reading), []).append(query.key)
        if query.attempt == 1:
            raise TransientError("busy")
        return await noisy(query)

    result = await solve(instance, flaky, **RACE, backoff=0)
    assert result.answer == {"0": ["0.0"]} and result.spent == len(keys)
    assert all(first == second for first, second in keys.values())
    assert len({first for first, _ in keys.values()}) == len(keys)


async def test_a_lost_reading_is_left_out_and_the_promise_names_the_condition():
    instance, truth = table([[0, 2]], tolerance=0.5)
    noisy = Noisy(truth)

    async def leaky(query):
        if (query.item.id, query.reading) == ("0.0", 2):
            raise RuntimeError("the sample was lost")
        return await noisy(query)

    result = await solve(instance, leaky, **RACE, directory="run")
    assert (result.answer, result.failed, result.faults[0].reading) == ({"0": ["0.0"]}, ["0.0"], 2)
    assert "Failed readings are left out" in result.guarantee.statement
    assert status("run") == result


async def test_an_item_that_keeps_failing_blocks_its_group_until_it_is_retried():
    instance, truth = table([[3, 0, 6]], tolerance=0.5)
    noisy = Noisy(truth)

    async def one_dead(query):
        value = await noisy(query)
        if query.item.id == "0.1":
            raise RuntimeError("the sample was lost")
        return value

    result = await solve(instance, one_dead, **RACE, directory="run")
    assert (result.status, result.answer, result.open["0"].contenders) == ("blocked", {}, ["0.0", "0.1"])
    assert Counter(name for name, _ in noisy.calls)["0.1"] == 3
    assert (await solve(instance, noisy, retry_failed=True, directory="run")).answer == {"0": ["0.1"]}
