"""The pass over the arcs behind the sharper estimate: for each node v, the sum of p(v, u) x(u).

Arcs are stored by target, so each row adds to its sources. The terms are rounded up to fixed point,
and so their sums are the same in any order, however the rows are shared out.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distivm.problem import MIXED, Graph
from distivm.runtime.arrays import read_only
from distivm.runtime.atomics import atomic_add
from distivm.runtime.jit import bare_kernel, prefetch
from distivm.runtime.threads import ThreadPool
from distivm.sampling.sampler_graph import SamplerGraph, row_spans

_AHEAD = 32  # additions in flight, to hide the latency of memory
_CACHED_NODES = 1 << 19  # threads would fight over the cache lines of so few sums, so each gets its own


class Arcs(NamedTuple):
    offsets: np.ndarray
    sources: np.ndarray
    row_probability: np.ndarray
    mixed_offsets: np.ndarray
    mixed_probability: np.ndarray


@bare_kernel
def _spread(
    arcs: Arcs, values: np.ndarray, scale: float, first: int, stop: int, sums: np.ndarray, shared: bool
) -> None:
    sources, top = arcs.sources, len(arcs.sources) - 1
    for node in range(first, stop):
        value, start = values[node] * scale, arcs.offsets[node]
        if value <= 0:
            continue
        mixed = arcs.row_probability[node] == MIXED
        amount = np.int64(arcs.row_probability[node] * value) + 1
        if len(sums) <= _CACHED_NODES and not (mixed or shared):
            for arc in range(start, arcs.offsets[node + 1]):
                sums[np.uint64(sources[np.uint64(arc)])] += amount
            continue
        shift = arcs.mixed_offsets[node] - start if mixed else 0
        for arc in range(start, arcs.offsets[node + 1]):
            prefetch(sums, np.int64(sources[np.uint64(min(arc + _AHEAD, top))]))
            if mixed:
                amount = np.int64(arcs.mixed_probability[np.uint64(arc + shift)] * value) + 1
            if shared:
                atomic_add(sums, np.int64(sources[np.uint64(arc)]), amount)
            else:
                sums[np.uint64(sources[np.uint64(arc)])] += amount


def spread_back(
    graph: Graph, tables: SamplerGraph, values: np.ndarray, pool: ThreadPool, advance: Callable[[float], None]
) -> None:
    """Replace x, which is not negative, by the sums. `advance` hears of each share that is done."""
    fields = (
        graph.offsets,
        tables.sources,
        graph.row_probability,
        graph.mixed_offsets,
        graph.mixed_probability,
    )
    arcs, spans = Arcs._make(map(read_only, fields)), row_spans(tables)
    scale = 2.0**61 / max(float(values.sum()), 1e-280)
    own = min(pool.size, len(spans)) if len(values) <= _CACHED_NODES else 1
    sums, shared = np.zeros((own, len(values)), np.int64), own == 1 and min(pool.size, len(spans)) > 1
    waiting = iter(spans)

    def work(thread: int) -> None:
        for span in waiting:
            _spread(arcs, read_only(values), scale, *span, sums[thread % own], shared)
            advance(1 / len(spans))

    pool.map(work, range(min(pool.size, len(spans))))
    np.divide(sums[0] if own == 1 else sums.sum(axis=0), scale, out=values)
