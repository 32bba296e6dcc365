"""Validation: the lower bound on the seeds' worth, from samples or cascades that no earlier step has seen.

There are three ways. A plain sample is a *hit* or a miss. A sample by *exposure* varies several times less,
but takes a search for the seeds' links: see sampling/exposure.py. Forward *cascades* are by far the cheapest
where the seeds reach a small part of the graph, but it must be transposed first.

Each validation takes the way that should lose least for its work. A way that has not been tried is given a
hopeful guess, and from then on it goes by what was measured. So a wrong choice is made once.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distivm import tuning
from distivm.coverage.margin import Values
from distivm.runtime.arrays import read_only
from distivm.sampling.batches import Draw, combine
from distivm.sampling.exposure import CHANCE_ONE, SEED
from distivm.sampling.requests import NodeMasks
from distivm.sampling.tally import COUNT
from distivm.solver.bounds import mean_lower, rate_lower
from distivm.solver.cascades import arcs_a_hit, simulate
from distivm.solver.certificate import Answer
from distivm.solver.run import NOBODY, Run

HITS, EXPOSURE, GIANTS, CASCADES = "hits", "exposure", "giants", "cascades"
_GIANTS_VARIATION = 0.1  # a guess at how much whole giants differ
_LEAST_COUNT, _PROBE_SHARE = 16, 16  # samples in a validation; and a probe takes about 1 / this of its work


class Way(NamedTuple):
    """How one sample of a way behaves. A plan stores the first two as shares of the seeds' worth."""

    mean: float  # of the part of that worth which it samples
    deviation: float
    work: float


class Sums(NamedTuple):
    """What some samples showed: the seeds are worth `exact`, and `scale` times the mean of their values."""

    exact: float
    scale: float
    total: float
    squares: float
    largest: float  # that a value could plausibly be
    size: int
    work: float

    @property
    def standard_error(self) -> float:
        """A rare large value may not have been seen yet, so the spread is taken as if one more had been."""
        spread = max(0.0, self.squares - self.total * self.total / self.size)
        return self.scale * math.sqrt(spread + self.largest * self.largest) / self.size

    @property
    def way(self) -> Way:
        error = self.standard_error
        mean = max(self.scale * self.total / self.size, error)
        return Way(mean, error * math.sqrt(self.size), max(self.work / self.size, 1.0))


class GiantSums(NamedTuple):
    """Samples by exposure in two parts. Each that was `cut` counts for the mean of some whole `giants`."""

    uncut: Sums
    cut: int
    giants: Sums
    size: int  # the samples that those giants were found among

    def at(self, value: float) -> Sums:
        """Return the sums of the first part, if each cut sample has this value."""
        total, squares = self.uncut.total + self.cut * value, self.uncut.squares + self.cut * value * value
        return self.uncut._replace(total=total, squares=squares)

    @property
    def whole(self) -> Sums:
        return self.at(self.giants.total / self.giants.size)

    @property
    def standard_error(self) -> float:
        return math.hypot(self.whole.standard_error, self.giants.standard_error * self.cut / self.uncut.size)

    @property
    def way(self) -> Way:
        work = (self.uncut.work + self.giants.work) / self.size
        mean = self.whole.way.mean * self.size / self.giants.size  # a bet loses a share for each giant alone
        return Way(mean, self.standard_error * math.sqrt(self.size), max(work, 1.0))


def _largest_count(_tables: object, _first: int, _last: int, values: Values) -> int:
    return int(values[COUNT].max()) if COUNT in values else 0


class Validator:
    """Validates one seed set. `worth` is a guess at what it is worth, which only sizes the work."""

    def __init__(self, run: Run, seeds: np.ndarray, worth: float) -> None:
        self._run, self._seeds, self._worth = run, seeds, worth
        self._certain, self._own = float(run.coverage.certain[seeds].sum()), float(run.own_worth(seeds).sum())
        self._is_exact = not run.mass or not len(seeds)
        instance = run.instance
        has_exposure = run.settings.model == "ic" and instance.acceptance is None and instance.organic is None
        self.methods = [HITS, *[EXPOSURE] * has_exposure, *[CASCADES] * run.can_transpose]
        self._marks = run.plan.cut.nodes if run.plan.cut else run.plan.marks
        if has_exposure and self._marks is not None:  # if the giant is not sure, the others vary far more
            self.methods = [HITS, GIANTS, *self.methods[2:]] if run.plan.cut else [GIANTS]

    def _way(self, method: str) -> Way:
        run, worth, problem = self._run, self._worth, self._run.instance.problem
        if method != HITS and method in run.plan.ways:
            mean, deviation, work = run.plan.ways[method]
            return Way(mean * worth, deviation * worth, work)
        rate = min(max((worth - self._certain) / run.mass, 1 / (run.index.size + 2)), 1 - 1e-9)
        mean, deviation = run.mass * rate, run.mass * math.sqrt(rate * (1 - rate))
        work = (
            run.plan.ways[HITS][2]
            if HITS in run.plan.ways
            else max(run.index.work / (run.index.size or 1), 2)
        )
        if method == CASCADES:  # as if they all brought the same
            people = max(len(self._seeds), min(worth / run.total_benefit, 1.0) * problem.node_count)
            return Way(mean, 0.0, people * (1 + problem.arc_count / problem.node_count / arcs_a_hit(run)))
        if method == GIANTS:
            return Way(mean, mean * _GIANTS_VARIATION, max(work, run.plan.whole_work))
        if run.plan.marks is not None:  # then the selection samples are far cheaper than whole ones
            work = run.plan.whole_work
        if method == EXPOSURE:
            return Way(mean, max(deviation, mean) * tuning.UNTRIED_DEVIATION, work)
        return Way(mean, deviation, work)

    def _setup_work(self, method: str) -> float:
        problem = self._run.instance.problem
        if method in (EXPOSURE, GIANTS) and "_exposures" not in vars(self):
            return (problem.arc_count + problem.node_count) / tuning.SCAN_ARCS
        return self._run.transposing_work if method == CASCADES else 0.0

    def _loss(self, method: str, work: float) -> float:
        way, log_inverse_delta = self._way(method), self._run.certificate.next_log_inverse_delta
        count = (work - self._setup_work(method)) / way.work
        if count < _LEAST_COUNT and method != self.methods[0]:
            return math.inf
        share = log_inverse_delta / max(count, _LEAST_COUNT)
        return way.deviation * math.sqrt(2 * share) + way.mean * share

    def loss(self, work: float) -> float:
        """Return how far the lower bound should lie under the estimate, after a validation of this work."""
        return 0.0 if self._is_exact else min(self._loss(method, work) for method in self.methods)

    @cached_property
    def _exposures(self) -> tuple[np.ndarray, float, float]:
        """Return each node's exposure, the benefit that is won in one step, and the greatest chance."""
        seeds, benefit = self._seeds, self._run.instance.problem.benefit
        exposure, exposed = self._run.exposure_to(np.sort(seeds))
        exposure[seeds] = SEED
        hazards = exposure[exposed].clip(0).astype(float)
        exact = float(benefit[seeds].sum()) - float((benefit[exposed] * np.expm1(-hazards)).sum())
        return read_only(exposure), exact, min(1.0, float(hazards.sum()))

    @cached_property
    def _largest_influence(self) -> float:
        """A link that seldom works can be missed by every cascade, and with it all whom one person sways."""
        run = self._run
        most_samples = max(run.ask(_largest_count)) + 1 if run.index.size else 0
        return min(run.largest_benefit + run.unit * (most_samples + run.index.cut), run.total_benefit)

    def _by_cascades(self, stream: str, number: int, count: int) -> Sums:
        run, seeds, instance = self._run, self._seeds, self._run.instance
        willing = seeds if instance.acceptance is None else seeds[instance.acceptance[seeds] == 1]
        sure = float(instance.problem.benefit[willing].sum()) if instance.organic is None else 0.0
        outcomes, work = simulate(run, seeds, stream, number, count)
        # The squares of benefits may overflow. A power of two scales them with no rounding.
        scale = math.ldexp(0.5, math.frexp(run.total_benefit)[1])
        values = (outcomes.benefit - sure).clip(0) / scale
        sums = float(values.sum()), float(np.square(values).sum()), self._largest_influence / scale
        return Sums(sure, scale, *sums, count, work)

    def measure(self, method: str, stream: str, number: int, count: int) -> Sums | GiantSums:
        """Draw so many samples of a way. Streams that differ in their name or number are independent."""
        run = self._run
        if self._is_exact:
            return Sums(self._certain, 0.0, 0.0, 0.0, 0.0, count, 0.0)
        if method == CASCADES:
            return self._by_cascades(stream, number, count)
        draw, step = run.make_draw(stream, number, count), "to check the seeds"
        if method == HITS:
            batch = combine(list(run.perform(draw, NodeMasks(run.bitmap(self._seeds)), step)))
            return Sums(self._certain, run.mass, batch.stopped, batch.stopped, 0.7, count, batch.work)
        exposure, exact, most_chance = self._exposures
        if not most_chance:
            return Sums(exact, 0.0, 0.0, 0.0, 0.0, count, 0.0)
        draw = replace(draw, steps=draw.steps and draw.steps - 1, most_chance=most_chance)

        def scored(draw: Draw, stops: np.ndarray) -> tuple[Sums, int]:
            batch = combine(list(run.perform(draw, NodeMasks(run.bitmap(stops), exposure=exposure), step)))
            sums, size = (batch.chances / CHANCE_ONE, batch.squares / CHANCE_ONE), max(draw.count - batch.void, 1)
            return Sums(exact, run.mass * most_chance, *sums, 1.0, size, batch.work), batch.stopped

        if method == EXPOSURE or self._marks is None:
            return scored(draw, NOBODY)[0]
        giants, _ = scored(replace(draw, stratified=False, past_stops=True), self._marks)
        many = max(int(count * run.plan.whole_work * run.index.size / run.index.work / 3), count)
        cheap = replace(draw, key=run.make_draw(f"{stream}, cut", number, many).key, count=many)
        return GiantSums(*scored(cheap, self._marks), giants, count)

    def probed(self, method: str, work: float) -> Way:
        """Return the way as a few samples show it, which are then thrown away. Any of them may be a giant."""
        count, number = _LEAST_COUNT // 4, self._run.certificate.turns
        while True:
            way = self.measure(method, f"probe of {count}", number, count).way
            if _PROBE_SHARE * (done := way.work * count) >= work / 2:
                return way
            count = int(count * min(_PROBE_SHARE, 1 + work / _PROBE_SHARE / done)) + 1

    def bounded(self, answer: Answer, method: str, sums: Sums | GiantSums, variation: float, tail: float) -> Answer:
        """Return the answer with the estimate and the lower bound that the sums give. `tail` is ln(1 / δ)."""
        error = sums.standard_error
        if isinstance(sums, GiantSums):  # two bets share the turn
            giants, index, tail = sums.giants, self._run.index, tail + math.log(2)
            least = sums.at(mean_lower(giants.total, giants.squares, giants.size, _GIANTS_VARIATION, tail))
            variation = math.sqrt((index.size - index.cut + 1) / (index.cut + 1))
            lower, sums = mean_lower(least.total, least.squares, least.size, variation, tail), sums.whole
        elif method == HITS:
            lower = rate_lower(sums.total, sums.size, tail)
        else:
            lower = mean_lower(sums.total, sums.squares, sums.size, variation, tail)
        estimate, lower = (
            max(self._own, sums.exact + sums.scale * each) for each in (sums.total / sums.size, lower)
        )
        return replace(answer, estimate=estimate, lower=lower, standard_error=error)

    def validate(self, answer: Answer, work: float, method: str | None = None) -> Answer:
        """Bound the seeds' worth from below, on the next turn of δ."""
        run, ways = self._run, self._run.plan.ways
        if self._is_exact:
            return self.bounded(answer, HITS, self.measure(HITS, "", 0, 1), 0.0, 0.0)
        method = method or min(self.methods, key=lambda method: self._loss(method, work))
        way, work = self._way(method), max(work - self._setup_work(method), work / _PROBE_SHARE)
        if method == CASCADES and method not in ways:
            way = self.probed(method, work)
        elif method in (HITS, EXPOSURE) and (run.plan.cut or not run.index.size or run.plan.fit):
            way = way._replace(work=self.probed(method, work).work)
        count, tail = max(_LEAST_COUNT, int(work / way.work)), run.certificate.take_turn()
        sums = self.measure(method, "validation", run.certificate.turns, count)
        answer = self.bounded(answer, method, sums, way.deviation / (way.mean or 1.0), tail)
        run.state.validation_samples += count
        self._worth = max(answer.estimate or 0.0, answer.standard_error) or self._worth
        seen = sums.way
        ways[method] = seen.mean / (self._worth or 1.0), seen.deviation / (self._worth or 1.0), seen.work
        return answer
