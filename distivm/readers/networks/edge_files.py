"""Read a graph from a file or a folder of parts, each by the reader that its content calls for."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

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
from distivm.readers.networks.link_header import header_among, is_edge_header
from distivm.readers.networks.matrices import matrix_shape, read_matrix, square_doubt
from distivm.readers.networks.matrix_market import read_matrix_market
from distivm.readers.tables import column_names, columns
from distivm.readers.tables.arrow_table import ArrowTable
from distivm.readers.tables.json_tables import JSON_START
from distivm.readers.tables.parts import Part, find_parts, with_partition
from distivm.readers.tables.sheets import Head
from distivm.readers.tables.table import cell_text, plain
from distivm.readers.tables.table_sources import open_parts
from distivm.readers.text.decoding import HEAD_ROWS, Line, Text
from distivm.readers.text.delimiters import delimiter_of, is_number, split, trimmed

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


def _foreign(name: str, format: str) -> InputError:
    return InputError(
        f"{name} looks like {format}, which is not read. Export the graph as a CSV list of links or GraphML. "
        f"If it is a list of links, pass {flag('format', 'text')}."
    )


def _text_format(text: Text) -> str | None:
    start = b"" if text.is_sheet else text.start[: 1 << 16]
    for format, signature in _SIGNATURES.items():
        if re.match(signature, start):
            return format
    for format, signature in _FOREIGN.items():
        if re.match(signature, start):
            raise _foreign(text.name, format)
    return None


def _is_lgl(head: Sequence[Line]) -> bool:
    """LGL has `# node`, then each of its neighbours on a line, with or without a weight."""
    hubs = [line.text[2:] for line in head if line.is_comment]
    rows = [line.text.split() for line in head if not line.is_comment and not line.is_blank]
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


def _matrix_cells(text: Text, lines: Sequence[Line], delimiter: str | None) -> tuple[str, list[Line]]:
    """Return a matrix's delimiter and its lines, without the titles above it."""
    if lines and (declared := re.fullmatch(r"(?i)sep=(.)", lines[0].text)):
        delimiter, lines = declared[1], lines[1:]
    delimiter = delimiter or ("\t" if text.is_sheet else delimiter_of([line.text for line in lines[:20]]))
    widths = [len(trimmed(split(line.text, delimiter))) for line in lines[:5]]
    return delimiter, list(lines[next((at for at, width in enumerate(widths) if width > 1), 0) :])


def _read_lines(text: Text, format: str | None, reader: EdgeReader) -> Iterator[EdgeBatch]:
    """Read a whole graph that is lines of cells: edges, or else a matrix or lists of neighbours."""
    options, head = reader.options, text.head()
    rows = [line for line in head if not line.is_comment and not line.is_blank]
    told = any(
        each is not None for each in (options.source_column, options.target_column, options.count_header)
    )
    if format is None and rows and not told:
        if _is_lgl(head):
            raise _foreign(text.name, "LGL")
        if adjacency.is_networkx_adjacency(head):
            format = "adjlist"
        elif adjacency.looks_like_metis(head):
            format = "metis"
            if len({len(line.text.split()) for line in rows}) == 1:
                raise InputError(
                    f"{text.name} may be a METIS graph, whose k-th line lists the neighbours of node k, or "
                    f"a list of links. Pass {flag('format', 'metis')}; or {flag('count_header', True)} for "
                    f"links below the counts `n m`, or {flag('count_header', False)} for links alone."
                )
    if format == "matrix" or (format is None and rows and not told):
        delimiter, lines = _matrix_cells(text, rows, options.delimiter)
        # Only a table about as wide as it is long needs all its first lines split.
        most = HEAD_ROWS if lines and len(split(lines[-1].text, delimiter)) > 3 else 6
        cells = [split(line.text, delimiter) for line in lines[:most]]
        width = max((len(trimmed(row)) for row in cells), default=0)
        cells = [row[:width] for row in cells]
        named = format is None and any(is_edge_header(row, options) for row in cells[:5])
        whole = len(rows) < HEAD_ROWS and len(lines) <= most
        shape = None if named else matrix_shape(text.name, cells, whole, forced=format is not None)
        if shape and shape.certain:
            reader.stream.notices += text.notices
            body = (
                line
                for line in text.lines()
                if line.number >= lines[0].number and not line.is_comment and not line.is_blank
            )
            placed = ((text.place(line.number), split(line.text, delimiter)) for line in body)
            return read_matrix(text.name, shape, islice(placed, bool(shape.header), None), reader)
        if shape:
            raise square_doubt(text.name, flag("format", "text"))
    if format == "metis":
        return adjacency.read_metis(text, reader)
    if format == "adjlist":
        return adjacency.read_adjacency_list(text, head, reader)
    return read_edge_list(text, head, reader, None, Part(text.name))


def read_whole_table(table: ArrowTable, reader: EdgeReader) -> Iterator[EdgeBatch]:
    """Read typed columns as edges, or as the matrix that they are."""
    options, rows = reader.options, table.sample
    told = options.source_column is not None or options.target_column is not None
    forced = options.format == "matrix"
    if forced or not (told or options.format == "text" or is_edge_header(table.names, options)):
        order = table.index + [column for column in range(len(table.names)) if column not in table.index]
        cells = [
            [row[column] for column in order] for row in ([table.names] if any(table.names) else []) + rows
        ]
        shape = matrix_shape(table.name, cells, len(rows) < HEAD_ROWS, forced=forced)
        if shape and shape.certain:
            batches = table.scan(order, lambda batch: [plain(batch.columns[at]).to_pylist() for at in order])
            body = (list(map(cell_text, row)) for batch in batches for row in zip(*batch, strict=True))
            placed = ((table.place(at), row) for at, row in enumerate(body))
            return read_matrix(
                table.name, shape, islice(placed, bool(shape.header) and not any(table.names), None), reader
            )
        if shape:
            raise square_doubt(table.name, FLAGS)
    return reader.read(table)


def _check_unnamed_partition(table: ArrowTable, part: Part, reader: EdgeReader) -> None:
    """By default pyarrow names a partition's folder by its value alone, and the column is lost."""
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

    def fits(head: Head) -> bool:
        return any(is_edge_header(row, options) for row in head) or bool(header_among(head))

    for part, opened in open_parts(parts, options, fits, []):
        all_empty = False
        if not isinstance(opened, Text):
            if record := opened.metadata.get(arc_table.METADATA_KEY):
                reader.stream.learning = arc_table.parse_learning(record, opened.name)
            _check_unnamed_partition(opened, part, reader)
            yield from (
                read_whole_table(opened, reader) if alone else reader.read(with_partition(opened, part))
            )
            continue
        format = options.format or _text_format(opened)
        if format == "json" or (format == "matrix" and JSON_START.match(opened.start)):
            from distivm.readers.networks.node_link import read_json

            found = read_json(opened, reader, alone=alone)
            if not isinstance(found, ArrowTable):
                yield from found
            else:
                yield from (
                    read_whole_table(found, reader) if alone else reader.read(with_partition(found, part))
                )
        elif format in (None, "text") and not alone:
            yield from read_edge_list(opened, opened.head(), reader, names, part)
        elif not alone:
            raise InputError(f"{opened.name} is a whole graph, not a part. Name the file, not its folder.")
        elif format == "mtx":
            yield from read_matrix_market(opened, reader)
        elif format in ("graphml", "gexf", "gml", "pajek"):
            from distivm.readers.networks.network_files import read_network_file

            yield from read_network_file(opened, str(format), reader)
        else:
            yield from _read_lines(opened, format, reader)
    if all_empty:
        raise InputError(
            f"{reader.stream.name} is empty. It should list links, such as `alice,bob`, one a line."
        )
