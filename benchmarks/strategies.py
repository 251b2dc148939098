"""Cost and elapsed time of every strategy beside the optimum, on a virtual clock.

    python benchmarks/strategies.py FOLDER [--goal G] [--slots N] [--lookahead L] [--picture FILE]

Every table in FOLDER that has all its values is used. A query costs 1 unless --costs is given.
"""

import argparse
import asyncio
import math
import random
import statistics
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from orchestrator import Instance, read_instance, read_values
from orchestrator.core.evaluation import evaluate_problem
from orchestrator.core.problem import Problem
from orchestrator.experiments.plots import COLOURS
from orchestrator.forecast.proof import proof_forecast
from orchestrator.model.settings import Settings
from orchestrator.runtime.past import Past
from orchestrator.strategies.catalogue import STRATEGIES
from orchestrator.strategies.simulation import simulate

SEEDS = range(5)
# Each has a mean of 1. The log-normal's slowest 1% take over six times that.
LATENCIES = {
    "equal": lambda _: 1.0,
    "±50%": lambda rng: rng.uniform(0.5, 1.5),
    "heavy-tailed": lambda rng: rng.lognormvariate(-0.5, 1),
}


async def measure(
    problem: Problem, values: list[float], settings: Settings, latency: str
) -> tuple[float, float]:
    outcomes = []
    for seed in SEEDS[: 1 if latency == "equal" else None]:
        rng = random.Random(seed)
        delays = [
            LATENCIES[latency](rng) for _ in values
        ]  # An item is as slow for one strategy as for another.
        outcomes.append(await simulate(problem, settings, values.__getitem__, delays.__getitem__))
    return statistics.mean(each.cost for each in outcomes), statistics.mean(each.elapsed for each in outcomes)


async def from_the_past(
    instance: Instance, named: dict[str, float], problem: Problem, settings: Settings
) -> str:
    """Half of the groups are the past of the other half, in ten ways."""
    ids = [item.id for item in instance.items]
    groups = list(instance.groups.items())
    values = [problem.sign * named[name] for name in ids]
    ratios = []
    held = 0
    for seed in range(10):
        order = random.Random(seed).sample(range(len(groups)), len(groups))
        past = instance.model_copy(update={"groups": dict(groups[at] for at in order[::2])})
        new = problem.only(order[1::2])
        errors = Past("past", past, named).errors(instance)
        expected = (await proof_forecast(new, ids, settings, errors)).cost
        spent = (await simulate(new, settings, values.__getitem__)).cost
        ratios.append(expected.likely / spent)
        held += expected.lower <= spent <= expected.upper
    return f"{min(ratios):.2f} to {max(ratios):.2f} | {held} of 10"


async def main(arguments: argparse.Namespace) -> None:
    paths = sorted(path for path in arguments.folder.glob("*.csv") if not path.match(arguments.skip))
    figure = Figure(figsize=(12, 3.4 * math.ceil((len(paths) + 1) / 3)), layout="constrained", dpi=100)
    panels = figure.subplots(math.ceil((len(paths) + 1) / 3), 3).ravel()
    print(f"| table (optimum) | strategy | {' | '.join(LATENCIES)} |\n|---|---|{'---|' * len(LATENCIES)}")
    forecasts = []
    for path, panel in zip(paths, panels, strict=False):
        instance = read_instance(path, goal=arguments.goal)
        named = read_values(path)
        problem = Problem.of(instance)
        problem = problem if arguments.costs else replace(problem, cost=np.ones(problem.size))
        values = [problem.sign * named[item.id] for item in instance.items]
        optimum = evaluate_problem(problem, np.array(values), 60).optimum.lower
        label = f"{path.stem} ({optimum:,.0f} of {problem.cost.sum():,.0f})"
        for name in (name for name, strategy in STRATEGIES.items() if strategy.proves):
            if name == "sorting" and (not problem.sort or problem.overlapping):
                continue
            settings = Settings(strategy=name, concurrency=arguments.slots, lookahead=arguments.lookahead)
            found = [await measure(problem, values, settings, latency) for latency in LATENCIES]
            cells = " | ".join(f"{cost / optimum:.3f} in {elapsed:.1f}" for cost, elapsed in found)
            print(f"| {label if name == 'guarded' else ''} | `{name}` | {cells} |", flush=True)
            costs, times = zip(found[0], found[-1], strict=True)
            panel.plot(times, np.array(costs) / optimum, "-", color=COLOURS[name], alpha=0.4)
            panel.plot(
                times[0],
                costs[0] / optimum,
                "o",
                color=COLOURS[name],
                label=name,
                markersize=10 if name == "guarded" else 6,
            )
            panel.plot(times[1], costs[1] / optimum, "o", color=COLOURS[name], fillstyle="none")
            if name == "guarded":
                expected = (
                    await proof_forecast(problem, [item.id for item in instance.items], settings)
                ).cost
                forecasts.append(
                    f"| {path.stem} | {expected.likely:,.0f} | {expected.lower:,.0f} to "
                    f"{expected.upper:,.0f} | {costs[0]:,.0f} | "
                    f"{await from_the_past(instance, named, problem, settings)} |"
                )
        panel.set(
            title=label,
            xscale="log",
            yscale="log",
            xlabel="elapsed time, in mean reply times",
            ylabel="cost / optimum",
        )
        panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.xaxis.set_minor_formatter("")
        panel.xaxis.set_major_formatter("{x:g}")
        panel.yaxis.set_major_formatter("{x:g}")
        panel.yaxis.set_minor_formatter("{x:g}")
    print("\n| table | `plan`'s forecast | its range | spent | with `--past`: over the spend | range held |")
    print("|---|---|---|---|---|---|", *forecasts, sep="\n")
    for spare in panels[len(paths) :]:
        spare.axis("off")
    if arguments.picture:
        panels[-1].legend(
            *panels[0].get_legend_handles_labels(),
            loc="center",
            frameon=False,
            title="filled: equal times; hollow: heavy-tailed",
        )
        figure.savefig(arguments.picture)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--goal", default="min")
    parser.add_argument("--slots", type=int, default=1_000_000)
    parser.add_argument("--lookahead", type=float, default=Settings().lookahead)
    parser.add_argument("--costs", action="store_true")
    parser.add_argument("--skip", default="*.raw.csv", help="a pattern of file names to leave out")
    parser.add_argument("--picture", type=Path)
    asyncio.run(main(parser.parse_args()))
