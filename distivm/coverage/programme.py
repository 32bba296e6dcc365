"""Budgeted maximum coverage on a shortlist as an integer programme, solved by HiGHS.

    maximise  Σ own(v) x_v + u Σ_j z_j + floor · spare
    such that z_j <= Σ_{v in j} x_v,  z_j <= 1,  Σ c(v) x_v + spare <= B,  x binary

`spare` stands for the nodes off the shortlist, so that the bound covers them too. A node whose dual
surplus exceeds the gap is fixed first: a set that chose it the other way could not beat the start.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from distivm.coverage.highs import Solver
from distivm.coverage.knapsack import Knapsack
from distivm.coverage.shortlist import Shortlist

_SCALE = 1e4  # the objective's size for HiGHS, whose tolerances are absolute
# HiGHS cannot be interrupted inside its first relaxation, so it gets no more than it can finish.
_ENTRIES_A_SECOND = 5000
_SAFETY = 1e-7  # added to the bound, as a share, for those tolerances


def _samples_of(shortlist: Shortlist, slots: np.ndarray) -> list[np.ndarray]:
    starts, entries = shortlist.lists
    return [np.concatenate([entries[row[slot] : row[slot + 1]] for row in starts]) for slot in slots]


def _distinct_rows(samples: list[np.ndarray], covered: np.ndarray) -> list[tuple[bytes, int]]:
    """Return each set of columns that some uncovered samples hold, with their number, in a fixed order."""
    sample = np.concatenate(samples)
    column = np.repeat(np.arange(len(samples), dtype=np.int32), [len(own) for own in samples])
    order = np.flatnonzero(~covered[sample])
    order = order[np.argsort(sample[order], kind="stable")]
    packed = column[order].tobytes()
    edges = 4 * np.flatnonzero(np.diff(sample[order].astype(int), prepend=-1))
    ends = [*edges[1:].tolist(), len(packed)]
    return sorted(
        Counter(packed[start:end] for start, end in zip(edges.tolist(), ends, strict=False)).items()
    )


@dataclass(frozen=True)
class Programme:
    """What is left to decide, with equal samples merged into one row."""

    fixed: np.ndarray  # slots that every better set holds
    free: np.ndarray  # the slot of each column
    base: float  # what the fixed slots add
    worth: np.ndarray  # what each column adds by itself
    rows: list[np.ndarray]
    weights: list[float]


def reduce_programme(
    shortlist: Shortlist, knapsack: Knapsack, budget: float, attained: float, seconds: float
) -> Programme | None:
    """Return the programme for sets that add `attained` or more, unless it is too large for the time."""
    slots, packing = np.arange(shortlist.pinned, len(shortlist.nodes)), knapsack.in_fractions(budget)
    surplus = knapsack.worth - packing.rate * knapsack.cost
    gap, most = packing.value * (1 + _SAFETY) - attained, _ENTRIES_A_SECOND * max(seconds, 1)
    fixed, free = slots[surplus > gap], slots[np.abs(surplus) <= gap]
    if len(free) > most or np.diff(shortlist.lists.starts).sum(axis=0)[free].sum() > 200 * most:
        return None
    covered = np.zeros(shortlist.shared, bool)
    for samples in _samples_of(shortlist, fixed):
        covered[samples] = True
    base = float(shortlist.own_worth[fixed].sum() + shortlist.unit * covered.sum())
    worth, rows, weights = shortlist.own_worth[free], [], []
    for packed, count in _distinct_rows(_samples_of(shortlist, free), covered) if len(free) else []:
        columns = np.frombuffer(packed, np.int32)
        if len(columns) == 1:
            worth[columns[0]] += shortlist.unit * count
        else:
            rows.append(columns)
            weights.append(shortlist.unit * count)
    return Programme(fixed, free, base, worth, rows, weights) if sum(map(len, rows)) <= most else None


def _model(programme: Programme, shortlist: Shortlist, budget: float, scale: float) -> Any:
    """The columns are x, then `spare` as a share of the budget, then z. Row 0 is the budget."""
    import highspy

    rows, count, per_budget = programme.rows, len(programme.free), 1 / (budget or 1.0)
    width, left = count + 1 + len(rows), budget - shortlist.cost[programme.fixed].sum()
    columns = [np.arange(count + 1), *(np.append(row, count + 1 + at) for at, row in enumerate(rows))]
    values = [shortlist.cost[programme.free] * per_budget, *(-np.ones(len(row)) for row in rows)]
    model, kinds = highspy.HighsLp(), highspy.HighsVarType
    model.num_col_, model.num_row_, model.sense_ = width, 1 + len(rows), highspy.ObjSense.kMaximize
    model.col_cost_ = scale * np.concatenate([programme.worth, [shortlist.floor * budget], programme.weights])
    model.col_lower_, model.col_upper_ = np.zeros(width), np.ones(width)
    model.integrality_ = [kinds.kInteger] * count + [kinds.kContinuous] * (1 + len(rows))
    model.row_lower_ = np.full(1 + len(rows), -highspy.kHighsInf)
    model.row_upper_ = np.append(left * per_budget, np.zeros(len(rows)))
    model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    model.a_matrix_.start_ = np.cumsum([0, *map(len, columns)])
    model.a_matrix_.index_ = np.concatenate(columns)
    model.a_matrix_.value_ = np.concatenate([np.append(row, 1.0) for row in values])
    return model


def solve_programme(
    programme: Programme,
    shortlist: Shortlist,
    start: np.ndarray,
    attained: float,
    budget: float,
    tolerance: float,
    seconds: float,
    check: Callable[[], None],
    warn: Callable[[str], None],
) -> tuple[np.ndarray, float]:
    """Return the best slots found from `start`, and a bound on what affordable unpinned nodes can add."""
    import highspy

    free, scale = programme.free, _SCALE / attained
    if not len(free):
        return start, np.inf
    gaps = {"mip_rel_gap": 0.0, "mip_abs_gap": float(tolerance * scale)}
    solver = Solver(check, warn, time_limit=float(seconds), mip_feasibility_tolerance=1e-9, **gaps)
    highs = solver.highs
    highs.HandleUserInterrupt = True
    solver.note(highs.passModel(_model(programme, shortlist, budget, scale)))
    first, chosen = highspy.HighsSolution(), np.isin(free, start)
    first.col_value = np.concatenate([chosen, [0.0], [chosen[row].any() for row in programme.rows]])
    solver.note(highs.setSolution(first))
    if not solver.solve() or not highs.getSolution().value_valid:  # there may have been no time to begin
        return start, np.inf
    picks = free[np.asarray(highs.getSolution().col_value[: len(free)]) > 0.5]
    bound = (programme.base + highs.getInfo().mip_dual_bound / scale) * (1 + _SAFETY)
    return np.concatenate([programme.fixed, picks]), float(bound) if bound >= attained else np.inf
