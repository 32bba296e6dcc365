"""The plain lower bound on a seed set's worth: how many samples it touches, of those no step has seen."""

import math
from dataclasses import replace

import numpy as np

from distivm.engine.bounds import rate_lower
from distivm.engine.certificate import Answer
from distivm.engine.instance import total_cost
from distivm.engine.run import Run


def count_hits(run: Run, seeds: np.ndarray, count: int) -> int:
    """Count the samples that the seeds touch, on the stream of the turn just taken."""
    if not run.mass or not len(seeds):
        return 0
    hits = run.count_stopped(seeds, count, "validation", run.certificate.turns)
    run.state.validation_samples += count
    return hits


def with_bounds(run: Run, answer: Answer, hits: int, count: int, log_inverse_delta: float) -> Answer:
    """Return the answer with the estimate and lower bound that these hits give."""
    certain, own = float(run.coverage.certain[answer.seeds].sum()), float(run.own_worth(answer.seeds).sum())
    estimate = max(own, certain + run.mass * hits / count)
    lower = max(own, certain + run.mass * rate_lower(hits, count, log_inverse_delta))
    rate = (hits + 0.5) / (count + 1)  # all hits, or none, do not show that there is no error
    error = run.mass * math.sqrt(rate * (1 - rate) / count) * bool(len(answer.seeds))  # strata make it less
    return replace(answer, estimate=estimate, lower=lower, standard_error=error)


def record(run: Run, answer: Answer) -> Answer:
    """Make a validated answer the latest, and the best if it is."""
    run.state.latest = answer
    run.certificate.offer(answer, total_cost(run.coverage.cost, answer.seeds, math.inf), run.settings.goal)
    return answer


def validate_by_hits(run: Run, answer: Answer, count: int) -> Answer:
    log_inverse_delta = run.certificate.take_turn()
    return record(
        run, with_bounds(run, answer, count_hits(run, answer.seeds, count), count, log_inverse_delta)
    )
