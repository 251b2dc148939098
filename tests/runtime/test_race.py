"""Races from Python: what is read, what is said, and what happens when things go wrong."""

import math
import re
import statistics
import warnings
from collections import Counter
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from helpers import tripwire
from hypothesis import given, settings
from hypothesis import strategies as st
from races import Noisy, luck, table, wrong_groups

from orchestrator import (
    InputError,
    InputWarning,
    Instance,
    TransientError,
    ask,
    solve,
    solve_sync,
    status,
    tell,
)

pytestmark = pytest.mark.filterwarnings("error::orchestrator.InputWarning")
RACE = {"confidence": 0.95}
CHANGES = {
    "budget": st.sampled_from([None, 15, 60]),
    "max_readings": st.integers(1, 40),
    "lookahead": st.sampled_from([0, 0.5, 1]),
    "retry_failed": st.booleans(),
    "noise": st.sampled_from([None, 1]),
}


def counts(result):
    return {name: estimate.readings for name, estimate in result.estimates.items()}


@st.composite
def tangles(draw):
    """Overlapping groups with costs, bounds that hold, and values fixed by equal bounds."""
    means = draw(st.lists(st.integers(0, 12), min_size=2, max_size=7))
    items = []
    for at, mean in enumerate(means):
        below, above = draw(st.sampled_from([(None, None), (None, None), (0, 0), (1, 4), (4, 1)]))
        bounds = {} if below is None else {"lower": mean - below, "upper": mean + above}
        items.append({"id": str(at), "cost": draw(st.sampled_from([1, 2.5])), **bounds})
    members = st.lists(st.sampled_from([item["id"] for item in items]), min_size=1, unique=True)
    goal = draw(st.sampled_from(["min", "max", "sort"]))
    instance = Instance(
        items=items,
        groups=dict(enumerate(draw(st.lists(members, min_size=1, max_size=4)))),
        goal=goal,
        top=1 if goal == "sort" else draw(st.integers(1, 3)),
        tolerance=0.5,
    )
    return instance, {str(at): mean for at, mean in enumerate(means)}


@settings(max_examples=120)
@given(
    tangles(),
    st.sampled_from([{}, {"noise": 0.3}, {"measure_winners": True}]),
    st.sampled_from([0, 0.5]),
    st.integers(1, 12),
)
def test_any_question_gets_right_answers_and_each_reading_is_bought_once(case, more, lookahead, slots):
    instance, truth = case
    oracle = Noisy(truth, 0.3, shuffle=True)
    result = solve_sync(instance, oracle, confidence=0.9999, lookahead=lookahead, concurrency=slots, **more)
    assert result.status == "solved" and not wrong_groups(instance, truth, result)
    assert sorted(oracle.calls) == sorted({(query.item, query.reading) for query in result.queries})
    items = {item.id: item for item in instance.items}
    assert result.spent == sum(items[name].cost for name, _ in oracle.calls)
    for name, estimate in result.estimates.items():
        values = [oracle.read(name, number + 1) for number in range(estimate.readings)]
        assert estimate.mean == pytest.approx(statistics.mean(values))
    if "measure_winners" in more:
        unread = {name for answer in result.answer.values() for name in answer} - result.estimates.keys()
        assert all(
            items[name].lower is not None and items[name].lower == items[name].upper for name in unread
        )


@settings(max_examples=40)
@given(tangles(), st.lists(st.fixed_dictionaries({}, optional=CHANGES), min_size=1, max_size=4))
def test_a_race_opens_as_it_was_left_through_failures_and_changed_settings(case, spells):
    instance, truth = case
    noisy = Noisy(truth, 1, shuffle=True)

    async def leaky(query):
        if query.attempt == 1 and luck("lost", query.item.id, query.reading).random() < 0.15:
            raise RuntimeError("the sample was lost")
        return await noisy(query)

    with TemporaryDirectory(dir=".") as directory, warnings.catch_warnings(action="ignore"):
        for changes in spells:
            assert solve_sync(instance, leaky, **RACE, directory=directory, **changes) == status(directory)
    assert len(set(noisy.calls)) == len(noisy.calls)


async def test_only_the_close_calls_are_repeated():
    instance, truth = table([[0, 0.2, 30, 40]], tolerance=0.5)
    result = await solve(instance, Noisy(truth), **RACE, lookahead=0, max_readings=500)
    found = counts(result)
    assert found["0.0"] == found["0.1"] > 20 and max(found["0.2"], found["0.3"]) <= 4
    assert result.estimates["0.3"].dropped_out == {"0": found["0.3"]}
    assert result.estimates[result.answer["0"][0]].dropped_out == {}
    assert (result.strategy, result.optimum, result.errors) == ("race", None, None)


async def test_with_known_noise_one_reading_settles_a_distant_rival():
    instance, truth = table([[0, 30, 40]], tolerance=0.5)
    assert set(counts(await solve(instance, Noisy(truth), **RACE, noise=1)).values()) == {1}


async def test_items_that_bounds_rule_out_are_never_read():
    bounds = {"a": (0, 3), "b": (1, 5), "c": (3, 9), "d": (2.8, 9)}
    items = [{"id": name, "lower": low, "upper": high} for name, (low, high) in bounds.items()]
    truth = {"a": 1, "b": 4, "c": 5, "d": 5}
    result = await solve(Instance(items=items, tolerance=0.5), Noisy(truth), **RACE)
    assert (result.answer, set(result.estimates), result.outside) == ({"all": ["a"]}, {"a", "b"}, [])


async def test_overlapping_groups_share_their_readings():
    truth = {"a": 0, "b": 1, "c": 2}
    items = [{"id": name} for name in truth]
    alone, thrice = [
        await solve(Instance(items=items, groups=groups, tolerance=0.3), Noisy(truth), **RACE, lookahead=0)
        for groups in ({"x": [*truth]}, {name: [*truth] for name in "xyz"})
    ]
    assert thrice.spent == alone.spent and len(thrice.answer) == 3


async def test_the_readings_do_not_depend_on_the_order_of_replies():
    instance, truth = table(np.random.default_rng(1).normal(0, 1, (6, 6)), tolerance=0.6)
    oracles = Noisy(truth), Noisy(truth, shuffle=True)
    for oracle, slots in zip(oracles, (1, 40), strict=True):
        await solve(instance, oracle, **RACE, lookahead=0, concurrency=slots)
    assert sorted(oracles[0].calls) == sorted(oracles[1].calls)


async def test_every_item_gets_one_reading_before_any_gets_the_next():
    instance, truth = table([np.zeros(5)], tolerance=0.01)
    await solve(instance, oracle := Noisy(truth), **RACE, concurrency=1, max_readings=30)
    numbers = [number for _, number in oracle.calls]
    assert numbers == sorted(numbers) and len(numbers) == 150


async def test_looking_ahead_wastes_at_most_its_share():
    instance, truth = table([[0, 0.3]], tolerance=0.2)
    thrifty, eager = [
        await solve(instance, Noisy(truth), **RACE, lookahead=share, concurrency=500, max_readings=2000)
        for share in (0, 0.2)
    ]
    assert thrifty.spent < eager.spent <= thrifty.spent / 0.8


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
    noisy, keys = Noisy(truth), {}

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
        return await noisy(query) / ((query.item.id, query.reading) != ("0.0", 2))

    result = await solve(instance, leaky, **RACE, directory="run")
    assert (result.answer, result.failed, result.faults[0].reading) == ({"0": ["0.0"]}, ["0.0"], 2)
    assert "Failed readings are left out" in result.guarantee.statement
    assert status("run") == result


async def test_an_item_that_keeps_failing_blocks_its_group_until_it_is_retried():
    instance, truth = table([[3, 0, 6]], tolerance=0.5)
    noisy = Noisy(truth)

    async def one_dead(query):
        return await noisy(query) / (query.item.id != "0.1")

    result = await solve(instance, one_dead, **RACE, directory="run")
    assert (result.status, result.answer, result.open["0"].contenders) == ("blocked", {}, ["0.0", "0.1"])
    assert Counter(name for name, _ in noisy.calls)["0.1"] == 3
    assert (await solve(instance, noisy, retry_failed=True, directory="run")).answer == {"0": ["0.1"]}


@pytest.mark.parametrize("scale", [1e-200, 1e299])
async def test_the_size_of_the_numbers_does_not_matter(scale):
    noisy = Noisy({"0.0": 0, "0.1": 0.6, "0.2": 3})

    async def race_at(factor):
        instance, _ = table([[0, 0, 0]], tolerance=0.5 * factor)
        return await solve(
            instance, lambda query: factor * noisy.read(query.item.id, query.reading), **RACE, lookahead=0
        )

    assert counts(await race_at(scale)) == counts(await race_at(1))


# Readings that speak against the assumptions


@pytest.mark.parametrize(
    ("read", "more", "remedy"),
    [
        (lambda mean, rng: float(rng.random() < 0.9 - mean / 3), {}, "reading_range=(0, 1)"),
        (lambda mean, rng: mean, {}, "one reading is enough"),
        (lambda mean, rng: rng.gauss(mean / 9, 0.3) + 5 * (rng.random() < 0.04), {}, "median of several"),
        (lambda mean, rng: rng.gauss(mean / 9, 3), {"noise": 1}, "larger `noise`"),
    ],
    ids=["right or wrong", "no noise", "outliers", "noisier than stated"],
)
async def test_readings_that_do_not_fit_the_model_get_a_warning_with_the_remedy(read, more, remedy):
    instance, truth = table([[0, 1]] * 8, tolerance=0.2)

    async def oracle(query):
        return read(truth[query.item.id], luck(query.item.id, query.reading))

    with pytest.warns(InputWarning, match=re.escape(remedy)):
        result = await solve(instance, oracle, **RACE, **more, max_readings=1000)
    assert result.doubtful and not result.guarantee.holds and remedy in result.race.warning


async def test_normal_readings_that_are_rounded_get_no_warning():
    instance, truth = table(np.random.default_rng(0).normal(0, 1, (60, 5)), tolerance=0.5)
    noisy = Noisy(truth)

    async def rounded(query):
        return round(await noisy(query), 2)

    assert (await solve(instance, rounded, **RACE, max_readings=1000)).guarantee.holds


async def test_a_mean_far_outside_its_bounds_puts_what_they_ruled_out_in_doubt():
    items = [{"id": name, "lower": low, "upper": low + 2} for name, low in {"a": 0, "b": 1, "c": 5}.items()]
    with pytest.warns(InputWarning, match="outside their bounds"):
        result = await solve(Instance(items=items, tolerance=0.2), Noisy({"a": 50, "b": 51}), **RACE)
    assert (result.doubtful, result.outside) == (["all"], ["a", "b"])


@pytest.mark.parametrize(
    ("known", "more"),
    [
        ({"c": [0.1, 0.11, 0.09, 0.1, 0.12]}, {}),
        ({"a": [0.95]}, {"noise": 0.01}),
        ({"a": [1.0] * 60}, {"reading_range": (0, 1)}),
    ],
    ids=["an item that was ruled out", "one reading of known noise", "scores that are all equal"],
)
async def test_known_readings_can_refute_the_bounds_that_decide_a_group(known, more):
    items = [{"id": "a", "lower": 0.2, "upper": 0.4}, {"id": "c", "lower": 0.6, "upper": 0.9}]
    with pytest.warns(InputWarning, match="outside their bounds"):
        result = await solve(Instance(items=items, tolerance=0.1), tripwire, **RACE, **more, known=known)
    assert (result.doubtful, result.outside) == (["all"], [*known])


async def test_the_stated_noise_is_checked_on_every_item():
    instance, _ = table([[0, 0, 0]], tolerance=0.5)
    spreads = {"0.0": (0, 0.1), "0.1": (1, 0.1), "0.2": (90, 9)}
    known = {name: [luck(name, at).gauss(*each) for at in range(30)] for name, each in spreads.items()}
    with pytest.warns(InputWarning, match=r"spread by about (7|8|9|10)\b"):
        await solve(instance, tripwire, **RACE, noise=0.1, known=known)


async def test_a_reading_outside_its_range_is_kept_and_stops_the_run_until_the_range_is_widened():
    instance, truth = table([[0.3, 0.7]], tolerance=0.1)
    noisy = Noisy(truth, 0.05)

    async def once_too_high(query):
        return await noisy(query) + (query.reading == 2 and query.item.id == "0.1")

    with pytest.warns(InputWarning, match=r"reading 2 of '0\.1' is 1\.\d+, outside the range"):
        result = await solve(
            instance, once_too_high, **RACE, reading_range=(0, 1), directory="run", concurrency=1
        )
    assert (result.status, result.guarantee.holds) == ("stopped", False) and len(result.queries) <= 4
    with pytest.raises(InputError, match="outside the range"):
        await solve(instance, tripwire, reading_range=(0, 1.1), directory="run")
    result = await solve(instance, noisy, reading_range=(0, 2), directory="run")
    assert result.answer == {"0": ["0.0"]} and "`reading_range` was changed" in result.guarantee.statement


async def test_a_tolerance_of_0_is_allowed_with_a_warning():
    instance, truth = table([[0, 9]])
    with pytest.warns(InputWarning, match="equal means can never be told apart"):
        assert (await solve(instance, Noisy(truth), **RACE)).answer == {"0": ["0.0"]}


@pytest.mark.parametrize(
    ("question", "more", "cause"),
    [
        ({}, {}, r"(?s)accuracy=.*confidence=.*proven from bounds"),
        ({}, {"confidence": 95}, "write 0.95"),
        ({}, {**RACE, "accuracy": 0.9}, "screen .*export .*race what is left"),
        ({}, {"noise": 1}, "noise: .*give a confidence"),
        ({}, {**RACE, "noise": 1, "reading_range": (0, 1)}, "only one"),
        ({}, {**RACE, "reading_range": (1, 0)}, "least must come first"),
        ({}, {**RACE, "reading_range": "0-1"}, "such as 0:1"),
        ({}, {**RACE, "strategy": "guarded"}, "no use for a confidence"),
        ({}, {"strategy": "race"}, "confidence=0.95"),
        ({}, {**RACE, "strict": True}, "strict: "),
        ({"tolerance": -1}, RACE, "at least 0"),
        ({"within": 1}, RACE, "within: "),
        ({"goal": "sort"}, RACE, "limit is 250,000"),
        ({"tolerance": "2%"}, {"accuracy": 0.9}, "percentage serves only"),
        ({}, {**RACE, "known": {"0.0": {0: 1.0}}}, "not a reading's number"),
        ({}, {**RACE, "known": {"0.0": [2]}, "reading_range": (0, 1)}, "outside the range"),
    ],
)
async def test_bad_settings_are_refused_before_any_query(question, more, cause):
    instance, _ = table([np.zeros(800)], **question)
    with pytest.raises(InputError, match=cause):
        await solve(instance, tripwire, **more)


# Readings that are given


async def test_known_readings_are_not_bought_again_in_whichever_form():
    instance, truth = table([[0, 0.5, 3]], tolerance=0.5)
    first = await solve(instance, Noisy(truth), **RACE, directory="run")
    listed = {name: [query.value for query in first.queries if query.item == name] for name in truth}
    series = pd.Series([query.value for query in first.queries], [query.item for query in first.queries])
    for known in (first, "run", "run/events.jsonl", listed, series):
        again = await solve(instance, tripwire, **RACE, known=known)
        assert (again.answer, again.spent, counts(again)) == (first.answer, 0, counts(first))


async def test_an_early_win_gives_way_to_the_later_readings_that_are_known():
    instance, _ = table([[0, 0]], tolerance=0.5)
    wobble = [luck(at).gauss(0, 0.01) for at in range(40)]
    known = {"0.0": np.add(wobble, [0] * 3 + [2] * 37), "0.1": np.add(wobble[::-1], 1)}
    with pytest.warns(InputWarning, match="not normal"):
        assert (await solve(instance, tripwire, **RACE, known=known)).answer == {"0": ["0.1"]}


def test_an_item_that_a_runner_up_eliminated_returns_if_later_readings_put_it_ahead():
    instance, _ = table([[0, 0, 0]], tolerance=0.1)
    solve_sync(instance, "manual", **RACE, directory="run")

    def read(name, mean, noise, numbers):
        return {name: {number: luck(name, number).gauss(mean, noise) for number in numbers}}

    first = range(1, 21)
    assert tell("run", read("0.1", 2, 0.01, first) | read("0.2", 2.5, 0.01, range(1, 4))).open
    assert tell("run", read("0.0", 0, 1, first)).answer == {"0": ["0.0"]}
    with pytest.warns(InputWarning, match="not normal"):
        later = tell("run", read("0.0", 0, 1, range(21, 101)) | read("0.2", -2, 0.01, range(4, 101)))
    assert later.answer != {"0": ["0.0"]} and later.estimates["0.2"].dropped_out == {}


async def test_a_run_with_exact_values_refuses_repeated_readings():
    instance = Instance(items=[{"id": "a", "lower": 0, "upper": 9}])
    with pytest.raises(InputError, match="several readings of 'a'"):
        await solve(instance, tripwire, known={"a": [1, 2]})
    for nothing in ([], {}, [None]):
        with pytest.raises(InputError, match="not a finite number"):
            await solve(instance, tripwire, known={"a": nothing})


@pytest.fixture
def bench():
    """A manual race whose first batch is out."""
    instance, truth = table([[0, 0.2]], tolerance=0.5)
    solve_sync(instance, "manual", **RACE, directory="run")
    assert sorted((query.item.id, query.reading) for query in ask("run", 99)) == [
        (name, number) for name in truth for number in (1, 2, 3)
    ]
    tell("run", {"0.0": [1.0, 2.0, 3.0], "0.1": {1: 2.5, 2: 0.5, 3: 3.5}})


def readings_of(result, name):
    return {query.reading: query.value for query in result.queries if query.item == name}


@pytest.mark.parametrize("told", [4.0, [4.0], {4: 4.0}, [1.0, 2.0, 3.0, 4.0]], ids=str)
def test_the_next_reading_may_be_told_alone_or_in_a_list_that_has_grown(bench, told):
    ask("run")
    assert readings_of(tell("run", {"0.0": told}), "0.0") == {1: 1, 2: 2, 3: 3, 4: 4}


@pytest.mark.parametrize(
    "again", [[4.0, 5.0], [4.0, math.nan, 5.0], [4.0, 5.0, 6.0], 5.0, [1.0, 2.5, 3.0]], ids=str
)
def test_readings_that_may_have_been_told_before_are_refused_without_their_numbers(bench, again):
    assert len(tell("run", {"0.0": [1.0, 2.0, 3.0]}).queries) == 6
    tell("run", {"0.0": [4.0, 5.0]})
    ask("run")
    with pytest.raises(InputError, match="already a reading of"):
        tell("run", {"0.1": 7.0, "0.0": again})
    assert len(tell("run", {"0.0": {6: 4.0}}).queries) == 9


def test_a_blank_in_a_sheet_may_be_filled_in_later(bench):
    tell("run", {"0.0": [1.0, 2.0, 3.0, math.nan, 5.0]})
    assert readings_of(tell("run", {"0.0": [1.0, 2.0, 3.0, 4.0, 5.0]}), "0.0") == {n: n for n in range(1, 6)}


def test_scores_without_numbers_are_taken_only_if_they_are_as_many_as_are_awaited():
    solve_sync(table([[0, 0]], tolerance=0.1)[0], "manual", **RACE, reading_range=(0, 1), directory="run")
    ask("run", 99)
    tell("run", {"0.0": [0, 1] * 4, "0.1": [1, 0] * 4})
    ask("run", 99)
    with pytest.raises(InputError, match="already a reading of"):
        tell("run", {"0.0": [0, 1] * 4})
    assert counts(tell("run", {"0.0": [0, 1]})) == {"0.0": 10, "0.1": 8}


def test_a_blank_keeps_its_place_in_a_list(bench):
    assert readings_of(tell("run", {"0.0": [math.nan, 5.0]}), "0.0") == {1: 1, 2: 2, 3: 3, 5: 5}


def test_one_reading_can_be_corrected_or_withdrawn(bench):
    with pytest.raises(InputError, match=r"0\.0, reading 2: 2\.0, now 2\.2"):
        tell("run", {"0.0": {2: 2.2}})
    with pytest.raises(InputError, match="say which"):
        tell("run", {"0.0": 2.2}, correct=True)
    result = tell("run", {"0.0": {2: 2.2, 3: None}}, correct=True)
    assert readings_of(result, "0.0") == {1: 1, 2: 2.2} and result.estimates["0.0"].mean == 1.6
    assert [(change.reading, change.new) for change in result.corrections] == [(2, 2.2), (3, None)]
