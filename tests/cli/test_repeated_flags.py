"""No argument is dropped in silence."""

import pytest


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("--budget 2", "--budget 1 and --budget 2 are both given"),
        ("-o a.csv --output b.csv", "--output a.csv and --output b.csv"),
        ("--undirected --directed", "--undirected and --directed"),
    ],
)
def test_a_later_flag_overrides_an_earlier_one_with_a_warning(distivm, more, words):
    outcome = distivm(f"solve edges.csv --budget 1 --json {more}")
    assert outcome.json["parameters"]["budget"] == (2 if "--budget" in more else 1)
    assert words in outcome.err


@pytest.mark.parametrize(
    ("command", "meant"),
    [
        ("solve --budget 1", "--nodes"),
        ("learn -o out.csv", "--log"),
        ("learn -o out.csv --log log.csv", "--nodes"),
        ("evaluate", "--seeds"),
    ],
)
def test_a_second_file_is_refused(distivm, command, meant):
    assert distivm(f"{command} edges.csv other.csv").is_refusal(f"pass {meant} other.csv")


def test_repeated_scenarios_and_rules_all_count(distivm, tmp_path):
    (tmp_path / "nodes.csv").write_text("node,team\n1,a\n2,a\n3,b\n4,b\n")
    rules = (
        "--quota a=1..1 --quota b=1..2 --min-reach a=10% --min-reach b=20% --scenarios 0.5x --scenarios 2x"
    )
    given = distivm(f"solve edges.csv --nodes nodes.csv --group team --budget 2 --json {rules}").json[
        "parameters"
    ]
    assert (given["scenarios"], [*given["quota"]]) == (["0.5x", "2x"], ["a", "b"])
    assert given["min_reach"] == {"a": 0.1, "b": 0.2}


def test_repeated_lists_are_joined(distivm):
    found = distivm("solve edges.csv --budget 1 --budget 1 --exclude 1 --exclude 2 --json").json
    assert found["parameters"]["exclude"] == ["1", "2"]
