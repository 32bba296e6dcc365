"""A log as arrays: for each node, the items that it adopted, and when it first did."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distivm.graph.rows import running_total
from distivm.runtime.jit import bare_kernel, prefetch


@dataclass(frozen=True, eq=False)
class History:
    """Node v's adoptions are offsets[v]:offsets[v + 1], by ascending item. An adoption is its place here."""

    offsets: np.ndarray  # int64[n + 1]
    items: np.ndarray  # int32, each below item_count
    times: np.ndarray  # float64
    starts: np.ndarray  # bool: nobody adopted the item earlier
    item_count: int

    def of_items(self, kept: np.ndarray) -> History:
        """Return the adoptions of the items that are marked, which are numbered anew."""
        chosen = kept[self.items]
        places = np.flatnonzero(chosen)
        numbers = np.cumsum(kept, dtype=np.int32) - 1
        return History(
            running_total(chosen.astype(np.int32))[self.offsets].copy(),
            numbers[self.items[places]],
            self.times[places],
            self.starts[places],
            int(np.count_nonzero(kept)),
        )


@bare_kernel
def _scatter(
    keys: np.ndarray,
    values: np.ndarray,
    times: np.ndarray,
    cursors: np.ndarray,
    moved_values: np.ndarray,
    moved_times: np.ndarray,
) -> None:
    for row in range(len(keys)):
        if row + 32 < len(keys):
            prefetch(cursors, keys[row + 32])
            prefetch(moved_values, cursors[keys[row + 16]])
            prefetch(moved_times, cursors[keys[row + 16]])
        place = cursors[keys[row]]
        cursors[keys[row]] = place + 1
        moved_values[place] = values[row]
        moved_times[place] = times[row]


def grouped(
    keys: np.ndarray, count: int, values: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A stable counting sort by key. Return the keys' offsets, and the other two arrays in that order."""
    offsets = np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=count))])
    moved = np.empty_like(values), np.empty_like(times)
    _scatter(keys, values, times, offsets.copy(), *moved)
    return offsets, *moved


def owners(offsets: np.ndarray) -> np.ndarray:
    """Return the row that each entry lies in."""
    return np.repeat(np.arange(len(offsets) - 1, dtype=np.int32), np.diff(offsets))


def make_history(items: np.ndarray, nodes: np.ndarray, times: np.ndarray, node_count: int) -> History:
    """Keep each node's earliest row for an item. Items (int32) are numbered anew, without gaps."""
    offsets, nodes, times = grouped(items, 0, nodes, times)
    offsets = offsets[np.append(True, offsets[1:] != offsets[:-1])]
    earliest = np.minimum.reduceat(times, offsets[:-1])
    offsets, items, times = grouped(nodes, node_count, owners(offsets), times)
    first = np.append(True, items[1:] != items[:-1])
    first[offsets[offsets < len(first)]] = True
    if not first.all():
        places = np.flatnonzero(first)
        items, times = items[places], np.minimum.reduceat(times, places)
        offsets = np.searchsorted(places, offsets)
    return History(offsets, items, times, times == earliest[items], len(earliest))


class Timelines(NamedTuple):
    """Item i's adoptions are offsets[i]:offsets[i + 1], earliest first."""

    offsets: np.ndarray
    nodes: np.ndarray
    times: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.offsets)

    def openings(self, count: int) -> np.ndarray:
        """Return how many had adopted each item by the time that `count` had. Ties make it more."""
        last = self.times[np.minimum(self.offsets[:-1] + count, self.offsets[1:]) - 1]
        items = owners(self.offsets)
        return np.bincount(items[self.times <= last[items]], minlength=len(last))


def timelines(history: History, items: np.ndarray) -> Timelines:
    """Return the adoptions of these items, by ascending item."""
    kept = np.zeros(history.item_count, bool)
    kept[items] = True
    part = history.of_items(kept)
    offsets, nodes, times = grouped(part.items, part.item_count, owners(part.offsets), part.times)
    order = np.lexsort((times, owners(offsets)))
    return Timelines(offsets, nodes[order], times[order])
