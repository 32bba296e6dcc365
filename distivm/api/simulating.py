"""Run as many cascades as a figure needs, on threads. Their number never depends on the clock."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from distivm.engine.instance import Instance
from distivm.result import SimulatedBenefit
from distivm.runtime.machine import usable_cores
from distivm.runtime.streams import stream_key
from distivm.runtime.threads import ThreadPool
from distivm.sampling.forward import Cascades, Spread, build_spread, run_cascades
from distivm.settings import Settings

GROWTH = 4  # of the number of cascades, from one stage to the next
_PERCENTILES = (5, 50, 95)
_STEP_SECONDS = 0.05  # a kernel call that is shorter grows; much longer, and Ctrl-C would wait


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


def simulate(
    spread: Spread,
    seeds: np.ndarray,
    settings: Settings,
    least: int,
    enough: Callable[[Simulation], bool],
    *,
    counting: bool = False,
) -> Simulation:
    """Run `least` cascades, then ever more until they are `enough`. `counting` keeps each node's hits."""
    key, seeds, abandoned = stream_key(settings.random_seed, "cascades"), np.sort(seeds), False
    counted_nodes = len(spread.benefit) if counting else 0

    def run_span(span: tuple[int, int]) -> tuple[list[tuple[Cascades, int]], np.ndarray]:
        (first, last), step, parts, hits = span, 4, [], np.zeros(counted_nodes, np.uint32)
        while first < last and not abandoned:
            began = time.perf_counter()
            parts.append(run_cascades(spread, seeds, key, first, min(first + step, last), hits))
            first, step = first + step, step * (4 if time.perf_counter() - began < _STEP_SECONDS else 1)
        return parts, hits

    pieces: list[Cascades] = []
    done, wanted, work, all_hits = 0, least, 0, np.zeros(counted_nodes, np.uint32)
    with ThreadPool(local_workers(settings)) as pool:
        try:
            while True:
                spans = [(done + first, done + last) for first, last in pool.spans(wanted - done)]
                for parts, hits in pool.map(run_span, spans):
                    pieces += [outcomes for outcomes, _ in parts]
                    work += sum(visited for _, visited in parts)
                    all_hits += hits
                pieces = [Cascades(*map(np.concatenate, zip(*pieces, strict=True)))]
                if enough(simulation := Simulation(pieces[0], work, all_hits)):
                    return simulation
                done, wanted = wanted, GROWTH * wanted
        finally:
            abandoned = True
