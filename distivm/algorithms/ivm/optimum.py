"""From bounds on the samples' scores to a bound on the optimum. Only the part that is sampled has noise."""

from dataclasses import dataclass, replace

import numpy as np

from distivm.coverage.knapsack import Relaxation
from distivm.engine import bounds
from distivm.engine.instance import can_add
from distivm.engine.run import Run


@dataclass(frozen=True)
class ScoreBound:
    """The dual, or the sharper bound."""

    value: float
    attained: float  # the best score found by the same measure; their ratio is what samples cannot remove
    sharp: bool
    relaxations: tuple[Relaxation, ...] = ()  # the first is the tightest at the budget


def noiseless(run: Run, nodes: np.ndarray, size: int, *, sharp: bool) -> np.ndarray:
    """Return the part of each node's score that does not vary from one run to another, on so many samples."""
    benefit, acceptance = run.instance.problem.benefit[nodes], run.instance.acceptance
    if not run.state.certificate.one_hop_share or not run.mass:
        return np.zeros(len(nodes))
    if sharp:
        return benefit if acceptance is None else benefit * acceptance[nodes]
    rooted = bounds.surely_rooted(benefit - run.unsampled[nodes], run.mass / size)
    return run.coverage.certain[nodes] + (rooted if acceptance is None else rooted * (acceptance[nodes] == 1))


def _upper(run: Run, bound: ScoreBound, picks: np.ndarray) -> float:
    """The picks are only a guess at how much of the optimum is noiseless. Any guess gives a valid bound."""
    size, log_inverse_delta = run.index.size, run.upper_log_inverse_delta(sharp=bound.sharp)
    upper = bounds.optimum_upper(bound.value, run.mass, size, log_inverse_delta, run.given_worth)
    if not bound.relaxations or not (unit := run.mass / max(size, 1)):
        return upper
    sampled = bound.value - run.given_worth - float(noiseless(run, picks, size, sharp=bound.sharp).sum())
    offset, slope = bounds.noise_tangent(max(sampled, 0.0), unit, log_inverse_delta)
    plain, share = bound.relaxations[0], slope / (1 + slope)
    worth = plain.worth - share * noiseless(run, plain.nodes, size, sharp=bound.sharp)
    tilted = replace(plain, base=plain.base - share * run.given_worth, worth=worth)
    return min(upper, offset + (1 + slope) * tilted.most(run.coverage.budget)[0])


def bound_optimum(run: Run, score_bounds: list[ScoreBound], picks: np.ndarray) -> float:
    assert run.index.size in bounds.SIZES or not run.mass
    if not score_bounds[0].value and not len(run.coverage.given) and not can_add(run.instance).any():
        return 0.0
    return min(run.total_benefit, *(_upper(run, bound, picks) for bound in score_bounds))
