"""Choose how hard to shrink, by the log loss on adoptions that a first fit did not see.

The first fit's expected successes are kept, so trying a strength costs one pass over the held-out
arcs and no new fit.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from distivm.learning.credit import MOST_PRIOR
from distivm.learning.evidence import Evidence
from distivm.learning.fitting import Fit, Strengths
from distivm.runtime.threads import ThreadPool

_STRENGTHS = (0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 32.0, 256.0)
# The loss, in nats, that each doubling away from the start must save. It keeps small logs near the start.
_PENALTY = 0.25
_SWEEPS = 2


class Validation:
    """The arcs that were tried in the held-out part, with what the fit knows of each."""

    def __init__(self, fitted: Fit, held_out: Evidence) -> None:
        graph, arcs = fitted.graph, np.flatnonzero(held_out.trials != 0)
        self._rate, self._unaided = fitted.prior.rate, -np.log1p(-fitted.evidence.background)
        self._influence = fitted.influence.of(graph.sources[arcs])
        self._susceptibility = fitted.susceptibility.of(np.searchsorted(graph.offsets, arcs, "right") - 1)
        self._trials, self._successes = fitted.evidence.trials[arcs], np.zeros(len(arcs))
        for causes, successes in zip(fitted.evidence.causes, fitted.successes, strict=True):
            if len(successes):
                span = slice(*np.searchsorted(arcs, [causes.arcs[0], causes.arcs[-1] + 1]))
                places = np.searchsorted(causes.arcs, arcs[span])
                self._successes[span] = np.where(causes.arcs[places] == arcs[span], successes[places], 0)
        blocks = held_out.causes
        self._causes = np.concatenate(
            [np.searchsorted(arcs, each.arcs).repeat(each.counts) for each in blocks]
        )
        firsts = np.cumsum([0, *(each.adoption_count for each in blocks[:-1])])
        adoptions = np.concatenate(
            [first + each.adoptions for first, each in zip(firsts, blocks, strict=True)]
        )
        self._adoptions = np.unique(adoptions, return_inverse=True)[1]
        self._failures = held_out.trials[arcs] - np.bincount(self._causes, minlength=len(arcs))

    def loss(self, strengths: Strengths) -> float:
        """Return the negative log likelihood, but for a term that no strength changes."""
        influence = self._influence.shrunk(strengths.influence)
        mean = self._rate * influence * self._susceptibility.shrunk(strengths.susceptibility)
        mean = np.minimum(mean, MOST_PRIOR)
        hazards = -np.log1p(-mean * (self._successes + strengths.arc) / (mean * self._trials + strengths.arc))
        totals = self._unaided + np.bincount(self._adoptions, hazards[self._causes])
        return float((self._failures * hazards).sum() - np.log(-np.expm1(-totals)).sum())


def tune(validations: Sequence[Validation], start: Strengths, pool: ThreadPool) -> Strengths:
    """Search one strength at a time."""

    @cache
    def loss(strengths: Strengths) -> float:
        doublings = np.abs(np.log2(strengths) - np.log2(start)).sum()
        return sum(each.loss(strengths) for each in validations) + _PENALTY * doublings

    best = start
    for level in Strengths._fields * _SWEEPS:
        tried = [best._replace(**{level: strength}) for strength in _STRENGTHS]
        best = tried[int(np.argmin(pool.map(loss, tried)))]
    return best
