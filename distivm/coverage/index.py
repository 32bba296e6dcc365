"""What is kept of the selection samples: lists, in shards, and a tally of every member.

Nothing that is computed from the index depends on how samples are cut into shards, or on their
order: all sums over samples are of integers. That is why any executor gives the same answer.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from distivm.coverage.storage import Shard, Storage, StorageFull
from distivm.runtime.jit import kernel
from distivm.sampling.batches import Batch, concatenate, unwrap
from distivm.sampling.tally import PRICE_ONE

MAX_SAMPLES = 2**31 - 1  # that can be kept: they are numbered in 32 bits. Any number can be tallied
_LEAST_SHARD = 2 << 20  # bytes; smaller batches are joined, as each shard is a call and a checkpoint's file
_LEAST_GROUP = 1 << 17  # members in a group of shards. Fewer are not worth a thread
_MOST_GROUP = 1 << 26  # about a second of work, so that a request to stop is soon heard


@kernel
def _credit(offsets: np.ndarray, members: np.ndarray, rank: np.ndarray, sums: np.ndarray) -> None:
    for sample in range(len(offsets) - 1):
        earliest = len(sums)
        for at in range(offsets[sample], offsets[sample + 1]):
            place = rank[np.uint64(members[at])]
            earliest = min(earliest, place) if place else earliest
        sums[earliest - 1] += 1


class Index:
    def __init__(self, node_count: int, storage: Storage) -> None:
        self.storage, self.node_count = storage, node_count
        self._rank = np.zeros(node_count, np.uint32)
        self._ranked = np.empty(0, np.int64)
        self.generation = 0  # how often it was emptied
        self.clear()

    def clear(self) -> None:
        self.generation += 1
        # The executor's handle to the tally. The old one is dropped, as an abandoned task may add to it.
        self.tally: Any = None
        self.stored_tally: Mapping[str, np.ndarray] = {}  # a checkpoint's, until an executor takes it over
        self.shards: list[Shard] = []
        self.shard_members: list[int] = []
        self.size = 0  # T: the samples drawn, whatever became of them
        self.cut = 0  # those that were cut short, and count as touched by every set
        self.members = 0  # of the others
        self.work = 0  # of drawing them all
        self.prices = np.zeros(PRICE_ONE, np.int64)  # how many have each price under 1
        self.kept = 0  # those with a list
        self._small: list[pa.RecordBatch] = []
        self._small_bytes = 0
        self.storage.close()

    def tally_in(self, store: Callable[[Mapping[str, np.ndarray]], Any]) -> Any:
        """Return the tally's handle. If it has none yet, `store` gives it to an executor."""
        if self.tally is None:
            self.tally, self.stored_tally = store(self.stored_tally), {}
        return self.tally

    @property
    def kept_members(self) -> int:
        return sum(self.shard_members)

    def take(self, batch: Batch) -> None:
        """Take a batch of a draw, whose tasks add to the tally themselves. `seal` ends the draw."""
        self.size += batch.count
        self.cut += batch.stopped
        self.members += batch.members
        self.work += batch.work
        self.prices = self.prices + batch.prices
        if batch.samples is not None:
            least = min(_LEAST_SHARD, self.storage.limit // 32)
            if (size := batch.samples.get_total_buffer_size()) >= least:
                self.hold(batch.samples)
                return
            self._small.append(batch.samples)
            self._small_bytes += size
            if self._small_bytes >= least:
                self.seal()

    def seal(self) -> None:
        small, self._small, self._small_bytes = self._small, [], 0
        if small:
            self.hold(small[0] if len(small) == 1 else concatenate(small))

    def hold(self, samples: pa.RecordBatch) -> None:
        if self.kept + samples.num_rows > MAX_SAMPLES:
            raise StorageFull(f"The index holds at most {MAX_SAMPLES:,} lists.")
        self.shards.append(self.storage.hold(samples))
        self.shard_members.append(len(unwrap(samples)[1]))
        self.kept += samples.num_rows

    def arrays(self, shards: Sequence[int]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return (unwrap(self.shards[shard]()) for shard in shards)

    def groups(self, most: int) -> list[list[int]]:
        """Deal the shards into groups of about equal size, the same number for each thread worth using."""
        members = self.kept_members
        if members > _MOST_GROUP:
            count = most * math.ceil(members / (most * _MOST_GROUP))
        else:
            count = max(1, min(most, members // _LEAST_GROUP))
        groups: list[list[int]] = [[] for _ in range(count)]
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

    def by_first_seed(self, seeds: np.ndarray, lists: Iterable[pa.RecordBatch]) -> np.ndarray:
        """Count lists by the first of `seeds` in them; last, those with none."""
        sums, rank = np.zeros(len(seeds) + 1, np.int64), self.rank(seeds)
        for samples in lists:
            _credit(*unwrap(samples), rank, sums)
        return sums
