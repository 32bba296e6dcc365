"""Solve a task on one pool: choose a plan, and bound the true value of every plan.

Only `generous` and `Relaxation.price` bear on the bound. All else here decides how tight it is.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distivm import tuning
from distivm.rules.branching import branch_and_bound
from distivm.rules.candidates import Candidates
from distivm.rules.local_search import Draft, choose
from distivm.rules.objectives import Demands, Task, cautious, generous
from distivm.rules.pool import Pool
from distivm.rules.relaxation import OUTSIDE_SHARE, Prices, Relaxation
from distivm.rules.seed_limits import Allowance

_FEW = 128  # candidates for any plan; a larger plan has `_CANDIDATES_A_SEED` more for each of its seeds
_CANDIDATES_A_SEED, _CANDIDATES_A_PART = 2, 16  # for a part: so many from its group, and from outside it
_MOST_WIDENINGS, _CUT_PASSES, _ROUGH_PASSES = 4, 20, 8
_MOST_WORK = 1 << 28  # members and entries, after which the candidates are widened no more
_FEW_SEEDS = 200  # up to here, greedy from nobody and branching are worth their time
_RIVAL = 0.9  # of the chosen plan's score
_FEW_FRACTIONS = 40  # with more seeds in part, the relaxation's gap comes from overlap: no use to branch


class Choice(NamedTuple):
    plan: np.ndarray  # beside the forced nodes, in the order in which they add most
    gains: np.ndarray  # in total score, in that order


@dataclass(frozen=True)
class PoolSolution:
    choice: Choice
    # The first starting plan, changed only as the limits demand. None unless it scores nearly as well.
    repair: Choice | None
    scores: np.ndarray  # by part
    value: float
    meets_floors: bool  # with their margins
    upper: float  # on the true value of the best plan; under 0 if no plan truly meets the floors
    attainable: float  # the ratio that endless samples would prove for this plan, as far as these show
    searched_out: bool  # no plan scores much better, so another way of bounding would gain nothing
    prices: Prices
    listed: np.ndarray  # for the next pool
    runners_up: np.ndarray  # its first candidates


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
    for part, (nodes, worths) in enumerate(zip(pool.nodes, pool.worths, strict=True)):
        rates, is_member = worths / allowance.burden(nodes), allowance.place_of[nodes] == part
        for values in (np.where(is_member, rates, -np.inf), np.where(is_member, -np.inf, rates)):
            found.append(nodes[_best(values, _CANDIDATES_A_PART)])
        found.append(nodes[_best(worths, 4)])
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
    passes: int,
    check: Callable[[], None],
    warn: Callable[[str], None],
) -> tuple[Relaxation, np.ndarray, Prices]:
    """Solve the relaxation, and take in other nodes until they could add little. Return the amounts too."""
    nodes, amounts, work = centre, np.ones(len(centre)), 0
    for widening in range(_MOST_WIDENINGS, -1, -1):
        check()
        relaxation = Relaxation(
            candidates, demands, allowance, _rough_level(candidates, demands), check, warn
        )
        start = candidates.amounts(nodes, amounts)
        relaxation.cut_at(start)
        amounts, nodes = relaxation.solve(relaxation.root, passes, start), candidates.nodes
        prices, work = relaxation.price(), work + relaxation.work
        outside = np.where(candidates.slot_of < 0, prices.surplus, -np.inf)
        wanting = np.flatnonzero(outside > 0)
        if not widening or work > _MOST_WORK or outside[wanting].sum() <= OUTSIDE_SHARE * abs(prices.bound):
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
    listed = worth + tuning.LISTING_DEVIATIONS * np.sqrt(worth * unit) > tuning.LISTING_RATE * prices.charges
    listed[candidates] = True
    return listed & allowance.eligible


def solve_pool(
    pool: Pool,
    task: Task,
    allowance: Allowance,
    starts: Sequence[np.ndarray],
    runners_up: np.ndarray,
    logs: tuple[float, float],
    tolerance: float | None,
    check: Callable[[], None],
    warn: Callable[[str], None],
) -> PoolSolution:
    """`logs` are ln(1 / δ) for each objective's upper and lower bound.

    With a `tolerance`, swap and branch until the plan is that near to the bound on this pool.
    """
    starts = [each[allowance.eligible[each]] for each in starts]
    candidates = Candidates(pool, _first_candidates(pool, allowance, [*starts, runners_up]))
    choosing, passes = cautious(task, pool, logs[1]), _CUT_PASSES if tolerance else _ROUGH_PASSES
    level = max(choosing.value(candidates.scores(each)) for each in starts)
    level = level or _rough_level(candidates, choosing)
    bounding = generous(task, pool, level, logs[0])
    relaxation, amounts, prices = _relax(candidates, bounding, allowance, starts[-1], passes, check, warn)
    candidates, upper, is_small = relaxation.candidates, prices.bound, amounts.sum() <= _FEW_SEEDS
    level, draft = max(relaxation.value, 0.0) or level, Draft(candidates, allowance, check)
    with_margins = None
    if task.floors:
        with_margins = Relaxation(candidates, choosing, allowance, level, check, warn)
        with_margins.cut_at(amounts)
        amounts = with_margins.solve(with_margins.root, passes, amounts)
    order = np.argsort(-amounts, kind="stable")[: np.count_nonzero(amounts > 0.5)]
    rounded = candidates.nodes[order[candidates.worth[order].any(axis=1)]]
    # Greedy looks at every candidate for each seed that it adds, so a large plan must not start far short.
    shortest = 0 if is_small else amounts.sum() / 2
    growing = [rounded, *(each for each in starts if len(each) >= shortest)]
    if is_small and tolerance:
        growing.append(rounded[:0])  # greedy from nobody
    plan = choose(draft, choosing, level, growing, swapping=bool(tolerance))

    def attained(demands: Demands) -> float:
        scores = candidates.scores(plan)
        return -np.inf if demands.shortfall(scores) else demands.value(scores)

    def improved(leads: list[np.ndarray]) -> np.ndarray:
        swapped = [choose(draft, choosing, level, [lead], swapping=True) for lead in leads]
        return max([plan, *swapped], key=lambda each: choosing.rank(candidates.scores(each)))

    wanted = [plan[:0]]
    if tolerance and is_small and np.count_nonzero((amounts > 0.01) & (amounts < 0.99)) <= _FEW_FRACTIONS:
        if with_margins:
            plan = improved(
                branch_and_bound(with_margins, with_margins.value, attained(choosing), tolerance, check).plans
            )
        for widening in range(_MOST_WIDENINGS, -1, -1):
            upper, leads, others = branch_and_bound(relaxation, upper, attained(bounding), tolerance, check)
            plan = improved(leads)
            wanted.append(others)
            if not widening or not len(others) or upper * (1 - 2 * tolerance) <= attained(bounding):
                break
            candidates = Candidates(pool, np.union1d(candidates.nodes, others))
            draft = Draft(candidates, allowance, check)
            relaxation = Relaxation(candidates, bounding, allowance, level, check, warn)
            relaxation.cut_at(candidates.amounts(plan))

    repaired = (
        choose(draft, choosing, level, starts[:1], swapping=False) if len(starts[0]) >= shortest else plan
    )
    scores, rival = candidates.scores(plan), candidates.scores(repaired)
    value = choosing.value(scores)
    is_rival = not choosing.shortfall(rival) and _RIVAL * value < choosing.value(rival) < value
    attainable = min(max(attained(bounding), 0.0) / upper, 1.0) if upper > 0 else 1.0
    promise = prices.surplus[candidates.nodes] / allowance.burden(candidates.nodes)
    return PoolSolution(
        Choice(*draft.in_order(plan, task.total)),
        Choice(*draft.in_order(repaired, task.total)) if is_rival else None,
        scores,
        value,
        not choosing.shortfall(scores),
        upper,
        attainable,
        bool(tolerance and attainable >= 1 - 2 * tolerance),
        prices,
        _to_list(pool, allowance, prices, candidates.nodes),
        np.concatenate([candidates.nodes[_best(promise, _FEW + _CANDIDATES_A_SEED * len(plan))], *wanted]),
    )
