"""Validation: the lower bound on the seeds' worth, from samples or cascades that no earlier step has seen.

There are four methods. A plain sample is a *hit* or a miss. A sample by *exposure* varies several times less,
but takes a search for the seeds' links: see sampling/exposure.py. Forward *cascades* are by far the cheapest
where the seeds reach a small part of the graph, but it must be transposed first. Where samples are
cut, exposure is measured in two parts: on many cut samples, and on a few whole *giants*.

Each validation takes the method that should lose least for its work. An untried method gets an optimistic
guess, and after that it goes by what was measured. So a wrong choice is made only once.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from distivm import tuning
from distivm.coverage.margin import Values
from distivm.runtime.arrays import read_only
from distivm.sampling.batches import Draw, combine
from distivm.sampling.exposure import CHANCE_ONE, SEED
from distivm.sampling.requests import NodeMasks
from distivm.sampling.tally import COUNT
from distivm.solver.bounds import rate_lower
from distivm.solver.cascades import arcs_a_hit, simulate
from distivm.solver.certificate import Answer
from distivm.solver.run import NOBODY, Run
from distivm.solver.validation_sums import GIANTS_VARIATION, GiantSums, SampleTraits, Sums

HITS, EXPOSURE, GIANTS, CASCADES = "hits", "exposure", "giants", "cascades"
_STEP = "to check the seeds"
_CUT_SHARE = 1 / 3  # of the whole giants' work, that goes to cut samples
_FIRST_TRY_SHARE = 4  # a first long validation by exposure takes 1 / this of the work that it is given
_LEAST_COUNT, _PROBE_SHARE = 16, 16  # samples in a validation; and a probe takes about 1 / this of its work


def _largest_count(_tables: object, _first: int, _last: int, values: Values) -> int:
    return int(values[COUNT].max()) if COUNT in values else 0


class Validator:
    """Validates one seed set. `worth` is a guess at what it is worth, which only sizes the work."""

    def __init__(self, run: Run, seeds: np.ndarray, worth: float) -> None:
        self._run, self._seeds, self._worth = run, seeds, worth
        self._certain, self._own = float(run.coverage.certain[seeds].sum()), float(run.own_worth(seeds).sum())
        self.work = math.inf  # of the latest validation, if that was less than it was given
        self._is_exact = not run.mass or not len(seeds)
        instance = run.instance
        has_exposure = run.settings.model == "ic" and instance.acceptance is None and instance.organic is None
        self._marks = run.plan.cut.nodes if run.plan.cut else run.plan.marks
        has_giants = has_exposure and len(self._marks) and run.index.size
        self.methods = [HITS]
        if has_exposure:
            self.methods.append(GIANTS if has_giants else EXPOSURE)
        if run.can_transpose:
            self.methods.append(CASCADES)
        if has_giants and not run.plan.cut:  # the seeds may miss the giant, so other methods vary far more
            self.methods = [GIANTS]

    def _traits(self, method: str) -> SampleTraits:
        run, worth, problem = self._run, self._worth, self._run.instance.problem
        if method != HITS and method in run.plan.ways:
            mean, deviation, work = run.plan.ways[method]
            return SampleTraits(mean * worth, deviation * worth, work)
        rate = min(max((worth - self._certain) / run.mass, 1 / (run.index.size + 2)), 1 - 1e-9)
        mean, deviation = run.mass * rate, run.mass * math.sqrt(rate * (1 - rate))
        work = (
            run.plan.ways[HITS][2]
            if HITS in run.plan.ways
            else max(run.index.work / (run.index.size or 1), 2)
        )
        if method == CASCADES:  # as if they all brought the same
            people = max(len(self._seeds), min(worth / run.total_benefit, 1.0) * problem.node_count)
            return SampleTraits(
                mean, 0.0, people * (1 + problem.arc_count / problem.node_count / arcs_a_hit(run))
            )
        if method == GIANTS:
            return SampleTraits(mean, mean * GIANTS_VARIATION, max(work, run.plan.whole_work))
        if len(run.plan.marks):  # then the selection samples are far cheaper than whole ones
            work = run.plan.whole_work
        if method == EXPOSURE:
            return SampleTraits(mean, max(deviation, mean) * tuning.UNTRIED_DEVIATION, work)
        return SampleTraits(mean, deviation, work)

    def _setup_work(self, method: str) -> float:
        problem = self._run.instance.problem
        if method in (EXPOSURE, GIANTS) and "_exposures" not in vars(self):
            return (problem.arc_count + problem.node_count) / tuning.SCAN_ARCS
        return self._run.transposing_work if method == CASCADES else 0.0

    def _loss(self, method: str, work: float) -> float:
        traits, log_inverse_delta = self._traits(method), self._run.certificate.next_log_inverse_delta
        count = (work - self._setup_work(method)) / traits.work
        if count < _LEAST_COUNT and method != self.methods[0]:
            return math.inf
        share = log_inverse_delta / max(count, _LEAST_COUNT)
        return traits.deviation * math.sqrt(2 * share) + traits.mean * share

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

    def by_hits(self, stream: str, number: int, count: int) -> Sums:
        run = self._run
        if self._is_exact:
            return Sums(self._certain, 0.0, 0.0, 0.0, 0.0, count, 0.0)
        draw = run.make_draw(stream, number, count)
        batch = combine(list(run.perform(draw, NodeMasks(run.bitmap(self._seeds)), _STEP)))
        return Sums(self._certain, run.mass, batch.stopped, batch.stopped, 0.7, count, batch.work)

    def _by_exposure(self, draw: Draw, stops: np.ndarray) -> tuple[Sums, int]:
        """Also return the number of samples that were cut at the stops."""
        run, (exposure, exact, most_chance) = self._run, self._exposures
        if not most_chance:
            return Sums(exact, 0.0, 0.0, 0.0, 0.0, draw.count, 0.0), 0
        draw = replace(draw, steps=draw.steps and draw.steps - 1, most_chance=most_chance)
        batch = combine(list(run.perform(draw, NodeMasks(run.bitmap(stops), exposure=exposure), _STEP)))
        total, squares, size = batch.chances / CHANCE_ONE, batch.squares / CHANCE_ONE, draw.count - batch.void
        return Sums(
            exact, run.mass * most_chance, total, squares, 1.0, max(size, 1), batch.work
        ), batch.stopped

    def _by_giants(self, stream: str, number: int, count: int) -> GiantSums:
        run, index, whole = self._run, self._run.index, self._run.make_draw(stream, number, count)
        giants, _ = self._by_exposure(replace(whole, stratified=False, past_stops=True), self._marks)
        cheaper = run.plan.whole_work * index.size / index.work  # times, that a sample is if it may be cut
        draw = run.make_draw(f"{stream}, cut", number, int(count * max(_CUT_SHARE * cheaper, 1)))
        variation = math.sqrt((index.size - index.cut + 1) / (index.cut + 1))
        return GiantSums(*self._by_exposure(draw, self._marks), giants, count, variation)

    def measure(self, method: str, stream: str, number: int, count: int) -> Sums | GiantSums:
        """Draw so many samples by a method. Streams that differ in their name or number are independent."""
        if method == HITS or self._is_exact:
            return self.by_hits(stream, number, count)
        if method == EXPOSURE:
            return self._by_exposure(self._run.make_draw(stream, number, count), NOBODY)[0]
        return (self._by_giants if method == GIANTS else self._by_cascades)(stream, number, count)

    def probed(self, method: str, work: float) -> SampleTraits:
        """Measure a method on a few samples, which are then thrown away. Any of them may be a giant."""
        count, number = _LEAST_COUNT // 4, self._run.certificate.turns
        while True:
            traits = self.measure(method, f"probe of {count}", number, count).traits
            if _PROBE_SHARE * (done := traits.work * count) >= work / 2:
                return traits
            count = int(count * min(_PROBE_SHARE, 1 + work / _PROBE_SHARE / done)) + 1

    def bounded(
        self, answer: Answer, method: str, sums: Sums | GiantSums, variation: float, tail: float
    ) -> Answer:
        """Return the answer with the estimate and the lower bound that the sums give. `tail` is ln(1 / δ)."""
        if method == HITS and isinstance(sums, Sums):
            lower = sums.exact + sums.scale * rate_lower(sums.total, sums.size, tail)
        else:
            lower = sums.lower(variation, tail)
        estimate, lower = max(self._own, sums.estimate), max(self._own, lower)
        return replace(answer, estimate=estimate, lower=lower, standard_error=sums.standard_error)

    def _remember(self, method: str, seen: SampleTraits) -> None:
        worth = self._worth or 1.0
        self._run.plan.ways[method] = seen.mean / worth, seen.deviation / worth, seen.work

    def _best_method(self, work: float) -> str:
        """Return the method that should lose least.

        Untried cascades may take far more work than was guessed, so a few are run before they are chosen.
        """
        method = min(self.methods, key=lambda method: self._loss(method, work))
        if method == CASCADES and method not in self._run.plan.ways:
            self._remember(method, self.probed(method, work))
            return self._best_method(work)
        return method

    def validate(self, answer: Answer, work: float, method: str | None = None) -> Answer:
        """Bound the seeds' worth from below, on the next turn of δ."""
        run, ways = self._run, self._run.plan.ways
        if self._is_exact:
            return self.bounded(answer, HITS, self.measure(HITS, "", 0, 1), 0.0, 0.0)
        method = method or self._best_method(work)
        traits, work = self._traits(method), max(work - self._setup_work(method), work / _PROBE_SHARE)
        self.work = math.inf
        if method == EXPOSURE and method not in ways and work > tuning.CHEAP_WORK:
            # Start with a part of the work, because the samples may vary less than was guessed.
            self.work = work = max(work / _FIRST_TRY_SHARE, tuning.CHEAP_WORK)
        if method == CASCADES and method not in ways:
            traits = self.probed(method, work)
        elif method in (HITS, EXPOSURE) and (run.plan.cut or not run.index.size or run.plan.fit):
            traits = traits._replace(work=self.probed(method, work).work)
        count, tail = max(_LEAST_COUNT, int(work / traits.work)), run.certificate.take_turn()
        sums = self.measure(method, "validation", run.certificate.turns, count)
        answer = self.bounded(answer, method, sums, traits.deviation / (traits.mean or 1.0), tail)
        run.state.validation_samples += count
        self._worth = max(answer.estimate or 0.0, answer.standard_error) or self._worth
        self._remember(method, sums.traits)
        return answer
