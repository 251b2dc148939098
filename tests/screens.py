"""Made-up tables for screening, and what makes an answer right, from its definition."""

import math
import random
from typing import NamedTuple

import pandas as pd

from orchestrator import Instance, solve_sync


class Screen(NamedTuple):
    instance: Instance
    values: dict

    def oracle(self, asked=None):
        async def measure(query):
            if asked is not None:
                asked.append(query.item.id)
            return self.values[query.item.id]

        return measure

    def solve(self, **options):
        return solve_sync(self.instance, self.oracle(), **{"accuracy": 0.9, **options})

    def is_right(self, group, answer):
        instance = self.instance
        sign = -1 if instance.goal == "max" else 1
        values = {name: sign * self.values[name] for name in instance.groups[group]}
        if instance.within is not None:
            return set(answer) == {
                name for name in values if values[name] <= min(values.values()) + instance.within
            }
        best_left_out = min((value for name, value in values.items() if name not in answer), default=math.inf)
        return len(set(answer)) == min(instance.top, len(values)) and all(
            values[name] <= best_left_out + instance.tolerance for name in answer
        )

    def share_right(self, result):
        return sum(self.is_right(*pair) for pair in result.answer.items()) / len(self.instance.groups)

    def rows(self):
        return [
            {
                "id": item.id,
                "prediction": item.prediction,
                "value": self.values[item.id],
                "groups": item.id.split(".")[0],
            }
            for item in self.instance.items
        ]


def make(groups=60, *, seed=0, sizes=(5, 12), noise=0.4, slope=40, shared=0, costs=False, **question):
    """Predictions are on another scale, and each group has an offset unless groups share items."""
    rng = random.Random(seed)
    items = []
    members = {}
    values = {}
    for group in range(groups):
        offset = 0 if shared else rng.uniform(-1e3, 1e3)
        members[f"g{group}"] = names = [f"g{group}.{at}" for at in range(rng.randint(*sizes))]
        for name in names:
            value = rng.gauss(0, 1)
            values[name] = offset + value
            cost = rng.lognormvariate(0, 1) if costs else 1
            items.append({"id": name, "prediction": slope * (value + rng.gauss(0, noise)), "cost": cost})
    for names in members.values() if shared else ():
        names += rng.sample(sorted(values.keys() - set(names)), shared)
    return Screen(Instance(items=items, groups=members, **question), values)


def measured(result):
    return {query.item for query in result.queries}


SCREEN = make(100)


def pilot_items(screen, result):
    return [name for group in result.screening.pilot for name in screen.instance.groups[group]]


def priced(screen, cost_of):
    items = [item.model_copy(update={"cost": cost_of(item.id)}) for item in screen.instance.items]
    return screen._replace(instance=Instance(items=items, groups=screen.instance.groups))


def past_frame(groups=60, **more):

    return pd.DataFrame(make(groups, seed=5, **more).rows()).drop(columns="id")


SCREENING = ["--accuracy", 0.95, "--tolerance", 0.5]
