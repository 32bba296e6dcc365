"""Which column of an edge table holds values, and whether they are probabilities or only counts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distivm.errors import InputError, flag
from distivm.graph.notices import ABOUT_PROBABILITIES, Notice
from distivm.readers.networks.endpoint_columns import FLAGS
from distivm.readers.tables import column_names, columns
from distivm.readers.tables.table import Rows, Table, sampled
from distivm.readers.tables.unused_columns import is_row_number
from distivm.readers.text.dialect import Options
from distivm.readers.text.text_table import ADJACENCY
from distivm.readers.values.numbers import NumberColumn, decimal_mark, is_amount, number_column

_IGNORE = f"pass {flag('probability', 'weighted-cascade')} (or trivalency, or a number) to ignore the column"


@dataclass(frozen=True)
class Values:
    """A batch of values, with the place and text of the first that is no count, and no probability."""

    numbers: np.ndarray
    fraction: tuple[str, str] | None = None
    outside: tuple[str, str] | None = None  # of [0, 1]


@dataclass(frozen=True)
class ValueColumn:
    numbers: NumberColumn
    title: str
    certain: bool  # it holds probabilities, by its name or by the user's word

    def read(self, rows: Rows) -> Values:
        values, blank = self.numbers.read(rows)
        if blank.any():
            place = rows.place(int(blank.argmax()))
            raise InputError(f"{place}: the {self.numbers.what} is missing. Fill it in, or {_IGNORE}.")
        if not (finite := np.isfinite(values)).all():
            raise self.numbers.refusal(rows, int(finite.argmin()), "is not a finite number")
        outside = (values < 0) | (values > 1)
        if self.certain:
            if outside.any():
                raise self.numbers.refusal(rows, int(outside.argmax()), "is outside [0, 1]")
            return Values(values)
        return Values(values, self._first(rows, values != np.floor(values)), self._first(rows, outside))

    def _first(self, rows: Rows, marked: np.ndarray) -> tuple[str, str] | None:
        row = int(marked.argmax())
        return (rows.place(row), rows.cell(self.numbers.column, row)) if marked[row] else None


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
    title = f"column {table.names[column]!r}" if table.names[column] else f"column {column + 1}"
    could_list = not any(table.names) and table.delimiter is not None and not certain
    what = "probability" if certain else "weight" if table.names[column] else "third column's value"
    remedy = f"Correct it (a probability is written 0.05 or 5%), or {_IGNORE}."
    if could_list and not any(map(is_amount, sampled(table, column))):
        remedy = (
            f"{ADJACENCY.strip()} If each line is one link that begins with its two ends, {_IGNORE}; "
            f"otherwise pass {FLAGS}. {flag('header', True)} says that the first line is no link."
        )
    decimal = decimal_mark(table, [column], options.decimal)
    return ValueColumn(number_column(table, column, what, remedy, decimal), title, certain)


class ValueEvidence:
    """Whether the values seen so far are probabilities, counts or neither."""

    def __init__(self, column: ValueColumn) -> None:
        self.column = column
        self.fraction: tuple[str, str] | None = None
        self.outside: tuple[str, str] | None = None

    def add(self, values: Values) -> np.ndarray | None:
        """Return the values for as long as they may turn out to be probabilities."""
        self.fraction, self.outside = self.fraction or values.fraction, self.outside or values.outside
        if self.fraction and self.outside:
            other = "it" if self.fraction == self.outside else f"{self.fraction[1]} ({self.fraction[0]})"
            raise InputError(
                f"{self.outside[0]}: {self.column.title} holds neither probabilities nor counts: "
                f"{self.outside[1]} is outside [0, 1], and {other} is not a whole number. Either {_IGNORE}, "
                f"or scale it to [0, 1] and pass {flag('probability', 'column')}."
            )
        return None if self.outside else values.numbers

    @property
    def are_probabilities(self) -> bool:
        return self.column.certain or self.fraction is not None

    def notice(self, name: str) -> str | None:
        if self.column.certain:
            return None
        if self.fraction:
            text = f"every value of {self.column.title} lies in [0, 1], so they are the probabilities."
        else:
            text = (
                f"{self.column.title} holds only whole numbers, so it was taken as counts or ratings "
                "and weighted cascade is used."
            )
            text += (
                "" if self.outside else f" If they are probabilities, pass {flag('probability', 'column')}."
            )
        return Notice(f"{name}: {text}", ABOUT_PROBABILITIES)
