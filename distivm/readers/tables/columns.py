"""Column names: their usual synonyms, in any letter case or padding."""

import difflib
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import permutations, product

from distivm.errors import InputError, flag, suggestion
from distivm.graph.notices import shown


def _ends(*words: str) -> tuple[str, ...]:
    return tuple(word + tail for word in words for tail in ("", "id", "node", "nodeid", "name", "user"))


# Each in order of preference, as `key` spells them.
_FROM = ("source", "src", "from", "sender", "origin", "influencer")
_TO = ("target", "dst", "to", "dest", "destination", "tgt", "trg", "receiver", "recipient")
SOURCE, TARGET = _ends(*_FROM), _ends(*_TO)
# These name the two ends only as a pair: alone, each could mean something else.
PAIRS = (
    ("u", "v"),
    ("i", "j"),
    ("parent", "child"),
    ("start", "end"),
    ("startid", "endid"),
    *((word + a, word + b) for word in ("node", "id", "user", "vertex") for a, b in ("12", "ab")),
)
# Influence flows from the second kind to the first. The column `follows` holds who is followed.
FOLLOWER = _ends("follower", "fan", "subscriber", "followedby", "isfollowedby")
FOLLOWED = _ends("followee", "followed", "following", "follows", "leader", "idol", "subscribedto")
# The one word in which the names of the two ends may differ, as in `from_account` and `to_account`.
_ROLES = {
    *product(_FROM, _TO),
    *product(["influencer"], ["influenced", "influencee"]),
    *product(["referrer"], ["referred", "referee"]),
    *product(["inviter"], ["invited", "invitee"]),
    *product(["author", "retweeted"], ["retweeter"]),
    *[("parent", "child"), ("caller", "callee"), ("mentor", "mentee"), ("quelle", "ziel"), ("von", "nach")],
    *[("source", "cible"), ("origen", "destino"), ("origem", "destino"), ("bron", "doel")],
}
_FIRST_AND_SECOND = {
    ("1", "2"),
    ("0", "1"),
    ("01", "02"),
    ("a", "b"),
    ("i", "j"),
    ("x", "y"),
    ("u", "v"),
    ("one", "two"),
    ("first", "second"),
    ("left", "right"),
}
PROBABILITY = ("probability", "prob", "p", "probabilities")
_NO_NODE = {"valid", "date", "time", "year", "count", "port", "type", "country", "city", "age", "degree"}
WEIGHT = ("weight", "weights")
NODE = (
    *("node", "nodeid", "nodes", "seed", "seeds", "seedid", "seednode", "seednodes", "id", "vertex"),
    *("vertexid", "userid", "user", "username", "nodename", "name", "label", "account", "handle"),
)
COST = ("cost", "costs", "price")
BENEFIT = ("benefit", "benefits", "profit")
TOTALS = (
    "total",
    "totals",
    "grandtotal",
    "sum",
    "summe",
    "gesamt",
    "gesamtergebnis",
    "totale",
    "totaal",
    "итого",
    "合计",
    "合計",
)


@lru_cache(maxsize=4096)  # every rule asks it of the same few cells
def key(name: str) -> str:
    """Reduce `Node ID` and ` Cost (€)` to `nodeid` and `cost`, and Neo4j's `user:START_ID` to `startid`."""
    if ":" in name:
        name = re.sub(r"^\w*:(?=(START_|END_)?ID\b)|(?<=\w):(int|long|float|double|string)$", "", name)
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name.casefold())


def by_roles(names: Sequence[str]) -> tuple[int, int] | None:
    """Return the columns from which and to which influence flows, if one word tells their names apart."""
    for (source, ours), (target, theirs) in permutations(enumerate(map(words, names[:40])), 2):
        differing = [pair for pair in zip(ours, theirs, strict=False) if pair[0] != pair[1]]
        if len(ours) == len(theirs) and len(differing) == 1 and not _NO_NODE.intersection(ours):
            first, second = differing[0]
            if (first, second) in _ROLES or (first in FOLLOWED and second in FOLLOWER):
                return (source, target) if not any(map(str.isdecimal, ours)) else None
    return None


def shared_stem(first: str, second: str) -> str | None:
    """Return `person` for `person_1` and `person_2`, or for `Person A id` and `Person B id`."""
    ours, theirs = (words(name) for name in (first, second))
    differing = [pair for pair in zip(ours, theirs, strict=False) if pair[0] != pair[1]]
    if len(ours) != len(theirs) or len(differing) != 1 or differing[0] not in _FIRST_AND_SECOND:
        return None
    return max((word for word in ours if word in theirs and not word.isdecimal()), key=len, default=None)


def words(name: str) -> list[str]:
    """Split `referrerId`, `Referrer ID` and `user_2` into their words and numbers, in lower case."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def listed(names: Sequence[str]) -> str:
    return ", ".join(shown(name, 30) for name in names[:12]) + (", …" if len(names) > 12 else "")


def nearest(given: str, names: Sequence[str]) -> str:
    """Suggest one of the user's own names, in whatever letter case they have."""
    known = {name.lower(): name for name in names}
    hint = suggestion(given, known)
    return next((hint.replace(repr(low), repr(name)) for low, name in known.items() if repr(low) in hint), "")


def find(names: Sequence[str], synonyms: Sequence[str], table: str) -> int | None:
    """Return the column with the most preferred of these names."""
    keys = [key(name) for name in names]
    for synonym in synonyms:
        if keys.count(synonym) > 1:
            raise InputError(f"{table} has {keys.count(synonym)} columns named {synonym!r}. Keep only one.")
        if synonym in keys:
            return keys.index(synonym)
    return None


def choose(names: Sequence[str], wanted: str | int, option: str, table: str) -> int:
    """Return the column that an option gives by name or by number. `option` is its keyword."""
    text = str(wanted)
    if isinstance(wanted, str) and text in names:
        return names.index(text)
    if (number := text.removeprefix("column ")).isdecimal():
        if 1 <= int(number) <= len(names):
            return int(number) - 1
    elif key(text) and (column := find(names, [key(text)], table)) is not None:
        return column
    have = f"its columns are {listed(names)}" if any(names) else "it has no header"
    raise InputError(
        f"{flag(option.lstrip('-').replace('-', '_'), text)}: {table} has no such column; "
        f"{have}.{nearest(text, names)} Give a column's name, or its number from 1 to {len(names)}.",
        "no_such_column",
        column=text,
        has_suggestion=bool(nearest(text, names)),
    )


def refuse_misspelling(names: Sequence[str], right: str, table: str, remedy: str) -> None:
    """A misspelt column would otherwise be ignored, and a default would take its place."""
    for name in names:
        spelt = key(name)
        near = difflib.SequenceMatcher(None, spelt, right).ratio() >= 0.75
        if near and spelt[:1] == right[0] and abs(len(spelt) - len(right)) <= 2:
            raise InputError(f"{table} has a column {shown(name)}. Did you mean {right!r}? {remedy}")
