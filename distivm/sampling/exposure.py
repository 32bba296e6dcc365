"""A node's exposure to a plan: the hazard of its arcs from the seeds. Under Independent Cascade only.

A seed wins the node directly with chance q = 1 - exp(-exposure). Summed over a sample, exposure gives the
sample its price in the smooth bound. In validation it gives the chance that a seed would have joined the
sample, which varies far less than whether one did. docs/method.md has the proofs.
Exposures are rounded down, and summed in integers.
"""

from dataclasses import dataclass

import numpy as np

from distivm.runtime.arrays import read_only
from distivm.runtime.jit import bare_kernel, inline
from distivm.runtime.streams import chance_of, random_bits, uniform
from distivm.sampling.hits import LOW_HALF
from distivm.sampling.requests import CHANCES, ROUNDING_COUNTER, SQUARES, STOPPED, VOID, Scratch, bit_of
from distivm.sampling.sampler_graph import SamplerGraph, probability_of, width_of, with_read_only_arrays

SEED = -1.0  # in place of a seed's exposure, in validation
HAZARD_ONE = 1 << 57
_MOST_HAZARD = 20  # the chance is then within 3e-9 of 1, and a validation sample need go no further
SATURATED = _MOST_HAZARD * HAZARD_ONE
CHANCE_ONE = 1 << 30
_ROUNDING = 2e-7  # an exposure is too low by less than this share


@inline
def _weight_of(seeds: np.ndarray, weights: np.ndarray, seed: int) -> float:
    low, size = 0, len(weights)
    while size > 1:
        half = size >> 1
        low, size = low + half * (seeds[np.uint64(low + half)] <= seed), size - half
    return float(weights[low]) if size else 1.0


@bare_kernel
def _expose(
    graph: SamplerGraph,
    bitmap: np.ndarray,
    seeds: np.ndarray,
    weights: np.ndarray,
    first: int,
    exposure: np.ndarray,
) -> None:
    offsets, sources = graph.offsets, graph.sources
    # Few arcs come from seeds, so one loop over all arcs spares a mispredicted branch for each row.
    node, arc, last = first, offsets[first], offsets[first + len(exposure)]
    while True:
        while arc < last and not bit_of(bitmap, np.int64(sources[np.uint64(arc)])):
            arc += 1
        if arc == last:
            return
        while offsets[np.uint64(node + 1)] <= arc:
            node += 1
        hazard = width_of(probability_of(graph, node, arc), False)
        exposure[node - first] += hazard * _weight_of(seeds, weights, sources[np.uint64(arc)])
        arc += 1


@dataclass(frozen=True)
class ExposurePass:
    """A question for an executor, whose reply is the exposed nodes of a range and their exposures."""

    bitmap: np.ndarray
    seeds: np.ndarray  # ascending
    weights: np.ndarray  # the share of each seed that counts; empty for all of it

    def __call__(
        self, tables: SamplerGraph, first: int, last: int, values: object
    ) -> tuple[np.ndarray, np.ndarray]:
        exposure = np.zeros(last - first)
        bitmap, seeds, weights = map(read_only, (self.bitmap, self.seeds, self.weights))
        _expose(with_read_only_arrays(tables), bitmap, seeds, weights, first, exposure)
        exposed = np.flatnonzero(exposure)
        rounded_down = (exposure[exposed].clip(max=_MOST_HAZARD + 1) * (1 - 2**-23)).astype(np.float32)
        return (first + exposed).astype(np.int32), rounded_down


@inline
def score_exposures(exposure: np.ndarray, most_chance: float, scratch: Scratch, count: int) -> None:
    """Add up each sample's chance of being joined by a seed, but not at its root, and its square.

    They count in shares of `most_chance`, rounded at random, so that the least chance still counts. Samples
    that are void, or that ended at a stop, are passed over.
    """
    for sample in range(count):
        at_root = exposure[np.uint64(scratch.queue[sample] & LOW_HALF)]
        beyond = scratch.block.exposures[sample] * (at_root != SEED)
        if beyond and not scratch.block.fates[sample] & (STOPPED | VOID):
            root_missed = max(0.0, 1 - chance_of(np.float64(at_root)) * (1 + _ROUNDING))
            share = root_missed * chance_of(beyond / HAZARD_ONE) / most_chance
            chance = np.int64(
                share * CHANCE_ONE + uniform(random_bits(scratch.block.keys[sample], ROUNDING_COUNTER))
            )
            scratch.totals[CHANCES] += chance
            scratch.totals[SQUARES] += (chance * chance + CHANCE_ONE - 1) // CHANCE_ONE
