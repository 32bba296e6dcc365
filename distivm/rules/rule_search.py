"""The search under rules: what each step of a round means for it.

A round draws a new pool of samples for every part. So each pool takes a turn of δ, as each validation does.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from distivm import tuning
from distivm.result import Benefit
from distivm.rules.benefit_parts import Parts
from distivm.rules.measurement import benefit_of, measure
from distivm.rules.objectives import MET, Objective, Task
from distivm.rules.old_searches import digest_of, resume_old_search
from distivm.rules.plain_runs import weighted_bound, within
from distivm.rules.pool import draw_pool
from distivm.rules.pool_solution import Choice, solve_pool
from distivm.rules.seed_limits import Allowance
from distivm.rules.sizing import needs_of, sizes_for
from distivm.solver.bounds import ratio_of
from distivm.solver.certificate import Answer, RunCertificate
from distivm.solver.instance import Instance
from distivm.solver.rounds import Search
from distivm.solver.state import State
from distivm.solver.steering import Gap, distance


@dataclass
class RulePlan:
    """How the next round samples and chooses."""

    seeds: np.ndarray  # the latest plan, beside the forced nodes
    listed: np.ndarray | None = None  # packed bits, if not all eligible nodes are listed
    runners_up: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    needs: np.ndarray | None = None  # by part, as in sizing.py
    work_each: np.ndarray | None = None  # of one sample of each part
    weights_have_failed: bool = False  # the plain solver, under weights, once gave no better bound


class RuleSearch(Search):
    """`starts` are plans to improve on, and `upper` is a bound that is known.

    `purpose` keeps its random streams apart from those of another search on the same parts.
    """

    def __init__(
        self,
        parts: Parts,
        task: Task,
        allowance: Allowance,
        delta: float,
        purpose: str,
        starts: Sequence[np.ndarray],
        upper: float,
        scenarios: Sequence[Instance] = (),
    ) -> None:
        self.parts, self.task, self.allowance, self.context = parts, task, allowance, parts.context
        self._purpose, self._starts, instance = purpose, starts, parts.context.instance
        upper = min(upper, *(aim.of(parts.whole) / (aim.scale_lower or 1e-300) for aim in task.aims))
        if not allowance.eligible.any() and not len(allowance.forced):
            upper = 0.0
        self.state = State(RunCertificate(delta, upper), RulePlan(allowance.cheapest))
        self.state.certificate.give_up_samples_share()
        if place := instance.settings.checkpoint:  # a search never resumes from another's
            wanted = purpose, task, delta, upper, instance.settings.wanted_ratio
            rules = allowance.forced, allowance.place_of, allowance.least, allowance.most
            digest = digest_of([instance, *scenarios], wanted, *rules, *starts)
            self.name = f"rules-{digest}"
            resume_old_search(place, digest, self.state)

    def hurry(self) -> None:
        self.parts.hurry()
        self.is_hurried = True

    def share(self, answer: Answer, objective: Objective) -> Benefit:
        benefit = benefit_of(self.parts, answer, objective.parts)
        estimate = benefit.estimate / objective.scale
        return Benefit(
            estimate, benefit.lower / objective.scale_upper, benefit.standard_error / objective.scale
        )

    def least(self, answer: Answer, objectives: Sequence[Objective]) -> Benefit:
        shares = [self.share(answer, each) for each in objectives]
        return Benefit(min(shares).estimate, min(each.lower for each in shares), min(shares).standard_error)

    def proves_floors(self, answer: Answer) -> bool:
        return all(self.share(answer, floor).lower >= MET for floor in self.task.floors)

    def rank(self, answer: Answer) -> tuple[float, float]:
        floors = min(self.least(answer, self.task.floors).lower, MET) if self.task.floors else MET
        return floors, self.least(answer, self.task.aims).lower

    @property
    def ratio(self) -> float | None:
        """A plan that is not proven to meet the floors is no answer, however good."""
        best, upper = self.state.certificate.best, self.state.certificate.upper
        if best is None:
            return None
        return ratio_of(self.least(best, self.task.aims).lower, upper) if self.proves_floors(best) else 0.0

    def best_figures(self) -> tuple[float | None, float | None]:
        least = self.state.certificate.best and self.least(self.state.certificate.best, self.task.aims)
        return (None, None) if least is None else (least.estimate, least.lower)

    def draw(self, work: float) -> float:
        parts, state, allowance, plan = self.parts, self.state, self.allowance, self.state.plan
        if plan.needs is None:
            plan.work_each = parts.work_each(allowance.forced)
            plan.needs = (parts.mass > 0) / plan.work_each
        listed = allowance.eligible
        if plan.listed is not None:
            listed = np.unpackbits(plan.listed, count=len(listed)).view(bool)
        sizes, self._tail = sizes_for(plan.needs, plan.work_each, work), state.certificate.take_turn()
        self._pool = draw_pool(
            parts, allowance, sizes, listed, f"{self._purpose} pool {state.certificate.turns}"
        )
        state.selection_samples += int(self._pool.sizes.sum())
        plan.work_each = np.maximum(self._pool.work / np.maximum(self._pool.sizes, 1), 1.0)
        self._work = max(float(self._pool.work.sum()), work)
        return self._work

    def choose_and_bound(self) -> float:
        parts = self.parts
        task = self.task
        plan = self.state.plan
        certificate = self.state.certificate
        pool = self._pool
        # Each objective's bound on the pool, and each part's in a validation, has an equal share of its turn.
        tails = (
            self._tail + math.log(len(task.aims) + len(task.floors)),
            certificate.next_log_inverse_delta + math.log(len(parts) + 1),
        )
        # Swaps and branches are worth their time once the noise is small. The last round's values say so.
        self._noise, tolerance = math.inf if parts.mass.any() else 0.0, None
        if self.state.rounds and (level := self.state.rounds[-1].score):
            self._noise = max(
                math.sqrt(2 * tails[0] * aim.unit(pool) / (level * aim.scale)) for aim in task.aims
            )
        if self._noise < distance(tuning.MILESTONES[0], 1.0) / 2:
            tolerance = max(tuning.BRANCHING_PRECISION * self._noise, tuning.MOST_REGRET / 2)
        self.context.heartbeat.begin("Choosing seeds")
        # The first round is the same however far the plain run got, so that more time never proves less.
        starts = [*self._starts, plan.seeds] if self.state.rounds else [plan.seeds]
        watch = parts.check, self.context.remark
        self._found = found = solve_pool(
            pool, task, self.allowance, starts, plan.runners_up, tails, tolerance, *watch
        )
        certificate.bound_optimum(float(found.upper))

        plan.seeds, plan.runners_up = found.choice.plan, found.runners_up
        plan.listed = np.packbits(found.listed)
        plan.needs = needs_of(parts.mass, task, pool, found, validating=False)
        self._to_validate = needs_of(parts.mass, task, pool, found, validating=True)
        self._is_searched, self._has_tried_weights = tolerance is not None, False
        self._growth_left = pool.growth_left(parts)
        self._choice, self._repair = found.choice, found.repair
        del self._pool
        return found.value

    def _measure(self, choice: Choice, work: float) -> Answer:
        certificate = self.state.certificate
        sizes = sizes_for(self._to_validate, self.state.plan.work_each, work)
        seeds, tail = np.concatenate([self.allowance.forced, choice.plan]), certificate.take_turn()
        answer = measure(self.parts, seeds, sizes, f"{self._purpose} turn {certificate.turns}", tail)
        self.state.validation_samples += int(sizes.sum())
        certificate.offer(replace(answer, gains=choice.gains), self.rank)
        return answer

    def validate(self, work: float) -> Gap:
        found, aims = self._found, self.task.aims
        # A sample that can stop at a seed, and keeps nothing, is cheaper than one of the pool.
        answer = self._measure(self._choice, 2 * work)
        least = self.least(answer, aims)
        if self._repair and least.estimate + 3 * least.standard_error < found.value:  # it was fitted to noise
            other = self._measure(self._repair, 2 * work)
            if self.rank(other) > self.rank(answer):
                answer, self._choice = other, self._repair
            self._repair = None
        gap = self._gap(answer, work)
        if self._should_try_weights(gap):
            self._bound_by_weights()
            gap = self._gap(answer, work)
        return gap

    def _gap(self, answer: Answer, done: float) -> Gap:
        found, floors, upper = self._found, self.task.floors, self.state.certificate.upper
        least, needed = self.least(answer, self.task.aims), 0.0
        if not self.proves_floors(answer):  # then no less work will prove anything
            floor = self.least(answer, floors)
            room = tuning.AIM * (floor.estimate - 1)
            needed = done * ((floor.estimate - floor.lower) / room) ** 2 if room > 0 else math.inf

        def validation(work: float) -> float:
            loss = distance(least.lower, least.estimate) * math.sqrt(done / work)
            return loss if work >= needed else max(loss, 2 * distance(tuning.MILESTONES[0], 1.0))

        # The margins of floors shrink with the noise, and a plan that was not searched for can still improve.
        whole, noise = distance(least.estimate, upper), min(self._noise, distance(found.value, found.upper))
        lasting = (
            distance(found.attainable, 1.0) - (2 * noise if floors else 0.0) if self._is_searched else 0.0
        )
        lasting = min(max(lasting, 0.0), max(whole - noise, 0.0))
        # Where nothing is seen, or the floors stay unproven, the gap does not say when to give up.
        is_fine = self._noise < 4 * tuning.MOST_REGRET if found.value else self._work > tuning.CHEAP_WORK
        is_done = upper < 0 or not self.parts.mass.any() or (is_fine and not self.ratio)
        return Gap(
            noise=max(noise, 0.0),
            relaxation=lasting,
            luck=whole - lasting - noise,
            validation=validation,
            before_validation=whole,
            proven=distance(self.ratio or 0.0, 1.0),
            regret=0.0,
            work=self._work,
            growth_left=1.0 if is_done else self._growth_left,
        )

    def adapt(self, gap: Gap) -> bool:
        return False

    def _should_try_weights(self, gap: Gap) -> bool:
        """The plain solver has tighter bounds than a pool where samples are giants, or overlap much.

        It is tried while it helps a search that is stuck, and in any case before the search gives up.
        """
        task, settings = self.task, self.context.instance.settings
        is_plain = all(aim.scale_lower and set(aim.parts) <= set(self.parts.given) for aim in task.aims)
        if not is_plain or len(self._found.prices.floors) != len(task.floors):
            return False
        if not settings.rules:  # then the plain run has been made already
            return False
        if self._has_tried_weights or self.is_hurried or (self.ratio or 0.0) >= settings.wanted_ratio:
            return False
        is_stuck = gap.is_stuck and not self._found.searched_out and not self.state.plan.weights_have_failed
        return is_stuck or self._growth_left <= 1

    def _bound_by_weights(self) -> None:
        """Make one plain run, at the pool's prices and with about the pool's work, on a turn of δ."""
        context, certificate = self.context, self.state.certificate
        delta = math.exp(-certificate.take_turn()) or 5e-324
        name = f"{self._purpose} weighted {certificate.turns}"
        settings = within(context.instance.settings, name, checkpoint=None, delta=delta)
        upper = weighted_bound(context, self.task, self.allowance, self._found.prices, settings, self._work)
        self._has_tried_weights, self.state.plan.weights_have_failed = True, upper >= certificate.upper
        certificate.bound_optimum(upper)
        context.limits.check()
