"""Each figure of the demo's page, against a simulation that shares no code with the package."""

import csv

import numpy as np
import pytest

import distivm
from distivm.report.answer_page import render_report
from tests.reading_figures import assert_in_order
from tests.report.conftest import ROOT
from tests.report.results import text_of

RUNS = 2000


def read(name):
    with open(ROOT / f"configs/demo/{name}.csv", encoding="utf-8") as file:
        return list(csv.DictReader(file))


class Referee:
    """Every seed set meets the same coins, so differences between sets are precise."""

    def __init__(self):
        self.people, links = read("nodes"), read("edges")
        self.place = {row["node"]: at for at, row in enumerate(self.people)}
        self.cost, self.benefit = (
            np.array([float(row[name]) for row in self.people]) for name in ("cost", "benefit")
        )
        self.links = [(self.place[row["source"]], self.place[row["target"]]) for row in links]
        chances = np.array([float(row["probability"]) for row in links])
        self.needed = np.random.default_rng(5).random((len(links), RUNS)) / chances[:, None]

    def won(self, seeds, times=1):
        """Return who is won in each run. A node's runs are the bits of one integer."""
        live = [int.from_bytes(row.tobytes()) for row in np.packbits(self.needed < times, axis=1)]
        won, before = [0] * len(self.people), None
        for seed in seeds:
            won[self.place[seed]] = 2**RUNS - 1
        while won != before:
            before = won.copy()
            for (source, target), runs in zip(self.links, live, strict=True):
                won[target] |= won[source] & runs
        return np.array([np.unpackbits(np.frombuffer(runs.to_bytes(RUNS // 8), np.uint8)) for runs in won])

    def worth(self, seeds, times=1):
        return (self.benefit @ self.won(seeds, times)).mean()

    def best_by(self, scores, budget):
        links, chosen = np.bincount([source for source, _ in self.links], minlength=len(scores)), []
        for at in sorted(range(len(scores)), key=lambda at: (-scores[at], -links[at])):
            if self.cost[at] <= budget:
                chosen.append(self.people[at]["node"])
                budget -= self.cost[at]
        return chosen


@pytest.fixture(scope="module")
def referee():
    return Referee()


def test_the_page_agrees_with_the_referee(referee, demo, plan):
    found, seeds = plan.explain(), plan.seeds
    won = referee.won(seeds)
    outcomes, own = referee.benefit @ won, sum(referee.benefit[referee.place[seed]] for seed in seeds)
    worth, (bad, good) = outcomes.mean(), np.percentile(outcomes, [5, 95])
    links = np.bincount([source for source, _ in referee.links], minlength=len(referee.cost))
    rivals = [
        referee.worth(referee.best_by(scores, 2000))
        for scores in (referee.benefit / referee.cost, links / referee.cost, links)
    ]
    rest = [seed for seed in seeds if seed != found.refusal.node]
    more = [pick.node for pick in found.further[: found.spending.more.count]]
    assert_in_order(
        text_of(render_report(plan, found)),
        f"~{worth:.0f} expected benefit",
        f"~{bad:.0f} to ~{good:.0f} in nine campaigns of ten",
        f"~{worth - plan.cost:.0f} net gain",
        f"about ~{won.sum(axis=0).mean():.0f} of 300",
        f"Word of mouth brings ~{100 * (1 - own / worth):.1f} %",
        f"Best by benefit per cost ~{rivals[0]:.0f}",
        f"Best by links per cost ~{rivals[1]:.0f}",
        f"Biggest accounts ~{rivals[2]:.0f}",
        f"from ~{referee.worth(seeds, 0.5):.0f} (at half) to ~{referee.worth(seeds, 2):.0f} (at double)",
        f"would add about ~{referee.worth(seeds + more) - worth:.0f}.",
        f"the rest bring about ~{referee.worth(rest):.0f}",
    )
    assert plan.benefit / found.baselines[0].benefit == pytest.approx(worth / rivals[0], abs=0.025)

    for doubt, times in zip(found.scenarios, (0.5, 2), strict=True):
        best = distivm.solve(distivm.load(demo, probability=doubt.name), 2000, target=0.95).seeds
        share = referee.worth(seeds, times) / referee.worth(best, times)
        assert doubt.share_of_best == pytest.approx(min(share, 1), abs=0.03)
        bands = np.percentile(referee.benefit @ referee.won(seeds, times), [5, 50, 95])
        assert list(doubt.percentiles.values()) == pytest.approx(bands, rel=0.05)


def test_the_spending_curve_agrees_with_the_referee(referee, plan):
    found = plan.explain()
    order = plan.seeds + [pick.node for pick in found.further]
    gains = plan.seed_gains + [pick.gain for pick in found.further]
    counts = [*range(5, len(order), 8), len(plan.seeds) + found.spending.more.count]
    nets = []
    for count in counts:
        worth = referee.worth(order[:count])
        assert sum(gains[:count]) == pytest.approx(worth, rel=0.03, abs=120)
        nets.append(worth - sum(referee.cost[referee.place[seed]] for seed in order[:count]))
    assert nets[-1] >= 0.98 * max(nets)  # where spending is said to stop paying, the net gain is at its peak
    rest = [seed for seed in plan.seeds if seed != found.refusal.node]
    for kept, picks in ((plan.seeds, found.further[:5]), (rest, found.refusal.stand_ins)):
        for pick in picks:
            before, kept = referee.worth(kept), [*kept, pick.node]
            assert pick.gain == pytest.approx(referee.worth(kept) - before, abs=45)


def test_the_groups_agree_with_the_referee(referee, demo):
    groups = {row["node"]: f"group {at % 50:02}" for at, row in enumerate(referee.people)}
    result = distivm.solve(demo, 2000, group=groups, scenarios="none")
    text, reached = text_of(render_report(result, result.explain())), referee.won(result.seeds).mean(axis=1)
    for name in set(groups.values()):
        members = [referee.place[node] for node, group in groups.items() if group == name]
        recruits = [referee.place[seed] for seed in result.seeds if groups[seed] == name]
        shown, _, rest = text.partition(f"{name} ")[2].removeprefix("under ").partition(" % ")
        assert rest.startswith(f"6 {len(recruits)} {referee.cost[recruits].sum():.0f} ")
        share = 100 * np.average(reached[members], weights=referee.benefit[members])
        assert float(shown) == pytest.approx(share, abs=4)
