"""The chance of setting a giant cascade off, where the budget is too small to be sure of it.

Most of the seeds' worth is then the share of samples that are giants, times the chance that the seeds touch a
giant. The share is cheap to measure, on samples that are cut at the first of the giant's central nodes, its
*marks*. The chance needs whole giants, but few, as they are much alike. Each node has a *hazard*, which is
that of its links into a giant, on average. Seeds whose hazards sum to s touch a giant with a chance of at
most about 1 - exp(-s). docs/method.md has the proof.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from distivm.coverage.knapsack import WHOLE, Knapsack, Packing
from distivm.coverage.margin import nodes_over_floor
from distivm.sampling.arc_pass import SUMS, ArcPass
from distivm.sampling.batches import combine
from distivm.sampling.requests import NodeMasks
from distivm.sampling.tally import LEFT_OUT, LEFT_OUT_ONE
from distivm.solver import bounds
from distivm.solver.run import Run
from distivm.solver.smooth import HAZARD, Smooth
from distivm.solver.upper_bound import Bound

_STAKE = 1 - 2.0**-10  # the nearer to 1, the less the bet loses on values that hardly vary
_LEAST_SAMPLES = 64
_TANGENTS, _MOST_HAZARD = 6, 12.0  # that are tried; and a sum of hazards at which the giant is sure


@dataclass(frozen=True)
class IgnitionChoice:
    seeds: np.ndarray  # beyond the given ones
    score: float
    lead: float  # over the earlier seeds, as a share of the score
    chance: float  # of setting the giant off
    bound: Bound


class Ignition:
    """Draws whole giants afresh, for about the work of the run's own samples, on the next turn of δ."""

    def __init__(self, run: Run) -> None:
        self._run, executor, tail = run, run.executor, run.certificate.take_turn()
        count = max(int(run.index.work / run.plan.whole_work), _LEAST_SAMPLES)
        draw = replace(run.make_draw("giants", run.certificate.turns, count), stratified=False)
        draw = replace(draw, least=run.index.node_count + 1, tallying=True, smoothing=True, past_stops=True)
        masks, tally = NodeMasks(run.bitmap(run.plan.marks)), executor.store({})
        batch = combine(list(run.perform(draw, masks, "of the giant cascade", tally)))
        giants = count - batch.void
        self._noise = tail / giants if giants else math.inf

        arc_pass = ArcPass.fitting(1.0, bounds.charge_at(_STAKE), batch.members + 1.0)
        with run.context.timing("sharpening"):
            sums = executor.fetch(executor.pass_over(replace(arc_pass, by_hazard=True), tally))[SUMS]
        left_out = executor.fetch(tally).get(LEFT_OUT, 0) / LEFT_OUT_ONE
        self._hazards = (sums / arc_pass.scale - left_out).clip(0) / max(giants, 1)
        self._columns = executor.store({HAZARD: self._hazards})

    def _hazards_of(self, nodes: np.ndarray) -> np.ndarray:
        acceptance = self._run.instance.acceptance
        return self._hazards[nodes] * (1.0 if acceptance is None else acceptance[nodes])

    def tangent(self, hazard: float) -> tuple[float, float]:
        """Return α and β such that a fixed set's chance of touching a giant is at most α + β · its hazard."""
        slope = math.exp(-_STAKE * hazard - self._noise)
        return (1 - slope) / _STAKE - slope * hazard, slope

    def choose_and_bound(self, earlier: np.ndarray, worth: float) -> IgnitionChoice:
        """Search for the tangent at which the knapsack is least, and keep the best plan that is met."""
        run, hazard = self._run, min(float(self._hazards_of(earlier).sum()), _MOST_HAZARD)
        earlier_chance = _chance(hazard)
        smooth = Smooth(run, earlier, worth, earlier_chance)
        own = nodes_over_floor(smooth.ask, smooth.worth, run.coverage.budget, math.inf, earlier).worth
        plans = [(float(own.sum()) + smooth.cut_worth * earlier_chance, earlier)]
        low, high, found = 0.0, _MOST_HAZARD, []
        for _ in range(_TANGENTS):
            level, slope = self.tangent(hazard)
            run.plan.smooth_rate = 0.0  # another tangent's is no guide
            bound = smooth.with_ignition(
                self._columns, level, slope, level + slope * hazard - _chance(hazard)
            )
            knapsack = bound.noiseless[0]
            packing = knapsack.pack(run.coverage.budget)
            hazards = self._hazards_of(knapsack.nodes)
            places = _whole_plan(knapsack, packing, run.coverage.budget)
            chance = _chance(float(hazards[places].sum()))
            apart_from_giant = float((knapsack.worth - smooth.cut_worth * slope * hazards)[places].sum())
            found.append(bound)
            plans.append((apart_from_giant + smooth.cut_worth * chance, knapsack.nodes[places]))
            packed = float(hazards @ packing.taken) / WHOLE
            if abs(packed - hazard) < 0.02:
                break
            low, high = (hazard, high) if packed > hazard else (low, hazard)
            hazard = packed if low < packed < high else (low + high) / 2
        score, seeds = max(plans, key=lambda plan: plan[0])
        chance = _chance(float(self._hazards_of(seeds).sum()))
        lead = (score - plans[0][0]) / (score or 1.0)
        bound = min(found, key=lambda bound: bound.upper)
        return IgnitionChoice(
            seeds.astype(np.int64), min(run.given_worth + score, bound.ceiling), lead, chance, bound
        )


def _chance(hazard: float) -> float:
    return -math.expm1(-hazard)


def _whole_plan(knapsack: Knapsack, packing: Packing, budget: float) -> list[int]:
    """Return the places of affordable nodes: those that the packing takes whole, and then the best buys."""
    places, spent = [], list[float]()
    for place in np.lexsort((-knapsack.worth / knapsack.cost.clip(1e-300), packing.taken < WHOLE)).tolist():
        if knapsack.cost[place] <= budget - math.fsum(spent):
            places.append(place)
            spent.append(knapsack.cost[place])
    return places
