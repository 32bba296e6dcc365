"""The flat arrays that the sampler reads. They are derived from a problem once, and shared by all workers.

Each link has a *width*. Under Independent Cascade that is its hazard -ln(1 - p), and under Linear Threshold
its weight. The sampler needs only each row's whole width, and a way to pick a link in proportion to its own.
"""

from typing import NamedTuple

import numpy as np

from distivm.errors import InputError, flag
from distivm.problem import MIXED, Problem
from distivm.runtime.arrays import read_only
from distivm.runtime.jit import bare_kernel, inline
from distivm.runtime.streams import chance_of, hazard
from distivm.runtime.threads import ThreadPool
from distivm.sampling.alias_tables import fill_alias_table

SURE_HAZARD = 38.0  # of a link with p = 1: no 52-bit random number tells exp(-38) from 0
_LEAST_WIDTH = 1e-37  # that a float32 holds in full
_WEIGHT_SLACK = 1e-4  # files round 1/3 to six digits, so in-weights can sum to just over 1
_SPAN_ROWS = 1 << 14  # rows that one thread measures at a time


class SamplerGraph(NamedTuple):
    """All that a sampling task needs. Every array is read-only, as it is in Ray's object store."""

    # The graph's own arrays, as problem.py describes them.
    offsets: np.ndarray
    sources: np.ndarray
    row_probability: np.ndarray
    mixed_offsets: np.ndarray
    mixed_probability: np.ndarray
    # Two uint32 for each node, so that one cache miss fetches both: the low half of its row's offset, and
    # the bits of the row's whole width as a float32.
    rows: np.ndarray
    alias: np.ndarray  # see alias_tables.py; empty if no row is mixed
    roots: np.ndarray  # the nodes that can be a sample's root
    root_mass: np.ndarray  # γ(v) b(v) summed over the roots before each, and last over all: Φ
    acceptance: np.ndarray  # the chance that each node says yes if invited; empty if all do
    organic: np.ndarray  # the chance that each node adopts unprompted; empty if none does
    importance: bool  # every root has a live link; if not, the samples are plain ones
    linear_threshold: bool

    @property
    def node_count(self) -> int:
        return len(self.offsets) - 1

    @property
    def widths(self) -> np.ndarray:
        """The whole width of each node's row."""
        return self.rows[1:-1:2].view(np.float32)

    @property
    def importance_mass(self) -> float:
        """Φ: the benefit that samples estimate."""
        return float(self.root_mass[-1])

    @property
    def nbytes(self) -> int:
        return sum(field.nbytes for field in self if isinstance(field, np.ndarray))


def with_read_only_arrays(graph: SamplerGraph) -> SamplerGraph:
    """A copy that has travelled may be writable, which numba would compile for anew."""
    if any(array.flags.writeable for array in graph[:-2]):
        return SamplerGraph._make([*map(read_only, graph[:-2]), *graph[-2:]])
    return graph


@inline
def width_of(probability: float, linear_threshold: bool) -> float:
    if linear_threshold:
        return probability
    return hazard(probability) if probability < 1.0 else SURE_HAZARD


@inline
def probability_of(graph: SamplerGraph, node: int, arc: int) -> float:
    """Return the probability of one arc in the node's row."""
    shared = graph.row_probability[np.uint64(node)]
    if shared != MIXED:
        return float(shared)
    place = graph.mixed_offsets[np.uint64(node)] + arc - graph.offsets[np.uint64(node)]
    return float(graph.mixed_probability[np.uint64(place)])


@bare_kernel
def _measure_equal_rows(
    offsets: np.ndarray, row_probability: np.ndarray, linear_threshold: bool, widths: np.ndarray
) -> None:
    for row in range(len(widths)):
        each = width_of(max(row_probability[row], 0.0), linear_threshold)
        widths[row] = each * (offsets[row + 1] - offsets[row])


@bare_kernel
def _measure_mixed_rows(
    offsets: np.ndarray,
    row_probability: np.ndarray,
    mixed_offsets: np.ndarray,
    probabilities: np.ndarray,
    sources: np.ndarray,
    linear_threshold: bool,
    widths: np.ndarray,
    alias: np.ndarray,
    link_widths: np.ndarray,
    order: np.ndarray,
) -> None:
    """`probabilities` has those of these rows alone. The last two arrays are working memory."""
    for link in range(len(probabilities)):  # one loop over all links vectorises, where one a row would not
        link_widths[link] = width_of(probabilities[link], linear_threshold)
    for row in range(len(widths)):
        if row_probability[row] == MIXED:
            first, start, end = mixed_offsets[row] - mixed_offsets[0], offsets[row], offsets[row + 1]
            own = link_widths[first : first + end - start]
            widths[row] = fill_alias_table(own, sources[start:end], order, alias[2 * start : 2 * end])


@bare_kernel
def _record_rows(offsets: np.ndarray, linear_threshold: bool, widths: np.ndarray, rows: np.ndarray) -> None:
    """Write the rows' records. Then replace each width by γ, the chance that the row has a live link."""
    for row in range(len(widths)):
        width = max(widths[row], _LEAST_WIDTH) if widths[row] > 0 else 0.0
        rows[2 * row], rows[2 * row + 1] = np.uint32(offsets[row]), np.float32(width).view(np.uint32)
    for row in range(0 if linear_threshold else len(widths)):
        widths[row] = chance_of(widths[row])


@bare_kernel
def _weigh_roots(benefit: np.ndarray, chance: np.ndarray, roots: np.ndarray, mass: np.ndarray) -> int:
    """Split each benefit into a sampled part and the rest, which replaces the chance. Count the roots."""
    count, total = 0, 0.0
    for node in range(len(benefit)):
        gamma = min(chance[node], 1.0)
        chance[node] = (1.0 - gamma) * benefit[node]
        roots[np.uint64(count)], mass[np.uint64(count)] = node, total
        count += gamma * benefit[node] > 0
        total += gamma * benefit[node]
    mass[count] = total
    return count


def refuse_heavy_rows(problem: Problem, in_weight: np.ndarray) -> None:
    """Linear Threshold is defined only where the weights into each node sum to at most 1."""
    heavy = np.flatnonzero(in_weight > 1 + _WEIGHT_SLACK)
    if len(heavy):
        label = problem.graph.label(heavy[0])
        raise InputError(
            "Linear Threshold needs the weights into each node to sum to at most 1, but those into "
            f"{label!r} sum to {in_weight[heavy[0]]:.6g} (nodes over 1: {len(heavy):,}). Scale them "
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
    graph, count, linear_threshold = problem.graph, problem.node_count, model == "lt"
    own = graph.offsets, graph.sources, graph.row_probability, graph.mixed_offsets, graph.mixed_probability
    offsets, sources, shared, mixed_offsets, mixed = map(read_only, own)
    rows, chance = np.empty(2 * count + 2, np.uint32), np.empty(count)
    alias = np.zeros(2 * len(sources) if len(mixed) else 0, np.int32)

    def measure(first: int) -> None:
        last = min(first + _SPAN_ROWS, count)
        ends, probability, widths = offsets[first : last + 1], shared[first:last], chance[first:last]
        _measure_equal_rows(ends, probability, linear_threshold, widths)
        if len(mixed):
            mixed_ends = mixed_offsets[first : last + 1]
            links = mixed[mixed_ends[0] : mixed_ends[-1]]
            working = np.empty(len(links)), np.empty(len(links), np.int32)
            _measure_mixed_rows(
                ends, probability, mixed_ends, links, sources, linear_threshold, widths, alias, *working
            )
        _record_rows(ends, linear_threshold, widths, rows[2 * first : 2 * last])

    (pool or ThreadPool(1)).map(measure, range(0, count, _SPAN_ROWS))
    rows[-2:] = offsets[-1] % 2**32, 0
    if linear_threshold:
        refuse_heavy_rows(problem, chance)
    if not importance:
        chance.fill(1.0)
    if never_roots is not None:
        chance[never_roots] = 0.0
    roots, mass = np.empty(count + 1, np.int32), np.empty(count + 1)
    used = _weigh_roots(read_only(problem.benefit), chance, roots, mass)
    campaign = (np.empty(0) if each is None else each for each in (acceptance, organic))
    derived = map(read_only, (rows, alias, roots[:used], mass[: used + 1], *campaign))
    fields = [offsets, sources, shared, mixed_offsets, mixed, *derived, importance, linear_threshold]
    return SamplerGraph._make(fields), chance
