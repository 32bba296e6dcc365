"""From a batch of a table's rows to links: labels, values, and the rows that turn out to be no links."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from distivm.errors import InputError
from distivm.files import arc_table
from distivm.graph.edges import EdgeBatch
from distivm.readers.networks.direction import DirectionColumn
from distivm.readers.networks.endpoint_columns import Ends
from distivm.readers.networks.nobody import NamedPeople
from distivm.readers.networks.probabilities import Values, value_column
from distivm.readers.networks.ties import WeightColumn, Weights
from distivm.readers.tables.table import Rows, Table, labels, plain
from distivm.readers.tables.unused_columns import title
from distivm.readers.tables.where import RowFilter
from distivm.readers.text.dialect import Options
from distivm.runtime import buffers


def _is_numeric(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))


def _check_ids(rows: Rows, ends: Sequence[int], limit: int) -> None:
    for column in ends:
        array = rows.columns[column]
        if buffers.is_text(array):
            fits = np.array([bool(re.fullmatch("[1-9][0-9]{0,9}", cell)) for cell in array.to_pylist()])
        else:
            ids = buffers.to_numbers(array, np.int64)
            fits = (ids >= 1) & (ids <= limit)
        if not fits.all():
            row = int(fits.argmin())
            raise InputError(
                f"{rows.place(row)}: the index {rows.cell(column, row)} is not a number from 1 to {limit}, "
                "as the file declares. Correct it or the declared size."
            )


@dataclass
class Format:
    """What a format's own reader knows of the tables that it makes."""

    id_limit: int | None = None  # the file declares that ids run from 1 to this
    is_matrix: bool = False  # the pairs without a link were listed too
    keeps_relations_apart: bool = False  # each relation is a network of its own


@dataclass
class Piece:
    """What some rows give. It is made on any thread, and the reader takes the pieces in order."""

    batch: EdgeBatch | None = None
    values: Values | None = None
    weights: Weights | None = None
    nodes: list[pa.Array] = field(default_factory=list)  # labels in rows that are no links
    skipped: Counter[str] = field(default_factory=Counter)  # those rows, by what a notice says of them
    waiting: tuple[Rows, int] | None = None  # rows, and their column, that may name somebody or nobody
    listed: set[str] = field(default_factory=set)  # see `nobody.Split`
    has_text_labels: bool = False


class LinkColumns:
    """The roles of one table's columns, and the way from a batch of its rows to links."""

    def __init__(
        self, table: Table, ends: Ends, options: Options, format: Format, where: RowFilter, answers: list[int]
    ) -> None:
        """`answers` are columns that may say whether there is a link, so that none of them is the weight."""
        self.table, self.ends, self._id_limit, self._keeps_zeros = (
            table,
            ends,
            format.id_limit,
            where.keeps_all,
        )
        self.value = value_column(table, ends.columns, options)
        self.direction = DirectionColumn.of(table, ends[:2])
        self.people = NamedPeople.of(table, ends)
        values = [self.value.numbers.column] if self.value else []
        self.weight = WeightColumn.of(
            table, [*ends.columns, *answers], options.probability == "", format.is_matrix
        )
        self._weight_is_value = self.weight is not None and self.weight.column in values
        if self._weight_is_value and self.value and self.value.certain:
            self.weight = None
        self.needed = [
            *({*ends[:2]} - {*ends.named}),
            *values,
            *([self.direction.column] if self.direction else []),
        ]
        self.optional = [*ends.named, *([self.weight.column] if self.weight else [])]

    def convert(self, rows: Rows) -> tuple[int, list[Piece]]:
        """Return the number of rows, and a piece for each column of targets."""
        source, target = self.ends[:2]
        if self.people:
            rows = self.people.with_whole_ids(rows)
            return len(rows), [self._of_people(rows, other) for other in self.people.others]
        piece, links = Piece(), rows
        if (endless := buffers.is_blank(plain(rows.columns[source]))).any():
            # A graph database exports its nodes and its links in one table.
            links = rows.kept(~(endless & buffers.is_blank(plain(rows.columns[target]))))
            piece.skipped["have neither a source nor a target, and were skipped"] = len(rows) - len(links)
        return len(rows), [self._add_links(piece, links, target)]

    def _of_people(self, rows: Rows, other: int) -> Piece:
        assert self.people
        split = self.people.split(rows, other)
        piece = self.of_named(rows, other, split.links, split.alone)
        piece.listed, piece.waiting = split.listed, (rows.kept(split.waiting), other)
        if other == self.people.others[0]:
            note = f"name nobody in the {title(self.table, self.people.person)}, and were skipped"
            piece.skipped[note] = int(np.count_nonzero(~(split.links | split.alone | split.waiting)))
        return piece

    def of_named(self, rows: Rows, other: int, links: np.ndarray, alone: np.ndarray) -> Piece:
        assert self.people
        piece = Piece()
        if alone.any():
            unlinked = rows.kept(alone)
            piece.nodes.append(labels(unlinked, self.people.person, "person"))
            piece.has_text_labels = buffers.is_text(piece.nodes[0])
            if not self.ends.named:
                note = f"name nobody in the {title(self.table, other)}, and give a node but no link"
                piece.skipped[note] = len(unlinked)
        return self._add_links(piece, rows.kept(links), other if self.ends.named else self.ends.target)

    def _add_links(self, piece: Piece, rows: Rows, target: int) -> Piece:
        if not len(rows):
            return piece
        source = self.ends.source
        if self._id_limit is not None:
            _check_ids(rows, (source, target), self._id_limit)
        piece.has_text_labels |= not all(_is_numeric(rows.columns[end].type) for end in (source, target))
        ends = [labels(rows, source, "source"), labels(rows, target, "target")]
        if self.table.delimiter and self.table.names[:3] == arc_table.COLUMNS:
            ends = list(map(arc_table.restored, ends))
        both_ways = self.direction.read(rows) if self.direction else None
        values = piece.values = self.value.read(rows) if self.value else None
        if self.weight:
            parsed = values.numbers if values and self._weight_is_value else None
            is_zero, piece.weights = self.weight.read(rows, parsed)
            if is_zero.any() and not self._keeps_zeros:
                note = f"say 0 or no in the {title(self.table, self.weight.column)}, and give no link"
                piece.skipped[note] = int(is_zero.sum())
                piece.nodes += [end.filter(buffers.from_flags(is_zero)).unique() for end in ends]
                ends = [end.filter(buffers.from_flags(~is_zero)) for end in ends]
                both_ways = None if both_ways is None else both_ways[~is_zero]
                piece.values = values and replace(values, numbers=values.numbers[~is_zero])
        piece.batch = EdgeBatch(ends[0], ends[1], both_ways=both_ways) if len(ends[0]) else None
        return piece
