"""Account for a table's columns: each is used, or named as unused. Every reader of a table ends here."""

from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from distivm.graph.notices import UNUSED_COLUMN, notice, shown
from distivm.readers.tables.table import Table, flag_value, is_row_number, sampled, title

# The first few unused columns get a notice each, and the rest share one. The second, higher limit is for
# columns that the user probably meant to be used.
_NAMED_APART, _LIKELY_NAMED_APART = 8, 24


class Advice(NamedTuple):
    """What to say of an unused column."""

    remedy: str = ""
    is_likely_meant: bool = False
    kind: str = UNUSED_COLUMN
    what: str = ""  # "cost" or "benefit", if the column may hold those, and nothing else gives them


def unused_columns(
    table: Table, used: Collection[int | None], advise: Callable[[str, list[str]], Advice]
) -> Iterator[str]:
    """`advise` is given a column's name, as an option takes it, and its first cells."""
    rest, named = [], 0
    for column, name in enumerate(table.names):
        if column in used or is_row_number(table, column):
            continue
        cells = sampled(table, column)
        remedy, likely, kind, what = advise(flag_value(table, column), cells)
        if not (cells or name):
            continue
        named += 1
        if named > (_LIKELY_NAMED_APART if likely else _NAMED_APART):
            rest.append(shown(name, 30) if name else str(column + 1))
            continue
        example = f" It holds values such as {shown(cells[0], 30)}." if cells else ""
        bare = f"{table.name}: the {title(table, column)} is not used.{example}"
        yield notice(f"{bare} {remedy}".rstrip(), kind, caution=likely, column=name, bare=bare, what=what)
    if rest:
        yield f"{table.name}: nor are the columns {', '.join(rest)}."
