"""Each member's *audience*: the people outside the trial whom it may reach, weighted by that chance.

A member's score is how much of its audience adopted. The weights come from the model, but never from the
draw. So wrong weights make the test weaker, and cannot make it invalid.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distivm.experiments.simulator import Simulator, with_organic
from distivm.runtime.arrays import read_only
from distivm.sampling.forward import Spread, run_cascades

# People far from a member say little about it, as the other members reach them about as often.
_MOST_STEPS, _MOST_PEOPLE = 3, 4096  # of a cascade
_FIRST_CASCADES, _MOST_CASCADES = 16, 1024  # from each member
_ALL_WORK = 1 << 30  # nodes and arcs visited, for all the members together: a few seconds
_ALL_DISTANT = 1 << 20  # people who are kept beside the members' own contacts, likewise


@dataclass(frozen=True, eq=False)
class Audiences:
    """A sparse matrix, with a row for each member and a column for each node."""

    member_count: int
    members: np.ndarray
    nodes: np.ndarray
    weights: np.ndarray
    direct: np.ndarray  # the probability of the member's own link to the node, or 0

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.members, self.weights, self.member_count)

    @cached_property
    def _shares(self) -> np.ndarray:
        return self.sizes / (self.sizes.sum() or 1.0)

    def scores(self, adopted: np.ndarray) -> np.ndarray:
        """Return how much of each audience adopted, beyond the rate of them all.

        Without that correction a large audience would score high for its size alone.
        """
        sums = np.bincount(self.members, self.weights * adopted[self.nodes], self.member_count)
        return sums - self._shares * sums.sum()

    def by_node(self, factors: np.ndarray, node_count: int) -> np.ndarray:
        """Return each node's weight in all the audiences together, with a factor for each member."""
        return np.bincount(self.nodes, self.weights * factors[self.members], node_count).astype(float)

    def in_difference(self, contrast: np.ndarray, node_count: int) -> np.ndarray:
        """Return what each node's adoption adds to `contrast @ scores`."""
        return self.by_node(contrast - contrast @ self._shares, node_count)

    def levelled(self) -> "Audiences":
        """Return the audiences in which each direct contact weighs 1.

        The model's weights find an effect best. But they would overlook adopters at links that the model
        wrongly takes for weak, and so misjudge its size.
        """
        is_direct = self.direct > 0
        usual = self.direct[is_direct].mean() if is_direct.any() else 1.0
        return replace(self, weights=np.where(is_direct, 1.0, np.minimum(self.weights / usual, 1.0)))

    def reordered(self, order: np.ndarray) -> "Audiences":
        """Return the audiences of the members `order[0]`, `order[1]` and so on."""
        return replace(self, members=np.argsort(order)[self.members])


def _audience(spread: Spread, members: np.ndarray, key: np.uint64, number: int) -> tuple[np.ndarray, ...]:
    seed, hits = members[number : number + 1], np.zeros(spread.node_count, np.int64)
    _, work = run_cascades(spread, seed, key, 0, _FIRST_CASCADES, hits)
    count = min(max(_FIRST_CASCADES * _ALL_WORK // (work * len(members)), _FIRST_CASCADES), _MOST_CASCADES)
    run_cascades(spread, seed, key, _FIRST_CASCADES, count, hits)
    hits[members] = 0
    arcs = np.arange(*spread.out.offsets[seed[0] : seed[0] + 2])
    contacts, direct = spread.out.targets[arcs], spread.out.probabilities(arcs)
    is_kept = (direct > 0) & ~np.isin(contacts, members)
    contacts, direct = contacts[is_kept], direct[is_kept]
    # A link's own probability has no noise, so it serves unless other paths plainly add to it.
    near = np.where(
        hits[contacts] > count * direct + 4 * np.sqrt(count * direct + 1), hits[contacts] / count, direct
    )
    hits[contacts] = 0
    distant = np.flatnonzero(hits != 0)
    distant = distant[np.argsort(-hits[distant], kind="stable")[: _ALL_DISTANT // len(members) + 1]]
    return (
        np.append(contacts, distant),
        np.append(near, hits[distant] / count),
        np.append(direct, np.zeros(len(distant))),
    )


def find_audiences(simulator: Simulator, nodes: np.ndarray) -> Audiences:
    """Simulate each of the nodes alone. The order in which they are given changes no weight."""
    spread, order = with_organic(simulator.spread, None), np.argsort(nodes)
    steps = _MOST_STEPS if spread.steps < 0 else min(spread.steps, _MOST_STEPS)
    spread = spread._replace(acceptance=read_only(np.empty(0)), steps=steps, most_people=_MOST_PEOPLE)
    numbers, *columns = simulator.run_jobs(_audience, len(nodes), spread, nodes[order])
    return Audiences(len(nodes), order[numbers], *columns)
