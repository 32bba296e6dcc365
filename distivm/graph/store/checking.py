"""Check that mapped arrays keep every promise that kernels rely on.

A checksum finds accidents. These checks hold for any bytes at all, whoever wrote them.
"""

import secrets
from itertools import pairwise

import numpy as np

from distivm.graph.labels import LabelSet
from distivm.problem import MIXED, Graph
from distivm.runtime.jit import kernel
from distivm.runtime.streams import random_bits
from distivm.runtime.threads import ThreadPool

_PIECE = 1 << 22  # arcs and nodes checked at a time


class DamageError(Exception):
    """The argument says what is wrong with the store."""


def require(condition: object, part: str) -> None:
    if not condition:
        raise DamageError(f"its {part} are not valid")


@kernel
def _scan_rows(
    offsets: np.ndarray, sources: np.ndarray, out_degree: np.ndarray, first: int, stop: int, key: np.uint64
) -> tuple[int, np.uint64]:
    """Return the faults in these rows, and their share of a sum that is 0 if out-degrees are right.

    Each node has a random tag, added once for each arc from it and taken off once for each that
    its out-degree claims. That spares a count, which would be a random access for every arc.
    """
    faults = 0
    balance = np.uint64(0)
    arcs = sources[offsets[first] : offsets[stop]]
    for at in range(len(arcs)):  # free of rows, so that it vectorises
        balance += random_bits(key, arcs[at])
    for node in range(first, stop):
        balance -= random_bits(key, node) * np.uint64(out_degree[node])
        previous = -1
        for at in range(offsets[node], offsets[node + 1]):
            source = sources[np.uint64(at)]
            faults += (source <= previous) | (source == node)
            previous = source
        faults += (previous >= len(out_degree)) | (out_degree[node] < 0)
    return faults, balance


def _are_offsets(offsets: np.ndarray, total: int) -> bool:
    return bool(
        len(offsets) and offsets[0] == 0 and offsets[-1] == total and (offsets[1:] >= offsets[:-1]).all()
    )


def _are_probabilities(values: np.ndarray) -> bool:
    return bool(values.min(initial=0) >= 0 and values.max(initial=0) <= 1)  # NaN fails both


def check_labels(labels: LabelSet) -> None:
    require((labels.integers[1:] > labels.integers[:-1]).all(), "labels")
    require(_are_offsets(labels.texts.offsets, len(labels.texts.data)), "labels")


def check_graph(graph: Graph, node_count: int, pool: ThreadPool) -> None:
    offsets, mixed_offsets = graph.offsets, graph.mixed_offsets
    lengths = {len(offsets) - 1, len(graph.row_probability), len(graph.out_degree)}
    require(lengths == {node_count} and len(mixed_offsets) in (0, node_count + 1), "array lengths")
    require(_are_offsets(offsets, graph.arc_count), "row offsets")
    if len(mixed_offsets):
        require(_are_offsets(mixed_offsets, len(graph.mixed_probability)), "probabilities")
    else:
        require(not len(graph.mixed_probability), "probabilities")
    key = np.uint64(secrets.randbits(64))  # unknown to whoever wrote the file

    def check_piece(span: tuple[int, int]) -> int:
        first, stop = span
        faults, balance = _scan_rows(offsets, graph.sources, graph.out_degree, first, stop, key)
        require(not faults, "links")
        degree, shared = np.diff(offsets[first : stop + 1]), graph.row_probability[first:stop]
        require(not shared[degree == 0].any(), "probabilities")
        if len(mixed_offsets):
            mixed, bounds = shared == MIXED, mixed_offsets[first : stop + 1]
            require((np.diff(bounds) == degree * mixed).all(), "probabilities")
            require(_are_probabilities(graph.mixed_probability[bounds[0] : bounds[-1]]), "probabilities")
            shared = shared[~mixed]
        require(_are_probabilities(shared), "probabilities")
        return int(balance)

    cuts = np.searchsorted(offsets, np.arange(_PIECE, graph.arc_count, _PIECE)).tolist()
    spans = pairwise(sorted({*range(0, node_count, _PIECE), *cuts, node_count}))
    require(sum(pool.map(check_piece, spans)) % 2**64 == 0, "out-degrees")
