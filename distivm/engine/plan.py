"""How the next round samples and chooses. A wrong plan costs time, and never a bound."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Plan:
    next_size: int = 0
    rate: float = 0.0  # gain per cost expected at the margin of the next selection
    sentinels: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    cutting: bool = False  # selection samples stop at the given nodes and the sentinels
    cap: int = 0  # on the members of a selection sample, if not 0
    escaped: float = 0.0  # the worth of capped samples that the last seeds did not touch
    listing_rate: float = 0.0  # gain per cost that earns a place in the next draw's lists; 0 lists all
    sharpening: bool = False  # draws tally what the one-hop estimate needs
    untouched: float = 1.0  # the share of a late pick's worth that the earlier ones leave it
    sharp_rate: float = 0.0  # as `rate`, for selection on that estimate
    exposure_variance: float = 0.0  # of a sample in validation by exposure, over a plain one's; 0 if unknown
    budget: float = 0.0  # under a goal: what the round may spend beyond the given nodes
