"""The guarantee of each of the paper's algorithms, against brute force."""

import asyncio
from dataclasses import replace
from itertools import permutations

import networkx as nx
import pytest
from brute import Case
from cases import cases, subsets, with_broken_bounds
from helpers import play
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator import solve
from orchestrator.model.settings import Settings
from orchestrator.strategies.gamma import drawn_gamma

EXAMPLES = settings(max_examples=250)
CHAIN = [(0, 3), (2, 5), (4, 7), (6, 9), (8, 11)]


async def asked_by(case, strategy, **options):
    """How many items are asked, which must be the same ones however the replies come."""
    result, alone = await play(case, strategy=strategy, concurrency=1, **options)
    _, together = await play(case, strategy=strategy, concurrency=16, **options)
    assert result.status == "solved"
    assert alone == together
    return len(alone)


@pytest.mark.parametrize("gamma", [2, 3, 4])
@EXAMPLES
@given(cases())
async def test_hop(gamma, case):
    opt = case.optimum()
    hops = case.errors()["hop"]
    smooth = 1.5 * opt + hops if gamma == 2 else (1 + 1 / gamma) * (opt + hops)
    assert await asked_by(case, "hop", gamma=gamma) <= min(gamma * opt, smooth) + 1e-9


@pytest.mark.parametrize(("gamma", "is_marked"), [(2, False), (3, False), (4, False), (2, True), (3, True)])
@EXAMPLES
@given(cases(), st.data())
async def test_mandatory(gamma, is_marked, case, data):
    if is_marked:
        case = replace(case, marked=data.draw(subsets(case), "marked as mandatory"))
    opt = case.optimum()
    distance = case.errors()["mandatory"]
    guarantee = min(gamma * opt, gamma / (gamma - 1) * (opt + distance))
    assert await asked_by(case, "mandatory", gamma=gamma) <= guarantee + 1e-9


async def test_mandatory_finishes_when_the_given_set_misses_a_known_mandatory_item():
    for order in permutations(range(3)):
        intervals = [[(6, 18), (2, 12), (4, 8)][v] for v in order]
        values = [[15, 10, 6][v] for v in order]
        case = Case(intervals, values, values, [range(3)], marked=set())
        assert await asked_by(case, "mandatory") <= 2 * case.optimum()


@EXAMPLES
@given(cases(goals=["sort"], one_group=True))
async def test_sorting(case):
    opt = case.optimum()
    assert await asked_by(case, "sorting") <= opt + min(opt, *case.errors().values())


@st.composite
def chains(draw):
    """Each item overlaps only its neighbours. A point lies in the overlap on either side, or in neither."""
    intervals = CHAIN[: draw(st.sampled_from([3, 5, 5]))]
    points = st.tuples(*(st.sampled_from([lower + 1.5, lower + 0.5, lower + 2.5]) for lower, _ in intervals))
    return Case(intervals, list(draw(points)), list(draw(points)), [range(len(intervals))], "sort")


@settings(max_examples=500)
@given(chains())
async def test_sorting_on_chains_where_the_choice_of_cover_matters(case):
    opt = case.optimum()
    _, asked = await play(case, strategy="sorting")
    assert len(asked) <= opt + min(opt, *case.errors().values())


async def test_the_papers_example_of_choosing_a_cover():
    case = Case(CHAIN, [0.5, 2.5, 5.5, 7.5, 9.5], [1, 3.5, 4.5, 7.5, 8.5], [range(5)], "sort")
    result, asked = await play(case)
    assert (result.strategy, asked, case.optimum()) == ("sorting", {0, 1, 3}, 2)


@EXAMPLES
@given(cases())
async def test_the_baselines(case):
    """One test for the three, because they share the case and its optimum."""
    opt = case.optimum()
    assert await asked_by(case, "witness") <= 2 * opt

    assert await asked_by(replace(case, predictions=case.values), "trusting") == opt
    assert not (await play(case, strategy="trusting"))[0].open

    result, asked = await play(case, strategy="exhaustive")
    assert asked == {v for group in case.groups for v in group if case.intervals[v][0] < case.intervals[v][1]}
    assert not result.guarantee.holds


def test_a_real_gamma_is_rounded_without_bias():
    drawn = [drawn_gamma(Settings(gamma=2.3, seed=seed)) for seed in range(4000)]
    assert set(drawn) == {2, 3}
    assert sum(drawn) / len(drawn) == pytest.approx(2.3, abs=0.03)


@pytest.mark.filterwarnings("ignore::orchestrator.InputWarning")
@pytest.mark.parametrize("strategy", ["hop", "mandatory", "witness"])
@EXAMPLES
@given(with_broken_bounds(cases()))
async def test_values_outside_their_bounds_give_right_answers_and_no_guarantee(strategy, case):
    result, asked = await play(case, strategy=strategy)
    outside = {str(v) for v in asked if not case.intervals[v][0] <= case.values[v] <= case.intervals[v][1]}
    assert (result.status, set(result.outside)) == ("solved", outside)
    assert not (outside and result.guarantee.holds)
    assert asked == (await play(case, strategy=strategy, concurrency=1))[1]


@pytest.mark.looptime
async def test_parts_run_side_by_side():
    case = Case(
        [(0, 2), (1, 3)] * 20, [1.5, 2.5] * 20, [1.5, 2.5] * 20, [[v, v + 1] for v in range(0, 40, 2)]
    )
    starts = []

    async def oracle(query):
        starts.append(asyncio.get_running_loop().time())
        await asyncio.sleep(1)
        return case.named_values[query.item.id]

    await solve(case.instance, oracle, strategy="hop", concurrency=64)
    assert (len(starts), len(set(starts))) == (20, 1)


async def test_an_unproven_cover_withdraws_the_guarantee():
    edges = [(a, b) for a, b in nx.random_regular_graph(5, 30, seed=0).edges]
    intervals = [(10 * v, 10 * v + 4) for v in range(30)]
    groups = []
    for a, b in map(sorted, edges):
        middle = 5 * (a + b) + 2
        groups += [(a, len(intervals)), (len(intervals), len(intervals) + 1), (len(intervals) + 1, b)]
        intervals += [(10 * a + 3.5, middle + 0.1), (middle - 0.1, 10 * b + 0.5)]
    middles = [sum(bounds) / 2 for bounds in intervals]
    case = Case(intervals, middles, middles, groups)
    assert (await play(case, strategy="hop"))[0].guarantee.holds
    result, _ = await play(case, strategy="hop", cover_seconds=0)
    assert (result.status, result.guarantee.holds) == ("solved", False)
