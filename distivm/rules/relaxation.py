"""A bound on the value of every plan, from the linear programme in which seeds may be fractions.

HiGHS solves the programme on some candidates, with overlaps as cuts that are added when they are broken. Only
its multipliers are used: `price` turns any multipliers into a bound over *all* nodes, by Lagrangian duality.
So the bound is valid whatever HiGHS returns, and whichever nodes were candidates.

The columns are the candidates, each part's overlap, the value, and one dear slack that keeps every programme
feasible. The rows, all of the form "at most", are the aims, the floors, the budget, the most and the least
seeds of each place in the allowance, and then the cuts.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distivm.coverage.highs import Solver
from distivm.rules.candidates import Candidates
from distivm.rules.objectives import Demands
from distivm.rules.seed_limits import Allowance

_SLACK_PRICE = 1e3  # times the value, for breaking a limit or a floor by a whole unit
_GRID = 2.0**20  # amounts and prices are rounded to so many steps, so that their sums are exact in any order
_CUT_TOLERANCE = 0.002  # of a part's score
_SAFETY = 1e-9
OUTSIDE_SHARE = 0.002  # of a bound: what nodes that are no candidates may add to it, unheeded


class Branch(NamedTuple):
    """The plans with so many seeds in each place, and with each candidate between these amounts."""

    least: np.ndarray
    most: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class Prices:
    bound: float
    among_candidates: float  # the bound, if no other node could be a seed
    aims: np.ndarray  # their sum is 1
    floors: np.ndarray
    budget: float  # for a unit of cost
    seats: np.ndarray  # for a seed in each place, from its upper limit
    charges: np.ndarray  # float64[n]: what the limits charge each node
    surplus: np.ndarray  # float64[n]: what it brings, less its charge; -inf if it is not eligible
    weights: np.ndarray  # of the parts


class Relaxation:
    def __init__(
        self,
        candidates: Candidates,
        demands: Demands,
        allowance: Allowance,
        level: float,
        check: Callable[[], None],
        warn: Callable[[str], None],
    ) -> None:
        """`level` is roughly the best value. It scales the programme. `check` and `warn` are `Solver`'s."""
        self.candidates, self.demands, self.allowance, self._level = candidates, demands, allowance, level
        pool, nodes = candidates.pool, candidates.nodes
        self._count, parts = len(nodes), len(pool.unit)
        self._overlap_unit = np.maximum(candidates.worth.max(axis=0, initial=0), pool.unit)
        self._cuts: list[tuple[int, np.ndarray]] = []  # the part, and the bits of the patterns that it counts
        self.value = 0.0  # of the last solution
        self.work = 0  # members and entries handled so far
        # By part, the last cut that was tried: the next differs from it in few patterns.
        self._shared = [np.zeros(each.slots.size, bool) for each in candidates.patterns]
        self._counts = np.zeros((parts, self._count))
        self._solver, self._is_solved = Solver(check, warn, presolve="off"), False
        highs, note, width = self._solver.highs, self._solver.note, self._count + parts + 2
        lows = np.append(np.zeros(width - 2), [-np.inf, 0.0])
        highest = np.append(np.ones(self._count), np.full(parts + 2, np.inf))
        note(highs.addVars(width, lows, highest))
        note(highs.changeColCost(width - 2, -1.0))
        note(highs.changeColCost(width - 1, _SLACK_PRICE))

        scoring = np.hstack([candidates.worth.T, -np.diag(self._overlap_unit), np.zeros((parts, 2))])
        aims, floors = -demands.aims @ scoring / level, -demands.floors @ scoring
        seats = np.zeros((len(allowance.least), width))
        seats[allowance.place_of[nodes], np.arange(self._count)] = seats[-1, : self._count] = 1.0
        budget = np.pad(allowance.cost[nodes] / (allowance.spare or 1.0), (0, parts + 2))
        limits = np.vstack([floors, budget, seats, -seats])
        aims[:, -2], limits[:, -1] = 1.0, -1.0
        sides = [(demands.offsets + demands.aims @ pool.base) / level, demands.floors @ pool.base - 1]
        self._add_rows(
            np.vstack([aims, limits]), np.concatenate([*sides, [1], allowance.most, -allowance.least])
        )
        self._seat_rows = len(aims) + len(floors) + 1
        self.root = Branch(allowance.least, allowance.most, np.zeros(self._count), np.ones(self._count))
        self._branch = self.root

    def _add_rows(self, rows: np.ndarray, sides: np.ndarray) -> None:
        row, column = np.nonzero(rows)
        starts = np.searchsorted(row, np.arange(len(rows))).astype(np.int32)
        values = np.clip(rows[row, column], -1e9, 1e9)  # HiGHS refuses a row with a huge entry
        lows = np.full(len(rows), -np.inf)
        entries = len(row), starts, column.astype(np.int32), values
        self._solver.note(self._solver.highs.addRows(len(rows), lows, sides, *entries))
        self.work += 8 * len(row)

    def cut_at(self, amounts: np.ndarray, columns: np.ndarray | None = None) -> bool:
        """Add cuts that are exact at these amounts; with `columns`, only those that this solution breaks."""
        candidates, rows, sides = self.candidates, [], []
        amounts, pool = np.round(amounts * _GRID) / _GRID, candidates.pool
        for part, patterns in enumerate(candidates.patterns):
            if not patterns.slots.size:
                continue
            seeds, work = patterns.seeds_in(amounts)
            shared, before, unit = seeds > 1, self._shared[part], pool.unit[part] / self._overlap_unit[part]
            changes = (shared.view(np.int8) - before.view(np.int8)) * patterns.samples
            self.work += work + 4 * len(seeds) + patterns.slots.spread(changes, self._counts[part])
            self._shared[part], side = shared, unit * (patterns.samples * shared).sum()
            row = np.zeros(self._count + len(pool.unit) + 2)
            row[: self._count], row[self._count + part] = unit * self._counts[part], -1.0
            if columns is not None:
                overlap = max(columns[self._count + part], 0) * self._overlap_unit[part]
                score = pool.base[part] + columns[: self._count] @ candidates.worth[:, part] - overlap
                if (row @ columns - side) * self._overlap_unit[part] <= _CUT_TOLERANCE * max(
                    score, 1e-9 * overlap
                ):
                    continue
            if side:
                rows.append(row)
                sides.append(side)
                self._cuts.append((part, np.packbits(shared)))
        if rows:
            self._add_rows(np.array(rows), np.array(sides))
        return bool(rows)

    def _enter(self, branch: Branch) -> None:
        before, self._branch = self._branch, branch
        highs, note = self._solver.highs, self._solver.note
        sides, old = (np.concatenate([each.most, -each.least]) for each in (branch, before))
        for at in np.flatnonzero(sides != old):
            note(highs.changeRowBounds(self._seat_rows + int(at), -np.inf, float(sides[at])))
        for at in np.flatnonzero((branch.low != before.low) | (branch.high != before.high)):
            note(highs.changeColBounds(int(at), branch.low[at], branch.high[at]))

    def _run(self) -> np.ndarray:
        """Return the columns' values, which are all 0 if HiGHS fails."""
        highs, self._is_solved = self._solver.highs, self._solver.solve()
        self.work += highs.getNumNz()
        if not self._is_solved:
            return np.zeros(self._count + len(self._shared) + 2)
        return np.array(highs.getSolution().col_value)

    def solve(self, branch: Branch, passes: int, centre: np.ndarray | None = None) -> np.ndarray:
        """Return the candidates' amounts, after at most so many passes of cuts.

        Cuts that are made between the solution and a good `centre` close the gap in far fewer passes.
        """
        self._enter(branch)
        columns = self._run()
        for _ in range(passes):
            amounts = columns[: self._count]
            if centre is not None:
                centre = 0.7 * centre + 0.3 * amounts
            if not ((centre is not None and self.cut_at(centre, columns)) or self.cut_at(amounts, columns)):
                break
            columns = self._run()
        self.value = float(columns[-2] * self._level)
        return np.clip(columns[: self._count], 0, 1)

    def _multipliers(self) -> list[np.ndarray]:
        aims, places = len(self.demands.aims), len(self.allowance.least)
        ends = np.cumsum([aims, len(self.demands.floors), 1, places, places])
        if self._is_solved:
            duals = np.abs(self._solver.highs.getSolution().row_dual)
        else:  # equal weights on the aims, and no charge for any limit, give a bound too
            duals = np.pad(np.ones(aims), (0, ends[-1] + len(self._cuts) - aims))
        duals /= duals[:aims].sum()
        duals[aims:] *= self._level
        return np.split(duals, ends)

    def _reliefs(self, cuts: np.ndarray, weights: np.ndarray) -> tuple[list[np.ndarray], float]:
        """Return each pattern's relief in whole steps, by part, and the size of a step.

        For k members in the plan, and any relief r from 0 to a sample's weight y, -y max(0, k - 1) ≤ r - r k.
        """
        unit, reliefs = self.candidates.pool.unit, [np.zeros(len(each)) for each in self._shared]
        step = 2.0 ** math.frexp((weights * unit).max())[1] / _GRID
        for at in np.flatnonzero(cuts):
            part, shared = self._cuts[at]
            bits = np.unpackbits(shared, count=len(reliefs[part]))
            reliefs[part] += cuts[at] * unit[part] / self._overlap_unit[part] * bits
            self.work += len(bits)
        return [
            np.floor(np.minimum(*pair) / step) for pair in zip(reliefs, weights * unit, strict=True)
        ], step

    def price(self, enough: float = -np.inf) -> Prices:
        """Bound the plans of the branch that was last solved.

        The overlaps of nodes that are no candidates take a pass over the whole pool. That is spared where it
        could gain little, or the bound is `enough` without it.
        """
        candidates, demands, allowance, branch = self.candidates, self.demands, self.allowance, self._branch
        pool, (aims, floors, (budget,), most, least, cuts) = candidates.pool, self._multipliers()
        weights = aims @ demands.aims + floors @ demands.floors
        (reliefs, step), lost, relieved = self._reliefs(cuts, weights), np.zeros(self._count), 0.0
        for patterns, relief in zip(candidates.patterns, reliefs, strict=True):
            self.work += patterns.slots.spread(total := relief * patterns.samples, lost)
            relieved += total.sum()
        per_cost, seats = budget / (allowance.spare or 1.0), most - least
        charges = per_cost * np.where(allowance.eligible, allowance.cost, 0)
        charges += (seats[:-1] + seats[-1])[allowance.place_of]
        surplus = np.where(allowance.eligible, pool.weighted(weights) - charges, -np.inf)
        own, surplus[candidates.nodes] = surplus[candidates.nodes] - step * lost, 0.0
        constant = aims @ demands.offsets + weights @ pool.base + step * relieved + per_cost * allowance.spare
        constant += _SAFETY * (abs(constant) + floors.sum()) - floors.sum()
        inside = constant + most @ branch.most - least @ branch.least
        inside += np.maximum(own * branch.low, own * branch.high).sum() + _SAFETY * (most @ branch.most)
        self.work += 8 * len(surplus) + 4 * sum(map(len, pool.nodes))

        found = inside + np.maximum(surplus, 0).sum()
        if found > max(inside + OUTSIDE_SHARE * abs(inside), enough, 0):
            lost = np.zeros(len(surplus))
            for samples, patterns, relief in zip(pool.overlaps, candidates.patterns, reliefs, strict=True):
                if relief.any():
                    self.work += samples.size + samples.spread(np.append(relief, 0)[patterns.of_sample], lost)
            lost[candidates.nodes] = 0.0
            surplus -= step * lost
            found = inside + np.maximum(surplus, 0).sum()
        surplus[candidates.nodes] = own
        return Prices(float(found), float(inside), aims, floors, per_cost, most, charges, surplus, weights)
