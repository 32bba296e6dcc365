"""From a history to probabilities and their diagnostics.

1. Test for influence.
2. Set a fifth of the log aside. Tune the shrinkage on the other four, each held out in turn.
3. Fit on those four, and score the fifth, which nothing has seen.
4. Backtest on that fifth. A small log holds out each other fifth too, from a fresh fit with no tuning.
5. Measure how much the items differ, for the scenarios.
6. Fit on everything.

A fit goes on from an earlier one only if it may see all that the earlier one saw.
"""

from collections.abc import Callable

import numpy as np

from distivm.learning.appeal import measure_appeals
from distivm.learning.background import with_background
from distivm.learning.backtest import SizeForecasts, first_adopter_count, forecast_sizes, summarise
from distivm.learning.credit import Prior
from distivm.learning.cross_validation import Validation, tune
from distivm.learning.diagnostics import Backtest, CampaignOutlook, Diagnostics, HeldOut
from distivm.learning.evidence import Evidence, gather
from distivm.learning.fitting import Fit, Strengths, constant_probability, fit
from distivm.learning.forecasts import score
from distivm.learning.history import History, Timelines, timelines
from distivm.learning.item_model import ItemModel, item_model
from distivm.learning.verdict import judge
from distivm.problem import Graph
from distivm.result.caveats import CAUTIOUS
from distivm.runtime.streams import stream_key
from distivm.runtime.threads import ThreadPool

_FOLDS = 5
_LEAST_ITEMS = 10  # to hold out items; with fewer, nodes are held out
# Where nodes are held out in place of items, a held-out node has no adoptions in the fit. So the strengths
# for arcs and for targets cannot be tuned. They are set high, since low ones overstate a single campaign.
_WITHOUT_ITEMS = Strengths(arc=8.0, susceptibility=8.0)
_SMALL = 1 << 20  # arcs and adoptions. Beyond this, one fold holds enough to tune three numbers
_LEAST_TUNING_ARCS = 1 << 17  # or one for every eight adoptions: what each strength is tried on
# A round of the fit visits every arc and every possible cause. The first few rounds bring nearly all the
# gain. So a fit is allowed visits in proportion to the log's size, and takes as many rounds as they cover.
_MOST_ROUNDS = 16
_VISITS_AN_ADOPTION, _LEAST_VISITS = 16, 1 << 24
_CAUSES_A_VISIT = 4
# Appeals are measured, and sizes forecast, on a sample of the items: enough for a mean within a few percent,
# and fewer where they are so large that they would hold more than this many adoptions.
_FEWEST_SAMPLED, _MOST_SAMPLED, _SAMPLED_ADOPTIONS = 50, 500, 1 << 16
_WEAK, _STRONG = 0.1, 0.9  # quantiles of the items' appeal, over its mean
_APPEAL_DRAWS = 20_000  # for those quantiles, to two digits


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
        self._random = self._stream("folds")
        self._item_order = self._random.permutation(history.item_count)
        self._latest: Prior | None = None  # of the last fit, which the next goes on from
        self._is_small = graph.arc_count + len(history.items) <= _SMALL
        self._sizes = np.bincount(history.items)  # of the items
        self._by_items = history.item_count >= _LEAST_ITEMS
        order = self._item_order if self._by_items else self._random.permutation(graph.node_count)
        self.folds = np.empty(len(order), np.int8)  # of each item, or else of each node; 0 is set aside
        self.folds[order] = np.arange(len(order)) % _FOLDS

    def learn(self) -> tuple[np.ndarray, Diagnostics]:
        """Return each arc's probability, in the graph's order."""
        graph, history = self._graph, self._history
        self._on_step("testing for influence")
        verdict = judge(graph, history, self._item_order, self._window, self._random_seed, self._pool)
        influence = verdict.name != "no_influence"
        strengths = self._tune() if influence else Strengths()
        held_out, model = self._check(strengths if influence else None)
        backtest = None if model is None else self._backtest(model, influence)
        scenarios = self._scenarios(model, verdict.cautious) if influence else ()
        del model  # it is as large as the graph

        evidence, background_rate = self._known("final fit", history, np.ones(graph.node_count, bool))
        fitted = self._fit("final fit", evidence, strengths, self._latest) if influence else None
        probabilities = self._probabilities(fitted)
        return probabilities, Diagnostics(
            verdict=verdict.name,
            items=history.item_count,
            adoptions=len(history.items),
            ties=evidence.ties,
            background_rate=background_rate,
            mean_probability=float(probabilities.mean()),
            tried_share=int(np.count_nonzero(evidence.trials)) / graph.arc_count,
            followed_share=sum(len(causes.arcs) for causes in evidence.causes) / graph.arc_count,
            shrinkage=strengths._asdict(),
            shuffle_test=verdict.shuffles,
            timing_test=verdict.timing,
            held_out_by="items" if self._by_items else "nodes",
            held_out=held_out,
            backtest=backtest,
            scenarios=scenarios,
            coarse_times=verdict.coarse_times,
        )

    def _part(self, chosen: np.ndarray) -> tuple[History, np.ndarray]:
        """Return the history and the rows that these items, or nodes, stand for."""
        if self._by_items:
            return self._history.of_items(chosen), np.ones(self._graph.node_count, bool)
        return self._history, chosen

    def _gather(self, step: str, history: History, rows: np.ndarray) -> Evidence:
        self._on_step(f"{step}: counting exposures")
        return gather(self._graph, history, rows, self._window, self._pool)

    def _known(self, step: str, history: History, rows: np.ndarray) -> tuple[Evidence, float]:
        """Return the evidence for a fit, and the background rate."""
        return with_background(self._graph, history, rows, self._gather(step, history, rows), self._pool)

    def _fit(self, step: str, evidence: Evidence, strengths: Strengths, start: Prior | None) -> Fit:
        visits = max(_LEAST_VISITS, _VISITS_AN_ADOPTION * len(self._history.items))
        pairs = sum(len(causes.adoptions) for causes in evidence.causes)
        rounds = min(max(visits // (self._graph.arc_count + pairs // _CAUSES_A_VISIT), 1), _MOST_ROUNDS)
        return fit(
            self._graph,
            evidence,
            strengths,
            start,
            rounds,
            self._pool,
            lambda number: self._on_step(f"{step}: round {number} of {rounds}"),
        )

    def _probabilities(self, fitted: Fit | None) -> np.ndarray:
        return fitted.probabilities(self._pool) if fitted else np.zeros(self._graph.arc_count)

    def _tune(self) -> Strengths:
        graph, adoptions = self._graph, len(self._history.items)
        share = max(_LEAST_TUNING_ARCS, adoptions / 8) / graph.arc_count
        start = Strengths() if self._by_items else _WITHOUT_ITEMS
        sample = self._random.random_sample(graph.node_count) < share

        def validation(fold: int) -> Validation:
            known, _ = self._known("tuning", *self._part((self.folds != 0) & (self.folds != fold)))
            history, rows = self._part(self.folds == fold)
            fitted = self._fit("tuning", known, start, None)
            self._latest = fitted.prior
            return Validation(fitted, self._gather("tuning", history, rows & sample))

        folds = range(1, _FOLDS if self._is_small else 2)
        return tune([validation(fold) for fold in folds], start, self._pool)

    def _check(self, strengths: Strengths | None) -> tuple[HeldOut | None, ItemModel | None]:
        """Score a fit on the fifth that was set aside. Without strengths, score probabilities of 0.

        Where that fifth is of items, return the fit as a model of how they spread, too.
        """
        known, _ = self._known("checking", *self._part(self.folds != 0))
        fitted = self._fit("checking", known, strengths, self._latest) if strengths else None
        self._latest = fitted.prior if fitted else None
        self._on_step("checking: forecasting the held-out adoptions")
        fill = fitted.fill if fitted else lambda _, out: out.fill(0)
        rates = constant_probability(known), known.background
        held_out = score(self._graph, self._part(self.folds == 0), fill, *rates, self._window, self._pool)
        if not self._by_items:
            return held_out, None
        return held_out, item_model(self._graph, self._probabilities(fitted), known)

    def _backtest(self, model: ItemModel, influence: bool) -> Backtest | None:
        """`model` has not seen fold 0. Sizes vary so much that a small log needs the other folds too."""
        first_adopters = first_adopter_count(self._sizes[self.folds != 0])
        begun, found = self._sizes >= first_adopters, list[SizeForecasts]()
        for fold in range(_FOLDS if self._is_small else 1):
            others, these = begun & (self.folds != fold), begun & (self.folds == fold)
            if not (others.any() and these.any()) or sum(len(each.actual) for each in found) >= _MOST_SAMPLED:
                continue
            if fold:  # the tuning has seen this fold, so its strengths may not be used
                known, _ = self._known("backtest", *self._part(self.folds != fold))
                fitted = self._fit("backtest", known, Strengths(), None) if influence else None
                model = item_model(self._graph, self._probabilities(fitted), known)
            self._on_step("backtest: forecasting the held-out items")
            logs = self._sample(others, others), self._sample(these, others)
            random = self._stream("backtest", fold)
            found.append(forecast_sizes(model, *logs, first_adopters, self._window, random, self._pool))
        return summarise(found, first_adopters) if found else None

    def _sample(self, chosen: np.ndarray, known: np.ndarray) -> Timelines:
        """Return some of the chosen items, at random. How many follows from the sizes of the known ones."""
        count = np.clip(_SAMPLED_ADOPTIONS // self._sizes[known].mean(), _FEWEST_SAMPLED, _MOST_SAMPLED)
        return timelines(self._history, self._item_order[chosen[self._item_order]][: int(count)])

    def _stream(self, purpose: str, number: int = 0) -> np.random.RandomState:
        """The legacy generator's stream is the same in every numpy release."""
        return np.random.RandomState(int(stream_key(self._random_seed, purpose, number)) >> 32)

    def _scenarios(self, model: ItemModel | None, cautious: float) -> tuple[CampaignOutlook, ...]:
        """A few items cannot show how items differ, so half and double stand in for that."""
        weak, strong = 0.5, 2.0
        if model is not None:
            everything = self._sizes > 0
            log = self._sample(everything, everything)
            appeals = measure_appeals(model, log, log.openings(1), self._window)
            drawn = appeals.draw(np.arange(_APPEAL_DRAWS) % len(log.sizes), self._stream("scenarios"))[:, 0]
            weak, strong = np.quantile(drawn / drawn.mean(), [_WEAK, _STRONG])
        multiples = {"a weak item": weak, "a strong item": strong, CAUTIOUS: cautious}
        return tuple(CampaignOutlook(name, float(f"{multiple:.2g}")) for name, multiple in multiples.items())
