"""The steering, on made-up gaps. Nothing is sampled."""

import math
from dataclasses import replace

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


def test_the_next_round_is_sized_for_the_next_milestone():
    growth = steering.next_work(gap := gap_of(noise=0.1, validation=0.01)) / WORK
    assert tuning.GROWTH[0] < growth < tuning.GROWTH[1]
    assert (
        0.85 * distance(0.9, 1.0)
        < (gap.fading + 0.01 / math.sqrt(0.19)) / math.sqrt(growth)
        < distance(0.9, 1.0)
    )
    assert steering.next_work(gap_of(noise=0.1, relaxation=0.12)) == tuning.GROWTH[1] * WORK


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
