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
from orchestrator.runtime.replies import TRANSIENT_ERRORS, seconds_to_wait, value_in
from orchestrator.strategies.context import Offer, Proposal, Snapshot
from orchestrator.strategies.planner import LocalPlanner

_SECONDS_BETWEEN_WAKINGS = 0.1


class WorkerError(Exception):
    """An oracle failed for good in another process."""


class Outcome(NamedTuple):
    """How a call of the oracle ended, as plain data, since the user's exceptions may not survive pickling."""

    kind: str
    """One of `value`, `pending`, `transient`, `doubt` and `failed`."""
    value: Measurement = 0.0
    text: Any = ""
    """The error's message, or a pending job's ticket."""
    retry_after: float | None = None
    job_ended: bool = False
    files: Mapping[Path, bytes] = {}
    """The files that the oracle wrote, if its machine does not have the run's directory."""

    def unwrap(self) -> Measurement:
        """On the driver: save the files, and then return the value or raise as the oracle did."""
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
        kind = "transient" if isinstance(error, TRANSIENT_ERRORS) else "failed"
        return Outcome(
            "doubt" if isinstance(error, InDoubtError) else kind,
            text=describe_error(error),
            retry_after=seconds_to_wait(error),
            job_ended=isinstance(error, TransientError) and error.job_ended,
        )


class OracleActor:
    """An async Ray actor that calls the oracle, and runs the strategy for one shard of the groups.

    Losing one loses nothing that is recorded: the driver has the journal, and can start another.
    """

    def __init__(self) -> None:
        self._resources = AsyncExitStack()
        self._calls: dict[int, asyncio.Task[None]] = {}
        self._outcomes: asyncio.Queue[tuple[int, Outcome]] = asyncio.Queue()
        self._planner: LocalPlanner | None = None

    async def set_up_oracle(self, bundle: OracleBundle | None) -> str | None:
        """Unpack and open the oracle. Returns the error's message if that fails.

        `bundle` is None for an actor that only runs the strategy.
        """
        if bundle is None:
            return None
        self._bundle = bundle
        try:
            self._oracle = await self._resources.enter_async_context(opened(bundle.unpack()))
        except Exception as error:
            return describe_error(error)
        return None

    async def begin(self, queries: list[tuple[int, Query]], abandoned: list[int]) -> None:
        """Start measuring these numbered queries, and cancel the calls whose numbers are `abandoned`."""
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
        """Give the strategy a turn. With `start`, it is first started afresh from that."""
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


def measure_in_task(name: str, bundle: OracleBundle, query: Query) -> Outcome:
    """The body of the Ray task for one call of an oracle that needs resources.

    `name` identifies the bundle, so that a worker process unpacks it only once.
    """

    async def measure(_: Query) -> object:
        if name not in _unpacked:
            _unpacked[name] = bundle.unpack()
        async with opened(_unpacked[name]) as oracle:
            return await oracle(query)

    async def main() -> Outcome:
        call = asyncio.create_task(_call(measure, query, bundle))
        # Ray cancels a task by raising KeyboardInterrupt in it, which an idle event loop does not notice. So
        # the loop is woken regularly.
        while not call.done():
            await asyncio.wait([call], timeout=_SECONDS_BETWEEN_WAKINGS)
        return call.result()

    # If a shell script started the cluster in the background, its processes ignore SIGINT, and could not be
    # cancelled.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return asyncio.run(main())
    except KeyboardInterrupt:
        _leave_nothing_running()


def _leave_nothing_running() -> NoReturn:
    """Kill this worker and its children after a cancel.

    The call could otherwise live on in a thread or a child process, using CPUs that Ray gives to another
    task.
    """
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
    os._exit(1)
