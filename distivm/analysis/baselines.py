"""What a sensible person would do with the same money and no solver, and what that would bring."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from distivm.analysis.effort import PlanSimulator, percentiles_of
from distivm.analysis.findings import Baseline
from distivm.analysis.simulation import Simulation
from distivm.errors import flag
from distivm.rules.seed_limits import SeedLimits, seed_limits
from distivm.solver.instance import Instance, find_nodes, refuse_adopters, total_cost
from distivm.solver.rivals.heuristics import fill_budget


def _rankings(instance: Instance, limits: SeedLimits | None) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each rule's name, and everyone in its order. Of equals, the one with more links comes first."""
    links = instance.problem.graph.out_degree
    by_links = np.argsort(-links, kind="stable")
    willing = 1.0 if instance.acceptance is None else instance.acceptance
    own = instance.problem.benefit * willing

    def ranked(worth: np.ndarray, cost: np.ndarray | float) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # the free come first
            return by_links[np.argsort(-(worth / cost)[by_links], kind="stable")]

    yield "the biggest accounts", by_links
    yield "the best by benefit per cost", ranked(own, instance.cost)
    yield "the best by links per cost", ranked(links * willing, instance.cost)
    if limits and limits.max_seeds is not None:  # with few places, value for money is not the point
        yield "the best by benefit", ranked(own, 1.0)


def _group_counts(limits: SeedLimits, seeds: np.ndarray) -> np.ndarray:
    groups = limits.group_of[seeds] if len(limits.least) else seeds[:0]
    return np.bincount(groups[groups >= 0], minlength=len(limits.least))


def _choose(instance: Instance, order: np.ndarray, limits: SeedLimits | None) -> np.ndarray:
    """Go down the order, taking whoever fits. Those whom a quota needs come first."""
    if limits is None:
        return fill_budget(instance, order)
    counts = _group_counts(limits, instance.included)
    places = (len(order) if limits.max_seeds is None else limits.max_seeds) - len(instance.included)
    open_to = order[(instance.cost[order] <= instance.spare) & ~np.isin(order, instance.included)]
    needed = [
        open_to[limits.group_of[open_to] == group][: limits.least[group] - counts[group]]
        for group in np.flatnonzero(limits.least > counts)
    ]
    first = np.concatenate([order[:0], *needed])

    def admit(node: int) -> bool:
        nonlocal places
        group = limits.group_of[node] if len(counts) else -1
        if places <= 0 or (group >= 0 and counts[group] >= limits.most[group]):
            return False
        places -= 1
        if group >= 0:
            counts[group] += 1
        return True

    return fill_budget(instance, np.concatenate([first, open_to[~np.isin(open_to, first)]]), admit)


def _broken(instance: Instance, seeds: np.ndarray, limits: SeedLimits | None) -> Iterator[str]:
    """Yield the options that these seeds do not obey."""
    budget = instance.settings.budget
    if total_cost(instance.problem.cost, seeds, budget) > budget:
        yield "budget"
    if not np.isin(instance.included, seeds).all():
        yield "include"
    if np.isin(instance.excluded, seeds).any():
        yield "exclude"
    if limits and limits.max_seeds is not None and len(seeds) > limits.max_seeds:
        yield "max_seeds"
    if limits:
        counts = _group_counts(limits, seeds)
        if (counts < limits.least).any() or (counts > limits.most).any():
            yield "quota"


def _group_shares(instance: Instance, simulation: Simulation) -> dict[str, float]:
    """Return the share of each group that has any benefit."""
    groups, benefit = instance.settings.group, instance.problem.benefit
    whole = groups.sums(slice(None), benefit)
    reached = groups.sums(slice(None), benefit * simulation.hits / simulation.count)
    return {groups.names[at]: float(reached[at] / whole[at]) for at in np.flatnonzero(whole)}


def baselines(
    simulator: PlanSimulator,
    plan: np.ndarray,
    own_lists: Mapping[str, np.ndarray],
    floors: Mapping[str, float],
) -> list[Baseline]:
    """Return the user's own lists and the simple rules, the strongest first. `floors` are by group."""
    instance, found = simulator.instance, []
    problem, settings, limits = instance.problem, instance.settings, seed_limits(instance)
    by_group = bool(floors or settings.fair)
    choices = [(name, seeds, True) for name, seeds in own_lists.items()]
    if settings.budget < np.inf:
        choices += [
            (name, _choose(instance, order, limits), False) for name, order in _rankings(instance, limits)
        ]
    simulations: dict[bytes, Simulation] = {}  # rules often agree
    for name, seeds, is_own in choices:
        if (members := np.sort(seeds).tobytes()) not in simulations:
            simulations[members] = simulator.run(seeds, scale=4 if is_own else 1, counting=by_group)
        simulation, breaks = simulations[members], list(_broken(instance, seeds, limits))
        shares = _group_shares(instance, simulation) if by_group else {}
        if any(shares.get(group, 1) < floor for group, floor in floors.items()):
            breaks.append("min_reach")
        found.append(
            Baseline(
                name=name,
                seeds=problem.graph.labels.take(seeds),
                cost=total_cost(problem.cost, seeds, settings.budget),
                benefit=simulation.benefit,
                people=simulation.people,
                percentiles=percentiles_of(simulation),
                is_own_list=is_own,
                is_the_plan=np.array_equal(np.sort(seeds), np.sort(plan)),
                breaks=tuple(breaks),
                least_share=min(shares.values(), default=None),
            )
        )
    return sorted(found, key=lambda baseline: -baseline.benefit)


def own_lists(instance: Instance, lists: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Return the nodes of each list of `compare_with`."""
    found = {}
    for name, labels in lists.items():
        what = f"{flag('compare_with')} {name!r}"
        found[name] = find_nodes(instance.problem, labels, what)
        refuse_adopters(instance.problem, found[name], instance.adopted, what)
    return found
