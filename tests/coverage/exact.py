"""Exact optima to hold the bounds against. Costs are whole numbers, so nothing here is rounded."""

import highspy
import numpy as np


def best_by_cost(worth, cost, most):
    """Return the greatest worth of a set for each budget 0 .. most, by the textbook dynamic programme."""
    best = np.zeros(most + 1)
    for value, price in zip(worth, cost, strict=True):
        if price <= most:
            best[price:] = np.maximum(best[price:], best[: most + 1 - price] + value)
    return best


def best_plan(count, describe):
    """Return the nodes of the best plan, or None if there is no plan.

    `describe(highs, chosen)` adds the limits on the binary variables `chosen`, and returns the objective.
    """
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    chosen = [highs.addBinary() for _ in range(count)]
    highs.maximize(describe(highs, chosen))
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.flatnonzero(np.array(highs.vals(chosen)) > 0.5)


def weighted(highs, chosen, values):
    return highs.qsum(float(value) * each for value, each in zip(values, chosen, strict=True))


def touched(highs, chosen, samples):
    """Return an expression that can rise to the number of samples with a chosen member."""
    hits = [highs.addVariable(0, 1) for _ in samples]
    for hit, sample in zip(hits, samples, strict=True):
        highs.addConstr(hit <= highs.qsum(chosen[node] for node in sample))
    return highs.qsum(hits)
