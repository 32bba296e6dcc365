"""Results as Python's users see them: frames, reprs, and errors that name keywords."""

import pandas as pd
import pyarrow as pa
import pytest

import distivm
from distivm.api.keywords import with_keywords
from tests.naive import make_problem

HUB = "<b>$hub$</b>"


@pytest.fixture(scope="module")
def problem():
    return make_problem([(HUB, "a", 1.0), (HUB, "b", 1.0)], {"7": (0.5, 2)})


def test_a_problem_gives_its_counts(problem):
    assert repr(problem).startswith("<Problem: 4 nodes, 2 links, directed\n")


def test_frames(problem):
    assert distivm.solve(problem, 1.5).to_pandas().to_dict("records") == [
        {"node": "7", "cost": 0.5, "gain": 2},
        {"node": HUB, "cost": 1, "gain": pytest.approx(3)},
    ]
    row = distivm.evaluate(problem, [HUB, "7"]).to_pandas().iloc[0]
    assert (row["cost"], row["estimate"], row["people"], row["percentile_5"]) == (1.5, 5, 4, 5)
    rows = distivm.compare(problem, [0.5, 1.5], "ivm").to_pandas()
    assert rows["estimate"].tolist() == pytest.approx([2, 5])


def test_a_frame_or_a_result_is_a_list_of_nodes():
    problem = distivm.load([(0, 1, 1.0), (2, 3, 1.0), (2, 4, 1.0)])
    first = distivm.solve(problem, 1)
    for given in (first, first.to_pandas(), first.to_arrow(), pd.DataFrame([2]), pa.table({"id": [2]})):
        assert distivm.evaluate(problem, given, cascades=2).seeds == first.seeds
        assert distivm.solve(problem, 1, adopted=given).parameters["adopted"] == ["2"]
        assert distivm.solve(problem, 1, exclude=given).seeds == [0]
    with pytest.raises(distivm.InputError, match=r"^include is a table with the columns 0, 1\. "):
        distivm.solve(problem, 2, include=pd.DataFrame([[3, 4]]))


def test_html_has_the_figures_and_keeps_labels_as_text(problem):
    shown = distivm.solve(problem, 1.5)._repr_html_()
    assert "Recruit 2 people, for 1.5 of a budget of 1.5." in shown
    assert "Expected benefit: 5.000 ± 0.00" in shown
    assert HUB not in shown
    assert "&lt;b&gt;$hub$&lt;/b&gt;" in shown
    assert "<bdi>People reached</bdi></td><td><bdi>3<" in distivm.evaluate(problem, [HUB])._repr_html_()
    assert "<bdi>1.5</bdi></td><td><bdi>5.000 ±" in distivm.compare(problem, 1.5, "ivm")._repr_html_()


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("--random-seed must be whole.", "random_seed must be whole."),
        ("Use --merge max or --probability 0.1.", "Use merge='max' or probability=0.1."),
        ("Pass --no-header, or --undirected.", "Pass header=False, or undirected=True."),
        ("Give --decimal , to settle it.", "Give decimal=',' to settle it."),
        ("--sheet Q1: give it to --nodes.", "sheet='Q1': give it to `nodes`."),
        ("The label '--budget' is in my--budget.csv.", "The label '--budget' is in my--budget.csv."),
        ("Use a larger --object-store-memory.", "Use a larger --object-store-memory."),
    ],
)
def test_flags_become_keywords(written, shown):
    assert with_keywords(written) == shown


def test_loading_names_keywords_too(tmp_path):
    with pytest.raises(distivm.InputError, match=r"^merge is 'most'"):
        distivm.load([("a", "b")], merge="most")
    with pytest.raises(distivm.InputError, match=r"^edge_count is 9, .* raise node_count"):
        distivm.generate(tmp_path / "edges.txt", node_count=2, edge_count=9)


def test_a_printed_answer_lists_only_its_first_hundred_seeds():
    problem = distivm.load([(node, node + 1) for node in range(1300)], probability=0.0)
    result = distivm.solve(problem, 1200)
    for answer in (result, distivm.evaluate(problem, result, cascades=2)):
        assert f"{answer.seeds[99]!r}, ... and 1,100 more], cost=1200.0" in repr(answer)
        assert len(repr(answer)) < 1200
    assert repr(distivm.evaluate(problem, [3, 5], cascades=2)).startswith(
        "Evaluation(seeds=[3, 5], cost=2.0,"
    )
