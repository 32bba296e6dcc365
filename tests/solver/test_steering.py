"""The steering, on made-up gaps. Nothing is sampled."""

import math
from dataclasses import replace

import pytest

from distivm import tuning
from distivm.result import Round
from distivm.solver import steering
from distivm.solver.steering import Gap, distance

WORK = 1 << 26


def gap_of(noise=0.05, relaxation=0.0, luck=0.02, validation=0.02, **changes):
    """`validation` is what one of the samples' own work would lose."""
    before = noise + relaxation + luck
    gap = Gap(
        noise=noise,
        relaxation=relaxation,
        luck=luck,
        validation=lambda work: validation * math.sqrt(WORK / work),
        before_validation=before,
        proven=before + 3 * validation,
        regret=0.0,
        work=WORK,
        growth_left=1e6,
    )
    return replace(gap, **changes)


def test_validation_grows_only_when_it_alone_would_prove_the_next_milestone():
    gap = gap_of()
    work = steering.further_validation(gap, WORK / 8)
    assert gap.before_validation + gap.validation(work) <= distance(0.9, 1.0)
    assert gap.before_validation + gap.validation(work / 2) > distance(0.9, 1.0)
    assert not steering.further_validation(gap_of(noise=0.09), WORK / 8)


@pytest.mark.parametrize(("work", "least", "most"), [(WORK / 4, 0.85, 1.0), (WORK, 0.75, 0.85)])
def test_the_next_round_is_sized_for_the_next_milestone(work, least, most):
    """A dear round is given a wider margin."""
    gap = replace(gap_of(noise=0.1), work=work, validation=lambda spent: 0.01 * math.sqrt(work / spent))
    growth = steering.next_work(gap) / work
    assert tuning.GROWTH[0] < growth < tuning.GROWTH[1]
    expected = (gap.fading + 0.01 / math.sqrt(0.19)) / math.sqrt(growth)
    assert least < expected / distance(0.9, 1.0) < most
    assert steering.next_work(gap_of(noise=0.1, relaxation=0.12)) == tuning.GROWTH[1] * WORK


def test_another_round_is_drawn_where_validation_would_cost_more():
    near = gap_of(noise=0.065, luck=0.024)
    assert near.before_validation + near.validation(4 * WORK) < distance(0.9, 1.0), "it would do"
    assert not steering.further_validation(near, WORK / 8)


def test_a_long_validation_is_made_where_samples_have_nothing_left_to_give():
    gap = gap_of(noise=0.001, luck=0.001, validation=0.25, proven=0.15)
    assert 4 * WORK < steering.further_validation(gap, WORK / 8) < 16 * WORK


def test_the_classical_ratio_is_validated_on_the_way_if_that_is_cheap():
    gap = gap_of(noise=0.25, luck=0.05, validation=0.1)
    work = steering.further_validation(gap, WORK / 8)
    assert work <= WORK
    assert gap.before_validation + gap.validation(work) < distance(1 - 1 / math.e, 1.0)


def test_lucky_seeds_are_polished_while_that_is_cheap():
    assert not gap_of(regret=0.01, work=1 << 20).is_polished
    assert gap_of(regret=0.001, work=1 << 20).is_polished
    assert gap_of(regret=0.01).is_polished


def test_a_run_ends_at_a_gap_that_dwarfs_its_noise():
    assert steering.is_vain(gap_of(noise=0.005, luck=0.0, validation=0.002, relaxation=0.1), [], 1000)
    assert not steering.is_vain(gap_of(relaxation=0.1), [], 1000)


def test_a_run_that_has_stalled_ends():
    def is_vain(ratio_then):
        earlier = [Round(1, 1 << 18, 1000.0, 800.0, 790.0, 1000.0, ratio_then, 1.0)]
        return steering.is_vain(gap_of(proven=distance(0.8, 1.0)), earlier, 1 << 25)

    assert (is_vain(0.79), is_vain(0.7), is_vain(None)) == (True, False, False)


@pytest.mark.parametrize("proven", [0.15, 5.0])
def test_validation_ends_even_if_it_never_proves_what_was_forecast(proven):
    gap, done = gap_of(noise=0.01, luck=0.0, validation=0.001, proven=proven), WORK / 8
    while done <= 100 * WORK and (more := steering.further_validation(gap, done)):
        done = more
    assert WORK / 8 < done <= 2 * tuning.MOST_VALIDATION * WORK
    assert not steering.further_validation(gap, 100 * WORK)
