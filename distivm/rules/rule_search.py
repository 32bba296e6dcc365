"""The rounds of a search under rules: sample, choose, bound, validate, stop.

Its δ goes 0.4 to the pools' upper bounds, 0.1 to one plain run under the best weights, 0.4 to the
validations and 0.1 to a last, hurried one. Pool or validation number k has 1 / (k (k + 1)) of its share.
"""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from distivm.engine.bounds import ratio_of
from distivm.engine.instance import Instance
from distivm.engine.limits import Stopped
from distivm.result import Benefit, Round
from distivm.rules.benefit_parts import Parts
from distivm.rules.measurement import Measurement, measure, measure_in_a_hurry
from distivm.rules.objectives import MET, Objective, Task
from distivm.rules.plain_runs import Effort, weighted_bound, within
from distivm.rules.pool import draw_pool
from distivm.rules.pool_solution import Choice, PoolSolution, solve_pool
from distivm.rules.rule_progress import Progress, checkpoint_of, digest_of
from distivm.rules.seed_limits import Allowance
from distivm.rules.sizing import Sizing

_POOLS, _WEIGHTED_RUN, _VALIDATIONS, _HURRIED = 0.4, 0.1, 0.4, 0.1
_MOST_ROUNDS = 12
_LUCK = 0.02  # a plan whose score flatters it by so much was fitted to noise: try the repaired start too
_ROOM_FOR_GAP = (
    0.6  # of 1 - target: a wider gap on the pool leaves noise so little that another bound is tried
)
FINISHED = ("target", "gap")


@dataclass
class Search:
    parts: Parts
    task: Task
    allowance: Allowance
    delta: float
    name: str  # keeps its random streams apart from those of another search on the same parts
    on_round: Callable[[Round], None] | None = None

    def share(self, measured: Measurement, objective: Objective) -> Benefit:
        benefit = measured.benefit(self.parts, objective.parts)
        estimate = benefit.estimate / objective.scale
        return Benefit(
            estimate, benefit.lower / objective.scale_upper, benefit.standard_error / objective.scale
        )

    def least(self, measured: Measurement, objectives: Sequence[Objective]) -> Benefit:
        shares = [self.share(measured, each) for each in objectives]
        return Benefit(min(shares).estimate, min(each.lower for each in shares), min(shares).standard_error)

    def proves_floors(self, measured: Measurement) -> bool:
        return all(self.share(measured, floor).lower >= MET for floor in self.task.floors)

    def ratio(self, progress: Progress) -> float:
        """A plan that is not proven to meet the floors is no answer, however good."""
        if progress.best is None or not self.proves_floors(progress.best):
            return 0.0
        return ratio_of(self.least(progress.best, self.task.aims).lower, progress.upper)

    def _rank(self, measured: Measurement) -> tuple[float, float, float]:
        floors = min(self.least(measured, self.task.floors).lower, MET) if self.task.floors else MET
        return floors, self.least(measured, self.task.aims).lower, measured.sizes.sum()

    def run(self, starts: Sequence[np.ndarray], upper: float, scenarios: Sequence[Instance] = ()) -> Progress:
        """`starts` are plans to improve on, and `upper` is a bound that is known."""
        instance, allowance = self.parts.context.instance, self.allowance
        upper = min(
            upper, *(aim.of(self.parts.whole) / (aim.scale_lower or 1e-300) for aim in self.task.aims)
        )
        if not allowance.eligible.any() and not len(allowance.forced):
            upper = 0.0
        wanted = self.name, self.task, self.delta, upper, instance.settings.wanted_ratio
        rules = allowance.forced, allowance.place_of, allowance.least, allowance.most
        with checkpoint_of(
            instance.settings.checkpoint, lambda: digest_of([instance, *scenarios], wanted, *rules, *starts)
        ) as (stored, save):
            progress = stored or Progress(upper, plan=allowance.cheapest)
            try:
                while not progress.stop_reason:
                    progress = self._round(copy(progress), starts)
                    save(progress)
                    if self.on_round:
                        self.on_round(progress.rounds[-1])
            except Stopped as stop:
                self._finish_in_a_hurry(progress, starts, stop.args[0])
        return progress

    def _round(self, progress: Progress, starts: Sequence[np.ndarray]) -> Progress:
        """It changes its own copy of the progress, so a round that is stopped leaves no trace."""
        parts, task, allowance, number = self.parts, self.task, self.allowance, len(progress.rounds) + 1
        target = parts.context.instance.settings.wanted_ratio
        sizing = Sizing(parts, task, target, min(len(starts[0]), int(allowance.most[-1])))
        if number == 1:
            progress.sizes, progress.listed = sizing.first_sizes(allowance.forced), allowance.eligible
            progress.precision, progress.ripe = sizing.ripe, not parts.mass.any()
        delta, next_validation = (
            self.delta * _POOLS / (number * (number + 1)),
            self._validation_delta(progress),
        )
        logs = (
            -math.log(delta / (len(task.aims) + len(task.floors))),
            -math.log(next_validation / (len(parts) + 1)),
        )

        pool = draw_pool(parts, allowance, progress.sizes, progress.listed, f"{self.name} pool {number}")
        parts.context.heartbeat.begin("Choosing seeds")
        tolerance = sizing.tolerance if progress.ripe else None
        found = solve_pool(
            pool,
            task,
            allowance,
            [*starts, progress.plan],
            progress.hopefuls,
            logs,
            tolerance,
            parts.check,
            parts.context.remark,
        )
        progress.upper = min(progress.upper, float(found.upper))
        outlook = sizing.after(pool, found, progress.upper, progress.precision, max(logs))
        progress.selection_samples += int(pool.sizes.sum())
        del pool

        impossible = progress.upper < 0
        is_last = (outlook.reached and progress.precision <= sizing.finest) or not parts.mass.any()
        is_last |= (outlook.at_limit and progress.ripe) or number == _MOST_ROUNDS or impossible
        if not impossible and (is_last or (progress.ripe and outlook.reached)):
            measured = self._validate(progress, found.choice, outlook.validation)
            if found.repair and self.least(measured, task.aims) < found.value * (1 - _LUCK):
                self._validate(progress, found.repair, outlook.validation)
            self._validate_again(progress, sizing, outlook.validation)
            loose = is_last or found.attainable < 1 - (1 - target) * _ROOM_FOR_GAP
            loose &= self.ratio(progress) < target and (outlook.at_limit or not found.searched_out)
            if loose and self._bound_by_weights(progress, found):
                self._validate_again(progress, sizing, outlook.validation)
            # With no floor, whose margin shrinks with noise, more samples cannot close a gap on the pool.
            is_last |= not task.floors and max(found.attainable, self._noiseless(progress)) < target
            if self.ratio(progress) >= target:
                progress.stop_reason = "target"
        progress.stop_reason = progress.stop_reason or ("gap" if is_last else "")
        progress.sizes, progress.precision, progress.ripe = (
            outlook.sizes,
            outlook.precision,
            outlook.next_is_ripe,
        )
        progress.plan, progress.listed, progress.hopefuls = found.choice.plan, found.listed, found.hopefuls
        progress.rounds = [*progress.rounds, self._entry(progress, found, number)]
        return progress

    def _noiseless(self, progress: Progress) -> float:
        assert progress.best is not None
        return ratio_of(self.least(progress.best, self.task.aims).estimate, progress.upper)

    def _validation_delta(self, progress: Progress) -> float:
        return self.delta * _VALIDATIONS / ((progress.validations + 1) * (progress.validations + 2))

    def _validate(self, progress: Progress, choice: Choice, sizes: np.ndarray) -> Measurement:
        forced, stream = self.allowance.forced, f"{self.name} validation {progress.validations}"
        seeds = np.concatenate([forced, choice.plan])
        measured = measure(self.parts, seeds, sizes, stream, self._validation_delta(progress))
        progress.validations += 1
        progress.validation_samples += int(measured.sizes.sum())
        if progress.best is None or self._rank(measured) >= self._rank(progress.best):
            progress.best, progress.gains = measured, choice.gains
        return measured

    def _validate_again(self, progress: Progress, sizing: Sizing, sizes: np.ndarray) -> None:
        """Where the target is narrowly missed, a larger validation is far cheaper than another round."""
        assert progress.best is not None
        if 0 < self.ratio(progress) < sizing.target:
            larger = sizing.revalidation(self.least(progress.best, self.task.aims), progress.upper, sizes)
            if larger is not None:
                self._validate(
                    progress,
                    Choice(progress.best.seeds[len(self.allowance.forced) :], progress.gains),
                    larger,
                )

    def _bound_by_weights(self, progress: Progress, found: PoolSolution) -> bool:
        """The plain solver has tighter bounds where samples are large, or overlap much. Say if it had one."""
        context, task = self.parts.context, self.task
        plain = all(aim.scale_lower and set(aim.parts) <= set(self.parts.given) for aim in task.aims)
        plain &= bool(context.instance.settings.rules)  # or that run has been made already
        if progress.weighted_runs or not plain or len(found.prices.floors) != len(task.floors):
            return False
        assert progress.best is not None
        target = context.instance.settings.wanted_ratio
        settings = within(context.instance.settings, f"{self.name} weighted", checkpoint=None)
        settings = replace(settings, delta=self.delta * _WEIGHTED_RUN, target=1 - (1 - target) / 2)
        effort = Effort(self.least(progress.best, task.aims).lower / target, progress.selection_samples)
        bound = weighted_bound(
            context.instance, task, self.allowance, found.prices, settings, effort, context.limits
        )
        context.limits.check()
        before, progress.upper, progress.weighted_runs = progress.upper, min(progress.upper, bound), 1
        return bound < before

    def _entry(self, progress: Progress, found: PoolSolution, number: int) -> Round:
        least = None if progress.best is None else self.least(progress.best, self.task.aims)
        estimate, lower = (None, None) if least is None else (least.estimate, least.lower)
        ratio = None if least is None else self.ratio(progress)
        samples, seconds = progress.selection_samples, self.parts.context.limits.elapsed
        return Round(number, samples, found.value, estimate, lower, max(progress.upper, 0.0), ratio, seconds)

    def _finish_in_a_hurry(self, progress: Progress, starts: Sequence[np.ndarray], reason: str) -> None:
        progress.stop_reason, allowance = reason, self.allowance
        if progress.best is not None:
            return
        plan = progress.plan if progress.rounds or not starts else allowance.completed(starts[0])
        seeds = np.concatenate([allowance.forced, plan])
        progress.best = measure_in_a_hurry(self.parts, seeds, self.delta * _HURRIED, self.name)
        progress.validation_samples += int(progress.best.sizes.sum())
