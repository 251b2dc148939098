"""The entries of a journal.

`query` is a query's number, and `at` is seconds since the epoch. A journal stores each entry under
its tag in `TAGS`, so a class may be renamed. Tags and field names belong to the storage format.
"""

from typing import Any, Literal, NamedTuple

from orchestrator.model.censoring import Measurement

Outcome = Literal["retry", "doubt", "failed", "exhausted"]


class Configuration(NamedTuple):
    """The settings and the oracle from here on."""

    settings: dict[str, Any]
    oracle: dict[str, Any] | None
    at: float


class KnownValue(NamedTuple):
    """A value that the run did not pay for."""

    query: int
    value: Measurement
    at: float


class Sent(NamedTuple):
    """An attempt is about to start. `cost` is what it adds to the spend."""

    query: int
    reason: str
    cost: float
    at: float
    lease_until: float | None = None
    """If a person or an outside worker took the query, when it may be handed out again."""


class Recalled(NamedTuple):
    """The attempt that was just `Sent` was given up before its turn came, so the oracle never saw it."""

    query: int
    at: float


class Ticket(NamedTuple):
    """The oracle's name for a job that is under way: usually text, and always fit for JSON."""

    query: int
    ticket: Any


class Answer(NamedTuple):
    """The measured value or censored result, and how long it took."""

    query: int
    value: Measurement
    seconds: float
    at: float


class Fault(NamedTuple):
    """An attempt ended without a value.

    The outcome is `retry` if another attempt follows, `doubt` if nobody knows whether the measurement
    took place, `failed` if the oracle says that it cannot be made, and `exhausted` if the run has
    used up its retries or its time.
    """

    query: int
    error: str
    outcome: Outcome
    at: float


class Cancelled(NamedTuple):
    """The answer was no longer needed, so the call was cut off or the job was cancelled."""

    query: int
    at: float


class Retry(NamedTuple):
    """A failed query may be tried again."""

    query: int
    at: float | None = None
    """Storage format 1 did not keep the time."""


class Correction(NamedTuple):
    """A value replaces an earlier one.

    None withdraws the value. A query that was paid for then counts as failed.
    """

    query: int
    value: Measurement | None
    at: float


class Charges(NamedTuple):
    """The witness sets that the ledger was charged with, in order, so that a resumed run can rebuild it.

    `core/ledger.py` explains both terms.
    """

    sets: list[list[int]]


class Choice(NamedTuple):
    """A decision, such as a random draw, that is saved because making it again could give another result."""

    name: str
    value: Any


class Started(NamedTuple):
    """A process starts sending queries."""

    at: float


class Finished(NamedTuple):
    """The process that `Started` has finished, with the run's status and the reason for it."""

    status: str
    message: str | None
    at: float


QueryEntry = KnownValue | Sent | Recalled | Ticket | Answer | Fault | Cancelled | Retry | Correction
Entry = QueryEntry | Configuration | Charges | Choice | Started | Finished

TAGS: dict[type[Entry], str] = {
    Configuration: "run.configured",
    Started: "run.started",
    Finished: "run.finished",
    Choice: "run.chose",
    Charges: "ledger.charged",
    Sent: "query.sent",
    Recalled: "query.recalled",
    Ticket: "query.ticketed",
    Answer: "query.answered",
    Fault: "query.failed",
    Cancelled: "query.cancelled",
    Retry: "query.retried",
    KnownValue: "value.given",
    Correction: "value.corrected",
}
"""The name under which each kind of entry is stored. The log and the event stream use the same names."""
