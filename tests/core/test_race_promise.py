"""The confidence of a race, against exact chances and in its hardest cases."""

import math
from collections import defaultdict

import numpy as np
import pytest
from races import Noisy, luck, shuffled_rows, table, wrong_groups
from scipy import stats

from orchestrator import solve
from orchestrator.core.race.significance import (
    NO_MARGIN,
    BoundedReadings,
    KnownNoise,
    Margin,
    PairedDifferences,
    UnknownNoise,
)


def leads_of(rows):
    return PairedDifferences(np.zeros_like(rows), rows, NO_MARGIN)


def least_rejected_mean(test, count, risk):
    """The least mean at which the test rejects, for `count` leads whose standard deviation is 1."""
    shape = stats.zscore(np.arange(count), ddof=1) if count > 1 else np.zeros(1)
    low = 0.0
    high = 1e9
    for _ in range(70):
        middle = math.sqrt(max(low, 1e-3) * high)
        rejects = test.rejects(leads_of((shape + middle)[None]), risk)[0]
        if rejects:
            high = middle
        else:
            low = middle
    return high


@pytest.mark.parametrize("test", [UnknownNoise(), KnownNoise(math.sqrt(0.5))], ids=["t", "z"])
def test_the_chances_of_rejecting_at_every_count_sum_to_less_than_the_risk(test):
    def chance(count):
        critical = least_rejected_mean(test, count, 0.05) * math.sqrt(count)
        return stats.norm.sf(critical) if isinstance(test, KnownNoise) else stats.t.sf(critical, count - 1)

    assert 0.03 < sum(map(chance, range(1 if isinstance(test, KnownNoise) else 2, 61))) < 0.05


@pytest.mark.parametrize("chance_of_a_loss", [0.03, 0.3, 0.5, 0.9])
def test_the_betting_test_keeps_its_risk_when_tried_after_every_reading(chance_of_a_loss):
    """Each lead is either the largest possible loss or a gain that brings the mean to 0.

    The chance of a rejection is summed exactly over every sequence of losses and gains.
    """
    shift = max(0.0, 2 * chance_of_a_loss - 1)
    loss = 1 - shift
    gain = loss * chance_of_a_loss / (1 - chance_of_a_loss)
    test = BoundedReadings(0, 1)
    alive = np.ones(1)
    rejected = 0.0
    for count in range(1, 151):
        alive = np.convolve(alive, [1 - chance_of_a_loss, chance_of_a_loss])
        rows = np.where(np.arange(count) < np.arange(count + 1)[:, None], -loss, gain) - shift
        rejects = test.rejects(PairedDifferences(np.zeros_like(rows), rows, Margin(1, shift)), 0.1)
        rejected += alive[rejects].sum()
        alive[rejects] = 0
    assert 0.005 < rejected < 0.1


@pytest.mark.parametrize(
    ("means", "question", "settings"),
    [
        ([0, 0.501], {"tolerance": 0.5}, {}),
        ([0, 0.501, 0.501, 0.501], {"tolerance": 0.5}, {"noise": 0.5}),
        ([0, 0, -0.501, -0.501], {"tolerance": 0.5, "top": 2, "goal": "max"}, {}),
        ([0, 0.501, 1.002], {"tolerance": 0.5, "goal": "sort"}, {}),
        ([10, 10.501], {"tolerance": "5%"}, {}),
        ([10, 9.499], {"tolerance": "5%", "goal": "max"}, {"noise": 0.5}),
    ],
    ids=str,
)
async def test_the_confidence_holds_when_every_rival_is_just_over_the_tolerance(means, question, settings):
    instance, truth = table(shuffled_rows(means, 200), **question)
    result = await solve(instance, Noisy(truth, 0.5), confidence=0.7, concurrency=64, **settings)
    assert (result.status, result.doubtful) == ("solved", [])
    assert 0 < len(wrong_groups(instance, truth, result)) <= 0.3 * 200


async def test_rare_failures_do_not_fool_a_race_with_a_range():
    instance, truth = table(shuffled_rows([0.99, 0.885], 150), tolerance=0.1, goal="max")

    async def score(query):
        return float(luck(query.item.id, query.reading).random() < truth[query.item.id])

    result = await solve(instance, score, confidence=0.9, reading_range=(0, 1), max_readings=600)
    assert result.status == "solved" and result.guarantee.holds
    assert len(wrong_groups(instance, truth, result)) <= 0.1 * 150


async def test_what_a_reading_number_does_to_all_items_changes_nothing():
    instance, truth = table(np.random.default_rng(0).normal(0, 1, (12, 8)), tolerance=0.4)
    plain = Noisy(truth)

    async def with_a_shared_effect(query):
        return plain.read(query.item.id, query.reading) + luck(query.reading).gauss(0, 100)

    first, second = [
        await solve(instance, oracle, confidence=0.9, lookahead=0, max_readings=500)
        for oracle in (plain, with_a_shared_effect)
    ]
    assert first.answer == second.answer and len(first.answer) == 12
    assert first.spent == second.spent


async def test_a_drift_in_time_favours_no_place_in_the_table():
    """Each reading is worse than the one before it, by a third of the tolerance."""
    instance, _ = table(np.zeros((150, 3)), tolerance=3)
    clocks = defaultdict(int)

    async def drifting(query):
        clocks[group := query.item.id[:-2]] += 1
        return clocks[group] + luck(query.item.id, query.reading).gauss(0, 0.1)

    result = await solve(instance, drifting, confidence=0.9, concurrency=1)
    places = [answer[0][-1] for answer in result.answer.values()]
    assert all(30 < places.count(place) < 70 for place in "012")
