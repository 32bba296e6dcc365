"""Ray gives the answer of threads."""

from contextlib import ExitStack

import numpy as np
import pytest

import distivm
from distivm.executors.backends import spread_recipe, start_executor
from distivm.sampling.cascade_task import Cascading
from distivm.settings import ALGORITHMS, MODELS, Settings
from tests.executors.support import BUDGET, answer, crash_after
from tests.isolation import needs_offline
from tests.solver.test_lasting_gaps import critical_graph, unsure_giant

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


def test_with_passes_on_the_machines(cluster, problem):
    result = distivm.solve(problem, 200, target=0.95, ray=cluster.address)
    assert answer(result) == answer(distivm.solve(problem, 200, target=0.95))


def test_with_sentinels(cluster, supercritical):
    result = distivm.solve(supercritical, BUDGET, ray=cluster.address)
    assert result.statistics["sentinels"] > 0
    assert answer(result) == answer(distivm.solve(supercritical, BUDGET))


def test_with_a_giant_that_the_seeds_may_miss(cluster):
    problem = unsure_giant()[0]
    result = distivm.solve(problem, 6, target=0.8, ray=cluster.address)
    assert result.statistics["cut_samples"] > 0
    assert answer(result) == answer(distivm.solve(problem, 6, target=0.8))


def test_with_a_bound_that_looks_two_steps_on(cluster, tmp_path):
    problem = critical_graph(tmp_path)[0]
    result = distivm.solve(problem, 1000, target=0.8, ray=cluster.address)
    assert answer(result) == answer(distivm.solve(problem, 1000, target=0.8))


def test_a_checkpoint_from_threads_resumes_on_ray(cluster, problem, on_threads, tmp_path, notices):
    crash_after(1, problem, checkpoint=tmp_path)
    result = distivm.solve(problem, BUDGET, ray=cluster.address, checkpoint=tmp_path)
    assert "Resuming from round 1" in notices.text
    assert "Sampling on Ray" in notices.text
    assert answer(result) == answer(on_threads())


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


def test_heavy_cascades_for_a_report_go_to_the_cluster(cluster, notices):
    def explained(result):
        notices.clear()
        return result.explain().percentiles

    people = np.repeat(np.arange(2000), 100)  # a ring, on which a cascade visits nearly every arc
    arcs = people, (people + np.tile(np.arange(1, 101), 2000)) % 2000
    dense = distivm.load(arcs, probability=0.05)
    on_ray, on_threads = (distivm.solve(dense, 1, workers=1, ray=ray) for ray in (cluster.address, None))
    expected = explained(on_threads)
    assert expected
    assert explained(on_ray) == expected
    assert "Sampling on Ray" in notices.text


def test_cascades_on_the_cluster_are_those_of_threads(cluster, problem, tmp_path, notices):
    def evaluated(name, **options):
        path = tmp_path / name
        found = distivm.evaluate(
            problem, ["1", "2", "3"], cascades=3000, acceptance=0.7, reach=path, **options
        )
        return found.benefit, found.percentiles, found.people, path.read_text()

    assert evaluated("ray.csv", ray=cluster.address) == evaluated("threads.csv")
    assert "Sampling on Ray" in notices.text


def test_the_graph_for_cascades_is_built_in_a_task(cluster, large_problem):
    def hits(remote):
        with ExitStack() as resources:
            executor = start_executor(recipe, settings, resources, remote=remote)
            tally = executor.store({})
            list(executor.run(Cascading(7, 20), (np.arange(3),), tally))
            return executor.tables is recipe, executor.fetch(tally)["count"].tolist()

    settings = Settings(1, ray=cluster.address, steps=3)
    recipe = spread_recipe(large_problem, settings, None, None)
    assert hits(remote=True) == (True, hits(remote=False)[1])
