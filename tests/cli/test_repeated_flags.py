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


def test_a_second_file_is_refused(distivm):
    assert distivm("solve edges.csv --budget 1 nodes.csv").is_refusal("pass --nodes nodes.csv")


def test_repeated_lists_are_joined(distivm):
    found = distivm("solve edges.csv --budget 1 --budget 1 --exclude 1 --exclude 2 --json").json
    assert found["parameters"]["exclude"] == ["1", "2"]
