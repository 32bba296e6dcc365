"""Which column of an edge table holds values, and whether they are probabilities or only counts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distivm.errors import InputError, flag
from distivm.graph.edges import EdgeStream
from distivm.graph.notices import ABOUT_PROBABILITIES, Notice
from distivm.readers.networks.endpoint_columns import FLAGS
from distivm.readers.tables import column_names, columns
from distivm.readers.tables.table import Rows, Table, is_row_number, sampled, title
from distivm.readers.text.dialect import Options
from distivm.readers.text.text_table import ADJACENCY
from distivm.readers.values.numbers import NumberColumn, decimal_mark, is_amount, number_column

_IGNORE = f"pass {flag('probability', 'weighted-cascade')} (or trivalency, or a number) to ignore the column"


@dataclass(frozen=True)
class ValueColumn:
    numbers: NumberColumn
    title: str
    certain: bool  # it holds probabilities, by its name or by the user's word

    @property
    def column(self) -> int:
        return self.numbers.column

    def read(self, rows: Rows) -> np.ndarray:
        values, blank = self.numbers.read(rows)
        if blank.any():
            place = rows.place(int(blank.argmax()))
            raise InputError(f"{place}: the {self.numbers.what} is missing. Fill it in, or {_IGNORE}.")
        if not (finite := np.isfinite(values)).all():
            raise self.numbers.refusal(rows, int(finite.argmin()), "is not a finite number")
        if self.certain and (outside := (values < 0) | (values > 1)).any():
            raise self.numbers.refusal(rows, int(outside.argmax()), "is outside [0, 1]")
        return values


def value_column(table: Table, ends: Sequence[int], options: Options) -> ValueColumn | None:
    if options.probability == "":
        return None
    names = ["" if column in ends else name for column, name in enumerate(table.names)]
    certain = options.probability is not None
    column: int | None
    if options.probability not in (None, "column"):
        column = columns.choose(table.names, str(options.probability), "probability", table.name)
    elif (column := columns.find(names, column_names.PROBABILITY, table.name)) is not None:
        certain = True
    else:
        columns.refuse_misspelling(names, "probability", table.name, f"Rename it, or {_IGNORE}.")
        column = columns.find(names, column_names.WEIGHT, table.name)
        others = [column for column, name in enumerate(names) if name and not is_row_number(table, column)]
        if column is None and len(names) > 2 and max(ends) < 2 and not table.names[2]:
            are_named = options.source_column is not None and options.target_column is not None
            is_other = are_named and not certain and not any(map(is_amount, sampled(table, 2)))
            column = None if is_other else 2
        elif column is None and certain and len(others) == 1:
            column = others[0]
    if column is None:
        if certain:
            raise InputError(
                f"{flag('probability', 'column')}: {table.name} has no column named probability, prob, p or "
                f"weight, and no unnamed third column. Give {flag('probability')} the column's name, or a "
                "scheme such as weighted-cascade."
            )
        return None
    could_list = not any(table.names) and table.delimiter is not None and not certain
    what = "probability" if certain else "weight" if table.names[column] else "third column's value"
    remedy = f"Correct it (a probability is written 0.05 or 5%), or {_IGNORE}."
    if could_list and not any(map(is_amount, sampled(table, column))):
        remedy = (
            f"{ADJACENCY.strip()} If each line is one link that begins with its two ends, {_IGNORE}; "
            f"otherwise pass {FLAGS}. {flag('header', True)} says that the first line is no link."
        )
    decimal = decimal_mark(table, [column], options.decimal)
    return ValueColumn(number_column(table, column, what, remedy, decimal), title(table, column), certain)


@dataclass
class ValueEvidence:
    """Whether a column that nothing names as the probabilities holds those, or counts, or neither."""

    fraction: tuple[str, str] | None = None  # the place and the cell of the first value that is no count
    outside: tuple[str, str] | None = None  # and of the first that is no probability

    def add(self, column: ValueColumn, rows: Rows, values: np.ndarray) -> np.ndarray | None:
        """Return the values for as long as they may turn out to be probabilities."""
        if column.certain:
            return values
        self.fraction = self.fraction or rows.first(column.column, values != np.floor(values))
        self.outside = self.outside or rows.first(column.column, (values < 0) | (values > 1))
        if self.fraction and self.outside:
            other = "it" if self.fraction == self.outside else f"{self.fraction[1]!r} ({self.fraction[0]})"
            raise InputError(
                f"{self.outside[0]}: {column.title} holds neither probabilities nor counts: "
                f"{self.outside[1]!r} is outside [0, 1], and {other} is not a whole number. Either "
                f"{_IGNORE}, or scale it to [0, 1] and pass {flag('probability', 'column')}."
            )
        return None if self.outside else values

    def settle(self, column: ValueColumn, stream: EdgeStream) -> None:
        """Tell the stream what the whole column has shown."""
        text = f"{column.title} holds only whole numbers, so it was taken as counts or ratings."
        if column.certain or self.fraction:
            stream.has_probabilities = True
            stream.probability_scheme = (
                f"learned from {stream.learning.log}" if stream.learning else column.title
            )
            text = f"every value of {column.title} lies in [0, 1], so they are the probabilities."
        elif not self.outside:
            text += f" If they are probabilities, pass {flag('probability', 'column')}."
        if not column.certain:
            stream.notices.append(Notice(f"{stream.name}: {text}", ABOUT_PROBABILITIES))
