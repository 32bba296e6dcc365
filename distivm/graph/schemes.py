"""The schemes that give arcs a probability when the input does not."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from distivm.errors import InputError, flag
from distivm.graph.rows import NodeRows, fold_probabilities, mixed_offsets
from distivm.problem import Graph, Provenance
from distivm.runtime.arrays import read_only
from distivm.runtime.jit import kernel
from distivm.runtime.streams import random_bits, stream_key
from distivm.runtime.threads import ThreadPool

CONVENTIONS = ("weighted-cascade", "trivalency")  # of research papers: they estimate no real network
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
    """`weighted-cascade`, `trivalency`, one number for every arc, or `k` with a viral coefficient."""

    rule: str | float = "weighted-cascade"
    instance_seed: int = 0
    coefficient: float = 0.0  # under `k`: how many others an average person wins directly

    @property
    def provenance(self) -> Provenance:
        return Provenance("chosen", is_convention=self.rule in CONVENTIONS)

    def __str__(self) -> str:
        if self.rule == "trivalency":
            return f"trivalency (instance seed {self.instance_seed})"
        return "weighted cascade" if self.rule == "weighted-cascade" else f"{self.rule} on every arc"

    def assign(self, rows: NodeRows) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's shared probability or MIXED, and those of the arcs of mixed rows."""
        if self.rule == "trivalency":
            key, drawn = stream_key(self.instance_seed, "trivalency"), np.empty(len(rows.sources))
            _draw_levels(key, rows.first, rows.degree, read_only(rows.sources), drawn)
            return fold_probabilities(rows.degree, drawn)
        if self.rule == "k":  # it needs the counts of the whole graph, so `with_coefficient` fills these in
            return np.zeros(len(rows.degree)), np.empty(0)
        value = 1.0 / np.maximum(rows.degree, 1) if self.rule == "weighted-cascade" else float(self.rule)
        return np.where(rows.degree > 0, value, 0.0), np.empty(0)

    def apply(self, graph: Graph, pool: ThreadPool) -> Graph:
        """Return the graph with these probabilities. Its arcs are not copied."""
        if self.rule == "k":
            return self.with_coefficient(graph, graph.node_count)
        offsets = graph.offsets
        degree = np.diff(offsets).astype(np.int32)
        cuts = np.searchsorted(offsets, np.arange(_BLOCK, graph.arc_count, _BLOCK)).tolist()
        blocks = [
            NodeRows(first, degree[first:stop], graph.sources[offsets[first] : offsets[stop]])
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
            provenance=self.provenance,
        )

    def with_coefficient(self, graph: Graph, people: int) -> Graph:
        """Give every arc the probability at which the average of so many people wins `coefficient` others."""
        arcs, typed = int(graph.offsets[-1]), f"k={self.coefficient:g}"
        chance = self.coefficient * people / arcs if arcs else 0.0
        if chance > 1:
            raise InputError(
                f"{typed} cannot be reached: an average person has only {arcs / people:.3g} links to others. "
                f"Give a smaller k, or check the direction of the links, which {flag('undirected')} sets."
            )
        return replace(
            graph,
            row_probability=read_only(np.where(np.diff(graph.offsets) > 0, chance, 0.0)),
            mixed_offsets=read_only(np.empty(0, np.int64)),
            mixed_probability=read_only(np.empty(0)),
            probability_scheme=f"{chance:.3g} on every arc, from {typed}",
            provenance=self.provenance,
        )
