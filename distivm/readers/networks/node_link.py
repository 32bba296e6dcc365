"""Graphs in JSON: node-link, as networkx, D3, Cytoscape and graphology write it, and maps of neighbours."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

from distivm.errors import InputError, flag
from distivm.graph.edges import EdgeBatch
from distivm.graph.notices import shown
from distivm.readers.networks.attributed_graphs import Network, read_named_network
from distivm.readers.networks.edge_table import EdgeReader
from distivm.readers.networks.link_header import is_edge_header
from distivm.readers.tables.json_tables import all_are, json_table, parse_json
from distivm.readers.tables.table import Table, cell_text
from distivm.readers.text.decoding import Text

_ENDS = (("source", "target"), ("from", "to"), ("src", "dst"))


def _check_orientation(edges: list[tuple[Any, Any, Any]], name: str) -> None:
    """Refuse a matrix that is not symmetric. pandas puts the columns outside, and others the rows."""
    weights = {(source, target): data["weight"] for source, target, data in edges}
    if any(weights.get((target, source)) != weight for (source, target), weight in weights.items()):
        raise InputError(
            f"{name} is a matrix whose outer keys may be its rows or its columns. Pass "
            f"{flag('format', 'matrix')} if links run from the outer keys, or {flag('format', 'matrix')} "
            f"{flag('reverse', True)} if they run to them, as in pandas."
        )


def from_neighbours(graph: Mapping[Any, Any], name: str, format: str | None) -> Network | None:
    """Read `{node: neighbours}` or `{node: {neighbour: attributes}}`, unless the keys are no nodes."""
    if not all(isinstance(each, Mapping | list | tuple | set | frozenset) for each in graph.values()):
        return None
    edges = []
    for node, others in graph.items():
        for other in others:
            value = others[other] if isinstance(others, Mapping) else {}
            if not isinstance(other, Hashable):
                return None
            edges.append((node, other, value if isinstance(value, Mapping) else {"weight": value}))
    # Columns are equally long, and their names are not among their cells.
    if (
        len(set(map(len, graph.values()))) == 1
        and len(graph) > 1
        and not any(edge[1] in graph for edge in edges)
    ):
        return None
    if not all(_is_flat(data) for *_, data in edges) or any(
        isinstance(data.get("weight"), str) for *_, data in edges
    ):
        return None
    nodes: dict[Hashable, Any] = {node: {} for node in [*graph, *(edge[1] for edge in edges)]}
    if len(edges) == len(nodes) ** 2 and all({*data} == {"weight"} for *_, data in edges):
        edges = [edge for edge in edges if edge[2]["weight"] and edge[2]["weight"] == edge[2]["weight"]]
        if format != "matrix":
            _check_orientation(edges, name)
        return Network(nodes, edges, True)
    return Network(nodes, edges, None)


def _is_flat(attributes: Mapping[Any, Any]) -> bool:
    return not any(isinstance(value, Mapping) for value in attributes.values())


def _record(entry: Any) -> dict[str, Any]:
    """Cytoscape keeps an entry's fields under `data`, and graphology under `attributes`."""
    if not isinstance(entry, dict):
        return {"id": entry}
    inner: dict[str, Any] = next(
        (entry[key] for key in ("data", "attributes") if isinstance(entry.get(key), dict)), {}
    )
    return {key: value for key, value in entry.items() if value is not inner} | inner


def _node_link(data: dict[str, Any], name: str) -> Network | None:
    nested = [data[key] for key in ("elements", "graph") if isinstance(data.get(key), dict)]
    holder = next((each for each in nested if "edges" in each), data)
    key = next((key for key in ("links", "edges", "adjacency") if isinstance(holder.get(key), list)), None)
    if key is None or not isinstance(holder.get("nodes", []), list):
        return None
    records = [_record(entry) for entry in holder.get("nodes", [])]
    field = next(
        (key for key in ("id", "key", "name", "label") if all(key in each for each in records)), None
    )
    ids = [cell_text(each.pop(field) if field else at) for at, each in enumerate(records)]
    if len(set(ids)) < len(ids):
        raise InputError(f"{name} has two nodes with the same {field}. Give each its own.")
    if holder is data.get("elements"):  # networkx repeats each id under these names
        records = [
            {key: value for key, value in each.items() if key != "value" or cell_text(value) != node}
            for node, each in zip(ids, records, strict=True)
        ]
    links = holder[key]
    if key == "adjacency" and all_are(links, list) and len(links) == len(ids):
        links = [
            {**link, "source": node, "target": link.get("id")}
            for node, row in zip(ids, links, strict=True)
            for link in map(_record, row)
        ]
    edges: list[tuple[Any, Any, dict[str, Any]]] = []
    for number, link in enumerate(links, 1):
        if isinstance(link, list):
            link = dict(zip(("source", "target", "weight"), link, strict=False))
        link = _record(link)
        ends = next(([link.pop(end) for end in pair] for pair in _ENDS if {*pair} <= link.keys()), [None])
        if None in ends:
            raise InputError(f"{name}: link {number}, {shown(link)}, has no source and target. Give it both.")
        source, target = (end.get(field) if isinstance(end, dict) else end for end in ends)
        edges.append(
            (source, target, {key: value for key, value in link.items() if key not in ("id", "key")})
        )
    # Where D3's nodes have only names, its links give each end by its place in the list of nodes.
    ends = [end for edge in edges for end in edge[:2]]
    are_places = all(type(end) is int and 0 <= end < len(ids) for end in ends)
    label = ids.__getitem__ if are_places and {*ids}.isdisjoint(map(str, ends)) else cell_text
    labelled: list[Any] = [(label(source), label(target), rest) for source, target, rest in edges]
    network = Network(dict(zip(ids, records, strict=True)), labelled, None)
    for end in (end for edge in network.edges for end in edge[:2] if end not in network.nodes):
        if ids:
            raise InputError(
                f"{name}: a link names {shown(end)}, which is not among its nodes. Add it, or mend the link."
            )
        network.nodes[end] = {}
    kind = data["options"].get("type") if isinstance(data.get("options"), dict) else None
    declared = holder.get(
        "directed", data.get("directed", {"directed": True, "undirected": False}.get(str(kind)))
    )
    network.directed = declared if isinstance(declared, bool) else None
    return network


def _as_texts(neighbours: Any) -> Any:
    """JSON's keys are text, so the neighbours must be too."""
    flat = isinstance(neighbours, list) and not any(isinstance(cell, list | dict) for cell in neighbours)
    return [*map(cell_text, neighbours)] if flat else neighbours


def read_json(text: Text, reader: EdgeReader, *, alone: bool) -> Iterator[EdgeBatch] | Table:
    """Return the edges of a graph, or else the table that the file holds."""
    data, network = parse_json(text), None
    if isinstance(data, dict) and alone and not is_edge_header(list(data), reader.options):
        network = _node_link(data, text.name)
        if not network and not data.keys() & {"data", "children"}:
            network = from_neighbours(
                {node: _as_texts(each) for node, each in data.items()}, text.name, reader.options.format
            )
    if network is None:
        return json_table(data, text)
    reader.stream.notices += text.notices
    return read_named_network(network, reader, ids_are_labels=True)
