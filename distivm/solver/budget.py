"""The search for the best seeds within a budget: what each step of a round means for it.

The optimum is bounded at up to two sets of prices, and the lower bound counts. One has every node *counted*,
at prices that are fitted to the lists. The other has every node *smoothed*, at the prices that the samples
were drawn with. Where a giant cascade is not sure, ignition.py chooses and bounds in place of both.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from distivm import tuning
from distivm.coverage.selection import Selection, Valuation
from distivm.coverage.swaps import improve
from distivm.solver import draws, giants
from distivm.solver.bounds import ratio_of
from distivm.solver.certificate import Answer
from distivm.solver.context import Context
from distivm.solver.cures import change_way
from distivm.solver.ignition import Ignition
from distivm.solver.rounds import Search
from distivm.solver.run import NOBODY, Run, Sampling
from distivm.solver.smooth import Smooth
from distivm.solver.steering import Gap, distance
from distivm.solver.upper_bound import Bound, Refine, bound_counts, counted_noise
from distivm.solver.validation import Validator

_SURE = 2.5  # standard errors of the estimate: a smaller gap may be chance, and so is not taken to last


class BudgetSearch(Run, Search):
    """`refine` may improve on each round's selection and bound, as `tiptop` does."""

    def __init__(
        self, context: Context, name: str, sampling: Sampling, delta: float, refine: Refine | None = None
    ) -> None:
        super().__init__(context, name, sampling, delta)
        self._refine = refine
        self.first_luck = math.inf, math.inf  # as `_luck_in` returns it, while there is nothing to measure by
        self.drawing_seconds = 0.0
        self._forget_round()

    def _forget_round(self) -> None:
        """Clear what the last round found."""
        self.smooth: Smooth | None = None
        self.selection: Selection | None = None  # there is none if the seeds are a fit's
        self.counted_bound: Bound | None = None
        self.smooth_bound: Bound | None = None
        self.counted_seeds = NOBODY
        # Luck is the share by which the samples flatter the seeds that they chose. Regret is the share
        # of their worth that endless samples would add.
        self.luck = self.regret = math.inf

    @property
    def bounds(self) -> list[Bound]:
        """The round's bounds, the lowest first."""
        return sorted(filter(None, [self.counted_bound, self.smooth_bound]), key=lambda bound: bound.upper)

    @property
    def ratio(self) -> float | None:
        best = self.certificate.best
        return ratio_of(best.lower, self.certificate.upper) if best else None

    def draw(self, work: float) -> float:
        self._forget_round()
        latest = self.state.latest
        self._earlier = latest.seeds[len(self.coverage.given) :] if latest else NOBODY
        started = self.context.limits.elapsed
        draws.draw_samples(self, work)
        self.drawing_seconds += self.context.limits.elapsed - started
        return max(self.index.work, 1)

    def _smooth_if_cheap(self, counted: Selection | None) -> None:
        is_cheap = tuning.PASS_ARCS * self.index.work >= self.instance.problem.arc_count or self.plan.fit
        if self.smooth or not (self.plan.smoothing and self.mass and is_cheap):
            return
        latest = self.state.latest
        if counted and not latest:
            exposed = self.sampled_share * counted.gains.sum() / self.mass  # as a share of all samples
            if exposed > tuning.LITTLE_OVERLAP:
                return  # the bound would be loose until a first round has measured the prices
        if latest and latest.estimate and (latest.lower > latest.estimate / 2 or not counted):
            self.smooth = Smooth(self, latest.seeds, latest.estimate)
        else:
            self.smooth = Smooth(self, *((counted.seeds, counted.score) if counted else (NOBODY, self.mass)))
        can_spare_a_pass = 2 * self.index.work >= max(self.instance.problem.arc_count, tuning.CHEAP_WORK)
        if self.plan.two_steps and can_spare_a_pass:
            self._look_two_steps_on(self.smooth)

    def _look_two_steps_on(self, smooth: Smooth) -> None:
        """This helps where likely links lead onward, and not back. Once it has not helped, it is given up."""
        further = smooth.two_steps_on()
        bounds = (further.bound(), smooth.bound()) if further else (None, None)
        self.plan.two_steps = bool(bounds[0] and bounds[1] and bounds[0].upper < bounds[1].upper)
        self.smooth = further if self.plan.two_steps else smooth

    def _luck_in(self, selection: Selection) -> tuple[float, float]:
        """Return the luck in a selection's score, and its regret, from its lead over the last round's seeds.

        Those were chosen on a part of the same samples. So the lead is what the new samples have changed.
        """
        earlier_size = self.plan.seeds_seen[0]
        if not len(self._earlier) or earlier_size >= self.index.size:
            return self.first_luck if self.mass and len(selection.picks) else (0.0, 0.0)
        lead, kept = distance(1 - selection.lead_over(self._earlier), 1.0), earlier_size / self.index.size
        return lead / (1 - math.sqrt(kept)), lead * (kept / (1 - kept) if kept else 1.0)

    def _choose(self, valuation: Valuation | None, anchors: np.ndarray) -> Selection:
        """Run IGA after any anchors. If dear nodes pack badly, also try earlier plans and the knapsack's."""
        plan = self.plan
        plans = [self._earlier, self.counted_seeds, *([self.plan.fit.seeds] if self.plan.fit else [])]
        selection = self.select(
            plan.smooth_rate if valuation else plan.rate, anchors, np.concatenate(plans), valuation
        )
        with self.context.timing("selection"):
            knapsack = selection.shortlist.knapsack(selection.pinned_score, selection.shortlist.worth)
            packing = knapsack.pack(selection.budget)
            if packing.whole is None:  # no node is so dear that it matters how greedy packs them
                return selection
            enough = packing.value * (1 - tuning.MOST_REGRET)
            return improve(
                selection, [*filter(len, plans), knapsack.nodes[packing.whole]], enough, self.check
            )

    def _examine_ignition(self) -> float:
        assert self.state.latest is not None
        choice = Ignition(self).choose_and_bound(self._earlier, self.state.latest.estimate or 0.0)
        seeds = np.append(self.coverage.given, choice.seeds)
        self.plan.ignition = choice.chance
        self.smooth_bound, self.luck, self.regret = choice.bound, choice.lead, choice.lead
        self.state.latest = Answer(seeds, np.zeros(len(seeds)))
        return choice.score

    def examine(self) -> float:
        """Choose seeds and bound the optimum, at the present budget. Return the seeds' score."""
        plan, selection, counted_luck = self.plan, None, math.inf
        self.selection = self.counted_bound = None
        if len(plan.marks):
            return self._examine_ignition()
        if plan.listing:
            selection = self.select(plan.rate, rivals=self._earlier)
            plan.rate, counted_luck = selection.rate, self._luck_in(selection)[0]
        self._smooth_if_cheap(selection)
        self.smooth_bound = smooth_bound = self.smooth.bound() if self.smooth else None
        if selection:
            # A smooth bound under the counted score and its noise makes the counted bound needless.
            if not smooth_bound or smooth_bound.upper > selection.score + counted_noise(self, selection):
                luck = selection.score * counted_luck if counted_luck < 1 else 0.0
                selection, self.counted_bound = bound_counts(self, selection, luck, self._refine)
            self.counted_seeds = selection.seeds[len(self.coverage.given) :]
            self._counted_score = selection.score
        is_smooth_lower = self.bounds[0] is smooth_bound

        if plan.fit and is_smooth_lower and self.settings.goal is None:
            seeds, self.regret = np.append(self.coverage.given, plan.fit.seeds), plan.fit.gain
            self.state.latest = Answer(seeds, np.zeros(len(seeds)))
            return plan.fit.ratio * self.bounds[0].ceiling

        is_settled = self._refine and self.counted_bound and not is_smooth_lower
        valuation = self.smooth.valuation() if self.smooth and not is_settled else None
        if plan.cut or valuation:
            del selection  # its lists make room for the next
            choose = partial(self._choose, valuation)
            selection = giants.anchored(self, choose) if plan.cut else choose(NOBODY)
        assert selection is not None
        luck, self.regret = self._luck_in(selection)
        # The counted selection does not pay for the anchors, so its lead is not a measure of luck.
        is_anchored = plan.cut and len(plan.cut.anchors)
        self.luck, self.selection = luck if is_smooth_lower or is_anchored else counted_luck, selection
        self.state.latest = self.answer_of(selection)
        return selection.score

    def answer_of(self, selection: Selection) -> Answer:
        cut, shortlist = self.plan.cut, selection.shortlist
        # Samples end at such seeds, so selection did not see what they gain.
        is_pinned = len(self.given_stops) or (cut and len(cut.anchors))
        return Answer(
            selection.seeds,
            selection.gains,
            unit=shortlist.unit,
            pinned=shortlist.pinned if is_pinned else 0,
            stops=draws.stops_of(self),
            giant=cut.giant if cut else 0.0,
        )

    def choose_and_bound(self) -> float:
        self._score = score = self.examine()
        self.certificate.bound_optimum(self.bounds[0].upper)
        assert self.state.latest is not None
        best = self.certificate.best
        guess = best.estimate if best and best.estimate and best.lower > best.estimate / 2 else score
        self._validator = Validator(self, self.state.latest.seeds, guess)
        return score

    def _part_that_stays(self, gap: float) -> float:
        """Return how much of a fit's gap would outlast endless samples, by how it shrank since last round.

        Luck fades with the square root of the samples. The rest shows that the pilot flattered the fit.
        """
        size, before = self.plan.fitted_gap
        if not 0 < size < self.index.size:
            return 0.0
        fading = math.sqrt(size / self.index.size)
        return (gap - fading * before) / (1 - fading)

    def validate(self, work: float) -> Gap:
        assert self.state.latest is not None
        answer = self._validator.validate(self.state.latest, work)
        estimate, bound, fit = answer.estimate or 0.0, self.bounds[0], self.plan.fit
        self.state.latest = answer = replace(answer, selection_bias=max(self._score - estimate, 0.0))
        self.certificate.offer(answer, lambda each: each.lower)

        lasting = distance(estimate + _SURE * answer.standard_error, bound.ceiling)
        if fit and not self.selection:
            lasting = min(lasting, max(distance(fit.ratio, 1.0), self._part_that_stays(lasting)))
        else:
            if bound is self.counted_bound:  # then the lists show how far the dual is from any plan
                lasting = max(lasting, distance(self._counted_score, bound.ceiling))
            lasting -= self.luck
        best = self.certificate.best
        is_behind = best is not None and not np.array_equal(np.sort(best.seeds), np.sort(answer.seeds))
        noise = distance(bound.ceiling, bound.upper)  # about five standard errors of the knapsack
        most_luck = max(distance(estimate - _SURE * answer.standard_error, bound.ceiling), 0.0) + noise / 5
        return Gap(
            noise=noise,
            relaxation=max(lasting, 0.0),
            luck=distance(estimate, bound.ceiling) - max(lasting, 0.0),
            validation=lambda work: _loss_as_distance(self._validator.loss(work), estimate),
            before_validation=distance(estimate, self.certificate.upper),
            proven=distance(self.ratio or 0.0, 1.0),
            regret=min(self.regret, most_luck / 2),  # the other half is luck in the knapsack's own choice
            work=max(self.index.work, 1),
            growth_left=draws.largest_size(self) / self.index.size if self.mass else 1.0,
            validated=self._validator.work,
            lead=distance(best.lower, estimate) if best and is_behind else 0.0,
        )

    def adapt(self, gap: Gap) -> bool:
        if not self.mass:
            return False
        plan, selection, is_smooth_lower = self.plan, self.selection, self.bounds[0] is self.smooth_bound
        plan.fitted_gap = (
            (self.index.size, gap.relaxation + gap.luck) if plan.fit and not selection else (0, 0.0)
        )
        if selection:
            draws.measure_density(self, selection, self._earlier)
            # The counted bound overlooks any overlap that is off the lists, and the smooth one does not.
            by_counts = not is_smooth_lower and (self.smooth or not plan.smoothing)
            most_overlap = min(tuning.GROWTH[1] * gap.noise if by_counts else 1.0, tuning.LITTLE_OVERLAP)
            draws.plan_lists(self, selection, self.smooth, gap.luck, most_overlap)
            counts = selection.shortlist.counts[selection.picks]
            if self.smooth and not is_smooth_lower and not plan.fit and len(counts):
                plan.smoothing = tuning.GROWTH[1] * float(counts.mean()) < tuning.TRUSTED_COUNT
        if plan.fit and not is_smooth_lower:  # the fitted prices did not beat the counted bound
            plan.fit, plan.smoothing = None, False
        return change_way(self, gap, self.counted_seeds)


def _loss_as_distance(loss: float, estimate: float) -> float:
    """Return the distance that this loss takes off the estimate. It goes on growing past the estimate."""
    share = loss / estimate if estimate else math.inf if loss else 0.0
    return min(share * (1 + share / 2), distance(0.0, 1.0))
