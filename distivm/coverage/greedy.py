"""Lazy greedy by gain per cost: the first half of IGA (Khuller, Moss and Naor, 1999).

A node that does not fit is skipped. A free node is taken first if it adds anything. Ties go to
the earlier slot.
"""

import numpy as np

from distivm.coverage.shortlist import Lists
from distivm.runtime.jit import inline, kernel


@inline
def _sink(ratios: np.ndarray, slots: np.ndarray, size: int, at: int, ratio: float, slot: int) -> None:
    """Place an entry in the max-heap, at or below position `at`."""
    while 2 * at + 1 < size:
        child, other = 2 * at + 1, min(2 * at + 2, size - 1)
        child += (ratios[other] > ratios[child]) | (
            (ratios[other] == ratios[child]) & (slots[other] < slots[child])
        )
        if ratio > ratios[child] or (ratio == ratios[child] and slot < slots[child]):
            break
        ratios[at], slots[at], at = ratios[child], slots[child], child
    ratios[at], slots[at] = ratio, slot


@inline
def _untouched(lists: Lists, touches: np.ndarray, slot: int) -> int:
    count, (starts, entries) = 0, lists
    for group in range(len(starts)):
        for at in range(starts[group, slot], starts[group, slot + 1]):
            count += touches[entries[np.uint64(at)]] == 0
    return count


@inline
def _touch(lists: Lists, touches: np.ndarray, slot: int) -> None:
    starts, entries = lists
    for group in range(len(starts)):
        for at in range(starts[group, slot], starts[group, slot + 1]):
            sample = entries[np.uint64(at)]
            touches[sample] += touches[sample] < 2


@kernel
def take_in_order(lists: Lists, slots: np.ndarray, touches: np.ndarray) -> np.ndarray:
    """Return the shared samples that each of these slots is the first to touch."""
    fresh = np.empty(len(slots), np.int64)
    for at in range(len(slots)):
        fresh[at] = _untouched(lists, touches, slots[at])
        _touch(lists, touches, slots[at])
    return fresh


@kernel
def greedy(
    lists: Lists,
    own_worth: np.ndarray,
    worth: np.ndarray,
    cost: np.ndarray,
    first: int,
    unit: float,
    budget: float,
    touches: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the picks among the slots from `first`, and the shared samples that each one gained.

    `worth` is each slot's gain alone. `touches` counts, up to 2, the picks in each shared sample.
    """
    size, cheapest = len(cost) - first, np.inf
    ratios, slots = np.empty(size), np.empty(size, np.int64)
    for at in range(size - 1, -1, -1):
        slot = first + at
        cheapest = min(cheapest, cost[slot])
        _sink(ratios, slots, size, at, worth[slot] / cost[slot] if worth[slot] > 0 else 0.0, slot)
    picks, fresh = np.empty(size, np.int64), np.empty(size, np.int64)
    count, left, lost = 0, budget, 0.0
    while size and cheapest <= left + lost:
        slot = slots[0]
        if cost[slot] <= left + lost:
            untouched = _untouched(lists, touches, slot)
            gain = own_worth[slot] + unit * untouched
            if gain > 0 and gain / cost[slot] < ratios[0]:
                _sink(ratios, slots, size, 0, gain / cost[slot], slot)
                continue
            if gain > 0:
                _touch(lists, touches, slot)
                picks[count], fresh[count], count = slot, untouched, count + 1
                after = left - cost[slot]
                lost += (left - after) - cost[slot]  # the rounding error, so that none builds up
                left = after
        size -= 1
        _sink(ratios, slots, size, 0, ratios[size], slots[size])
    return picks[:count], fresh[:count]
