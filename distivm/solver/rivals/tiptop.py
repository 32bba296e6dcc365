"""TipTop (Li, Smith, Dinh and Thai, 2017) on importance samples: IVM, with IGA's answer improved on.

The coverage integer programme goes to HiGHS, started from greedy. Its bound holds at any point of
the search, so a time limit costs tightness and never validity.
"""

import numpy as np

from distivm import tuning
from distivm.coverage.knapsack import Knapsack
from distivm.coverage.programme import reduce_programme, solve_programme
from distivm.coverage.selection import Selection
from distivm.solver.instance import total_cost
from distivm.solver.run import Run
from distivm.solver.upper_bound import counted_noise

_TOO_LARGE = (
    "The integer programme was too large for --solver-time-limit, so greedy and its dual bound stood in. "
    "A longer limit admits a larger one."
)


def refine(run: Run, selection: Selection, score_bound: float, knapsack: Knapsack) -> tuple[Selection, float]:
    settings, shortlist, noise = run.settings, selection.shortlist, counted_noise(run, selection)
    tolerance, added = tuning.DUAL_PRECISION * noise, selection.score - selection.pinned_score
    if score_bound - selection.score <= noise / 2 or not added:  # an exact answer would gain little yet
        return selection, score_bound
    programme = reduce_programme(shortlist, knapsack, selection.budget, added, settings.solver_time_limit)
    if programme is None:
        run.context.remark(_TOO_LARGE)
        return selection, score_bound
    seconds = min(settings.solver_time_limit, run.context.limits.remaining)
    picks, bound = solve_programme(
        programme,
        shortlist,
        selection.picks,
        added,
        run.coverage.budget,
        tolerance,
        seconds,
        run.check,
        run.context.remark,
    )
    seeds = np.concatenate([run.coverage.given, shortlist.nodes[picks]])
    if total_cost(run.coverage.cost, seeds, settings.budget) <= settings.budget:  # HiGHS has a tolerance
        selection = max(selection, selection.of_slots(picks, run.check), key=lambda each: each.score)
    return selection, max(selection.score, min(score_bound, selection.pinned_score + bound))
