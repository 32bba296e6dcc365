"""Real draws and passes on a simulated cluster: whatever is lost, each sample and row counts once."""

import random
from dataclasses import dataclass

import numpy as np
import pytest

import distivm
from distivm.algorithms.ivm import planner
from distivm.engine.context import Context
from distivm.executors import machine_tasks, partial_sums, reduction
from distivm.executors.on_threads import ThreadExecutor
from distivm.runtime.threads import ThreadPool
from distivm.sampling.batches import Batch
from distivm.sampling.sampler_graph import SamplerGraph
from distivm.sampling.tally import Tally
from tests.executors.simulated_cluster import Costs, Node, SimulatedCluster
from tests.executors.support import answer
from tests.executors.task_models import RealResults

NODES = 600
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
    monkeypatch.setattr(partial_sums, "_LEAST_CHUNK_NODES", 100)
    monkeypatch.setattr(reduction, "_LEAST_PIECE_BYTES", 100)


def troubled(seed, seconds_an_item, bandwidth=3000):
    """Machines join, are reclaimed and freeze, and workers crash. Slow links expose exchanges too."""
    chance = random.Random(seed)
    nodes = [Node(chance.choice([1, 2, 4]), joins=chance.uniform(0, 5), has_graph=True) for _ in range(8)]
    for node in nodes[2:7]:
        node.reclaimed = chance.uniform(5, 60)
    nodes[7].freezes = chance.uniform(5, 60)
    cluster = SimulatedCluster(nodes, RealResults(seconds_an_item), Costs(bandwidth), seed=seed)
    cluster.crashes = lambda function, node: chance.random() < 0.03
    return cluster


def check_a_pass(executor):
    values, sums, shares = (1 << 54) - np.arange(NODES), Tally(NODES), []
    doubled = executor.over_rows(Push(), BLOCKS, [values], sums, shares.append)
    expected = [sum(values[node == TARGETS].tolist()) for node in range(NODES)]
    assert sums.column("pushed").tolist() == expected
    assert np.array_equal(np.concatenate(doubled), 2 * values)
    assert sum(shares) == pytest.approx(1)


@pytest.mark.parametrize("seed", range(6))
def test_through_losses(seed):
    cluster, tally, count = troubled(seed, 0.05), Tally(NODES), 10 * NODES
    executor = cluster.executor(TARGETS)
    spans = [span for batch in executor.run(Numbers(count), (), tally) for span in batch.spans]
    assert sorted(sample for span in spans for sample in range(*span)) == list(range(count))
    assert np.array_equal(tally.column("sum"), np.arange(count).reshape(10, NODES).sum(axis=0))
    assert set(tally.column("debt")) == {-10}
    assert executor.lost_tasks
    cluster.model.seconds_an_item, tasks = 1.0, executor.tasks
    check_a_pass(executor)
    assert executor.tasks > tasks


@pytest.mark.parametrize("threads", [1, 3])
def test_a_pass_on_threads(threads):
    with ThreadPool(threads) as pool:
        check_a_pass(ThreadExecutor(TARGETS, pool, 1 << 20, bool))


@pytest.mark.parametrize("options", [{"budget": 200, "target": 0.95}, {"budget": 200, "model": "lt"}])
def test_a_whole_solve(problem, monkeypatch, shared_passes, options):
    def start(context, tables, check, *, remote):
        if isinstance(tables, SamplerGraph):
            return troubled(1, 2e-3, 1e6).executor(tables)
        return on_threads(context, tables, check, remote=remote)

    monkeypatch.setattr(planner, "tries_smoothing", lambda *_: True)  # so that there is a pass over the arcs
    expected, on_threads = answer(distivm.solve(problem, **options)), Context.start_executor
    monkeypatch.setattr(Context, "start_executor", start)
    assert answer(distivm.solve(problem, **options)) == expected
    assert "ArcPass" in shared_passes
