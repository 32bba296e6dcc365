"""How one item spreads: Independent Cascade, with unprompted adoption and the item's own appeal.

An item has two multiples. One scales the hazard, -ln(1 - p), of every arc. The other scales each node's
hazard of adopting unprompted. `appeal` measures the two, and `backtest` forecasts with them.
"""

from typing import NamedTuple

import numpy as np

from distivm.learning.evidence import Evidence
from distivm.learning.factors import fit_factors, groups_by
from distivm.learning.history import grouped, owners
from distivm.problem import Graph
from distivm.runtime.jit import bare_kernel, inline
from distivm.runtime.streams import logarithm, random_bits, uniform

SUREST = 0.999  # a probability of 1 has an infinite hazard, and one failure would cost an infinite loss
_KEENNESS_STRENGTH = 1.0  # unprompted adoptions that weigh as much as those of nodes with as many arcs


class ItemModel(NamedTuple):
    """The arcs by source. Hazards are running totals from 0, so a binary search finds the next success."""

    offsets: np.ndarray  # int64[n + 1]
    targets: np.ndarray  # int32[m]
    arc_totals: np.ndarray  # float64[m + 1]
    unprompted_totals: np.ndarray  # float64[n + 1]


def item_model(graph: Graph, probabilities: np.ndarray, evidence: Evidence) -> ItemModel:
    """Nodes share the background by their records: the keen are often the well connected."""
    offsets, targets, chances = grouped(graph.sources, graph.node_count, owners(graph.offsets), probabilities)
    arc_totals = np.zeros(graph.arc_count + 1)
    np.cumsum(-np.log1p(-np.minimum(chances, SUREST, out=chances), out=chances), out=arc_totals[1:])
    unprompted = evidence.unprompted.astype(float)
    usual = np.full(graph.node_count, max(unprompted.mean(), 1 / graph.node_count))
    groups = groups_by(np.diff(graph.offsets))
    keenness = fit_factors(unprompted, usual, groups, _KEENNESS_STRENGTH).shrunk(_KEENNESS_STRENGTH)
    hazards = -np.log1p(-evidence.background) * keenness / keenness.mean()
    return ItemModel(offsets, targets, arc_totals, np.append(0.0, np.cumsum(hazards)))


@inline
def _next_success(totals: np.ndarray, first: int, stop: int, multiple: float, bits: np.uint64) -> int:
    """Return the first trial of first:stop that succeeds, or `stop` if none does."""
    reached = totals[first] - logarithm(uniform(bits)) / multiple
    if not reached < totals[stop]:
        return stop
    while stop - first > 1:
        middle = (first + stop) >> 1
        if totals[middle] <= reached:
            first = middle
        else:
            stop = middle
    return first


@bare_kernel
def simulate_sizes(
    model: ItemModel,
    first_adopters: np.ndarray,
    multiples: np.ndarray,
    key: np.uint64,
    adopted: np.ndarray,
    queue: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """Write a final size for each row of `multiples`: that of the arcs, and that of unprompted adoption.

    A cascade stops when it fills `queue`. `adopted` has a flag for each node, and is left clear.
    """
    node_count, counter = len(adopted), 0
    for run in range(len(sizes)):
        size = len(first_adopters)
        for at in range(size):
            queue[at] = first_adopters[at]
            adopted[queue[at]] = True
        at = -1  # before the adopters try their arcs, every node tries to adopt unprompted
        while at < size:
            if at < 0:
                totals, trial, stop, multiple = model.unprompted_totals, 0, node_count, multiples[run, 1]
            else:
                totals, multiple = model.arc_totals, multiples[run, 0]
                trial, stop = model.offsets[queue[at]], model.offsets[queue[at] + 1]
            while trial < stop and size < len(queue):
                counter += 1
                trial = _next_success(totals, trial, stop, multiple, random_bits(key, counter))
                if trial < stop:
                    node = trial if at < 0 else np.int64(model.targets[trial])
                    if not adopted[node]:
                        adopted[node], queue[size] = True, node
                        size += 1
                trial += 1
            at += 1
        sizes[run] = size
        for at in range(size):
            adopted[queue[at]] = False
