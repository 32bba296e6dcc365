"""On a real cluster, nodes and workers come, go and stall, and the answer stays that of threads."""

import _thread
import functools
import logging
import os
import queue
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import distivm
from distivm.executors import on_ray, ray_cluster, ray_tasks
from distivm.executors.ray_tallies import Gathering
from distivm.sampling.batches import Draw
from distivm.sampling.requests import NodeMasks, bitmap_of
from distivm.sampling.sampler_graph import build_sampler_graph
from distivm.sampling.tally import Tally
from tests.executors.support import BUDGET, PATIENCE, answer, contents, crash_after, wait_until
from tests.isolation import needs_offline
from tests.sampling.drawing import batches_of, lists_of

pytestmark = needs_offline


@pytest.fixture
def disturbed(problem, monkeypatch, tmp_path):
    """Solve, and call `strike(pid)` while that worker is inside a task from the middle of a draw."""

    def solve(cluster, strike, node=None):
        task, victim = ray_tasks.draw_task, node and node.node_id
        held, released = tmp_path / "held", tmp_path / "released"

        def holding(order, *shared):
            import ray

            if order.span.first and victim in (None, ray.get_runtime_context().get_node_id()):
                try:
                    held.symlink_to(str(os.getpid()))  # atomic, so one task alone is held
                except FileExistsError:
                    pass
                else:
                    while not released.exists():
                        time.sleep(0.01)
            return task(order, *shared)

        def disturb():
            try:
                wait_until(lambda: held.is_symlink() or released.exists(), "a task to start")
                strike(int(os.readlink(held)))
            finally:
                released.touch()

        monkeypatch.setattr(ray_tasks, "draw_task", holding)
        monkeypatch.setattr(on_ray.RayExecutor, "least_seconds", 0.002)  # so every node gets a share
        with ThreadPoolExecutor(1) as pool:
            struck = pool.submit(disturb)
            try:
                result = distivm.solve(problem, BUDGET, ray=cluster.address, time_limit=PATIENCE)
            finally:
                released.touch()
            struck.result()
        return result

    return solve


def test_a_time_limit_ends_the_wait_for_cpus(bare_head, problem, notices):
    result = distivm.solve(problem, BUDGET, ray=bare_head.address, time_limit=0.5)
    assert "Waiting for a Ray node with CPUs" in notices.text
    assert result.stop_reason == "time_limit"
    assert result.seeds
    assert 0 < result.benefit.lower <= result.optimum_upper


def test_a_run_waits_for_its_first_node(bare_head, problem, on_threads, notices):
    def join():
        wait_until(lambda: "Waiting for a Ray node" in notices.text, "the run to wait")
        bare_head.main = bare_head.add(2)

    with ThreadPoolExecutor(1) as pool:
        joined = pool.submit(join)
        result = distivm.solve(problem, BUDGET, ray=bare_head.address, time_limit=PATIENCE)
        joined.result()
    assert answer(result) == answer(on_threads())


def test_a_node_added_mid_round_is_used(cluster, disturbed, on_threads, notices, monkeypatch, tmp_path):
    task, old_node, used = ray_tasks.draw_task, cluster.main.node_id, tmp_path / "used"

    def needing_a_new_node(order, *shared):
        import ray

        if ray.get_runtime_context().get_node_id() != old_node:
            used.touch()
        while order.span.first and not used.exists():
            time.sleep(0.01)
        return task(order, *shared)

    def join(_):
        cluster.add()
        wait_until(lambda: "with 3 CPUs" in notices.text, "the run to see the node")

    monkeypatch.setattr(ray_tasks, "draw_task", needing_a_new_node)
    monkeypatch.setenv("DISTIVM_STALL_SECONDS", "2")  # in case the draw has no task to spare
    assert answer(disturbed(cluster, join)) == answer(on_threads())
    assert "with 2 CPUs" in notices.text
    assert used.exists()


def test_a_node_removed_mid_round(cluster, disturbed, on_threads, notices):
    node = cluster.add()
    result = disturbed(cluster, lambda _: cluster.remove(node), node)
    assert answer(result) == answer(on_threads())
    assert 0 < result.statistics["lost_tasks"] < result.statistics["tasks"]
    assert "Lost a task" in notices.text


def test_a_worker_killed_mid_round(cluster, disturbed, on_threads, notices):
    result = disturbed(cluster, lambda pid: os.kill(pid, signal.SIGKILL))
    assert answer(result) == answer(on_threads())
    assert result.statistics["lost_tasks"] >= 1
    assert "Lost a task (WorkerCrashedError)" in notices.text


def test_a_worker_stalled_mid_round(cluster, disturbed, on_threads, notices, monkeypatch):
    def freeze(pid):
        frozen.append(pid)
        os.kill(pid, signal.SIGSTOP)

    frozen = []
    monkeypatch.setenv("DISTIVM_STALL_SECONDS", "1")
    try:
        result = disturbed(cluster, freeze)
    finally:
        for pid in frozen:
            os.kill(pid, signal.SIGCONT)
    assert answer(result) == answer(on_threads())
    assert result.statistics["stalled_tasks"] >= 1
    assert "starting a copy of it" in notices.text


@pytest.mark.parametrize("silences", [3, 4])
def test_a_silent_head_is_waited_for_but_not_for_ever(cluster, problem, on_threads, monkeypatch, silences):
    replies, survey = [ray_cluster.SILENT] * silences, ray_cluster.Cluster.survey

    def impatient(executor):
        survey(executor)
        while replies:
            survey(executor)

    monkeypatch.setattr(ray_cluster, "head_trouble", lambda _: replies.pop() if replies else None)
    monkeypatch.setattr(ray_cluster.Cluster, "survey", impatient)
    if silences < 4:
        assert answer(distivm.solve(problem, BUDGET, ray=cluster.address)) == answer(on_threads())
    else:
        with pytest.raises(distivm.DistivmError, match="Lost the Ray head"):
            distivm.solve(problem, BUDGET, ray=cluster.address)


def test_an_error_in_a_task_is_reported_and_not_retried(cluster, problem, monkeypatch, tmp_path):
    task = ray_tasks.draw_task

    def faulty(order, tables, masks):
        with open(tmp_path / "calls", "a") as calls:
            calls.write("x")
        return task(order, None, masks)

    monkeypatch.setattr(ray_tasks, "draw_task", faulty)
    with pytest.raises(distivm.DistivmError, match=r"A sampling task failed: TypeError"):
        distivm.solve(problem, BUDGET, ray=cluster.address, workers=1)
    assert list(contents(tmp_path).values()) == [b"x"]


def test_a_worker_of_another_version_is_refused(cluster, problem, monkeypatch):
    monkeypatch.setattr(on_ray, "__version__", "0.0.0")
    with pytest.raises(distivm.DistivmError, match=r"driver runs distivm 0\.0\.0"):
        distivm.solve(problem, BUDGET, ray=cluster.address)


def test_a_worker_that_cannot_import_is_a_lost_task(
    cluster, problem, on_threads, notices, monkeypatch, tmp_path
):
    task = ray_tasks.draw_task

    def half_installed(*arguments):
        if not (tmp_path / "failed").exists():
            (tmp_path / "failed").touch()
            raise ImportError("no numba here")
        return task(*arguments)

    monkeypatch.setattr(ray_tasks, "draw_task", half_installed)
    assert answer(distivm.solve(problem, BUDGET, ray=cluster.address)) == answer(on_threads())
    assert "Lost a task (ImportError: no numba here)" in notices.text


def test_an_environment_that_fails_is_a_lost_task(cluster, problem, on_threads, notices, monkeypatch):
    start, spoiled = on_ray.RayExecutor.start, []

    class Unfit:
        def __init__(self, task):
            self.options = functools.partial(task.options, runtime_env={"working_dir": "file:///missing.zip"})

    def spoiling(executor, *arguments):
        with monkeypatch.context() as patch:
            if not spoiled:
                spoiled.append(patch.setattr(executor, "_draw", Unfit(executor._draw)))
            return start(executor, *arguments)

    monkeypatch.setattr(on_ray.RayExecutor, "start", spoiling)
    assert answer(distivm.solve(problem, BUDGET, ray=cluster.address)) == answer(on_threads())
    assert "Lost a task (RuntimeEnvSetupError" in notices.text


def test_a_cancellation_does_not_interrupt_the_work_itself():
    """Ray cancels by raising in the main thread, as Ctrl-C does. Numba must not be in the way of that."""
    seen = queue.Queue()

    def work(check):
        _thread.interrupt_main()
        try:
            wait_until(check, "the cancellation")
        except BaseException as error:
            seen.put(type(error))

    with pytest.raises(KeyboardInterrupt):
        ray_tasks.shielded(work)
    assert seen.get(timeout=PATIENCE) is InterruptedError


@pytest.mark.parametrize("lost", [False, True])
def test_tallies_are_added_on_the_nodes_and_drawn_again_if_lost(
    cluster, large_problem, notices, monkeypatch, lost
):
    doomed, homes, parked, added = [cluster.add(2)] if lost else [], [], [], []
    take, add, receipt = Gathering.take, Tally.add, on_ray.RayExecutor._receipt

    def taking(gathering, *arguments, **options):
        take(gathering, *arguments, **options)
        parked.append(arguments)
        if doomed and doomed[0].node_id in homes[-1:]:  # before its tally joins a sum
            cluster.remove(doomed.pop())

    def receiving(executor, handle):
        homes.append((found := receipt(executor, handle)).left_on)
        return found

    tables, counted = build_sampler_graph(large_problem, "ic")[0], Tally(large_problem.node_count)
    draw = Draw(5, 2_000_000, stratified=True, least=2, tallying=True, sharpening=True)
    masks = NodeMasks(listed=bitmap_of(np.arange(50), large_problem.node_count))
    expected = sorted(lists_of(batches_of(tables, draw, masks, tally=counted)))
    monkeypatch.setattr(Gathering, "take", taking)
    monkeypatch.setattr(on_ray.RayExecutor, "_receipt", receiving)
    monkeypatch.setattr(Tally, "add", lambda *arguments: added.append(add(*arguments)))
    monkeypatch.setattr(on_ray.RayExecutor, "_task_size", lambda *_: 100_000)
    executor, tally = (
        on_ray.RayExecutor(tables, None, 1 << 28, bool, logging.getLogger("distivm").info),
        Tally(tables.node_count),
    )
    assert sorted(lists_of(executor.run(draw, masks, tally))) == expected
    assert tally.to_arrow() == counted.to_arrow()
    assert ("Lost a tally" in notices.text) == lost
    assert len(parked) >= 20
    assert lost or len(added) <= 2


def test_an_object_store_too_small(cluster, large_problem, tmp_path):
    crash_after(1, large_problem, checkpoint=tmp_path, target=0.999)
    saved = contents(tmp_path)
    cluster.add(object_store_memory=75 << 20)
    with pytest.raises(distivm.DistivmError, match="larger --object-store-memory"):
        distivm.solve(large_problem, BUDGET, ray=cluster.address, checkpoint=tmp_path, target=0.999)
    assert contents(tmp_path) == saved
