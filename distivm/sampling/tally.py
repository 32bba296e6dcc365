"""Sums for each node over the samples of a draw: all that is kept of members off the shortlist.

While a task's tally has few entries it is a log, so that a short task does not pay for n. After that it
has columns, with a row for each node.

The sampler logs an int32 entry for each member of a sample:

     30            17 16             4  3      2          1         0
    | left out       | discount       | - | deepest | declined | counted |

"Left out" is a probability in 1 / LEFT_OUT_ONE, and the discount is 1 - the sample's price, in 1 / PRICE_ONE.
"""

import threading

import numpy as np
import pyarrow as pa

from distivm.runtime.arrays import read_only
from distivm.runtime.atomics import atomic_add
from distivm.runtime.buffers import from_numbers, to_numbers
from distivm.runtime.jit import bare_kernel, prefetch

COUNTED, DECLINED, DEEPEST = 1, 2, 4
DISCOUNT_SHIFT, PRICE_ONE = 4, 1 << 12
LEFT_OUT_SHIFT, LEFT_OUT_ONE = 17, 1 << 10
_DISCOUNT_BITS = (1 << LEFT_OUT_SHIFT) - (1 << DISCOUNT_SHIFT)

# Samples that the node would touch as a seed; probability left out for it; the discounts of the samples that
# go on through it; and the number of those samples, less its count. A column exists once it is added to.
COLUMNS = COUNT, LEFT_OUT, DISCOUNT, PASSING = "count", "left_out", "discount", "passing"
_FLAGS = COUNTED, -1 << LEFT_OUT_SHIFT, _DISCOUNT_BITS, DECLINED | DEEPEST
_NODES_AN_ENTRY = 32  # a log with more entries takes longer to sort than columns take to fill and to scan
_AHEAD = 32  # additions in flight, to hide the latency of memory
_CHUNK = 1024


@bare_kernel
def _add_log(
    nodes: np.ndarray, entries: np.ndarray, column: np.ndarray, which: int, shared: bool, pending: np.ndarray
) -> None:
    for first in range(0, len(nodes), _CHUNK):
        count = 0
        for at in range(first, min(first + _CHUNK, len(nodes))):
            entry = np.int64(entries[np.uint64(at)])
            if which == 0:
                amount = entry & COUNTED
            elif which == 1:
                amount = entry >> LEFT_OUT_SHIFT
            elif which == 2:
                amount = (entry & _DISCOUNT_BITS) >> DISCOUNT_SHIFT
            else:
                amount = np.int64(entry & DECLINED != 0) - np.int64(entry & DEEPEST != 0)
            pending[np.uint64(count)] = amount << 32 | np.int64(nodes[np.uint64(at)])
            count += amount != 0
        for at in range(count):
            prefetch(column, pending[np.uint64(at + _AHEAD)] & 0xFFFFFFFF)
            item = pending[np.uint64(at)]
            if shared:
                atomic_add(column, item & 0xFFFFFFFF, item >> 32)
            else:
                column[np.uint64(item & 0xFFFFFFFF)] += item >> 32


def narrowed(values: np.ndarray) -> np.ndarray:
    """Return whole numbers in the narrowest type that holds them."""
    least, most = int(values.min(initial=0)), int(values.max(initial=0))
    kind = np.min_scalar_type(most if least >= 0 else min(least, -most - 1))
    return values.astype(kind if kind.itemsize < 8 else np.int64)  # uint64 and int64 would add as floats


def _columns_fed(entries: np.ndarray) -> list[int]:
    present = int(np.bitwise_or.reduce(entries))
    return [which for which, flags in enumerate(_FLAGS) if present & flags]


def _apply(nodes: np.ndarray, entries: np.ndarray, column: np.ndarray, which: int, shared: bool) -> None:
    _add_log(read_only(nodes), read_only(entries), column, which, shared, np.zeros(_CHUNK + _AHEAD, np.int64))


class Tally:
    """If `lazy`, short logs are only collected. While `shared`, threads may add logs at once."""

    def __init__(self, node_count: int, *, lazy: bool = False) -> None:
        self.node_count, self.shared = node_count, False
        self.columns: dict[str, np.ndarray] = {}
        self._logs: list[tuple[np.ndarray, np.ndarray]] = []
        self._log_room = node_count // _NODES_AN_ENTRY * lazy
        self._lock = threading.Lock()

    def column(self, name: str) -> np.ndarray:
        """Return a column to read or add to."""
        with self._lock:
            column = self.columns.get(name)
            if column is None:
                self.columns[name] = np.zeros(self.node_count, np.int64)
            elif column.dtype != np.int64 or not column.flags.writeable:  # as a checkpoint's may be
                self.columns[name] = column.astype(np.int64)
            return self.columns[name]

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the columns that have been added to."""
        self.settle()
        return dict(self.columns)

    def add_log(self, nodes: np.ndarray, entries: np.ndarray) -> None:
        with self._lock:
            self._log_room -= len(nodes)
            if self._log_room >= 0:
                self._logs.append((nodes.copy(), entries.copy()))
                return
        self._add_to_columns(nodes, entries)

    def _add_to_columns(self, nodes: np.ndarray, entries: np.ndarray) -> None:
        for which in _columns_fed(entries):
            _apply(nodes, entries, self.column(COLUMNS[which]), which, self.shared)

    def add_column(self, name: str, values: np.ndarray) -> None:
        column = self.column(name)
        np.add(column, values, out=column, dtype=np.int64, casting="unsafe")

    def absorb(self, other: "Tally") -> None:
        for log in other._logs:
            self.add_log(*log)
        for name, values in other.columns.items():
            self.add_column(name, values)

    def settle(self) -> None:
        """Add the logs that were only collected to the columns."""
        while self._logs:
            self._add_to_columns(*self._logs.pop())

    def logged_sums(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Return, by column, the nodes to which the collected logs add, in order, and what they add."""
        if not self._logs:
            return {}
        nodes, entries = map(np.concatenate, zip(*self._logs, strict=True))
        log = np.sort(nodes.astype(np.int64) << 32 | entries)
        nodes, entries, sums = (log >> 32).astype(np.int32), log.astype(np.int32), {}
        is_new = np.append(True, nodes[1:] != nodes[:-1])
        nodes, places = nodes[is_new], is_new.cumsum(dtype=np.int32) - 1
        for which in _columns_fed(entries):
            _apply(places, entries, column := np.zeros(len(nodes), np.int64), which, False)
            sums[COLUMNS[which]] = nodes[column != 0], narrowed(column[column != 0])
        return sums

    def add(self, sums: pa.RecordBatch) -> None:
        """Add what `to_arrow` gave."""
        for name, values in zip(sums.schema.names, sums.columns, strict=True):
            self.add_column(name, to_numbers(values))

    def to_arrow(self) -> pa.RecordBatch | None:
        """Return all that was added, with a row for each node, or None for nothing."""
        self.settle()
        names = sorted(self.columns)
        arrays = [from_numbers(narrowed(self.columns[name])) for name in names]
        return pa.RecordBatch.from_arrays(arrays, names) if names else None
