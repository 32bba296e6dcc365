"""Matrix Market files, in coordinate format."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from distivm.errors import InputError, flag
from distivm.graph.edges import EdgeBatch, check_declared_nodes
from distivm.graph.notices import shown
from distivm.problem import MAX_NODES
from distivm.readers.networks.edge_table import EdgeReader
from distivm.readers.tables.table import Rows, matching
from distivm.readers.text.decoding import Text, content
from distivm.readers.text.dialect import WHITESPACE
from distivm.readers.text.sniffing import Layout
from distivm.readers.text.text_table import text_table
from distivm.runtime import buffers


def _checked(rows: Rows, nodes: int) -> Rows:
    for column in sorted(rows.columns.keys() & {0, 1}):
        if buffers.is_text(cells := rows.columns[column]):
            is_wrong = ~matching(cells, "^[1-9][0-9]{0,9}$")
        else:
            is_wrong = (buffers.to_numbers(cells) < 1) | (buffers.to_numbers(cells) > nodes)
        if wrong := rows.first(column, is_wrong):
            raise InputError(
                f"{wrong[0]}: the index {wrong[1]!r} is not a number from 1 to {nodes}, as the file "
                "declares. Correct it or the declared size."
            )
    return rows


def read_matrix_market(text: Text, reader: EdgeReader) -> Iterator[EdgeBatch]:
    """Entry (i, j) is the arc from i to j. Every row is a node, with or without an entry."""
    head = text.head
    rows, banner = content(head), head[0].text.lower().split() if head else []
    if "array" in banner or "complex" in banner:
        raise InputError(
            f"{text.place(1)}: {shown(head[0].text)} is not a graph's matrix. "
            "Save it in coordinate format, as pattern, integer or real."
        )
    size = rows[0].text.split() if rows else []
    if len(size) != 3 or not all(word.isdecimal() and len(word) < 30 for word in size):
        raise InputError(
            f"{text.place(rows[0].number if rows else len(head))}: a Matrix Market file needs the line `rows "
            f"columns entries` here. For a plain list of links, pass {flag('format', 'text')}."
        )
    nodes, width, entries = map(int, size)
    place = text.place(rows[0].number)
    if nodes != width:
        raise InputError(f"{place}: the matrix is {nodes} by {width}. A graph's matrix must be square.")
    if nodes > MAX_NODES:
        raise InputError(f"{place} declares {nodes:,} nodes, over the limit of {MAX_NODES:,}.")
    sample = [line.text.split() for line in rows[1:]]
    names = [""] * (len(sample[0]) if sample else 2)
    table = text_table(text, Layout(WHITESPACE, names, rows[0].number + 1, sample), reader.options)
    checked = replace(table, read=lambda *columns: (_checked(rows, nodes) for rows in table.read(*columns)))
    yield from reader.read(checked)
    if reader.rows != entries:
        raise InputError(
            f"{place} declares {entries:,} entries, but {reader.rows:,} follow. "
            "Check that the file is whole, or correct the count."
        )
    check_declared_nodes(nodes, entries, place)
    reader.stream.declares_direction = True
    reader.stream.undirected = any("symmetric" in word or word == "hermitian" for word in banner)
    reader.stream.declared_nodes = buffers.from_numbers(np.arange(1, nodes + 1, dtype=np.int64))
