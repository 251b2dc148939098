"""What a run found."""

from collections.abc import Iterator
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Status = Literal["solved", "running", "waiting", "budget", "blocked", "stopped"]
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
    """Which worst-case bound applied to the run, or why none did."""

    holds: bool
    statement: str
    factor: float | None = Field(default=None, description="At most this times the optimum.")
    unit: Literal["cost", "queries"] | None = None


class OpenGroup(_Frozen):
    """A group that is not proven. Its guess rests on predictions."""

    guess: list[str]
    contenders: list[str]


class AnsweredQuery(_Frozen):
    item: str
    value: float
    cost: float
    reason: str
    attempts: int
    seconds: float


class FailedAttempt(_Frozen):
    item: str
    attempt: int
    error: str


class CorrectedValue(_Frozen):
    item: str
    old: float
    new: float | None = Field(description="Null if the value was withdrawn.")


class Result(_Frozen):
    """A run's state. `answer` holds the groups that the bounds prove, `doubtful` ones included."""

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
        description="The answered groups that rest on bounds which the run has reason to distrust.",
    )
    open: dict[str, OpenGroup]
    queries: list[AnsweredQuery]
    pending: list[str] = Field(description="Sent, and neither answered nor given up.")
    failed: list[str]
    faults: list[FailedAttempt]
    outside: list[str]
    corrections: list[CorrectedValue]
    spent: float
    budget: float | None
    optimum: Range
    errors: Errors
    guarantee: Guarantee

    def __repr_args__(self) -> Iterator[tuple[str | None, object]]:
        # A notebook shows this, and Python 3.11's `asyncio.run` builds it unasked.
        for name, value in super().__repr_args__():
            is_long = isinstance(value, list | dict) and len(value) > _MOST_ENTRIES_SHOWN
            yield name, f"<{len(value):,} entries>" if is_long else value
