"""How many samples each part gets in the next round, and when to give up. Nothing here can break a bound.

A round's *precision* ε is the share of an objective's value that its noise term takes: with samples worth u
each, ε² = 2 a u / value. The upper and the lower bound each lose about ε.
"""

import math
from dataclasses import dataclass

import numpy as np

from distivm.result import Benefit
from distivm.rules.benefit_parts import Parts
from distivm.rules.objectives import Objective, Task
from distivm.rules.pool import Pool
from distivm.rules.pool_solution import PoolSolution

_FIRST_MEMBERS, _LEAST_SAMPLES = 1 << 16, 32
_MOST_GROWTH, _LEAST_GROWTH = 128.0, 2.5  # of a part's samples, from one round to the next
_LAST_LEAP = 32.0  # the most growth into a round that may stop: smaller pools are too noisy to size it by
# Precisions, as shares of 1 - target: the first that may stop, and the last. A plan of many seeds comes
# nearer to the relaxation's bound, which leaves more room for noise.
_RIPE, _RIPE_FOR_MANY, _FINEST, _MANY_SEEDS = 0.39, 0.48, 0.13, 64
_PRECISIONS = 0.002, 0.1  # the range of both
_CHEAP_FLOORS, _COARSE = 0.2, 3.0  # floors that cost under this share of the value are so much less precise
_SEEN_NOTHING = 1 << 16  # samples, or 64 for each node, after which a part that no plan touches gets no more
# The members that one round may visit and keep: at least so many, and so many for each node and arc.
_VISITED, _KEPT = (1 << 27, 32), (1 << 25, 2)
_VALIDATED = 1 << 25, 16  # likewise, the samples of one validation
_MOST_REVALIDATION = 6  # times the last one; past that, another round is cheaper
_VALIDATION_REACH = 16  # a validation keeps nothing and stops at a seed, so it may be so much larger


@dataclass(frozen=True)
class Sizing:
    parts: Parts
    task: Task
    target: float
    seed_count: int  # roughly

    def _precision(self, share: float) -> float:
        return float(np.clip(share * (1 - self.target), *_PRECISIONS))

    @property
    def ripe(self) -> float:
        return self._precision(_RIPE_FOR_MANY if self.seed_count > _MANY_SEEDS else _RIPE)

    @property
    def finest(self) -> float:
        return self._precision(_FINEST)

    @property
    def tolerance(self) -> float:
        """How near a plan should come to the bound on its pool."""
        return self._precision(0.18)

    def first_sizes(self, forced: np.ndarray) -> np.ndarray:
        members = max(_FIRST_MEMBERS, self.parts.node_count) / len(self.parts)
        return np.maximum(members / self.parts.sample_sizes(forced), _LEAST_SAMPLES).astype(np.int64)

    def _needs(
        self,
        pool: Pool,
        found: PoolSolution,
        precision: float,
        log_inverse_delta: float,
        *,
        validating: bool = False,
    ) -> np.ndarray:
        """Return the samples that each part needs for this precision."""
        mass, needs = self.parts.mass, np.full(len(self.parts), float(_LEAST_SAMPLES))

        def ask(objective: Objective, value: float, precision: float) -> None:
            at = list(objective.parts)
            if value > 0:
                wanted = 2 * log_inverse_delta * (mass[at] / value) / precision**2
            else:
                wanted = np.full(len(at), max(_SEEN_NOTHING, 64 * self.parts.node_count))
            needs[at] = np.maximum(needs[at], wanted)

        for aim in self.task.aims:
            level, own = found.value * aim.scale, aim.of(found.scores)
            # An aim that is well above the least takes less to validate. Other plans may need it all.
            slack = (1 - level / own) / 3 if level and validating else 0.0
            ask(aim, level or own, min(max(precision, slack), _COARSE * precision))
        cheap = found.meets_floors and found.prices.floors.sum() < _CHEAP_FLOORS * found.value
        for floor in self.task.floors:
            # A floor that is met many times over needs only to be told from the plan's score.
            room = max(floor.of(found.scores) / floor.scale / 4, 1.0)
            coarse = cheap and precision >= self.ripe / (1 + validating)
            ask(floor, floor.scale * room**coarse, precision * _COARSE**coarse)
        if total := self.task.total.of(found.scores):
            ask(self.task.total, total, 1.5 * max(precision, self.ripe / (1 + validating)))
        return np.where(mass > 0, np.minimum(needs, 2.0**40), 0)

    def _affordable(self, pool: Pool, sizes: np.ndarray) -> float:
        """Return the share of these sizes that one round can hold."""
        problem, growth = self.parts.context.instance.problem, sizes / np.maximum(pool.sizes, 1)
        share, extent = 1.0, problem.node_count + problem.arc_count
        kept = np.array([len(each.members) for each in pool.overlaps])
        for members, (least, rate) in ((pool.visited, _VISITED), (kept, _KEPT)):
            share = min(share, max(least, rate * extent) / max(growth @ members, 1))
        return share

    def _within_reach(self, sizes: np.ndarray) -> np.ndarray:
        problem, (least, rate) = self.parts.context.instance.problem, _VALIDATED
        most = max(least, rate * (problem.node_count + problem.arc_count))
        return np.ceil(sizes * min(1.0, most / max(sizes.sum(), 1))).astype(np.int64)

    def revalidation(self, least: Benefit, upper: float, sizes: np.ndarray) -> np.ndarray | None:
        """Return larger sizes with which a validation alone should reach the target, if there are such."""
        room = least.estimate - 2 * least.standard_error - self.target * upper
        if room <= 0 or (growth := 1.2 * ((least.estimate - least.lower) / room) ** 2) > _MOST_REVALIDATION:
            return None
        return self._within_reach(sizes * max(growth, 1.5))

    def after(
        self, pool: Pool, found: PoolSolution, upper: float, precision: float, log_inverse_delta: float
    ) -> "Outlook":
        """Look ahead from a round that aimed at this precision."""
        needs = self._needs(pool, found, precision, log_inverse_delta)
        reached = bool((pool.sizes >= needs * 0.6).all())
        finer = precision
        if reached:
            room = 1 - self.target / max(found.attainable, 1e-9)  # for the noise of both bounds
            finer = max(min(0.55 * room, precision / math.sqrt(_LEAST_GROWTH)), precision / 2, self.finest)
        wanted = self._needs(pool, found, finer, log_inverse_delta)
        near = bool((wanted <= _LAST_LEAP * pool.sizes).all())
        sizes = (
            wanted
            if near
            else np.clip(wanted * 2.5 / _LAST_LEAP, np.minimum(wanted, pool.sizes), _MOST_GROWTH * pool.sizes)
        )
        sizes *= (share := self._affordable(pool, sizes))
        # A validation's samples are cheap, so it takes up whatever room the pool's bound has left.
        room = 1 - self.target * upper / found.value if found.value else 0.0
        closeness = float(np.clip(0.75 * room, 0.6 * precision, precision))
        to_validate = self._needs(pool, found, closeness, log_inverse_delta, validating=True)
        return Outlook(
            sizes=np.ceil(sizes).astype(np.int64),
            precision=finer,
            next_is_ripe=share < 1 or near,
            validation=self._within_reach(np.minimum(to_validate, _VALIDATION_REACH * pool.sizes)),
            reached=reached,
            at_limit=share < 1 and sizes.sum() < 2 * pool.sizes.sum(),
        )


@dataclass(frozen=True)
class Outlook:
    sizes: np.ndarray  # of the next pool
    precision: float  # that it aims at
    next_is_ripe: bool  # it should reach that, or be as large as a pool can
    validation: np.ndarray  # sizes for this round's plan
    reached: bool  # this round had the precision that it aimed at
    at_limit: bool  # no pool can be much larger than this one
