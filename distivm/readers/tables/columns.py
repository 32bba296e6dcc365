"""Find a column by its name, in any letter case or padding."""

import difflib
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import permutations

from distivm.errors import InputError, flag, suggestion
from distivm.graph.notices import shown
from distivm.readers.tables import column_names

_COUNT = r"\d\d?|[a-h]|first|second|third|fourth|fifth"


@lru_cache(maxsize=4096)  # every rule asks it of the same few cells
def key(name: str) -> str:
    """Reduce `Node ID` and ` Cost (€)` to `nodeid` and `cost`, and Neo4j's `user:START_ID` to `startid`."""
    if ":" in name:
        name = re.sub(r"^\w*:(?=(START_|END_)?ID\b)|(?<=\w):(int|long|float|double|string)$", "", name)
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name.casefold())


def by_roles(names: Sequence[str]) -> tuple[int, int] | None:
    """Return the columns from which and to which influence flows, if one word tells their names apart."""
    found = []
    for (source, ours), (target, theirs) in permutations(enumerate(map(words, names[:40])), 2):
        differing = [pair for pair in zip(ours, theirs, strict=False) if pair[0] != pair[1]]
        if len(ours) == len(theirs) and len(differing) == 1 and column_names.NO_NODE_WORDS.isdisjoint(ours):
            first, second = differing[0]
            follows = first in column_names.FOLLOWED and second in column_names.FOLLOWER
            if (follows or (first, second) in column_names.ROLE_WORDS) and not any(map(str.isdecimal, ours)):
                found.append((source, target))
    # Two people may share a name, but not an id.
    return min(found, key=lambda ends: "id" not in words(names[ends[0]]), default=None)


def shared_stem(first: str, second: str) -> str | None:
    """Return `person` for `person_1` and `person_2`, or for `Person A id` and `Person B id`."""
    ours, theirs = (words(name) for name in (first, second))
    differing = [pair for pair in zip(ours, theirs, strict=False) if pair[0] != pair[1]]
    if len(ours) != len(theirs) or len(differing) != 1 or differing[0] not in column_names.COUNTING_WORDS:
        return None
    return max((word for word in ours if word in theirs and not word.isdecimal()), key=len, default=None)


def numbered_run(names: Sequence[str]) -> tuple[str, list[int]]:
    """Return the stem and the places of columns such as `friend1` and `friend2`, after the first."""
    runs: dict[str, list[int]] = {}
    for column, name in enumerate(names[1:], 1):
        parts = [word for word in words(name) if word not in ("id", "name")]
        for at in (-1, 0) if len(parts) > 1 else ():
            if re.fullmatch(_COUNT, parts[at]):
                del parts[at]
                runs.setdefault("".join(parts), []).append(column)
                break
    known = [run for run in runs.items() if run[0].endswith(column_names.NOMINATION)]
    return max(
        known or [run for run in runs.items() if len(run[1]) > 1],
        key=lambda run: len(run[1]),
        default=("", []),
    )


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
    """Refuse a name that is nearly the right one. It would be ignored, and a default take its place."""
    for name in names:
        spelt = key(name)
        near = difflib.SequenceMatcher(None, spelt, right).ratio() >= 0.75
        if near and spelt[:1] == right[0] and abs(len(spelt) - len(right)) <= 2:
            raise InputError(f"{table} has a column {shown(name)}. Did you mean {right!r}? {remedy}")
