"""Advice on spending holds in the learner's cautious scenario too, or says that it does not."""

from dataclasses import replace

import pytest

import distivm
from distivm.problem import Learning, Provenance


def learned(problem, multiple):
    learning = Learning("log.csv", "influence", 0.0, (("only what chance does not explain", multiple),))
    return replace(problem, graph=replace(problem.graph, provenance=Provenance("learned", learning)))


def stars(multiple, cost=10, benefit=2, cheap=()):
    """Ten hubs, each with twenty leaves at 0.5. A hub is worth 11 people, or 1 + 10 × the multiple."""
    links = [(f"hub{hub}", f"leaf{hub}-{leaf}", 0.5) for hub in range(10) for leaf in range(20)]
    people = sorted({person for link in links for person in link[:2]})
    costs = {person: 4 if person in cheap else cost for person in people}
    return learned(distivm.load(links, cost=costs, benefit=dict.fromkeys(people, benefit)), multiple)


def explained(problem, budget):
    found = distivm.solve(problem, budget, workers=1).explain()
    return found.to_dict()["spending"], " ".join(found.text.split())


@pytest.mark.parametrize(
    ("multiple", "peak", "words"),
    [
        (0.8, 100, "This advice holds in the cautious scenario (0.8x) too."),
        (0.2, 0, "does not hold in the cautious scenario (0.2x): there, none of this spending pays."),
        (0.0, 0, "does not hold in the cautious scenario (0x)"),
    ],
)
def test_advice_to_spend_more(multiple, peak, words):
    spending, text = explained(stars(multiple), 30)
    cautious = spending["cautious"]
    assert (spending["stops_paying_at"], cautious["stops_paying_at"]) == (100, peak)
    assert cautious["more_gain"] == pytest.approx(7 * 2 * (1 + 10 * multiple), rel=0.05)
    assert cautious["holds"] == (peak == 100)
    assert words in text


def test_only_the_first_picks_still_pay():
    """At 0.2x a hub brings 6. Three cost 4, and the rest 10."""
    spending, text = explained(stars(0.2, cheap=("hub0", "hub1", "hub2")), 12)
    assert (spending["stops_paying_at"], spending["cautious"]["stops_paying_at"]) == (82, 12)
    assert "there, spending on these people stops paying at about 12." in text


def test_where_benefit_is_not_money_the_further_gain_is_given():
    spending, text = explained(stars(0.2, cost=1, benefit=1), 3)
    assert spending["cautious"]["holds"] is None
    assert spending["cautious"]["more_gain"] == pytest.approx(3 * spending["more"]["count"], rel=0.1)
    assert "In the cautious scenario (0.2x), another 1 recruit would add about" in text


def test_advice_that_could_not_be_checked_says_so():
    """The memory limit leaves room for samples, but none for simulating campaigns."""
    links = [(hub, leaf, 0.001) for hub in range(300) for leaf in range(300, 1300)]
    found = distivm.solve(learned(distivm.load(links), 0.2), 3, workers=1, memory_limit="2MB").explain()
    assert found.spending.cautious is None
    assert "not checked in the cautious scenario (0.2x)" in " ".join(found.text.split())
