"""The lower bound on a seed set's worth, from samples that no earlier step has seen.

A plain sample is a hit or a miss. Where hits are rare, a sample by exposure (sampling/exposure.py) varies
several times less, and so fewer do. That takes a pass over the arcs, and a pilot to fix the bound's stake.
"""

import math
from dataclasses import replace

import numpy as np

from distivm.engine.bounds import lower_log_inverse_delta, mean_lower, rate_lower
from distivm.engine.certificate import Answer
from distivm.engine.instance import total_cost
from distivm.engine.run import Run
from distivm.sampling.batches import combine
from distivm.sampling.exposure import CHANCE_ONE, expose
from distivm.sampling.requests import NodeMasks

ARCS_A_MEMBER = 8  # the pass takes about as long over so many arcs as exposure saves on one member
LEAST_EXPOSED = 1 << 14  # plain samples; fewer would save less than the pilot's calls cost
_COMMON_HITS = 0.4  # above this rate, stopping at the first seed saves more
_USUAL_VARIANCE, _LEAST_VARIANCE, _MOST_VARIANCE = 0.4, 1 / 32, 0.7  # over a plain sample's
_PILOT_SHARE = 64


def exposure_variance(run: Run, count: float, rate: float) -> float:
    """Return the share of `count` plain samples that should do as well by exposure; 1 if not to use it."""
    state, index, instance = run.state, run.index, run.instance
    allowed = run.settings.model == "ic" and instance.acceptance is None
    cheap = (
        count >= LEAST_EXPOSED
        and ARCS_A_MEMBER * count * index.members >= instance.problem.arc_count * index.size
    )
    variance = state.plan.exposure_variance or _USUAL_VARIANCE
    suited = (
        not state.plan.cap
        and not len(state.plan.sentinels)
        and rate < _COMMON_HITS
        and variance <= _MOST_VARIANCE
    )
    return variance if allowed and cheap and suited else 1.0


def count_hits(run: Run, seeds: np.ndarray, count: int) -> int:
    """Count the samples of a new stream that the seeds touch."""
    state = run.state
    state.certificate.validations += 1
    if not run.mass or not len(seeds):
        return 0
    hits = run.count_stopped(seeds, count, "validation", state.certificate.validations)
    state.validation_samples += count
    return hits


def with_bounds(run: Run, answer: Answer, hits: int, count: int, log_inverse_delta: float) -> Answer:
    """Return the answer with the estimate and lower bound that these hits give."""
    certain, own = float(run.coverage.certain[answer.seeds].sum()), run.own_worth(answer.seeds)
    estimate = max(own, certain + run.mass * hits / count)
    lower = max(own, certain + run.mass * rate_lower(hits, count, log_inverse_delta))
    rate = (hits + 0.5) / (count + 1)  # all hits, or none, do not show that there is no error
    error = run.mass * math.sqrt(rate * (1 - rate) / count) * bool(len(answer.seeds))  # strata make it less
    return replace(answer, estimate=estimate, lower=lower, standard_error=error)


def _by_exposure(run: Run, answer: Answer, plain_count: int, log_inverse_delta: float) -> Answer | None:
    """Return the answer with its bounds, unless the pilot shows that plain samples are better."""
    state, steps = run.state, run.settings.steps
    run.context.heartbeat.begin("Finding the seeds' contacts")
    exposure, exact = expose(
        run.tables, answer.seeds, run.instance.problem.benefit, run.context.pool, run.check
    )

    def sums(purpose: str, count: int) -> tuple[float, float]:
        draw = replace(
            run.make_draw(purpose, state.certificate.validations + 1, count), steps=steps and steps - 1
        )
        batch = combine(list(run.perform(draw, NodeMasks(exposure=exposure), "to check the seeds")))
        state.validation_samples += count
        return batch.chances / CHANCE_ONE, batch.squares / CHANCE_ONE

    pilot = -(-plain_count // _PILOT_SHARE)
    total, squares = sums("pilot", pilot)
    rate = (exact - float(run.coverage.certain[answer.seeds].sum())) / run.mass + total / pilot
    plain = rate * (1 - rate)
    variance = max(squares / pilot / plain, _LEAST_VARIANCE) if plain > 0 else 1.0
    run.replan(exposure_variance=variance)
    if variance > _MOST_VARIANCE:
        return None
    count = math.ceil(plain_count * variance)
    stake = math.sqrt(2 * log_inverse_delta / (count * variance * plain))
    total, squares = sums("exposure", count)
    state.certificate.validations += 1
    return replace(
        answer,
        estimate=exact + run.mass * total / count,
        lower=exact + run.mass * mean_lower(total, squares, count, stake, log_inverse_delta),
        standard_error=run.mass * math.sqrt(max(0.0, squares - total * total / count)) / count,
    )


def keep_if_best(run: Run, answer: Answer) -> None:
    cost = total_cost(run.coverage.cost, answer.seeds, math.inf)
    run.state.certificate.offer(answer, cost, run.settings.goal)


def validate(run: Run, count: int, *, plainly: bool = False) -> Answer:
    """Bound the latest answer from below, as well as `count` plain samples would, and keep the best."""
    state, answer = run.state, run.state.latest
    assert answer is not None
    log_inverse_delta, bounded = lower_log_inverse_delta(run.delta, state.certificate.validations + 1), None
    if run.mass and not plainly and exposure_variance(run, count, float(answer.gains.sum()) / run.mass) < 1:
        bounded = _by_exposure(run, answer, count, log_inverse_delta)
    state.latest = bounded or with_bounds(
        run, answer, count_hits(run, answer.seeds, count), count, log_inverse_delta
    )
    keep_if_best(run, state.latest)
    return state.latest
