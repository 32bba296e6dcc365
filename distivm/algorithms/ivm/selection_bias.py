"""Guesses at how far the samples that chose the seeds flatter them. They steer a run, and prove nothing."""

import math

import numpy as np

from distivm.algorithms.ivm.smooth import TRUSTED_COUNT
from distivm.coverage.selection import Selection
from distivm.engine.run import Run

_SMOOTH_VARIANCE = 0.3  # of the smooth estimate over a count, until validation has measured its like
_COUNTED_REGRET = 0.55  # of the counts' bias, at most
_MOST_BIAS = 0.75  # of the score
_COUNTED_BIAS = 1.2  # where a guess from the counts must stand for the smooth choice, it is this much too low


def smooth_variance(selection: Selection, exposure_variance: float) -> np.ndarray:
    """Return the variance of each gain by the smooth estimate, over a count's."""
    trust = selection.gains / (selection.gains + TRUSTED_COUNT * selection.shortlist.unit)
    least = min(exposure_variance or _SMOOTH_VARIANCE, 1.0)
    return least + (1 - least) * trust * trust


def _rival_rate(selection: Selection) -> float:
    """Return the gain per cost of the best nodes left out. The last pick or two may only fill the budget."""
    cost = selection.shortlist.cost[selection.picks]
    last = int(np.searchsorted(cost.cumsum(), selection.budget - cost.mean())) if len(cost) > 2 else len(cost)
    return max(
        selection.rate,
        float(selection.pick_gains[last] / cost[last]) if last < len(cost) and cost[last] else 0.0,
    )


def guess_selection_bias(run: Run, selection: Selection, variance: np.ndarray | None = None) -> float:
    """Guess by how much the score exceeds the seeds' worth. A choice on smooth gains gives their `variance`.

    Luck favours a seed only if it might have gone the other way: by about its standard deviation if it
    is at the margin, and less the further above it is (Stein's lemma).
    """
    seeds, gains, coverage, unit = selection.seeds, selection.gains, run.coverage, selection.shortlist.unit
    # The samples rooted at a seed are stratified, so their number is off by one at most.
    rooted = run.instance.winnable[seeds] - run.unsampled[seeds]
    if (acceptance := run.instance.acceptance) is not None:  # only a count tosses the seed's own coin
        rooted *= acceptance[seeds] * (variance is not None)
    rooted = np.minimum(gains, rooted)
    spread = (
        gains - rooted + np.minimum(rooted, unit / 3) if variance is None else (gains - rooted) * variance
    )
    noise = math.sqrt(unit) * np.sqrt(spread)
    noise[: selection.shortlist.pinned] = 0.0
    noisy = noise > 0
    with np.errstate(over="ignore"):  # a sample may be worth next to nothing
        lead = (gains + coverage.certain[seeds] - _rival_rate(selection) * coverage.cost[seeds])[
            noisy
        ] / noise[noisy]
        bias = noise[noisy] / (1 + lead * lead)
    return min(0.9 * math.fsum(bias), _MOST_BIAS * selection.score)


def bias_of_counted_score(counted_bias: float) -> float:
    """Return the share by which the counted score exceeds the worth of the smooth choice."""
    return min(_COUNTED_BIAS * counted_bias, _MOST_BIAS)


def guess_regret(run: Run, selection: Selection, bias: float, counted_bias: float) -> float:
    """Seeds chosen on noisy counts lose about as much true worth as their score overstates.

    They lose less where most of the score is their own benefit, which no luck changes.
    """
    own_share = float(run.own_worth(selection.seeds).sum()) / (selection.score or 1.0)
    return min(bias * math.sqrt(max(0.0, 1 - own_share)), _COUNTED_REGRET * counted_bias * selection.score)
