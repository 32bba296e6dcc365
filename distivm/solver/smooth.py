"""Each node's smooth worth, which does not toss the coins of its own links, from the tally and one pass.

    worth(v) = b(v) + Σ_x (what the link from v to x brings: see sampling/arc_pass.py) - unit · left_out(v)

A knapsack on these worths bounds the optimum, with the bet for the noise built in. They also vary far less
than counts do, so they guide the choice of seeds while counts are small. docs/method.md has the proof.
"""

import math
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distivm import tuning
from distivm.coverage.margin import Ask, Margin, Values
from distivm.coverage.selection import Estimate, Valuation
from distivm.executors.executor import Columns
from distivm.sampling.arc_pass import SUMS, ArcPass
from distivm.sampling.tally import COUNT, DISCOUNT, LEFT_OUT, LEFT_OUT_ONE, PRICE_ONE
from distivm.solver import bounds
from distivm.solver.run import ACCEPTANCE, OWN, Run
from distivm.solver.upper_bound import Bound, knapsack_of

HAZARD = "hazard"  # a column: see ignition.py


@dataclass(frozen=True)
class SmoothWorth:
    scale: float  # the pass's sums count in 1 / this
    unit: float  # what a sample counts for
    ignition: float = 0.0  # what a hazard of 1 counts for

    def once_won(self, values: Values) -> np.ndarray:
        worth = values[SUMS] / self.scale
        worth += values[OWN]
        if LEFT_OUT in values:
            worth -= self.unit / LEFT_OUT_ONE * values[LEFT_OUT]
            np.maximum(worth, 0.0, out=worth)
        if self.ignition:
            worth += self.ignition * values[HAZARD]
        return worth

    def __call__(self, values: Values) -> np.ndarray:
        return self.once_won(values) * values[ACCEPTANCE] if ACCEPTANCE in values else self.once_won(values)

    def total(self, _tables: object, _first: int, _last: int, values: Values) -> float:
        return float(self.once_won(values).sum())


class Smooth:
    """The smooth worths on a run's present samples. They are tightest for seeds that have this `worth`.

    `cut_chance` is a guess at their chance of touching a sample that was cut.
    """

    def __init__(self, run: Run, seeds: np.ndarray, worth: float, cut_chance: float = 1.0) -> None:
        self._run, index, unit = run, run.index, run.unit
        linear_threshold, typical = run.settings.model == "lt", run.typical_probability
        # At each stake: what the samples are charged whatever the seeds, and a typical link for its worth.
        by_prices = unit * (bounds.PRICE_CHARGES * index.prices).sum(axis=1)
        constants = by_prices + unit * bounds.TOUCH_CHARGES * index.cut * cut_chance
        markups = 1 / (1 - bounds.STAKES) if linear_threshold else 1 + (bounds.TOUCH_CHARGES - 1) * typical
        in_samples = run.sampled_share
        by_links = in_samples * max(worth - float(run.own_worth(seeds).sum()) - constants[0], worth / 8)
        log_inverse_delta = run.certificate.upper_log_inverse_delta
        tangent = bounds.best_tangent(constants + markups * by_links, run.mass, index.size, log_inverse_delta)

        charge = bounds.link_charge(tangent.bet, linear_threshold=linear_threshold)
        self._total = run.unsampled_total + unit * index.members
        self._pass = ArcPass.fitting(tangent.slope * unit, charge, self._total)
        self._sums, self.worth = self._pass_over(self._pass), SmoothWorth(self._pass.scale, self._pass.unit)
        self._base = run.given_worth + tangent.offset + tangent.slope * float(by_prices[tangent.bet])
        self.cut_worth = tangent.slope * unit * float(bounds.TOUCH_CHARGES[tangent.bet]) * index.cut
        self._noise, self._priced_out = max(tangent.noise, 0.0), float(by_prices[0])
        self._markup = 1 + in_samples * (tangent.slope * float(markups[tangent.bet]) - 1)

    def _pass_over(self, arc_pass: ArcPass, *further: Columns) -> Columns:
        run = self._run
        executor, columns = run.executor, run.columns
        run.context.heartbeat.begin("Passing over the arcs")
        with run.context.timing("sharpening"):  # its name in results
            return executor.pass_over(arc_pass, *columns, *further)

    def two_steps_on(self) -> "Smooth | None":
        """Return the worths in which a likely link brings its share of its target's worth, if those hold."""
        if self._run.settings.model == "lt" or self._run.instance.organic is not None:
            return None
        total = self._total + math.fsum(self.ask(self.worth.total))
        arc_pass = ArcPass.fitting(self._pass.unit, self._pass.charge, total)
        arc_pass = replace(arc_pass, likely=tuning.LIKELY_LINK, as_seed=self.worth.once_won)
        further = copy(self)
        further._sums = self._pass_over(arc_pass, self._sums)
        further.worth = SmoothWorth(arc_pass.scale, 0.0)  # what was left out does not apply to those links
        return further

    def ask(self, question: Any, *further: Columns) -> list[Any]:
        return self._run.ask(question, self._sums, *further)

    def _bound(self, ask: Ask, worth: SmoothWorth, base: float, noise: float) -> Bound:
        run = self._run
        knapsack = knapsack_of(run, ask, worth, base, run.plan.smooth_rate)
        packing = knapsack.pack(run.coverage.budget)
        run.plan.smooth_rate = packing.rate
        upper, ceiling = (min(each, run.total_benefit) for each in (packing.value, packing.value - noise))
        return Bound(upper, ceiling, (knapsack,), (replace(knapsack, base=base - noise),))

    def bound(self) -> Bound | None:
        """Under Linear Threshold the bound needs every walk whole, and every member in it to count."""
        run = self._run
        if run.settings.model == "lt" and (run.instance.organic is not None or len(run.given_stops)):
            return None
        return self._bound(self.ask, self.worth, self._base + self.cut_worth, self._noise)

    def with_ignition(self, hazards: Columns, level: float, slope: float, noise: float) -> Bound:
        """Bound the optimum, whose chance of touching a cut sample is at most level + slope · its hazard."""
        return self._bound(
            lambda question: self.ask(question, hazards),
            replace(self.worth, ignition=self.cut_worth * slope),
            self._base + self.cut_worth * level,
            self._noise + self.cut_worth * noise,
        )

    def valuation(self) -> Valuation:
        """Value each node by its smooth worth and its count, each weighed by its precision."""
        base = max(self._priced_out, 0.0) if self._run.plan.short_lists else 0.0
        return Valuation(self.ask, self.worth, self._estimate, (DISCOUNT,), base)

    def _estimate(self, margin: Margin) -> Estimate:
        run, nodes = self._run, margin.nodes
        accepts = 1.0 if run.instance.acceptance is None else run.instance.acceptance[nodes]
        own, certain = run.instance.winnable[nodes] * accepts, run.coverage.certain[nodes]
        worth = own + (margin.worth - own) / self._markup
        if cut := run.plan.cut:  # a seed's own benefit counts only if the giant cascade would have missed it
            worth -= own * cut.reach[nodes]
        # From here on, figures count in samples. At its prices, each counts by its chance of being left over.
        counts = margin.values[COUNT]
        counted = (counts - accepts * margin.values[DISCOUNT] / PRICE_ONE).clip(0)
        expected = np.minimum(worth - certain, run.mass).clip(0) / run.unit
        blend = expected + (counted - expected) * expected / (expected + _trusted_count(expected, counted))
        # The lists say how far a node's samples are more often left over than their prices say, or less.
        each = (blend + counts - counted) / (counts + tuning.OVERLAP_WEIGHT)
        # Short lists make a node that is not on them seem untouched.
        most_gain = certain + run.unit * blend if run.plan.short_lists else np.full(len(nodes), np.inf)
        return Estimate(certain + run.unit * (blend - each * counted), run.unit * each, most_gain)


def _trusted_count(expected: np.ndarray, counted: np.ndarray) -> float:
    """Return the count that is as precise as a smooth worth. Among cliques it is far lower than usual."""
    weight = np.square(tuning.TRUSTED_COUNT / (tuning.TRUSTED_COUNT + expected))
    # How much more the two differ than the noise in the counts explains.
    excess = float((weight * (np.square(expected - counted) - expected)).sum())
    squares = float((weight * np.square(expected)).sum())
    return min(max(squares / excess, 1.0), tuning.TRUSTED_COUNT) if excess > 0 else tuning.TRUSTED_COUNT
