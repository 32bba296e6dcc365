"""A problem with its campaign: the budget, who may be a seed, who always is, and who would accept."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from distivm.errors import InputError, flag
from distivm.problem import Problem
from distivm.runtime.arrays import read_only
from distivm.runtime.threads import ThreadPool
from distivm.sampling.reachability import reachable_from
from distivm.sampling.sampler_graph import SamplerGraph, build_sampler_graph
from distivm.settings import Settings
from distivm.solver.adopters import after_adoption, with_customers, with_value

ROUNDING = 4e-15  # the share of the budget forgiven, so that costs 0.1 and 0.2 fit in 0.3
GRAIN_ERROR = 1e-14  # of a cost, from a whole multiple
_MOST_GRAINS = 64  # in the least cost; finer ones would hardly tighten a bound
_MOST_RATIO = 1e305  # of benefit to cost, which floating point must hold


@dataclass(frozen=True)
class Instance:
    problem: Problem  # as the adopters and the customers left it
    settings: Settings
    cost: np.ndarray  # inf for excluded nodes too
    included: np.ndarray
    excluded: np.ndarray
    given: np.ndarray  # the included nodes, then the free ones with a benefit: some optimum has them all
    spare: float  # the budget left after those, with its allowance for rounding; inf under a goal
    adopted: np.ndarray
    customers: np.ndarray  # those of them who are not among the adopted
    acceptance: np.ndarray | None  # float64[n]: the chance that an invited node says yes; None if all are 1
    original: Problem  # before anyone was won
    organic: np.ndarray | None  # float64[n]: the chance that a node adopts unprompted; None if all are 0

    @cached_property
    def winnable(self) -> np.ndarray:
        """Each node's benefit, less the share that its own unprompted adoption would bring anyway."""
        return (
            self.problem.benefit
            if self.organic is None
            else read_only(self.problem.benefit * (1 - self.organic))
        )


def label_list(labels: Any, what: str) -> list[Hashable]:
    """Return any collection of labels as a list. `what` names it in a refusal."""
    if isinstance(labels, str | bytes) or not isinstance(labels, Iterable):
        raise InputError(f"{what} must be a list of node labels, not {labels!r}.")
    return labels.to_pylist() if hasattr(labels, "to_pylist") else list(labels)


def find_nodes(problem: Problem, labels: Iterable[Hashable] | None, what: str) -> np.ndarray:
    """Return the nodes with these labels, in order and each once."""
    if labels is None:
        return np.empty(0, np.int64)
    labels = label_list(labels, what)
    nodes = problem.graph.labels.find(labels)
    if len(unknown := np.flatnonzero(nodes < 0)):
        named = ", ".join(repr(str(labels[at])) for at in unknown[:3])
        more = f" and {len(unknown) - 3:,} more" if len(unknown) > 3 else ""
        from distivm.graph.similar_labels import nearest_label

        twins = ((str(labels[at]), nearest_label(problem, labels[at])) for at in unknown[:3])
        hint = next((f" For {label!r}, did you mean {twin!r}?" for label, twin in twins if twin), "")
        raise InputError(
            f"{what} names nodes that are not in the graph: {named}{more}. Labels must match exactly.{hint}"
        )
    return nodes[np.sort(np.unique(nodes, return_index=True)[1])]


def total_cost(cost: np.ndarray, nodes: np.ndarray, budget: float) -> float:
    """Sum the costs exactly. A sum that is over the budget only by rounding is the budget."""
    try:
        total = math.fsum(cost[nodes].tolist())
    except OverflowError:
        return math.inf
    return budget if budget < total <= budget * (1 + 2 * ROUNDING) else total


def _least_cost(cost: np.ndarray) -> float:
    """Return the least cost over 0, or inf."""
    return float(cost.min(initial=np.inf) or cost.min(where=cost > 0, initial=np.inf))


def cost_grain(cost: np.ndarray, pool: ThreadPool) -> float:
    """Return an amount of which every cost is a whole multiple, such as 50 for 150 and 200; or else 0."""
    least, first = _least_cost(cost), cost[:1024]
    if least == np.inf:
        return 0.0
    if least == first.max() == cost.max() == cost.min():
        return least
    gap = float(np.diff(np.unique(np.append(first[first < np.inf], [0.0, least]))).min())

    def divides(grain: float, some: np.ndarray) -> bool:
        with np.errstate(over="ignore", invalid="ignore"):
            multiples = some / grain
            whole = np.abs(multiples - np.rint(multiples)) <= GRAIN_ERROR * multiples
            return bool((whole | (some == np.inf)).all())

    def divides_all(grain: float) -> bool:
        return all(pool.over_nodes(lambda part: divides(grain, cost[part]), len(cost)))

    grains = least / round(min(least / gap, _MOST_GRAINS)), 1.0
    return next((grain for grain in grains if divides(grain, first) and divides_all(grain)), 0.0)


def spendable(budget: float, grain: float) -> float:
    """Return the part of the budget that costs of this grain can use. No bound need allow for the rest."""
    grains = budget / grain * (1 + 2 * GRAIN_ERROR) if grain else math.inf
    return min(budget, math.floor(grains) * grain * (1 + 2 * GRAIN_ERROR)) if grains < math.inf else budget


def can_add(instance: Instance) -> np.ndarray:
    """Say which nodes are affordable, may accept, and have a benefit or an arc to pass anything on by."""
    problem = instance.problem
    affordable = (instance.cost <= instance.spare) & (instance.cost < np.inf)
    willing = True if instance.acceptance is None else instance.acceptance > 0
    passing = (problem.graph.out_degree > 0) & (instance.settings.steps != 0)
    return affordable & willing & ((problem.benefit > 0) | passing)


def out_of_reach(instance: Instance) -> tuple[np.ndarray, float]:
    """Return the nodes that no other affordable node can reach, and all the benefit that can be won."""
    benefit, usable = instance.winnable, (instance.cost <= instance.spare) & (instance.cost < np.inf)
    usable[instance.given] = True
    if instance.acceptance is not None:
        usable &= instance.acceptance > 0
    if usable.all():
        return instance.given[:0], float(benefit.sum())
    reached = reachable_from(instance.problem.graph, usable)
    # What a seed adds by adopting is exact only if it would not have been reached anyway.
    settled = ~reached if instance.organic is None else ~reached & ~usable
    has_arcs = instance.problem.graph.row_probability != 0
    return np.flatnonzero(settled & has_arcs & (benefit > 0)), float(benefit.sum(where=reached | usable))


def _refuse_extreme_ratios(problem: Problem, cost: np.ndarray) -> None:
    least, total = _least_cost(cost), float(problem.benefit.sum())
    if total / _MOST_RATIO > least:
        label = problem.graph.label(np.flatnonzero(cost == least)[0])
        raise InputError(
            f"The cost of {label!r}, {least:g}, is too small beside benefits that sum to {total:g}: "
            f"their ratio must be under {_MOST_RATIO:g}. Use a smaller unit of cost, or 0 for free."
        )


def refuse_adopters(problem: Problem, nodes: np.ndarray, adopted: np.ndarray, what: str) -> None:
    if len(both := nodes[np.isin(nodes, adopted)]):
        label = problem.graph.label(both[0])
        more = f" (as are {len(both) - 1:,} more)" if len(both) > 1 else ""
        raise InputError(
            f"{what} names {label!r}, who is in {flag('adopted')} too{more}. Someone who has adopted cannot "
            "be a seed: take them off one of the lists."
        )


def make_instance(
    problem: Problem,
    settings: Settings,
    acceptance: np.ndarray | None = None,
    organic: np.ndarray | None = None,
) -> Instance:
    """`acceptance` and `organic` have a chance for each node, where the settings give no single number."""
    if acceptance is None and isinstance(settings.acceptance, float):
        acceptance = np.full(problem.node_count, settings.acceptance)
    acceptance = None if acceptance is None or (acceptance == 1).all() else read_only(acceptance)
    if organic is None and isinstance(settings.organic, float):
        organic = np.full(problem.node_count, settings.organic)
    original, adopted = problem, find_nodes(problem, settings.adopted, flag("adopted"))
    customers = find_nodes(problem, settings.customers, flag("customers"))
    customers = customers[~np.isin(customers, adopted)]
    if len(adopted):
        problem = after_adoption(problem, adopted, settings.model)
    if len(customers):
        problem = with_customers(problem, customers)
    if organic is not None:
        organic = with_value(organic, np.append(adopted, customers), 0.0)
    nobody = adopted[:0]
    campaign = Instance(
        problem,
        settings,
        cost=problem.cost,
        included=nobody,
        excluded=nobody,
        given=nobody,
        spare=0.0,
        adopted=adopted,
        customers=customers,
        acceptance=acceptance,
        original=original,
        organic=organic if organic is not None and organic.any() else None,
    )
    return with_settings(campaign, settings)


def sampler_graph_of(
    instance: Instance,
    never_roots: np.ndarray | None = None,
    *,
    importance: bool = True,
    pool: ThreadPool | None = None,
) -> tuple[SamplerGraph, np.ndarray]:
    """Return what the sampler reads, and w(v): what a seed who accepts brings beside its samples."""
    return build_sampler_graph(
        replace(instance.problem, benefit=instance.winnable),
        instance.settings.model,
        importance=importance,
        never_roots=slice(None) if instance.settings.steps == 0 else never_roots,
        acceptance=instance.acceptance,
        organic=instance.organic,
        pool=pool,
    )


def with_settings(instance: Instance, settings: Settings) -> Instance:
    """Return the same campaign with another budget, or other required and barred nodes."""
    problem, adopted = instance.problem, instance.adopted
    included = find_nodes(problem, settings.include, flag("include"))
    refuse_adopters(problem, included, adopted, flag("include"))
    excluded = find_nodes(problem, settings.exclude, flag("exclude"))
    cost = problem.cost
    if len(excluded):
        cost = cost.copy()
        cost[excluded] = np.inf
    if len(barred := included[np.isinf(cost[included])]):
        label = problem.graph.label(barred[0])
        why = (
            f"is in {flag('exclude')} too"
            if barred[0] in excluded
            else "has no finite cost, so it cannot be a seed"
        )
        raise InputError(f"{flag('include')} names {label!r}, which {why}.")
    spent = total_cost(cost, included, settings.budget)
    if spent > settings.budget:
        raise InputError(
            f"The nodes of {flag('include')} cost {spent:,.12g}, which is over the budget of "
            f"{settings.budget:,.12g}."
        )
    _refuse_extreme_ratios(problem, cost)
    free = np.flatnonzero(cost == 0)
    free = free[problem.benefit[free] > 0]
    given = np.concatenate([included, free[~np.isin(free, included)] if len(included) else free])
    spare = settings.budget - spent + settings.budget * ROUNDING
    return replace(
        instance,
        settings=settings,
        cost=read_only(cost),
        included=included,
        excluded=excluded,
        given=given,
        spare=spare,
    )
