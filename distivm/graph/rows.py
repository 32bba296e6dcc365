"""Turn sorted arcs into rows: no self-loop, no repeat, and one probability a row where one will do."""

from dataclasses import dataclass

import numpy as np

from distivm.problem import MIXED
from distivm.runtime.arrays import read_only
from distivm.runtime.jit import kernel, prefetch

MERGES = ("max", "min", "mean", "independent")
_REFUSE, _MAX, _MIN, _MEAN, _INDEPENDENT = range(5)


class DisagreementError(Exception):
    """One arc was given two probabilities. The arguments: its source, its target, and two of them."""


@dataclass
class NodeRows:
    """The rows of the nodes from `first` on."""

    first: int
    degree: np.ndarray  # int32, one for each row
    sources: np.ndarray  # int32
    probability: np.ndarray | None = None  # one for each arc
    self_loops: int = 0
    repeats: int = 0


@kernel
def _distinct_arcs(arcs: np.ndarray, first: int, degree: np.ndarray, sources: np.ndarray) -> tuple[int, int]:
    """Count and list the distinct arcs that are not loops. Return their number, and that of loops."""
    count = loops = 0
    previous = -1
    for arc in arcs:
        target, source = arc >> 32, arc & 0xFFFFFFFF
        if target == source:
            loops += 1
        elif arc != previous:
            sources[count] = source
            degree[target - first] += 1
            count += 1
        previous = arc
    return count, loops


@kernel
def _merge_repeats(arcs: np.ndarray, probability: np.ndarray, merge: int, merged: np.ndarray) -> int:
    """Give each distinct arc one probability. Return the place of a refused repeat, or -1."""
    count = start = 0
    while start < len(arcs):
        loop = arcs[start] >> 32 == arcs[start] & 0xFFFFFFFF
        low = high = total = either = probability[start]
        stop = start + 1
        while stop < len(arcs) and arcs[stop] == arcs[start]:
            value = probability[stop]
            if value != low and merge == _REFUSE and not loop:
                return stop
            low = value if value < low else low
            high = value if value > high else high
            total += value
            either += value * (1.0 - either)
            stop += 1
        if not loop:
            if merge == _INDEPENDENT:
                low = either
            elif merge == _MAX:
                low = high
            elif merge == _MEAN and low != high:
                low = total / (stop - start)
            merged[count] = low + 0.0  # -0.0 becomes 0.0
            count += 1
        start = stop
    return -1


@kernel
def _shared_by_row(degree: np.ndarray, probability: np.ndarray, shared: np.ndarray) -> int:
    """Find what each row shares, and move the probabilities of mixed rows to the front."""
    start = count = 0
    for row in range(len(degree)):
        stop = start + degree[row]
        value = probability[start] if stop > start else 0.0
        for at in range(start, stop):
            if probability[at] != value:
                value = MIXED
                break
        if value == MIXED:
            for at in range(start, stop):
                probability[count] = probability[at]
                count += 1
        shared[row] = value
        start = stop
    return count


@kernel
def count_out_degrees(sources: np.ndarray, out_degree: np.ndarray) -> None:
    for index in range(len(sources)):
        if index + 32 < len(sources):
            prefetch(out_degree, np.int64(sources[index + 32]))
        out_degree[np.uint32(sources[index])] += 1


def make_rows(targets: range, arcs: np.ndarray, given: np.ndarray | None, merge: str | None) -> NodeRows:
    """Sort the arcs into these targets, with their given probabilities, and clean them up."""
    if given is None:
        arcs.sort()
    else:
        # Sums and products are rounded, so the repeats that they merge must not come in the file's order.
        order = np.lexsort((given, arcs)) if merge in ("mean", "independent") else np.argsort(arcs)
        arcs, given = arcs[order], given[order]
    degree, sources = np.zeros(len(targets), np.int32), np.empty(len(arcs), np.int32)
    count, loops = _distinct_arcs(arcs, targets.start, degree, sources)
    rows = NodeRows(
        targets.start, degree, sources[:count], self_loops=loops, repeats=len(arcs) - count - loops
    )
    if given is not None:
        rows.probability = np.empty(count)
        rule = MERGES.index(merge) + 1 if merge else _REFUSE
        if (refused := _merge_repeats(arcs, given, rule, rows.probability)) >= 0:
            target, source = divmod(int(arcs[refused]), 1 << 32)
            raise DisagreementError(source, target, *sorted(given[refused - 1 : refused + 1].tolist()))
    return rows


def fold_probabilities(degree: np.ndarray, probability: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's shared probability or MIXED, and those of mixed rows. It overwrites its input."""
    shared = np.empty(len(degree))
    count = _shared_by_row(degree, probability, shared)
    return shared, probability if count == len(probability) else probability[:count].copy()


def running_total(counts: np.ndarray) -> np.ndarray:
    """Return the offsets of rows with these lengths."""
    offsets = np.zeros(len(counts) + 1, np.int64)
    offsets[1:] = counts
    return read_only(np.cumsum(offsets, out=offsets))


def mixed_offsets(degree: np.ndarray, row_probability: np.ndarray) -> np.ndarray:
    mixed = row_probability == MIXED
    return running_total(degree * mixed) if mixed.any() else read_only(np.empty(0, np.int64))
