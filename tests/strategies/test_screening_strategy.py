"""Which items a screening buys, and what it says of them."""

import asyncio
import json
import random

import pytest
from screens import SCREEN, Screen, make, measured, pilot_items, priced

from orchestrator import InputWarning, Instance, solve, solve_sync


@pytest.fixture(scope="module")
def screened():
    return SCREEN.solve()


def test_good_predictions_spare_most_measurements(screened):
    assert screened.status == "solved"
    assert len(screened.queries) < 0.5 * len(SCREEN.values)


def test_the_promise_rests_on_a_pilot_that_is_measured_in_full(screened):
    assert (screened.screening.basis, screened.guarantee.holds) == ("pilot", True)
    assert set(pilot_items(SCREEN, screened)) <= measured(screened)


def test_the_result_says_what_the_pilot_showed(screened):
    report = screened.screening
    assert 0.5 < report.at_least < 0.9 and 0.6 < report.rank_correlation < 1
    assert sum(report.winner_places.values()) == len(report.pilot)


def test_a_screening_claims_no_proof(screened):
    assert (screened.strategy, screened.optimum, screened.errors) == ("screen", None, None)
    assert "proven" not in screened.model_dump_json()


@pytest.mark.parametrize("question", [{}, {"top": 2}, {"within": 0.4}, {"shared": 2, "costs": True}])
async def test_the_same_items_are_needed_in_whatever_order_the_replies_come(question):
    screen = make(60, **question)
    rng = random.Random(0)

    async def unhurried(query):
        for _ in range(rng.randrange(30)):
            await asyncio.sleep(0)
        return screen.values[query.item.id]

    alone = await solve(screen.instance, screen.oracle(), accuracy=0.9, concurrency=1, lookahead=0)
    crowded = await solve(screen.instance, unhurried, accuracy=0.9, concurrency=500, lookahead=0)
    assert (measured(crowded), crowded.answer) == (measured(alone), alone.answer)


def test_values_that_come_out_of_turn_never_move_a_stop_nor_spoil_an_answer():
    plain = SCREEN.solve(lookahead=0)
    known = dict(random.Random(1).sample(sorted(SCREEN.values.items()), 300))
    helped = SCREEN.solve(lookahead=0, known=known)
    assert measured(helped) == measured(plain) | known.keys()
    assert all(
        SCREEN.is_right(g, helped.answer[g]) for g in plain.answer if SCREEN.is_right(g, plain.answer[g])
    )


@pytest.mark.parametrize("screen", [SCREEN, make(100, slope=0)], ids=["distinct predictions", "all tied"])
def test_scales_and_the_order_of_rows_change_nothing(screen):
    plain = screen.solve(lookahead=0)
    rng = random.Random(0)
    items = rng.sample(screen.instance.items, len(screen.instance.items))
    groups = dict(rng.sample(sorted(screen.instance.groups.items()), 100))
    other = Screen(Instance(items=items, groups=groups), {k: 1024 * v for k, v in screen.values.items()})
    assert measured(other.solve(lookahead=0)) == measured(plain)


def test_another_seed_or_other_predictions_get_another_pilot():
    # Two items swap predictions. The set of predictions is unchanged, as it is whenever a model gives ranks.
    first, second, *rest = SCREEN.instance.items
    swapped = [first.model_copy(update={"id": second.id}), second.model_copy(update={"id": first.id}), *rest]
    retrained = SCREEN._replace(instance=Instance(items=swapped, groups=SCREEN.instance.groups))
    pilots = [SCREEN.solve(), SCREEN.solve(seed=1), retrained.solve()]
    assert len({tuple(result.screening.pilot) for result in pilots}) == 3


def test_a_clear_favourite_is_named_for_free_unless_winners_are_to_be_measured():
    first = SCREEN.solve(directory="run", lookahead=0)
    unmeasured = {name for (name,) in first.answer.values()} - measured(first)
    assert len(unmeasured) > 10
    assert measured(SCREEN.solve(directory="run", measure_winners=True)) == measured(first) | unmeasured


def test_a_group_that_is_dear_as_a_whole_is_not_given_up():
    dear_groups = priced(SCREEN, lambda name: 1024 if name.startswith("g1") else 1)
    assert measured(dear_groups.solve(lookahead=0)) == measured(SCREEN.solve(lookahead=0))


def test_an_item_that_is_dear_for_its_group_is_bought_less_often():
    dear = {name for name in SCREEN.values if name.endswith(".3")}
    heeding, ignoring = (
        sum(len(measured(screen.solve(seed=seed)) & dear) for seed in range(12))
        for screen in (priced(SCREEN, lambda name: 100 if name in dear else 1), SCREEN)
    )
    assert heeding < ignoring


@pytest.mark.parametrize("scale", [0, 1e-300, 1e295])
@pytest.mark.parametrize("groups", [2, 60])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_extreme_numbers_end_in_answers(scale, groups):
    screen = make(groups, slope=scale or 1)
    result = screen._replace(values={name: scale * value for name, value in screen.values.items()}).solve()
    assert result.status == "solved" and json.loads(result.model_dump_json())["screening"]


@pytest.mark.looptime
async def test_slots_stay_full_even_while_one_item_of_the_pilot_is_slow():
    screen = make(400)
    loop = asyncio.get_running_loop()
    plain = await solve(screen.instance, screen.oracle(), accuracy=0.95)
    slow = pilot_items(screen, plain)[-1]
    sent = []

    async def measure(query):
        sent.append(loop.time())
        await asyncio.sleep(20 if query.item.id == slow else 1)
        return screen.values[query.item.id]

    await solve(screen.instance, measure, accuracy=0.95, concurrency=16)
    assert (len(sent) + 19) / 16 > 0.9 * (sent[-1] + 1 - sent[0])


def test_looking_ahead_risks_no_more_than_its_share():
    least = SCREEN.solve(lookahead=0).spent
    assert least < SCREEN.solve(lookahead=0.1, concurrency=10_000).spent <= least / 0.9


def test_too_few_groups_give_an_estimate():
    screen = make(12, sizes=(30, 40), noise=0.2)
    result = screen.solve(accuracy=0.95)
    assert (result.screening.basis, result.screening.pilot, result.screening.at_least) == (
        "estimate",
        [],
        None,
    )
    assert not result.guarantee.holds and "estimate" in result.guarantee.statement
    assert screen.share_right(result) == 1 and 5 * 12 <= len(result.queries) < len(screen.values) / 2


def test_an_estimate_does_not_stop_on_values_that_are_all_the_same():
    items = [{"id": at, "prediction": -at} for at in range(12)]
    result = solve_sync(Instance(items=items, goal="max"), lambda q: 80 * (q.item.id == "11"), accuracy=0.9)
    assert result.answer == {"all": ["11"]}


def test_predictions_of_the_wrong_sign_are_pointed_out():
    with pytest.warns(InputWarning, match="worse than chance.*sign"):
        assert make(60, slope=-1).solve().screening.rank_correlation < -0.6


def test_bounds_are_not_trusted_but_equal_ones_are_a_value():
    items = [item.model_dump() | {"lower": -1e3, "upper": 1e3} for item in SCREEN.instance.items]
    items[0] |= {"lower": 0, "upper": 0}
    values = {name: value + 1e4 for name, value in SCREEN.values.items()}
    asked = []
    screen = Screen(Instance(items=items, groups=SCREEN.instance.groups), values)
    result = solve_sync(screen.instance, screen.oracle(asked), accuracy=0.9)
    assert (result.status, result.doubtful, result.answer["g0"]) == ("solved", [], ["g0.0"])
    assert "g0.0" not in asked and result.optimum is not None
