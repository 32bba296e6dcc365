"""What the summary and the report say, against graphs worked out by hand and exact enumeration."""

import pickle
import re
from dataclasses import replace

import numpy as np
import pytest

import distivm
from distivm.analysis.findings import GLANCE, STUDY, study
from distivm.cli.summary import summarise_result
from distivm.report.page import render_report
from tests.naive import Tiny, make_problem, random_tiny
from tests.outcomes import outcomes, random_campaign, worth
from tests.reading_figures import assert_in_order

# Each hub surely wins its own leaves, who cannot be recruited. The biggest account wins nobody.
HUBS = {"A": (10, 60), "B": (10, 8), "C": (10, 4), "D": (3, 0), "E": (10, 1)}  # cost, leaves


@pytest.fixture(scope="module")
def hubs():
    arcs = [(hub, f"{hub}{leaf}", 1.0) for hub, (_, leaves) in HUBS.items() for leaf in range(leaves)]
    arcs += [("big", leaf, 0.0) for _, leaf, _ in arcs]
    nodes = {leaf: (np.inf, 2) for _, leaf, _ in arcs} | {hub: (cost, 2) for hub, (cost, _) in HUBS.items()}
    return make_problem(arcs, nodes | {"big": (30, 2)})


def summary(result, effort=GLANCE):
    return "\n".join(summarise_result(result, study(result, effort)))


def test_the_questions_are_answered_in_order(hubs):
    assert_in_order(
        summary(distivm.solve(replace(hubs, warnings=("Mind the data.",)), 30)),
        "Warning: Mind the data.",
        "Recruit 3 people, for 30 of a budget of 30.",
        "One recruit does most of the work: A brings about ~122, or ~81 % of the benefit, at a cost of 10.",
        "The other 2 add about ~28.",
        "People reached: ~75 of the 79 in the network",
        "Expected benefit: ~150, which is ~95 % of the 158 that everyone would bring.",
        "The recruits' own benefit is 6. Word of mouth adds ~144, or ~96 % of the whole.",
        "nine in ten bring about 150.",
        "Spending 20, on the first 2 picks, buys ~93 % of the benefit. The remaining 10 buys about ~10.",
        "spending stops paying at 20, after the first 2 picks.",
        "Another 3 would recruit 1 more and add about 2: 0.67 for each 1 spent, against ~5 in this plan.",
        "the biggest accounts (1 person, for 30) would bring 2: this plan brings ~75 times as much.",
        "Next in line: D, E and big.",
        "If A, who adds most, declines, the other 2 recruits still bring about ~28.",
        "The money is then best spent on E, adding about ~4.",
        "Read and assumed",
        "proven to be at least 1",
    )


def test_a_best_recruit_whom_the_others_can_replace(hubs):
    arcs = [("core", f"leaf{leaf}", 1.0) for leaf in range(50)] + [(door, "core", 1.0) for door in "abc"]
    assert_in_order(
        summary(distivm.solve(make_problem(arcs), 3, include=list("abc"))),
        "One recruit does most of the work: a brings about ~52",
        "The plan does not hang on that one, since the others reach much the same people: alone",
        "they would bring about ~53.",
    )
    assert "does not hang" not in summary(distivm.solve(hubs, 30))


def test_a_part_of_the_plan_never_brings_more_than_the_whole():
    """Either recruit wins the other, so the two estimates are of one figure."""
    arcs = [("a", "b", 1.0), ("b", "a", 1.0), ("a", "door", 0.5)]
    problem = make_problem(arcs + [("door", f"leaf{leaf}", 0.5) for leaf in range(20)])
    for random_seed in range(8):
        result = distivm.solve(problem, 2, include=["a", "b"], random_seed=random_seed)
        rest = study(result, GLANCE).follow_ups.refusal.rest
        assert rest == pytest.approx(7.5, rel=0.05)
        assert rest <= result.benefit


def test_each_recruit_has_its_place_in_the_order_of_picking():
    problem = make_problem([("dear", "a", 1.0)], {"dear": (10, 5), "a": (np.inf, 5), "cheap": (1, 2)})
    result = distivm.solve(problem, 11)
    assert result.seeds == ["cheap", "dear"]
    assert re.search(r"Pick\n +dear +10 +[\d.]+ +2\n +cheap +1 +[\d.]+ +1\n", summary(result))
    assert re.findall(r"%</td><td>(\d)</td>", render_report(result)) == ["2", "1"]


def test_adopters_are_left_out_of_the_whole(hubs):
    assert_in_order(
        summary(distivm.solve(hubs, 10, adopted=["A", "B0"])),
        "People reached: ~8 of the 77 who have not yet adopted",
        "Expected benefit: ~16, which is 10 % of the 154 that everyone else would bring.",
        "Already won    2 people, with no more to bring or pass on: A, B0",
    )


def test_unused_options_are_not_mentioned(hubs):
    text = summary(distivm.solve(hubs, 10))
    assert not [word for word in ("adopt", "Already", "ccept", "Deadline", "goal") if word in text]


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_figures_match_enumeration(model):
    """Sampled figures may be off by 3 % of all the benefit: over five of their standard errors."""
    rng, followed = np.random.default_rng(11), 0
    for _ in range(12):
        drawn = random_tiny(rng, model)
        tiny = Tiny(drawn.arcs, [1] * len(drawn.cost), [value + 1 for value in drawn.benefit])
        campaign, nodes = random_campaign(rng, tiny, model)[1], range(len(tiny.cost))
        result = distivm.solve(tiny.load(), 2, workers=1, **campaign)
        if not (seeds := result.seeds):
            continue
        found, slack = study(result, STUDY), 0.03 * sum(tiny.benefit)
        left = [node for node in nodes if node not in campaign.get("adopted", ())]
        chance = campaign.get("acceptance", dict.fromkeys(nodes, 1))
        assert found.total_benefit == sum(tiny.benefit[node] for node in left)
        assert found.own_benefit == pytest.approx(sum(tiny.benefit[seed] * chance[seed] for seed in seeds))
        ends = outcomes(tiny, seeds, **campaign)
        people = sum(len(won) * p for won, p in ends.items())
        assert found.people == pytest.approx(people, abs=5 * found.people.standard_error + 1e-9)
        for contact in (contact for tree in found.chains for contact in tree):
            assert contact.chance == pytest.approx(
                sum(p for won, p in ends.items() if contact.label in won), abs=0.02
            )
        willing = [node for node in left if chance[node]]
        biggest = sorted(willing, key=lambda node: -sum(u == node for u, _, _ in tiny.arcs))[:2]
        rival = found.rival.benefit
        assert rival == pytest.approx(worth(tiny, biggest, **campaign), abs=5 * rival.standard_error + 1e-9)
        picks, refusal = found.follow_ups.next_in_line, found.follow_ups.refusal
        rest = [seed for seed in seeds if seed != refusal.label]
        assert refusal.rest == pytest.approx(worth(tiny, rest, **campaign), abs=slack)
        for kept, further in ((seeds, picks), (rest, refusal.stand_ins)):
            for pick in further:
                before, kept = worth(tiny, kept, **campaign), [*kept, pick.label]
                assert pick.gain == pytest.approx(worth(tiny, kept, **campaign) - before, abs=slack)
                followed += 1
    assert followed > 12


def test_each_contact_is_drawn_under_its_likeliest_chain():
    arcs = [("s", "a", 0.9), ("a", "b", 0.9), ("t", "b", 0.5), ("t", "c", 0.5), ("t", "rare", 0.001)]

    def trees(**campaign):
        result = distivm.solve(make_problem(arcs), 2, include=["s", "t"], **campaign)
        return sorted([(each.label, each.through) for each in tree] for tree in study(result, STUDY).chains)

    assert trees() == [[("s", -1), ("a", 0), ("b", 1)], [("t", -1), ("c", 0)]]
    assert trees(steps=1) == [[("s", -1), ("a", 0)], [("t", -1), ("b", 0), ("c", 0)]]


def test_a_graph_past_the_effort_is_not_turned_round_or_solved_again(hubs, monkeypatch):
    result = distivm.solve(hubs, 30)
    monkeypatch.delattr("distivm.analysis.findings.spread_of")
    monkeypatch.delattr("distivm.analysis.findings.follow_up")
    assert_in_order(
        summary(result, replace(STUDY, arcs=100)),
        "People reached: ~75 of",
        "Left out, because the network has over 100 links: the range of outcomes",
        "Left out, because solving a problem of this size again would take long: who is next in line",
    )


def test_cascades_stop_at_the_effort(hubs):
    result = distivm.solve(hubs, 30)  # a cascade visits 75 nodes and 72 arcs
    assert study(result, replace(GLANCE, work=300 * 147, members=0)).cascades == 256
    assert "campaigns spread too far" in summary(result, replace(GLANCE, work=20 * 147, members=0))


def test_a_copy_leaves_the_graph_behind_and_says_so(hubs):
    copy = pickle.loads(pickle.dumps(distivm.solve(hubs, 30)))
    assert "Left out, because this result is a copy" in summary(copy)


def test_gains_that_were_not_measured_are_not_shown(hubs):
    text = summary(replace(distivm.solve(hubs, 30), gains_measured=False))
    assert not [words for words in ("Adds", "most of the work", "Spending") if words in text]
