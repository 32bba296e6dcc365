"""The gains of given seeds, where one of them would have reached another."""

from dataclasses import replace

import numpy as np

from distivm.runtime.arrays import read_only
from distivm.sampling.batches import combine, unwrap
from distivm.sampling.requests import NodeMasks
from distivm.solver.limits import FEW_SAMPLES
from distivm.solver.run import Run

_MOST_COUNT, _MOST_MEMBERS = 1 << 16, 1 << 21  # of the samples that are rooted at them


def credit_earlier_seeds(run: Run, seeds: np.ndarray, gains: np.ndarray, *, hurried: bool) -> np.ndarray:
    """Given seeds are no roots, so each has all its own benefit. Move what earlier seeds would win."""
    places = np.flatnonzero(np.isin(seeds, run.exact))
    passing = np.flatnonzero(run.instance.problem.graph.out_degree[seeds] > 0)
    benefit = run.instance.problem.benefit[seeds]
    places = places[(places > passing[0]) & (benefit[places] > 0)] if len(passing) else places[:0]
    if not len(places) or run.settings.steps == 0:
        return gains
    masses = np.append(0.0, benefit[places]).cumsum()
    graph = run.tables._replace(
        roots=read_only(seeds[places].astype(np.int32)),
        root_mass=read_only(masses),
        importance=False,
    )
    executor, count = run.context.start_executor(graph, lambda: None, remote=False), FEW_SAMPLES
    masks = NodeMasks(listed=run.bitmap(seeds[: places[-1] + 1]))
    while True:
        batch = combine(list(executor.run(replace(run.make_draw("given", count, count), least=2), masks)))
        if count >= _MOST_COUNT or 8 * batch.members > (_MOST_MEMBERS / 16 if hurried else _MOST_MEMBERS):
            break
        count *= 8
    if batch.samples is None:
        return gains
    offsets, members = unwrap(batch.samples)
    ranks = run.index.rank(seeds)[members].astype(np.int64) - 1
    roots, winners = ranks[offsets[:-1]], np.minimum.reduceat(ranks, offsets[:-1])
    roots, winners = roots[winners < roots], winners[winners < roots]
    shares = np.minimum(masses[-1] / count, gains[roots] / np.bincount(roots, minlength=len(seeds))[roots])
    return (gains + np.bincount(winners, shares, len(seeds)) - np.bincount(roots, shares, len(seeds))).clip(0)
