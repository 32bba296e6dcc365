"""Ask a caller's own function for seeds, and check that they are a plan that may be certified."""

from dataclasses import replace

import numpy as np

from distivm.errors import InputError, flag
from distivm.options.checks import node_list
from distivm.options.own_algorithm import OwnAlgorithm
from distivm.runtime.arrays import read_only
from distivm.solver.instance import Instance, find_nodes, total_cost


def by_own_function(instance: Instance, algorithm: OwnAlgorithm) -> np.ndarray:
    """The function sees what is left to decide: barred nodes cost inf, and included ones are paid for."""
    problem, included, budget = instance.problem, instance.included, instance.settings.budget
    cost = instance.cost.copy()
    cost[included] = 0.0
    left = budget - total_cost(instance.cost, included, budget)
    answer = algorithm.choose(replace(problem, cost=read_only(cost)), left)

    what = f"The answer of the algorithm {algorithm!r}"
    if answer is None:
        raise InputError(f"{what} is None. Return a list of node labels.")
    chosen = find_nodes(problem, node_list(what, answer), what)
    if len(barred := chosen[np.isinf(cost[chosen])]):
        label = problem.graph.label(barred[0])
        raise InputError(
            f"{what} names {label!r}, who cannot be a seed: they are in {flag('exclude')} or "
            f"{flag('adopted')}, or have no cost. Choose among those with a finite cost in problem.nodes()."
        )
    seeds = np.concatenate([included, chosen[~np.isin(chosen, included)]])
    if (spent := total_cost(instance.cost, seeds, budget)) > budget:
        counting = f", with the nodes of {flag('include')}" if len(included) else ""
        raise InputError(
            f"{what} costs {spent:,.12g}{counting}, which is over the budget of {budget:,.12g}. "
            "Return fewer seeds. Their costs are in problem.nodes()."
        )
    return seeds
