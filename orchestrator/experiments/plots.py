"""A sweep's pictures. The store does the grouping, so their cost does not grow with the rows."""

from collections import defaultdict
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from orchestrator.experiments.store import Store
from orchestrator.model.result import Errors, Range
from orchestrator.strategies.catalogue import STRATEGIES

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
_PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#000000")
COLOURS = defaultdict(lambda: _PALETTE[0], zip(STRATEGIES, cycle(_PALETTE)))
_THEOREMS = {name: strategy.theorem for name, strategy in STRATEGIES.items() if strategy.theorem}
_MEASURES = {"hop": ("k_hop", "$k_h$"), "mandatory": ("k_mandatory", "$k_M$")}
"""For each error measure, its column and its symbol."""
_USABLE = "status = 'ok' AND optimum > 0"
# The theorems count queries, so they say nothing of rows in which costs differ.
_BOUNDED = f"{_USABLE} AND bound IS NOT NULL AND cost = queries"
_MOST_GAMMAS_DRAWN = 3


def draw_all(store: Store, directory: Path) -> list[Path]:
    drawn = []
    plots = {
        "error": _against_error,
        "tradeoff": _tradeoff,
        "gamma": _against_gamma,
        "rounds": _against_rounds,
        "screening": _right_against_measured,
    }
    for name, draw in plots.items():
        figure = Figure(layout="constrained", dpi=110)
        if draw(figure, store):
            for axes in figure.axes:
                axes.spines[["top", "right"]].set_visible(False)
                axes.grid(alpha=0.2)
            figure.savefig(path := directory / f"{name}.png")
            drawn.append(path)
    return drawn


def _by_first(rows: list[Any]) -> dict[Any, Any]:
    """The other columns, as arrays, for each value of the first."""
    grouped = defaultdict(list)
    for key, *rest in rows:
        grouped[key].append(rest)
    return {key: np.array(found, float).T for key, found in grouped.items()}


def _against_error(figure: Figure, store: Store) -> bool:
    levels = _by_first(
        store.query(
            f"SELECT strategy, error, avg(ratio) FROM cells WHERE {_USABLE} AND error IS NOT NULL "
            "AND gamma = (SELECT min(gamma) FROM cells) AND family != 'adversary' GROUP BY 1, 2"
        )
    )
    theorems = [
        name
        for name, theorem in _THEOREMS.items()
        if theorem.error and store.count(f"{_BOUNDED} AND strategy = '{name}'")
    ]
    if not (panels := bool(levels) + len(theorems)):
        return False
    columns = min(panels, 2)
    figure.set_size_inches(5.2 * columns, 3.6 * -(-panels // columns))
    axes = [figure.add_subplot(-(-panels // columns), columns, at + 1) for at in range(panels)]
    if levels:
        first = axes.pop(0)
        for strategy, (errors, ratios) in levels.items():
            first.plot(errors, ratios, "o-", color=COLOURS[strategy], label=strategy, markersize=4)
        first.set(
            title="Mean cost, at the least γ", xlabel="share of predictions spoiled", ylabel="cost / optimum"
        )
        first.legend(frameon=False, ncols=4, fontsize=8, loc="upper center")
        first.set_ylim(top=1 + (first.get_ylim()[1] - 1) * 1.25)  # Room for the legend.
    for panel, strategy in zip(axes, theorems, strict=True):
        _beside_the_theorem(panel, store, strategy)
    return True


def _beside_the_theorem(axes: Axes, store: Store, strategy: str) -> None:
    theorem = _THEOREMS[strategy]
    column, symbol = _MEASURES[theorem.error or "hop"]
    is_fixed = theorem.gamma == "unused"
    gammas = store.query("SELECT DISTINCT gamma FROM cells WHERE gamma = round(gamma) ORDER BY 1")
    # Each bound is flat from here on, so larger errors can be drawn at the edge.
    widest = 1.5 if is_fixed or not gammas else gammas[:_MOST_GAMMAS_DRAWN][-1][0] - 1
    # Rounding the error up keeps a point on its own side of the bound.
    clouds = _by_first(
        store.query(
            f"SELECT DISTINCT {'2' if is_fixed else 'gamma'}, "
            f"min(round(1.0 * {column} / optimum + 0.004999, 2), {widest}), round(ratio, 2) "
            f"FROM cells WHERE {_BOUNDED} AND strategy = ? AND gamma = round(gamma) ORDER BY 1",
            strategy,
        )
    )
    shares = np.linspace(0, widest, 200)
    for at, (gamma, (errors, ratios)) in enumerate(list(clouds.items())[:_MOST_GAMMAS_DRAWN]):
        axes.scatter(errors, ratios, s=14, alpha=0.6, color=f"C{at}", linewidths=0)
        ranges = (Range(lower=share, upper=share) for share in shares)
        bounds = [theorem.limit(gamma, 1, Errors(count=k, hop=k, mandatory=k)) for k in ranges]
        axes.plot(
            shares,
            bounds,
            color=f"C{at}",
            label="bound" if is_fixed else f"bound, γ = {gamma:g}",
        )
    axes.set(
        title=f"{strategy}: every run",
        xlabel=f"{symbol} / optimum (larger errors at {widest:g})",
        ylabel="cost / optimum",
    )
    if clouds:
        axes.legend(frameon=False)


def _tradeoff(figure: Figure, store: Store) -> bool:
    curves = _by_first(
        [
            row
            for name, theorem in sorted(_THEOREMS.items())
            if theorem.gamma != "unused"
            for row in store.query(
                "SELECT * FROM (SELECT strategy, gamma, max(ratio), "
                f"max(CASE WHEN {_MEASURES[theorem.error or 'hop'][0]} = 0 THEN ratio END) AS consistency "
                f"FROM cells WHERE {_USABLE} AND strategy = ? GROUP BY 1, 2) WHERE consistency",
                name,
            )
        ]
    )
    if not curves:
        return False
    figure.set_size_inches(7, 4.6)
    axes = figure.add_subplot()
    robustness = np.linspace(2, max(3, *(curve[0].max() for curve in curves.values())), 200)
    axes.plot(robustness, 1 + 1 / robustness, color="black", label="lower bound: 1 + 1/γ")
    axes.plot(
        robustness,
        1 + 1 / (robustness - 1),
        "--",
        color="black",
        label="lower bound for $k_M$ = 0: 1 + 1/(γ − 1)",
    )
    for (strategy, (gammas, worst, consistency)), marker in zip(curves.items(), "so^", strict=False):
        axes.plot(
            worst, consistency, marker, color=COLOURS[strategy], label=strategy, markersize=8, alpha=0.8
        )
        spots = {
            (round(x, 2), round(y, 2)): gamma
            for gamma, x, y in zip(gammas[::-1], worst[::-1], consistency[::-1], strict=True)
        }
        for spot, gamma in spots.items():
            offset = (6, 5) if _THEOREMS[strategy].error else (6, -12)
            axes.annotate(
                f"γ={gamma:g}",
                spot,
                xytext=offset,
                textcoords="offset points",
                fontsize=8,
                color=COLOURS[strategy],
            )
    axes.set(
        title="Consistency against robustness",
        xlabel="robustness: the worst ratio seen",
        ylabel="consistency: the worst ratio with no error",
    )
    axes.margins(0.08)
    axes.legend(frameon=False)
    return True


def _against_gamma(figure: Figure, store: Store) -> bool:
    curves = _by_first(
        store.query(
            f"SELECT strategy, gamma, avg(ratio), max(ratio), avg(rounds) FROM cells WHERE {_USABLE} "
            "AND family != 'adversary' GROUP BY 1, 2"
        )
    )
    if all(len(curve[0]) == 1 for curve in curves.values()):
        return False
    figure.set_size_inches(11, 3.8)
    labels = ("mean cost / optimum", "worst cost / optimum", "mean rounds of waiting")
    for column, label in enumerate(labels, 1):
        axes = figure.add_subplot(1, len(labels), column, xlabel="γ", ylabel=label)
        for strategy, curve in curves.items():
            axes.plot(curve[0], curve[column], "o-", color=COLOURS[strategy], label=strategy, markersize=4)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=8, frameon=False)
    return True


def _right_against_measured(figure: Figure, store: Store) -> bool:
    curves = _by_first(
        store.query(
            "SELECT instance || coalesce(', error ' || error, '') || iif(note IS NULL, '', ' (estimate)'), "
            'accuracy, avg(1.0 * queries / items), avg("right") FROM cells WHERE "right" IS NOT NULL '
            "GROUP BY 1, 2"
        )
    )
    if not curves:
        return False
    figure.set_size_inches(7, 4.6)
    axes = figure.add_subplot()
    for (label, (_, measured, right)), colour in zip(curves.items(), cycle(_PALETTE), strict=False):
        # A dollar sign in a user's name would start a formula.
        axes.plot(measured, right, "o-", color=colour, label=label.replace("$", r"\$"), markersize=4)
    for (accuracy,) in store.query("SELECT DISTINCT accuracy FROM cells WHERE accuracy IS NOT NULL"):
        axes.axhline(accuracy, color="black", linestyle=":", linewidth=1)
    axes.set(
        title="Screening: means over seeds, with the stated accuracies dotted",
        xlabel="share of items measured, the pilot included",
        ylabel="share of groups right",
        xlim=(0, 1),
    )
    axes.legend(frameon=False, fontsize=8)
    return True


def _against_rounds(figure: Figure, store: Store) -> bool:
    curves = _by_first(
        store.query(
            "SELECT strategy, concurrency, avg(rounds), "
            f"avg(ratio) FROM cells WHERE {_USABLE} AND rounds > 0 "
            "AND gamma = (SELECT min(gamma) FROM cells) AND family != 'adversary' GROUP BY 1, 2"
        )
    )
    if not curves:
        return False
    figure.set_size_inches(7, 4.6)
    axes = figure.add_subplot()
    for strategy, (_, rounds, ratios) in curves.items():
        axes.plot(rounds, ratios, "o-", color=COLOURS[strategy], label=strategy)
    listed = ", ".join(f"{count:g}" for count in next(iter(curves.values()))[0][::-1])
    axes.set(
        title=f"Cost against rounds, at the least γ (slots, from the left: {listed})",
        xscale="log",
        xlabel="mean rounds of waiting",
        ylabel="mean cost / optimum",
    )
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    axes.legend(frameon=False, ncols=2)
    return True
