"""Turn tables, of any format, into batches of edges."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import pyarrow as pa

from distivm.errors import InputError, flag
from distivm.files import arc_table
from distivm.graph.edges import EdgeBatch, EdgeStream
from distivm.graph.notices import (
    GUESSED_ENCODING,
    SKIPPED_OR_GUESSED,
    UNUSED_PROBABILITIES,
    kind_of,
    shown,
)
from distivm.readers.networks.endpoint_columns import Ends, end_columns
from distivm.readers.networks.link_columns import Format, LinkColumns, Piece
from distivm.readers.networks.probabilities import ValueEvidence
from distivm.readers.networks.ties import WeightColumn, Weights, answer_columns, link_judge
from distivm.readers.tables import column_names, columns
from distivm.readers.tables.statuses import Statuses
from distivm.readers.tables.table import Rows, Table, sampled
from distivm.readers.tables.unused_columns import Advice, title, unused_columns
from distivm.readers.tables.where import ALL, RowFilter, written_test
from distivm.readers.text.dialect import Options
from distivm.readers.text.text_table import TextTable
from distivm.readers.values.numbers import are_chances, is_amount

_LATER_NOTICES = 3
_OF_EACH_PART = (SKIPPED_OR_GUESSED, GUESSED_ENCODING)
_ROUNDED_ID = re.compile(r"\d\.\d{1,5}E\+\d\d")  # as a spreadsheet shows a long number


def _is_totals(cells: list[str], table: Table, ends: Sequence[int]) -> bool:
    """Whether a last row sums the table up. `Total,Shell` is an edge, as is `Total,7` among such edges."""
    filled = [cell for cell in cells if cell]
    named = bool(filled) and columns.key(filled[0]) in column_names.TOTALS
    if len(filled) <= named or not all(is_amount(re.sub(r" [a-z]+$", "", cell)) for cell in filled[named:]):
        return named and len(filled) == 1 and len(table.sample) > 1
    at_ends = [cells[end] if end < len(cells) else "" for end in ends]
    if not named:
        return not any(at_ends)
    above = [
        [row[end] for row in table.sample if end < len(row) and row[end] != cell]
        for end, cell in zip(ends, at_ends, strict=True)
    ]
    unlike = (
        others and {*map(is_amount, others)} == {not is_amount(cell)}
        for cell, others in zip(at_ends, above, strict=True)
    )
    return not all(at_ends) or any(unlike)


class EdgeReader:
    """Reads the parts of one graph, and then settles what only the whole can show."""

    def __init__(self, stream: EdgeStream, options: Options, where: RowFilter) -> None:
        self.stream, self.options, self.where = stream, options, where
        self.has_text_labels = False  # as given: an unsigned id past int64 is handed on as text too
        self.format = Format()
        self._statuses = Statuses(where, "a link")
        self._first: LinkColumns | None = None  # of the first part that has a link
        self._evidence: ValueEvidence | None = None
        self._headers: list[list[str]] = []
        self._later_notices: list[str] = []  # of the rows of parts after the first
        self._rows = self._edges = self._undirected_edges = 0
        self._nodes: list[pa.Array] = []
        self._skipped = Counter[str]()
        self._waiting: list[tuple[LinkColumns, Rows, int]] = []
        self._listed: set[str] = set()
        self._weight: WeightColumn | None = None
        self._weights = Weights()

    @property
    def rows(self) -> int:
        """How many rows have been read, links or not."""
        return self._rows + self.where.left_out

    def read(self, table: Table, *, own_columns: bool = False) -> Iterator[EdgeBatch]:
        """With `own_columns`, a reader made the table, so the user's names for its ends do not apply."""
        unnamed = replace(self.options, source_column=None, target_column=None)
        ends = end_columns(table, unnamed if own_columns else self.options)
        if isinstance(table, TextTable):
            table.is_footer, table.holds_links = partial(_is_totals, table=table, ends=ends[:2]), True
        answers = answer_columns(table, ends)  # before any test has made them all say yes
        roles = {"source": ends.source, "target": ends.target}
        table = self.where.apply(table, roles | ({"weight": 2} if table.names[2:3] == [""] else {}))
        found = LinkColumns(table, ends, self.options, self.format, self.where, answers)
        tested = [at for at in range(len(table.names)) if self.where.tests_column(table, at)]
        used = [*found.needed, *found.optional, *tested, self._take_learning(found)]
        if is_new := table.names not in self._headers:  # a thousand parts need not repeat what is said of one
            self._headers.append(table.names)
            self._check_labels(table, ends)
            self._mention_unused(table, used, bool(found.value and found.value.certain))

        unsettled = answers if {*answers}.isdisjoint(tested) else []
        judge_of = partial(
            link_judge, answers=unsettled, keeps_relations_apart=self.format.keeps_relations_apart
        )
        watched = self._statuses.watch(table, used, judge_of)
        for count, pieces in watched.scan(found.needed, found.convert, found.optional):
            self._rows += count
            for piece in pieces:
                yield from self._take(piece, found)

        self._note_direction(found)
        if is_new:
            self.stream.notices += table.notices
        else:
            self._later_notices += [text for text in table.notices if kind_of(text) in _OF_EACH_PART]

    def _take_learning(self, found: LinkColumns) -> int | None:
        """Return the column whose name is the learner's record, if the table has one."""
        names = found.table.names
        column = arc_table.record_column(names)
        if column is not None and found.value and names[found.value.numbers.column] == "probability":
            self.stream.learning = arc_table.learning_in(names[column], found.table.name)
        return column

    def _note_direction(self, found: LinkColumns) -> None:
        stream, keys = self.stream, {columns.key(found.table.names[end]) for end in found.ends[:2]}
        follows = not keys.isdisjoint(column_names.FOLLOWER + column_names.FOLLOWED)
        stream.declares_direction |= follows or bool(found.people or found.direction)
        stream.ends_are_alike |= found.ends.are_alike
        unknown_words = found.direction.doubt() if found.direction else ""
        stream.direction_doubt = stream.direction_doubt or found.ends.doubt or unknown_words

    def _take(self, piece: Piece, found: LinkColumns) -> Iterator[EdgeBatch]:
        self._nodes += piece.nodes
        self._skipped += piece.skipped
        self._listed |= piece.listed
        self.has_text_labels |= piece.has_text_labels
        if piece.waiting and len(piece.waiting[0]):
            self._waiting.append((found, *piece.waiting))
        if piece.weights and found.weight and not self.where.settles(found.table, found.weight.column):
            self._weight = found.weight
            self._weights.add(piece.weights)
        batch = piece.batch
        if batch is None or self._weights.negative:  # `finish` will refuse it, once the whole scale is known
            return
        if self._first is None:
            self._first, self._evidence = found, ValueEvidence(found.value) if found.value else None
        if (found.value and found.value.certain) != (self._evidence and self._evidence.column.certain):
            raise InputError(
                f"{found.table.name} and {self._first.table.name} differ in their probability or weight "
                "column. Keep only the parts of one table in the folder."
            )
        self._edges += len(batch.source)
        self._undirected_edges += 0 if batch.both_ways is None else int(batch.both_ways.sum())
        if self._evidence and piece.values:
            batch = replace(batch, probability=self._evidence.add(piece.values))
        yield batch

    def _check_labels(self, table: Table, ends: Ends) -> None:
        """Refuse ids that have lost their last digits, and prepare the refusal of other odd labels."""
        if self.where.keeps_all:
            return
        for cell in filter(_ROUNDED_ID.fullmatch, (cell for end in ends[:2] for cell in sampled(table, end))):
            raise InputError(
                f"{table.name}: the label {shown(cell)} looks like a long id that a spreadsheet has "
                f"rounded, so several people may share it. Export the ids as text, or pass "
                f"{flag('where', ALL)} to take them as written."
            )

        def refuse_label(label: str, problem: str) -> InputError:
            tests = (flag("where", written_test(table, end, "!=", [label])) for end in ends[:2])
            return InputError(
                f"{self.stream.name}: {shown(label)} {problem} Pass {' '.join(tests)} to leave out its rows, "
                f"or {flag('where', ALL)} if it is a node."
            )

        self.stream.refuse_label = refuse_label
        self.stream.may_hold_headers = self.options.header is not False

    def _mention_unused(self, table: Table, used: list[int | None], has_probabilities: bool) -> None:
        is_open = not has_probabilities and self.options.probability is None

        def advise(name: str, cells: list[str]) -> Advice:
            if not are_chances(cells) and "prob" not in name.lower():
                return Advice()
            if is_amount(name):  # which alone would be every link's probability
                name = f"column {table.names.index(name) + 1 if name in table.names else name}"
            remedy = f"If it holds the probabilities, pass {flag('probability', name)}."
            return Advice(remedy, is_open, UNUSED_PROBABILITIES)

        table.notices += unused_columns(table, used, advise)

    def refuse_probability_column(self, name: str) -> None:
        if self.options.probability:
            raise InputError(
                f"{flag('probability', self.options.probability)}: {name} has no column of values. Give "
                "weighted-cascade, trivalency or a number.",
                "no_such_column",
                column=self.options.probability,
            )

    def finish(self) -> Iterator[EdgeBatch]:
        """Yield the links that had to wait for the last row, and settle the stream."""
        stream = self.stream
        stream.notices += self.where.finish(stream.name)
        self._statuses.finish()
        for found, rows, other in self._waiting:
            assert found.people
            links = found.people.settle(rows, other, self._listed, self.where)
            if not links.all():
                word = rows.cell(other, int(links.argmin()))
                stream.notices.append(
                    f"{stream.name}: {word} in the {title(found.table, other)} names nobody."
                )
            yield from self._take(found.of_named(rows, other, links, ~links), found)
        if self._weight:
            self._weight.check(self._weights, self.where)
        if self._weight and not self._edges:
            column = title(self._weight.table, self._weight.column)
            raise InputError(
                f"{stream.name}: every row says 0 or no in the {column}, "
                f"so none is a link. Pass {flag('where', ALL)} if they all are, or "
                f"{flag('probability', 'column')} if 0 is their probability."
            )

        stream.notices += [
            f"{stream.name}: {count:,} row(s) {what}." for what, count in self._skipped.items()
        ]
        stream.notices += self._later_notices[:_LATER_NOTICES]
        if (more := len(self._later_notices) - _LATER_NOTICES) > 0:
            stream.notices.append(f"{stream.name}: its further parts gave {more:,} more such notices.")
        if self._nodes:
            self._nodes += [] if stream.declared_nodes is None else [stream.declared_nodes]
            stream.declared_nodes = pa.concat_arrays([each.cast(pa.large_string()) for each in self._nodes])
        stream.undirected |= 0 < self._edges == self._undirected_edges
        if self._evidence:
            stream.has_probabilities = self._evidence.are_probabilities
            stream.probability_scheme = self._evidence.column.title if stream.has_probabilities else ""
            if stream.learning and stream.has_probabilities:
                stream.probability_scheme = f"learned from {stream.learning.log}"
            if notice := self._evidence.notice(stream.name):
                stream.notices.append(notice)
