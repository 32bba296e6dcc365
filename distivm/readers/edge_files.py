"""Read a graph from a file or a folder of parts, each by the reader that its content calls for."""

import re
from collections.abc import Iterator
from contextlib import closing

from distivm.errors import InputError
from distivm.files.inputs import list_parts
from distivm.files.locations import Location
from distivm.graph.edges import EdgeBatch
from distivm.readers.arrow_table import open_columnar
from distivm.readers.edge_table import EdgeReader
from distivm.readers.edge_text import read_edge_list, read_matrix_market
from distivm.readers.source import Source
from distivm.readers.text import Text

_SIGNATURES = {
    "mtx": rb"(?i)\s*%+\s*MatrixMarket",
    "graphml": rb"(?s)\s*<.*<graphml[\s>]|\s*<graphml[\s>]",
    "pajek": rb"(?i)(?:\s|%[^\r\n]*+)*+\*(?:vertices|network)\b",
    "gml": rb"(?:\s|(?:#|Creator\b|Version\b)[^\r\n]*+)*+graph\s*\[",
}
_UNSUPPORTED = (
    rb'\s*(?:<\?xml|<gexf|\[?\s*\{\s*"[^"]*"\s*:|\[\s*\[|(?:strict )?(?:di)?graph\b[^\r\n]*\{\s*[\r\n])'
)


def graph_parts(location: Location) -> list[str]:
    parts = list_parts(location)
    # IMM keeps a graph as a folder: attribute.txt, graph_ic.inf and graph_lt.inf.
    return [part for part in parts if re.search(r"[/\\]graph_ic\.inf(\.\w+)?(\?|$)", part)][:1] or parts


def _text_format(text: Text) -> str:
    start = text.start[: 1 << 16]
    for format, signature in _SIGNATURES.items():
        if re.match(signature, start):
            return format
    if re.match(_UNSUPPORTED, start):
        raise InputError(
            f"{text.name} looks like JSON, DOT, or XML other than GraphML, which are not read as graphs. "
            "Export a CSV edge list or GraphML. If it is an edge list, pass --format text."
        )
    return "text"


def read_parts(parts: list[str], reader: EdgeReader) -> Iterator[EdgeBatch]:
    options = reader.options
    names: list[str] | None = None if len(parts) == 1 else []
    all_empty = True
    for part in parts:
        with closing(Source(part)) as source:
            format = options.format or source.columnar_format
            if format in ("parquet", "arrow"):
                all_empty = False
                yield from reader.read(open_columnar(source, format))
                continue
            text = Text(source, options.encoding)
            if text.is_empty:  # Spark writes an empty part for an empty partition
                continue
            all_empty = False
            format = format or _text_format(text)
            if format == "text":
                yield from read_edge_list(text, reader, names)
            elif len(parts) > 1:
                raise InputError(f"{text.name} is a whole graph, not a part. Name the file, not its folder.")
            elif format == "mtx":
                yield from read_matrix_market(text, reader)
            else:
                from distivm.readers.networks import read_network_file

                yield from read_network_file(text, format, reader)
    if all_empty:
        raise InputError(
            f"{reader.stream.name} is empty. It should list edges, such as `alice,bob`, one a line."
        )
