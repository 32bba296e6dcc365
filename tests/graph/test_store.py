"""The store: round trips, defaults, and the ways in which `prepare` can go wrong."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from distivm import InputError, generate, load, prepare
from tests.graph.naive import arcs_of, assert_same, by_label
from tests.isolation import needs_offline

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1.store"


@pytest.fixture
def edges(write):
    random = np.random.default_rng(2)
    names = [*range(20), "ann", "bo", "çé", 2**40]
    lines = {tuple(random.choice(names, 2)): random.choice([0.5, 0.5, 0.5, 0.25]) for _ in range(120)}
    return write("edges.txt", "".join(f"{a} {b} {p}\n" for (a, b), p in lines.items()))


@pytest.fixture
def store(tmp_path):
    return tmp_path / "graph.store"


OPTIONS = [
    {},
    {"probability": "trivalency", "benefit": "random:0.5", "instance_seed": 9},
    {"probability": "weighted-cascade", "cost": "degree"},
    {"probability": 0.125, "nodes": {"node": ["ann", "3", "zed", "99"], "cost": [1, 2, 3, 4]}},
    {"cost": "degree", "benefit": {"bo": 2, "new": 1}},
]


@pytest.mark.parametrize("options", OPTIONS)
def test_text_and_store_give_one_problem(edges, store, tmp_path, shrink, options):
    expected = load(edges, **options)
    shrink()
    assert_same(expected, prepare(edges, store, **options))
    kept = load(store)
    assert_same(expected, kept)
    assert repr(kept).partition("load_seconds")[0] == repr(expected).partition("load_seconds")[0]
    assert kept.graph.probability_scheme == expected.graph.probability_scheme

    prepare(edges, store)
    assert_same(expected, load(store, **options))
    assert_same(expected, prepare(store, tmp_path / "second", **options))


def test_a_store_does_not_depend_on_workers_or_sizes(edges, store, shrink):
    prepare(edges, store, undirected=True, merge="mean", workers=1)
    expected = store.read_bytes()
    shrink()
    prepare(edges, store, undirected=True, merge="mean", workers=3)
    assert store.read_bytes() == expected


def test_each_default_stands_until_it_is_replaced(edges, store):
    prepare(edges, store, nodes={"node": ["ann", "old"], "cost": [2, 3]}, benefit="random:0.5")
    changed = load(store, nodes={"node": ["ann", "new"], "benefit": [4, 5]})
    cost, benefit = by_label(changed, changed.cost), by_label(changed, changed.benefit)
    assert [(cost[n], benefit[n]) for n in ("ann", "new", "old")] == [(2, 4), (math.inf, 5), (3, 0)]
    table = {"node": ["bo"], "cost": [1], "benefit": [1]}
    assert_same(load(store, nodes=table), load(edges, nodes=table))
    assert not np.array_equal(load(store).benefit, load(store, instance_seed=1).benefit)


def test_arcs_stay_mapped_whatever_else_changes(edges, store):
    prepare(edges, store)
    array = load(store, probability="trivalency", cost={"ann": 1, "new": 1}).graph.sources
    while isinstance(array, np.ndarray):
        array = array.base
    assert len(array) == store.stat().st_size


def test_weighted_cascade_takes_under_six_bytes_an_arc(tmp_path, store):
    generate(tmp_path / "edges.txt", node_count=3_000, edge_count=100_000)
    prepare(tmp_path / "edges.txt", store, cost="degree", benefit="random:0.2")
    assert store.stat().st_size < 5 * 100_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reverse": True}, "--reverse cannot apply"),
        ({"merge": "max"}, "--merge cannot apply"),
        ({"source_column": "from"}, "--source-column cannot apply"),
        ({"header": False}, "--header cannot apply"),
        ({"undirected": True}, "was prepared as directed"),
        ({"probability": "column"}, "has no columns"),
    ],
)
def test_options_for_reading_edges_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        load(FORMAT_1, **options)


def test_format_1_still_opens_whole():
    problem = load(FORMAT_1)
    assert arcs_of(problem.graph) == {
        ("-5", "7"): 0.5,
        ("zoë", "7"): 0.25,
        ("7", "007"): 0.125,
        ("9007199254740993", "007"): 0.125,
        ("007", "zoë"): 1,
    }
    labels = ["-5", "7", "9007199254740993", "007", "zoë", "8", "loner"]
    assert by_label(problem, problem.cost) == dict(zip(labels, [1, 2, math.inf, 3, 4, 5, 6], strict=True))
    assert problem.benefit.tolist() == [0, 1, 1, 0, 1, 1, 0]
    assert (problem.cost_scheme, problem.benefit_scheme) == ("from nodes.csv", "random:0.5 (instance seed 3)")
    assert (problem.graph.probability_scheme, problem.graph.directed) == ("column 'p'", True)
    assert problem.notices[0] == "Dropped 1 self-loop."


def test_format_2_still_opens_whole():
    problem = load(FORMAT_1.with_name("format-2.store"))
    assert arcs_of(problem.graph) == pytest.approx({("a", "b"): 0.25, ("b", "c"): 0.25, ("c", "a"): 0.25})
    assert by_label(problem, problem.cost) == {"a": 1, "b": 2, "c": 3}


def test_places_where_a_store_must_not_go(edges, write, tmp_path):
    nodes, before = write("nodes.csv", "node,cost\nann,1\n"), edges.read_bytes()
    (tmp_path / "link").symlink_to(edges)
    for output, message in (
        (edges, "also an input"),
        (nodes, "also an input"),
        (tmp_path / "link", "also an input"),
        (tmp_path / "store.gz", "cannot be compressed"),
        (tmp_path / "absent" / "store", "does not exist"),
        (tmp_path, "is a folder"),
        ("-", "Give a file name"),
    ):
        with pytest.raises(InputError, match=message):
            prepare(edges, output, nodes=nodes)
    assert edges.read_bytes() == before


def test_a_failed_prepare_leaves_only_the_older_store(edges, store, tmp_path):
    prepare(edges, store)
    before = store.read_bytes()
    for options in ({"undirected": True}, {"benefit": {"ann": 1e308, "bo": 1e308}}):
        with pytest.raises(InputError):
            prepare(edges, store, **options)
    assert store.read_bytes() == before
    assert sorted(tmp_path.iterdir()) == [edges, store]


STALLING_PREPARE = """
import sys, time
import distivm
from distivm.graph.store import writing

def stall(writer, contents):
    writer._put(bytes(1 << 16))  # more than any buffer holds
    print("half written", flush=True)
    time.sleep(60)

writing._BUFFER_SIZE = 64
writing.StoreWriter.finish = stall
distivm.prepare(sys.argv[1], sys.argv[2], reverse=True)
"""


def test_a_killed_prepare_leaves_no_store_and_harms_none(edges, store, tmp_path):
    prepare(edges, store)
    before = store.read_bytes()
    command = [sys.executable, "-c", STALLING_PREPARE, edges, store]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        try:
            assert child.stdout.readline() == b"half written\n"
        finally:
            child.kill()
    assert store.read_bytes() == before
    for leftover in set(tmp_path.iterdir()) - {edges, store}:
        with pytest.raises(InputError):
            load(leftover)


@needs_offline
def test_a_store_in_object_storage(edges, monkeypatch):
    import boto3
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
        monkeypatch.setenv("AWS_ENDPOINT_URL", endpoint)
        monkeypatch.setenv("AWS_ACCESS_KEY_ID", "test")
        monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "test")
        boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1").create_bucket(Bucket="stores")
        assert_same(load(edges), prepare(edges, "s3://stores/graph"))
        assert_same(load(edges), load("s3://stores/graph"))
        generate("s3://stores/parts/0.parquet", node_count=10, edge_count=30)
        assert load("s3://stores/parts").arc_count == load("s3://stores/parts/0.parquet").arc_count == 30
    finally:
        server.stop()
