"""The selection samples, in shards, and how many of them hold each node.

Nothing that is computed from the index depends on how samples are cut into shards, or on their
order: all sums over samples are of integers. That is why any executor gives the same answer.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from distivm.coverage.storage import Shard, Storage
from distivm.runtime.jit import kernel, prefetch
from distivm.sampling.batches import unwrap

MAX_SAMPLES = 2**31 - 1  # samples are numbered in 32 bits; their members are counted in 64


@kernel
def _count(members: np.ndarray, counts: np.ndarray) -> None:
    for at in range(len(members)):
        prefetch(counts, np.int64(members[min(at + 24, len(members) - 1)]))
        counts[np.uint64(members[at])] += 1


@kernel
def _weigh(offsets: np.ndarray, members: np.ndarray, rank: np.ndarray, mass: np.ndarray) -> None:
    for sample in range(len(offsets) - 1):
        earliest = len(mass)
        for at in range(offsets[sample], offsets[sample + 1]):
            place = rank[np.uint64(members[at])]
            earliest = min(earliest, place) if place else earliest
        mass[earliest - 1] += offsets[sample + 1] - offsets[sample]


class Index:
    def __init__(self, node_count: int, storage: Storage) -> None:
        self.storage = storage
        self.shards: list[Shard] = []
        self.shard_members: list[int] = []
        self.counts = np.zeros(node_count, np.int32)
        self.kept = 0
        self.cut = 0  # samples that met a sentinel or passed the cap, and were not kept
        self._rank = np.zeros(node_count, np.uint32)
        self._ranked = np.empty(0, np.int64)

    @property
    def size(self) -> int:
        """T: the number of samples, kept or cut."""
        return self.kept + self.cut

    @property
    def members(self) -> int:
        return sum(self.shard_members)

    def add(self, samples: pa.RecordBatch) -> None:
        _, members = unwrap(samples)
        self.shards.append(self.storage.hold(samples))
        self.shard_members.append(len(members))
        self.kept += samples.num_rows
        _count(members, self.counts)

    def clear(self) -> None:
        self.shards, self.shard_members, self.kept, self.cut = [], [], 0, 0
        self.counts.fill(0)
        self.storage.close()

    def arrays(self, shards: Sequence[int]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return (unwrap(self.shards[shard]()) for shard in shards)

    def groups(self, most: int) -> list[list[int]]:
        """Deal the shards into groups of about equal size, one for each thread worth using."""
        groups: list[list[int]] = [[] for _ in range(max(1, min(most, self.members >> 17)))]
        loads = [0] * len(groups)
        for shard in sorted(range(len(self.shards)), key=lambda shard: -self.shard_members[shard]):
            lightest = loads.index(min(loads))
            groups[lightest].append(shard)
            loads[lightest] += self.shard_members[shard]
        return groups

    def rank(self, nodes: np.ndarray) -> np.ndarray:
        """Return each node's place in `nodes`, from 1, or 0. It holds until the next call."""
        self._rank[self._ranked] = 0
        self._rank[nodes] = np.arange(1, len(nodes) + 1, dtype=np.uint32)
        self._ranked = nodes
        return self._rank

    def members_by_first_seed(self, seeds: np.ndarray) -> np.ndarray:
        """Sum the sizes of samples by the first of `seeds` in them; last, of those with none."""
        mass, rank = np.zeros(len(seeds) + 1, np.int64), self.rank(seeds)
        for offsets, members in self.arrays(range(len(self.shards))):
            _weigh(offsets, members, rank, mass)
        return mass
