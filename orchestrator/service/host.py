"""All the runs under one directory: creating them, and keeping the unfinished ones going."""

import asyncio
import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

from anyio import to_thread

from orchestrator.formats.oracle_files import OracleEntry
from orchestrator.launch import Launch, Request, prepare
from orchestrator.model.errors import InputError, StorageError, collected_warnings
from orchestrator.runtime.export import with_origin
from orchestrator.runtime.known import KnownSource
from orchestrator.runtime.run import Run, holds_a_run, new_run_id
from orchestrator.service.catalogue import SharedLimits
from orchestrator.service.documents import (
    MOST_LIVE_RUNS,
    MOST_RUNS,
    Question,
    RefusalError,
    Submission,
    Summary,
)
from orchestrator.service.hosted import Hosted, Note
from orchestrator.service.metrics import Metrics
from orchestrator.service.uploads import UploadReader
from orchestrator.service.worker import Worker

if TYPE_CHECKING:
    from orchestrator.cluster.connection import Cluster

_SHUTDOWN = "the service shut down"
_MOST_RUNS_IN_MEMORY = 256
_MOST_FORECASTS_AT_ONCE = 2


class Host:
    def __init__(
        self,
        directory: Path,
        catalogue: Mapping[str, OracleEntry],
        cluster: "Cluster | None",
        log: Callable[[str], None],
    ) -> None:
        self.directory, self.catalogue, self._cluster, self._log = directory, catalogue, cluster, log
        self.metrics = Metrics()
        self.uploads = UploadReader()
        self.turn_to_forecast = asyncio.Semaphore(_MOST_FORECASTS_AT_ONCE)
        self.runs: dict[str, Hosted] = {}
        self.streams = 0
        self._starting = 0
        self.is_closing = False
        self._by_key: dict[str, Hosted] = {}
        self._submitting: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._gates: dict[str, SharedLimits] = {}
        self._watchers: set[asyncio.Task[None]] = set()

    async def open(self) -> None:
        self._gates = {
            name: SharedLimits(entry)
            for name, entry in self.catalogue.items()
            if entry.concurrency or entry.rate
        }
        for directory in sorted(filter(holds_a_run, self.directory.iterdir())):
            try:
                hosted = await self._adopt(directory)
                if hosted.is_ours and await hosted.in_thread(_was_cut_short):
                    await self.go_on(hosted)
            except (InputError, StorageError, RefusalError) as error:
                self._log(f"warning: {directory.name} cannot go on: {error}")

    async def close(self) -> None:
        self.is_closing = True
        if workers := [hosted.worker for hosted in self.runs.values() if hosted.worker and hosted.is_live]:
            self._log(
                f"Waiting for the queries in flight of {len(workers)} runs. They go on at the next start."
            )
        for worker in workers:
            await worker.stop(_SHUTDOWN)
        await asyncio.gather(*self._watchers)
        await self.uploads.close()

    async def _adopt(self, directory: Path) -> Hosted:
        hosted = await to_thread.run_sync(Hosted, directory, self.metrics.observer)
        self.runs[directory.name] = hosted
        if hosted.note.key is not None:
            self._by_key[hosted.note.key] = hosted
        self._unload_idle_runs()
        return hosted

    def _unload_idle_runs(self) -> None:
        loaded = [hosted for hosted in self.runs.values() if hosted.is_loaded and not hosted.lock.locked()]
        for hosted in sorted(loaded, key=lambda hosted: -hosted.last_used)[_MOST_RUNS_IN_MEMORY:]:
            hosted.unload()

    def find(self, run: str) -> Hosted:
        """By lookup alone: a client's text never becomes part of a path."""
        if (hosted := self.runs.get(run)) is None:
            raise RefusalError(404, "there is no such run", "run")
        if not hosted.is_loaded:
            self._unload_idle_runs()
        return hosted

    async def summaries(self, runs: Sequence[Hosted]) -> list[Summary]:
        """A run that is busy with a request is shown as it last was, so that it stalls no list."""
        for hosted in runs:
            if hosted.summary is None or (hosted.is_loaded and not hosted.lock.locked()):
                async with self.find(hosted.directory.name).lock:
                    with suppress(InputError, StorageError):  # One damaged run must not hide the others.
                        await hosted.summarize()
        return [hosted.summary for hosted in runs if hosted.summary is not None]

    async def submit(self, submission: Submission, key: str | None, body: bytes) -> Hosted:
        note = Note(oracle=submission.oracle)
        if key is None:
            return await self._create(submission, note)
        note.key, note.digest = hashlib.sha256(key.encode()).hexdigest(), hashlib.sha256(body).hexdigest()
        async with self._submitting.setdefault(note.key, asyncio.Lock()):
            if (earlier := self._by_key.get(note.key)) is None:
                return await self._create(submission, note)
        if earlier.note.digest != note.digest:
            raise RefusalError(409, "this key was used with another body", "Idempotency-Key")
        return earlier

    async def _create(self, submission: Submission, note: Note) -> Hosted:
        entry = self._entry(submission.oracle)
        known = await self.known_sources(submission)
        if len(self.runs) + self._starting >= MOST_RUNS:
            raise RefusalError(
                429, f"the service holds its limit of {MOST_RUNS:,} runs; move some away and restart it"
            )
        run_id = new_run_id()
        request = Request(
            instance=submission.instance,
            oracle=entry.choice,
            settings={"concurrency": entry.concurrency or submission.concurrency}
            | submission.settings()
            | _imposed(entry),
            directory=self.directory / run_id,
            run_id=run_id,
            values=submission.values,
            known=known,
            past=submission.past_groups(),
            notes=[note.entry()],
        )
        with self._reserve_live_slot():
            with collected_warnings() as warnings:
                launch = await to_thread.run_sync(prepare, request)
            try:
                hosted = await self._adopt(self.directory / run_id)
            except BaseException:
                launch.run.close()
                raise
            hosted.warnings = warnings
            self._start(hosted, launch)
        return hosted

    async def known_sources(self, question: Question) -> list[KnownSource]:
        sources: list[KnownSource] = [question.known]
        for run in dict.fromkeys(question.known_runs):
            if run not in self.runs:
                raise RefusalError(422, f"known_runs: there is no run {run!r:.60}", "known_runs")
            async with (hosted := self.find(run)).lock:
                sources.append(await hosted.in_thread(partial(with_origin, await hosted.result())))
        return sources

    def _entry(self, oracle: str) -> OracleEntry:
        if oracle not in self.catalogue:
            raise RefusalError(422, f"oracle: this service offers {', '.join(self.catalogue)}", "oracle")
        return self.catalogue[oracle]

    @contextmanager
    def _reserve_live_slot(self) -> Iterator[None]:
        """Held while a run is being started, so that others which start meanwhile count it."""
        if sum(hosted.is_live for hosted in self.runs.values()) + self._starting >= MOST_LIVE_RUNS:
            raise RefusalError(429, f"the limit of {MOST_LIVE_RUNS} runs are at work; try again later")
        self._starting += 1
        try:
            yield
        finally:
            self._starting -= 1

    async def go_on(self, hosted: Hosted) -> None:
        """Put a run to work again, if it should be. Call this with its lock held."""
        if hosted.is_live or hosted.is_manual or hosted.note.state != "active" or self.is_closing:
            return
        if not hosted.is_ours:
            raise RefusalError(409, "this run was started at the command line; resume it there", "run")
        try:
            # The stored spec is never trusted: only what the configuration names today is run.
            entry = self._entry(hosted.note.oracle)
            request = Request(directory=hosted.directory, oracle=entry.choice, settings=_imposed(entry))
            with self._reserve_live_slot():
                self._start(hosted, await to_thread.run_sync(prepare, request))
        except (InputError, StorageError, RefusalError) as error:
            hosted.fault = str(error)
            raise

    def _start(self, hosted: Hosted, launch: Launch) -> None:
        if launch.oracle is None:
            launch.run.close()
            return
        launch.run.observer, hosted.fault = hosted.observer, None
        hosted.worker = Worker(launch, self._cluster, self._gates.get(hosted.note.oracle))
        watcher = asyncio.create_task(self._watch(hosted, hosted.worker))
        self._watchers.add(watcher)
        watcher.add_done_callback(self._watchers.discard)

    async def _watch(self, hosted: Hosted, worker: Worker) -> None:
        if fault := await worker.ended():
            hosted.fault = fault
            self._log(f"error: {hosted.directory.name} stopped: {fault}")
            return
        async with hosted.lock:
            try:
                # A resume may have come while the worker was still winding down from a pause.
                if hosted.worker is worker and await hosted.in_thread(_was_cut_short):
                    await self.go_on(hosted)
                if not self.is_closing:
                    await hosted.summarize()
            except (InputError, StorageError, RefusalError) as error:
                self._log(f"error: {hosted.directory.name} cannot go on: {error}")


def _was_cut_short(run: Run) -> bool:
    """Whether something other than its own course ended the run's last spell of work."""
    finished = run.state.finished
    return finished is None or finished.message in (_SHUTDOWN, "paused") or run.state.changed_since_finished


def _imposed(entry: OracleEntry) -> dict[str, Any]:
    """The settings on which the configuration has the last word. A gate keeps the shared ones."""
    return {name: limit for name, limit in entry.limits.items() if name not in ("concurrency", "rate")}
