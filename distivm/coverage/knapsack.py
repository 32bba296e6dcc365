"""The knapsack that the upper bound ends in: at fixed prices, a sum over the nodes bounds every set's score.

With a handful of recruits, half of a dear hub is much of a fractional knapsack. So the dear nodes are packed
whole, by a dynamic programme over costs that are rounded down, and only the cheap ones may be divided.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from distivm.runtime.jit import kernel

WHOLE = 64  # a whole node, in the fixed point of `taken`
_DEAR = 64  # a node is packed whole if it costs over 1 / this of the budget
_CELLS = 2048  # that the budget is cut into: each dear node may be taken for one cell cheaper than it is
_MOST_WHOLE = 192  # nodes in the programme, each a few microseconds; the others may be divided
_NEGLIGIBLE = 5e-4  # of the value: a fraction of a node that is worth less is left in
_BISECTIONS = 10  # in the search for the least cost of a score


@kernel
def fill_knapsack(
    score: np.ndarray, cost: np.ndarray, floor: float, budget: float, taken: np.ndarray
) -> tuple[float, float]:
    """Fill the fractional knapsack, by quickselect. Return its value and its critical rate λ."""
    ratios, costs, size, left = np.empty(len(cost) + 1), np.empty(len(cost) + 1), 0, budget
    for slot in range(len(cost)):
        ratios[size], costs[size] = score[slot] / cost[slot], cost[slot]
        size += (cost[slot] > 0) & (score[slot] > floor * cost[slot])
    rate, share = floor, 0.0
    while size:
        pivot, above, equal = ratios[size * 3 // 8], 0.0, 0.0
        for at in range(size):
            above += costs[at] * (ratios[at] > pivot)
            equal += costs[at] * (ratios[at] == pivot)
        if above <= left <= above + equal:
            rate, share = pivot, (left - above) / equal
            break
        higher, kept = above > left, 0
        left -= 0.0 if higher else above + equal
        for at in range(size):
            stays = ratios[at] > pivot if higher else ratios[at] < pivot
            ratios[kept], costs[kept] = ratios[at], costs[at]
            kept += stays
        size = kept
        if higher:  # rounding may leave no exact crossing; any rate is valid, and this one is close
            rate = pivot
    value = rate * budget
    for slot in range(len(cost)):
        value += max(0.0, score[slot] - rate * cost[slot])
        ratio = score[slot] / cost[slot]
        taken[slot] = WHOLE * (ratio > rate) + np.int16(WHOLE * share + 0.5) * (ratio == rate)
    return value, rate


class Packing(NamedTuple):
    value: float  # no affordable set is worth more
    rate: float  # λ, the worth per cost at the margin of the fractional knapsack
    taken: np.ndarray  # how much of each node, out of WHOLE
    whole: np.ndarray | None = None  # the places of the dear nodes taken, if they were packed whole


@dataclass(frozen=True)
class Knapsack:
    """No set scores more than `base` and the worths of its nodes."""

    base: float
    nodes: np.ndarray
    worth: np.ndarray
    cost: np.ndarray
    floor: float = 0.0  # other nodes have at most this worth per cost,
    least_other_cost: float = 0.0  # and cost at least this

    def only(self, chosen: np.ndarray) -> "Knapsack":
        return replace(self, nodes=self.nodes[chosen], worth=self.worth[chosen], cost=self.cost[chosen])

    def in_fractions(self, budget: float) -> Packing:
        taken = np.empty(len(self.cost), np.int16)
        value, rate = fill_knapsack(self.worth, self.cost, self.floor, budget, taken)
        return Packing(self.base + value, rate, taken)

    def dear_nodes_taken(self, budget: float) -> np.ndarray:
        """Return the places of the dear nodes that the fractional knapsack mostly takes."""
        dear = self.cost > budget / _DEAR
        return np.flatnonzero(dear & (self.in_fractions(budget).taken >= WHOLE / 2) if dear.any() else dear)

    def _fractional_curve(self, budget: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the corners of the fractional knapsack's value against its budget, up to this one."""
        paid = np.flatnonzero(
            (self.cost > 0) & (self.worth >= self.in_fractions(budget).rate * self.cost * (1 - 1e-12))
        )
        ranked = paid[np.argsort(-self.worth[paid] / self.cost[paid], kind="stable")]
        spent = np.append(0.0, self.cost[ranked]).cumsum()
        gained = np.append(self.base + self.worth[self.cost == 0].clip(0).sum(), self.worth[ranked]).cumsum()
        if spent[-1] >= budget:
            return spent, gained
        return np.append(spent, budget), np.append(gained, gained[-1] + self.floor * (budget - spent[-1]))

    def _stake(self, packing: Packing, budget: float) -> float:
        """Return the most that whole nodes can take off a fractional packing: its last fraction's worth."""
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = self.worth / self.cost
        left, tied = budget - self.cost[ratios > packing.rate].sum(), self.cost[ratios == packing.rate]
        if not len(tied):
            return packing.rate * left if left < self.least_other_cost else 0.0
        spent = np.append(0.0, tied).cumsum()
        return packing.rate * float(left - spent[np.searchsorted(spent, max(left, 0.0), "right") - 1])

    def _split_dear(self, dear: np.ndarray, budget: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the dear nodes to pack whole, their costs in cells, and the dear nodes to divide.

        Only so many nodes of one rounded cost fit. If the best of them are all packed whole, the others can
        be dropped, since swapping one for a better one changes no rounded cost. But a divided node is charged
        its true cost, which may be the higher. So where one of the best is divided, none is dropped.
        """
        cells = (self.cost[dear] * (_CELLS / budget * (1 - 1e-12))).astype(np.int64)
        order = np.lexsort((-self.worth[dear], cells))
        dear, cells = dear[order], cells[order]
        rank = np.arange(len(dear)) - np.searchsorted(cells, cells)  # among those of the same rounded cost
        best = np.flatnonzero(rank < _CELLS // cells)
        best = best[np.argsort((self.floor * self.cost - self.worth)[dear[best]], kind="stable")]
        whole = best[:_MOST_WHOLE]
        is_divided = np.isin(cells, cells[best[_MOST_WHOLE:]])
        is_divided[whole] = False
        return dear[whole], cells[whole], dear[is_divided]

    def pack(self, budget: float) -> Packing:
        """Return the bound on scores within the budget, with the dear nodes whole where that matters."""
        fractions = self.in_fractions(budget)
        if not fractions.rate or (stake := self._stake(fractions, budget)) <= _NEGLIGIBLE * fractions.value:
            return fractions
        surplus, dear = self.worth - fractions.rate * self.cost, self.cost > budget / _DEAR
        # A set with a dear node of lower surplus scores under the whole nodes of the fractional packing.
        core = np.flatnonzero(dear & (self.cost <= budget) & (surplus >= -stake * (1 + 1e-9)))
        core, cells, overflow = self._split_dear(core, budget)
        divided = np.concatenate([np.flatnonzero(~dear), overflow])
        rest, left = self.only(divided), budget * (1 - np.arange(_CELLS + 1) / _CELLS)
        spent, gained = rest._fractional_curve(budget)
        least = min(
            rest.cost[rest.cost > 0].min(initial=np.inf), self.least_other_cost if self.floor else np.inf
        )
        left[left < least * (1 - 1e-9)] = 0.0  # money that buys no node at all is of no use
        beside = np.interp(left, spent, gained)
        value, used, whole = _pack_whole(self.worth[core], cells, beside)
        if value >= fractions.value:
            return fractions
        taken = np.zeros(len(self.cost), np.int16)
        taken[divided] = rest.in_fractions(left[used]).taken
        taken[core[whole]] = WHOLE
        return Packing(value, fractions.rate, taken, core[whole])

    def cheapest(self, score: float, budget: float) -> float:
        """Return a cost, of at most the budget, under which no set has this score."""
        score *= 1 - 1e-12  # rounding must not make a set that just has it fall short
        spent, gained = self._fractional_curve(budget)
        corner = int(np.searchsorted(gained, score))
        if corner in (0, len(gained)):
            return budget if corner else 0.0
        low = min(
            budget, float(np.interp(score, gained[corner - 1 : corner + 1], spent[corner - 1 : corner + 1]))
        )
        high = min(budget, float(spent[corner]))  # whole nodes have the score at this cost
        for _ in range(_BISECTIONS if high - low > _NEGLIGIBLE * high else 0):
            middle = (low + high) / 2
            low, high = (middle, high) if self.pack(middle).value < score else (low, middle)
        return low


def _pack_whole(worth: np.ndarray, cells: np.ndarray, beside: np.ndarray) -> tuple[float, int, list[int]]:
    """Return the best value, the cells that whole nodes use for it, and those nodes.

    `beside` is what the other nodes add, for each number of cells used.
    """
    best, takes = np.zeros(_CELLS + 1), np.zeros((len(cells), _CELLS + 1), bool)
    for node, width in enumerate(cells.tolist()):
        with_it = best[:-width] + worth[node]
        np.greater(with_it, best[width:], out=takes[node, width:])
        np.maximum(best[width:], with_it, out=best[width:])
    used = left = int((best + beside).argmax())
    chosen = []
    for node in range(len(cells) - 1, -1, -1):
        if takes[node, left]:
            chosen.append(node)
            left -= int(cells[node])
    return float(best[used] + beside[used]), used, chosen[::-1]
