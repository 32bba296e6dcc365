"""Turn tables, of any format, into batches of edges."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from distivm.errors import InputError
from distivm.graph.edges import EdgeBatch, EdgeStream
from distivm.readers import buffers, columns
from distivm.readers.dialect import Options
from distivm.readers.probabilities import Values, Verdict, value_column
from distivm.readers.sniffing import is_number
from distivm.readers.table import Rows, Table, labels, plain

_FLAGS = "--source-column and --target-column"


def is_edge_header(cells: Sequence[str], options: Options) -> bool:
    if len(cells) == 3 and is_number(cells[2]):
        return False  # an edge between nodes that happen to be called `source` and `target`
    keys = {columns.key(cell) for cell in cells}
    given = (options.source_column, options.target_column)
    named = {columns.key(name) for name in given if isinstance(name, str) and not name.isdecimal()}
    if named and named <= keys:
        return True
    if keys & {*columns.SOURCE} and keys & {*columns.TARGET}:
        return True
    # `u v` and `node1 node2` could as well be an edge, unless a value's name stands beside them.
    has_ends = keys & {*columns.SOURCE, *columns.TARGET} or any({*pair} <= keys for pair in columns.PAIRS)
    return bool(has_ends and keys & {*columns.PROBABILITY, *columns.WEIGHT})


def end_columns(table: Table, options: Options) -> tuple[int, int]:
    """Return the columns of the sources and of the targets."""
    names = table.names
    if len(names) < 2:
        raise InputError(
            f"{table.name} has only one column, but an edge needs a source and a target. "
            "If another character divides them, name it with --delimiter."
        )
    source, target = (
        columns.find(names, synonyms, table.name)
        if given is None
        else columns.choose(names, given, flag, table.name)
        for given, synonyms, flag in (
            (options.source_column, columns.SOURCE, "--source-column"),
            (options.target_column, columns.TARGET, "--target-column"),
        )
    )
    if source is not None and source == target:
        if options.source_column is not None and options.target_column is not None:
            raise InputError(f"{_FLAGS} both name column {source + 1} of {table.name}. Name two columns.")
        source, target = (None, target) if options.source_column is None else (source, None)
    if source is not None and target is not None:
        return source, target

    keys = [columns.key(name) for name in names]
    values = (*columns.PROBABILITY, *columns.WEIGHT, columns.key(options.probability or "p"))
    free = [
        column
        for column, key in enumerate(keys)
        if column not in (source, target) and not (key and key in values) and (key or not any(keys))
    ]
    if source is None and target is None:
        for first, second in columns.PAIRS:
            if first in keys and second in keys:
                return keys.index(first), keys.index(second)
        if any(keys[column] in (*columns.COST, *columns.BENEFIT) for column in free[:2]):
            raise InputError(
                f"{table.name} has the columns {columns.listed(names)}, like a node table. Give that to "
                f"--nodes, and the edges as the graph. If these are edges, pass {_FLAGS}."
            )
        if len(free) == 2 or (len(free) > 2 and keys[free[0]] not in ("id", "edgeid", "index", "unnamed0")):
            if any(keys):
                table.notices.append(
                    f"{table.name}: edges run from {names[free[0]]!r} to {names[free[1]]!r}. "
                    f"To change that, pass {_FLAGS}."
                )
            return free[0], free[1]
    elif len(free) == 1 or (free and not any(keys)):
        return free[0] if source is None else source, free[0] if target is None else target
    raise InputError(
        f"{table.name}: cannot tell the source and the target among the columns {columns.listed(names)}. "
        f"Name them source and target, or pass {_FLAGS}."
    )


def _marked_undirected(types: pa.Array) -> np.ndarray | None:
    """Read Gephi's Type column. In other files a column of that name holds something else."""
    types = plain(types)
    if not buffers.is_text(types):
        return None
    import pyarrow.compute as pc

    marked = buffers.to_flags(pc.match_substring_regex(types, r"(?i)^\s*undirected\s*$"))
    return marked if marked.any() else None


def _mention_float_labels(table: Table, ends: Sequence[int]) -> None:
    """pandas and spreadsheets turn ids into `7.0` and `1.23E+18`, which then match no other `7`."""
    for cell in (row[end] for row in table.sample for end in ends if end < len(row)):
        if re.fullmatch(r"\d+\.0|\d(\.\d+)?[eE]\+\d+", cell):
            table.notices.append(
                f"{table.name}: labels such as {cell!r} are taken as written. "
                "If they are ids that were turned into decimals, export them again as text."
            )
            return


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

    def __init__(self, stream: EdgeStream, options: Options) -> None:
        self.stream, self.options = stream, options
        self.verdict: Verdict | None = None
        self.first_part: str | None = None
        self.edges = self.undirected_edges = 0
        self.has_text_labels = False  # as given: an unsigned id past int64 is handed on as text too
        self.id_limit: int | None = None  # where the file declares that ids run from 1 to this

    def read(self, table: Table) -> Iterator[EdgeBatch]:
        source, target = ends = end_columns(table, self.options)
        _mention_float_labels(table, ends)
        value = value_column(table, ends, self.options)
        keys = [columns.key(name) for name in table.names]
        kind = keys.index("type") if "type" in keys else None

        def convert(rows: Rows) -> tuple[EdgeBatch, Values | None]:
            if self.id_limit is not None:
                _check_ids(rows, ends, self.id_limit)
            if not all(_is_numeric(rows.columns[end].type) for end in ends):
                self.has_text_labels = True
            batch = EdgeBatch(
                labels(rows, source, "source"),
                labels(rows, target, "target"),
                both_ways=None if kind is None else _marked_undirected(rows.columns[kind]),
            )
            return batch, value.read(rows) if value else None

        wanted = [source, target, kind, value.numbers.column if value else None]
        for batch, values in table.scan([column for column in wanted if column is not None], convert):
            if self.first_part is None:
                self.first_part, self.verdict = table.name, Verdict(value) if value else None
            if (value and value.certain) != (self.verdict and self.verdict.column.certain):
                raise InputError(
                    f"{table.name} and {self.first_part} differ in their probability or weight column. "
                    "Keep only the parts of one table in the folder."
                )
            self.edges += len(batch.source)
            self.undirected_edges += 0 if batch.both_ways is None else int(batch.both_ways.sum())
            yield replace(batch, probability=self.verdict.weigh(values)) if self.verdict and values else batch
        if self.first_part in (None, table.name):  # a thousand parts need not repeat them
            self.stream.notices += table.notices

    def finish(self) -> None:
        stream = self.stream
        stream.undirected |= 0 < self.edges == self.undirected_edges
        if self.verdict:
            stream.has_probabilities = self.verdict.are_probabilities
            stream.probability_scheme = self.verdict.column.title if stream.has_probabilities else ""
            if notice := self.verdict.notice(stream.name):
                stream.notices.append(notice)
