"""The plotted numbers, against the same figures worked out from the rows."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path
from statistics import mean

import pytest
from helpers import CATALYSTS

from orchestrator.experiments.cells import Row, run_batch
from orchestrator.experiments.charts import charts_of
from orchestrator.experiments.plots import figure_of
from orchestrator.experiments.spec import Spec
from orchestrator.experiments.store import Store

SPEC = Spec(
    strategies=["guarded", "hop", "mandatory", "sorting"],
    gammas=[2, 3],
    errors=[0, 1],
    spoil="adversarial",
    seeds=2,
    concurrency=[1, 8],
    instances=[
        # Two entries may share a label.
        {"kind": "hypergraph", "items": 12, "name": "twin"},
        {"kind": "paths", "items": 10, "name": "twin"},
        {"kind": "adversary", "against": "consistency", "size": 2},
        {"kind": "adversary", "against": "mandatory-distance", "size": 5, "left": 4},
    ],
)
FAMILIES = ("hypergraph", "paths", "adversary")


def run(spec):
    return run_batch(spec, list(range(spec.scenario_count))).rows


@pytest.fixture(scope="module")
def swept():
    return run(SPEC)


def charts(scenarios, change=lambda row: row, spec=SPEC):
    with closing(sqlite3.connect(":memory:")) as database:
        columns = ", ".join(f'"{name}"' for name in Row._fields)
        database.execute(f"CREATE TABLE cells (scenario, cell, {columns})")
        store = Store(database)
        store.save({number: list(map(change, rows)) for number, rows in scenarios.items()})
        return charts_of(spec, store)


def matches(row, **wanted):
    return all(getattr(row, name) == value for name, value in wanted.items())


def column(scenarios, name, **wanted):
    rows = (row for rows in scenarios.values() for row in rows)
    return [getattr(row, name) for row in rows if matches(row, status="ok", **wanted)]


def failing(**wanted):
    def change(row):
        return Row(*row[:7], status="failed", accuracy=row.accuracy) if matches(row, **wanted) else row

    return change


def test_each_panel_of_the_tradeoff_has_one_meaning_of_no_error(swept):
    (section,) = charts(swept)["tradeoff"]
    for panel, measure, at_two in zip(section.panels, ("k_hop", "k_mandatory"), (1.5, 1.8), strict=True):
        assert {name: points[0].y for name, points in panel.series.items()} == dict.fromkeys(
            ("guarded", "hop", "mandatory"), at_two
        )
        for name, points in panel.series.items():
            for robustness, consistency, gamma in points:
                assert robustness == max(column(swept, "ratio", strategy=name, gamma=gamma))
                assert consistency == max(column(swept, "ratio", strategy=name, gamma=gamma, **{measure: 0}))


def test_an_instance_counts_as_right_only_if_it_is_for_every_strategy(swept):
    def with_wrong_marks(row):
        if not matches(row, family="paths", error=0):
            return row
        return row._replace(k_mandatory=1) if row.strategy == "mandatory" else row._replace(ratio=9)

    by_hops, by_marks = charts(swept, with_wrong_marks)["tradeoff"][0].panels
    assert (by_hops.series["hop"][0].y, by_marks.series["hop"][0].y) == (9, 1.8)


def test_strategies_share_a_panel_only_on_the_same_instances(swept):
    drawn = charts(swept)
    assert [section.heading for section in drawn["gamma"]] == [
        "2 instances (twin (entry 1))",
        "2 instances (twin (entry 2))",
        "2 adversaries",
    ]
    assert drawn["gamma"][2].panels[1].series["guarded"][-1] == (3, 3, None)
    for family, section, by_rounds in zip(FAMILIES, drawn["gamma"], drawn["rounds"][0].panels, strict=True):
        figures = ((mean, "ratio"), (max, "ratio"), (mean, "rounds"))
        for panel, (summary, figure) in zip(section.panels, figures, strict=True):
            assert set(panel.series) == set(by_rounds.series) == set(column(swept, "strategy", family=family))
            for name, points in panel.series.items():
                rows = [column(swept, figure, family=family, strategy=name, gamma=gamma) for gamma in (2, 3)]
                assert [point.y for point in points] == pytest.approx(list(map(summary, rows)))
        for name, points in by_rounds.series.items():
            for point, slots in zip(points, (1, 8), strict=True):
                cell = {"family": family, "strategy": name, "gamma": 2, "concurrency": slots}
                means = (mean(column(swept, figure, **cell)) for figure in ("rounds", "ratio"))
                assert point == pytest.approx((*means, slots))


def test_a_failed_run_takes_its_instance_from_every_curve_and_every_error(swept):
    failure = failing(family="paths", seed=0, strategy="hop", error=1, gamma=2, concurrency=8)
    section = charts(swept, failure)["error"][0]
    assert [panel.title.split(" (")[0] for panel in section.panels] == ["2 instances", "1 instance"]
    for name, points in section.panels[1].series.items():
        for error, ratio, _ in points:
            rows = column(swept, "ratio", family="paths", seed=1, strategy=name, error=error, gamma=2)
            assert ratio == pytest.approx(mean(rows))
    assert "1 that failed (hop); 15 on an instance where another run failed" in section.notes[-1]


def test_a_strategy_that_always_fails_costs_the_others_nothing(swept):
    last = charts(swept, failing(strategy="hop"))["gamma"][-1]
    assert list(last.panels[0].series) == ["guarded", "mandatory"]
    assert "64 that failed (hop)." in last.notes[-1]


def test_a_plot_says_so_if_failures_leave_it_empty(swept):
    (section,) = charts(swept, failing(strategy="hop", gamma=3))["gamma"]
    assert section.panels == [] and section.notes[-1].startswith("Holds 0 of")
    assert charts(swept, failing()) == {}


@pytest.fixture(scope="module")
def with_awkward_optima(swept):
    """The charts of a sweep in which some optima are 0, and others are not proven."""

    def awkward(row):
        if matches(row, family="hypergraph", seed=0, status="ok"):
            return row._replace(optimum=0, optimum_lower=0, ratio=None)
        return row._replace(optimum_lower=1) if row.family == "paths" else row

    return charts(swept, awkward)


def test_every_plot_accounts_for_every_row(with_awkward_optima):
    assert list(with_awkward_optima) == ["error", "tradeoff", "gamma", "rounds"]
    for sections in with_awkward_optima.values():
        account = sections[-1].notes[-1]
        held, total, *left_out = map(int, re.findall(r"(?:Holds|sweep's|out:|;) (\d+)", account))
        assert held + sum(left_out) == total == 256
        assert "is not proven" in account
    assert "24 with an optimum of 0" in with_awkward_optima["gamma"][-1].notes[-1]


def test_a_picture_has_its_sections_notes_and_points(with_awkward_optima):
    (section,) = with_awkward_optima["tradeoff"]
    figure = figure_of([section])
    assert " ".join(text.get_text() for text in figure.texts) == " ".join([section.heading, *section.notes])
    assert [tuple(spot) for spot in figure.axes[1].lines[-1].get_xydata()] == [
        point[:2] for point in section.panels[1].series["mandatory"]
    ]


@pytest.fixture(scope="module")
def of_one_adversary():
    spec = Spec(strategies=["hop"], gammas=[2, 2.5, 3, 4, 5, 6, 7], instances=[SPEC.instances[2]])
    return charts(run(spec), spec=spec)


def test_adversaries_alone_are_drawn(of_one_adversary):
    assert of_one_adversary["gamma"][0].heading == "1 adversary"
    assert of_one_adversary["rounds"][0].panels[0].title == "1 adversary"


def test_runs_whose_guarantee_is_not_drawn_are_counted(of_one_adversary):
    (section,) = of_one_adversary["error"]
    assert list(section.panels[0].series) == [f"γ = {gamma}" for gamma in range(2, 7)]
    assert re.search("Holds 5 .* 1 at a fractional γ.* 1 beyond", section.notes[0])


def test_screenings_are_compared_on_the_same_seeds_and_tables_stay_apart():
    table = {"kind": "table", "path": CATALYSTS}
    spec = Spec(strategies=["screen"], accuracies=[0.7, 0.9], seeds=2, instances=[table, table])
    scenarios = {
        number: [
            Row("t", "table", None, number % 2, "screen", 2, 8, items=10, queries=number, accuracy=a, right=a)
            for a in spec.accuracies
        ]
        for number in range(4)
    }
    drawn = charts(scenarios, failing(queries=1, accuracy=0.9), spec)
    assert list(drawn) == ["screening"]
    assert list(drawn["screening"][0].panels[0].series.values()) == [
        [(0, 0.7, 0.7), (0, 0.9, 0.9)],
        [(0.25, 0.7, 0.7), (0.25, 0.9, 0.9)],
    ]


def test_a_table_with_costs_is_not_drawn_beside_a_bound_on_queries():
    Path("t.csv").write_text("id,lower,upper,prediction,value,cost\na,0,2,0.5,0.5,1\nb,1,3,2.5,2.5,0.1\n")
    spec = Spec(strategies=["hop"], instances=[{"kind": "table", "path": "t.csv"}, SPEC.instances[2]])
    (section,) = charts(run(spec), spec=spec)["error"]
    assert [panel.title for panel in section.panels] == ["hop: 1 adversary"]
    assert "1 of tables with costs" in section.notes[0]
