"""The rank statistics, against scipy's."""

import math

import numpy as np
import pytest
from scipy import stats

from orchestrator.core.ranks import excess_of_ranks, rank_agreement


@pytest.fixture
def tied_ranks():
    rng = np.random.default_rng(0)
    groups = rng.permutation(np.repeat([0, 1, 3], [5, 9, 30]))
    predictions, values = rng.integers(6, size=(2, len(groups))).astype(float)
    return predictions, values, groups


def test_the_rank_correlation_is_scipys_weighted_by_group(tied_ranks):
    predictions, values, groups = tied_ranks
    each = [stats.spearmanr(predictions[groups == at], values[groups == at]).statistic for at in (0, 1, 3)]
    expected = np.average(each, weights=[4, 8, 29])
    assert rank_agreement(predictions, values, groups).correlation == pytest.approx(expected)


def test_the_excess_of_ranks_is_scipys_mann_whitney_statistic(tied_ranks):
    predictions, values, _ = tied_ranks
    test = stats.mannwhitneyu(values, predictions[:20], alternative="greater", use_continuity=False)
    assert math.isclose(stats.norm.sf(excess_of_ranks(list(values), list(predictions[:20]))), test.pvalue)
