"""How right `experiment` and `measure` are in made-up towns, and how quick: docs/experiments.md's figures."""

from time import perf_counter

import numpy as np

import distivm
from tests.benchmarks.measuring import header, row
from tests.experiments.towns import BACKGROUND, make_town, run_trials, stated_and_seen_power

PEOPLE, MEMBERS, WITHOUT_EFFECT, WITH_EFFECT = 5000, 160, 400, 200
CASES = [  # the model, what the analyst is told, the true acceptance, and the mean unprompted adoption
    ("ic", "one rate", 1.0, BACKGROUND),
    ("ic", "convention", 1.0, BACKGROUND),
    ("lt", "convention", 0.6, BACKGROUND),
    ("ic", "right", 1.0, 0.002),
]


def percent(share):
    return f"{100 * share:.1f} %"


def accuracy(_options):
    header("Model", "Probabilities", "False alarms")
    for number, (model, told, *_) in enumerate(CASES[::2]):
        town = make_town(PEOPLE // 2, 40 + number, model=model)
        row(model, told, percent(run_trials(town, told, MEMBERS // 2, WITHOUT_EFFECT, effect=False).found))
    header("Model", "Probabilities", "Accept", "Unprompted", "Found", "Estimate / truth", "Covered")
    for number, (model, told, acceptance, background) in enumerate(CASES):
        town = make_town(PEOPLE, 10 + number, model=model, background=background)
        trials = run_trials(town, told, MEMBERS, WITH_EFFECT, effect=True, acceptance=acceptance)
        figures = percent(trials.found), f"{trials.ratio:.2f}", percent(trials.covered)
        row(model, told, percent(acceptance), percent(background), *figures)


def power(_):
    header("People in the trial", "Unprompted adoption is given as", "Stated", "Seen")
    town = make_town(PEOPLE, 20)
    for size in (20, 80):
        for name, organic in (("Each person's", dict(enumerate(town.organic))), ("One rate", BACKGROUND)):
            row(size, name, *map(percent, stated_and_seen_power(town, size, 10, 20, organic)))


def speed(_, people=1_000_000, members=1000):
    """The yardstick is the solve that made the plan."""
    header("Probabilities", "Links", "solve, s", "experiment, s", "measure, s", "Lift", "Truth")
    town = make_town(people, 30)
    for told in ("right", "convention"):
        problem = town.problem(told)
        started = perf_counter()
        plan = distivm.solve(problem, members)
        solved = perf_counter()
        drawn = distivm.experiment(problem, plan, organic=BACKGROUND)
        designed = perf_counter()
        adopted, anyway = town.play(drawn.recruits, np.random.default_rng(0))
        outcomes, truth = np.flatnonzero(adopted).tolist(), np.delete(adopted & ~anyway, drawn.nodes).sum()
        played = perf_counter()
        lift = distivm.measure(problem, drawn, outcomes).lift
        seconds = solved - started, designed - solved, perf_counter() - played
        span = f"{lift.estimate:,.0f} ({lift.low:,.0f} to {lift.high:,.0f})"
        row(told, f"{problem.arc_count:,}", *(f"{each:.1f}" for each in seconds), span, f"{truth:,}")
