"""Give each label a 32-bit code as it is read, and each code its node once all are known.

code < 0            a string, whose number in the table of names is ~code
0 <= code < 2**27   that very integer. It only sets a bit, and its node is the count of set bits before it
2**27 <= code       any other integer, whose number in the table of keys is code - 2**27
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distivm.errors import InputError
from distivm.graph.hashing import KeyTable, NameTable, text_keys, with_room
from distivm.graph.invisible_characters import with_invisible
from distivm.graph.labels import LabelSet, Texts
from distivm.problem import MAX_NODES
from distivm.runtime import buffers
from distivm.runtime.arrays import read_only
from distivm.runtime.jit import inline, kernel, prefetch

_DIRECT = 1 << 27  # integers below this are their own codes
_SLICE = 1 << 18  # labels coded at a time, which bounds the room that the tables must keep free


@kernel
def _set_bits(integers: np.ndarray, seen: np.ndarray) -> None:
    for index in range(len(integers)):
        if index + 32 < len(integers):
            prefetch(seen, integers[index + 32] >> 6)
        word, bit = np.uint64(integers[index] >> 6), np.uint64(1) << np.uint64(integers[index] & 63)
        if not seen[word] & bit:  # nearly always set already, and a read is cheaper than a write
            seen[word] |= bit


@inline
def _count_bits(word: np.uint64) -> np.uint64:
    """The compiler turns this into one instruction."""
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    word = (word & np.uint64(0x3333333333333333)) + ((word >> np.uint64(2)) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return (word * np.uint64(0x0101010101010101)) >> np.uint64(56)


@kernel
def _renumber(
    codes: np.ndarray, seen: np.ndarray, word_node: np.ndarray, key_node: np.ndarray, text_node: np.ndarray
) -> None:
    hashed = len(key_node) + len(text_node) > 0
    for index in range(len(codes)):
        if hashed and index + 32 < len(codes):
            later = np.int64(codes[index + 32])
            if later < 0:
                prefetch(text_node, ~later)
            else:
                prefetch(key_node, later - _DIRECT)
        code = np.int64(codes[index])
        if code < 0:
            codes[index] = text_node[~code]
        elif code >= _DIRECT:
            codes[index] = key_node[code - _DIRECT]
        else:
            below = seen[code >> 6] & ((np.uint64(1) << np.uint64(code & 63)) - np.uint64(1))
            codes[index] = word_node[code >> 6] + np.int64(_count_bits(below))


class CodeTables(NamedTuple):
    seen: np.ndarray  # uint64: a bit for each integer that is its own code
    word_node: np.ndarray  # the node of the first set bit of each word of `seen`
    key_node: np.ndarray  # by number in the table of keys
    text_node: np.ndarray  # by number in the table of names


@dataclass(frozen=True, eq=False)
class Numbering:
    """The node of every code."""

    labels: LabelSet
    tables: CodeTables
    merged: tuple[str, ...] = ()  # labels that differed from another only in invisible characters

    def renumber(self, codes: np.ndarray) -> None:
        """Replace codes by nodes, in place."""
        _renumber(codes, *self.tables)


@dataclass(frozen=True, eq=False)
class KeyedLabels:
    """Labels with their keys. Making these needs no table, so any thread can do it ahead of time."""

    keys: np.ndarray  # an integer's value, or a string's hash
    is_integer: np.ndarray  # of strings: which are integers
    texts: Texts | None

    @classmethod
    def of(cls, labels: pa.Array) -> KeyedLabels:
        if not len(labels):
            return cls(np.empty(0, np.int64), np.empty(0, bool), None)
        if pa.types.is_int64(labels.type):
            return cls(buffers.to_numbers(labels), np.empty(0, bool), None)
        texts = Texts.from_arrow(labels)
        return cls(*text_keys(texts), texts)

    def part(self, span: slice) -> KeyedLabels:
        texts = self.texts and Texts(self.texts.offsets[span.start : span.stop + 1], self.texts.data)
        return KeyedLabels(self.keys[span], self.is_integer[span], texts)


class Interner:
    """Collects the labels of the input called `name`."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._seen = np.zeros(1, np.uint64)
        self._keys = KeyTable()
        self._texts = NameTable()

    def encode(self, labels: KeyedLabels, codes: np.ndarray) -> None:
        """Write the code of each label into `codes`."""
        for start in range(0, len(codes), _SLICE):
            part = labels.part(slice(start, start + _SLICE))
            self.check_count(max(self._keys.count + _DIRECT, self._texts.count) + len(part.keys), 2**31)
            encoded = self._encode_texts(part, part.texts) if part.texts else self._encode_integers(part.keys)
            codes[start : start + _SLICE] = encoded

    def check_count(self, count: int, limit: int | None = None) -> None:
        if count > (limit or MAX_NODES):
            raise InputError(
                f"{self._name} has too many nodes: distivm takes at most {MAX_NODES:,}. Use a part of it."
            )

    def _encode_integers(self, integers: np.ndarray) -> np.ndarray:
        unsigned = integers.view(np.uint64)  # in which negative values are large
        highest = int(unsigned.max(initial=0))
        if highest < _DIRECT:
            self._seen = with_room(self._seen, highest // 64 + 1)
            _set_bits(read_only(integers), self._seen)
            return integers
        small = unsigned < _DIRECT
        if not small.any():
            return self._keys.number(integers) + _DIRECT
        codes = np.empty(len(integers), np.int32)
        for places in (np.flatnonzero(small), np.flatnonzero(~small)):
            codes[places] = self._encode_integers(integers[places])
        return codes

    def _encode_texts(self, labels: KeyedLabels, texts: Texts) -> np.ndarray:
        keys, is_integer = labels.keys, labels.is_integer
        if is_integer.all():
            return self._encode_integers(keys)
        codes = ~self._texts.number(texts, keys, is_integer)
        if is_integer.any():
            codes[is_integer] = self._encode_integers(keys[is_integer])
        return codes

    def finish_merging(self) -> Numbering:
        """Like `finish`, but labels that differ only in invisible characters become one, without them."""
        numbering = self.finish()
        forms = with_invisible(self._texts.texts)  # by code
        counts, present = Counter(forms.values()), numbering.labels.find(list(forms.values())) >= 0
        forms = {
            code: form
            for (code, form), has in zip(forms.items(), present, strict=True)
            if has or counts[form] > 1
        }
        if not forms:
            return numbering
        merged, codes = tuple(map(self._texts.texts.string, forms)), np.empty(len(forms), np.int32)
        self.encode(KeyedLabels.of(buffers.from_strings(forms.values())), codes)
        numbering = self.finish()
        numbering.renumber(codes)
        # Texts come last, so dropping some moves no integer.
        text_node = numbering.tables.text_node
        kept = np.ones(len(numbering.labels), bool)
        kept[text_node[list(forms)]] = False
        text_node[list(forms)] = codes
        text_node[:] = (np.cumsum(kept) - 1)[text_node]
        return Numbering(numbering.labels.select(kept), numbering.tables, merged)

    def finish(self) -> Numbering:
        """Put the labels in the canonical order."""
        counts = np.bitwise_count(self._seen).astype(np.int64)
        direct_count = int(counts.sum())
        self.check_count(direct_count + self._keys.count + self._texts.count)

        key_order = np.argsort(self._keys.keys)
        keys = self._keys.keys[key_order]
        negatives = int(np.searchsorted(keys, 0))
        key_node = _inverse(key_order)
        key_node[key_node >= negatives] += direct_count
        word_node = (np.cumsum(counts) - counts + negatives).astype(np.int32)

        words = np.flatnonzero(self._seen)
        bits = np.flatnonzero(np.unpackbits(self._seen[words].view(np.uint8), bitorder="little"))
        bits += np.repeat((words - np.arange(len(words))) * 64, counts[words])  # put back the empty words
        integers = np.concatenate([keys[:negatives], bits, keys[negatives:]])

        text_order = self._texts.texts.order()
        labels = LabelSet(read_only(integers), self._texts.texts.take(text_order))
        return Numbering(
            labels, CodeTables(self._seen, word_node, key_node, _inverse(text_order) + len(integers))
        )


def _inverse(order: np.ndarray) -> np.ndarray:
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order), dtype=np.int32)
    return places


def intern(name: str, *arrays: pa.Array) -> tuple[LabelSet, np.ndarray]:
    """Return the distinct labels of these arrays, and the place among them of every label given."""
    interner = Interner(name)
    places = np.empty(sum(map(len, arrays)), np.int32)
    start = 0
    for array in arrays:
        interner.encode(KeyedLabels.of(array), places[start : start + len(array)])
        start += len(array)
    numbering = interner.finish()
    numbering.renumber(places)
    return numbering.labels, places
