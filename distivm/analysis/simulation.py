"""Run as many cascades as a figure needs. Only a time limit that is reached makes them fewer."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distivm.analysis.rare_outcomes import influences, within_reach
from distivm.executors.backends import join_cluster_again, start_executor
from distivm.executors.executor import Span
from distivm.result import SimulatedBenefit
from distivm.runtime.machine import usable_threads
from distivm.runtime.streams import stream_key
from distivm.sampling.cascade_task import Cascading, extended
from distivm.sampling.forward import Cascades, build_spread
from distivm.sampling.tally import COUNT, Tally
from distivm.solver.instance import Instance
from distivm.solver.limits import Limits, Stopped

GROWTH = 4  # of the number of cascades, from one stage to the next
# Transposing the graph cannot be stopped half-way, so it is not begun with less time left than this.
# It errs low, so that nothing is left out for which there was time.
_SETUP_SECONDS_AN_ARC = 1e-8
_HEAVY_WORK = 1 << 26  # nodes and arcs for each thread. Less is done before a cluster would have the graph
CASCADES_FOR_A_MEAN = 16  # with fewer, its standard error is itself a guess
_PERCENTILES = (5, 50, 95)


@dataclass(frozen=True)
class Simulation:
    """The outcomes of cascades 0 .. count - 1 from one seed set."""

    outcomes: Cascades
    work: int  # nodes and arcs visited
    hits: np.ndarray  # how many cascades reached each node; empty unless they were counted
    surprises: tuple[float, float] = (0.0, 0.0)  # a benefit and a number of people that they may have missed
    is_cut_short: bool = False  # the time ran out before there were enough
    customers: float = 0.0  # how many of the seeds are expected to accept, but were won before

    @property
    def count(self) -> int:
        return len(self.outcomes.benefit)

    @property
    def benefit(self) -> SimulatedBenefit:
        return _mean(self.outcomes.benefit, self.surprises[0])

    @property
    def people(self) -> SimulatedBenefit:
        reached = _mean(self.outcomes.people, self.surprises[1])
        return SimulatedBenefit(max(reached - self.customers, 0.0), reached.standard_error)

    @property
    def percentiles(self) -> dict[int, float]:
        """Each is a benefit that some cascade had, and not a point between two."""
        values = np.percentile(self.outcomes.benefit, _PERCENTILES, method="inverted_cdf")
        return dict(zip(_PERCENTILES, values.tolist(), strict=True))


def _mean(values: np.ndarray, surprise: float) -> SimulatedBenefit:
    """The error counts one more outcome, `surprise` from the mean. Else a rare cascade would leave it 0."""
    scale, count = max(float(values.max()), surprise) or 1.0, len(values)  # large squares would overflow
    variance = float((values / scale).var(ddof=1)) + (surprise / scale) ** 2 / count
    error = scale * math.sqrt(variance / count)
    return SimulatedBenefit(float(values.mean()), error)


class CascadeModel:
    """An instance, made ready to simulate any seeds on. It raises `Stopped` if it has no time for a figure.

    One that `must_answer` runs its first few cascades even then.
    """

    def __init__(self, instance: Instance, limits: Limits, *, must_answer: bool = False) -> None:
        self.instance, self._limits = instance, limits
        self._check_at_first: Callable[[], None] = (lambda: None) if must_answer else limits.check
        self._check_at_first()
        if not must_answer and limits.remaining < _SETUP_SECONDS_AN_ARC * instance.problem.arc_count:
            raise Stopped("time_limit")
        self.spread = build_spread(instance.problem, instance.settings, instance.acceptance, instance.organic)

    @cached_property
    def _influences(self) -> tuple[np.ndarray, np.ndarray]:
        """Of each node: in benefit, and in people."""
        benefit = self.spread.benefit
        people = influences(self.instance, np.ones(len(benefit)), self._check_at_first)
        if benefit.min() == benefit.max():
            return benefit * people, people
        return influences(self.instance, benefit, self._check_at_first), people

    def _surprises(self, seeds: np.ndarray) -> tuple[float, float]:
        """Return the benefit, and the people, that one rare event may bring these seeds or cost them."""
        self._check_at_first()
        possible, unsure = within_reach(self.spread, seeds)
        if not unsure.any():
            return 0.0, 0.0
        benefit, people = (float(each[possible].max()) for each in self._influences)
        return min(benefit, float(self.spread.benefit[unsure].sum())), min(people, float(unsure.sum()))

    def simulate(
        self,
        seeds: np.ndarray,
        least: int,
        enough: Callable[[Simulation], bool],
        *,
        counting: bool = False,
        remote: bool = False,
    ) -> Simulation:
        """Run `least` cascades, then ever more until they are `enough`. `counting` keeps each node's hits.

        If the time runs out, return the last whole stage, marked as cut short.

        If `remote`, they run on the Ray that the caller has connected to. Otherwise they start on threads,
        and move to the cluster that the settings name once they are heavy.
        """
        spread, settings, surprises = self.spread, self.instance.settings, self._surprises(seeds)
        key, marks = int(stream_key(settings.random_seed, "cascades")), (np.sort(seeds),)
        customers = np.intersect1d(seeds, self.instance.customers)
        accepting = float(spread.acceptance[customers].sum() if len(spread.acceptance) else len(customers))
        tally = Tally(spread.node_count) if counting else None
        outcomes, work = Cascades(np.empty(0), np.empty(0, np.uint32)), 0
        # Under a time limit there are smaller stages before `least`. They are the very same cascades.
        has_deadline = self._limits.remaining < math.inf
        wanted = min(least, CASCADES_FOR_A_MEAN) if has_deadline else least
        latest: Simulation | None = None

        def check() -> None:
            (self._limits.check if latest else self._check_at_first)()

        with ExitStack() as resources:
            try:
                executor = start_executor(spread, settings, resources, remote=remote, check=check)
                while True:
                    span = Span(len(outcomes.people), wanted)
                    batches = executor.run(Cascading(key, wanted), marks, tally, span)
                    outcomes, visited = extended(outcomes, wanted, batches)
                    # A copy, since a stage that is never finished adds to the tally too.
                    hits = np.empty(0, np.int64) if tally is None else tally.column(COUNT).copy()
                    latest = Simulation(
                        outcomes, work := work + visited, hits, surprises, customers=accepting
                    )
                    if wanted >= least and enough(latest):
                        return latest
                    wanted = min(GROWTH * wanted, least) if wanted < least else GROWTH * wanted
                    if not remote and (GROWTH - 1) * work > _HEAVY_WORK * usable_threads(settings.workers):
                        cluster = join_cluster_again(spread, settings, resources, check)
                        executor, remote = cluster or executor, True
            except Stopped:
                if latest is None or self._limits.interrupted:
                    raise
                return replace(latest, is_cut_short=True)
