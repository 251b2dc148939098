"""A screening through budgets, failures, corrections and a change of target."""

import json
from pathlib import Path

import pytest
from helpers import tripwire
from screens import SCREEN, make, measured, pilot_items

from orchestrator import InputError, InputWarning, ask, solve_sync, status, tell


def failing(screen, dead):
    async def measure(query):
        if query.item.id in dead:
            raise RuntimeError("the sample is lost")
        return screen.values[query.item.id]

    return measure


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


def test_one_group_that_fails_whole_does_not_stop_the_run():
    screen = make(60, sizes=(25, 30))
    bad = screen.solve().screening.pilot[0]
    result = solve_sync(screen.instance, failing(screen, screen.instance.groups[bad]), accuracy=0.9)
    assert list(result.open) == [bad]


def test_an_oracle_that_always_fails_stops_the_run():
    screen = make(60, sizes=(25, 30))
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


def test_a_higher_target_buys_only_what_is_missing_and_the_promise_names_the_change():
    screen = make(400)
    asked = []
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
    result = status("run")
    whole = SCREEN.solve(lookahead=0)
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
