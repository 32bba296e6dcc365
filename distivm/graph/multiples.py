"""Probabilities made from a graph's own: a multiple of them, or weights that Linear Threshold allows."""

from dataclasses import replace

import numpy as np

from distivm.problem import MIXED, Graph
from distivm.runtime.arrays import read_only

_ROUNDING = 1e-9  # by which a sum of weights may pass 1 and still be 1


def multiplied(probabilities: np.ndarray, multiple: float) -> np.ndarray:
    """Return the probabilities times the multiple, and at most 1. A row that is MIXED stays so."""
    if multiple == 1:
        return probabilities
    product = probabilities * multiple
    np.minimum(product, 1.0, out=product)
    product[probabilities == MIXED] = MIXED
    return product


def described_as_multiple(graph: Graph, multiple: float) -> Graph:
    """Record that the graph's probabilities have been multiplied."""
    if multiple == 1:
        return graph
    return replace(
        graph,
        probability_scheme=f"{graph.probability_scheme}, times {multiple:g}",
        provenance=replace(graph.provenance, multiple=graph.provenance.multiple * multiple),
    )


def scaled(graph: Graph, multiple: float) -> Graph:
    return replace(
        described_as_multiple(graph, multiple),
        row_probability=read_only(multiplied(graph.row_probability, multiple)),
        mixed_probability=read_only(multiplied(graph.mixed_probability, multiple)),
    )


def with_weights_capped(graph: Graph) -> tuple[Graph, int]:
    """Scale each row whose weights sum to over 1 back to a sum of 1. Return how many there were, too."""
    is_mixed, mixed = graph.row_probability == MIXED, graph.mixed_probability
    totals = graph.row_probability * np.diff(graph.offsets)
    if is_mixed.any():
        spans = np.diff(graph.mixed_offsets)
        sums = np.zeros(graph.node_count)
        sums[spans > 0] = np.add.reduceat(mixed, graph.mixed_offsets[:-1][spans > 0])
        totals[is_mixed] = sums[is_mixed]
    heavy = totals > 1 + _ROUNDING
    if not heavy.any():
        return graph, 0
    divisors = np.where(heavy, totals, 1.0)
    if (heavy & is_mixed).any():
        mixed = read_only(mixed / np.repeat(divisors, spans))
    shared = read_only(np.where(is_mixed, MIXED, graph.row_probability / divisors))
    return replace(graph, row_probability=shared, mixed_probability=mixed), int(heavy.sum())
