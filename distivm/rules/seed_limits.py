"""The limits that a plan obeys exactly: the budget, `--max-seeds` and `--quota`."""

import math
from dataclasses import dataclass

import numpy as np

from distivm.display import amount, counted
from distivm.errors import InputError, flag
from distivm.rules.groups import groups_of
from distivm.solver.instance import Instance, total_cost


@dataclass(frozen=True)
class SeedLimits:
    """The limits on how many seeds there are, in all and in each group."""

    max_seeds: int | None
    group_of: np.ndarray  # -1 for a node in no group
    least: np.ndarray  # int64, by group
    most: np.ndarray  # the number of nodes, where there is no limit


@dataclass(frozen=True)
class Allowance:
    """What is left to choose, once the nodes that every plan holds are paid for and counted.

    `least` and `most` have a place for each group, then one for those in no group, then one for all seeds.
    """

    forced: np.ndarray
    eligible: np.ndarray  # bool[n]: may be added to them
    cost: np.ndarray
    spare: float
    place_of: np.ndarray  # int32[n]: each node's place in `least` and `most`
    least: np.ndarray
    most: np.ndarray
    cheapest: np.ndarray  # the cheapest nodes that fill the quotas

    def counts(self, nodes: np.ndarray) -> np.ndarray:
        return np.append(np.bincount(self.place_of[nodes], minlength=len(self.least) - 1), len(nodes))

    def added(self, seeds: np.ndarray) -> np.ndarray:
        """Return those of the seeds that are not forced."""
        return seeds[~np.isin(seeds, self.forced)]

    def admits(self, nodes: np.ndarray) -> bool:
        """Say whether these nodes, with the forced ones, obey every limit."""
        counts = self.counts(nodes)
        in_range = (self.least <= counts).all() and (counts <= self.most).all()
        return bool(in_range and self.eligible[nodes].all() and math.fsum(self.cost[nodes]) <= self.spare)

    def burden(self, nodes: np.ndarray) -> np.ndarray:
        """Return the share of the budget plus the share of the seats that each node takes."""
        return self.cost[nodes] / (self.spare or 1.0) + 1 / max(self.most[-1], 1)

    def completed(self, nodes: np.ndarray) -> np.ndarray:
        """Return the cheapest nodes that fill the quotas, and then those of these that still fit."""
        plan, counts = self.cheapest.tolist(), self.counts(self.cheapest)
        money = self.spare - math.fsum(self.cost[self.cheapest])
        for node in nodes[self.eligible[nodes] & ~np.isin(nodes, self.cheapest)].tolist():
            seats = [self.place_of[node], -1]
            if self.cost[node] <= money and (counts[seats] < self.most[seats]).all():
                plan.append(node)
                counts[seats], money = counts[seats] + 1, money - self.cost[node]
        return found if self.admits(found := np.array(plan, np.int64)) else self.cheapest


def _ranges(instance: Instance) -> SeedLimits:
    settings, groups = instance.settings, groups_of(instance)
    least, most = np.zeros(len(groups.names), np.int64), np.full(len(groups.names), len(instance.cost))
    for place, quota in groups.by_place("quota", settings.quota).items():
        least[place], most[place] = quota.least, most[place] if quota.most is None else quota.most
    return SeedLimits(settings.max_seeds, groups.group_of, least, most)


def seed_limits(instance: Instance) -> SeedLimits | None:
    """Return the limits on the number of seeds, or None if there are none."""
    settings = instance.settings
    return None if settings.max_seeds is None and settings.quota is None else _ranges(instance)


def allowance_of(instance: Instance) -> Allowance:
    """Raise an error that names the rules, if no plan can obey them."""
    limits, groups, cost = _ranges(instance), groups_of(instance), instance.cost
    # A free node is in some best plan only while it takes no one's seat.
    forced = instance.given if seed_limits(instance) is None else instance.included
    place_of = np.where(groups.group_of < 0, len(groups.names), groups.group_of).astype(np.int32)
    held = np.append(np.bincount(place_of[forced], minlength=len(groups.names) + 1), len(forced))
    seats = len(cost) if limits.max_seeds is None else limits.max_seeds
    least = np.maximum(np.append(limits.least, [0, 0]) - held, 0)
    most = np.append(limits.most, [len(cost), seats]) - held
    if most[-1] < 0:
        raise InputError(
            f"{flag('include')} names {counted(len(forced), 'node')}, more than {flag('max_seeds', seats)}."
        )
    for place in np.flatnonzero(most < 0):
        raise InputError(
            f"{flag('include')} names {counted(int(held[place]), 'node')} of the group "
            f"{groups.names[place]!r}, but {flag('quota')} allows it {limits.most[place]:,}."
        )
    eligible = cost < np.inf
    eligible[forced] = False
    cheapest = _cheapest(instance, place_of, eligible, least, held)
    needed = np.concatenate([forced, cheapest])
    both = flag("quota") + (f" with {flag('include')}" if len(forced) else "")
    if len(needed) > seats:
        raise InputError(
            f"{both} needs {counted(len(needed), 'seed')}, more than {flag('max_seeds', seats)}."
        )
    if math.fsum(cost[cheapest]) > instance.spare:
        raise InputError(
            f"{both} needs seeds that cost at least {amount(total_cost(cost, needed, math.inf))}, "
            f"more than {flag('budget', instance.settings.budget)}."
        )
    eligible &= (cost <= instance.spare) & (np.minimum(most[:-1], most[-1])[place_of] > 0)
    costs = cost[eligible]  # the budget is a limit on seats too, and seats are cheaper to reason about
    if len(costs) and (lowest := costs.min()) * most[-1] > instance.spare:
        most[-1] = int(instance.spare / lowest * (1 + 1e-12))
    return Allowance(forced, eligible, cost, instance.spare, place_of, least, most, cheapest)


def _cheapest(
    instance: Instance, place_of: np.ndarray, eligible: np.ndarray, least: np.ndarray, held: np.ndarray
) -> np.ndarray:
    chosen = [np.empty(0, np.int64)]
    for place in np.flatnonzero(least):
        members = np.flatnonzero(eligible & (place_of == place))
        if len(members) < least[place]:
            raise InputError(
                f"{flag('quota')} asks for {counted(int(least[place] + held[place]), 'seed')} in the group "
                f"{groups_of(instance).names[place]!r}, but only {len(members) + held[place]:,} of its "
                "people can be seeds: the others, if any, are excluded, have adopted or have no cost."
            )
        chosen.append(members[np.argsort(instance.cost[members], kind="stable")[: least[place]]])
    return np.concatenate(chosen)
