"""Whether a goal can be reached at all, and a plan that is sure to reach it, for want of a better one."""

import time
from dataclasses import replace

import numpy as np

from distivm.display import amount
from distivm.engine.bounds import lower_log_inverse_delta, rate_upper
from distivm.engine.certificate import Answer
from distivm.engine.loop import FEW_SAMPLES, has_time_to_finish
from distivm.engine.run import Run
from distivm.engine.validation import count_hits, keep_if_best, validate, with_bounds
from distivm.errors import DistivmError, InputError, flag

_FIRST_COUNT, _MOST_COUNT = 1 << 14, 1 << 24  # of samples, to tell the most attainable from the goal


def _everyone(run: Run) -> np.ndarray:
    """Return the given nodes, then every other that can be bought and could add benefit."""
    problem, given = run.instance.problem, run.coverage.given
    usable = (run.coverage.cost < np.inf) & ((problem.benefit > 0) | (problem.graph.out_degree > 0))
    usable[given] = False
    return np.concatenate([given, np.flatnonzero(usable)])


def check_reachable(run: Run) -> None:
    """Refuse a goal that even everyone together cannot be shown to reach."""
    goal, seeds, count = run.settings.goal or 0.0, _everyone(run), _FIRST_COUNT
    most, exact = run.own_worth(seeds), True
    if most >= goal * (1 - 1e-12):
        return
    while most < run.total_benefit * (1 - 1e-12) and run.mass and count <= _MOST_COUNT:
        hits = count_hits(run, seeds, count)
        log_inverse_delta = lower_log_inverse_delta(run.delta, run.state.certificate.validations)
        answer = with_bounds(run, Answer(seeds, np.zeros(len(seeds))), hits, count, log_inverse_delta)
        keep_if_best(run, answer)
        if run.state.certificate.best:
            return
        most, exact, count = answer.estimate or 0.0, False, 4 * count
        upper = run.coverage.certain[seeds].sum() + run.mass * rate_upper(hits, count // 4, log_inverse_delta)
        if upper < goal and answer.standard_error < 0.002 * most:
            break
    verdict = "reached" if most < goal else "shown to be reached"
    figure = f"{most:,.12g}" if exact else f"about {amount(most)}"
    raise InputError(
        f"{flag('goal', goal)} cannot be {verdict}: the most attainable, with everyone recruited who can be, "
        f"is {figure}. Give a lower goal."
    )


def settle_for_sure_plan(run: Run) -> None:
    """Offer the seeds whose own benefits reach the goal, best buys first, if any do."""
    goal, seeds, given = run.settings.goal or 0.0, _everyone(run), len(run.coverage.given)
    acceptance = 1.0 if run.instance.acceptance is None else run.instance.acceptance[seeds]
    own = run.instance.problem.benefit[seeds] * acceptance
    others = given + np.flatnonzero(own[given:] > 0)
    order = np.append(
        np.arange(given), others[np.argsort(run.coverage.cost[seeds[others]] / own[others], kind="stable")]
    )
    count = max(given, int(np.searchsorted(np.append(0.0, own[order]).cumsum(), goal * (1 - 1e-12))))
    if count <= len(order):
        lower = max(goal, float(own[order[:count]].sum()))  # they differ by rounding at most
        answer, before = (
            Answer(seeds[order[:count]], np.zeros(count), lower, lower),
            run.state.certificate.best,
        )
        keep_if_best(run, answer)
        if run.state.certificate.best is not before:  # its bound needs no sample, but its estimate does
            run.state.latest = answer
            checked = validate(run, FEW_SAMPLES if run.state.stop_reason else _FIRST_COUNT, plainly=True)
            run.state.certificate.best = replace(
                checked, estimate=max(lower, checked.estimate or 0.0), lower=max(lower, checked.lower)
            )


def finish(run: Run) -> None:
    """After a stop, make sure of a plan that meets the goal."""
    state, started, count = run.state, time.perf_counter(), FEW_SAMPLES
    state.certificate.bound_cost(0.0)
    if state.certificate.best is None:
        settle_for_sure_plan(run)
    seeds = _everyone(run) if state.certificate.best is None else None
    while state.certificate.best is None and seeds is not None and has_time_to_finish(started) and run.mass:
        state.latest = Answer(seeds, np.zeros(len(seeds)))
        validate(run, count := 4 * count, plainly=True)
    if state.certificate.best is None:
        raise DistivmError(
            "The run was stopped before any plan was shown to reach the goal. Give it more time."
        )
