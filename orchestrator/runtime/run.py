"""A run: an instance and its history, in memory or in a directory."""

import secrets
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from pydantic_core import PydanticSerializationError

from orchestrator.core.problem import Problem
from orchestrator.model import entries
from orchestrator.model.errors import InputError, StorageError, validated
from orchestrator.model.instance import Instance
from orchestrator.model.settings import MANUAL, OracleChoice, Settings
from orchestrator.runtime import events, journal
from orchestrator.runtime.history import History
from orchestrator.runtime.journal import Header, Journal
from orchestrator.runtime.lock import lock
from orchestrator.runtime.values import positions_and_values
from orchestrator.strategies.context import Snapshot
from orchestrator.strategies.gamma import DRAWN_GAMMA, drawn_gamma
from orchestrator.strategies.planner import choose_strategy

# The bound holds for the run as a whole only if these never change.
_FIXED_SETTINGS = ("strategy", "gamma", "seed")


def new_run_id() -> str:
    return f"{time.strftime('%Y%m%d-%H%M%S', time.gmtime())}-{secrets.token_hex(5)}"


def holds_a_run(directory: Path) -> bool:
    return (directory / journal.FILE_NAME).exists()


class Run:
    """Made by `create`, `open` or `read`. Close it, or use it in a `with`, to release the lock."""

    def __init__(
        self, run_id: str, instance: Instance, truth: Mapping[str, float], directory: Path | None
    ) -> None:
        self.id, self.instance, self.truth, self.directory = run_id, instance, dict(truth), directory
        self.history = History()
        self.journal: Journal | None = None
        self.events: events.Events | None = None
        self.observer: Callable[[entries.Entry], None] | None = None
        self._resources = ExitStack()
        self._problem: tuple[tuple[int, int], Problem] | None = None

    @classmethod
    def create(
        cls,
        instance: Instance,
        settings: Settings,
        *,
        oracle: OracleChoice | None = None,
        known: Mapping[str, float] | None = None,
        truth: Mapping[str, float] | None = None,
        directory: Path | None = None,
        run_id: str | None = None,
        notes: Sequence[entries.Choice] = (),
    ) -> Self:
        run = cls(run_id or new_run_id(), instance, truth or {}, directory)
        strategy = choose_strategy(settings.strategy, run.given_problem)
        first: list[entries.Entry] = [
            _configuration(settings.model_copy(update={"strategy": strategy}), oracle),
            entries.Choice(DRAWN_GAMMA, drawn_gamma(settings)),
            *notes,
        ]
        if known:
            given = positions_and_values(known, run.positions, "known")
            for item, value in given.items():
                run.refuse_to_contradict(item, value)
            first += [entries.Gift(item, value, time.time()) for item, value in given.items()]
        with run._closed_on_error():
            if directory is not None:
                header = Header(run.id, _as_json(instance), run.truth)
                run._resources.enter_context(lock(directory))
                if holds_a_run(directory) or (directory / events.FILE_NAME).exists():
                    raise StorageError(f"{directory} holds another run's files; choose another directory")
                Journal.create(directory, header, first)
            run._start_writing()
            run.absorb(first)
        return run

    @classmethod
    def read(cls, directory: Path) -> Self:
        """A view that takes no lock and changes nothing. `refresh` brings it up to date."""
        if not holds_a_run(directory):
            raise InputError(f"{directory}: no run is stored there; give the directory that `run` printed")
        with closing(Journal(directory, writable=False)) as reader:
            header = reader.header()
        run = cls(header.run, Instance.model_validate_json(header.instance_json), header.truth, directory)
        run.refresh()
        return run

    @classmethod
    def open(cls, directory: Path) -> Self:
        run = cls.read(directory)
        run.acquire()
        return run

    def acquire(self) -> None:
        """Become the directory's one writer, until `close`."""
        assert self.directory is not None
        with self._closed_on_error():
            self._resources.enter_context(lock(self.directory))
            self.refresh()
            if (logged := events.last_logged_entry(self.directory)) > self.history.length:
                raise StorageError(
                    f"{self.directory}: the journal is damaged: "
                    f"it ends at entry {self.history.length}, and the "
                    f"log reaches entry {logged}. Restore it with its -wal file, or move {events.FILE_NAME} "
                    "away to go on without the lost answers"
                )
            self._start_writing()

    def refresh(self) -> None:
        for entry in self.stored_entries(self.history.length):
            self.history.apply(entry)

    def stored_entries(self, after: int, most: int = -1) -> list[entries.Entry]:
        assert self.directory is not None
        return journal.read_entries(self.directory, after, most)

    def _start_writing(self) -> None:
        if self.directory is not None:
            self.journal = Journal(self.directory, writable=True)
            self._resources.callback(self.journal.close)
        self.events = events.Events(self.id, self.directory)
        self._resources.callback(self.events.close)

    def _closed_on_error(self) -> ExitStack:
        stack = ExitStack()
        stack.push(lambda kind, *_: self.close() if kind else None)
        return stack

    def close(self) -> None:
        self._resources.close()
        self.journal = self.events = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    # What the run is about

    @cached_property
    def ids(self) -> list[str]:
        return [item.id for item in self.instance.items]

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: item for item, name in enumerate(self.ids)}

    @cached_property
    def group_names(self) -> list[str]:
        return list(self.instance.groups)

    @cached_property
    def given_problem(self) -> Problem:
        return Problem.of(self.instance)

    @property
    def problem(self) -> Problem:
        """The instance, in which the values known before the first query are free."""
        history, given = self.history, self.given_problem
        version = (len(history.known_at_start), len(history.corrections))
        if self._problem is None or self._problem[0] != version:
            known = {item: given.sign * history.values[item] for item in history.known_at_start}
            self._problem = version, given.given(known)
        return self._problem[1]

    @property
    def is_manual(self) -> bool:
        return self.history.oracle is not None and self.history.oracle.spec == MANUAL

    def key(self, item: int) -> str:
        return f"{self.id}-{item}"

    def cost_of_retry(self, item: int) -> float:
        purchase = self.history.purchases[item]
        is_free = not self.history.settings.charge_retries or purchase.recalled or purchase.ticket is not None
        return 0.0 if is_free else self.instance.items[item].cost

    def is_outside(self, item: int, value: float) -> bool:
        bounds = self.instance.items[item]
        return not bounds.lower <= value <= bounds.upper

    def refuse_to_contradict(self, item: int, value: float) -> None:
        given = self.instance.items[item]
        if given.lower == given.upper != value:
            raise InputError(
                f"the bounds fix {given.id!r} at {given.lower!r}, not {value!r}. To change that, mend the "
                "table and start a new run; --known gives it what is already measured"
            )

    def snapshot(self) -> Snapshot:
        history, sign = self.history, self.problem.sign
        return Snapshot(
            values={item: sign * value for item, value in history.values.items()},
            unpaid=history.values.keys() - history.purchases.keys(),
            pending=set(history.pending),
            failed=set(history.failed),
            charges=list(history.charges),
            choices=dict(history.choices),
        )

    # Changing it

    def record(self, new: Sequence[entries.Entry]) -> None:
        """Write the entries, and only then let them count."""
        if self.journal is not None and new:
            self.journal.append(self.history.length, new)
        self.absorb(new)

    def absorb(self, written: Sequence[entries.Entry]) -> None:
        log = self.events if self.events is not None and self.events.wanted else None
        for entry in written:
            self.history.apply(entry)
            if self.observer is not None:
                self.observer(entry)
            if log is not None:
                for event, fields in events.describe(entry, self.history, self.instance):
                    log.emit(event, **fields, entry=self.history.length)
        if log is not None:
            log.flush()

    def emit(self, event: str, **fields: object) -> None:
        if self.events is not None:
            self.events.emit(event, **fields)

    def emit_turned(self, turned: Sequence[tuple[int, bool]]) -> None:
        if self.events is not None and self.events.wanted:
            for index, solved in turned:
                self.events.emit(
                    "group.solved" if solved else "group.reopened", group=self.group_names[index]
                )

    def reconfiguration(self, changes: Mapping[str, Any], oracle: OracleChoice | None) -> list[entries.Entry]:
        """The entries that would put these settings and this oracle into force."""
        old = self.history.settings
        new = validated(Settings, old.model_dump() | dict(changes))
        if new.strategy == "auto":
            new = new.model_copy(update={"strategy": old.strategy})
        for name in _FIXED_SETTINGS:
            if getattr(new, name) != getattr(old, name):
                raise InputError(
                    f"{name}: this run began with {getattr(old, name)!r}; start a new run to change it"
                )
        return [] if (new, oracle) == (old, self.history.oracle) else [_configuration(new, oracle)]

    def require_instance(self, instance: Instance) -> None:
        given, stored = (
            Instance.model_validate_json(_as_json(instance)).model_dump(),
            self.instance.model_dump(),
        )
        if differing := [f"`{field}`" for field in stored if given[field] != stored[field]]:
            raise InputError(
                f"{self.directory} holds a run of another instance, with other {', '.join(differing)}; "
                "choose another directory"
            )
        self.instance = instance  # Its `meta` has not been through JSON.


def _configuration(settings: Settings, oracle: OracleChoice | None) -> entries.Configuration:
    return entries.Configuration(
        settings.model_dump(), oracle.model_dump(mode="json") if oracle else None, time.time()
    )


def _as_json(instance: Instance) -> str:
    try:
        return instance.model_dump_json()
    except PydanticSerializationError as error:
        raise InputError(f"meta: a run with a directory needs `meta` that JSON can hold ({error})") from None
