"""networkx graphs, and the files that networkx reads for us: GraphML, GML and Pajek."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any

import pyarrow as pa

from distivm.errors import InputError, import_extra
from distivm.graph.edges import EdgeBatch
from distivm.problem import MAX_NODES
from distivm.readers import buffers
from distivm.readers.arrow_table import from_columns
from distivm.readers.edge_table import EdgeReader
from distivm.readers.node_table import read_nodes
from distivm.readers.text import Text, shown

_TITLES = {"graphml": "GraphML", "gml": "GML", "pajek": "Pajek"}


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


def attribute_columns(
    records: Sequence[Mapping[Any, Any]], defaults: Mapping[Any, Any]
) -> dict[str, list[Any]]:
    keys = dict.fromkeys([*(key for record in records for key in record), *defaults])
    return {str(key): [record.get(key, defaults.get(key)) for record in records] for key in keys}


def read_network(graph: Any, reader: EdgeReader, *, own_labels: bool = True) -> Iterator[EdgeBatch]:
    stream, nodes = reader.stream, list(graph)
    texts = label_texts(nodes, stream.name)
    stream.undirected = not graph.is_directed()
    stream.declared_nodes = buffers.from_strings(texts.values())
    if own_labels:
        stream.own_labels = {text: node for node, text in texts.items()}

    attributes = attribute_columns([graph.nodes[node] for node in nodes], graph.graph.get("node_default", {}))
    attributes = {"node": stream.declared_nodes} | {
        name: values for name, values in attributes.items() if name.strip().lower() != "node"
    }
    table = from_columns(
        stream.name,
        list(attributes),
        list(attributes.values()),
        lambda at: f"{stream.name}, node {nodes[at]!r}",
    )
    if found := read_nodes([table], stream.name, reader.options.decimal, attributes=True):
        values = {"cost": found.cost, "benefit": found.benefit}
        given = {name: buffers.from_numbers(column) for name, column in values.items() if column is not None}
        stream.node_table = pa.table({"node": found.labels, **given})
        stream.notices += found.notices

    edges = list(graph.edges(data=True))
    ends = {
        name: buffers.from_strings(texts[edge[at]] for edge in edges)
        for at, name in enumerate(("source", "target"))
    }
    attributes = attribute_columns([edge[2] for edge in edges], graph.graph.get("edge_default", {}))
    attributes = ends | {name: values for name, values in attributes.items() if name.lower() not in ends}
    yield from reader.read(
        from_columns(
            stream.name,
            list(attributes),
            list(attributes.values()),
            lambda at: f"{stream.name}, edge {edges[at][:2]!r}",
        )
    )


def read_network_file(text: Text, format: str, reader: EdgeReader) -> Iterator[EdgeBatch]:
    nx = import_extra("networkx", "networkx", f"Reading {_TITLES[format]}")
    if format == "graphml" and (declared := re.match(rb"""<\?xml[^>]*encoding=["']([\w-]+)""", text.start)):
        text.declare_encoding(declared[1].decode())
    content = text.whole()
    try:
        if format == "graphml":
            graph = nx.parse_graphml(content, force_multigraph=True)
        elif format == "gml":
            # networkx refuses a repeated edge unless the file says it may have some.
            content = re.sub(r"(?m)^\s*graph\s*\[", r"\g<0> multigraph 1 ", content, count=1)
            graph = _by_label(nx, nx.parse_gml(content, label=None), text)
        else:
            graph = _by_label(nx, _parse_pajek(nx, content), text)
    except (nx.NetworkXError, SyntaxError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"{text.name} is not valid {_TITLES[format]}: {error}. Export it again, or name its --format."
        ) from error
    reader.stream.notices += text.notices
    yield from read_network(graph, reader, own_labels=False)


def _by_label(nx: Any, graph: Any, text: Text) -> Any:
    labels = dict(graph.nodes(data="label"))
    if len({str(label) for label in labels.values() if label not in (None, "")}) == len(labels):
        return nx.relabel_nodes(graph, labels)
    if any(labels.values()):
        text.notices.append(f"{text.name}: some labels are missing or repeated, so nodes go by their ids.")
    return graph


def _parse_pajek(nx: Any, content: str) -> Any:
    """Hand networkx one section at a time: given *Arcs and *Edges together, it reads both as one kind."""
    sections: list[tuple[list[str], list[str]]] = []
    for line in map(str.strip, re.split(r"[\r\n]+", content)):
        if line.startswith("*"):
            sections.append((line.lower().split(), []))
        elif line and not line.startswith("%") and sections:
            sections[-1][1].append(line)
    graph = nx.MultiDiGraph()
    for (kind, *arguments), lines in sections:
        if kind == "*vertices":
            if int(arguments[0]) > MAX_NODES:
                raise ValueError(f"it declares {arguments[0]} nodes, over the limit of {MAX_NODES:,}")
            graph.add_nodes_from(map(str, range(1, int(arguments[0]) + 1)))
            for line in lines:
                number, quoted, bare = re.findall(r'(\S+)\s*(?:"([^"]*)"|(\S*))', line)[0]
                graph.nodes[number]["label"] = quoted or bare
        elif kind in ("*arcs", "*edges", "*arcslist", "*edgeslist"):
            if kind.endswith("list"):
                lines = [f"{row[0]} {target}" for row in map(str.split, lines) for target in row[1:]]
            if short := [line for line in lines if len(line.split()) < 2]:
                raise ValueError(f"the line {shown(short[0])} names only one vertex")
            for source, target, data in nx.parse_pajek(["*vertices 0", "*arcs", *lines]).edges(data=True):
                if source not in graph or target not in graph:
                    raise ValueError(f"the line `{source} {target}` names a vertex that is not declared")
                direction = "undirected" if kind.startswith("*edges") else "directed"
                graph.add_edge(source, target, weight=data.get("weight"), type=direction)
        elif kind == "*matrix":
            raise ValueError("a *Matrix section is not read; save the network as *Arcs or *Edges")
    weighted = any(weight is not None for *_, weight in graph.edges(data="weight"))
    for *_, data in graph.edges(data=True):
        if not weighted:
            del data["weight"]
        elif data["weight"] is None:
            data["weight"] = 1.0  # Pajek's default
    return graph
