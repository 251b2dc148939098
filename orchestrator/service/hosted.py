"""One run in the service."""

import asyncio
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from anyio import CapacityLimiter, to_thread
from pydantic import BaseModel

from orchestrator.formats.answers import BatchDocument, batch_document
from orchestrator.model.entries import Choice, Entry
from orchestrator.model.result import Result, Status
from orchestrator.runtime.by_hand import hand_out
from orchestrator.runtime.results import result_of
from orchestrator.runtime.run import Run
from orchestrator.service.documents import Asking, RefusalError, State, Summary
from orchestrator.service.worker import Change, Worker

T = TypeVar("T")
_NOTE = "service"


class Note(BaseModel):
    """What the service keeps in a run's journal. Its fields are storage format 1."""

    oracle: str
    state: State = "active"
    key: str | None = None
    """A digest of the submission's idempotency key."""
    digest: str | None = None
    """A digest of the submission."""

    def entry(self) -> Choice:
        return Choice(_NOTE, self.model_dump())


class Hosted:
    """Methods that touch the run are called with `lock` held, and do their work in a thread."""

    def __init__(self, directory: Path, observer: Callable[[str], Callable[[Entry], None]]) -> None:
        self.directory, self.lock = directory, asyncio.Lock()
        self.worker: Worker | None = None
        self.fault: str | None = None
        """Why the run could not go on, if that is not in its journal."""
        self.last_used = time.monotonic()
        # A limiter of its own keeps a busy run from using up the threads that the others need.
        self._threads = CapacityLimiter(1)
        self._run: Run | None = Run.read(directory)
        self._result: tuple[tuple[object, ...], Result] | None = None
        history = self._run.history
        self.is_manual = self._run.is_manual
        self.is_ours = _NOTE in history.choices
        stored = history.oracle.spec.partition(":")[0] if history.oracle else "python"
        self.note = Note.model_validate(history.choices.get(_NOTE, {"oracle": stored}))
        self.observer = observer(self.note.oracle)
        self._awaited = 0
        self.summary: Summary | None = None

    @property
    def is_live(self) -> bool:
        return self.worker is not None and self.worker.is_alive

    @property
    def in_flight(self) -> int:
        engine = self.worker and self.worker.engine
        return len(engine.flying) if engine else self._awaited

    @property
    def is_loaded(self) -> bool:
        return self._run is not None

    def unload(self) -> None:
        self._run = self._result = None

    async def in_thread(self, work: Callable[[Run], T]) -> T:
        """Call `work` on the run as it now stands in the journal."""

        def refreshed() -> T:
            if self._run is None:
                self._run = Run.read(self.directory)
            else:
                self._run.refresh()
            return work(self._run)

        self.last_used = time.monotonic()
        return await to_thread.run_sync(refreshed, limiter=self._threads)

    async def result(self) -> Result:
        # Read before the journal is, so that a run is never seen as ended with its end unread.
        is_live = self.is_live
        return await self.in_thread(lambda run: self._result_of(run, is_live))

    def _result_of(self, run: Run, is_live: bool) -> Result:
        # A run that another process has open can change its status without a new entry.
        is_current = self._result is not None and self._result[0] == (run.history.length, is_live, self.fault)
        if self._result is not None and is_current and (is_live or not run.history.is_open):
            return self._result[1]
        return self.remember(run, result_of(run), is_live)

    def remember(self, run: Run, result: Result, is_live: bool = False) -> Result:
        """Keep a result of the run as it stands, with the status that only the service knows."""
        status: Status = result.status
        message = result.message
        if is_live:
            status, message = (
                "running",
                None if self.note.state == "active" else "waiting for the queries in flight",
            )
        elif status != "solved" and (self.fault or self.note.state != "active"):
            status, message = "stopped", self.fault or self.note.state
        result = result.model_copy(update={"status": status, "message": message})
        self._result = (run.history.length, is_live, self.fault), result
        self._awaited = len(result.pending) if status == "waiting" else 0
        self.summary = Summary(
            run=self.directory.name,
            status=status,
            state=self.note.state,
            oracle=self.note.oracle,
            items=len(run.instance.items),
            measured=len(result.queries),
            groups=len(run.instance.groups),
            solved=len(result.answer),
            spent=result.spent,
        )
        return result

    async def write(self, work: Callable[[Run], T]) -> T:
        def as_writer(run: Run) -> T:
            run.acquire()
            with run:
                run.observer = self.observer
                return work(run)

        return await self.in_thread(as_writer)

    async def change(self, change: Change) -> None:
        """Record a change, whether or not the run is at work."""
        if not (self.worker is not None and self.worker.is_alive and await self.worker.amend(change)):
            await self.write(lambda run: run.record(change(run)))

    async def set_state(self, state: State) -> None:
        if state != self.note.state:
            self.refuse_if("cancelled")
            if not (self.is_ours or self.is_manual):
                raise RefusalError(409, "this run was started at the command line; control it there", "run")
            note = self.note.model_copy(update={"state": state})
            await self.change(lambda _: [note.entry()])
            self.note = note
            if self.worker is not None and state != "active":
                await self.worker.stop(state)

    def refuse_if(self, *states: State) -> None:
        if self.note.state in states:
            raise RefusalError(409, f"the run is {self.note.state}", "run")

    async def ask(self, asking: Asking) -> BatchDocument:
        self.refuse_if("paused", "cancelled")
        if not self.is_manual:
            raise RefusalError(409, f"the oracle {self.note.oracle!r} answers this run's queries", "run")
        batch = await self.write(
            lambda run: asyncio.run(hand_out(run, asking.count, asking.lease, asking.lookahead))
        )
        return batch_document(*batch)
