"""Columns that say some rows came to nothing, such as a `status` of `refunded`.

Only the user knows whether such rows count, so the table is refused with the test that leaves them out.
Every row is looked at, since the first refund may stand far down.
"""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from itertools import filterfalse
from typing import NamedTuple

import numpy as np

from distivm.errors import InputError
from distivm.graph.notices import shown
from distivm.readers.tables import column_names, columns
from distivm.readers.tables.table import (
    NO_VALUE,
    Rows,
    Table,
    as_text,
    distinct_texts,
    holds_numbers,
    matching,
    sampled,
    title,
)
from distivm.readers.tables.where import RowFilter, written_test
from distivm.runtime import buffers

_MOST_VALUES = 200  # distinct cells that are remembered of a column
_MOST_STATUSES = 8  # distinct cells among the first rows of a column whose name says nothing
_UNDONE = (
    "refund|cancel|reject|declin|denied|fail|void|pending|expir|fraud|return(?!ing)|revers|revok|bounc|abandon"
    "|unpaid|chargeback|chargedback|disput|unsubscrib|spam|invalid|blocked|banned|deleted|removed|duplicate"
    "|unsuccessful|unconfirmed|unverified|ineligible|disqualified|withdrawn|refused|ignored|incomplete"
    "|awaiting|onhold|draft|error|storn|abgelehnt|erstattet|retour|annul|refus[eé]|rembours|rechaz|reembols"
    "|devuelt|anulad|rimbors|rifiut|geannuleerd|отмен|возврат"
)
_DONE = (
    "converted|purchased|bought|adopted|accepted|approved|confirmed|verified|completed?|paid|valid"
    "|success(ful)?"
)
_LOOKING = (
    r"impressions?|(page|product|item)?view(ed|s|item)?|pv|(add(ed)?to)?(cart|wishlist)|click(ed|s)?|fav"
)
_CAME_TO_NOTHING = re.compile(rf"(wc|partially|order|payment|auto)?({_UNDONE})\w*|not({_DONE})|{_LOOKING}")
_WENT_WELL = re.compile(
    rf"(wc|partially)?({_DONE}|succeeded|ok|done|active|rewarded|credited|qualified|redeemed|signedup|joined"
    r"|processing|processed|authori[sz]ed|captured|settled|sent|shipped|dispatched|delivered|fulfilled|closed"
    r"|won|invoiced|true|yes|1)"
)
_PLAINLY_UNDONE = re.compile("refunded|cancell?ed|rejected|declined|fraud(ulent)?|chargeback|storniert")
YES, NO = r"(?i)true|yes|[ty1]|1\.0", r"(?i)false|no|[fn0]|0\.0"


class StatusDoubt(NamedTuple):
    """A cell that puts its row in doubt, and the sign and values of the test that leaves such rows out."""

    example: str
    sign: str
    values: list[str]


Judge = Callable[[list[str]], StatusDoubt | None]  # is given a column's distinct cells


def some_but_not_all(is_doubtful: Callable[[str], object]) -> Judge:
    """Return a judge that doubts such cells, unless every row has one: that table has one meaning."""

    def judge(cells: list[str]) -> StatusDoubt | None:
        found = [cell for cell in cells if is_doubtful(cell)]
        return StatusDoubt(found[0], "!=", found) if 0 < len(found) < len(cells) else None

    return judge


def _filled_in_some(is_empty: Callable[[str], object]) -> Judge:
    """Return a judge for a column that is filled in only where a row was undone, such as a refund's date."""

    def judge(cells: list[str]) -> StatusDoubt | None:
        empty, filled = [*filter(is_empty, cells)], [*filterfalse(is_empty, cells)]
        return StatusDoubt(filled[0], "=", empty) if empty and filled else None

    return judge


def _some_are_negative(cells: list[str]) -> StatusDoubt | None:
    found = [cell for cell in cells if re.match(r"-[\d.,]*[1-9]", cell)]
    return StatusDoubt(found[0], ">", ["0"]) if 0 < len(found) < len(cells) else None


_some_came_to_nothing = some_but_not_all(lambda cell: _CAME_TO_NOTHING.fullmatch(columns.key(cell)))


def _judge_statuses(cells: list[str]) -> StatusDoubt | None:
    """Under the very name `status`, a word is in doubt unless it is known to mean success."""
    good = [cell for cell in cells if _WENT_WELL.fullmatch(columns.key(cell))]
    others = [cell for cell in cells if cell and cell not in good]
    if (doubt := _some_came_to_nothing(cells)) and len(doubt.values) == len(others):
        return doubt
    if not others or len(good) + len(others) == 1:
        return None
    kept = (
        good
        or [cell for cell in others if not _CAME_TO_NOTHING.fullmatch(columns.key(cell))][:1]
        or others[:1]
    )
    return StatusDoubt(doubt.example if doubt else others[-1], "=", kept)


def status_judge(table: Table, column: int) -> Judge | None:
    """Return what to ask of a column, or None if it is no kind of status."""
    key = columns.key(table.names[column])
    if re.fullmatch(rf"(is|was|has)?({_UNDONE})(ed|led|d|ulent)?(flag)?", key):
        return some_but_not_all(re.compile(YES).fullmatch)
    if re.fullmatch(rf"(is|was|has)?({_DONE})(flag)?", key) and "verified" not in key:  # as accounts are
        return some_but_not_all(re.compile(NO).fullmatch)
    if re.fullmatch(r"(refund|cancel|delet|reject|revok|return|remov)\w*(at|on|date|time)", key):
        return _filled_in_some(re.compile(f"(?i){NO_VALUE}|nat|0|").fullmatch)
    if re.fullmatch(r"(total)?refund(ed)?(amount|total|value)", key):
        return _filled_in_some(re.compile("[^1-9]*").fullmatch)
    if key.endswith(("quantity", "qty", "amount", "total", "price", "revenue")):
        return _some_are_negative  # a return
    if re.fullmatch(column_names.STATUS, key):
        return _judge_statuses
    # Under any name or none, a few words that repeat are a status if one of them is plainly such.
    cells = sampled(table, column)
    words = {columns.key(cell) for cell in cells}
    is_plain = any(map(_PLAINLY_UNDONE.fullmatch, words)) or {"buy", "purchase"} & words
    if re.fullmatch(column_names.MAY_BE_STATUS, key) or (is_plain and len(words) <= _MOST_STATUSES):
        return _some_came_to_nothing
    return None


class _Watched(NamedTuple):
    table: Table  # the first part that has the column
    column: int
    judge: Judge
    places: dict[str, str]  # of the first row with each distinct cell


class StatusWatch:
    """Watches the unused columns of every part of one input. `rows_are` is "a link" or "an adoption"."""

    def __init__(self, where: RowFilter, rows_are: str) -> None:
        self._where, self._rows_are = where, rows_are
        self._watched: dict[str | int, _Watched] = {}  # by name, or else by position

    def watch(
        self,
        table: Table,
        used: Collection[int | None],
        judge_of: Callable[[Table, int], Judge | None] = status_judge,
    ) -> Table:
        """Return the table to scan in place of this one, which `RowFilter.apply` gave."""
        watched = {
            column: self._watched.setdefault(name or column, _Watched(table, column, judge, {}))
            for column, name in enumerate(table.names)
            if column not in used
            and not self._where.settles(table, column)
            and (judge := judge_of(table, column))
        }

        def look(rows: Rows) -> tuple[Rows, dict[int, dict[str, str]]]:
            return rows, {column: _first_places(rows, column, each.judge) for column, each in watched.items()}

        def read(needed: Sequence[int], optional: Sequence[int]) -> Iterator[Rows]:
            for rows, found in table.scan(needed, look, [*optional, *watched]):
                for column, places in found.items():
                    known = watched[column].places
                    for cell, place in places.items():
                        if len(known) < _MOST_VALUES or cell[:1] in ("", "-"):
                            known.setdefault(cell, place)
                yield rows

        return replace(table, read=read) if watched else table

    def finish(self) -> None:
        """Refuse the input if some of its rows are in doubt. Call this once every part has been scanned."""
        for table, column, judge, places in self._watched.values():
            if doubt := judge(list(places)):
                raise self._where.refusal(
                    f"{places[doubt.example]}: the {title(table, column)} says {shown(doubt.example)}, so "
                    f"this row and others like it may not be {self._rows_are}.",
                    written_test(table, column, doubt.sign, doubt.values),
                )


def _first_and_negative(rows: Rows, column: int) -> Rows:
    """Keep the negative amounts and one other, since such a column has too many cells to remember."""
    cells = rows.columns[column]
    marks = buffers.to_numbers(cells) < 0 if holds_numbers(cells) else matching(as_text(rows, column), "^-")
    marks[marks.argmin()] = True
    return Rows({column: cells}, rows.place).kept(marks)


def _first_places(rows: Rows, column: int, judge: Judge) -> dict[str, str]:
    try:
        rows = _first_and_negative(rows, column) if judge is _some_are_negative else rows
        cells, which = distinct_texts(rows, column)
    except InputError:  # a column that is not used may hold anything
        return {}
    # Codes are handed out in the order of first appearance.
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(which), prepend=-1))
    codes = [*range(min(len(firsts), _MOST_VALUES)), *np.flatnonzero(buffers.is_blank(cells))]
    return {cells[code].as_py(): rows.place(int(firsts[code])) for code in codes}
