"""Questions that take a further solve: whom more money would buy, and what if the best recruit declines."""

import sys
from collections.abc import Hashable

import numpy as np

from distivm.analysis.advice import IN_LINE, LITTLE_MORE, paying_count
from distivm.analysis.effort import TooMuchWork
from distivm.analysis.findings import Pick, Reason, Refusal
from distivm.analysis.further_solves import SEED_RULES, FurtherSolver
from distivm.errors import InputError
from distivm.result import Result
from distivm.solver.instance import Instance

# The plan's own seeds already meet a low target, which would leave the further picks to chance.
TARGET = 0.95
_WIDER_BUDGETS = (4, 32, 256)  # times the plan's: tried in turn, until spending is seen to stop paying
_PAST_THE_PEAK = 0.25  # of the further money: when so much is left after the peak, it is the true one


def _picks(further: Result, kept: list[Hashable], *, stands_in: bool = False) -> list[Pick]:
    if not further.gains_measured:
        raise TooMuchWork(Reason.UNFINISHED)
    known, rows = set(kept), zip(further.seeds, further.seed_costs, further.seed_gains, strict=True)
    return [Pick(node, cost, gain, stands_in) for node, cost, gain in rows if node not in known]


def further_picks(
    result: Result, instance: Instance, seeds: np.ndarray, solver: FurtherSolver, *, both_money: bool
) -> tuple[list[Pick], bool]:
    """Return whom more money would add to the plan, and whether they go past where spending stops paying."""
    others = np.delete(instance.cost, seeds)
    others = others[(others > 0) & (others < np.inf)]
    if not len(others):
        return [], True
    budget = instance.settings.budget
    usual = max(float(others.min()), result.cost / max(1, sum(cost > 0 for cost in result.seed_costs)))
    least = budget + max(LITTLE_MORE * budget, IN_LINE * usual)
    for times in _WIDER_BUDGETS if both_money else (1,):
        wider = min(max(least, times * max(budget, usual)), sys.float_info.max / 2)
        further = solver.solve(instance, budget=wider, include=result.seeds)
        picks = [pick for pick in _picks(further, result.seeds) if pick.gain > 0]
        costs = [pick.cost for pick in picks]
        peak = sum(costs[: paying_count(costs, [pick.gain for pick in picks])])
        if peak <= (1 - _PAST_THE_PEAK) * (wider - result.cost):
            return picks, True
    return picks, False


def best_recruit_declines(result: Result, instance: Instance, solver: FurtherSolver) -> Refusal | None:
    """Return None if the rules cannot be kept without that recruit."""
    best = int(np.argmax(result.seed_gains))
    kept = result.seeds[:best] + result.seeds[best + 1 :]
    barred = [*instance.problem.graph.labels.take(instance.excluded), result.seeds[best]]
    try:
        further = solver.solve(instance, obeying=SEED_RULES, include=kept, exclude=barred)
    except InputError:
        if not instance.settings.quota:
            raise
        return None
    stand_ins = _picks(further, kept, stands_in=True)
    # Other samples judged the rest, and their noise must not put a part of the plan above the whole.
    rest = min(further.benefit - sum(pick.gain for pick in stand_ins), result.benefit.estimate)
    return Refusal(result.seeds[best], max(rest, 0.0), [pick for pick in stand_ins if pick.gain > 0])
