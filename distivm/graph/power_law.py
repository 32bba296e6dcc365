"""A heavy-tailed directed graph, any rows of which can be drawn without the rest.

Nodes are ranked. Rank r sends and receives arcs in proportion to (r + 10)^(-3/4), which gives degrees
a power law with exponent 7/3. Out-degrees are differences of one rounded cumulative sum, so they add
up exactly. A row takes one target from each of its equally likely strata, in ascending rank, so its
targets differ with no table of those seen. Only square roots are taken: all machines round them alike.
"""

import bisect
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from distivm.runtime.jit import inline, kernel
from distivm.runtime.streams import random_bits, stream_key, uniform

_OFFSET = 10.0  # flattens the very top, where one node would else take a hundredth of all arcs
_LOW = math.sqrt(math.sqrt(_OFFSET))


class GraphShape(NamedTuple):
    node_count: int
    even_arcs: int  # spread evenly over the sources
    tail_arcs: int  # spread by the power law


@inline
def _mass(rank: int) -> float:
    """Return the weight of the ranks before this one."""
    return math.sqrt(math.sqrt(rank + _OFFSET)) - _LOW


@kernel
def _arcs_before(shape: GraphShape, rank: int) -> int:
    count = shape.node_count
    even = shape.even_arcs // count * rank + shape.even_arcs % count * rank // count
    return even + int(shape.tail_arcs * (_mass(rank) / _mass(count)))


@inline
def _node_id(rank: int, count: int, width: int, key: np.uint64) -> int:
    """Shuffle the ranks: steps that are each one to one on `width` bits, until they land in range."""
    mask, shift = np.uint64((1 << width) - 1), np.uint64((width + 1) // 2)
    bits = np.uint64(rank)
    while True:
        bits = (bits * np.uint64(0x4F6CDD1D) + key) & mask
        bits = ((bits ^ (bits >> shift)) * np.uint64(0x1CE4E5B9) + (key >> np.uint64(32))) & mask
        bits ^= bits >> shift
        if bits < np.uint64(count):
            return int(np.int64(bits))


@kernel
def _draw_rows(
    shape: GraphShape, first: int, key: np.uint64, width: int, sources: np.ndarray, targets: np.ndarray
) -> None:
    count = shape.node_count
    whole = _mass(count - 1)  # a row draws among the others, and then steps over its own rank
    arc = 0
    before, rank, stride = _arcs_before(shape, first), first, 1
    while arc < len(sources):
        stride = stride if rank + stride <= count else 1
        degree = _arcs_before(shape, rank + stride) - before - arc
        if degree == 0:  # gallop over empty rows, which may be billions
            rank, stride = rank + stride, 2 * stride
            continue
        if stride > 1:
            stride = 1
            continue
        source, row_key = _node_id(rank, count, width, key), random_bits(key, rank)
        stratum = whole / degree
        previous = -1
        for index in range(degree):
            root = _LOW + (index + uniform(random_bits(row_key, index))) * stratum
            other = int((root * root) * (root * root) - _OFFSET)
            last = count - 1 - (degree - index)  # leaves room for the rest of the row
            other = previous + 1 if other <= previous else other
            previous = last if other > last else other
            sources[arc] = source
            targets[arc] = _node_id(previous + (previous >= rank), count, width, key)
            arc += 1
        rank += 1


class PowerLawGraph:
    """Exactly `arc_count` distinct arcs, none a loop, on ids 0 .. node_count - 1."""

    def __init__(self, node_count: int, arc_count: int, random_seed: int) -> None:
        # An arc from every node, where the arcs suffice; and no more in the top row than it can hold.
        tail = arc_count - min(node_count, arc_count * 3 // 4)
        top, whole = (math.sqrt(math.sqrt(rank + _OFFSET)) - _LOW for rank in (1, node_count))
        room = (node_count - 3 - arc_count / node_count) / (top / whole - 1 / node_count)
        tail = max(0, min(tail, int(room), 2**48))
        self._shape = GraphShape(node_count, arc_count - tail, tail)
        self._key = stream_key(random_seed, "generate")

    def spans(self, arcs: int) -> Iterator[tuple[int, int]]:
        """Cut the ranks into spans of whole rows, with about this many arcs each."""
        first, count = 0, self._shape.node_count
        while first < count:
            goal = _arcs_before(self._shape, first) + arcs
            stop = bisect.bisect_left(range(count), goal, first, key=lambda r: _arcs_before(self._shape, r))
            yield first, stop
            first = stop

    def draw(self, span: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        """Return the sources and targets of these rows."""
        size = _arcs_before(self._shape, span[1]) - _arcs_before(self._shape, span[0])
        sources, targets = np.empty(size, np.int64), np.empty(size, np.int64)
        width = (self._shape.node_count - 1).bit_length()
        _draw_rows(self._shape, span[0], self._key, width, sources, targets)
        return sources, targets
