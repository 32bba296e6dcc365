"""Validation that does not toss the seeds' own coins. Under Independent Cascade only.

A node's exposure is the hazard of its arcs from seeds, so that it is won by one of them with chance
q = 1 - exp(-exposure). A sample is drawn in the graph without the seeds, and scores the chance that
a seed would have joined it, which varies far less than whether one did. docs/method.md has the proof.
Everything is rounded down, and summed in integers.
"""

from collections.abc import Callable

import numpy as np

from distivm.runtime.arrays import read_only
from distivm.runtime.jit import bare_kernel, inline
from distivm.runtime.streams import chance_of
from distivm.runtime.threads import ThreadPool
from distivm.sampling.requests import CHANCES, NODE, SQUARES, Scratch, bit_of, bitmap_of
from distivm.sampling.sampler_graph import SamplerGraph, row_spans

SEED = -1  # in place of a seed's exposure
_UNIT = 1 << 24  # a hazard of 1
SATURATED = 20 * _UNIT  # the chance is then within 3e-9 of 1, and a sample need go no further
CHANCE_ONE = 1 << 30


@bare_kernel
def _expose(
    tables: SamplerGraph, seeds: np.ndarray, benefit: np.ndarray, first: int, stop: int, exposure: np.ndarray
) -> float:
    """Fill in these nodes' exposures. Return the benefit that they bring as seeds, or straight from seeds."""
    rows, sources, rest, total = tables.rows, tables.sources, tables.mixed_rest, 0.0
    for node in range(first, stop):
        exposure[np.uint64(node)] = 0
        if bit_of(seeds, node):
            exposure[node] = SEED
            total += benefit[node]
    # Few arcs come from seeds, so one loop over all arcs spares a mispredicted branch for each row.
    node, arc, last = first, np.int64(rows[2 * first]), np.int64(rows[2 * stop])
    while True:
        while arc < last and not bit_of(seeds, np.int64(sources[np.uint64(arc)])):
            arc += 1
        if arc == last:
            return total
        while rows[np.uint64(2 * node + 2)] <= arc:
            node += 1
        scale, end, count, width = rows[2 * node + 1], np.int64(rows[2 * node + 2]), 0, 0.0
        for at in range(arc, end):
            count += bit_of(seeds, np.int64(sources[np.uint64(at)]))
        shift = tables.mixed_offsets[node + 1] - end if scale < 0 else 0
        for at in range(arc, end if scale < 0 else 0):
            if bit_of(seeds, np.int64(sources[at])):
                width += rest[at + shift] - (rest[at + shift + 1] if at + 1 < end else 0.0)
        if exposure[node] != SEED:
            exposure[node] = np.int64(min((width if scale < 0 else count / scale) * _UNIT, SATURATED))
            total += benefit[node] * chance_of(exposure[node] / _UNIT)
        arc = end


def expose(
    tables: SamplerGraph,
    seeds: np.ndarray,
    benefit: np.ndarray,
    pool: ThreadPool,
    advance: Callable[[float], None],
) -> tuple[np.ndarray, float]:
    """Return every node's exposure, and the part of the seeds' worth that then needs no sample."""
    exposure, bitmap = np.empty(len(benefit), np.int32), bitmap_of(seeds, len(benefit))
    spans = row_spans(tables)

    def one_span(span: tuple[int, int]) -> float:
        advance(1 / len(spans))
        return _expose(tables, bitmap, read_only(benefit), *span, exposure)

    return read_only(exposure), sum(pool.map(one_span, spans))


@inline
def score_exposures(exposure: np.ndarray, scratch: Scratch, block: int) -> None:
    """Add up each sample's chance of being joined by a seed, but not at its root, and its square."""
    for sample in range(block):
        at_root = exposure[np.uint64(scratch.queue[sample] & NODE)]
        beyond = min(scratch.sums[sample], SATURATED) * (at_root != SEED)
        if beyond:
            chance = np.int64((1 - chance_of(at_root / _UNIT)) * chance_of(beyond / _UNIT) * CHANCE_ONE)
            scratch.totals[CHANCES] += chance
            scratch.totals[SQUARES] += (chance * chance + CHANCE_ONE - 1) // CHANCE_ONE
