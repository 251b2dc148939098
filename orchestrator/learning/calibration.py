"""Giving a table its bounds, from the errors of its predictions on rows that were measured.

`conformal.py` has the method. This module reads the rows, warns of doubtful ones, and writes the bounds.
"""

import math
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal, localcontext
from typing import Self

import numpy as np

from orchestrator.core.problem import Floats
from orchestrator.formats.table import Table
from orchestrator.learning.conformal import Calibration
from orchestrator.model.censoring import range_of
from orchestrator.model.errors import InputError, some, warn_of_input
from orchestrator.model.vocabulary import column_setting, setting

UNCERTAINTY = "uncertainty"
# So many times the median error is more likely a slip of the decimal mark than a bad prediction.
_WILD_ERROR = 25
# Bounds get as many decimals as show their width to this many digits: three for a width of 11.592.
_DIGITS_OF_THE_WIDTH = 5
Limits = tuple[float, float]
"""The least and the greatest value that is possible at all, such as 0 and 100 for a yield."""


@dataclass(frozen=True)
class Rows:
    """A table's numbers, with NaN where a cell is blank."""

    table: Table
    prediction: Floats
    scale: Floats
    """The row's `uncertainty`, or 1 if the table has none. Errors and bounds are in proportion to it."""
    value: Floats

    @classmethod
    def of(cls, table: Table, limits: Limits, *, scaled: bool) -> Self:
        prediction = np.array([item.get("prediction", np.nan) for item in table.items], float)
        value = np.array([table.values.get(item["id"], np.nan) for item in table.items], float)
        scales = [item.get("meta", {}).get(UNCERTAINTY) if scaled else 1.0 for item in table.items]
        scale = np.array([found if isinstance(found, int | float) else np.nan for found in scales], float)
        beyond = f"it lies beyond {setting('minimum')} or {setting('maximum')}"
        faults = {
            ("prediction", "a row needs a prediction or a value"): np.isnan(prediction) & np.isnan(value),
            (UNCERTAINTY, "once one row has an uncertainty, each needs one above 0"): ~np.isnan(prediction)
            & ~(scale > 0),
            ("value", beyond): (value < limits[0]) | (value > limits[1]),
        }
        for (column, cause), faulty in faults.items():
            if faulty.any():
                raise InputError(f"{table.place(int(faulty.argmax()), column)}: {cause}")
        return cls(table, np.clip(prediction, *limits), scale, value)

    @property
    def errors(self) -> Floats:
        """Each row's error, in units of its scale. NaN unless it has both a prediction and a value."""
        return (self.value - self.prediction) / self.scale


@dataclass(frozen=True)
class Calibrated:
    """How a table got its bounds."""

    rows: list[Rows]
    measured_rows: int
    calibration: Calibration
    moved: int
    """How many predictions lay outside their new bounds, and were moved inside."""


def add_bounds(table: Table, past: Table | None, coverage: float, limits: Limits) -> Calibrated:
    """Write bounds into the table's items, from the errors of its measured rows and of the past ones."""
    rows = rows_of(table, past, limits)
    errors = measured_errors(rows)
    warn_of_wild_errors(rows, errors)
    calibration = Calibration.fit(errors, coverage)
    return Calibrated(rows, len(errors), calibration, write_bounds(rows[0], calibration, limits))


def rows_of(table: Table, past: Table | None, limits: Limits) -> list[Rows]:
    """The table's rows, then the past ones if there are any."""
    if not limits[0] < limits[1]:
        raise InputError("minimum: it must be below the maximum")
    if not table.items:
        raise InputError(f"{table.name}: there are no items")
    scaled = any(UNCERTAINTY in item.get("meta", ()) for item in table.items)
    found = [Rows.of(each, limits, scaled=scaled) for each in (table, past) if each is not None]
    for each in (table, past):
        if each is not None and each.censored:
            message = (
                f"{each.name}: results beyond a range are left out of the fit: "
                f"{some(list(each.censored))}. If their predictions were far off, the bounds will cover "
                "fewer values than they should"
            )
            warn_of_input(message)
        if each is not None and each.is_an_export and 0 < len(each.results) < len(each.items):
            warn_of_input(
                f"{each.name}: a run chose which of its rows to measure, so their errors are no fair sample, "
                "and the bounds may cover fewer values than they should"
            )
    if past is not None:
        # A measurement that is in both files is one piece of evidence, not two.
        found[1].value[
            [table.values.get(item["id"]) == past.values.get(item["id"]) for item in past.items]
        ] = np.nan
        if both := [
            item["id"] for item in table.items if item["id"] in past.values and item["id"] not in table.values
        ]:
            message = (
                f"{past.name} has values for {some(both)}, which a run would measure again; "
                f"if they still hold, put them in the `value` column of {table.name}"
            )
            warn_of_input(message)
    elif not table.values:
        raise InputError(
            f"{table.name}: no row has a `value`; name that column with "
            f"{column_setting('value', 'HEADER')}, or give measured rows as {setting('past')}"
        )
    return found


def measured_errors(rows: list[Rows]) -> Floats:
    errors: Floats = np.concatenate([each.errors for each in rows])
    return errors[~np.isnan(errors)]


def warn_of_wild_errors(rows: list[Rows], errors: Floats) -> None:
    if not errors.any():
        return
    usual = np.median(np.abs(errors[errors != 0]))
    for each in rows:
        sizes = np.nan_to_num(np.abs(each.errors))
        if sizes.max(initial=0) > _WILD_ERROR * usual:
            at = int(sizes.argmax())
            message = (
                f"{each.table.place(at, 'value')}: {each.value[at]:g} is over {_WILD_ERROR} times as far "
                f"from its prediction, {each.prediction[at]:g}, as is usual; is it a typo?"
            )
            warn_of_input(message)


def bounded(rows: Rows, calibration: Calibration, limits: Limits) -> tuple[Floats, Floats, Floats]:
    """Each row's lower bound, upper bound and prediction.

    Biased predictions can lie outside their own bounds. Such a prediction is shifted by the median error,
    or if that is not enough, put in the middle of its bounds.
    """
    lower, upper = calibration.bounds(rows.prediction, rows.scale, limits)
    prediction = rows.prediction
    for fallback in (rows.prediction + calibration.middle * rows.scale, (lower + upper) / 2):
        prediction = np.where((lower < prediction) & (prediction < upper), prediction, fallback)
    return lower, upper, prediction


def write_bounds(rows: Rows, calibration: Calibration, limits: Limits) -> int:
    """Write the bounds into the table. Returns how many predictions had to be moved inside them.

    A measured row gets its value for both bounds, so that no run measures it again.
    """
    moved = 0
    columns = (column.tolist() for column in bounded(rows, calibration, limits))
    for at, (item, lower, upper, prediction) in enumerate(zip(rows.table.items, *columns, strict=True)):
        if (value := rows.table.values.get(item["id"])) is not None:
            item.update(lower=value, upper=value)
        elif "lower" not in item or item["lower"] != item.get("upper"):
            lower, upper = _rounded_outward(lower, upper, limits)
            if item["id"] in rows.table.censored:
                lower, upper = _bounds_of_a_censored_row(rows.table, at, lower, upper, limits)
                prediction = prediction if lower < prediction < upper else (lower + upper) / 2
            moved += prediction != item["prediction"]
            item.update(lower=lower, upper=upper, prediction=prediction)
    return moved


def _bounds_of_a_censored_row(table: Table, at: int, lower: float, upper: float, limits: Limits) -> Limits:
    """Bounds for a row whose result is beyond a range, such as `>95`.

    On the result's open side, `limits` is the safe bound. Without one, the bound from the prediction serves,
    unless the result refutes it.
    """
    result = table.censored[table.items[at]["id"]]
    least, most = range_of(result)
    is_compatible = least < upper and lower < most
    least = max(least, limits[0])
    most = min(most, limits[1])
    if is_compatible and math.isinf(most - least):
        return max(least, lower), min(most, upper)
    if not -math.inf < least < most < math.inf:
        name, side = ("maximum", "above") if result.startswith(">") else ("minimum", "below")
        raise InputError(
            f"{table.place(at, 'value')}: {result} is {side} the bounds from its prediction, {lower:g} to "
            f"{upper:g}. To bound it, give a {setting(name)} that is {side} every value"
        )
    return least, most


def _rounded_outward(lower: float, upper: float, limits: Limits) -> tuple[float, float]:
    """The bounds with few enough digits for a person to read. Widening them cannot lower the coverage."""

    def rounded(bound: float, direction: str) -> float:
        # The host program may have lowered the precision of its own decimals.
        with localcontext(Context(prec=28, traps=[])):
            places = _DIGITS_OF_THE_WIDTH - 1 - Decimal(upper - lower).adjusted()
            return float(Decimal(repr(bound)).scaleb(places).to_integral_value(direction).scaleb(-places))

    # Rounding must not carry a bound further beyond a limit than it is already.
    least = min(limits[0], lower)
    most = max(limits[1], upper)
    return max(least, rounded(lower, ROUND_FLOOR)), min(most, rounded(upper, ROUND_CEILING))
