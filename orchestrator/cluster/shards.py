"""Planning on several actors: the groups are divided into shards, each with a strategy of its own."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from heapq import heapreplace
from typing import Any

import numpy as np
from ray.exceptions import RayError, RayTaskError

from orchestrator.cluster.link import ActorLink
from orchestrator.core.knowledge import linked_sets
from orchestrator.core.problem import Problem
from orchestrator.model.errors import InputError
from orchestrator.model.settings import Settings
from orchestrator.runtime.scheduler import SHARDS
from orchestrator.strategies.context import Offer, Proposal, Snapshot

_MOST_REBUILDS_IN_A_ROW = 5


def pack(problem: Problem, count: int) -> list[list[int]]:
    """The groups in at most `count` shards of about equal size that share no askable item."""
    askable = problem.askable.tolist()
    members = [[item for item in group if askable[item]] for group in problem.by_group(problem.members)]
    parts = [(sum(len(members[index]) for index in part), part) for part in linked_sets(members)]
    shards: list[list[int]] = [[] for _ in range(count)]
    loads = [(0, at) for at in range(count)]
    for size, part in sorted(parts, reverse=True):
        load, lightest = loads[0]
        shards[lightest] += part
        heapreplace(loads, (load + size, lightest))
    return [sorted(shard) for shard in shards if shard]


class _Shard:
    """The driver's end of one shard's strategy.

    It keeps a snapshot of the shard up to date, from which a new actor can start if the present one is
    lost.
    """

    def __init__(
        self, link: ActorLink, problem: Problem, groups: list[int], settings: Settings, whole: Snapshot
    ) -> None:
        self._link = link
        self._settings = settings
        self.problem = problem.only(groups)
        mine = self.problem.askable
        self._snapshot = Snapshot(
            values={item: value for item, value in whole.values.items() if mine[item]},
            unpaid=set(whole.unpaid),
            pending={item for item in whole.pending if mine[item]},
            failed={item for item in whole.failed if mine[item]},
            charges=[witnesses for witnesses in whole.charges if mine[witnesses[0]]],
            choices=dict(whole.choices),
        )
        self._actor: Any = None
        self.replies: list[tuple[int, float | None]] = []
        self.overdue: list[int] = []
        self.wants_more = True
        """Whether the strategy used every slot that it was last offered."""
        self.latest = Proposal()

    async def propose(self, offer: Offer) -> Proposal:
        offer = replace(offer, replies=self.replies, overdue=self.overdue)
        self.replies = []
        proposal = await self._ask_actor(offer)
        self.latest = proposal
        self.wants_more = len(proposal.queries) >= offer.slots
        snapshot = self._snapshot
        for item, value in offer.replies:
            if item not in snapshot.pending:
                snapshot.unpaid.add(item)
            snapshot.pending.discard(item)
            if value is None:
                snapshot.failed.add(item)
            else:
                snapshot.values[item] = value
        snapshot.pending.update(item for item, _ in proposal.queries)
        snapshot.charges += proposal.charges
        snapshot.choices |= proposal.choices
        return proposal

    async def _ask_actor(self, offer: Offer) -> Proposal:
        """Get a proposal, from a new actor if this one is lost.

        That is safe, because a proposal that never arrived was never acted on.
        """
        for _ in range(_MOST_REBUILDS_IN_A_ROW):
            actor = None
            try:
                actor = await self._link.actor()
                start = None if actor is self._actor else (self.problem, self._settings, self._snapshot)
                proposal: Proposal = await actor.propose.remote(offer, start)
            except RayTaskError:
                raise
            except RayError as error:
                if actor is not None:
                    self._link.lose(actor, error)
            else:
                self._actor = actor
                return proposal
        raise InputError("ray: the workers keep dying; see to the cluster, then resume the run")


class ShardedPlanner:
    """A planner that divides each offer among the shards, and merges their proposals.

    Shards share no item that can be asked, and each has its own ledger. So each keeps the guarantee on
    cost for its own groups, and therefore the whole run does.
    """

    def __init__(
        self, links: Sequence[ActorLink], problem: Problem, settings: Settings, snapshot: Snapshot
    ) -> None:
        # Ledgers can be merged but not divided, so a resumed run keeps its number of shards or goes down to
        # one. A run with a budget has one, since the budget is best rationed from one place.
        self.shards: int = 1 if settings.budget is not None else snapshot.choices.get(SHARDS, len(links))
        if self.shards > len(links):
            self.shards = 1
        self._shards = [
            _Shard(link, problem, groups, settings, snapshot)
            for link, groups in zip(links, pack(problem, self.shards), strict=False)
        ]
        self._owner = np.zeros(problem.size, np.int32)
        for at, shard in enumerate(self._shards):
            self._owner[shard.problem.askable] = at
        self._turns = 0

    async def propose(self, offer: Offer) -> Proposal:
        for reply in offer.replies:
            self._shards[self._owner[reply[0]]].replies.append(reply)
        for at, shard in enumerate(self._shards):
            shard.overdue = [item for item in offer.overdue if self._owner[item] == at]
        whole = Proposal()
        self._turns += 1
        first = self._turns % len(self._shards)  # Slots left over from the division go round in turn.
        to_ask = [
            shard
            for shard in self._shards[first:] + self._shards[:first]
            if shard.replies or shard.overdue or shard.wants_more
        ]
        while to_ask:
            share, odd = divmod(offer.slots - len(whole.queries), len(to_ask))
            offers = [(shard, share + (at < odd)) for at, shard in enumerate(to_ask)]
            offers = [(shard, slots) for shard, slots in offers if slots or shard.replies or self._turns == 1]
            proposals = await asyncio.gather(
                *(shard.propose(replace(offer, slots=slots)) for shard, slots in offers)
            )
            for proposal in proposals:
                whole.queries += proposal.queries
                whole.charges += proposal.charges
                whole.choices |= proposal.choices
            to_ask = [shard for shard in to_ask if shard.wants_more and len(whole.queries) < offer.slots]
        whole.floor = sum(shard.latest.floor for shard in self._shards)
        whole.short_of_money = any(shard.latest.short_of_money for shard in self._shards)
        return whole

    def close(self) -> None:
        """There is nothing to release: `on_ray` closes the links, and their actors with them."""
