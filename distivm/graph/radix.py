"""Radix sorting of arcs with their probabilities, which are an empty array if they have none.

It is 3.7 to 5.6 times as fast as numpy's stable `argsort` and a gather. Arcs alone go to numpy's `sort`.

While a graph is built, an arc is one int64, so that arcs sort by target and then by source:

    bit 63        32 31         0
       [   target   |   source   ]
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from distivm.runtime.jit import kernel

DIGIT_BITS = 11  # more places to write to at once would not stay in the first-level cache
CACHED_ARCS = 1 << 16


@kernel
def _scatter(
    arcs: np.ndarray,
    probability: np.ndarray,
    base: int,
    shift: int,
    bounds: np.ndarray,
    out: np.ndarray,
    moved: np.ndarray,
) -> None:
    """Stable counting sort by one digit of `arc - base`. `bounds` gets where each value starts."""
    mask = len(bounds) - 3
    for index in range(len(arcs)):
        bounds[np.uint64((((arcs[index] - base) >> shift) & mask) + 2)] += 1
    for digit in range(2, len(bounds)):
        bounds[digit] += bounds[digit - 1]
    for index in range(len(arcs)):
        arc = arcs[index]
        cursor = np.uint64((((arc - base) >> shift) & mask) + 1)
        place = bounds[cursor]
        bounds[cursor] = place + 1
        out[np.uint64(place)] = arc
        if len(probability):
            moved[np.uint64(place)] = probability[index]


def partition(
    arcs: np.ndarray, probability: np.ndarray, shift: int, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Group arcs by `target >> shift`, which is below `count`. Return them, and the groups' offsets."""
    out, moved = np.empty_like(arcs), np.empty_like(probability)
    bounds = np.zeros((1 << (count - 1).bit_length()) + 2, np.int64)
    _scatter(arcs, probability, 0, 32 + shift, bounds, out, moved)
    return out, moved, bounds[: count + 1]


def _digits(start: int, bits: int) -> Iterator[tuple[int, int]]:
    """Cut a field into the fewest digits, of even widths: each is a shift and a width."""
    if passes := -(-bits // DIGIT_BITS):
        for low, high in pairwise(bits * digit // passes for digit in range(passes + 1)):
            yield start + low, high - low


def sort_arcs(
    arcs: np.ndarray, probability: np.ndarray, targets: range, node_count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Sort stably by target, then source. The arguments serve as work space."""
    if not len(probability):
        arcs.sort()
        return arcs, probability
    out, moved = np.empty_like(arcs), np.empty_like(probability)
    base, target_bits = targets.start << 32, (len(targets) - 1).bit_length()
    if len(arcs) > 4 * CACHED_ARCS and target_bits:
        # One pass through memory cuts the arcs into pieces whose other passes stay in the cache.
        width = min(target_bits, DIGIT_BITS, (len(arcs) // CACHED_ARCS).bit_length())
        shift, bounds = target_bits - width, np.zeros((1 << width) + 2, np.int64)
        _scatter(arcs, probability, base, 32 + shift, bounds, out, moved)
        for digit, (start, stop) in enumerate(pairwise(bounds[:-1].tolist())):
            some = targets[digit << shift : (digit + 1) << shift]
            piece = slice(start, stop)
            arcs[piece], probability[piece] = sort_arcs(out[piece], moved[piece], some, node_count)
        return arcs, probability
    for shift, width in (*_digits(0, (node_count - 1).bit_length()), *_digits(32, target_bits)):
        _scatter(arcs, probability, base, shift, np.zeros((1 << width) + 2, np.int64), out, moved)
        arcs, out, probability, moved = out, arcs, moved, probability
    return arcs, probability
