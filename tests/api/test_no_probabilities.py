"""A graph with no probabilities can be loaded, but no figure is given until some are chosen."""

import pytest

import distivm
from tests.cli.running import runner
from tests.readers.reading import chances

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


@pytest.mark.parametrize("undirected", [False, True])
@pytest.mark.parametrize("way", ["file", "problem", "store", "prepared with k"])
def test_under_k_an_average_person_wins_k_others_directly(command, way, undirected):
    """Two more people are only in the node table."""
    people = ["ann", "bob", "cy", "di", "ed", "flo"]
    graph, options = "links.csv", {"probability": "k=0.3", "nodes": {"node": people, "cost": [1] * 6}}
    if way == "file":
        options["undirected"] = undirected
    elif way == "problem":
        graph = distivm.load(graph, undirected=undirected)
    else:
        stored = {"probability": options.pop("probability")} if way == "prepared with k" else {}
        distivm.prepare(graph, "links.store", undirected=undirected, **stored)
        graph = "links.store"
    links = chances(distivm.load(graph, **options))
    assert len(links) == 4 * (1 + undirected)
    assert len(set(links.values())) == 1
    assert sum(links.values()) / len(people) == pytest.approx(0.3)


def test_k_is_a_scenario_too(command):
    """Four people have four links, so each link's chance is k."""
    plan = command(
        "solve links.csv --budget 1 --probability k=0.2 --scenarios k=0.5,2x --steps 1 --json"
    ).json
    assert "0.2 on every arc, from k=0.2" in plan["graph"]["probability"]
    found = [plan["benefit"], *(each["benefit"] for each in plan["scenarios"])]
    assert [each["estimate"] for each in found] == pytest.approx([1.4, 2, 1.8], rel=0.05)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("k=", "After k="),
        ("k=-1", "After k="),
        ("k=nan", "After k="),
        ("k=inf", "After k="),
        ("k=2", "only 1 links"),
    ],
)
def test_an_impossible_k_is_refused(command, given, words):
    assert command(f"solve links.csv --budget 1 --probability {given}").is_refusal(words)


@pytest.mark.parametrize(
    ("probability", "advises"),
    [("weighted-cascade", False), ("trivalency", False), ("k=0.2", True), (0.1, True)],
)
def test_no_advice_on_money_follows_from_a_convention(tmp_path, probability, advises):
    nodes = {"node": ["ann", "bob", "cy", "di"], "cost": [2, 3, 4, 5], "benefit": [10, 20, 30, 40]}
    distivm.prepare(LINKS, tmp_path / "g.store", nodes=nodes, probability=probability)
    problem = distivm.load(tmp_path / "g.store", probability="0.9x")
    plan = distivm.solve(problem, 5)
    distivm.write_report(plan, tmp_path / "plan.html")
    for text in (plan.explain().text, (tmp_path / "plan.html").read_text()):
        assert ("Spending" in text, "Another " in text) == (advises, advises)
        assert ("convention" in text) != advises
    for answer in (plan, distivm.evaluate(problem, ["ann"])):
        assert (answer.explain().net is not None) == advises
    assert (distivm.compare(problem, [2, 5], "ivm").recommendation is not None) == advises
