"""What the paper's algorithms run on: parts of an instance, side by side.

Theory of operation: a part decides its next step only when all its queries are answered, and no
other part's answers bear on it. So the set that is asked does not depend on the concurrency, on the
order of replies or on restarts, after which the algorithm simply runs again on recorded answers.

The proofs need every value strictly inside its bounds. A *pass* therefore works on a view in which
stray values are pulled inside and failed items take their predictions. Whatever the true values
leave open goes to another pass.
"""

import asyncio
import hashlib
from collections import deque
from collections.abc import Callable, Coroutine, Iterable, Iterator
from typing import Any

from orchestrator.core.cover import Cover, Edge, minimum_cover
from orchestrator.core.knowledge import Knowledge
from orchestrator.model.instance import just_inside
from orchestrator.strategies.context import Reason, StrategyContext
from orchestrator.strategies.guarded import guarded

Algorithm = Callable[["Part"], Coroutine[Any, Any, None]]
UNPROVEN_COVER = "unproven cover"
# Covers of this many edges need no solver, so they are quick and always come out the same.
_MOST_EDGES_INLINE = 30
# A part is searched for a split each time it has asked this share of its items.
_SHARE_BETWEEN_SPLITS = 1 / 16


class Part:
    """Unknown items whose answers can affect only one another."""

    def __init__(self, sweep: "_Pass", items: list[int]) -> None:
        self._pass, self.items, self.knowledge = sweep, items, sweep.view
        self.waiting_for = 0
        self.answered: asyncio.Future[None] | None = None
        self.asked = 0
        self._asked_at_last_split = 0

    def request(self, *items: int, reason: Reason) -> None:
        """Add items to the step that the next `ask` completes."""
        if not self.asked:
            self._pass.request(
                self, filter(self.knowledge.mandatory.__getitem__, self.items), Reason.MANDATORY
            )
        self._pass.request(self, items, reason)

    async def ask(self, *items: int, reason: Reason) -> None:
        """Ask these items at once, and each known mandatory item as soon as it is revealed."""
        self.request(*items, reason=reason)
        if self.waiting_for:
            self.answered = asyncio.get_running_loop().create_future()
            await self._pass.suspend(self.answered)

    async def ask_known_mandatory(self) -> None:
        await self.ask(reason=Reason.MANDATORY)

    def contenders(self) -> Iterator[int]:
        """The items that still matter, each tested only when its turn comes."""
        return filter(self.knowledge.contends, self.items)

    def split(self, algorithm: Algorithm) -> bool:
        """If the part has fallen apart, start `algorithm` on each piece and return True."""
        if self.asked - self._asked_at_last_split <= len(self.items) * _SHARE_BETWEEN_SPLITS:
            return False
        self._asked_at_last_split = self.asked
        pieces = self.knowledge.parts(self.items)
        if len(pieces) == 1:
            return False
        self._pass.add(algorithm, pieces)
        return True

    async def ask_minimum_cover(self) -> None:
        """Ask a smallest set that meets every witness pair. That solves the part."""
        edges = sorted({(min(a, b), max(a, b)) for a in self.items for b in self.knowledge.partners(a)})
        await self.ask(*await self._pass.cover(edges), reason=Reason.COVER)


class _Pass:
    def __init__(self, context: StrategyContext, view: Knowledge, tasks: asyncio.TaskGroup) -> None:
        self.view, self._context, self._tasks = view, context, tasks
        self._requester: dict[int, Part] = {}
        self._queue: deque[tuple[int, Reason]] = deque()
        self._replies: list[int] = []
        self._unstarted: list[tuple[Algorithm, list[int]]] = []
        self._alive = self._running = 0
        self._all_waiting = asyncio.Event()

    async def run(self, algorithm: Algorithm) -> None:
        context, view = self._context, self.view
        open_groups = view.open_groups()
        view.newly_mandatory(open_groups)
        items = dict.fromkeys(item for at in open_groups for item in view.groups[at].members)
        self.add(algorithm, view.parts(items))
        while self._alive:
            while self._running:
                self._all_waiting.clear()
                await self._all_waiting.wait()
            if self._alive and not self._replies:
                self._send_queued()
                if context.slots and self._unstarted:
                    self._start(context.slots)
                else:
                    self._replies = await context.turn()
            replies, self._replies = self._replies, []
            for item in replies:
                self._deliver(item)

    def add(self, algorithm: Algorithm, pieces: list[list[int]]) -> None:
        """Large parts start first, since they take longest; under a budget, small ones do."""
        self._alive += len(pieces)
        pieces.sort(key=len, reverse=self._context.settings.budget is not None)
        self._unstarted += [(algorithm, items) for items in pieces]

    def _start(self, count: int) -> None:
        """Parts start only as slots need them, which keeps few in memory and in the cache."""
        for _ in range(min(count, len(self._unstarted))):
            algorithm, items = self._unstarted.pop()
            self._running += 1
            self._tasks.create_task(self._run_part(algorithm, Part(self, items)))

    async def _run_part(self, algorithm: Algorithm, part: Part) -> None:
        await algorithm(part)
        self._alive -= 1
        self._pause()

    async def suspend(self, until: asyncio.Future[None]) -> None:
        self._pause()
        await until

    def _pause(self) -> None:
        self._running -= 1
        if not self._running:
            self._all_waiting.set()

    def request(self, part: Part, items: Iterable[int], reason: Reason) -> None:
        context = self._context
        for item in items:
            if item in self._requester or self.view.bounds.known[item]:
                continue
            self._requester[item] = part
            part.waiting_for += 1
            part.asked += 1
            if reason is Reason.MANDATORY:
                context.floor += context.cost[item]
            if context.fresh[item]:
                self._queue.append((item, reason))
            elif item not in context.pending:
                self._replies.append(item)

    def _send_queued(self) -> None:
        # Newest first finishes the parts that are under way, which is what a budget calls for.
        take = self._queue.popleft if self._context.settings.budget is None else self._queue.pop
        while self._queue and self._context.slots:
            self._context.send(*take())

    def _deliver(self, item: int) -> None:
        if (part := self._requester.pop(item, None)) is None:
            return
        truth, view = self._context.knowledge.bounds, self.view
        view.learn(item, just_inside(truth.estimate(item), truth.lower[item], truth.upper[item]))
        self.request(part, view.newly_mandatory(view.groups_of[item]), Reason.MANDATORY)
        part.waiting_for -= 1
        if not part.waiting_for and part.answered is not None:
            self._running += 1
            part.answered.set_result(None)

    async def cover(self, edges: list[Edge]) -> list[int]:
        weights = {item: 1.0 for edge in edges for item in edge}
        if len(edges) <= _MOST_EDGES_INLINE:
            return sorted(minimum_cover(edges, weights, 0).vertices)
        return await recorded_cover(
            self._context, repr(edges), lambda seconds: minimum_cover(edges, weights, seconds)
        )


async def recorded_cover(context: StrategyContext, graph: str, search: Callable[[float], Cover]) -> list[int]:
    """Search off the event loop, once: a second search might be cut off at another point."""
    name = f"cover {hashlib.sha256(graph.encode()).hexdigest()[:24]}"
    if name in context.snapshot.choices:
        return list(context.snapshot.choices[name])
    cover = await asyncio.to_thread(search, context.settings.cover_seconds)
    context.proposal.choices[name] = vertices = sorted(cover.vertices)
    if not cover.proven:
        context.proposal.choices[UNPROVEN_COVER] = True
    return vertices


async def on_each_part(context: StrategyContext, algorithm: Algorithm) -> None:
    """Run the algorithm on all parts side by side, until every group is solved."""
    truth = context.knowledge
    values: dict[int, float] = {}
    while truth.open_count:
        async with asyncio.TaskGroup() as tasks:
            await _Pass(context, Knowledge(context.problem, values), tasks).run(algorithm)
        used, values = len(values), {item: truth.bounds.lo[item] for item in _answered(context)}
        if context.failed or len(values) == used:
            # The paper has no way around a failed item.
            await guarded(context)


def _answered(context: StrategyContext) -> Iterator[int]:
    bounds = context.knowledge.bounds
    return (
        item for item, known in enumerate(bounds.known) if known and bounds.lower[item] < bounds.upper[item]
    )
