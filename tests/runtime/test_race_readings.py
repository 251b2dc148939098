"""Readings that a race is given, as `known` or by `tell`."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import tripwire
from races import RACE, Noisy, counts, luck, table

from orchestrator import InputError, InputWarning, Instance, ask, solve, solve_sync, tell

pytestmark = pytest.mark.filterwarnings("error::orchestrator.InputWarning")


async def test_known_readings_are_not_bought_again_in_whichever_form():
    instance, truth = table([[0, 0.5, 3]], tolerance=0.5)
    first = await solve(instance, Noisy(truth), **RACE, directory="run")
    listed = {name: [query.value for query in first.queries if query.item == name] for name in truth}
    series = pd.Series([query.value for query in first.queries], [query.item for query in first.queries])
    for known in (first, "run", "run/events.jsonl", listed, series):
        again = await solve(instance, tripwire, **RACE, known=known)
        assert (again.answer, again.spent, counts(again)) == (first.answer, 0, counts(first))


async def test_an_early_win_gives_way_to_the_later_readings_that_are_known():
    instance, _ = table([[0, 0]], tolerance=0.5)
    wobble = [luck(at).gauss(0, 0.01) for at in range(40)]
    known = {"0.0": np.add(wobble, [0] * 3 + [2] * 37), "0.1": np.add(wobble[::-1], 1)}
    with pytest.warns(InputWarning, match="not normal"):
        assert (await solve(instance, tripwire, **RACE, known=known)).answer == {"0": ["0.1"]}


def test_an_item_that_a_runner_up_eliminated_returns_if_later_readings_put_it_ahead():
    instance, _ = table([[0, 0, 0]], tolerance=0.1)
    solve_sync(instance, "manual", **RACE, directory="run")

    def read(name, mean, noise, numbers):
        return {name: {number: luck(name, number).gauss(mean, noise) for number in numbers}}

    first = range(1, 21)
    assert tell("run", read("0.1", 2, 0.01, first) | read("0.2", 2.5, 0.01, range(1, 4))).open
    assert tell("run", read("0.0", 0, 1, first)).answer == {"0": ["0.0"]}
    with pytest.warns(InputWarning, match="not normal"):
        later = tell("run", read("0.0", 0, 1, range(21, 101)) | read("0.2", -2, 0.01, range(4, 101)))
    assert later.answer != {"0": ["0.0"]} and later.estimates["0.2"].dropped_out == {}


@pytest.mark.parametrize(
    ("known", "cause"),
    [
        ([1, 2], "several readings of 'a'"),
        *((nothing, "not a finite number") for nothing in ([], {}, [None])),
    ],
)
async def test_a_run_with_exact_values_refuses_several_readings_or_none(known, cause):
    instance = Instance(items=[{"id": "a", "lower": 0, "upper": 9}])
    with pytest.raises(InputError, match=cause):
        await solve(instance, tripwire, known={"a": known})


@pytest.fixture
def bench():
    """A manual race whose first batch is out."""
    instance, truth = table([[0, 0.2]], tolerance=0.5)
    solve_sync(instance, "manual", **RACE, directory="run")
    assert sorted((query.item.id, query.reading) for query in ask("run", 99)) == [
        (name, number) for name in truth for number in (1, 2, 3)
    ]
    tell("run", {"0.0": [1.0, 2.0, 3.0], "0.1": {1: 2.5, 2: 0.5, 3: 3.5}})


def readings_of(result, name):
    return {query.reading: query.value for query in result.queries if query.item == name}


@pytest.mark.parametrize("told", [4.0, [4.0], {4: 4.0}, [1.0, 2.0, 3.0, 4.0]], ids=str)
def test_the_next_reading_may_be_told_alone_or_in_a_list_that_has_grown(bench, told):
    ask("run")
    assert readings_of(tell("run", {"0.0": told}), "0.0") == {1: 1, 2: 2, 3: 3, 4: 4}


@pytest.mark.parametrize(
    "again", [[4.0, 5.0], [4.0, math.nan, 5.0], [4.0, 5.0, 6.0], 5.0, [1.0, 2.5, 3.0]], ids=str
)
def test_readings_that_may_have_been_told_before_are_refused_without_their_numbers(bench, again):
    assert len(tell("run", {"0.0": [1.0, 2.0, 3.0]}).queries) == 6
    tell("run", {"0.0": [4.0, 5.0]})
    ask("run")
    with pytest.raises(InputError, match="already a reading of"):
        tell("run", {"0.1": 7.0, "0.0": again})
    assert len(tell("run", {"0.0": {6: 4.0}}).queries) == 9


def test_a_blank_in_a_sheet_may_be_filled_in_later(bench):
    tell("run", {"0.0": [1.0, 2.0, 3.0, math.nan, 5.0]})
    assert readings_of(tell("run", {"0.0": [1.0, 2.0, 3.0, 4.0, 5.0]}), "0.0") == {n: n for n in range(1, 6)}


def test_scores_without_numbers_are_taken_only_if_they_are_as_many_as_are_awaited():
    solve_sync(table([[0, 0]], tolerance=0.1)[0], "manual", **RACE, reading_range=(0, 1), directory="run")
    ask("run", 99)
    tell("run", {"0.0": [0, 1] * 4, "0.1": [1, 0] * 4})
    ask("run", 99)
    with pytest.raises(InputError, match="already a reading of"):
        tell("run", {"0.0": [0, 1] * 4})
    assert counts(tell("run", {"0.0": [0, 1]})) == {"0.0": 10, "0.1": 8}


def test_a_blank_keeps_its_place_in_a_list(bench):
    assert readings_of(tell("run", {"0.0": [math.nan, 5.0]}), "0.0") == {1: 1, 2: 2, 3: 3, 5: 5}


def test_another_value_for_a_recorded_reading_is_refused(bench):
    with pytest.raises(InputError, match=r"reading 2 of '0\.0' was 2\.0 and is now told as 2\.2"):
        tell("run", {"0.0": {2: 2.2}})


def test_a_correction_must_say_which_reading_it_means(bench):
    with pytest.raises(InputError, match="say which"):
        tell("run", {"0.0": 2.2}, correct=True)


def test_one_reading_can_be_corrected_or_withdrawn(bench):
    result = tell("run", {"0.0": {2: 2.2, 3: None}}, correct=True)
    assert readings_of(result, "0.0") == {1: 1, 2: 2.2} and result.estimates["0.0"].mean == 1.6
    assert [(change.reading, change.new) for change in result.corrections] == [(2, 2.2), (3, None)]
