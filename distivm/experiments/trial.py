"""A trial: who is recruited and who is held out, drawn at random in blocks. And the test that this allows.

Give each member a score that does not depend on the draw. The *difference* is Σ contrast · score. If
recruiting does nothing, any other draw would have met the same scores. So drawing again gives the exact
distribution of the difference, whatever made the scores (Fisher's randomisation test).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distivm.display import people
from distivm.errors import InputError, flag
from distivm.runtime.streams import stream_key

LEVEL = 0.05  # of the one-sided test, and of each end of an interval
DEVIATIONS = 1.645  # that a normal variable exceeds with that chance
_FEWEST_REDRAWS, _MOST_REDRAWS = 999, 9999
_REDRAWN_MEMBERS = 10**7  # between those limits, members times redraws: about a second
_CHUNK_MEMBERS = 1 << 20  # redrawn at a time
_BLOCKS_OF_LIKE_REACH = 2  # so many blocks share out their members by cost


@dataclass(frozen=True, eq=False)
class Trial:
    """Each array has an entry for each member, in the order of the blocks."""

    nodes: np.ndarray
    recruited: np.ndarray  # bool
    blocks: np.ndarray  # numbered from 0, with no gap

    @property
    def recruits(self) -> np.ndarray:
        return self.nodes[self.recruited]

    @property
    def held(self) -> np.ndarray:
        return self.nodes[~self.recruited]

    def _less_block_mean(self, values: np.ndarray) -> np.ndarray:
        return values - (np.bincount(self.blocks, values) / np.bincount(self.blocks))[self.blocks]

    @cached_property
    def contrast(self) -> np.ndarray:
        """1 for a recruit and 0 for the others, less the chance of being recruited. In a pair it is ±½."""
        return self._less_block_mean(self.recruited.astype(float))

    def variance(self, scores: np.ndarray) -> float:
        """Return the variance of the difference over all the draws that could have been."""
        of_contrasts = np.bincount(self.blocks, self.contrast**2)
        of_scores = np.bincount(self.blocks, self._less_block_mean(scores) ** 2)
        return float((of_contrasts * of_scores / np.maximum(np.bincount(self.blocks) - 1, 1)).sum())

    def shuffles(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Return so many random orders of the members, in which each stays within its block."""
        return np.argsort(self.blocks + rng.random((count, len(self.nodes))))

    def p_values(self, scores: np.ndarray, random_seed: int) -> np.ndarray:
        """For each row of scores, return the chance that a draw would show so great a difference."""
        size, rng = len(self.nodes), np.random.default_rng(stream_key(random_seed, "redraws"))
        redraws = min(max(_REDRAWN_MEMBERS // size, _FEWEST_REDRAWS), _MOST_REDRAWS)
        seen = scores @ self.contrast - 1e-9 * np.abs(scores).sum(axis=1)  # rounding must not break a tie
        as_great, chunk = np.ones(len(scores)), _CHUNK_MEMBERS // size + 1  # the real draw counts too
        for done in range(0, redraws, chunk):
            contrasts = self.contrast[self.shuffles(rng, min(chunk, redraws - done))]
            as_great += (contrasts @ scores.T >= seen).sum(axis=0)
        return as_great / (redraws + 1)


def held_count(size: int, holdout: float) -> int:
    """Return how many of a list to hold out. Refuse a share that leaves an arm empty."""
    if not 0 < (held := round(holdout * size)) < size:
        raise InputError(
            f"Of {people(size)}, {flag('holdout', f'{100 * holdout:g}%')} leaves nobody "
            f"{'recruited' if held else 'held out'}. A trial needs both: give a longer list, or a share "
            "nearer to 50%."
        )
    return held


def draw_trial(nodes: np.ndarray, reach: np.ndarray, cost: np.ndarray, held: int, random_seed: int) -> Trial:
    """Cut the nodes into blocks of like reach and cost. Each block has one member in the smaller arm."""
    size, block_count = len(nodes), min(held, len(nodes) - held)
    blocks = np.arange(size) * block_count // size
    order = np.lexsort((nodes, -cost, -reach))
    order = order[np.lexsort((-cost[order], blocks // _BLOCKS_OF_LIKE_REACH))]
    # The list is part of the key, or every trial with the default seed would have the same pattern.
    rng = np.random.default_rng(stream_key(random_seed, f"arms of {np.sort(nodes).tolist()}"))
    sizes = np.bincount(blocks)
    is_drawn = np.zeros(size, bool)
    is_drawn[sizes.cumsum() - 1 - rng.integers(sizes)] = True
    return Trial(nodes[order], ~is_drawn if block_count == held else is_drawn, blocks)
