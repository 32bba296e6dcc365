"""Forward simulation of cascades, which scores a seed set without any reverse sample.

`run_cascades` is the one way in. The coin of arc a in cascade r is counter a of that cascade's stream,
so nothing depends on how cascades are shared out. Probabilities are held to 31 bits; 0 and 1 are exact.
A seed that declines is as any other node. Cascades go strictly by depth where steps are counted.
"""

from typing import NamedTuple

import numpy as np

from distivm.problem import MIXED, Problem
from distivm.runtime.arrays import read_only
from distivm.runtime.atomics import atomic_add
from distivm.runtime.jit import inline, kernel, prefetch
from distivm.runtime.streams import random_bits, uniform
from distivm.sampling.sampler_graph import refuse_heavy_rows
from distivm.settings import Settings

BYTES_PER_ARC = 8
_ONE = 2**31
_INVITATIONS = 2**62  # a seed's own coin is this counter plus its node, which no arc's is
_CHUNK = 2048  # arcs whose coins are flipped together


class OutArcs(NamedTuple):
    """The graph by outgoing arcs."""

    offsets: np.ndarray
    targets: np.ndarray
    weights: np.ndarray  # uint32: the probability times 2**31

    def row(self, node: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the targets of a node's arcs, and their probabilities."""
        arcs = slice(self.offsets[node], self.offsets[node + 1])
        return self.targets[arcs], self.weights[arcs] / _ONE


class Spread(NamedTuple):
    """All that a cascade needs, but for its seeds."""

    out: OutArcs
    benefit: np.ndarray
    linear_threshold: bool
    acceptance: np.ndarray  # float64 for each node; empty if all accept
    steps: int  # -1 for no limit

    @property
    def node_count(self) -> int:
        return len(self.benefit)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (*self.out, self.benefit, self.acceptance))


class Cascades(NamedTuple):
    """The outcomes of some cascades, in the order of their numbers."""

    benefit: np.ndarray  # float64
    people: np.ndarray  # uint32: how many were reached, the seeds included


@kernel
def _transpose(
    offsets: np.ndarray,
    sources: np.ndarray,
    row_probability: np.ndarray,
    mixed_offsets: np.ndarray,
    mixed_probability: np.ndarray,
    out: OutArcs,
    in_weight: np.ndarray,
) -> None:
    cursor = out.offsets[:-1].copy()
    for node in range(len(row_probability)):
        for arc in range(offsets[node], offsets[node + 1]):
            prefetch(cursor, np.int64(sources[min(arc + 16, len(sources) - 1)]))
            probability = row_probability[node]
            if probability == MIXED:
                probability = mixed_probability[mixed_offsets[node] + arc - offsets[node]]
            at = cursor[sources[arc]]
            cursor[sources[arc]] = at + 1
            out.targets[at], out.weights[at] = node, np.int64(probability * _ONE + 0.5)
            in_weight[node] += probability


def build_spread(problem: Problem, settings: Settings, acceptance: np.ndarray | None) -> Spread:
    graph = problem.graph
    offsets = np.zeros(graph.node_count + 1, np.int64)
    np.cumsum(graph.out_degree, dtype=np.int64, out=offsets[1:])
    out = OutArcs(offsets, np.empty(graph.arc_count, np.uint32), np.empty(graph.arc_count, np.uint32))
    in_weight = np.zeros(graph.node_count)
    arrays = graph.offsets, graph.sources, graph.row_probability, graph.mixed_offsets, graph.mixed_probability
    starts, sources, shared, mixed_offsets, mixed = map(read_only, arrays)
    _transpose(starts, sources, shared, mixed_offsets, mixed, out, in_weight)
    if settings.model == "lt":
        refuse_heavy_rows(problem, in_weight)
    chances = read_only(np.empty(0) if acceptance is None else acceptance)
    steps = -1 if settings.steps is None else settings.steps
    return Spread(
        OutArcs._make(map(read_only, out)), read_only(problem.benefit), settings.model == "lt", chances, steps
    )


def run_cascades(
    spread: Spread, seeds: np.ndarray, key: np.uint64, first: int, last: int, hits: np.ndarray
) -> tuple[Cascades, int]:
    """Return the outcomes of cascades first .. last - 1, and their work: the nodes and arcs visited.

    Unless it is empty, `hits` gains 1 for a node each time that it is reached. Threads may share it.
    """
    count, nodes = last - first, len(spread.benefit)
    outcomes = Cascades(np.empty(count), np.empty(count, np.uint32))
    # The system zeroes these as their pages are touched, so a small cascade does not pay for n.
    active, queue = np.zeros(nodes, np.uint8), np.empty(nodes + 1, np.uint32)
    arguments = spread, read_only(seeds), key, first, outcomes, hits, active, queue
    if spread.linear_threshold:
        return outcomes, _threshold_cascades(*arguments, np.zeros(nodes, np.uint32))
    return outcomes, _independent_cascades(*arguments)


@inline
def _invite(
    seeds: np.ndarray, acceptance: np.ndarray, stream: np.uint64, active: np.ndarray, queue: np.ndarray
) -> int:
    """Start the queue with the seeds that accept, and return their number."""
    count = 0
    for seed in seeds:
        if not len(acceptance) or uniform(random_bits(stream, _INVITATIONS + seed)) < acceptance[seed]:
            queue[count], active[seed] = seed, 1
            count += 1
    return count


@inline
def _collect(
    benefit: np.ndarray, queue: np.ndarray, count: int, hits: np.ndarray, active: np.ndarray
) -> float:
    """Return the benefit of the nodes reached, count them in `hits`, and make them inactive again."""
    total = 0.0
    for at in range(count):
        total += benefit[queue[at]]
        active[queue[at]] = 0
    if len(hits):
        for at in range(count):
            atomic_add(hits, np.int64(queue[at]), 1)
    return total


@kernel
def _independent_cascades(
    spread: Spread,
    seeds: np.ndarray,
    key: np.uint64,
    first: int,
    outcomes: Cascades,
    hits: np.ndarray,
    active: np.ndarray,
    queue: np.ndarray,
) -> int:
    (offsets, targets, weights), benefit = spread.out, spread.benefit
    work = 0
    arcs, live = np.empty(_CHUNK + 16, np.uint64), np.empty(_CHUNK + 16, np.uint64)
    coins = np.empty(_CHUNK + 16, np.uint32)
    for run in range(len(outcomes.benefit)):
        stream = random_bits(key, first + run)
        tail = _invite(seeds, spread.acceptance, stream, active, queue)
        # The queue is followed as far as `ready`: the end of this step, if steps are counted.
        head, ready, steps_left, arc, end = 0, tail, spread.steps, 0, 0
        while steps_left != 0 and (head < ready or arc < end):
            count = 0
            while count < _CHUNK and (head < ready or arc < end):
                if arc == end:
                    node = np.uint64(queue[np.uint64(head)])
                    arc, end, head = offsets[node], offsets[node + np.uint64(1)], head + 1
                    prefetch(weights, arc)
                taken = min(end - arc, 16)
                for step in range(16):  # a fixed length compiles to two stores; the excess is overwritten
                    arcs[np.uint64(count + step)] = arc + step
                arc, count = arc + taken, count + taken
            for at in range(count):
                coins[at] = random_bits(stream, arcs[at]) >> np.uint64(33)
            found, work = 0, work + count
            for at in range(count):
                live[np.uint64(found)] = arcs[at]
                found += coins[at] < weights[arcs[at]]
            for at in range(found):
                target = targets[live[at]]
                prefetch(offsets, np.int64(target))
                queue[np.uint64(tail)] = target
                tail += 1 - active[target]
                active[target] = 1
            if steps_left < 0 or (head == ready and arc == end):
                ready, steps_left = tail, steps_left - 1
        outcomes.benefit[run], outcomes.people[run] = _collect(benefit, queue, tail, hits, active), tail
        work += tail
    return work


@kernel
def _threshold_cascades(
    spread: Spread,
    seeds: np.ndarray,
    key: np.uint64,
    first: int,
    outcomes: Cascades,
    hits: np.ndarray,
    active: np.ndarray,
    queue: np.ndarray,
    pressure: np.ndarray,
) -> int:
    """Node v's threshold is counter v of the cascade's stream."""
    (offsets, targets, weights), benefit = spread.out, spread.benefit
    work = 0
    for run in range(len(outcomes.benefit)):
        stream = random_bits(key, first + run)
        tail = _invite(seeds, spread.acceptance, stream, active, queue)
        head, ready, steps_left = 0, tail, spread.steps
        while steps_left != 0 and head < tail:
            for arc in range(offsets[queue[head]], offsets[queue[head] + 1]):
                target = targets[arc]
                pressure[target] += weights[arc]
                fires = (random_bits(stream, target) >> np.uint64(33) < pressure[target]) & (
                    not active[target]
                )
                queue[tail] = target
                tail += fires
                active[target] |= fires
            head += 1
            if head == ready:
                ready, steps_left = tail, steps_left - 1
        outcomes.benefit[run], outcomes.people[run] = _collect(benefit, queue, tail, hits, active), tail
        work += tail
        for at in range(head):
            work += offsets[queue[at] + 1] - offsets[queue[at]]
            for arc in range(offsets[queue[at]], offsets[queue[at] + 1]):
                pressure[targets[arc]] = 0
    return work
