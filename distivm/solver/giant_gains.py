"""Share a huge giant cascade among the seeds. Its samples are too dear to follow to their first seed."""

from dataclasses import dataclass

import numpy as np

from distivm.runtime.arrays import read_only
from distivm.runtime.streams import stream_key
from distivm.sampling.forward import run_cascades
from distivm.sampling.giant_trials import Ignitions, add_trials
from distivm.solver.run import Run

_LEAST_TRIALS, _MOST_TRIALS = 1 << 10, 1 << 18  # a share's standard error is at most 1.6 %, or 0.1 %
_MOST_WORK = 1 << 23  # nodes and arcs visited, after which the trials are not doubled again
_PROBES, _TRIES = 3, 8  # marks from which the giant is set off, to see that it is one; and cascades from each
_MOST_MARKS = 0.75  # the share of the marks that such a cascade must reach


@dataclass(frozen=True)
class GiantShares:
    chance: np.ndarray  # that each seed is the first to set the giant off
    before: np.ndarray  # the benefit that each can expect to add while nobody has

    def credit(self, hits: np.ndarray, giants: int, certain: np.ndarray, unit: float) -> np.ndarray:
        """Return each seed's samples: its `hits` among the small ones, and its part of the `giants`.

        A seed may reach some of the giant's people without setting it off. Those are its own. A later seed
        that sets it off gains only the rest.
        """
        unlit = np.maximum(1 - self.chance.cumsum(), 1e-12)  # the chance that no seed so far has set it off
        own = np.maximum((self.before / unlit - certain) / unit - hits, 0)  # in that case
        left = np.maximum(giants - (own.cumsum() - own), 0)  # of the giant, after the earlier seeds' own
        return hits + unlit * own + self.chance * left


def _is_one_giant(run: Run, marks: np.ndarray, marked: np.ndarray) -> bool:
    """Say whether the marks set each other off. Separate giants may each have a seed of their own."""
    spread = run.context.spread._replace(
        benefit=read_only(marked.astype(float)), acceptance=read_only(np.empty(0))
    )
    key, no_hits = stream_key(run.settings.random_seed, "one giant"), np.empty(0, np.int64)

    def reaches_most(mark: np.ndarray, trial: int) -> bool:
        run.check()
        outcomes, _ = run_cascades(spread, mark, key, trial, trial + 1, no_hits)
        return bool(outcomes.benefit[0] >= _MOST_MARKS * len(marks))

    probes = np.unique(marks[np.linspace(0, len(marks) - 1, _PROBES).astype(int)]).astype(np.int64)
    return len(marks) == 1 or all(
        any(reaches_most(mark, trial) for trial in range(_TRIES)) for mark in probes[:, None]
    )


def giant_shares(run: Run, seeds: np.ndarray, marks: np.ndarray) -> GiantShares | None:
    """`marks` are nodes that reach the whole giant. Return None if they belong to several giants."""
    marked = np.zeros(run.index.node_count, bool)
    marked[marks] = True
    if not _is_one_giant(run, marks, marked):
        return None
    key, sums = stream_key(run.settings.random_seed, "ignition"), Ignitions(*np.zeros((2, len(seeds))))
    trials, work = 0, 0
    while trials < _LEAST_TRIALS or (trials < _MOST_TRIALS and work < _MOST_WORK):
        run.check()
        span = trials, max(2 * trials, 64)
        work += add_trials(run.context.spread, seeds.astype(np.int64), marked, key, span, sums)
        trials = span[1]
    return GiantShares(sums.first / trials, sums.before / trials)
