"""Each of the paper's bounds, against brute force."""

import asyncio
import random
from dataclasses import replace
from itertools import permutations, product

import networkx as nx
import pytest
from brute import Case, draw
from helpers import play, tripwire

from orchestrator import InputError, evaluate, solve
from orchestrator.experiments.adversaries import Adversary
from orchestrator.model.settings import Settings
from orchestrator.strategies.gamma import drawn_gamma

SEEDS = range(250)
CHAIN = [(0, 3), (2, 5), (4, 7), (6, 9), (8, 11)]


async def asked_by(case, strategy, **options):
    """How many items are asked, which must be the same ones however the replies come."""
    result, alone = await play(case, strategy=strategy, concurrency=1, **options)
    _, together = await play(case, strategy=strategy, concurrency=16, **options)
    assert result.status == "solved"
    assert alone == together, case
    return len(alone)


@pytest.mark.parametrize("gamma", [2, 3, 4])
async def test_hop(gamma):
    for case in (draw(1000 * gamma + seed) for seed in SEEDS):
        opt, hops = case.optimum(), case.errors()["hop"]
        smooth = 1.5 * opt + hops if gamma == 2 else (1 + 1 / gamma) * (opt + hops)
        assert await asked_by(case, "hop", gamma=gamma) <= min(gamma * opt, smooth) + 1e-9, case


@pytest.mark.parametrize(("gamma", "given"), [(2, False), (3, False), (4, False), (2, True), (3, True)])
async def test_mandatory(gamma, given):
    for seed in SEEDS:
        case, rng = draw(1000 * gamma + seed), random.Random(seed)
        if given:
            case = replace(case, marked={v for v in case.items if rng.random() < 0.4})
        opt, distance = case.optimum(), case.errors()["mandatory"]
        bound = min(gamma * opt, gamma / (gamma - 1) * (opt + distance))
        assert await asked_by(case, "mandatory", gamma=gamma) <= bound + 1e-9, case


async def test_mandatory_finishes_when_the_given_set_misses_a_known_mandatory_item():
    for order in permutations(range(3)):
        intervals, values = [[(6, 18), (2, 12), (4, 8)][v] for v in order], [[15, 10, 6][v] for v in order]
        case = Case(intervals, values, values, [range(3)], marked=set())
        assert await asked_by(case, "mandatory") <= 2 * case.optimum()


async def test_sorting():
    for case in (draw(seed, goal="sort", groups="one") for seed in SEEDS):
        opt = case.optimum()
        assert await asked_by(case, "sorting") <= opt + min(opt, *case.errors().values()), case


async def test_sorting_on_chains_where_the_choice_of_cover_matters():
    rng = random.Random(0)
    for _ in range(500):
        intervals = CHAIN[: rng.choice([3, 5])]
        predictions, values = ([lo + rng.choice([0.5, 1.5, 2.5]) for lo, _ in intervals] for _ in range(2))
        case = Case(intervals, predictions, values, [range(len(intervals))], "sort")
        _, asked = await play(case, strategy="sorting")
        assert len(asked) <= case.optimum() + min(case.optimum(), *case.errors().values()), case


async def test_the_papers_example_of_choosing_a_cover():
    case = Case(CHAIN, [0.5, 2.5, 5.5, 7.5, 9.5], [1, 3.5, 4.5, 7.5, 8.5], [range(5)], "sort")
    result, asked = await play(case)
    assert (result.strategy, asked, case.optimum()) == ("sorting", {0, 1, 3}, 2)


async def test_the_baselines():
    for case in map(draw, SEEDS):
        assert await asked_by(case, "witness") <= 2 * case.optimum(), case
        assert await asked_by(replace(case, predictions=case.values), "trusting") == case.optimum(), case
        assert not (await play(case, strategy="trusting"))[0].open
        result, asked = await play(case, strategy="exhaustive")
        assert asked == {
            v for group in case.groups for v in group if case.intervals[v][0] < case.intervals[v][1]
        }
        assert not result.guarantee.holds


def test_a_real_gamma_is_rounded_without_bias():
    drawn = [drawn_gamma(Settings(gamma=2.3, seed=seed)) for seed in range(4000)]
    assert set(drawn) == {2, 3}
    assert sum(drawn) / len(drawn) == pytest.approx(2.3, abs=0.03)


@pytest.mark.filterwarnings("ignore::orchestrator.InputWarning")
@pytest.mark.parametrize("strategy", ["hop", "mandatory", "witness"])
async def test_values_outside_their_bounds_give_right_answers_and_no_guarantee(strategy):
    for seed in SEEDS:
        case, rng = draw(seed), random.Random(seed)
        case = replace(
            case,
            values=[
                x if lo == hi else x + rng.choice([0, 0, -5, 5])
                for x, (lo, hi) in zip(case.values, case.intervals, strict=True)
            ],
        )
        result, asked = await play(case, strategy=strategy)
        outside = {
            str(v) for v in asked if not case.intervals[v][0] <= case.values[v] <= case.intervals[v][1]
        }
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
    intervals, groups = [(10 * v, 10 * v + 4) for v in range(30)], []
    for a, b in map(sorted, edges):
        middle = 5 * (a + b) + 2
        groups += [(a, len(intervals)), (len(intervals), len(intervals) + 1), (len(intervals) + 1, b)]
        intervals += [(10 * a + 3.5, middle + 0.1), (middle - 0.1, 10 * b + 0.5)]
    middles = [sum(bounds) / 2 for bounds in intervals]
    case = Case(intervals, middles, middles, groups)
    assert (await play(case, strategy="hop"))[0].guarantee.holds
    result, _ = await play(case, strategy="hop", cover_seconds=0)
    assert (result.status, result.guarantee.holds) == ("solved", False)


@pytest.mark.parametrize(
    ("strategy", "question"), [("sorting", {}), ("hop", {"top": 2}), ("mandatory", {"tolerance": 1})]
)
async def test_a_strategy_that_cannot_serve_says_so_first(strategy, question):
    with pytest.raises(InputError, match=strategy):
        await solve(draw(0, goal="min", **question).instance, tripwire, strategy=strategy)


async def duels(make):
    """For every strategy and gamma: the ratio that an adversary forces, and the errors it needs."""
    for strategy, gamma in product(
        ["guarded", "hop", "mandatory", "witness", "trusting", "leftmost"], [2, 3, 5]
    ):
        adversary = make()
        result = await solve(adversary.instance, adversary, strategy=strategy, gamma=gamma)
        hindsight = evaluate(adversary.instance, adversary.values())
        yield result.spent / hindsight.optimum.upper, {name: found.upper for name, found in hindsight.errors}


@pytest.mark.parametrize("beta", [2, 3, 5])
async def test_no_strategy_beats_the_tradeoff(beta):
    async for ratio, errors in duels(lambda: Adversary.against_consistency(beta)):
        assert ratio == pytest.approx(beta + 1 if errors["count"] else 1 + 1 / beta)


async def test_one_wrong_prediction_forces_twice_the_optimum():
    async for ratio, errors in duels(lambda: Adversary.against_count(4)):
        assert (ratio, errors["count"]) == (2, 1)


@pytest.mark.parametrize(("a", "b"), [(4, 2), (7, 2), (9, 3)])
async def test_no_strategy_beats_the_tradeoff_for_the_mandatory_distance(a, b):
    async for ratio, errors in duels(lambda: Adversary.against_mandatory_distance(a, b)):
        assert ratio == pytest.approx(a / b if errors["mandatory"] else a / (a - b))


async def test_each_error_forces_a_query():
    async for ratio, errors in duels(lambda: Adversary.against_every_measure(3)):
        assert (ratio, errors) == (2, {"count": 3, "hop": 3, "mandatory": 3})
