"""What `measure` finds: on stars, by hand, and in made-up towns, where the truth is known."""

import json
from itertools import combinations

import numpy as np
import pytest

import distivm
from distivm import DistivmWarning
from distivm.display import head_count
from tests.experiments.stars import adopters, hubs_of, pairs, stars
from tests.experiments.towns import make_town, run_trials, stated_and_seen_power

SAMPLING = 0.01  # over four standard errors of a p-value under 0.06


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("probability", [0.05, 0.25, 1.0])
def test_the_lift_is_what_the_recruits_leaves_did_beyond_the_others(model, probability):
    """Of 20 leaves, 8 adopt against 4.

    With a chance q of adopting unprompted, (1 - q)(1 - p) = 0.6 and (1 - q)(1 - qp) = 0.8. So p = 0.284.
    """
    found = distivm.measure(
        stars(probability=probability), pairs(), adopters(recruited=8, held=4), model=model
    )
    assert found.p_value == pytest.approx(2**-6, abs=SAMPLING)
    assert found.lift.estimate == pytest.approx(6 * 4, rel=0.1)
    assert found.lift.low < 0.8 * 24 < 1.2 * 24 < found.lift.high
    assert found.multiple.estimate * probability == pytest.approx(0.284, rel=0.1)
    assert found.forecast == pytest.approx(6 * 20 * probability, rel=0.05)
    assert (found.own.estimate, found.own.high, found.verdict) == (6, 6, "effect")
    assert found.own.low < 6


def test_the_benefit_is_that_of_the_people_won():
    benefit = {f"h{hub}.{leaf}": 10 for hub in range(12) for leaf in range(20)} | dict.fromkeys(
        hubs_of(12), 3
    )
    found = distivm.measure(stars(benefit=benefit), pairs(), adopters(recruited=8, held=4))
    assert found.lift_benefit == pytest.approx(10 * np.array(found.lift))
    assert found.own_benefit == pytest.approx(3 * np.array(found.own))


def test_without_blocks_any_split_of_the_list_could_have_been_drawn():
    wins = [7, 1, 4, 5, 6, 0, 3, 2]
    outcomes = [f"h{hub}.{leaf}" for hub, count in enumerate(wins) for leaf in range(count)]
    exact = np.mean([sum(drawn) >= sum(wins[::2]) for drawn in combinations(wins, 4)])
    trial = {name: pairs(8)[name] for name in ("node", "arm")}
    assert distivm.measure(stars(probability=1.0), trial, outcomes).p_value == pytest.approx(
        exact, abs=SAMPLING
    )


def test_a_trial_that_is_too_small_says_so():
    found = distivm.measure(stars(), pairs(4), adopters(4, recruited=8, held=4))
    assert (found.verdict, found.lift.low, found.multiple.low, found.next_multiple) == ("unclear", 0, 0, 1)


def test_no_difference_rules_out_a_large_forecast():
    found = distivm.measure(stars(), pairs(), adopters(recruited=2, held=2))
    assert (found.verdict, found.p_value, found.lift.estimate) == ("under_forecast", 1, 0)
    assert 0 < found.next_multiple < found.multiple.high < 1


def test_bad_luck_does_not_close_the_interval():
    found = distivm.measure(stars(), pairs(), adopters(recruited=1, held=6))
    assert found.lift.estimate == 0 < found.lift.high


def test_nobody_adopted():
    with pytest.warns(DistivmWarning, match="Nobody adopted"):
        found = distivm.measure(stars(), pairs(), [])
    assert (found.p_value, found.lift, found.own) == (1, (0, 0, 0), (0, 0, 0))


def test_a_recruit_who_declined_counts_in_their_arm():
    """Half of the 24 recruits accept, and each of those wins the 5 leaves that the model expects."""
    found = distivm.measure(stars(48), pairs(48), adopters(24))
    assert (found.recruited, found.acceptance, found.own.estimate) == (24, 0.5, 12)
    assert found.lift.estimate == pytest.approx(60, rel=0.1)
    assert found.multiple.estimate == pytest.approx(1, rel=0.15)


def test_customers_are_not_won_again_but_recruited_ones_have_spread_the_word():
    found = distivm.measure(stars(), pairs(), adopters(), customers=hubs_of(12))
    assert (found.own, found.adopters) == ((0, 0, 0), 30)
    assert found.lift.estimate == pytest.approx(30, rel=0.1)
    assert sorted(found.won) == sorted(adopters())


def test_the_answer_does_not_depend_on_the_workers():
    town = make_town(1000, 1)
    problem = town.problem("one rate")
    with pytest.warns(DistivmWarning, match="too small"):
        drawn = distivm.experiment(problem, town.best_connected(8))
    outcomes = np.flatnonzero(town.play(drawn.recruits, np.random.default_rng(0))[0]).tolist()
    assert distivm.measure(problem, drawn, outcomes, workers=1) == distivm.measure(
        problem, drawn, outcomes, workers=2
    )


def test_likeness_is_not_taken_for_an_effect():
    """A valid test gives 9 or more false alarms in 60 trials with a chance of 0.3 %."""
    town = make_town(1500, 2)
    assert run_trials(town, "one rate", 40, 60, effect=False).found < 9 / 60
    adopted, _ = town.play(recruits := town.best_connected(20), np.random.default_rng(0), effect=False)
    assert adopted[np.unique(town.targets[np.isin(town.sources, recruits)])].sum() > 20  # the usual count


@pytest.mark.parametrize(("model", "told"), [("ic", "one rate"), ("lt", "convention")])
def test_the_lift_is_right_though_the_probabilities_are_wrong(model, told):
    """The ratio may be four standard errors off. A 90 % interval misses 9 of 30 with a chance of 0.2 %."""
    trials = run_trials(make_town(2500, 3, model=model), told, 100, 30, effect=True)
    assert 0.65 < trials.ratio < 1.35
    assert trials.covered > 21 / 30


def test_the_stated_power_is_the_rate_seen():
    """The limit is three standard errors of 60 plays, so it is passed with a chance of 0.3 %."""
    town = make_town(1500, 4)
    stated, seen = stated_and_seen_power(town, 30, 2, 30, dict(enumerate(town.organic)))
    assert 0.2 < stated < 0.8
    assert seen == pytest.approx(stated, abs=0.2)


def test_a_giant_cascade_that_would_have_come_anyway_is_not_credited():
    town = make_town(2500, 5, wins=1.6, background=0.03)
    members = town.best_connected(60)
    adopted, anyway = town.play(members[::2], np.random.default_rng(1))
    trial = {"node": members, "arm": ["recruit", "hold"] * 30}
    found = distivm.measure(town.problem("right"), trial, np.flatnonzero(adopted).tolist())
    assert anyway.sum() > 1000
    assert found.lift.estimate < 0.3 * adopted.sum()


@pytest.mark.parametrize(("wins", "play"), [(1.6, 1), (1.6, 2), (2.5, 1), (2.5, 2)])
def test_a_cascade_that_anyone_may_have_started_gives_a_range_and_no_estimate(wins, play, tmp_path):
    """The two plays look alike. In the first the cascade would have come anyway, and in the second not."""
    town = make_town(1500, 5, wins=wins, background=0.001)
    members = town.best_connected(40)
    adopted, anyway = town.play(members[::2], np.random.default_rng(play))
    trial = {"node": members, "arm": ["recruit", "hold"] * 20}
    found = distivm.measure(town.problem("right"), trial, np.flatnonzero(adopted).tolist(), workers=1)
    seen, truth = (int(np.delete(each, members).sum()) for each in (adopted, adopted & ~anyway))
    assert truth < 0.05 * seen if play == 1 else truth > 0.95 * seen
    stored = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert stored["lift"] == {"estimate": None, "low": 0, "high": seen}
    distivm.write_report(found, tmp_path / "effect.html")
    page = (tmp_path / "effect.html").read_text(encoding="utf-8")
    assert f"0 to {head_count(seen)}" in page
    assert "the lift has no estimate" in page
