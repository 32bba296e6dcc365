"""A certificate for seeds chosen by other means: IVM bounds the optimum, and fresh samples the seeds.

IVM's own certificate has half of δ. A second one has the other half, for the seeds' two bounds.
"""

from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from distivm import tuning
from distivm.solver.bounds import rate_upper
from distivm.solver.budget import BudgetSearch
from distivm.solver.certificate import Answer, RunCertificate
from distivm.solver.context import Context
from distivm.solver.gains import with_true_gains
from distivm.solver.limits import FEW_SAMPLES, Stopped
from distivm.solver.rounds import FINISHED, run_rounds
from distivm.solver.run import Run, Sampling
from distivm.solver.state import State
from distivm.solver.validation import HITS, Validator

_PRECISION = 0.02  # the seeds' bounds should lie within this share of their estimate


@dataclass(frozen=True)
class SeedBounds:
    answer: Answer  # validated
    benefit_upper: float
    reference: State  # IVM's, which bounds the optimum from both sides


def _bound_seeds(run: Run, seeds: np.ndarray, certificate: RunCertificate) -> tuple[Answer, float]:
    """Validate the seeds on more and more samples, until their bounds are close or the run is stopped."""
    answer, validator = Answer(seeds, np.zeros(len(seeds))), Validator(run, seeds, 0.0)
    most, count, upper = 4 * max(run.state.selection_samples, 1 << 16), 0, run.total_benefit
    while True:
        try:
            count = count or max(
                int(tuning.FIRST_WORK / validator.probed(HITS, tuning.FIRST_WORK).work), FEW_SAMPLES
            )
            tails = certificate.take_turn(), certificate.take_turn()
            sums = validator.by_hits("seeds", certificate.turns, count)
        except Stopped as stop:
            run.hurry()
            run.state.stop_reason, count = stop.args[0], 0
            if answer.estimate is None:
                continue
            return answer, upper
        run.state.validation_samples += count
        answer = validator.bounded(answer, HITS, sums, 0.0, tails[0])
        upper = max(answer.estimate or 0.0, sums.exact + sums.scale * rate_upper(sums.total, count, tails[1]))
        excess = (upper - answer.lower) / max(2 * _PRECISION * answer.lower, 1e-300)
        if excess <= 1 or count >= most or run.is_hurried:
            return answer, upper
        count = min(most, int(count * min(1.3 * min(excess, 8) ** 2, 64)))


def certify(context: Context, seeds: np.ndarray, delta: float, *, with_gains: bool) -> SeedBounds:
    instance = context.instance
    has_given = bool(np.isin(instance.given, seeds).all())
    affordable = bool((instance.cost[seeds[~np.isin(seeds, instance.given)]] <= instance.spare).all())
    sampling = Sampling(
        exact_given=has_given, reachable_only=affordable and bool(np.isfinite(instance.cost[seeds]).all())
    )
    with closing(BudgetSearch(context, "certificate", sampling, delta / 2)) as run:
        run_rounds(run)
        own = RunCertificate(delta / 2, run.total_benefit)
        own.give_up_samples_share()
        answer, upper = _bound_seeds(run, seeds, own)
        if with_gains:
            answer = with_true_gains(run, answer, hurried=run.state.stop_reason not in FINISHED)
        return SeedBounds(answer, upper, replace(run.state))
