"""Choices that need no samples: by degree, at random, and the counts that other algorithms bound by."""

import math

import numpy as np

from distivm.engine.instance import Instance, can_add
from distivm.runtime.jit import kernel
from distivm.runtime.streams import random_bits, stream_key


@kernel
def _fitting(costs: np.ndarray, budget: float) -> np.ndarray:
    fits, left, lost = np.zeros(len(costs), np.bool_), budget, 0.0
    for at in range(len(costs)):
        if costs[at] <= left + lost:
            fits[at], after = True, left - costs[at]
            left, lost = after, lost + ((left - after) - costs[at])
    return fits


@kernel
def _lots(key: np.uint64, count: int) -> np.ndarray:
    lots = np.empty(count, np.uint64)
    for node in range(count):
        lots[node] = random_bits(key, node)
    return lots


def fill_budget(instance: Instance, order: np.ndarray) -> np.ndarray:
    """Take the included nodes, then each node of `order` that still fits and could add benefit."""
    usable = can_add(instance)
    usable[instance.included] = False
    order = order[usable[order]]
    return np.concatenate([instance.included, order[_fitting(instance.cost[order], instance.spare)]])


def by_degree(instance: Instance) -> np.ndarray:
    return fill_budget(instance, np.argsort(-instance.problem.graph.out_degree, kind="stable"))


def at_random(instance: Instance) -> np.ndarray:
    lots = _lots(stream_key(instance.settings.random_seed, "random seeds"), len(instance.cost))
    return fill_budget(instance, np.argsort(lots, kind="stable"))


def most_seeds(instance: Instance) -> int:
    """Return k_max, the size of the largest affordable set."""
    others = np.delete(instance.cost, instance.included)
    return len(instance.included) + int(_fitting(np.sort(others), instance.spare).sum())


def log_binomial(count: int, chosen: int) -> float:
    return math.lgamma(count + 1) - math.lgamma(chosen + 1) - math.lgamma(count - chosen + 1)
