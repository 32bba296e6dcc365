"""Each node's smooth worth, which does not toss the coins of its own arcs, from the tally and one pass.

    worth(v) = b(v) + Σ_u h(v, u) (w(u) + unit · Σ_{samples through u} price) - unit · left_out(v)

Under Independent Cascade a knapsack on these bounds every set's score. Under Linear Threshold it does
not, and they only guide the choice. docs/method.md has the proof, and the counter-example.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from distivm.algorithms.ivm.plan import IvmPlan
from distivm.algorithms.passes import fixed_point_sums
from distivm.coverage.knapsack import Knapsack
from distivm.coverage.selection import FLOOR_SHARE, Estimate, first_floor
from distivm.coverage.shortlist import nodes_over_floor
from distivm.engine.run import Run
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


def _by_nodes(run: Run, values: Callable[[slice], np.ndarray]) -> np.ndarray:
    """Return a value for each node, worked out range by range on all threads."""
    whole = np.empty(run.index.node_count)
    run.context.pool.over_nodes(lambda part: np.copyto(whole[part], values(part)), len(whole))
    return whole


def _less_given(run: Run, values: np.ndarray) -> np.ndarray:
    """Take off the part of w(u) that every set has already."""
    values[run.coverage.given] -= run.coverage.certain[run.coverage.given]
    return values


def _worths(run: Run, values: Sequence[np.ndarray], left_out: np.ndarray | None = None) -> np.ndarray:
    """Pass the values over the arcs, and add each node's own benefit."""
    sums, scale = fixed_point_sums(run, *values)
    worth, benefit, acceptance = sums.view(float), run.instance.winnable, run.instance.acceptance

    def replace_sums(part: slice) -> None:
        own = sums[part] / scale
        if left_out is not None:
            own -= run.mass / run.index.size / LEFT_OUT_ONE * left_out[part]
        own += benefit[part]
        np.maximum(own, 0.0, out=worth[part])
        if acceptance is not None:
            worth[part] *= acceptance[part]

    run.context.pool.over_nodes(replace_sums, len(worth))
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
    index, certain, unit = run.index, run.coverage.certain, run.mass / run.index.size
    counts, columns = index.counts, index.tally.columns

    def worth_of(*values: np.ndarray) -> np.ndarray:
        worth = _worths(run, values, columns.get(LEFT_OUT))
        worth[run.coverage.given] = 0.0
        return worth

    def at_price_one(part: slice) -> np.ndarray:
        passing = counts[part] + columns[PASSING][part] if PASSING in columns else counts[part]
        return run.unsampled[part] + unit * passing

    def at_prices(part: slice) -> np.ndarray:
        return (plain[part] - unit / PRICE_ONE * columns[DISCOUNT][part]).clip(0)

    plain, is_priced = _less_given(run, _by_nodes(run, at_price_one)), DISCOUNT in columns
    base = run.given_worth + unit * (index.cut + index.priced_out / CHANCE_ONE)
    worth = worth_of(plain, _by_nodes(run, at_prices)) if is_priced else worth_of(plain)
    if plan.fit and not plan.budget:
        return Smooth(base, worth, None, None)
    if not plan.listing:  # the prices alone say how the seeds overlap
        return Smooth(base, worth, None, Estimate(worth, 1.0, _ONLY_GUESS))
    alone = beyond_cut = worth_of(plain) if is_priced else worth
    if plan.cut:  # a seed's own benefit counts only when the giant cascade would not have reached it
        acceptance = 1.0 if run.instance.acceptance is None else run.instance.acceptance
        beyond_cut = alone - run.instance.winnable * plan.cut.chance_reached * acceptance

    def blend(part: slice) -> None:  # the pass is done with `plain`, whose memory serves again
        plain[part] = _blend(beyond_cut[part], certain[part], counts[part], unit)

    run.context.pool.over_nodes(blend, len(plain))
    return Smooth(base, worth, alone, Estimate(plain, plan.share_left, _GUESS_WEIGHT))


def is_first_hop_cheap(run: Run) -> bool:
    return run.instance.problem.arc_count <= max(
        _FIRST_HOP_ARCS, _FIRST_HOP_ARCS_A_MEMBER * run.index.members
    )


def first_hop(run: Run) -> np.ndarray:
    """Return the part of each node's smooth worth that needs no sample."""
    if "first hop" not in run.memo:
        run.memo["first hop"] = _worths(run, [_less_given(run, run.unsampled.copy())])
    return run.memo["first hop"]


def misleads(run: Run, smooth: Smooth, rate: float) -> bool:
    """Say whether, for nodes worth this rate, it is much further from the counts than noise explains."""
    coverage, counts, unit = run.coverage, run.index.counts, run.mass / run.index.size
    assert smooth.estimate is not None
    assert smooth.alone is not None
    nodes = nodes_over_floor(
        smooth.estimate.worth, counts, coverage.cost, 0.0, rate, coverage.budget, run.context.pool
    )[0]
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
            greater, counts, coverage.cost, 0.0, floor, coverage.budget, run.context.pool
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
