"""Screening beside two funnels that are tuned with hindsight, and beside `calibrate` with `run`.

    python benchmarks/screening.py FOLDER_OR_TABLE... [--goal G] [--tolerance T] [--picture FILE]

Each table needs `id`, `prediction`, `value` and `groups`. Bounds and costs are ignored. To give one
table a question of its own, add --question NAME=GOAL:TOLERANCE.
"""

import argparse
import math
import random
import statistics
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from orchestrator import Instance, Query, Result, read_instance, read_values, solve_sync
from orchestrator.learning.conformal import Calibration

ACCURACY = 0.95
HIGHER = 0.99
ACCURACIES_DRAWN = (0.8, 0.9, ACCURACY, HIGHER)
PAST_GROUPS = 39
Group = list[tuple[float, float]]
"""Predictions and values, best predicted first, negated for `max`."""


class Table(NamedTuple):
    name: str
    groups: list[Group]
    tolerance: float

    @property
    def size(self) -> int:
        return sum(map(len, self.groups))

    def is_right(self, group: Group, winner: int) -> bool:
        return group[winner][1] <= min(value for _, value in group) + self.tolerance


class Outcome(NamedTuple):
    result: Result
    right: list[bool]
    measured: list[int]


def load(path: Path, goal: str, tolerance: float) -> Table:
    """Overlapping groups are taken apart, since a funnel shares nothing between them."""
    instance = read_instance(path)
    values = read_values(path)
    rng = random.Random(0)
    sign = -1 if goal == "max" else 1
    pairs = {item.id: (sign * item.prediction, sign * values[item.id]) for item in instance.items}
    groups = [
        sorted((pairs[name] for name in members), key=lambda pair: (pair[0], rng.random()))
        for members in instance.groups.values()
    ]
    return Table(path.name.split(".")[0], [group for group in groups if len(group) > 1], tolerance)


def run(table: Table, errors: Calibration | None = None, **settings: object) -> Outcome:
    measured = [0] * len(table.groups)

    async def oracle(query: Query) -> float:
        group, at = map(int, query.item.id.split())
        measured[group] += 1
        return table.groups[group][at][1]

    def item(name: str, prediction: float) -> dict[str, object]:
        if errors is None:
            return {"id": name, "prediction": prediction}
        offsets = {"lower": errors.low, "prediction": errors.middle, "upper": errors.high}
        return {"id": name} | {field: prediction + offset for field, offset in offsets.items()}

    names = {str(g): [f"{g} {at}" for at in range(len(group))] for g, group in enumerate(table.groups)}
    items = [
        item(name, prediction)
        for members, group in zip(names.values(), table.groups, strict=True)
        for name, (prediction, _) in zip(members, group, strict=True)
    ]
    result = solve_sync(Instance(items=items, groups=names, tolerance=table.tolerance), oracle, **settings)
    winners = [int(result.answer[name][0].split()[1]) for name in names]
    return Outcome(result, list(map(table.is_right, table.groups, winners)), measured)


def from_bounds(table: Table, seed: int) -> tuple[float, float]:
    """The shares measured and right, with bounds made from some groups that are measured whole."""
    groups = random.Random(seed).sample(table.groups, len(table.groups))
    past = groups[:PAST_GROUPS]
    rest = groups[PAST_GROUPS:]
    errors = np.array([value - prediction for group in past for prediction, value in group])
    outcome = run(table._replace(groups=rest), Calibration.fit(errors, 0.95), trust_bounds=True)
    return (len(errors) + sum(outcome.measured)) / table.size, (len(past) + sum(outcome.right)) / len(groups)


FUNNELS = {
    "the best m": lambda predictions: np.arange(len(predictions)),
    "all within w": lambda predictions: predictions - predictions[0],
}


class Funnel:
    """Measures each group down to one depth. A favourite that stands alone there is named for free."""

    def __init__(self, table: Table, kind: str) -> None:
        self._depths = [FUNNELS[kind](np.array(group)[:, 0]) for group in table.groups]
        firsts = [next(at for at in range(len(group)) if table.is_right(group, at)) for group in table.groups]
        self._needs = [depths[at] if at else -1 for depths, at in zip(self._depths, firsts, strict=True)]

    def queries(self, groups: list[int], misses: int) -> int:
        """At the least depth that gets all but so many of these groups right."""
        cut = sorted(self._needs[group] for group in groups)[max(-len(groups), -1 - misses)]
        return sum(taken for group in groups if (taken := int((self._depths[group] <= cut).sum())) > 1)


def compare(table: Table, outcomes: list[Outcome], bounded: np.ndarray) -> Iterator[str]:
    yield f"{table.name} ({table.size:,} in {len(table.groups):,})"
    yield f"{np.mean([sum(each.measured) for each in outcomes]) / table.size:.0%}"
    yield f"{np.mean([each.right for each in outcomes]):.1%}"
    for funnel in (Funnel(table, kind) for kind in FUNNELS):
        ours = theirs = 0
        for result, right, measured in outcomes:
            rest = sorted(set(range(len(right))) - set(map(int, result.screening.pilot)))
            ours += sum(measured[group] for group in rest)
            theirs += funnel.queries(rest, right.count(False))
        yield f"{ours / theirs:.2f}"
    three = [min(range(len(group[:3])), key=lambda at: group[at][1]) for group in table.groups]
    share = sum(len(group[:3]) for group in table.groups) / table.size
    yield f"{share:.0%}, {np.mean(list(map(table.is_right, table.groups, three))):.0%}"
    yield f"{bounded[0]:.0%}, {bounded[1]:.1%}"


def forecasts(table: Table, outcomes: dict[float, list[Outcome]]) -> Iterator[str]:
    yield table.name
    for accuracy in (0.9, ACCURACY, HIGHER):
        ratios = [
            bill.queries / sum(later.measured)
            for first, later in zip(outcomes[ACCURACY], outcomes[accuracy], strict=False)
            for bill in first.result.screening.forecast
            if bill.accuracy == accuracy and later.result.screening.basis == "pilot"
        ]
        yield (
            f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
            if ratios
            else "no pilot"
        )
    reached = [np.mean(each.right) >= (each.result.screening.at_least or 0) for each in outcomes[ACCURACY]]
    yield f"{sum(reached)} of {len(reached)}"


def draw(axes, table: Table, outcomes: dict[float, list[Outcome]], bounded: np.ndarray) -> None:
    everyone = list(range(len(table.groups)))
    misses = np.unique(np.linspace(0, 0.25 * len(everyone), 60).astype(int))
    for kind, style in zip(FUNNELS, ("--", ":"), strict=True):
        funnel = Funnel(table, kind)
        shares = [funnel.queries(everyone, count) / table.size for count in misses]
        axes.plot(shares, 1 - misses / len(everyone), style, color="#555555", label=f"{kind}, with hindsight")
    with_pilots = [runs for runs in outcomes.values() if runs[0].result.screening.basis == "pilot"]
    axes.plot(
        [np.mean([sum(each.measured) for each in runs]) / table.size for runs in with_pilots],
        [np.mean([each.right for each in runs]) for runs in with_pilots],
        "o-",
        color="#0072b2",
        label="screening, pilot included",
    )
    axes.plot(*bounded, "s", color="#d55e00", label="calibrate and run", clip_on=False)
    axes.set(
        title=table.name, xlim=(0, 1), ylim=(0.76, 1.005), xlabel="items measured", ylabel="groups right"
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:.0%}")
    axes.spines[["top", "right"]].set_visible(False)


def print_table(header: list[str], rows: list[list[str]]) -> None:
    print(*(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)), "", sep="\n")


def main(arguments: argparse.Namespace) -> None:
    paths = [found for path in arguments.paths for found in (sorted(path.glob("*.csv")) or [path])]
    questions = dict(question.split("=") for question in arguments.question)
    figure = Figure(figsize=(12, 3.3 * math.ceil(len(paths) / 3)), layout="constrained", dpi=100)
    savings = []
    forecast_rows = []
    for at, path in enumerate(paths, 1):
        question = questions.get(path.name.split(".")[0], f"{arguments.goal}:{arguments.tolerance}")
        table = load(path, question.split(":")[0], float(question.split(":")[1]))
        outcomes = {
            accuracy: [
                run(table, accuracy=accuracy, seed=seed)
                for seed in range(arguments.seeds if accuracy == ACCURACY else -(-arguments.seeds // 3))
            ]
            for accuracy in ACCURACIES_DRAWN
        }
        bounded = np.mean([from_bounds(table, seed) for seed in range(5)], axis=0)
        savings.append(list(compare(table, outcomes[ACCURACY], bounded)))
        forecast_rows.append(list(forecasts(table, outcomes)))
        draw(figure.add_subplot(math.ceil(len(paths) / 3), 3, at), table, outcomes, bounded)
    over_funnels = [f"over {kind}" for kind in FUNNELS]
    print_table(
        ["table (items in groups)", "measured", "right", *over_funnels, "the best 3", "`calibrate`, `run`"],
        savings,
    )
    print_table(["table", "at 90%", "at 95%", "at 99%", "`at_least` reached"], forecast_rows)
    if arguments.picture:
        figure.legend(
            *figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
        )
        figure.savefig(arguments.picture)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("paths", type=Path, nargs="+")
    parser.add_argument("--goal", choices=("min", "max"), default="min")
    parser.add_argument("--tolerance", type=float, default=0)
    parser.add_argument("--question", action="append", default=[], metavar="NAME=GOAL:TOLERANCE")
    parser.add_argument("--seeds", type=int, default=60)
    parser.add_argument("--picture", type=Path)
    main(parser.parse_args())
