"""Adjacency lists: a node and its neighbours on each line, or METIS, where the line's number is the node."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from distivm.errors import InputError, flag
from distivm.graph.edges import EdgeBatch
from distivm.graph.notices import shown
from distivm.graph.similar_labels import ALSO_NAMES, FOR_EMPTY, list_items
from distivm.readers.networks.edge_table import EdgeReader
from distivm.readers.networks.link_header import is_edge_header
from distivm.readers.tables import column_names, columns
from distivm.readers.tables.arrow_table import from_columns
from distivm.readers.tables.table import NO_VALUE
from distivm.readers.text.decoding import HEAD_ROWS, Text, TextLine, content
from distivm.readers.text.delimiters import split
from distivm.runtime import buffers

_BATCH_LINES = 1 << 14  # each may hold many links
_NEIGHBOURS = ("adjacent", "links", *(word + end for word in column_names.NOMINATION for end in ("", "s")))
_NOBODY = re.compile(rf"(?i){NO_VALUE}|-\d+|")
_METIS_HEADER = re.compile(r"\s*([0-9]{1,10})\s+([0-9]{1,19})(?:\s+([01]{1,3})(?:\s+([0-9]{1,3}))?)?\s*")


def is_networkx_adjacency(head: Sequence[TextLine]) -> bool:
    """networkx begins its adjacency lists, and no edge list, with the command and the time."""
    return len(head) > 2 and head[0].is_comment and head[1].text.startswith("# GMT ")


def _delimiter(rows: Sequence[TextLine]) -> str:
    """Return the first delimiter outside quotes. Rows differ in width, so counting cells is no use."""
    bare = re.sub(r'"[^"]*"|\[.*\]', "", "\n".join(line.text.strip() for line in rows))
    if ":" in bare and not re.search(r"[ \t;,|]|://", bare):
        return ":"
    if (marks := [mark for mark in "\t;,|" if mark in bare]) == ["\t"] and re.fullmatch(r"[\d\s]*", bare):
        return " "
    return next(iter(sorted(marks, key=bare.index)), " ")


def read_adjacency_list(text: Text, reader: EdgeReader) -> Iterator[EdgeBatch]:
    options, rows = reader.options, content(text.head)
    if any(line.text.rstrip().endswith("}") for line in rows) and is_networkx_adjacency(text.head):
        raise InputError(
            f"{text.name} is a multi-line adjacency list. Write it with networkx's write_adjlist."
        )
    arrow = re.compile(r"\s*([^\s,;][^,;\t]*?)\s*(?::(?!\S)|->|→)(.*)")  # `ann: bob, cy`
    delimiter = options.delimiter or ("\t" if text.is_sheet else _delimiter(rows))
    has_arrows = delimiter != ":" and all(arrow.fullmatch(line.text) for line in rows)
    first = split(rows[0].text, delimiter) if rows else []
    keys = [columns.key(cell) for cell in first]
    named = is_edge_header(first, options) or (len(keys) > 1 and keys[1] in _NEIGHBOURS)
    named |= columns.numbered_run(first)[0].endswith(column_names.NOMINATION) and not keys[0][-1:].isdigit()
    has_header = bool(rows) and (named if options.header is None else options.header)
    if has_header and len(keys) > 2 and {*keys} & {*column_names.PROBABILITY, *column_names.WEIGHT}:
        raise InputError(
            f"{text.name} has a column of values, unlike an adjacency list. Put one link on each row."
        )
    # Where no row has a third cell, the second holds the list.
    in_one_cell = delimiter != " " and all(sum(map(bool, split(line.text, delimiter))) <= 2 for line in rows)
    listed = any(re.search("[,;|[]", "".join(split(line.text, delimiter)[1:])) for line in rows)
    marks = "[,;|]" if listed else r"\s+" if has_header else None

    def is_somebody(cell: str) -> bool:
        """Only a survey's table, which has a header, pads its rows with codes and with words such as NA."""
        is_padding = _NOBODY.fullmatch(cell) if has_header else cell in FOR_EMPTY and cell not in ALSO_NAMES
        return bool(cell.strip(".")) and not is_padding

    def cells_of(line: TextLine) -> list[str]:
        if has_arrows and (parts := arrow.fullmatch(line.text)):
            return [parts[1], *list_items(parts[2].strip(), "[,;|]" if delimiter != " " else r"\s+")]
        node, *others = split(line.text, delimiter)
        if not node:
            raise InputError(f"{text.place(line.number)}: the node is empty. Fill it in or delete the row.")
        if in_one_cell and marks:
            others = [item for cell in others for item in list_items(cell, marks)]
        return [node, *filter(is_somebody, others)]

    lines = (line for line in text.lines() if not line.is_comment and not line.is_blank)
    if has_header:
        next(lines)
    nodes = []
    while batch := [cells_of(line) for line in islice(lines, _BATCH_LINES)]:
        nodes += [row[0] for row in batch if len(row) == 1]
        if targets := [target for row in batch for target in row[1:]]:
            yield EdgeBatch(
                buffers.from_strings(row[0] for row in batch for _ in row[1:]), buffers.from_strings(targets)
            )
    reader.refuse_probability_column(text.name)
    reader.stream.declared_nodes, reader.stream.ends_are_alike = buffers.from_strings(nodes), not has_header
    reader.stream.notices += [
        *text.notices,
        f"{text.name} was read as an adjacency list: a node, then those it influences.",
    ]


def _metis_rows(
    lines: Iterator[TextLine], header: re.Match[str]
) -> Iterator[tuple[TextLine, list[str], list[str]]]:
    """Yield each node's line, its neighbours and their weights."""
    # Three digits say whether each line has a size, the node's own weights, and a weight for each edge.
    sizes, node_weights, edge_weights = map(int, (header[3] or "").zfill(3))
    skipped = sizes + node_weights * int(header[4] or 1)
    for line in lines:
        words = line.text.split()[skipped:]
        yield (line, words[::2], words[1::2]) if edge_weights else (line, words, [])


def _metis_start(lines: Iterator[TextLine]) -> tuple[re.Match[str] | None, Iterator[TextLine]]:
    lines = (line for line in lines if not line.is_comment)
    first = next((line for line in lines if not line.is_blank), None)
    return (_METIS_HEADER.fullmatch(first.text) if first else None), lines


def looks_like_metis(head: Sequence[TextLine]) -> bool:
    """Whether the first lines are those of a METIS graph, in which each edge stands at both its ends."""
    header, lines = _metis_start(iter(head))
    if not header:
        return False
    count, whole = int(header[1]), len(content(head)) < HEAD_ROWS
    rows = [neighbours for _, neighbours, _ in _metis_rows(lines, header)]
    if any(rows[count:]) or not all(word.isdecimal() and len(word) < 11 for row in rows for word in row):
        return False
    arcs = {(node, int(word)) for node, row in enumerate(rows, 1) for word in row}
    seen = {(source, target) for source, target in arcs if whole or target <= len(rows)}
    if not arcs or any(source == target or not 0 < target <= count for source, target in arcs):
        return False
    if any((target, source) not in arcs for source, target in seen):
        return False
    if whole:
        return len(arcs) == 2 * int(header[2]) == sum(map(len, rows))
    return len(seen) > 10 or len({len(row) for row in rows if row}) > 2


def read_metis(text: Text, reader: EdgeReader) -> Iterator[EdgeBatch]:
    header, lines = _metis_start(text.lines())
    if not header:
        raise InputError(
            f"{text.name} does not begin with METIS's counts of nodes and links. Leave out {flag('format')}."
        )
    count, rows, node = int(header[1]), _metis_rows(lines, header), 0
    while batch := list(islice(rows, _BATCH_LINES)):
        sources, targets, weights = list[int](), list[int](), list[str]()
        for line, neighbours, values in batch:
            node += 1
            fits = all(word.isdecimal() and len(word) < 11 and 0 < int(word) <= count for word in neighbours)
            if not fits or (neighbours and node > count) or len(values) not in (0, len(neighbours)):
                raise InputError(
                    f"{text.place(line.number)}: {shown(line.text)} does not list the neighbours of one of "
                    f"{count:,} nodes, as METIS has it. Mend the line, or name another {flag('format')}."
                )
            sources += [node] * len(neighbours)
            targets += map(int, neighbours)
            weights += values
        values = [buffers.from_numbers(np.array(ends, np.int64)) for ends in (sources, targets)]
        values += [buffers.from_strings(weights)] if weights else []
        if sources:
            table = from_columns(
                text.name, ["source", "target", "weight"][: len(values)], values, lambda _: text.name
            )
            yield from reader.read(table, own_columns=True)
    if reader.rows != 2 * int(header[2]) or count > node + HEAD_ROWS:
        raise InputError(
            f"{text.name} declares {count:,} nodes and {int(header[2]):,} links, which METIS lists twice, "
            f"but {node:,} lines list {reader.rows:,} neighbours. Check that the file is whole."
        )
    skipped = " Its nodes' weights are not used." if "1" in (header[3] or "")[:-1] else ""
    reader.stream.notices.append(f"{text.name} was read as a METIS graph, with nodes from 1.{skipped}")
    reader.stream.declared_nodes = buffers.from_numbers(np.arange(1, count + 1, dtype=np.int64))
    reader.stream.declares_direction = True
