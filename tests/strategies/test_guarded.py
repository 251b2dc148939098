"""The default strategy: its guarantee on cost, and how it trades money for time."""

import asyncio
import random
from functools import cache

import pytest
from brute import Case
from cases import cases
from helpers import CATALYSTS, YIELDS, play
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator import evaluate, read_instance, solve
from orchestrator.core.problem import Problem
from orchestrator.model.settings import Settings
from orchestrator.strategies.context import Offer, Snapshot
from orchestrator.strategies.guarded.order import OrderAdvisor
from orchestrator.strategies.planner import LocalPlanner
from orchestrator.strategies.simulation import simulate


@cache
def next_to_reply(count):
    """Some of so many queries in flight, by their places, in any order."""
    return st.lists(st.sampled_from(range(count)), min_size=1, unique=True)


@pytest.mark.parametrize("lookahead", [0, 0.05, 1])
@settings(max_examples=700)
@given(cases(beyond_the_paper=True), st.sampled_from([2, 2, 2.5, 4]), st.sampled_from([1, 2, 9]), st.data())
async def test_the_ledger_holds_at_every_moment_for_any_order_of_replies(lookahead, case, gamma, slots, data):
    problem = Problem.of(case.instance)
    opt = case.optimum()
    planner = LocalPlanner(
        problem, Settings(strategy="guarded", gamma=gamma, lookahead=lookahead), Snapshot()
    )
    asked = []
    in_flight = []
    replies = []
    while True:
        proposal = await planner.propose(Offer(replies, slots - len(in_flight)))
        new = [item for item, _ in proposal.queries]
        asked += new
        in_flight += new
        assert case.cost(asked) <= gamma * proposal.floor + 1e-9
        assert proposal.floor <= opt + 1e-9
        if not in_flight:
            break
        places = data.draw(next_to_reply(len(in_flight)), "places of the next replies")
        replies = [(in_flight[at], problem.sign * case.values[in_flight[at]]) for at in places]
        in_flight = [item for at, item in enumerate(in_flight) if at not in places]
    planner.close()
    assert not planner.knowledge.open_count
    assert len(asked) == len(set(asked))


@pytest.fixture(scope="module")
def ten_large_groups():
    rng = random.Random(0)
    values = [rng.gauss(0, 1) for _ in range(600)]
    predictions = [x + rng.triangular(-1, 1) for x in values]
    intervals = [(p - 2, p + 2) for p in predictions]
    return Case(intervals, predictions, values, [range(at, 600, 10) for at in range(10)])


async def test_lookahead_trades_money_for_time(ten_large_groups):
    case = ten_large_groups
    never, usual, always = [
        await simulate(
            Problem.of(case.instance), Settings(concurrency=999, lookahead=share), case.values.__getitem__
        )
        for share in (0, 0.05, 1)
    ]
    assert never.elapsed > 2 * usual.elapsed
    assert usual.elapsed >= always.elapsed
    assert never.cost <= usual.cost <= always.cost
    assert usual.cost <= 1.05 * evaluate(case.instance, case.named_values).optimum.lower


async def test_a_lookahead_of_0_asks_nothing_ahead(ten_large_groups):
    result, _ = await play(ten_large_groups, lookahead=0, concurrency=999)
    assert "lookahead" not in {query.reason for query in result.queries}


@pytest.mark.looptime
async def test_a_slow_query_holds_up_only_what_depends_on_it():
    instance = read_instance(CATALYSTS, goal="max")
    starts = []

    async def oracle(query):
        starts.append(asyncio.get_running_loop().time())
        await asyncio.sleep(1000 if len(starts) == 1 else 1)
        return YIELDS[query.item.id]

    await solve(instance, oracle)
    assert sum(start - starts[0] > 100 for start in starts) <= 3


@pytest.mark.parametrize("tolerance", [0.01, 0.7])
async def test_the_work_of_a_sort_with_a_tolerance_grows_with_its_size_alone(monkeypatch, tolerance):
    looks = []
    look = OrderAdvisor.obligations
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
