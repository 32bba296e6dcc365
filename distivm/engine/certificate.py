"""What a run has proven. Nothing here may be wrong, and only these methods write it."""

import math
from dataclasses import dataclass

import numpy as np

from distivm.engine import bounds


@dataclass(frozen=True)
class Answer:
    """A seed set. Until it is validated, it has no estimate."""

    seeds: np.ndarray
    gains: np.ndarray  # the sampled part of each seed's gain, as selection saw it, until it is measured
    estimate: float | None = None
    lower: float = 0.0
    standard_error: float = 0.0  # of the estimate
    gains_measured: bool = True  # on fresh samples; if not, they are only the estimate shared out
    cost_lower: float | None = None  # under a goal: no plan that costs less can expect it
    # What it takes to make true gains of selection's: the worth of one of its samples (0 if there were
    # none), a guess at its bias, and how it cut samples: at this size, and at so many of the first seeds.
    unit: float = 0.0
    selection_bias: float = 0.0
    cap: int = 0
    stops: int = 0


@dataclass
class Certificate:
    upper: float = math.inf  # on the optimum
    best: Answer | None = None  # the validated answer with the highest lower bound, or cheapest for a goal
    validations: int = 0  # each has spent its share of δ
    restarts: int = 0  # each start of the selection samples has a share of δ too
    sizes: int = len(bounds.SIZES)  # the first so many sizes share the upper bound's δ
    one_hop_share: float = bounds.SHARP_SHARE  # of each size's δ; the dual has the rest
    cost_lower: float | None = None  # under a goal: no plan that costs less can expect it
    best_cost: float = math.inf  # under a goal: the cost of the best answer

    def upper_log_inverse_delta(self, delta: float, *, one_hop: bool) -> float:
        share = self.one_hop_share if one_hop else 1 - self.one_hop_share
        return bounds.upper_log_inverse_delta(delta, self.restarts, share, self.sizes)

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
            return bounds.ratio_of(self.cost_lower, self.best_cost)
        return bounds.ratio_of(self.best.lower, self.upper)
