"""Strings in two flat arrays, with no Python object for each."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distivm.runtime import buffers
from distivm.runtime.arrays import read_only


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
        """Return the indices that sort the strings by their bytes."""
        if self.size < 2:
            return np.arange(self.size)
        import pyarrow.compute as pc  # slow to import, and integer labels never need it

        return buffers.to_numbers(pc.sort_indices(self.to_arrow()), np.int64)

    def take(self, indices: np.ndarray) -> Texts:
        return Texts.from_arrow(self.to_arrow().take(buffers.from_numbers(np.asarray(indices, np.int64))))
