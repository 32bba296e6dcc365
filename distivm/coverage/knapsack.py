"""The fractional knapsack, which both upper bounds end in: a sum over the nodes bounds every set's score."""

from dataclasses import dataclass

import numpy as np

from distivm.runtime.jit import kernel

WHOLE = 64  # a whole node, in the fixed point of `taken`


@kernel
def fill_knapsack(
    score: np.ndarray, cost: np.ndarray, first: int, floor: float, budget: float, taken: np.ndarray
) -> tuple[float, float]:
    """Fill the fractional knapsack, by quickselect. Return its value and its critical rate λ."""
    ratios, costs, size, left = np.empty(len(cost) + 1), np.empty(len(cost) + 1), 0, budget
    for slot in range(first, len(cost)):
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
    for slot in range(first, len(cost)):
        value += max(0.0, score[slot] - rate * cost[slot])
        ratio = score[slot] / cost[slot]
        taken[slot] = WHOLE * (ratio > rate) + np.int16(WHOLE * share + 0.5) * (ratio == rate)
    return value, rate


@dataclass(frozen=True)
class Relaxation:
    """No set scores more than `base` and its nodes' worths. Other nodes have at most `floor` per cost."""

    base: float
    nodes: np.ndarray
    worth: np.ndarray
    cost: np.ndarray
    floor: float

    def most(self, budget: float) -> tuple[float, float]:
        """Return a bound on the score within the budget, and the worth per cost at its margin."""
        value, rate = fill_knapsack(
            self.worth, self.cost, 0, self.floor, budget, np.empty(len(self.cost), np.int16)
        )
        return self.base + value, rate

    def _fractional_cost(self, score: float, ranked: np.ndarray) -> float:
        """Return what the score costs in parts of these nodes, the best buys first."""
        free = self.worth[self.cost == 0].clip(0).sum()
        gained = self.base + free + np.append(0.0, self.worth[ranked]).cumsum()
        spent = np.append(0.0, self.cost[ranked]).cumsum()
        if score <= gained[-1]:
            return float(np.interp(score, gained, spent))
        return float(spent[-1] + (score - gained[-1]) / self.floor) if self.floor else np.inf

    def cheapest(self, score: float) -> float:
        """Return a cost under which no set has this score.

        A set either holds a node of at least some price, and costs that much, or is made of cheaper ones.
        """
        score *= 1 - 1e-12  # rounding must not make a set that just has it fall short
        paid = np.flatnonzero((self.cost > 0) & (self.worth > self.floor * self.cost))
        ranked = paid[np.argsort(-self.worth[paid] / self.cost[paid], kind="stable")]
        least = self._fractional_cost(score, ranked)
        prices = np.unique(self.cost[paid][self.cost[paid] > least])
        while len(prices):
            price = prices[middle := len(prices) // 2]
            without = self._fractional_cost(score, ranked[self.cost[ranked] < price])
            least = max(least, min(without, float(price)))
            prices = prices[middle + 1 :] if without > price else prices[:middle]
        return least
