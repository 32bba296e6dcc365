"""Whether the first row of a list of links names its columns, or is a link like the others."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain

from distivm.errors import InputError, flag
from distivm.graph.notices import Notice, shown
from distivm.readers.networks.referrals import is_person, is_referrer, may_be_referrer
from distivm.readers.tables import column_names, columns
from distivm.readers.tables.headers import Row
from distivm.readers.tables.table import Table
from distivm.readers.text.delimiters import is_number, trimmed
from distivm.readers.text.dialect import WHITESPACE, Options

_MOST_JUDGED = 12  # cells of a first row
_FEWEST_TO_REFUSE = 10  # links. Among fewer, the first often stands apart from the others by chance
_DAY_OR_FLAG = re.compile(r"(?i)\d{4}[-/]\d\d[-/]\d\d|(true|false)$")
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


def is_worded_as_header(first: Row, below: list[Row]) -> bool:
    """Whether a row has the words of columns' names, and the rows below have others."""
    if len(first) < 2 or not (below or (first[2:] and not any(map(is_number, first)))):
        return False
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
    if first[2:] and not any(map(is_number, first)):
        is_unmistakable |= columns.key(first[0]) in column_names.SOURCE
    if count > 1 or (count and is_unmistakable):
        return True
    ends = columns.key(first[0]), columns.key(first[1])
    if ends in column_names.PAIRS and len(ends[0]) == 1:
        return all(len(columns.key(cell)) > 1 for row in below for cell in row[:2])
    stem = columns.shared_stem(*first[:2]) or columns.numbered_run(first)[0]
    return bool(stem) and not any(re.match(rf"{stem}(\d|.$)|.*\d{stem}", columns.key(cell)) for cell in cells)


def _is_text_above_values(first: Row, below: list[Row]) -> bool:
    """Whether a row of unknown words stands above a column of numbers, dates or flags."""
    if first[0] == "" and len(first) > 2 and all(first[1:]):
        return True  # pandas leaves its index column unnamed
    if not below or any(map(is_number, first)) or {*first[:2]} & {cell for row in below for cell in row}:
        return False
    cells = [["".join(row[at : at + 1]) for row in below] for at in range(len(first))]
    for name, column in zip(first, cells, strict=True):
        if name and not _DAY_OR_FLAG.match(name) and all(map(_DAY_OR_FLAG.match, column)):
            return True
    numeric = [all(map(is_number, column)) for column in cells]
    seconds = [row[1] for row in below if row[1:] and row[1]]  # one who came unreferred has none
    are_ids = numeric[0] and (len(first) == 1 or (bool(seconds) and all(map(is_number, seconds))))
    return are_ids or any(numeric[2:])


def _numbers_its_columns(first: Row, below: list[Row]) -> bool:
    """pandas heads three unnamed columns with `0,1,2`. Above probabilities, that 2 cannot be one."""
    thirds = [row[2] if len(row) == 3 else "" for row in below]
    are_chances = all(re.fullmatch(r"0?[.,]\d+|[01]([.,]0+)?|[\d.,]+e-\d+", cell) for cell in thirds)
    return first == ["0", "1", "2"] and are_chances and not all(map(str.isdecimal, thirds))


def heads_the_links(rows: list[Row]) -> bool:
    """Whether a first row that `is_edge_header` does not know is a header, as the rows below it show."""
    first, below = trimmed(rows[0]) or [""], rows[1:]
    return any(
        test(first, below) for test in (is_worded_as_header, _is_text_above_values, _numbers_its_columns)
    )


def _style(label: str) -> tuple[bool, ...]:
    return label[:1].isupper(), "@" in label, any(map(str.isdigit, label))


def question_first_link(table: Table, place: str) -> None:
    """A first row of unknown words, or pandas' `0,1`, may be a header if its labels stand nowhere else."""
    first, *below = table.sample
    counts = Counter(cell for row in below for cell in row[:2])
    is_numbering = first[:3] in (["0", "1"], ["0", "1", "2"]) and (
        table.delimiter != WHITESPACE or not any(map(is_number, counts))
    )
    if not below or (any(map(is_number, first)) and not is_numbering) or counts.keys() & first[:2]:
        return
    is_alone = len(below) >= _FEWEST_TO_REFUSE and all(
        any(counts[end] > 1 for end in row[:2]) for row in below
    )
    is_unlike = len(below) > 1 and {*map(_style, first[:2])}.isdisjoint(map(_style, counts))
    row = f"{place}: {' and '.join(map(shown, first[:2]))}"
    if is_alone or is_unlike or any(_reads_as_name(cell, list(counts)) for cell in first[:2]):
        raise InputError(
            f"{row} have no other link, and stand apart from the labels below. Pass {flag('header', True)} "
            f"if they name the columns, or {flag('header', False)} if they are a link."
        )
    table.notices.append(Notice(f"{row} are the first link. To skip that row, pass {flag('header', True)}."))
