"""What passes between a run and its oracle."""

import re
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from orchestrator.model.errors import dotted, validated
from orchestrator.model.instance import Instance, Item
from orchestrator.model.secrets import conceal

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
    submission: int = 1
    """It rises when this query's job has failed or was cancelled, or its value was withdrawn. Work that is
    known by `key` is then over, and must not be taken for the new attempt's."""


def query_folder(directory: Path, query: Query) -> Path:
    return directory / "outputs" / query.key


Oracle = Callable[[Query], Awaitable[float | str] | float | str]


class TransientError(Exception):
    """Raised by an oracle for a fault that may pass, so that the query is tried again.

    A query that has a ticket keeps it, unless `job_ended` says that the next attempt needs a new job.
    """

    def __init__(self, message: str, retry_after: float | None = None, *, job_ended: bool = False) -> None:
        super().__init__(message)
        self.job_ended = job_ended
        self.retry_after = retry_after


class InDoubtError(TransientError):
    """A passing fault after which nobody knows whether the measurement took place, such as a lost reply.

    It is tried again, unless the run's `in_doubt` is `hold`.
    """


class Pending(Exception):  # noqa: N818 - not a fault
    """Raised by an oracle whose job is under way.

    The ticket is journalled, and after `retry_after` seconds the oracle is called again with it in
    `query.ticket`, even if the process was restarted in between. With None for a ticket, the call
    is simply made again.
    """

    def __init__(self, ticket: str | None, retry_after: float = 1.0) -> None:
        super().__init__(ticket, retry_after)
        self.ticket, self.retry_after = ticket, retry_after


@dataclass(frozen=True, kw_only=True)
class OracleSetup:
    """What an entry point in the group `orchestrator.oracles` is called with."""

    spec: str
    """The whole of `--oracle`, such as `command:prog {id}`."""
    instance: Instance
    options: Mapping[str, Any] = field(default_factory=dict)
    values: Mapping[str, Any] = field(default_factory=dict)
    """The table's `value` column: floats, or text such as `>10000` for a result beyond a range."""
    seed: int = 0
    directory: Path | None = None
    """The run's own, if it has one. It exists by the time that the oracle is entered."""

    @property
    def target(self) -> str:
        """The part of the spec after the oracle's name."""
        return self.spec.partition(":")[2]

    def folder_for(self, query: Query) -> Path | None:
        """Where to keep what a query has produced, if the run has a directory. It is not made here."""
        return None if self.directory is None else query_folder(self.directory, query)

    def conceal(self, text: str) -> str:
        """Blank out secrets, and each `${VARIABLE}` of the spec and options. Do it before cutting a text."""
        return conceal(text, re.findall(r"\$\{(\w+)\}", f"{self.spec} {self.options}"))

    def parse_options(self, model: type[Options]) -> Options:
        """The options as `model`, or an InputError that names the faulty one."""
        known = ", ".join(model.model_fields) or "none"
        return validated(model, self.options, lambda at: f"oracle option {dotted(at)} (known: {known})")
