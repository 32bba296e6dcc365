"""How a round's work is shared among the parts. Nothing here can break a bound.

With samples worth u each, the noise in an objective's value is a share ε of it, where ε² = 2 a u / value. So
for equal precision each part needs samples in proportion to its mass over that value.
"""

import math

import numpy as np

from distivm import tuning
from distivm.rules.objectives import Objective, Task
from distivm.rules.pool import Pool
from distivm.rules.pool_solution import PoolSolution

LEAST_SAMPLES = 32  # of each part


def needs_of(
    mass: np.ndarray, task: Task, pool: Pool, found: PoolSolution, *, validating: bool
) -> np.ndarray:
    """Return the samples that each part needs for ε² = 2 a."""
    needs = np.zeros(len(mass))

    def ask(objective: Objective, value: float, coarseness: float) -> None:
        at = list(objective.parts)
        value = max(value, objective.unit(pool))  # where nothing was seen, take it that one sample nearly was
        needs[at] = np.maximum(needs[at], mass[at] / (value or 1.0) / coarseness**2)

    for aim in task.aims:
        level, own = found.value * aim.scale, aim.of(found.scores)
        # An aim that is well above the least takes less to validate. Other plans may need it all.
        ask(aim, level or own, min(own / level, tuning.COARSE) if level and validating else 1.0)
    is_cheap = found.meets_floors and tuning.COARSE**2 * found.prices.floors.sum() < 2 * found.value
    for floor in task.floors:
        # A floor that is met many times over needs only to be told from the plan's score.
        room = max(floor.of(found.scores) / floor.scale / 4, 1.0)
        ask(floor, floor.scale * room if is_cheap else floor.scale, tuning.COARSE if is_cheap else 1.0)
    if total := task.total.of(found.scores):
        ask(task.total, total, math.sqrt(tuning.COARSE))
    return needs


def sizes_for(needs: np.ndarray, work_each: np.ndarray, work: float) -> np.ndarray:
    """Return sizes in proportion to the needs, which take about this much work together."""
    return np.maximum(needs * (work / (needs @ work_each or 1.0)), LEAST_SAMPLES).astype(np.int64)
