import csv
import json
import signal
import subprocess
import sys
from contextlib import nullcontext
from dataclasses import replace

import pyarrow.parquet as pq
import pytest
from numba.core.compiler_lock import global_compiler_lock

import distivm
from distivm.analysis import comparison as comparing
from distivm.files.results import write_result
from distivm.report.comparison_page import render_comparison
from distivm.report.comparison_text import summarise_comparison
from distivm.report.plots import draw_plots, write_plots
from distivm.rules.judgement import solve_and_judge
from tests.isolation import needs_offline
from tests.naive import make_problem
from tests.reading_figures import assert_in_order
from tests.report.results import text_of

DEMO = "configs/demo/edges.csv", "--nodes", "configs/demo/nodes.csv"
QUICK = {"epsilon": 0.3, "target": 0.7, "random_seed": 5}


@pytest.fixture(scope="module")
def comparison(demo):
    return distivm.compare(demo, [1000, 500, 500], **QUICK)


def test_rows_are_those_of_separate_runs(demo, comparison):
    grid = [(budget, name) for budget in (500, 1000) for name in ("ivm", "bct", "degree", "random")]
    assert [(row["budget"], row["algorithm"]) for row in comparison.rows] == grid
    assert not comparison.interrupted
    for row in comparison.rows[4:]:
        alone = distivm.solve(demo, 1000, algorithm=row["algorithm"], **QUICK)
        assert list(row) == list(distivm.result.COMPARISON_COLUMNS)
        assert (row["seed_count"], row["cost"]) == (len(alone.seeds), alone.cost)
        assert (row["estimate"], row["lower"]) == (alone.benefit, alone.benefit.lower)
        assert (row["certified_ratio"], row["samples"]) == (alone.certified_ratio, alone.samples["selection"])
        assert (row["claimed_estimate"] is not None) == (row["algorithm"] == "bct")
        assert (row["index_bytes"] > 0) == (row["algorithm"] in ("ivm", "bct"))


def test_lower_budgets_start_from_the_samples_of_higher_ones(demo):
    budgets, firsts = [1000, 1200, 1400, 1600], []
    rows = distivm.compare(
        demo, budgets, "ivm", on_round=lambda entry: entry.round == 1 and firsts.append(entry.samples)
    ).rows
    assert firsts[-3:] == [row["samples"] for row in rows[:0:-1]]
    for row in rows:
        alone = distivm.solve(demo, row["budget"], target=0.98)
        assert row["certified_ratio"] >= 0.9
        assert row["lower"] <= alone.optimum_upper
        assert row["optimum_upper"] >= alone.benefit.lower
        assert row["estimate"] == pytest.approx(alone.benefit, rel=0.04)


def test_time_leaves_out_the_certificate(plan):
    assert comparing._row(replace(plan, seconds={"choose": 1.0, "solve": 9.0}))["seconds"] == 1.0


def test_an_iterator_of_nodes_binds_every_run(demo, plan):
    found = distivm.compare(demo, plan.cost, "degree,random", include=iter(plan.seeds), **QUICK)
    assert [row["seed_count"] for row in found.rows] == [len(plan.seeds)] * 2


@pytest.mark.parametrize(
    ("budgets", "options", "message"),
    [
        ([], {}, "budgets is empty"),
        ([100, -1], {}, "not -1"),
        ("100,lots", {}, "not 'lots'"),
        ("500,1,000", {}, "write 1000"),
        ([100], {"algorithms": ["ivm", "degre"]}, "Did you mean 'degree'"),
        ([100], {"time_limt": 3}, "Did you mean 'time_limit'"),
        ([100], {"checkpoint": "saved"}, "no option 'checkpoint'"),
        ([1000, 1], {"include": ["run_uma"]}, "over the budget of 1"),
    ],
)
def test_mistakes_are_found_before_any_run(demo, monkeypatch, budgets, options, message):
    monkeypatch.setattr(comparing, "solve_and_judge", lambda *_, **__: pytest.fail("a run began"))
    with pytest.raises(distivm.InputError, match=message):
        distivm.compare(demo, budgets, **options)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "Give the budgets"),
        (("--budgets", "5", "--algorithms", "bkt"), "not 'bkt'"),
        (("--budgets", "5", "-o", "rows.doc"), "End its name in"),
        (("--budgets", "5", "--plot", "plot.gif"), "End its name in .png"),
        (("--budgets", "5", "--plot", "plot.png"), ".[plot]"),
    ],
)
def test_the_command_checks_before_it_reads_the_graph(command, monkeypatch, flags, message):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, out, err = command("compare", "no-such-graph.csv", *flags)
    assert (status, out) == (2, "")
    assert message in err


def test_every_format_holds_the_same_rows(comparison, tmp_path):
    for suffix in ("json", "csv", "parquet"):
        write_result(comparison, tmp_path / f"rows.{suffix}")
    written = json.loads((tmp_path / "rows.json").read_text())
    table = pq.read_table(tmp_path / "rows.parquet")
    assert written["rows"] == table.to_pylist() == comparison.rows
    assert written["format_version"] == json.loads(table.schema.metadata[b"distivm"])["format_version"] == 1
    lines = list(csv.DictReader((tmp_path / "rows.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert {line.pop("format_version") for line in lines} == {"1"}
    for line, row in zip(lines, comparison.rows, strict=True):
        assert {name: type(row[name])(cell) if cell else None for name, cell in line.items()} == row


def test_runs_cut_short_are_marked(demo):
    found = distivm.compare(demo, [500, 1000], ["bct"], epsilon=0.001, time_limit="50ms")
    assert [row["stop_reason"] for row in found.rows] == ["time_limit"] * 2
    assert "\n".join(summarise_comparison(found)).count("bct *") == 2
    for axes in draw_plots(found).axes:
        line, rings = axes.lines
        assert rings.get_label() == "cut short"
        assert rings.get_xydata().tolist() == line.get_xydata().tolist()


def test_the_panels_plot_their_columns(comparison):
    columns = "estimate", "seconds", "samples", "index_bytes"
    for axes, column in zip(draw_plots(comparison).axes, columns, strict=True):
        drawn = {(line.get_label(), *point) for line in axes.lines for point in line.get_xydata().tolist()}
        assert drawn == {
            (row["algorithm"], row["budget"], row[column]) for row in comparison.rows if row[column]
        }


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_plots_of_one_row_without_samples(comparison, tmp_path, suffix, start):
    write_plots(replace(comparison, rows=comparison.rows[2:3]), tmp_path / f"plot.{suffix}")
    assert (tmp_path / f"plot.{suffix}").read_bytes().startswith(start)


@pytest.mark.parametrize("signals", [1, 2])
def test_ctrl_c_keeps_the_rows_so_far(command, monkeypatch, tmp_path, signals):
    def solve(instance, limits, _on_round, shared):
        def press(_):
            for _ in range(signals):
                signal.raise_signal(signal.SIGINT)

        # The run reaches its target in this same round, so its result does not tell of the signal.
        return solve_and_judge(instance, limits, press if instance.settings.budget == 600 else None)

    monkeypatch.setattr(comparing, "solve_instance", solve)
    before, rows = signal.getsignal(signal.SIGINT), tmp_path / "rows.json"
    flags = "--budgets", "500,600,700", "--algorithms", "ivm", "--target", "0", "-o", rows
    status, out, _ = command("compare", *DEMO, *flags)
    kept = [600, 700] if signals == 1 else [700]
    assert status == 130
    assert f"Interrupted, with {len(kept)} of 3 rows" in out
    assert [row["budget"] for row in json.loads(rows.read_text())["rows"]] == kept
    assert signal.getsignal(signal.SIGINT) is before
    assert signal.set_wakeup_fd(-1) == -1


def run_python(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_short_run_that_loaded_a_kernel_is_timed_again(demo, plan, monkeypatch):
    """The first and the fourth call load a kernel. The fourth is so long that this does not matter."""
    calls = iter([(0.5, True), (0.1, False), (0.2, False), (60.0, True)])

    def solve(*_, **__):
        seconds, loads = next(calls)
        with global_compiler_lock if loads else nullcontext():
            return replace(plan, seconds={"choose": seconds, "solve": seconds})

    monkeypatch.setattr(comparing, "solve_and_judge", solve)
    assert [row["seconds"] for row in distivm.compare(demo, [1, 2, 3], "bct").rows] == [0.1, 0.2, 60]


def test_help_loads_no_numerics():
    script = """
import sys
from distivm.cli.commands import app
app(["compare", "--help"], standalone_mode=False)
print(*sys.modules)
"""
    words = run_python(script)
    assert "--budgets" in words
    assert not {"numpy", "numba", "matplotlib"} & set(words)


@needs_offline
def test_ray_starts_once_for_the_whole_table(demo, comparison, monkeypatch):
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
    ray = pytest.importorskip("ray")
    starts, start = [], ray.init
    monkeypatch.setattr(ray, "init", lambda *address, **options: starts.append(start(*address, **options)))
    found = distivm.compare(demo, [500, 1000], ["ivm"], ray="local", workers=1, **QUICK)
    assert len(starts) == 1
    assert not ray.is_initialized()
    assert [row["estimate"] for row in found.rows] == [row["estimate"] for row in comparison.rows[::4]]


def test_repeats_and_outside_lists_have_their_rows_and_seeds(demo, plan):
    lists = {"agency": plan.seeds[:3]}
    found = distivm.compare(demo, 500, "random", repeats=3, compare_with=lists, **QUICK)
    alone = [distivm.solve(demo, 500, algorithm="random", **QUICK | {"random_seed": 5 + r}) for r in range(3)]
    assert found.seeds == [*(each.seeds for each in alone), lists["agency"]]
    assert [(row["repeat"], row["list"]) for row in found.rows] == [
        (0, None),
        (1, None),
        (2, None),
        (0, "agency"),
    ]
    mean, listed = found.means()
    assert mean.benefit == pytest.approx(sum(each.benefit for each in alone) / 3)
    assert (listed.budget, listed.benefit) == pytest.approx(
        (sum(plan.seed_costs[:3]), sum(plan.seed_gains[:3])), rel=0.15
    )
    assert "means of 3 runs" in "\n".join(summarise_comparison(found))


@pytest.mark.parametrize(
    ("cost", "budgets", "recommended", "words"),
    [
        (10, [20, 40, 80], 40, "Its net gain, about ~80, is the greatest"),
        (10, [10, 20], 20, "try a larger one too"),
        (50, [50, 100], 0, "spend nothing"),
        (1, [2, 4, 8], 4, "The next step up brings under half as much"),
    ],
)
def test_the_recommended_budget(cost, budgets, recommended, words):
    """Four people bring 30 each, and the rest 2."""
    problem = make_problem([], {node: (cost, 30 if node < 4 else 2) for node in range(12)})
    found = distivm.compare(problem, budgets, "ivm")
    assert found.to_dict()["recommendation"]["budget"] == recommended
    page = render_comparison(found)
    assert page.count("<table") == 1
    assert_in_order(text_of(page), words)
