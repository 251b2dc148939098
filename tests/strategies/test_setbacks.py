"""What the strategies still prove in spite of broken bounds, dead items and budgets."""

import tempfile
from functools import cache

import pytest
from brute import Case
from cases import cases, delays, with_broken_bounds
from helpers import play
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator import ask, solve, solve_sync, status, tell


@pytest.mark.filterwarnings("ignore::orchestrator.InputWarning")
@pytest.mark.parametrize("strategy", ["guarded", "leftmost"])
@settings(max_examples=400)
@given(with_broken_bounds(cases(beyond_the_paper=True)), st.sampled_from([1, 8]), st.data())
async def test_every_question_is_answered_even_with_broken_bounds(strategy, case, slots, data):
    result, _ = await play(case, delays=data.draw(delays(case)), strategy=strategy, concurrency=slots)
    assert result.status == "solved"


@cache
def cases_served_by(strategy):
    return cases(beyond_the_paper=strategy != "hop")


@pytest.mark.parametrize("strategy", ["guarded", "hop", "leftmost"])
@settings(max_examples=500)
@given(st.data(), st.integers(1, 3))
async def test_all_that_can_be_proven_without_a_dead_item_is_proven(strategy, data, slots):
    case = data.draw(cases_served_by(strategy))
    dead = data.draw(st.sets(st.sampled_from(case.items), min_size=1, max_size=2), "dead")

    async def oracle(query):
        if int(query.item.id) in dead:
            raise RuntimeError("lost")
        return case.named_values[query.item.id]

    result = await solve(case.instance, oracle, strategy=strategy, concurrency=slots)
    case.check_answers(result)
    rest = {v: case.values[v] for v in case.items if v not in dead}
    provable = {
        str(at) for at, group in enumerate(case.groups) if case.is_solved(group, rest, case.tolerance)
    }
    assert provable <= result.answer.keys()
    assert result.status == ("blocked" if result.open else "solved")


@settings(max_examples=60)
@given(st.data())
def test_a_run_by_hand_says_that_it_waits_only_while_there_is_something_to_measure(data):
    case = data.draw(cases_served_by("guarded"))
    dead = data.draw(st.sets(st.sampled_from(case.items), min_size=1, max_size=2), "dead")
    with tempfile.TemporaryDirectory() as run:
        solve_sync(case.instance, "manual", directory=run)
        while status(run).status == "waiting":
            [name] = [query.item.id for query in ask(run, 1)]
            tell(run, {name: None if int(name) in dead else case.named_values[name]})
        result = status(run)
    assert result.status == ("blocked" if result.open else "solved")
    rest = {v: case.values[v] for v in case.items if v not in dead}
    assert not any(case.is_solved(case.groups[int(name)], rest, case.tolerance) for name in result.open)


@pytest.mark.parametrize("strategy", ["guarded", "hop", "leftmost", "exhaustive"])
@settings(max_examples=200)
@given(st.data(), st.integers(0, 6))
async def test_the_budget_is_never_exceeded(strategy, data, budget):
    case = data.draw(cases_served_by(strategy))
    result, asked = await play(case, delays=data.draw(delays(case)), strategy=strategy, budget=budget)
    assert result.spent == pytest.approx(case.cost(asked))
    assert result.spent <= budget
    assert result.status == ("budget" if result.open else "solved")


async def test_a_budget_is_not_lost_to_rounding():
    result, _ = await play(Case([(0, 9)] * 3, [1] * 3, [1, 2, 3], [range(3)], costs=[0.1] * 3), budget=0.3)
    assert (result.status, result.spent) == ("solved", 0.3)


async def test_a_tight_budget_finishes_groups_rather_than_starting_all():
    case = Case([(0, 9)] * 100, [5] * 100, [1, 2, 3, 4, 5] * 20, [range(at, 100, 20) for at in range(20)])
    result, _ = await play(case, budget=25, concurrency=64)
    assert len(result.answer) == 5
    assert all(len(found.guess) == 1 and len(found.contenders) == 5 for found in result.open.values())


@st.composite
def crowded_sorts(draw):
    """Five groups that share thirty items, with right predictions."""
    item = st.tuples(st.integers(0, 50), st.integers(1, 20), st.integers(1, 99), st.sampled_from([1, 2, 5]))
    items = draw(st.lists(item, min_size=30, max_size=30))
    intervals = [(lower, lower + width) for lower, width, _, _ in items]
    values = [lower + width * percent / 100 for lower, width, percent, _ in items]
    group = st.lists(st.sampled_from(range(30)), min_size=2, max_size=15, unique=True)
    groups = draw(st.lists(group, min_size=5, max_size=5))
    return Case(intervals, values, values, groups, goal="sort", costs=[cost for *_, cost in items])


@settings(max_examples=150)
@given(crowded_sorts(), st.integers(5, 70))
async def test_a_hopeless_group_neither_stalls_a_sort_nor_asks_for_money(case, budget):
    async def oracle(query):
        if int(query.item.id) < 3:
            raise RuntimeError("lost")
        return case.named_values[query.item.id]

    result = await solve(case.instance, oracle, budget=budget)
    assert result.status != "budget" or budget - result.spent < max(case.costs)


async def test_a_run_that_more_money_would_help_does_not_say_that_it_is_blocked():
    intervals = [(2, 7), (1, 6), (5, 7), (5, 8), (5, 9)]
    predictions = [2.85, 5.89, 6.73, 5.48, 8.9]
    case = Case(
        intervals, predictions, [4, 3, 7, 7, 7], [[0, 2, 4], [1, 3]], goal="sort", costs=[9, 1, 9, 1, 1]
    )

    async def oracle(query):
        if query.item.id == "0":
            raise RuntimeError("lost")
        return case.named_values[query.item.id]

    for budget, expected in ((11, "budget"), (None, "solved")):
        assert (await solve(case.instance, oracle, strategy="sorting", budget=budget)).status == expected
