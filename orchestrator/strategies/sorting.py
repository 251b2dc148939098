"""The paper's Algorithm 3, which sorts disjoint groups, and its clique partition, Algorithm 4.

In a sort, any two overlapping intervals are a witness pair, and an item is mandatory if its interval
holds another item's value. `parts.py` defines these terms, and `core/evaluation.py` the error measures.

Why cliques matter: a *clique* is a set of intervals that all overlap one another, and every proof
needs all its items but at most one. So asking a clique of two or more costs at most twice what the
optimum spends on it. The algorithm first asks items on the predictions' word alone, and keeps its
factor of 2 by dividing them into cliques. An item that is left in a clique of its own needs a
*partner*: an overlapping item, not yet asked, with which it forms a witness pair.
"""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial

from orchestrator.core.bounds import Bounds
from orchestrator.core.necessity import mandatory_items
from orchestrator.strategies.context import Reason, StrategyContext
from orchestrator.strategies.parts import Part, on_each_part


async def sorting(context: StrategyContext) -> None:
    """Ask at most min(2 * opt, opt + k) items, where k is the least of k#, k_M and k_h.

    The method is Algorithm 3 of the paper (see `docs/paper.md`):

    1. Ask the items that are prediction mandatory at the start, and the known mandatory items.
    2. Divide the asked items into cliques, and find the partner of each that is left alone.
    3. The intervals that still overlap now form paths, in which each overlaps only its neighbours.
       Ask a minimum vertex cover of each path, and then the known mandatory items.

    We depart from the pseudocode in two places. Step 1 asks both kinds of item together, and step 3
    all the paths together, which saves rounds. Step 2 leaves out the items that the answers prove
    mandatory: the optimum pays for those too, so they need neither a clique nor a partner.
    """
    is_predicted = mandatory_items(context.problem, context.problem.prediction)
    await on_each_part(context, partial(_sorting, is_predicted=is_predicted.tolist()))


async def _sorting(part: Part, is_predicted: list[bool]) -> None:
    bounds = part.knowledge.bounds

    # Step 1. `ask` adds the known mandatory items by itself.
    prediction_mandatory = [item for item in part.items if is_predicted[item]]
    await part.ask(*prediction_mandatory, reason=Reason.PREDICTED)

    # Step 2. An item that is alone in its clique has its parent for a partner. If that parent was asked
    # too, the two are a clique already, and the parent is on no path.
    unproven = _not_proven_mandatory(prediction_mandatory, part)
    cliques = _clique_partition(_parents(unproven, part))
    partners = {parent for parent, clique in cliques.items() if len(clique) == 1}

    # Step 3.
    for component in part.knowledge.parts(part.items):
        path = sorted(component, key=bounds.lo.__getitem__)
        part.request(*_cover_of_path(path, partners), reason=Reason.COVER)
    await part.ask_known_mandatory()


def _cover_of_path(path: list[int], partners: set[int]) -> list[int]:
    """A minimum vertex cover of the path x1, x2, ..., xp: every second item.

    If p is odd, only x2, x4, ... is minimum. If p is even, so is x1, x3, ..., and the factor of 2
    depends on taking that one when x1 is a partner.
    """
    if len(path) % 2 == 0 and path[0] in partners:
        return path[0::2]
    return path[1::2]


def _not_proven_mandatory(asked: list[int], part: Part) -> list[int]:
    """Those of the asked items that the answers do not prove mandatory."""
    bounds = part.knowledge.bounds
    known_mandatory = part.knowledge.mandatory
    # An item is not marked known mandatory after its own answer has come, so the marks depend on the
    # order of replies. Looking for another value in the item's interval as well removes that dependence.
    values = sorted((bounds.lo[item], item) for item in part.items if bounds.known[item])
    return [
        item for item in asked if not known_mandatory[item] and _other_inside(item, values, bounds) is None
    ]


def _parents(items: list[int], part: Part) -> dict[int, int]:
    """Each item's *parent*, the paper's pi: another item whose prediction lies in its interval.

    An item has none here only if the predictions in its interval all belong to items outside the part.
    """
    bounds = part.knowledge.bounds
    predictions = sorted((bounds.prediction[item], item) for item in part.items)
    parents = {}
    for item in items:
        parent = _other_inside(item, predictions, bounds)
        if parent is not None:
            parents[item] = parent
    return parents


def _clique_partition(parents: dict[int, int]) -> dict[int, list[int]]:
    """Algorithm 4. Maps an item v to the paper's C_v, a clique whose intervals all hold v's prediction.

    The parents link the items into trees, which are taken from the leaves up. An item joins the clique
    of its own children if they have one, and otherwise that of its parent. The pseudocode takes the
    deepest item first, but any order with children before parents gives the same cliques.

    Items whose parents form a cycle are left out. The paper proves that such a tree can always be
    divided into cliques of two or more, so it needs no partner, and only the partners are used.
    """
    cliques: dict[int, list[int]] = defaultdict(list)
    for item in _children_before_parents(parents):
        if item in cliques:
            cliques[item].append(item)
        else:
            cliques[parents[item]].append(item)
    return cliques


def _children_before_parents(parents: dict[int, int]) -> Iterator[int]:
    """The items that have a parent, each after all its children. Those on a cycle never come."""
    children_left = Counter(parents.values())
    ready = [item for item in parents if item not in children_left]
    while ready:
        item = ready.pop()
        yield item
        parent = parents[item]
        children_left[parent] -= 1
        if children_left[parent] == 0 and parent in parents:
            ready.append(parent)


def _other_inside(item: int, points: list[tuple[float, int]], bounds: Bounds) -> int | None:
    """Another item whose number lies in this item's interval. `points` is sorted pairs (number, item)."""
    beyond_all_items = len(bounds.lower)
    first = bisect_right(points, (bounds.lower[item], beyond_all_items))
    # Two are enough, since at most one of them is the item itself.
    for number, other in points[first : first + 2]:
        if other != item and number < bounds.upper[item]:
            return other
    return None
