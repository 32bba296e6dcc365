"""A certificate for seeds chosen by other means: IVM bounds the optimum, fresh samples the seeds.

IVM's two bounds share half of δ. The seeds' lower and upper bounds get a quarter each.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from distivm.algorithms.gains import with_true_gains
from distivm.algorithms.ivm.rounds import IVM
from distivm.engine.bounds import rate_upper
from distivm.engine.certificate import Answer
from distivm.engine.context import Context
from distivm.engine.limits import Stopped
from distivm.engine.loop import FEW_SAMPLES, has_time_to_finish, run_rounds
from distivm.engine.run import Sampling
from distivm.engine.state import State
from distivm.engine.validation import count_hits, with_bounds
from distivm.runtime.compile_clock import working_clock

_PRECISION = 0.02  # the seeds' bounds should lie within this share of their estimate


@dataclass(frozen=True)
class SeedBounds:
    answer: Answer  # validated
    benefit_upper: float
    reference: State  # IVM's, which bounds the optimum from both sides


def certify(context: Context, seeds: np.ndarray, delta: float, *, with_gains: bool) -> SeedBounds:
    instance = context.instance
    has_given = bool(np.isin(instance.given, seeds).all())
    affordable = bool((instance.cost[seeds[~np.isin(seeds, instance.given)]] <= instance.spare).all())
    sampling = Sampling(
        exact_given=has_given, reachable_only=affordable and bool(np.isfinite(instance.cost[seeds]).all())
    )
    with run_rounds(context, replace(IVM, name="certificate", sampling=sampling), delta / 2) as run:
        reference, answer = (
            replace(run.state, certificate=replace(run.state.certificate)),
            Answer(seeds, np.zeros(len(seeds))),
        )
        certain = float(run.coverage.certain[seeds].sum())
        cut_short = reference.stop_reason not in ("target", "gap")
        most = 4 * max(reference.selection_samples, 1 << 16)
        count, attempt, upper = FEW_SAMPLES if cut_short else 4096, 0, math.inf
        stopped_at = working_clock()
        while True:
            attempt += 1
            log_inverse_delta = math.log(4 * attempt * (attempt + 1)) - math.log(delta)
            try:
                run.certificate.take_turn()  # for a stream of its own; its δ is set apart above
                hits = count_hits(run, seeds, count)
                answer = with_bounds(run, answer, hits, count, log_inverse_delta)
                upper = max(
                    answer.estimate or 0.0, certain + run.mass * rate_upper(hits, count, log_inverse_delta)
                )
                overdue = cut_short and not has_time_to_finish(stopped_at)
                excess = (upper - answer.lower) / max(2 * _PRECISION * answer.lower, 1e-300)
                if excess <= 1 or count >= most or overdue or not len(seeds):
                    break
                count = min(most, int(count * (4 if cut_short else min(1.3 * min(excess, 8) ** 2, 64))))
            except Stopped as stop:
                run.work_alone()
                reference.stop_reason, cut_short = stop.args[0], True
                count, stopped_at = FEW_SAMPLES, working_clock()
        reference.validation_samples = run.state.validation_samples
        answer = with_true_gains(run, answer, hurried=cut_short) if with_gains else answer
        return SeedBounds(answer, upper if len(seeds) else 0.0, reference)
