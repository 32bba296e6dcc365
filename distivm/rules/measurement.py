"""What a fixed plan is worth in each part: an estimate and a lower bound, from samples of its own."""

import math
from collections.abc import Sequence

import numpy as np

from distivm.result import Benefit
from distivm.rules.benefit_parts import Parts
from distivm.sampling.batches import unwrap
from distivm.sampling.requests import NodeMasks
from distivm.solver.bounds import rate_lower
from distivm.solver.certificate import Answer, PartCounts
from distivm.solver.limits import Stopped

_ENOUGH_HITS = 20_000  # a standard error of 0.7 %, and a lower bound about 4 % under the estimate
_FIRST_SAMPLES, _FEW_SAMPLES = 2048, 256  # for each part
_LEAST_EFFORT, _EFFORT_A_NODE = 1 << 24, 32  # work that may be spent on figures that decide nothing
_HURRIED_EFFORT = 1 << 20


def benefit_of(parts: Parts, answer: Answer, which: Sequence[int]) -> Benefit:
    """Return what a measured plan brings to one part, or to the given probabilities' parts together."""
    assert answer.parts is not None
    at = list(which)
    unsampled, own = (float(worths[at].sum()) for worths in parts.exact_worths(answer.seeds))
    sizes, hits = answer.parts.sizes[at], answer.parts.hits[at]
    units = parts.mass[at] / np.maximum(sizes, 1)
    if not units.any() or not len(answer.seeds):
        return Benefit(max(own, unsampled), max(own, unsampled))
    # In units of the dearest sample each is worth from 0 to 1, which is all that Chernoff's bound needs.
    unit, count, sampled = float(units.max()), int(sizes.sum()), float(units @ hits)
    lower = unit * count * rate_lower(min(sampled / unit, count), count, answer.parts.log_inverse_delta)
    rates = (hits + 0.5) / (sizes + 1)  # all hits, or none, do not show that there is no error
    error = unit * math.sqrt(((units / unit) ** 2 * sizes * rates * (1 - rates)).sum())
    return Benefit(max(own, unsampled + sampled), max(own, unsampled + lower), error)


def measure(
    parts: Parts, seeds: np.ndarray, sizes: np.ndarray, stream: str, log_inverse_delta: float
) -> Answer:
    """The seeds and the sizes must not depend on this stream. All the answer's bounds hold at once."""
    sizes, masks = np.where(parts.mass > 0, np.maximum(sizes, 1), 0), NodeMasks(parts.bitmap(seeds))
    hits = [
        sum(batch.stopped for batch in parts.draw(part, stream, int(size) if len(seeds) else 0, masks))
        for part, size in enumerate(sizes)
    ]
    counts = PartCounts(sizes, np.array(hits), log_inverse_delta + math.log(len(parts) + 1))
    return Answer(seeds, np.zeros(0), parts=counts)


def measure_closely(parts: Parts, seeds: np.ndarray, delta: float, care: float = 1.0) -> Answer:
    """Measure every part to about one percent, as far as a bounded effort allows. `care` scales both."""
    sampled, tail = int(np.count_nonzero(parts.mass)) or 1, math.log(2) - math.log(delta)
    effort = care * max(_LEAST_EFFORT, _EFFORT_A_NODE * parts.node_count) / sampled
    try:
        parts.check()
        most = np.maximum(effort / parts.work_each(seeds), _FEW_SAMPLES)
        trial = measure(parts, seeds, np.minimum(most, _FIRST_SAMPLES).astype(np.int64), "trial", 0.0).parts
        assert trial is not None
        # A part that the seeds seem not to touch gets as many samples as one that they touch a few times.
        wanted = care * _ENOUGH_HITS * trial.sizes / np.where(trial.hits, trial.hits, _FIRST_SAMPLES / 8)
        return measure(parts, seeds, np.minimum(most, wanted).astype(np.int64), "measure", tail)
    except Stopped:
        parts.hurry()
        size = _HURRIED_EFFORT / sampled / parts.work_each(seeds).mean()
        return measure(parts, seeds, np.full(len(parts), int(size)), "hurried", tail)


def first_gains(parts: Parts, seeds: np.ndarray) -> np.ndarray:
    """Estimate what each of these seeds adds to those before it, under the given probabilities."""
    gains, rank = np.zeros(len(seeds)), np.zeros(parts.node_count, np.int64)
    rank[seeds] = np.arange(len(seeds))
    if not len(seeds):
        return gains
    sizes = _LEAST_EFFORT / 4 / len(parts.given) / parts.work_each(seeds[:0])
    for part in parts.given:
        size = int(np.clip(sizes[part], _FEW_SAMPLES, max(_ENOUGH_HITS, 16 * parts.node_count)))
        credit = np.zeros(len(seeds), np.int64)
        for batch in parts.draw(part, "gains", size, NodeMasks(listed=parts.bitmap(seeds)), least=1):
            if batch.samples is not None:
                offsets, members = unwrap(batch.samples)
                credit += np.bincount(np.minimum.reduceat(rank[members], offsets[:-1]), minlength=len(seeds))
        gains += parts.unsampled(part)[seeds] + parts.mass[part] / size * credit
    return gains
