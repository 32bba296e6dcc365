"""A run that fell short, or rests on doubtful input, says so in every mode. A result says what it is of."""

import json
import warnings
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

import distivm as package

SHORT = "--probability k=0.2 --target 0.999 --time-limit 0.01s"


def warning_lines(outcome):
    return [line for line in outcome.err.splitlines() if line.startswith("warning: ")]


@pytest.mark.parametrize("mode", ["", "-q", "--json", "-q --json"])
def test_a_run_that_is_cut_short_warns(distivm, social_file, mode):
    outcome = distivm(f"solve {social_file} --budget 5 {SHORT} {mode}")
    (line,) = warning_lines(outcome)
    assert outcome.status == 0
    assert "time limit" in line
    assert "short of the target of 99.9 %" in line


@pytest.mark.parametrize(
    "line",
    [
        "solve {} --budget 5",
        "solve {} --goal 200",
        "solve {} --budget 5 --max-seeds 2",
        "solve {} --budget 5 --scenarios 2x",
        "evaluate {} --seeds 1,2 --budget 5",
        "compare {} --budgets 5 --algorithms ivm",
    ],
)
def test_strict_writes_everything_and_then_exits_with_3(distivm, social_file, line):
    outcome = distivm(f"{line.format(social_file)} {SHORT} -q --json --strict -o out.json")
    written = json.loads(Path("out.json").read_text())
    assert (outcome.status, json.loads(outcome.out)) == (3, written)
    assert warning_lines(outcome) == [f"warning: {text}" for text in written["warnings"]] != []


@pytest.mark.parametrize(
    "line", ["solve --budget 1", "evaluate --seeds 1 --budget 1", "compare --budgets 1", "prepare -o g.store"]
)
def test_strict_lets_a_clean_run_pass(distivm, line):
    outcome = distivm(f"{line} edges.csv --strict")
    assert (outcome.status, warning_lines(outcome)) == (0, [])


def test_a_baseline_that_misses_the_target_fails_strict(distivm):
    Path("stars.csv").write_text("source,target,p\nloud,a,0\nloud,b,0\nquiet,c,1\n")
    assert distivm("solve stars.csv --budget 1 --algorithm degree --strict").status == 3


@pytest.mark.parametrize(
    "line", ["solve --budget 1 -q --json", "evaluate --seeds 1 --json", "compare --budgets 1"]
)
def test_a_warning_from_the_campaign_is_told_once(distivm, line):
    Path("people.csv").write_text("node,cost,yes\n1,1,0.5\n2,1,\n3,1,\n4,1,\n")
    outcome = distivm(f"{line} edges.csv --nodes people.csv --acceptance yes --strict")
    assert outcome.status == 3
    assert ["no value for 3 people" in line for line in warning_lines(outcome)] == [True]


@pytest.mark.parametrize("mode", ["", "-q"])
def test_a_warning_from_writing_is_told_once(distivm, mode):
    Path("odd.csv").write_text("source,target,p\n@rio,a,1\n")
    outcome = distivm(f"solve odd.csv --budget 1 {mode} -o seeds.csv")
    assert outcome.err.count("apostrophe") == 1
    assert ["apostrophe" in line for line in warning_lines(outcome)] == [True]


def test_python_is_warned_at_the_callers_line(social):
    options = {"target": 0.999, "time_limit": 0.01}
    with pytest.warns(package.DistivmWarning, match="time limit") as caught:
        result = package.solve(social, 5, **options)
    assert [(str(each.message), each.filename) for each in caught] == [(result.warnings[0], __file__)]
    with pytest.warns(package.DistivmWarning), pytest.raises(package.WarningError) as raised:
        package.compare(social, 5, "ivm", strict=True, **options)
    assert raised.value.result.rows[0]["stop_reason"] == "time_limit"
    with pytest.warns(package.DistivmWarning, match="no links"):
        package.load([("ann", "ann")])


def test_a_column_that_the_run_uses_is_no_warning():
    nodes = {"node": ["a", "b"], "yes": [0.5, 0.9]}
    with warnings.catch_warnings(action="error"):
        package.solve(package.load([("a", "b", 0.5)], nodes=nodes), 1, acceptance="yes", strict=True)


def test_a_result_records_its_time_and_its_problem(tmp_path):
    links = [("a", "b", 0.5), ("b", "c", 0.2), ("a", "c", 0.4)]

    def digest(graph=links, acceptance=None, **loading):
        answer = package.evaluate(package.load(graph, **loading), ["a"], cascades=2, acceptance=acceptance)
        return answer.to_dict()["problem_digest"]

    stored = package.prepare(links, tmp_path / "g.store")
    for answer in (package.solve(stored, 2, random_seed=3), package.compare(stored, 1, "ivm")):
        fields = answer.to_dict()
        assert fields["problem_digest"] == digest() == digest(links[::-1])
        assert (
            timedelta(0) <= datetime.now(UTC) - datetime.fromisoformat(fields["created"]) < timedelta(hours=1)
        )
    others = [
        digest(probability="0.5x"),
        digest(reverse=True),
        digest(cost={"a": 2, "b": 1, "c": 1}),
        digest(benefit={"a": 2, "b": 1, "c": 1}),
        digest(acceptance={"a": 0.5, "b": 1, "c": 1}),
        digest([(source, target.replace("c", "d"), chance) for source, target, chance in links]),
    ]
    assert len({digest(), *others}) == 1 + len(others)


def test_one_link_in_a_large_graph_changes_the_digest():
    sources, targets = list(range(300_001)), [300_005] * 300_001
    digests = {
        package.evaluate(package.load((sources, ends), probability=0), [0], cascades=2).problem_digest
        for ends in (targets, [*targets[:-1], 7])
    }
    assert len(digests) == 2
