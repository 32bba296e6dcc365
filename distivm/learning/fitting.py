"""Expectation-maximisation, with each arc shrunk towards rate × influence(u) × susceptibility(v)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distivm.learning import credit
from distivm.learning.credit import FIXED_POINT, Prior
from distivm.learning.evidence import Evidence
from distivm.learning.factors import Factors, fit_factors, groups_by
from distivm.problem import Graph
from distivm.runtime.threads import ThreadPool

# With no trial at all, every arc gets 0.5 / 50: the middle level of trivalency.
_PRIOR_SUCCESSES, _PRIOR_TRIALS = 0.5, 50.0
_INFINITE_STRENGTH = 1e30  # leaves every arc at its prior


class Strengths(NamedTuple):
    """How hard each level is shrunk, as a number of successes."""

    arc: float = 1.0
    influence: float = 1.0
    susceptibility: float = 1.0


@dataclass(frozen=True, eq=False)
class Fit:
    graph: Graph
    evidence: Evidence
    prior: Prior
    successes: list[np.ndarray]  # expected, of each block's listed arcs
    influence: Factors
    susceptibility: Factors

    def fill(self, block: int, out: np.ndarray) -> None:
        """Write the probabilities of the arcs of the block with this number."""
        graph, evidence = self.graph, self.evidence
        listed = evidence.causes[block].arcs, self.successes[block]
        credit.arc_probabilities(
            graph.offsets, graph.sources, evidence.trials, evidence.blocks[block], *listed, self.prior, out
        )

    def probabilities(self, pool: ThreadPool) -> np.ndarray:
        """Return that of every arc, in the graph's order."""
        offsets, found = self.graph.offsets, np.empty(self.graph.arc_count)
        parts = [found[offsets[first] : offsets[stop]] for first, stop in self.evidence.blocks]
        pool.map(lambda block: self.fill(block, parts[block]), range(len(parts)))
        return found


def constant_probability(evidence: Evidence) -> float:
    """Return the likeliest probability for all arcs to share, by bisection on its hazard's logarithm."""
    counts = np.flatnonzero(evidence.by_cause_count) + 1
    weights, unaided = counts * evidence.by_cause_count[counts - 1], -np.log1p(-evidence.background)
    low, high = 1e-20, 40.0
    for _ in range(50):
        hazard = (low * high) ** 0.5
        misses = -(unaided + counts * hazard)
        slope = (weights * np.exp(misses) / -np.expm1(misses)).sum() + _PRIOR_SUCCESSES / hazard
        low, high = (hazard, high) if slope > evidence.failures + _PRIOR_TRIALS else (low, hazard)
    return float(-np.expm1(-low))


def fit(
    graph: Graph,
    evidence: Evidence,
    strengths: Strengths,
    start: Prior | None,
    rounds: int,
    pool: ThreadPool,
    on_round: Callable[[int], None],
) -> Fit:
    """Go on from the prior of an earlier fit, or else from one constant.

    A round shares out the adoptions, then refits the susceptibilities, then the influences.
    """
    count, blocks = graph.node_count, evidence.blocks
    arcs = graph.offsets, graph.sources, evidence.trials
    as_target = groups_by(np.diff(graph.offsets), evidence.unprompted)
    as_source = groups_by(graph.out_degree, evidence.unprompted)
    successes = [np.zeros(len(causes.arcs)) for causes in evidence.causes]

    def by_source(add: Callable[[int, np.ndarray], None]) -> np.ndarray:
        def work(first: int) -> np.ndarray:
            sums = np.zeros(count, np.int64)
            for block in range(first, len(blocks), pool.size):
                add(block, sums)
            return sums

        total, *others = pool.map(work, range(min(pool.size, len(blocks))))
        for sums in others:
            total += sums
        return total / FIXED_POINT

    def share(prior: Prior) -> tuple[np.ndarray, np.ndarray]:
        """Return the expected successes out of each node, and into it."""
        into = np.zeros(count)

        def add(block: int, sums: np.ndarray) -> None:
            causes = evidence.causes[block]
            misses = np.full(causes.adoption_count, 1 - evidence.background)
            credit.share_adoptions(*arcs[1:], causes, prior, misses, successes[block], sums, into)

        return by_source(add), into

    def refit_targets(prior: Prior, won: np.ndarray) -> Factors:
        tried = np.empty(count)
        pool.map(lambda block: credit.trials_by_target(*arcs, block, prior.influence, tried), blocks)
        return fit_factors(won, prior.rate * tried, as_target, strengths.susceptibility)

    def refit_sources(prior: Prior, won: np.ndarray) -> Factors:
        tried = by_source(
            lambda block, sums: credit.trials_by_source(*arcs, blocks[block], prior.susceptibility, sums)
        )
        return fit_factors(won, prior.rate * tried, as_source, strengths.influence)

    start = start or Prior(constant_probability(evidence), np.ones(count), np.ones(count), _INFINITE_STRENGTH)
    prior = start._replace(strength=_INFINITE_STRENGTH)  # no arc has been credited with a success yet
    for number in range(1, rounds + 1):
        on_round(number)
        out_of, into = share(prior)
        targets = refit_targets(prior, into)
        prior = prior._replace(
            susceptibility=targets.shrunk(strengths.susceptibility), strength=strengths.arc
        )
        sources = refit_sources(prior, out_of)
        prior = prior._replace(influence=sources.shrunk(strengths.influence))
    return Fit(graph, evidence, prior, successes, sources, targets)
