"""Group commit: whatever arrives during one write goes to disk together in the next."""

import asyncio
from collections.abc import Callable, Sequence

from orchestrator.model.entries import Answer, Cancelled, Entry, Fault, Recalled, Ticket
from orchestrator.model.errors import StorageError
from orchestrator.runtime.rescue import rescue_text
from orchestrator.runtime.run import Run


class Recorder:
    """Writes an engine's entries to the journal, in a thread so that the event loop is not held up.

    Once entries are on disk, it applies them to the run and passes them to `listener`. After a failed
    write it sets `error` and writes nothing more until `close`.
    """

    def __init__(self, run: Run, listener: Callable[[Sequence[Entry]], None]) -> None:
        self._run = run
        self._listener = listener
        self._queue: list[Entry] = []
        self._writer: asyncio.Task[None] | None = None
        self._next_write = asyncio.Event()
        self.error: Exception | None = None

    def submit(self, *entries: Entry) -> None:
        """Queue entries, without waiting. After an error they are still kept, for `close` to save or show."""
        if self._run.journal is None:
            self._run.apply_written(entries)
            self._listener(entries)
            return
        self._queue += entries
        if self._writer is None and self.error is None:
            self._writer = asyncio.create_task(self._write_all())

    async def record(self, *entries: Entry) -> bool:
        """Queue entries, and wait until they are on disk. Returns False if the journal has failed."""
        if entries:
            written = self._next_write
            self.submit(*entries)
            if self._writer is not None:
                await written.wait()
        return self.error is None

    async def _write_all(self) -> None:
        while self._queue and self.error is None:
            batch = self._queue
            self._queue = []
            written = self._next_write
            self._next_write = asyncio.Event()
            try:
                await self._write(batch)
            except Exception as error:  # Whatever it is, nobody may be left waiting.
                self.error = error
                self._next_write.set()
                self._listener(())
            written.set()
        self._writer = None

    async def _write(self, batch: list[Entry]) -> None:
        run = self._run
        assert run.journal is not None
        try:
            run.state.check(batch)
            await asyncio.to_thread(run.journal.append, run.state.length, batch)
        except Exception:
            self._queue = batch + self._queue
            raise
        run.apply_written(batch)
        self._listener(batch)

    async def close(self) -> None:
        """Finish writing. If the journal failed, raise an error that holds what could not be saved."""
        if self._writer is not None:
            await asyncio.shield(self._writer)
        # The listener refers to the engine, and the engine to this. That cycle would keep the run in memory.
        self._listener = lambda _: None
        if self.error is None:
            return
        # Try once more to save what the oracle did, since it is paid for. Unwritten intents can be dropped:
        # no query starts before its intent is on disk.
        outcomes = [
            entry
            for entry in self._queue
            if isinstance(entry, Answer | Fault | Ticket | Recalled | Cancelled)
        ]
        try:
            self._run.record(outcomes)
        except Exception:
            if unsaved := rescue_text(self._run, outcomes):
                raise StorageError(f"{self.error}\n{unsaved}") from None
        raise self.error
