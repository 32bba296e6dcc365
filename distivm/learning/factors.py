"""A factor for each node, shrunk towards that of the nodes like it.

Nodes are alike if they have about as many arcs, or adopt unprompted about as often. Both are known
for a node whose arcs were never tried, and neither counts the successes that are being explained.
"""

from typing import NamedTuple

import numpy as np

from distivm.runtime.jit import kernel

_GROUP_STRENGTH = 5.0  # successes that pull a group towards the whole; more would hide small groups, as hubs
_GROUP_COUNT = 33


class Factors(NamedTuple):
    successes: np.ndarray
    expected: np.ndarray  # the successes that a factor of 1 would bring
    usual: np.ndarray  # the factor of nodes like this one

    def shrunk(self, strength: float) -> np.ndarray:
        return self.usual * (self.successes + strength) / (self.expected * self.usual + strength)

    def of(self, nodes: np.ndarray) -> "Factors":
        return Factors(*(array[nodes] for array in self))


def groups_by(*counts: np.ndarray) -> np.ndarray:
    """Return a row for each count, which groups the nodes by its bit length."""
    return np.array([np.frexp(count.astype(np.float32))[1] for count in counts], np.uint8)


@kernel
def _fit_groups(groups: np.ndarray, factors: Factors, strength: float, sums: np.ndarray) -> None:
    """A node weighs less as its own record grows, so that one busy node does not speak for its group."""
    successes, expected, usual = factors
    for kind in range(len(groups)):
        seen, due = sums[kind, 0], sums[kind, 1]
        for node in range(len(usual)):
            mean = expected[node] * usual[node]
            weight = strength / (strength + mean)
            seen[groups[kind, node]] += weight * successes[node]
            due[groups[kind, node]] += weight * mean
        for group in range(len(seen)):
            seen[group] /= due[group]
        for node in range(len(usual)):
            usual[node] *= seen[groups[kind, node]]


def fit_factors(successes: np.ndarray, expected: np.ndarray, groups: np.ndarray, strength: float) -> Factors:
    overall = (successes.sum() + _GROUP_STRENGTH) / (expected.sum() + _GROUP_STRENGTH)
    factors = Factors(successes, expected, np.full(len(successes), overall))
    _fit_groups(groups, factors, strength, np.full((len(groups), 2, _GROUP_COUNT), _GROUP_STRENGTH))
    return factors
