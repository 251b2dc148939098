"""The accuracy, checked exactly: every pilot of a small table is tried."""

from collections import Counter
from fractions import Fraction
from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from screens import Screen, make

from orchestrator import Instance
from orchestrator.core.problem import Problem
from orchestrator.core.screening.calibration import (
    Split,
    most_wrong,
    past_groups_needed,
    past_split,
    pilot_split,
    split_within,
)
from orchestrator.core.screening.draw import Draw
from orchestrator.core.screening.progress import Screening

GROUPS = 8
ACCURACIES = st.integers(500, 999).map(lambda thousandths: thousandths / 1000)


def wrong_groups_by_pilot(screen, accuracy):
    problem = Problem.of(screen.instance)
    names = list(screen.instance.groups)
    ids = [item.id for item in screen.instance.items]
    split = pilot_split(GROUPS, accuracy)
    for training in combinations(range(GROUPS), split.training):
        rule = None
        others = [group for group in range(GROUPS) if group not in training]
        for held_out in combinations(others, split.held_out):
            order = [*training, *held_out, *(group for group in others if group not in held_out)]
            screening = Screening(
                problem, Draw("pilot", range(len(ids)), order), accuracy, {}, (), split, rule
            )
            while needed := screening.needed():
                for item in needed:
                    screening.learn(item, problem.sign * screen.values[ids[item]])
            assert screening.open_count == 0
            rule = screening.sample.stored_rule
            yield sum(
                not screen.is_right(name, [ids[item] for item in group.answer()])
                for name, group in zip(names, screening.groups, strict=True)
            )


def with_fixed_values(screen):
    fixed = {members[0] for members in screen.instance.groups.values()}
    items = [
        item.model_dump() | dict.fromkeys(("lower", "upper") * (item.id in fixed), screen.values[item.id])
        for item in screen.instance.items
    ]
    return Screen(Instance(items=items, groups=screen.instance.groups), screen.values)


TABLES = {
    "fair": make(GROUPS, noise=1),
    "useless": make(GROUPS, noise=100),
    "constant": make(GROUPS, slope=0),
    "tied": (tied := make(GROUPS, shared=1))._replace(values={k: round(v) for k, v in tied.values.items()}),
    "max with a tolerance and costs": make(GROUPS, noise=2, costs=True, goal="max", tolerance=0.3),
    "top": make(GROUPS, noise=1, top=3),
    "within": make(GROUPS, noise=1, within=0.6),
    "overlapping": make(GROUPS, noise=2, shared=3),
    "fixed values": with_fixed_values(make(GROUPS, noise=2)),
    "long walks": make(GROUPS, noise=3, sizes=(44, 48)),
}


@pytest.mark.parametrize("table", TABLES)
def test_over_every_pilot_the_mean_share_right_is_the_accuracy_or_more(table):
    wrong = list(wrong_groups_by_pilot(TABLES[table], 0.8))
    assert 0 < Fraction(sum(wrong), GROUPS * len(wrong)) <= Fraction("0.2")


@pytest.mark.parametrize("accuracy", [0.5, 0.8])
def test_where_every_favourite_loses_the_risk_is_used_up_exactly(accuracy):
    wrong = list(wrong_groups_by_pilot(make(GROUPS, slope=-1, noise=0), accuracy))
    training, held_out, rank = split = pilot_split(GROUPS, accuracy)
    rest = GROUPS - training - held_out
    assert Fraction(sum(wrong), len(wrong)) == Fraction(rank, held_out + 1) * rest
    for confidence in (0.3, 0.55, 0.9):
        most = most_wrong(split, rest, confidence)
        shares = [sum(count <= limit for count in wrong) / len(wrong) for limit in (most - 1, most)]
        assert shares[0] < confidence <= shares[1]


@given(st.integers(1, 2_000_000), ACCURACIES)
def test_a_pilot_is_large_enough(groups, accuracy):
    training, held_out, rank = pilot_split(groups, accuracy)
    assert 1 <= rank <= held_out
    assert (
        Fraction(rank, held_out + 1) * (groups - training - held_out)
        <= (1 - Fraction(str(accuracy))) * groups
    )


@given(st.integers(0, 3000), ACCURACIES)
def test_past_groups_are_split_safely(spare, accuracy):
    training, held_out, rank = past_split(groups := past_groups_needed(accuracy) + spare, accuracy)
    assert training >= 4 and training + held_out == groups
    assert Fraction(rank, held_out + 1) <= 1 - Fraction(str(accuracy))


@given(st.integers(50, 100_000), ACCURACIES, ACCURACIES)
def test_a_lower_target_is_met_within_the_same_pilot(groups, one, other):
    low, high = sorted((one, other))
    old = pilot_split(groups, high)
    new = split_within(old, low, groups)
    assert (new.training, new.held_out <= old.held_out, new.rank >= old.rank) == (old.training, True, True)
    assert Fraction(new.rank, new.held_out + 1) * (groups - new.size) <= (1 - Fraction(str(low))) * groups


def test_the_number_of_wrong_groups_follows_the_beta_binomial():
    assert most_wrong(Split(16, 36, 2), 637, 0.9) == stats.betabinom.ppf(0.9, 637, 2, 35)


def test_each_group_is_as_likely_to_be_in_the_pilot():
    screen = make(12)
    problem = Problem.of(screen.instance)
    ids = list(screen.values)
    firsts = Counter(Draw.of(problem, ids, 0.5, seed).groups[0] for seed in range(1200))
    assert len(firsts) == 12 and stats.chisquare(list(firsts.values())).pvalue > 0.001
