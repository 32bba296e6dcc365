"""A pilot: a few whole samples on the driver, on which any plan's smooth score is quickly found.

It only steers a run, and has a random stream of its own, so no bound rests on it.
"""

import math
from dataclasses import replace

import numpy as np

from distivm.runtime.arrays import read_only
from distivm.sampling.arc_pass import SUMS, ArcPass
from distivm.sampling.batches import concatenate, unwrap
from distivm.sampling.requests import NodeMasks
from distivm.sampling.tally import COUNT, DISCOUNT, LEFT_OUT, LEFT_OUT_ONE, PRICE_ONE, PRICED, Tally
from distivm.solver.run import Run

_MOST_HAZARD = 3.0  # of one arc


def _ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the numbers of all these ranges, one range after the other."""
    return np.arange(lengths.sum()) + np.repeat(starts - (lengths.cumsum() - lengths), lengths)


class Pilot:
    """Samples end at the given nodes. With `only_with`, only those that hold one of these nodes are kept."""

    def __init__(self, run: Run, purpose: str, count: int, only_with: np.ndarray | None = None) -> None:
        self._run, steps, tally = run, run.settings.steps, Tally(run.index.node_count)
        # Someone who would decline to be a seed still passes word on, so the pilot lists every member.
        graph = run.tables._replace(acceptance=read_only(np.empty(0)))
        self.executor = run.context.start_executor(graph, run.check, remote=False)
        draw = run.make_draw(purpose, count, count)
        draw = replace(draw, least=1, steps=steps and steps - 1, tallying=True, smoothing=True, thorough=True)
        drawn = self.executor.run(draw, NodeMasks(run.bitmap(run.given_stops)), tally)
        batches = sorted(drawn, key=lambda batch: batch.spans)
        lists = [batch.samples for batch in batches if batch.samples is not None]
        offsets, members = unwrap(concatenate(lists)) if lists else (np.zeros(1, int), np.zeros(0, np.int32))
        self.stopped, sizes = sum(batch.stopped for batch in batches), np.diff(offsets)
        run.context.statistics["work"] += sum(batch.work for batch in batches)

        # The share of a node's arcs that counts: if it accepts, and not for word that only comes back.
        tally.settle()
        passed_on, left_out = self.sum_over_arcs({COUNT: tally.column(COUNT)}), tally.column(LEFT_OUT)
        self._shares = 1 - (left_out / LEFT_OUT_ONE / np.where(passed_on > 0, passed_on, np.inf)).clip(max=1)
        if run.instance.acceptance is not None:
            self._shares *= run.instance.acceptance
        self._shares[run.coverage.given] = 0.0

        if only_with is not None and len(sizes):
            kept = np.logical_or.reduceat(run.index.rank(only_with)[members] > 0, offsets[:-1])
            members, sizes = members[np.repeat(kept, sizes)], sizes[kept]
        self._members, self._sizes, self.size = members, sizes, len(sizes)
        by_node = np.sort(members.astype(np.int64) << 32 | np.repeat(np.arange(self.size), sizes))
        self._samples = by_node.astype(np.int32)
        self._counts = np.bincount(members, minlength=tally.node_count)
        self._starts = self._counts.cumsum() - self._counts

    def sum_over_arcs(self, columns: dict[str, np.ndarray]) -> np.ndarray:
        """Return what each node's links bring, in a pass of sampling/arc_pass.py where a sample counts 1."""
        arc_pass = ArcPass.fitting(1.0, (1.0, 0.0, 0.0), float(next(iter(columns.values())).sum()))
        sums = self.executor.pass_over(arc_pass, self.executor.store(columns))
        return self.executor.fetch(sums)[SUMS] / arc_pass.scale

    def _sum_by_sample(self, nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        counts = self._counts[nodes]
        samples = self._samples[_ranges(self._starts[nodes], counts)]
        return np.bincount(samples, np.repeat(weights, counts), self.size).astype(float)

    def exposures(self, nodes: np.ndarray, shares: np.ndarray | float = 1.0) -> np.ndarray:
        """Return each sample's exposure to these shares of the nodes."""
        out = self._run.context.spread.out
        degrees = out.offsets[nodes + 1] - out.offsets[nodes]
        arcs = _ranges(out.offsets[nodes], degrees)
        hazards = -np.log1p(-out.probabilities(arcs).clip(max=-math.expm1(-_MOST_HAZARD)))
        hazards *= np.repeat(shares * self._shares[nodes], degrees)
        targets, places = np.unique(out.targets[arcs], return_inverse=True)
        return self._sum_by_sample(targets, np.bincount(places, hazards, len(targets)))

    def touched(self, nodes: np.ndarray) -> float:
        """Return how many samples the nodes touch, on average over their refusals."""
        acceptance = self._run.instance.acceptance
        chances = np.ones(len(nodes)) if acceptance is None else acceptance[nodes]
        return -float(np.expm1(self._sum_by_sample(nodes, np.log1p(-chances.clip(max=1 - 1e-12)))).sum())

    def slopes(self, exposures: np.ndarray) -> np.ndarray:
        """Return the samples that each node would add, by the tangent at these exposures."""
        prices = np.bincount(self._members, np.repeat(np.exp(-exposures), self._sizes), len(self._counts))
        discounts = PRICE_ONE * (self._counts - prices).clip(0)
        return self._shares * self.sum_over_arcs(
            {COUNT: self._counts, PRICED: self._counts, DISCOUNT: discounts}
        )
