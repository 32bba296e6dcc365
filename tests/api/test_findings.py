"""What the summary and the report say, against graphs worked out by hand and exact enumeration."""

import copy
import dataclasses
import itertools
import json
import pickle
import re
from dataclasses import replace

import numpy as np
import pytest

import distivm
from distivm.analysis.effort import GLANCE, STUDY
from distivm.problem import Learning, Provenance
from distivm.report.answer_page import render_report
from tests.naive import Tiny, make_problem, random_tiny
from tests.outcomes import outcomes, random_campaign, worth
from tests.reading_figures import assert_in_order

# Each hub surely wins its own leaves, who cannot be recruited. The biggest account wins nobody.
HUBS = {"A": (10, 60), "B": (10, 8), "C": (10, 3), "D": (3, 0), "E": (10, 1)}  # cost, leaves


@pytest.fixture(scope="module")
def hubs():
    arcs = [(hub, f"{hub}{leaf}", 1.0) for hub, (_, leaves) in HUBS.items() for leaf in range(leaves)]
    arcs += [("big", leaf, 0.0) for _, leaf, _ in arcs]
    nodes = {leaf: (np.inf, 2) for _, leaf, _ in arcs} | {hub: (cost, 2) for hub, (cost, _) in HUBS.items()}
    return make_problem(arcs, nodes | {"big": (30, 2)})


def summary(result, effort=GLANCE):
    return result.explainer.explain(result, effort).text


def test_the_decision_comes_first(hubs):
    assert_in_order(
        summary(distivm.solve(replace(hubs, warnings=("Mind the data.",)), 30)),
        "Warning: Mind the data.",
        "Recruit 3 people, for 30 of a budget of 30.",
        "Expected benefit: about ~148. Nine campaigns in ten bring 148.",
        "Net gain: about ~118, if cost and benefit are the same money.",
        "People reached: about ~74 of 78, counting the recruits. Word of mouth brings ~96 % of the benefit.",
        "Strongest rival: the best by links per cost, who are the very same people.",
        "With other probabilities it brings from ~77 (at half) to ~148 (",
        "the choice of people holds up.",
        "One recruit does most of the work: A brings ~82 % of it.",
        "Spending stops paying at 20: the last 10 adds only about ~8.",
        "Another 3, on 1 person, would add about ~2.",
        "If A, who adds most, declines, the rest bring about ~26, and E, recruited instead, would add ~4.",
        "Next in line: E, D and big.",
        "for example, ",
        "if the probabilities are right: the expected benefit is at least 14",
    )


def test_each_simple_rule_has_its_own_favourite():
    """The star has most links, the bargain most for its fee, and the rich one is worth most herself."""
    arcs = [("star", f"s{leaf}", 0.25) for leaf in range(8)] + [
        ("bargain", f"b{leaf}", 1) for leaf in range(6)
    ]
    arcs += [("best", "prize", 1.0)]
    nodes = {leaf: (np.inf, 1) for _, leaf, _ in arcs}
    nodes |= {"star": (10, 1), "bargain": (6, 1), "rich": (9, 20), "best": (10, 1), "prize": (np.inf, 29)}
    lists = {"mine": ["star", "rich"], "small": ["bargain"]}
    found = distivm.solve(make_problem(arcs, nodes), 10, compare_with=lists).explain()
    assert [(each.name, each.seeds, each.cost, each.breaks) for each in found.baselines] == [
        ("mine", ["star", "rich"], 19, ("budget",)),
        ("the best by benefit per cost", ["rich"], 9, ()),
        ("small", ["bargain"], 6, ()),
        ("the best by links per cost", ["bargain"], 6, ()),
        ("the biggest accounts", ["star"], 10, ()),
    ]
    assert [each.benefit for each in found.baselines] == pytest.approx([23, 20, 7, 7, 3], abs=0.1)
    assert_in_order(
        found.text,
        "Strongest rival: the best by benefit per cost, at about 20. This plan brings ~50 % more.",
        "Compared with mine, at about 23 for 19, which costs more. This plan brings ~30 % more.",
        "Compared with small, at about 7 for 6. This plan brings ~4.3 times as much.",
    )


@pytest.mark.parametrize("budget", [10, 50, 120, 160])
def test_where_spending_stops_paying_is_found_on_either_side_of_the_budget(budget):
    """Twelve people bring 30 for a fee of 10, and forty bring 2."""
    problem = make_problem([], {node: (10, 30 if node < 12 else 2) for node in range(52)})
    spending = distivm.solve(problem, budget, target=0.95).explain().spending
    assert (spending.stops_paying_at, spending.open_ended) == (120, False)


def test_a_choice_that_does_not_hold_up():
    """A is worth 10 whatever happens. B is worth 40 p², which is 25.6 at double the probabilities."""
    nodes = {"A": (1, 10), "B": (1, 0), "x": (np.inf, 0), "y": (np.inf, 40)}
    problem = make_problem([("B", "x", 0.4), ("x", "y", 0.4)], nodes)
    found = distivm.solve(problem, 1).explain()
    assert [each.share_of_best for each in found.scenarios] == pytest.approx([1, 10 / 25.6], abs=0.02)
    assert_in_order(found.text, "does not hold up: it gets ~39 % of what the best would (at double).")
    assert not distivm.solve(problem, 1, scenarios="none").explain().scenarios
    assert_in_order(
        distivm.solve(problem, 1, scenarios="2x").explain().text, "it is proven to reach at least ~38 % of"
    )


def test_learned_probabilities_are_called_so():
    links = [("a", leaf) for leaf in range(10)]
    problem = distivm.load(links, probability=0.5)
    learning = Learning(
        "log.csv", "", 0.0, (("a weak item", 0.2), ("a strong item", 1.6)), ("It may be luck.",)
    )
    problem = replace(problem, graph=replace(problem.graph, provenance=Provenance("learned", learning)))
    assert_in_order(
        distivm.solve(problem, 1).explain().text,
        "Warning: It may be luck.",
        "from ~2 (a weak item) to ~9 (a strong item)",
        "if the learned probabilities hold",
    )


def test_the_lift_is_called_so_and_is_what_the_campaign_adds():
    """Each adopts anyway with chance 0.2. Seeding a adds 0.8 at a, and 0.8 · 0.8 · p at b."""
    problem = make_problem([("a", "b", 0.5)], {"a": (2, 100), "b": (2, 100)})
    result = distivm.solve(problem, 2, organic=0.2)
    found = result.explain()
    assert_in_order(
        found.text,
        "Expected lift: about ~112.",
        "adds to the ~48 or so that comes with no campaign.",
        "Net gain: about ~110",
        "Extra people won: about ~1.12 of 2",
        "from ~96 (at half) to ~144 (at double)",
        "the expected lift is at least ~110",
    )
    assert "expected lift" in render_report(result, found)
    assert found.reach()["chance"].tolist() == pytest.approx([0.8, 0.32], abs=0.01)


def test_what_fairness_costs():
    """With two seeds, h and k win 7 of group x's 7. Taking g for k gives y its 2, and leaves x with 4."""
    problem = make_problem(
        [(hub, leaf, 1.0) for hub, leaves in (("h", "abc"), ("k", "ef"), ("g", "d")) for leaf in leaves]
    )
    groups = dict.fromkeys("habckef", "x") | dict.fromkeys("gd", "y")
    assert_in_order(
        distivm.solve(problem, 2, group=groups, fair=True).explain().text,
        "Strongest rival: the biggest accounts, at about 7, with a least share of 0 %.",
        "This plan brings ~14 % less.",
        "It reaches about ~57 % or more of every group's benefit.",
        "The rules cost ~14 % of the benefit: the plain plan brings about ~7, with a least share of 0 %.",
        "the least share is at least ~56 %",
    )
    assert_in_order(
        distivm.solve(problem, 2, group=groups, min_reach="y=40%").explain().text,
        "at about 7, which breaks --min-reach.",
        "Floors proven to be met: 1 of 1.",
        "Next in line, without regard to --min-reach: ",
        "--min-reach y=40%",
    )


def test_a_best_recruit_whom_the_others_can_replace_is_no_star():
    arcs = [("core", f"leaf{leaf}", 1.0) for leaf in range(50)] + [(door, "core", 1.0) for door in "abc"]
    text = summary(distivm.solve(make_problem(arcs), 3, include=list("abc")))
    assert_in_order(text, "If a, who adds most, declines, the rest bring about ~53")
    assert "most of the work" not in text


def test_the_best_stand_in_is_next_in_line_though_it_adds_nothing_to_the_plan():
    arcs = [(twin, f"leaf{leaf}", 1.0) for twin in ("ann", "twin") for leaf in range(50)]
    problem = make_problem(arcs, {"ann": (1, 5), "twin": (1, 0)} | dict.fromkeys(range(9), (1, 2)))
    first = distivm.solve(problem, 1).explain().reserves[0]
    assert (first.node, first.gain, first.stands_in) == ("twin", pytest.approx(50, rel=0.03), True)


def test_each_recruit_has_its_place_in_the_order_of_picking():
    problem = make_problem([("dear", "a", 1.0)], {"dear": (10, 5), "a": (np.inf, 5), "cheap": (1, 2)})
    assert re.search(r"Pick\n +dear +10 +10 +2\n +cheap +1 +2 +1\n", summary(distivm.solve(problem, 11)))


def test_adopters_are_left_out_of_the_whole(hubs):
    assert_in_order(
        summary(distivm.solve(hubs, 10, adopted=["A", "B0"])),
        "People reached: about ~8 of 76 who have not yet adopted",
        "Already won    2 people, with no more to bring or pass on: A, B0",
    )


def test_unused_options_are_not_mentioned(hubs):
    text = summary(distivm.solve(hubs, 10))
    unused = "adopt", "Already", "ccept", "Deadline", "goal", "lift", "Group", "Rules", "Left out"
    assert not [word for word in unused if word in text]


def scaled(tiny, times):
    return replace(tiny, arcs=[(u, v, min(1, times * p)) for u, v, p in tiny.arcs])


def assert_near(estimate, exact):
    assert estimate == pytest.approx(exact, abs=5 * estimate.standard_error + 1e-9)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_figures_match_enumeration(model):
    """Figures from further solves may be off by 3 % of all the benefit: over four standard errors."""
    rng, followed = np.random.default_rng(11), 0
    for _ in range(10):
        drawn = scaled(random_tiny(rng, model), 0.5 if model == "lt" else 1)  # doubled, weights still fit
        tiny = Tiny(drawn.arcs, [1] * len(drawn.cost), [value + 1 for value in drawn.benefit])
        campaign, nodes = random_campaign(rng, tiny, model)[1], range(len(tiny.cost))
        result = distivm.solve(tiny.load(), 2, workers=1, **campaign)
        if not (seeds := result.seeds):
            continue
        found, slack = result.explain(), 0.03 * sum(tiny.benefit)
        left = [node for node in nodes if node not in campaign.get("adopted", ())]
        chance = campaign.get("acceptance", dict.fromkeys(nodes, 1))
        assert found.total_benefit == sum(tiny.benefit[node] for node in left)
        assert found.own_benefit == pytest.approx(sum(tiny.benefit[seed] * chance[seed] for seed in seeds))
        ends = outcomes(tiny, seeds, **campaign)
        people = sum(len(won) * p for won, p in ends.items())
        assert found.people == pytest.approx(people, abs=5 * found.people.standard_error + 0.01)
        values = [(sum(tiny.benefit[node] for node in won), p) for won, p in ends.items()]
        for rank, value in found.percentiles.items():
            assert sum(p for each, p in values if each < value - 1e-9) < rank / 100 + 0.04
            assert sum(p for each, p in values if each < value + 1e-9) > rank / 100 - 0.04
        for node, reached, _ in found.reach().itertuples(index=False):
            assert reached == pytest.approx(sum(p for won, p in ends.items() if node in won), abs=0.01)
        for rival in found.baselines:
            assert_near(rival.benefit, worth(tiny, rival.seeds, **campaign))
        for doubt, times in zip(found.scenarios, (0.5, 2), strict=True):
            other = scaled(tiny, times)
            assert_near(doubt.benefit, ours := worth(other, seeds, **campaign))
            best = max(
                worth(other, pair, **campaign) for pair in itertools.combinations(left, min(2, len(left)))
            )
            assert doubt.share_of_best == pytest.approx(ours / best, abs=0.05)
        rest = [seed for seed in seeds if seed != found.refusal.node]
        assert found.refusal.rest == pytest.approx(worth(tiny, rest, **campaign), abs=slack)
        for kept, further in ((seeds, found.further), (rest, found.refusal.stand_ins)):
            for pick in further:
                before, kept = worth(tiny, kept, **campaign), [*kept, pick.node]
                assert pick.gain == pytest.approx(worth(tiny, kept, **campaign) - before, abs=slack)
                followed += 1
    assert followed > 10


def test_a_prize_that_no_cascade_won_still_widens_the_error():
    """Twenty prizes are worth 0.05 each, and 64 cascades most often see none of them."""
    arcs = [("seed", f"prize{number}", 0.0005) for number in range(20)]
    problem = make_problem(
        arcs, {prize: (1, 100) for _, prize, _ in arcs} | {"seed": (1, 0), "far": (1, 1e9)}
    )
    for random_seed in range(20):
        benefit = distivm.evaluate(problem, ["seed"], cascades=64, random_seed=random_seed).benefit
        assert abs(benefit - 1) <= 2.5 * benefit.standard_error < 15
    assert distivm.evaluate(problem, ["far"], cascades=64).benefit.standard_error == 0


def test_a_graph_past_the_effort_is_not_turned_round_or_solved_again(hubs, monkeypatch):
    result = distivm.solve(hubs, 30)
    monkeypatch.delattr("distivm.analysis.effort.CascadeModel")
    monkeypatch.delattr("distivm.analysis.further_solves.solve_under_rules")
    assert_in_order(
        summary(result, replace(STUDY, arcs=100)),
        "People reached: about ~74 of",
        "Left out, because the network is large: the range of outcomes; the rivals; what other",
        "Left out, because solving a problem of this size again would take long: who is next in line",
    )


def test_cascades_stop_at_the_effort(hubs):
    # A cascade visits 74 nodes and 71 arcs; the plan may do four times the work.
    result = distivm.solve(hubs, 30)
    found = result.explainer.explain(result, replace(GLANCE, work=75 * 145, solve_work=0))
    assert found.cascades == 256
    assert "whether the choice holds up" in found.text
    assert "holds up." not in found.text
    assert "campaigns spread too far" in summary(result, replace(GLANCE, work=5 * 145, solve_work=0))


def test_copies_leave_the_graph_behind(hubs, tmp_path):
    result = distivm.solve(hubs, 30, explain=True)
    for other in (pickle.loads(pickle.dumps(result)), copy.copy(result), copy.deepcopy(result)):
        assert (other, other.explainer, other.explain().text) == (result, None, result.explain().text)
    assert b"offsets" not in pickle.dumps(result)
    plain = distivm.solve(hubs, 30)
    assert json.loads(json.dumps(dataclasses.asdict(plain)))["explainer"] is None
    with pytest.raises(distivm.InputError, match="explain=True"):
        copy.copy(plain).explain()
    distivm.write_report(copy.copy(plain), tmp_path / "plan.html")
    assert "Left out, because this result is a copy" in (tmp_path / "plan.html").read_text(encoding="utf-8")


def test_a_pickle_without_the_newer_fields_still_works(hubs):
    result, old = distivm.solve(hubs, 30), object.__new__(distivm.Result)
    vars(old).update({name: value for name, value in vars(result).items() if value not in (None, ())})
    del vars(old)["explainer"]
    assert pickle.loads(pickle.dumps(old)).to_dict() == result.to_dict()


def test_gains_that_were_not_measured_are_not_shown(hubs):
    text = summary(replace(distivm.solve(hubs, 30), gains_measured=False))
    assert not [words for words in ("Adds", "most of the work", "Spending") if words in text]
