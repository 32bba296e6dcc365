"""Prices for the smooth bound, and seeds to match, fitted on a pilot: a few whole samples of their own.

A plan scores 1 - exp(-exposure) on each of them. Frank-Wolfe finds the mixture of plans that scores most,
whose exposures set the best prices. Greedy and swaps then choose whole seeds among the nodes it favoured.
Any prices are valid, so no bound rests on this.
"""

import math
from dataclasses import replace

import numpy as np

from distivm.algorithms.ivm.plan import Fit, IvmPlan, Mixture
from distivm.algorithms.ivm.smooth import first_hop, knapsack_of, sum_over_arcs
from distivm.algorithms.truncation import stops_of
from distivm.coverage.knapsack import WHOLE
from distivm.coverage.smooth_swaps import SmoothSwaps
from distivm.engine.run import Run
from distivm.runtime.arrays import read_only
from distivm.sampling.batches import concatenate, unwrap
from distivm.sampling.requests import NodeMasks
from distivm.sampling.tally import LEFT_OUT, LEFT_OUT_ONE, Tally

_STEPS = 24  # of Frank-Wolfe, at most: each is a pass over the pilot and one over the arcs
_SETTLED = 1 / 25  # of what the target leaves: a gap at which it ends
_STEP_SIZES = 2.0 ** -np.arange(0, 7, 0.5)
_MOST_HAZARD = 3.0  # of one arc
_PRICE_ONE = (
    1 << 16
)  # prices are whole numbers of these, so that their sums do not depend on the members' order
_POOL_CELLS, _LEAST_POOL = (
    1 << 22,
    256,
)  # nodes times samples; and the nodes, if that allows or seeds are many


class _Pilot:
    def __init__(self, run: Run, plan: IvmPlan, count: int) -> None:
        self._run, steps, tally = run, run.settings.steps, Tally(run.index.node_count)
        graph = run.tables._replace(
            acceptance=read_only(np.empty(0))
        )  # one who declines still passes word on
        draw = run.make_draw("prices", run.state.draws, count)
        draw = replace(draw, least=1, steps=steps and steps - 1, smoothing=True, thorough=True)
        executor = run.context.start_executor(graph, run.check, remote=False)
        masks = NodeMasks(run.bitmap(stops_of(run, plan.cut)))
        batches = sorted(executor.run(draw, masks, tally), key=lambda batch: batch.spans)
        lists = [batch.samples for batch in batches if batch.samples is not None]
        offsets, self._members = (
            unwrap(concatenate(lists)) if lists else (np.zeros(1, int), np.zeros(0, np.int32))
        )
        self._sizes, self.unit = np.diff(offsets), run.mass / count
        self.base = run.given_worth + self.unit * sum(batch.stopped for batch in batches)
        by_node = np.sort(
            self._members.astype(np.int64) << 32 | np.repeat(np.arange(len(self._sizes)), self._sizes)
        )
        self._samples, self._counts = (
            by_node.astype(np.int32),
            np.bincount(self._members, minlength=tally.node_count),
        )
        self._starts = self._counts.cumsum() - self._counts

        # The share of a node's arcs that counts: if it accepts, and not for word that only comes back.
        passed_on = sum_over_arcs(run, self._counts.astype(float))
        left_out = tally.column(LEFT_OUT) / LEFT_OUT_ONE
        self.shares = 1 - np.divide(
            left_out, passed_on, out=np.zeros(len(left_out)), where=passed_on > 0
        ).clip(max=1)
        self.own = np.array(first_hop(run))
        if plan.cut:
            self.own = (self.own - run.instance.winnable * plan.cut.chance_reached).clip(0)
        if run.instance.acceptance is not None:
            self.shares *= run.instance.acceptance
        self.own[run.coverage.given] = self.shares[run.coverage.given] = 0.0

    @property
    def size(self) -> int:
        return len(self._sizes)

    def exposures(self, nodes: np.ndarray, shares: np.ndarray | float = 1.0) -> np.ndarray:
        """Return each sample's exposure to these shares of the nodes."""
        rows = [self._run.context.spread.out.row(node) for node in nodes]
        if not rows:
            return np.zeros(self.size)
        targets, chances = map(np.concatenate, zip(*rows, strict=True))
        hazards = -np.log1p(-chances.clip(max=-math.expm1(-_MOST_HAZARD)))
        hazards *= np.repeat(shares * self.shares[nodes], [len(row[0]) for row in rows])
        targets, places = np.unique(targets, return_inverse=True)
        hazards, counts = np.bincount(places, hazards), self._counts[targets]
        entries = np.arange(counts.sum()) + np.repeat(
            self._starts[targets] - (counts.cumsum() - counts), counts
        )
        return np.bincount(self._samples[entries], np.repeat(hazards, counts), self.size)

    def score(self, own: float, exposures: np.ndarray) -> float:
        return self.base + own - self.unit * float(np.expm1(-exposures).sum())

    def tangent(self, exposures: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the constant and the worths of the bound at the prices that these exposures set."""
        prices = np.exp(-exposures)
        weights = np.repeat(np.rint(prices * _PRICE_ONE), self._sizes)
        priced = np.bincount(self._members, weights, len(self._counts)) / _PRICE_ONE
        passed_on = sum_over_arcs(self._run, self._counts.astype(float), priced)
        constant = self.base + self.unit * float((1 - prices - prices * exposures).sum())
        return constant, self.own + self.unit * self.shares * passed_on


def _blend(mixture: Mixture, nodes: np.ndarray, shares: np.ndarray, step: float) -> Mixture:
    both, places = np.unique(np.concatenate([mixture.nodes, nodes]), return_inverse=True)
    blended = np.bincount(places, np.append((1 - step) * mixture.shares, step * shares), len(both))
    return Mixture(both[blended > 0], blended[blended > 0])


def fit_prices(run: Run, plan: IvmPlan, seeds: np.ndarray, count: int) -> Fit:
    """Fit on so many samples, starting from these seeds, which are those beyond the given ones."""
    run.context.heartbeat.begin("Fitting prices")
    pilot, budget, cost = _Pilot(run, plan, count), run.coverage.budget, run.coverage.cost
    mixture = best = Mixture(np.sort(seeds), np.ones(len(seeds)))
    own, exposures = float(pilot.own[seeds].sum()), pilot.exposures(seeds)
    least, rate, favoured, starts = math.inf, 0.0, seeds, [seeds]
    for _ in range(_STEPS):
        constant, worth = pilot.tangent(exposures)
        knapsack = knapsack_of(run, constant, worth, rate)
        packing = knapsack.pack(budget)
        rate, taken = packing.rate, np.flatnonzero(packing.taken)
        if packing.value < least:
            least, best, favoured = (
                packing.value,
                mixture,
                knapsack.nodes[np.argsort(rate - knapsack.worth / knapsack.cost.clip(1e-300), kind="stable")],
            )
            starts = [seeds, knapsack.nodes[packing.taken == WHOLE]]
        if least - pilot.score(own, exposures) <= _SETTLED * max(1 - run.settings.target, 0.02) * least:
            break
        nodes, shares = knapsack.nodes[taken], packing.taken[taken] / WHOLE
        new_own, new = float((pilot.own[nodes] * shares).sum()), pilot.exposures(nodes, shares)
        step = max(
            _STEP_SIZES,
            key=lambda step: pilot.score(own + step * (new_own - own), exposures + step * (new - exposures)),
        )
        own, exposures = own + step * (new_own - own), exposures + step * (new - exposures)
        mixture = _blend(mixture, nodes, shares, step)

    room = max(3 * len(seeds), min(_LEAST_POOL, _POOL_CELLS // max(pilot.size, 1)))
    heaviest = mixture.nodes[np.argsort(-mixture.shares, kind="stable")[: room // 2]]
    nodes = np.unique(np.concatenate([*starts, heaviest, favoured[: room // 2]]))
    misses = np.array([np.exp(-pilot.exposures(nodes[at : at + 1])) for at in range(len(nodes))], np.float32)
    pool = SmoothSwaps(pilot.own[nodes], cost[nodes], misses, pilot.unit, budget)
    picks = pool.best_from([np.searchsorted(nodes, start) for start in starts], run.check)
    score = pilot.base + pool.score(picks)
    return Fit(best, nodes[picks].astype(np.int64), min(1.0, score / least), count)
