"""TipTop (Li, Smith, Dinh and Thai, 2017) on importance samples: IVM, with IGA's answer improved on.

The coverage integer programme goes to HiGHS, started from greedy. Its bound holds at any point of
the search, so a time limit costs tightness and never validity.
"""

from functools import partial

import numpy as np

from distivm.algorithms.ivm import rounds
from distivm.coverage.dual import Dual
from distivm.coverage.greedy import Candidates, greedy
from distivm.coverage.programme import reduce_programme, solve_programme
from distivm.coverage.selection import Selection, with_picks
from distivm.engine import bounds
from distivm.engine.instance import total_cost
from distivm.engine.loop import Algorithm
from distivm.engine.run import Run, Sampling

_TOO_LARGE = (
    "The integer programme was too large for --solver-time-limit, so greedy and its dual bound stood in. "
    "A longer limit admits a larger one."
)


def refine(run: Run, selection: Selection, score_bound: float, dual: Dual) -> tuple[Selection, float] | None:
    settings, shortlist = run.settings, selection.shortlist
    slack = max(1 - settings.target, 0.004) * selection.score
    log_inverse_delta = run.upper_log_inverse_delta()
    noise = bounds.optimum_upper(score_bound, run.mass, run.index.size, log_inverse_delta) - score_bound
    tolerance, added = slack / 20 if run.mass else 0.0, selection.score - selection.pinned_score
    if score_bound - selection.score <= tolerance or not added:
        return selection, score_bound
    if noise > 0.7 * slack:
        return None  # this round could not pass even with the exact answer
    programme = reduce_programme(shortlist, dual, added, settings.solver_time_limit)
    if programme is None:
        if _TOO_LARGE not in run.context.remarks:
            run.context.remarks.append(_TOO_LARGE)
        return selection, score_bound
    start = run.index.rank(shortlist.nodes)[selection.seeds[shortlist.pinned :]].astype(np.int64) - 1
    seconds = min(settings.solver_time_limit, run.context.limits.remaining)
    picks, bound = solve_programme(
        programme, shortlist, start, added, run.coverage.budget, tolerance, seconds, run.check
    )
    seeds = np.concatenate([run.coverage.given, shortlist.nodes[picks]])
    if total_cost(run.coverage.cost, seeds, settings.budget) <= settings.budget:  # HiGHS has a tolerance
        # Greedy among the picks orders them, and leaves out any that adds nothing.
        cost = np.full(len(shortlist.cost), np.inf)
        cost[picks] = shortlist.cost[picks]
        candidates, touches = (
            Candidates(shortlist.own_worth, shortlist.units, cost),
            np.zeros(shortlist.shared, np.uint8),
        )
        order = greedy(
            shortlist.lists,
            candidates,
            shortlist.worth,
            shortlist.pinned,
            2 * run.coverage.budget,
            touches,
            run.check,
        )
        exact = with_picks(selection, *order)
        if exact.score > selection.score:
            run.propose(selection := exact)
    return selection, max(selection.score, min(score_bound, selection.pinned_score + bound))


TIPTOP = Algorithm("tiptop", Sampling(), partial(rounds.run_round, refine=refine))
