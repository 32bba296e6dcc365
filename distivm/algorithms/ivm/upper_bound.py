"""From a bound on the samples' scores to a bound on true worth. Only the part that is sampled has noise."""

from dataclasses import dataclass, replace

import numpy as np

from distivm.coverage.knapsack import Knapsack
from distivm.engine import bounds
from distivm.engine.instance import can_add
from distivm.engine.run import Run

_TANGENTS, _STEEP = 3, 0.5  # at most so many are tried, where noise is over this share of the sampled part


@dataclass(frozen=True)
class ScoreBound:
    """The bound at one set of prices: those of the lists with every node counted, or the smooth one."""

    value: float
    knapsacks: tuple[Knapsack, ...]  # the first is the tightest at the budget
    smooth: bool
    first_hop: np.ndarray | None = None  # the part of each node's smooth worth that is not sampled, if known


def log_inverse_delta(run: Run, bound: ScoreBound) -> float:
    assert run.index.size in bounds.SIZES or not run.mass
    return run.certificate.upper_log_inverse_delta(run.index.size, smooth=bound.smooth)


def exact_part(run: Run, bound: ScoreBound, nodes: np.ndarray) -> np.ndarray:
    """Return the part of each node's score that is not sampled, or less."""
    if not bound.smooth:
        return run.coverage.certain[nodes]
    if bound.first_hop is not None:
        return bound.first_hop[nodes]
    return run.instance.winnable[nodes] * (
        1.0 if run.instance.acceptance is None else run.instance.acceptance[nodes]
    )


def root_masses(run: Run, bound: ScoreBound, nodes: np.ndarray) -> np.ndarray:
    """Return the mass of the samples that each node touches for sure, by being their root."""
    instance = run.instance
    if bound.smooth or instance.organic is not None:
        return np.zeros(len(nodes))
    masses = instance.problem.benefit[nodes] - run.unsampled[nodes]
    return masses if instance.acceptance is None else masses * (instance.acceptance[nodes] == 1)


def worth_knapsack(
    run: Run, bound: ScoreBound, knapsack: Knapsack, score: float, picks: np.ndarray
) -> Knapsack:
    """Return a knapsack that bounds the true worth of the optimal set, where this one bounds its score.

    It is tightest if that set has about this score, and is like these picks. Any guess gives a valid bound.
    """
    size, given = run.index.size, run.given_worth
    if not run.mass:
        return knapsack

    def noiseless(nodes: np.ndarray, with_roots: bool) -> np.ndarray:
        rooted = bounds.surely_rooted(root_masses(run, bound, nodes), run.mass / size) if with_roots else 0.0
        return exact_part(run, bound, nodes) + rooted

    def tangent(with_roots: bool) -> tuple[float, float]:
        sampled = score - given - float(noiseless(picks, with_roots).sum())
        return bounds.entropy_tangent(sampled, run.mass, size, log_inverse_delta(run, bound))

    # Where over half of all samples are touched, noise falls as the score rises, and the slope is under 1.
    # Then no part that is in fact exact may be taken for sampled, nor the other way round.
    offset, slope = tangent(with_roots := True)
    if slope < 1:
        offset, slope = tangent(with_roots := False)
        if bound.smooth and bound.first_hop is None:
            slope = max(slope, 1.0)
    worth = slope * knapsack.worth + (1 - slope) * noiseless(knapsack.nodes, with_roots)
    base = offset + given + slope * (knapsack.base - given)
    return replace(knapsack, base=base, worth=worth, floor=max(slope, 1.0) * knapsack.floor)


def bound_optimum(run: Run, bound: ScoreBound, picks: np.ndarray) -> float:
    """Return what this bound on scores proves of the optimum."""
    if not bound.value and not len(run.coverage.given) and not can_add(run.instance).any():
        return 0.0
    upper = bounds.optimum_upper(
        bound.value, run.mass, run.index.size, log_inverse_delta(run, bound), run.given_worth
    )
    # Where few samples are touched the tangent is steep, and one at a higher score may be tighter.
    score = bound.value
    for _ in range(_TANGENTS if run.mass else 0):
        value = worth_knapsack(run, bound, bound.knapsacks[0], score, picks).pack(run.coverage.budget).value
        sampled = score - run.given_worth - float(exact_part(run, bound, picks).sum())
        is_done = value - bound.value < _STEEP * sampled or (value >= upper and score > bound.value)
        upper, score = min(upper, value), score + (value - bound.value) / 6
        if is_done:
            break
    return min(upper, run.total_benefit)
