"""What a run has proven, and how much of δ that has taken. Nothing here may be wrong.

Half of δ is for the upper bounds of the first selection samples. The other half is dealt out in *turns*:
turn k = 1, 2, ... has 1 / (k (k + 1)) of it, for one validation or for a fresh start of those samples.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from distivm.engine.bounds import SIZES, ratio_of

SMOOTH_SHARE = 0.2  # of an upper bound's δ, for the smooth bound; the counted one has the rest


@dataclass(frozen=True)
class Answer:
    """A seed set. Until it is validated, it has no estimate."""

    seeds: np.ndarray
    gains: np.ndarray  # the sampled part of each seed's gain, as selection saw it, until it is measured
    estimate: float | None = None
    lower: float = 0.0
    standard_error: float = 0.0  # of the estimate
    gains_measured: bool = True  # on fresh samples; if not, they are only the estimate shared out
    # What it takes to make true gains of selection's: the worth of one of its samples (0 if its gains are
    # of no use), a guess at its bias, how many first seeds it did not choose, and where it cut samples.
    unit: float = 0.0
    selection_bias: float = 0.0
    pinned: int = 0
    stops: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    giant: float = 0.0  # the members of a sample that was cut at a stop which is no seed, were it whole


@dataclass
class Certificate:
    """Only these methods write it. Each `log_inverse_delta` is a = ln(1 / the chance of failing)."""

    delta: float
    upper: float  # on the optimum
    best: Answer | None = None  # the validated answer with the highest lower bound, or cheapest for a goal
    cost_lower: float | None = None  # under a goal: no plan that costs less can expect it
    best_cost: float = math.inf  # under a goal: the cost of the best answer
    turns: int = 0
    upper_share: float = 1.0  # of δ / 2, for the upper bounds of the present samples
    first_size: int = 0  # if a fresh start named its size: that has half of the share, and all sizes the rest

    @property
    def next_log_inverse_delta(self) -> float:
        return math.log(2 * (self.turns + 1) * (self.turns + 2)) - math.log(self.delta)

    @property
    def unspent_delta(self) -> float:
        return self.delta / 2 / (self.turns + 1)

    def take_turn(self) -> float:
        """Spend the next turn, and return its `log_inverse_delta`."""
        log_inverse_delta, self.turns = self.next_log_inverse_delta, self.turns + 1
        return log_inverse_delta

    def start_afresh(self, size: int = 0) -> None:
        """Spend a turn on the upper bounds of selection samples that are not drawn yet."""
        self.take_turn()
        self.upper_share, self.first_size = 1 / (self.turns * (self.turns + 1)), size

    def upper_log_inverse_delta(self, size: int, *, smooth: bool) -> float:
        parts = len(SIZES) if not self.first_size else 2 if size == self.first_size else 2 * len(SIZES)
        share = self.upper_share * (SMOOTH_SHARE if smooth else 1 - SMOOTH_SHARE)
        return math.log(2 * parts / share) - math.log(self.delta)

    def bound_optimum(self, upper: float) -> None:
        self.upper = min(self.upper, upper)

    def bound_cost(self, cost_lower: float) -> None:
        self.cost_lower = max(self.cost_lower or 0.0, cost_lower)

    def offer(self, answer: Answer, cost: float, goal: float | None) -> None:
        """Keep a validated answer if it is the best so far."""
        if goal is None:
            self.best = answer if self.best is None or answer.lower >= self.best.lower else self.best
        elif answer.lower >= goal and cost <= self.best_cost:
            self.best, self.best_cost = answer, cost

    @property
    def ratio(self) -> float | None:
        if self.best is None:
            return None
        if self.cost_lower is not None:
            return ratio_of(self.cost_lower, self.best_cost)
        return ratio_of(self.best.lower, self.upper)
