"""Whole runs on generated graphs: repeatability, limits, giant samples."""

import errno
import os
import signal
import tracemalloc

import pytest

import distivm
from distivm import tuning
from distivm.coverage import storage
from distivm.settings import ALGORITHMS
from tests.answers import answer_of


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_answer_does_not_depend_on_the_threads(social, algorithm, model):
    options = {
        "algorithm": algorithm,
        "model": model,
        "target": 0.85,
        "epsilon": 0.39,
        "solver_time_limit": 10,
    }
    first, *others = (answer_of(distivm.solve(social, 40, workers=count, **options)) for count in (1, 2, 5))
    assert others == [first, first]
    assert answer_of(distivm.solve(social, 40, random_seed=1, **options))["benefit"] != first["benefit"]


def test_cutting_giants_saves_work_and_keeps_the_bounds(supercritical):
    cut, whole = (distivm.solve(supercritical, 60, target=0.93, sentinels=on) for on in (True, False))
    assert cut.statistics["cut_samples"] > 0 == whole.statistics["cut_samples"]
    assert cut.statistics["sentinels"] > 0 == whole.statistics["sentinels"]
    assert 5 * cut.statistics["drawn_members"] < whole.statistics["drawn_members"]
    assert cut.certified_ratio >= 0.93
    worth = distivm.evaluate(supercritical, cut).benefit
    assert cut.benefit.lower <= worth + 5 * worth.standard_error
    assert whole.benefit.lower <= cut.optimum_upper
    assert answer_of(distivm.solve(supercritical, 60, target=0.93, workers=5)) == answer_of(cut)


@pytest.mark.parametrize("budget", [1.5, 4])
def test_giants_that_the_budget_cannot_buy_for_sure(supercritical, budget):
    result = distivm.solve(supercritical, budget, workers=1)
    worth = distivm.evaluate(supercritical, result, cascades=3000).benefit
    assert result.stop_reason == "target"
    assert result.benefit.lower <= worth + 4 * worth.standard_error
    assert worth - 4 * worth.standard_error <= result.optimum_upper
    assert answer_of(distivm.solve(supercritical, budget, workers=3)) == answer_of(result)


def test_a_quarter_of_the_memory_gives_the_same_answer(social_file, monkeypatch):
    social = distivm.load(social_file, probability=0.02)
    monkeypatch.setattr(tuning, "MOST_FITTED_SEEDS", 0)  # so that the proof rests on lists

    def traced(**options):
        tracemalloc.start()
        try:
            return distivm.solve(social, 50, target=0.98, **options), tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    distivm.solve(social, 50)  # so that loading the kernels is not counted
    free, free_peak = traced()
    limit = int(free.statistics["index_bytes"]) // 4
    tight, tight_peak = traced(memory_limit=limit)
    assert answer_of(tight) == answer_of(free)
    assert tight.statistics["index_resident_bytes"] <= limit
    assert tight_peak <= limit < free_peak / 3


def test_the_index_holds_at_most_ten_bytes_a_member(social):
    result = distivm.solve(social, 300, target=0.95, sentinels=False)
    offsets = 8 * result.samples["selection"]
    assert result.statistics["index_bytes"] - offsets <= 10 * result.statistics["index_members"]


def test_a_full_spill_disk_ends_the_run_with_its_best_answer(social, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(storage.tempfile, "TemporaryFile", full)
    result = distivm.solve(social, 50, target=0.999, memory_limit="8MB")
    assert result.stop_reason == "memory_limit"
    assert 0.5 < result.certified_ratio < 0.999
    assert any("No space left on device" in remark for remark in result.remarks)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_time_limit_before_the_first_round_still_gives_a_valid_answer(social, algorithm):
    result = distivm.solve(social, 50, algorithm=algorithm, time_limit=1e-9)
    worth = distivm.evaluate(social, result).benefit
    assert (result.stop_reason, bool(result.seeds)) == ("time_limit", True)
    assert 0 < result.benefit.lower <= worth + 5 * worth.standard_error
    assert worth - 5 * worth.standard_error <= result.optimum_upper <= social.benefit.sum()
    assert any("time limit" in remark for remark in result.remarks)
    assert any("under the guarantee" in remark for remark in result.remarks) == (
        result.certified_ratio < 0.293
    )


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_returns_the_best_answer_so_far(social, number):
    before = signal.getsignal(number)
    result = distivm.solve(
        social, 50, target=0.999, on_round=lambda entry: entry.round == 2 and signal.raise_signal(number)
    )
    assert (result.stop_reason, len(result.rounds)) == ("interrupted", 2)
    assert result.optimum_upper == result.rounds[-1].upper
    assert 0.7 < result.certified_ratio == result.benefit.lower / result.optimum_upper
    assert signal.getsignal(number) == before


def test_bct_stops_once_its_seeds_touch_its_threshold(social_file):
    problem = distivm.load(social_file, probability="weighted-cascade")
    result = distivm.solve(problem, 1, algorithm="bct", delta=0.01, epsilon=0.2)
    # 7.654 (ln n + ln 100 + 2 / n) / 0.04, times 1.1225, for n of about 5,000
    assert result.claims["threshold"] == pytest.approx(2819, abs=5)
    assert result.claims["threshold"] <= result.claims["touched"] < 2.2 * result.claims["threshold"]
    assert result.samples["selection"] / int(result.claims["threshold"] + 1) in (1, 2, 4, 8, 16, 32, 64)
