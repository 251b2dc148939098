"""Readings that speak against what a race assumes: the noise, the range and the bounds."""

import re

import numpy as np
import pytest
from helpers import tripwire
from races import RACE, Noisy, luck, table

from orchestrator import InputError, InputWarning, Instance, solve

pytestmark = pytest.mark.filterwarnings("error::orchestrator.InputWarning")


@pytest.mark.parametrize(
    ("read", "more", "remedy"),
    [
        (lambda mean, rng: float(rng.random() < 0.9 - mean / 3), {}, "reading_range=(0, 1)"),
        (lambda mean, rng: mean, {}, "one reading is enough"),
        (lambda mean, rng: rng.gauss(mean / 9, 0.3) + 5 * (rng.random() < 0.04), {}, "median of several"),
        (lambda mean, rng: rng.gauss(mean / 9, 3), {"noise": 1}, "larger `noise`"),
    ],
    ids=["right or wrong", "no noise", "outliers", "noisier than stated"],
)
async def test_readings_that_do_not_fit_the_model_get_a_warning_with_the_remedy(read, more, remedy):
    instance, truth = table([[0, 1]] * 8, tolerance=0.2)

    async def oracle(query):
        return read(truth[query.item.id], luck(query.item.id, query.reading))

    with pytest.warns(InputWarning, match=re.escape(remedy)):
        result = await solve(instance, oracle, **RACE, **more, max_readings=1000)
    assert result.doubtful and not result.guarantee.holds and remedy in result.race.warning


async def test_normal_readings_that_are_rounded_get_no_warning():
    instance, truth = table(np.random.default_rng(0).normal(0, 1, (60, 5)), tolerance=0.5)
    noisy = Noisy(truth)

    async def rounded(query):
        return round(await noisy(query), 2)

    assert (await solve(instance, rounded, **RACE, max_readings=1000)).guarantee.holds


async def test_a_mean_far_outside_its_bounds_puts_what_they_ruled_out_in_doubt():
    items = [{"id": name, "lower": low, "upper": low + 2} for name, low in {"a": 0, "b": 1, "c": 5}.items()]
    with pytest.warns(InputWarning, match="outside their bounds"):
        result = await solve(Instance(items=items, tolerance=0.2), Noisy({"a": 50, "b": 51}), **RACE)
    assert (result.doubtful, result.outside) == (["all"], ["a", "b"])


@pytest.mark.parametrize(
    ("known", "more"),
    [
        ({"c": [0.1, 0.11, 0.09, 0.1, 0.12]}, {}),
        ({"a": [0.95]}, {"noise": 0.01}),
        ({"a": [1.0] * 60}, {"reading_range": (0, 1)}),
    ],
    ids=["an item that was ruled out", "one reading of known noise", "scores that are all equal"],
)
async def test_known_readings_can_refute_the_bounds_that_decide_a_group(known, more):
    items = [{"id": "a", "lower": 0.2, "upper": 0.4}, {"id": "c", "lower": 0.6, "upper": 0.9}]
    with pytest.warns(InputWarning, match="outside their bounds"):
        result = await solve(Instance(items=items, tolerance=0.1), tripwire, **RACE, **more, known=known)
    assert (result.doubtful, result.outside) == (["all"], [*known])


async def test_the_stated_noise_is_checked_on_every_item():
    instance, _ = table([[0, 0, 0]], tolerance=0.5)
    spreads = {"0.0": (0, 0.1), "0.1": (1, 0.1), "0.2": (90, 9)}
    known = {name: [luck(name, at).gauss(*each) for at in range(30)] for name, each in spreads.items()}
    with pytest.warns(InputWarning, match=r"spread by about (7|8|9|10)\b"):
        await solve(instance, tripwire, **RACE, noise=0.1, known=known)


async def test_a_reading_outside_its_range_is_kept_and_stops_the_run_until_the_range_is_widened():
    instance, truth = table([[0.3, 0.7]], tolerance=0.1)
    noisy = Noisy(truth, 0.05)

    async def once_too_high(query):
        return await noisy(query) + (query.reading == 2 and query.item.id == "0.1")

    with pytest.warns(InputWarning, match=r"reading 2 of '0\.1' is 1\.\d+, outside the range"):
        result = await solve(
            instance, once_too_high, **RACE, reading_range=(0, 1), directory="run", concurrency=1
        )
    assert (result.status, result.guarantee.holds) == ("stopped", False) and len(result.queries) <= 4
    with pytest.raises(InputError, match="outside the range"):
        await solve(instance, tripwire, reading_range=(0, 1.1), directory="run")
    result = await solve(instance, noisy, reading_range=(0, 2), directory="run")
    assert result.answer == {"0": ["0.0"]} and "`reading_range` was changed" in result.guarantee.statement
