"""Races with known means, and the definition of a right answer."""

import asyncio
import random
from itertools import combinations

import numpy as np
from helpers import ROOT
from hypothesis import strategies as st

from orchestrator import Instance


def table(means, **question):
    """`means` has a row for each group. The ids are "group.place"."""
    truth = {f"{g}.{i}": float(mean) for g, row in enumerate(means) for i, mean in enumerate(row)}
    groups = {str(g): [f"{g}.{i}" for i in range(len(row))] for g, row in enumerate(means)}
    return Instance(items=[{"id": name} for name in truth], groups=groups, **question), truth


def luck(*key):
    return random.Random("/".join(map(str, key)))


class Noisy:
    """An oracle whose readings depend only on the item and the reading's number. It notes each call."""

    def __init__(self, truth, noise=1.0, seed=0, shuffle=False):
        self.truth = truth
        self.noise = noise
        self.seed = seed
        self.shuffle = shuffle
        self.calls = []

    def read(self, name, number):
        return luck(self.seed, name, number).gauss(self.truth[name], self.noise)

    async def __call__(self, query):
        self.calls.append((query.item.id, query.reading))
        for _ in range(luck(query.item.id, query.reading).randrange(9) if self.shuffle else 0):
            await asyncio.sleep(0)
        return self.read(query.item.id, query.reading)


def is_right(instance, truth, members, answer):
    tolerance = instance.tolerance

    def is_no_worse(a, b):
        slack = float(tolerance[:-1]) / 100 * abs(truth[b]) if isinstance(tolerance, str) else tolerance
        return (truth[b] - truth[a] if instance.goal == "max" else truth[a] - truth[b]) <= slack

    if instance.goal == "sort":
        return sorted(answer) == sorted(members) and all(
            is_no_worse(*pair) for pair in combinations(answer, 2)
        )
    left_out = set(members) - set(answer)
    is_whole = len(set(answer)) == min(instance.top, len(members))
    return is_whole and all(is_no_worse(a, b) for a in answer for b in left_out)


def wrong_groups(instance, truth, result):
    return [
        name
        for name, answer in result.answer.items()
        if not is_right(instance, truth, instance.groups[name], answer)
    ]


def shuffled_rows(row, count, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.permutation(row) for _ in range(count)]


RACE = {"confidence": 0.95}


def counts(result):
    return {name: estimate.readings for name, estimate in result.estimates.items()}


@st.composite
def overlapping_groups(draw):
    """Overlapping groups with costs, bounds that hold, and values fixed by equal bounds."""
    means = draw(st.lists(st.integers(0, 12), min_size=2, max_size=7))
    items = []
    for at, mean in enumerate(means):
        below, above = draw(st.sampled_from([(None, None), (None, None), (0, 0), (1, 4), (4, 1)]))
        bounds = {} if below is None else {"lower": mean - below, "upper": mean + above}
        items.append({"id": str(at), "cost": draw(st.sampled_from([1, 2.5])), **bounds})
    members = st.lists(st.sampled_from([item["id"] for item in items]), min_size=1, unique=True)
    goal = draw(st.sampled_from(["min", "max", "sort"]))
    instance = Instance(
        items=items,
        groups=dict(enumerate(draw(st.lists(members, min_size=1, max_size=4)))),
        goal=goal,
        top=1 if goal == "sort" else draw(st.integers(1, 3)),
        tolerance=0.5,
    )
    return instance, {str(at): mean for at, mean in enumerate(means)}


MEDIA = ROOT / "examples" / "media.csv"
RACE_FLAGS = ["--goal", "max", "--confidence", 0.95, "--tolerance", 0.3]
TRUTH = {"a": 5.0, "b": 4.5, "c": 1.0}
THREE = Instance(items=[{"id": name} for name in TRUTH], goal="max", tolerance=0.3)
