"""The oracles that clients may name, and the limits that runs on one oracle share."""

import asyncio
from collections.abc import AsyncIterator
from concurrent.futures import Future
from contextlib import asynccontextmanager, nullcontext
from pathlib import Path

from aiolimiter import AsyncLimiter
from pydantic import BaseModel, ConfigDict

from orchestrator.formats.documents import read_toml
from orchestrator.formats.oracle_files import OracleEntry
from orchestrator.model.errors import dotted, validated
from orchestrator.model.settings import MANUAL, Settings
from orchestrator.runtime.oracles import factory_for

_BUILT_IN = {name: OracleEntry(oracle=name) for name in (MANUAL, "replay", "simulated")}


class _Configuration(BaseModel):
    model_config = ConfigDict(extra="forbid")

    oracles: dict[str, OracleEntry]


def read_catalogue(path: Path | None) -> dict[str, OracleEntry]:
    if path is None:
        return dict(_BUILT_IN)
    configured = validated(_Configuration, read_toml(path), lambda at: f"{path}, {dotted(at)}").oracles
    for name, entry in configured.items():
        validated(Settings, entry.limits, lambda at, name=name: f"{path}, oracles.{name}.{dotted(at)}")  # type: ignore[misc]
        if entry.oracle != MANUAL:
            factory_for(entry.oracle)
    return _BUILT_IN | configured


class SharedLimits:
    """A gate for runs in any thread. The semaphore and the limiter live on the server's loop."""

    def __init__(self, entry: OracleEntry) -> None:
        self._loop = asyncio.get_running_loop()
        self._slots = nullcontext() if entry.concurrency is None else asyncio.Semaphore(entry.concurrency)
        self._limiter = nullcontext() if entry.rate is None else AsyncLimiter(1, 1 / entry.rate)

    @asynccontextmanager
    async def __call__(self) -> AsyncIterator[None]:
        granted: Future[None] = Future()
        holder = asyncio.run_coroutine_threadsafe(self._hold(granted), self._loop)
        try:
            await asyncio.wrap_future(granted)
            yield
        finally:
            holder.cancel()

    async def _hold(self, granted: Future[None]) -> None:
        async with self._slots, self._limiter:
            if granted.set_running_or_notify_cancel():
                granted.set_result(None)
                await asyncio.Event().wait()
