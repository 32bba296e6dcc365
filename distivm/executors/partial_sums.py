"""A tally as it travels: the sums of a range of nodes, packed, which can be cut further and added up.

Nearly all nodes have small sums and a few hubs have large ones. So a column travels in a narrow type, with
a list of the nodes that do not fit it. Where most sums are 0, the list is all there is.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distivm.executors.executor import Block
from distivm.runtime.threads import ThreadPool
from distivm.sampling.tally import Tally, narrowed

_TYPES = [np.iinfo(kind) for kind in (np.uint8, np.int8, np.uint16, np.int16, np.uint32, np.int64)]
_JUDGED_NODES = 2048  # whose sums decide a column's type
_NO_VALUES = np.empty(0, np.uint8)


class Packed(NamedTuple):
    """One column. A node's sum is its entry in `low`, if that has any, plus its entry in `rest`, if any."""

    low: np.ndarray
    nodes: np.ndarray  # ascending
    rest: np.ndarray


@dataclass(frozen=True)
class Part:
    """The sums of nodes first .. last - 1."""

    first: int
    last: int
    columns: dict[str, Packed]

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for column in self.columns.values() for array in column)

    def within(self, block: Block) -> "Part":
        """Return the sums of the nodes that are in the block too, without a copy."""
        first = max(self.first, block[0])
        last = max(first, min(self.last, block[1]))
        columns, ends = {}, np.array([first, last], np.int32)  # another type would convert all the nodes
        for name, (low, nodes, rest) in self.columns.items():
            listed = slice(*nodes.searchsorted(ends))
            columns[name] = Packed(low[first - self.first : last - self.first], nodes[listed], rest[listed])
        return Part(first, last, columns)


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


def _pack(values: np.ndarray, first: int, pool: ThreadPool) -> Packed:
    kind = _narrow_type(values)
    if kind == values.dtype:
        return Packed(values, np.empty(0, np.int32), _NO_VALUES)
    low = _NO_VALUES if kind is None else np.empty(len(values), kind)

    def split(part: slice) -> tuple[np.ndarray, np.ndarray]:
        own = values[part]
        if kind is None:
            places = np.flatnonzero(own != 0)
            rest = own[places]
        else:
            np.copyto(low[part], own, casting="unsafe")
            places = np.flatnonzero(own != low[part])
            rest = own[places] - low[part][places]
        return (places + (first + part.start)).astype(np.int32), narrowed(rest)

    nodes, rest = zip(*pool.over_nodes(split, len(values)), strict=True)
    return Packed(low, np.concatenate(nodes), np.concatenate(rest))


def packed(columns: dict[str, np.ndarray], block: Block, pool: ThreadPool) -> Part:
    return Part(*block, {name: _pack(values, block[0], pool) for name, values in columns.items()})


def part_of(tally: Tally, pool: ThreadPool) -> Part:
    """Return all that the tally holds. One that has only collected logs never gets a column."""
    if not tally.columns:
        listed = {name: Packed(_NO_VALUES, *sums) for name, sums in tally.logged_sums().items()}
        return Part(0, tally.node_count, listed)
    tally.settle()
    return packed(tally.columns, (0, tally.node_count), pool)


def _add(columns: dict[str, np.ndarray], block: Block, parts: Sequence[Part], pool: ThreadPool) -> None:
    def add(own: slice) -> None:
        some = block[0] + own.start, min(block[0] + own.stop, block[1])
        for part in (whole.within(some) for whole in parts):
            for name, (low, nodes, rest) in part.columns.items():
                columns[name][part.first - block[0] :][: len(low)] += low
                columns[name][nodes - block[0]] += rest

    if parts:
        pool.over_nodes(add, block[1] - block[0])


def summed(parts: Sequence[Part], block: Block, pool: ThreadPool) -> dict[str, np.ndarray]:
    """Return the parts' sums for the nodes of the block, by column."""
    names = {name for part in parts for name in part.columns}
    columns = {name: np.zeros(block[1] - block[0], np.int64) for name in names}
    _add(columns, block, parts, pool)
    return columns


def add_to(tally: Tally, parts: Sequence[Part], pool: ThreadPool) -> None:
    columns = {name: tally.column(name) for part in parts for name in part.columns}
    _add(columns, (0, tally.node_count), parts, pool)
