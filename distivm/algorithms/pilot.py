"""A pilot: a few whole samples on the driver, on which any plan's smooth score is quickly found.

It only steers a run, and has a random stream of its own, so no bound rests on it.
"""

import math
from dataclasses import replace

import numpy as np

from distivm.algorithms.passes import sum_over_arcs
from distivm.engine.run import Run
from distivm.runtime.arrays import read_only
from distivm.sampling.batches import concatenate, unwrap
from distivm.sampling.requests import NodeMasks
from distivm.sampling.tally import LEFT_OUT, LEFT_OUT_ONE, Tally

_MOST_HAZARD = 3.0  # of one arc
_PRICE_ONE = (
    1 << 16
)  # prices are whole numbers of these, so that their sums do not depend on the members' order


class Pilot:
    """Samples end at the `stops`. With `only_with`, only those that hold one of these nodes are kept."""

    def __init__(
        self, run: Run, purpose: str, count: int, stops: np.ndarray, only_with: np.ndarray | None = None
    ) -> None:
        self._run, steps, tally = run, run.settings.steps, Tally(run.index.node_count)
        graph = run.tables._replace(
            acceptance=read_only(np.empty(0))
        )  # one who declines still passes word on
        draw = run.make_draw(purpose, count, count)
        draw = replace(draw, least=1, steps=steps and steps - 1, smoothing=True, thorough=True)
        executor = run.context.start_executor(graph, run.check, remote=False)
        batches = sorted(
            executor.run(draw, NodeMasks(run.bitmap(stops)), tally), key=lambda batch: batch.spans
        )
        lists = [batch.samples for batch in batches if batch.samples is not None]
        offsets, members = unwrap(concatenate(lists)) if lists else (np.zeros(1, int), np.zeros(0, np.int32))
        self.stopped, sizes = sum(batch.stopped for batch in batches), np.diff(offsets)

        # The share of a node's arcs that counts: if it accepts, and not for word that only comes back.
        passed_on = sum_over_arcs(run, np.bincount(members, minlength=tally.node_count).astype(float))
        left_out = tally.column(LEFT_OUT) / LEFT_OUT_ONE
        self._shares = 1 - np.divide(
            left_out, passed_on, out=np.zeros(len(left_out)), where=passed_on > 0
        ).clip(max=1)
        if run.instance.acceptance is not None:
            self._shares *= run.instance.acceptance
        self._shares[run.coverage.given] = 0.0

        if only_with is not None and len(sizes):
            kept = np.logical_or.reduceat(run.index.rank(only_with)[members] > 0, offsets[:-1])
            members, sizes = members[np.repeat(kept, sizes)], sizes[kept]
        self._members, self._sizes, self.size = members, sizes, len(sizes)
        by_node = np.sort(members.astype(np.int64) << 32 | np.repeat(np.arange(self.size), sizes))
        self._samples, self._counts = (
            by_node.astype(np.int32),
            np.bincount(members, minlength=tally.node_count),
        )
        self._starts = self._counts.cumsum() - self._counts

    def _sum_by_sample(self, nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        counts = self._counts[nodes]
        entries = np.arange(counts.sum()) + np.repeat(
            self._starts[nodes] - (counts.cumsum() - counts), counts
        )
        return np.bincount(self._samples[entries], np.repeat(weights, counts), self.size).astype(float)

    def exposures(self, nodes: np.ndarray, shares: np.ndarray | float = 1.0) -> np.ndarray:
        """Return each sample's exposure to these shares of the nodes."""
        rows = [self._run.context.spread.out.row(node) for node in nodes]
        if not rows:
            return np.zeros(self.size)
        targets, chances = map(np.concatenate, zip(*rows, strict=True))
        hazards = -np.log1p(-chances.clip(max=-math.expm1(-_MOST_HAZARD)))
        hazards *= np.repeat(shares * self._shares[nodes], [len(row[0]) for row in rows])
        targets, places = np.unique(targets, return_inverse=True)
        return self._sum_by_sample(targets, np.bincount(places, hazards))

    def touched(self, nodes: np.ndarray) -> float:
        """Return how many samples the nodes touch, on average over their refusals."""
        acceptance = self._run.instance.acceptance
        chances = np.ones(len(nodes)) if acceptance is None else acceptance[nodes]
        return -float(np.expm1(self._sum_by_sample(nodes, np.log1p(-chances.clip(max=1 - 1e-12)))).sum())

    def slopes(self, exposures: np.ndarray) -> np.ndarray:
        """Return the samples that each node would add, by the tangent at these exposures."""
        weights = np.repeat(np.rint(np.exp(-exposures) * _PRICE_ONE), self._sizes)
        priced = np.bincount(self._members, weights, len(self._counts)) / _PRICE_ONE
        return self._shares * sum_over_arcs(self._run, self._counts.astype(float), priced)
