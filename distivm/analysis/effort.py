"""How much work the findings may take.

It is bounded by counts, so the figures follow from the random seed alone. A time limit changes no figure: it
can only leave some out.
"""

from dataclasses import dataclass

import numpy as np

from distivm.analysis.findings import Reason
from distivm.analysis.simulation import CASCADES_FOR_A_MEAN, GROWTH, CascadeModel, Simulation
from distivm.runtime.machine import default_memory_limit
from distivm.sampling.forward import BYTES_PER_ARC
from distivm.solver.instance import Instance
from distivm.solver.limits import Limits, Stopped

_FIRST_CASCADES = 4  # each may visit the whole graph
_CASCADES_FOR_PERCENTILES = 64  # with fewer, the 5th would be one of the worst three
_USUAL_CASCADES = 1024
_PRECISION = 0.005  # a standard error above this share of the mean earns one more stage of cascades


@dataclass(frozen=True)
class Effort:
    arcs: int  # in a graph that is transposed for cascades, or solved again
    work: int  # nodes and arcs that one seed set's cascades visit
    solve_work: int  # of the samples of one further solve, as `tuning.py` counts it


# For the summary alone, and for a report or `explain`. On small problems both give the same figures.
GLANCE = Effort(arcs=1 << 22, work=1 << 24, solve_work=1 << 22)
STUDY = Effort(arcs=1 << 27, work=1 << 28, solve_work=1 << 26)


class TooMuchWork(Exception):
    """A finding would pass the effort."""

    def __init__(self, reason: Reason) -> None:
        self.reason = reason


class PlanSimulator:
    """Simulates seed sets on one instance. All meet the same coins, which sharpens their differences."""

    def __init__(self, instance: Instance, effort: Effort, limits: Limits) -> None:
        problem = instance.problem
        if max(problem.arc_count, problem.node_count) > effort.arcs:
            raise TooMuchWork(Reason.LARGE_NETWORK)
        if BYTES_PER_ARC * problem.arc_count > (instance.settings.memory_limit or default_memory_limit()):
            raise TooMuchWork(Reason.MEMORY)
        self.instance, self._effort, self._model = instance, effort, CascadeModel(instance, limits)

    def run(self, seeds: np.ndarray, *, scale: int = 1, counting: bool = False) -> Simulation:
        """`scale` multiplies the cascades and the work allowed. `counting` keeps each node's hits."""
        usual = scale * _USUAL_CASCADES

        def enough(so_far: Simulation) -> bool:
            if GROWTH * so_far.work > scale * self._effort.work or so_far.count > usual:
                return True
            return so_far.count == usual and so_far.benefit.standard_error <= _PRECISION * so_far.benefit

        simulation = self._model.simulate(seeds, _FIRST_CASCADES, enough, counting=counting)
        if simulation.is_cut_short:
            raise Stopped("time_limit")
        if simulation.count < CASCADES_FOR_A_MEAN:
            raise TooMuchWork(Reason.SPREADS_FAR)
        return simulation


def percentiles_of(simulation: Simulation) -> dict[int, float] | None:
    return simulation.percentiles if simulation.count >= _CASCADES_FOR_PERCENTILES else None
