"""From tables, of any format, to batches of links. Every reader of a graph ends here."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa

from distivm.errors import InputError, flag
from distivm.files import arc_table, spreadsheet
from distivm.graph.edges import EdgeBatch, EdgeStream
from distivm.graph.notices import GUESSED_ENCODING, SKIPPED_OR_GUESSED, UNUSED_PROBABILITIES, kind_of, shown
from distivm.readers.networks.direction import DirectionColumn
from distivm.readers.networks.endpoint_columns import Ends, end_columns
from distivm.readers.networks.named_people import NamedPeople
from distivm.readers.networks.probabilities import ValueColumn, ValueEvidence, value_column
from distivm.readers.networks.weights import WeightColumn, WeightEvidence, answer_columns, link_judge
from distivm.readers.tables import column_names, columns
from distivm.readers.tables.statuses import StatusWatch
from distivm.readers.tables.table import Rows, Table, holds_numbers, labels, sampled, title
from distivm.readers.tables.unused_columns import Advice, unused_columns
from distivm.readers.tables.where import ALL, RowFilter, written_test
from distivm.readers.text.dialect import Options
from distivm.readers.values.numbers import are_chances, is_amount
from distivm.runtime import buffers
from distivm.runtime.threads import in_order

_LATER_NOTICES = 3  # that are shown of the parts after the first
_OF_EACH_PART = (SKIPPED_OR_GUESSED, GUESSED_ENCODING)
_ROUNDED_ID = re.compile(r"\d\.\d{1,5}E\+\d\d")  # as a spreadsheet shows a long number


@dataclass(frozen=True)
class _Roles:
    """The roles of one table's columns."""

    table: Table
    ends: Ends
    value: ValueColumn | None
    weight: WeightColumn | None  # it may be the same column as the value
    direction: DirectionColumn | None
    people: NamedPeople | None

    def convert(self, rows: Rows) -> tuple[Rows, EdgeBatch, np.ndarray | None]:
        """Return the rows with their links and their weights. This may run on any thread."""
        ends = [labels(rows, self.ends.source, "source"), labels(rows, self.ends.target, "target")]
        if self.table.delimiter and self.table.names[:3] == arc_table.COLUMNS:
            ends = list(map(spreadsheet.restored, ends))
        values = self.value.read(rows) if self.value else None
        batch = EdgeBatch(ends[0], ends[1], values, self.direction.read(rows) if self.direction else None)
        if self.weight and self.value and self.weight.column == self.value.column:
            return rows, batch, values
        return rows, batch, self.weight.read(rows) if self.weight else None


class EdgeReader:
    """Reads the parts of one graph. `finish` then makes the decisions that need every row."""

    def __init__(self, stream: EdgeStream, options: Options, where: RowFilter) -> None:
        self.stream, self.options, self.where = stream, options, where
        # The reader of a format sets these two.
        self.is_matrix = False  # the input also listed the pairs that have no link
        self.keeps_relations_apart = False  # each relation is a network of its own, as in Pajek
        # Whether the input itself had text labels. An id that becomes text, being too large, does not count.
        self.has_text_labels = False
        self._statuses, self._weights = StatusWatch(where, "a link"), WeightEvidence()
        self._first: _Roles | None = None  # of the first part that has a link
        self._evidence = ValueEvidence()
        self._headers: list[list[str]] = []
        self._later_notices: list[str] = []  # of the rows of parts after the first
        self._rows = self._links = self._undirected_links = 0
        self._nodes: list[pa.Array] = []  # labels in rows that are no links
        self._skipped = Counter[str]()  # those rows, by what a notice says of them
        self._waiting: list[tuple[_Roles, NamedPeople, Rows]] = []  # rows that may name somebody or nobody
        self._listed: set[str] = set()  # people whose labels look like words for nobody

    @property
    def rows(self) -> int:
        """How many rows have been read, links or not."""
        return self._rows + self.where.left_out

    def read(self, table: Table, *, own_columns: bool = False) -> Iterator[EdgeBatch]:
        """With `own_columns`, a reader made the table, so the user's names for its ends do not apply."""
        unnamed = replace(self.options, source_column=None, target_column=None)
        ends = end_columns(table, unnamed if own_columns else self.options)
        answers = answer_columns(table, ends)  # found before `where` leaves only the rows that say yes
        tested_as = {"source": ends.source, "target": ends.target}
        table = self.where.apply(table, tested_as | ({"weight": 2} if table.names[2:3] == [""] else {}))

        value = value_column(table, ends.columns, self.options)
        direction = DirectionColumn.of(table, ends[:2])
        weight = WeightColumn.of(
            table, [*ends.columns, *answers], self.options.probability == "", self.is_matrix
        )
        if weight and value and value.certain and weight.column == value.column:
            weight = None
        roles = _Roles(table, ends, value, weight, direction, NamedPeople.of(table, ends))
        needed = [*({*ends[:2]} - {*ends.named}), *(each.column for each in (value, direction) if each)]
        optional = [*ends.named, *([weight.column] if weight else [])]
        tested = [at for at in range(len(table.names)) if self.where.tests_column(table, at)]
        used = [*needed, *optional, *tested, self._take_learning(roles)]
        if is_new := table.names not in self._headers:  # a thousand parts need not repeat what is said of one
            self._headers.append(table.names)
            self._check_labels(table, ends)
            self._mention_unused(table, used, bool(value and value.certain))

        unsettled = answers if {*answers}.isdisjoint(tested) else []
        judge_of = partial(link_judge, answers=unsettled, keeps_relations_apart=self.keeps_relations_apart)
        batches = self._with_an_end(roles, self._statuses.watch(table, used, judge_of).read(needed, optional))
        if roles.people:
            batches = self._naming_somebody(roles, roles.people, batches)
        yield from self._as_links(roles, batches)

        self._note_direction(roles)
        if is_new:
            self.stream.notices += table.notices
        else:
            self._later_notices += [text for text in table.notices if kind_of(text) in _OF_EACH_PART]

    def _with_an_end(self, roles: _Roles, batches: Iterable[Rows]) -> Iterator[Rows]:
        """Skip the rows that name nobody at all. A graph database exports nodes and links in one table."""
        ends = [roles.people.person] if roles.people else roles.ends[:2]
        what = f"have nobody in the {' or the '.join(title(roles.table, end) for end in ends)}"
        for rows in batches:
            self._rows += len(rows)
            empty = buffers.is_blank(rows.columns[ends[0]])
            if empty.any():
                empty &= buffers.is_blank(rows.columns[ends[-1]])
                self._skipped[f"{what}, and were skipped as totals or other data"] += int(empty.sum())
            if kept := rows.kept(~empty):
                yield kept

    def _naming_somebody(self, roles: _Roles, people: NamedPeople, batches: Iterable[Rows]) -> Iterator[Rows]:
        """Yield the rows that plainly name a referrer or a friend. Doubtful ones wait for `finish`."""
        for split in in_order(people.split, people.one_named_at_a_time(batches), roles.table.threads):
            self._listed |= split.listed
            self._keep_alone(people, split.alone)
            if split.waiting:
                self._waiting.append((roles, people, split.waiting))
            if split.links:
                yield split.links

    def _keep_alone(self, people: NamedPeople, rows: Rows) -> None:
        """These rows name a person and nobody else, so they give a node and no link."""
        if not rows:
            return
        self._nodes.append(labels(rows, people.person, "person"))
        self.has_text_labels |= buffers.is_text(self._nodes[-1])
        if not people.is_survey:
            what = f"name nobody in the {title(people.table, people.other)}, and give a node but no link"
            self._skipped[what] += len(rows)

    def _as_links(self, roles: _Roles, batches: Iterable[Rows]) -> Iterator[EdgeBatch]:
        """Convert rows to links, and gather what their values and weights show."""
        table, value, weight = roles.table, roles.value, roles.weight
        for rows, batch, weights in in_order(roles.convert, batches, table.threads):
            self.has_text_labels |= not all(holds_numbers(rows.columns[end]) for end in roles.ends[:2])
            if weight and weights is not None and not self.where.settles(table, weight.column):
                self._weights.add(weight, rows, weights)
            if self._weights.negative:  # `finish` will refuse it, once the whole scale is known
                continue
            if value and batch.probability is not None:
                batch = replace(batch, probability=self._evidence.add(value, rows, batch.probability))
            if weight and weight.drops_zeros and not self.where.keeps_all:
                batch = self._without(batch, np.asarray(weights == 0), title(table, weight.column))
            if not len(batch.source):
                continue
            first = self._first = self._first or roles
            if (value and value.certain) != (first.value and first.value.certain):
                raise InputError(
                    f"{table.name} and {first.table.name} differ in their probability or weight column. Keep "
                    "only the parts of one table in the folder."
                )
            self._links += len(batch.source)
            self._undirected_links += 0 if batch.both_ways is None else int(batch.both_ways.sum())
            yield batch

    def _without(self, batch: EdgeBatch, zeros: np.ndarray, column: str) -> EdgeBatch:
        """A row with a weight of 0 gives two nodes and no link."""
        if not zeros.any():
            return batch
        self._skipped[f"say 0 or no in the {column}, and give no link"] += int(zeros.sum())
        self._nodes += [
            end.filter(buffers.from_flags(zeros)).unique() for end in (batch.source, batch.target)
        ]
        source, target = (end.filter(buffers.from_flags(~zeros)) for end in (batch.source, batch.target))
        values, marks = (
            None if each is None else each[~zeros] for each in (batch.probability, batch.both_ways)
        )
        return EdgeBatch(source, target, values, marks)

    def _take_learning(self, roles: _Roles) -> int | None:
        """Return the column whose name is the learner's record, if the table has one."""
        names = roles.table.names
        column = arc_table.record_column(names)
        if column is not None and roles.value and names[roles.value.column] == "probability":
            self.stream.learning = arc_table.learning_in(names[column], roles.table.name)
        return column

    def _note_direction(self, roles: _Roles) -> None:
        stream, keys = self.stream, {columns.key(roles.table.names[end]) for end in roles.ends[:2]}
        follows = not keys.isdisjoint(column_names.FOLLOWER + column_names.FOLLOWED)
        stream.declares_direction |= follows or bool(roles.people or roles.direction)
        stream.ends_are_alike |= roles.ends.are_alike
        unknown_words = roles.direction.doubt() if roles.direction else ""
        stream.direction_doubt = stream.direction_doubt or roles.ends.doubt or unknown_words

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
        for roles, people, rows in self._waiting:
            links = people.settle(rows, self._listed, self.where)
            if not links.all():
                word, column = rows.cell(people.other, int(links.argmin())), title(roles.table, people.other)
                stream.notices.append(f"{stream.name}: {word} in the {column} names nobody.")
            self._keep_alone(people, rows.kept(~links))
            yield from self._as_links(roles, [rows.kept(links)] if links.any() else [])
        self._weights.check(self.where, has_links=self._links > 0)

        stream.notices += [f"{stream.name}: {n:,} row(s) {what}." for what, n in (+self._skipped).items()]
        stream.notices += self._later_notices[:_LATER_NOTICES]
        if (more := len(self._later_notices) - _LATER_NOTICES) > 0:
            stream.notices.append(f"{stream.name}: its further parts gave {more:,} more such notices.")
        if self._nodes:
            if stream.declared_nodes is not None:
                self._nodes.append(stream.declared_nodes)
            stream.declared_nodes = pa.concat_arrays([each.cast(pa.large_string()) for each in self._nodes])
        stream.undirected |= 0 < self._links == self._undirected_links
        if self._first and self._first.value:
            self._evidence.settle(self._first.value, stream)
