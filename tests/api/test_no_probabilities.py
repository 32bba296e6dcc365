"""A graph with no probabilities can be loaded, but no figure is given for it."""

import pytest

import distivm
from tests.cli.running import runner

LINKS = [("ann", "bob"), ("ann", "cy"), ("bob", "cy"), ("cy", "di")]


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "links.csv").write_text("source,target\n" + "".join(f"{a},{b}\n" for a, b in LINKS))
    (tmp_path / "referrals.csv").write_text("user_id,referrer_id\nbob,ann\ncy,ann\n")
    (tmp_path / "counts.csv").write_text("source,target,weight\nann,bob,3\nann,cy,1\n")
    return runner(monkeypatch, capsys)


@pytest.mark.parametrize(
    "graph", ["links.csv", "referrals.csv", "counts.csv", "links.csv --probability 0.5x"]
)
@pytest.mark.parametrize("line", ["solve --budget 1", "evaluate --seeds ann", "compare --budgets 1"])
def test_the_refusal_offers_three_ways_on(command, line, graph):
    ways = "distivm learn", "--probability k=", "--probability weighted-cascade"
    assert command(f"{line} {graph}").is_refusal(*ways)


def test_python_is_told_the_keyword():
    problem = distivm.load(LINKS)
    assert "none given" in repr(problem)
    with pytest.raises(distivm.InputError, match="probability='weighted-cascade'"):
        distivm.solve(problem, 1, scenarios="0.1")


def test_a_store_with_none_is_asked_the_same(command):
    assert command("prepare links.csv -o links.store").status == 0
    assert command("solve links.store --budget 1").is_refusal("no probabilities")
    plan = command("solve links.store --budget 1 --probability weighted-cascade --json").json
    assert [seed["node"] for seed in plan["seeds"]] == ["ann"]
    assert plan["benefit"]["estimate"] == pytest.approx(3.5, rel=0.05)


def test_a_graph_with_no_links_needs_none():
    assert distivm.solve(distivm.load([("ann", "ann")]), 1).seeds == ["ann"]
