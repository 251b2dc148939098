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
from orchestrator.service.hosted import HostedRun, Note
from orchestrator.service.metrics import Metrics
from orchestrator.service.run_thread import RunThread
from orchestrator.service.uploads import UploadReader

if TYPE_CHECKING:
    from orchestrator.cluster.connection import Cluster

_SHUTDOWN = "the service shut down"
_MOST_RUNS_IN_MEMORY = 256
_MOST_FORECASTS_AT_ONCE = 2


class Host:
    """The service's runs: finds them on disk, creates them, and starts and stops their threads.

    It is used only on the server's event loop.
    """

    def __init__(
        self,
        directory: Path,
        catalogue: Mapping[str, OracleEntry],
        cluster: "Cluster | None",
        log: Callable[[str], None],
    ) -> None:
        self.directory = directory
        self.catalogue = catalogue
        self._cluster = cluster
        self._log = log
        self.metrics = Metrics()
        self.uploads = UploadReader()
        self.turn_to_forecast = asyncio.Semaphore(_MOST_FORECASTS_AT_ONCE)
        self.runs: dict[str, HostedRun] = {}
        self.streams = 0
        """How many event streams are open."""
        self._starting = 0
        """How many runs are being started, and so already count toward the limits."""
        self.is_closing = False
        self._by_key: dict[str, HostedRun] = {}
        self._submitting: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._gates: dict[str, SharedLimits] = {}
        self._watchers: set[asyncio.Task[None]] = set()

    async def open(self) -> None:
        """Load the runs in the directory, and resume those that a shutdown or a crash interrupted."""
        self._gates = {
            name: SharedLimits(entry)
            for name, entry in self.catalogue.items()
            if entry.concurrency or entry.rate
        }
        for directory in sorted(filter(holds_a_run, self.directory.iterdir())):
            try:
                hosted = await self._adopt(directory)
                if hosted.is_ours and await hosted.in_thread(_was_cut_short):
                    await self.resume(hosted)
            except (InputError, StorageError, RefusalError) as error:
                self._log(f"warning: {directory.name} cannot go on: {error}")

    async def close(self) -> None:
        """Stop every run, and wait until its queries in flight are recorded."""
        self.is_closing = True
        if threads := [hosted.thread for hosted in self.runs.values() if hosted.thread and hosted.is_live]:
            self._log(
                f"Waiting for the queries in flight of {len(threads)} runs. They go on at the next start."
            )
        for thread in threads:
            await thread.stop(_SHUTDOWN)
        await asyncio.gather(*self._watchers)
        await self.uploads.close()

    async def _adopt(self, directory: Path) -> HostedRun:
        """Read a stored run, and add it to those that are served."""
        hosted = await to_thread.run_sync(HostedRun, directory, self.metrics.observer)
        self.runs[directory.name] = hosted
        if hosted.note.key is not None:
            self._by_key[hosted.note.key] = hosted
        self._unload_idle_runs()
        return hosted

    def _unload_idle_runs(self) -> None:
        loaded = [hosted for hosted in self.runs.values() if hosted.is_loaded and not hosted.lock.locked()]
        for hosted in sorted(loaded, key=lambda hosted: -hosted.last_used)[_MOST_RUNS_IN_MEMORY:]:
            hosted.unload()

    def find(self, run: str) -> HostedRun:
        """The run with this id, from memory, so that a client's text never becomes part of a path."""
        if (hosted := self.runs.get(run)) is None:
            raise RefusalError(404, "there is no such run", "run")
        if not hosted.is_loaded:
            self._unload_idle_runs()
        return hosted

    async def summaries(self, runs: Sequence[HostedRun]) -> list[Summary]:
        """The runs' summaries. A run that is busy with a request is not waited for: it gives its last."""
        for hosted in runs:
            if hosted.summary is None or (hosted.is_loaded and not hosted.lock.locked()):
                async with self.find(hosted.directory.name).lock:
                    with suppress(InputError, StorageError):  # One damaged run must not hide the others.
                        await hosted.summarize()
        return [hosted.summary for hosted in runs if hosted.summary is not None]

    async def submit(self, submission: Submission, key: str | None, body: bytes) -> HostedRun:
        """Create and start a run, or return the one that this idempotency key has already created."""
        note = Note(oracle=submission.oracle)
        if key is None:
            return await self._create(submission, note)
        note.key = hashlib.sha256(key.encode()).hexdigest()
        note.digest = hashlib.sha256(body).hexdigest()
        async with self._submitting.setdefault(note.key, asyncio.Lock()):
            if (earlier := self._by_key.get(note.key)) is None:
                return await self._create(submission, note)
        if earlier.note.digest != note.digest:
            raise RefusalError(409, "this key was used with another body", "Idempotency-Key")
        return earlier

    async def _create(self, submission: Submission, note: Note) -> HostedRun:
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
            | _configured_limits(entry),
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
        """The sources of a request's known values: its own `known`, and the results of its `known_runs`."""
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

    async def resume(self, hosted: HostedRun) -> None:
        """Start a run's engine, unless it is running, manual, paused or cancelled. Hold the run's lock."""
        if hosted.is_live or hosted.is_manual or hosted.note.state != "active" or self.is_closing:
            return
        if not hosted.is_ours:
            raise RefusalError(409, "this run was started at the command line; resume it there", "run")
        try:
            # The oracle comes from today's configuration, never from the spec in the journal, which could
            # name any program.
            entry = self._entry(hosted.note.oracle)
            request = Request(
                directory=hosted.directory, oracle=entry.choice, settings=_configured_limits(entry)
            )
            with self._reserve_live_slot():
                self._start(hosted, await to_thread.run_sync(prepare, request))
        except (InputError, StorageError, RefusalError) as error:
            hosted.fault = str(error)
            raise

    def _start(self, hosted: HostedRun, launch: Launch) -> None:
        if launch.oracle is None:
            launch.run.close()
            return
        launch.run.observer = hosted.observer
        hosted.fault = None
        hosted.thread = RunThread(launch, self._cluster, self._gates.get(hosted.note.oracle))
        watcher = asyncio.create_task(self._watch(hosted, hosted.thread))
        self._watchers.add(watcher)
        watcher.add_done_callback(self._watchers.discard)

    async def _watch(self, hosted: HostedRun, thread: RunThread) -> None:
        """Wait for a run's thread to end, and start another if the run has more to do."""
        if fault := await thread.ended():
            hosted.fault = fault
            self._log(f"error: {hosted.directory.name} stopped: {fault}")
            return
        async with hosted.lock:
            try:
                # A resume may have come while the thread was still winding down from a pause.
                if hosted.thread is thread and await hosted.in_thread(_was_cut_short):
                    await self.resume(hosted)
                if not self.is_closing:
                    await hosted.summarize()
            except (InputError, StorageError, RefusalError) as error:
                self._log(f"error: {hosted.directory.name} cannot go on: {error}")


def _was_cut_short(run: Run) -> bool:
    """Whether a run may have more to do: it never finished, was paused or shut down, or has changed since."""
    finished = run.state.finished
    return finished is None or finished.message in (_SHUTDOWN, "paused") or run.state.changed_since_finished


def _configured_limits(entry: OracleEntry) -> dict[str, Any]:
    """The settings from the configuration that override a client's.

    `concurrency` and `rate` are left out: they apply to all of an oracle's runs together, by
    `SharedLimits`.
    """
    return {name: limit for name, limit in entry.limits.items() if name not in ("concurrency", "rate")}
