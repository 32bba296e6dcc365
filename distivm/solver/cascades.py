"""Forward cascades within a run. They need the graph by outgoing arcs, and so an executor of their own."""

from typing import NamedTuple

import numpy as np

from distivm.executors.executor import Span
from distivm.runtime.streams import stream_key
from distivm.sampling.cascade_task import Cascading, extended
from distivm.sampling.forward import Cascades, run_cascades, without_chance
from distivm.sampling.tally import Tally
from distivm.solver.run import Run
from distivm.tuning import SCAN_ARCS


class CascadeRun(NamedTuple):
    outcomes: Cascades
    work: float


def arcs_a_hit(run: Run) -> float:
    """Under Linear Threshold every arc adds to its target's pressure, which is mostly out of the cache."""
    return SCAN_ARCS / 4 if run.settings.model == "lt" else SCAN_ARCS


def simulate(
    run: Run,
    seeds: np.ndarray,
    purpose: str,
    number: int,
    count: int,
    hits: Tally | None = None,
    first: int = 0,
) -> CascadeRun:
    """Run cascades `first` .. count - 1 of a stream. `hits` counts those that reach each node."""
    context, key = run.context, int(stream_key(run.settings.random_seed, f"{run.name} {purpose}", number))
    with context.timing("cascades"):
        executor = run.cascade_executor
        context.heartbeat.begin(f"Simulating {count - first:,} cascades")
        batches = executor.run(Cascading(key, count), (np.sort(seeds),), hits, Span(first, count))
        outcomes, visited = extended(Cascades(np.empty(0), np.empty(0, np.uint32)), count, batches)
    work = visited / arcs_a_hit(run) + int(outcomes.people[first:].sum()) + count - first
    context.statistics["work"] += work
    return CascadeRun(outcomes, work)


def sure_worth(run: Run, seeds: np.ndarray) -> float:
    """Return the benefit that the seeds reach with no luck at all."""
    if run.instance.organic is not None:
        return 0.0
    spread = without_chance(run.context.spread)
    return float(run_cascades(spread, seeds, np.uint64(0), 0, 1, np.empty(0, np.int64))[0].benefit[0])
