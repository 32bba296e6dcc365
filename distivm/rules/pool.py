"""One round's samples of every part, in the form that scores a plan.

In part p, where a sample is worth unit[p], the nodes S that are added to the forced ones score

    base[p] + Σ_{v in S} worth[p](v) - unit[p] · Σ_samples max(0, members in S - 1)

Only samples with two or more *listed* members are kept, cut down to those. An overlap that is not seen only
raises a score, so no choice of the list can break a bound. Sums over samples are exact, so the order in which
samples arrive changes nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distivm.rules.benefit_parts import Parts
from distivm.rules.seed_limits import Allowance
from distivm.runtime.arrays import read_only
from distivm.runtime.jit import bare_kernel
from distivm.sampling.batches import concatenate, unwrap
from distivm.sampling.requests import NodeMasks, bitmap_of
from distivm.sampling.tally import COUNT, Tally

# The worths that all parts together keep by node. Past that the least are merged, as `Pool.rest`.
_LEAST_ENTRIES, _ENTRIES_A_NODE = 1 << 20, 3
# The work of one pool, and the members that it may keep: at least so many, and so many for each node and arc.
_MOST_WORK, _MOST_KEPT = (1 << 28, 64), (1 << 25, 2)


class Lists(NamedTuple):
    """List i is members[offsets[i]:offsets[i + 1]]."""

    offsets: np.ndarray  # int64
    members: np.ndarray  # int32

    @property
    def size(self) -> int:
        return len(self.offsets) - 1

    def spread(self, values: np.ndarray, sums: np.ndarray) -> int:
        """Add each list's value to the sums of its members. Return how many additions that took."""
        return _spread(self.offsets, self.members, values, sums)


@bare_kernel
def _spread(offsets: np.ndarray, members: np.ndarray, values: np.ndarray, sums: np.ndarray) -> int:
    additions = 0
    for which in range(len(values)):
        value = values[which]
        if value != 0:
            additions += offsets[which + 1] - offsets[which]
            for at in range(offsets[which], offsets[which + 1]):
                sums[np.uint64(members[np.uint64(at)])] += value
    return additions


@dataclass(frozen=True)
class Pool:
    sizes: np.ndarray  # samples, by part
    unit: np.ndarray
    base: np.ndarray  # the forced nodes' score
    nodes: list[np.ndarray]  # by part: the eligible nodes that have a worth, ascending
    worths: list[np.ndarray]
    rest: np.ndarray  # float64[n]: the worths left out of those, each over its part's whole benefit, summed
    whole: np.ndarray
    overlaps: list[Lists]
    listed: np.ndarray  # bool[n]
    work: np.ndarray  # by part

    def growth_left(self, parts: Parts) -> float:
        """Return how many times as large a pool can be, or 1 if it could not even double."""
        problem, kept = parts.context.instance.problem, sum(len(each.members) for each in self.overlaps)
        limits = zip((self.work.sum(), kept), (_MOST_WORK, _MOST_KEPT), strict=True)
        extent = problem.node_count + problem.arc_count
        growth = min(max(least, rate * extent) / max(used, 1) for used, (least, rate) in limits)
        return float(growth) if growth >= 2 else 1.0

    def weighted(self, weights: np.ndarray) -> np.ndarray:
        """Return at least the sum of each node's worths, by these weights of the parts."""
        sums = self.rest * (weights * self.whole).max()
        for part in np.flatnonzero(weights):
            sums[self.nodes[part]] += weights[part] * self.worths[part]
        return sums


def draw_pool(parts: Parts, allowance: Allowance, sizes: np.ndarray, listed: np.ndarray, stream: str) -> Pool:
    count, sizes = parts.node_count, np.where(parts.mass > 0, np.maximum(sizes, 1), 0)
    masks = NodeMasks(parts.bitmap(allowance.forced), bitmap_of(np.flatnonzero(listed), count))
    unit, base = parts.mass / np.maximum(sizes, 1), parts.exact_worths(allowance.forced)[0]
    nodes, worths, overlaps, rest, work = [], [], [], np.zeros(count), np.zeros(len(parts))
    room = max(_LEAST_ENTRIES, _ENTRIES_A_NODE * count) // (int(np.count_nonzero(parts.whole)) or 1)
    for part, size in enumerate(sizes.tolist()):
        tally = Tally(count)
        batches = list(parts.draw(part, stream, size, masks, tally, least=2, tallying=True))
        base[part] += unit[part] * sum(batch.stopped for batch in batches)
        work[part] = sum(batch.work for batch in batches)
        kept = [batch.samples for batch in batches if batch.samples is not None]
        lists = unwrap(concatenate(kept)) if kept else (np.zeros(1, np.int64), np.empty(0, np.int32))
        overlaps.append(Lists(*map(read_only, lists)))
        worth = (parts.unsampled(part) + unit[part] * tally.column(COUNT)) * allowance.eligible
        having = np.flatnonzero(worth)
        if len(having) > room:
            rates = worth[having] / allowance.burden(having)
            small = (rates <= np.partition(rates, -room)[-room]) & ~listed[having]
            rest[having[small]] += worth[having[small]] / parts.whole[part]
            having = having[~small]
        nodes.append(having.astype(np.int32))
        worths.append(worth[having])
    return Pool(sizes, unit, base, nodes, worths, rest, parts.whole, overlaps, listed, work)
