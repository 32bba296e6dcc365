"""How large an outcome the simulated cascades may have missed, so that their error allows for it."""

import numpy as np

from distivm.sampling.forward import Spread

_SURE = 2**31  # the weight of an arc whose probability is 1
_MOST_ARCS, _MOST_STEPS = 1 << 22, 1000  # a search past these gives up, and takes everyone to be in reach


def largest_surprise(spread: Spread, seeds: np.ndarray, *, organic: bool) -> float:
    """Return the largest benefit of anyone whom the seeds may win, or 0 if all cascades are the same."""
    offsets, targets, weights = spread.out
    chances = spread.acceptance[seeds] if len(spread.acceptance) else np.ones(len(seeds))
    frontier = seeds[chances > 0]
    varies = organic or bool((chances[chances > 0] < 1).any())
    largest = float(spread.benefit[frontier].max(initial=0)) if varies else 0.0
    seen, visited, step = np.zeros(spread.node_count, bool), 0, 0
    while len(frontier) and step != spread.steps:
        seen[frontier] = True
        starts, lengths = offsets[frontier], offsets[frontier + 1] - offsets[frontier]
        visited, step = visited + int(lengths.sum()), step + 1
        if visited > _MOST_ARCS or step > _MOST_STEPS:
            return float(spread.benefit.max())
        arcs = np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
        arcs = arcs[(weights[arcs] > 0) & ~seen[targets[arcs]]]
        varies = varies or bool((weights[arcs] < _SURE).any())
        frontier = np.unique(targets[arcs]).astype(np.int64)
        largest = max(largest, float(spread.benefit[frontier].max(initial=0))) if varies else 0.0
    return largest
