"""Node labels in flat arrays, in the one order that numbers the nodes.

Integers come first, ascending, then all other labels by their UTF-8 bytes. The order depends on
nothing but the set of labels, so a graph gives the same arrays however it was saved.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from numbers import Integral

import numpy as np
import pyarrow as pa

from distivm.graph.invisible_characters import visible, with_invisible
from distivm.graph.texts import Texts
from distivm.runtime import buffers
from distivm.runtime.arrays import read_only
from distivm.runtime.jit import kernel

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")


@kernel
def _search_texts(
    offsets: np.ndarray, data: np.ndarray, wanted_offsets: np.ndarray, wanted: np.ndarray, found: np.ndarray
) -> None:
    """Bisect the sorted strings for each wanted one. `found` is left alone where there is none."""
    for index in range(len(found)):
        start = wanted_offsets[index]
        length = wanted_offsets[index + 1] - start
        low, high = 0, len(offsets) - 1
        while low < high:
            middle = (low + high) >> 1
            other = offsets[middle]
            order = length - (offsets[middle + 1] - other)
            for at in range(length - order if order > 0 else length):
                if wanted[start + at] != data[other + at]:
                    order = 1 if wanted[start + at] > data[other + at] else -1
                    break
            if order == 0:
                found[index] = middle
                break
            if order > 0:
                low = middle + 1
            else:
                high = middle


@dataclass(frozen=True, eq=False)
class LabelSet:
    """Distinct labels in the canonical order."""

    integers: np.ndarray  # int64, ascending
    texts: Texts  # ascending; none is the decimal text of an int64

    @classmethod
    def empty(cls) -> LabelSet:
        return cls(read_only(np.empty(0, np.int64)), Texts.from_strings([]))

    def __len__(self) -> int:
        return len(self.integers) + self.texts.size

    def label(self, place: int) -> int | str:
        split = len(self.integers)
        return int(self.integers[place]) if place < split else self.texts.string(place - split)

    def to_arrow(self, *, as_text: bool = False) -> pa.Array:
        """Return integers if all the labels are, unless they are wanted `as_text`."""
        integers = buffers.from_numbers(self.integers)
        if not as_text and not self.texts.size:
            return integers
        return pa.concat_arrays([integers.cast(pa.large_string()), self.texts.to_arrow()])

    def places(self, integers: np.ndarray, texts: Texts) -> np.ndarray:
        """Return the place in this set of each integer, then of each text; -1 where there is none."""
        found = np.full(len(integers) + texts.size, -1, np.int64)
        if len(integers) and len(self.integers):
            nearest = np.minimum(np.searchsorted(self.integers, integers), len(self.integers) - 1)
            found[: len(integers)] = np.where(self.integers[nearest] == integers, nearest, -1)
        if texts.size and self.texts.size:
            tail = found[len(integers) :]
            _search_texts(*self.texts, *texts, tail)
            tail[tail >= 0] += len(self.integers)
        return found

    def find(self, strings: Sequence[str]) -> np.ndarray:
        """Return the place of each label, or -1."""
        whole = [bool(_INTEGER.fullmatch(text)) and -(2**63) <= int(text) < 2**63 for text in strings]
        integers = np.array([int(text) for text, yes in zip(strings, whole, strict=True) if yes], np.int64)
        texts = Texts.from_strings(text for text, yes in zip(strings, whole, strict=True) if not yes)
        places = np.empty(len(strings), np.int64)
        places[np.argsort(~np.array(whole, bool), kind="stable")] = self.places(integers, texts)
        return places

    @cached_property
    def _by_visible_form(self) -> dict[str, str]:
        return {form: self.texts.string(at) for at, form in with_invisible(self.texts).items()}

    def find_alike(self, strings: Sequence[str], aliases: Mapping[str, str]) -> np.ndarray:
        """Like `find`, but a label may differ in ways that cannot be seen, or be one of the `aliases`."""
        forms = map(visible, strings)
        return self.find([aliases.get(form) or self._by_visible_form.get(form, form) for form in forms])

    def match(self, named: LabelSet, aliases: Mapping[str, str]) -> np.ndarray:
        """Return the place of each of the `named`, or -1: exactly if it can, or else as `find_alike` does."""
        places = self.places(named.integers, named.texts)
        if (places < 0).any():
            # Millions may be unknown, so only those that could have another spelling become Python strings.
            unusual = len(named.integers) + np.fromiter(with_invisible(named.texts), np.int64)
            rows = np.append(unusual, named.find([*self._by_visible_form, *aliases]))
            rows = rows[(rows >= 0) & (places[rows] < 0)]
            places[rows] = self.find_alike([str(named.label(row)) for row in rows], aliases)
        return places

    def select(self, keep: np.ndarray) -> LabelSet:
        split = len(self.integers)
        return LabelSet(read_only(self.integers[keep[:split]]), self.texts.take(np.flatnonzero(keep[split:])))


@dataclass(frozen=True, eq=False)
class NodeLabels:
    """The labels of a problem. Nodes known only from a table come last, so no arc is renumbered."""

    in_graph: LabelSet
    table_only: LabelSet
    as_integers: bool = False  # the caller's labels were integers, not their text
    own: Mapping[str, Hashable] | None = None  # the caller's objects, by their text
    aliases: Mapping[str, str] = field(default_factory=dict)  # a label, by its file's other name for the node

    def take(self, nodes: np.ndarray) -> list[Hashable]:
        split = len(self.in_graph)
        labels = [
            self.in_graph.label(node) if node < split else self.table_only.label(node - split)
            for node in np.asarray(nodes).tolist()
        ]
        plain: list[Hashable] = [label if self.as_integers else str(label) for label in labels]
        return [self.own.get(str(label), label) for label in plain] if self.own else plain

    def to_arrow(self) -> pa.Array:
        sets = self.in_graph, self.table_only
        own = self.own.values() if self.own else ()
        are_integers = all(isinstance(label, Integral) for label in own) if own else self.as_integers
        as_text = not are_integers or any(each.texts.size for each in sets)
        return pa.concat_arrays([each.to_arrow(as_text=as_text) for each in sets])

    def find(self, labels: Sequence[Hashable]) -> np.ndarray:
        strings = [self.text(label) for label in labels]
        nodes = np.full(len(strings), -1, np.int64)
        for search in (LabelSet.find, partial(LabelSet.find_alike, aliases=self.aliases)):
            for first, known in ((0, self.in_graph), (len(self.in_graph), self.table_only)):
                if len(known) and len(unknown := np.flatnonzero(nodes < 0)):
                    places = search(known, [strings[at] for at in unknown])
                    nodes[unknown] = np.where(places < 0, -1, first + places)
        return nodes

    def text(self, label: Hashable) -> str:
        """Return the text that stands for one of the caller's labels."""
        known = self._own_texts.get(label) if self.own and isinstance(label, Hashable) else None
        return str(label) if known is None else known

    @cached_property
    def _own_texts(self) -> dict[Hashable, str]:
        return {label: text for text, label in (self.own or {}).items()}
