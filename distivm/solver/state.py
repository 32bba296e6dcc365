"""All that a run knows between two rounds, apart from its samples. A checkpoint stores exactly this."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from distivm.result import Round
from distivm.solver.certificate import Answer, RunCertificate


@dataclass(frozen=True)
class Cut:
    """Where giant samples are cut short: see giants.py."""

    nodes: np.ndarray  # a sample ends at the first of these
    reach: np.ndarray  # float16: each node's chance of being reached from those
    giant: float  # the members of a sample that is cut, were it whole
    anchors: np.ndarray  # seeds that are taken first, to set the giant cascade off
    pilot_work: float = 0.0  # of the pilot that chose them
    loss: float = 0.0  # the benefit that the anchors crowd out, and that of the giants which escape the seeds


@dataclass(frozen=True)
class PriceFit:
    """Prices and seeds that were fitted on a pilot: see price_fit.py."""

    nodes: np.ndarray  # ascending. Samples are priced by their exposure to a share of each of these
    shares: np.ndarray
    seeds: np.ndarray  # beyond the given ones, in the order picked
    ratio: float  # of their score to the bound, on the pilot
    gain: float  # the share by which they score more there than the seeds that the fit started from
    size: int  # of the pilot


@dataclass
class Plan:
    """How the next round samples and chooses. A wrong plan costs time, and never a bound."""

    afresh: bool = False  # the samples so far were cut or priced too badly to keep
    rate: float = 0.0  # the gain per cost expected at the margin of the counted selection
    listing: bool = True  # draws return lists, without which there is no counted bound
    listed: np.ndarray | None = None  # a bitmap of the nodes in those lists, if not all are
    short_lists: bool = False  # some draw has listed fewer nodes than might matter
    smoothing: bool = True  # draws tally what the smooth bound needs
    two_steps: bool = True  # the smooth bound may be lower if it looks two steps on
    smooth_rate: float = 0.0  # as `rate`, on the smooth worths
    density: float = 0.0  # the seeds for each member of a sample, by which its size sets its price
    seeds_seen: tuple[int, int, int] = (0, 0, 0)  # when the latest seeds were chosen: size, members, counts
    cut: Cut | None = None
    may_cut: bool = True
    # In place of a cut, if the seeds may miss the giant: the nodes at which samples end. See ignition.py.
    marks: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    may_mark: bool = True
    ignition: float = 0.0  # with marks: the latest seeds' chance of setting the giant off
    fit: PriceFit | None = None
    may_fit: bool = True
    # If the last round's seeds came from `fit`: its number of samples, and the distance from those seeds'
    # estimate to the upper bound without its noise. The next round sees from this how fast that shrinks.
    fitted_gap: tuple[int, float] = (0, 0.0)
    listed_gap: float = math.inf  # about the gap that would last with lists, when a run last had them
    whole_work: float = 0.0  # of one sample that is not cut
    ways: dict[str, tuple[float, float, float]] = field(default_factory=dict)  # `SampleTraits`, by method
    budget: float = 0.0  # under a goal: what the round may spend beyond the given nodes
    bias: float = 0.0  # under a goal: by how much a score was last seen to exceed its seeds' worth


@dataclass
class State:
    certificate: RunCertificate
    plan: Any  # a `Plan`, or what a search under rules has in its place
    work: float = 0.0  # that the next round's samples should take in all; 0 for a first round
    draws: int = 0  # of selection samples so far; each has its own stream
    selection_samples: int = 0
    validation_samples: int = 0
    latest: Answer | None = None
    rounds: list[Round] = field(default_factory=list)
    claims: dict[str, float] = field(default_factory=dict)
    is_polished: bool = False  # better seeds than the latest are not cheap to have
    has_run_cascades: bool = False  # so that the graph has been transposed
    stop_reason: str | None = None
