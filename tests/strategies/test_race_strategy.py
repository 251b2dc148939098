"""Which readings a race buys, and in what order."""

import statistics

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from races import RACE, Noisy, counts, overlapping_groups, table, wrong_groups

from orchestrator import Instance, solve, solve_sync

pytestmark = pytest.mark.filterwarnings("error::orchestrator.InputWarning")


@settings(max_examples=120)
@given(
    overlapping_groups(),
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


async def test_only_the_close_calls_are_repeated():
    instance, truth = table([[0, 0.2, 30, 40]], tolerance=0.5)
    result = await solve(instance, Noisy(truth), **RACE, lookahead=0, max_readings=500)
    found = counts(result)
    assert found["0.0"] == found["0.1"] > 20 and max(found["0.2"], found["0.3"]) <= 4
    assert result.estimates["0.3"].dropped_out == {"0": found["0.3"]}
    assert result.estimates[result.answer["0"][0]].dropped_out == {}


async def test_a_race_reports_no_optimum_and_no_errors_of_prediction():
    instance, truth = table([[0, 30]], tolerance=0.5)
    result = await solve(instance, Noisy(truth), **RACE)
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


@pytest.mark.parametrize("scale", [1e-200, 1e299])
async def test_the_size_of_the_numbers_does_not_matter(scale):
    noisy = Noisy({"0.0": 0, "0.1": 0.6, "0.2": 3})

    async def race_at(factor):
        instance, _ = table([[0, 0, 0]], tolerance=0.5 * factor)
        return await solve(
            instance, lambda query: factor * noisy.read(query.item.id, query.reading), **RACE, lookahead=0
        )

    assert counts(await race_at(scale)) == counts(await race_at(1))
