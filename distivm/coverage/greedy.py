"""Lazy greedy by gain per cost: the first half of IGA (Khuller, Moss and Naor, 1999).

A node that does not fit is skipped. A free node is taken first if it adds anything. Ties go to
the earlier slot.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distivm.coverage.shortlist import Lists
from distivm.runtime.jit import inline, kernel

_MOST_READS = 1 << 26  # of list entries in one call of the kernel, so that a stop is soon heard


class Offers(NamedTuple):
    """The slots' figures, as in `Shortlist`."""

    own_worth: np.ndarray
    units: np.ndarray
    cost: np.ndarray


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
def _make_heap(worth: np.ndarray, cost: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray]:
    size = len(cost) - first
    ratios, slots = np.empty(size), np.empty(size, np.int64)
    for at in range(size - 1, -1, -1):
        slot = first + at
        _sink(ratios, slots, size, at, worth[slot] / cost[slot] if worth[slot] > 0 else 0.0, slot)
    return ratios, slots


@kernel
def _pick(
    lists: Lists,
    offers: Offers,
    ratios: np.ndarray,
    slots: np.ndarray,
    purse: np.ndarray,
    touches: np.ndarray,
    picked: np.ndarray,
) -> tuple[int, int]:
    """Pick for a while. Return the heap's size, which is 0 at the end, and the number of picks.

    `purse` holds the budget left, its rounding error, and the least cost. `picked` gets each pick's slot,
    and the shared samples that it gained.
    """
    (left, lost, cheapest), (own_worth, units, cost), starts = purse, offers, lists.starts
    size, count, reads = len(slots), 0, 0
    while size and cheapest <= left + lost and reads < _MOST_READS:
        slot = slots[0]
        if cost[slot] <= left + lost:
            for group in range(len(starts)):
                reads += 8 + starts[group, slot + 1] - starts[group, slot]
            untouched = _untouched(lists, touches, slot)
            gain = own_worth[slot] + units[slot] * untouched
            if gain > 0 and gain / cost[slot] < ratios[0]:
                _sink(ratios, slots, size, 0, gain / cost[slot], slot)
                continue
            if gain > 0:
                _touch(lists, touches, slot)
                picked[count, 0], picked[count, 1], count = slot, untouched, count + 1
                after = left - cost[slot]
                lost += (left - after) - cost[slot]  # so that no rounding error builds up
                left = after
        size -= 1
        _sink(ratios, slots, size, 0, ratios[size], slots[size])
    purse[0], purse[1] = left, lost
    return size * (cheapest <= left + lost), count


def greedy(
    lists: Lists,
    offers: Offers,
    worth: np.ndarray,
    first: int,
    budget: float,
    touches: np.ndarray,
    check: Callable[[], None],
) -> tuple[np.ndarray, np.ndarray]:
    """Return the picks among the slots from `first`, and the shared samples that each one gained.

    `worth` is each slot's gain alone. `touches` counts, up to 2, the picks in each shared sample.
    """
    ratios, slots = _make_heap(worth, offers.cost, first)
    size, count, picked = len(slots), 0, np.empty((len(slots), 2), np.int64)
    purse = np.array([budget, 0.0, offers.cost[first:].min(initial=np.inf)])
    while size:
        check()
        size, more = _pick(lists, offers, ratios[:size], slots[:size], purse, touches, picked[count:])
        count += more
    return picked[:count, 0].copy(), picked[:count, 1].copy()
