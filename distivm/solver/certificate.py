"""What a run has proven, and how much of δ that has taken. Nothing here may be wrong.

Half of δ is for the upper bounds of the first selection samples, at every size at once. Whatever else can
fail takes a share of what is then left: a validation takes a *turn*, and a fresh start of those samples more.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

_TURNS_EXPECTED = 8  # turn k = 1, 2, ... takes 1 / (k + this) of the unspent δ
_FRESH_START_SHARE = 1 / 3


@dataclass(frozen=True)
class PartCounts:
    """Under rules: a validation of each part of the benefit. All its bounds hold at once."""

    sizes: np.ndarray  # samples, by part
    hits: np.ndarray
    log_inverse_delta: float  # of each bound


@dataclass(frozen=True)
class Answer:
    """A seed set. Until it is validated, it has no estimate."""

    seeds: np.ndarray
    gains: np.ndarray  # the sampled part of each seed's gain, as selection saw it, until it is measured
    estimate: float | None = None
    lower: float = 0.0
    standard_error: float = 0.0  # of the estimate
    gains_measured: bool = True  # on fresh samples; if not, they are only the estimate shared out
    # The next five describe the selection, so that gains.py can correct the gains that it saw.
    unit: float = 0.0  # the worth of one of its samples, or 0 if its gains are of no use
    selection_bias: float = 0.0  # by how much its score exceeded the estimate
    pinned: int = 0  # how many of the first seeds it did not choose
    stops: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))  # where it cut samples
    giant: float = 0.0  # the members of a sample that was cut at a stop which is no seed, were it whole
    parts: PartCounts | None = None


@dataclass
class RunCertificate:
    """Only these methods write it. Each `log_inverse_delta` is a = ln(1 / the chance of failing)."""

    delta: float
    upper: float  # on the optimum
    best: Answer | None = None  # the best of the validated answers
    cost_lower: float | None = None  # under a goal: no plan that costs less can expect it
    turns: int = 0
    samples_share: float = 0.5  # of δ, for the upper bounds of the present selection samples
    unspent_share: float = 0.5

    @property
    def unspent_delta(self) -> float:
        return self.delta * self.unspent_share

    @property
    def next_log_inverse_delta(self) -> float:
        return -math.log(self.delta) - math.log(self.unspent_share / (self.turns + 1 + _TURNS_EXPECTED))

    @property
    def upper_log_inverse_delta(self) -> float:
        """Of each of the three upper bounds on the present samples: the counted, and two smooth ones."""
        return -math.log(self.delta) - math.log(self.samples_share / 3)

    def take_turn(self) -> float:
        """Spend the next turn, and return its `log_inverse_delta`."""
        log_inverse_delta, self.turns = self.next_log_inverse_delta, self.turns + 1
        self.unspent_share *= 1 - 1 / (self.turns + _TURNS_EXPECTED)
        return log_inverse_delta

    def start_afresh(self) -> None:
        """Pay for the upper bounds of selection samples that are not drawn yet."""
        self.samples_share = self.unspent_share * _FRESH_START_SHARE
        self.unspent_share -= self.samples_share

    def give_up_samples_share(self) -> None:
        """Before anything is drawn: let a run whose every bound takes a turn have all of δ for them."""
        self.unspent_share, self.samples_share = self.unspent_share + self.samples_share, 0.0

    def bound_optimum(self, upper: float) -> None:
        self.upper = min(self.upper, upper)

    def bound_cost(self, cost_lower: float) -> None:
        self.cost_lower = max(self.cost_lower or 0.0, cost_lower)

    def offer(self, answer: Answer, rank: Callable[[Answer], Any]) -> None:
        """Keep a validated answer unless an earlier one has a higher rank."""
        if self.best is None or rank(answer) >= rank(self.best):
            self.best = answer
