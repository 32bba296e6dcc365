"""Turn tables, of any format, into batches of edges."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from distivm.errors import InputError, flag
from distivm.files import arc_table
from distivm.graph.edges import EdgeBatch, EdgeStream
from distivm.graph.notices import SKIPPED_OR_GUESSED, UNUSED_PROBABILITIES, Caution, kind_of
from distivm.readers.networks.direction import DirectionColumn
from distivm.readers.networks.endpoint_columns import FLAGS, end_columns
from distivm.readers.networks.probabilities import ValueEvidence, Values, value_column
from distivm.readers.networks.referrals import ReferrerColumn, is_referrer
from distivm.readers.tables import column_names, columns
from distivm.readers.tables.table import Rows, Table, labels, sampled
from distivm.readers.tables.unused_columns import Advice, undone_status, unused_columns
from distivm.readers.tables.where import RowFilter
from distivm.readers.text.dialect import Options
from distivm.readers.text.text_table import ADJACENCY, TextTable
from distivm.readers.values.numbers import are_chances, is_amount
from distivm.runtime import buffers

_LATER_NOTICES = 3
_FLOAT_LABEL = re.compile(r"\d+\.0|\d(\.\d+)?[eE]\+\d+")
_KINDS_OF_LINK = "relation(ship)?(type)?|reltype|predicate|sign|sentiment|polarity"
_NAMES_SOMEONE = (
    r"\b(by|user|friend|contact|partner|peer|manager|boss|owner|other)\b|(?<!edge)(?<!link)(?<!row) id$"
)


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


def _mention_float_labels(table: Table, ends: Sequence[int]) -> None:
    """pandas and spreadsheets turn ids into `7.0` and `1.23E+18`, which then match no other `7`."""
    for cell in (row[end] for row in table.sample for end in ends if end < len(row)):
        if _FLOAT_LABEL.fullmatch(cell):
            table.notices.append(
                Caution(
                    f"{table.name}: labels such as {cell!r} are taken as written. "
                    "If they are ids that were turned into decimals, export them again as text."
                )
            )
            return


def _may_be_an_end(name: str, cells: list[str], nodes: set[str]) -> bool:
    """Whether a column is named as an end of links is, or holds the labels of the nodes."""
    known = [cell for cell in cells if cell in nodes]
    if known and columns.key(name) in (*column_names.SOURCE, *column_names.TARGET):
        return True
    if is_referrer(name):  # unless it is a website
        return bool(known) or not any(re.match(r"https?:|www\.", cell) for cell in cells)
    if any(map(is_amount, known)):  # small counts look like ids by chance
        return 2 * len(known) > len(cells) and bool(re.search(_NAMES_SOMEONE, " ".join(columns.words(name))))
    return 2 * len(known) > len(cells) and not name.isdecimal()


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


class EdgeReader:
    """Reads the parts of one graph, and then settles what only the whole can show."""

    def __init__(self, stream: EdgeStream, options: Options, where: RowFilter) -> None:
        self.stream, self.options, self.where = stream, options, where
        self.evidence: ValueEvidence | None = None
        self.first_part: str | None = None
        self.headers: list[list[str]] = []
        self.later_notices: list[str] = []  # of the rows of parts after the first
        self.unreferred: list[pa.Array] = []  # labels of nodes whose rows are no links
        self.edges = self.undirected_edges = 0
        self.has_text_labels = False  # as given: an unsigned id past int64 is handed on as text too
        self.id_limit: int | None = None  # where the file declares that ids run from 1 to this

    def read(self, table: Table, *, own_columns: bool = False) -> Iterator[EdgeBatch]:
        """With `own_columns`, a reader made the table, so the user's names for its ends do not apply."""
        options = (
            replace(self.options, source_column=None, target_column=None) if own_columns else self.options
        )
        source, target = ends = end_columns(table, options)
        value = value_column(table, ends, options)
        direction = DirectionColumn.of(table, ends)
        referrer = ReferrerColumn.of(table, ends)
        wanted = [
            source,
            target,
            direction.column if direction else None,
            value.numbers.column if value else None,
        ]
        noted = arc_table.record_column(table.names)
        if noted is not None and value and table.names[value.numbers.column] == "probability":
            self.stream.learning = arc_table.learning_in(table.names[noted], table.name)
        is_new = table.names not in self.headers
        if is_new:  # a thousand parts need not repeat what is said of the first
            self.headers.append(table.names)
            _mention_float_labels(table, [referrer.person] if referrer and referrer.has_whole_ids else ends)
            self._mention_unused(
                table, ends, [*wanted, noted], has_probabilities=bool(value and value.certain)
            )
        if isinstance(table, TextTable):
            table.is_footer, table.holds_links = lambda cells: _is_totals(cells, table, ends), True

        def convert(rows: Rows) -> tuple[EdgeBatch | None, Values | None, pa.Array | None]:
            rows, unreferred = referrer.split(rows) if referrer else (rows, None)
            if referrer and not len(rows.columns[source]):
                self.has_text_labels |= unreferred is not None and buffers.is_text(unreferred)
                return None, None, unreferred
            if self.id_limit is not None:
                _check_ids(rows, ends, self.id_limit)
            if not all(_is_numeric(rows.columns[end].type) for end in ends):
                self.has_text_labels = True
            sources, targets = labels(rows, source, "source"), labels(rows, target, "target")
            if table.delimiter and table.names[:3] == arc_table.COLUMNS:
                sources, targets = arc_table.restored(sources), arc_table.restored(targets)
            batch = EdgeBatch(sources, targets, both_ways=direction.read(rows) if direction else None)
            return batch, value.read(rows) if value else None, unreferred

        unlinked = 0
        for batch, values, unreferred in self.where.apply(table).scan(
            [at for at in wanted if at is not None], convert
        ):
            if unreferred is not None:
                self.unreferred.append(unreferred.cast(pa.large_string()))
                unlinked += len(unreferred)
            if batch is None:
                continue
            if self.first_part is None:
                self.first_part, self.evidence = table.name, ValueEvidence(value) if value else None
            if (value and value.certain) != (self.evidence and self.evidence.column.certain):
                raise InputError(
                    f"{table.name} and {self.first_part} differ in their probability or weight column. "
                    "Keep only the parts of one table in the folder."
                )
            self.edges += len(batch.source)
            self.undirected_edges += 0 if batch.both_ways is None else int(batch.both_ways.sum())
            yield replace(batch, probability=self.evidence.add(values)) if self.evidence and values else batch
        follows = any(
            columns.key(table.names[end]) in column_names.FOLLOWER + column_names.FOLLOWED for end in ends
        )
        self.stream.declares_direction |= follows or bool(referrer or (direction and direction.known))
        table.notices += referrer.notices(unlinked) if referrer else []
        if is_new:
            self.stream.notices += [*table.notices, *(direction.notices() if direction else [])]
        else:
            self.later_notices += [text for text in table.notices if kind_of(text) == SKIPPED_OR_GUESSED]

    def _mention_unused(
        self, table: Table, ends: Sequence[int], used: list[int | None], has_probabilities: bool
    ) -> None:
        nodes = {cell for end in ends for cell in sampled(table, end)}
        is_bare = isinstance(table, TextTable) and not any(table.names) and self.options.format is None
        are_named = self.options.source_column is not None and self.options.target_column is not None
        is_open = not has_probabilities and self.options.probability is None

        def advise(name: str, cells: list[str]) -> Advice:
            if are_chances(cells) or "prob" in name.lower():
                if is_amount(name):  # which alone would be every link's probability
                    name = f"column {table.names.index(name) + 1 if name in table.names else name}"
                remedy = f"If it holds the probabilities, pass {flag('probability', name)}."
                return Advice(remedy, is_open, UNUSED_PROBABILITIES)
            if re.search("(?i)deleted|removed|mutual|reciproc", name) and len({*cells}) == 2:
                return Advice("Every row was read as one link, whatever it says there.", True)
            if status := undone_status(name, cells):
                return Advice(f"Rows that say {status} there were read as links too.", True)
            if re.fullmatch(_KINDS_OF_LINK, columns.key(name)) and 1 < len(kinds := sorted({*cells})) <= 12:
                return Advice(
                    f"Links of all its kinds, {columns.listed(kinds)}, were merged as influence.", True
                )
            if _may_be_an_end(name, cells, nodes):
                return Advice(
                    f"It looks like an end of the links. To use it as one, pass {FLAGS}.", not are_named
                )
            return Advice()

        table.notices += unused_columns(table, used, advise)
        beyond = (
            [cell for row in table.sample for cell in row[2:]] if is_bare and self.id_limit is None else []
        )
        # In an adjacency list no id repeats within a row, and no first id repeats. Counts and ratings do.
        distinct = all(len(set(row)) == len(row) for row in table.sample) and len(
            {row[0] for row in table.sample}
        ) == len(table.sample)
        colons = is_bare and all(re.match(r"[^:]+:( |$)", row[0]) for row in table.sample)
        if distinct and (colons or (nodes.intersection(beyond) and not are_chances(beyond))):
            table.notices.append(Caution(f"{table.name}: each line was read as one link.{ADJACENCY}"))

    def refuse_probability_column(self, name: str) -> None:
        if self.options.probability:
            raise InputError(
                f"{flag('probability', self.options.probability)}: {name} has no column of values. Give "
                "weighted-cascade, trivalency or a number.",
                "no_such_column",
                column=self.options.probability,
            )

    def finish(self) -> None:
        stream = self.stream
        stream.notices += self.where.finish(stream.name)
        stream.notices += self.later_notices[:_LATER_NOTICES]
        if (more := len(self.later_notices) - _LATER_NOTICES) > 0:
            stream.notices.append(f"{stream.name}: its further parts gave {more:,} more such notices.")
        if self.unreferred:
            stream.declared_nodes = pa.concat_arrays(self.unreferred)
        stream.undirected |= 0 < self.edges == self.undirected_edges
        if self.evidence:
            stream.has_probabilities = self.evidence.are_probabilities
            stream.probability_scheme = self.evidence.column.title if stream.has_probabilities else ""
            if stream.learning and stream.has_probabilities:
                stream.probability_scheme = f"learned from {stream.learning.log}"
            if notice := self.evidence.notice(stream.name):
                stream.notices.append(notice)
