"""Hash tables that number 64-bit keys, and strings, in the order they are first seen.

pyarrow's `dictionary_encode` takes 2.6 times as long on integers and 6 times on names (ten million
labels, a million distinct), and cannot carry its table from one batch to the next.

Both tables are arrays of int64 words, cut into slots. A slot whose last word is 0 is empty.

    for a key              [ key     | number + 1 ]
    for up to 24 bytes     [ first 8 | middle 8 | last 8           | (length << 32) + number + 1 ]
    for a longer string    [ hash    | length   | start in `known` |     (25 << 32) + number + 1 ]

A string of under 8 bytes fills only the first word. A short string is compared within its slot, so that
look-up waits for memory only once.
"""

import numpy as np

from distivm.graph.labels import Texts
from distivm.graph.machine_words import word_at
from distivm.runtime.arrays import read_only
from distivm.runtime.jit import bare_kernel, inline, kernel, prefetch

_AHEAD = 16  # look-ups in flight, to hide the latency of memory
_MINUS, _ZERO = b"-0"
_SHORT = 24  # bytes of a string that a slot can hold


@inline
def _mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
    return bits ^ (bits >> np.uint64(32))


@inline
def _first_slot(key: np.int64, mask: int) -> np.int64:
    """Return where a search starts. The mask's low bits are 0, so that is the start of a slot."""
    return np.int64(_mix(np.uint64(key)) >> np.uint64(1)) & mask


@bare_kernel
def _parse_or_hash(offsets: np.ndarray, data: np.ndarray, keys: np.ndarray, is_integer: np.ndarray) -> None:
    """Give the value of each string that is exactly an int64's decimal text, and a hash of the rest."""
    for index in range(len(keys)):
        start, stop = offsets[index], offsets[index + 1]
        negative = stop > start and data[start] == _MINUS
        first = start + 1 if negative else start
        valid = 0 < stop - first <= 19 and (data[first] != _ZERO or stop - start == 1)
        value = np.uint64(0)
        while valid and first < stop:
            valid = _ZERO <= data[first] <= _ZERO + 9
            value = value * np.uint64(10) + np.uint64(data[first] & 15)
            first += 1
        valid = valid and value <= np.uint64(2**63 - 1) + np.uint64(negative)
        if not valid:
            value = np.uint64(stop - start)
            if stop - start < 8:
                for at in range(start, stop):
                    value = (value << np.uint64(8)) | np.uint64(data[np.uint64(at)])
            else:
                for at in range(start, stop - 8, 8):
                    value = _mix(value) ^ word_at(data, at)
                value = _mix(value) ^ word_at(data, stop - 8)
        elif negative:
            value = np.uint64(0) - value
        is_integer[index] = valid
        keys[index] = value


@kernel
def _number_keys(keys: np.ndarray, slots: np.ndarray, known: np.ndarray, count: int, out: np.ndarray) -> int:
    """Look up or insert each key, by linear probing."""
    mask = len(slots) - 2
    for index in range(len(keys)):
        if index + _AHEAD < len(keys):
            prefetch(slots, _first_slot(keys[index + _AHEAD], mask))
        key = keys[index]
        slot = _first_slot(key, mask)
        while slots[slot + 1] != 0 and slots[slot] != key:
            slot = (slot + 2) & mask
        if slots[slot + 1] == 0:
            known[count] = key
            count += 1
            slots[slot] = key
            slots[slot + 1] = count
        out[index] = slots[slot + 1] - 1
    return count


@inline
def _same_bytes(data: np.ndarray, start: int, kept: np.ndarray, other: int, length: int) -> bool:
    """Compare two strings of the same length, which is at least 8."""
    differences = word_at(kept, other + length - 8) ^ word_at(data, start + length - 8)
    for at in range(0, length - 8, 8):
        differences |= word_at(kept, other + at) ^ word_at(data, start + at)
    return not differences


@bare_kernel
def _number_texts(
    texts: tuple[np.ndarray, np.ndarray],
    hashes: np.ndarray,
    skip: np.ndarray,
    slots: np.ndarray,
    known: tuple[np.ndarray, np.ndarray],
    count: int,
    out: np.ndarray,
) -> int:
    """Look up or insert each string, by linear probing, and add the new ones to `known`. Both are `Texts`."""
    (offsets, data), (kept_offsets, kept), mask = texts, known, len(slots) - 4
    for index in range(len(hashes)):
        if index + 2 * _AHEAD < len(hashes):
            prefetch(slots, _first_slot(hashes[index + 2 * _AHEAD], mask))
            if offsets[index + _AHEAD + 1] - offsets[index + _AHEAD] > _SHORT:
                prefetch(kept, slots[_first_slot(hashes[index + _AHEAD], mask) + 2])
        if skip[index]:
            continue
        start = offsets[index]
        length = offsets[index + 1] - start
        first = middle = last = np.int64(0)
        if length > _SHORT:
            first, middle, last = hashes[index], length, kept_offsets[count]
        elif length >= 8:
            first = np.int64(word_at(data, start))
            middle = np.int64(word_at(data, start + (length - 8) // 2))
            last = np.int64(word_at(data, start + length - 8))
        else:
            for at in range(start, start + length):
                first = (first << 8) | np.int64(data[np.uint64(at)])
        size, slot = min(length, _SHORT + 1), _first_slot(hashes[index], mask)
        while slots[slot + 3]:
            if slots[slot] == first and slots[slot + 1] == middle and slots[slot + 3] >> 32 == size:
                if length <= _SHORT and slots[slot + 2] == last:
                    break
                if length > _SHORT and _same_bytes(data, start, kept, slots[slot + 2], length):
                    break
            slot = (slot + 4) & mask
        if not slots[slot + 3]:
            end = kept_offsets[count]
            for at in range(length):
                kept[np.uint64(end + at)] = data[np.uint64(start + at)]
            count += 1
            kept_offsets[count] = end + length
            slots[slot], slots[slot + 1], slots[slot + 2] = first, middle, last
            slots[slot + 3] = size << 32 | count
        out[index] = (slots[slot + 3] & 0xFFFFFFFF) - 1
    return count


def text_keys(texts: Texts) -> tuple[np.ndarray, np.ndarray]:
    """Return each string's value as an integer or else its hash, and which of them are integers."""
    keys, is_integer = np.empty(texts.size, np.int64), np.empty(texts.size, bool)
    _parse_or_hash(*texts, keys.view(np.uint64), is_integer)
    return keys, is_integer


def with_room(array: np.ndarray, size: int) -> np.ndarray:
    """Return the array, or a longer copy padded with zeros, of at least this size."""
    if len(array) >= size:
        return array
    longer = np.zeros(max(size, 2 * len(array)), array.dtype)
    longer[: len(array)] = array
    return longer


class KeyTable:
    """Numbers int64 keys 0, 1, 2, ..."""

    def __init__(self) -> None:
        self.count = 0
        self._known = np.zeros(0, np.int64)
        self._slots = np.zeros(4, np.int64)

    @property
    def keys(self) -> np.ndarray:
        return self._known[: self.count]

    def number(self, keys: np.ndarray) -> np.ndarray:
        most = self.count + len(keys)
        self._known = with_room(self._known, most)
        if 3 * most > len(self._slots):  # keeps the table at most two thirds full
            self._slots = np.zeros(1 << (3 * most).bit_length(), np.int64)
            _number_keys(read_only(self.keys), self._slots, self._known, 0, np.empty(self.count, np.int32))
        numbers = np.empty(len(keys), np.int32)
        self.count = _number_keys(read_only(keys), self._slots, self._known, self.count, numbers)
        return numbers


class NameTable:
    """Numbers strings 0, 1, 2, ... Every match is exact, whatever the hashes are."""

    def __init__(self) -> None:
        self.count = 0
        self._known = Texts(np.zeros(1, np.int64), np.zeros(0, np.uint8))
        self._slots = np.zeros(4, np.int64)

    @property
    def texts(self) -> Texts:
        offsets, data = self._known
        return Texts(read_only(offsets[: self.count + 1]), read_only(data[: offsets[self.count]]))

    def number(self, texts: Texts, hashes: np.ndarray, skip: np.ndarray) -> np.ndarray:
        """Number the strings, given the hash of each. Those marked in `skip` get no meaningful number."""
        most, (offsets, data) = self.count + len(hashes), self._known
        most_bytes = offsets[self.count] + texts.offsets[-1] - texts.offsets[0]
        self._known = Texts(with_room(offsets, most + 1), with_room(data, most_bytes))
        if 6 * most > len(self._slots):  # keeps the table at most two thirds full
            self._grow(1 << (6 * most).bit_length())
        numbers = np.empty(len(hashes), np.int32)
        self.count = _number_texts(texts, hashes, skip, self._slots, self._known, self.count, numbers)
        return numbers

    def _grow(self, size: int) -> None:
        words = np.zeros(size + 8, np.int64)
        self._slots = words[-words.ctypes.data % 64 // 8 :][:size]  # no slot straddles two cache lines
        texts, numbers = self.texts, np.empty(self.count, np.int32)
        _number_texts(texts, *text_keys(texts), self._slots, self._known, 0, numbers)
