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
    """A request to the oracle for one item's value, or in a race for one noisy reading of it."""

    item: Item
    """The item to measure. `item.id` is its name, and `item.meta` has your own columns."""
    key: str
    """A name for this query that is the same for every attempt at it, even after a restart. An oracle can
    use it to recognise a repeated request, and so avoid measuring twice."""
    attempt: int = 1
    """The number of this attempt, from 1."""
    ticket: str | None = None
    """The ticket of the `Pending` that the oracle last raised for this query, if a job is under way."""
    reading: int = 1
    """In a race, which of the item's readings this is, from 1. Readings with the same number are compared,
    so use the same random seed or test question for them."""
    submission: int = 1
    """Which job this is for the query, from 1. It rises when the last job failed or was cancelled, or its
    value was withdrawn. Name a job by `key` and `submission`, so that an old one is not taken for the
    new."""


def query_folder(directory: Path, query: Query) -> Path:
    return directory / "outputs" / query.key


Oracle = Callable[[Query], Awaitable[float | str] | float | str]
"""A function, async or not, that measures the item of a `Query`.

It returns a number, or text such as `>10000` for a result beyond the range of the measurement. It may raise
`TransientError` to be tried again, or `Pending` while a long job runs. `ConnectionError` and `TimeoutError`
are tried again too. Any other error fails the item.
"""


class TransientError(Exception):
    """Raised by an oracle for a fault that may pass, so that the query is tried again.

    Args:
        message: What went wrong. It appears in the result's `faults`.
        retry_after: The least number of seconds to wait before the next attempt.
        job_ended: Whether the query's job is over, so that the next attempt must start a new one. Otherwise
            the next attempt gets the same `ticket`.

    Examples:
        >>> from orchestrator import Instance, TransientError, solve_sync
        >>> def measure(query):
        ...     if query.attempt == 1:
        ...         raise TransientError("the queue is full")
        ...     return 4.2
        >>> instance = Instance(items=[{"id": "a", "lower": 0, "upper": 9}])
        >>> result = solve_sync(instance, measure, measure_winners=True, backoff=0)
        >>> result.faults[0].error, result.queries[0].value
        ('the queue is full', 4.2)
    """

    job_ended = False  # For a subclass whose own __init__ does not call this one.

    def __init__(self, message: str, retry_after: float | None = None, *, job_ended: bool = False) -> None:
        super().__init__(message)
        self.job_ended = job_ended
        self.retry_after = retry_after


class InDoubtError(TransientError):
    """Raised by an oracle that cannot tell whether the measurement took place, as after a lost reply.

    The query is tried again, unless the run's `in_doubt` is `hold`. The arguments are those of
    `TransientError`.
    """


class Pending(Exception):  # noqa: N818 - not a fault
    """Raised by an oracle whose job is under way, so that it is called again later.

    Args:
        ticket: The oracle's name for the job. It is saved with the run, and the next call has it in
            `query.ticket`, even if the process was restarted in between. None only asks to be called again.
        retry_after: Seconds until the next call.

    Examples:
        >>> from orchestrator import Instance, Pending, solve_sync
        >>> def measure(query):
        ...     if query.ticket is None:
        ...         raise Pending("job-17", retry_after=0.01)  # Submit the job here.
        ...     return {"job-17": 4.2}[query.ticket]
        >>> instance = Instance(items=[{"id": "a", "lower": 0, "upper": 9}])
        >>> solve_sync(instance, measure, measure_winners=True).queries[0].value
        4.2
    """

    def __init__(self, ticket: str | None, retry_after: float = 1.0) -> None:
        super().__init__(ticket, retry_after)
        self.ticket = ticket
        self.retry_after = retry_after


@dataclass(frozen=True, kw_only=True)
class OracleSetup:
    """All that a plug-in needs to build its oracle.

    A plug-in is an entry point in the group `orchestrator.oracles`. It names a function that takes an
    `OracleSetup` and returns an `Oracle`.
    """

    spec: str
    """The text that chose the oracle, such as `command:prog {id}`."""
    instance: Instance
    """The items that the oracle may be asked for, so that it can check them before the run starts."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The oracle's options as the user gave them. `parse_options` checks them."""
    values: Mapping[str, Any] = field(default_factory=dict)
    """The table's `value` column by id: floats, or text such as `>10000` for a result beyond a range."""
    seed: int = 0
    """The run's seed, for an oracle that makes random choices."""
    directory: Path | None = None
    """The run's directory, if it has one. It may not exist yet, but does before the oracle is entered or
    called."""

    @property
    def target(self) -> str:
        """The part of the spec after the first colon, such as `prog {id}`."""
        return self.spec.partition(":")[2]

    def folder_for(self, query: Query) -> Path | None:
        """Where to keep the files that a query produces.

        Args:
            query: The query. All its attempts get the same folder.

        Returns:
            A folder in the run's directory, which the caller must create. None if the run has no directory.

        Examples:
            >>> from pathlib import Path
            >>> from orchestrator import Instance, OracleSetup, Query
            >>> instance = Instance(items=[{"id": "a"}])
            >>> setup = OracleSetup(spec="mine", instance=instance, directory=Path("screen"))
            >>> print(setup.folder_for(Query(instance.items[0], key="k1")))
            screen/outputs/k1
        """
        return None if self.directory is None else query_folder(self.directory, query)

    def conceal(self, text: str) -> str:
        """Blank out the secrets in a text that is about to be stored or shown.

        Secrets are the `user:password@` of URLs, the values of the environment variables that the spec or
        the options name as `${VARIABLE}`, and those of variables with names such as `API_TOKEN`. A value of
        under 4 characters is left, since it would match innocent text, and so is one of under 6 that only
        its variable's name marks as a secret.

        Args:
            text: The whole text. Shorten it only afterwards, since half of a secret is not recognised.

        Returns:
            The text, with `***` for each secret.

        Examples:
            >>> from orchestrator import Instance, OracleSetup
            >>> setup = OracleSetup(spec="mine", instance=Instance(items=[{"id": "a"}]))
            >>> setup.conceal("no reply from https://lab:opensesame@127.0.0.1/assay")
            'no reply from https://***@127.0.0.1/assay'
        """
        return conceal(text, re.findall(r"\$\{(\w+)\}", f"{self.spec} {self.options}"))

    def parse_options(self, model: type[Options]) -> Options:
        """Check the oracle's options against a pydantic model.

        Args:
            model: The options that the oracle takes. With `extra="forbid"`, it refuses a misspelt one.

        Returns:
            The options, as an object of that model.

        Raises:
            InputError: If an option is faulty. The message names it, and lists the known ones.

        Examples:
            >>> from pydantic import BaseModel
            >>> from orchestrator import Instance, OracleSetup
            >>> class Options(BaseModel, extra="forbid"):
            ...     gain: float = 1.0
            >>> instance = Instance(items=[{"id": "a"}])
            >>> OracleSetup(spec="mine", instance=instance, options={"gain": 2}).parse_options(Options)
            Options(gain=2.0)
        """
        known = ", ".join(model.model_fields) or "none"
        return validated(model, self.options, lambda at: f"oracle option {dotted(at)} (known: {known})")
