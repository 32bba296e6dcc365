"""The flat arrays that the sampler reads, derived from a problem once and shared by all workers.

Both models become a race along a row. Under Independent Cascade an arc is as wide as its hazard
-ln(1 - p), and an exponential draw lands on the next live arc. Under Linear Threshold an arc is
as wide as its weight, and one uniform draw lands on the only live arc. A draw past the end of the
row finds nothing, so work follows the live arcs and not the degree.
"""

import math
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from distivm.errors import InputError, flag
from distivm.problem import MIXED, Problem
from distivm.runtime.arrays import read_only
from distivm.runtime.jit import inline, kernel
from distivm.runtime.streams import hazard
from distivm.runtime.threads import ThreadPool

_CERTAIN = 38.0  # the width of an arc with p = 1: no exponential draw from 52 bits reaches 37
_SPAN_ARCS = 1 << 19  # a millisecond or two: enough to hand to a thread
_REMEMBERED_DEGREES = 1024
_WEIGHT_SLACK = 1e-4  # files round 1/3 to six digits, so in-weights can sum to just over 1


class SamplerGraph(NamedTuple):
    """All that a sampling task needs. Every array is read-only, as it is in Ray's object store."""

    # Two numbers a node, side by side so that one cache miss fetches both: where its row starts,
    # and 1 / the width that its arcs share or, negated, the whole width of a mixed row.
    rows: np.ndarray
    sources: np.ndarray
    mixed_offsets: np.ndarray
    mixed_rest: np.ndarray  # for each arc of a mixed row, the width from it to the row's end
    roots: np.ndarray  # the nodes that can be a sample's root
    root_mass: np.ndarray  # γ(v) b(v) summed over the roots before each, and last over all: Φ
    root_chance: np.ndarray  # γ(v), the chance of a live arc into the root; 1 for plain samples
    acceptance: np.ndarray  # the chance that each node says yes if invited; empty if all do
    organic: np.ndarray  # the chance that each node adopts unprompted; empty if none does
    linear_threshold: bool

    @property
    def node_count(self) -> int:
        return len(self.rows) // 2 - 1

    @property
    def importance_mass(self) -> float:
        """Φ: the benefit that samples estimate."""
        return float(self.root_mass[-1])

    @property
    def nbytes(self) -> int:
        return sum(field.nbytes for field in self if isinstance(field, np.ndarray))


def with_read_only_arrays(graph: SamplerGraph) -> SamplerGraph:
    """A copy that has travelled may be writable, which numba would compile for anew."""
    if any(array.flags.writeable for array in graph[:-1]):
        return SamplerGraph._make([*map(read_only, graph[:-1]), graph.linear_threshold])
    return graph


def _spans(count: int, work: int) -> list[tuple[int, int]]:
    parts = min(count, 1 + work // _SPAN_ARCS)
    return list(pairwise(count * part // parts for part in range(parts + 1)))


def row_spans(tables: SamplerGraph) -> list[tuple[int, int]]:
    """Cut the nodes into ranges for a pass over the arcs. They depend on the graph alone."""
    return _spans(tables.node_count, len(tables.sources) + tables.node_count)


@inline
def _width(probability: float, linear_threshold: bool) -> float:
    if linear_threshold:
        return probability
    return hazard(probability) if probability < 1.0 else _CERTAIN


@kernel
def _measure_rows(
    offsets: np.ndarray,
    row_probability: np.ndarray,
    mixed_offsets: np.ndarray,
    mixed_probability: np.ndarray,
    linear_threshold: bool,
    rows: np.ndarray,
    mixed_rest: np.ndarray,
    chance: np.ndarray,
    first: int,
    last: int,
) -> None:
    if len(mixed_rest):  # one loop over the arcs vectorises, where one for each row would not
        arcs = slice(mixed_offsets[first], mixed_offsets[last])
        probabilities, widths = mixed_probability[arcs], mixed_rest[arcs]
        for arc in range(len(widths)):
            widths[arc] = _width(probabilities[arc], linear_threshold)
    # Rows of one degree usually share their probability, which saves a logarithm and an exponential.
    remembered = np.full((_REMEMBERED_DEGREES + 1, 3), np.nan)
    for node in range(first, last):
        degree, probability = offsets[node + 1] - offsets[node], row_probability[node]
        rows[2 * node] = offsets[node]
        if probability == MIXED:
            total = 0.0
            for arc in range(mixed_offsets[node + 1] - 1, mixed_offsets[node] - 1, -1):
                total += mixed_rest[arc]
                mixed_rest[arc] = total
            rows[2 * node + 1] = -total if total > 0 else np.inf
            chance[node] = total if linear_threshold else -math.expm1(-total)
            continue
        slot = min(degree, _REMEMBERED_DEGREES)
        if remembered[slot, 0] != probability or slot == _REMEMBERED_DEGREES:
            width = _width(probability, linear_threshold)
            remembered[slot, 0] = probability
            remembered[slot, 1] = 1.0 / width if width > 0 else np.inf
            remembered[slot, 2] = degree * width if linear_threshold else -math.expm1(-degree * width)
        rows[2 * node + 1] = remembered[slot, 1]
        chance[node] = remembered[slot, 2]


@kernel
def _weigh_roots(
    benefit: np.ndarray, chance: np.ndarray, roots: np.ndarray, mass: np.ndarray, certain: np.ndarray
) -> int:
    """Split each benefit into a sampled and a certain part. `chance` is compacted in place."""
    count, total = 0, 0.0
    for node in range(len(benefit)):
        gamma = min(chance[node], 1.0)
        certain[node] = (1.0 - gamma) * benefit[node]
        if gamma * benefit[node] > 0:
            roots[count], mass[count], chance[count] = node, total, gamma
            count, total = count + 1, total + gamma * benefit[node]
    mass[count] = total
    return count


def refuse_heavy_rows(problem: Problem, in_weight: np.ndarray) -> None:
    """Linear Threshold is defined only where the weights into each node sum to at most 1."""
    heavy = np.flatnonzero(in_weight > 1 + _WEIGHT_SLACK)
    if len(heavy):
        label = problem.graph.labels.take(heavy[:1])[0]
        raise InputError(
            "Linear Threshold needs the weights into each node to sum to at most 1, but those into "
            f"{str(label)!r} sum to {in_weight[heavy[0]]:.6g} (nodes over 1: {len(heavy):,}). Scale them "
            f"down, or use {flag('probability', 'weighted-cascade')} or {flag('model', 'ic')}."
        )


def build_sampler_graph(
    problem: Problem,
    model: str,
    *,
    importance: bool = True,
    never_roots: np.ndarray | slice | None = None,
    acceptance: np.ndarray | None = None,
    organic: np.ndarray | None = None,
    pool: ThreadPool | None = None,
) -> tuple[SamplerGraph, np.ndarray]:
    """Return the tables, and w(v): the benefit of v that samples leave out.

    Nodes that are always seeds, or that no one else can reach, are `never_roots`: they need no estimate.
    """
    graph, count = problem.graph, problem.node_count
    rows, rest, chance = np.empty(2 * count + 2), np.empty(len(graph.mixed_probability)), np.empty(count)
    arrays = (graph.offsets, graph.row_probability, graph.mixed_offsets, graph.mixed_probability)
    offsets, shared, mixed_offsets, mixed = map(read_only, arrays)
    measure = partial(_measure_rows, offsets, shared, mixed_offsets, mixed, model == "lt", rows, rest, chance)
    if pool:
        pool.map(lambda span: measure(*span), _spans(count, count + len(rest)))
    else:
        measure(0, count)
    rows[-2:] = offsets[-1], np.inf
    if model == "lt":
        refuse_heavy_rows(problem, chance)
    if not importance:
        chance.fill(1.0)
    if never_roots is not None:
        chance[never_roots] = 0.0
    roots, mass, certain = np.empty(count, np.int32), np.empty(count + 1), np.empty(count)
    used = _weigh_roots(read_only(problem.benefit), chance, roots, mass, certain)
    fields = (rows, graph.sources, mixed_offsets, rest, roots[:used], mass[: used + 1], chance[:used])
    chances = (np.empty(0) if each is None else each for each in (acceptance, organic))
    return SamplerGraph._make([*map(read_only, (*fields, *chances)), model == "lt"]), certain
