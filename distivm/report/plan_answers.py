"""What only a plan can say: what is proven, who matters most, how much to spend, and who is next."""

import math
from collections.abc import Iterator, Sequence

from distivm.analysis.advice import NAMED_STAND_INS
from distivm.analysis.findings import Pick, Spending, Step
from distivm.display import amount, counted, people, percent, share
from distivm.report.answers import Answers, listed
from distivm.report.assumptions import rules_of, some
from distivm.result import Result
from distivm.result.caveats import cautious_multiple


class PlanAnswers(Answers[Result]):
    @property
    def has_gains(self) -> bool:
        return self.answer.gains_measured and self.answer.benefit > 0

    @property
    def rules(self) -> list[str]:
        return rules_of(self.answer.parameters)

    def _names(self, picks: Sequence[Pick], most: int) -> str:
        names = [str(pick.node) for pick in picks[:most]]
        return listed([*names, f"{len(picks) - most:,} more"] if len(picks) > most else names)

    def changes(self, most: int) -> Iterator[str]:
        if (changes := self.answer.changes) is None:
            return
        if not (changes.added or changes.removed):
            yield "The list in use needs no change."
        for verb, labels in (("Add to", changes.added), ("Remove from", changes.removed)):
            if labels:
                yield f"{verb} the list in use {people(len(labels))}: {some(labels, most)}."

    def proof(self) -> Iterator[str]:
        result, units = self.answer, self.units
        if not result.optimum_upper:  # a share of nothing would mislead
            return
        limits = [name for name in ("include", "exclude") if result.parameters.get(name)]
        limits += [name for name in self.rules if name not in ("fair", "robust")]
        within = f" within {self.options(limits)}" if limits else ""
        worth = f"the expected {self.measure} is at least {units.bound(result.benefit.lower)}"
        upper = units.bound(result.optimum_upper, up=True)
        if least := result.least_share:
            claim = (
                f"the least share is at least {percent(least.lower)}, and no plan{within} can have over "
                f"{percent(least.upper, up=True)}; {worth}"
            )
        elif result.cost_lower:
            goal = units.labelled_benefit(amount(result.parameters["goal"]))
            least_cost = units.cost_bound(result.cost_lower)
            claim = f"{worth}, and no plan{within} that costs less than {least_cost} can expect {goal}"
        elif result.cost_lower is not None:
            claim = (
                f"{worth}. Nothing is proven of the least that the goal can cost" if result.cost else worth
            )
        elif result.seeds:
            ratio = percent(result.certified_ratio)
            claim = f"{worth}, which is at least {ratio} of the best possible{within} (at most {upper})"
        else:
            claim = f"the best possible{within} is at most {upper}"
        yield f"{self._proven(result.parameters['delta'])} {claim}."
        if "lower" in (claims := result.claims):
            yield (
                f"The algorithm itself claims at least {amount(claims['lower'])}, and an optimum of at most "
                f"{amount(claims['optimum_upper'])}. Its claims are not proven."
            )

    def star(self) -> Iterator[str]:
        """Name a recruit who brings over half. Gains flatter early picks, so go by what its loss costs."""
        result, gains, refusal = self.answer, self.answer.seed_gains, self.findings.refusal
        if len(gains) <= 2 or not self.has_gains:
            return
        part = result.benefit - refusal.rest if refusal else max(gains)
        if part > 0.5 * result.benefit:
            who = result.seeds[gains.index(max(gains))]
            yield f"One recruit does most of the work: {who} brings {share(part, result.benefit)} of it."

    def _outlay(self, step: Step) -> str:
        return counted(step.count, "recruit") if self.units.counts_recruits else self.units.cost(step.cost)

    def spending(self) -> Iterator[str]:
        """Advise on the budget. The advice ignores any goal or rule, and says so."""
        aside = [*self.rules, "goal"] if self.answer.parameters.get("goal") else self.rules
        for at, sentence in enumerate(self._spending()):
            lowered = sentence[0].lower() + sentence[1:]
            yield f"Setting {self.options(aside)} aside, {lowered}" if aside and not at else sentence

    def _spending(self) -> Iterator[str]:
        spending, result = self.findings.spending, self.answer
        if not spending or not self.has_gains:
            return
        if spending.stops_paying_at is not None:
            yield from self._break_even(spending, spending.stops_paying_at)
        elif (tail := spending.tail) and tail.cost:
            part = share(tail.gain, math.fsum(result.seed_gains))
            yield f"The last {self._outlay(tail)} of this plan would bring {part} of its {self.measure}."
        if more := spending.more:
            yield self._more(more)
        elif self.findings.further is not None:
            yield f"More money was not seen to buy any more {self.measure}."
        if (multiple := cautious_multiple(result.graph)) is not None:
            yield from self._cautious(spending, f"the cautious scenario ({multiple:g}x)")

    def _cautious(self, spending: Spending, scenario: str) -> Iterator[str]:
        """Learned probabilities include likeness, which no money buys. Say what is left without it."""
        units, cautious, more = self.units, spending.cautious, spending.more
        if cautious is None:
            yield f"This advice was not checked in {scenario}, and may not hold there."
            return
        if cautious.holds:
            yield f"This advice holds in {scenario} too."
        elif peak := cautious.stops_paying_at:
            yield (
                f"This advice does not hold in {scenario}: there, spending on these people stops paying at "
                f"about {units.cost(peak)}."
            )
        elif peak is not None:
            yield f"This advice does not hold in {scenario}: there, none of this spending pays."
        if more and cautious.more_gain is not None:
            where = f"In {scenario}" if cautious.holds is None else "There"
            gain = units.benefit(cautious.more_gain)
            yield f"{where}, another {self._outlay(more)} would add about {gain}."

    def _break_even(self, spending: Spending, peak: float) -> Iterator[str]:
        units, tail = self.units, spending.tail
        if not peak and self.answer.cost:
            yield "No part of this plan earns back its cost."
        elif spending.open_ended:
            yield f"Spending still pays at {units.cost(peak)}."
        elif peak > self.answer.cost:
            yield f"Spending keeps paying up to about {units.cost(peak)}."
        elif tail:
            adds = f"the last {units.cost(tail.cost)} adds only about {units.benefit(tail.gain)}"
            yield f"Spending stops paying at {units.cost(peak)}: {adds}."
        else:
            yield "Spending stops paying where this plan ends."

    def _more(self, more: Step) -> str:
        units, result = self.units, self.answer
        whom = "" if units.counts_recruits else f", on {people(more.count)},"
        rates = ""
        if not units.both_money and more.cost and result.cost:
            each = "each" if units.counts_recruits else f"for each {units.cost(1)} spent"
            rate = units.benefit(more.gain / more.cost, 2)
            so_far = units.benefit(result.benefit / result.cost, 2)
            rates = f": {rate} {each}, against {so_far} so far"
        return f"Another {self._outlay(more)}{whom} would add about {units.benefit(more.gain)}{rates}."

    def refusal(self) -> Iterator[str]:
        if not (refusal := self.findings.refusal):
            return
        clauses = (
            [f"the rest bring about {self.units.benefit(refusal.rest)}"] if len(self.answer.seeds) > 1 else []
        )
        if picks := refusal.stand_ins:
            gain = self.units.benefit(sum(pick.gain for pick in picks), 2)
            again = " for a second fee" if self.may_decline else ""  # an invitation is not refunded
            clauses.append(
                f"{self._names(picks, NAMED_STAND_INS)}, recruited instead{again}, would add {gain}"
            )
        then = ", and ".join(clauses) or "nothing is left"
        yield f"If {refusal.node}, who adds most, declines, {then}."

    def next_in_line(self) -> Iterator[str]:
        if reserves := self.findings.reserves:
            yield f"Next in line{self.unchecked_rules}: {self._names(reserves, len(reserves))}."
        elif self.findings.further is not None:
            yield f"Nobody else was seen to add {self.measure}."

    @property
    def unchecked_rules(self) -> str:
        """Reserves are ranked by what they add to the total. Stand-ins keep to the limits on seeds."""
        others = [name for name in self.rules if name != "max_seeds"]
        return f", without regard to {self.options(others)}" if others else ""
