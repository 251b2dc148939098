"""A run's strategy and oracle on Ray. The journal, budget and limits stay with the engine."""

import asyncio
import secrets
import zlib
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from typing import Any

import ray
from ray.exceptions import RayError

from orchestrator.cluster.bundle import OracleBundle
from orchestrator.cluster.connection import Cluster
from orchestrator.cluster.link import ActorLink
from orchestrator.cluster.remote import Outcome, measure_in_task
from orchestrator.cluster.shards import ShardedPlanner
from orchestrator.model.censoring import Measurement
from orchestrator.model.errors import InputError
from orchestrator.model.query import InDoubtError, Oracle, OracleSetup, Query
from orchestrator.runtime.oracles import AsyncOracle, opened
from orchestrator.runtime.scheduler import PlannerFactory

_MOST_ACTORS = 32
_SECONDS_TO_CLEAN_UP = 5


@asynccontextmanager
async def on_ray(
    cluster: Cluster, oracle: Oracle, setup: OracleSetup | None
) -> AsyncIterator[tuple[AsyncOracle, PlannerFactory]]:
    """Start a run's actors. Yields the oracle and the planner factory that an engine needs to use them.

    If the run is a proof, the actors run its strategy. The oracle is called in one of three places:
    in this process if it is `single_process`, in a Ray task for each call if it needs resources, and
    otherwise in the actors.
    """
    needs = cluster.needs_of(oracle)
    stays_here = getattr(oracle, "single_process", False)
    bundle = (
        None if stays_here else await asyncio.to_thread(lambda: ray.put(OracleBundle.of(setup or oracle)))
    )
    async with AsyncExitStack() as stack:
        links = [ActorLink(node, None if needs else bundle) for node in _placements(cluster)]
        for link in links:
            stack.push_async_callback(link.close)
        for started in await asyncio.gather(*(link.actor() for link in links), return_exceptions=True):
            if isinstance(started, RayError):
                raise InputError(
                    f"ray: no worker could start; is this package installed on every node? {started}"
                )
            if isinstance(started, BaseException):
                raise started
        measure: AsyncOracle
        if stays_here:
            measure = await stack.enter_async_context(opened(oracle))
        elif needs:
            measure = partial(_as_task, _task(needs), secrets.token_hex(8), bundle)
        else:
            measure = partial(_on_actor, links)
        yield measure, partial(ShardedPlanner, links)


def _placements(cluster: Cluster) -> list[str]:
    """The node of each actor. There is an actor for each CPU, up to a limit, spread evenly over the nodes."""
    nodes = cluster.nodes()
    cpus = sorted(
        (cpu, node["NodeID"]) for node in nodes for cpu in range(int(node["Resources"].get("CPU", 0)))
    )
    return [node for _, node in cpus[:_MOST_ACTORS]] or [nodes[0]["NodeID"]]


async def _on_actor(links: Sequence[ActorLink], query: Query) -> Measurement:
    # A retry goes to the same actor, where a blocking call that timed out may still be running.
    return await links[zlib.crc32(query.key.encode()) % len(links)].measure(query)


def _task(needs: dict[str, float]) -> Any:
    """The Ray task that measures one query with these resources."""
    custom = dict(needs)
    # A process keeps the GPU that it first used, so each such query gets a new process. Ray takes `max_calls`
    # only here, and not in `options`.
    remote = ray.remote(max_calls=1)(measure_in_task) if needs.get("GPU") else ray.remote(measure_in_task)
    return remote.options(
        num_cpus=custom.pop("CPU", 1),
        num_gpus=custom.pop("GPU", 0),
        memory=custom.pop("memory", None),
        resources=custom,
        max_retries=0,  # By default Ray runs a task again, silently, when its node dies.
    )


async def _as_task(task: Any, name: str, bundle: Any, query: Query) -> Measurement:
    reference = task.remote(name, bundle, query)
    try:
        outcome: Outcome = await reference
    except asyncio.CancelledError:
        # Cancel gently first. A forced cancel kills only the worker, and leaves the programs that it started
        # running.
        ray.cancel(reference)
        try:
            with suppress(RayError, TimeoutError):
                await asyncio.wait_for(reference, _SECONDS_TO_CLEAN_UP)
        finally:
            ray.cancel(reference, force=True)
        raise
    except RayError as error:
        raise InDoubtError(f"its Ray worker was lost ({type(error).__name__})") from None
    return outcome.unwrap()
