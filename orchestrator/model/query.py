"""What passes between a run and its oracle."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import BaseModel

from orchestrator.model.errors import dotted, validated
from orchestrator.model.instance import Instance, Item

Options = TypeVar("Options", bound=BaseModel)


@dataclass(frozen=True, slots=True)
class Query:
    """A request for one item's value, or for one noisy reading of it."""

    item: Item
    key: str
    """The same for every attempt at this query in this run, across restarts too."""
    attempt: int = 1
    ticket: str | None = None
    """What the oracle last put into `Pending` for this query."""
    reading: int = 1
    """Which of the item's readings this is. Give every item the same seed or test question for one number."""


Oracle = Callable[[Query], Awaitable[float] | float]


class TransientError(Exception):
    """Raised by an oracle for a fault that may pass, so that the query is tried again."""

    def __init__(self, message: str, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class InDoubtError(TransientError):
    """The worker was lost, so nobody knows whether the measurement took place."""


class Pending(Exception):  # noqa: N818 - not a fault
    """Raised by an oracle whose job is under way.

    The ticket is journalled, and after `retry_after` seconds the oracle is called again with it in
    `query.ticket`, even if the process was restarted in between.
    """

    def __init__(self, ticket: str, retry_after: float = 1.0) -> None:
        super().__init__(ticket, retry_after)
        self.ticket, self.retry_after = ticket, retry_after


@dataclass(frozen=True, kw_only=True)
class OracleSetup:
    """What an entry point in the group `orchestrator.oracles` is called with."""

    spec: str
    """The whole of `--oracle`, such as `command:prog {id}`."""
    instance: Instance
    options: Mapping[str, Any] = field(default_factory=dict)
    values: Mapping[str, float] = field(default_factory=dict)
    """The table's `value` column."""
    seed: int = 0

    @property
    def target(self) -> str:
        """The part of the spec after the oracle's name."""
        return self.spec.partition(":")[2]

    def parse_options(self, model: type[Options]) -> Options:
        """The options as `model`, or an InputError that names the faulty one."""
        known = ", ".join(model.model_fields) or "none"
        return validated(model, self.options, lambda at: f"oracle option {dotted(at)} (known: {known})")
