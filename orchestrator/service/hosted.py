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
from orchestrator.model.result import Result
from orchestrator.runtime.by_hand import Desk
from orchestrator.runtime.overview import overview_of
from orchestrator.runtime.results import result_of
from orchestrator.runtime.run import Run
from orchestrator.runtime.status import Verdict, status_of
from orchestrator.service.documents import Asking, RefusalError, State, Summary
from orchestrator.service.worker import Change, Worker

T = TypeVar("T")
_NOTE = "service"


class Note(BaseModel):
    """What the service keeps in a run's journal. Its fields belong to the storage format."""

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
        self.warnings: list[str] = []
        """What its submitter was told, for one who submits it again."""
        self.last_used = time.monotonic()
        # A limiter of its own keeps a busy run from using up the threads that the others need.
        self._threads = CapacityLimiter(1)
        self._run: Run | None = Run.read(directory)
        self._desk: Desk | None = None
        state = self._run.state
        self.is_manual = self._run.is_manual
        self.is_ours = _NOTE in state.choices
        stored = state.oracle.spec.partition(":")[0] if state.oracle else "python"
        self.note = Note.model_validate(state.choices.get(_NOTE, {"oracle": stored}))
        self.observer = observer(self.note.oracle)
        self._awaited = 0
        self.summary: Summary | None = None

    @property
    def is_live(self) -> bool:
        return self.worker is not None and self.worker.is_alive

    @property
    def in_flight(self) -> int:
        engine = self.worker and self.worker.engine
        return len(engine.flights) if engine else self._awaited

    @property
    def is_loaded(self) -> bool:
        return self._run is not None

    def unload(self) -> None:
        self._run = self._desk = None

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

    async def summarize(self) -> Summary:
        """This costs only what has changed since it was last called."""
        # Read before the journal is, so that a run is never seen as ended with its end unread.
        is_live = self.is_live
        return await self.in_thread(lambda run: self._summarize(run, self._verdict(run, is_live)))

    async def result(self) -> Result:
        is_live = self.is_live

        def result(run: Run) -> Result:
            verdict = self._verdict(run, is_live)
            self._summarize(run, verdict)
            return result_of(run, verdict)

        return await self.in_thread(result)

    def _verdict(self, run: Run, is_live: bool) -> Verdict:
        """The run's status, given what only the service knows."""
        is_active = self.note.state == "active"
        at_work = Verdict("running", None if is_active else "waiting for the queries in flight")
        halted = Verdict("stopped", self.fault or self.note.state)
        return status_of(
            run, at_work=at_work if is_live else None, halted=halted if self.fault or not is_active else None
        )

    def _summarize(self, run: Run, verdict: Verdict) -> Summary:
        self._awaited = len(run.state.pending) if verdict.status == "waiting" else 0
        self.summary = Summary(
            run=self.directory.name,
            state=self.note.state,
            oracle=self.note.oracle,
            **overview_of(run, verdict).model_dump(),
        )
        return self.summary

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
            self.refuse_if_not_ours()
            note = self.note.model_copy(update={"state": state})
            await self.change(lambda _: [note.entry()])
            self.note = note
            if self.worker is not None and state != "active":
                await self.worker.stop(state)

    def refuse_if_not_ours(self) -> None:
        if not (self.is_ours or self.is_manual):
            raise RefusalError(
                409, "this run was started at the command line; resume or control it there", "run"
            )

    def refuse_if(self, *states: State) -> None:
        if self.note.state in states:
            raise RefusalError(409, f"the run is {self.note.state}", "run")

    async def ask(self, asking: Asking) -> BatchDocument:
        self.refuse_if("paused", "cancelled")
        if not self.is_manual:
            raise RefusalError(409, f"the oracle {self.note.oracle!r} answers this run's queries", "run")

        def hand_out(run: Run) -> BatchDocument:
            self._desk = self._desk or Desk(run)
            return batch_document(
                *asyncio.run(self._desk.hand_out(asking.count, asking.lease, asking.lookahead))
            )

        return await self.write(hand_out)
