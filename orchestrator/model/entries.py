"""The entries of a journal. Class and field names are storage format 1: never rename one.

`item` is a position in the instance's list of items, and `at` is seconds since the epoch.
"""

from typing import Any, NamedTuple, get_args


class Configuration(NamedTuple):
    """The settings and the oracle from here on."""

    settings: dict[str, Any]
    oracle: dict[str, Any] | None
    at: float


class Gift(NamedTuple):
    """A value that the run did not pay for."""

    item: int
    value: float
    at: float


class Dispatch(NamedTuple):
    """An attempt is about to start. `charge` is what it adds to the spend."""

    item: int
    reason: str
    charge: float
    at: float
    lease_until: float | None = None


class Recall(NamedTuple):
    """The run stopped while that attempt still waited for its turn, so the oracle never saw it."""

    item: int
    at: float


class Ticket(NamedTuple):
    """The oracle's name for a job that is under way."""

    item: int
    ticket: str


class Answer(NamedTuple):
    item: int
    value: float
    seconds: float
    at: float


class Fault(NamedTuple):
    """An attempt failed. `outcome` is `retry`, `doubt`, `failed`, or `exhausted` (of retries)."""

    item: int
    error: str
    outcome: str
    at: float


class Reprieve(NamedTuple):
    """A failed item may be tried again."""

    item: int


class Correction(NamedTuple):
    """None withdraws the value. An item that was paid for then counts as failed."""

    item: int
    value: float | None
    at: float


class Charges(NamedTuple):
    """Witness sets, in the order in which the ledger was charged with them."""

    sets: list[list[int]]


class Choice(NamedTuple):
    """A decision that could come out differently if it were made again."""

    name: str
    value: Any


class Opening(NamedTuple):
    """A process starts sending queries."""

    at: float


class Closing(NamedTuple):
    """That process has finished, and says why."""

    status: str
    message: str | None
    at: float


Entry = (
    Configuration
    | Gift
    | Dispatch
    | Recall
    | Ticket
    | Answer
    | Fault
    | Reprieve
    | Correction
    | Charges
    | Choice
    | Opening
    | Closing
)
ENTRY_TYPES: dict[str, type[Entry]] = {kind.__name__: kind for kind in get_args(Entry)}
