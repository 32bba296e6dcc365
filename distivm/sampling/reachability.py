"""Which nodes the word of any possible seed can get to. The others need no samples."""

import numpy as np

from distivm.problem import MIXED, Graph
from distivm.runtime.arrays import read_only
from distivm.runtime.jit import kernel


@kernel
def _reach(
    offsets: np.ndarray,
    sources: np.ndarray,
    shared: np.ndarray,
    mixed_offsets: np.ndarray,
    mixed: np.ndarray,
    usable: np.ndarray,
) -> np.ndarray:
    """Nearly every node has an arc from a usable one. The rest wait in a list at each of their sources."""
    reached, first_waiting = np.zeros(len(usable), np.bool_), np.full(len(usable), -1, np.int64)
    waiting, next_waiting, news = [0][:0], [0][:0], [0][:0]
    for node in range(len(usable)):
        for enlisting in range(2 if shared[node] else 0):
            for arc in range(offsets[node], offsets[node + 1]):
                source = sources[arc]
                if shared[node] == MIXED and not mixed[mixed_offsets[node] + arc - offsets[node]]:
                    continue
                if usable[source] or reached[source]:
                    reached[node] = True
                    break
                if enlisting:
                    next_waiting.append(first_waiting[source])
                    first_waiting[source] = len(waiting)
                    waiting.append(node)
            if reached[node]:
                break
        if reached[node] and first_waiting[node] >= 0:
            news.append(node)
    while news:
        at = first_waiting[news.pop()]
        while at >= 0:
            if not reached[waiting[at]]:
                reached[waiting[at]] = True
                news.append(waiting[at])
            at = next_waiting[at]
    return reached


def reachable_from(graph: Graph, usable: np.ndarray) -> np.ndarray:
    """Say to which nodes a path of one or more possible arcs leads from a usable node."""
    arrays = graph.offsets, graph.sources, graph.row_probability, graph.mixed_offsets, graph.mixed_probability
    offsets, sources, shared, mixed_offsets, mixed = map(read_only, arrays)
    return _reach(offsets, sources, shared, mixed_offsets, mixed, usable)
