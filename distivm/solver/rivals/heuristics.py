"""Choices that need no samples: by degree, at random, and the counts that other algorithms bound by."""

import math
from collections.abc import Callable

import numpy as np

from distivm.runtime.jit import kernel
from distivm.runtime.streams import random_bits, stream_key
from distivm.solver.instance import Instance, can_add

_CHUNK = 1 << 12  # nodes that are screened together, so that Python sees few of those that cannot fit

Admission = Callable[[int], bool]  # asked of each node that fits the budget; one that it admits is taken


def _fitting(instance: Instance, order: np.ndarray, admit: Admission | None = None) -> np.ndarray:
    """Return each node of `order` that fits in what those before it leave of the budget."""
    taken, left, lost = [], instance.spare, 0.0  # `lost` is the rounding error of `left`
    for start in range(0, len(order), _CHUNK):
        nodes = order[start : start + _CHUNK]
        nodes = nodes[instance.cost[nodes] <= left + lost]
        for node, cost in zip(nodes.tolist(), instance.cost[nodes].tolist(), strict=True):
            if cost <= left + lost and (admit is None or admit(node)):
                taken.append(node)
                after = left - cost
                left, lost = after, lost + ((left - after) - cost)
    return np.array(taken, np.int64)


@kernel
def _lots(key: np.uint64, count: int) -> np.ndarray:
    lots = np.empty(count, np.uint64)
    for node in range(count):
        lots[node] = random_bits(key, node)
    return lots


def fill_budget(instance: Instance, order: np.ndarray, admit: Admission | None = None) -> np.ndarray:
    """Take the included nodes, then each node of `order` that still fits and could add benefit."""
    usable = can_add(instance)
    usable[instance.included] = False
    return np.concatenate([instance.included, _fitting(instance, order[usable[order]], admit)])


def by_degree(instance: Instance) -> np.ndarray:
    return fill_budget(instance, np.argsort(-instance.problem.graph.out_degree, kind="stable"))


def at_random(instance: Instance) -> np.ndarray:
    lots = _lots(stream_key(instance.settings.random_seed, "random seeds"), len(instance.cost))
    return fill_budget(instance, np.argsort(lots, kind="stable"))


def most_seeds(instance: Instance) -> int:
    """Return k_max, the size of the largest affordable set."""
    costs = np.sort(np.delete(instance.cost, instance.included))
    spent = np.cumsum(costs[costs <= instance.spare], dtype=np.longdouble)
    return len(instance.included) + int(np.searchsorted(spent, instance.spare, side="right"))


def log_binomial(count: int, chosen: int) -> float:
    return math.lgamma(count + 1) - math.lgamma(chosen + 1) - math.lgamma(count - chosen + 1)
