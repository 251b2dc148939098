"""Past groups in place of a pilot."""

import warnings

import pandas as pd
import pytest
from helpers import tripwire, write_csv
from screens import SCREEN, make, measured, past_frame, priced

from orchestrator import InputError, InputWarning, solve_sync, status


@pytest.fixture
def with_a_past():
    """Ten groups, and the result of screening them in `run` with sixty past groups."""
    screen = make(10)
    with warnings.catch_warnings(action="error"):
        return screen, screen.solve(past=past_frame(), directory="run")


def test_past_groups_replace_the_pilot(with_a_past):
    screen, result = with_a_past
    assert (result.screening.basis, result.screening.pilot, result.guarantee.holds) == ("past", [], True)
    assert "like the past" in result.guarantee.statement and result.spent < len(screen.values) / 2


def test_past_groups_are_kept_with_the_run(with_a_past):
    screen, result = with_a_past
    with warnings.catch_warnings(action="error"):
        assert screen.solve(past=past_frame(), directory="run") == status("run") == result


def test_a_run_that_has_begun_takes_no_other_past(with_a_past):
    screen, _ = with_a_past
    with pytest.warns(InputWarning, match="past is not used"):
        screen.solve(past=past_frame(30), directory="run")


def test_the_target_cannot_rise_beyond_what_the_past_supports(with_a_past):
    screen, _ = with_a_past
    with pytest.raises(InputError, match="needs 103 past groups"):
        screen.solve(accuracy=0.99, directory="run")


def test_over_many_pasts_the_accuracy_holds():
    shares = []
    for seed in range(100):
        past = pd.DataFrame(make(16, seed=seed, noise=1).rows())
        screen = make(20, seed=1000 + seed, noise=1)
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
    screen = make(200, noise=5, slope=8)
    options = {"past": past_frame(200), "accuracy": 0.95, "lookahead": 0}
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
