"""Races with known means, and the definition of a right answer."""

import asyncio
import random
from itertools import combinations

import numpy as np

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
        self.truth, self.noise, self.seed, self.shuffle = truth, noise, seed, shuffle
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
