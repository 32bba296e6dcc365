"""How many samples the next step should take. These are forecasts: no bound rests on them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from distivm.coverage.selection import BudgetedCoverage, Selection
from distivm.engine.bounds import optimum_upper, size_at_least

_LEAST_GROWTH = 1.4  # a round costs a selection, so smaller steps would waste more than they save
_CHEAP_MEMBERS = 1 << 20  # about 30 ms of sampling
_VALIDATION_SHARES = (
    0.125,
    0.18,
    0.25,
    0.35,
    0.5,
    0.7,
    1.0,
    1.4,
    2.0,
    2.8,
    4.0,
)  # of the selection samples' cost
_SELECTION_COST = (
    1.6  # of a selection sample, with its tally and its share of choosing, in validation samples
)
_FADING = 0.8  # selection bias falls with this power of the samples


def least_next_size(size: int) -> int:
    return size_at_least(_LEAST_GROWTH * size)


def tolerance(target: float) -> float:
    """Return how much of the ratio may still be lost to noise when a run stops at a gap."""
    return min(max((1 - target) / 8, 0.004), 0.02)


def reachable_ratio(target: float, ceiling: float, members: int) -> float:
    """Return the ratio to stop at, given the one that endless samples would prove, and the index's size."""
    margin = min(max(tolerance(target) / 5, 0.001), (1 - target) / 2)
    if ceiling * (1 - margin) > target:
        return target
    # Noise that is small beside the gap itself is worth removing only while that is cheap.
    affordable_noise = min(tolerance(target) * (members / _CHEAP_MEMBERS) ** 0.25, (1 - ceiling) / 4)
    return min(target, ceiling * (1 - max(tolerance(target), affordable_noise)))


def _aim(goal: float) -> float:
    """Aim a little high: a near miss costs a whole further step."""
    return goal + (1 - goal) / 30


def guess_selection_bias(
    selection: Selection, coverage: BudgetedCoverage, variance: np.ndarray | float = 1.0
) -> float:
    """Guess by how much the score exceeds the seeds' worth. `variance` is that of each gain, over a count's.

    Luck favours a seed only if it might have gone the other way: by about its standard deviation if it
    is at the margin, and less the further above it is (Stein's lemma).
    """
    seeds, gains = selection.seeds, selection.gains
    noise = np.sqrt(selection.shortlist.unit * variance) * np.sqrt(gains)
    noise[: selection.shortlist.pinned] = 0.0
    noisy = noise > 0
    with np.errstate(over="ignore"):  # a sample may be worth next to nothing
        lead = (gains + coverage.certain[seeds] - selection.rate * coverage.cost[seeds])[noisy] / noise[noisy]
        bias = noise[noisy] / (1 + lead * lead)
    return min(0.9 * math.fsum(bias), 0.75 * selection.score)


@dataclass(frozen=True)
class ScoreBound:
    """One of the upper bounds on scores."""

    value: float
    attained: float  # the best score found by the same measure; their ratio is what samples cannot remove
    log_inverse_delta: float


@dataclass(frozen=True)
class Forecast:
    """What one round showed."""

    size: int
    importance_mass: float
    given: float  # the part of every score that is not sampled
    certain: float  # and of this one
    score: float
    selection_bias: float  # by how much the score exceeds the seeds' true worth: guessed, or measured
    score_bounds: tuple[ScoreBound, ...]
    upper: float
    lower_log_inverse_delta: float
    validation_share: Callable[[int], float]  # plain validation samples that cost as much as one, at a size

    def _left_at(self, size: int) -> float:
        return (self.size / size) ** _FADING

    def worth_at(self, size: int) -> float:
        """As the bias fades, the score falls and the worth rises by half of it each."""
        return self.score - self.selection_bias * (1 + self._left_at(size)) / 2

    def upper_at(self, size: int) -> float:
        uppers, limit = [self.upper], self.score - self.selection_bias / 2
        for bound in self.score_bounds:
            least = bound.value * min(1.0, limit / (bound.attained or limit or 1.0))
            value = least + (bound.value - least) * self._left_at(size)
            uppers.append(
                optimum_upper(value, self.importance_mass, size, bound.log_inverse_delta, self.given)
            )
        return min(uppers)

    def validation_loss(self, worth: float, count: float) -> float:
        """Forecast how far under the worth its lower bound lies."""
        rate = min(max((worth - self.certain) / self.importance_mass, 0.0), 1.0)
        spread = math.sqrt(2 * self.lower_log_inverse_delta * rate * (1 - rate) / count)
        return self.importance_mass * min(rate, 1.15 * spread + self.lower_log_inverse_delta * rate / count)

    def ratio_at(self, size: int, validation: float) -> float:
        worth = self.worth_at(size)
        return (worth - self.validation_loss(worth, validation)) / self.upper_at(size)

    def usual_validation(self, size: int) -> float:
        return self.validation_share(size) * size

    def _least_share(self, size: int, goal: float) -> float | None:
        usual, worth, upper = self.usual_validation(size), self.worth_at(size), self.upper_at(size)
        room = worth - _aim(goal) * upper
        return next(
            (share for share in _VALIDATION_SHARES if self.validation_loss(worth, share * usual) <= room),
            None,
        )

    def validation_size(self, goal: float) -> int | None:
        """Return the least validation that is likely to pass now, if any is."""
        share = self._least_share(self.size, goal)
        return None if share is None else math.ceil(share * self.usual_validation(self.size))

    def next_size(self, goal: float, most_growth: float) -> int:
        """Return the size at which passing should cost least, with validation, or else the most growth."""
        size, costs = least_next_size(self.size), {}
        while True:
            if (share := self._least_share(size, goal)) is not None:
                costs[size] = size * (_SELECTION_COST + share)
            if size >= most_growth * self.size or size_at_least(size + 1) == size:
                return min(costs, key=costs.__getitem__, default=size)
            size = size_at_least(size + 1)
