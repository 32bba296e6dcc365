"""A table of people, each with who brought them in: `user_id,referrer_id`.

Influence runs from the referrer, in whichever column. One who came unreferred is a node with no link in.
"""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from distivm.errors import InputError, flag
from distivm.graph.notices import Caution, shown
from distivm.readers.tables import column_names, columns
from distivm.readers.tables.table import Rows, Table, cell_text, labels, plain, sampled
from distivm.readers.values.missing import NO_VALUE
from distivm.runtime import buffers

# All as `columns.key` spells them.
_PERSON = (
    "user|customer|cust|member|person|client|account|subscriber|contact|employee|participant|respondent"
    "|patient|student|player|buyer|profile|affiliate|distributor|partner|agent|lead|friend|node|kunde|cliente"
)
_REFERRER = (
    "referr?er|inviter|invitor|recruiter|introducer|recommender|sponsor|upline|enroller|advocate|parent"
    "|mentor|werber|parrain|referidor|patrocinador|padrino|пригласил|пригласивший|реферер"
    f"|(?:{_PERSON})?who(?:referred|invited)[a-z]*"
    "|(?:was)?(?:ref|referr?ed|referral|invited?|recruited|introduced|recommended|sponsored|enrolled"
    "|brought(?:in)?|nominated|influenced|infected|signedup|added)(?:by|from)"
    f"|(?:referr?ing|inviting|recruiting|sponsoring|referral|ref)(?:{_PERSON})"
    "|(?:geworben|empfohlen|eingeladen)(?:von|durch)|(?:referido|invitado|indicado|recomendado)por"
    "|(?:parrain|invit|recommand)[eé]par|(?:aangebracht|uitgenodigd)door|(?:invitato|segnalato|presentato)da"
    "|(?:referral|invite|ref)?codeused|(?:used|entered|redeemed|signup)(?:referral|invite|ref)?code"
)
_REFERRED = "referred|referee|referral|invitee|invited|recruit|child|mentee|new"
_IDENTIFIER = "uuid|uid|id|key|no|number|emailaddress|email|mail|username|name|handle|login|phone|code"
_REFERRER_NAME = re.compile(f"(?:{_REFERRER})s?(?:{_PERSON})?(?:referral|invite)?(?P<by>{_IDENTIFIER})?")
# Longer names that hold such a word, as `users.referrer_id` and `Referred_By__c` do, unless they describe it.
_LONGER_NAME = re.compile(
    r"\D*(ref+er+([eao]r|ing)|inviter|infector|(ref+er+ed|invited|recruited|recommended)by|who(told|sent))\D*"
    f"|(affiliate|ambassador|promoter|(referral)?source(?:{_PERSON}))(?:{_IDENTIFIER})|推荐人|邀请人|紹介者"
)
_DESCRIPTION = re.compile(
    r"\b(is|has|at|on|date|time|count|total|bonus|reward|fee|rate|score|url|domain|host|site|page|path|type"
    r"|status|channel|medium|country)s?\b"
)
# These may name who brought a person in, or the other way round, so the cells must bear them out.
_VAGUE_NAME = re.compile(
    "(?:ref|referral(?:source)?|referente|indicador|affiliate|ambassador|manager|supervisor|advisor|boss|via"
    "|reportsto|existing|ancestor|retweeted|(?:in)?repl(?:y|ied)to|[a-z]{3,}(?:by|from))"
    f"(?:{_PERSON})?(?:{_IDENTIFIER})?"
)
_REACTION = re.compile(
    "(is|was)?(follow|like|retweet|repost|share|cite|view|read|mention|trust|cop|quot|admir)[a-z]*by.*"
)
_PERSON_NAME = re.compile(
    f"(?P<who>(?:{_REFERRED})?(?:{_PERSON})?)(?:full|invite|ref)?(?P<by>{_IDENTIFIER})?"
)
_NOBODY = rf"^(?i:{NO_VALUE}|nobody|no one|\(direct\)|-1|0{{8}}-[0-]+)$"
_SITE = r"https?:|[\w.-]+\.(com|org|net|co|io)\b"
_PERHAPS_NOBODY = re.compile(  # a channel, the firm itself, or words for none
    r"(?i)0+|9{4,}|direct|organic|self|other|false|web(site)?|e-?mail|ads?|search|friend|admin|system|company"
    r"|google|facebook|instagram|twitter|tiktok|youtube|linkedin|(no|not|none|walk|word)([ _-].*)?"
)
_LOOKED_AT = 200  # links of each batch


def is_referrer(name: str) -> bool:
    return bool(_REFERRER_NAME.fullmatch(columns.key(name)))


def _has_referrer_word(name: str) -> bool:
    is_named = _LONGER_NAME.fullmatch(columns.key(name))
    return bool(is_named) and not _DESCRIPTION.search(" ".join(columns.words(name)))


def _is_person(name: str) -> bool:
    return bool((key := columns.key(name)) and _PERSON_NAME.fullmatch(key))


def _is_id(name: str) -> bool:
    return columns.words(name)[-1:] == ["id"]


def may_be_referrer(name: str) -> bool:
    is_vague = _VAGUE_NAME.fullmatch(key := columns.key(name)) and not _REACTION.fullmatch(key)
    return bool(is_vague) or _has_referrer_word(name)


def names_people(row: Sequence[str]) -> bool:
    """Whether a row reads as a header: it begins as `employee,manager`, or is `user_id` and one more."""
    cells = row[:2]
    if len(row) == 2 and any(
        _is_person(cell) and _is_id(cell) and columns.key(cell) != "id" for cell in cells
    ):
        return not any(map(str.isdecimal, cells))
    return any(map(_is_person, cells)) and all(_is_person(cell) or may_be_referrer(cell) for cell in cells)


def is_referral_header(cells: Sequence[str]) -> bool:
    others = [cell for cell in cells if not (is_referrer(cell) or _has_referrer_word(cell))]
    return len(others) < len(cells) and any(_is_person(cell) or _is_id(cell) for cell in others)


def _cells(table: Table, column: int) -> set[str]:
    return {cell.removesuffix(".0") for cell in sampled(table, column)}


def _lists_each_once(table: Table, column: int) -> bool:
    return len(_cells(table, column)) == len(table.sample)


def has_one_each(table: Table, person: int, other: int) -> bool:
    """Whether two columns have the shape of referrals: each person stands once, and some share the other."""
    is_reaction = _REACTION.fullmatch(columns.key(table.names[other]))
    return _lists_each_once(table, person) and not _lists_each_once(table, other) and not is_reaction


def _borne_out(table: Table, free: Sequence[int], column: int) -> bool:
    """Whether a column stands where an end would, or holds the labels of a column that lists people."""
    return column in free[:2] or any(
        _lists_each_once(table, other) and _share_labels(table, (column, other))
        for other in free
        if other != column
    )


def referral_ends(table: Table, free: Sequence[int]) -> tuple[int, int, bool] | None:
    """Return the column of referrers, the one that names people as it does, and whether that is certain."""
    referrers = [column for column in free if is_referrer(table.names[column])]
    referrers = referrers or [
        column
        for column in free
        if _has_referrer_word(table.names[column]) and _borne_out(table, free, column)
    ]
    others = [column for column in free if column not in referrers]

    def fit(referrer: int, other: int) -> tuple[bool, ...]:
        """The evidence for a pair, the strongest first."""
        ours = re.search(f"({_IDENTIFIER})$", columns.key(table.names[referrer]))
        theirs = _PERSON_NAME.fullmatch(columns.key(table.names[other]) or "?")
        shares_labels = bool(_cells(table, referrer) & _cells(table, other))
        is_same_kind = bool(ours and theirs and ours[0] == theirs["by"])
        is_text = not any(map(str.isdecimal, _cells(table, other)))  # numbers meet by chance
        return (
            shares_labels and (bool(theirs) or is_text or _is_id(table.names[other])),
            is_same_kind,
            bool(theirs) and is_text != any(map(str.isdecimal, _cells(table, referrer))),
            bool(theirs and theirs["who"] not in ("", "referral")),  # `referral_id` may number the rows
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
    may_be_links = not is_referrer(table.names[referrer]) and referrer not in free[:2]
    return referrer, person, not (rivals or are_sites or (may_be_links and _share_labels(table, free[:2])))


def _by_vague_names(table: Table, first: int, second: int) -> tuple[int, int, bool] | None:
    """The first two columns are the ends in any case. Say which way they run, if their names hint at it."""
    ours, theirs = (columns.key(table.names[column]) for column in (first, second))
    if re.match("referred|referee|invitee|invited", ours) and _is_person(ours) and _is_person(theirs):
        return second, first, True
    if may_be_referrer(table.names[second]):
        people = sampled(table, first)
        are_shared = len(_cells(table, second)) < len({*people}) == len(people)
        return (second, first, False) if are_shared else (first, second, False)
    if _has_unreferred(table, second, first):
        person, referrer = table.names[first], table.names[second]
        raise InputError(
            f"{table.name}: some rows have no {shown(referrer)}. If it says who brought each person in, pass "
            f"{flag('source_column', referrer)} {flag('target_column', person)}. If not, delete those rows."
        )
    return None


def _has_unreferred(table: Table, referrer: int, person: int) -> bool:
    """Whatever its name, a column that names one of the listed people or nobody holds their referrers."""
    return (
        columns.key(table.names[referrer]) not in ("", *column_names.SOURCE, *column_names.TARGET)
        and len(sampled(table, referrer)) < len(table.sample)
        and _lists_each_once(table, person)
        and _share_labels(table, (referrer, person))
    )


def _kind(label: str) -> str:
    return "number" if label.isdecimal() else "address" if "@" in label[1:] else "name"


def _share_labels(table: Table, pair: Sequence[int]) -> bool:
    return bool(_cells(table, pair[0]) & _cells(table, pair[1]))


class ReferrerColumn:
    """Takes the rows that name no referrer out of each batch."""

    def __init__(self, table: Table, referrer: int, person: int) -> None:
        self.table, self.referrer, self.person = table, referrer, person
        people = sampled(table, person)
        self.has_whole_ids = all(map(str.isdecimal, people))
        self._people = _cells(table, person)
        self._doubtful: set[str] = set()  # referrers that may be no people, as the batches meet them
        self._unnamed: list[int] = []  # for each batch, its rows that name a referrer but nobody referred

    @classmethod
    def of(cls, table: Table, ends: tuple[int, int]) -> "ReferrerColumn | None":
        found = [pair for pair in (ends, ends[::-1]) if is_referrer(table.names[pair[0]])]
        found += [pair for pair in (ends, ends[::-1]) if may_be_referrer(table.names[pair[0]])]
        found += [ends] if _has_unreferred(table, *ends) else []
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
        unnamed = buffers.is_blank(plain(rows.columns[self.person]))
        self._unnamed.append(int(unnamed.sum()))
        links = _kept(rows, ~(nobody | unnamed)) if nobody.any() or unnamed.any() else rows
        self._look_at(links)
        if not (unreferred := nobody & ~unnamed).any():
            return links, None
        return links, labels(_kept(rows, unreferred), self.person, "person")

    def _look_at(self, links: Rows) -> None:
        """Note the first referrers that are written unlike the people, or as a word for nobody."""
        referrers, people = (
            {cell_text(cell).removesuffix(".0") for cell in links.columns[at][:_LOOKED_AT].to_pylist()}
            for at in (self.referrer, self.person)
        )
        kinds = {*map(_kind, people := people | self._people)}
        self._doubtful |= {
            cell for cell in referrers - people if _PERHAPS_NOBODY.fullmatch(cell) or _kind(cell) not in kinds
        }

    def notices(self, unreferred: int) -> list[str]:
        name, found = self.table.name, list[str]()
        column = shown(self.table.names[self.referrer])
        if unreferred:
            found.append(
                f"{name}: {unreferred:,} row(s) name nobody in {column}, and give a node but no link."
            )
        people = shown(self.table.names[self.person])
        if unnamed := sum(self._unnamed):
            found.append(Caution(f"{name}: skipped {unnamed:,} row(s) that name nobody in {people}."))
        if self._doubtful:
            found.append(
                Caution(
                    f"{name}: {shown(min(self._doubtful))} in {column} was read as a node. If it stands for "
                    f"nobody, leave those cells empty. If it is a person, name them as {people} does."
                )
            )
        return found


def _kept(rows: Rows, marks: np.ndarray) -> Rows:
    places, flags = np.flatnonzero(marks), buffers.from_flags(marks)
    return Rows(
        {column: plain(cells).filter(flags) for column, cells in rows.columns.items()},
        lambda row: rows.place(int(places[row])),
    )
