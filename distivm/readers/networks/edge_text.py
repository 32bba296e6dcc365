"""Edge lists in text, and what their first lines declare: SNAP, KONECT and the counts `n m`."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from distivm.errors import InputError, flag
from distivm.graph.edges import EdgeBatch
from distivm.graph.notices import Notice, notice, shown
from distivm.problem import MAX_NODES
from distivm.readers.networks.edge_table import EdgeReader
from distivm.readers.networks.endpoint_columns import FLAGS, end_columns
from distivm.readers.networks.link_header import heads_the_links, is_edge_header, question_first_link
from distivm.readers.tables.headers import HeaderRule
from distivm.readers.tables.parts import Part, with_partition
from distivm.readers.text.decoding import Text, TextLine, content
from distivm.readers.text.delimiters import is_number
from distivm.readers.text.sniffing import commented_names, lay_out
from distivm.readers.text.text_table import ADJACENCY, text_table
from distivm.readers.values.numbers import are_chances
from distivm.runtime import buffers

_COUNTS = re.compile(r"\s*([0-9]{1,30})[ \t]+([0-9]{1,30})\s*")
_COUNTS_IN_ANY_TABLE = re.compile(r"\s*([0-9]{1,30})[ \t,;|]+([0-9]{1,30})[\s,;|]*")
_FEWEST_TO_REFUSE = 50  # links. Among fewer, a link between two known nodes often fits one count by chance


@dataclass
class _IdRange:
    """Follows whether the edges' ids fit a declared number of `nodes`, counted from 0 or from 1."""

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


def _declares_direction(text: Text, comments: Sequence[TextLine], reader: EdgeReader) -> bool:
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
    text: Text, reader: EdgeReader, part: Part, names: list[str] | None
) -> Iterator[EdgeBatch]:
    """`names` is None for a lone file. The parts of a folder share one list, which the first header fills."""
    options, lines = reader.options, content(text.head)
    declared = _declares_direction(text, text.head[: lines[0].number - 1] if lines else text.head, reader)

    def is_header(row: Sequence[str]) -> bool:
        """A part's path may name one of the ends."""
        has_number = bool(part.partition) and any(map(is_number, row[:2]))
        return is_edge_header([*row, *part.partition], options) and not has_number

    rule = HeaderRule([is_header], lambda rows: heads_the_links(rows) or is_header(rows[0][:1]))
    if options.count_header and lines:
        if not (counts := _COUNTS_IN_ANY_TABLE.fullmatch(lines[0].text)):
            raise InputError(
                f"{text.place(lines[0].number)}: {shown(lines[0].text)} is not two counts `n m`. Leave out "
                f"{flag('count_header', True)}."
            )
        yield from _read_counted(text, reader, lines[0], counts, rule)
        return
    is_open = options.count_header is None and not (options.header or declared) and names is None
    counts = _COUNTS.fullmatch(lines[0].text) if is_open and lines[1:] else None
    if counts and counts[1] != "0" and not commented_names(text, lines[0], rule):
        yield from _read_counted(text, reader, lines[0], counts, rule)
        return

    layout = lay_out(text, options, rule)
    if options.header is None and any(layout.names) and not is_header(layout.names):
        took = f"{text.name}: took {shown(layout.delimiter.join(layout.names))} as the header."
        text.notices.append(Notice(f"{took} If it is a link, pass {flag('header', False)}."))
    if layout.names == ["0", "1", "2"] and options.source_column is options.target_column is None:
        layout = replace(layout, names=["", "", ""])  # pandas writes this for columns that have no names
    if names is not None and any(layout.names):
        names[:] = layout.names
    elif names is not None and len(names) == len(layout.names):
        layout = replace(layout, names=list(names))
    table = text_table(text, layout, options)
    if layout.sample and not any(layout.names):
        if options.header is None:
            question_first_link(table, text.place(layout.first_line))
        if options.format is None and options.target_column is None:
            _refuse_lists_of_neighbours(text, layout.sample)
    reader.stream.ends_are_alike |= layout.has_dictionary  # networkx writes an undirected graph so too
    if layout.sample or any(layout.names):
        yield from reader.read(with_partition(table, part))


def _refuse_lists_of_neighbours(text: Text, sample: list[list[str]]) -> None:
    """Refuse rows that may each be a node and its neighbours.

    In an adjacency list no id repeats within a row, and no first id repeats. Among links they usually do.
    """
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


def _read_counted(
    text: Text, reader: EdgeReader, line: TextLine, counts: re.Match[str], rule: HeaderRule
) -> Iterator[EdgeBatch]:
    """Hold a first line `n m` back until the rest of the file shows whether it is a link."""
    options, forced = reader.options, reader.options.count_header
    layout = lay_out(text, options if forced else replace(options, header=False), rule, line.number + 1)
    table = text_table(text, layout, options)
    nodes, edges = int(counts[1]), int(counts[2])
    start = f"{text.place(line.number)}: {shown(line.text.strip())}"
    # Among rows of many widths, one of two cells is nothing special.
    wider = len(table.names) > 2 and not (options.target_column and len({*map(len, table.sample)}) > 1)
    if nodes > MAX_NODES and (forced or wider):
        raise InputError(f"{start} declares {nodes:,} nodes, over the limit of {MAX_NODES:,}.")
    ids = _IdRange(nodes)
    yield from map(ids.add, reader.read(table))

    edges_fit = reader.rows == edges
    if forced or (edges_fit and (ids.ids_fit or wider)):
        differs = "" if edges_fit else f" But {reader.rows:,} links follow."
        undo = "" if forced or wider else f" If it is a link, pass {flag('count_header', False)}."
        taken = f"{start} was taken as the counts of nodes and links.{differs}{undo}"
        reader.stream.notices.append(notice(taken, caution=not edges_fit))
        return
    if wider:
        raise InputError(
            f"{start} has fewer cells than the lines below. As counts `n m` it promises {edges:,} links, but "
            f"{reader.rows:,} follow. Mend the line, check that the file is whole, or pass "
            f"{flag('count_header', True)}."
        )
    seen = {cell for row in table.sample for cell in row[:2]}
    is_plausible = edges > nodes + 1 or edges in (reader.rows / 2, reader.rows * 2)
    doubt = ""
    if edges_fit and len(seen) <= nodes:
        doubt = f"{edges:,} links follow, but their ids do not run up to {nodes:,}"
    elif ids.ids_fit and ids.high >= nodes - 1 and is_plausible:
        doubt = f"the ids fit {nodes:,} nodes, but {reader.rows:,} links follow, not {edges:,}"
    is_link = reader.rows < _FEWEST_TO_REFUSE and (seen >= {*counts.groups()} or edges > nodes * (nodes - 1))
    if doubt and not is_link:
        raise InputError(
            f"{start} may be the counts `n m` or a link: {doubt}. Pass {flag('count_header', True)} to skip "
            f"the line, or {flag('count_header', False)} to read it as a link."
        )
    source, target, *_ = end_columns(table, reader.options)
    yield EdgeBatch(_label(counts[source + 1]), _label(counts[target + 1]))


def _label(digits: str) -> pa.Array:
    if str(int(digits)) == digits and int(digits) < 2**63:
        return buffers.from_numbers(np.array([int(digits)], np.int64))
    return buffers.from_strings([digits])
