"""Whether a goal can be reached at all, and a plan that is sure to reach it, for want of a better one."""

import math
from dataclasses import replace

import numpy as np

from distivm.algorithms.cascades import sure_worth
from distivm.algorithms.ivm.forecast import Validation
from distivm.algorithms.ivm.lower_bound import forward_way, turning_work, validate
from distivm.algorithms.ivm.plan import IvmPlan
from distivm.display import amount
from distivm.engine.bounds import rate_upper
from distivm.engine.certificate import Answer
from distivm.engine.loop import FEW_SAMPLES, has_time_to_finish
from distivm.engine.run import Run
from distivm.engine.validation import count_hits, record, validate_by_hits, with_bounds
from distivm.errors import DistivmError, InputError, flag
from distivm.runtime.compile_clock import working_clock

_FIRST_COUNT, _MOST_COUNT = 1 << 14, 1 << 24  # of samples, to tell the most attainable from the goal
_FEW_CASCADES = 64
_PRECISION = 0.002  # of the most attainable, where a refusal names it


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
    upper, exact = run.total_benefit if run.mass else most, True
    while most < upper * (1 - 1e-12) and count <= _MOST_COUNT:
        log_inverse_delta = run.certificate.take_turn()
        hits = count_hits(run, seeds, count)
        answer = record(run, with_bounds(run, answer, hits, count, log_inverse_delta))
        # Only a refusal reports this bound, and then no other, so it can share the turn.
        sampled = run.mass * rate_upper(hits, count, log_inverse_delta)
        upper = min(upper, float(run.coverage.certain[seeds].sum()) + sampled)
        if not run.certificate.best and upper >= goal and count == _FIRST_COUNT:
            _try_cascades(run, answer, goal)
        if run.certificate.best:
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


def _try_cascades(run: Run, answer: Answer, goal: float) -> None:
    """Samples cannot show that a benefit is sure, nor see a small one beside a huge one. Cascades can."""
    if turning_work(run, IvmPlan()) == math.inf:
        return
    if (sure := sure_worth(run, answer.seeds)) >= goal:
        record(run, replace(answer, estimate=max(sure, answer.estimate or 0.0), lower=sure))
    else:
        way = forward_way(run, IvmPlan(), answer.seeds)[0]
        validate(run, answer, Validation(way, max(_FEW_CASCADES, int(_MOST_COUNT / 4 / way.sample_work))))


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
    if count <= len(order):
        lower = max(goal, float(own[order[:count]].sum()))  # they differ by rounding at most
        answer = Answer(seeds[order[:count]], np.zeros(count), lower, lower)
        if record(run, answer) is run.certificate.best:  # its bound needs no sample, but its estimate does
            checked = validate_by_hits(run, answer, FEW_SAMPLES if run.state.stop_reason else _FIRST_COUNT)
            estimate = max(lower, checked.estimate or 0.0)
            record(run, replace(checked, estimate=estimate, lower=max(lower, checked.lower)))


def finish(run: Run) -> None:
    """After a stop, make sure of a plan that meets the goal."""
    state, started, count = run.state, working_clock(), FEW_SAMPLES
    state.certificate.bound_cost(0.0)
    if state.certificate.best is None:
        settle_for_sure_plan(run)
    seeds = _everyone(run) if state.certificate.best is None else None
    while state.certificate.best is None and seeds is not None and has_time_to_finish(started) and run.mass:
        validate_by_hits(run, Answer(seeds, np.zeros(len(seeds))), count := 4 * count)
    if state.certificate.best is None:
        raise DistivmError(
            "The run was stopped before any plan was shown to reach the goal. Give it more time."
        )
