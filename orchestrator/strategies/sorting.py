"""Algorithm 3, for sorting disjoint groups."""

from bisect import bisect_right
from collections import Counter
from functools import partial

from orchestrator.core.bounds import Bounds
from orchestrator.core.necessity import mandatory_items
from orchestrator.strategies.context import Reason, StrategyContext
from orchestrator.strategies.parts import Part, on_each_part


async def sorting(context: StrategyContext) -> None:
    """Ask at most min(2 * opt, opt + k) items, for k any of k#, k_M and k_h.

    All prediction mandatory items go first. What is left is paths, and on each a minimum vertex
    cover is asked. A path of even length has two; the partners decide between them.
    """
    predicted = mandatory_items(context.problem, context.problem.prediction)
    await on_each_part(context, partial(_sorting, predicted=predicted.tolist()))


async def _sorting(part: Part, predicted: list[bool]) -> None:
    bounds = part.knowledge.bounds
    trusted = [item for item in part.items if predicted[item]]
    await part.ask(*trusted, reason=Reason.PREDICTED)
    partners = _partners(part.items, _unjustified(trusted, part), bounds)
    for items in part.knowledge.parts(part.items):
        path = sorted(items, key=bounds.lo.__getitem__)
        from_first = len(path) % 2 == 0 and path[0] in partners
        part.request(*path[0 if from_first else 1 :: 2], reason=Reason.COVER)
    await part.ask_known_mandatory()


def _unjustified(trusted: list[int], part: Part) -> list[int]:
    """The trusted items that the answers do not prove mandatory."""
    bounds, flagged = part.knowledge.bounds, part.knowledge.mandatory
    # The flag alone would depend on the order of replies: an answered item is not flagged later.
    values = sorted((bounds.lo[item], item) for item in part.items if bounds.known[item])
    return [item for item in trusted if not flagged[item] and _holder(item, values, bounds) is None]


def _holder(item: int, points: list[tuple[float, int]], bounds: Bounds) -> int | None:
    """Another item whose point, from a sorted list, lies inside this item's interval."""
    at = bisect_right(points, (bounds.lower[item], len(bounds.lower)))
    inside = (other for point, other in points[at : at + 2] if point < bounds.upper[item])
    return next((other for other in inside if other != item), None)


def _partners(items: list[int], unjustified: list[int], bounds: Bounds) -> set[int]:
    """The items on which the clique partition leaves a single unjustified item hanging.

    An item's parent is one whose prediction it holds. From the leaves up, the children that are
    still free form a clique with their parent. Trees with a cycle need no partner.
    """
    predictions = sorted((bounds.prediction[item], item) for item in items)
    parents = {item: _holder(item, predictions, bounds) for item in unjustified}
    unsettled_children = Counter(parents.values())
    free_children: Counter[int | None] = Counter()
    ready = [item for item in parents if not unsettled_children[item]]
    for item in ready:
        parent = parents[item]
        free_children[parent] += not free_children[item]
        unsettled_children[parent] -= 1
        if parent in parents and not unsettled_children[parent]:
            ready.append(parent)
    return {item for item in items if free_children[item] == 1}
