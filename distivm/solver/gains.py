"""What each seed truly adds to those before it.

The gains that selection saw are precise, but they flatter the picks that luck made, and leave out the samples
that were cut. Fresh samples have no such bias, but there are few of them. So the two are combined:

1. Fresh samples measure what the cut samples add.
2. The seeds are put in blocks of 1, 2, 4, ... in their order. Fresh samples correct the sum of each block.
3. Both kinds of sample share a block's sum among its seeds.
4. The total is made to equal the validated estimate. The least certain gains change most.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from distivm.runtime.compile_clock import working_clock
from distivm.sampling.requests import NodeMasks
from distivm.solver.certificate import Answer
from distivm.solver.giant_gains import GiantShares, giant_shares
from distivm.solver.given_gains import credit_earlier_seeds
from distivm.solver.limits import FEW_SAMPLES, Stopped, has_time_to_finish
from distivm.solver.run import Run
from distivm.tuning import HUGE_GIANT

_PRECISION = 0.01  # the standard error aimed at, for the sum of any first seeds, as a share of the total
_POOR_PRECISION = 0.05  # past this, the gains are reported as not measured
_GIANTS_PRECISION = 0.025  # is enough, where more would take a quarter of the run's own work
_GIANTS_WORK = 1 << 23  # and more than this
_MISPLACED = 0.15  # of selection's bias: by about so much, a guess at how it lies along the order is wrong
_FIRST_COUNT, _MOST_COUNT = 64, 1 << 16  # the most is also a tenth of the run's samples, if that is more
_UNAIDED_WORK = 1 << 22  # what may be drawn in any case, where selection has no gains to offer


@dataclass
class _Fresh:
    """Fresh samples, by the first seed in them."""

    hits: np.ndarray
    uncut: np.ndarray  # those of them that selection would not have cut
    count: int = 0
    work: int = 0
    giant: GiantShares | None = None  # where short cascades share out the samples that were cut


def _marks(run: Run, answer: Answer) -> np.ndarray:
    """Return the nodes at which selection cut giant samples."""
    return answer.stops[~np.isin(answer.stops, run.coverage.given)]


def _draw(run: Run, answer: Answer, fresh: _Fresh, count: int) -> None:
    seeds, draw = answer.seeds, replace(run.make_draw("gains", fresh.count, count), least=1)
    listed = run.bitmap(seeds)

    def hits(stops: np.ndarray) -> tuple[np.ndarray, int]:
        batches = list(run.perform(draw, NodeMasks(run.bitmap(stops), listed), "to measure each seed's gain"))
        fresh.work += sum(batch.work for batch in batches)
        lists = (batch.samples for batch in batches if batch.samples is not None)
        return run.index.by_first_seed(seeds, lists)[:-1], sum(batch.stopped for batch in batches)

    if fresh.giant:
        small, giants = hits(_marks(run, answer))
        every = fresh.giant.credit(small, giants, run.coverage.certain[seeds], run.mass / count)
    else:  # a sample that holds the first seed is its own, and can stop there
        first = np.flatnonzero(~np.isin(seeds, run.inert))[:1]
        every, stopped = hits(seeds[first])
        every[first] += stopped
    # The same samples again, cut as selection cut them, so that the difference is exact.
    uncut = hits(answer.stops)[0] if len(answer.stops) else every
    fresh.hits, fresh.uncut, fresh.count = fresh.hits + every, fresh.uncut + uncut, fresh.count + count


def _error(answer: Answer, fresh: _Fresh, sampled: float) -> float:
    """Return the largest standard error of a sum of first gains, by fresh samples alone, over the total."""
    hits = int(fresh.hits.sum())
    shares = (fresh.hits.cumsum() + 1) / (hits + 2)
    return math.sqrt((shares * (1 - shares)).max() / (hits + 1)) * sampled / (answer.estimate or 1.0)


def _selection_error(answer: Answer, sampled: float) -> float:
    """Return the same error for selection's gains alone, from their noise and the bias of their sum."""
    if len(answer.stops) or not answer.unit:
        return math.inf
    noise = math.sqrt(answer.unit) * math.sqrt(sampled) / 2
    return math.hypot(noise, _MISPLACED * (float(answer.gains.sum()) - sampled)) / (answer.estimate or 1.0)


def _measure(run: Run, answer: Answer, fresh: _Fresh, sampled: float, *, hurried: bool) -> None:
    started, count = working_clock(), FEW_SAMPLES if hurried else _FIRST_COUNT
    drawn = run.state.selection_samples + run.state.validation_samples
    most = max(_MOST_COUNT, drawn // 10)
    # No gain need be surer than the total. The two sources' precisions add.
    aim = min(max(_PRECISION, answer.standard_error / (answer.estimate or 1.0)), _POOR_PRECISION / 2)
    lacking = aim**-2 - max(_selection_error(answer, sampled), 1e-9) ** -2
    if answer.giant >= HUGE_GIANT and run.settings.steps is None and not fresh.count:
        fresh.giant = giant_shares(run, answer.seeds, _marks(run, answer))
    while count > 0 and lacking > 0:
        _draw(run, answer, fresh, count)
        wanted = 1.1 * fresh.count * _error(answer, fresh, sampled) ** 2 * lacking
        if not answer.unit and fresh.work < _UNAIDED_WORK:
            wanted = max(wanted, min(drawn, fresh.count * _UNAIDED_WORK / (fresh.work + fresh.count)))
        needed = 1.1 * fresh.count * (_error(answer, fresh, sampled) / _GIANTS_PRECISION) ** 2
        affordable = fresh.count * max(_GIANTS_WORK, run.index.work / 4) / (fresh.work or 1)
        wanted = min(wanted, max(needed, affordable))
        if wanted <= 1.2 * fresh.count or (hurried and not has_time_to_finish(started)):
            return
        growth = 4 if hurried or fresh.hits.sum() < 30 else 64
        count = (
            int(min(wanted, most, max(growth * fresh.count, 0 if hurried else 30 * run.mass / sampled)))
            - fresh.count
        )


def _combine(answer: Answer, fresh: _Fresh, mass: float, sampled: float) -> np.ndarray:
    """Return the sampled parts of the gains, which sum to `sampled`."""
    unit = mass / max(fresh.count, 1)
    known = (np.arange(len(answer.seeds)) >= answer.pinned) & (answer.unit > 0)  # selection saw these
    seen = np.where(known, answer.gains, 0.0)
    luck = np.sqrt(seen)
    luck *= answer.selection_bias / (luck.sum() or 1.0)
    expected = np.maximum(seen - luck, seen / 4)
    edges = np.unique(np.append(0, answer.pinned + 2 ** np.arange(40) - 1).clip(max=len(seen) - 1))
    prior, doubt, found = (
        np.add.reduceat(values, edges) for values in (expected, luck, unit * fresh.uncut * known)
    )
    doubt = (doubt / 2) ** 2 + answer.unit * prior + (prior / 20) ** 2
    weight = np.zeros(len(doubt))  # of the fresh samples, in each block's sum
    if fresh.count:
        weight = doubt / (doubt + unit * np.maximum(prior, found) + 1e-300)
        # Within a block, the two kinds of sample count by their numbers.
        expected += (unit * fresh.uncut * known - expected) * answer.unit / (answer.unit + unit)
    shared = np.add.reduceat(expected, edges)
    factor = (prior + weight * (found - prior)) / np.where(shared > 0, shared, np.inf)
    expected *= np.repeat(factor, np.diff(np.append(edges, len(seen))))
    measured = unit * (fresh.hits - fresh.uncut * known)
    gains, unsure = expected + measured, luck * luck.sum() / 4 + answer.unit * expected + unit * measured
    gains = np.maximum(gains + (sampled - gains.sum()) * unsure / (unsure.sum() or 1.0), gains / 4)
    return sampled * gains / gains.sum() if gains.any() else np.full(len(gains), sampled / len(gains))


def with_true_gains(run: Run, answer: Answer, *, hurried: bool) -> Answer:
    """Return the answer with gains that include w(v), and sum to its validated estimate."""
    answer = _with_sampled_gains(run, answer, hurried=hurried)
    return replace(answer, gains=credit_earlier_seeds(run, answer.seeds, answer.gains, hurried=hurried))


def _with_sampled_gains(run: Run, answer: Answer, *, hurried: bool) -> Answer:
    certain = run.coverage.certain[answer.seeds]
    sampled = (answer.estimate or 0.0) - float(certain.sum())
    if len(certain) < 2 or not run.mass or sampled <= 1e-12 * (answer.estimate or 0.0):
        return replace(answer, gains=certain + max(sampled, 0.0) / max(len(certain), 1))
    fresh = _Fresh(np.zeros(len(certain), np.int64), np.zeros(len(certain), np.int64))
    run.spare_the_cluster()
    try:
        _measure(run, answer, fresh, sampled, hurried=hurried)
    except Stopped:
        run.hurry()
        _measure(run, answer, fresh, sampled, hurried=True)
    scale = answer.estimate or 1.0  # squares of large benefits would overflow
    scaled = replace(
        answer,
        gains=answer.gains / scale,
        unit=answer.unit / scale,
        selection_bias=answer.selection_bias / scale,
    )
    gains = certain + scale * _combine(scaled, fresh, run.mass / scale, sampled / scale)
    error = min(_error(answer, fresh, sampled), _selection_error(answer, sampled))
    return replace(answer, gains=gains, gains_measured=error <= _POOR_PRECISION)
