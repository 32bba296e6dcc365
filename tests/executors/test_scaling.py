"""How work is handed out to many cores, and what the autoscaler is shown."""

from collections import deque

import pytest

import distivm
from distivm.executors import on_ray
from distivm.executors.executor import Job, Span
from distivm.executors.ray_cluster import task_width
from distivm.sampling.batches import Draw
from distivm.sampling.sampler_graph import build_sampler_graph
from tests.isolation import needs_offline


@pytest.mark.parametrize(
    ("machines", "most_cpus", "width"),
    [([16] * 64, None, 16), ([16, 8, 8], None, 8), ([16, 16], 20, 10), ([3, 2], None, 1), ([], None, 1)],
)
def test_a_task_is_as_wide_as_fills_the_machines(machines, most_cpus, width):
    assert task_width(machines, 1 << 20, most_cpus) == width


@needs_offline
def test_a_long_draw_asks_for_all_its_machines_at_once(cluster, problem):
    executor = on_ray.RayExecutor(
        build_sampler_graph(problem, "ic")[0], None, 1 << 30, lambda: None, lambda _: None
    )
    draw = Draw(1, 1 << 40, stratified=True)
    executor._pace[draw.kind] = 1.0, 1000  # a machine of two cores draws 2,000 a second

    def tasks_for(seconds):
        return executor.window(Job(draw, None, None, deque([Span(0, 2000 * seconds)]), bool))

    assert (tasks_for(10), tasks_for(30 * 64)) == (3, 64)


@needs_offline
def test_cascades_on_the_cluster_are_those_of_threads(cluster, problem, tmp_path, notices):
    def evaluated(name, **options):
        path = tmp_path / name
        found = distivm.evaluate(
            problem, ["1", "2", "3"], cascades=3000, acceptance=0.7, reach=path, **options
        )
        return found.benefit, found.percentiles, found.people, path.read_text()

    assert evaluated("ray.csv", ray=cluster.address) == evaluated("threads.csv")
    assert "Sampling on Ray" in notices.text
