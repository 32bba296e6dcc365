"""Sums for each node over the samples of a draw: all that is kept of members off the shortlist.

The sampler logs an int32 entry for each member of a sample:

     30            17 16    13 12             4  3      2          1         0
    | left out       | -      | discount       | - | deepest | declined | counted |

"Left out" is a probability in 1 / LEFT_OUT_ONE, and the discount is 1 - the sample's price, in 1 / PRICE_ONE.

While a task's tally has few entries it keeps the log, so that a short task does not pay for n. After that it
has columns, with a row for each node. Adding to four columns would miss the cache four times, so their sums
first gather side by side in one 64-bit *word* for each node, which is emptied before any of them overflows.
"""

import threading

import numpy as np
import pyarrow as pa

from distivm.runtime.arrays import read_only
from distivm.runtime.atomics import atomic_add, atomic_exchange
from distivm.runtime.buffers import from_numbers
from distivm.runtime.jit import bare_kernel, inline, prefetch

COUNTED, DECLINED, DEEPEST = 1, 2, 4
DISCOUNT_SHIFT, PRICE_ONE = 4, 1 << 8
LEFT_OUT_SHIFT, LEFT_OUT_ONE, MOST_LEFT_OUT = 17, 1 << 10, 3 << 10
_DISCOUNT_BITS = (1 << LEFT_OUT_SHIFT) - (1 << DISCOUNT_SHIFT)

COUNT = "count"  # the samples that the node would touch as a seed
PASSING = "passing"  # the samples that go on through it, less its count
PRICED, DISCOUNT = "priced", "discount"  # how many of those have a discount, and the sum of their discounts
LEFT_OUT = "left_out"  # the probability that is left out for it
COLUMNS = COUNT, PASSING, PRICED, DISCOUNT, LEFT_OUT  # each exists once it is added to

# Where each sum starts in a word, and its bits. A word is emptied when the top bit of any sum is set, which
# leaves room for 500 further entries from threads that add to it at the same moment.
_FIELDS = {COUNT: (0, 11), PRICED: (11, 11), DISCOUNT: (22, 19), LEFT_OUT: (41, 22)}
_PRICED_AT, _DISCOUNT_AT, _LEFT_OUT_AT = (_FIELDS[name][0] for name in (PRICED, DISCOUNT, LEFT_OUT))
_FULL = sum(1 << start + bits - 1 for start, bits in _FIELDS.values())
_NODES_AN_ENTRY = 32  # a log with more entries takes longer to sort than columns take to fill and to scan
_AHEAD = 32  # additions in flight, to hide the latency of memory


@inline
def _as_word(logged: np.int32) -> np.int64:
    entry = np.int64(logged)
    discount = (entry & _DISCOUNT_BITS) >> DISCOUNT_SHIFT
    word = (entry & COUNTED) + (np.int64(discount > 0) << _PRICED_AT) + (discount << _DISCOUNT_AT)
    return word + (entry >> LEFT_OUT_SHIFT << _LEFT_OUT_AT)


@bare_kernel
def _add_to_words(
    nodes: np.ndarray, entries: np.ndarray, words: np.ndarray, shared: bool, full: np.ndarray
) -> int:
    """Add the entries. Move each word that fills up to `full`, with its node, and return their number."""
    count, top, amounts = 0, len(nodes) - 1, full[1]
    for at in range(len(nodes)):
        amounts[at] = _as_word(entries[at])
    for at in range(len(nodes)):
        prefetch(words, np.int64(nodes[np.uint64(min(at + _AHEAD, top))]))
        node = np.int64(nodes[at])
        if shared:
            word = atomic_add(words, node, amounts[at]) + amounts[at]
        else:
            word = words[np.uint64(node)] = words[np.uint64(node)] + amounts[at]
        if word & _FULL:
            full[0, count], full[1, count], count = node, atomic_exchange(words, node, 0), count + 1
    return count


@bare_kernel
def _add_to_column(
    nodes: np.ndarray, entries: np.ndarray, plus: int, minus: int, column: np.ndarray, shared: bool
) -> None:
    """Add 1 for each entry that has the flag `plus`, and take 1 off for each that has the flag `minus`."""
    top = len(nodes) - 1
    for at in range(len(nodes)):
        prefetch(column, np.int64(nodes[np.uint64(min(at + _AHEAD, top))]))
        amount = np.int64(entries[at] & plus != 0) - np.int64(entries[at] & minus != 0)
        if shared:
            atomic_add(column, np.int64(nodes[at]), amount)
        else:
            column[np.uint64(nodes[at])] += amount


@bare_kernel
def _add_at(nodes: np.ndarray, words: np.ndarray, start: int, bits: int, column: np.ndarray) -> None:
    for at in range(len(nodes)):
        atomic_add(column, nodes[at], words[at] >> start & (1 << bits) - 1)


@bare_kernel
def _add_field(words: np.ndarray, start: int, bits: int, column: np.ndarray) -> None:
    for node in range(len(words)):
        column[node] += words[node] >> start & (1 << bits) - 1


def narrowed(values: np.ndarray) -> np.ndarray:
    """Return whole numbers in the narrowest type that holds them."""
    least, most = int(values.min(initial=0)), int(values.max(initial=0))
    kind = np.min_scalar_type(most if least >= 0 else min(least, -most - 1))
    return values.astype(kind if kind.itemsize < 8 else np.int64)  # uint64 and int64 would add as floats


def _fields_in(words: np.ndarray) -> list[tuple[str, int, int]]:
    present = int(np.bitwise_or.reduce(words))
    return [
        (name, start, bits) for name, (start, bits) in _FIELDS.items() if present >> start & (1 << bits) - 1
    ]


class Tally:
    """If `lazy`, short logs are only collected. While `shared`, threads may add logs at once."""

    def __init__(self, node_count: int, *, lazy: bool = False) -> None:
        self.node_count, self.shared = node_count, False
        self.columns: dict[str, np.ndarray] = {}  # whole only after `settle`
        self._words: np.ndarray | None = None
        self._logs: list[tuple[np.ndarray, np.ndarray]] = []
        self._log_room = node_count // _NODES_AN_ENTRY if lazy else 0
        self._lock = threading.Lock()

    def column(self, name: str) -> np.ndarray:
        """Return a column to add to."""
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
        nodes, entries, counts = read_only(nodes), read_only(entries), self.column(COUNT)
        present = int(np.bitwise_or.reduce(entries))
        if present & (DECLINED | DEEPEST):
            _add_to_column(nodes, entries, DECLINED, DEEPEST, self.column(PASSING), self.shared)
        if not present >> DISCOUNT_SHIFT and self._words is None:
            _add_to_column(nodes, entries, COUNTED, 0, counts, self.shared)
            return
        with self._lock:
            if self._words is None:
                self._words = np.zeros(self.node_count, np.int64)
        full = np.empty((2, len(nodes)), np.int64)
        owners, words = full[:, : _add_to_words(nodes, entries, self._words, self.shared, full)]
        for name, start, bits in _fields_in(words):
            _add_at(owners, words, start, bits, self.column(name))

    def add_column(self, name: str, values: np.ndarray) -> None:
        column = self.column(name)
        np.add(column, values, out=column, dtype=np.int64, casting="unsafe")

    def _empty_words(self, words: np.ndarray | None) -> None:
        if words is None:
            return
        for name, start, bits in _fields_in(words):
            _add_field(words, start, bits, self.column(name))

    def absorb(self, other: "Tally") -> None:
        for log in other._logs:
            self.add_log(*log)
        self._empty_words(other._words)
        for name, values in other.columns.items():
            self.add_column(name, values)

    def settle(self) -> None:
        """Bring the columns up to date. No thread may be adding."""
        while self._logs:
            self._add_to_columns(*self._logs.pop())
        self._empty_words(self._words)
        self._words = None

    def logged_sums(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Return, by column, the nodes to which the collected logs add, in order, and what they add."""
        if not self._logs:
            return {}
        nodes, entries = map(np.concatenate, zip(*self._logs, strict=True))
        log = np.sort(nodes.astype(np.int64) << 32 | entries)
        nodes, entries = (log >> 32).astype(np.int32), log.astype(np.int32)
        is_new = np.append(True, nodes[1:] != nodes[:-1])
        nodes, compact = nodes[is_new], Tally(int(is_new.sum()))
        compact.add_log(is_new.cumsum(dtype=np.int32) - 1, entries)
        return {
            name: (nodes[sums != 0], narrowed(sums[sums != 0])) for name, sums in compact.arrays().items()
        }


def columns_as_arrow(columns: dict[str, np.ndarray]) -> pa.RecordBatch:
    """Return a tally's columns in their narrowest types, with a row for each node."""
    names = sorted(columns)
    return pa.RecordBatch.from_arrays([from_numbers(narrowed(columns[name])) for name in names], names)
