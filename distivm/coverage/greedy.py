"""Lazy greedy by gain per cost: the first half of IGA (Khuller, Moss and Naor, 1999).

A node that does not fit is skipped. A free node is taken first if it adds anything. Ties go to
the earlier slot.

A heap of a million slots waits on memory at every step. So a long shortlist is worked off in bands: the
slots whose last known gain per cost is over a level are brought up to date in one sweep, and only
those that stay over it enter the heap. The picks are the same.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distivm.coverage.shortlist import InvertedLists
from distivm.runtime.jit import inline, kernel, prefetch

_MOST_READS = 1 << 26  # of list entries in one call of the kernel, so that a stop is soon heard
_LEAST_BAND, _BANDS = 1 << 14, 32  # slots in a band, or that share of all: more bands cost a scan each
_AHEAD = 8  # slots whose lists are on their way from memory
_GONE = -1.0  # the known ratio of a slot that is picked or passed over


class SlotFigures(NamedTuple):
    """The slots' figures, as in `Shortlist`."""

    own_worth: np.ndarray
    units: np.ndarray
    cost: np.ndarray
    most_gain: np.ndarray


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
def _untouched(lists: InvertedLists, touches: np.ndarray, slot: int, level: int = 0) -> int:
    """Count the slot's shared samples that the picks touch `level` times."""
    count, (starts, entries) = 0, lists
    for group in range(len(starts)):
        for at in range(starts[group, slot], starts[group, slot + 1]):
            count += touches[entries[np.uint64(at)]] == level
    return count


@inline
def _touch(lists: InvertedLists, touches: np.ndarray, slot: int) -> None:
    starts, entries = lists
    for group in range(len(starts)):
        for at in range(starts[group, slot], starts[group, slot + 1]):
            sample = entries[np.uint64(at)]
            touches[sample] += touches[sample] < 2


@kernel
def take_in_order(lists: InvertedLists, slots: np.ndarray, touches: np.ndarray) -> np.ndarray:
    """Return the shared samples that each of these slots is the first to touch."""
    fresh = np.empty(len(slots), np.int64)
    for at in range(len(slots)):
        fresh[at] = _untouched(lists, touches, slots[at])
        _touch(lists, touches, slots[at])
    return fresh


@kernel
def touched_alone(lists: InvertedLists, slots: np.ndarray, touches: np.ndarray) -> np.ndarray:
    """Return the shared samples that each of these picks is the only one to touch."""
    alone = np.empty(len(slots), np.int64)
    for at in range(len(slots)):
        alone[at] = _untouched(lists, touches, slots[at], 1)
    return alone


@kernel
def _first_ratios(worth: np.ndarray, cost: np.ndarray, first: int) -> np.ndarray:
    known = np.full(len(cost), _GONE)
    for slot in range(first, len(cost)):
        known[slot] = worth[slot] / cost[slot] if worth[slot] > 0 else _GONE
    return known


def _next_level(known: np.ndarray) -> float:
    """Return the ratio over which about a band of slots lies, or 0 for all that are left."""
    if len(known) <= 2 * _LEAST_BAND:
        return 0.0
    stride = len(known) // 4096 + 1
    some, band = known[::stride], max(_LEAST_BAND, len(known) // _BANDS) // stride
    return max(0.0, float(np.partition(some, -band)[-band]))


@kernel
def _refresh(
    lists: InvertedLists,
    candidates: SlotFigures,
    slots: np.ndarray,
    left: float,
    touches: np.ndarray,
    known: np.ndarray,
) -> None:
    (starts, entries), (own_worth, units, cost, most_gain), top = lists, candidates, len(slots) - 1
    untouched = np.zeros(len(slots), np.int64)
    for group in range(len(starts)):
        own = starts[group]
        for at in range(len(slots)):
            prefetch(own, slots[min(at + 2 * _AHEAD, top)])
            prefetch(entries, own[slots[min(at + _AHEAD, top)]])
            prefetch(entries, own[slots[min(at + _AHEAD, top)] + 1])
            count = 0
            for entry in range(own[slots[at]], own[slots[at] + 1]):
                count += touches[entries[np.uint64(entry)]] == 0
            untouched[at] += count
    for at, slot in enumerate(slots):
        gain = min(own_worth[slot] + units[slot] * untouched[at], most_gain[slot])
        known[slot] = gain / cost[slot] if gain > 0 and cost[slot] <= left else _GONE


@kernel
def _make_heap(known: np.ndarray, band: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    size = len(band)
    ratios, slots = np.empty(size), np.empty(size, np.int64)
    for at in range(size - 1, -1, -1):
        _sink(ratios, slots, size, at, known[band[at]], band[at])
    return ratios, slots


@kernel
def _pick(
    lists: InvertedLists,
    candidates: SlotFigures,
    ratios: np.ndarray,
    slots: np.ndarray,
    known: np.ndarray,
    level: float,
    remaining_budget: np.ndarray,
    touches: np.ndarray,
    picked: np.ndarray,
) -> tuple[int, int]:
    """Pick until a stop should be heard. Return the heap's size (0 at the end) and the number of picks.

    `remaining_budget` holds the budget left, its rounding error, and the least cost. `picked` gets each
    pick's slot, and the shared samples that it gained. A slot under the `level` goes back to `known`.
    """
    (left, lost, cheapest), (own_worth, units, cost, most_gain) = remaining_budget, candidates
    starts = lists.starts
    size, count, reads = len(slots), 0, 0
    while size and cheapest <= left + lost and reads < _MOST_READS:
        slot = slots[0]
        known[slot] = _GONE
        if cost[slot] <= left + lost:
            for group in range(len(starts)):
                reads += 8 + starts[group, slot + 1] - starts[group, slot]
            untouched = _untouched(lists, touches, slot)
            gain = min(own_worth[slot] + units[slot] * untouched, most_gain[slot])
            if gain > 0 and gain / cost[slot] < level:
                known[slot] = gain / cost[slot]
            elif gain > 0 and gain / cost[slot] < ratios[0]:
                _sink(ratios, slots, size, 0, gain / cost[slot], slot)
                continue
            elif gain > 0:
                _touch(lists, touches, slot)
                picked[count, 0], picked[count, 1], count = slot, untouched, count + 1
                after = left - cost[slot]
                lost += (left - after) - cost[slot]  # so that no rounding error builds up
                left = after
        size -= 1
        _sink(ratios, slots, size, 0, ratios[size], slots[size])
    remaining_budget[0], remaining_budget[1] = left, lost
    return size * (cheapest <= left + lost), count


def greedy(
    lists: InvertedLists,
    candidates: SlotFigures,
    worth: np.ndarray,
    first: int,
    budget: float,
    touches: np.ndarray,
    check: Callable[[], None],
) -> tuple[np.ndarray, np.ndarray]:
    """Return the picks among the slots from `first`, and the shared samples that each one gained.

    `worth` is each slot's gain alone. `touches` counts, up to 2, the picks in each shared sample.
    """
    known = _first_ratios(worth, candidates.cost, first)
    count = 0
    picked = np.empty((len(worth), 2), np.int64)
    cheapest, level = candidates.cost[first:].min(initial=np.inf), np.inf
    remaining_budget = np.array([budget, 0.0, cheapest])
    while level and cheapest <= (left := remaining_budget[0] + remaining_budget[1]):
        level = _next_level(known)
        band = np.flatnonzero(known >= level)
        if count:
            _refresh(lists, candidates, band, left, touches, known)
        ratios, slots = _make_heap(known, band[known[band] >= level])
        size = len(slots)
        check()
        while size:
            size, more = _pick(
                lists,
                candidates,
                ratios[:size],
                slots[:size],
                known,
                level,
                remaining_budget,
                touches,
                picked[count:],
            )
            count += more
            check()
    return picked[:count, 0].copy(), picked[:count, 1].copy()
