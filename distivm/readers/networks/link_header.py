"""Whether the first row of a list of links names its columns, or is a link like the others."""

import re
from collections.abc import Sequence
from itertools import chain

from distivm.readers.networks.referrals import is_person, is_referrer, may_be_referrer
from distivm.readers.tables import column_names, columns
from distivm.readers.text.delimiters import is_number
from distivm.readers.text.dialect import Options

_MOST_JUDGED = 12  # cells of a first row
_NAMES = frozenset(
    (
        *column_names.SOURCE,
        *column_names.TARGET,
        *column_names.FOLLOWER,
        *column_names.FOLLOWED,
        *column_names.PROBABILITY,
        *column_names.STRENGTH,
        *column_names.RELATION,
        *column_names.NOMINATION,
        *column_names.NODE,
        *chain.from_iterable(chain(*column_names.LOG_TIME, *column_names.LOG_NODE, *column_names.LOG_ITEM)),
        *(word for pair in column_names.ROLE_WORDS for word in pair),
        *("start", "end", "type", "status"),
    )
)


def is_edge_header(cells: Sequence[str], options: Options) -> bool:
    """Whether these cells are a header, whatever stands below them."""
    if len(cells) == 3 and is_number(cells[2]):
        return False  # an edge between nodes that happen to be called `source` and `target`
    keys = {columns.key(cell) for cell in cells}
    given = (options.source_column, options.target_column)
    named = {columns.key(name) for name in given if isinstance(name, str) and not name.isdecimal()}
    if named and named <= keys:
        return True
    if keys & {*column_names.SOURCE} and keys & {*column_names.TARGET}:
        return True
    if {"startid", "endid"} <= keys or {"_start", "_end"} <= {*cells}:  # as Neo4j exports them
        return True
    follows = keys & {*column_names.FOLLOWER, *column_names.FOLLOWED}
    if len(follows) > 1 or (follows and keys & {*column_names.NODE, *column_names.SOURCE}):
        return True
    if any(map(is_referrer, cells)) and any(map(is_person, cells)) and not any(map(is_number, cells)):
        return True
    # `u v` and `node1 node2` could as well be an edge, unless a value's name stands beside them.
    has_pair = any({*pair} <= keys for pair in column_names.PAIRS)
    has_ends = has_pair or follows or keys & {*column_names.SOURCE, *column_names.TARGET}
    return bool(has_ends and keys & {*column_names.PROBABILITY, *column_names.WEIGHT})


def _reads_as_name(cell: str, below: list[str]) -> bool:
    """Whether a cell is worded as columns' names are. `user 1` is no name above `user 2`."""
    words = [word for word in columns.words(cell) if len(word) > 1 and not word.isdecimal()]
    if (
        not words
        or is_person(cell)
        or is_referrer(cell)
        or columns.key(cell) in _NAMES
        or words[-1] in _NAMES
    ):
        return not {word for other in below for word in columns.words(other[:100])}.issuperset(words)
    if len(words) == 1:
        return may_be_referrer(cell) and not cell.endswith("by")  # as Bobby does
    return may_be_referrer(cell) or cell.endswith("?")


def _heads(first: list[str], below: list[list[str]]) -> bool:
    """Whether a row is the header of those below it."""
    cells = [cell for row in below for cell in row]
    if any(map(is_number, first[:2])) or not {*filter(None, first[:2])}.isdisjoint(cells):
        return False
    if (roles := columns.by_roles(first)) and {first[end] for end in roles}.isdisjoint(cells):
        return True
    count = sum(
        _reads_as_name(cell, [other for row in below for other in (*row[:2], *row[at : at + 1])])
        for at, cell in enumerate(first[:_MOST_JUDGED])
    )
    # Somebody may be called `admin` or `Friend`, so one name is not enough unless it is unmistakable.
    is_unmistakable = any(is_referrer(cell) or columns.words(cell)[-1:] == ["id"] for cell in first[:2])
    if count > 1 or (count and is_unmistakable):
        return True
    ends = columns.key(first[0]), columns.key(first[1])
    if ends in column_names.PAIRS and len(ends[0]) == 1:
        return all(len(columns.key(cell)) > 1 for row in below for cell in row[:2])
    stem = columns.shared_stem(*first[:2]) or columns.numbered_run(first)[0]
    return bool(stem) and not any(re.match(rf"{stem}(\d|.$)|.*\d{stem}", columns.key(cell)) for cell in cells)


def header_among(rows: list[list[str]]) -> list[str] | None:
    """Return a header that only the rows below show to be one. A title above it has one cell at its left."""
    start = next((at for at, row in enumerate(rows) if sum(map(bool, row[:3])) > 1), None)
    if start is None:
        return None
    first = rows[start]
    repeats = (first, ["\ufeff" + first[0], *first[1:]])  # in files that were joined end to end
    below = [row for row in rows[start:] if row not in repeats]
    return (
        first if (below or (first[2:] and not any(map(is_number, first)))) and _heads(first, below) else None
    )


def numbers_its_columns(sample: list[list[str]]) -> bool:
    """pandas heads three unnamed columns with `0,1,2`. Above probabilities, that 2 cannot be one."""
    thirds = [row[2] if len(row) == 3 else "" for row in sample[1:]]
    return (
        sample[:1] == [["0", "1", "2"]]
        and all(re.fullmatch(r"0?[.,]\d+|[01]([.,]0+)?|[\d.,]+e-\d+", cell) for cell in thirds)
        and not all(map(str.isdecimal, thirds))
    )
