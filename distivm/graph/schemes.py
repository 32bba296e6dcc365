"""The schemes that give arcs a probability when the input does not."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from distivm.graph.rows import Rows, fold_probabilities, mixed_offsets
from distivm.problem import Graph, Provenance
from distivm.runtime.arrays import read_only
from distivm.runtime.jit import kernel
from distivm.runtime.streams import random_bits, stream_key
from distivm.runtime.threads import ThreadPool

_LEVELS = (0.1, 0.01, 0.001)
_BLOCK = 1 << 20


@kernel
def _draw_levels(
    key: np.uint64, first: int, degree: np.ndarray, sources: np.ndarray, out: np.ndarray
) -> None:
    arc = 0
    for row in range(len(degree)):
        for _ in range(degree[row]):
            bits = random_bits(key, ((first + row) << 32) | sources[arc])
            out[arc] = _LEVELS[np.int64(bits % np.uint64(3))]
            arc += 1


@dataclass(frozen=True)
class ProbabilityScheme:
    """`weighted-cascade`, `trivalency`, or one number for every arc."""

    rule: str | float = "weighted-cascade"
    instance_seed: int = 0

    def __str__(self) -> str:
        if self.rule == "trivalency":
            return f"trivalency (instance seed {self.instance_seed})"
        return "weighted cascade" if self.rule == "weighted-cascade" else f"{self.rule} on every arc"

    def assign(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's shared probability or MIXED, and those of the arcs of mixed rows."""
        if self.rule == "trivalency":
            key, drawn = stream_key(self.instance_seed, "trivalency"), np.empty(len(rows.sources))
            _draw_levels(key, rows.first, rows.degree, read_only(rows.sources), drawn)
            return fold_probabilities(rows.degree, drawn)
        value = 1.0 / np.maximum(rows.degree, 1) if self.rule == "weighted-cascade" else float(self.rule)
        return np.where(rows.degree > 0, value, 0.0), np.empty(0)

    def apply(self, graph: Graph, pool: ThreadPool) -> Graph:
        """Return the graph with these probabilities. Its arcs are not copied."""
        offsets = graph.offsets
        degree = np.diff(offsets).astype(np.int32)
        cuts = np.searchsorted(offsets, np.arange(_BLOCK, graph.arc_count, _BLOCK)).tolist()
        blocks = [
            Rows(first, degree[first:stop], graph.sources[offsets[first] : offsets[stop]])
            for first, stop in pairwise([0, *cuts, graph.node_count])
        ]
        shared, mixed = zip(*pool.map(self.assign, blocks), strict=True)
        row_probability = read_only(np.concatenate(shared))
        return replace(
            graph,
            row_probability=row_probability,
            mixed_offsets=mixed_offsets(degree, row_probability),
            mixed_probability=read_only(np.concatenate(mixed)),
            probability_scheme=str(self),
            provenance=Provenance("chosen"),
        )
