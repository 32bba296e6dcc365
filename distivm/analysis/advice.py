"""Advice on spending and reserves. It is arithmetic on one set of figures, so its parts cannot disagree."""

import math
from collections.abc import Sequence

import numpy as np

from distivm.analysis.findings import Pick, Refusal, Spending, Step
from distivm.result import Result

LITTLE_MORE = 0.1  # of the plan's cost
IN_LINE = 5  # people to name
NAMED_STAND_INS = 3
_MOST_OF_IT = 0.9  # of the benefit: where it is not money, the picks after these are the plan's tail
_ROUNDING = 1e-9


def _step(costs: Sequence[float], gains: Sequence[float]) -> Step | None:
    return Step(len(costs), math.fsum(costs), math.fsum(gains)) if len(costs) else None


def _first(picks: Sequence[Pick], count: int) -> Step | None:
    return _step([pick.cost for pick in picks[:count]], [pick.gain for pick in picks[:count]])


def paying_count(costs: Sequence[float], gains: Sequence[float]) -> int:
    """Return how many picks, from the first, give the greatest benefit less cost."""
    return int(np.argmax(np.cumsum([0.0, *np.subtract(gains, costs)])))


def spending(result: Result, further: Sequence[Pick], *, both_money: bool, complete: bool) -> Spending:
    """`complete` says that no one beyond `further` is likely to pay."""
    costs, gains = result.seed_costs, result.seed_gains
    further_costs = [pick.cost for pick in further]
    allowance = (LITTLE_MORE + _ROUNDING) * result.cost
    little_more = _first(further, max(1, int(np.searchsorted(np.cumsum(further_costs), allowance, "right"))))
    required = len(result.parameters.get("include", ()))  # these cannot be dropped
    if not both_money:
        needed = 1 + int(np.searchsorted(np.cumsum(gains), _MOST_OF_IT * math.fsum(gains)))
        kept = max(needed, required)
        return Spending(little_more, _step(costs[kept:], gains[kept:]), None, False)
    # If more money pays, that is the advice, even where the plan's last pick only filled up the budget.
    if more := _first(further, paying_count(further_costs, [pick.gain for pick in further])):
        return Spending(more, None, result.cost + more.cost, not complete)
    kept = required + paying_count(costs[required:], gains[required:])
    tail = _step(costs[kept:], gains[kept:])
    peak = math.fsum(costs[:kept]) if tail else result.cost
    return Spending(little_more, tail, peak, not tail and not complete)


def reserves(further: Sequence[Pick], refusal: Refusal | None) -> list[Pick]:
    """Return who is next in line: first those who would stand in for the best recruit."""
    stand_ins = refusal.stand_ins[:NAMED_STAND_INS] if refusal else []
    named = {pick.node for pick in stand_ins}
    others = [pick for pick in further[: IN_LINE + len(named)] if pick.node not in named]
    return [*stand_ins, *others][:IN_LINE]
