"""What a plan or a list brings, as sentences that the summary and the report share.

They are plain text, with users' labels as they are. The terminal and the page each make them safe to show.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from distivm.analysis.findings import Baseline, Findings, ScenarioOutcome
from distivm.display import Units, confidence, head_count, percent, rough, share
from distivm.options.declaration import flag_of
from distivm.result import Evaluation, Group, Result
from distivm.result.caveats import premise

Subject = TypeVar("Subject", bound=Result | Evaluation, covariant=True)

_HOLDS_UP = 0.9  # of what a plan made for the scenario would bring
_ROUNDING = 1e-9
_PARTS = {
    "outcomes": "the range of outcomes",
    "baselines": "the rivals",
    "scenarios": "what other probabilities would bring",
    "holding": "whether the choice holds up under other probabilities",
    "advice": "who is next in line, and what more money would buy",
    "money": "the net gain, and advice on how much to spend",
}


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


@dataclass(frozen=True)
class Answers(Generic[Subject]):
    """Each method yields the sentences that answer one question, or none if it cannot be answered."""

    answer: Subject
    findings: Findings
    name_option: Callable[[str], str] = flag_of  # a terminal shows an option's flag, and a page uses words

    @property
    def units(self) -> Units:
        return self.findings.units

    def options(self, names: Sequence[str]) -> str:
        return listed([self.name_option(name) for name in names])

    def faults_of(self, rival: Baseline) -> Iterator[str]:
        """Say what unfair advantage a rival has. "Costs more" also fits an answer that had no budget."""
        faults = ["costs more"] if "budget" in rival.breaks else []
        if rules := [name for name in rival.breaks if name != "budget"]:
            faults.append(f"breaks {self.options(rules)}")
        if faults:
            yield listed(faults)

    @property
    def subject(self) -> str:
        return "plan" if isinstance(self.answer, Result) else "list"

    @property
    def measure(self) -> str:
        return "benefit" if self.answer.organic_benefit is None else "lift"

    @property
    def may_decline(self) -> bool:
        return self.answer.parameters.get("acceptance") not in (None, 1)

    @property
    def outcome_range(self) -> str:
        """Return what nine campaigns in ten bring; nothing if that is not known."""
        ranks = self.findings.percentiles or {}
        return " to ".join(dict.fromkeys(self.units.benefit(ranks[at]) for at in (5, 95) if ranks))

    def benefit(self) -> Iterator[str]:
        usually = f" Nine campaigns in ten bring {self.outcome_range}." if self.outcome_range else ""
        yield f"Expected {self.measure}: {self.units.estimate(self.answer.benefit)}.{usually}"

    def lift(self) -> Iterator[str]:
        if (organic := self.answer.organic_benefit) is not None:
            yield (
                f"The lift is what the {self.subject} adds to the {self.units.benefit(organic)} or so that "
                "comes with no campaign."
            )

    def net(self) -> Iterator[str]:
        if (net := self.findings.net) is not None:
            provided = "" if self.units.currency else ", if cost and benefit are the same money"
            yield f"Net {'gain' if net >= 0 else 'loss'}: about {self.net_amount}{provided}."

    @property
    def net_amount(self) -> str:
        """It is worked out from the benefit as shown, so that the reader's own subtraction agrees."""
        shown = float(f"{self.answer.benefit:.3g}")
        return self.units.benefit(abs(shown - self.answer.cost))

    def reach(self) -> Iterator[str]:
        if (reached := self.findings.people) is None:
            return
        customers = self.answer.parameters.get("customers", 0)
        adopted = len(self.answer.parameters.get("adopted", [])) + customers
        among = f"{self.answer.graph['nodes'] - adopted:,}{' who have not yet adopted' if adopted else ''}"
        title = "People reached" if self.answer.organic_benefit is None else "Extra people won"
        recruits = "the recruits who accept" if self.may_decline else "the recruits"
        counting = "" if customers else f", counting {recruits}"
        yield f"{title}: about {head_count(reached)} of {among}{counting}."

    def word_of_mouth(self) -> Iterator[str]:
        benefit, own = self.answer.benefit, self.findings.own_benefit
        if own is None or not benefit:
            return
        if (passed := benefit - own) <= _ROUNDING * benefit:
            yield "Word of mouth was not seen to add to the recruits' own benefit."
        else:
            yield f"Word of mouth brings {share(passed, benefit)} of the benefit."

    @property
    def distinct_baselines(self) -> list[Baseline]:
        """Of the rules that choose the same people, only the first is shown."""
        kinds: dict[object, Baseline] = {}
        for each in self.findings.baselines:
            kinds.setdefault(each.name if each.is_own_list else frozenset(each.seeds), each)
        return list(kinds.values())

    @property
    def strongest(self) -> Baseline | None:
        """A list that costs more than the budget is no rival."""
        return next((each for each in self.findings.baselines if "budget" not in each.breaks), None)

    def edge_over(self, rival: Baseline) -> str:
        """Return "15 % more", or the like."""
        ours, theirs = self.answer.benefit, rival.benefit
        if not rival.is_the_plan and theirs.exceeds(ours):
            return f"{share(theirs - ours, theirs)} less"
        if rival.is_the_plan or not ours.exceeds(theirs):
            return "about the same"
        if ours < 2 * theirs:
            return f"{share(ours - theirs, theirs)} more"
        return f"{rough(ours / theirs)} times as much" if theirs else "more"

    def _against(self, rival: Baseline) -> str:
        if rival.is_the_plan:
            return f"{rival.name}, who are the very same people."
        price = f" for {self.units.cost(rival.cost)}" if rival.is_own_list else ""
        breaks = "".join(f", which {fault}" for fault in self.faults_of(rival))
        if self.answer.parameters.get("fair") and rival.least_share is not None:
            breaks += f", with a least share of {share(rival.least_share, 1)}"
        return (
            f"{rival.name}, at about {self.units.benefit(rival.benefit)}{price}{breaks}. "
            f"This {self.subject} brings {self.edge_over(rival)}."
        )

    def rival(self) -> Iterator[str]:
        if strongest := self.strongest:
            yield f"Strongest rival: {self._against(strongest)}"

    def own_lists(self) -> Iterator[str]:
        for each in self.findings.baselines:
            if each.is_own_list and each is not self.strongest:
                yield f"Compared with {self._against(each)}"

    def other_probabilities(self) -> Iterator[str]:
        if not (outcomes := self.findings.scenarios):
            return
        cases = [(each.benefit, each.meaning) for each in outcomes] + [(self.answer.benefit, "as given")]
        (least, worst), (most, best) = min(cases), max(cases)
        low, high = self.units.benefit(least), self.units.benefit(most)
        span = f"from {low} ({worst}) to {high} ({best})" if low != high else f"about {low} all the same"
        yield f"With other probabilities it brings {span}{self._holding(outcomes)}."

    def _holding(self, outcomes: Sequence[ScenarioOutcome]) -> str:
        if any(each.share_of_best is None for each in outcomes):
            return ""
        weakest = min(outcomes, key=lambda each: each.share_of_best or 0)
        kept, case = weakest.share_of_best or 0, weakest.meaning
        if weakest.proven:
            return f"; in each it is proven to reach at least {percent(kept)} of the best possible"
        if kept >= _HOLDS_UP:
            return "; the choice of people holds up"
        return f"; the choice does not hold up: it gets {share(kept, 1)} of what the best would ({case})"

    @property
    def groups_by_share(self) -> list[Group]:
        return sorted(self.answer.groups, key=lambda group: group.share.estimate)

    def fairness(self) -> Iterator[str]:
        """Say what the rules secure, and what they cost."""
        answer, robust = self.answer, self.answer.parameters.get("robust")
        if least := answer.least_share:
            of_what = "the best possible in every scenario" if robust else "every group's benefit"
            yield f"It reaches about {share(least.estimate, 1)} or more of {of_what}."
        if floored := [group for group in answer.groups if group.floor]:
            met = sum(group.share.lower >= (group.floor or 0) for group in floored)
            yield f"Floors proven to be met: {met:,} of {len(floored):,}."
        if not (plain := answer.plain_plan):
            return
        theirs = "" if plain.least_share is None else f", with a least share of {share(plain.least_share, 1)}"
        price = "next to nothing"
        if plain.benefit.exceeds(answer.benefit):
            price = f"{share(plain.benefit - answer.benefit, plain.benefit)} of the {self.measure}"
        worth = self.units.benefit(plain.benefit)
        yield f"The rules cost {price}: the plain plan brings about {worth}{theirs}."

    def _proven(self, delta: float) -> str:
        return f"Proven with {confidence(delta)} confidence, {premise(self.answer.graph)}:"

    def proof(self) -> Iterator[str]:
        """Say what is proven of a list, and what that rests on."""
        assert isinstance(self.answer, Evaluation)  # a plan has a proof of its own
        if not (certificate := self.answer.certificate):
            return
        budget = f"a budget of {self.units.cost(certificate.budget)}"
        claim = f"no choice within {budget} can expect any {self.measure}"
        if certificate.optimum_upper:
            claim = (
                f"they reach at least {percent(certificate.ratio_lower)}, and at most "
                f"{percent(certificate.ratio_upper, up=True)}, of the best possible for {budget}"
            )
        yield f"{self._proven(certificate.delta)} {claim}."

    def left_out(self) -> Iterator[str]:
        reasons = self.findings.left_out
        for why in dict.fromkeys(reasons.values()):
            parts = [_PARTS[part] for part in reasons if reasons[part] == why]
            yield f"Left out, because {why}: {'; '.join(parts)}."
