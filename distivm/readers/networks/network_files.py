"""GraphML, GEXF, GML and Pajek, which networkx parses for us.

Each is handed over as a directed multigraph. networkx would otherwise forget which end of an undirected
edge came first, which `--directed` needs, and refuse a file that has edges of both kinds.
"""

import io
import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from distivm.errors import InputError, flag, import_extra
from distivm.graph.edges import EdgeBatch, check_declared_nodes
from distivm.graph.notices import shown
from distivm.readers.networks.attributed_graphs import Network, from_networkx, read_named_network
from distivm.readers.networks.edge_table import EdgeReader
from distivm.readers.text.decoding import Text

_TITLES = {"graphml": "GraphML", "gexf": "GEXF", "gml": "GML", "pajek": "Pajek"}
_NAMESPACES = {"graphml": "http://graphml.graphdrawing.org/xmlns", "gexf": "http://www.gexf.net/1.2draft"}
_GML_TOKEN = re.compile(
    r'"[^"]*"|#.*|[\[\]]|\b(directed|multigraph)\s+(\d+)'
    r'|\b(Creator)[ \t]+(?:[^"\[\]\r\n]+(?=[\r\n])(?<!directed [01])|[^\s"]+)'
)
_IS_DIRECTED = {
    **dict.fromkeys(("directed", "true", "1"), True),
    **dict.fromkeys(("undirected", "mutual", "false", "0"), False),
}
_MALFORMED = (SyntaxError, ValueError, LookupError, TypeError, AttributeError, RecursionError)
_PAJEK_VALUES = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def read_network_file(text: Text, format: str, reader: EdgeReader) -> Iterator[EdgeBatch]:
    nx = import_extra("networkx", "networkx", f"Reading {_TITLES[format]}")
    content = text.whole()
    try:
        if format == "gml":
            network = _parse_gml(nx, content)
        elif format == "pajek":
            network = _parse_pajek(nx, content, text)
        else:
            network = _parse_xml(nx, content, format)
    except InputError:
        raise
    except (nx.NetworkXError, *_MALFORMED) as error:
        raise InputError(
            f"{text.name} is not valid {_TITLES[format]}: {error}. Export it again, or name its "
            f"{flag('format')}."
        ) from error
    reader.keeps_relations_apart = format == "pajek"
    if format in ("gexf", "pajek") and any("weight" in data for *_, data in network.edges):
        network.edge_defaults = {**network.edge_defaults, "weight": 1.0}  # as both formats define it
    reader.stream.notices += text.notices
    return read_named_network(network, reader, ids_are_labels=format == "graphml")


def _parse_xml(nx: Any, content: str, format: str) -> Network:
    root = ElementTree.fromstring(content)
    space = f"{{{_NAMESPACES[format]}}}"
    for element in root.iter():
        # As far as they are read here, versions differ in their namespace alone. Drawing hints are not read.
        own, _, tag = element.tag.rpartition("}")
        if format == "gexf" or not own:
            element.tag = tag if own.endswith("viz") else space + tag
    if len(graphs := root.findall(f"{space}graph")) != 1:
        raise ValueError(f"it holds {len(graphs)} graphs, and one is needed")
    default, mark = ("edgedefault", "directed") if format == "graphml" else ("defaultedgetype", "type")
    directed = _IS_DIRECTED.get(graphs[0].get(default, "").lower(), False)
    for graph in root.iter(f"{space}graph"):
        graph.set(default, "directed")
    marks, kinds = [], []
    for number, edge in enumerate(root.iter(f"{space}edge")):
        given = edge.attrib.pop(mark, "")
        marks.append(_IS_DIRECTED.get(given.lower(), directed))
        # Some programs write the kind of link, such as `retweet`, where GEXF has its direction.
        kinds.append({"type": given} if given and given.lower() not in _IS_DIRECTED else {})
        kinds[-1] |= {"kind": edge.attrib["kind"]} if "kind" in edge.attrib else {}
        edge.set("id", str(number))
    file = io.BytesIO(ElementTree.tostring(root))
    if format == "graphml":
        graph = nx.read_graphml(file, force_multigraph=True)
        numbers = [key for *_, key in graph.edges(keys=True)]
    else:
        graph = nx.read_gexf(file)
        numbers = [int(data.pop("id")) for *_, data in graph.edges(data=True)]
    if len(numbers) != len(marks):
        raise ValueError(
            f"only {len(numbers):,} of its {len(marks):,} links can be read, as some are in nested graphs"
        )
    network = from_networkx(graph)
    is_mixed = len(set(marks)) > 1
    network.edges = [
        (source, target, {**kinds[number], **data, **({"directed": marks[number]} if is_mixed else {})})
        for number, (source, target, data) in zip(numbers, network.edges, strict=True)
    ]
    network.directed = marks[0] if marks else directed
    return network


def _parse_gml(nx: Any, content: str) -> Network:
    depth, directed = 0, False

    def rewritten(token: re.Match[str]) -> str:
        nonlocal depth, directed
        if token[0] in ("[", "]"):
            depth += 1 if token[0] == "[" else -1
            return "[ directed 1 multigraph 1 " if token[0] == "[" and depth == 1 else token[0]
        if token[1] == "directed" and depth == 1:
            directed = bool(int(token[2]))
        return "" if token[3] or (token[1] and depth == 1) else token[0]  # Gephi leaves its name unquoted

    network = from_networkx(nx.parse_gml(_GML_TOKEN.sub(rewritten, content), label=None))
    network.directed = directed
    network.edges = [
        (u, v, {key: value for key, value in data.items() if key != "id"}) for u, v, data in network.edges
    ]
    return network


def _parse_pajek(nx: Any, content: str, text: Text) -> Network:
    """Hand networkx one section at a time: given *Arcs and *Edges together, it reads both as one kind."""
    sections: list[tuple[list[str], list[str], str]] = []  # each with its relation's number, if it has one
    relations: dict[str, str] = {}  # their names, by their numbers
    for line in map(str.strip, re.split(r"[\r\n]+", content)):
        if line.startswith("*"):
            relation = re.match(r'(?i)\*(?:arcs|edges|matrix)\w*\s*:\s*(\d+)\s*"?([^"]*)', line)
            sections.append((line.lower().replace(":", " :").split(), [], relation[1] if relation else ""))
            if relation and relation[2].strip():
                relations[relation[1]] = relation[2].strip()
        elif line and not line.startswith("%") and sections:
            if own := re.match(r"(\d+):\s+", line):  # a link may name its own relation
                line = line[own.end() :]
                if own[1] != sections[-1][2]:
                    sections.append((sections[-1][0], [], own[1]))
            sections[-1][1].append(line)
    network, before = Network({}, [], True), ""
    for (kind, *arguments), lines, layer in sections:
        if kind in _PAJEK_VALUES:
            section = " ".join([kind.title(), *arguments])
            text.notices.append(f"{text.name}: skipped the section {shown(section)}.")
        elif kind == "*vertices" and before not in _PAJEK_VALUES:
            if network.nodes:
                raise ValueError("it holds several networks, and one is needed")
            # Each vertex is a Python object here, so the limit is lower than for other formats.
            words = sum(len(line.split()) for _, rows, _ in sections for line in rows)
            check_declared_nodes(int(arguments[0]), words // 2, text.name, most_unlinked=1_000_000)
            network.nodes = {str(number): {} for number in range(1, int(arguments[0]) + 1)}
            for line in lines:
                number, quoted, bare = re.findall(r'(\S+)\s*(?:"((?:\\"(?=.*")|[^"])*)"|(\S*))', line)[0]
                if number not in network.nodes:
                    raise ValueError(f"the vertex {number} is not among those declared")
                network.nodes[number] = {"label": quoted.replace('\\"', '"').replace("&#34;", '"') or bare}
        elif kind in ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix"):
            arcs = nx.parse_pajek(["*vertices 0", "*arcs", *_pajek_arcs(kind, lines, len(network.nodes))])
            for source, target, data in arcs.edges(data=True):
                if source not in network.nodes or target not in network.nodes:
                    raise ValueError(f"the line `{source} {target}` names a vertex that is not declared")
                weight = {"weight": data["weight"]} if "weight" in data else {}
                named = {"relation": relations.get(layer, layer)} if layer else {}
                attributes = {"directed": not kind.startswith("*edges"), **weight, **named}
                network.edges.append((source, target, attributes))
        before = kind
    return network


def _pajek_arcs(kind: str, lines: list[str], count: int) -> list[str]:
    if kind == "*matrix":
        if len(cells := " ".join(lines).split()) != count * count:
            raise ValueError(f"its *Matrix is not {count} by {count}")
        return [f"{at // count + 1} {at % count + 1} {cell}" for at, cell in enumerate(cells) if float(cell)]
    if kind.endswith("list"):
        return [f"{row[0]} {target}" for row in map(str.split, lines) for target in row[1:]]
    if short := [line for line in lines if len(line.split()) < 2]:
        raise ValueError(f"the line {shown(short[0])} names only one vertex")
    return lines
