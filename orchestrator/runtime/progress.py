"""Telling a listener how far a run has come."""

import asyncio
import inspect
from collections.abc import Callable

from orchestrator.model.errors import warn_without_raising
from orchestrator.model.progress import RunProgress
from orchestrator.model.result import Result, Status
from orchestrator.model.secrets import describe_error
from orchestrator.runtime.engine import Engine
from orchestrator.runtime.run import Run

Listener = Callable[[RunProgress], object]
_SECONDS_BETWEEN_CALLS = 0.2


def progress_of(engine: Engine) -> RunProgress:
    """Any thread may call this, since it reads only counters."""
    return _progress(engine.run, "running", engine.open_groups, len(engine.in_flight))


def _progress(run: Run, status: Status, open_groups: int, in_flight: int) -> RunProgress:
    return RunProgress(
        status=status,
        groups=len(run.instance.groups),
        answered=len(run.instance.groups) - open_groups,
        items=len(run.instance.items),
        measured=run.state.result_count,
        in_flight=in_flight,
        failed=len(run.state.failed),
        spent=run.state.spent,
    )


class Reporter:
    """Calls a listener as a run starts, a few times a second while it changes, and as it ends."""

    def __init__(self, listener: Listener | None) -> None:
        self._listener = listener
        self._watch: asyncio.Task[None] | None = None

    def start(self, engine: Engine) -> None:
        if self._listener is not None:
            self._watch = asyncio.create_task(self._follow(engine, progress_of(engine)))

    def stop(self) -> None:
        if self._watch is not None:
            self._watch.cancel()

    async def finish(self, run: Run, result: Result) -> None:
        await self._notify(_progress(run, result.status, len(result.open), 0))

    async def _follow(self, engine: Engine, latest: RunProgress) -> None:
        await self._notify(latest)
        while True:
            await asyncio.sleep(_SECONDS_BETWEEN_CALLS)
            if (progress := progress_of(engine)) != latest:
                latest = progress
                await self._notify(progress)

    async def _notify(self, progress: RunProgress) -> None:
        if self._listener is None:
            return
        try:
            if inspect.isawaitable(reply := self._listener(progress)):
                await reply
        except Exception as error:
            # A faulty listener must not end the run: one without a directory would lose all its values.
            self._listener = None
            warn_without_raising(f"progress: the run goes on without it, after {describe_error(error)}")
