"""The limits of a call cover what follows its run. The clock is a fake, which moves at every reading."""

import csv
from pathlib import Path

import pytest

import distivm
from distivm.analysis import further_solves
from distivm.analysis.findings import Reason
from distivm.report.presentation import Presentation
from distivm.runtime.streams import stream_key
from distivm.sampling.cascade_task import Cascading
from distivm.solver import limits
from tests.cli.running import runner

pytestmark = pytest.mark.filterwarnings("ignore::distivm.DistivmWarning")
DEMO = Path(__file__).parents[2] / "configs/demo"
LIMIT = 1000
MEMORY = 200_000


@pytest.fixture(scope="module")
def demo():
    return distivm.load(DEMO / "edges.csv", nodes=DEMO / "nodes.csv")


class Clock:
    def __init__(self):
        self.now = self.step = 0.0

    def __call__(self):
        self.now += self.step
        return self.now


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(limits, "working_clock", clock := Clock())
    return clock


def after_the_run(monkeypatch, clock, *, now=0.0, step=0.0):
    """Set the clock once the plan is found, before anything else is done with it."""

    def attach(*arguments, real=Presentation.attach):
        clock.now, clock.step = now, step
        return real(*arguments)

    monkeypatch.setattr(Presentation, "attach", attach)


def test_a_limit_that_is_not_reached_changes_nothing(demo, clock, tmp_path):
    free, timed = (
        distivm.solve(demo, 500, explain=True, reach=tmp_path / f"{limit}.csv", time_limit=limit)
        for limit in (None, LIMIT)
    )
    assert not timed.explanation.left_out
    assert timed.explanation.to_dict() == free.explanation.to_dict()
    assert (tmp_path / "None.csv").read_bytes() == (tmp_path / f"{LIMIT}.csv").read_bytes()
    free, timed = (distivm.evaluate(demo, free.seeds, cascades=100, time_limit=t) for t in (None, LIMIT))
    assert (timed.benefit, timed.cascades, timed.remarks) == (free.benefit, 100, [])


def test_a_command_with_no_time_left_says_what_it_left_out(clock, monkeypatch, capsys, tmp_path):
    after_the_run(monkeypatch, clock, now=2 * LIMIT)
    page, reach = tmp_path / "plan.html", tmp_path / "reach.csv"
    files = DEMO / "edges.csv", "--nodes", DEMO / "nodes.csv", "--report", page, "--reach", reach
    done = runner(monkeypatch, capsys)(f"solve --budget 500 --time-limit {LIMIT}", *files)
    assert done.status == 0
    for text in (done.out, page.read_text(encoding="utf-8")):
        assert "Left out, because the time limit was reached: the range of outcomes; the rivals;" in text
        assert "The reach file was not written, because of the time limit." in text
    assert not reach.exists()


def test_whenever_the_time_runs_out_each_part_is_whole_or_is_named_as_left_out(demo, clock, monkeypatch):
    with monkeypatch.context() as patch:
        after_the_run(patch, clock, step=1e-6)
        whole = distivm.solve(demo, 500, workers=1, explain=True, time_limit=LIMIT).explanation.to_dict()
    readings, seen = clock.now / 1e-6, set()
    parts = {
        "outcomes": "percentiles",
        "baselines": "baselines",
        "scenarios": "scenarios",
        "advice": "further",
    }
    for share in (0.01, 0.05, 0.1, 0.2, 0.4, 0.8):
        clock.now = clock.step = 0.0
        with monkeypatch.context() as patch:
            after_the_run(patch, clock, step=LIMIT / (share * readings))
            result = distivm.solve(demo, 500, workers=1, explain=True, time_limit=LIMIT)
        found, figures = result.explanation, result.explanation.to_dict()
        assert set(found.left_out.values()) <= {Reason.TIME}
        for part, field in parts.items():
            assert not figures[field] if part in found.left_out else figures[field] == whole[field]
        seen.add(len(found.left_out))
    assert len(seen) >= 3
    assert result.explainer.explain(result).to_dict() == whole  # a later call has time of its own


def test_a_reach_that_is_cut_short_holds_whole_stages_and_says_so(demo, clock, monkeypatch, tmp_path):
    def perform(self, tables, masks, first, last, *rest, real=Cascading.perform):
        if clock.now == 0 and self.count > 256 and self.key == int(stream_key(0, "cascades")):
            clock.now, last = 2 * LIMIT, first + 10  # the time runs out in the middle of this stage
        return real(self, tables, masks, first, last, *rest)

    monkeypatch.setattr(Cascading, "perform", perform)
    result = distivm.solve(demo, 500, workers=1, reach=tmp_path / "cut.csv", time_limit=LIMIT)
    (warning,) = result.warnings
    assert "rests on only 256 campaigns. A chance in it has a standard error of up to 0.031." in warning
    monkeypatch.undo()
    distivm.evaluate(demo, result.seeds, cascades=256, reach=tmp_path / "whole.csv")
    cut, whole = ((tmp_path / name).read_text(encoding="utf-8-sig") for name in ("cut.csv", "whole.csv"))
    assert cut == whole
    assert float(next(csv.DictReader(cut.splitlines()))["chance"]) == 1


def test_evaluate_answers_even_with_no_time(demo, clock):
    clock.step = LIMIT
    evaluation = distivm.evaluate(demo, ["jazz_ari"], cascades=10**7, time_limit=LIMIT)
    assert evaluation.cascades == 16
    assert any("they rest on only 16 campaigns" in text for text in evaluation.warnings)


def test_further_solves_keep_to_the_memory_limit(demo, monkeypatch):
    def recorded(*arguments, real=further_solves.solve_under_rules, **options):
        solves.append(real(*arguments, **options))
        return solves[-1]

    solves = []
    monkeypatch.setattr(further_solves, "solve_under_rules", recorded)
    distivm.solve(demo, 2000, explain=True, memory_limit=MEMORY)
    assert len(solves) >= 4
    assert max(each.statistics["index_bytes"] for each in solves) > MEMORY
    assert max(each.statistics["index_resident_bytes"] for each in solves) <= MEMORY
