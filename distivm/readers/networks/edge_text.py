"""Edge lists in text, and what their first lines declare: SNAP, KONECT and the counts `n m`."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from distivm.errors import InputError, flag
from distivm.graph.edges import EdgeBatch
from distivm.graph.notices import SKIPPED_OR_GUESSED, Notice, notice
from distivm.problem import MAX_NODES
from distivm.readers.networks.edge_table import EdgeReader
from distivm.readers.networks.endpoint_columns import FLAGS, end_columns
from distivm.readers.networks.link_header import header_among, is_edge_header, numbers_its_columns
from distivm.readers.tables.parts import Part, with_partition
from distivm.readers.text.decoding import Line, Text, shown
from distivm.readers.text.delimiters import delimiter_of, is_number, split
from distivm.readers.text.dialect import WHITESPACE
from distivm.readers.text.sniffing import Layout, sniff
from distivm.readers.text.text_table import ADJACENCY, TextTable
from distivm.readers.values.numbers import are_chances
from distivm.runtime import buffers

_COUNTS = re.compile(r"\s*([0-9]{1,30})[ \t]+([0-9]{1,30})\s*")
_COUNTS_IN_ANY_TABLE = re.compile(r"\s*([0-9]{1,30})[ \t,;|]+([0-9]{1,30})[\s,;|]*")
# In a file of fewer links, a first link often looks like counts or a header by chance.
_FEWEST_TO_REFUSE = 50
_EITHER_FLAG = (
    f"Pass {flag('count_header', True)} to skip the line, or {flag('count_header', False)} to read it as an "
    "edge."
)


@dataclass
class _Tally:
    """Whether the ids of the edges are those of so many `nodes`, counted from 0 or 1."""

    nodes: int
    low: float = np.inf
    high: float = -np.inf
    ids_fit: bool = True  # once they do not, their range is no longer followed

    def add(self, batch: EdgeBatch) -> EdgeBatch:
        for ends in (batch.source, batch.target):
            self.ids_fit &= ends.type == pa.int64()
            if self.ids_fit:
                ids = buffers.to_numbers(ends, np.int64)
                self.low, self.high = min(self.low, int(ids.min())), max(self.high, int(ids.max()))
                self.ids_fit = self.low >= 0 and self.high - min(self.low, 1) < self.nodes
        return batch


def _rows(head: Sequence[Line]) -> list[Line]:
    return [line for line in head if not line.is_comment and not line.is_blank]


def _declares_direction(text: Text, comments: Sequence[Line], reader: EdgeReader) -> bool:
    for line in comments:
        declared = re.match(
            r"(?i)\s*(?:#\s*((?:un)?directed)(?: graph|\s*$)|%\s*(sym|asym|bip)\b)", line.text
        )
        if not declared:
            continue
        word = (declared[1] or declared[2]).lower()
        if word == "bip":
            raise InputError(
                f"{text.place(line.number)}: {shown(line.text)} declares a bipartite network, whose two "
                "sides share ids. Give each side its own labels and delete the line."
            )
        reader.stream.declares_direction = True
        reader.stream.undirected |= word in ("undirected", "sym")
        return True
    return False


def read_edge_list(
    text: Text, head: Sequence[Line], reader: EdgeReader, names: list[str] | None, part: Part
) -> Iterator[EdgeBatch]:
    """`names` is None for a lone file. The parts of a folder share one list, which the first header fills."""
    options, rows = reader.options, _rows(head)
    declared = _declares_direction(text, head[: rows[0].number - 1] if rows else head, reader)
    counts = None
    if options.count_header and rows:
        if not (counts := _COUNTS_IN_ANY_TABLE.fullmatch(rows[0].text)):
            raise InputError(
                f"{text.place(rows[0].number)}: {shown(rows[0].text)} is not two counts `n m`. Leave out "
                f"{flag('count_header', True)}."
            )
    elif options.count_header is None and len(rows) > 1 and names is None and not declared:
        counts = None if options.header else _COUNTS.fullmatch(rows[0].text)
    if counts and counts[1] == "0" and not options.count_header:
        counts = None

    delimiter = "\t" if text.is_sheet else options.delimiter or delimiter_of([line.text for line in rows])
    cells = [split(line.text, delimiter) for line in rows]
    unusual = None if any(is_edge_header(row, options) for row in cells[:30]) else header_among(cells)

    def is_header(row: Sequence[str]) -> bool:
        return row == unusual or (
            is_edge_header([*row, *part.partition], options)
            and not any(map(is_number, row[:2] if part.partition else ()))
        )

    def layout_of(lines: Sequence[Line], header: bool | None) -> Layout:
        return sniff(text, lines, replace(options, header=header), is_header)

    if counts and options.count_header is None and any(line.is_comment for line in head[: rows[0].number]):
        counts = None if any(layout_of(head, None).names) else counts
    if counts:
        layout = layout_of(head[rows[0].number :], options.header if options.count_header else False)
        layout = replace(layout, first_line=max(layout.first_line, rows[0].number + 1))
        yield from _read_counted(TextTable(text, layout, options.workers), reader, rows[0], counts)
        return

    lone_name = (
        bool(part.partition and rows) and rows[0].text.strip('"').isidentifier() and is_header([rows[0].text])
    )
    layout = layout_of(head, lone_name or options.header)
    if options.header is None and unusual and any(layout.names):
        took = f"{text.name}: took {shown(delimiter.join(unusual))} as the header."
        text.notices.append(Notice(f"{took} If it is a link, pass {flag('header', False)}."))
    elif options.header is None and not any(layout.names) and numbers_its_columns(layout.sample):
        text.notices.append(
            Notice(
                f"{text.place(layout.first_line)} numbers the columns, and was skipped. If it is a link, "
                f"pass {flag('header', False)}.",
                SKIPPED_OR_GUESSED,
            )
        )
        layout = replace(layout, first_line=layout.first_line + 1, sample=layout.sample[1:])
    if names is not None:
        if any(layout.names):
            names[:] = layout.names
        elif len(names) == len(layout.names):
            layout = replace(layout, names=list(names))
    if options.header is None and layout.sample and not any(layout.names):
        _question_first_row(text, layout)
    if layout.sample and not any(layout.names) and options.format is None and options.target_column is None:
        _refuse_lists_of_neighbours(text, layout.sample)
    reader.stream.ends_are_alike |= layout.has_dictionary  # networkx writes an undirected graph so too
    if layout.sample or any(layout.names):
        yield from reader.read(with_partition(TextTable(text, layout, options.workers), part))


def _refuse_lists_of_neighbours(text: Text, sample: list[list[str]]) -> None:
    """In an adjacency list no id repeats within a row, and no first id repeats. Counts and ratings do."""
    if any(len({*row}) < len(row) for row in sample) or len({row[0] for row in sample}) < len(sample):
        return
    nodes, beyond = {cell for row in sample for cell in row[:2]}, [cell for row in sample for cell in row[2:]]
    is_sentence = len(sample[0]) == 3 and len({row[1] for row in sample if row[1:]}) == 1  # as `a -> b` is
    are_nodes = 2 * len(nodes.intersection(beyond)) >= len(beyond) > 0 and not (
        are_chances(beyond) or is_sentence
    )
    if are_nodes or all(re.match(r"[^:]+:( |$)", row[0]) for row in sample):
        raise InputError(
            f"{text.name} can be read in two ways.{ADJACENCY} If each is one link, pass {FLAGS}."
        )


def _question_first_row(text: Text, layout: Layout) -> None:
    """A first row of unknown words, or pandas' `0,1`, may be a header if its labels stand nowhere else."""
    first, below = layout.sample[0], layout.sample[1:]
    is_numbering = first[:3] in (["0", "1"], ["0", "1", "2"]) and (
        layout.delimiter != WHITESPACE or not any(is_number(cell) for row in below for cell in row[:2])
    )
    counts = Counter(cell for row in below for cell in row[:2])
    if (
        not below
        or (any(map(is_number, first)) and not is_numbering)
        or any(cell in counts for cell in first[:2])
    ):
        return
    row = f"{text.place(layout.first_line)}: {' and '.join(map(shown, first[:2]))}"
    if len(below) >= _FEWEST_TO_REFUSE and all(any(counts[cell] > 1 for cell in row[:2]) for row in below):
        raise InputError(
            f"{row} have no other link, unlike all the labels below. Pass {flag('header', True)} if they "
            f"name the columns, or {flag('header', False)} if they are a link."
        )
    text.notices.append(
        Notice(f"{row} were read as a link. If they name the columns, pass {flag('header', True)}.")
    )


def _read_counted(
    table: TextTable, reader: EdgeReader, line: Line, counts: re.Match[str]
) -> Iterator[EdgeBatch]:
    """Hold a first line `n m` back until the rest of the file shows whether it is an edge."""
    nodes, edges = int(counts[1]), int(counts[2])
    start = f"{table.text.place(line.number)}: {shown(line.text.strip())}"
    forced = reader.options.count_header
    # Among rows of many widths, one of two cells is nothing special.
    wider = len(table.names) > 2 and not (table.layout.is_ragged and len({*map(len, table.sample)}) > 1)
    if nodes > MAX_NODES and (forced or wider):
        raise InputError(f"{start} declares {nodes:,} nodes, over the limit of {MAX_NODES:,}.")
    tally = _Tally(nodes)
    yield from map(tally.add, reader.read(table))

    notices = reader.stream.notices
    edges_fit = reader.rows == edges
    seen = len({cell for row in table.sample for cell in row[:2]})
    if forced or (edges_fit and (tally.ids_fit or wider)):
        differs = "" if edges_fit else f" But {reader.rows:,} links follow."
        undo = "" if forced or wider else f" If it is a link, pass {flag('count_header', False)}."
        text = f"{start} was taken as the counts of nodes and links.{differs}{undo}"
        notices.append(notice(text, caution=not edges_fit))
        return
    if wider:
        raise InputError(
            f"{start} has fewer cells than the lines below. As counts `n m` it promises {edges:,} links, but "
            f"{reader.rows:,} follow. Mend the line, check that the file is whole, or pass "
            f"{flag('count_header', True)}."
        )
    doubt = None
    if edges_fit and seen <= nodes:
        doubt = f"{edges:,} links follow, but their ids do not run up to {nodes:,}"
    elif (
        tally.ids_fit
        and tally.high >= nodes - 1
        and (edges > nodes + 1 or edges in (reader.rows / 2, reader.rows * 2))
    ):
        doubt = f"the ids fit {nodes:,} nodes, but {reader.rows:,} links follow, not {edges:,}"
    if doubt and reader.rows >= _FEWEST_TO_REFUSE:
        raise InputError(f"{start} may be the counts `n m` or a link: {doubt}. {_EITHER_FLAG}")
    if doubt:
        notices.append(
            Notice(
                f"{start} was read as a link. If it holds the counts `n m`, pass "
                f"{flag('count_header', True)}."
            )
        )
    source, target, *_ = end_columns(table, reader.options)
    yield EdgeBatch(_label(counts[source + 1]), _label(counts[target + 1]))


def _label(digits: str) -> pa.Array:
    if str(int(digits)) == digits and int(digits) < 2**63:
        return buffers.from_numbers(np.array([int(digits)], np.int64))
    return buffers.from_strings([digits])
