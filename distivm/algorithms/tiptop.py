"""TipTop (Li, Smith, Dinh and Thai, 2017) on importance samples: IVM, with IGA's answer improved on.

The coverage integer programme goes to HiGHS, started from greedy. Its bound holds at any point of
the search, so a time limit costs tightness and never validity.
"""

from functools import partial

import numpy as np

from distivm.algorithms.ivm import rounds
from distivm.algorithms.ivm.plan import IvmPlan
from distivm.coverage.knapsack import Knapsack
from distivm.coverage.programme import reduce_programme, solve_programme
from distivm.coverage.selection import Selection
from distivm.engine import bounds
from distivm.engine.instance import total_cost
from distivm.engine.loop import Algorithm
from distivm.engine.run import Run, Sampling

_TOO_LARGE = (
    "The integer programme was too large for --solver-time-limit, so greedy and its dual bound stood in. "
    "A longer limit admits a larger one."
)


def refine(
    run: Run, selection: Selection, score_bound: float, knapsack: Knapsack
) -> tuple[Selection, float] | None:
    settings, shortlist = run.settings, selection.shortlist
    slack = max(1 - settings.target, 0.004) * selection.score
    log_inverse_delta = run.certificate.upper_log_inverse_delta(run.index.size, smooth=False)
    noise = bounds.optimum_upper(score_bound, run.mass, run.index.size, log_inverse_delta) - score_bound
    tolerance, added = slack / 20 if run.mass else 0.0, selection.score - selection.pinned_score
    if score_bound - selection.score <= tolerance or not added:
        return selection, score_bound
    if noise > 0.7 * slack:
        return None  # this round could not pass even with the exact answer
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


TIPTOP = Algorithm("tiptop", Sampling(), IvmPlan(smoothing=False), partial(rounds.run_round, refine=refine))
