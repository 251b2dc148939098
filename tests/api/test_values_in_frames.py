"""Frames, Series and earlier results serve wherever values are wanted."""

import re

import pandas
import polars
import pytest
from frames import FRAME, INSTANCE, PREDICTIONS, SERIES, measure, solved
from helpers import CATALYSTS, YIELDS, all_needed, best_catalysts, tripwire
from races import table
from screens import make

from orchestrator import (
    InputError,
    InputWarning,
    Instance,
    ask,
    calibrate,
    evaluate,
    from_frame,
    read_instance,
    solve_sync,
    tell,
)


def test_a_frames_measured_values_are_warned_of_at_the_users_line():
    with pytest.warns(InputWarning, match="holds 360 values, which a run would pay for again") as caught:
        from_frame(FRAME)
    assert caught[0].filename == __file__


def test_a_files_partly_measured_values_are_warned_of():
    with pytest.warns(InputWarning, match="holds 90 values"):
        read_instance(PREDICTIONS)


@pytest.mark.parametrize(
    "values", [SERIES, FRAME, polars.read_csv(CATALYSTS)], ids=["series", "pandas", "polars"]
)
def test_a_series_or_a_frame_serves_wherever_a_mapping_of_values_does(values):
    assert evaluate(INSTANCE, values) == evaluate(INSTANCE, YIELDS)
    assert solve_sync(INSTANCE, tripwire, known=values).answer == best_catalysts()
    assert solve_sync(INSTANCE, "replay", values=values).answer == best_catalysts()
    solve_sync(INSTANCE, "manual", directory="run")
    assert tell("run", values).answer == best_catalysts()


def test_a_missing_value_in_a_series_is_left_for_later():
    solve_sync(all_needed(2), "manual", directory="run")
    ask("run")
    result = tell("run", pandas.Series({"i0": 1.0, "i1": None}))
    assert (result.pending, result.failed) == (["i1"], [])


@pytest.mark.parametrize("rows", [slice(None), slice(1, None), [2, 0]])
def test_row_numbers_are_not_taken_for_ids(rows):
    frame = pandas.DataFrame({"id": [2, 0, 1], "lower": 0, "upper": 9, "value": [1, 5, 7]})
    with pytest.raises(InputError, match="may only count its rows"):
        evaluate(from_frame(frame.drop(columns="value")), frame["value"].iloc[rows])


def test_ids_that_are_numbers_match_in_every_form():
    frame = pandas.DataFrame({"id": [0.5, 1, 2], "lower": 0, "upper": 9, "value": [3, 1, 7]})
    instance = from_frame(frame.drop(columns="value"))
    for known in (
        frame,
        frame.set_index("id")["value"],
        dict(zip(frame["id"].values, frame["value"], strict=True)),
    ):
        assert solve_sync(instance, tripwire, known=known).answer == {"all": ["1"]}


def test_a_frame_with_two_value_columns_is_refused():
    with pytest.raises(InputError, match="two columns are headed 'value'"):
        evaluate(INSTANCE, pandas.concat([FRAME, FRAME["value"] + 1], axis=1))


def test_a_frame_under_other_names_is_advised_to_rename():
    with pytest.raises(InputError, match=re.escape(".rename(columns={'measured': 'value'})")):
        solve_sync(INSTANCE, tripwire, known=FRAME.rename(columns={"value": "measured"}))


@pytest.mark.parametrize("source", [lambda result: result, lambda result: result.to_frame(), lambda _: "run"])
def test_values_that_calibrate_kept_are_not_bought_by_the_next_run(source):
    table = pandas.read_csv(PREDICTIONS)
    first = solve_sync(calibrate(table, coverage=0.8, goal="max"), measure, directory="run")
    second = solve_sync(INSTANCE, measure, known=source(first), strategy="exhaustive")
    assert {query.item for query in second.queries if query.cost}.isdisjoint(table.dropna()["id"])


def test_a_mended_fixed_value_takes_the_place_of_the_earlier_runs():
    old, new = (
        Instance(items=[{"id": "a", "lower": at, "upper": at}, {"id": "b", "lower": 0, "upper": 9}])
        for at in (1, 8)
    )
    assert solve_sync(new, tripwire, known=solve_sync(old, lambda _: 5)).answer == {"all": ["b"]}


def test_a_races_frame_carries_each_reading_into_the_next_run():
    first = solved("race")
    instance, _ = table([[1, 2, 9], [5, 3, 4]], tolerance=0.5)
    assert solve_sync(instance, tripwire, confidence=0.9, known=first.to_frame()).answer == first.answer


def test_a_result_serves_as_the_past_as_its_directory_does():
    earlier = make(300, seed=1).solve(directory="earlier")
    by_result, by_directory = (make(20).solve(past=past) for past in (earlier, "earlier"))
    assert by_result.screening == by_directory.screening
    assert by_result.screening.basis == "past"
