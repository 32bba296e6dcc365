"""What all the tasks of one step share, compressed: masks have an entry for every node, and most are 0."""

import pickle
from typing import Any, NamedTuple

import pyarrow as pa

from distivm.executors.cluster import Cluster

_CODEC = "zstd"
_SMALL_PARCEL = 1 << 14  # bytes that travel with each task, and not through the object store


class Parcel(NamedTuple):
    outline: bytes  # the pickle, less its arrays
    arrays: list[tuple[int, pa.Buffer]]  # the size of each, and its compressed bytes

    @classmethod
    def of(cls, value: Any) -> "Parcel":
        buffers: list[pickle.PickleBuffer] = []
        outline = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
        views = [buffer.raw() for buffer in buffers]
        return cls(outline, [(view.nbytes, pa.compress(view, _CODEC)) for view in views])

    @property
    def nbytes(self) -> int:
        return len(self.outline) + sum(packed.size for _, packed in self.arrays)

    def for_tasks(self, cluster: Cluster) -> Any:
        """Return the argument that a task takes for it."""
        return cluster.put(self) if self.nbytes > _SMALL_PARCEL else self

    def opened(self) -> Any:
        buffers = [memoryview(pa.decompress(packed, size, _CODEC)) for size, packed in self.arrays]
        return pickle.loads(self.outline, buffers=buffers)
