"""Columns that are flat or have gaps, lists that name strangers, and places where a result would be lost."""

import json
from pathlib import Path

import pytest

import distivm
from tests.cli.running import runner

LINKS = "source,target,p\nann,bob,1\nann,cy,1\nZoë,di,1\n"
PEOPLE = """node,cost,one,zero,gaps,blank
ann,1,1,0,0.2,
bob,1,1,0,0.1,
cy,1,1,0,0.3,
Zoë,1,1,0,,
di,1,1,0,0.2,
"""
SOLVE = "solve links.csv --nodes people.csv --budget 1"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("links.csv").write_text(LINKS, encoding="utf-8")
    Path("people.csv").write_text(PEOPLE, encoding="utf-8")
    return runner(monkeypatch, capsys)


def seeds_of(plan):
    return [seed["node"] for seed in plan["seeds"]]


@pytest.mark.parametrize("more", ["", "--scenarios 0.5x", "--scenarios 0.5x --robust --target 0.5"])
@pytest.mark.parametrize("flat", ["--acceptance one", "--organic zero"])
def test_a_flat_column_changes_nothing(command, flat, more):
    assert command(f"{SOLVE} {flat} {more} -o plan.json").status == 0
    plan = json.loads(Path("plan.json").read_text())
    assert seeds_of(plan) == ["ann"]
    assert plan["benefit"]["estimate"] == pytest.approx(3, rel=0.05)


def test_an_empty_acceptance_is_the_mean_of_the_others(command):
    plan = command(f"{SOLVE} --acceptance gaps --json").json
    assert seeds_of(plan) == ["ann"]
    assert any("'Zoë'" in text and "mean of the others, 0.2" in text for text in plan["graph"]["notices"])
    assert command(f"{SOLVE} --acceptance blank").is_refusal("'blank'")


@pytest.mark.parametrize(("option", "worth"), [("acceptance", 2 * 0.2), ("organic", 0.8 + 0.8 * 0.8)])
def test_a_gap_in_a_mapping_is_the_mean_too(command, option, worth):
    given = {"ann": 0.2, "bob": 0.1, "cy": 0.3, "Zoë": float("nan"), "a stranger": 1}
    found = distivm.evaluate(distivm.load("links.csv"), ["Zoë"], **{option: given}).benefit
    assert found.estimate == pytest.approx(worth, abs=5 * found.standard_error)


@pytest.mark.parametrize("option", ["exclude", "adopted"])
def test_a_stranger_in_a_list_is_a_notice(command, option):
    Path("list.txt").write_text("ann\nstranger\n")
    plan = command(f"{SOLVE} --{option} list.txt --json").json
    assert (seeds_of(plan), plan["parameters"][option]) == (["Zoë"], ["ann"])
    assert any("1 person outside the graph, such as 'stranger'" in text for text in plan["graph"]["notices"])
    problem, lists = distivm.load("links.csv"), {option: ["ann", "stranger"]}
    assert distivm.compare(problem, 1, "ivm", **lists).seeds == [["Zoë"]]
    assert distivm.evaluate(problem, ["Zoë"], budget=1, **lists).certificate.ratio_upper == 1


@pytest.mark.parametrize("option", ["exclude", "adopted"])
@pytest.mark.parametrize(
    ("listed", "words"), [("x\ny", "not in the graph"), ("bob\nANN", "'ann'"), ("bob\nx\nZoe", "'Zoë'")]
)
def test_a_list_that_looks_mistaken_is_refused(command, option, listed, words):
    Path("list.txt").write_text(listed)
    assert command(f"{SOLVE} --{option} list.txt").is_refusal(words)
    assert command(f"{SOLVE} --{option} di --{option} list.txt").is_refusal(words)


def test_a_misspelling_is_found_at_the_end_of_a_long_list():
    problem = distivm.load([(f"McUser{number}", "hub", 0.1) for number in range(8000)])
    listed = ["hub", *(f"stranger{number}" for number in range(500)), "mcuser7000"]
    with pytest.raises(distivm.InputError, match="did you mean 'McUser7000'"):
        distivm.solve(problem, 1, exclude=listed)


def test_a_stranger_cannot_be_required(command):
    Path("list.txt").write_text("ann\nstranger\n")
    assert command(f"{SOLVE} --include list.txt").is_refusal("'stranger'")


@pytest.mark.parametrize(
    "line",
    [
        *(f"{SOLVE} {out}" for out in ("-o s.csv", "--report p.html", "--reach r.csv", "--checkpoint saved")),
        "evaluate links.csv --seeds ann -o out.json",
        "compare links.csv --budgets 1 --plot figure.png",
        "prepare links.csv -o links.store",
        "generate --node-count 5 --edge-count 5 -o made.csv",
        "learn links.csv --log people.csv -o learned.csv",
    ],
)
def test_a_ray_job_refuses_a_relative_output(command, monkeypatch, line):
    monkeypatch.setenv("RAY_JOB_CONFIG_JSON_ENV_VAR", "{}")  # as Ray's job server does
    assert command(line).is_refusal("Ray job", "s3://")
    assert {path.name for path in Path().iterdir()} == {"links.csv", "people.csv"}


def test_a_ray_job_writes_anywhere_but_in_its_own_folder(command, monkeypatch, tmp_path):
    monkeypatch.setenv("RAY_JOB_CONFIG_JSON_ENV_VAR", "{}")
    own = tmp_path / "session_1/runtime_resources/working_dir_files/_ray_pkg_1"
    own.mkdir(parents=True)
    assert command(f"{SOLVE} -o", own / "seeds.csv").is_refusal("Ray job")
    assert command(f"{SOLVE} -o", tmp_path / "seeds.csv").status == 0


@pytest.mark.parametrize("more", ["", "--max-seeds 2", "--scenarios 0.5x --group one"])
def test_a_delta_too_small_to_share_out_is_refused(command, more):
    assert command(f"{SOLVE} --delta 5e-324 {more}").is_refusal("--delta must be at least 1e-100")
    assert seeds_of(command(f"{SOLVE} --delta 1e-100 {more} --json").json) == ["ann"]
