"""Each node's smooth worth, which does not toss the coins of its own arcs, from the tally and one pass.

    worth(v) = b(v) + Σ_u h(v, u) (w(u) + unit · Σ_{samples through u} price) - unit · left_out(v)

Under Independent Cascade a knapsack on these bounds every set's score. Under Linear Threshold it does
not, and they only guide the choice. docs/method.md has the proof, and the counter-example.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distivm.algorithms.ivm.plan import IvmPlan
from distivm.algorithms.passes import fixed_point_sums
from distivm.coverage.knapsack import Knapsack
from distivm.coverage.margin import Worths, nodes_over_floor
from distivm.coverage.selection import FLOOR_SHARE, Estimate, first_floor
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


def _at_price_one(
    given: np.ndarray,
    unsampled: np.ndarray,
    certain: np.ndarray,
    counts: np.ndarray | int,
    passing: np.ndarray | int,
    unit: float,
) -> np.ndarray:
    """Return what a link into each node brings, less the part of w(u) that every set has already."""
    values = unsampled + unit * (counts + passing)
    values[given] -= certain[given]
    return values


def _at_prices(plain: np.ndarray, discount: np.ndarray, unit: float) -> np.ndarray:
    return (plain - unit / PRICE_ONE * discount).clip(0)


def _worth(
    worthless: np.ndarray,
    sums: np.ndarray,
    scale: float,
    left_out: np.ndarray | None,
    unit: float,
    benefit: np.ndarray,
    acceptance: np.ndarray | None,
) -> np.ndarray:
    worth = sums / scale
    if left_out is not None:
        worth -= unit / LEFT_OUT_ONE * left_out
    worth += benefit
    np.maximum(worth, 0.0, out=worth)
    if acceptance is not None:
        worth *= acceptance
    worth[worthless] = 0.0
    return worth


@kernel
def _blend(worth: np.ndarray, certain: np.ndarray, counts: np.ndarray, unit: float) -> np.ndarray:
    estimate = np.empty(len(worth))
    for node in range(len(worth)):
        sampled = max(0.0, worth[node] - certain[node])
        trust = sampled / (sampled + TRUSTED_COUNT * unit)
        estimate[node] = certain[node] + sampled + trust * (unit * counts[node] - sampled)
    return estimate


def _estimate(
    worth: np.ndarray,
    lost: np.ndarray | None,
    certain: np.ndarray,
    counts: np.ndarray,
    unit: float,
) -> np.ndarray:
    worth = worth if lost is None else worth - lost
    return _blend(read_only(worth), read_only(certain), read_only(counts), unit)


def _worths(
    run: Run, values: Sequence[np.ndarray], unit: float, left_out: np.ndarray | None, worthless: np.ndarray
) -> np.ndarray:
    """Pass the values over the arcs, and add each node's own benefit. A sample's member adds `unit`."""
    total = run.unsampled_total + unit * run.index.members
    sums, scale = fixed_point_sums(run, total, *values)
    inputs = sums, scale, left_out, unit, run.instance.winnable, run.instance.acceptance
    return _worth(worthless, *inputs)


def smooth_worth(run: Run, plan: IvmPlan) -> Smooth:
    index, certain, unit = run.index, run.coverage.certain, run.mass / run.index.size
    given, counts = np.sort(run.coverage.given), index.counts
    passing, discount, left_out = (index.tally.columns.get(name) for name in (PASSING, DISCOUNT, LEFT_OUT))
    inputs = run.unsampled, certain, counts, 0 if passing is None else passing, unit
    plain = _at_price_one(given, *inputs)
    priced = [] if discount is None else [_at_prices(plain, discount, unit)]
    base = run.given_worth + unit * (index.cut + index.priced_out / CHANCE_ONE)
    worth = _worths(run, [plain, *priced], unit, left_out, given)
    if plan.fit and not plan.budget:
        return Smooth(base, worth, None, None)
    if not plan.listing:  # the prices alone say how the seeds overlap
        return Smooth(base, worth, None, Estimate(worth, 1.0, _ONLY_GUESS))
    alone, lost = worth if discount is None else _worths(run, [plain], unit, left_out, given), None
    del plain, priced  # to make room
    if plan.cut:  # a seed's own benefit counts only when the giant cascade would not have reached it
        acceptance = 1.0 if run.instance.acceptance is None else run.instance.acceptance
        lost = read_only(run.instance.winnable * plan.cut.chance_reached * acceptance)
    estimate = _estimate(alone, lost, certain, counts, unit)
    return Smooth(base, worth, alone, Estimate(estimate, plan.share_left, _GUESS_WEIGHT))


def is_first_hop_cheap(run: Run) -> bool:
    return run.instance.problem.arc_count <= max(
        _FIRST_HOP_ARCS, _FIRST_HOP_ARCS_A_MEMBER * run.index.members
    )


def first_hop(run: Run) -> np.ndarray:
    """Return the part of each node's smooth worth that needs no sample."""
    if "first hop" not in run.memo:
        given, plain = np.sort(run.coverage.given), run.unsampled
        if len(given):
            plain = _at_price_one(given, plain, run.coverage.certain, 0, 0, 0.0)
        run.memo["first hop"] = _worths(run, [plain], 0.0, None, given[:0])
    return run.memo["first hop"]


def misleads(run: Run, smooth: Smooth, rate: float) -> bool:
    """Say whether, for nodes worth this rate, it is much further from the counts than noise explains."""
    coverage, unit = run.coverage, run.mass / run.index.size
    assert smooth.estimate is not None
    assert smooth.alone is not None
    worths = Worths(smooth.estimate.worth, run.index.counts, coverage.cost, 0.0, coverage.budget)
    nodes, (alone, counts), *_ = nodes_over_floor(
        worths, rate, [smooth.alone, worths.counts], run.context.pool
    )
    with np.errstate(over="ignore", invalid="ignore"):  # a sample may be worth next to nothing
        expected = (alone - coverage.certain[nodes]).clip(0) / unit
        weight = np.square(TRUSTED_COUNT / (TRUSTED_COUNT + expected))
        excess = (weight * (np.square(expected - counts) - expected)).sum()
        return bool(excess > _MOST_ERROR**2 * (weight * np.square(expected)).sum())


def knapsack_of(
    run: Run, base: float, worth: np.ndarray, rate: float, exact: np.ndarray | None = None
) -> Knapsack:
    """Return the knapsack of the nodes that may matter within the run's budget. `rate` is a guess, or 0.

    Of any other node, neither the worth nor its `exact` part is over the floor.
    """
    coverage, pool = run.coverage, run.context.pool
    worths = Worths(worth, run.index.counts, coverage.cost, 0.0, coverage.budget)
    floor = FLOOR_SHARE * rate or first_floor(worths)
    if exact is not None:
        worths = worths._replace(known=np.maximum(worth, exact))
    while True:
        nodes, (own,), cheapest, best_left = nodes_over_floor(worths, floor, [worth], pool)
        knapsack = Knapsack(base, nodes, own, coverage.cost[nodes], floor * (best_left > 0), cheapest)
        # The floor should fill neither the budget nor what dear nodes leave of it.
        cheap = knapsack.cost[knapsack.cost <= coverage.budget / _CHEAP].sum()
        if not knapsack.floor or (
            knapsack.cost.sum() > coverage.budget
            and (cheap >= coverage.budget / _CHEAP or len(nodes) >= _MANY_NODES)
        ):
            return knapsack
        floor /= 2
