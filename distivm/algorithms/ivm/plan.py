"""What passes between a round and the planner: what the round showed, and how the next is to be played."""

from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import numpy as np

from distivm.algorithms.truncation import Cut
from distivm.engine.state import Plan


@dataclass(frozen=True)
class Mixture:
    """Plans, blended: the share of each node that is recruited."""

    nodes: np.ndarray  # ascending
    shares: np.ndarray


@dataclass(frozen=True)
class Fit:
    """Prices and seeds that were fitted on a pilot."""

    mixture: Mixture
    seeds: np.ndarray  # beyond the given ones, in the order picked
    ratio: float  # of their score to the bound, on the pilot
    size: int  # of the pilot


@dataclass(frozen=True)
class IvmPlan(Plan):
    afresh: bool = False  # the samples so far were cut or priced too badly to keep
    listing: bool = True  # draws return lists, without which there is no counted bound
    must_list: bool = False  # seeds that were chosen without them overlapped too much
    listing_rate: float = 0.0  # the gain per cost that earns a node a place in them; 0 lists all
    cut: Cut | None = None
    may_cut: bool = True
    uncut_size: int = 0  # the next size of whole samples, should the cut be given up
    smoothing: bool = True  # draws tally what the smooth bound needs
    smooth_rate: float = 0.0  # as `rate`, for selection on the smooth estimate
    share_left: float = 1.0  # of a late pick's worth, by the earlier ones
    prices: Mixture | None = None  # the samples are priced by their exposure to this
    fit: Fit | None = None  # that they come from, if not from the last seeds; its seeds are then the answer
    may_price: bool = True
    exposure_variance: float = 0.0  # of a sample by exposure, over a plain one's; 0 until it is measured
    budget: float = 0.0  # under a goal: what the round may spend beyond the given nodes


class Method(Enum):
    HITS = "hits"
    EXPOSURE = "exposure"
    CASCADES = "cascades"


@dataclass(frozen=True)
class Way:
    """A way to validate. Work is counted in members: the time that the sampler takes to draw one."""

    method: Method
    setup_work: float
    sample_work: float
    mean: float  # of the part of the seeds' worth that it samples
    deviation: float  # of that part, in one sample


@dataclass(frozen=True)
class BoundSeen:
    """A bound on the scores of one round's samples."""

    value: float
    attained: float  # the best score found by the same measure; their ratio is what samples cannot remove
    smooth: bool
    log_inverse_delta: float
    exact: float  # the part of the seeds' score that is never sampled
    root_masses: np.ndarray  # of those seeds whose own samples count as exact too, once they are many
    upper: float  # that it proves of the optimum; inf if it was not worked out, and the score stands for it


class SeedKind(NamedTuple):
    own_share: float = 1.0  # of their score, that is their own benefit
    degree: float = 1.0  # their arcs out, over those of as many average nodes


@dataclass(frozen=True)
class Findings:
    """What one round showed. The planner knows nothing else."""

    target: float
    size: int
    largest_size: int
    importance_mass: float
    members: int  # of the samples that were not cut
    members_drawn: float  # of them all
    node_count: int
    arc_count: int
    can_price: bool  # the smooth bound holds under this model
    can_fit: bool  # and the graph is small enough to turn round
    seeds: np.ndarray  # beyond the given ones
    score: float
    escaped: float  # the part of the score that is cut samples which the seeds miss
    anchors_loss: float  # what the score would gain without any anchors
    free_score: float  # the part that is giants which were cut, and so the same for every set
    selection_bias: float  # by how much the score exceeds the seeds' true worth: guessed, or measured
    counted_bias: float  # the share of the counted score that is selection bias
    regret: float  # what endless samples would add to the seeds' worth
    counted_rate: float
    smooth_rate: float  # 0 if the choice was made on the counts
    share_left: float
    smooth_misleads: bool
    bounds: tuple[BoundSeen, ...]
    upper: float  # on the optimum, from this round alone
    ceiling: float | None  # the ratio that endless samples would prove, if this round can tell
    ways: tuple[Way, ...]
    lower_log_inverse_delta: float
    seed_kind: SeedKind = field(default_factory=SeedKind)
    exposure_variance: float = 0.0  # as in the plan, if this round has measured it
