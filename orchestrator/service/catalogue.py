"""The oracles that clients may name, and the limits that runs on one oracle share."""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping
from concurrent.futures import Future
from contextlib import asynccontextmanager, nullcontext
from pathlib import Path

from aiolimiter import AsyncLimiter
from pydantic import BaseModel, ConfigDict

from orchestrator.formats.documents import read_toml
from orchestrator.formats.oracle_files import OracleEntry
from orchestrator.launch import oracle_for
from orchestrator.model.errors import InputError, dotted, validated
from orchestrator.model.instance import Instance, Item
from orchestrator.model.secrets import describe_error
from orchestrator.model.settings import MANUAL, Settings
from orchestrator.runtime.oracles import factory_for

_BUILT_IN = {name: OracleEntry(oracle=name) for name in (MANUAL, "replay", "simulated")}


class _Configuration(BaseModel):
    """The contents of the service's configuration file."""

    model_config = ConfigDict(extra="forbid")

    oracles: dict[str, OracleEntry]


def read_catalogue(path: Path | None) -> dict[str, OracleEntry]:
    """The oracles that clients may name: the built-in ones, and those of the configuration file."""
    if path is None:
        return dict(_BUILT_IN)
    configured = validated(_Configuration, read_toml(path), lambda at: f"{path}, {dotted(at)}").oracles
    for name, entry in configured.items():
        validated(Settings, entry.limits, lambda at, name=name: f"{path}, oracles.{name}.{dotted(at)}")  # type: ignore[misc]
        if entry.oracle != MANUAL:
            factory_for(entry.oracle)
    return _BUILT_IN | configured


def check_oracles(catalogue: Mapping[str, OracleEntry], directory: Path, log: Callable[[str], None]) -> None:
    """Build each oracle once, so that a fault shows now and not to the first client. Nothing is measured."""
    # An item with equal bounds is never asked for, so no column or value is needed of it.
    nothing_to_ask = Instance(items=[Item(id="probe", lower=0, upper=0)])
    for name, entry in catalogue.items():
        try:
            oracle_for(entry.choice, nothing_to_ask, {}, 0, directory)
        except Exception as error:  # A plug-in may raise anything.
            # Wrong options would fail every run, so the service refuses to start. Any other error may be due
            # to the probe instance, or be temporary.
            if isinstance(error, InputError) and error.field is not None:
                raise InputError(f"oracles.{name}: {error}") from None
            log(
                f"warning: oracles.{name} may not work: "
                f"{error if isinstance(error, InputError) else describe_error(error)}"
            )


class SharedLimits:
    """The `concurrency` and `rate` that all runs on one oracle share. It is the `Gate` of their engines.

    Each run has its own event loop, and asyncio's semaphores work within one loop only. So the limits live
    on the server's loop, where a task holds a slot on a run's behalf until the run cancels that task.
    """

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
        """On the server's loop: wait for a slot, signal `granted`, and keep the slot until cancelled."""
        async with self._slots, self._limiter:
            if granted.set_running_or_notify_cancel():
                granted.set_result(None)
                await asyncio.Event().wait()
