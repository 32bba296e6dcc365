"""The builder's second pass: group each run's arcs by ranges of targets, then gather blocks of rows."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from distivm.graph.interning import Numbering
from distivm.graph.rows import NodeRows, make_rows, running_total
from distivm.graph.spool import ArcRun, ScratchFile, SpooledArray
from distivm.runtime.jit import kernel
from distivm.runtime.threads import ThreadPool

BLOCK_SIZE = 1 << 17  # arcs, at the least
_MOST_BLOCKS = 256
_MOST_PARTITIONS = 2048


@kernel
def _scatter(
    arcs: np.ndarray,
    probability: np.ndarray,
    shift: int,
    bounds: np.ndarray,
    out: np.ndarray,
    moved: np.ndarray,
) -> None:
    """A counting sort by `arc >> shift`. `bounds` starts as zeros, and gets where each value starts."""
    for arc in arcs:
        bounds[np.uint64((arc >> shift) + 2)] += 1
    for value in range(2, len(bounds)):
        bounds[value] += bounds[value - 1]
    for index in range(len(arcs)):
        cursor = np.uint64((arcs[index] >> shift) + 1)
        place = np.uint64(bounds[cursor])
        bounds[cursor] += 1
        out[place] = arcs[index]
        if len(probability):
            moved[place] = probability[index]


class Partitions:
    """A partition is the arcs whose targets share their high bits. A block is a range of partitions."""

    def __init__(
        self, numbering: Numbering, most_arcs: int, weighted: bool, scratch: ScratchFile | None
    ) -> None:
        self._numbering, self._weighted, self._scratch = numbering, weighted, scratch
        self._node_count = len(numbering.labels)
        self._block_size = max(BLOCK_SIZE, most_arcs // _MOST_BLOCKS)
        wanted = min(_MOST_PARTITIONS, 4 * most_arcs // BLOCK_SIZE + 1)
        self._shift = ((self._node_count - 1) // wanted).bit_length()
        self._count = ((self._node_count - 1) >> self._shift) + 1

    def fill(self, runs: list[ArcRun], mirror: bool, pool: ThreadPool) -> None:
        done = [pair for pairs in pool.map(lambda run: self._split(run, mirror), runs) for pair in pairs]
        self._runs = [run for run, _ in done]
        self._bounds = np.array([bounds for _, bounds in done], np.int64).reshape(-1, self._count + 1)

    def _grouped(
        self, arcs: np.ndarray, probability: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the arcs and any probabilities in the order of their partitions, and where each starts."""
        out, moved = np.empty_like(arcs), np.empty_like(probability)
        bounds = np.zeros(self._count + 2, np.int64)
        _scatter(arcs, probability, 32 + self._shift, bounds, out, moved)
        return out, moved, bounds[:-1]

    def _split(self, run: ArcRun, mirror: bool) -> list[tuple[ArcRun, np.ndarray]]:
        """Partition a run in place. With `mirror`, add a second run that has each arc reversed."""
        arcs = run.arcs.fetch()
        if not self._weighted:
            run.probability = None
        probability = run.probability.fetch() if run.probability else np.empty(0)
        self._numbering.renumber(arcs.view(np.int32))
        out, moved, bounds = self._grouped(arcs, probability)
        run.arcs.replace(out)
        if run.probability:
            run.probability.replace(moved)
        if not mirror:
            return [(run, bounds)]
        out, moved, back_bounds = self._grouped((arcs << 32) | (arcs >> 32), probability)
        back = ArcRun(
            SpooledArray(out, self._scratch), SpooledArray(moved, self._scratch) if self._weighted else None
        )
        return [(run, bounds), (back, back_bounds)]

    def blocks(self) -> Iterator[tuple[int, int]]:
        """Cut the partitions into spans with about the same number of arcs."""
        totals = self._bounds.sum(axis=0)
        cuts = np.searchsorted(totals, np.arange(self._block_size, totals[-1], self._block_size))
        return pairwise(sorted({0, *cuts.tolist(), self._count}))

    def rows(self, block: tuple[int, int], merge: str | None) -> NodeRows:
        starts = self._bounds[:, block[0]]
        places = running_total(self._bounds[:, block[1]] - starts).tolist()
        arcs = np.empty(places[-1], np.int64)
        probability = np.empty(places[-1]) if self._weighted else None
        for run, start, (low, high) in zip(self._runs, starts.tolist(), pairwise(places), strict=True):
            if high > low:
                run.arcs.copy_to(arcs[low:high], start)
                if probability is not None and run.probability:
                    run.probability.copy_to(probability[low:high], start)
        targets = range(block[0] << self._shift, min(self._node_count, block[1] << self._shift))
        return make_rows(targets, arcs, probability, merge)
