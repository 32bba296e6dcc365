"""The coverage problem cut down to the nodes that could matter, with their inverted lists.

A node's gain never exceeds its worth alone. So a node whose worth per cost is under a floor that
greedy never reaches is never picked, and never enters the dual's knapsack. On real graphs few
nodes pass, and most samples hold at most one of them: such a sample is folded into that node's
own worth, as are members that were only tallied. Only the shared samples are inverted, by
groups of shards that threads take side by side.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from distivm.coverage.index import Index
from distivm.coverage.knapsack import Knapsack
from distivm.runtime.jit import kernel, prefetch
from distivm.runtime.threads import ThreadPool

_LAST = 1 << 31  # marks the last slot of a sample in a projection
_AHEAD = 16  # entries whose places are on their way from memory; their cursors are fetched twice as early


class InvertedLists(NamedTuple):
    """Group g's shared samples that hold slot s are entries[starts[g, s]:starts[g, s + 1]]."""

    starts: np.ndarray
    entries: np.ndarray


@dataclass(frozen=True)
class Shortlist:
    """Nodes are known here by their slots. The pinned nodes come first, and have no lists."""

    nodes: np.ndarray
    pinned: int
    cost: np.ndarray
    certain: np.ndarray  # w(v)
    counts: np.ndarray  # of the samples that each slot touches
    own_worth: np.ndarray  # what each slot adds whichever others are chosen
    units: np.ndarray  # what each of its shared samples adds: `unit`, unless it has a smooth estimate
    lists: InvertedLists
    group_samples: list[tuple[int, int]]  # the range of shared samples in each group
    unit: float  # u = Φ / T, what one sample is worth
    floor: float  # no affordable node outside is worth more than this per cost,
    least_other_cost: float  # and none costs less than this
    most_gain: np.ndarray  # of each slot; inf, unless an estimate knows of overlap that the lists do not

    def knapsack(self, base: float, worth: np.ndarray) -> Knapsack:
        """Return the knapsack of the slots after the pinned ones, given a worth for every slot."""
        free = slice(self.pinned, None)
        return Knapsack(
            base, self.nodes[free], worth[free], self.cost[free], self.floor, self.least_other_cost
        )

    @property
    def shared(self) -> int:
        return self.group_samples[-1][1]

    @cached_property
    def worth(self) -> np.ndarray:
        """What each slot adds to the pinned nodes alone."""
        return self.gains(slice(None), np.diff(self.lists.starts).sum(axis=0))

    def gains(self, slots: np.ndarray | slice, untouched: np.ndarray) -> np.ndarray:
        """Return what these slots add, if so many of each one's shared samples are untouched."""
        return np.minimum(self.own_worth[slots] + self.units[slots] * untouched, self.most_gain[slots])

    def slots_of(self, nodes: np.ndarray) -> np.ndarray:
        """Return the slots of those nodes that are on the shortlist, and not pinned."""
        listed = self.nodes[self.pinned :]  # ascending
        places = np.searchsorted(listed, nodes)
        inside = places < len(listed)
        return self.pinned + places[inside][listed[places[inside]] == nodes[inside]]


@kernel
def _project(
    offsets: np.ndarray,
    members: np.ndarray,
    rank: np.ndarray,
    pinned: int,
    claimed: np.ndarray,
    lengths: np.ndarray,
    out: np.ndarray,
) -> tuple[int, int]:
    """Write the slots (from 1) of the shared samples to `out`. Return its length, and their number.

    A sample with a pinned slot belongs to the earliest, and is counted as `claimed` from the others.
    """
    used, shared, top = 0, 0, len(members) - 1
    for sample in range(len(offsets) - 1):
        end = used
        for at in range(offsets[sample], offsets[sample + 1]):
            prefetch(rank, np.int64(members[np.uint64(min(at + 24, top))]))
            place = rank[np.uint64(members[np.uint64(at)])]
            out[np.uint64(end)] = place
            end += place != 0
        if end - used < 2:
            continue
        earliest = out[used]
        for at in range(used + 1, end if pinned else 0):
            earliest = min(earliest, out[at])
        if earliest <= pinned:
            for at in range(used, end):
                claimed[out[at]] += out[at] != earliest
        else:
            out[end - 1] |= _LAST
            used, shared = end, shared + 1
    for at in range(used):
        lengths[out[at] & (_LAST - 1)] += 1
    return used, shared


@kernel
def _invert(projection: np.ndarray, sample: int, cursor: np.ndarray, entries: np.ndarray) -> int:
    top = len(projection) - 1
    for at, marked in enumerate(projection):
        prefetch(cursor, np.int64(projection[np.uint64(min(at + 2 * _AHEAD, top))] & (_LAST - 1)) - 1)
        prefetch(entries, cursor[np.uint64((projection[np.uint64(min(at + _AHEAD, top))] & (_LAST - 1)) - 1)])
        slot = np.uint64((marked & (_LAST - 1)) - 1)
        entries[np.uint64(cursor[slot])] = sample
        cursor[slot] += 1
        sample += marked >> 31
    return sample


def build_shortlist(
    index: Index,
    nodes: np.ndarray,
    counts: np.ndarray,
    pinned: int,
    pool: ThreadPool,
    check: Callable[[], None],
) -> tuple[np.ndarray, InvertedLists, list[tuple[int, int]]]:
    """Return the samples that each of these nodes has to itself, then `lists` and `group_samples`."""
    storage, groups, rank = index.storage, index.groups(pool.size), index.rank(nodes)
    storage.forget_working()
    claimed, lengths = np.zeros((2, len(groups), len(nodes) + 1), np.int64)

    def project(shard: int, own: np.ndarray, listed: np.ndarray) -> tuple[np.ndarray, int]:
        check()
        offsets, members = next(index.arrays([shard]))
        out = np.empty(len(members) + 1, np.uint32)
        used, shared = _project(offsets, members, rank, pinned, own, listed, out)
        return out[:used], shared

    def measure(group: int) -> int:
        return sum(project(shard, claimed[group], lengths[group])[1] for shard in groups[group])

    group_samples = list(pairwise(np.cumsum([0, *pool.map(measure, range(len(groups)))]).tolist()))
    alone = counts - claimed.sum(axis=0)[1:] - lengths.sum(axis=0)[1:]
    starts = lengths.cumsum().reshape(lengths.shape)
    entries = storage.zeros(int(starts[-1, -1]), np.uint32)

    def invert(group: int) -> None:
        cursor, sample = starts[group].copy(), group_samples[group][0]
        for shard in groups[group]:
            # Projecting again costs no more than keeping the first projection would. It counts once more,
            # into `lengths`, which is no longer needed.
            projection, _ = project(shard, lengths[group], lengths[group])
            sample = _invert(projection, sample, cursor, entries)

    pool.map(invert, range(len(groups)))
    return alone, InvertedLists(starts, entries), group_samples
