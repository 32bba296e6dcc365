"""Draw once, ask often: selection samples that pass from the run at one budget to the run at a lower one.

The upper bounds hold for whichever set is the best at a budget, however the samples came to be drawn. Only
validation must be new, so each run has its own random streams.
"""

from dataclasses import replace

import numpy as np

from distivm.coverage.index import Index
from distivm.solver.budget import BudgetSearch


class SharedSamples:
    """Serves the runs of one campaign, the highest budget first: its lists have all whom the others need."""

    def __init__(self) -> None:
        self.runs = 0
        self._last: BudgetSearch | None = None  # whose samples are kept
        self._index: Index | None = None

    def lend(self, run: BudgetSearch) -> None:
        """Start a run from the kept samples, if it would draw its own in the same way."""
        self.runs += 1
        if self.runs > 1:
            run.name += f" {self.runs}"
            # Its bounds may come to rest on the first samples of any run so far, so δ must cover them all.
            run.certificate.samples_share /= self.runs
        last, index = self._last, self._index
        if not (last and index and np.array_equal(last.unsampled, run.unsampled) and last.mass == run.mass):
            self.close()
            return
        run.index, self._last, self._index = index, None, None
        run.state.plan = replace(last.plan, seeds_seen=(0, 0, 0), density=0.0, ways={}, afresh=False)
        run.state.work, run.state.selection_samples = index.work, index.size
        run.first_luck = last.luck, last.regret
        run.drawing_seconds = run.context.statistics["shared_seconds"] = last.drawing_seconds

    def keep(self, run: BudgetSearch) -> None:
        """Take a finished run's samples, unless they were cut or priced for its own seeds."""
        index, plan = run.index, run.plan
        if run.is_hurried or index.generation > 1 or plan.cut or plan.fit or index.tally is None:
            return
        index.stored_tally, index.tally = run.executor.fetch(index.tally), None
        self._last, self._index, run.owns_index = run, index, False

    def start_anew(self) -> None:
        self.close()
        self.runs = 0

    def close(self) -> None:
        if self._index:
            self._index.storage.close()
        self._last = self._index = None
