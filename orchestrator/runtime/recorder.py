"""Group commit: whatever arrives during one write goes to disk together in the next."""

import asyncio
from collections.abc import Callable, Sequence

from orchestrator.model.entries import Answer, Entry, Fault, Ticket
from orchestrator.model.errors import StorageError
from orchestrator.runtime.run import Run


class Recorder:
    """Writes off the event loop, and tells `listener` of entries once they are safe."""

    def __init__(self, run: Run, listener: Callable[[Sequence[Entry]], None]) -> None:
        self._run, self._listener = run, listener
        self._queue: list[Entry] = []
        self._writer: asyncio.Task[None] | None = None
        self._next_write: asyncio.Event = asyncio.Event()
        self.error: StorageError | None = None

    def submit(self, *entries: Entry) -> None:
        if self._run.journal is None:
            self._run.absorb(entries)
            self._listener(entries)
            return
        self._queue += entries
        if self._writer is None and self.error is None:
            self._writer = asyncio.create_task(self._write_all())

    async def record(self, *entries: Entry) -> bool:
        """Wait until the entries are safe. False if the journal has failed."""
        if entries and self.error is None:
            written = self._next_write
            self.submit(*entries)
            if self._writer is not None:
                await written.wait()
        return self.error is None

    async def _write_all(self) -> None:
        run = self._run
        assert run.journal is not None
        while self._queue and self.error is None:
            batch, self._queue = self._queue, []
            written, self._next_write = self._next_write, asyncio.Event()
            try:
                await asyncio.to_thread(run.journal.append, run.history.length, batch)
            except StorageError as error:
                self.error, self._queue = error, batch + self._queue
                self._next_write.set()
                self._listener(())
            else:
                run.absorb(batch)
                self._listener(batch)
            written.set()
        self._writer = None

    async def close(self) -> None:
        """Finish writing. If the journal failed, raise an error that holds the unsaved answers."""
        if self._writer is not None:
            await asyncio.shield(self._writer)
        self._listener = lambda _: None  # The engine's would keep the whole run in memory, in a cycle.
        if self.error is None:
            return
        outcomes = [entry for entry in self._queue if isinstance(entry, Answer | Fault | Ticket)]
        try:
            self._run.record(outcomes)
        except StorageError:
            unsaved = [
                f"{self._run.ids[entry.item]},{entry.value!r}"
                for entry in outcomes
                if isinstance(entry, Answer)
            ]
            if unsaved:
                advice = "These answers were not saved. Put them in a file and `tell` it before resuming:"
                raise StorageError("\n".join((str(self.error), advice, "id,value", *unsaved))) from None
        raise self.error
