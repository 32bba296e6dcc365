"""A table of people, each with who brought them in: `user_id,referrer_id`.

Influence runs from the referrer, in whichever column. One who came unreferred is a node with no link in.
"""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from distivm.graph.notices import Caution, shown
from distivm.readers.tables import columns
from distivm.readers.tables.table import Rows, Table, labels, plain, sampled
from distivm.runtime import buffers

# All as `columns.key` spells them.
_PERSON = (
    "user|customer|cust|member|person|client|account|subscriber|contact|employee|participant|respondent"
    "|patient|student|player|buyer|profile|affiliate|distributor|partner|agent|lead|friend|node|kunde|cliente"
)
_REFERRER = (
    "referr?er|inviter|invitor|recruiter|introducer|recommender|sponsor|upline|enroller|advocate|parent"
    "|mentor|werber|parrain|referidor|who(?:referred|invited)[a-z]*"
    "|(?:was)?(?:ref|referr?ed|referral|invited?|recruited|introduced|recommended|sponsored|enrolled"
    "|brought(?:in)?|nominated|influenced|infected|signedup|added)(?:by|from)"
    f"|(?:referr?ing|inviting|recruiting|sponsoring|referral|ref)(?:{_PERSON})"
    "|(?:geworben|empfohlen|eingeladen)(?:von|durch)|(?:referido|invitado|indicado)por"
    "|(?:parrain|invit)[eé]par"
    "|(?:referral|invite|ref)?codeused|(?:used|entered|redeemed|signup)(?:referral|invite|ref)?code"
)
_REFERRED = "referred|referee|referral|invitee|invited|recruit|child|mentee|new"
_IDENTIFIER = "uuid|uid|id|key|no|number|emailaddress|email|mail|username|name|handle|login|phone|code"
_REFERRER_NAME = re.compile(f"(?:{_REFERRER})s?(?:{_PERSON})?(?:referral|invite)?(?P<by>{_IDENTIFIER})?")
# These may name who brought a person in, or the other way round, so the cells must bear them out.
_VAGUE_NAME = re.compile(
    f"(?:ref|referral|manager|supervisor|boss|reportsto|existing|[a-z]{{3,}}(?:by|from))(?:{_PERSON})?(?:{_IDENTIFIER})?"
)
_REACTION = re.compile(
    "(is|was)?(follow|like|retweet|repost|share|cite|view|read|mention|trust|cop|quot|admir)[a-z]*by.*"
)
_PERSON_NAME = re.compile(
    f"(?P<who>(?:{_REFERRED})?(?:{_PERSON})?)(?:full|invite|ref)?(?P<by>{_IDENTIFIER})?"
)
_NOBODY = r"^(?i:#?n/?a|<na>|nan|null|none|nil|nobody|no one|unknown|\\N|-1|[-–—?.]+)$"
_SITE = r"https?:|[\w.-]+\.(com|org|net|co|io)\b"
_PERHAPS_NOBODY = ("0", "direct", "organic", "self", "other", "no", "false", "website", "google")


def is_referrer(name: str) -> bool:
    return bool(_REFERRER_NAME.fullmatch(columns.key(name)))


def _is_person(name: str) -> bool:
    return bool((key := columns.key(name)) and _PERSON_NAME.fullmatch(key))


def may_be_referrer(name: str) -> bool:
    return bool(_VAGUE_NAME.fullmatch(key := columns.key(name)) and not _REACTION.fullmatch(key))


def names_people(cells: Sequence[str]) -> bool:
    """Whether both cells read as the names of columns of people, such as `employee,manager`."""
    return any(map(_is_person, cells)) and all(_is_person(cell) or may_be_referrer(cell) for cell in cells)


def is_referral_header(cells: Sequence[str]) -> bool:
    return any(map(is_referrer, cells)) and any(_is_person(cell) and not is_referrer(cell) for cell in cells)


def _cells(table: Table, column: int) -> set[str]:
    return {cell.removesuffix(".0") for cell in sampled(table, column)}


def referral_ends(table: Table, free: Sequence[int]) -> tuple[int, int, bool] | None:
    """Return the column of referrers, the one that names people as it does, and whether that is certain."""
    referrers = [column for column in free if is_referrer(table.names[column])]
    others = [column for column in free if column not in referrers]

    def fit(referrer: int, other: int) -> tuple[bool, ...]:
        """The evidence for a pair, the strongest first."""
        ours = _REFERRER_NAME.fullmatch(columns.key(table.names[referrer]))
        theirs = _PERSON_NAME.fullmatch(columns.key(table.names[other]) or "?")
        shares_labels = bool(_cells(table, referrer) & _cells(table, other))
        is_same_kind = bool(ours and theirs and ours["by"] and ours["by"] == theirs["by"])
        is_text = not any(map(str.isdecimal, _cells(table, other)))  # numbers meet by chance
        return (
            shares_labels and (bool(theirs) or is_text),
            is_same_kind,
            bool(theirs) and is_text != any(map(str.isdecimal, _cells(table, referrer))),
            bool(theirs and theirs["who"]),
            shares_labels,
        )

    pairs = sorted(((fit(one, other), -one, -other) for one in referrers for other in others), reverse=True)
    if not pairs:
        return _by_vague_names(table, *free[:2]) if len(free) > 1 else None
    evidence, referrer, person = pairs[0][0], -pairs[0][1], -pairs[0][2]
    if len(others) > 1 and not (evidence[0] or evidence[1]) and _share_labels(table, others[:2]):
        return None  # the links are between two other columns, and `referrer` may be a website
    rivals = [each for each, one, _ in pairs[1:] if -one == referrer and each[:2] == evidence[:2]]
    are_sites = not evidence[0] and any(re.match(_SITE, cell) for cell in sampled(table, referrer))
    return referrer, person, not (rivals or are_sites)


def _by_vague_names(table: Table, first: int, second: int) -> tuple[int, int, bool] | None:
    """The first two columns are the ends in any case. Say which way they run, if their names hint at it."""
    ours, theirs = (columns.key(table.names[column]) for column in (first, second))
    if re.match("referred|referee|invitee|invited", ours) and _is_person(ours) and _is_person(theirs):
        return second, first, True
    if not may_be_referrer(theirs):
        return None
    people = sampled(table, first)
    has_one_each = len(_cells(table, second)) < len({*people}) == len(people)
    return (second, first, False) if has_one_each else (first, second, False)


def _share_labels(table: Table, pair: Sequence[int]) -> bool:
    return bool(_cells(table, pair[0]) & _cells(table, pair[1]))


class ReferrerColumn:
    """Takes the rows that name no referrer out of each batch."""

    def __init__(self, table: Table, referrer: int, person: int) -> None:
        self.table, self.referrer, self.person = table, referrer, person
        people = sampled(table, person)
        self.has_whole_ids = all(map(str.isdecimal, people))
        self.doubtful = [
            cell
            for cell in sampled(table, referrer)
            if cell.lower() in _PERHAPS_NOBODY and cell not in people
        ]

    @classmethod
    def of(cls, table: Table, ends: tuple[int, int]) -> "ReferrerColumn | None":
        found = [pair for pair in (ends, ends[::-1]) if is_referrer(table.names[pair[0]])]
        found += [pair for pair in (ends, ends[::-1]) if may_be_referrer(table.names[pair[0]])]
        return cls(table, *found[0]) if found else None

    def split(self, rows: Rows) -> tuple[Rows, pa.Array | None]:
        """Return the rows that are links, and the labels of those who came unreferred."""
        cells = plain(rows.columns[self.referrer])
        nobody = buffers.is_blank(cells)
        if buffers.is_text(cells):
            import pyarrow.compute as pc

            nobody = nobody | buffers.to_flags(pc.match_substring_regex(cells, _NOBODY))
            if self.has_whole_ids:  # pandas writes 7.0 in a column of ids that has gaps
                cells = pc.replace_substring_regex(cells, r"^(\d{1,15})\.0$", r"\1")
        elif pa.types.is_floating(cells.type) or pa.types.is_signed_integer(cells.type):
            numbers = buffers.to_numbers(cells)
            nobody = nobody | (numbers == -1) | (numbers != numbers)
        rows = Rows(rows.columns | {self.referrer: cells}, rows.place)
        if not nobody.any():
            return rows, None
        return _kept(rows, ~nobody), labels(_kept(rows, nobody), self.person, "person")

    def notices(self, unreferred: int) -> list[str]:
        name, found = self.table.name, list[str]()
        column = shown(self.table.names[self.referrer])
        if unreferred:
            found.append(
                f"{name}: {unreferred:,} row(s) name nobody in {column}, and give a node but no link."
            )
        if self.doubtful:
            text = f"{name}: {shown(self.doubtful[0])} in {column} was read as a node."
            found.append(Caution(f"{text} If it stands for nobody, leave those cells empty."))
        return found


def _kept(rows: Rows, marks: np.ndarray) -> Rows:
    places, flags = np.flatnonzero(marks), buffers.from_flags(marks)
    return Rows(
        {column: plain(cells).filter(flags) for column, cells in rows.columns.items()},
        lambda row: rows.place(int(places[row])),
    )
