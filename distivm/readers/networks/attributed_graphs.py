"""Graphs whose nodes and edges carry attributes: those of networkx, igraph, GraphML and its like."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from distivm.errors import InputError
from distivm.graph.edges import EdgeBatch
from distivm.graph.notices import shown
from distivm.readers.networks.edge_table import EdgeReader
from distivm.readers.tables.arrow_table import from_columns
from distivm.readers.tables.json_tables import attribute_columns
from distivm.readers.tables.table import cell_text
from distivm.runtime import buffers

Attributes = Mapping[Any, Any]
_NAMES = ("label", "name", "_nx_name")


@dataclass
class Network:
    nodes: dict[Hashable, Attributes]
    edges: list[tuple[Hashable, Hashable, Attributes]]  # each as the input orders its ends
    directed: bool | None  # None if the input does not say. An edge's own `directed` overrules it
    node_defaults: Attributes = field(default_factory=dict)
    edge_defaults: Attributes = field(default_factory=dict)


def from_networkx(graph: Any) -> Network:
    defaults = (graph.graph.get(f"{kind}_default", {}) for kind in ("node", "edge"))
    return Network(dict(graph.nodes(data=True)), list(graph.edges(data=True)), graph.is_directed(), *defaults)


def from_igraph(graph: Any) -> Network:
    """Vertices go by their names, if each has its own, and else by their numbers."""
    vertices = [vertex.attributes() for vertex in graph.vs]
    labels: list[Hashable] = list(range(len(vertices)))
    for key in ("name", "_nx_name"):
        names = [vertex.get(key) for vertex in vertices]
        if None not in names and len(set(names)) == len(names):
            labels, vertices = names, [_without(vertex, key) for vertex in vertices]
            break
    edges = [(labels[edge.source], labels[edge.target], edge.attributes()) for edge in graph.es]
    return Network(dict(zip(labels, vertices, strict=True)), edges, graph.is_directed())


def _without(attributes: Attributes, key: str) -> Attributes:
    return {name: value for name, value in attributes.items() if name != key}


def label_texts(nodes: Sequence[Hashable], name: str) -> dict[Hashable, str]:
    """Return the text that stands for each of the caller's distinct objects."""
    owners: dict[str, Hashable] = {}
    for node in nodes:
        text = str(int(node)) if isinstance(node, Integral) and not isinstance(node, bool) else str(node)
        if text in owners:
            raise InputError(
                f"{name} has two nodes, {owners[text]!r} and {node!r}, that both read {shown(text)}. "
                "Relabel one of them."
            )
        owners[text] = node
    return {node: text for text, node in owners.items()}


def read_named_network(network: Network, reader: EdgeReader, *, ids_are_labels: bool) -> Iterator[EdgeBatch]:
    """Read a file's network, whose nodes have ids and may have names. Either then finds a node.

    With `ids_are_labels`, nodes go by their ids unless those are only the writer's `n0`, `n1` and so on.
    """
    stream = reader.stream
    ids = list(label_texts(list(network.nodes), stream.name).values())
    spellings = {"id": ids}
    for key in _NAMES:
        names = [cell_text(attributes.get(key)) for attributes in network.nodes.values()]
        if all(names) and len(set(names)) == len(names):
            spellings[key] = names
        elif any(names) and not ids_are_labels and len(spellings) == 1:
            stream.notices.append(
                f"{stream.name}: some {key}s are missing or repeated, so no node goes by its {key}."
            )
    by_id = ids_are_labels and not all(re.fullmatch(r"n\d+", text) for text in ids)
    distinct = [key for key, names in spellings.items() if names != ids]
    chosen = (
        "id" if by_id or not distinct or ("label" in spellings and "label" not in distinct) else distinct[0]
    )
    labels, taken = spellings[chosen], set(spellings[chosen])
    for names in spellings.values():
        others = {name: label for name, label in zip(names, labels, strict=True) if name != label}
        if taken.isdisjoint(others):  # no text may stand for two nodes
            stream.aliases |= others
            taken |= others.keys()
    if chosen != "id" and ids:
        stream.notices.append(
            f"{stream.name}: nodes go by their {chosen}, as {shown(labels[0])} for the id {shown(ids[0])}."
        )
    return read_network(network, reader, dict(zip(network.nodes, labels, strict=True)), spellings.keys())


def read_network(
    network: Network, reader: EdgeReader, texts: Mapping[Hashable, str] | None = None, spent: Any = ()
) -> Iterator[EdgeBatch]:
    """`texts` labels a file's nodes, from the `spent` attributes. Else they are the caller's objects."""
    stream, edges = reader.stream, network.edges
    if texts is None:
        texts = label_texts(list(network.nodes), stream.name)
        stream.own_labels = {text: node for node, text in texts.items()}
    labels = list(texts.values())
    stream.declared_nodes, stream.exact_labels = buffers.from_strings(labels), True
    stream.declares_direction = network.directed is not None

    found = attribute_columns(list(network.nodes.values()), network.node_defaults)
    found = {
        name: values for name, values in found.items() if name.strip().lower() != "node" and name not in spent
    }
    stream.node_attributes = {"node": stream.declared_nodes, **found} if found else None

    ends = {
        name: buffers.from_strings(texts[edge[at]] for edge in edges)
        for at, name in enumerate(("source", "target"))
    }
    found = attribute_columns([edge[2] for edge in edges], network.edge_defaults)
    found = ends | {name: values for name, values in found.items() if name.lower() not in ends}
    if "directed" in found and stream.own_labels is None:
        found["directed"] = [
            network.directed is not False if mark is None else mark for mark in found["directed"]
        ]
    else:
        stream.undirected = network.directed is False
    yield from reader.read(
        from_columns(
            stream.name,
            list(found),
            list(found.values()),
            lambda at: f"{stream.name}, link {edges[at][:2]!r}",
        )
    )
