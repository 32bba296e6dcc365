"""The kernels of the fit: share adoptions among their causes, and sum trials by source and by target.

Threads own blocks of rows, so they share only sums by source. Those are kept in fixed point, in
which the order of additions changes nothing.
"""

from typing import NamedTuple

import numpy as np

from distivm.learning.evidence import Causes
from distivm.runtime.jit import bare_kernel, inline, prefetch

FIXED_POINT = 2.0**22  # leaves room for 2 × 10¹² trials of one source
MOST_PRIOR = 0.95  # a product of factors can pass 1; only an arc's own record takes it beyond this


class Prior(NamedTuple):
    """The arc u → v is shrunk towards rate × influence[u] × susceptibility[v]."""

    rate: float
    influence: np.ndarray
    susceptibility: np.ndarray
    strength: float  # in successes: as many as this weigh as much as the prior


@inline
def _posterior(prior: Prior, source: int, target: int, successes: float, trials: int) -> float:
    mean = min(prior.rate * prior.influence[source] * prior.susceptibility[target], MOST_PRIOR)
    return mean * (successes + prior.strength) / (mean * trials + prior.strength)


@bare_kernel
def share_adoptions(
    sources: np.ndarray,
    trials: np.ndarray,
    causes: Causes,
    prior: Prior,
    misses: np.ndarray,
    successes: np.ndarray,
    by_source: np.ndarray,
    by_target: np.ndarray,
) -> None:
    """Replace each listed arc's expected successes: the E step of Saito, Nakano and Kimura (2008).

    `misses` holds 1 - β for each adoption. Given an adoption of chance P, an arc succeeded with p / P.
    """
    pair = 0
    for at in range(len(successes)):
        if at + 16 < len(successes):
            prefetch(prior.influence, sources[causes.arcs[at + 16]])
            prefetch(by_source, sources[causes.arcs[at + 16]])
        arc = causes.arcs[at]
        chance = _posterior(prior, sources[arc], causes.targets[at], successes[at], trials[arc])
        successes[at] = chance
        for _ in range(causes.counts[at]):
            misses[np.uint32(causes.adoptions[np.uint64(pair)])] *= 1.0 - chance
            pair += 1
    for adoption in range(len(misses)):
        misses[adoption] = 1.0 / (1.0 - misses[adoption])
    pair = 0
    for at in range(len(successes)):
        total = 0.0
        for _ in range(causes.counts[at]):
            total += misses[np.uint32(causes.adoptions[np.uint64(pair)])]
            pair += 1
        successes[at] = min(successes[at] * total, causes.counts[at])
        by_source[sources[causes.arcs[at]]] += np.int64(successes[at] * FIXED_POINT)
        by_target[causes.targets[at]] += successes[at]


@bare_kernel
def trials_by_target(
    offsets: np.ndarray,
    sources: np.ndarray,
    trials: np.ndarray,
    block: tuple[int, int],
    influence: np.ndarray,
    sums: np.ndarray,
) -> None:
    for row in range(block[0], block[1]):
        total = 0.0
        for arc in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            total += trials[arc] * influence[np.uint32(sources[arc])]
        sums[row] = total


@bare_kernel
def trials_by_source(
    offsets: np.ndarray,
    sources: np.ndarray,
    trials: np.ndarray,
    block: tuple[int, int],
    susceptibility: np.ndarray,
    sums: np.ndarray,
) -> None:
    for row in range(block[0], block[1]):
        weight = np.int64(susceptibility[row] * FIXED_POINT)
        for arc in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            sums[np.uint32(sources[arc])] += trials[arc] * weight


@bare_kernel
def arc_probabilities(
    offsets: np.ndarray,
    sources: np.ndarray,
    trials: np.ndarray,
    block: tuple[int, int],
    listed: np.ndarray,
    successes: np.ndarray,
    prior: Prior,
    out: np.ndarray,
) -> None:
    """Write the posterior mean of each arc of the block."""
    at, base = 0, offsets[block[0]]
    for row in range(block[0], block[1]):
        for arc in range(offsets[row], offsets[row + 1]):
            if arc + 16 < len(sources):
                prefetch(prior.influence, sources[arc + 16])
            won = 0.0
            if at < len(listed) and listed[at] == arc:
                won = successes[at]
                at += 1
            out[arc - base] = _posterior(prior, sources[arc], row, won, trials[arc])
