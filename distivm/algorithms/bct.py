"""BCT (Nguyen, Dinh and Thai, INFOCOM 2016; ToN 2017), on plain benefit samples.

Start with Λ samples, and double them until the greedy seeds touch Λ, where c = 2 (e - 2) and

    Λ = (1 + e ε / (2e - 1)) · 8 c (1 - 1 / 2e)² (ln(1 / δ) + ln(seed sets) + 2 / n) / ε²

ln(seed sets) is ln C(n, k) for equal costs, else k_max ln n. docs/algorithms.md gives the rule's
source, and the two departures that let it run on the paper's settings.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from distivm.algorithms.heuristics import log_binomial, most_seeds
from distivm.algorithms.truncation import Cut, anchored, counted_worth, find_cut, stops_of
from distivm.coverage.index import MAX_SAMPLES
from distivm.engine.loop import Algorithm
from distivm.engine.run import Run, Sampling
from distivm.engine.state import Plan
from distivm.sampling.requests import NodeMasks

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


@dataclass(frozen=True)
class BctPlan(Plan):
    cut: Cut | None = None


def run_round(run: Run, plan: BctPlan) -> tuple[float, BctPlan]:
    state, cut = run.state, plan.cut
    threshold = state.claims.get("threshold") or coverage_threshold(run)
    first = math.ceil(threshold)
    # Smaller rounds lead up to the first Λ samples, so that a time limit finds an answer.
    size = plan.next_size or min(_FIRST_PILOT, first)
    run.grow(size, NodeMasks(run.bitmap(stops_of(run, cut))) if cut else None)
    if cut:
        selection, cut = anchored(run, cut, partial(run.select, plan.rate), partial(counted_worth, run))
    else:
        selection = run.select(plan.rate)
    touched = round(selection.gains.sum() / (selection.shortlist.unit or 1.0)) + run.index.cut
    state.claims = {"estimate": selection.score, "threshold": threshold, "touched": touched}
    if touched >= threshold or (size >= first and not touched) or size == MAX_SAMPLES or not run.mass:
        state.stop_reason = "target"
    elif not cut:
        cut = find_cut(run, selection.seeds)
    next_size = min(4 * size, first) if size < first else min(2 * size, MAX_SAMPLES)
    return selection.score, BctPlan(next_size, selection.rate, cut)


BCT = Algorithm(
    "bct",
    Sampling(importance=False, stratified=False, exact_given=False, reachable_only=False),
    BctPlan(),
    run_round,
    certifies=False,
)
