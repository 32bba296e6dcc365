"""How many samples the next step should take. These are forecasts: no bound rests on them."""

import math
from dataclasses import dataclass

import numpy as np

from distivm.coverage.selection import BudgetedCoverage, Selection
from distivm.engine.bounds import optimum_upper, size_at_least

_LEAST_GROWTH = 1.4  # a round costs a selection, so smaller steps would waste more than they save
_CHEAP_MEMBERS = 1 << 20  # about 30 ms of sampling
_VALIDATION_SHARES = (
    0.5,
    0.7,
    1.0,
    1.4,
    2.0,
    3.0,
    4.0,
)  # of the selection's cost; more is better spent there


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


def guess_selection_bias(selection: Selection, coverage: BudgetedCoverage) -> float:
    """Guess by how much the score exceeds the seeds' worth.

    Luck favours a seed only if it might have gone the other way: by about its standard deviation if it
    is at the margin, and less the further above it is (Stein's lemma).
    """
    pinned, unit = selection.shortlist.pinned, selection.shortlist.unit
    sampled = selection.hits[pinned:] > 0
    seeds, hits = selection.seeds[pinned:][sampled], selection.hits[pinned:][sampled]
    with np.errstate(over="ignore"):  # a sample may be worth next to nothing
        lead = hits + (coverage.certain[seeds] - selection.rate * coverage.cost[seeds]) / unit
        bias = np.sqrt(hits) / (1 + lead * lead / hits)
    return min(0.9 * unit * math.fsum(bias), 0.75 * selection.score)


@dataclass(frozen=True)
class Forecast:
    """What one round showed."""

    size: int
    importance_mass: float
    certain: float  # the part of the score that is not sampled
    score: float
    score_bound: float
    selection_bias: float  # by how much the score exceeds the seeds' true worth: guessed, or measured
    upper: float
    upper_log_inverse_delta: float
    lower_log_inverse_delta: float
    validation_share: float  # validation samples that cost as much as one selection sample, about

    def selection_bias_at(self, size: int) -> float:
        return self.selection_bias * (self.size / size) ** 0.8

    def ratio_at(self, size: int, validation: float) -> float:
        """Forecast the ratio. As the bias fades, the score falls and the worth rises by half of it each."""
        faded, mass = (self.selection_bias - self.selection_bias_at(size)) / 2, self.importance_mass
        worth = self.score - self.selection_bias + faded
        rate = min(max((worth - self.certain) / mass, 0.0), 1.0)
        spread = math.sqrt(2 * self.lower_log_inverse_delta * rate * (1 - rate) / validation)
        lower = worth - mass * min(rate, 1.15 * spread + self.lower_log_inverse_delta * rate / validation)
        upper = min(
            self.upper, optimum_upper(self.score_bound - faded, mass, size, self.upper_log_inverse_delta)
        )
        return lower / upper

    def validation_size(self, goal: float) -> int | None:
        """Return the least validation that is likely to pass now, if any is."""
        sizes = (math.ceil(share * self.validation_share * self.size) for share in _VALIDATION_SHARES)
        return next((size for size in sizes if self.ratio_at(self.size, size) >= _aim(goal)), None)

    def next_size(self, goal: float, most_growth: float) -> int:
        size = least_next_size(self.size)
        while size < most_growth * self.size and size_at_least(size + 1) > size:
            if self.ratio_at(size, self.validation_share * size) >= _aim(goal):
                break
            size = size_at_least(size + 1)
        return size
