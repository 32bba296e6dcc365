"""Strings in two flat arrays, with no Python object for each."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distivm.runtime.arrays import read_only
from distivm.runtime.jit import kernel


class Texts(NamedTuple):
    """Strings laid out as Arrow does: string i is data[offsets[i]:offsets[i + 1]]."""

    offsets: np.ndarray  # int64
    data: np.ndarray  # uint8

    @classmethod
    def from_strings(cls, strings: Iterable[str]) -> Texts:
        encoded = [string.encode(errors="backslashreplace") for string in strings]
        offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
        return cls(read_only(offsets), np.frombuffer(b"".join(encoded), np.uint8))

    @classmethod
    def from_arrow(cls, array: pa.Array) -> Texts:
        if not len(array):
            return cls.from_strings([])
        _, offsets, data = array.buffers()
        width = np.int64 if pa.types.is_large_string(array.type) else np.int32
        bounds = np.frombuffer(offsets, width, array.offset + len(array) + 1)[array.offset :]
        return cls(
            read_only(bounds.astype(np.int64, copy=False)), read_only(np.frombuffer(data or b"", np.uint8))
        )

    def to_arrow(self) -> pa.Array:
        buffers = [None, pa.py_buffer(self.offsets), pa.py_buffer(self.data)]
        return pa.Array.from_buffers(pa.large_string(), self.size, buffers)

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
            order[tied] = order[tied][np.frombuffer(among.buffers()[1], np.int64, len(tied))]
        return order

    def take(self, indices: np.ndarray) -> Texts:
        if not len(indices):
            return Texts.from_strings([])
        buffers = [None, pa.py_buffer(np.ascontiguousarray(indices, np.int64))]
        return Texts.from_arrow(
            self.to_arrow().take(pa.Array.from_buffers(pa.int64(), len(indices), buffers))
        )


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
