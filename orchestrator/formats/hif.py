"""The Hypergraph Interchange Format. A node's `attrs` hold its bounds, prediction and cost."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from orchestrator.formats.documents import table_from_document
from orchestrator.formats.graphs import QUESTION, item_from_attributes
from orchestrator.formats.table import Table
from orchestrator.model.errors import InputError, dotted, validated


class _Strict(BaseModel):
    """A part of a HIF document. As in HIF's own schema, unknown keys are refused."""

    model_config = ConfigDict(extra="forbid", strict=True)


class _Record(_Strict):
    """What nodes, edges and incidences have in common."""

    weight: float = 1
    attrs: dict[str, Any] = {}


class _Node(_Record):
    """A node, which is an item."""

    node: str | int


class _Edge(_Record):
    """A hyperedge, which is a group."""

    edge: str | int


class _Incidence(_Node, _Edge):
    """One item's membership of one group."""

    direction: Literal["head", "tail"] = "head"


class _Hypergraph(_Strict):
    """A whole HIF document."""

    network_type: Literal["undirected", "directed", "asc"] = Field("undirected", alias="network-type")
    metadata: dict[str, Any] = {}
    incidences: list[_Incidence]
    nodes: list[_Node] = []
    edges: list[_Edge] = []


def looks_like_hif(document: object) -> bool:
    return isinstance(document, dict) and "items" not in document


def table_from_hif(name: str, document: object) -> Table:
    """Read a HIF document. Directions and weights are ignored, and so is an edge without nodes."""
    graph = validated(
        _Hypergraph, document, lambda at: f"{name} has no `items`, and is not valid HIF: {dotted(at)}"
    )
    attributes: dict[str, dict[str, Any]] = {}
    for node in graph.nodes:
        merged = attributes.setdefault(str(node.node), {})
        if any(merged.setdefault(key, value) != value for key, value in node.attrs.items()):
            raise InputError(f"{name}: the node {node.node!r} is listed twice, with different attributes")
    groups: dict[str, dict[str, None]] = {}
    for incidence in graph.incidences:
        attributes.setdefault(str(incidence.node), {})
        groups.setdefault(str(incidence.edge), {})[str(incidence.node)] = None
    return table_from_document(
        name,
        {
            **{key: graph.metadata[key] for key in QUESTION if key in graph.metadata},
            "items": [item_from_attributes(node, found) for node, found in attributes.items()],
            "groups": {edge: list(nodes) for edge, nodes in groups.items()},
        },
    )


def hif_of(document: dict[str, Any]) -> dict[str, Any]:
    """An instance's JSON form as HIF."""
    groups = document.get("groups") or {"all": [item["id"] for item in document["items"]]}
    return {
        "network-type": "undirected",
        "metadata": {key: document[key] for key in QUESTION if key in document},
        "nodes": [
            {"node": item["id"], "attrs": {key: value for key, value in item.items() if key != "id"}}
            for item in document["items"]
        ],
        "incidences": [{"edge": edge, "node": node} for edge, nodes in groups.items() for node in nodes],
    }
