"""A pool as it bears on a few nodes, which are numbered by their *slots*.

A sample with two or more candidates is cut down to them, and equal ones are merged into one *pattern*. Few
candidates make few patterns, however many samples there are.
"""

from typing import NamedTuple

import numpy as np

from distivm.rules.pool import Lists, Pool
from distivm.runtime.arrays import read_only
from distivm.runtime.jit import bare_kernel

_MIX = np.uint64(0x9E3779B97F4A7C15)


class Patterns(NamedTuple):
    """Of one part."""

    slots: Lists  # of each pattern
    of_slot: Lists  # the patterns that hold each slot
    samples: np.ndarray  # float64: how many each pattern stands for
    of_sample: np.ndarray  # int32: each sample's pattern, or -1

    def seeds_in(self, amounts: np.ndarray) -> tuple[np.ndarray, int]:
        """Sum the amounts of each pattern's candidates. Return the work that it took, too."""
        sums = np.zeros(self.slots.size)
        return sums, self.of_slot.spread(amounts, sums) + len(sums)


@bare_kernel
def _merge(
    offsets: np.ndarray,
    members: np.ndarray,
    slot_of: np.ndarray,
    bits: int,
    table: np.ndarray,
    last_seen: np.ndarray,
    starts: np.ndarray,
    slots: np.ndarray,
    of_sample: np.ndarray,
) -> int:
    """Write the distinct patterns to `starts` and `slots`, and return their number.

    `table` is a hash table of 2**bits patterns, `last_seen` each slot's latest sample. Both count from 1.
    """
    count = 0
    for sample in range(len(of_sample)):
        first = end = starts[count]
        for at in range(offsets[sample], offsets[sample + 1]):
            slots[np.uint64(end)] = slot_of[np.uint64(members[np.uint64(at)])]
            end += slots[np.uint64(end)] >= 0
        of_sample[sample] = -1
        if end - first < 2:
            continue
        key = np.uint64(0)  # a sum, since the order of the members does not matter
        for at in range(first, end):
            last_seen[slots[at]] = sample + 1
            mixed = np.uint64(slots[at] + 1) * _MIX
            key += (mixed ^ (mixed >> np.uint64(29))) * mixed
        place = np.int64((key * _MIX) >> np.uint64(64 - bits))
        while table[place]:
            other = table[place] - 1
            at = starts[other]
            if starts[other + 1] - at == end - first:
                while at < starts[other + 1] and last_seen[slots[at]] == sample + 1:
                    at += 1
                if at == starts[other + 1]:
                    break
            place = (place + 1) & ((1 << bits) - 1)
        if not table[place]:
            count += 1
            table[place], starts[count] = count, end
        of_sample[sample] = table[place] - 1
    return count


@bare_kernel
def _invert(offsets: np.ndarray, slots: np.ndarray, ends: np.ndarray, patterns: np.ndarray) -> None:
    """`ends` has where each slot's list begins, and is left with where it ends."""
    for pattern in range(len(offsets) - 1):
        for at in range(offsets[pattern], offsets[pattern + 1]):
            slot = np.uint64(slots[np.uint64(at)])
            patterns[np.uint64(ends[slot])] = pattern
            ends[slot] += 1


def _patterns_of(samples: Lists, slot_of: np.ndarray, count: int) -> Patterns:
    bits, of_sample = (2 * samples.size + 1).bit_length(), np.empty(samples.size, np.int32)
    offsets, members = np.zeros(samples.size + 1, np.int64), np.empty(len(samples.members) + 1, np.int32)
    scratch = np.zeros(1 << bits, np.int32), np.zeros(count, np.int64)
    distinct = _merge(*samples, slot_of, bits, *scratch, offsets, members, of_sample)
    slots = Lists(read_only(offsets[: distinct + 1].copy()), read_only(members[: offsets[distinct]].copy()))
    starts = np.append(0, np.cumsum(np.bincount(slots.members, minlength=count)))
    _invert(*slots, starts.copy(), patterns := np.empty_like(slots.members))
    repeats = np.bincount(of_sample + 1, minlength=slots.size + 1)[1:].astype(float)
    return Patterns(slots, Lists(read_only(starts), read_only(patterns)), repeats, of_sample)


class Candidates:
    def __init__(self, pool: Pool, nodes: np.ndarray) -> None:
        self.pool, self.nodes = pool, nodes
        self.slot_of = np.full(len(pool.listed), -1, np.int32)
        self.slot_of[nodes] = np.arange(len(nodes))
        self.worth = np.zeros((len(nodes), len(pool.unit)))  # by slot and part
        for part, (having, worths) in enumerate(zip(pool.nodes, pool.worths, strict=True)):
            slots = self.slot_of[having]
            self.worth[slots[slots >= 0], part] = worths[slots >= 0]
        self.patterns = [_patterns_of(each, self.slot_of, len(nodes)) for each in pool.overlaps]

    def amounts(self, nodes: np.ndarray, of_each: np.ndarray | float = 1.0) -> np.ndarray:
        amounts = np.zeros(len(self.nodes))
        amounts[self.slot_of[nodes]] = of_each
        return amounts

    def scores(self, plan: np.ndarray) -> np.ndarray:
        """Score a plan of candidates, by part."""
        amounts = self.amounts(plan)
        excess = [
            (np.maximum(each.seeds_in(amounts)[0] - 1, 0) * each.samples).sum() for each in self.patterns
        ]
        return self.pool.base + self.worth[amounts > 0].sum(axis=0) - self.pool.unit * excess
