"""Cells that name nobody, in a table of people with their referrers or with the friends whom they named.

Such a cell gives a node but no link. Some words are plain, such as `NULL`. Others, such as `organic` and `0`,
could be somebody, so their rows wait until the whole table has shown who its people are.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distivm.errors import InputError, flag
from distivm.graph.notices import shown
from distivm.readers.networks.endpoint_columns import FLAGS, Ends
from distivm.readers.networks.referrals import has_unreferred, is_referred, is_referrer, may_be_referrer
from distivm.readers.tables.table import (
    NO_VALUE,
    Rows,
    Table,
    as_text,
    distinct_texts,
    holds_numbers,
    matching,
    sampled,
)
from distivm.readers.tables.where import ALL, RowFilter, written_test
from distivm.runtime import buffers

_NEGATIVE_CODES = (*range(-9, 0), -77, -88, -98, -99, -999, -9999)  # other negative numbers may be ids
_NEGATIVE = "|".join(map(str, _NEGATIVE_CODES))
_NOBODY = rf"(?i)^(?:{NO_VALUE}|nobody|no one|\(direct\)|{_NEGATIVE}|0{{8}}-[0-]+)$"
_CHANNEL_WORD = (
    "direct|organic|self|other|false|web|website|site|online|internet|e-?mail|newsletter|ads?|advert[a-z]*|search"
    "|engine|paid|seo|sem|ppc|cpc|social|media|friends?|family|colleague|referral|campaign|promo|blog|podcast"
    "|tv|radio|press|print|flyer|billboard|event|store|app|signup|sign|up|traffic|google|bing|facebook|fb"
    "|instagram|twitter|tiktok|youtube|linkedin|reddit|pinterest|snapchat|whatsapp|telegram"
)
# How a person came, where nobody brought them in.
_CHANNEL = (
    rf"(?:(?:{_CHANNEL_WORD})[ _/-]*)+|(?:no|not|none|walk|word)(?:[ _-].*)?|https?:.*"
    r"|[\w.-]+\.(?:com|org|net|co|io)(?:/.*)?"
)
_FIRM = "admin|system|company|root"
_CODES = [0, *(10**digits - 1 for digits in range(4, 11))]
_SURVEY_CODES = [*_CODES, 88, 98, 99, 888, 998, 999]
_MOST_NAMED = 5  # doubtful labels in a test. More of them mean that the columns name people in two ways


def _are_nobody(cells: pa.Array) -> np.ndarray:
    nobody = buffers.is_blank(cells)
    if buffers.is_text(cells):
        return nobody | matching(cells, _NOBODY)
    if holds_numbers(cells):
        numbers = buffers.to_numbers(cells)
        return nobody | np.isin(numbers, _NEGATIVE_CODES) | np.isnan(numbers)
    return nobody


class Split(NamedTuple):
    links: Rows
    alone: Rows  # these name a person and nobody else
    waiting: Rows  # these may name somebody or nobody
    listed: set[str]  # people of these rows whose labels look like words for nobody


class NamedPeople:
    """A column that lists people, and those in which each of them names somebody or nobody."""

    def __init__(self, table: Table, person: int, others: tuple[int, ...], is_survey: bool = False) -> None:
        self.table, self.person, self.is_survey = table, person, is_survey
        self.other, self._others = others[0], others
        people = sampled(table, person)
        self._has_whole_ids = all(map(str.isdecimal, people))
        # A list of referrals alone has no row for the unreferred, so there 0 is somebody who came first.
        self._codes = [] if is_referred(table.names[person]) else _SURVEY_CODES if is_survey else _CODES
        doubtful = [_CHANNEL, _FIRM, *map(str, self._codes)]
        # So is a cell that is written unlike all the people.
        self._are_addresses = bool(people) and all("@" in label[1:] for label in people)
        if people and self._has_whole_ids:
            doubtful.append(r".*\D.*")
        elif self._are_addresses:
            doubtful.append("[^@]*")
        elif people and not any(re.search("[ =]", label) for label in people):
            doubtful.append(".*[ =].*")
        self._doubtful = f"(?i)^(?:{'|'.join(doubtful)})$"

    @classmethod
    def of(cls, table: Table, ends: Ends) -> "NamedPeople | None":
        if ends.named:
            return cls(table, ends.source, ends.named, is_survey=True)
        pairs = [(ends.source, ends.target), (ends.target, ends.source)]
        found = [
            pair for test in (is_referrer, may_be_referrer) for pair in pairs if test(table.names[pair[0]])
        ]
        found += pairs[:1] if has_unreferred(table, ends.source, ends.target) else []
        return cls(table, found[0][1], (found[0][0],)) if found else None

    def one_named_at_a_time(self, batches: Iterable[Rows]) -> Iterator[Rows]:
        """Yield a survey's batch once for each column of those named, with that column as the `other`."""
        for rows in batches:
            yield from (
                Rows(rows.columns | {self.other: rows.columns[at]}, rows.place) for at in self._others
            )

    def _are_doubtful(self, cells: pa.Array) -> np.ndarray:
        if buffers.is_text(cells):
            return matching(cells, self._doubtful)
        if holds_numbers(cells):
            return np.isin(buffers.to_numbers(cells), self._codes) | self._are_addresses
        return np.zeros(len(cells), bool)

    def split(self, rows: Rows) -> Split:
        people, cells = rows.columns[self.person], rows.columns[self.other]
        if self._has_whole_ids and buffers.is_text(cells):  # pandas writes 7.0 in a column that has gaps
            import pyarrow.compute as pc

            cells = pc.replace_substring_regex(cells, r"^(-?\d{1,15})\.0$", r"\1")
            rows = Rows(rows.columns | {self.other: cells}, rows.place)
        nobody = _are_nobody(cells)
        doubtful = self._are_doubtful(cells) & ~nobody
        listed = {*as_text(rows.kept(self._are_doubtful(people)), self.person).to_pylist()}
        return Split(rows.kept(~nobody & ~doubtful), rows.kept(nobody), rows.kept(doubtful), listed)

    def settle(self, rows: Rows, listed: set[str], where: RowFilter) -> np.ndarray:
        """Return which of the waiting rows are links, now that all the people are `listed`."""
        texts, which = distinct_texts(rows, self.other)
        cells = texts.to_pylist()
        unlisted = [cell for cell in cells if cell not in listed]
        nobody = {cell for cell in unlisted if re.fullmatch(_CHANNEL, cell, re.IGNORECASE)}
        unknown = [cell for cell in unlisted if cell not in nobody]
        if self.is_survey:  # a code for no answer, which no test could take out of one cell alone
            nobody.update(filter(str.isdecimal, unknown))
        elif unknown and not where.settles(self.table, self.other):
            place = rows.place(int(np.argmax(which == cells.index(unknown[0]))))
            theirs, ours = (shown(self.table.names[column]) for column in (self.other, self.person))
            problem = f"{place}: {shown(unknown[0])} in {theirs} is not among the people in {ours}"
            if len(unknown) > _MOST_NAMED:
                raise InputError(
                    f"{problem}, and is written unlike them. Name two columns that write people the same "
                    f"way, with {FLAGS}; or pass {flag('where', ALL)} to read them as they are."
                )
            test = written_test(self.table, self.other, "!=", unknown)
            raise where.refusal(f"{problem}, and may stand for nobody.", test)
        return np.array([cell not in nobody for cell in cells])[which]
