"""Notices say what was assumed, ignored or left unmatched. Some of them may change the answer."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from distivm.errors import Caution, Notice
from distivm.problem import Problem

# The kinds of notice that code acts on.
# Fields: its name, `column`; `bare`, the notice without any advice; and `what`, if it may be the missing
# "cost" or "benefit".
UNUSED_COLUMN = "unused_column"
UNUSED_PROBABILITIES = "unused_probabilities"  # the same, of a column that may hold the links' probabilities
ABOUT_PROBABILITIES = "about_probabilities"  # how the probabilities were read
NO_VALUES = "no_values"  # a node table gives neither costs nor benefits
MISSING_VALUES = "missing_values"  # some nodes have no `what`: "cost" or "benefit"
GUESSED_ENCODING = "guessed_encoding"  # nothing named the code page of a `file`, so its `encoding` is a guess
TABLE_ONLY_NODES = "table_only_nodes"  # made anew whenever a problem is put together
SKIPPED_OR_GUESSED = "skipped_or_guessed"  # of a file's own rows, so each part of a folder may have its own


def notice(template: str, kind: str = "", *, caution: bool, **fields: Any) -> Notice:
    return (Caution if caution else Notice)(template, kind, **fields)


def as_notice(text: str) -> Notice:
    return text if isinstance(text, Notice) else Notice(text)


def kind_of(text: str) -> str:
    return text.kind if isinstance(text, Notice) else ""


def without(notices: Iterable[str], *kinds: str) -> list[str]:
    """Return the notices that are of none of these kinds."""
    return [text for text in notices if kind_of(text) not in kinds]


def without_old_probabilities(notices: Iterable[str]) -> list[str]:
    """Return what still holds once other probabilities have taken the place of those that were loaded."""
    return [
        Notice(text.fields["bare"])
        if isinstance(text, Notice) and text.kind == UNUSED_PROBABILITIES
        else text
        for text in without(notices, ABOUT_PROBABILITIES)
    ]


def cautions(notices: Iterable[str]) -> list[str]:
    return [text for text in notices if isinstance(text, Caution)]


def with_notices(problem: Problem, notices: Iterable[str]) -> Problem:
    """Return the problem with these notices, each once, in place of its own."""
    distinct = tuple(map(as_notice, dict.fromkeys(notices)))
    return replace(problem, notices=distinct, warnings=tuple(cautions(distinct)))


def shown(text: object, most: int = 60) -> str:
    """Quote a value for a message, with control characters escaped and a long one cut short."""
    text = str(text)
    return repr(text if len(text) <= most else text[:most] + "…")
