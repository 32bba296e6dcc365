"""BCT (Nguyen, Dinh and Thai, INFOCOM 2016; ToN 2017), on plain benefit samples.

Start with Λ samples, and double them until the greedy seeds touch Λ, where c = 2 (e - 2) and

    Λ = (1 + e ε / (2e - 1)) · 8 c (1 - 1 / 2e)² (ln(1 / δ) + ln(seed sets) + 2 / n) / ε²

ln(seed sets) is ln C(n, k) for equal costs, else k_max ln n. docs/algorithms.md gives the rule's
source, and the two departures that let it run on the paper's settings.
"""

import math
from functools import partial

import numpy as np

from distivm.coverage.index import MAX_SAMPLES
from distivm.sampling.requests import NodeMasks
from distivm.solver.certificate import Answer
from distivm.solver.context import Context
from distivm.solver.draws import stops_of
from distivm.solver.giants import anchored, find_cut
from distivm.solver.rivals.heuristics import log_binomial, most_seeds
from distivm.solver.run import Run, Sampling

_FIRST_PILOT = 64


def coverage_threshold(run: Run) -> float:
    """Return Λ."""
    cost, epsilon = np.delete(run.instance.cost, run.instance.included), run.settings.epsilon
    paid, count = cost[(cost > 0) & (cost < np.inf)], len(run.instance.cost)
    # Free nodes can join any set, so they add no choice that the union bound must cover.
    most = most_seeds(run.instance) - len(run.instance.included) - int((cost == 0).sum())
    equal = not len(paid) or paid.min() == paid.max()
    choices = log_binomial(count, min(most, count // 2)) if equal else most * math.log(count)
    constant = 16 * (math.e - 2) * (1 - 1 / (2 * math.e)) ** 2
    upsilon = constant * (choices - math.log(run.certificate.delta) + 2 / count) / epsilon / epsilon
    return min((1 + math.e * epsilon / (2 * math.e - 1)) * upsilon, MAX_SAMPLES)


class Bct(Run):
    def __init__(self, context: Context, delta: float) -> None:
        sampling = Sampling(importance=False, stratified=False, exact_given=False, reachable_only=False)
        super().__init__(context, "bct", sampling, delta)

    def play_round(self) -> float:
        state, plan = self.state, self.plan
        threshold = state.claims.get("threshold") or coverage_threshold(self)
        first = math.ceil(threshold)
        # Smaller rounds lead up to the first Λ samples, so that a time limit finds an answer.
        size = int(state.work) or min(_FIRST_PILOT, first)
        self.grow(size, NodeMasks(self.bitmap(stops_of(self))) if plan.cut else None)
        selection = anchored(self, partial(self.select, plan.rate)) if plan.cut else self.select(plan.rate)
        touched = round(selection.gains.sum() / (self.unit or 1.0)) + self.index.cut
        state.latest = Answer(selection.seeds, selection.gains)
        state.claims = {"estimate": selection.score, "threshold": threshold, "touched": touched}
        if touched >= threshold or (size >= first and not touched) or size == MAX_SAMPLES or not self.mass:
            state.stop_reason = "target"
        elif not plan.cut:
            plan.cut = find_cut(self, selection.seeds[len(self.coverage.given) :])
        plan.rate = selection.rate
        state.work = min(4 * size, first) if size < first else min(2 * size, MAX_SAMPLES)  # in samples
        return selection.score
