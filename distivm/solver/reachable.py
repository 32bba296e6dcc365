"""Whether a goal can be reached at all, and a plan that is sure to reach it, for want of a better one."""

import math
from dataclasses import replace

import numpy as np

from distivm import tuning
from distivm.display import amount
from distivm.errors import DistivmError, InputError, flag
from distivm.solver.bounds import rate_upper
from distivm.solver.cascades import sure_worth
from distivm.solver.certificate import Answer
from distivm.solver.instance import total_cost
from distivm.solver.run import Run
from distivm.solver.validation import CASCADES, HITS, Validator

_FIRST_COUNT, _MOST_COUNT = 1 << 14, 1 << 24  # of samples, to tell the most attainable from the goal
_PRECISION = 0.002  # of the most attainable, where a refusal names it


def offer(run: Run, answer: Answer) -> None:
    """Make a validated answer the latest, and the best if it is the cheapest that proves the goal."""
    run.state.latest = answer
    if answer.lower >= (run.settings.goal or 0.0):
        run.certificate.offer(answer, lambda each: -total_cost(run.coverage.cost, each.seeds, math.inf))


def _everyone(run: Run) -> np.ndarray:
    """Return the given nodes, then every other that can be bought and could add benefit."""
    problem, given = run.instance.problem, run.coverage.given
    usable = (run.coverage.cost < np.inf) & ((problem.benefit > 0) | (problem.graph.out_degree > 0))
    usable[given] = False
    return np.concatenate([given, np.flatnonzero(usable)])


def check_reachable(run: Run) -> None:
    """Refuse a goal that even everyone together cannot reach, or cannot be shown to."""
    goal, seeds, count = run.settings.goal or 0.0, _everyone(run), _FIRST_COUNT
    answer, most = Answer(seeds, np.zeros(len(seeds))), float(run.own_worth(seeds).sum())
    if most >= goal * (1 - 1e-12):
        return
    upper, exact, validator = run.total_benefit if run.mass else most, True, Validator(run, seeds, goal)
    while most < upper * (1 - 1e-12) and count <= _MOST_COUNT:
        tail = run.certificate.take_turn()
        sums = validator.by_hits("validation", run.certificate.turns, count)
        offer(run, answer := validator.bounded(answer, HITS, sums, 0.0, tail))
        # Only a refusal reports this bound, and then no other, so it can share the turn.
        upper = min(upper, sums.exact + sums.scale * rate_upper(sums.total, count, tail))
        if not run.certificate.best and upper >= goal and count == _FIRST_COUNT and run.can_transpose:
            # Samples cannot show that a benefit is sure, nor see a small one beside a huge one. Cascades can.
            if (sure := sure_worth(run, seeds)) >= goal:
                offer(run, replace(answer, estimate=max(sure, answer.estimate or 0.0), lower=sure))
            else:
                offer(run, validator.validate(answer, tuning.CHEAP_WORK, CASCADES))
        if run.certificate.best:
            run.state.latest, run.plan.ways = None, {}  # everyone together is no guide to a plan
            return
        most, exact, count = min(answer.estimate or 0.0, upper * (1 - 1e-9)), False, 4 * count
        if upper < goal and answer.standard_error < _PRECISION * most:
            break
    verdict = "reached" if upper < goal else "shown to be reached"
    figure = f"{most:,.12g}" if exact else f"about {amount(most)}"
    raise InputError(
        f"{flag('goal', f'{goal:,.12g}')} cannot be {verdict}: the most attainable, with everyone recruited "
        f"who can be, is {figure}. Give a lower goal.",
        kind="unreachable_goal" if upper < goal else "unproven_goal",
    )


def settle_for_sure_plan(run: Run) -> None:
    """Offer the seeds whose own benefits reach the goal, best buys first, if any do."""
    goal, seeds, given = run.settings.goal or 0.0, _everyone(run), len(run.coverage.given)
    own = run.own_worth(seeds)
    others = given + np.flatnonzero(own[given:] > 0)
    with np.errstate(over="ignore"):
        order = np.append(
            np.arange(given),
            others[np.argsort(run.coverage.cost[seeds[others]] / own[others], kind="stable")],
        )
    count = max(given, int(np.searchsorted(np.append(0.0, own[order]).cumsum(), goal * (1 - 1e-12))))
    if count > len(order):
        return
    seeds, best = seeds[order[:count]], run.certificate.best
    if best is None or total_cost(run.coverage.cost, seeds, math.inf) < total_cost(
        run.coverage.cost, best.seeds, math.inf
    ):
        lower = max(goal, float(own[order[:count]].sum()))  # they differ by rounding at most
        # Its bound needs no sample, but its estimate does.
        answer = Validator(run, seeds, lower).validate(
            Answer(seeds, np.zeros(count)), tuning.FIRST_WORK, HITS
        )
        offer(
            run, replace(answer, estimate=max(lower, answer.estimate or 0.0), lower=max(lower, answer.lower))
        )


def settle_for_some_plan(run: Run) -> None:
    """At the end, make sure of a plan that meets the goal."""
    run.certificate.bound_cost(0.0)
    if run.certificate.best is None:
        settle_for_sure_plan(run)
    if run.certificate.best is None:
        raise DistivmError(
            "The run was stopped before any plan was shown to reach the goal. Give it more time."
        )
