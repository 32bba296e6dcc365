"""A function as an algorithm, on a graph worked out by hand."""

import math
import pickle

import pytest
from matplotlib.figure import Figure

import distivm
from tests.naive import make_problem


@pytest.fixture(scope="module")
def problem():
    """As a seed, hub brings 4 and small brings 1.5."""
    return make_problem([("hub", "a", 1.0), ("hub", "b", 1.0), ("hub", "c", 1.0), ("small", "d", 0.5)])


def test_its_seeds_are_certified(problem):
    result = distivm.solve(problem, 1, algorithm=lambda *_: ["small"])
    assert (result.algorithm, result.seeds) == ("<lambda>", ["small"])
    assert result.benefit == pytest.approx(1.5, rel=0.03)
    assert 0.3 < result.certified_ratio <= 1.5 / 4


def test_it_sees_what_is_left_to_decide(problem):
    seen = {}

    def choose(given, budget):
        seen.update({row["node"]: row["cost"] for row in given.nodes().to_pylist()}, budget=budget)
        return iter(["small", "a", "small"])

    result = distivm.solve(problem, 2, algorithm=choose, include=["a"], exclude=["hub"], adopted=["b"])
    assert [seen[name] for name in ("budget", "a", "hub", "b", "small")] == [1, 0, math.inf, math.inf, 1]
    assert (sorted(result.seeds), result.cost) == (["a", "small"], 2)
    assert pickle.loads(pickle.dumps(result)).algorithm == "choose"


def test_each_function_has_its_own_curve(problem, tmp_path):
    def ivm(_problem, budget):
        return ["a", "b"][: int(budget)]

    comparison = distivm.compare(problem, [1, 2], ["ivm", ivm, lambda *_: ["hub"], lambda *_: []])
    names = ["ivm", "ivm (2)", "<lambda>", "<lambda> (2)"]
    assert [row["algorithm"] for row in comparison.rows] == names * 2
    estimates = [row["estimate"] for row in comparison.rows]
    assert estimates == pytest.approx([4, 1, 4, 0, 5.5, 2, 4, 0], rel=0.05)
    legend = comparison.plot(ax=Figure().subplots()).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == names
    assert len({line.get_color() for line in legend.get_lines()}) == 4
    distivm.write_report(comparison, tmp_path / "rivals.html")
    assert "&lt;lambda&gt; (2)" in (tmp_path / "rivals.html").read_text()


@pytest.mark.parametrize(
    ("answer", "options", "message"),
    [
        (["hubb"], {}, "'<lambda>' names nodes that are not in the graph: 'hubb'"),
        (["hub", "small"], {}, "costs 2, which is over the budget of 1"),
        (["hub"], {"include": ["a"]}, "costs 2, with the nodes of `include`"),
        (["hub"], {"exclude": ["hub"]}, "'hub', who cannot be a seed"),
        (None, {}, "is None"),
        ("hub", {}, "must be a list of node labels"),
        (["hub"], {"max_seeds": 1}, "cannot be combined"),
        (["hub"], {"checkpoint": "saved"}, "cannot be combined"),
    ],
)
def test_a_bad_answer_or_option_is_refused(problem, answer, options, message, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(distivm.InputError, match=message):
        distivm.solve(problem, 1, algorithm=lambda *_: answer, **options)
