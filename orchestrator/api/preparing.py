"""Functions that buy nothing: making bounds, forecasting the bill, and judging in hindsight."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Literal, Unpack

from orchestrator.api.options import PlanOptions, checked_options, known_sources
from orchestrator.api.waiting import wait_for
from orchestrator.core.evaluation import evaluate_problem
from orchestrator.core.problem import Problem
from orchestrator.forecast.planning import AnyForecast, forecast_for
from orchestrator.formats.by_id import Frame, Series, values_by_id
from orchestrator.formats.files import PathLike, read_options, read_table
from orchestrator.formats.frames import table_from_frame
from orchestrator.formats.source import ReadOptions, Source
from orchestrator.formats.table import Table
from orchestrator.learning.calibration import UNCERTAINTY, add_bounds
from orchestrator.model.errors import InputError, validated
from orchestrator.model.instance import Goal, Instance
from orchestrator.model.result import Evaluation, Result
from orchestrator.model.settings import Settings
from orchestrator.runtime.past import read_past
from orchestrator.runtime.values import positions_and_values
from orchestrator.strategies.catalogue import ways_to_bounds


def calibrate(
    table: Frame | PathLike,
    *,
    past: Frame | PathLike | None = None,
    coverage: float = 0.95,
    goal: Goal | None = None,
    top: int | None = None,
    tolerance: float | str | None = None,
    within: float | None = None,
    minimum: float | None = None,
    maximum: float | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    sheet: str | None = None,
) -> Instance:
    """Give every item bounds, from how wrong the predictions were on rows that are already measured.

    The coverage is a share of the values, and says nothing of the share of groups that will be right.
    For that promise, screen with `solve(accuracy=...)`.

    Args:
        table: A frame or a file, with `id` and `prediction`. A row with a `value` counts as measured, and
            is never bought. An `uncertainty` column widens each row's bounds in proportion.
        past: Further measured rows, with `prediction` and `value`. They must be a fair sample.
        coverage: The share of the values that should fall within their bounds.
        goal: `min`, `max` or `sort`. This and the next three set the fields of `Instance` that have the same
            names. Where one is left out, the file's own holds, or else the field's default.
        top: How many of the best items to find in each group.
        tolerance: By how much a chosen item may be worse than one that is left out.
        within: Find every item this close to its group's best.
        minimum: The least that any value can be, such as 0 for a yield.
        maximum: The most that any value can be.
        columns: Your header for each column that has another name here, such as `{"prediction": "score"}`.
            They serve `past` too, where it has those headers.
        encoding: The files' encoding, if it is misread.
        decimal: The decimal mark, if the numbers leave it unclear.
        sheet: Which sheet of `table` to read, if several hold tables.

    Returns:
        The question, ready for `plan` and `solve`.

    Raises:
        InputError: If a table is faulty, or too few rows are measured for the coverage.

    Examples:
        >>> import pandas
        >>> from orchestrator import calibrate
        >>> past = pandas.DataFrame({"prediction": range(40)})
        >>> past["value"] = past["prediction"] + [-2, -1, 1, 2] * 10
        >>> new = pandas.DataFrame({"id": ["a", "b"], "prediction": [10, 30]})
        >>> instance = calibrate(new, past=past, coverage=0.9)
        >>> [(item.id, round(item.lower, 1), round(item.upper, 1)) for item in instance.items]
        [('a', 8.0, 12.0), ('b', 28.0, 32.0)]
    """
    for name, given in (("coverage", coverage), ("minimum", minimum or 0), ("maximum", maximum or 0)):
        if not isinstance(given, Real):
            raise InputError(f"{name}: it must be a number")
    options = replace(read_options(columns, encoding, decimal, sheet), lenient=past is not None)
    own = _table_for_calibration(table, "table", options, ["id", "prediction"])
    earlier = None
    if past is not None:
        earlier = _table_for_calibration(past, "past", replace(options, sheet=None), ["prediction", "value"])
    limits = (-math.inf if minimum is None else minimum, math.inf if maximum is None else maximum)
    add_bounds(own, earlier, coverage, limits)
    return own.instance(goal=goal, top=top, tolerance=tolerance, within=within)


def _table_for_calibration(source: object, name: str, options: ReadOptions, required: Sequence[str]) -> Table:
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    if isinstance(source, Result) or (path is not None and path.is_dir()):
        raise InputError(
            f"{name}: a run measures the items that it chose, which are no fair sample of the errors; "
            "give rows that were measured whatever their predictions"
        )
    if path is not None:
        return read_table(Source.of(path), options, [UNCERTAINTY], required)
    if not hasattr(source, "columns"):
        raise InputError(f"{name}: give a pandas or polars frame, or the path of a table")
    return table_from_frame(source, name, options, [UNCERTAINTY], required)


def plan(instance: Instance, **settings: Unpack[PlanOptions]) -> AnyForecast:
    """Forecast what a run will cost, before anything is spent.

    Args:
        instance: The items, their groups and the goal.
        **settings: The settings of `solve`, with its `known` and `past`. For a proof, `past` makes the
            forecast assume errors like the past ones. A `budget` does not cap the forecast.

    Returns:
        A forecast, which shows itself in words in a notebook. Its `everything` is the bill for measuring it
            all. For a proof it also has `queries`, `cost` and `rounds`, each with `likely`, `lower` and
            `upper`. For a screening or a race it has `certain`, the bill for what is bought whatever the
            values are.

    Raises:
        InputError: If `solve` would refuse the same input.

    Examples:
        >>> from orchestrator import Instance, plan
        >>> items = [{"id": "a", "lower": 0, "upper": 4}, {"id": "b", "lower": 1, "upper": 3}]
        >>> items += [{"id": "c", "lower": 5, "upper": 9}]
        >>> forecast = plan(Instance(items=items))
        >>> forecast.needed  # Every proof needs these.
        ['a']
        >>> forecast.queries.upper, forecast.everything.queries
        (2.0, 3)
    """
    given = checked_options("plan", instance, settings, PlanOptions.__annotations__)
    known = known_sources(given.pop("known", None))
    past = None if (source := given.pop("past", None)) is None else read_past(source)
    return wait_for(forecast_for(instance, validated(Settings, given), known, past))


def evaluate(
    instance: Instance, values: Mapping[str, float | str] | Series | Frame, *, cover_seconds: float = 10.0
) -> Evaluation:
    """Work out, from the true values, what the cheapest proof costs and how wrong the predictions were.

    Args:
        instance: Items with bounds.
        values: A mapping or a Series by id, or a frame with `id` and `value`. Items may be left out.
        cover_seconds: The time limit of the search for the cheapest proof.

    Returns:
        The optimum and three measures of error. Each is a range, which is wider if values are missing or
            the time ran out.

    Raises:
        InputError: If an item has no bounds, or an id is not known.

    Examples:
        >>> from orchestrator import Instance, evaluate
        >>> items = [{"id": "a", "lower": 0, "upper": 2}, {"id": "b", "lower": 1, "upper": 3}]
        >>> evaluate(Instance(items=items), {"a": 0.9, "b": 2.5}).optimum  # Measuring `a` is enough.
        Range(lower=1.0, upper=1.0)
    """
    problem = Problem.of(instance)
    if not problem.has_bounds:
        raise InputError(
            "the optimum and the error measures need bounds (`lower` and `upper`) on every item; "
            + ways_to_bounds()
        )
    positions = {item.id: at for at, item in enumerate(instance.items)}
    given = positions_and_values(values_by_id(values, "values", list(positions)), positions)
    known = {
        item: problem.sign * value
        for item, value in given.items()
        if problem.lower[item] < problem.upper[item]
    }
    return evaluate_problem(problem, problem.dense(known), cover_seconds)
