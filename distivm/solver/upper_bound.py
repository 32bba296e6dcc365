"""The counted bound on the optimum: the dual of the coverage programme, and a bet for the noise."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from distivm import tuning
from distivm.coverage.dual import dual_bound
from distivm.coverage.knapsack import Knapsack
from distivm.coverage.margin import Ask, Worth, first_floor, nodes_over_floor
from distivm.coverage.selection import Selection
from distivm.coverage.swaps import improve
from distivm.solver import bounds
from distivm.solver.instance import can_add
from distivm.solver.run import NOBODY, Run

# Given a selection, the bound on scores and the knapsack behind it, returns a better selection and bound.
Refine = Callable[[Run, Selection, float, Knapsack], tuple[Selection, float]]

_LEAST_TOLERANCE = 1e-4  # of the score, to which the dual is solved
_CHEAP, _MANY_NODES = 4, 256  # a knapsack has nodes that cost under 1 / this of the budget, or so many


@dataclass(frozen=True)
class Bound:
    """What one round's samples prove of the optimum, at one set of prices."""

    upper: float
    ceiling: float  # the upper bound without its allowance for noise
    # Each knapsack bounds the optimum's true worth. The first is the tightest at the run's budget.
    knapsacks: tuple[Knapsack, ...]
    noiseless: tuple[Knapsack, ...]  # the knapsacks without that allowance


def knapsack_of(run: Run, ask: Ask, worth: Worth, base: float, rate: float) -> Knapsack:
    """Return the knapsack of the nodes that may matter within the run's budget. `rate` is a guess, or 0."""
    budget = run.coverage.budget
    floor = first_floor(ask, worth, run.index.node_count, budget, rate)
    while True:
        margin = nodes_over_floor(ask, worth, budget, floor, NOBODY)
        cost = run.coverage.cost[margin.nodes]
        # The floor should fill neither the budget nor what dear nodes leave of it.
        has_cheap = cost[cost <= budget / _CHEAP].sum() >= budget / _CHEAP or len(cost) >= _MANY_NODES
        if not margin.floor or (cost.sum() > budget and has_cheap):
            return Knapsack(base, margin.nodes, margin.worth, cost, margin.floor, margin.least_other_cost)
        floor /= 2


def _sampled(run: Run, score: float, seeds: np.ndarray) -> float:
    return min(max(score - float(run.coverage.certain[seeds].sum()), 0.0), run.mass)


def _tangent(run: Run, sampled: float) -> bounds.Tangent:
    log_inverse_delta = run.certificate.upper_log_inverse_delta
    return bounds.best_tangent(bounds.TOUCH_CHARGES * sampled, run.mass, run.index.size, log_inverse_delta)


def counted_noise(run: Run, selection: Selection) -> float:
    """Return about what the bound adds for noise, to a score like this selection's."""
    return max(_tangent(run, _sampled(run, selection.score, selection.seeds)).noise, 0.0) if run.mass else 0.0


def _with_noise(run: Run, knapsack: Knapsack, offset: float, slope: float) -> Knapsack:
    """Turn a bound on scores into one on worth, whose sampled part is at most offset + slope · score."""
    return replace(
        knapsack,
        base=offset + run.given_worth + slope * (knapsack.base - run.given_worth),
        worth=slope * knapsack.worth
        + (1 - slope) * run.coverage.certain[knapsack.nodes],  # w(v) has no noise
        floor=max(slope, 1.0) * knapsack.floor,
    )


def bound_scores(run: Run, value: float, knapsacks: tuple[Knapsack, ...], seeds: np.ndarray) -> Bound:
    """Bound the optimum, given that no affordable set scores over `value`, nor over any of the knapsacks."""
    upper, noisy = value, knapsacks
    if run.mass:
        sampled = _sampled(run, value, seeds)
        tangent = _tangent(run, sampled)
        line = tangent.offset, tangent.slope * float(bounds.TOUCH_CHARGES[tangent.bet])
        # Where most samples are touched, that line is flat, and the prices were not fitted for it.
        steep = bounds.touch_line(sampled, run.unit, run.certificate.upper_log_inverse_delta)
        lines = [line] if line[1] >= 1 else [line, steep]
        noisy = tuple(_with_noise(run, knapsack, *each) for each in lines for knapsack in knapsacks)
        upper = lines[-1][0] + run.given_worth + lines[-1][1] * (value - run.given_worth)
        upper = min(upper, *(each.pack(run.coverage.budget).value for each in noisy[:: len(knapsacks)]))
    if not value and not len(run.coverage.given) and not can_add(run.instance).any():
        upper = 0.0
    return Bound(min(upper, run.total_benefit), min(value, upper, run.total_benefit), noisy, knapsacks)


def bound_counts(
    run: Run, selection: Selection, luck: float, refine: Refine | None
) -> tuple[Selection, Bound]:
    """Fit prices to the lists, and try the plans that are met on the way. `luck` is in the score."""
    context, shortlist, base = run.context, selection.shortlist, selection.pinned_score
    context.heartbeat.begin("Bounding the best possible")
    tolerance = tuning.DUAL_PRECISION * max(counted_noise(run, selection), luck)
    tolerance = max(tolerance, _LEAST_TOLERANCE * selection.score)
    with context.timing("selection"):
        duals, rest = [], (selection.budget, tolerance, run.index.storage, context.pool, run.check)
        for _ in range(2):  # better seeds lead to better prices
            score = selection.score
            duals.append(dual_bound(shortlist, selection.touches, score - base, *rest))
            dual = min(duals, key=lambda dual: dual.bound)
            selection = improve(selection, duals[-1].plans, base + dual.bound - 2 * tolerance, run.check)
            if min(selection.score - score, base + dual.bound - selection.score) <= tolerance:
                break
        value = max(selection.score, base + min(dual.bound, selection.ceiling))
        if refine:
            selection, value = refine(run, selection, value, dual.knapsack)
    fitted = replace(dual.knapsack, base=base + dual.knapsack.base)
    return selection, bound_scores(
        run, value, (fitted, shortlist.knapsack(base, shortlist.worth)), selection.seeds
    )
