"""The driver's connection to one Ray actor."""

import asyncio
import itertools
import secrets
from contextlib import suppress
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from orchestrator.cluster.remote import OracleActor, Outcome
from orchestrator.model.censoring import Measurement
from orchestrator.model.errors import InputError
from orchestrator.model.query import InDoubtError, Query

_CLOSING_SECONDS = 5


def _node_other_than(lost: str) -> str:
    """A live node with CPUs, or else the driver's. `lost` is excluded, as Ray is slow to list it as dead."""
    able = [node["NodeID"] for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU")]
    others = [node for node in able if node != lost]
    return secrets.choice(others) if others else str(ray.get_runtime_context().get_node_id())


class ActorLink:
    """Sends queries to one OracleActor and collects their outcomes, and replaces the actor if it is lost.

    A Ray call is slow beside a quick query, so all that are ready travel together, in each direction.
    """

    def __init__(self, node: str, bundle: Any) -> None:
        """`bundle` is a reference to the oracle's OracleBundle, or None if this actor only plans."""
        self._node = node
        self._bundle = bundle
        self._actor: Any = None
        self._starting = asyncio.Lock()
        self._numbers = itertools.count()
        self._awaited: dict[int, asyncio.Future[Outcome]] = {}
        self._unsent: list[tuple[int, Query]] = []
        self._abandoned: list[int] = []
        self._has_work_to_send = asyncio.Event()
        self._transfers: list[asyncio.Task[None]] = []

    async def actor(self) -> Any:
        """The actor's handle. One is started if there is none."""
        async with self._starting:
            if self._actor is None:
                try:
                    actor = await self._start()
                except RayError:  # The node may have gone since it was chosen.
                    self._node = _node_other_than(self._node)
                    actor = await self._start()
                self._actor = actor
                self._transfers = [
                    asyncio.create_task(self._repeat(actor, transfer))
                    for transfer in (self._send, self._receive)
                ]
        return self._actor

    async def _start(self) -> Any:
        options = {
            # Asking for no CPU leaves them all to queries that declare some. Ray puts such an actor on a
            # random node, even a head that is to take no work, unless its affinity is hard.
            "num_cpus": 0,
            "scheduling_strategy": NodeAffinitySchedulingStrategy(self._node, soft=False),
            # Ray must never repeat a call: the journal alone decides what is asked again.
            "max_restarts": 0,
            "max_task_retries": 0,
        }
        actor: Any = ray.remote(OracleActor).options(**options).remote()
        if fault := await actor.set_up_oracle.remote(self._bundle):
            raise InputError(f"oracle: it could not be set up on a Ray worker: {fault}")
        return actor

    def lose(self, actor: Any, error: BaseException) -> None:
        """Give up on an actor, and put its queries in doubt.

        It is killed, since one that is only cut off from the driver could still be measuring.
        """
        if actor is not self._actor:
            return
        ray.kill(actor)
        self._actor = None
        self._unsent = []
        self._abandoned = []
        self._node = _node_other_than(self._node)
        for transfer in self._transfers:
            transfer.cancel()
        for outcome in self._awaited.values():
            if not outcome.done():
                outcome.set_exception(InDoubtError(f"its Ray worker was lost ({type(error).__name__})"))

    async def measure(self, query: Query) -> Measurement:
        try:
            await self.actor()
        except RayError as error:
            raise ConnectionError(f"no Ray worker could be started ({type(error).__name__})") from None
        number = next(self._numbers)
        outcome: asyncio.Future[Outcome] = asyncio.get_running_loop().create_future()
        self._awaited[number] = outcome
        self._unsent.append((number, query))
        self._has_work_to_send.set()
        try:
            return (await outcome).unwrap()
        except asyncio.CancelledError:
            self._abandoned.append(number)
            self._has_work_to_send.set()
            raise
        finally:
            del self._awaited[number]

    async def _repeat(self, actor: Any, step: Any) -> None:
        """Repeat `_send` or `_receive` until it fails, and then give up on the actor."""
        try:
            while True:
                await step(actor)
        except Exception as error:  # Whatever it was, nobody may be left waiting.
            self.lose(actor, error)

    async def _send(self, actor: Any) -> None:
        await self._has_work_to_send.wait()
        self._has_work_to_send.clear()
        batch = (self._unsent, self._abandoned)
        self._unsent = []
        self._abandoned = []
        await actor.begin.remote(*batch)

    async def _receive(self, actor: Any) -> None:
        for number, outcome in await actor.collect.remote():
            if number in self._awaited and not self._awaited[number].done():
                self._awaited[number].set_result(outcome)

    async def close(self) -> None:
        for transfer in self._transfers:
            transfer.cancel()
        await asyncio.gather(*self._transfers, return_exceptions=True)
        if self._actor is not None:
            with suppress(RayError, TimeoutError):
                await asyncio.wait_for(self._actor.close.remote(), _CLOSING_SECONDS)
            ray.kill(self._actor)
