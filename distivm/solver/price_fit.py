"""Prices for the smooth bound, and seeds to match, fitted on a pilot.

A plan scores 1 - exp(-exposure) on each sample. Frank-Wolfe finds the mixture of plans that scores most,
whose exposures set the best prices. Greedy then chooses whole seeds among the nodes it favoured.
Any prices are valid, so no bound rests on this.
"""

import math
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from distivm import tuning
from distivm.coverage.knapsack import WHOLE
from distivm.coverage.margin import COST
from distivm.coverage.smooth_greedy import SmoothGreedy
from distivm.sampling.arc_pass import UNSAMPLED
from distivm.solver.pilot import Pilot
from distivm.solver.run import Run
from distivm.solver.state import PriceFit
from distivm.solver.upper_bound import knapsack_of

_STEP_SIZES = 2.0 ** -np.arange(0, 7, 0.5)  # among which each step of Frank-Wolfe searches
_POOL_NODES = 256  # the candidates among which greedy chooses, unless the seeds are many
_POOL_CELLS = 1 << 22  # greedy's table has a cell for each candidate and sample, so a large pilot gets fewer

# A weighted mean of plans: its nodes in ascending order, and the share of each that is taken.
Mixture = tuple[np.ndarray, np.ndarray]


def pilot_size(run: Run, work: float) -> int:
    """Return the samples to fit prices on, in a run whose own have taken this much work."""
    each = max(run.plan.whole_work, 1.0)
    size = max(min(max(work / 4, tuning.PILOT_WORK[0]), tuning.PILOT_WORK[1]) / each, tuning.PILOT_SAMPLES[0])
    return math.ceil(min(size, 2 * tuning.PILOT_WORK[1] / each, tuning.PILOT_SAMPLES[1]))


class _Scores:
    """Smooth scores on a pilot."""

    def __init__(self, run: Run, count: int, seeds: np.ndarray) -> None:
        self.pilot, self.unit = Pilot(run, "prices", count), run.mass / count
        self.base = run.given_worth + self.unit * self.pilot.stopped
        # A seed's own benefit adds nothing where the other seeds would have reached it.
        reached = self.pilot.touched(seeds) / max(self.pilot.size, 1)
        self.own = run.instance.winnable - reached * (run.instance.winnable - run.unsampled)
        self.own += self.pilot.sum_over_arcs({UNSAMPLED: run.node_arrays()[UNSAMPLED]})
        if run.instance.acceptance is not None:
            self.own *= run.instance.acceptance
        self.own[run.coverage.given] = 0.0

    def of(self, own: float, exposures: np.ndarray) -> float:
        return self.base + own - self.unit * float(np.expm1(-exposures).sum())

    def tangent(self, exposures: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the constant and the worths of the bound at the prices that these exposures set."""
        constant = self.base + self.unit * float((1 - np.exp(-exposures) * (1 + exposures)).sum())
        return constant, self.own + self.unit * self.pilot.slopes(exposures)


def _blend(mixture: Mixture, nodes: np.ndarray, shares: np.ndarray, step: float) -> Mixture:
    both, places = np.unique(np.concatenate([mixture[0], nodes]), return_inverse=True)
    blended = np.bincount(places, np.append((1 - step) * mixture[1], step * shares), len(both))
    return both[blended > 0], blended[blended > 0]


def _ask(pilot: Pilot, costs: Any, worths: Any, question: Any) -> list[Any]:
    return pilot.executor.ask(question, costs, worths)


def fit_prices(run: Run, seeds: np.ndarray, count: int) -> PriceFit:
    """Fit on so many samples, starting from these seeds, which are those beyond the given ones."""
    run.context.heartbeat.begin("Fitting prices")
    scores, budget, cost = _Scores(run, count, seeds), run.coverage.budget, run.coverage.cost
    pilot, costs = scores.pilot, scores.pilot.executor.store({COST: run.node_arrays()[COST]})
    mixture = best = np.sort(seeds), np.ones(len(seeds))
    own, exposures = float(scores.own[seeds].sum()), pilot.exposures(seeds)
    least, rate, favoured, starts = math.inf, 0.0, seeds, [seeds]
    for _ in range(tuning.FITTING_STEPS):
        constant, worth = scores.tangent(exposures)
        ask = partial(_ask, pilot, costs, pilot.executor.store({"worth": worth}))
        knapsack = knapsack_of(run, ask, itemgetter("worth"), constant, rate)
        packing = knapsack.pack(budget)
        rate, taken = packing.rate, np.flatnonzero(packing.taken)
        if packing.value < least:
            least = packing.value
            best = mixture
            favoured = knapsack.nodes[
                np.argsort(rate - knapsack.worth / knapsack.cost.clip(1e-300), kind="stable")
            ]
            starts = [seeds, knapsack.nodes[packing.taken == WHOLE]]
        if least - scores.of(own, exposures) <= tuning.MOST_REGRET / 2 * least:
            break
        nodes, shares = knapsack.nodes[taken], packing.taken[taken] / WHOLE
        new_own, new = float((scores.own[nodes] * shares).sum()), pilot.exposures(nodes, shares)
        step = max(
            _STEP_SIZES,
            key=lambda step: scores.of(own + step * (new_own - own), exposures + step * (new - exposures)),
        )
        own, exposures = own + step * (new_own - own), exposures + step * (new - exposures)
        mixture = _blend(mixture, nodes, shares, step)

    room = max(3 * len(seeds), min(_POOL_NODES, _POOL_CELLS // max(pilot.size, 1)))
    heaviest = mixture[0][np.argsort(-mixture[1], kind="stable")[: room // 2]]
    nodes = np.unique(np.concatenate([*starts, heaviest, favoured[: room // 2]]))
    misses = np.array([np.exp(-pilot.exposures(nodes[at : at + 1])) for at in range(len(nodes))], np.float32)
    pool = SmoothGreedy(scores.own[nodes], cost[nodes], misses, scores.unit, budget)
    picks = pool.best_from([np.searchsorted(nodes, start) for start in starts])
    earlier = pool.score(np.searchsorted(nodes, seeds).tolist())
    gain = max(pool.score(picks) - earlier, 0.0) / (scores.base + pool.score(picks) or 1.0)
    seeds, score = nodes[picks].astype(np.int64), scores.base + pool.score(picks)
    if run.settings.steps is None:  # in cliques the smooth score is far too high, which the counts show
        missed = np.exp(-pilot.exposures(seeds))
        touched = pilot.touched(seeds) + 1.5 * math.sqrt((missed * (1 - missed)).sum())
        score = min(score, scores.base + float(run.coverage.certain[seeds].sum()) + scores.unit * touched)
    return PriceFit(*best, seeds, min(1.0, score / (least or 1.0)), gain, count)
