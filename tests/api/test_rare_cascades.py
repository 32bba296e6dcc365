"""A margin must allow for a large cascade that is too rare to have been seen."""

import numpy as np
import pytest

import distivm
from tests.naive import make_problem

CORE = 5000
LEAVES = [("seed", f"leaf{at}", 0.5) for at in range(20)]
CORES = {
    "ring": [(f"core{at}", f"core{(at + 1) % CORE}", 1.0) for at in range(CORE)],
    "star": [("core0", f"core{at}", 1.0) for at in range(1, CORE)],
}
OTHERS = [f"core{at}" for at in range(CORE)]
RUNS = 12


def assert_mostly_covered(figures, exact):
    """Two standard errors should cover 95 %. Under 9 of 12 is then a false alarm once in 450."""
    assert sum(abs(figure.estimate - exact) <= 2 * figure.standard_error for figure in figures) >= 9


def with_rare_link(core="star", chance=0.0002):
    return make_problem([*LEAVES, ("seed", "core0", chance), *CORES[core]])


def test_the_scenario_of_a_report():
    problem, doubled = with_rare_link(), []
    for random_seed in range(RUNS):
        result = distivm.solve(problem, 1, exclude=OTHERS, random_seed=random_seed, target=0.5, workers=1)
        doubled += [each.benefit for each in result.explain().scenarios if each.name == "2x"]
    assert_mostly_covered(doubled, 23)


@pytest.mark.parametrize("options", [{}, {"model": "lt"}, {"steps": 2}, {"acceptance": {"seed": 1.0}}])
def test_evaluate_in_benefit_and_in_people(options):
    problem = with_rare_link(chance=0.0004)
    found = [
        distivm.evaluate(problem, ["seed"], cascades=1000, random_seed=random_seed, workers=1, **options)
        for random_seed in range(RUNS)
    ]
    assert_mostly_covered([each.benefit for each in found], 13)
    assert_mostly_covered([each.people for each in found], 13)


def test_a_core_in_which_each_person_has_one_link():
    problem = with_rare_link("ring", 0.0004)
    found = [distivm.evaluate(problem, ["seed"], cascades=1000, random_seed=each) for each in range(RUNS)]
    assert_mostly_covered([each.benefit for each in found], 13)


def test_a_rare_failure_counts_too():
    problem = make_problem([("seed", "core0", 0.9996), *CORES["star"]], {"seed": (1, 0), "core1": (1, 5001)})
    found = [distivm.evaluate(problem, ["seed"], random_seed=each, workers=1) for each in range(RUNS)]
    assert_mostly_covered([each.benefit for each in found], 9996)
    assert_mostly_covered([each.people for each in found], 4999)


def test_groups_and_scenarios_that_are_asked_for():
    problem, groups = with_rare_link(), dict.fromkeys(OTHERS, "core") | {"seed": "rest"}
    found = [
        distivm.evaluate(problem, ["seed"], group=groups, scenarios=["2x"], random_seed=each, workers=1)
        for each in range(RUNS)
    ]
    assert_mostly_covered(
        [group.share for each in found for group in each.groups if group.name == "core"], 2e-4
    )
    assert_mostly_covered([each.scenarios[0].benefit for each in found], 23)


@pytest.mark.parametrize("options", [{}, {"model": "lt"}, {"acceptance": 0.999}])
def test_the_estimate_of_a_plan(options):
    problem = with_rare_link()
    found = [
        distivm.solve(problem, 1, exclude=OTHERS, random_seed=each, workers=1, **options).benefit
        for each in range(RUNS)
    ]
    assert_mostly_covered(found, 12 * options.get("acceptance", 1))


def test_the_margin_stays_narrow_where_no_one_sways_many():
    """All of a long chain may be reached, but nobody's cascade is large. The core is out of reach."""
    chain = [(f"link{at}", f"link{at + 1}", 0.5) for at in range(20_000)]
    benefit = distivm.evaluate(make_problem(chain + CORES["star"]), ["link0"], cascades=4096).benefit
    assert benefit.standard_error == pytest.approx(np.sqrt(2 / 4096), rel=0.15)
