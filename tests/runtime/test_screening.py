"""A screening as a run, from Python."""

import asyncio
import json
import random
import warnings
from pathlib import Path

import pandas as pd
import pytest
from helpers import tripwire, write_csv
from screens import Screen, make, measured

from orchestrator import InputError, InputWarning, Instance, ask, evaluate, solve, solve_sync, status, tell

SCREEN = make(100)


def pilot_items(screen, result):
    return [name for group in result.screening.pilot for name in screen.instance.groups[group]]


def failing(screen, dead):
    async def measure(query):
        if query.item.id in dead:
            raise RuntimeError("the sample is lost")
        return screen.values[query.item.id]

    return measure


def test_good_predictions_make_it_cheap_and_it_says_what_it_learnt():
    result = SCREEN.solve()
    report = result.screening
    assert (result.status, result.strategy, result.optimum, result.errors) == ("solved", "screen", None, None)
    assert len(result.queries) < 0.5 * len(SCREEN.values)
    assert (report.basis, result.guarantee.holds) == ("pilot", True)
    assert set(pilot_items(SCREEN, result)) <= measured(result)
    assert 0.5 < report.at_least < 0.9 and 0.6 < report.rank_correlation < 1
    assert sum(report.winner_places.values()) == len(report.pilot)
    assert "proven" not in result.model_dump_json()


@pytest.mark.parametrize("question", [{}, {"top": 2}, {"within": 0.4}, {"shared": 2, "costs": True}])
async def test_the_same_items_are_needed_in_whatever_order_the_replies_come(question):
    screen, rng = make(60, **question), random.Random(0)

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
    plain, rng = screen.solve(lookahead=0), random.Random(0)
    items = rng.sample(screen.instance.items, len(screen.instance.items))
    groups = dict(rng.sample(sorted(screen.instance.groups.items()), 100))
    other = Screen(Instance(items=items, groups=groups), {k: 1024 * v for k, v in screen.values.items()})
    assert measured(other.solve(lookahead=0)) == measured(plain)


def test_another_seed_or_other_predictions_get_another_pilot():
    first, second, *rest = SCREEN.instance.items  # As with ranks, the set of predictions stays the same.
    swapped = [first.model_copy(update={"id": second.id}), second.model_copy(update={"id": first.id}), *rest]
    retrained = SCREEN._replace(instance=Instance(items=swapped, groups=SCREEN.instance.groups))
    pilots = [SCREEN.solve(), SCREEN.solve(seed=1), retrained.solve()]
    assert len({tuple(result.screening.pilot) for result in pilots}) == 3


def test_a_clear_favourite_is_named_for_free_unless_winners_are_to_be_measured():
    first = SCREEN.solve(directory="run", lookahead=0)
    unmeasured = {name for (name,) in first.answer.values()} - measured(first)
    assert len(unmeasured) > 10
    assert measured(SCREEN.solve(directory="run", measure_winners=True)) == measured(first) | unmeasured


def priced(screen, cost_of):
    items = [item.model_copy(update={"cost": cost_of(item.id)}) for item in screen.instance.items]
    return screen._replace(instance=Instance(items=items, groups=screen.instance.groups))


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
    screen, loop = make(400), asyncio.get_running_loop()
    plain = await solve(screen.instance, screen.oracle(), accuracy=0.95)
    slow, sent = pilot_items(screen, plain)[-1], []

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
    values, asked = {name: value + 1e4 for name, value in SCREEN.values.items()}, []
    screen = Screen(Instance(items=items, groups=SCREEN.instance.groups), values)
    result = solve_sync(screen.instance, screen.oracle(asked), accuracy=0.9)
    assert (result.status, result.doubtful, result.answer["g0"]) == ("solved", [], ["g0.0"])
    assert "g0.0" not in asked and result.optimum is not None


# What must not leave a promise standing


def test_a_budget_pays_for_the_pilot_first_and_leaves_no_promise():
    whole = SCREEN.solve(lookahead=0)
    pilot = pilot_items(SCREEN, whole)
    with pytest.warns(InputWarning, match=f"the pilot alone costs {len(pilot)}"):
        result = SCREEN.solve(budget=20, directory="run", lookahead=0)
    assert measured(result) < set(pilot) and not result.screening.forecast
    result = SCREEN.solve(budget=len(pilot) + 40, directory="run")
    assert (result.status, result.spent, result.guarantee.holds) == ("budget", len(pilot) + 40, False)
    assert result.screening.at_least < len(result.answer) / 100 and result.screening.forecast
    result = SCREEN.solve(budget=None, directory="run")
    assert (measured(result), result.answer, result.guarantee) == (
        measured(whole),
        whole.answer,
        whole.guarantee,
    )


def test_a_failure_in_the_pilot_makes_an_estimate_until_it_is_mended():
    whole = SCREEN.solve(lookahead=0)
    dead = pilot_items(SCREEN, whole)[-1]
    result = solve_sync(SCREEN.instance, failing(SCREEN, {dead}), accuracy=0.9, directory="run", lookahead=0)
    assert (result.status, list(result.open), result.screening.at_least) == (
        "blocked",
        [dead.split(".")[0]],
        None,
    )
    assert not result.guarantee.holds and dead in result.guarantee.statement
    assert status("run") == result
    result = SCREEN.solve(directory="run", retry_failed=True)
    assert result.guarantee.holds and measured(result) >= measured(whole)


def test_one_group_that_fails_whole_does_not_stop_the_run_but_a_broken_oracle_does():
    screen = make(60, sizes=(25, 30))
    bad = screen.solve().screening.pilot[0]
    result = solve_sync(screen.instance, failing(screen, screen.instance.groups[bad]), accuracy=0.9)
    assert list(result.open) == [bad]
    assert len(solve_sync(screen.instance, failing(screen, screen.values), accuracy=0.9).failed) < 40


def test_a_failure_outside_the_pilot_leaves_its_group_open():
    whole = SCREEN.solve(lookahead=0)
    dead = next(query.item for query in whole.queries if query.reason == "screen")
    result = solve_sync(SCREEN.instance, failing(SCREEN, {dead}), accuracy=0.9, directory="run", lookahead=0)
    assert (result.status, list(result.open), result.guarantee.holds) == (
        "blocked",
        [dead.split(".")[0]],
        False,
    )
    assert result.screening.at_least == pytest.approx(whole.screening.at_least - 0.01)
    tell("run", {dead: SCREEN.values[dead]})
    assert SCREEN.solve(directory="run").guarantee.holds


def test_a_run_by_hand_says_when_only_failed_samples_are_left():
    solve_sync(SCREEN.instance, "manual", accuracy=0.9, directory="run")
    (lost,) = ask("run", 1)
    assert tell("run", {lost.item.id: None}).status == "waiting"
    while queries := ask("run", 500):
        tell("run", {query.item.id: SCREEN.values[query.item.id] for query in queries})
    assert status("run").status == "blocked" and lost.item.id in status("run").message


def test_a_correction_in_the_pilot_sets_the_threshold_anew():
    first = SCREEN.solve(directory="run", lookahead=0)
    predictions = {item.id: item.prediction for item in SCREEN.instance.items}
    outsider = max(SCREEN.instance.groups[first.screening.pilot[-1]], key=predictions.get)
    corrected = SCREEN._replace(values=SCREEN.values | {outsider: -1e4})
    result = tell("run", {outsider: -1e4}, correct=True)
    assert result.open and not result.guarantee.holds
    assert measured(corrected.solve(directory="run")) == measured(corrected.solve(lookahead=0))


# Changing the target


def test_a_higher_target_buys_only_what_is_missing_and_says_what_the_look_did():
    screen, asked = make(400), []
    first = solve_sync(screen.instance, screen.oracle(asked), accuracy=0.9, directory="run", lookahead=0)
    second = solve_sync(screen.instance, screen.oracle(asked), accuracy=0.98, directory="run")
    assert len(asked) == len(set(asked))
    assert measured(second) == measured(first) | measured(screen.solve(accuracy=0.98, lookahead=0))
    assert "98%" in second.guarantee.statement and "changed from 90%" in second.guarantee.statement


@pytest.mark.parametrize("lower", [0.94, 0.9, 0.5])
def test_a_lower_target_buys_nothing_more(lower):
    screen = make(345)
    screen.solve(accuracy=0.95, directory="run")
    assert solve_sync(screen.instance, tripwire, accuracy=lower, directory="run").status == "solved"


def test_a_screening_cannot_become_a_proof():
    SCREEN.solve(directory="run")
    with pytest.raises(InputError, match=r"began as a screening.*known='run'"):
        SCREEN.solve(directory="run", accuracy=None)


def test_by_ask_and_tell_it_is_the_same_run():
    solve_sync(SCREEN.instance, "manual", accuracy=0.9, directory="run", lookahead=0)
    while queries := ask("run", 96):
        tell("run", {query.item.id: SCREEN.values[query.item.id] for query in queries})
    result, whole = status("run"), SCREEN.solve(lookahead=0)
    assert (measured(result), result.answer, result.screening) == (
        measured(whole),
        whole.answer,
        whole.screening,
    )


def test_the_log_has_the_pilots_findings_before_the_rest_is_bought():
    result = SCREEN.solve(directory="run", concurrency=1)
    events = [json.loads(line) for line in Path("run/events.jsonl").read_text().splitlines()]
    (at,) = [at for at, event in enumerate(events) if event["event"] == "screening.calibrated"]
    assert {event.get("reason") for event in events[:at]} == {None, "pilot"}
    assert (
        events[at]["rank_correlation"] == events[-1]["rank_correlation"] == result.screening.rank_correlation
    )
    assert events[at]["forecast"] and events[-1]["winner_places"]


# Past groups


def past_frame(groups=60, **more):
    return pd.DataFrame(make(groups, seed=5, **more).rows()).drop(columns="id")


def test_past_groups_replace_the_pilot_and_are_kept_with_the_run():
    screen = make(10)
    with warnings.catch_warnings(action="error"):
        result = screen.solve(past=past_frame(), directory="run")
        assert screen.solve(past=past_frame(), directory="run") == status("run") == result
    assert (result.screening.basis, result.screening.pilot, result.guarantee.holds) == ("past", [], True)
    assert "like the past" in result.guarantee.statement and result.spent < len(screen.values) / 2
    with pytest.warns(InputWarning, match="past is not used"):
        screen.solve(past=past_frame(30), directory="run")
    with pytest.raises(InputError, match="needs 103 past groups"):
        screen.solve(accuracy=0.99, directory="run")


def test_over_many_pasts_the_accuracy_holds():
    shares = []
    for seed in range(100):
        past, screen = pd.DataFrame(make(16, seed=seed, noise=1).rows()), make(20, seed=1000 + seed, noise=1)
        shares.append(screen.share_right(screen.solve(accuracy=0.8, past=past)))
    # The mean is 0.8 in theory, and has a standard error of 0.015 here.
    assert 0.755 < sum(shares) / len(shares) < 0.88


def test_of_an_earlier_screening_only_its_pilot_is_a_fair_sample():
    earlier = make(100, seed=3, noise=50).solve(directory="earlier")
    report = make(10, noise=50).solve(past="earlier").screening
    assert sum(report.winner_places.values()) == len(earlier.screening.pilot)


def test_an_earlier_screening_without_a_pilot_is_no_past():
    make(100, noise=50).solve(past=past_frame(noise=50), directory="earlier")
    with pytest.raises(InputError, match=r"only the pilot.*there are 0"):
        make(10).solve(past="earlier")


def test_costs_count_only_if_the_past_has_them_too():
    dear = priced(SCREEN, lambda name: 100 if name.endswith(".3") else 1)
    plain, heedless = (screen.solve(past=past_frame(), lookahead=0) for screen in (SCREEN, dear))
    assert measured(heedless) == measured(plain)


def test_a_shift_is_noticed_though_the_budget_ends_the_run_early():
    screen, options = make(200, noise=5, slope=8), {"past": past_frame(200), "accuracy": 0.95, "lookahead": 0}
    with pytest.warns(InputWarning, match="not like the past ones"):
        result = screen.solve(**options, budget=screen.solve(**options).spent - 15)
    assert (result.status, result.screening.at_least) == ("budget", None)


def test_partly_measured_past_groups_are_left_out_with_a_warning():
    rows = make(30, seed=5).rows()
    write_csv("past.csv", [rows[0] | {"value": ""}, *rows[1:]])
    with pytest.warns(InputWarning, match="1 group is only partly measured"):
        assert sum(make(5).solve(past="past.csv").screening.winner_places.values()) == 29


@pytest.mark.parametrize(
    ("change", "sign"),
    [({"noise": 5, "slope": 8}, "scatter"), ({"slope": 70}, "sooner"), ({"slope": -30}, "further down")],
)
def test_groups_that_are_unlike_the_past_void_the_promise(change, sign):
    with pytest.warns(InputWarning, match=f"not like the past ones.*{sign}"):
        result = make(200, **change).solve(past=past_frame(200), accuracy=0.95)
    assert (result.guarantee.holds, result.screening.at_least) == (False, None)


def test_predictions_in_another_unit_than_the_past_are_noticed_before_paying():
    with warnings.catch_warnings(action="error"), pytest.raises(InputWarning, match="predictions spread by"):
        solve_sync(make(30, slope=167).instance, tripwire, past=past_frame(), accuracy=0.95)


# Refusals


@pytest.mark.parametrize(
    ("instance", "options", "message"),
    [
        (SCREEN.instance, {"accuracy": 1}, "accuracy: it must be at least 0.5 and below 1"),
        (SCREEN.instance, {"accuracy": 0.4}, "at least 0.5"),
        (SCREEN.instance, {"accuracy": 95}, "write 0.95"),
        (SCREEN.instance, {}, r"no bounds(.|\n)*accuracy=0.95(.|\n)*calibrate"),
        (SCREEN.instance, {"strategy": "screen"}, "accuracy=0.95"),
        (SCREEN.instance, {"strategy": "hop", "accuracy": 0.9}, "`hop` proves"),
        (SCREEN.instance, {"accuracy": 0.95, "past": past_frame(22)}, "needs 23 past groups.*there are 22"),
        (SCREEN.instance, {"accuracy": 0.95, "past": {"a": 1}}, "past: give a frame"),
        (make(3, goal="sort").instance, {"accuracy": 0.9, "measure_winners": True}, "cannot sort"),
        (Instance(items=[{"id": "a", "prediction": 1}, {"id": "b"}]), {"accuracy": 0.9}, "none for 'b'"),
        (Instance(items=[{"id": "a", "lower": 0, "upper": 1}, {"id": "b"}]), {}, "no bounds.* for 'b'"),
        (Instance(items=[{"id": "a", "lower": 0, "upper": 1}]), {"past": past_frame()}, "give `accuracy`"),
    ],
)
def test_bad_input_is_refused_before_anything_is_stored_or_bought(instance, options, message):
    with pytest.raises(InputError, match=message):
        solve_sync(instance, tripwire, directory="run", **options)
    assert not Path("run").exists()


def test_evaluating_needs_bounds():
    with pytest.raises(InputError, match="need bounds"):
        evaluate(SCREEN.instance, SCREEN.values)
