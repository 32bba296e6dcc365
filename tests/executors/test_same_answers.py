"""Ray gives the answer of threads, and moves no more bytes than it should."""

import json
from pathlib import Path

import numpy as np
import pytest

import distivm
from distivm.executors import machine_tasks
from distivm.executors.ray_cluster import RayCluster
from distivm.sampling.batches import unwrap
from distivm.settings import ALGORITHMS, MODELS
from tests.executors.support import BUDGET, answer, crash_after
from tests.isolation import needs_offline

pytestmark = needs_offline


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_any_number_of_workers(cluster, problem, on_threads, workers, notices):
    result = distivm.solve(problem, BUDGET, ray=cluster.address, workers=workers)
    assert answer(result) == answer(on_threads()) == answer(on_threads(workers=workers))
    assert answer(result) != answer(on_threads(random_seed=1))
    assert result.statistics["lost_tasks"] == 0
    assert "Sampling on Ray" in notices.text


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_each_algorithm_and_model(cluster, problem, algorithm, model):
    options = {"algorithm": algorithm, "model": model, "target": 0.8, "epsilon": 0.3}
    budget = 2 if algorithm == "tiptop" else BUDGET  # HiGHS must finish: a clock cuts it anywhere
    result = distivm.solve(problem, budget, ray=cluster.address, **options)
    assert answer(result) == answer(distivm.solve(problem, budget, **options))


def test_with_passes_on_the_machines(cluster, problem, sharded):
    result = distivm.solve(problem, 200, target=0.95, ray=cluster.address)
    assert answer(result) == answer(distivm.solve(problem, 200, target=0.95))
    assert "ArcPass" in sharded


def test_with_sentinels(cluster, supercritical):
    result = distivm.solve(supercritical, BUDGET, ray=cluster.address)
    assert result.statistics["sentinels"] > 0
    assert answer(result) == answer(distivm.solve(supercritical, BUDGET))


def test_a_checkpoint_from_threads_resumes_on_ray(cluster, problem, on_threads, tmp_path, notices):
    crash_after(1, problem, checkpoint=tmp_path)
    result = distivm.solve(problem, BUDGET, ray=cluster.address, checkpoint=tmp_path)
    assert "Resuming from round 1" in notices.text
    assert "Sampling on Ray" in notices.text
    assert answer(result) == answer(on_threads())


def test_a_worker_maps_the_graph_and_does_not_copy_it(cluster, large_problem, monkeypatch, tmp_path):
    task = machine_tasks.draw

    def locating(host, order, tables, *rest):
        maps = [line.split() for line in Path("/proc/self/maps").read_text().splitlines()]
        places = []
        for array in (tables.rows, tables.sources, tables.root_mass):
            for span, _, _, _, _, *name in maps:
                low, high = (int(end, 16) for end in span.split("-"))
                places += [" ".join(name)] * (low <= array.ctypes.data < high)
        (tmp_path / "places").write_text(json.dumps(places))
        return task(host, order, tables, *rest)

    monkeypatch.setattr(machine_tasks, "draw", locating)
    distivm.solve(large_problem, BUDGET, ray=cluster.address, time_limit=120)
    assert ["plasma" in name for name in json.loads((tmp_path / "places").read_text())] == [True] * 3


@pytest.mark.parametrize(
    "options",
    [
        {"budget": 40, "target": 0.97},  # with shortlists, and validation by exposure
        {"goal": 600},
        {"budget": BUDGET, "acceptance": 0.5, "steps": 2, "adopted": ["1", "7"], "model": "lt"},
    ],
)
def test_high_targets_and_campaigns(cluster, problem, options):
    assert answer(distivm.solve(problem, ray=cluster.address, **options)) == answer(
        distivm.solve(problem, **options)
    )


@pytest.mark.parametrize("giants", [False, True])
def test_a_task_returns_its_room_and_little_more(cluster, problem, supercritical, giants, monkeypatch):
    result, sizes, limit = RayCluster.get, [], 4 << 20

    def measuring(*arguments):
        value = result(*arguments)
        if isinstance(value, machine_tasks.Receipt) and value.batch.samples is not None:
            offsets, members = unwrap(value.batch.samples)
            sizes.append((offsets.nbytes + members.nbytes, 4 * np.diff(offsets).max() + 16))
        return value

    monkeypatch.setattr(RayCluster, "get", measuring)
    graph, options = supercritical if giants else problem, {"sentinels": False, "workers": 2, "target": 0.8}
    found = distivm.solve(graph, BUDGET, ray=cluster.address, memory_limit=limit, **options)
    room = limit // 4 // 8  # a quarter of the limit, for eight times the tasks at work
    assert all(size <= 1.25 * room + 6 * largest for size, largest in sizes)
    assert max(size for size, _ in sizes) >= room / 2, "no task filled its room"
    assert answer(found) == answer(distivm.solve(graph, BUDGET, **options))


def test_cascades_on_the_cluster_are_those_of_threads(cluster, problem, tmp_path, notices):
    def evaluated(name, **options):
        path = tmp_path / name
        found = distivm.evaluate(
            problem, ["1", "2", "3"], cascades=3000, acceptance=0.7, reach=path, **options
        )
        return found.benefit, found.percentiles, found.people, path.read_text()

    assert evaluated("ray.csv", ray=cluster.address) == evaluated("threads.csv")
    assert "Sampling on Ray" in notices.text
