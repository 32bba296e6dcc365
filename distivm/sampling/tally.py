"""Sums for each node over the samples of a draw: all that is kept of members off the shortlist.

A tally travels as an Arrow batch. While it has few entries it is a log, with a row for each entry,
so that a short task does not pay for n. After that it has a row for each node.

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
_LOG = ["node", "entry"]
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


def _narrowed(column: np.ndarray) -> np.ndarray:
    least, most = int(column.min()), int(column.max())
    return column.astype(np.min_scalar_type(most if least >= 0 else min(least, -most - 1)))


class Tally:
    """If `lazy`, short logs are only collected. While `shared`, threads may add logs at once."""

    def __init__(self, node_count: int, *, lazy: bool = False) -> None:
        self.node_count, self.shared = node_count, False
        self.columns: dict[str, np.ndarray] = {}
        self._logs: list[tuple[np.ndarray, np.ndarray]] = []
        self._log_room = node_count // 4 * lazy
        self._lock = threading.Lock()

    def column(self, name: str) -> np.ndarray:
        with self._lock:
            if name not in self.columns:
                self.columns[name] = np.zeros(self.node_count, np.int64)
            return self.columns[name]

    def add_log(self, nodes: np.ndarray, entries: np.ndarray) -> None:
        with self._lock:
            self._log_room -= len(nodes)
            if self._log_room >= 0:
                self._logs.append((nodes.copy(), entries.copy()))
                return
        self._apply(nodes, entries)

    def _apply(self, nodes: np.ndarray, entries: np.ndarray) -> None:
        present, pending = int(np.bitwise_or.reduce(entries)), np.zeros(_CHUNK + _AHEAD, np.int64)
        for which, flags in enumerate(_FLAGS):
            if present & flags:
                column = self.column(COLUMNS[which])
                _add_log(read_only(nodes), read_only(entries), column, which, self.shared, pending)

    def add_column(self, name: str, values: np.ndarray) -> None:
        column = self.column(name)
        np.add(column, values, out=column, dtype=np.int64, casting="unsafe")

    def absorb(self, other: "Tally") -> None:
        for log in other._logs:
            self.add_log(*log)
        for name, values in other.columns.items():
            self.add_column(name, values)

    def add(self, part: pa.RecordBatch) -> None:
        """Add what `to_arrow` gave."""
        if part.schema.names == _LOG:
            self.add_log(*map(to_numbers, part.columns))
            return
        for name, values in zip(part.schema.names, part.columns, strict=True):
            self.add_column(name, to_numbers(values))

    def settle(self) -> None:
        """Add the logs that were only collected to the columns."""
        while self._logs:
            self._apply(*self._logs.pop())

    def to_arrow(self) -> pa.RecordBatch | None:
        """Return all that was added, or None for nothing."""
        if self.columns:
            self.settle()
            names = sorted(self.columns)
            return pa.RecordBatch.from_arrays(
                [from_numbers(_narrowed(self.columns[name])) for name in names], names
            )
        if not self._logs:
            return None
        return pa.RecordBatch.from_arrays(
            [from_numbers(np.concatenate(half)) for half in zip(*self._logs, strict=True)], _LOG
        )
