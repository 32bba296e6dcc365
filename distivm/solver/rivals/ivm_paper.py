"""Algorithm 2 of Pham, Duong and Thai (2019) as printed, mended only where it could not run.

Its lower bound is applied to the samples that chose the seeds, and Lemma 7 has a wrong sign, so its
bounds are reported as claims. The mends: Algorithm 3 skips a node that does not fit; IGA takes free
nodes first; N_max is capped at what the index holds; and a score of zero ends the run.
"""

import math

import numpy as np

from distivm.coverage.index import MAX_SAMPLES
from distivm.settings import GREEDY_RATIO
from distivm.solver.certificate import Answer
from distivm.solver.context import Context
from distivm.solver.limits import FEW_SAMPLES
from distivm.solver.rivals.heuristics import fill_budget, log_binomial, most_seeds
from distivm.solver.run import Run, Sampling


def most_samples(run: Run) -> float:
    """Return N_max = N(ε, δ / 3) OPT / lOPT, from Theorem 1 and Algorithm 3."""
    instance, benefit, epsilon = run.instance, run.instance.problem.benefit, run.settings.epsilon
    least_optimum = float(benefit[fill_budget(instance, np.argsort(-benefit, kind="stable"))].sum())
    if not least_optimum:
        return MAX_SAMPLES
    most = max(1, most_seeds(instance))
    count = len(benefit)
    log_inverse_delta = math.log(6) - math.log(run.certificate.delta)
    alpha = GREEDY_RATIO * math.sqrt(log_inverse_delta)
    beta = GREEDY_RATIO * math.sqrt(
        log_inverse_delta + math.log(most) + log_binomial(count, min(most, count // 2))
    )
    return min(MAX_SAMPLES, 2 * run.mass * (alpha + beta) ** 2 / least_optimum / epsilon / epsilon)


def claimed_bounds(
    score: float, certain: float, mass: float, total: float, size: int, log_inverse_delta: float
) -> tuple[float, float]:
    """Return f_l and f_u of Lemmas 6 and 7. `mass` is Φ, `total` Γ, `log_inverse_delta` c and `spread` p."""
    low, high = certain / total, (certain + mass) / total
    spread = max(0.0, min(high - low, high + low - 2 * math.sqrt(low * high)))
    third, cp, unit = (high - low) * log_inverse_delta / 3, log_inverse_delta * spread, total / size
    root = math.sqrt((third - cp) ** 2 + 2 * cp * score / unit)
    lower = min(score - unit * third, score - unit * (third - cp + root))
    upper = score / GREEDY_RATIO + unit * (-cp + math.sqrt(cp**2 + 2 * cp * score / GREEDY_RATIO / unit))
    return lower, upper


class PaperIvm(Run):
    def __init__(self, context: Context, delta: float) -> None:
        sampling = Sampling(stratified=False, exact_given=False, reachable_only=False)
        super().__init__(context, "ivm-paper", sampling, delta)

    def play_round(self) -> float:
        state, epsilon, delta = self.state, self.settings.epsilon, self.certificate.delta
        first = math.ceil(min(MAX_SAMPLES, -math.log(delta) / epsilon / epsilon))
        most = state.claims.get("most_samples") or most_samples(self)
        rounds = max(1, math.ceil(math.log2(max(most / first, 1))))
        size = FEW_SAMPLES if self.is_hurried else int(state.work) or first
        self.grow(size)
        selection = self.select(self.plan.rate)
        lower = upper = 0.0
        if selection.score:
            certain = float(self.coverage.certain[selection.seeds].sum())
            figures = self.mass, self.total_benefit, size, math.log(3 * rounds) - math.log(delta)
            lower, upper = claimed_bounds(selection.score, certain, *figures)
        state.latest = Answer(selection.seeds, selection.gains)
        state.claims = {
            "estimate": selection.score,
            "lower": lower,
            "optimum_upper": upper,
            "most_samples": float(most),
        }
        if lower >= self.settings.guarantee * upper or size >= most:
            state.stop_reason = "target"
        state.work, self.plan.rate = min(2 * size, MAX_SAMPLES), selection.rate  # its work counts in samples
        return selection.score
