"""Each node's smooth worth, which does not toss the coins of its own arcs, from the tally and one pass.

    worth(v) = b(v) + Σ_u h(v, u) (w(u) + unit · Σ_{samples through u} price) - unit · left_out(v)

Under Independent Cascade a knapsack on these bounds every set's score. Under Linear Threshold it does
not, and they only guide the choice. docs/method.md has the proof, and the counter-example.
"""

from dataclasses import dataclass

import numpy as np

from distivm.algorithms.ivm.plan import IvmPlan
from distivm.algorithms.passes import fixed_point_sums
from distivm.coverage.knapsack import Knapsack
from distivm.coverage.selection import FLOOR_SHARE, Estimate, first_floor
from distivm.coverage.shortlist import nodes_over_floor
from distivm.engine.run import Run
from distivm.runtime.arrays import read_only
from distivm.runtime.jit import kernel
from distivm.sampling.exposure import CHANCE_ONE
from distivm.sampling.tally import DISCOUNT, LEFT_OUT, LEFT_OUT_ONE, PASSING, PRICE_ONE

# Triangles make the smooth worth about a tenth wrong, node by node. A count is as good at so many.
TRUSTED_COUNT = 100
_MOST_ERROR = 0.4  # in large cliques it is so wrong that the counts alone choose better
_GUESS_WEIGHT = 5  # samples, for a guess at the share of its worth that earlier picks leave a node
_ONLY_GUESS = 1e15  # likewise, where there are no lists
_CHEAP, _MANY_NODES = 4, 256  # a knapsack has nodes that cost under 1 / this of the budget, or so many
_FIRST_HOP_ARCS, _FIRST_HOP_ARCS_A_MEMBER = 1 << 22, 4  # a pass of its own is cheap on so few arcs


@dataclass(frozen=True)
class Smooth:
    base: float  # with the worths of a set's nodes, this bounds its score
    worth: np.ndarray  # at the samples' prices; too high on average, if anything
    alone: np.ndarray | None  # the same at price 1, unless no lists are used to choose
    estimate: Estimate | None  # that and the count, each weighed by its precision


def _unsampled(run: Run) -> np.ndarray:
    """Return w(u), but for what every set has already."""
    unsampled = np.array(run.unsampled)
    unsampled[run.coverage.given] -= run.coverage.certain[run.coverage.given]
    return unsampled


@kernel
def _add_own(
    sums: np.ndarray,
    scale: float,
    left_out: np.ndarray,
    unit: float,
    benefit: np.ndarray,
    acceptance: np.ndarray,
) -> np.ndarray:
    """Turn the pass's sums into worths. An empty array stands for no effect."""
    worth = np.empty(len(sums))
    for node in range(len(worth)):
        passed_on = sums[node] / scale - (unit / LEFT_OUT_ONE * left_out[node] if len(left_out) else 0.0)
        worth[node] = max(0.0, benefit[node] + passed_on) * (acceptance[node] if len(acceptance) else 1.0)
    return worth


@kernel
def _blend(worth: np.ndarray, certain: np.ndarray, counts: np.ndarray, unit: float) -> np.ndarray:
    estimate = np.empty(len(worth))
    for node in range(len(worth)):
        sampled = max(0.0, worth[node] - certain[node])
        trust = sampled / (sampled + TRUSTED_COUNT * unit)
        estimate[node] = certain[node] + sampled + trust * (unit * counts[node] - sampled)
    return estimate


def smooth_worth(run: Run, plan: IvmPlan) -> Smooth:
    index, coverage, columns, unit = (
        run.index,
        run.coverage,
        run.index.tally.columns,
        run.mass / run.index.size,
    )
    benefit, left_out = read_only(run.instance.winnable), columns.get(LEFT_OUT, index.counts[:0])

    def worth_of(*values: np.ndarray) -> np.ndarray:
        worth = _add_own(*fixed_point_sums(run, *values), left_out, unit, benefit, run.tables.acceptance)
        worth[coverage.given] = 0.0
        return worth

    plain = _unsampled(run)
    plain += unit * (index.counts + columns[PASSING] if PASSING in columns else index.counts)
    base = run.given_worth + unit * (index.cut + index.priced_out / CHANCE_ONE)
    priced = (plain - unit / PRICE_ONE * columns[DISCOUNT]).clip(0) if DISCOUNT in columns else None
    worth = worth_of(plain) if priced is None else worth_of(plain, priced)
    if plan.fit and not plan.budget:
        return Smooth(base, worth, None, None)
    if not plan.listing:  # the prices alone say how the seeds overlap
        return Smooth(base, worth, None, Estimate(worth, 1.0, _ONLY_GUESS))
    alone = beyond_cut = worth if priced is None else worth_of(plain)
    if plan.cut:  # a seed's own benefit counts only when the giant cascade would not have reached it
        acceptance = 1.0 if run.instance.acceptance is None else run.instance.acceptance
        beyond_cut = alone - benefit * plan.cut.chance_reached * acceptance
    blended = _blend(beyond_cut, coverage.certain, index.counts, unit)
    return Smooth(base, worth, alone, Estimate(blended, plan.share_left, _GUESS_WEIGHT))


def is_first_hop_cheap(run: Run) -> bool:
    return run.instance.problem.arc_count <= max(
        _FIRST_HOP_ARCS, _FIRST_HOP_ARCS_A_MEMBER * run.index.members
    )


def first_hop(run: Run) -> np.ndarray:
    """Return the part of each node's smooth worth that needs no sample."""
    if "first hop" not in run.memo:
        benefit, nothing = read_only(run.instance.winnable), run.index.counts[:0]
        run.memo["first hop"] = _add_own(
            *fixed_point_sums(run, _unsampled(run)), nothing, 0.0, benefit, run.tables.acceptance
        )
    return run.memo["first hop"]


def misleads(run: Run, smooth: Smooth, rate: float) -> bool:
    """Say whether, for nodes worth this rate, it is much further from the counts than noise explains."""
    coverage, counts, unit = run.coverage, run.index.counts, run.mass / run.index.size
    assert smooth.estimate is not None
    assert smooth.alone is not None
    nodes = nodes_over_floor(smooth.estimate.worth, counts, coverage.cost, 0.0, rate, coverage.budget)[0]
    with np.errstate(over="ignore", invalid="ignore"):  # a sample may be worth next to nothing
        expected = (smooth.alone[nodes] - coverage.certain[nodes]).clip(0) / unit
        weight = np.square(TRUSTED_COUNT / (TRUSTED_COUNT + expected))
        excess = (weight * (np.square(expected - counts[nodes]) - expected)).sum()
        return bool(excess > _MOST_ERROR**2 * (weight * np.square(expected)).sum())


def knapsack_of(
    run: Run, base: float, worth: np.ndarray, rate: float, exact: np.ndarray | None = None
) -> Knapsack:
    """Return the knapsack of the nodes that may matter within the run's budget. `rate` is a guess, or 0.

    Of any other node, neither the worth nor its `exact` part is over the floor.
    """
    coverage, counts = run.coverage, run.index.counts
    greater = worth if exact is None else np.maximum(worth, exact)
    floor = FLOOR_SHARE * rate or first_floor(coverage, worth, counts, 0.0)
    while True:
        nodes, cheapest, best_left = nodes_over_floor(
            greater, counts, coverage.cost, 0.0, floor, coverage.budget
        )
        knapsack = Knapsack(
            base, nodes, worth[nodes], coverage.cost[nodes], floor * (best_left > 0), cheapest
        )
        # The floor should fill neither the budget nor what dear nodes leave of it.
        cheap = knapsack.cost[knapsack.cost <= coverage.budget / _CHEAP].sum()
        if not knapsack.floor or (
            knapsack.cost.sum() > coverage.budget
            and (cheap >= coverage.budget / _CHEAP or len(nodes) >= _MANY_NODES)
        ):
            return knapsack
        floor /= 2
