"""Labels that differ, but may well mean one node: `Ann` and `ann`, `2.0` and `2`, `1e+05` and `100000`.

Two labels are *twins* if `fold` makes them the same. Apart from one pass of hashing, no search here takes
longer on a larger graph.
"""

import difflib
import re
import unicodedata
from bisect import bisect_left
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from decimal import Decimal
from itertools import islice

import numpy as np

from distivm.errors import InputError, flag
from distivm.graph.edges import EdgeStream
from distivm.graph.labels import LabelSet, NodeLabels, Texts
from distivm.graph.notices import notice, shown
from distivm.problem import Problem
from distivm.runtime.jit import kernel

_IN_PYTHON = 5000  # labels folded or compared as Python strings: some milliseconds
_FOLDED_WHOLE = 1 << 20  # labels searched in full for a list's misspellings: a second or two
_HASHED = 1 << 21  # hashes sorted. Of more labels a share is kept by hash, which keeps twins together
_NEIGHBOURS = 200  # on each side of where a label would stand, in a set too large to search whole
_LIST_SAMPLE = 500
# People may be called so. These mark an empty cell only where all the other labels are numbers.
ALSO_NAMES = ("NA", "nan", "null", "None")
FOR_EMPTY = (
    *ALSO_NAMES,
    *("NULL", "N/A", "n/a", "#N/A", "#REF!", "#VALUE!", "<NA>", "NaN", "\\N", "-", "---", "undefined"),
    *("(null)", "[NULL]", "(none)", "(blank)", "(not set)"),
)
_SPACE, _QUOTE, _APOSTROPHE, _AT, _STOP, _CAPITAL_A, _CAPITAL_Z, _SMALL_A, _SMALL_E = b" \"'@.AZae"
_HEADERS = (
    *(("node", "cost"), ("node", "benefit"), ("source", "target"), ("Source", "Target")),
    *(("from", "to"), ("From", "To"), ("src", "dst")),
)
_NUMBER = re.compile(r"[+-]?[0-9]{1,30}(\.[0-9]{0,30})?(e[+-]?[0-9]{1,2})?")
_GROUPED = re.compile(r"[0-9]{1,3}(,[0-9]{3})+")


def fold(label: str) -> str:
    """Strip a label of its case, accents, spaces, handle's @, final full stop and number's format."""
    if not label.isascii():
        with suppress(UnicodeError):  # UTF-8 that was once opened as Windows-1252
            label = label.encode("cp1252").decode()
        letters = unicodedata.normalize("NFKD", label.replace("’", "'"))
        label = "".join(letter for letter in letters if unicodedata.category(letter) not in ("Mn", "Cf"))
    label = "".join(label.casefold().split()).strip("'\"").removeprefix("@").removesuffix(".")
    if _GROUPED.fullmatch(label):
        label = label.replace(",", "")
    if _NUMBER.fullmatch(label) and (number := Decimal(label)) == number.to_integral_value():
        return str(int(number))
    return label


@kernel
def _hash_folded(offsets: np.ndarray, data: np.ndarray, hashes: np.ndarray, unusual: np.ndarray) -> None:
    """Hash each label without case and spaces (FNV-1a), and mark those of which `fold` may remove more."""
    for index in range(len(hashes)):
        value, high, letters = np.uint64(0xCBF29CE484222325), False, False
        for at in range(offsets[index], offsets[index + 1]):
            byte = np.int64(data[at])
            byte += (_SMALL_A - _CAPITAL_A) * (_CAPITAL_A <= byte <= _CAPITAL_Z)
            high |= bool(byte > 127)
            letters |= bool((byte >= _SMALL_A) & (byte != _SMALL_E))  # a number may hold an e
            if byte > _SPACE:
                value = (value ^ np.uint64(byte)) * np.uint64(0x100000001B3)
        hashes[index] = value ^ (value >> np.uint64(29))
        unusual[index] = high | (not letters)
        if letters:
            first, last = data[offsets[index]], data[offsets[index + 1] - 1]
            unusual[index] |= (first == _AT) | (first == _APOSTROPHE) | (first == _QUOTE) | (last == _STOP)


def _hashes(texts: Texts) -> tuple[np.ndarray, np.ndarray]:
    hashes, unusual = np.empty(texts.size, np.uint64), np.empty(texts.size, np.bool_)
    _hash_folded(*texts, hashes, unusual)
    return hashes, unusual


def _evenly_spaced(places: np.ndarray, most: int) -> np.ndarray:
    return places[:: -(-len(places) // most) or 1]


def twins(labels: LabelSet) -> Iterator[tuple[str, str]]:
    """Yield pairs of labels that are the same when folded. Some label must be text."""
    texts, share = labels.texts, np.uint64(-(-labels.texts.size // _HASHED))
    kept, places, odd = [], [], []
    for start in range(0, texts.size, _HASHED):
        hashes, unusual = _hashes(Texts(texts.offsets[start : start + _HASHED + 1], texts.data))
        chosen = np.flatnonzero(hashes % share == 0) if share > 1 else np.arange(len(hashes))
        kept.append(hashes[chosen])
        places.append(start + chosen)
        odd.append(start + _evenly_spaced(np.flatnonzero(unusual), _IN_PYTHON))
    some = _evenly_spaced(np.concatenate(odd), _IN_PYTHON)
    folded = [fold(texts.string(at)) for at in some]
    if len(labels.integers):
        for at in np.flatnonzero((found := labels.find(folded)) >= 0):
            if found[at] < len(labels.integers):
                yield texts.string(some[at]), folded[at]
    refolded = _hashes(Texts.from_strings(folded))[0]
    changed = refolded != _hashes(texts.take(some))[0]
    hashes, where = np.concatenate([*kept, refolded[changed]]), np.concatenate([*places, some[changed]])
    ordered = np.sort(hashes)
    for repeated in ordered[1:][ordered[1:] == ordered[:-1]][:20]:
        first, second = (texts.string(at) for at in where[hashes == repeated][:2])
        if first != second and fold(first) == fold(second):
            yield first, second


def list_like(labels: LabelSet) -> str | None:
    """Return a label that is several joined, as far as the other labels bear that out."""
    step = -(-labels.texts.size // _LIST_SAMPLE)
    for label in map(labels.texts.string, range(0, labels.texts.size, step)):
        parts = list_items(label, r"[,;|]")
        is_bracketed = bool(parts) and label[0] + label[-1] == "[]"
        if len(parts) > 1 or is_bracketed:
            known = labels.find(parts) >= 0
            # `Ray, Bob` is one name, even if somebody else is called Bob.
            is_long = len(parts) > 2 and (known.any() or re.fullmatch(r"(\w+[,;|])+\w+", label))
            if known.all() or is_long or (known.any() and ", " not in label):
                return label
    return None


def list_items(cell: str, marks: str) -> list[str]:
    """Split `a, b` or `['a', 'b']`."""
    inner = cell[1:-1] if cell[:1] + cell[-1:] in ("[]", "{}") else cell
    return [item for part in re.split(marks, inner) if (item := part.strip().strip("'\""))]


def _refuse_no_nodes(stream: EdgeStream, labels: LabelSet) -> None:
    """Refuse a label such as `NULL`, which would be a hub; the header of a second table; and a list."""
    assert stream.refuse_label
    marks = [mark for mark, place in zip(FOR_EMPTY, labels.find(list(FOR_EMPTY)), strict=True) if place >= 0]
    for mark in marks:
        if mark not in ALSO_NAMES or len(marks) == labels.texts.size:
            raise stream.refuse_label(mark, "seems to mark an empty cell, and would be read as a node.")
    for first, second in _HEADERS if stream.may_hold_headers else ():
        if (labels.find([first, second]) >= 0).all():
            raise stream.refuse_label(
                first, f"and {second!r} seem to head a second table, and would be nodes."
            )
    if label := list_like(labels):
        raise InputError(
            f"{stream.name}: cells such as {shown(label)} look like lists. If they are, put one link on each "
            f"row or, for text, pass {flag('format', 'adjlist')}. If each is one node, pass "
            f"{flag('where', 'all')}."
        )


def _may_be_one_node(pairs: list[tuple[str, str]]) -> bool:
    """`7`, `007` and `7.0` are three nodes, and so are `A` and `a`. But a program writes `.0` throughout."""
    words = [first for first, _ in pairs if len(fold(first)) > 2 and not _NUMBER.fullmatch(fold(first))]
    floats = {fold(label) for pair in pairs for label in pair if re.fullmatch(r"\d+(\.0|e\+\d+)", label)}
    return bool(words) or len(floats) > 1


def doubtful_labels(stream: EdgeStream, labels: LabelSet) -> list[str]:
    """Refuse labels that seem to be no nodes, or one node spelt in two ways. Name others that look alike."""
    is_open = stream.refuse_label is not None and not (stream.exact_labels or stream.own_labels)
    if is_open:
        _refuse_no_nodes(stream, labels)
    if not (pairs := list(dict.fromkeys(islice(twins(labels), 3)))):
        return []
    named = "; ".join(f"{spelt(first, second)} and {spelt(second, first)}" for first, second in pairs)
    if is_open and _may_be_one_node(pairs):
        raise InputError(
            f"{stream.name} has labels that look alike, such as {named}. If they mean one node, spell it one "
            f"way. If they are different nodes, pass {flag('where', 'all')}."
        )
    text = f"{stream.name}: labels that look alike are separate nodes, such as {named}."
    return [notice(text, caution=stream.refuse_label is not None)]


def spelt(label: str, other: str) -> str:
    """Quote a label so that it does not look the same as the other."""
    same = unicodedata.normalize("NFC", label) == unicodedata.normalize("NFC", other)
    return ascii(label[:60]) if same else shown(label)


def _candidates(labels: LabelSet, label: str) -> Iterable[str]:
    """Yield the labels that may be this one's twin: its usual respellings, and those that sort near it."""
    texts, folded = labels.texts, fold(label)
    forms = [folded, label.lower(), label.upper(), label.title(), f"@{label}", f"{folded}.0", f"0{label}"]
    yield from (form for form, place in zip(forms, labels.find(forms), strict=True) if place >= 0)
    if texts.size <= _IN_PYTHON:
        yield from map(texts.string, range(texts.size))
        return
    for form in (label, folded, label.title()):
        middle = bisect_left(range(texts.size), form, key=texts.string)
        yield from map(
            texts.string, range(max(0, middle - _NEIGHBOURS), min(texts.size, middle + _NEIGHBOURS))
        )


def some_labels(labels: LabelSet, most: int = _NEIGHBOURS) -> list[str]:
    return [str(labels.label(at)) for at in range(0, len(labels), -(-len(labels) // most) or 1)]


def twin_among(labels: LabelSet, wanted: Iterable[str], *, typos: bool = True) -> tuple[str, str] | None:
    """Return one of the wanted labels with its nearest twin: the same when folded, or else a typo apart."""
    wanted = list(wanted)
    # In a small set, every label is a candidate for any other, so one look finds them all.
    looks = 1 if labels.texts.size <= _IN_PYTHON else 20
    pool = {other for label in wanted[:looks] for other in _candidates(labels, label)}
    folded = [fold(label) for label in wanted]
    pool |= {form for form, place in zip(folded, labels.find(folded), strict=True) if place >= 0}
    by_fold = {fold(other): other for other in sorted(pool - set(wanted))}
    for label, form in zip(wanted, folded, strict=True):
        if form in by_fold:
            return label, by_fold[form]
    for label, form in zip(wanted[:3] if typos else [], folded, strict=False):
        is_word = not form.isdecimal() and len(form) < 200  # numbers that differ in a digit are no twins
        if is_word and (near := difflib.get_close_matches(form, by_fold, 1, 0.75)):
            return label, by_fold[near[0]]
    return None


def respellings(known: NodeLabels, unknown: list[str]) -> Iterator[tuple[str, str]]:
    """Yield each unknown label that `fold` makes the same as a node's, with that node's label."""
    wanted = {fold(label): label for label in unknown}
    for labels in filter(len, (known.in_graph, known.table_only)):
        forms = list(wanted)
        yield from ((wanted[forms[at]], forms[at]) for at in np.flatnonzero(labels.find(forms) >= 0))
        if labels.texts.size <= _FOLDED_WHOLE:
            others: Iterable[str] = map(labels.texts.string, range(labels.texts.size))
        else:
            others = (other for label in unknown[:_IN_PYTHON] for other in _candidates(labels, label))
        yield from ((wanted[form], other) for other in others if (form := fold(other)) in wanted)


def nearest_label(problem: Problem, label: Hashable) -> str | None:
    """Return the label of the node that an unknown label most likely means."""
    labels = problem.graph.labels
    if isinstance(labels, NodeLabels):
        for known in (labels.in_graph, labels.table_only):
            if pair := twin_among(known, [str(label)]):
                return pair[1]
    return None
