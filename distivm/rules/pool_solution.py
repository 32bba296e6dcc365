"""Solve a task on one pool: choose a plan, and bound the true value of every plan.

Only `generous` and `Relaxation.price` bear on the bound. All else here decides how tight it is.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from distivm.rules.branching import branch_and_bound
from distivm.rules.local_search import Draft, choose
from distivm.rules.objectives import Demands, Task, cautious, generous
from distivm.rules.pool import Candidates, Pool
from distivm.rules.relaxation import Prices, Relaxation
from distivm.rules.seed_limits import Allowance

_FEW = 128  # candidates for any plan; a larger plan has `_CANDIDATES_A_SEED` more for each of its seeds
_CANDIDATES_A_SEED, _CANDIDATES_A_PART = 2, 24
_MOST_WIDENINGS, _CUT_PASSES = 4, 24
_MOST_WORK = 1 << 29  # members and entries, after which the candidates are widened no more
_OUTSIDE_SHARE = 0.002  # of the bound: what other nodes may add to it before they become candidates
_FEW_SEEDS = 200  # up to here, greedy from nobody and branching are worth their time
_LISTING_RATE, _LISTING_ERRORS = 0.7, 2.5  # list a node that is within these of paying its charge


@dataclass(frozen=True)
class PoolSolution:
    plan: np.ndarray  # beside the forced nodes, in the order in which they add most
    gains: np.ndarray  # in total score, in that order
    scores: np.ndarray  # by part
    value: float
    meets_floors: bool  # with their margins
    upper: float  # on the true value of the best plan; under 0 if no plan truly meets the floors
    attainable: float  # the ratio that endless samples would prove for this plan, as far as these show
    searched_out: bool  # no plan scores much better, so another way of bounding would gain nothing
    prices: Prices
    listed: np.ndarray  # for the next pool


def _best(values: np.ndarray, count: int) -> np.ndarray:
    """Return the places of the greatest values, but of no -inf. Ties go to the first."""
    places = np.flatnonzero(values > -np.inf)
    if len(places) > count:
        places = places[values[places] >= np.partition(values[places], -count)[-count]]
    return places[np.argsort(-values[places], kind="stable")[:count]]


def _first_candidates(pool: Pool, allowance: Allowance, known: Sequence[np.ndarray]) -> np.ndarray:
    if np.count_nonzero(allowance.eligible) <= _FEW:
        return np.flatnonzero(allowance.eligible)
    found = [allowance.cheapest, *known]
    for nodes, worths in zip(pool.nodes, pool.worths, strict=True):
        found += [nodes[_best(worths / allowance.burden(nodes), _CANDIDATES_A_PART)], nodes[_best(worths, 4)]]
    nodes = np.unique(np.concatenate(found))
    return nodes[allowance.eligible[nodes]]


def _rough_level(candidates: Candidates, demands: Demands) -> float:
    reach = demands.aims @ (candidates.pool.base + candidates.worth.max(axis=0, initial=0))
    return float(reach[reach > 0].min()) if reach.any() else 1.0


def _relax(
    candidates: Candidates,
    demands: Demands,
    allowance: Allowance,
    centre: np.ndarray,
    check: Callable[[], None],
) -> tuple[Relaxation, np.ndarray, Prices]:
    """Solve the relaxation, and take in other nodes until they could add little. Return the amounts too."""
    nodes, amounts, work = centre, np.ones(len(centre)), 0
    for widening in range(_MOST_WIDENINGS, -1, -1):
        check()
        relaxation = Relaxation(candidates, demands, allowance, _rough_level(candidates, demands))
        start = candidates.amounts(nodes, amounts)
        relaxation.cut_at(start)
        amounts, nodes = relaxation.solve(relaxation.root, _CUT_PASSES, start), candidates.nodes
        prices, work = relaxation.price(), work + relaxation.work
        outside = np.where(candidates.slot_of < 0, prices.surplus, -np.inf)
        wanting = np.flatnonzero(outside > 0)
        if not widening or work > _MOST_WORK or outside[wanting].sum() <= _OUTSIDE_SHARE * abs(prices.bound):
            break
        # With money to spare the prices are 0, and it takes as many nodes as that buys to raise them.
        count = _FEW + _CANDIDATES_A_SEED * int(amounts.sum())
        order = wanting[
            _best(outside[wanting] / allowance.burden(wanting), max(count, 2 * allowance.most[-1]))
        ]
        count += int(np.searchsorted(np.cumsum(allowance.cost[order]), allowance.spare, "right"))
        candidates = Candidates(candidates.pool, np.union1d(nodes, order[:count]))
    return relaxation, amounts, prices


def _to_list(pool: Pool, allowance: Allowance, prices: Prices, candidates: np.ndarray) -> np.ndarray:
    worth, unit = pool.weighted(prices.weights), float((prices.weights * pool.unit).max())
    listed = worth + _LISTING_ERRORS * np.sqrt(worth * unit) > _LISTING_RATE * prices.charges
    listed[candidates] = True
    return listed & allowance.eligible


def solve_pool(
    pool: Pool,
    task: Task,
    allowance: Allowance,
    starts: Sequence[np.ndarray],
    logs: tuple[float, float],
    tolerance: float | None,
    check: Callable[[], None],
) -> PoolSolution:
    """`logs` are ln(1 / δ) for each objective's upper and lower bound.

    With a `tolerance`, swap and branch until the plan is that near to the bound on this pool.
    """
    choosing, starts = cautious(task, pool, logs[1]), [each[allowance.eligible[each]] for each in starts]
    candidates = Candidates(pool, _first_candidates(pool, allowance, starts))
    relaxation, amounts, prices = _relax(candidates, choosing, allowance, starts[-1], check)
    candidates, is_small = relaxation.candidates, amounts.sum() <= _FEW_SEEDS
    draft, level = Draft(candidates, allowance, check), _rough_level(candidates, choosing)
    level = choosing.value(candidates.scores(amounts)) or level
    order = np.argsort(-amounts, kind="stable")[: np.count_nonzero(amounts > 0.5)]
    rounded = candidates.nodes[order[candidates.worth[order].any(axis=1)]]
    growing = [rounded, *starts, *[rounded[:0]] * bool(is_small and tolerance)]
    plan = choose(draft, choosing, level, growing, swapping=bool(tolerance))

    def attained(demands: Demands) -> float:
        scores = candidates.scores(candidates.amounts(plan))
        return -np.inf if demands.shortfall(scores) else demands.value(scores)

    if tolerance and is_small and task.floors:  # the bound's own branches meet only the generous floors
        _, better = branch_and_bound(relaxation, prices.bound, attained(choosing), tolerance, check)
        plan = plan if better is None else choose(draft, choosing, level, [better, plan], swapping=True)

    bounding = generous(task, pool, max(attained(choosing), 0.0) or level, logs[0])
    relaxation = Relaxation(candidates, bounding, allowance, level)
    relaxation.cut_at(candidates.amounts(plan))
    relaxation.solve(relaxation.root, _CUT_PASSES, amounts)
    upper = (final := relaxation.price()).bound
    if tolerance and is_small:
        upper, better = branch_and_bound(relaxation, upper, attained(bounding), tolerance, check)
        plan = plan if better is None else choose(draft, choosing, level, [better, plan], swapping=True)

    scores = candidates.scores(candidates.amounts(plan))
    attainable = min(max(attained(bounding), 0.0) / upper, 1.0) if upper > 0 else 1.0
    return PoolSolution(
        *draft.in_order(plan, task.total),
        scores,
        choosing.value(scores),
        not choosing.shortfall(scores),
        upper,
        attainable,
        bool(tolerance and attainable >= 1 - 2 * tolerance),
        final,
        _to_list(pool, allowance, prices, candidates.nodes),
    )
