"""From a history to probabilities and their diagnostics.

1. Test for influence, against shuffles.
2. Set a fifth of the log aside. Tune the shrinkage on the other four, each held out in turn.
3. Fit on those four, and score the fifth, which nothing has seen.
4. Fit on everything.

Each fit sees all that the one before it saw, so it can go on from there and learn nothing that it must not.
"""

from collections.abc import Callable

import numpy as np

from distivm.learning.credit import Prior
from distivm.learning.diagnostics import Diagnostics, HeldOut
from distivm.learning.evidence import Evidence, gather
from distivm.learning.fitting import Fit, Strengths, constant_probability, fit
from distivm.learning.forecasts import score
from distivm.learning.history import History
from distivm.learning.shuffles import shuffle_test
from distivm.learning.tuning import Validation, tune
from distivm.problem import Graph
from distivm.runtime.streams import stream_key
from distivm.runtime.threads import ThreadPool

_FOLDS = 5
_LEAST_ITEMS = 10  # to hold out items; with fewer, nodes are held out
# A held-out node has no record, so nothing tests how far to trust that of a target or of its arcs.
# Trusting it as much as a long log's overstated the arcs of one simulated campaign by two fifths.
_WITHOUT_ITEMS = Strengths(arc=8.0, susceptibility=8.0)
_SMALL = 1 << 20  # arcs and adoptions. Beyond this, one fold holds enough to tune three numbers
_LEAST_TUNING_ARCS = 1 << 17  # or one for every eight adoptions: what each strength is tried on
# A round passes over every arc and every possible cause. The first few bring nearly all the gain, so a
# fit takes as many as a number of visits that follows the size of the log will pay for.
_MOST_ROUNDS = 16
_VISITS_AN_ADOPTION, _LEAST_VISITS = 16, 1 << 24
_CAUSES_A_VISIT = 4


class Learner:
    """`window` is in the unit of the history's times; `on_step` is told what is under way."""

    def __init__(
        self,
        graph: Graph,
        history: History,
        window: float,
        random_seed: int,
        pool: ThreadPool,
        on_step: Callable[[str], None],
    ) -> None:
        self._graph, self._history, self._window = graph, history, window
        self._random_seed, self._pool, self._on_step = random_seed, pool, on_step
        # The legacy generator's stream is the same in every numpy release.
        self._random = np.random.RandomState(int(stream_key(random_seed, "folds")) >> 32)
        self._item_order = self._random.permutation(history.item_count)
        self._latest: Prior | None = None
        self._by_items = history.item_count >= _LEAST_ITEMS
        order = self._item_order if self._by_items else self._random.permutation(graph.node_count)
        self.folds = np.empty(len(order), np.int8)  # of each item, or else of each node; 0 is set aside
        self.folds[order] = np.arange(len(order)) % _FOLDS

    def learn(self) -> tuple[np.ndarray, Diagnostics]:
        """Return each arc's probability, in the graph's order."""
        graph, history = self._graph, self._history
        self._on_step("testing for influence")
        test = shuffle_test(graph, history, self._item_order, self._window, self._random_seed, self._pool)
        influence = test.verdict != "no_influence"
        strengths = self._tune() if influence else Strengths()
        held_out = self._check(strengths if influence else None)

        evidence = self._gather("final fit", history, np.ones(graph.node_count, bool))
        probabilities = np.zeros(graph.arc_count)
        if influence:
            fitted = self._fit("final fit", evidence, strengths)
            parts = [
                probabilities[graph.offsets[first] : graph.offsets[stop]] for first, stop in evidence.blocks
            ]
            self._pool.map(lambda block: fitted.fill(block, parts[block]), range(len(parts)))
        return probabilities, Diagnostics(
            verdict=test.verdict,
            items=history.item_count,
            adoptions=len(history.items),
            ties=evidence.ties,
            background_rate=evidence.background,
            mean_probability=float(probabilities.mean()),
            tried_share=int(np.count_nonzero(evidence.trials)) / graph.arc_count,
            followed_share=sum(len(causes.arcs) for causes in evidence.causes) / graph.arc_count,
            shrinkage=strengths._asdict(),
            shuffle_test=test,
            held_out_by="items" if self._by_items else "nodes",
            held_out=held_out,
        )

    def _part(self, chosen: np.ndarray) -> tuple[History, np.ndarray]:
        """Return the history and the rows that these items, or nodes, stand for."""
        if self._by_items:
            return self._history.of_items(chosen), np.ones(self._graph.node_count, bool)
        return self._history, chosen

    def _gather(self, step: str, history: History, rows: np.ndarray) -> Evidence:
        self._on_step(f"{step}: counting exposures")
        return gather(self._graph, history, rows, self._window, self._pool)

    def _fit(self, step: str, evidence: Evidence, strengths: Strengths) -> Fit:
        visits = max(_LEAST_VISITS, _VISITS_AN_ADOPTION * len(self._history.items))
        pairs = sum(len(causes.adoptions) for causes in evidence.causes)
        rounds = min(max(visits // (self._graph.arc_count + pairs // _CAUSES_A_VISIT), 1), _MOST_ROUNDS)
        fitted = fit(
            self._graph,
            evidence,
            strengths,
            self._latest,
            rounds,
            self._pool,
            lambda number: self._on_step(f"{step}: round {number} of {rounds}"),
        )
        self._latest = fitted.prior
        return fitted

    def _tune(self) -> Strengths:
        graph, adoptions = self._graph, len(self._history.items)
        share = max(_LEAST_TUNING_ARCS, adoptions / 8) / graph.arc_count
        start = Strengths() if self._by_items else _WITHOUT_ITEMS
        sample = self._random.random_sample(graph.node_count) < share

        def validation(fold: int) -> Validation:
            self._latest = None  # it has seen this fold
            known = self._gather("tuning", *self._part((self.folds != 0) & (self.folds != fold)))
            history, rows = self._part(self.folds == fold)
            return Validation(
                self._fit("tuning", known, start), self._gather("tuning", history, rows & sample)
            )

        folds = range(1, _FOLDS if graph.arc_count + adoptions <= _SMALL else 2)
        return tune([validation(fold) for fold in folds], start, self._pool)

    def _check(self, strengths: Strengths | None) -> HeldOut | None:
        """Without strengths, score probabilities of 0."""
        known = self._gather("checking", *self._part(self.folds != 0))
        fill = self._fit("checking", known, strengths).fill if strengths else lambda _, out: out.fill(0)
        self._on_step("checking: forecasting the held-out adoptions")
        rates = constant_probability(known), known.background
        return score(self._graph, self._part(self.folds == 0), fill, *rates, self._window, self._pool)
