"""Real draws and passes on a simulated cluster: whatever is lost, each sample and row counts once."""

import random
from dataclasses import dataclass

import numpy as np
import pytest

import distivm
from distivm.algorithms.ivm import planner
from distivm.engine.context import Context
from distivm.executors import machine_tasks, owners, reduction
from distivm.executors.on_threads import ThreadExecutor
from distivm.runtime.threads import ThreadPool
from distivm.sampling.batches import Batch
from distivm.sampling.tally import Tally
from tests.executors.simulated_cluster import Costs, Node, SimulatedCluster
from tests.executors.support import answer
from tests.executors.task_models import RealResults

NODES, SAMPLES = 600, 6000
TARGETS = np.random.default_rng(0).integers(NODES, size=NODES).astype(np.int32)
BLOCKS = [(first, first + 6) for first in range(0, NODES, 6)]


@dataclass(frozen=True)
class Numbers:
    """Sample i adds i and -1 to node i mod n. A task stops short, as one does whose room is full."""

    count: int
    kind: str = "numbers"

    def perform(self, tables, masks, first, last, room, tally):
        numbers = np.arange(first, min(last, first + 700))
        np.add.at(tally.column("sum"), numbers % NODES, numbers)
        np.add.at(tally.column("debt"), numbers % NODES, -1)
        return Batch(((first, first + len(numbers)),), None, 1e-4)


class Push:
    """Each row adds its value to its target, and each block gives its own rows doubled."""

    def perform(self, tables, first, last, values, sums):
        np.add.at(sums.column("pushed"), tables[first:last], values[0])
        return 2 * values[0]


@pytest.fixture(autouse=True)
def tallies_count_as_large(monkeypatch):
    monkeypatch.setattr(machine_tasks, "SMALL_TALLY", 0)
    monkeypatch.setattr(owners, "_LEAST_RANGE_NODES", 100)
    monkeypatch.setattr(reduction, "_LITTLE_BYTES", 100)


def troubled(seed, seconds_a_sample, bandwidth=3000):
    """Machines join, are reclaimed and freeze, and workers crash. Slow links expose exchanges too."""
    chance = random.Random(seed)
    nodes = [Node(chance.choice([1, 2, 4]), joins=chance.uniform(0, 5), has_graph=True) for _ in range(8)]
    for node in nodes[2:7]:
        node.reclaimed = chance.uniform(5, 60)
    nodes[7].freezes = chance.uniform(5, 60)
    cluster = SimulatedCluster(nodes, RealResults(seconds_a_sample, 0.5), Costs(bandwidth), seed=seed)
    cluster.crashes = lambda function, node: chance.random() < 0.03
    return cluster


def check_a_pass(executor):
    values, sums, shares = (1 << 54) - np.arange(NODES), Tally(NODES), []
    doubled = executor.over_rows(Push(), BLOCKS, [values], sums, shares.append)
    expected = [sum(values[node == TARGETS].tolist()) for node in range(NODES)]
    assert sums.column("pushed").tolist() == expected
    assert np.array_equal(np.concatenate(doubled), 2 * values)
    assert sum(shares) == pytest.approx(1)


def check_a_draw(executor, tally, draws_so_far):
    spans = [span for batch in executor.run(Numbers(SAMPLES), (), tally) for span in batch.spans]
    assert sorted(sample for span in spans for sample in range(*span)) == list(range(SAMPLES))
    sums = np.arange(SAMPLES).reshape(-1, NODES).sum(axis=0)
    assert np.array_equal(tally.in_place("sum"), draws_so_far * sums)
    assert set(tally.to_arrow()["debt"].to_pylist()) == {-draws_so_far * SAMPLES // NODES}


@pytest.mark.parametrize("seed", range(6))
def test_through_losses(seed):
    executor = troubled(seed, 0.05).executor(TARGETS)
    check_a_draw(executor, tally := Tally(NODES), 1)
    assert executor.lost_tasks
    assert tally.remote is None


@pytest.mark.parametrize("seed", range(12))
def test_through_losses_with_shards(seed, sharded):
    executor, tally = troubled(seed, 0.01).executor(TARGETS), Tally(NODES)
    for draws in (1, 2, 3):
        check_a_draw(executor, tally, draws)
        check_a_pass(executor)
        assert tally.remote is not None
    assert executor.lost_tasks
    assert sharded == {"Push"}


def test_shards_outlive_every_machine_that_held_them(sharded):
    nodes = [Node(1, has_graph=True, reclaimed=1000) for _ in range(4)] + [
        Node(1, joins=1100) for _ in range(2)
    ]
    cluster, tally, pushed = SimulatedCluster(nodes, RealResults(0.01)), Tally(NODES), Tally(NODES)
    executor = cluster.executor(TARGETS)
    check_a_draw(executor, tally, 1)
    executor.over_rows(Push(), BLOCKS, [tally.in_place("debt")], pushed)
    assert len({shard.machine for shard in pushed.remote.held.values()}) == 4
    cluster.spend(1000 - cluster.now())
    samples_drawn = executor.task_cpu_seconds
    assert np.array_equal(pushed.in_place("pushed"), -10 * np.bincount(TARGETS, minlength=NODES))
    assert (cluster.now() > 1100, executor.task_cpu_seconds) == (True, samples_drawn)
    check_a_draw(executor, tally, 2)


def test_a_tally_that_was_on_the_driver_goes_to_the_machines(sharded):
    tally = Tally(NODES)
    check_a_draw(ThreadExecutor(TARGETS, ThreadPool(1), 1 << 20, bool), tally, 1)
    check_a_draw(SimulatedCluster([Node(1), Node(2)], RealResults(0.01)).executor(TARGETS), tally, 2)
    assert (tally.columns, len(tally.remote.held)) == ({}, 2)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_pass_on_threads(threads):
    with ThreadPool(threads) as pool:
        check_a_pass(ThreadExecutor(TARGETS, pool, 1 << 20, bool))


SOLVES = {
    "high target": {"budget": 200, "target": 0.95},
    "threshold": {"budget": 200, "model": "lt"},
    "campaign": {"budget": 100, "include": ["5", "3"], "acceptance": 0.5, "steps": 2},
    "lift": {"budget": 100, "organic": 0.02},
    "goal": {"goal": 1200},
    "cut giants": {"budget": 10, "giants": True},
    "priced giants": {"budget": 10, "giants": True, "sentinels": False},
}


@pytest.mark.parametrize("name", SOLVES)
def test_a_whole_solve(problem, supercritical, monkeypatch, sharded, name):
    def start(context, tables, check, *, remote):
        if remote:
            return troubled(1, 2e-3, 1e6).executor(tables)
        return on_threads(context, tables, check, remote=remote)

    options = dict(SOLVES[name])
    graph = supercritical if options.pop("giants", False) else problem
    monkeypatch.setattr(planner, "tries_smoothing", lambda *_: True)  # so that there is a pass over the arcs
    expected, on_threads = answer(distivm.solve(graph, **options)), Context.start_executor
    monkeypatch.setattr(Context, "start_executor", start)
    found = distivm.solve(graph, ray="auto", **options)
    assert answer(found) == expected
    assert "ArcPass" in sharded
    assert found.statistics["lost_tasks"]
