"""Forward simulation of cascades, which scores a seed set without any reverse sample.

`run_cascades` is the one way in. The coin of arc a in cascade r is counter a of that cascade's stream,
so nothing depends on how cascades are shared out. Probabilities are rounded down to 31 bits, so a
lower bound from cascades holds; 0 and 1 are exact.
A seed that declines is as any other node. Cascades go strictly by depth where steps are counted.

With unprompted adoption a cascade runs twice on the same coins, without the seeds and then with them.
Its outcome is the lift: those whom only the second run reaches.
"""

from typing import NamedTuple

import numpy as np

from distivm.problem import MAX_NODES, MIXED, Problem
from distivm.runtime.arrays import read_only
from distivm.runtime.atomics import atomic_add
from distivm.runtime.jit import bare_kernel, inline, kernel, prefetch
from distivm.runtime.streams import hazard, logarithm, random_bits, uniform
from distivm.sampling.sampler_graph import refuse_heavy_rows
from distivm.settings import Settings

BYTES_PER_ARC = 8
_ONE = 2**31
_INVITATIONS = 2**62  # a seed's own coin is this counter plus its node, which no arc's is
_UNPROMPTED = 2**61  # and the search for those who adopt anyway counts on from here
_CHUNK = 2048  # arcs whose coins are flipped together


class OutArcs(NamedTuple):
    """The graph by outgoing arcs."""

    offsets: np.ndarray
    targets: np.ndarray
    weights: np.ndarray  # uint32: the probability times 2**31

    def probabilities(self, arcs: np.ndarray) -> np.ndarray:
        return self.weights[arcs] / _ONE


class Spread(NamedTuple):
    """All that a cascade needs, but for its seeds."""

    out: OutArcs
    benefit: np.ndarray
    linear_threshold: bool
    acceptance: np.ndarray  # float64 for each node; empty if all accept
    steps: int  # -1 for no limit
    organic: np.ndarray  # float64 for each node; empty if none adopts unprompted
    most_organic: float
    most_people: int = MAX_NODES + 1  # a cascade ends soon after it has reached so many

    @property
    def node_count(self) -> int:
        return len(self.benefit)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (*self.out, self.benefit, self.acceptance, self.organic))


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
            out.targets[at], out.weights[at] = node, np.int64(probability * _ONE)
            in_weight[node] += probability


def build_spread(
    problem: Problem, settings: Settings, acceptance: np.ndarray | None, organic: np.ndarray | None = None
) -> Spread:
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
    return Spread(
        out=OutArcs._make(map(read_only, out)),
        benefit=read_only(problem.benefit),
        linear_threshold=settings.model == "lt",
        acceptance=read_only(np.empty(0) if acceptance is None else acceptance),
        steps=-1 if settings.steps is None else settings.steps,
        organic=read_only(np.empty(0) if organic is None else organic),
        most_organic=0.0 if organic is None else float(organic.max()),
    )


def without_chance(spread: Spread) -> Spread:
    """Return the spread along sure arcs alone, from seeds who are sure to accept."""
    weights = read_only(spread.out.weights * (spread.out.weights == _ONE))
    return spread._replace(
        out=spread.out._replace(weights=weights), acceptance=read_only(np.floor(spread.acceptance))
    )


def with_multiple(spread: Spread, multiple: float) -> Spread:
    """Return the spread with its probabilities multiplied, as far as the model allows."""
    out = spread.out
    weights = np.minimum(out.weights * multiple, _ONE)
    if spread.linear_threshold and multiple > 1:
        into = np.bincount(out.targets, weights, spread.node_count)
        weights /= np.maximum(into / _ONE, 1.0)[out.targets]
    return spread._replace(out=out._replace(weights=read_only(weights.astype(np.uint32))))


def certain_multiple(spread: Spread) -> float:
    """Return the multiple that raises the least probability over 0 to 1."""
    weights = spread.out.weights
    return _ONE / int(weights.min(where=weights > 0, initial=_ONE))


def run_cascades(
    spread: Spread, seeds: np.ndarray, key: np.uint64, first: int, last: int, hits: np.ndarray
) -> tuple[Cascades, int]:
    """Return the outcomes of cascades first .. last - 1, and their work: the nodes and arcs visited.

    Unless it is empty, `hits` gains 1 for a node each time that it is reached. Threads may share it.
    """
    count, nodes = last - first, len(spread.benefit)
    outcomes = Cascades(np.empty(count), np.empty(count, np.uint32))
    # The system zeroes these as their pages are touched, so a small cascade does not pay for n.
    state = _State(
        active=np.zeros(nodes, np.uint8),
        queue=np.empty(nodes + 1, np.uint32),
        unprompted=np.empty(len(spread.organic) + 1, np.uint32),
        pressure=np.zeros(nodes if spread.linear_threshold else 0, np.int64),
        arcs=np.empty(_CHUNK + 16, np.uint64),
        reached=np.empty(_CHUNK + 16, np.uint64),
        coins=np.empty(_CHUNK + 16, np.uint32),
    )
    return outcomes, _cascades(spread, read_only(seeds), key, first, outcomes, hits, state)


class _State(NamedTuple):
    active: np.ndarray
    queue: np.ndarray  # the active nodes, in the order reached
    unprompted: np.ndarray  # those who are reached without the seeds
    pressure: np.ndarray  # under Linear Threshold: the weight of each node's active contacts
    arcs: np.ndarray  # a chunk of arcs, the nodes that they reach, and their coins
    reached: np.ndarray
    coins: np.ndarray


@inline
def _start(spread: Spread, seeds: np.ndarray, invited: int, stream: np.uint64, state: _State) -> int:
    """Queue those who adopt anyway, and those of the first seeds who accept. Return their number."""
    count, place, counter = 0, -1.0, _UNPROMPTED
    # Jump from one node that might adopt, at the greatest chance, to the next. Then toss for its own.
    width = hazard(spread.most_organic) if spread.most_organic < 1 else np.inf
    while spread.most_organic:
        place += 1 + np.floor(-logarithm(uniform(random_bits(stream, counter))) / width)
        if place >= len(spread.organic):
            break
        node, counter = int(place), counter + 2
        if uniform(random_bits(stream, counter - 1)) * spread.most_organic < spread.organic[node]:
            state.queue[count], state.active[node], count = node, 1, count + 1
    for at in range(invited):
        seed = seeds[at]
        coin = uniform(random_bits(stream, _INVITATIONS + seed))
        if not state.active[seed] and (not len(spread.acceptance) or coin < spread.acceptance[seed]):
            state.queue[count], state.active[seed], count = seed, 1, count + 1
    return count


@inline
def _toss_coins(spread: Spread, stream: np.uint64, state: _State, count: int) -> int:
    """Independent Cascade: list the targets of those of the chunk's arcs that live, and count them."""
    arcs, coins, reached, found = state.arcs, state.coins, state.reached, 0
    for at in range(count):
        coins[at] = random_bits(stream, arcs[at]) >> np.uint64(33)
    for at in range(count):
        reached[np.uint64(found)] = arcs[at]
        found += coins[at] < spread.out.weights[arcs[at]]
    for at in range(found):
        reached[at] = spread.out.targets[reached[at]]
    return found


@inline
def _press(spread: Spread, stream: np.uint64, state: _State, count: int, none: int) -> int:
    """Likewise under Linear Threshold. Node v's threshold is counter v of the cascade's stream.

    A pressure of `none` stands for 0. It is higher for each cascade, so that no pressure need be cleared.
    """
    arcs, coins, reached, pressure, found = state.arcs, state.coins, state.reached, state.pressure, 0
    for at in range(count):
        reached[at] = spread.out.targets[arcs[at]]
        prefetch(pressure, np.int64(reached[at]))
    for at in range(count):
        coins[at] = random_bits(stream, reached[at]) >> np.uint64(33)
    for at in range(count):
        target = reached[at]
        before = max(pressure[target], none) - none
        after = before + spread.out.weights[arcs[at]]
        pressure[target], reached[np.uint64(found)] = none + after, target
        found += (before <= coins[at]) & (coins[at] < after)
    return found


@inline
def _follow(spread: Spread, stream: np.uint64, state: _State, tail: int, number: int) -> tuple[int, int]:
    """Follow the queue to its end. Return its length, and the arcs tried. `number` rises with each call."""
    offsets, targets, weights = spread.out
    active, queue, arcs = state.active, state.queue, state.arcs
    # The queue is followed as far as `ready`: the end of this step, if steps are counted.
    head, ready, steps_left, arc, end, work = 0, tail, spread.steps, 0, 0, 0
    while steps_left != 0 and (head < ready or arc < end) and tail < spread.most_people:
        count = 0
        while count < _CHUNK and (head < ready or arc < end):
            if arc == end:
                node = np.uint64(queue[np.uint64(head)])
                arc, end, head = offsets[node], offsets[node + np.uint64(1)], head + 1
                prefetch(weights, arc)
                prefetch(targets, arc * spread.linear_threshold)
            taken = min(end - arc, 16)
            for step in range(16):  # a fixed length compiles to two stores; the excess is overwritten
                arcs[np.uint64(count + step)] = arc + step
            arc, count = arc + taken, count + taken
        work += count
        if spread.linear_threshold:
            found = _press(spread, stream, state, count, number << 32)
        else:
            found = _toss_coins(spread, stream, state, count)
        for at in range(found):
            target = state.reached[at]
            prefetch(offsets, np.int64(target))
            queue[np.uint64(tail)] = target
            tail += 1 - active[target]
            active[target] = 1
        if steps_left < 0 or (head == ready and arc == end):
            ready, steps_left = tail, steps_left - 1
    return tail, work


@bare_kernel
def _cascades(
    spread: Spread,
    seeds: np.ndarray,
    key: np.uint64,
    first: int,
    outcomes: Cascades,
    hits: np.ndarray,
    state: _State,
) -> int:
    active, queue, work = state.active, state.queue, 0
    for run in range(len(outcomes.benefit)):
        stream, anyway, tail = random_bits(key, first + run), 0, 0
        for with_seeds in range(0 if spread.most_organic else 1, 2):
            tail = _start(spread, seeds, len(seeds) * with_seeds, stream, state)
            tail, tried = _follow(spread, stream, state, tail, 2 * run + with_seeds)
            work += tail + tried
            if not with_seeds:
                anyway = tail
                for at in range(anyway):
                    state.unprompted[at] = queue[at]
            for at in range(anyway):
                active[state.unprompted[at]] = 0
        benefit = 0.0
        for at in range(tail):
            node = queue[at]
            benefit += spread.benefit[node] * active[node]
            if len(hits) and active[node]:
                atomic_add(hits, np.int64(node), 1)
            active[node] = 0
        outcomes.benefit[run], outcomes.people[run] = benefit, tail - anyway
    return work
