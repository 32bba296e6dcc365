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
    gains: np.ndarray  # the sampled part of each seed's gain, until `with_whole_gains`
    estimate: float | None = None
    lower: float = 0.0
    standard_error: float = 0.0  # of the estimate
    gains_measured: bool = True  # on fresh samples; if not, they are only the estimate shared out
    cost_lower: float | None = None  # under a goal: no plan that costs less can expect it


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
    # How cut samples are credited to the given nodes and the sentinels. Empty while none is cut.
    cut_shares: np.ndarray = field(default_factory=lambda: np.empty(0))
    cap: int = 0  # on the members of a selection sample, if not 0
    escaped: float = 0.0  # the worth of capped samples that the last seeds did not touch
    restarts: int = 0  # because cutting samples short held the ratio back
    latest: Answer | None = None
    best: Answer | None = None  # the validated answer with the highest lower bound
    rounds: list[Round] = field(default_factory=list)
    claims: dict[str, float] = field(default_factory=dict)
    stop_reason: str | None = None

    @property
    def ratio(self) -> float | None:
        return ratio_of(self.best.lower, self.upper) if self.best else None
