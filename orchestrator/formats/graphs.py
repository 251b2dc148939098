"""Instances from and to networkx graphs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from orchestrator.formats.documents import table_from_document
from orchestrator.model.errors import InputError
from orchestrator.model.instance import Goal, Instance, Item

if TYPE_CHECKING:
    import networkx as nx

QUESTION = ("goal", "top", "tolerance", "within")


def item_from_attributes(name: str, attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Attributes that are not an item's fields become its `meta`."""
    own = {
        key: value
        for key, value in attributes.items()
        if key in (*Item.model_fields, "value") and key != "id"
    }
    others = {key: value for key, value in attributes.items() if key not in own}
    if others and isinstance(meta := own.get("meta", {}), dict):
        own["meta"] = others | meta
    return {"id": name, **own}


def from_networkx(
    graph: nx.Graph[Any],
    *,
    goal: Goal | None = None,
    top: int | None = None,
    tolerance: float | str | None = None,
    within: float | None = None,
) -> Instance:
    """Make an instance from a networkx graph.

    Args:
        graph: Its nodes are the items. Their attributes are the fields of `Item`, such as `lower` and
            `upper`, and any others go into `meta`. Each edge is a group of two, named `a -- b`. But if some
            nodes have `bipartite=1`, those are the groups instead, and each holds its neighbours.
        goal: `min`, `max` or `sort`. This and the next three set the fields of `Instance` that have the same
            names. Where one is left out, the graph's attribute of that name holds, or else the field's
            default.
        top: How many of the best items to find in each group.
        tolerance: By how much a chosen item may be worse than one that is left out.
        within: Find every item this close to its group's best.

    Returns:
        The question, ready for `plan` and `solve`.

    Raises:
        InputError: If a node's attributes are faulty, there is no group, or two groups have one name.

    Examples:
        >>> import networkx
        >>> from orchestrator import from_networkx
        >>> graph = networkx.path_graph(["a", "b", "c"])
        >>> networkx.set_node_attributes(graph, {"a": 1.0, "b": 2.5, "c": 2.0}, "prediction")
        >>> from_networkx(graph).groups
        {'a -- b': ['a', 'b'], 'b -- c': ['b', 'c']}
    """
    sides = dict(graph.nodes(data="bipartite"))
    groups: dict[str, list[str]] = {}
    if group_nodes := [node for node, side in sides.items() if side == 1]:
        undirected = graph.to_undirected(as_view=True)
        named = [(str(graph.nodes[node].get("name", node)), list(undirected[node])) for node in group_nodes]
    else:
        named = [(f"{a} -- {b}", [a, b]) for a, b in dict.fromkeys(graph.edges()) if a != b]
    for name, members in named:
        if name in groups:
            raise InputError(f"the graph: two groups would be named {name!r}")
        groups[name] = list(map(str, members))
    items = [
        item_from_attributes(str(node), {key: value for key, value in data.items() if key != "bipartite"})
        for node, data in graph.nodes(data=True)
        if sides[node] != 1
    ]
    question = {key: graph.graph[key] for key in QUESTION if key in graph.graph}
    table = table_from_document("the graph", {**question, "items": items, "groups": groups})
    return table.instance(goal=goal, top=top, tolerance=tolerance, within=within)


def to_networkx(instance: Instance) -> nx.Graph[Any]:
    """Turn an instance into a networkx graph, from which `from_networkx` can make it again.

    Args:
        instance: The items, their groups and the goal.

    Returns:
        A bipartite graph with an edge from each group to each of its members. An item's node is its id, with
            `bipartite=0` and the item's fields. A group's node is `("group", name)`, with `bipartite=1`. The
            graph's own attributes hold the goal.

    Examples:
        >>> from orchestrator import Instance, to_networkx
        >>> graph = to_networkx(Instance(items=[{"id": "a"}, {"id": "b"}]))
        >>> list(graph.edges)
        [('a', ('group', 'all')), ('b', ('group', 'all'))]
    """
    import networkx as nx

    graph: nx.Graph[Any] = nx.Graph(**instance.model_dump(include=set(QUESTION), exclude_none=True))
    for item in instance.items:
        graph.add_node(item.id, bipartite=0, **item.model_dump(exclude={"id"}, exclude_none=True))
    for name, members in instance.groups.items():
        graph.add_node(("group", name), bipartite=1, name=name)
        graph.add_edges_from((("group", name), member) for member in members)
    return graph
