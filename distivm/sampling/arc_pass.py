"""The pass over the arcs behind the smooth bound: for each node v, the sum of p(v, u) x(u).

With prices, an arc may count h(v, u) y(u) in place of that, where h is its hazard; it counts the lesser.
Arcs are stored by target, so each row adds to its sources. The terms are rounded up to fixed point,
and so their sums are the same in any order, however the rows are shared out.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from distivm.runtime.arrays import read_only
from distivm.runtime.atomics import atomic_add
from distivm.runtime.jit import bare_kernel, inline, prefetch
from distivm.runtime.streams import chance_of
from distivm.sampling.exposure import CHANCE_ERROR
from distivm.sampling.sampler_graph import SamplerGraph, with_read_only_arrays
from distivm.sampling.tally import Tally

SUMS = "sums"  # the column that the pass adds to
_AHEAD = 32  # additions in flight, to hide the latency of memory
_CACHED_NODES = 1 << 19  # so few sums are near at hand, and fetching them ahead only costs time


@inline
def _term(width: float, plain: float, priced: float, linear_threshold: bool) -> int:
    if linear_threshold:
        chance = width
    elif width < 1 / 16:
        chance = width * (1 - width * (1 / 2 - width / 6))  # over 1 - exp(-width), by under 1e-5 of it
    else:
        chance = min(1.0, chance_of(width) * (1 + CHANCE_ERROR))
    return int(np.int64(min(chance * plain, width * priced)) + (width > 0))


@bare_kernel
def _add_rows(
    graph: SamplerGraph,
    first: int,
    plain: np.ndarray,
    priced: np.ndarray,
    scale: float,
    sums: np.ndarray,
    shared: bool,
) -> None:
    rows, sources, rest, top = graph.rows, graph.sources, graph.mixed_rest, len(graph.sources) - 1
    for at in range(len(plain)):
        if plain[at] <= 0:
            continue
        node, x, y = first + at, plain[at] * scale, priced[at] * scale
        start, width, end = np.int64(rows[2 * node]), 1.0 / rows[2 * node + 1], np.int64(rows[2 * node + 2])
        mixed, amount = width < 0, _term(abs(width), x, y, graph.linear_threshold)
        if len(sums) <= _CACHED_NODES and not (mixed or shared):
            for arc in range(start, end):
                sums[np.uint64(sources[np.uint64(arc)])] += amount
            continue
        shift = graph.mixed_offsets[node + 1] - end if mixed else 0
        for arc in range(start, end):
            prefetch(sums, np.int64(sources[np.uint64(min(arc + _AHEAD, top))]))
            if mixed:
                width = rest[np.uint64(arc + shift)] - (
                    rest[np.uint64(arc + shift + 1)] if arc + 1 < end else 0.0
                )
                amount = _term(width, x, y, graph.linear_threshold)
            if shared:
                atomic_add(sums, np.int64(sources[np.uint64(arc)]), amount)
            else:
                sums[np.uint64(sources[np.uint64(arc)])] += amount


@dataclass(frozen=True)
class ArcPass:
    """A pass whose columns are x, and y if there are prices. Neither is negative, and y <= x."""

    scale: float  # the sums count in 1 / this

    @classmethod
    def fitting(cls, total: float) -> "ArcPass":
        """Return the finest pass whose sums cannot overflow, where x sums to at most `total`."""
        return cls(2.0**61 / max(total, 1e-280))

    def perform(
        self, tables: SamplerGraph, first: int, last: int, values: Mapping[str, np.ndarray], sums: Tally
    ) -> None:
        plain, priced = read_only(values["x"]), read_only(values.get("y", values["x"]))
        _add_rows(
            with_read_only_arrays(tables), first, plain, priced, self.scale, sums.column(SUMS), sums.shared
        )
