"""What a run found."""

import pickle
from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, ConfigDict, PrivateAttr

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
    """A model that cannot be changed, and whose fields' docstrings go into its JSON Schema."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Range(_Frozen):
    """The limits of a figure that depends on unmeasured values, if those lie within their bounds."""

    lower: int | float
    """The least that the figure can be."""
    upper: int | float
    """The most that the figure can be."""


class Errors(_Frozen):
    """How wrong the predictions were, by three measures. The paper calls them k#, k_h and k_M."""

    count: Range
    """How many predictions are not exactly right."""
    hop: Range
    """For each item, how many other items have a bound between its prediction and its value; summed over
    the items. The paper calls this the hop distance. An error that crosses no bound counts for nothing."""
    mandatory: Range
    """How many items the predictions misjudge: every proof needs them, although the predictions say
    otherwise, or the other way round."""


class Evaluation(_Frozen):
    """What the cheapest proof would have cost, and how wrong the predictions were. `evaluate` returns one."""

    optimum: Range
    """The least cost of measurements that prove every group's exact answer, chosen with hindsight."""
    errors: Errors
    """How wrong the predictions were."""


class Guarantee(_Frozen):
    """What the run promises: a limit on a proof's cost, a screening's accuracy, or a race's confidence."""

    holds: bool
    """Whether the promise applies to this run."""
    statement: str
    """The promise in words, or why it does not apply."""
    factor: float | None = None
    """A proof takes at most this many times the optimum. Absent where no such promise holds."""
    unit: Literal["cost", "queries"] | None = None
    """What the factor limits: the cost, or the number of queries."""


class OpenGroup(_Frozen):
    """A group that has no answer yet."""

    guess: list[str]
    """The ids that would be the answer, to judge by the predictions and the results so far."""
    contenders: list[str]
    """The ids of the items that may still be in the answer. In a sort, of those whose place is not yet
    settled."""
    more_readings: int | None = None
    """In a race, about how many more readings the group needs, if the means stay as they are. Absent if the
    readings so far allow no such estimate."""
    max_readings: int | None = None
    """The setting `max_readings` that would allow those further readings."""


class AnsweredQuery(_Frozen):
    """A value that the run has: one that it measured, or one that it was given."""

    item: str
    """The item's id."""
    value: float
    """The value, or in a race one reading."""
    cost: float
    """What the run paid for it, which is 0 for a value that it never asked for."""
    reason: str
    """Why it was asked for, in a word: such as `mandatory` if every proof needs it, `lookahead` if it filled
    an idle slot, or `known` if it was given."""
    attempts: int
    """How many attempts it took."""
    seconds: float
    """How long the answer took to come."""
    reading: int = 1
    """In a race, which of the item's readings this is."""


class CensoredQuery(_Frozen):
    """A result beyond the range of the measurement: the value is only known to be above or below a limit."""

    item: str
    """The item's id."""
    value: str
    """The result as text, such as `>10000` or `<0.5`."""
    cost: float
    """What the run paid for it."""
    reading: int = 1
    """In a race, which of the item's readings this is."""


class FailedAttempt(_Frozen):
    """An attempt that brought no value. A later attempt at the same query may have succeeded."""

    item: str
    """The item's id."""
    attempt: int
    """The number of the attempt, from 1."""
    error: str
    """What went wrong, with secrets blanked out."""
    reading: int = 1
    """In a race, which of the item's readings was attempted."""


class CorrectedValue(_Frozen):
    """A value that was replaced or withdrawn after the run had taken it."""

    item: str
    """The item's id."""
    old: float | str
    """The value before the correction."""
    new: float | str | None
    """The value after it. Absent if the value was withdrawn."""
    reading: int = 1
    """In a race, which of the item's readings was corrected."""


class ScreeningBill(_Frozen):
    """What a whole screening is likely to take at one accuracy, its pilot included."""

    accuracy: float
    """The share of the groups that would be right on average."""
    queries: int
    """The likely number of measurements."""
    cost: float
    """Their likely cost."""


class ScreeningReport(_Frozen):
    """What the answers of a screening are worth, and what it has learnt of the predictions."""

    accuracy: float
    """The share of the groups that should be right on average, as it was asked for."""
    basis: Basis
    """What tells the run how far to trust the predictions: a `pilot`, `past` groups, or neither, in which
    case the answers are only an `estimate`."""
    pilot: list[str]
    """The names of the groups that were drawn at random to be measured in full, to test the predictions."""
    at_least: float | None
    """With 90% confidence, at least this share of this run's groups is right. Absent if the answers are only
    an estimate."""
    warning: str | None
    """What the values say against the run's set-up, such as predictions that have the wrong sign."""
    rank_correlation: float | None
    """Spearman's correlation of the predictions and the values, within groups. 1 is a perfect order."""
    winner_places: dict[int, int]
    """For each place in the predicted order, from 1, the number of groups whose best item stood there."""
    forecast: list[ScreeningBill]
    """The likely bill at several accuracies, in rising order. Empty until the pilot is complete."""


class Estimate(_Frozen):
    """A summary of a race's readings of one item."""

    mean: float
    """The mean of the readings."""
    readings: int
    """How many readings there are."""
    spread: float | None
    """The readings' standard deviation. Absent if there is only one."""
    dropped_out: dict[str, int]
    """For each group in which the item is out of the race, how many readings it had when it dropped out."""


class RaceReport(_Frozen):
    """The settings of a race, and whether its readings contradict them."""

    confidence: float
    """The chance with which each group's answer is right, to within the tolerance."""
    noise: float | None
    """The standard deviation of one reading, if it was given."""
    reading_range: tuple[float, float] | None
    """The least and the most that a reading can be, if that was given."""
    max_readings: int
    """The most readings of one item."""
    warning: str | None
    """What the readings say against the race's assumptions, such as more noise than was stated."""


class Result(_Frozen):
    """What a run has found so far, what that cost, and how far it can be trusted.

    `solve`, `tell` and `status` return one. In a notebook it shows itself in words and a table. A field that
    is absent is None in Python, and null in JSON.
    """

    format: Literal[1] = 1
    """The version of this layout."""
    run: str
    """The run's id."""
    name: str | None = None
    """What people call the run."""
    status: Status
    """`solved` if every group has an answer. Otherwise the run is `running`; `waiting` for values to be
    told; out of `budget`; `blocked` by failed items or by results beyond a range; `stopped` early; or, in
    a race that has reached `max_readings`, `inconclusive`."""
    message: str | None = None
    """Why an unfinished run ended."""
    strategy: str
    """The algorithm that chose the queries."""
    gamma: float
    """The run's setting `gamma`. `guarantee` says what is promised."""
    answer: dict[str, list[str]]
    """For each group that has an answer, the ids of its best items, or in a sort of all its items in
    ascending order. It includes the `doubtful` groups."""
    doubtful: list[str] = []
    """The answered groups that rest on bounds, or on assumptions about the noise, that the measurements give
    reason to distrust."""
    open: dict[str, OpenGroup]
    """The groups that have no answer yet, by name."""
    queries: list[AnsweredQuery]
    """Each value that was measured or given."""
    censored: list[CensoredQuery] = []
    """Each result beyond a range. These are not in `queries`."""
    pending: list[str]
    """The ids of the items that were asked for, and are neither answered nor given up."""
    failed: list[str]
    """The ids of the items that were given up."""
    faults: list[FailedAttempt]
    """Each attempt that brought no value."""
    outside: list[str]
    """The ids of the items whose value, or in a race whose mean, lies outside their bounds."""
    corrections: list[CorrectedValue]
    """Each value that was replaced or withdrawn."""
    spent: float
    """The cost of the queries that were sent, whether or not an answer came."""
    budget: float | None
    """The most that the run may spend, if there is a limit."""
    optimum: Range | None
    """The least cost of measurements that prove every group's exact answer, chosen with hindsight. Absent in
    a race, and unless every item has bounds."""
    errors: Errors | None
    """How wrong the predictions were. Absent whenever `optimum` is."""
    guarantee: Guarantee
    """What the run promises, or why it promises nothing."""
    screening: ScreeningReport | None = None
    """What a screening's answers are worth. Absent unless `accuracy` was set."""
    race: RaceReport | None = None
    """A race's settings and warning. Absent unless `confidence` was set."""
    estimates: dict[str, Estimate] = {}
    """In a race, a summary of each item's readings, by id."""

    _origin: Origin | None = PrivateAttr(default=None)

    def to_frame(self) -> "pandas.DataFrame":
        """The run as a pandas frame, with a row for each item in the instance's order.

        Returns:
            The table that `orchestrator export` writes. It has each item's `value` if there is one, its
                `outcome`, the groups in whose answer it is (`answer_in`), and your own columns. A result
                beyond a range stays text, such as `>10`.

        Raises:
            InputError: If pandas is not installed, or the result was read from JSON, which has no items.

        Examples:
            >>> from orchestrator import Instance, solve_sync
            >>> items = [{"id": "a", "lower": 0, "upper": 2}, {"id": "b", "lower": 1, "upper": 3}]
            >>> result = solve_sync(Instance(items=items), lambda query: 0.9, concurrency=1)
            >>> result.to_frame()[["id", "value", "outcome", "answer_in"]]
              id  value   outcome answer_in
            0  a    0.9  measured       all
            1  b    NaN    spared
        """
        try:
            import pandas
        except ImportError:
            raise InputError("to_frame: it needs pandas, which the extra `notebook` brings") from None
        header, *rows = origin_of(self, "to_frame").export.rows()
        frame = pandas.DataFrame(rows, columns=header)
        # pandas gives a column that holds only None the type `object`, but these are columns of numbers.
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
        # Long fields are only counted. A notebook shows the repr, and Python 3.11's `asyncio.run` builds
        # that of whatever it returns, which is slow for a large result.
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
    """The run behind a result. `needed_by` names the caller, for the error if there is none."""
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
