"""The paper's lower bounds: what an adversary forces on every strategy."""

from itertools import product

import pytest

from orchestrator import evaluate, solve
from orchestrator.experiments.adversaries import Adversary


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
