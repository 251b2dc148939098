"""`calibrate` and `plan` from Python."""

from pathlib import Path

import pandas
import polars
import pytest
from frames import INSTANCE, PREDICTIONS, SERIES, UNMEASURED, measure
from helpers import CATALYSTS, cli

from orchestrator import InputError, InputWarning, calibrate, from_frame, plan, read_instance, solve_sync


@pytest.mark.parametrize("read", [Path, pandas.read_csv, polars.read_csv])
def test_calibrate_gives_the_bounds_that_the_command_writes(read):
    cli("calibrate", PREDICTIONS, "--coverage", 0.9, "--out", "bounded.csv")
    found = calibrate(read(PREDICTIONS), coverage=0.9, goal="max")
    assert found == read_instance("bounded.csv", goal="max")


def test_calibrate_scales_by_a_frames_uncertainty_and_takes_the_past_under_other_names():
    past = pandas.DataFrame({"score": 0.0, "value": range(-20, 21), "uncertainty": 2})
    new = pandas.DataFrame({"id": ["a", "b"], "score": [5, 6], "uncertainty": [1, 3]})
    found = calibrate(new, past=past, coverage=0.9, columns={"prediction": "score"})
    assert [end for item in found.items for end in (item.lower, item.upper)] == pytest.approx(
        [-4.5, 14.5, -22.5, 34.5], abs=0.002
    )


def test_calibrate_warns_of_an_export_for_its_past():
    with pytest.warns(InputWarning) as caught:
        calibrate(UNMEASURED, past=solve_sync(INSTANCE, measure).to_frame())
    assert any("no fair sample" in str(each.message) for each in caught)


def test_calibrate_refuses_a_run_for_its_past():
    with pytest.raises(InputError, match="no fair sample"):
        calibrate(UNMEASURED, past=solve_sync(INSTANCE, measure))


@pytest.mark.parametrize("settings", [{}, {"accuracy": 0.9}, {"confidence": 0.9, "noise": 1}])
def test_plan_is_the_forecast_that_the_command_prints(settings):
    flags = [word for name, value in settings.items() for word in (f"--{name}", value)]
    printed = cli("plan", CATALYSTS, "--goal", "max", "--tolerance", 1, *flags, "--json")
    found = plan(from_frame(UNMEASURED, goal="max", tolerance=1), **settings)
    assert found.model_dump(mode="json") == printed
    assert "measurement" in found._repr_html_()


async def test_plan_works_where_a_loop_is_running():
    assert plan(INSTANCE).queries.upper > 0


def test_a_plan_is_not_capped_by_a_budget():
    assert plan(INSTANCE, budget=3) == plan(INSTANCE)


def test_a_plan_counts_no_known_value():
    assert plan(INSTANCE, known=SERIES).queries.upper == 0


def test_plan_names_an_option_that_is_not_its_own():
    with pytest.raises(InputError, match="directory: no such option; only `solve` takes it"):
        plan(INSTANCE, directory="run")
