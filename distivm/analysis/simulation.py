"""Run as many cascades as a figure needs. Their number never depends on the clock."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from distivm.engine.context import log
from distivm.engine.instance import Instance
from distivm.executors.executor import Executor, Span
from distivm.executors.on_threads import ThreadExecutor
from distivm.result import SimulatedBenefit
from distivm.runtime.machine import default_memory_limit, usable_cores
from distivm.runtime.streams import stream_key
from distivm.runtime.threads import ThreadPool
from distivm.sampling.cascade_task import Cascading, extended
from distivm.sampling.forward import Cascades, Spread, build_spread
from distivm.sampling.tally import COUNT, Tally
from distivm.settings import Settings

GROWTH = 4  # of the number of cascades, from one stage to the next
_PERCENTILES = (5, 50, 95)


@dataclass(frozen=True)
class Simulation:
    """The outcomes of cascades 0 .. count - 1 from one seed set."""

    outcomes: Cascades
    work: int  # nodes and arcs visited
    hits: np.ndarray  # how many cascades reached each node; empty unless they were counted

    @property
    def count(self) -> int:
        return len(self.outcomes.benefit)

    @property
    def benefit(self) -> SimulatedBenefit:
        return _mean(self.outcomes.benefit)

    @property
    def people(self) -> SimulatedBenefit:
        return _mean(self.outcomes.people)

    @property
    def percentiles(self) -> dict[int, float]:
        """Each is a benefit that some cascade had, and not a point between two."""
        values = np.percentile(self.outcomes.benefit, _PERCENTILES, method="inverted_cdf")
        return dict(zip(_PERCENTILES, values.tolist(), strict=True))


def _mean(values: np.ndarray) -> SimulatedBenefit:
    scale = float(values.max()) or 1.0  # squares of large benefits would overflow
    error = scale * float((values / scale).std(ddof=1)) / math.sqrt(len(values))
    return SimulatedBenefit(float(values.mean()), error)


def spread_of(instance: Instance) -> Spread:
    return build_spread(instance.problem, instance.settings, instance.acceptance)


def local_workers(settings: Settings) -> int:
    return min(settings.workers or usable_cores(), usable_cores())


@contextmanager
def _executor(spread: Spread, settings: Settings, *, remote: bool) -> Iterator[Executor]:
    rest = (settings.memory_limit or default_memory_limit()) // 4, lambda: None, log.info
    if remote:
        from distivm.executors.on_ray import RayExecutor

        yield RayExecutor(spread, settings.workers, *rest)
        return
    with ThreadPool(local_workers(settings)) as pool:
        yield ThreadExecutor(spread, pool, *rest)


def simulate(
    spread: Spread,
    seeds: np.ndarray,
    settings: Settings,
    least: int,
    enough: Callable[[Simulation], bool],
    *,
    counting: bool = False,
    remote: bool = False,
) -> Simulation:
    """Run `least` cascades, then ever more until they are `enough`. `counting` keeps each node's hits.

    If `remote`, they run on the Ray that the caller has connected to.
    """
    key, marks = int(stream_key(settings.random_seed, "cascades")), (np.sort(seeds),)
    tally = Tally(spread.node_count) if counting else None
    outcomes, wanted, work = Cascades(np.empty(0), np.empty(0, np.uint32)), least, 0
    with _executor(spread, settings, remote=remote) as executor:
        while True:
            batches = executor.run(Cascading(key, wanted), marks, tally, Span(len(outcomes.people), wanted))
            outcomes, visited = extended(outcomes, wanted, batches)
            hits = np.empty(0, np.int64) if tally is None else tally.column(COUNT)
            if enough(simulation := Simulation(outcomes, work := work + visited, hits)):
                return simulation
            wanted *= GROWTH
