"""Account for a table's columns: each is used, or named as unused. Every reader of a table ends here."""

import re
import shlex
from collections.abc import Callable, Collection, Iterator

from distivm.graph.notices import notice, shown, unused_column
from distivm.readers.tables.table import Table, sampled

# From a column's name, as a flag takes it, and its first cells: what to pass, and whether it is likely meant.
Advice = Callable[[str, list[str]], tuple[str, bool]]

_NAMED_APART = 8  # further columns that are not likely meant share one notice


def is_row_number(table: Table, column: int) -> bool:
    """pandas and R write their index under no name, or one that they made up."""
    name = table.names[column]
    return bool(
        re.fullmatch(r"__index_level_\d+__|Unnamed: 0", name)
        or (not column and not name and any(table.names))
    )


def flag_value(table: Table, column: int) -> str:
    """Return what names a column on a command line."""
    name = table.names[column]
    return shlex.quote(name) if name and name.isprintable() else str(column + 1)


def title(table: Table, column: int) -> str:
    return f"column {shown(table.names[column])}" if table.names[column] else f"column {column + 1}"


def unused_columns(table: Table, used: Collection[int | None], advice: Advice) -> Iterator[str]:
    rest, named = [], 0
    for column, name in enumerate(table.names):
        if column in used or is_row_number(table, column):
            continue
        cells = sampled(table, column)
        remedy, likely = advice(flag_value(table, column), cells)
        if not (cells or name):
            continue
        if (named := named + 1) > _NAMED_APART * (3 if likely else 1):
            rest.append(shown(name, 30) if name else str(column + 1))
            continue
        example = f" It holds values such as {shown(cells[0], 30)}." if cells else ""
        text = f"{table.name}: {unused_column(name or column + 1)}{example} {remedy}"
        yield notice(text.rstrip(), caution=likely)
    if rest:
        yield f"{table.name}: nor are the columns {', '.join(rest)}."
