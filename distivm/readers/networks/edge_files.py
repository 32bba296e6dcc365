"""Read a graph from a file or a folder of parts, each by the reader that its content calls for."""

import re
from collections.abc import Iterator, Sequence

from distivm.errors import InputError, flag
from distivm.files import arc_table
from distivm.files.locations import Location
from distivm.graph.edges import EdgeBatch, EdgeStream
from distivm.graph.notices import ABOUT_PROBABILITIES, Caution
from distivm.problem import Learning
from distivm.readers.networks import adjacency
from distivm.readers.networks.edge_table import EdgeReader
from distivm.readers.networks.edge_text import read_edge_list
from distivm.readers.networks.endpoint_columns import FLAGS
from distivm.readers.networks.link_header import is_edge_header, is_worded_as_header
from distivm.readers.networks.matrices import as_matrix, read_matrix_market
from distivm.readers.networks.network_files import read_network_file
from distivm.readers.networks.node_link import read_json
from distivm.readers.tables import column_names, columns
from distivm.readers.tables.headers import Row, count_titles
from distivm.readers.tables.json_tables import JSON_START
from distivm.readers.tables.parts import Part, find_parts, with_partition
from distivm.readers.tables.table import Table, cell_text
from distivm.readers.tables.table_sources import open_parts
from distivm.readers.text.decoding import HEAD_ROWS, Text, TextLine, content
from distivm.readers.text.delimiters import delimiter_of, is_number, split, trimmed
from distivm.readers.text.dialect import Options
from distivm.readers.text.sniffing import declared_delimiter

_SIGNATURES = {
    "mtx": rb"(?i)\s*%+\s*MatrixMarket",
    "graphml": rb"(?s)\s*<.*<graphml[\s>]|\s*<graphml[\s>]",
    "gexf": rb"(?s)\s*<.*<gexf[\s>]|\s*<gexf[\s>]",
    "pajek": rb"(?i)(?:\s|%[^\r\n]*+)*+\*(?:vertices|network)\b",
    "gml": rb"(?:\s|(?:#|Creator\b|Version\b)[^\r\n]*+)*+graph\s*\[",
    "json": JSON_START.pattern,
}
# Formats that are not read, and whose lines could pass for edges.
_FOREIGN = {
    "XML other than GraphML or GEXF": rb"\s*<(?:\?xml|table\b|svg\b)",
    "Graphviz DOT": rb"(?is)(?:\s|/\*.*?\*/|(?://|#)[^\r\n]*+)*+"
    rb'(?:strict\s+)?(?:di)?graph\b(?:"[^"]*"|[^\r\n,;{])*+\s*\{(?![^\r\n]*:)',
    "GDF": rb"(?i)\s*(?:node|edge)def>",
    "UCINET DL": rb"(?i)\s*dl[\s,]+n[rm]?\s*=",
    "DIMACS": rb"(?:\s|c\b[^\r\n]*+)*+p +[a-z]+ +\d+ +\d+\s",
    "LEDA": rb"(?:\s|#[^\r\n]*+)*+LEDA\.GRAPH",
    "Tulip": rb"\s*\(tlp ",
    "VNA": rb"(?i)\s*\*(?:node|tie) data",
    "graph6 or sparse6": rb">>(?:di)?(?:graph|sparse)6<<",
    "LaTeX": rb"\s*\\(?:begin|documentclass)\b",
    "Trivial Graph Format": rb"1 [^\r\n]*+\s+2 [^\r\n]*+\s+(?:\d[^\r\n]*+\s+)*+#[\r\n]+\d+ \d",
}

_READERS = {
    "mtx": read_matrix_market,
    "metis": adjacency.read_metis,
    "adjlist": adjacency.read_adjacency_list,
}


def _text_format(text: Text) -> str | None:
    """Return the format that a text's start shows, or None for lines of cells."""
    start = b"" if text.is_sheet else text.start[: 1 << 16]
    for format, signature in (_SIGNATURES | _FOREIGN).items():
        if re.match(signature, start):
            return format
    return None


def _lines_format(text: Text) -> str | None:
    """Return the format of lines that list each node's neighbours, or None for any others."""
    if _is_lgl(text.head):
        return "LGL"
    if adjacency.is_networkx_adjacency(text.head):
        return "adjlist"
    if not adjacency.looks_like_metis(text.head):
        return None
    if len({len(line.text.split()) for line in content(text.head)}) == 1:
        raise InputError(
            f"{text.name} may be a METIS graph, whose k-th line lists the neighbours of node k, or a list of "
            f"links. Pass {flag('format', 'metis')}; or {flag('count_header', True)} for links below the "
            f"counts `n m`, or {flag('count_header', False)} for links alone."
        )
    return "metis"


def _is_lgl(head: Sequence[TextLine]) -> bool:
    """LGL has `# node`, then each of its neighbours on a line, with or without a weight."""
    hubs = [line.text[2:] for line in head if line.is_comment]
    rows = [line.text.split() for line in content(head)]
    if not rows or not all(re.fullmatch(r"# \S+", line.text) for line in head if line.is_comment):
        return False
    if not head[0].is_comment or not all(
        len(row) == 1 or (len(row) == 2 and is_number(row[1])) for row in rows
    ):
        return False
    if any(re.search(r"[,;|]|\d:", row[0]) for row in rows):
        return False
    fractions = any(len(row) == 2 and not row[1].isdecimal() for row in rows)
    return (
        fractions
        or len(rows[0]) == 1
        or bool({*hubs} & {row[0] for row in rows})
        or (len(hubs) > 1 and not is_number(rows[0][0]))
    )


def _may_be_matrix(options: Options) -> bool:
    """An option that speaks of a list of links rules the other shapes out."""
    told = (options.source_column, options.target_column, options.count_header, options.format)
    return options.format == "matrix" or all(each in (None, "json", "parquet", "arrow") for each in told)


def _text_as_matrix(text: Text, reader: EdgeReader) -> Iterator[EdgeBatch] | None:
    options, is_whole = reader.options, len(content(text.head)) < HEAD_ROWS
    named, lines = declared_delimiter(text, content(text.head), options)
    delimiter = named or delimiter_of([line.text for line in lines[:20]])
    widths = [len(trimmed(split(line.text, delimiter))) for line in lines[:5]]
    lines = lines[next((at for at, width in enumerate(widths) if width > 1), 0) :]  # without titles
    # Only a table about as wide as it is long needs all its first lines split.
    most = HEAD_ROWS if lines and len(split(lines[-1].text, delimiter)) > 3 else 6
    first = [split(line.text, delimiter) for line in lines[:most]]
    width = max((len(trimmed(row)) for row in first), default=0)
    if options.format != "matrix" and any(is_edge_header(row[:width], options) for row in first[:5]):
        return None

    def rows() -> Iterator[tuple[str, Row]]:
        reader.stream.notices += text.notices
        for line in text.lines():
            if line.number >= lines[0].number and content([line]):
                yield text.place(line.number), split(line.text, delimiter)

    return as_matrix(text.name, [row[:width] for row in first], is_whole and not lines[most:], rows(), reader)


def read_whole_table(table: Table, reader: EdgeReader) -> Iterator[EdgeBatch]:
    """Read typed columns as links, or as the matrix that they are."""
    options = reader.options
    if not _may_be_matrix(options) or (options.format != "matrix" and is_edge_header(table.names, options)):
        return reader.read(table)
    order = [*table.index, *(column for column in range(len(table.names)) if column not in table.index)]
    header = [[table.names[column] for column in order]] if any(table.names) else []
    first = header + [[row[column] for column in order] for row in table.sample]

    def rows() -> Iterator[tuple[str, Row]]:
        yield from ((table.name, names) for names in header)
        for batch in table.read(order, ()):
            for at, row in enumerate(zip(*(batch.columns[each].to_pylist() for each in order), strict=True)):
                yield batch.place(at), list(map(cell_text, row))

    return as_matrix(table.name, first, len(table.sample) < HEAD_ROWS, rows(), reader) or reader.read(table)


def _read_whole_text(text: Text, format: str | None, reader: EdgeReader) -> Iterator[EdgeBatch]:
    if format is None and _may_be_matrix(reader.options):
        format = _lines_format(text)
    if format in (*_FOREIGN, "LGL"):
        raise InputError(
            f"{text.name} looks like {format}, which is not read. Export the graph as a CSV list of links or "
            f"GraphML. If it is a list of links, pass {flag('format', 'text')}."
        )
    if format in ("graphml", "gexf", "gml", "pajek"):
        return read_network_file(text, format, reader)
    if format in _READERS:
        return _READERS[format](text, reader)
    matrix = _text_as_matrix(text, reader) if _may_be_matrix(reader.options) else None
    return matrix or read_edge_list(text, reader, Part(text.name), None)


def _check_unnamed_partition(table: Table, part: Part, reader: EdgeReader) -> None:
    """Refuse a part that lacks one end. By default pyarrow names a folder by that end's value alone."""
    keys = {columns.key(name) for name in (*table.names, *part.partition)}
    told = reader.options.source_column is not None or reader.options.target_column is not None
    if (
        part.folder
        and not told
        and bool(keys & {*column_names.SOURCE}) != bool(keys & {*column_names.TARGET})
    ):
        raise InputError(
            f"{table.name} names only one end of its links, among {columns.listed(table.names)}. If the "
            f"folder {part.folder!r} stands for the other, write the folders as name=value. "
            f"Otherwise pass {FLAGS}."
        )


def _take_learning(learning: Learning, is_unchanged: bool, stream: EdgeStream) -> None:
    if is_unchanged:
        stream.learning = learning
        return
    text = (
        f"{stream.name} has changed since it was learned from {learning.log}, so the learner's doubts in "
        f"{stream.name}{arc_table.SIDE_SUFFIX} were left out. Delete that file if they no longer apply."
    )
    stream.notices.append(Caution(text, ABOUT_PROBABILITIES))


def read_location(location: Location, reader: EdgeReader) -> Iterator[EdgeBatch]:
    options = reader.options
    parts = find_parts(location, "graph", reader.stream.notices)
    alone = len(parts) == 1 and not parts[0].partition
    names: list[str] = []
    all_empty = True
    if options.probability != "" and (beside := arc_table.learning_beside(location)):
        _take_learning(*beside, reader.stream)

    def fits(head: list[Row]) -> bool:
        first, *below = head[count_titles(head) :]
        return any(is_edge_header(row, options) for row in head) or is_worded_as_header(first, below)

    def read_table(table: Table, part: Part) -> Iterator[EdgeBatch]:
        if record := table.metadata.get(arc_table.METADATA_KEY):
            reader.stream.learning = arc_table.parse_learning(record, table.name)
        _check_unnamed_partition(table, part, reader)
        return read_whole_table(table, reader) if alone else reader.read(with_partition(table, part))

    for part, opened in open_parts(parts, options, fits, []):
        all_empty = False
        if isinstance(opened, Table):
            yield from read_table(opened, part)
            continue
        format = options.format or _text_format(opened)
        if format == "json" or (format == "matrix" and JSON_START.match(opened.start)):
            found = read_json(opened, reader, alone=alone)
            yield from read_table(found, part) if isinstance(found, Table) else found
        elif alone:
            yield from _read_whole_text(opened, format, reader)
        elif format in (None, "text"):
            yield from read_edge_list(opened, reader, part, names)
        else:
            raise InputError(f"{opened.name} looks like {format}, not a part of a table. Name one file.")
    if all_empty:
        raise InputError(
            f"{reader.stream.name} is empty. It should list links, such as `alice,bob`, one a line."
        )
