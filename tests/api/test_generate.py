"""`generate`: exact counts, heavy tails, and the same bytes however it runs."""

import numpy as np
import pytest

from distivm import InputError, generate, load
from distivm.graph import generated_file as generating
from distivm.graph.power_law import PowerLawGraph
from distivm.problem import MAX_NODES
from tests.graph.naive import assert_same


def drawn(node_count, edge_count):
    graph = PowerLawGraph(node_count, edge_count, 0)
    return np.concatenate([np.stack(graph.draw(span), axis=1) for span in graph.spans(50_000)])


@pytest.mark.parametrize("node_count", [2, 3, 4, 5, 8, 17, 40])
def test_every_possible_count_is_exact_and_simple(node_count):
    for edge_count in range(1, node_count * (node_count - 1) + 1):
        arcs = drawn(node_count, edge_count)
        assert len(arcs) == len(set(map(tuple, arcs.tolist()))) == edge_count
        assert (arcs[:, 0] != arcs[:, 1]).all()
        assert 0 <= arcs.min() <= arcs.max() < node_count


def test_degrees_are_heavy_tailed_and_ids_do_not_show_it():
    arcs = drawn(50_000, 500_000)
    assert len(np.unique(arcs)) == 50_000
    for ends in arcs.T:
        degree = np.bincount(ends)
        assert degree.max() > 100 * degree.mean()
        # The law's exponent, 7/3, makes ten times the degree 10^(4/3) times as rare.
        assert 12 < (degree >= 30).sum() / (degree >= 300).sum() < 40
        assert abs(np.corrcoef(np.arange(len(degree)), np.log1p(degree))[0, 1]) < 0.05
    assert 0.4 < (np.diff(arcs[:, 1]) > 0).mean() < 0.6


def test_only_the_seed_changes_the_bytes(tmp_path, monkeypatch):
    def content(**options):
        generate(tmp_path / "edges.txt", node_count=1000, edge_count=9000, **options)
        return (tmp_path / "edges.txt").read_bytes()

    expected = content(workers=1)
    lines = (f"{source}\t{target}\n" for source, target in drawn(1000, 9000))
    assert expected.decode() == "# Directed graph\n" + "".join(lines)
    monkeypatch.setattr(generating, "SPAN_SIZE", 100)
    assert content(workers=3) == expected
    assert len({expected, content(random_seed=2**32), content(random_seed=2**63 + 1)}) == 3


@pytest.mark.parametrize("name", ["edges.csv", "edges.csv.gz", "edges.txt.zst", "edges.parquet"])
def test_every_form_holds_the_same_graph(tmp_path, name):
    for path in (tmp_path / "plain.txt", tmp_path / name):
        generate(path, node_count=300, edge_count=2000)
    assert_same(load(tmp_path / "plain.txt"), load(tmp_path / name))


def test_standard_output_and_the_largest_ids(capfd):
    generate("-", node_count=MAX_NODES, edge_count=50)
    ids = np.array(capfd.readouterr().out.partition("\n")[2].split(), np.int64)
    assert len(ids) == 100
    assert 10**9 < ids.max() < MAX_NODES


@pytest.mark.parametrize(
    ("name", "counts", "message"),
    [
        ("edges.txt", {"node_count": 3, "edge_count": 7}, "room for 6 links"),
        ("edges.txt", {"node_count": 1, "edge_count": 1}, "node_count must .* not 1"),
        ("edges.txt", {"node_count": 2**31, "edge_count": 1}, "2,147,483,646"),
        ("edges.txt", {"node_count": 3, "edge_count": 0}, "edge_count must .* not 0"),
        ("edges.txt", {"node_count": 3, "edge_count": 1, "random_seed": -1}, "random_seed must .* not -1"),
        ("edges.zip", {"node_count": 3, "edge_count": 1}, "Use .parquet"),
    ],
)
def test_impossible_requests_write_nothing(tmp_path, name, counts, message):
    with pytest.raises(InputError, match=message):
        generate(tmp_path / name, **counts)
    assert not list(tmp_path.iterdir())
