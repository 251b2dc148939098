import asyncio
import random
from dataclasses import replace

import pytest
from brute import Case, draw
from helpers import CATALYSTS, YIELDS, play

from orchestrator import Instance, evaluate, read_instance, solve
from orchestrator.core.problem import Problem
from orchestrator.model.settings import Settings
from orchestrator.strategies.context import Offer, Snapshot
from orchestrator.strategies.guarded.order import OrderAdvisor
from orchestrator.strategies.planner import LocalPlanner
from orchestrator.strategies.simulation import simulate


@pytest.mark.parametrize("lookahead", [0, 0.05, 1])
async def test_the_ledger_holds_at_every_moment_for_any_order_of_replies(lookahead):
    for seed in range(700):
        case, rng = draw(seed, beyond_the_paper=True), random.Random(seed)
        problem, opt, gamma = Problem.of(case.instance), case.optimum(), rng.choice([2, 2, 2.5, 4])
        planner = LocalPlanner(
            problem, Settings(strategy="guarded", gamma=gamma, lookahead=lookahead), Snapshot()
        )
        slots, asked, flying, replies = rng.choice([1, 2, 9]), [], [], []
        while True:
            proposal = await planner.propose(Offer(replies, slots - len(flying)))
            asked += (new := [item for item, _ in proposal.queries])
            flying += new
            assert case.cost(asked) <= gamma * proposal.floor + 1e-9, case
            assert proposal.floor <= opt + 1e-9, case
            if not flying:
                break
            rng.shuffle(flying)
            replies = [
                (item := flying.pop(), problem.sign * case.values[item])
                for _ in range(rng.randint(1, len(flying)))
            ]
        planner.close()
        assert not planner.knowledge.open_count, case
        assert len(asked) == len(set(asked))


@pytest.mark.filterwarnings("ignore::orchestrator.InputWarning")
@pytest.mark.parametrize("strategy", ["guarded", "leftmost"])
async def test_every_question_is_answered_even_with_broken_bounds(strategy):
    for seed in range(400):
        case, rng = draw(seed, beyond_the_paper=True), random.Random(seed)
        case = replace(case, values=[x + rng.choice([0, 0, -4, 4]) for x in case.values])
        result, _ = await play(case, seed, strategy=strategy, concurrency=rng.choice([1, 8]))
        assert result.status == "solved", case


@pytest.mark.parametrize("strategy", ["guarded", "hop", "leftmost"])
async def test_all_that_can_be_proven_without_a_dead_item_is_proven(strategy):
    for seed in range(500):
        case = draw(seed, beyond_the_paper=strategy != "hop")
        dead = random.Random(seed).sample(case.items, 1 + seed % 2)

        async def oracle(query, case=case, dead=dead):
            if int(query.item.id) in dead:
                raise RuntimeError("lost")
            return case.named_values[query.item.id]

        result = await solve(case.instance, oracle, strategy=strategy, concurrency=1 + seed % 3)
        case.check_answers(result)
        rest = {v: case.values[v] for v in case.items if v not in dead}
        provable = {
            str(at) for at, group in enumerate(case.groups) if case.is_solved(group, rest, case.tolerance)
        }
        assert provable <= result.answer.keys(), (dead, case)
        assert result.status == ("blocked" if result.open else "solved")


@pytest.mark.parametrize("strategy", ["guarded", "hop", "leftmost", "exhaustive"])
async def test_the_budget_is_never_exceeded(strategy):
    for seed in range(200):
        case = draw(seed, beyond_the_paper=strategy != "hop")
        result, asked = await play(case, seed, strategy=strategy, budget=(budget := seed % 7))
        assert result.spent == pytest.approx(case.cost(asked))
        assert result.spent <= budget
        assert result.status == ("budget" if result.open else "solved"), case


async def test_a_budget_is_not_lost_to_rounding():
    result, _ = await play(Case([(0, 9)] * 3, [1] * 3, [1, 2, 3], [range(3)], costs=[0.1] * 3), budget=0.3)
    assert (result.status, result.spent) == ("solved", 0.3)


async def test_a_tight_budget_finishes_groups_rather_than_starting_all():
    case = Case([(0, 9)] * 100, [5] * 100, [1, 2, 3, 4, 5] * 20, [range(at, 100, 20) for at in range(20)])
    result, _ = await play(case, budget=25, concurrency=64)
    assert len(result.answer) == 5
    assert all(len(found.guess) == 1 and len(found.contenders) == 5 for found in result.open.values())


async def test_lookahead_trades_money_for_time():
    rng = random.Random(0)
    values = [rng.gauss(0, 1) for _ in range(600)]
    predictions = [x + rng.triangular(-1, 1) for x in values]
    case = Case(
        [(p - 2, p + 2) for p in predictions], predictions, values, [range(at, 600, 10) for at in range(10)]
    )
    never, usual, always = [
        await simulate(
            Problem.of(case.instance), Settings(concurrency=999, lookahead=dial), values.__getitem__
        )
        for dial in (0, 0.05, 1)
    ]
    assert never.elapsed > 2 * usual.elapsed
    assert usual.elapsed >= always.elapsed
    assert never.cost <= usual.cost <= always.cost
    assert usual.cost <= 1.05 * evaluate(case.instance, case.named_values).optimum.lower
    result, _ = await play(case, lookahead=0, concurrency=999)
    assert "lookahead" not in {query.reason for query in result.queries}


@pytest.mark.looptime
async def test_a_slow_query_holds_up_only_what_depends_on_it():
    instance, starts = read_instance(CATALYSTS, goal="max"), []

    async def oracle(query):
        starts.append(asyncio.get_running_loop().time())
        await asyncio.sleep(1000 if len(starts) == 1 else 1)
        return YIELDS[query.item.id]

    await solve(instance, oracle)
    assert sum(start - starts[0] > 100 for start in starts) <= 3


@pytest.mark.parametrize(
    ("question", "expected"),
    [
        ({}, "guarded"),
        ({"goal": "sort"}, "sorting"),
        ({"goal": "sort", "tolerance": 0.1}, "guarded"),
        ({"goal": "sort", "groups": {"x": ["a", "b"], "y": ["a"]}}, "guarded"),
    ],
)
async def test_auto(question, expected):
    instance = Instance(items=[{"id": name, "lower": 0, "upper": 1} for name in "ab"], **question)
    assert (await solve(instance, lambda _: 0.5)).strategy == expected


@pytest.mark.parametrize("tolerance", [0.01, 0.7])
async def test_the_work_of_a_sort_with_a_tolerance_grows_with_its_size_alone(monkeypatch, tolerance):
    looks, look = [], OrderAdvisor.obligations
    monkeypatch.setattr(OrderAdvisor, "obligations", lambda *given: looks.append(1) or look(*given))

    async def looks_an_item(size):
        rng = random.Random(0)
        values = [rng.gauss(0, 1) for _ in range(size)]
        predictions = [x + rng.uniform(-1, 1) for x in values]
        case = Case(
            [(p - 1, p + 1) for p in predictions], predictions, values, [range(size)], "sort", 1, tolerance
        )
        looks.clear()
        await simulate(Problem.of(case.instance), Settings(concurrency=256), values.__getitem__)
        return len(looks) / size

    assert await looks_an_item(4000) < 2 * await looks_an_item(1000)


async def test_a_hopeless_group_neither_stalls_a_sort_nor_asks_for_money():
    for seed in range(150):
        rng = random.Random(seed)
        starts = [rng.randint(0, 50) for _ in range(30)]
        intervals = [(lo, lo + rng.randint(1, 20)) for lo in starts]
        values = [rng.uniform(*interval) for interval in intervals]
        groups = [rng.sample(range(30), rng.randint(2, 15)) for _ in range(5)]
        case = Case(intervals, values, values, groups, goal="sort", costs=rng.choices([1, 2, 5], k=30))

        async def oracle(query, case=case):
            return case.named_values[query.item.id] / (int(query.item.id) > 2)

        result = await solve(case.instance, oracle, budget=(budget := rng.randint(5, 70)))
        assert result.status != "budget" or budget - result.spent < 5, seed


async def test_a_run_that_more_money_would_help_does_not_say_that_it_is_blocked():
    intervals, predictions = [(2, 7), (1, 6), (5, 7), (5, 8), (5, 9)], [2.85, 5.89, 6.73, 5.48, 8.9]
    case = Case(
        intervals, predictions, [4, 3, 7, 7, 7], [[0, 2, 4], [1, 3]], goal="sort", costs=[9, 1, 9, 1, 1]
    )

    async def oracle(query):
        return case.named_values[query.item.id] / (query.item.id != "0")

    for budget, expected in ((11, "budget"), (None, "solved")):
        assert (await solve(case.instance, oracle, strategy="sorting", budget=budget)).status == expected
