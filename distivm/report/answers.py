"""The answers for the person who signs, as sentences that the summary and the report share."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import TYPE_CHECKING, Any

from distivm.display import amount, counted, estimate, people, rough, share

if TYPE_CHECKING:
    from distivm.analysis.findings import Findings
    from distivm.analysis.follow_ups import Pick
    from distivm.result import Result

MARGIN = "A figure after ± is the margin of error: two standard errors."
_MOST_OF_IT = 0.9  # of the benefit, for "where spending stops paying"
_REPLACEABLE = 0.25  # of the best recruit's gain: the most that losing them may cost, to be called so
_ROUNDING = 1e-9


def outcomes(percentiles: dict[int, float], cascades: int) -> str:
    bad, usual, good = (rough(percentiles[rank], 3) for rank in (5, 50, 95))
    if bad == good:
        return f"Bad and good campaigns differ little: nine in ten bring about {usual}."
    return (
        f"A bad campaign brings {bad} and a good one {good}: the 5th and 95th percentiles of {cascades:,} "
        f"simulated. The middle one brings {usual}."
    )


def audience(graph: dict[str, Any], parameters: dict[str, Any], seeds: str) -> str:
    """Say whom a count of people reached is out of, and that it has the seeds in it."""
    adopted = len(parameters.get("adopted", []))
    among = f"{graph['nodes'] - adopted:,} {'who have not yet adopted' if adopted else 'in the network'}"
    return (
        f"the {among}, counting the {seeds}{' who accept' * (parameters.get('acceptance') not in (None, 1))}"
    )


@dataclass(frozen=True)
class Answers:
    """Each method yields the sentences that answer one question, or none if it cannot be answered."""

    result: Result
    findings: Findings
    name: Callable[[object], str]  # makes a label safe to show. All other text is the package's own

    @property
    def worth(self) -> str:
        return estimate(self.result.benefit, self.result.benefit.standard_error)

    @property
    def has_gains(self) -> bool:
        return self.result.gains_measured and self.result.benefit > 0

    @property
    def may_decline(self) -> bool:
        return self.result.parameters.get("acceptance") not in (None, 1)

    def gain(self, value: float) -> str:
        """Show what some seeds add. With samples behind it, its fourth digit is noise."""
        return rough(value, 3) if self.result.benefit.standard_error else amount(value)

    def _names(self, picks: Sequence[Pick], most: int = 3) -> str:
        names = [self.name(pick.label) for pick in picks[:most]]
        names += [f"{len(picks) - most:,} more"] * (len(picks) > most)
        return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

    def star(self) -> Iterator[str]:
        result, gains = self.result, self.result.seed_gains
        if len(gains) > 2 and self.has_gains and (top := max(gains)) > 0.5 * (whole := math.fsum(gains)):
            at = gains.index(top)
            yield (
                f"One recruit does most of the work: {self.name(result.seeds[at])} brings "
                f"about {self.gain(top)}, "
                f"or {share(top, whole)} of the benefit, at a cost of {amount(result.seed_costs[at])}. "
                f"The other {len(gains) - 1:,} add about {self.gain(whole - top)}."
            )

    def without_star(self) -> Iterator[str]:
        """An early pick is credited with all that it shares with later ones, so it seems irreplaceable."""
        refusal = self.findings.follow_ups and self.findings.follow_ups.refusal
        if not refusal or not any(self.star()):
            return
        if self.result.benefit - refusal.rest < _REPLACEABLE * max(self.result.seed_gains):
            yield (
                "The plan does not hang on that one, since the others reach much the same people: "
                f"alone they would bring about {self.gain(refusal.rest)}."
            )

    def reach(self) -> Iterator[str]:
        result, findings = self.result, self.findings
        if (reached := findings.people) is not None:
            among = audience(result.graph, result.parameters, "recruits")
            yield f"People reached: {estimate(reached, reached.standard_error)} of {among}."
        total = findings.total_benefit
        of_all = (
            f", which is {share(min(result.benefit, total), total)} of the {amount(total)} "
            f"that everyone{' else' * bool(result.parameters.get('adopted'))} would bring"
            if total
            else ""
        )
        yield f"Expected benefit: {self.worth}{of_all}."

    def word_of_mouth(self) -> Iterator[str]:
        benefit, own = self.result.benefit, self.findings.own_benefit
        if own is None or not benefit:
            return
        if (passed := benefit - own) <= _ROUNDING * benefit:
            yield "All of it is the recruits' own benefit: word of mouth was not seen to add any."
        else:
            yield (
                f"The recruits' own benefit is {amount(own)}{', allowing for refusals' * self.may_decline}. "
                "Word of mouth adds "
                f"{estimate(passed, benefit.standard_error)}, or {share(passed, benefit)} of the whole."
            )

    def outcomes(self) -> Iterator[str]:
        if self.findings.percentiles:
            yield outcomes(self.findings.percentiles, self.findings.cascades)

    def returns(self) -> Iterator[str]:
        result, count = self.result, len(self.result.seeds)
        if count < 2 or not result.cost or not self.has_gains:
            return
        spent, gained = list(accumulate(result.seed_costs)), list(accumulate(result.seed_gains))
        last = next(at for at, value in enumerate(gained) if value >= _MOST_OF_IT * gained[-1])

        def first(at: int) -> str:
            return f"the first {at + 1:,} picks" if at else "the first pick"

        if (rest := result.cost - spent[last]) > _ROUNDING * result.cost:
            yield (
                f"Spending {amount(spent[last])}, on {first(last)}, buys "
                f"{share(gained[last], gained[-1])} of the "
                f"benefit. The remaining {amount(rest)} buys about {self.gain(gained[-1] - gained[last])}."
            )
        else:
            yield "Spending pays to the end: it takes all of it to reach nine tenths of the benefit."
        if self.findings.same_units:
            peak = max(range(count), key=lambda at: gained[at] - spent[at])
            if gained[peak] <= spent[peak]:
                verdict = "no part of this plan earns back its cost"
            elif result.cost - spent[peak] > _ROUNDING * result.cost:
                verdict = f"spending stops paying at {amount(spent[peak])}, after {first(peak)}"
            else:
                verdict = "spending still pays at the end of this plan"
            yield f"If cost and benefit are in the same money, {verdict}."

    def little_more(self) -> Iterator[str]:
        if not (follow_ups := self.findings.follow_ups):
            return
        if not (picks := follow_ups.little_more):
            yield "A little more money was not seen to buy any more benefit."
            return
        cost, gain, result = sum(pick.cost for pick in picks), sum(pick.gain for pick in picks), self.result
        rates = ""
        if cost and result.cost:
            rates = (
                f": {rough(gain / cost)} for each 1 spent, against "
                f"{rough(result.benefit / result.cost)} in this plan"
            )
        yield f"Another {amount(cost)} would recruit {len(picks):,} more and add about {rough(gain)}{rates}."

    def rival(self) -> Iterator[str]:
        if not (rival := self.findings.rival):
            return
        if rival.is_the_plan:
            yield "These recruits are also the biggest accounts that the money can buy."
            return
        ours, theirs = self.result.benefit, rival.benefit
        noise = 2 * math.hypot(ours.standard_error, theirs.standard_error) + _ROUNDING * ours
        if abs(ours - theirs) <= noise:
            verdict = "the same as this plan, within the margin of error"
        elif ours < theirs:
            verdict = f"this plan brings {share(theirs - ours, theirs)} less"
        elif ours < 3 * theirs:
            verdict = f"this plan brings {share(ours - theirs, theirs)} more"
        else:
            verdict = (
                f"this plan brings {rough(ours / theirs)} times as much"
                if theirs
                else "this plan does better"
            )
        yield (
            f"The same money spent on the biggest accounts ({people(rival.count)}, "
            f"for {amount(rival.cost)}) "
            f"would bring {estimate(theirs, theirs.standard_error)}: {verdict}."
        )

    def next_in_line(self) -> Iterator[str]:
        if follow_ups := self.findings.follow_ups:
            picks = follow_ups.next_in_line
            yield (
                f"Next in line: {self._names(picks, len(picks))}."
                if picks
                else "Nobody else was seen to add benefit."
            )

    def refusal(self) -> Iterator[str]:
        if not self.findings.follow_ups or not (refusal := self.findings.follow_ups.refusal):
            return
        who = self.name(refusal.label)
        if (others := len(self.result.seeds) - 1) > 0:
            rest = counted(others, "recruit still brings", "recruits still bring")
            yield f"If {who}, who adds most, declines, the other {rest} about {self.gain(refusal.rest)}."
        else:
            yield f"If {who} declines, nothing is left of this plan."
        if picks := refusal.stand_ins:
            gain = sum(pick.gain for pick in picks)
            money = (
                "As much money again" if self.may_decline else "The money"
            )  # an invitation is not refunded
            yield f"{money} is then best spent on {self._names(picks)}, adding about {rough(gain)}."

    def left_out(self) -> Iterator[str]:
        for what, why in self.findings.left_out:
            yield f"Left out, because {why}: {what}."
