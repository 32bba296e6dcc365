"""What a plan is asked for, and what that asks of its scores on a pool.

Every rule is one problem: make the least of some *aims* greatest, while some *floors* are met. Each is an
objective: the benefit in some parts, over a scale.

    the total benefit   one aim: every part under the given probabilities, over 1
    --fair              an aim for each group, over its whole benefit
    --robust            an aim for each scenario, over the best possible in it
    --min-reach         a floor for each group, over the benefit that it must have
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distivm.rules.benefit_parts import Parts
from distivm.rules.pool import Pool
from distivm.solver.bounds import touch_line

MET = 1 - 1e-12  # of a floor: rounding must not fail one that is met exactly
_LUCK = 3.0  # standard errors by which a plan's score and its validation may differ


@dataclass(frozen=True)
class Objective:
    name: str
    parts: tuple[int, ...]
    scale: float
    scale_bounds: tuple[float, float] | None = None  # where the scale is itself an estimate

    @property
    def scale_lower(self) -> float:
        return self.scale_bounds[0] if self.scale_bounds else self.scale

    @property
    def scale_upper(self) -> float:
        return self.scale_bounds[1] if self.scale_bounds else self.scale

    def of(self, by_part: np.ndarray) -> float:
        return float(by_part[list(self.parts)].sum())

    def unit(self, pool: Pool) -> float:
        """Return the most that one of its samples is worth."""
        return float(pool.unit[list(self.parts)].max())


@dataclass(frozen=True)
class Task:
    aims: Sequence[Objective]
    floors: Sequence[Objective]
    total: Objective  # is reported whatever the aims are


def total_of(parts: Parts) -> Objective:
    return Objective("the total", parts.given, 1.0)


def _rows(objectives: Sequence[Objective], factors: Sequence[float], width: int) -> np.ndarray:
    rows = np.zeros((len(objectives), width))
    for row, objective, factor in zip(rows, objectives, factors, strict=True):
        row[list(objective.parts)] = factor
    return rows


@dataclass(frozen=True)
class Demands:
    """A task on scores s, by part: make min(offsets + aims · s) greatest, while floors · s ≥ 1."""

    offsets: np.ndarray
    aims: np.ndarray
    floors: np.ndarray

    def value(self, scores: np.ndarray) -> float:
        return float((self.offsets + self.aims @ scores).min())

    def shortfall(self, scores: np.ndarray) -> float:
        return float(np.maximum(MET - self.floors @ scores, 0).sum())

    def rank(self, scores: np.ndarray) -> tuple[float, float]:
        """The better of two plans has the greater rank."""
        return -self.shortfall(scores), self.value(scores)


def cautious(task: Task, pool: Pool, log_inverse_delta: float) -> Demands:
    """Return the demands to choose by. A floor has a margin, so that a validation should prove it."""
    width, needs = len(pool.unit), []
    for floor in task.floors:
        unit = floor.unit(pool)
        margin = (math.sqrt(2 * log_inverse_delta) + _LUCK) * math.sqrt(unit * floor.scale)
        needs.append(min(floor.scale + margin + log_inverse_delta * unit, floor.of(pool.whole)))
    aims = _rows(task.aims, [1 / aim.scale for aim in task.aims], width)
    return Demands(np.zeros(len(aims)), aims, _rows(task.floors, [1 / need for need in needs], width))


def generous(task: Task, pool: Pool, level: float, log_inverse_delta: float) -> Demands:
    """Return the demands to bound by: the truly best plan meets them, with at least its true value.

    That fails with probability e^-a for each objective. The bound is tightest for a value near `level`.
    """
    width, offsets, slopes = len(pool.unit), [], []
    for aim in task.aims:
        unit = aim.unit(pool)
        offset, slope = touch_line(level * aim.scale, unit, log_inverse_delta) if unit else (0.0, 1.0)
        is_known = aim.scale_lower > 0  # if not, a share of the best is only known to be at most 1
        offsets.append(offset / aim.scale_lower if is_known else 1.0)
        slopes.append(slope / aim.scale_lower if is_known else 0.0)
    needs = []
    for floor in task.floors:
        unit = floor.unit(pool)
        offset, slope = touch_line(floor.scale, unit, log_inverse_delta) if unit else (0.0, 1.0)
        needs.append(max(floor.scale - offset, 0.0) / slope)
    floors = _rows(task.floors, [1 / need if need else 0.0 for need in needs], width)
    return Demands(np.array(offsets), _rows(task.aims, slopes, width), floors[np.flatnonzero(needs)])
