"""What waves, and planning for refusals, are worth on the demo: the figures of docs/campaigns.md."""

import csv
import math
import random
import statistics
from pathlib import Path

import distivm
from distivm.display import estimate
from tests.benchmarks.measuring import header, row

DEMO = Path(__file__).parents[2] / "configs/demo"
BUDGET, TARGET, CASCADES = 2000, 0.95, 100_000
FIRST_WAVES = 200


def play(seeds, rng):
    """Return who is won in one campaign."""
    with open(DEMO / "edges.csv") as file:
        live = [link for link in csv.DictReader(file) if rng.random() < float(link["probability"])]
    won = list(seeds)
    for node in won:
        won += [link["target"] for link in live if link["source"] == node and link["target"] not in won]
    return won


def show(name, plan, benefit, error):
    row(name, plan, estimate(benefit, error))


def campaigns(_):
    problem, rng = distivm.load(DEMO / "edges.csv", nodes=DEMO / "people.csv"), random.Random(0)

    def plan(budget, **campaign):
        return distivm.solve(problem, budget, target=TARGET, **campaign)

    def score(seeds, cascades=CASCADES, **campaign):
        return distivm.evaluate(problem, seeds, cascades=cascades, **campaign).benefit

    header("Question", "Plan", "Expected benefit")
    whole, first = plan(BUDGET), plan(BUDGET / 2)
    once, opening, seconds = score(whole), score(first), []
    for turn in range(FIRST_WAVES):
        after = {"adopted": play(first.seeds, rng), "random_seed": turn}
        seconds.append(score(plan(BUDGET - first.cost, **after), 2000, **after))
    error = math.hypot(opening.standard_error, statistics.stdev(seconds) / math.sqrt(FIRST_WAVES))
    show("Waves", "One", once, once.standard_error)
    show("Waves", "Two", opening + statistics.mean(seconds), error)
    for name, seeds in (("Ignored", whole), ("Planned for", plan(BUDGET, acceptance="acceptance"))):
        benefit = score(seeds, acceptance="acceptance")
        show("Refusals", name, benefit, benefit.standard_error)
