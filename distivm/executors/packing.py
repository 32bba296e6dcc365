"""Sums as they travel between machines: cut into shards, and packed.

Nearly all nodes have small sums and a few hubs have large ones. So a column travels in a narrow type, with
a list of the nodes that do not fit it. Where most sums are 0, the list is all there is.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from distivm.runtime.threads import ThreadPool
from distivm.sampling.tally import Tally, narrowed

_TYPES = [np.iinfo(kind) for kind in (np.uint8, np.int8, np.uint16, np.int16, np.uint32, np.int64)]
_JUDGED_NODES = 2048  # whose sums decide a column's type
_NO_VALUES = np.empty(0, np.uint8)


@dataclass(frozen=True)
class Packed:
    """One column of a shard. Slicing it gives int64 sums, as slicing the unpacked column would."""

    length: int
    low: np.ndarray  # each node's sum, wrapped to a narrow type; or empty, for zeros
    places: np.ndarray  # the nodes for which that is wrong, ascending, from the shard's first
    rest: np.ndarray  # what each of them lacks

    def add_to(self, sums: np.ndarray, first: int) -> None:
        """Add to `sums` as many entries as it has, from place `first` on."""
        if len(self.low):
            sums += self.low[first : first + len(sums)]
        ends = np.array([first, first + len(sums)], np.int32)  # another type would convert all the places
        listed = slice(*self.places.searchsorted(ends))
        sums[self.places[listed] - first] += self.rest[listed]

    def __getitem__(self, part: slice) -> np.ndarray:
        first, last, _ = part.indices(self.length)
        sums = np.zeros(last - first, np.int64)
        self.add_to(sums, first)
        return sums


Shard = dict[str, np.ndarray | Packed]  # named columns, for some consecutive nodes


def _narrow_type(values: np.ndarray) -> np.dtype | None:
    """Return the type that should take the fewest bytes, or None if a list of the nonzero sums should."""
    some = values[:: len(values) // _JUDGED_NODES + 1]
    listing = 4 + narrowed(some).itemsize
    sizes = {
        kind.dtype: kind.bits / 8 + listing * np.mean((some < kind.min) | (some > kind.max))
        for kind in _TYPES
    }
    best = min(sizes, key=sizes.__getitem__)
    return best if sizes[best] <= listing * np.mean(some != 0) else None


def pack(values: np.ndarray) -> Packed:
    kind = _narrow_type(values)
    low = _NO_VALUES if kind is None else values.astype(kind)
    places = np.flatnonzero(values != (0 if kind is None else low))
    rest = values[places] if kind is None else values[places] - low[places]
    return Packed(len(values), low, places.astype(np.int32), narrowed(rest))


def cut(tally: Tally, cuts: Sequence[int], pool: ThreadPool) -> list[Shard]:
    """Return a shard for the nodes between each two cuts. A tally that is still a log never gets columns."""
    if tally.columns:
        columns = tally.arrays()
        return pool.map(
            lambda ends: {name: pack(column[slice(*ends)]) for name, column in columns.items()},
            pairwise(cuts),
        )
    shards: list[Shard] = [{} for _ in cuts[1:]]
    for name, (nodes, sums) in tally.logged_sums().items():
        for shard, (first, last) in zip(shards, pairwise(cuts), strict=True):
            own = slice(*nodes.searchsorted(np.array([first, last], np.int32)))
            shard[name] = Packed(last - first, _NO_VALUES, nodes[own] - first, sums[own])
    return shards


def added(shards: Sequence[Shard], length: int, pool: ThreadPool) -> Shard:
    """Return the sum of shards that are all for the same `length` nodes."""
    totals = {name: np.zeros(length, np.int64) for name in set().union(*shards)}

    def add(part: slice) -> None:
        for shard in shards:
            for name, column in shard.items():
                if isinstance(column, Packed):
                    column.add_to(totals[name][part], part.start)
                else:
                    totals[name][part] += column[part]

    pool.over_nodes(add, length)
    return dict(zip(totals, pool.map(pack, totals.values()), strict=True))
