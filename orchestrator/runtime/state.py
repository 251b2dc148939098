"""What a journal's entries add up to. This does no I/O, and knows nothing of items or bounds."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

from orchestrator.core.problem import add_cost
from orchestrator.model import entries
from orchestrator.model.censoring import Measurement
from orchestrator.model.settings import OracleChoice, Settings
from orchestrator.runtime.transitions import (
    AWAITED,
    EVENT_OF,
    GIVEN_UP,
    ONLY_IN_OLD_JOURNALS,
    TRANSITIONS,
    WORK_DISCARDED,
    Phase,
    TransitionError,
)


@dataclass(slots=True)
class QueryRecord:
    """What the run state holds on a query that has been asked, over all its attempts."""

    reason: str
    first_sent_at: float
    started_at: float
    """When the present attempt or job began, or the user last retried it. A job's deadline counts from
    here."""
    phase: Phase = Phase.UNASKED
    cost: float = 0.0
    attempts: int = 0
    seconds: float = 0.0
    lease_until: float | None = None
    ticket: Any = None
    submission: int = 1
    """Rises when a job or a value is discarded, so that the oracle knows to start the work anew."""


class FailedAttempt(NamedTuple):
    """An attempt that ended without a value, as listed in a result's `faults`."""

    query: int
    attempt: int
    error: str


class Corrected(NamedTuple):
    """A value that was replaced, or withdrawn if `new` is None."""

    query: int
    old: Measurement
    new: Measurement | None


class RunState:
    """The one account of what a run has asked, awaits and knows. Only `apply` changes it."""

    def __init__(self) -> None:
        self.length = 0
        """How many entries have been applied."""
        self.settings = Settings()
        self.past_settings: list[Settings] = []
        """The earlier settings that were in force at some time after the first query."""
        self.oracle: OracleChoice | None = None
        self.asked: dict[int, QueryRecord] = {}
        """Every query that has been asked. One whose value was given for free is not here."""
        self.values: dict[int, float] = {}
        self.censored: dict[int, str] = {}
        """The results beyond a range. Their queries are answered, but have no value."""
        self.known_at_start: set[int] = set()
        """The queries whose values were given before any query was asked."""
        self.pending: dict[int, None] = {}
        """The queries that are awaited. This and `failed` are dicts so as to be sets that keep their
        order."""
        self.failed: dict[int, None] = {}
        self.ever_failed = False
        self.faults: list[FailedAttempt] = []
        self.corrections: list[Corrected] = []
        self.spent = 0.0
        self.retries_charged = False
        self.charges: list[list[int]] = []
        self.choices: dict[str, Any] = {}
        self.is_started = False
        """Whether an engine has started and not finished: it is running now, or its process died."""
        self.finished: entries.Finished | None = None
        self.changed_since_finished = False
        self.settled: list[int] = []
        """The queries in the order in which they got a value or failed. It only grows, so a reader
        keeps up by remembering its place."""
        self.revision = 0
        """Rises with each change that is more than an addition to `settled`, such as a correction or new
        settings. The scheduler then restarts the strategy."""

    def phase(self, query: int) -> Phase:
        if (record := self.asked.get(query)) is not None:
            return record.phase
        return Phase.GIVEN if query in self.values or query in self.censored else Phase.UNASKED

    def result(self, query: int) -> Measurement | None:
        """A query's value or censored result, if it has one."""
        return self.values.get(query, self.censored.get(query))

    def results(self) -> Mapping[int, Measurement]:
        return {**self.values, **self.censored} if self.censored else self.values

    @property
    def result_count(self) -> int:
        return len(self.values) + len(self.censored)

    @property
    def is_a_proof(self) -> bool:
        """Whether the run answers from bounds, and so is neither a screening nor a race."""
        return self.settings.accuracy is None and self.settings.confidence is None

    @property
    def has_dead_ends(self) -> bool:
        """Whether some item has been asked, and its exact value cannot be had."""
        return self.ever_failed or (self.is_a_proof and bool(self.censored))

    def cost_of_attempt(self, query: int, price: float) -> float:
        """What a further attempt at a query adds to the spend."""
        is_paid_for = self.phase(query) in (Phase.RECALLED, Phase.JOB)
        return price if self.settings.charge_retries and not is_paid_for else 0.0

    def check(self, new: Iterable[entries.Entry]) -> None:
        """Raise a TransitionError unless these entries may be written next, in this order."""
        phases: dict[int, Phase] = {}
        for entry in new:
            if (event_of := EVENT_OF.get(type(entry))) is not None:
                query = cast("entries.QueryEntry", entry).query
                phase = phases.get(query) or self.phase(query)
                if (following := TRANSITIONS[phase].get(event_of(entry))) is None:
                    raise TransitionError(query, phase, event_of(entry))
                phases[query] = following

    def apply(self, entry: entries.Entry) -> None:
        """Take in the journal's next entry. Raises a TransitionError if its query's phase forbids it."""
        if (event_of := EVENT_OF.get(type(entry))) is None:
            self._apply_to_run(entry)
        else:
            entry = cast("entries.QueryEntry", entry)
            old = self.phase(entry.query)
            event = event_of(entry)
            if (new := TRANSITIONS[old].get(event) or ONLY_IN_OLD_JOURNALS.get((old, event))) is None:
                raise TransitionError(entry.query, old, event)
            self._keep_details(entry)
            self._move(entry.query, old, new)
        self.length += 1
        self.changed_since_finished = type(entry) is not entries.Finished

    def _move(self, query: int, old: Phase, new: Phase) -> None:
        """Put a query in its new phase, and keep `pending`, `failed` and `settled` in step."""
        if (record := self.asked.get(query)) is None:
            return
        record.phase = new
        record.submission += (old, new) in WORK_DISCARDED
        if new is not Phase.JOB and new is not Phase.JOB_UNREACHED:
            record.ticket = None
        if old in GIVEN_UP:
            del self.failed[query]
            self.revision += 1
        if new in AWAITED:
            self.pending[query] = None
        elif old in AWAITED:
            del self.pending[query]
            self.settled.append(query)
        if new in GIVEN_UP:
            self.failed[query] = None
            self.ever_failed = True

    def _keep_details(self, entry: entries.QueryEntry) -> None:
        """Store what an entry says besides its query's phase, such as a value, a cost or a ticket."""
        query = entry.query
        match entry:
            case entries.Sent():
                self._send(entry)
            case entries.Answer():
                self.asked[query].seconds = entry.seconds
                self._keep_result(query, entry.value)
            case entries.Fault():
                self.faults.append(FailedAttempt(query, self.asked[query].attempts, entry.error))
            case entries.Recalled():
                self.asked[query].attempts -= 1
            case entries.Ticket():
                self.asked[query].ticket = entry.ticket
            case entries.Retry() if entry.at is not None:
                self.asked[query].started_at = entry.at
            case entries.KnownValue():
                self._keep_result(query, entry.value)
                self.settled.append(query)
                if not self.asked and query in self.values:
                    self.known_at_start.add(query)
                    self.revision += 1
            case entries.Correction():
                self._correct(query, entry.value)

    def _send(self, entry: entries.Sent) -> None:
        if (record := self.asked.get(entry.query)) is None:
            record = QueryRecord(entry.reason, entry.at, entry.at)
            self.asked[entry.query] = record
        elif entry.cost:
            self.retries_charged = True
        if record.ticket is None:
            record.started_at = entry.at
        record.attempts += 1
        record.cost += entry.cost
        record.lease_until = entry.lease_until
        self.spent = add_cost(self.spent, entry.cost)

    def _keep_result(self, query: int, result: Measurement) -> None:
        if isinstance(result, str):
            self.censored[query] = result
            if self.is_a_proof:  # It changes the bounds that the strategy plans with.
                self.revision += 1
        else:
            self.values[query] = result

    def _correct(self, query: int, new: Measurement | None) -> None:
        old = self.censored.pop(query) if query in self.censored else self.values[query]
        self.corrections.append(Corrected(query, old, new))
        self.revision += 1
        if new is None or isinstance(new, str):
            self.values.pop(query, None)
            self.known_at_start.discard(query)
        if new is not None:
            self._keep_result(query, new)

    def _apply_to_run(self, entry: entries.Entry) -> None:
        match entry:
            case entries.Charges():
                self.charges += entry.sets
            case entries.Choice():
                self.choices[entry.name] = entry.value
            case entries.Configuration():
                if self.asked:
                    self.past_settings.append(self.settings)
                self.settings = Settings.model_validate(entry.settings)
                self.oracle = None if entry.oracle is None else OracleChoice.model_validate(entry.oracle)
                self.revision += 1
            case entries.Started():
                self.is_started = True
                self.finished = None
            case entries.Finished():
                self.is_started = False
                self.finished = entry
