"""Every public file loads with the nodes, arcs and direction that its catalogue implies."""

import csv
import gzip
import re

import pytest

import distivm
from tests.readers.reading import refusal
from tests.shared_data import DATA, needs_shared

pytestmark = needs_shared

CATALOGUE = DATA / "SOURCES.tsv"
ENTRIES = list(csv.DictReader(CATALOGUE.read_text().splitlines(), delimiter="\t")) if DATA.is_dir() else []
# Nothing in these files says that they are undirected.
UNDECLARED = ("NetHEPT.txt.gz", "fb-pages-food.edges", "names_got-edges.csv")
WITH_PROBABILITIES = ("graph_ic.inf.gz", "congress-twitter.edgelist.gz")


def distinct_pairs(path):
    """Count a multigraph's edges the slow way: the catalogue counts `a b` and `b a` as different lines."""
    lines = gzip.decompress(path.read_bytes()).splitlines()[1:]
    return sum(len(pair) == 2 for pair in {frozenset(line.split()) for line in lines})


@pytest.mark.parametrize(
    "entry", [entry for entry in ENTRIES if entry["edge lines"] != "-"], ids=lambda entry: entry["file"]
)
def test_public_graph(entry):
    path = DATA / entry["file"]
    quirks = {name: int(count) for name, count in re.findall(r"(\w+)=(\d+)", entry["quirks"])}
    options = {"undirected": True} if path.name in UNDECLARED else {}
    if path.parent.name == "groups":  # some of their nodes have no links
        options = {"undirected": True, "nodes": path / "nodes.csv.gz"}
    nodes = int(entry["nodes in edges"])
    if path.name == "netscience.mtx":
        assert "--probability weighted-cascade" in refusal(distivm.load, path)
        options, nodes = {"probability": "weighted-cascade"}, 1589
    if "soc-sign" in path.name:
        assert "--where 'weight>0'" in refusal(distivm.load, path)
        assert distivm.load(path, where="weight>0").arc_count == sum(
            int(row.split(b",")[2]) > 0 for row in gzip.decompress(path.read_bytes()).splitlines()
        )
        options = {"where": "all"}
    edges = int(entry["edge lines"]) - quirks.get("loops", 0)
    if path.parent.name == "groups":  # their loops and repeats are not in the catalogue
        rows = gzip.decompress((path / "edges.csv.gz").read_bytes()).splitlines()[1:]
        edges = sum(len(pair) == 2 for pair in {frozenset(row.split(b",")) for row in rows})
    elif quirks.get("repeated_lines"):
        edges = distinct_pairs(path)
    directed = entry["directed"] != "no"

    problem = distivm.load(path, **options)
    assert (problem.node_count, problem.arc_count) == (nodes, edges if directed else 2 * edges)
    assert problem.graph.directed == directed
    assert ("column" in problem.graph.probability_scheme) == (path.name in WITH_PROBABILITIES)


def test_imm_folder_matches_its_attribute_file():
    folder = DATA / "graphs/nethept_imm"
    problem = distivm.load(folder)
    assert (folder / "attribute.txt").read_text().split() == [
        f"n={problem.node_count}",
        f"m={problem.arc_count}",
    ]
