"""A table of people, each with who brought them in: `user_id,referrer_id`.

Influence runs from the referrer, in whichever column. This module finds the two columns by their names.
"""

import re
from collections.abc import Sequence

from distivm.errors import InputError, flag
from distivm.graph.notices import shown
from distivm.readers.tables import column_names, columns
from distivm.readers.tables.table import Table, sampled, share_labels


def is_referrer(name: str) -> bool:
    return bool(column_names.REFERRER.fullmatch(columns.key(name)))


def _has_referrer_word(name: str) -> bool:
    is_named = column_names.LONGER_REFERRER.fullmatch(columns.key(name))
    return bool(is_named) and not column_names.DESCRIPTION.search(" ".join(columns.words(name)))


def is_person(name: str) -> bool:
    return bool((key := columns.key(name)) and column_names.PERSON.fullmatch(key))


def is_referred(name: str) -> bool:
    """Whether a column lists only people who were brought in, unlike one that lists everybody."""
    return bool(re.match(column_names.REFERRED, columns.key(name)))


def _is_id(name: str) -> bool:
    return columns.words(name)[-1:] == ["id"]


def may_be_referrer(name: str) -> bool:
    is_vague = column_names.VAGUE_REFERRER.fullmatch(
        key := columns.key(name)
    ) and not column_names.REACTION.fullmatch(key)
    return bool(is_vague) or _has_referrer_word(name)


def _cells(table: Table, column: int) -> set[str]:
    return {cell.removesuffix(".0") for cell in sampled(table, column)}


def _lists_each_once(table: Table, column: int) -> bool:
    return len(_cells(table, column)) == len(table.sample)


def has_one_each(table: Table, person: int, other: int) -> bool:
    """Whether two columns have the shape of referrals: each person stands once, and some share the other."""
    is_reaction = column_names.REACTION.fullmatch(columns.key(table.names[other]))
    return _lists_each_once(table, person) and not _lists_each_once(table, other) and not is_reaction


def _may_be_an_end(table: Table, free: Sequence[int], column: int) -> bool:
    """Whether a column stands where an end would, or holds the labels of a column that lists people."""
    return column in free[:2] or any(
        _lists_each_once(table, other) and share_labels(table, column, other)
        for other in free
        if other != column
    )


def referral_ends(table: Table, free: Sequence[int]) -> tuple[int, int] | None:
    """Return the column of referrers, and the one that names people as it does."""
    referrers = [column for column in free if is_referrer(table.names[column])]
    referrers = referrers or [
        column
        for column in free
        if _has_referrer_word(table.names[column]) and _may_be_an_end(table, free, column)
    ]
    others = [column for column in free if column not in referrers]

    def fit(referrer: int, other: int) -> tuple[bool, ...]:
        """The evidence for a pair, the strongest first."""
        ours = re.search(f"({column_names.IDENTIFIER})$", columns.key(table.names[referrer]))
        theirs = column_names.PERSON.fullmatch(columns.key(table.names[other]) or "?")
        shares_labels = share_labels(table, referrer, other)
        is_same_kind = bool(ours and theirs and ours[0] == theirs["by"])
        is_text = not any(map(str.isdecimal, _cells(table, other)))  # numbers meet by chance
        return (
            shares_labels and (bool(theirs) or is_text or _is_id(table.names[other])),
            is_same_kind,
            bool(theirs) and is_text != any(map(str.isdecimal, _cells(table, referrer))),
            bool(theirs and theirs["who"] not in ("", "referral")),  # `referral_id` may number the rows
            shares_labels,
        )

    fits = {(one, other): fit(one, other) for one in sorted(referrers) for other in sorted(others)}
    if not fits:
        return _by_vague_names(table, *free[:2]) if len(free) > 1 else None
    referrer, person = max(fits, key=fits.__getitem__)  # of equals, the one furthest left
    evidence = fits[referrer, person]
    if len(others) > 1 and not (evidence[0] or evidence[1]) and share_labels(table, *others[:2]):
        return None  # the links are between two other columns, and `referrer` may be a website
    may_be_links = not is_referrer(table.names[referrer]) and referrer not in free[:2] and person in free[:2]
    rivals = [other for other in sorted(others) if other != person and fits[referrer, other] == evidence]
    if rivals or (may_be_links and share_labels(table, *free[:2])):
        named = [table.names[column] for column in (person, *(rivals or {*free[:2]} - {person}))]
        raise InputError(
            f"{table.name}: {shown(table.names[referrer])} seems to say who brought people in, but any of "
            f"{columns.listed(named)} may name those people. Name the two ends, as in "
            f"{flag('source_column', table.names[referrer])} {flag('target_column', named[0])}."
        )
    return referrer, person


def _by_vague_names(table: Table, first: int, second: int) -> tuple[int, int] | None:
    """The first two columns are the ends in any case. Turn them round if names and cells agree on it."""
    ours, theirs = (columns.key(table.names[column]) for column in (first, second))
    if re.match("referred|referee|invitee|invited", ours) and is_person(ours) and is_person(theirs):
        return second, first
    if may_be_referrer(table.names[second]):
        has_that_shape = _lists_each_once(table, first) and not _lists_each_once(table, second)
        return (second, first) if has_that_shape else None
    if has_unreferred(table, second, first):
        person, referrer = table.names[first], table.names[second]
        raise InputError(
            f"{table.name}: some rows have no {shown(referrer)}. If it says who brought each person in, pass "
            f"{flag('source_column', referrer)} {flag('target_column', person)}. If not, delete those rows."
        )
    return None


def has_unreferred(table: Table, referrer: int, person: int) -> bool:
    """Whatever its name, a column that names one of the listed people or nobody holds their referrers."""
    return (
        columns.key(table.names[referrer]) not in ("", *column_names.SOURCE, *column_names.TARGET)
        and len(sampled(table, referrer)) < len(table.sample)
        and _lists_each_once(table, person)
        and share_labels(table, referrer, person)
    )
