"""What runs in Ray's worker processes."""

import asyncio
from contextlib import AsyncExitStack
from typing import NamedTuple

from orchestrator.cluster.bundle import OracleBundle
from orchestrator.core.problem import Problem
from orchestrator.model.query import Oracle, Pending, Query, TransientError
from orchestrator.model.settings import Settings
from orchestrator.runtime.oracles import AsyncOracle, opened
from orchestrator.runtime.replies import PASSING_FAULTS, seconds_to_wait, value_in
from orchestrator.runtime.secrets import describe_error
from orchestrator.strategies.context import Offer, Proposal, Snapshot
from orchestrator.strategies.planner import LocalPlanner


class WorkerError(Exception):
    """An oracle failed for good in another process."""


class Outcome(NamedTuple):
    """A call's end in plain data: the user's own exceptions may not survive pickling."""

    kind: str
    value: float = 0.0
    text: str = ""
    retry_after: float | None = None

    def unwrap(self) -> float:
        if self.kind == "value":
            return self.value
        if self.kind == "pending":
            raise Pending(self.text, self.retry_after or 0.0)
        raise (
            TransientError(self.text, self.retry_after) if self.kind == "passing" else WorkerError(self.text)
        )


async def _call(oracle: AsyncOracle, query: Query) -> Outcome:
    try:
        return Outcome("value", value_in(await oracle(query)))
    except Pending as job:
        return Outcome("pending", text=job.ticket, retry_after=seconds_to_wait(job))
    except (Exception, SystemExit) as error:
        kind = "passing" if isinstance(error, PASSING_FAULTS) else "failed"
        return Outcome(kind, text=describe_error(error), retry_after=seconds_to_wait(error))


class OracleActor:
    """An async actor that plans for one shard and calls the oracle. It holds nothing that matters:
    the driver can build another from the journal."""

    def __init__(self) -> None:
        self._resources = AsyncExitStack()
        self._calls: dict[int, asyncio.Task[None]] = {}
        self._outcomes: asyncio.Queue[tuple[int, Outcome]] = asyncio.Queue()
        self._planner: LocalPlanner | None = None

    async def equip(self, bundle: OracleBundle) -> str | None:
        """Returns what went wrong, if anything did."""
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
        self._outcomes.put_nowait((number, await _call(self._oracle, query)))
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

    return asyncio.run(_call(measure, query))
