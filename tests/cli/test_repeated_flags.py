"""No argument is dropped in silence."""

import pytest


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("--budget 2", "--budget 1 and --budget 2 are both given"),
        ("-o a.csv --output b.csv", "--output a.csv and --output b.csv"),
        ("--undirected --directed", "--undirected and --directed"),
        ("nodes.csv", "pass --nodes nodes.csv"),
    ],
)
def test_no_argument_is_dropped(distivm, more, words):
    assert distivm(f"solve edges.csv --budget 1 {more}").is_refusal(words)


def test_repeated_lists_are_joined(distivm):
    found = distivm("solve edges.csv --budget 1 --budget 1 --exclude 1 --exclude 2 --json").json
    assert found["parameters"]["exclude"] == ["1", "2"]
