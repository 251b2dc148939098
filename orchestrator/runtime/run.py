"""A run: an instance and its state, in memory or in a directory."""

import secrets
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Self

from pydantic_core import PydanticSerializationError

from orchestrator.core.problem import Problem
from orchestrator.core.progress import Progress
from orchestrator.model import entries
from orchestrator.model.censoring import Measurement, range_of
from orchestrator.model.errors import InputError, StorageError
from orchestrator.model.instance import Instance
from orchestrator.model.query import Query
from orchestrator.model.result import Result
from orchestrator.model.settings import MANUAL, Settings
from orchestrator.model.vocabulary import setting
from orchestrator.runtime import journal, log
from orchestrator.runtime.events import logged_events
from orchestrator.runtime.findings import Findings, snapshot_of
from orchestrator.runtime.journal_format import Header
from orchestrator.runtime.lock import lock
from orchestrator.runtime.numbering import QueryNumbering
from orchestrator.runtime.screening import calibration_event, is_calibration
from orchestrator.runtime.state import RunState
from orchestrator.runtime.transitions import TransitionError
from orchestrator.strategies.catalogue import Strategy, strategy_for
from orchestrator.strategies.context import Snapshot


def new_run_id() -> str:
    return f"{time.strftime('%Y%m%d-%H%M%S', time.gmtime())}-{secrets.token_hex(5)}"


def holds_a_run(directory: Path) -> bool:
    return (directory / journal.FILE_NAME).exists()


class Run(QueryNumbering):
    """An instance with its run state, its findings and, if it has a directory, its journal.

    `read` gives a view of a stored run, and `open` makes this process its one writer. For a new run, call
    the constructor and then `create`. A writer holds the directory's lock until `close`, or the end of
    `with`.
    """

    def __init__(
        self, run_id: str, instance: Instance, truth: Mapping[str, Measurement], directory: Path | None
    ) -> None:
        super().__init__(run_id, instance)
        self.truth = dict(truth)
        """The values that a replaying oracle answers from. It is empty for any other oracle."""
        self.directory = directory
        self.state = RunState()
        self.journal: journal.Journal | None = None
        self.log: log.Log | None = None
        self.observer: Callable[[entries.Entry], None] | None = None
        """Called with each entry that this object has written."""
        self.replayed_entries = 0
        """How many entries were read from the journal. If this grows, another writer has changed the run."""
        self.latest_result: tuple[object, Result] | None = None
        """The cache of `result_of`: a key that changes whenever the result would, and the result."""
        self._resources = ExitStack()
        self._problem: tuple[object, Problem] | None = None
        self._findings: Findings | None = None

    # Opening and closing

    def create(self, first: Sequence[entries.Entry]) -> None:
        """Store a new run with its first entries, and become its writer."""
        with self._closed_on_error():
            if (directory := self.directory) is not None:
                header = Header(self.id, instance_json(self.instance), self.truth)
                self._resources.enter_context(lock(directory))
                if holds_a_run(directory) or (directory / log.FILE_NAME).exists():
                    raise StorageError(f"{directory} holds another run's files; choose another directory")
                journal.create(directory, header, first)
            self._start_writing()
            self.apply_written(first)

    @classmethod
    def read(cls, directory: Path) -> Self:
        """A view that changes nothing and never waits for a writer. `refresh` brings it up to date."""
        if not holds_a_run(directory):
            raise InputError(f"{directory}: no run is stored there; give the directory that `run` printed")
        logged = log.last_logged_entry(directory)
        header, stored = journal.read_whole(directory)
        try:
            instance = Instance.model_validate_json(header.instance_json)
        except ValueError:
            raise journal.damage(directory, "its instance is altered") from None
        run = cls(header.run, instance, header.truth, directory)
        run._replay(stored, logged)
        return run

    @classmethod
    def open(cls, directory: Path) -> Self:
        """Read a stored run, and become its one writer."""
        run = cls.read(directory)
        run.acquire()
        return run

    def acquire(self) -> None:
        """Become the directory's one writer, until `close`."""
        assert self.directory is not None
        with self._closed_on_error():
            self._resources.enter_context(lock(self.directory))
            self.refresh()
            self._start_writing()

    def refresh(self) -> None:
        """Apply the entries that other writers have added since this object last read the journal."""
        assert self.directory is not None
        logged = log.last_logged_entry(self.directory)
        self._replay(journal.read_entries(self.directory, self.state.length), logged)

    def _replay(self, stored: Sequence[entries.Entry], logged: int) -> None:
        """Apply stored entries, and raise a StorageError if the journal has lost some.

        `logged` is the number of the newest entry in the log, read before the journal was. An entry is
        logged only once it is in the journal, so a sound journal has at least that many.
        """
        assert self.directory is not None
        self.replayed_entries += len(stored)
        try:
            for entry in stored:
                self._apply(entry)
        except (TransitionError, ValueError) as error:
            raise journal.damage(self.directory, f"at entry {self.state.length + 1}, {error}") from None
        if not self.state.length:
            raise journal.damage(self.directory, "it has no entries")
        # SQLite silently ignores a damaged end of its -wal file, so only the log can reveal the loss.
        if logged > self.state.length:
            raise StorageError(
                f"{self.directory}: the journal is damaged: it ends at entry {self.state.length}, and the "
                f"log reaches entry {logged}. Restore it with its -wal file, or start a new run with "
                f"{setting('known', str(self.directory / log.FILE_NAME))}, which holds the answers"
            )

    def stored_entries(self) -> list[entries.Entry]:
        """The entries that the state is made of."""
        assert self.directory is not None
        return journal.read_entries(self.directory, 0)[: self.state.length]

    def _start_writing(self) -> None:
        if self.directory is not None:
            self.journal = journal.Journal(self.directory)
            self._resources.callback(self.journal.close)
        self.log = log.Log(self.id, self.directory)
        self._resources.callback(self.log.close)

    def _closed_on_error(self) -> ExitStack:
        stack = ExitStack()
        stack.push(lambda kind, *_: self.close() if kind else None)
        return stack

    def close(self) -> None:
        self._resources.close()
        self.journal = None
        self.log = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    # What the run is about

    @cached_property
    def group_names(self) -> list[str]:
        return list(self.instance.groups)

    def describe(self, query: int) -> str:
        """A query's name in messages: its item's id, with the reading's number where that matters."""
        name = repr(self.item_of(query).id)
        return (
            f"reading {self.reading_of(query)} of {name}" if self.is_race or query >= len(self.ids) else name
        )

    def label(self, query: int) -> dict[str, object]:
        """The fields that name a query in an event."""
        name = self.item_of(query).id
        return {"item": name, "reading": self.reading_of(query)} if self.is_race else {"item": name}

    def request(self, query: int) -> Query:
        """What the oracle is given for the present attempt at a query."""
        record = self.state.asked[query]
        return Query(
            self.item_of(query),
            self.key(query),
            record.attempts,
            record.ticket,
            self.reading_of(query),
            record.submission,
        )

    @cached_property
    def given_problem(self) -> Problem:
        """The instance in the form that `core` works on, with the bounds as the user gave them."""
        return Problem.of(self.instance)

    @property
    def problem(self) -> Problem:
        """The problem that the strategy solves.

        In a proof it differs from `given_problem`: an item whose value was known before the first query
        has equal bounds, and a censored result has narrowed its item's bounds.
        """
        state = self.state
        if self.is_race:
            return self.given_problem
        free = state.known_at_start if state.is_a_proof else ()
        censored = state.censored if state.is_a_proof else {}
        version = (len(free), len(censored), len(state.corrections), state.settings.measure_winners)
        if self._problem is None or self._problem[0] != version:
            problem = self.problem_before_censoring()
            ranges = {item: range_of(text, problem.sign) for item, text in censored.items()}
            self._problem = version, problem.narrowed(ranges)
        return self._problem[1]

    def problem_before_censoring(self) -> Problem:
        state = self.state
        given = self.given_problem
        # In a screening, a known value must not take the place of its item's prediction.
        free = state.known_at_start if state.is_a_proof else ()
        problem = given.given({item: given.sign * state.values[item] for item in free})
        return problem.measuring_winners() if state.settings.measure_winners else problem

    @property
    def strategy(self) -> Strategy:
        return strategy_for(self.state.settings.strategy, self.problem)

    @property
    def is_race(self) -> bool:
        return self.state.settings.confidence is not None

    @property
    def is_manual(self) -> bool:
        return self.state.oracle is not None and self.state.oracle.spec == MANUAL

    # What it has found

    @property
    def findings(self) -> Findings:
        if self._findings is None:
            self._findings = Findings(self.given_problem, self.problem, self.state)
        return self._findings

    def findings_as_if_reopened(self) -> Findings:
        """The findings exactly as another process would make them from the journal.

        They differ from `findings` only after a value was given before the first query. Such a value
        changes the problem, and with it the order in which a group lists its items.
        """
        if self.findings.problem is not self.problem:
            self._findings = None
        return self.findings

    def knowledge_for_a_planner(self) -> Progress:
        """The findings' knowledge, for a planner to share. It is rebuilt if another has used it."""
        if self.findings_as_if_reopened().has_served_a_planner:
            self._findings = None
        self.findings.has_served_a_planner = True
        return self.findings.knowledge

    def snapshot(self) -> Snapshot:
        return snapshot_of(self.state, self.problem.sign)

    # Changing it

    def record(self, new: Sequence[entries.Entry]) -> None:
        """Check the entries, write them in one transaction, and only then apply them. This blocks."""
        self.state.check(new)
        if self.journal is not None and new:
            self.journal.append(self.state.length, new)
        self.apply_written(new)

    def apply_written(self, written: Sequence[entries.Entry]) -> None:
        """Apply entries that are already on disk, and log them and the groups that they solve or reopen."""
        sink = self.log if self.log is not None and self.log.is_wanted else None
        is_new = not self.state.length
        before = self.findings if sink is not None and not is_new else None
        for entry in written:
            changed_groups = self._apply(entry)
            if self.observer is not None:
                self.observer(entry)
            if sink is not None:
                for event in logged_events(entry, self.state, self.instance, self.label):
                    sink.emit(event)
                if is_calibration(entry) and (screening := self.findings.screening) is not None:
                    sink.emit(calibration_event(screening, self.state, self.group_names))
                for index in changed_groups:
                    self._log_group(sink, index)
        if sink is not None:
            if self.findings is not before:
                for index, group in enumerate(self.findings.knowledge.groups):
                    if group.solved != (before is not None and before.knowledge.groups[index].solved):
                        self._log_group(sink, index)
            sink.flush()

    def _apply(self, entry: entries.Entry) -> Sequence[int]:
        """Apply one entry to the state and the findings. Returns the groups that it solved or reopened.

        If the findings cannot follow the entry step by step, they are dropped, to be rebuilt when they are
        next needed, and no group is returned.
        """
        state = self.state
        findings = self._findings
        settings = state.settings
        failures = len(state.failed)
        state.apply(entry)
        if findings is None:
            return ()
        if len(state.failed) < failures and not self.strategy.proves:
            # A screening or a race went on without the failed query, which is now retried or answered.
            self._findings = None
        elif type(entry) is entries.Answer or type(entry) is entries.KnownValue:
            if not (isinstance(entry.value, str) and state.is_a_proof):
                return findings.learn(entry.query, entry.value)
            self._findings = None  # In a proof, a censored result changes the bounds.
        elif type(entry) is entries.Fault and len(state.failed) > failures:
            return findings.knowledge.lose(entry.query)
        elif type(entry) is entries.Correction or _changes_findings(settings, state.settings):
            self._findings = None
        return ()

    def _log_group(self, sink: log.Log, index: int) -> None:
        event = "group.solved" if self.findings.knowledge.groups[index].solved else "group.reopened"
        sink.emit({"event": event, "group": self.group_names[index]})


def _changes_findings(old: Settings, new: Settings) -> bool:
    """Whether the settings differ in one that the findings depend on, so that those must be rebuilt."""
    names = ("measure_winners", "accuracy", "confidence", "noise", "reading_range", "max_readings")
    return old is not new and any(getattr(old, name) != getattr(new, name) for name in names)


def instance_json(instance: Instance) -> str:
    try:
        return instance.model_dump_json()
    except PydanticSerializationError as error:
        raise InputError(f"meta: a run with a directory needs `meta` that JSON can hold ({error})") from None
