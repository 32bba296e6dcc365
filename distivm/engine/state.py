"""All that a run knows between two rounds, apart from its samples. A checkpoint stores exactly this."""

import math
from dataclasses import dataclass, field

import numpy as np

from distivm.engine.bounds import ratio_of
from distivm.result import Round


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
class State:
    next_size: int = 0
    draws: int = 0  # of selection samples so far; each has its own stream
    validations: int = 0
    selection_samples: int = 0
    validation_samples: int = 0
    rate: float = 0.0  # gain per cost expected at the margin of the next selection
    upper: float = math.inf
    sentinels: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    cutting: bool = False  # selection samples stop at the given nodes and the sentinels
    listing_rate: float = 0.0  # gain per cost that earns a place in the next draw's lists; 0 lists all
    sharpening: bool = False  # draws tally what the sharper estimate needs
    untouched: float = 1.0  # the share of a late pick's worth that the earlier ones leave it
    sharp_rate: float = 0.0  # as `rate`, for selection on that estimate
    exposure_variance: float = 0.0  # of a sample in validation by exposure, over a plain one's; 0 if unknown
    format_1: bool = False  # the run began in such a checkpoint, which had spent δ in another way
    budget: float = 0.0  # under a goal: what the latest round could spend beyond the given nodes,
    cost_lower: float | None = None  # a cost under which no plan can expect it,
    best_cost: float = math.inf  # and the cost of the best answer
    cap: int = 0  # on the members of a selection sample, if not 0
    escaped: float = 0.0  # the worth of capped samples that the last seeds did not touch
    restarts: int = 0  # because cutting samples short held the ratio back
    latest: Answer | None = None
    best: Answer | None = (
        None  # the validated answer with the highest lower bound, or the cheapest that meets the goal
    )
    rounds: list[Round] = field(default_factory=list)
    claims: dict[str, float] = field(default_factory=dict)
    stop_reason: str | None = None

    @property
    def ratio(self) -> float | None:
        if self.best is None:
            return None
        if self.cost_lower is not None:
            return ratio_of(self.cost_lower, self.best_cost)
        return ratio_of(self.best.lower, self.upper)
