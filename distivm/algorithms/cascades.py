"""Forward cascades within a run. They need the graph by outgoing arcs, and so an executor of their own."""

from typing import NamedTuple

import numpy as np

from distivm.engine.run import Run
from distivm.executors.executor import Span
from distivm.runtime.arrays import read_only
from distivm.runtime.streams import stream_key
from distivm.sampling.cascade_task import Cascading, extended
from distivm.sampling.forward import Cascades, run_cascades, without_chance
from distivm.sampling.tally import Tally

_IGNITIONS, _FEW_IGNITIONS = (
    768,
    16,
)  # cascades, for a standard error under 2 %; fewer as less is left to share
_BLOCK_SHARE = 2  # seeds are added in blocks of 1 / this of those before, whose share goes by their arcs
# A cascade that will meet a sure node has done so by then: it should have met several.
_FEW_PEOPLE, _PEOPLE_A_SEED, _MEETINGS = 256, 4, 6


class Simulated(NamedTuple):
    outcomes: Cascades
    work: int  # nodes and arcs visited


def simulate(
    run: Run,
    seeds: np.ndarray,
    purpose: str,
    number: int,
    count: int,
    hits: Tally | None = None,
    first: int = 0,
) -> Simulated:
    """Run cascades `first` .. count - 1 of a stream. `hits` counts those that reach each node."""
    context, key = run.context, int(stream_key(run.settings.random_seed, f"{run.name} {purpose}", number))
    with context.timing("cascades"):
        executor = run.cascade_executor
        context.heartbeat.begin(f"Simulating {count - first:,} cascades")
        batches = executor.run(Cascading(key, count), (np.sort(seeds),), hits, Span(first, count))
        return Simulated(*extended(Cascades(np.empty(0), np.empty(0, np.uint32)), count, batches))


def ignition_shares(run: Run, seeds: np.ndarray, sure_nodes: np.ndarray, giant: float) -> np.ndarray:
    """Return each seed's chance of being the first whose word gets to these nodes of a giant cascade."""
    marked = np.zeros(run.index.node_count)
    marked[sure_nodes] = 1.0
    spread, key = (
        run.context.spread._replace(benefit=read_only(marked)),
        stream_key(run.settings.random_seed, "ignition"),
    )
    shares, first, missed = np.zeros(len(seeds)), 0, 1.0
    degrees = run.instance.problem.graph.out_degree[seeds]
    while first < len(seeds) and missed * _IGNITIONS >= 1:
        run.check()
        block, count = (
            slice(first, first + 1 + first // _BLOCK_SHARE),
            max(int(missed * _IGNITIONS), _FEW_IGNITIONS),
        )
        early = spread._replace(
            most_people=_PEOPLE_A_SEED * len(seeds[block])
            + max(_FEW_PEOPLE, int(_MEETINGS * giant / len(sure_nodes)))
        )
        outcomes = run_cascades(
            early, seeds[block], key, first * _IGNITIONS, first * _IGNITIONS + count, np.empty(0, np.int64)
        )[0]
        ignited = missed * float((outcomes.benefit > 0).mean())
        shares[block] = ignited * degrees[block] / max(int(degrees[block].sum()), 1)
        first, missed = block.stop, missed - ignited
    return shares


def sure_worth(run: Run, seeds: np.ndarray) -> float:
    """Return the benefit that the seeds reach with no luck at all."""
    if run.instance.organic is not None:
        return 0.0
    spread = without_chance(run.context.spread)
    return float(run_cascades(spread, seeds, np.uint64(0), 0, 1, np.empty(0, np.int64))[0].benefit[0])
