"""The sharper estimate of each node's worth, which does not toss the node's own coins, and its upper bound.

    worth(v) = b(v) + Σ_u p(v, u) (w(u) + unit · samples through u) - unit · (what was left out for v)

Under Independent Cascade a knapsack on these bounds every set's score. Under Linear Threshold it does
not, and they only guide the choice. docs/method.md has the proof, and the counter-example.
"""

from dataclasses import dataclass

import numpy as np

from distivm.coverage.knapsack import Relaxation
from distivm.coverage.selection import first_floor
from distivm.coverage.shortlist import nodes_over_floor
from distivm.engine.run import Run
from distivm.runtime.arrays import read_only
from distivm.runtime.jit import kernel
from distivm.sampling.arc_pass import spread_back
from distivm.sampling.collection import LEFT_OUT_ONE
from distivm.sampling.tally import LEFT_OUT, PASSING

ARCS_A_MEMBER = 16  # the pass takes about as long over so many arcs as it took to draw one member
# Triangles make the sharper estimate about a tenth wrong, node by node. A count is as good at so many.
TRUSTED_COUNT = 100
_HUB = 8  # times the median node's arcs for its cost
_MOST_ERROR = 0.4  # in large cliques it is so wrong that the counts alone choose better


@dataclass(frozen=True)
class Sharpened:
    worth: np.ndarray  # too high on average, if anything
    estimate: np.ndarray  # that and the count, each weighed by its precision


@kernel
def _combine(
    worth: np.ndarray,
    benefit: np.ndarray,
    left_out: np.ndarray,
    acceptance: np.ndarray,
    certain: np.ndarray,
    counts: np.ndarray,
    unit: float,
) -> np.ndarray:
    """Turn the pass's sums into `worth`, and return the estimate. An empty array stands for no effect."""
    estimate = np.empty(len(worth))
    for node in range(len(worth)):
        passed_on = max(0.0, worth[node] - (unit / LEFT_OUT_ONE * left_out[node] if len(left_out) else 0.0))
        worth[node] = (benefit[node] + passed_on) * (acceptance[node] if len(acceptance) else 1.0)
        sampled = max(0.0, worth[node] - certain[node])
        trust = sampled / (sampled + TRUSTED_COUNT * unit)
        estimate[node] = certain[node] + sampled + trust * (unit * counts[node] - sampled)
    return estimate


def buys_hubs(run: Run) -> bool:
    """Guess, from a few thousand nodes, whether the budget goes on those with far more arcs for their cost.

    Counts tell such nodes apart by themselves, and their overlap would leave the sharper bound loose.
    """
    coverage, stride = run.coverage, len(run.coverage.cost) // 4096 + 1
    cost, arcs = coverage.cost[::stride], run.instance.problem.graph.out_degree[::stride]
    usable = (cost > 0) & (cost < np.inf) & (arcs > 0)
    with np.errstate(over="ignore"):
        order = np.argsort(ratios := -(arcs[usable] / cost[usable]))
        margin = int(np.searchsorted(cost[usable][order].cumsum() * stride, coverage.budget))
        return margin < len(order) and bool(ratios[order[margin]] / _HUB < ratios[order[len(order) // 2]])


def is_worth_computing(run: Run) -> bool:
    """Say whether the pass is cheap beside the samples so far."""
    return (
        run.state.plan.sharpening
        and run.mass > 0
        and ARCS_A_MEMBER * run.index.members >= run.instance.problem.arc_count
    )


def sharpen(run: Run) -> Sharpened:
    index, coverage, problem, context = run.index, run.coverage, run.instance.problem, run.context
    unit, columns = run.mass / index.size, index.tally.columns
    context.heartbeat.begin("Passing over the arcs")
    with context.timing("sharpening"):
        worth = unit * (index.counts + columns[PASSING] if PASSING in columns else index.counts)
        worth += run.unsampled
        worth[coverage.given] -= coverage.certain[coverage.given]  # every set has that already
        spread_back(problem.graph, run.tables, worth, context.pool, run.check)
        left_out = columns.get(LEFT_OUT, index.counts[:0])
        estimate = _combine(
            worth,
            read_only(problem.benefit),
            left_out,
            run.tables.acceptance,
            coverage.certain,
            index.counts,
            unit,
        )
        worth[coverage.given] = 0.0
    return Sharpened(worth, estimate)


def misleads(run: Run, sharpened: Sharpened, rate: float) -> bool:
    """Say whether, for nodes worth this rate, it is much further from the counts than noise explains."""
    coverage, counts, unit = run.coverage, run.index.counts, run.mass / run.index.size
    nodes = nodes_over_floor(sharpened.worth, counts, coverage.cost, 0.0, rate, coverage.budget)[0]
    with np.errstate(over="ignore", invalid="ignore"):  # a sample may be worth next to nothing
        expected = (sharpened.worth[nodes] - coverage.certain[nodes]).clip(0) / unit
        excess = np.square(expected - counts[nodes]).sum() - expected.sum()
        return bool(excess > _MOST_ERROR**2 * np.square(expected).sum())


def can_bound(run: Run) -> bool:
    return run.settings.model == "ic" and run.state.certificate.one_hop_share > 0


def relax(run: Run, sharpened: Sharpened) -> Relaxation:
    """Return the bound on scores, up to the run's budget. A cut sample is touched by every set."""
    index, coverage = run.index, run.coverage
    base = run.given_worth + run.mass * index.cut / index.size
    floor = 0.8 * run.state.plan.sharp_rate or first_floor(coverage, sharpened.worth, index.counts, 0.0)
    while True:
        nodes, _, best_left = nodes_over_floor(
            sharpened.worth, index.counts, coverage.cost, 0.0, floor, coverage.budget
        )
        relaxation = Relaxation(
            base, nodes, sharpened.worth[nodes], coverage.cost[nodes], floor * (best_left > 0)
        )
        if not relaxation.floor or relaxation.most(coverage.budget)[1] > floor:
            return relaxation
        floor /= 4
