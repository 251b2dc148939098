"""Settings that cannot serve are refused before anything is stored or bought."""

import math
from pathlib import Path

import numpy as np
import pytest
from helpers import all_needed, tripwire
from races import RACE, Noisy, table
from screens import SCREEN, make, past_frame

from orchestrator import InputError, InputWarning, Instance, evaluate, solve, solve_sync

pytestmark = pytest.mark.filterwarnings("error::orchestrator.InputWarning")


async def test_a_tolerance_of_0_is_allowed_with_a_warning():
    instance, truth = table([[0, 9]])
    with pytest.warns(InputWarning, match="equal means can never be told apart"):
        assert (await solve(instance, Noisy(truth), **RACE)).answer == {"0": ["0.0"]}


@pytest.mark.parametrize(
    ("question", "more", "cause"),
    [
        ({}, {}, r"(?s)accuracy=.*confidence=.*proven from bounds"),
        ({}, {"confidence": 95}, "write 0.95"),
        ({}, {**RACE, "accuracy": 0.9}, "screen .*export .*race what is left"),
        ({}, {"noise": 1}, "noise: .*give a confidence"),
        ({}, {**RACE, "noise": 1, "reading_range": (0, 1)}, "only one"),
        ({}, {**RACE, "reading_range": (1, 0)}, "least must come first"),
        ({}, {**RACE, "reading_range": "0-1"}, "such as 0:1"),
        ({}, {**RACE, "strategy": "guarded"}, "no use for a confidence"),
        ({}, {"strategy": "race"}, "confidence=0.95"),
        ({}, {**RACE, "strict": True}, "strict: "),
        ({"tolerance": -1}, RACE, "at least 0"),
        ({"within": 1}, RACE, "within: "),
        ({"goal": "sort"}, RACE, "limit is 250,000"),
        ({"tolerance": "2%"}, {"accuracy": 0.9}, "percentage serves only"),
        ({}, {**RACE, "known": {"0.0": {0: 1.0}}}, "not a reading's number"),
        ({}, {**RACE, "known": {"0.0": [2]}, "reading_range": (0, 1)}, "outside the range"),
    ],
)
async def test_bad_settings_of_a_race_are_refused_before_any_query(question, more, cause):
    instance, _ = table([np.zeros(800)], **question)
    with pytest.raises(InputError, match=cause):
        await solve(instance, tripwire, **more)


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
def test_bad_input_to_a_screening_is_refused_before_anything_is_stored_or_bought(instance, options, message):
    with pytest.raises(InputError, match=message):
        solve_sync(instance, tripwire, directory="run", **options)
    assert not Path("run").exists()


def test_evaluating_needs_bounds():
    with pytest.raises(InputError, match="need bounds"):
        evaluate(SCREEN.instance, SCREEN.values)


@pytest.mark.parametrize(
    "options",
    [
        {"gamma": 1.9},
        {"concurrency": 0},
        {"budget": -1},
        {"budget": math.nan},
        {"strategy": "best"},
        {"gama": 2},
    ],
)
async def test_bad_settings_are_named_before_anything_is_stored(options):
    with pytest.raises(InputError, match=next(iter(options))):
        await solve(all_needed(2), tripwire, directory="run", **options)
    assert not Path("run").exists()
