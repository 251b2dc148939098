"""What runs in Ray's worker processes."""

import asyncio
import os
import signal
from collections.abc import Mapping
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import psutil

from orchestrator.cluster.bundle import OracleBundle
from orchestrator.core.problem import Problem
from orchestrator.model.censoring import Measurement
from orchestrator.model.query import InDoubtError, Oracle, Pending, Query, TransientError
from orchestrator.model.secrets import describe_error
from orchestrator.model.settings import Settings
from orchestrator.runtime.oracles import AsyncOracle, opened
from orchestrator.runtime.replies import PASSING_FAULTS, seconds_to_wait, value_in
from orchestrator.strategies.context import Offer, Proposal, Snapshot
from orchestrator.strategies.planner import LocalPlanner

_SECONDS_BETWEEN_WAKINGS = 0.1


class WorkerError(Exception):
    """An oracle failed for good in another process."""


class Outcome(NamedTuple):
    """A call's end in plain data: the user's own exceptions may not survive pickling."""

    kind: str
    value: Measurement = 0.0
    text: Any = ""
    """The error's, or the ticket."""
    retry_after: float | None = None
    job_ended: bool = False
    files: Mapping[Path, bytes] = {}
    """What the oracle kept, if its machine does not have the run's directory."""

    def unwrap(self) -> Measurement:
        with suppress(OSError):  # A full disk must not cost the value as well.
            for path, data in self.files.items():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(data)
        if self.kind == "value":
            return self.value
        if self.kind == "pending":
            raise Pending(self.text, self.retry_after or 0.0)
        if self.kind == "failed":
            raise WorkerError(self.text)
        kind = InDoubtError if self.kind == "doubt" else TransientError
        raise kind(self.text, self.retry_after, job_ended=self.job_ended)


async def _call(oracle: AsyncOracle, query: Query, bundle: OracleBundle) -> Outcome:
    outcome = await _outcome_of(oracle, query)
    if (stand_in := bundle.stand_in_directory()) is None:
        return outcome
    if outcome.kind != "pending":  # An error should name the place where the user will find the files.
        outcome = outcome._replace(text=outcome.text.replace(str(stand_in), str(bundle.directory)))
    return outcome._replace(files=bundle.take_files(query))


async def _outcome_of(oracle: AsyncOracle, query: Query) -> Outcome:
    try:
        return Outcome("value", value_in(await oracle(query)))
    except Pending as job:
        return Outcome("pending", text=job.ticket, retry_after=seconds_to_wait(job))
    except (Exception, SystemExit) as error:
        kind = "passing" if isinstance(error, PASSING_FAULTS) else "failed"
        return Outcome(
            "doubt" if isinstance(error, InDoubtError) else kind,
            text=describe_error(error),
            retry_after=seconds_to_wait(error),
            job_ended=isinstance(error, TransientError) and error.job_ended,
        )


class OracleActor:
    """An async actor that plans for one shard and calls the oracle. It holds nothing that matters:
    the driver can build another from the journal."""

    def __init__(self) -> None:
        self._resources = AsyncExitStack()
        self._calls: dict[int, asyncio.Task[None]] = {}
        self._outcomes: asyncio.Queue[tuple[int, Outcome]] = asyncio.Queue()
        self._planner: LocalPlanner | None = None

    async def equip(self, bundle: OracleBundle | None) -> str | None:
        """Returns what went wrong, if anything did. An actor that only plans has no bundle."""
        if bundle is None:
            return None
        self._bundle = bundle
        try:
            self._oracle = await self._resources.enter_async_context(opened(bundle.unpack()))
        except Exception as error:
            return describe_error(error)
        return None

    async def begin(self, queries: list[tuple[int, Query]], abandoned: list[int]) -> None:
        for number, query in queries:
            self._calls[number] = asyncio.create_task(self._measure(number, query))
        for number in abandoned:
            if (call := self._calls.pop(number, None)) is not None:
                call.cancel()

    async def _measure(self, number: int, query: Query) -> None:
        self._outcomes.put_nowait((number, await _call(self._oracle, query, self._bundle)))
        self._calls.pop(number, None)

    async def collect(self) -> list[tuple[int, Outcome]]:
        """Wait for one outcome, and take all that are ready."""
        first = await self._outcomes.get()
        return [first, *(self._outcomes.get_nowait() for _ in range(self._outcomes.qsize()))]

    async def propose(self, offer: Offer, start: tuple[Problem, Settings, Snapshot] | None) -> Proposal:
        if start is not None:
            if self._planner is not None:
                self._planner.close()
            self._planner = LocalPlanner(*start)
        assert self._planner is not None
        return await self._planner.propose(offer)

    async def close(self) -> None:
        for call in self._calls.values():
            call.cancel()
        await asyncio.gather(*self._calls.values(), return_exceptions=True)
        await self._resources.aclose()


_unpacked: dict[str, Oracle] = {}


def measure_heavily(name: str, bundle: OracleBundle, query: Query) -> Outcome:
    """A task of its own for a query that needs processors. A worker unpacks each bundle once."""

    async def measure(_: Query) -> object:
        if name not in _unpacked:
            _unpacked[name] = bundle.unpack()
        async with opened(_unpacked[name]) as oracle:
            return await oracle(query)

    async def main() -> Outcome:
        call = asyncio.create_task(_call(measure, query, bundle))
        # Ray cancels a task by an interrupt, which a loop that is asleep does not notice.
        while not call.done():
            await asyncio.wait([call], timeout=_SECONDS_BETWEEN_WAKINGS)
        return call.result()

    # A cluster that a script started in the background has inherited that interrupts are ignored.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return asyncio.run(main())
    except KeyboardInterrupt:
        _leave_nothing_running()


def _leave_nothing_running() -> NoReturn:
    """The call may live on in a thread or in child processes, and Ray is about to hand out its processors."""
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
    os._exit(1)
