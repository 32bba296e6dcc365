"""Forward simulation of cascades, which scores a seed set without any reverse sample.

The coin of arc a in cascade r is counter a of that cascade's stream, so the totals do not depend
on the number of threads. Probabilities are held to 31 bits; 0 and 1 are exact.
"""

from typing import NamedTuple

import numpy as np

from distivm.problem import MIXED, Problem
from distivm.runtime.jit import kernel, prefetch
from distivm.runtime.streams import random_bits
from distivm.sampling.tables import read_only, refuse_heavy_rows

_ONE = 2**31
_CHUNK = 2048  # arcs whose coins are flipped together


class OutArcs(NamedTuple):
    """The graph by outgoing arcs."""

    offsets: np.ndarray
    targets: np.ndarray
    weights: np.ndarray  # uint32: the probability times 2**31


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


def build_out_arcs(problem: Problem, model: str) -> OutArcs:
    graph = problem.graph
    offsets = np.zeros(graph.node_count + 1, np.int64)
    np.cumsum(graph.out_degree, dtype=np.int64, out=offsets[1:])
    out = OutArcs(offsets, np.empty(graph.arc_count, np.uint32), np.empty(graph.arc_count, np.uint32))
    in_weight = np.zeros(graph.node_count)
    arrays = graph.offsets, graph.sources, graph.row_probability, graph.mixed_offsets, graph.mixed_probability
    starts, sources, shared, mixed_offsets, mixed = map(read_only, arrays)
    _transpose(starts, sources, shared, mixed_offsets, mixed, out, in_weight)
    if model == "lt":
        refuse_heavy_rows(problem, in_weight)
    return out


@kernel
def independent_cascades(
    out: OutArcs,
    benefit: np.ndarray,
    seeds: np.ndarray,
    key: np.uint64,
    first: int,
    totals: np.ndarray,
    active: np.ndarray,
    queue: np.ndarray,
) -> None:
    """Fill `totals` with the benefits of cascades first, first + 1, ... `active` is left all zero."""
    offsets, targets, weights = out
    arcs, live = np.empty(_CHUNK + 16, np.uint64), np.empty(_CHUNK + 16, np.uint64)
    coins = np.empty(_CHUNK + 16, np.uint32)
    for run in range(len(totals)):
        stream = random_bits(key, first + run)
        for at in range(len(seeds)):
            queue[at], active[seeds[at]] = seeds[at], 1
        head, tail, arc, end = 0, len(seeds), 0, 0
        while head < tail or arc < end:
            count = 0
            while count < _CHUNK and (head < tail or arc < end):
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
            found = 0
            for at in range(count):
                live[np.uint64(found)] = arcs[at]
                found += coins[at] < weights[arcs[at]]
            for at in range(found):
                target = targets[live[at]]
                prefetch(offsets, np.int64(target))
                queue[np.uint64(tail)] = target
                tail += 1 - active[target]
                active[target] = 1
        total = 0.0
        for at in range(tail):
            total += benefit[queue[at]]
            active[queue[at]] = 0
        totals[run] = total


@kernel
def threshold_cascades(
    out: OutArcs,
    benefit: np.ndarray,
    seeds: np.ndarray,
    key: np.uint64,
    first: int,
    totals: np.ndarray,
    active: np.ndarray,
    queue: np.ndarray,
) -> None:
    """As `independent_cascades`, under Linear Threshold: node v's threshold is counter v."""
    offsets, targets, weights = out
    pressure = np.zeros(len(benefit), np.uint32)
    for run in range(len(totals)):
        stream = random_bits(key, first + run)
        for at in range(len(seeds)):
            queue[at], active[seeds[at]] = seeds[at], 1
        head, tail = 0, len(seeds)
        while head < tail:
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
        total = 0.0
        for at in range(tail):
            total += benefit[queue[at]]
            active[queue[at]] = 0
            for arc in range(offsets[queue[at]], offsets[queue[at] + 1]):
                pressure[targets[arc]] = 0
        totals[run] = total
