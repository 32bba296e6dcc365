"""Greedy among a few hundred nodes, each of which misses each sample with a known chance."""

import math
from collections.abc import Sequence

import numpy as np


class SmoothGreedy:
    """Nodes are known by their rows. A set scores its own worths, and `unit` for each sample touched."""

    def __init__(
        self, own: np.ndarray, cost: np.ndarray, misses: np.ndarray, unit: float, budget: float
    ) -> None:
        self._own, self._cost, self._unit, self._budget = own, cost, unit, budget
        self._misses = misses[:, (misses < 1).any(axis=0)]
        self._hits = 1 - self._misses

    def score(self, picks: Sequence[int]) -> float:
        missed = self._misses[list(picks)].prod(axis=0, dtype=float)
        return float(self._own[list(picks)].sum() + self._unit * (1 - missed).sum())

    def _gains(self, missed: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self._own[rows] + self._unit * np.einsum("ij,j->i", self._hits[rows], missed).astype(float)

    def _filled(self, picks: list[int], rows: np.ndarray, budget: float) -> list[int]:
        """Add to the picks from these rows, by lazy greedy: a gain can only have fallen meanwhile."""
        picks, missed = list(picks), self._misses[picks].prod(axis=0)
        rows, left = np.setdiff1d(rows, picks), budget - math.fsum(self._cost[picks])
        rows = rows[self._cost[rows] <= left]
        cost = self._cost[rows].clip(1e-300)
        ratios, is_fresh = self._gains(missed, rows) / cost, np.ones(len(rows), bool)
        while len(rows) and ratios[best := int(ratios.argmax())] > 0:
            if not is_fresh[best]:
                ratios[best] = self._gains(missed, rows[best : best + 1])[0] / cost[best]
                is_fresh[best] = True
                continue
            picks.append(int(rows[best]))
            missed, left = missed * self._misses[rows[best]], budget - math.fsum(self._cost[picks])
            ratios[best], is_fresh[:] = 0.0, False
            ratios[self._cost[rows] > left] = 0.0
        return picks

    def _worst_first(self, picks: list[int]) -> list[int]:
        """Return the picks by what the score would lose without each, for its cost."""
        misses = self._misses[picks].clip(1e-6)
        touched_by_it_alone = (misses.prod(axis=0) * (1 / misses - 1)).sum(axis=1, dtype=float)
        losses = self._own[picks] + self._unit * touched_by_it_alone
        return [picks[at] for at in np.argsort(losses / self._cost[picks].clip(1e-300), kind="stable")]

    def _within_budget(self, picks: list[int]) -> list[int]:
        picks = self._worst_first(picks)
        while picks and math.fsum(self._cost[picks]) > self._budget:
            picks = picks[1:]
        return picks

    def best_from(self, starts: Sequence[np.ndarray]) -> list[int]:
        """Return the best of greedy's picks and of these, each completed by greedy. They are in its order."""
        rows = np.flatnonzero(self._cost <= self._budget)
        fitting = (self._within_budget(start.tolist()) for start in starts)
        best = max((self._filled(start, rows, self._budget) for start in ([], *fitting)), key=self.score)
        return self._filled([], np.array(best, int), math.inf)
