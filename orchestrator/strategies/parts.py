"""What the paper's algorithms run on: independent parts of an instance, side by side.

The algorithms share these terms. `docs/paper.md` explains them with an example.

- A *proof* is a set of queries whose values settle every group's answer. *opt* is the size of the
  smallest, found with hindsight.
- A *contender* is an unknown item whose value could still change some answer.
- An item is *mandatory* if every proof needs it. It is *known mandatory* if the bounds and the answers so
  far show that, and *prediction mandatory* if it would be mandatory were all predictions right.
- A *witness pair* is two items of which every proof needs at least one.
- A *vertex cover* of the witness pairs is a set that holds at least one item of each.

Theory of operation: a *part* is a set of contenders on which no answer outside the set has any bearing.
Each part runs the algorithm as a coroutine of its own, and decides its next step only when all its
queries are answered. So the set that is asked does not depend on the concurrency, on the order of replies
or on restarts, after which the algorithm simply runs again on the recorded answers.

The paper assumes that every value lies strictly inside its bounds. A *pass*, which is one run of the
algorithm over all the parts, therefore works on its own copy of the knowledge, in which any other value
is moved just inside. If the true values leave groups open, another pass follows. A failed item ends the
pass, and `guarded` takes over.
"""

import hashlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from orchestrator.core.cover import Cover, Edge, minimum_cover
from orchestrator.core.knowledge import Knowledge
from orchestrator.model.instance import just_inside
from orchestrator.strategies.context import Reason, StrategyContext
from orchestrator.strategies.guarded import guarded
from orchestrator.strategies.turns import Searches, Steps, in_threads, until_resumed

Algorithm = Callable[["Part"], Steps]
# The name under which a run journals that it used a cover that may not be minimum.
UNPROVEN_COVER = "unproven cover"
# Covers of this many edges need no solver, so they are quick and always come out the same.
_MOST_EDGES_INLINE = 30
# Looking for a split takes time in proportion to the part's size. So it is done again only after the part
# has asked this share of its items.
_SHARE_BETWEEN_SPLITS = 1 / 16


class Part:
    """A set of contenders that can be solved apart from the others, and an algorithm's way of asking them."""

    steps: Steps
    """The algorithm at work on this part."""

    def __init__(self, owner: "_Pass", items: list[int]) -> None:
        self._pass = owner
        self.items = items
        self.knowledge = owner.view
        self.waiting_for = 0
        """How many of its requests have no answer yet."""
        self.asked = 0
        self._asked_at_last_split = 0

    def request(self, *items: int, reason: Reason) -> None:
        """Add items to the present step without waiting. The next `ask` waits for them too."""
        # The first step includes the items that were known mandatory before the part began.
        if not self.asked:
            self._pass.request(
                self, filter(self.knowledge.mandatory.__getitem__, self.items), Reason.MANDATORY
            )
        self._pass.request(self, items, reason)

    async def ask(self, *items: int, reason: Reason) -> None:
        """Ask these items at once, and wait for their values.

        Any item that the answers make known mandatory is asked and awaited as well. So this stands for a
        query in the paper's pseudocode together with the loop over known mandatory items that follows it.
        """
        self.request(*items, reason=reason)
        if self.waiting_for:
            await until_resumed()

    async def ask_known_mandatory(self) -> None:
        """Ask known mandatory items until there are none, and wait for all that was requested."""
        await self.ask(reason=Reason.MANDATORY)

    def contenders(self) -> Iterator[int]:
        """The part's contenders. This is lazy: each item is judged only when it is reached."""
        return filter(self.knowledge.contends, self.items)

    def split(self, algorithm: Algorithm) -> bool:
        """If the part has fallen into independent pieces, start `algorithm` on each and return True.

        The caller must then return. Splitting lets the pieces be asked side by side, which saves rounds.
        """
        if self.asked - self._asked_at_last_split <= len(self.items) * _SHARE_BETWEEN_SPLITS:
            return False
        self._asked_at_last_split = self.asked
        pieces = self.knowledge.parts(self.items)
        if len(pieces) == 1:
            return False
        self._pass.add(algorithm, pieces)
        return True

    async def ask_minimum_cover(self) -> None:
        """Ask a minimum vertex cover of the witness pairs.

        If no item was known mandatory, this and the known mandatory items that follow solve the part.
        """
        edges = sorted({(min(a, b), max(a, b)) for a in self.items for b in self.knowledge.partners(a)})
        await self.ask(*await self._pass.cover(edges), reason=Reason.COVER)


class _Pass:
    """One run of an algorithm over all the parts, each resumed when its queries are answered."""

    def __init__(self, context: StrategyContext, view: Knowledge) -> None:
        self.view = view
        """The pass's own knowledge, in which each value that it learns is moved inside its bounds."""
        self._context = context
        self._requester: dict[int, Part] = {}
        self._queue: deque[tuple[int, Reason]] = deque()
        self._replies: list[int] = []
        self._unstarted: list[tuple[Algorithm, list[int]]] = []
        self._alive = 0
        """How many parts have not ended, including those that have not started."""
        self._ready: list[tuple[Part, Any]] = []
        """The parts that can go on, each with what to resume it with."""

    async def run(self, algorithm: Algorithm) -> None:
        context = self._context
        view = self.view
        open_groups = view.open_groups()
        view.newly_mandatory(open_groups)
        items = dict.fromkeys(item for at in open_groups for item in view.groups[at].members)
        self.add(algorithm, view.parts(items))
        while self._alive and not context.failed:
            while self._ready:
                await self._resume_ready_parts()
            if self._alive and not self._replies:
                self._send_queued()
                if context.slots and self._unstarted:
                    self._start(context.slots)
                else:
                    self._replies = await context.turn()
            replies = self._replies
            self._replies = []
            for item in replies:
                self._deliver(item)

    def add(self, algorithm: Algorithm, pieces: list[list[int]]) -> None:
        """Queue new parts. Large ones start first, since they take longest.

        Under a budget small ones do, so that the money finishes as many as it can.
        """
        self._alive += len(pieces)
        pieces.sort(key=len, reverse=self._context.settings.budget is not None)
        self._unstarted += [(algorithm, items) for items in pieces]

    def _start(self, count: int) -> None:
        """Start this many parts. Starting them only as slots need work keeps few in memory at once."""
        for _ in range(min(count, len(self._unstarted))):
            algorithm, items = self._unstarted.pop()
            part = Part(self, items)
            part.steps = algorithm(part)
            self._ready.append((part, None))

    async def _resume_ready_parts(self) -> None:
        """Run each ready part until it waits or ends. Their searches for covers run side by side."""
        ready = self._ready
        self._ready = []
        searching: list[tuple[Part, Searches]] = []
        for part, sent in ready:
            try:
                if (searches := part.steps.send(sent)) is not None:
                    searching.append((part, searches))
            except StopIteration:
                self._alive -= 1
        if searching:
            found = iter(await in_threads([search for _, searches in searching for search in searches]))
            self._ready += [(part, [next(found) for _ in searches]) for part, searches in searching]

    def request(self, part: Part, items: Iterable[int], reason: Reason) -> None:
        """Queue a part's queries. An item that the run has already answered is replied to at once."""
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
            item, reason = take()
            if self._context.fresh[item]:  # Someone may have given its value while it was queued.
                self._context.send(item, reason)

    def _deliver(self, item: int) -> None:
        """Pass on an item's value, ask what it makes mandatory, and wake its part if nothing is awaited."""
        if (part := self._requester.pop(item, None)) is None:
            return
        truth = self._context.knowledge.bounds
        view = self.view
        view.learn(item, just_inside(truth.estimate(item), truth.lower[item], truth.upper[item]))
        self.request(part, view.newly_mandatory(view.groups_of[item]), Reason.MANDATORY)
        part.waiting_for -= 1
        if not part.waiting_for:
            self._ready.append((part, None))

    async def cover(self, edges: list[Edge]) -> list[int]:
        weights = {item: 1.0 for edge in edges for item in edge}
        if len(edges) <= _MOST_EDGES_INLINE:
            return sorted(minimum_cover(edges, weights, 0).vertices)
        return await recorded_cover(
            self._context, repr(edges), lambda seconds: minimum_cover(edges, weights, seconds)
        )


async def recorded_cover(context: StrategyContext, graph: str, search: Callable[[float], Cover]) -> list[int]:
    """The vertices of a cover: from the journal if it has one for this graph, or else from `search`.

    A search under a time limit may end differently each time. Its result is journalled, under a digest of
    `graph`, so that a resumed run asks the same items.
    """
    name = f"cover {hashlib.sha256(graph.encode()).hexdigest()[:24]}"
    if name in context.snapshot.choices:
        return list(context.snapshot.choices[name])
    [cover] = await in_threads([partial(search, context.settings.cover_seconds)])
    vertices = sorted(cover.vertices)
    context.proposal.choices[name] = vertices
    if not cover.proven:
        context.proposal.choices[UNPROVEN_COVER] = True
    return vertices


async def on_each_part(context: StrategyContext, algorithm: Algorithm) -> None:
    """Run the algorithm on all parts side by side, until every group is solved."""
    truth = context.knowledge
    values: dict[int, float] = {}
    while truth.open_count:
        await _Pass(context, Knowledge(context.problem, values)).run(algorithm)
        known_before = len(values)
        values = {item: truth.bounds.lo[item] for item in _answered(context)}
        if context.failed or len(values) == known_before:
            # The paper has no way around a failed item, and a pass that learnt nothing would only repeat.
            await guarded(context)


def _answered(context: StrategyContext) -> Iterator[int]:
    bounds = context.knowledge.bounds
    return (
        item for item, known in enumerate(bounds.known) if known and bounds.lower[item] < bounds.upper[item]
    )
