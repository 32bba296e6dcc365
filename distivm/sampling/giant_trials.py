"""Which seed of an ordered list is the first to set off a giant cascade, under Independent Cascade.

Each trial adds the seeds one by one on the same coins, so seeds whose word must pass the same link succeed or
fail together. A trial ends at the first node that marks the giant, and so costs far less than the giant does.
"""

from typing import NamedTuple

import numpy as np

from distivm.runtime.jit import kernel
from distivm.runtime.streams import random_bits, uniform
from distivm.sampling.forward import Spread

_INVITATIONS = 2**62  # a seed's own coin is this counter plus its node, which no arc's is


class Ignitions(NamedTuple):
    """Sums over trials, for each seed."""

    first: np.ndarray  # the trials in which it set the giant off
    before: np.ndarray  # the benefit that it added in trials where neither it nor an earlier seed had


@kernel
def add_trials(
    spread: Spread,
    seeds: np.ndarray,
    marked: np.ndarray,
    key: np.uint64,
    trials: tuple[int, int],
    sums: Ignitions,
) -> int:
    """Add this range of trials to `sums`. Return their work: the nodes and arcs visited."""
    offsets, targets, weights = spread.out
    active, queue, work = np.zeros(len(marked), np.bool_), np.empty(len(marked), np.int64), 0
    for trial in range(trials[0], trials[1]):
        stream, head, tail = random_bits(key, trial), 0, 0
        for place, seed in enumerate(seeds):
            work += 1
            coin = uniform(random_bits(stream, _INVITATIONS + seed))
            if active[seed] or (len(spread.acceptance) and coin >= spread.acceptance[seed]):
                continue
            queue[tail], active[seed], tail = seed, True, tail + 1
            benefit, is_ignited = 0.0, marked[seed]
            while head < tail and not is_ignited:
                node, head = queue[head], head + 1
                benefit += spread.benefit[node]
                work += 1 + offsets[node + 1] - offsets[node]
                for arc in range(offsets[node], offsets[node + 1]):
                    if random_bits(stream, arc) >> np.uint64(33) < weights[arc] and not active[targets[arc]]:
                        queue[tail], active[targets[arc]], tail = targets[arc], True, tail + 1
                        is_ignited |= marked[targets[arc]]
            if is_ignited:
                sums.first[place] += 1
                break
            sums.before[place] += benefit
        for at in range(tail):
            active[queue[at]] = False
    return work
