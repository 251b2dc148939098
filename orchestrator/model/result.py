"""What a run found."""

import pickle
from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr

from orchestrator.model.censoring import Measurement
from orchestrator.model.display import result_in_words
from orchestrator.model.errors import InputError
from orchestrator.model.instance import Instance, fixed_value
from orchestrator.model.origin import Origin
from orchestrator.model.words import as_html

if TYPE_CHECKING:
    import pandas

Status = Literal["solved", "running", "waiting", "budget", "blocked", "stopped", "inconclusive"]
AnswerKind = Literal["proven", "screened", "estimate", "significant"]
Basis = Literal["pilot", "past", "estimate"]
_MOST_ENTRIES_SHOWN = 50


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True)


class Range(_Frozen):
    """Bounds that hold whatever the unqueried values are."""

    lower: int | float
    upper: int | float


class Errors(_Frozen):
    """How wrong the predictions were: the paper's k#, k_h and k_M."""

    count: Range
    hop: Range
    mandatory: Range


class Evaluation(_Frozen):
    """The least cost of a sufficient set of queries, and the error measures."""

    optimum: Range
    errors: Errors


class Guarantee(_Frozen):
    """What the run promises, or why it does not: a bound on its cost, an accuracy or a confidence."""

    holds: bool
    statement: str
    factor: float | None = Field(default=None, description="At most this times the optimum.")
    unit: Literal["cost", "queries"] | None = None


class OpenGroup(_Frozen):
    """A group that has no answer yet. Its guess rests on predictions, or on the readings so far."""

    guess: list[str]
    contenders: list[str]
    more_readings: int | None = Field(
        default=None,
        description="In a race, about how many more readings it would take, if the means stay as they are. "
        "Null if the readings so far foretell no end.",
    )
    max_readings: int | None = Field(default=None, description="The limit that those readings need.")


class AnsweredQuery(_Frozen):
    item: str
    value: float
    cost: float
    reason: str
    attempts: int
    seconds: float
    reading: int = 1


class CensoredQuery(_Frozen):
    """A result beyond the range of the measurement."""

    item: str
    value: str = Field(description="Such as `>10000` or `<0.5`.")
    cost: float
    reading: int = 1


class FailedAttempt(_Frozen):
    item: str
    attempt: int
    error: str
    reading: int = 1


class CorrectedValue(_Frozen):
    item: str
    old: float | str
    new: float | str | None = Field(description="Null if the value was withdrawn.")
    reading: int = 1


class ScreeningBill(_Frozen):
    """What a screening at this accuracy is likely to buy in all, its pilot included."""

    accuracy: float
    queries: int
    cost: float


class ScreeningReport(_Frozen):
    """What the answers of a screening are worth, and what it has learnt of the predictions."""

    accuracy: float
    basis: Basis
    pilot: list[str] = Field(description="The groups that are measured whole to set the rule.")
    at_least: float | None = Field(
        description="A share of all the groups that are answered rightly, with 90% confidence. "
        "Null if the answers are only an estimate."
    )
    warning: str | None = Field(description="What the values say against the way the run was set up.")
    rank_correlation: float | None = Field(description="Spearman's, of predictions and values within groups.")
    winner_places: dict[int, int] = Field(
        description="For each place in the predicted order, from 1, in how many groups the best stood there."
    )
    forecast: list[ScreeningBill] = Field(
        description="By rising accuracy. Empty until the pilot is complete."
    )


class Estimate(_Frozen):
    """What a race has read of one item."""

    mean: float
    readings: int
    spread: float | None = Field(description="The readings' standard deviation; null for a single one.")
    dropped_out: dict[str, int] = Field(
        description="The groups in whose race it no longer is, each with the count of its readings by then."
    )


class RaceReport(_Frozen):
    """The terms of a race, and what its readings say against them."""

    confidence: float
    noise: float | None
    reading_range: tuple[float, float] | None
    max_readings: int
    warning: str | None


class Result(_Frozen):
    """A run's state. `answer` holds the groups that have one, `doubtful` ones included."""

    format: Literal[1] = 1
    run: str
    name: str | None = None
    status: Status
    message: str | None = Field(default=None, description="Why an unfinished run ended.")
    strategy: str
    gamma: float
    answer: dict[str, list[str]]
    doubtful: list[str] = Field(
        default=[],
        description="The answered groups that rest on bounds, or on a model of the noise, "
        "which the run has reason to distrust.",
    )
    open: dict[str, OpenGroup]
    queries: list[AnsweredQuery]
    censored: list[CensoredQuery] = Field(default=[], description="Results beyond a range. Not in `queries`.")
    pending: list[str] = Field(description="Sent, and neither answered nor given up.")
    failed: list[str]
    faults: list[FailedAttempt]
    outside: list[str] = Field(description="Items whose value, or in a race whose mean, misses their bounds.")
    corrections: list[CorrectedValue]
    spent: float
    budget: float | None
    optimum: Range | None = Field(description="Null without bounds.")
    errors: Errors | None = Field(description="Null without bounds.")
    guarantee: Guarantee
    screening: ScreeningReport | None = Field(default=None, description="Null unless `accuracy` is set.")
    race: RaceReport | None = Field(default=None, description="Null unless `confidence` is set.")
    estimates: dict[str, Estimate] = Field(default={}, description="In a race, each item that was read.")

    _origin: Origin | None = PrivateAttr(default=None)

    def to_frame(self) -> "pandas.DataFrame":
        """Every item in the table's order, with its `value` if it was measured, its `outcome`, the groups
        that it is the answer in (`answer_in`), and your own columns.

        Returns:
            The table that `orchestrator export` writes. A result beyond the range stays text, as `>10`.

        Raises:
            InputError: If pandas is not installed, or the result was read from JSON, which has no items.

        Example:
            ```python
            winners = result.to_frame().query("answer_in != ''")
            ```
        """
        try:
            import pandas
        except ImportError:
            raise InputError("to_frame: it needs pandas, which the extra `notebook` brings") from None
        header, *rows = origin_of(self, "to_frame").export.rows()
        frame = pandas.DataFrame(rows, columns=header)
        # pandas would not take a column of nothing but None for numbers.
        blank = [name for name in ("value", "lower", "upper", "prediction") if frame[name].isna().all()]
        return frame.astype(dict.fromkeys(blank, float))

    def _repr_html_(self) -> str:
        values = values_of(self, instance_of(self))
        return as_html(result_in_words(self, kind_of_answer(self), values, self._origin))

    def __eq__(self, other: object) -> bool:
        """By the fields alone, so that a result equals its copy from JSON."""
        return isinstance(other, Result) and self.__dict__ == other.__dict__

    def __getstate__(self) -> dict[Any, Any]:
        state = super().__getstate__()
        try:
            pickle.dumps(self._origin)
        except Exception:  # An item's `meta` may hold anything, and must not keep a result from being saved.
            return state | {"__pydantic_private__": None}
        return state

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(
            state | {"__pydantic_private__": state["__pydantic_private__"] or {"_origin": None}}
        )

    def __repr_args__(self) -> Iterator[tuple[str | None, object]]:
        # A notebook shows this, and Python 3.11's `asyncio.run` builds it unasked.
        for name, value in super().__repr_args__():
            is_long = isinstance(value, list | dict) and len(value) > _MOST_ENTRIES_SHOWN
            yield name, f"<{len(value):,} entries>" if is_long else value


def kind_of_answer(result: Result) -> AnswerKind:
    if result.race is not None:
        return "significant"
    if result.screening is None:
        return "proven"
    return "estimate" if result.screening.at_least is None else "screened"


def instance_of(result: Result) -> Instance | None:
    return None if result._origin is None else result._origin.instance


def origin_of(result: Result, needed_by: str) -> Origin:
    if result._origin is None:
        raise InputError(
            f"{needed_by}: this result was read from JSON, which does not hold its items; "
            "take the result from the run's directory, with `status`"
        )
    return result._origin


def readings_of(result: Result) -> dict[str, dict[int, Measurement]]:
    """Each measured item's results by their reading's number, which is 1 outside a race."""
    readings: dict[str, dict[int, Measurement]] = {}
    for query in chain[AnsweredQuery | CensoredQuery](result.queries, result.censored):
        readings.setdefault(query.item, {})[query.reading] = query.value
    return readings


def values_of(result: Result, instance: Instance | None) -> dict[str, Measurement]:
    """Each item's value where there is one: measured, a race's mean, or fixed by equal bounds."""
    values: dict[str, Measurement] = {}
    for item in instance.items if instance else ():
        if (fixed := fixed_value(item)) is not None:
            values[item.id] = fixed
    values |= {query.item: query.value for query in result.queries}
    values |= {query.item: query.value for query in result.censored}
    values |= {name: estimate.mean for name, estimate in result.estimates.items()}
    return values
