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
    """An instance whose items are the nodes, with `lower`, `upper` and so on as their attributes.

    If some nodes have `bipartite=1`, each of them is a group of its neighbours. Otherwise each edge
    is a group of two, named `a -- b`.
    """
    sides = dict(graph.nodes(data="bipartite"))
    groups: dict[str, list[str]] = {}
    if hubs := [node for node, side in sides.items() if side == 1]:
        plain = graph.to_undirected(as_view=True)
        named = [(str(graph.nodes[hub].get("name", hub)), list(plain[hub])) for hub in hubs]
    else:
        named = [(f"{a} -- {b}", [a, b]) for a, b in dict.fromkeys(graph.edges()) if a != b]
    for name, members in named:
        if groups.setdefault(name, names := list(map(str, members))) is not names:
            raise InputError(f"the graph: two groups would be named {name!r}")
    items = [
        item_from_attributes(str(node), {key: value for key, value in found.items() if key != "bipartite"})
        for node, found in graph.nodes(data=True)
        if sides[node] != 1
    ]
    question = {key: graph.graph[key] for key in QUESTION if key in graph.graph}
    table = table_from_document("the graph", {**question, "items": items, "groups": groups})
    return table.instance(goal=goal, top=top, tolerance=tolerance, within=within)


def to_networkx(instance: Instance) -> nx.Graph[Any]:
    """The bipartite graph of items (`bipartite=0`) and groups, whose nodes are `("group", name)`."""
    import networkx as nx

    graph: nx.Graph[Any] = nx.Graph(**instance.model_dump(include=set(QUESTION), exclude_none=True))
    for item in instance.items:
        graph.add_node(item.id, bipartite=0, **item.model_dump(exclude={"id"}, exclude_none=True))
    for name, members in instance.groups.items():
        graph.add_node(("group", name), bipartite=1, name=name)
        graph.add_edges_from((("group", name), member) for member in members)
    return graph
