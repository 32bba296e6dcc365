"""Each bound by itself, at a tail parameter of 1, where a fault shows.

A bound that holds with chance 1 - 1/e fails about 8 % of the time on a normal sum, and one with half the
noise 24 %. Of 300 tries, more than 45 failures are then a false alarm once in 50,000 runs.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from distivm.sampling.tally import PRICE_ONE
from distivm.solver import bounds, draws, ignition, smooth, validation_sums
from distivm.solver.certificate import Answer, RunCertificate
from distivm.solver.ignition import Ignition
from distivm.solver.smooth import Smooth
from distivm.solver.upper_bound import bound_counts
from distivm.solver.validation import CASCADES, EXPOSURE, GIANTS, HITS, Validator
from tests import naive, outcomes
from tests.solver.runs import cut_at, priced_by, run_on

TRIES, MOST_FAILURES, WORK = 300, 45, 2000
SEED = np.array([0])
COUNTED, SMOOTH, TWO_STEPS, IGNITION = "counted", "smooth", "two steps", "ignition"
# Only node 0 is affordable. Each sample meets at most one of its links, so the smooth bound is nearly exact.
ARCS = [(0, 1, 0.5), (1, 2, 0.5), (2, 3, 0.6), (3, 4, 0.5), (5, 2, 0.3), (5, 4, 0.4)]
TINY = naive.Tiny(ARCS, [1] + [9] * 5, [0, 0, 1, 2, 3, 0])
LIKELY = naive.Tiny([(0, 1, 0.9), (1, 2, 0.8), (1, 3, 0.6), (4, 3, 0.3)], [1] + [9] * 4, [0, 0, 1, 2, 0])
WEAK = naive.Tiny([(0, 1, 0.02), *ARCS[1:]], TINY.cost, TINY.benefit)
BOTH_WAYS = naive.Tiny([*ARCS, (1, 0, 0.9), (2, 1, 0.5)], TINY.cost, [1, 1, 1, 2, 3, 0])
RELAYED = naive.Tiny([(0, 1, 0.95), *ARCS[1:]], TINY.cost, TINY.benefit)
SLIGHT = naive.Tiny([(0, 1, 0.2), *ARCS[1:]], TINY.cost, TINY.benefit)
CAMPAIGNS = {
    "plain": {},
    "acceptance": {"acceptance": dict.fromkeys(range(6), 0.7)},
    "steps": {"steps": 3},
    "organic": {"organic": dict.fromkeys(range(6), 0.1)},
    "adopted": {"adopted": [5]},
    "include": {"include": [5]},
}


@pytest.fixture(autouse=True)
def _small_tail(monkeypatch):
    """Each stake by itself then has the tail parameter 1."""
    monkeypatch.setattr(RunCertificate, "upper_log_inverse_delta", 1 - math.log(len(bounds.STAKES)))
    monkeypatch.setattr(RunCertificate, "next_log_inverse_delta", 1.0)


def upper_failures(tiny, kind, model="ic", exact=None, plan=None, **campaign):
    """Count the tries in which the bound is under the optimum. Each has two draws, as a run has several."""
    given, failures = campaign.get("include", []), 0
    known = {name: value for name, value in campaign.items() if name != "include"}
    exact = exact or outcomes.worth_of_every_set(tiny, model=model, **known)[naive.mask_of([0, *given])]
    with run_on(tiny.load(), budget=1 + 9 * len(given), model=model, **campaign) as run:
        run.state.plan = replace(run.plan, **plan or {"density": 1e-9})
        for _ in range(TRIES):
            run.index.clear()
            draws.draw_samples(run, WORK)
            if kind == IGNITION:
                bound = Ignition(run).choose_and_bound(SEED, exact).bound
            elif kind == TWO_STEPS:
                bound = Smooth(run, SEED, exact).two_steps_on().bound()
            elif kind == SMOOTH:
                bound = Smooth(run, SEED, exact).bound()
            else:
                bound = bound_counts(run, run.select(0.0), 0.0, None)[1]
            failures += bound.upper < exact
    return failures


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("campaign", CAMPAIGNS)
def test_the_counted_bound(campaign, model):
    assert 0 < upper_failures(TINY, COUNTED, model, **CAMPAIGNS[campaign]) <= MOST_FAILURES


def test_the_counted_bound_where_most_samples_are_touched():
    assert 0 < upper_failures(LIKELY, COUNTED) <= MOST_FAILURES


@pytest.mark.parametrize("campaign", CAMPAIGNS)
@pytest.mark.parametrize("tiny", [TINY, WEAK], ids=["strong link", "weak link"])
def test_the_smooth_bound(tiny, campaign):
    assert upper_failures(tiny, SMOOTH, **CAMPAIGNS[campaign]) <= MOST_FAILURES


@pytest.mark.parametrize(
    "plan", [{"fit": priced_by([1])}, {"density": 0.2}, {"cut": cut_at([2], 6)}], ids=str
)
@pytest.mark.parametrize("tiny", [TINY, LIKELY], ids=["few touched", "most touched"])
def test_the_smooth_bound_at_other_prices(tiny, plan):
    assert upper_failures(tiny, SMOOTH, plan=plan) <= MOST_FAILURES


@pytest.mark.parametrize("campaign", [name for name in CAMPAIGNS if name != "organic"])
@pytest.mark.parametrize("plan", [None, {"density": 0.2}], ids=["price 1", "priced"])
@pytest.mark.parametrize("tiny", [RELAYED, BOTH_WAYS], ids=["onward", "both ways"])
def test_the_bound_that_looks_two_steps_on(tiny, plan, campaign):
    assert upper_failures(tiny, TWO_STEPS, plan=plan, **CAMPAIGNS[campaign]) <= MOST_FAILURES


def test_the_check_fails_if_the_second_step_forgets_its_own_benefit(monkeypatch):
    won = smooth.SmoothWorth.once_won
    tiny = naive.Tiny(ARCS, TINY.cost, [0, 1, 1, 2, 3, 0])
    assert upper_failures(tiny, TWO_STEPS) <= MOST_FAILURES
    monkeypatch.setattr(
        smooth.SmoothWorth, "once_won", lambda self, values: won(self, {**values, "own": 0 * values["own"]})
    )
    assert upper_failures(tiny, TWO_STEPS) > MOST_FAILURES


@pytest.mark.parametrize("options", [{"model": "lt"}, CAMPAIGNS["organic"]], ids=["lt", "organic"])
def test_no_bound_looks_two_steps_on_where_the_proof_does_not(options):
    with run_on(TINY.load(), **options) as run:
        draws.draw_samples(run, WORK)
        assert Smooth(run, SEED, 1.0).two_steps_on() is None


def marked(node, whole_work=8.0):
    return {"marks": np.array([node]), "listing": False, "whole_work": whole_work, "density": 1e-9}


@pytest.mark.parametrize("campaign", ["plain", "acceptance", "steps", "adopted"])
@pytest.mark.parametrize("mark", [1, 2])
def test_the_bound_on_ignition(campaign, mark):
    assert upper_failures(SLIGHT, IGNITION, plan=marked(mark), **CAMPAIGNS[campaign]) <= MOST_FAILURES


def test_the_check_fails_if_giants_are_taken_for_less_exposed(monkeypatch):
    tangent = ignition.Ignition.tangent
    monkeypatch.setattr(
        ignition.Ignition, "tangent", lambda self, hazard: tuple(0.6 * each for each in tangent(self, hazard))
    )
    assert upper_failures(SLIGHT, IGNITION, plan=marked(1)) > MOST_FAILURES


@pytest.mark.parametrize("campaign", ["plain", "acceptance", "steps", "adopted"])
def test_the_smooth_bound_under_linear_threshold(campaign):
    assert upper_failures(TINY, SMOOTH, "lt", **CAMPAIGNS[campaign]) <= MOST_FAILURES


@pytest.mark.parametrize("campaign", ["organic", "include"])
def test_linear_threshold_has_no_smooth_bound_where_walks_are_not_whole(campaign):
    with run_on(TINY.load(), model="lt", **CAMPAIGNS[campaign]) as run:
        draws.draw_samples(run, WORK)
        assert Smooth(run, SEED, 1.0).bound() is None


def chain(links=40, weight=0.1):
    """Half of the walks enter a chain, and meet the seed in it almost surely, but at a random step."""
    arcs = [(2, 1, 0.5), (links + 2, 1, 0.5), *((node + 1, node, 1 - weight) for node in range(2, links + 1))]
    arcs += [(0, node, weight) for node in range(2, links + 2)]
    return naive.Tiny(arcs, [1] + [9] * (links + 2), [0, 1] + [0] * (links + 1)), (
        1 - (1 - weight) ** links
    ) / 2


def test_a_walk_needs_its_own_charge(monkeypatch):
    tiny, exact = chain()
    assert 0 < upper_failures(tiny, SMOOTH, "lt", exact) <= MOST_FAILURES
    charge = bounds.link_charge
    monkeypatch.setattr(bounds, "link_charge", lambda bet, **_: charge(bet, linear_threshold=False))
    assert upper_failures(tiny, SMOOTH, "lt", exact) > MOST_FAILURES


@pytest.mark.parametrize(("tiny", "kind"), [(LIKELY, COUNTED), (TINY, SMOOTH), (RELAYED, TWO_STEPS)])
def test_the_check_fails_with_a_tenth_of_the_tail(monkeypatch, tiny, kind):
    monkeypatch.setattr(RunCertificate, "upper_log_inverse_delta", 0.1 - math.log(len(bounds.STAKES)))
    assert upper_failures(tiny, kind) > MOST_FAILURES


def test_the_check_fails_if_prices_are_not_paid_for(monkeypatch):
    monkeypatch.setattr(bounds, "PRICE_CHARGES", 0 * bounds.PRICE_CHARGES)
    assert upper_failures(TINY, SMOOTH, plan={"fit": priced_by([1])}) > MOST_FAILURES


def test_every_charge_is_at_least_what_the_bet_loses():
    chances, exposures = np.linspace(0, 1, 201), np.linspace(0, 12, 1201)[:, None]
    prices = np.arange(PRICE_ONE) / PRICE_ONE
    for bet, stake in enumerate(bounds.STAKES):
        charges = np.polyval([*bounds.link_charge(bet, linear_threshold=False)[::-1], 0], chances)
        assert (charges >= -np.log1p(-stake * chances) / stake - 1e-11).all()
        slack = (
            bounds.PRICE_CHARGES[bet] + prices * exposures + np.log1p(stake * np.expm1(-exposures)) / stake
        )
        assert slack.min() >= -1e-10
        assert slack.min(axis=0).max() < 1e-3, "each line touches the curve"


def lower_failures(method):
    exact, failures = naive.worth_of_every_set(TINY, "ic")[1], 0
    with run_on(TINY.load(), budget=1) as run:
        if method == GIANTS:
            run.state.plan = replace(run.plan, **marked(2))
        draws.draw_samples(run, WORK)
        validator = Validator(run, SEED, exact)
        for _ in range(TRIES):
            answer = validator.validate(Answer(SEED, np.zeros(1)), WORK, method)
            assert answer.estimate == pytest.approx(exact, abs=5 * answer.standard_error)
            failures += answer.lower > exact
    return failures


@pytest.mark.parametrize("method", [HITS, EXPOSURE, CASCADES])
def test_the_lower_bound(method):
    assert 0 < lower_failures(method) <= MOST_FAILURES


def test_the_lower_bound_in_two_parts():
    """Both bets must fail together, so that may never be seen."""
    assert lower_failures(GIANTS) <= MOST_FAILURES


@pytest.mark.parametrize(("method", "margin"), [(EXPOSURE, 1 / 3), (GIANTS, 1 / 10), (CASCADES, 1 / 3)])
def test_the_check_fails_with_a_reckless_bet(monkeypatch, method, margin):
    def reckless(total, squares, count, *rest):
        return (1 - margin) * total / count + margin * bounds.mean_lower(total, squares, count, *rest)

    monkeypatch.setattr(validation_sums, "mean_lower", reckless)
    assert lower_failures(method) > MOST_FAILURES


@pytest.mark.parametrize("count", [1, 7, 400])
@pytest.mark.parametrize("chance", [0.2, 1e-4])
def test_each_tail_bound_against_the_binomial(count, chance):
    tail, hits = -np.log(chance), np.arange(count + 1)
    lowers = [[bounds.rate_lower(seen, count, tail) for seen in hits]]
    lowers += [[bounds.mean_lower(seen, seen, count, guess, tail) for seen in hits] for guess in (0, 1, 30)]
    uppers = [[bounds.rate_upper(seen, count, tail) for seen in hits], [], []]
    for seen in hits / count:  # the stake is chosen after the samples are seen
        tangent = bounds.best_tangent(bounds.TOUCH_CHARGES * seen, 1.0, count, tail)
        uppers[1].append(tangent.offset + tangent.slope * bounds.TOUCH_CHARGES[tangent.bet] * seen)
        uppers[2].append(np.dot(bounds.touch_line(seen, 1 / count, tail), [1, seen]))
    for rate in np.linspace(0, 1, 101):
        wrong = np.vstack([np.array(lowers) > rate, np.array(uppers) < rate - 1e-12])
        assert (wrong @ stats.binom.pmf(hits, count, rate) <= chance).all()


def test_a_bet_on_steady_values_loses_little():
    assert 1 - 1.2 * 15 / 1000 < bounds.mean_lower(1000, 1000, 1000, 0.0, 15.0) < 1 - 14 / 1000


@pytest.mark.parametrize(("dearer", "chosen"), [(1, CASCADES), (1000, EXPOSURE)])
def test_cascades_get_the_work_only_if_their_probe_bears_the_guess_out(monkeypatch, dearer, chosen):
    probed, bounded, methods = Validator.probed, Validator.bounded, []

    def probe(validator, method, work):
        traits = probed(validator, method, work)
        return traits._replace(work=traits.work * dearer, deviation=traits.deviation * (dearer > 1))

    def bound(validator, answer, method, *rest):
        methods.append(method)
        return bounded(validator, answer, method, *rest)

    monkeypatch.setattr(Validator, "probed", probe)
    monkeypatch.setattr(Validator, "bounded", bound)
    with run_on(TINY.load(), budget=1) as run:
        draws.draw_samples(run, WORK)
        validator = Validator(run, SEED, naive.worth_of_every_set(TINY, "ic")[1])
        validator.validate(Answer(SEED, np.zeros(1)), 100 * WORK)
    assert methods == [chosen]
