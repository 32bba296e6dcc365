"""A certificate for seeds chosen by other means: IVM bounds the optimum, fresh samples the seeds.

IVM's two bounds share half of δ. The seeds' lower and upper bounds get a quarter each.
"""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from distivm.algorithms.ivm import rounds
from distivm.coverage.greedy import take_in_order
from distivm.coverage.shortlist import build_shortlist
from distivm.engine.bounds import rate_upper
from distivm.engine.limits import Stopped
from distivm.engine.loop import FEW_SAMPLES, Algorithm, has_time_to_finish, run_rounds
from distivm.engine.run import Context, Run, Sampling
from distivm.engine.state import Answer, State

_PRECISION = 0.02  # the seeds' bounds should lie within this share of their estimate


@dataclass(frozen=True)
class SeedBounds:
    answer: Answer  # validated
    benefit_upper: float
    reference: State  # IVM's, which bounds the optimum from both sides


def _gains(run: Run, seeds: np.ndarray) -> np.ndarray:
    """Credit each of some whole samples to the first seed in it."""
    index, most = run.index, min(max(4096, run.state.selection_samples), 1 << 20)
    index.clear()
    run.state.cut_shares, run.state.cap = run.state.cut_shares[:0], 0
    size = 256
    while run.mass and size <= most and index.members < 1 << 22:
        run.grow(size)
        size *= 4
    alone, lists, spans = build_shortlist(index, seeds, 0, run.context.pool, run.check)
    return alone + take_in_order(lists, np.arange(len(seeds)), np.zeros(spans[-1][1], np.uint8)).astype(float)


def certify(context: Context, seeds: np.ndarray, delta: float, *, with_gains: bool) -> SeedBounds:
    sampling = Sampling(exact_given=bool(np.isin(context.instance.given, seeds).all()))
    with run_rounds(context, Algorithm("certificate", sampling, rounds.run_round), delta / 2) as run:
        reference, answer = replace(run.state), Answer(seeds, np.zeros(len(seeds)))
        certain = float(run.coverage.certain[seeds].sum())
        cut_short = reference.stop_reason not in ("target", "gap")
        most = 4 * max(reference.selection_samples, 1 << 16)
        count, attempt, upper = FEW_SAMPLES if cut_short else 4096, 0, math.inf
        stopped_at = time.perf_counter()
        while True:
            attempt += 1
            log_inverse_delta = math.log(4 * attempt * (attempt + 1)) - math.log(delta)
            try:
                hits = run.count_hits(seeds, count)
                answer = run.with_bounds(answer, hits, count, log_inverse_delta)
                upper = max(
                    answer.estimate or 0.0, certain + run.mass * rate_upper(hits, count, log_inverse_delta)
                )
                overdue = cut_short and not has_time_to_finish(stopped_at)
                excess = (upper - answer.lower) / max(2 * _PRECISION * answer.lower, 1e-300)
                if excess <= 1 or count >= most or overdue or not len(seeds):
                    if with_gains and not cut_short:
                        answer = replace(answer, gains=_gains(run, seeds))
                    break
                count = min(most, int(count * (4 if cut_short else min(1.3 * min(excess, 8) ** 2, 64))))
            except Stopped as stop:
                run.work_alone()
                reference.stop_reason, cut_short = stop.args[0], True
                count, stopped_at = FEW_SAMPLES, time.perf_counter()
        reference.validation_samples = run.state.validation_samples
        return SeedBounds(with_whole_gains(run, answer), upper if len(seeds) else 0.0, reference)


def with_whole_gains(run: Run, answer: Answer) -> Answer:
    """Return the answer with gains that include w(v), and sum to its independent estimate."""
    certain, sampled = run.coverage.certain[answer.seeds], answer.gains
    if not sampled.any():
        sampled = np.ones(len(sampled))
    share = max(0.0, (answer.estimate or 0.0) - certain.sum()) / max(sampled.sum(), 1e-300)
    return replace(answer, gains=certain + share * sampled)
