"""A tally as it travels: in chunks of nodes, which can be added up and shared out one by one.

Each chunk has the narrowest type that holds it. A tally with few entries travels as its log instead.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from distivm.runtime.threads import ThreadPool
from distivm.sampling.tally import Tally

Chunks = dict[tuple[int, str], np.ndarray]  # by the chunk's first node, and the column's name
Part: TypeAlias = Chunks | pa.RecordBatch

_MOST_CHUNKS = 128  # enough for every thread and every range, and few enough to be quick to pickle
_LEAST_CHUNK_NODES = 1 << 14


def size_of(part: Part) -> int:
    return sum(values.nbytes for values in part.values()) if isinstance(part, dict) else int(part.nbytes)


def _narrowed(values: np.ndarray) -> np.ndarray:
    least, most = int(values.min()), int(values.max())
    kind = np.min_scalar_type(most if least >= 0 else min(least, -most - 1))
    return values.astype(kind if kind.itemsize < 8 else np.int64)  # uint64 and int64 would add as floats


def _chunks_of(tally: Tally, pool: ThreadPool) -> Chunks:
    tally.settle()
    step = max(_LEAST_CHUNK_NODES, -(-tally.node_count // _MOST_CHUNKS))
    keys = [(first, name) for first in range(0, tally.node_count, step) for name in tally.columns]
    narrowed = pool.map(lambda key: _narrowed(tally.columns[key[1]][key[0] : key[0] + step]), keys)
    return dict(zip(keys, narrowed, strict=True))


def packed(tally: Tally, pool: ThreadPool) -> Part | None:
    """Return all that the tally holds, or None for nothing."""
    return _chunks_of(tally, pool) if tally.columns else tally.to_arrow()


def summed(parts: Sequence[Part], node_count: int, pool: ThreadPool, *, as_chunks: bool = False) -> Part:
    chunked, logs = [part for part in parts if isinstance(part, dict)], Tally(node_count, lazy=True)
    for part in parts:
        if not isinstance(part, dict):
            logs.add(part)
    if not (chunked or as_chunks):
        return packed(logs, pool) or {}
    terms = defaultdict(list)
    for chunks in [*chunked, _chunks_of(logs, pool)]:
        for key, values in chunks.items():
            terms[key].append(values)

    def total(arrays: list[np.ndarray]) -> np.ndarray:
        if len(arrays) == 1:
            return arrays[0]
        sums = arrays[0].astype(np.int64)
        for values in arrays[1:]:
            sums += values
        return _narrowed(sums)

    return dict(zip(terms, pool.map(total, terms.values()), strict=True))


def by_range(chunks: Chunks, node_count: int, count: int) -> list[Chunks]:
    """Cut the nodes into `count` ranges, and return the chunks that start in each."""
    ranges: list[Chunks] = [{} for _ in range(count)]
    for (first, name), values in chunks.items():
        ranges[first * count // node_count][first, name] = values
    return ranges


def add_to(tally: Tally, part: Part, pool: ThreadPool) -> None:
    if not isinstance(part, dict):
        tally.add(part)
        return

    def add(key: tuple[int, str]) -> None:
        first, name = key
        tally.column(name)[first : first + len(part[key])] += part[key]

    pool.map(add, part)
