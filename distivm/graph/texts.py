"""Strings in two flat arrays, with no Python object for each."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distivm.runtime import buffers
from distivm.runtime.arrays import read_only
from distivm.runtime.jit import kernel


class Texts(NamedTuple):
    """Strings laid out as Arrow does: string i is data[offsets[i]:offsets[i + 1]]."""

    offsets: np.ndarray  # int64
    data: np.ndarray  # uint8

    @classmethod
    def from_strings(cls, strings: Iterable[str]) -> Texts:
        return cls.from_arrow(buffers.from_strings(strings))

    @classmethod
    def from_arrow(cls, array: pa.Array) -> Texts:
        offsets, data = buffers.to_bytes(array) if len(array) else (np.zeros(1), np.empty(0, np.uint8))
        return cls(read_only(offsets.astype(np.int64, copy=False)), read_only(data))

    def to_arrow(self) -> pa.Array:
        return buffers.from_bytes(self.offsets, self.data)

    @property
    def size(self) -> int:
        return len(self.offsets) - 1

    def string(self, index: int) -> str:
        return self.data[self.offsets[index] : self.offsets[index + 1]].tobytes().decode(errors="replace")

    def order(self) -> np.ndarray:
        """Return the indices that sort the strings. Most are told apart by eight bytes, as one number."""
        if self.size < 2:
            return np.arange(self.size)
        keys = np.empty(self.size, np.uint64)
        _leading_bytes(*self, keys)
        order = np.argsort(keys)
        same = np.diff(keys[order]) == 0
        if len(tied := np.flatnonzero(np.append(same, False) | np.append(False, same))):
            import pyarrow.compute as pc  # slow to import, and integer labels never need it

            among = pc.sort_indices(self.take(order[tied]).to_arrow())
            order[tied] = order[tied][buffers.to_numbers(among, np.int64)]
        return order

    def take(self, indices: np.ndarray) -> Texts:
        return Texts.from_arrow(self.to_arrow().take(buffers.from_numbers(np.asarray(indices, np.int64))))


@kernel
def _leading_bytes(offsets: np.ndarray, data: np.ndarray, keys: np.ndarray) -> None:
    """Give the first eight bytes of each string after the prefix that all share, padded with zeros."""
    shared = offsets[1] - offsets[0]
    for index in range(1, len(keys)):
        start, at = offsets[index], 0
        while at < shared and start + at < offsets[index + 1] and data[start + at] == data[offsets[0] + at]:
            at += 1
        shared = at
    for index in range(len(keys)):
        key = np.uint64(0)
        for at in range(offsets[index] + shared, offsets[index] + shared + 8):
            key <<= np.uint64(8)
            if at < offsets[index + 1]:
                key |= np.uint64(data[at])
        keys[index] = key
