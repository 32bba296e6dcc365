"""How large an outcome the simulated cascades may have missed, so that their error allows for it.

A link that seldom works can be missed by every cascade. When it does work, it wins one person and all whom
that person sways. So the outcome to allow for is the largest influence of anyone whom the seeds may win.
"""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from distivm.executors.backends import start_executor
from distivm.runtime.arrays import read_only
from distivm.runtime.streams import stream_key
from distivm.sampling.batches import Draw
from distivm.sampling.forward import Spread, run_cascades, without_chance
from distivm.sampling.requests import NodeMasks
from distivm.sampling.tally import COUNT, Tally
from distivm.solver.instance import Instance, sampler_graph_of

_SURE = np.uint32(2**31)  # the weight of an arc whose probability is 1
_MOST_ARCS = 1 << 26  # a search copies the arcs' weights, so past this everyone is taken to be in reach
_KEEP_NONE = 1 << 30  # as `Draw.least`: no sample has so many members, but they are counted
_FIRST_SAMPLES, _GROWTH = 4, 4  # each of the first samples may hold the whole graph
_MOST_MEMBERS, _MEMBERS_A_NODE = 1 << 18, 256  # of a draw, after which no larger one is made


def influences(instance: Instance, benefit: np.ndarray, check: Callable[[], None]) -> np.ndarray:
    """Estimate, from a few reverse samples, the benefit of a cascade from each node. It errs high."""
    check()
    settings, count = instance.settings, _FIRST_SAMPLES
    problem = replace(instance.problem, benefit=read_only(benefit))
    graph, unsampled = sampler_graph_of(replace(instance, problem=problem, acceptance=None, organic=None))
    if not graph.importance_mass:
        return unsampled
    with ExitStack() as resources:
        executor = start_executor(graph, settings, resources, remote=False, check=check)
        while True:
            key, tally = int(stream_key(settings.random_seed, "influences", count)), Tally(len(benefit))
            draw = Draw(key, count, stratified=True, least=_KEEP_NONE, steps=settings.steps, tallying=True)
            members = sum(batch.members for batch in executor.run(draw, NodeMasks(), tally))
            if count + members >= min(_MOST_MEMBERS, _MEMBERS_A_NODE * len(benefit)):
                return unsampled + graph.importance_mass / count * (tally.column(COUNT) + 1)
            count *= _GROWTH


def _reached(spread: Spread, seeds: np.ndarray) -> np.ndarray:
    """Say who is reached in a spread that has no chance in it."""
    hits = np.zeros(spread.node_count, np.int64)
    run_cascades(spread._replace(linear_threshold=False, most_organic=0.0), seeds, np.uint64(0), 0, 1, hits)
    return hits > 0


def within_reach(spread: Spread, seeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Say whom the seeds may win, and which of those they may also fail to win."""
    if len(spread.out.weights) > _MOST_ARCS:
        everyone = np.full(spread.node_count, len(seeds) > 0)
        return everyone, everyone
    every_arc = spread.out._replace(weights=read_only(_SURE * (spread.out.weights > 0)))
    possible = _reached(
        spread._replace(out=every_arc, acceptance=read_only(np.ceil(spread.acceptance))), seeds
    )
    if spread.most_organic:  # anyone may have adopted anyway
        return possible, possible
    return possible, possible & ~_reached(without_chance(spread), seeds)
