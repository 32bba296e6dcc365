"""The problem that is left once some people have been won. It has the same nodes and arcs.

A customer brings no benefit and is never reached, so it passes the word on only if it is a seed.

An adopter is a customer who has already told its contacts, so it cannot be a seed either. Under Linear
Threshold a node that withstood the adopters' weight a has a threshold that is uniform above a, which is
the same as dividing its other weights by 1 - a.
"""

from dataclasses import replace

import numpy as np

from distivm.problem import MIXED, Graph, Problem
from distivm.runtime.arrays import read_only
from distivm.runtime.jit import inline, kernel
from distivm.sampling.sampler_graph import refuse_heavy_rows

# A graph's offsets, sources, row_probability, mixed_offsets and mixed_probability.
Rows = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@inline
def _weight(rows: Rows, node: int, arc: int) -> float:
    offsets, _, shared, mixed_offsets, mixed = rows
    return float(mixed[mixed_offsets[node] + arc - offsets[node]] if shared[node] == MIXED else shared[node])


@kernel
def _split_weights(rows: Rows, has_adopted: np.ndarray, withstood: np.ndarray, others: np.ndarray) -> None:
    offsets, sources = rows[0], rows[1]
    for node in range(len(has_adopted)):
        for arc in range(offsets[node], offsets[node + 1]):
            if has_adopted[sources[arc]]:
                withstood[node] += _weight(rows, node, arc)
            else:
                others[node] += _weight(rows, node, arc)


@kernel
def _scale_weights(
    rows: Rows, has_adopted: np.ndarray, divisor: np.ndarray, starts: np.ndarray, scaled: np.ndarray
) -> None:
    offsets, sources = rows[0], rows[1]
    for node in range(len(has_adopted)):
        for at in range(starts[node + 1] - starts[node]):
            arc = offsets[node] + at
            weight = 0.0 if has_adopted[sources[arc]] else _weight(rows, node, arc)
            scaled[starts[node] + at] = weight / divisor[node]


def _with_thresholds_raised(problem: Problem, adopted: np.ndarray) -> Graph:
    """Only the rows that an adopter weighs on become MIXED, since its own arcs drop to 0."""
    graph, count = problem.graph, problem.node_count
    arrays = graph.offsets, graph.sources, graph.row_probability, graph.mixed_offsets, graph.mixed_probability
    offsets, sources, shared, mixed_offsets, mixed = map(read_only, arrays)
    rows = offsets, sources, shared, mixed_offsets, mixed
    has_adopted, withstood, others = np.zeros(count, np.bool_), np.zeros(count), np.zeros(count)
    has_adopted[adopted] = True
    _split_weights(rows, has_adopted, withstood, others)
    refuse_heavy_rows(problem, withstood + others)
    shared = np.where(withstood > 0, MIXED, shared)
    shared[has_adopted | (withstood >= 1) | (others == 0)] = 0.0
    # Weights may sum to a hair over 1, which a small 1 - a would magnify.
    divisor = np.where(withstood > 0, np.maximum(1 - withstood, others), 1.0)
    starts = np.zeros(count + 1, np.int64)
    np.cumsum(np.diff(offsets) * (shared == MIXED), out=starts[1:])
    scaled = np.empty(starts[-1])
    _scale_weights(rows, has_adopted, divisor, starts, scaled)
    return replace(
        graph,
        row_probability=read_only(shared),
        mixed_offsets=read_only(starts if len(scaled) else starts[:0]),
        mixed_probability=read_only(scaled),
    )


def with_value(values: np.ndarray, nodes: np.ndarray, value: float) -> np.ndarray:
    """Return a copy in which these nodes have the value."""
    values = np.array(values)
    values[nodes] = value
    return read_only(values)


def with_customers(problem: Problem, customers: np.ndarray) -> Problem:
    graph = replace(problem.graph, row_probability=with_value(problem.graph.row_probability, customers, 0.0))
    return replace(problem, graph=graph, benefit=with_value(problem.benefit, customers, 0.0))


def after_adoption(problem: Problem, adopted: np.ndarray, model: str) -> Problem:
    if model == "lt":
        problem = replace(problem, graph=_with_thresholds_raised(problem, adopted))
    return replace(with_customers(problem, adopted), cost=with_value(problem.cost, adopted, np.inf))
