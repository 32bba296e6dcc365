"""Each bound by itself, at a tail parameter of 1, where a fault shows.

A bound that holds with chance 1 - 1/e fails about 8 % of the time on a normal sum, and one with half the
noise 24 %. Of 300 tries, more than 45 failures are then a false alarm once in 50,000 runs.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from distivm.algorithms.ivm import draws, examination, lower_bound, upper_bound
from distivm.algorithms.ivm.forecast import Validation
from distivm.algorithms.ivm.plan import IvmPlan, Method, Mixture
from distivm.engine import bounds
from distivm.engine.certificate import Answer, Certificate
from tests import naive
from tests.algorithms.runs import run_on

TRIES, MOST_FAILURES, SIZE = 300, 45, 512
# Only node 0 is affordable. Its arcs are weak, so that the smooth bound is nearly exact; the rest are not.
ARCS = [(0, 1, 0.5), (1, 2, 0.5), (2, 3, 0.6), (3, 4, 0.5), (5, 2, 0.3), (5, 4, 0.4)]
TINY = naive.Tiny(ARCS, [1] + [9] * 5, [0, 0, 1, 2, 3, 0])
LIKELY = naive.Tiny([(0, 1, 0.9), (1, 2, 0.8), (1, 3, 0.9), (4, 3, 0.3)], [1] + [9] * 4, [0, 0, 1, 2, 0])


@pytest.fixture(autouse=True)
def _small_tail(monkeypatch):
    monkeypatch.setattr(Certificate, "upper_log_inverse_delta", lambda *_, **__: 1.0)
    monkeypatch.setattr(Certificate, "next_log_inverse_delta", 1.0)


def upper_failures(tiny, smooth, share=0.0):
    exact, failures = naive.worth_of_every_set(tiny, "ic")[1], 0
    plan = IvmPlan(SIZE, prices=Mixture(np.array([0]), np.array([share])) if share else None)
    with run_on(tiny.load(), budget=1) as run:
        for _ in range(TRIES):
            run.index.clear()
            draws.draw_samples(run, plan)
            if smooth:
                bound = examination._smooth_bound(run, plan, examination.smooth_worth(run, plan), np.inf)
            else:
                (bound,) = examination.examine(run, replace(plan, smoothing=False)).bounds
            failures += upper_bound.bound_optimum(run, bound, np.array([0])) < exact
    return failures


@pytest.mark.parametrize("tiny", [TINY, LIKELY], ids=["few touched", "most touched"])
@pytest.mark.parametrize(("smooth", "share"), [(False, 0), (True, 0), (True, 1)])
def test_the_upper_bound(tiny, smooth, share):
    failures = upper_failures(tiny, smooth, share)
    assert failures <= MOST_FAILURES
    assert smooth or failures > 0, "the check could not have failed"


def test_the_check_fails_with_half_the_noise(monkeypatch):
    tangent = bounds.entropy_tangent
    monkeypatch.setattr(bounds, "entropy_tangent", lambda *given: tangent(*given[:3], given[3] / 4))
    assert upper_failures(LIKELY, smooth=False) > MOST_FAILURES


def test_the_check_fails_if_prices_are_not_paid_for(monkeypatch):
    worth = examination.smooth_worth
    monkeypatch.setattr(examination, "smooth_worth", lambda run, plan: replace(worth(run, plan), base=0.0))
    assert upper_failures(TINY, smooth=True, share=1) > MOST_FAILURES


def lower_failures(method):
    exact, seeds, failures = naive.worth_of_every_set(TINY, "ic")[1], np.array([0]), 0
    with run_on(TINY.load(), budget=1) as run:
        run.grow(SIZE)
        ways = (
            *lower_bound.reverse_ways(run, IvmPlan(), seeds, exact),
            lower_bound.forward_way(run, IvmPlan(), seeds)[0],
        )
        validation = Validation(next(way for way in ways if way.method is method), SIZE)
        for _ in range(TRIES):
            answer = lower_bound.validate(run, Answer(seeds, np.zeros(1)), validation)
            assert answer.estimate == pytest.approx(exact, abs=5 * answer.standard_error)
            failures += answer.lower > exact
    return failures


@pytest.mark.parametrize("method", Method)
def test_the_lower_bound(method):
    assert 0 < lower_failures(method) <= MOST_FAILURES


@pytest.mark.parametrize("method", [Method.EXPOSURE, Method.CASCADES])
def test_the_check_fails_with_a_reckless_bet(monkeypatch, method):
    def reckless(total, squares, count, *rest):
        return (2 * total / count + bounds.mean_lower(total, squares, count, *rest)) / 3

    monkeypatch.setattr(lower_bound, "mean_lower", reckless)
    assert lower_failures(method) > MOST_FAILURES


@pytest.mark.parametrize("count", [1, 7, 400])
@pytest.mark.parametrize("chance", [0.2, 1e-4])
def test_each_tail_bound_against_the_binomial(count, chance):
    tail, hits = -np.log(chance), np.arange(count + 1)
    lowers = [[bounds.rate_lower(seen, count, tail) for seen in hits]]
    lowers += [[bounds.mean_lower(seen, seen, count, guess, tail) for seen in hits] for guess in (0, 1, 30)]
    uppers = [[bounds.rate_upper(seen, count, tail) for seen in hits]]
    uppers += [[bounds.optimum_upper(seen / count, 1.0, count, tail) for seen in hits]]
    tangents = (bounds.entropy_tangent(guess, 1.0, count, tail) for guess in (-1, 0.1, 0.9, 2))
    uppers += [offset + slope * hits / count for offset, slope in tangents]
    for rate in np.linspace(0, 1, 101):
        wrong = np.vstack([np.array(lowers) > rate, np.array(uppers) < rate - 1e-12])
        assert (wrong @ stats.binom.pmf(hits, count, rate) <= chance).all()


def test_a_bet_on_steady_values_loses_little():
    assert 1 - 1.2 * 15 / 1000 < bounds.mean_lower(1000, 1000, 1000, 0.0, 15.0) < 1 - 14 / 1000
