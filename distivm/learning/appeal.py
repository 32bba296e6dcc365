"""Measure each item's two multiples (see `item_model`), by empirical Bayes.

Take the successes of an arc, and a node's urges to adopt unprompted, as Poisson counts: a node adopts if
it has any. Each multiple is gamma distributed over the items, so given its expected count its posterior is
gamma too. Expectation-maximisation fits the counts and the two distributions together.
"""

import math
from typing import NamedTuple

import numpy as np

from distivm.learning.history import Timelines, owners
from distivm.learning.item_model import ItemModel
from distivm.runtime.jit import bare_kernel

_ROUNDS = 20  # the mean has settled to about a percent by then
# The gamma shapes tried. At the last, items still differ by an eighth: a learned probability is no surer.
_SHAPES = 2.0 ** np.arange(-2, 6.5, 0.5)
# Where the log says little, the shape is 4, at which items differ by half their mean. A shape that is d
# doublings away from that loses d² times the penalty from its log-likelihood.
_USUAL_SHAPE, _PENALTY = 4.0, 0.125
_PRIOR_COUNT = 0.5  # keeps a mean above 0 where nothing succeeded


class Appeals(NamedTuple):
    """Gamma posteriors: a row for each item, with a column for the arcs and one for unprompted adoption."""

    shapes: np.ndarray
    rates: np.ndarray

    def draw(self, items: np.ndarray, random: np.random.RandomState) -> np.ndarray:
        return random.standard_gamma(self.shapes[items]) / self.rates[items]


@bare_kernel
def _sum_hazards(
    model: ItemModel,
    log: Timelines,
    openings: np.ndarray,
    window: float,
    places: np.ndarray,
    met: np.ndarray,
    tried: np.ndarray,
) -> None:
    """Sum the two kinds of hazard that each adoption `met`, and that each item `tried` after its opening.

    `places` starts as -1, and gives each node's latest place in the log so far.
    """
    for item in range(len(openings)):
        first, stop = log.offsets[item], log.offsets[item + 1]
        later = first + openings[item]
        tried[item, 1] = model.unprompted_totals[-1]
        for at in range(first, stop):
            node = log.nodes[at]
            places[node] = at
            met[at, 1] = model.unprompted_totals[node + 1] - model.unprompted_totals[node]
            if at < later:
                tried[item, 1] -= met[at, 1]
        for at in range(first, stop):
            for arc in range(model.offsets[log.nodes[at]], model.offsets[log.nodes[at] + 1]):
                hazard, theirs = model.arc_totals[arc + 1] - model.arc_totals[arc], places[model.targets[arc]]
                if theirs >= first:
                    delay = log.times[theirs] - log.times[at]
                    if theirs < later or delay <= 0:
                        continue
                    if delay <= window:
                        met[theirs, 0] += hazard
                tried[item, 0] += hazard


@bare_kernel
def _likeliest_shape(counts: np.ndarray, expected: np.ndarray, shapes: np.ndarray) -> float:
    """Return the shape under which these negative binomial counts are likeliest."""
    best, highest = shapes[-1], -math.inf
    for shape in shapes:
        likelihood = -len(counts) * math.lgamma(shape) - _PENALTY * math.log2(shape / _USUAL_SHAPE) ** 2
        for at in range(len(counts)):
            likelihood += math.lgamma(counts[at] + shape) - shape * math.log1p(expected[at] / shape)
            likelihood -= counts[at] * math.log(expected[at] + shape)
        if likelihood > highest:
            best, highest = shape, likelihood
    return best


def measure_appeals(model: ItemModel, log: Timelines, openings: np.ndarray, window: float) -> Appeals:
    """Only what follows an item's opening, its first so many adoptions, is evidence."""
    count, items = len(openings), owners(log.offsets)
    met, tried = np.zeros((len(items), 2)), np.zeros((count, 2))
    _sum_hazards(model, log, openings, window, np.full(len(model.offsets) - 1, -1), met, tried)
    later = np.arange(len(items)) >= (log.offsets[:-1] + openings)[items]
    items, met, tried = items[later], met[later], tried.clip(min=0)

    multiples, mean = np.ones((count, 2)), np.ones(2)
    for _ in range(_ROUNDS):
        hazards = multiples[items] * met
        shares = hazards / -np.expm1(-hazards.sum(axis=1, keepdims=True))
        counts = [np.bincount(items, share, count).astype(float) for share in shares.T]
        shape = np.array([_likeliest_shape(counts[at], mean[at] * tried[:, at], _SHAPES) for at in range(2)])
        successes = np.column_stack(counts)
        weights = shape / (shape + mean * tried)  # so that a few large items do not set the mean
        mean = ((weights * successes).sum(0) + _PRIOR_COUNT) / ((weights * tried).sum(0) + _PRIOR_COUNT)
        appeals = Appeals(shape + successes, shape / mean + tried)
        multiples = appeals.shapes / appeals.rates
    return appeals
