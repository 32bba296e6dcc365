"""Account for a table's columns: each is used, or named as unused. Every reader of a table ends here."""

import re
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from distivm.graph.notices import UNUSED_COLUMN, notice, shown
from distivm.readers.tables.columns import key
from distivm.readers.tables.table import Table, sampled

_NAMED_APART = 8  # further columns that are not likely meant share one notice
_STATUS = re.compile(r"(?i).*(status|state|type|event|event.?name|action|behaviou?r|outcome|result)")
_UNDONE = re.compile(
    r"(?i)(wc-|partially.)?(refund|cancel|reject|declin|fail|void|pending|expir|fraud|return|bounc|abandon"
    r"|unpaid|chargeback|disput|unsubscrib|impression|(page.?)?view|(add.?to.?)?cart)\w*"
)
_OUTCOME = re.compile(
    r"(is|was|has)?(refunded|cancell?ed|returned|converted|purchased|adopted|accepted|paid)"
)
_YES_OR_NO = re.compile(r"(?i)true|false|yes|no|[tfyn01]")


class Advice(NamedTuple):
    """What to say of an unused column."""

    remedy: str = ""
    is_likely_meant: bool = False
    kind: str = UNUSED_COLUMN


def is_row_number(table: Table, column: int) -> bool:
    """pandas and R write their index under no name, or one that they made up."""
    name = table.names[column]
    return bool(
        re.fullmatch(r"__index_level_\d+__|Unnamed: 0", name)
        or (not column and not name and any(table.names))
    )


def undone_status(name: str, cells: list[str]) -> str | None:
    """Return a status such as 'refunded', which says that some rows, but not all, came to nothing."""
    undone = [cell for cell in cells if _UNDONE.fullmatch(cell)] if _STATUS.fullmatch(name) else []
    if outcome := _OUTCOME.fullmatch(key(name)):
        marks = "ty1" if _UNDONE.fullmatch(outcome[2]) else "fn0"
        undone = [cell for cell in cells if _YES_OR_NO.fullmatch(cell) and cell[0].lower() in marks]
    elif key(name).endswith(("quantity", "qty")):  # a return
        undone = [cell for cell in cells if re.match(r"-\d", cell)]
    return shown(undone[0]) if 0 < len(undone) < len(cells) else None


def flag_value(table: Table, column: int) -> str:
    """Return what names a column in an option."""
    name = table.names[column]
    return name if name and name.isprintable() else str(column + 1)


def title(table: Table, column: int) -> str:
    return f"column {shown(table.names[column])}" if table.names[column] else f"column {column + 1}"


def unused_columns(
    table: Table, used: Collection[int | None], advise: Callable[[str, list[str]], Advice]
) -> Iterator[str]:
    """`advise` is given a column's name, as an option takes it, and its first cells."""
    rest, named = [], 0
    for column, name in enumerate(table.names):
        if column in used or is_row_number(table, column):
            continue
        cells = sampled(table, column)
        remedy, likely, kind = advise(flag_value(table, column), cells)
        if not (cells or name):
            continue
        if (named := named + 1) > _NAMED_APART * (3 if likely else 1):
            rest.append(shown(name, 30) if name else str(column + 1))
            continue
        example = f" It holds values such as {shown(cells[0], 30)}." if cells else ""
        bare = f"{table.name}: the {title(table, column)} is not used.{example}"
        yield notice(f"{bare} {remedy}".rstrip(), kind, caution=likely, column=name, bare=bare)
    if rest:
        yield f"{table.name}: nor are the columns {', '.join(rest)}."
