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
from orchestrator.runtime.by_hand import BatchIssuer
from orchestrator.runtime.overview import overview_of
from orchestrator.runtime.results import result_of
from orchestrator.runtime.run import Run
from orchestrator.runtime.status import RunStatus, status_of
from orchestrator.service.documents import Asking, RefusalError, State, Summary
from orchestrator.service.run_thread import Change, RunThread

T = TypeVar("T")
_NOTE = "service"


class Note(BaseModel):
    """What the service keeps in a run's journal. Stored runs have these fields, so they must not change."""

    oracle: str
    state: State = "active"
    key: str | None = None
    """A digest of the submission's idempotency key."""
    digest: str | None = None
    """A digest of the submission."""

    def entry(self) -> Choice:
        return Choice(_NOTE, self.model_dump())


class HostedRun:
    """The service's handle on one run, through which every request reads or changes it.

    It keeps a `Run` of its own, which it refreshes from the journal. An engine that is running has another
    `Run`, in `thread`, and the two share only the journal. Hold `lock` while calling the async methods.
    """

    def __init__(self, directory: Path, observer: Callable[[str], Callable[[Entry], None]]) -> None:
        self.directory = directory
        self.lock = asyncio.Lock()
        self.thread: RunThread | None = None
        self.fault: str | None = None
        """Why the run could not go on, if that is not in its journal."""
        self.warnings: list[str] = []
        """The warnings from its creation, to repeat to a client that sends the same idempotency key again."""
        self.last_used = time.monotonic()
        # anyio's default limiter is shared by the whole service. With one of its own, a slow run cannot use
        # up the threads that other runs need.
        self._threads = CapacityLimiter(1)
        self._run: Run | None = Run.read(directory)
        self._batches: BatchIssuer | None = None
        state = self._run.state
        self.is_manual = self._run.is_manual
        self.is_ours = _NOTE in state.choices
        """Whether the service created the run, as against the command line or Python."""
        stored = state.oracle.spec.partition(":")[0] if state.oracle else "python"
        self.note = Note.model_validate(state.choices.get(_NOTE, {"oracle": stored}))
        self.observer = observer(self.note.oracle)
        self._awaited = 0
        self.summary: Summary | None = None

    @property
    def is_live(self) -> bool:
        return self.thread is not None and self.thread.is_alive

    @property
    def in_flight(self) -> int:
        engine = self.thread and self.thread.engine
        return len(engine.in_flight) if engine else self._awaited

    @property
    def is_loaded(self) -> bool:
        return self._run is not None

    def unload(self) -> None:
        """Free the run's memory. It is read from its journal again when it is next needed."""
        self._run = None
        self._batches = None

    async def in_thread(self, work: Callable[[Run], T]) -> T:
        """Call `work`, in a thread, on the run as it now stands in the journal."""

        def refreshed() -> T:
            if self._run is None:
                self._run = Run.read(self.directory)
            else:
                self._run.refresh()
            return work(self._run)

        self.last_used = time.monotonic()
        return await to_thread.run_sync(refreshed, limiter=self._threads)

    async def summarize(self) -> Summary:
        """The run's summary, which is also kept in `summary`. Only new journal entries are read for it."""
        # Look at the thread before reading the journal. The other way round, a run that ended in between
        # would be shown as no longer running, but without its last entries.
        is_live = self.is_live
        return await self.in_thread(lambda run: self._summarize(run, self._status_of(run, is_live)))

    async def result(self) -> Result:
        is_live = self.is_live

        def result(run: Run) -> Result:
            run_status = self._status_of(run, is_live)
            self._summarize(run, run_status)
            return result_of(run, run_status)

        return await self.in_thread(result)

    def _status_of(self, run: Run, is_live: bool) -> RunStatus:
        """The run's status, given what only the service knows."""
        is_active = self.note.state == "active"
        at_work = RunStatus("running", None if is_active else "waiting for the queries in flight")
        halted = RunStatus("stopped", self.fault or self.note.state)
        return status_of(
            run, at_work=at_work if is_live else None, halted=halted if self.fault or not is_active else None
        )

    def _summarize(self, run: Run, run_status: RunStatus) -> Summary:
        self._awaited = len(run.state.pending) if run_status.status == "waiting" else 0
        self.summary = Summary(
            run=self.directory.name,
            state=self.note.state,
            oracle=self.note.oracle,
            **overview_of(run, run_status).model_dump(),
        )
        return self.summary

    async def write(self, work: Callable[[Run], T]) -> T:
        """As `in_thread`, with the run locked and open for writing. It fails while an engine has the run."""

        def as_writer(run: Run) -> T:
            run.acquire()
            with run:
                run.observer = self.observer
                return work(run)

        return await self.in_thread(as_writer)

    async def change(self, change: Change) -> None:
        """Record a change. While an engine runs it is the one writer, so the change goes through it."""
        if not (self.thread is not None and self.thread.is_alive and await self.thread.amend(change)):
            await self.write(lambda run: run.record(change(run)))

    async def set_state(self, state: State) -> None:
        """Record that the run is active, paused or cancelled. In the last two cases, stop its engine."""
        if state != self.note.state:
            self.refuse_if("cancelled")
            self.refuse_if_not_ours()
            note = self.note.model_copy(update={"state": state})
            await self.change(lambda _: [note.entry()])
            self.note = note
            if self.thread is not None and state != "active":
                await self.thread.stop(state)

    def refuse_if_not_ours(self) -> None:
        if not (self.is_ours or self.is_manual):
            raise RefusalError(
                409, "this run was started at the command line; resume or control it there", "run"
            )

    def refuse_if(self, *states: State) -> None:
        if self.note.state in states:
            raise RefusalError(409, f"the run is {self.note.state}", "run")

    async def ask(self, request: Asking) -> BatchDocument:
        self.refuse_if("paused", "cancelled")
        if not self.is_manual:
            raise RefusalError(409, f"the oracle {self.note.oracle!r} answers this run's queries", "run")

        def hand_out(run: Run) -> BatchDocument:
            self._batches = self._batches or BatchIssuer(run)
            return batch_document(
                *asyncio.run(self._batches.hand_out(request.count, request.lease, request.lookahead))
            )

        return await self.write(hand_out)
