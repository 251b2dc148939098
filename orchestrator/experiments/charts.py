"""The numbers and the words of each of a sweep's plots. `plots.py` draws them, and chooses nothing."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from orchestrator.experiments.cohorts import (
    MOST_NAMED,
    Cohort,
    Exclusion,
    RowSelection,
    distinct_label,
    entry_of_row,
    select,
)
from orchestrator.experiments.families import FromTable
from orchestrator.experiments.spec import Spec
from orchestrator.experiments.store import Store
from orchestrator.model.result import Errors, Range
from orchestrator.model.words import listed
from orchestrator.strategies.catalogue import STRATEGIES
from orchestrator.strategies.theorems import Theorem


class Point(NamedTuple):
    """One plotted figure."""

    x: float
    y: float
    setting: float | None = None
    """The γ, slots or accuracy behind it, where neither axis shows that."""


@dataclass(frozen=True)
class Panel:
    """One pair of axes. `series` are results and `bounds` are limits from theorems, by their legend names."""

    title: str
    x_label: str
    y_label: str
    series: dict[str, list[Point]]
    bounds: dict[str, list[Point]] = field(default_factory=dict)
    kind: Literal["curves", "runs", "tradeoff", "rounds", "screening"] = "curves"


class Section(NamedTuple):
    """Panels that share a heading and a legend, with the notes that go below them."""

    heading: str
    panels: list[Panel]
    notes: list[str]


_THEOREMS = {name: strategy.theorem for name, strategy in STRATEGIES.items() if strategy.theorem}
_MEASURES = {"hop": ("k_hop", "k_h"), "mandatory": ("k_mandatory", "k_M")}
"""For each error measure, its column and its symbol."""
_MOST_GAMMAS_DRAWN = 5
_MOST_SETTINGS_NAMED = 8
_SCREENINGS = Exclusion("accuracy IS NOT NULL", "of screenings, which have no optimum")
_LARGER_GAMMAS = Exclusion("gamma > (SELECT min(gamma) FROM cells)", "at a larger γ")
_ADAPTIVE = "An adversary picks its values in reply to each run."


def charts_of(spec: Spec, store: Store) -> dict[str, list[Section]]:
    """The plots that the rows allow, by the stems of their files."""
    charts = {
        "error": against_error(spec, store) + beside_the_theorems(spec, store),
        "tradeoff": consistency_against_robustness(spec, store),
        "gamma": against_gamma(spec, store),
        "rounds": against_rounds(spec, store),
        "screening": right_against_measured(spec, store),
    }
    return {name: sections for name, sections in charts.items() if sections}


def against_error(spec: Spec, store: Store) -> list[Section]:
    exclusions = [
        _SCREENINGS,
        Exclusion("family = 'adversary'", "of adversaries, whose predictions are never spoiled"),
        Exclusion("error IS NULL", "with predictions as given, which have no share spoiled"),
        _LARGER_GAMMAS,
    ]
    selection = select(spec, store, exclusions)
    panels = [
        Panel(
            cohort.title,
            "share of predictions spoiled",
            "mean cost / optimum",
            _series(cohort.grouped("strategy, error", "avg(ratio)")),
        )
        for cohort in selection.cohorts
    ]
    section = Section(f"Mean cost against error, at γ = {min(spec.gammas):g}", panels, [])
    return _with_account([section], selection, f"Means are over the instances and {_slots(spec)}.")


def beside_the_theorems(spec: Spec, store: Store) -> list[Section]:
    """Each strategy's runs beside its own guarantee. These panels need not hold the same instances."""
    gammas = sorted({gamma for gamma in spec.gammas if gamma.is_integer()})[:_MOST_GAMMAS_DRAWN]
    panels = []
    notes = []
    for name, theorem in _THEOREMS.items():
        if theorem.error is None or name not in spec.strategies:
            continue
        selection = select(spec, store, _beyond_the_theorem(spec, name, gammas), adversaries_apart=False)
        panels += [_runs_and_bounds(cohort, name, gammas) for cohort in selection.cohorts]
        notes.append(f"The panel of {name}. {selection.account()}")
    heading = "Single runs, each strategy beside its own bound (the lines)"
    return [Section(heading, panels, notes)] if panels else []


def _beyond_the_theorem(spec: Spec, strategy: str, gammas: list[float]) -> list[Exclusion]:
    """The rules for the rows that cannot be drawn beside this strategy's guarantee."""
    priced = [
        str(at)
        for at, family in enumerate(spec.instances)
        if isinstance(family, FromTable) and any(item.cost != 1 for item in family.table.instance().items)
    ]
    exclusions = [
        Exclusion(f"strategy != '{strategy}'", "of other strategies"),
        Exclusion(
            f"{entry_of_row(spec)} IN ({', '.join(priced)})",
            "of tables with costs, since the theorem counts queries",
        ),
        Exclusion("status = 'ok' AND bound IS NULL", "that have no bound"),
    ]
    if _THEOREMS[strategy].gamma != "unused":
        exclusions += [
            Exclusion("gamma != round(gamma)", "at a fractional γ, where a run draws one of two bounds"),
            Exclusion(
                f"gamma > {max(gammas, default=0)}", f"beyond the {_MOST_GAMMAS_DRAWN} least values of γ"
            ),
        ]
    return exclusions


def _runs_and_bounds(cohort: Cohort, strategy: str, gammas: list[float]) -> Panel:
    theorem = _THEOREMS[strategy]
    column, symbol = _MEASURES[theorem.error or "hop"]
    is_fixed = theorem.gamma == "unused"
    names = {2.0: "any γ"} if is_fixed else {gamma: f"γ = {gamma:g}" for gamma in gammas}
    # From this error on, each guarantee is at its worst case, so larger errors can be drawn at the edge.
    widest = 1.5 if is_fixed else gammas[-1] - 1
    # Rounding merges runs that look alike. The error is rounded up, so that no run seems to break a
    # guarantee that it kept.
    spot = f"min(round(1.0 * {column} / optimum + 0.004999, 2), {widest}), round(ratio, 2)"
    return Panel(
        f"{strategy}: {cohort.title}",
        f"{symbol} / optimum (larger errors at {widest:g})",
        "cost / optimum",
        _series(
            (names[2 if is_fixed else gamma], error, ratio)
            for gamma, error, ratio, _ in cohort.grouped(f"gamma, {spot}", "count(*)")
        ),
        {name: _bound(theorem, gamma, widest) for gamma, name in names.items()},
        kind="runs",
    )


def _bound(theorem: Theorem, gamma: float, widest: float) -> list[Point]:
    errors = (Range(lower=share, upper=share) for share in np.linspace(0, widest, 200).tolist())
    return [Point(k.upper, theorem.limit(gamma, 1, Errors(count=k, hop=k, mandatory=k))) for k in errors]


def consistency_against_robustness(spec: Spec, store: Store) -> list[Section]:
    """Plot each strategy's worst ratio without error (*consistency*) against its worst of all (*robustness*).

    "Without error" can mean k_h = 0 or k_M = 0. Each gets a panel, since each has its own runs and its
    own lower bound.
    """
    tuned = ", ".join(f"'{name}'" for name, theorem in _THEOREMS.items() if theorem.gamma != "unused")
    untuned = Exclusion(f"strategy NOT IN ({tuned})", "of strategies with no theorem in γ ({strategies})")
    selection = select(spec, store, [untuned], adversaries_apart=False)
    sections = [_tradeoff(cohort) for cohort in selection.cohorts]
    return _with_account(
        sections,
        selection,
        f"Each figure is the worst cost / optimum over the instances, {_errors(spec)} and {_slots(spec)}. "
        "It can lie below a lower bound whose worst case was not swept.",
    )


def _tradeoff(cohort: Cohort) -> Section:
    panels = []
    notes = []
    for measure, shift, formula in (("hop", 0, "1 + 1/r"), ("mandatory", 1, "1 + 1/(r − 1)")):
        column, symbol = _MEASURES[measure]
        # `mandatory` counts k_M against a table's marks, so an instance can have no error for some
        # strategies only. It counts only if it has none for all. An adversary's runs each have their own
        # values, so they count one by one.
        is_right = (
            f"{column} = 0 AND (family = 'adversary' OR scenario NOT IN "
            f"(SELECT scenario FROM cells WHERE {column} > 0 AND {cohort.condition}))"
        )
        rows = cohort.grouped("strategy, gamma", f"max(ratio), max(CASE WHEN {is_right} THEN ratio END)")
        series = _series((name, worst, best, gamma) for name, gamma, worst, best in rows if best is not None)
        if missing := [f"{name} at γ = {gamma:g}" for name, gamma, _, best in rows if best is None]:
            notes.append(f"No run has {symbol} = 0, so there is no point, for {listed(missing, MOST_NAMED)}.")
        if series:
            robustness = np.linspace(2, max(3, *(worst for _, _, worst, _ in rows)), 200).tolist()
            panels.append(
                Panel(
                    f"No error means {symbol} = 0; the lower bound is {formula}",
                    "robustness r: the worst of all runs",
                    f"consistency: the worst at {symbol} = 0",
                    series,
                    {"lower bound": [Point(r, 1 + 1 / (r - shift)) for r in robustness]},
                    kind="tradeoff",
                )
            )
    if cohort.has_adversaries:
        notes.append(f"{_ADAPTIVE} Which of those runs have no error depends on the strategy and on γ.")
    return Section(f"Consistency against robustness: {cohort.title}", panels, notes)


def against_gamma(spec: Spec, store: Store) -> list[Section]:
    if len(set(spec.gammas)) == 1:
        return []
    selection = select(spec, store, [_SCREENINGS])
    labels = ("mean cost / optimum", "worst cost / optimum", "mean rounds of waiting")
    sections = []
    for cohort in selection.cohorts:
        rows = cohort.grouped("strategy, gamma", "avg(ratio), max(ratio), avg(rounds)")
        panels = [
            Panel("", "γ", label, _series((name, gamma, figures[at]) for name, gamma, *figures in rows))
            for at, label in enumerate(labels)
        ]
        sections.append(Section(cohort.title, panels, [_ADAPTIVE] if cohort.has_adversaries else []))
    return _with_account(
        sections,
        selection,
        f"Means and worst cases are over the instances of one heading, {_errors(spec)} and {_slots(spec)}.",
    )


def against_rounds(spec: Spec, store: Store) -> list[Section]:
    selection = select(spec, store, [_SCREENINGS, _LARGER_GAMMAS])
    panels = [
        Panel(
            cohort.title,
            "mean rounds of waiting",
            "mean cost / optimum",
            _series(
                (name, rounds, ratio, slots)
                for name, slots, rounds, ratio in cohort.grouped(
                    "strategy, concurrency", "avg(rounds), avg(ratio)"
                )
            ),
            kind="rounds",
        )
        for cohort in selection.cohorts
    ]
    return _with_account(
        [Section(f"Cost against rounds, at γ = {min(spec.gammas):g}", panels, [])],
        selection,
        f"A marker for each number of {_slots(spec)}, larger for more. "
        f"Means are over the instances and {_errors(spec)}.",
    )


def right_against_measured(spec: Spec, store: Store) -> list[Section]:
    selection = select(spec, store, [Exclusion("accuracy IS NULL", "of strategies that prove their answers")])
    panels = []
    for cohort in selection.cohorts:
        points = []
        for at, error, accuracy, measured, right, is_estimate in cohort.grouped(
            f"{entry_of_row(spec)}, error, accuracy",
            'avg(1.0 * queries / items), avg("right"), max(note IS NOT NULL)',
        ):
            name = distinct_label(spec, at) + ("" if error is None else f", error {error:g}")
            points.append((name + (" (estimate)" if is_estimate else ""), measured, right, accuracy))
        panels.append(
            Panel(
                cohort.title,
                "mean share of items measured, the pilot included",
                "mean share of groups right",
                _series(points),
                kind="screening",
            )
        )
    return _with_account(
        [Section("Screening: groups right against items measured", panels, [])],
        selection,
        f"A point for each of the {_settings('accuracies', sorted(spec.accuracies))}, which are dotted. "
        f"Means are over the seeds and {_slots(spec)}.",
    )


def _series(rows: Iterable[Sequence[Any]]) -> dict[str, list[Point]]:
    """Points from rows that each start with the name of their series."""
    series = defaultdict(list)
    for name, *point in rows:
        series[name].append(Point(*point))
    return dict(series)


def _with_account(sections: list[Section], selection: RowSelection, method: str) -> list[Section]:
    """The sections, with a last note on the method and on the rows left out. Empty if there is no plot."""
    if any(section.panels for section in sections):
        *earlier, last = sections
        return [*earlier, last._replace(notes=[*last.notes, method, selection.account()])]
    if selection.unmatched and not selection.kept:
        return [Section("Failed runs leave nothing to compare", [], [selection.account()])]
    return []


def _errors(spec: Spec) -> str:
    return _settings("errors", spec.errors)


def _slots(spec: Spec) -> str:
    return _settings("slots", sorted(spec.concurrency))


def _settings(noun: str, values: Iterable[float | str]) -> str:
    names = [value if isinstance(value, str) else f"{value:.8g}" for value in dict.fromkeys(values)]
    return f"{noun} ({listed(names, _MOST_SETTINGS_NAMED)})"
