"""What a plan does in each group, and the objectives that groups give."""

import numpy as np

from distivm.result import Group, Share
from distivm.rules.benefit_parts import Parts
from distivm.rules.groups import groups_of
from distivm.rules.measurement import benefit_of, measure_closely
from distivm.rules.objectives import Objective
from distivm.solver.certificate import Answer
from distivm.solver.context import open_context
from distivm.solver.instance import Instance
from distivm.solver.limits import Limits


def asked_shares(instance: Instance) -> dict[int, float]:
    return groups_of(instance).by_place("min_reach", instance.settings.min_reach)


def group_objectives(parts: Parts, shares: dict[int, float]) -> list[Objective]:
    """Return an objective that is 1 where a group has its share. One with no benefit has nothing to miss."""
    names = groups_of(parts.context.instance).names
    needs = {place: share * float(parts.whole[place]) for place, share in shares.items()}
    return [Objective(names[place], (place,), need) for place, need in needs.items() if need > 0]


def describe_groups(parts: Parts, measured: Answer) -> list[Group]:
    instance, described = parts.context.instance, []
    groups, floors, seeds = groups_of(instance), asked_shares(instance), measured.seeds
    figures = groups.sums(slice(None)), groups.sums(seeds), groups.sums(seeds, instance.problem.cost)
    for place, (name, size, count, cost) in enumerate(zip(groups.names, *figures, strict=True)):
        benefit, whole = benefit_of(parts, measured, [place]), float(parts.whole[place])
        share = Share(1.0, 1.0)
        if whole:
            share = Share(
                *(min(each / whole, 1.0) for each in (benefit, benefit.lower, benefit.standard_error))
            )
        described.append(Group(name, int(size), int(count), float(cost), share, floors.get(place)))
    return described


def measure_groups(instance: Instance, seeds: np.ndarray, delta: float, limits: Limits) -> list[Group]:
    """Return each group's figures, whose lower bounds all hold at once with probability 1 - δ."""
    with open_context(instance, limits, None) as context:
        parts = Parts(context, "groups")
        return describe_groups(parts, measure_closely(parts, seeds, delta))
