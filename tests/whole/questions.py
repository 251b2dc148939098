"""Small proofs, screenings and races for `test_mixed_runs.py`, each with its truth and its own judge.

A judge takes a result and the values that the run has saved, by (id, reading). It works from the
definitions, and uses none of the package's mathematics.
"""

import math
import random
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, product
from statistics import fmean

import pandas
import pytest
from brute import Case
from hypothesis import strategies as st

from orchestrator import Instance

PAPER_STRATEGIES = ["hop", "mandatory", "sorting", "witness", "trusting"]
COSTS = st.sampled_from([1, 1, 0.1, 0.7, 3])


def limit_of(value):
    return float(value[1:]) if isinstance(value, str) else value


@dataclass
class Question:
    """An instance, the settings that its run begins with, and an assay that measures its items."""

    instance: Instance = field(repr=False)
    settings: dict
    truth: dict
    assay_range: tuple
    """A value outside it is reported only as `<least` or `>most`."""

    def __post_init__(self):
        self.items = {item.id: item for item in self.instance.items}
        self.fixed = {
            item.id: item.lower
            for item in self.instance.items
            if item.lower is not None and item.lower == item.upper
        }
        self.sign = -1 if self.instance.goal == "max" else 1

    @property
    def full_cost(self):
        return sum(item.cost for item in self.instance.items)

    def exact(self, name, reading):
        return self.truth[name]

    def measure(self, name, reading):
        value = self.exact(name, reading)
        least, most = self.assay_range
        return f"<{least:g}" if value < least else f">{most:g}" if value > most else value

    def values_by_id(self, saved):
        return self.fixed | {name: value for (name, _), value in saved.items()}

    def is_ordered(self, members, answer, is_no_worse):
        """Whether the answer has the right size, and nothing in it stands before a better item."""
        if self.instance.goal == "sort":
            pairs = combinations(answer, 2)
            size = len(members)
        else:
            pairs = product(answer, set(members) - set(answer))
            size = min(self.instance.top, len(members))
        return len(answer) == size and all(is_no_worse(*pair) for pair in pairs)


@dataclass
class Proof(Question):
    case: Case
    changes = ({"measure_winners": True}, {"measure_winners": False}, {"lookahead": 0}, {"lookahead": 1})

    def judge(self, result, saved, settings):
        """Every stated answer follows from the bounds and the values, and every provable group is stated."""
        values = {int(name): value for name, value in self.values_by_id(saved).items()}
        exact = {item: value for item, value in values.items() if not isinstance(value, str)}
        intervals = [narrowed(bounds, values.get(item)) for item, bounds in enumerate(self.case.intervals)]
        case = replace(self.case, intervals=intervals)
        for name, group in enumerate(case.groups):
            answer = list(map(int, result.answer.get(str(name), [])))
            if self.instance.within is not None:
                assert answer == [] or sorted(answer) == self.proven_within(case, group, exact)
                assert answer or not self.proven_within(case, group, exact)
            elif answer:
                assert case.proves(group, answer, exact, case.tolerance)
                assert not settings.get("measure_winners") or exact.keys() >= set(answer)
            elif not settings.get("measure_winners") or exact.keys() >= set(group):
                assert not case.is_solved(group, exact, case.tolerance)

    def proven_within(self, case, group, exact):
        """The items within the distance of the best, or None while an unmeasured one could be among them."""
        measured = {item: self.sign * exact[item] for item in group if item in exact}
        edge = min(measured.values(), default=math.inf) + self.instance.within
        for item in set(group) - measured.keys():
            if min(self.sign * end for end in case.intervals[item]) < edge:
                return None
        return sorted(item for item, value in measured.items() if value <= edge)

    @cached_property
    def optimum(self):
        return self.case.optimum()

    def keeps_its_bounds(self):
        return all(
            lower < value < upper or lower == value == upper
            for value, (lower, upper) in zip(self.case.values, self.case.intervals, strict=True)
        )


def narrowed(bounds, value):
    """A result beyond the range narrows its item's bounds, or takes their place if it misses them."""
    if not isinstance(value, str):
        return bounds
    least, most = (limit_of(value), math.inf) if value[0] == ">" else (-math.inf, limit_of(value))
    lower, upper = bounds
    return (least, most) if least >= upper or most <= lower else (max(least, lower), min(most, upper))


@dataclass
class Screening(Question):
    changes = (
        *({"accuracy": accuracy} for accuracy in (0.5, 0.7, 0.8, 0.9)),
        {"measure_winners": True},
        {"measure_winners": False},
        {"lookahead": 1},
    )

    def judge(self, result, saved, settings):
        """An answer may be wrong, but never against a value that the run has."""
        instance = self.instance
        values = {name: self.sign * limit_of(value) for name, value in self.values_by_id(saved).items()}
        for name, answer in result.answer.items():
            members = set(instance.groups[name])
            chosen = [values[item] for item in answer if item in values]
            rivals = [values[item] for item in members - set(answer) if item in values]
            if instance.within is None:
                assert len(answer) == min(instance.top, len(members))
                assert max(chosen, default=-math.inf) <= min(rivals, default=math.inf) + instance.tolerance
            else:
                assert len(chosen) == len(answer)
                assert max(chosen) <= min(chosen) + instance.within < min(rivals, default=math.inf)
            for unmeasured in set(answer) - values.keys():
                assert not settings.get("measure_winners")
                assert self.count_predicted_better(unmeasured, members) < instance.top
            assert name not in result.screening.pilot or members <= values.keys()
        assert result.screening.accuracy == settings["accuracy"]
        if result.screening.basis == "estimate":
            assert (result.screening.at_least, result.guarantee.holds) == (None, False)
        if result.screening.at_least is not None:
            assert result.screening.at_least <= len(result.answer) / len(instance.groups) + 1e-9
        assert not (result.open and result.guarantee.holds)

    def count_predicted_better(self, name, members):
        predictions = {item: self.sign * self.items[item].prediction for item in members - self.fixed.keys()}
        return sum(prediction < predictions[name] for prediction in predictions.values())


@dataclass
class Race(Question):
    """Means are whole numbers, and a reading is at most 0.2 from its mean.

    So every single reading shows which of two unequal items is better by more than the tolerance of 0.5.
    Without typos, a race can then never give a wrong answer by chance.
    """

    changes = (
        *({"max_readings": limit} for limit in (2, 4, 20)),
        *({"confidence": confidence} for confidence in (0.6, 0.99)),
        {"noise": 0.2},
        {"noise": None},
        {"measure_winners": True},
        {"lookahead": 1},
    )

    @property
    def full_cost(self):
        return 6 * super().full_cost

    def exact(self, name, reading):
        return round(self.truth[name] + random.Random(f"{name}/{reading}").uniform(-0.2, 0.2), 3)

    def judge(self, result, saved, settings):
        readings = {}
        for (name, _), value in saved.items():
            readings.setdefault(name, []).append(limit_of(value))
        assert {name: (each.mean, each.readings) for name, each in result.estimates.items()} == {
            name: (pytest.approx(fmean(values)), len(values)) for name, values in readings.items()
        }
        if settings.get("measure_winners"):
            assert all({*readings, *self.fixed} >= set(answer) for answer in result.answer.values())
        if any(value not in (self.measure(*query), self.exact(*query)) for query, value in saved.items()):
            return
        # A reading beyond the range counts as its limit, so items beyond the same limit tie.
        least, most = self.assay_range
        means = {name: self.sign * min(max(mean, least), most) for name, mean in self.truth.items()}
        for name, answer in result.answer.items():
            assert self.is_ordered(self.instance.groups[name], answer, lambda a, b: means[a] <= means[b])


def groups_among(count):
    members = st.lists(st.integers(0, count - 1), min_size=2, max_size=count, unique=True)
    return st.just([list(range(count))]) | st.lists(members, min_size=1, max_size=3)


def assay_ranges(least, most):
    return st.sampled_from([(-math.inf, math.inf), (-math.inf, most), (least, math.inf), (least, most)])


@st.composite
def bounded_items(draw):
    """Bounds, a prediction and a value on a coarse grid, so that ties and touching bounds are common."""
    lower = draw(st.integers(0, 3))
    upper = lower + draw(st.sampled_from([4, 4, 3, 3, 2, 1, 6, 0]))
    if lower == upper:
        return (lower, upper), lower, lower
    inside = st.integers(2 * lower + 1, 2 * upper - 1).map(lambda halves: halves / 2)
    return (lower, upper), draw(inside), draw(inside)


@st.composite
def proofs(draw):
    strategy = draw(st.sampled_from(["guarded"] * 5 + ["leftmost", "exhaustive", *PAPER_STRATEGIES]))
    items = draw(st.lists(bounded_items(), min_size=4, max_size=7))
    intervals, predictions, values = map(list, zip(*items, strict=True))
    for item, shift in draw(
        st.dictionaries(st.integers(0, len(items) - 1), st.sampled_from([-3, 3]), max_size=1)
    ).items():
        values[item] += shift * (intervals[item][0] < intervals[item][1])
    question = {
        "goal": draw(st.sampled_from(["min", "max", "sort"])),
        "groups": draw(groups_among(len(items))),
    }
    within = None
    if strategy == "sorting":
        question = {"goal": "sort", "groups": [range(len(items))]}
    if strategy not in PAPER_STRATEGIES:
        question["costs"] = [draw(COSTS) for _ in items]
        within = None if question["goal"] == "sort" else draw(st.sampled_from([None, None, None, 1]))
        if within is None:
            question["top"] = 1 if question["goal"] == "sort" else draw(st.integers(1, 3))
            question["tolerance"] = draw(st.sampled_from([0, 0, 0.5, 1.5]))
    case = Case(intervals, predictions, values, **question)
    instance = Instance(**case.instance.model_dump() | {"within": within})
    settings = {"strategy": strategy, "gamma": draw(st.sampled_from([2, 2.5, 3]))}
    return Proof(instance, settings, case.named_values, draw(assay_ranges(2, 3)), case)


def predicted_groups(count, size, rng):
    """Rows of a table in which predictions are fair, and equal values are common."""
    rows = []
    for group, place in product(range(count), range(size)):
        value = rng.randint(0, 12) / 2
        prediction = value + rng.randint(-3, 3) / 2
        rows.append(
            {"id": f"{group}.{place}", "prediction": prediction, "value": value, "groups": str(group)}
        )
    return rows


@st.composite
def screenings(draw):
    """A pilot needs many groups. They have too many values to draw singly, so those come from a seed."""
    rng = random.Random(draw(st.integers(0, 999)))
    basis = draw(st.sampled_from(["pilot", "pilot", "past", "estimate"]))
    count, size = {"pilot": (21, 3), "past": (4, 4), "estimate": (2, 7)}[basis]
    rows = predicted_groups(count, size, rng)
    groups = {str(group): [row["id"] for row in rows[group * size :][:size]] for group in range(count)}
    if draw(st.booleans()):
        groups["0"] += groups["1"][:2]
    prices = draw(st.sampled_from([[1], [0.7, 1, 3]]))
    items = [{"id": row["id"], "prediction": row["prediction"], "cost": rng.choice(prices)} for row in rows]
    if draw(st.booleans()):
        items[0] |= dict.fromkeys(["lower", "upper", "prediction"], rows[0]["value"])
    question = draw(st.sampled_from([{}, {"top": 2}, {"tolerance": 0.5}, {"within": 1}]))
    instance = Instance(items=items, groups=groups, goal=draw(st.sampled_from(["min", "max"])), **question)
    settings = {"accuracy": 0.7}
    if basis == "past":
        settings["past"] = pandas.DataFrame(predicted_groups(10, size, rng))
    return Screening(instance, settings, {row["id"]: row["value"] for row in rows}, draw(assay_ranges(1, 5)))


@st.composite
def races(draw):
    means = draw(st.lists(st.integers(1, 4), min_size=2, max_size=4))
    margins = draw(st.sampled_from([[None], [2, 1, 0]]))
    items = []
    for place, mean in enumerate(means):
        margin = draw(st.sampled_from(margins))
        bounds = {} if margin is None else {"lower": mean - margin, "upper": mean + margin}
        items.append({"id": str(place), "cost": draw(COSTS), **bounds})
    groups = {
        str(name): list(map(str, members)) for name, members in enumerate(draw(groups_among(len(means))))
    }
    question = draw(st.sampled_from([{}, {"goal": "max"}, {"top": 2}, {"goal": "sort"}]))
    instance = Instance(items=items, groups=groups, tolerance=0.5, **question)
    noise = draw(st.sampled_from([{}, {}, {"noise": 0.2}, {"reading_range": (0.5, 4.5)}]))
    settings = {"confidence": 0.8, "max_readings": draw(st.sampled_from([12, 3])), **noise}
    truth = {str(place): mean for place, mean in enumerate(means)}
    return Race(instance, settings, truth, draw(assay_ranges(2, 3)))
