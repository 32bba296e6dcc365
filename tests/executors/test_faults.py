"""On a real cluster, nodes and workers come, go and stall, and the answer stays that of threads."""

import _thread
import functools
import os
import queue
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest

import distivm
from distivm.executors import jobs, machine_tasks, partial_sums, ray_cluster, ray_worker, warm_up
from distivm.executors.backends import start_executor
from distivm.executors.reduction import Reduction
from distivm.sampling.tally import Tally
from distivm.settings import Settings
from tests.executors.support import BUDGET, PATIENCE, answer, contents, crash_after, wait_until
from tests.executors.task_models import Waiting
from tests.isolation import needs_offline

pytestmark = needs_offline


@pytest.fixture
def disturbed(problem, monkeypatch, tmp_path):
    """Solve, and call `strike(pid)` while that worker is inside a task from the middle of a draw."""

    def solve(cluster, strike, node=None):
        task, victim = machine_tasks.draw, node and node.node_id
        held, released = tmp_path / "held", tmp_path / "released"

        def holding(host, order, *shared):
            import ray

            if order.span.first and victim in (None, ray.get_runtime_context().get_node_id()):
                try:
                    held.symlink_to(str(os.getpid()))  # atomic, so one task alone is held
                except FileExistsError:
                    pass
                else:
                    while not released.exists():
                        time.sleep(0.01)
            return task(host, order, *shared)

        def disturb():
            try:
                wait_until(lambda: held.is_symlink() or released.exists(), "a task to start")
                strike(int(os.readlink(held)))
            finally:
                released.touch()

        def once_all_are_warm(self):  # or a short run might never use the victim
            if len(warm(self)) >= count:
                monkeypatch.setattr(warm_up.WarmUp, "warm", property(warm))
            return []

        warm, count = warm_up.WarmUp.warm.fget, len(cluster.cluster.worker_nodes)
        monkeypatch.setattr(warm_up.WarmUp, "warm", property(once_all_are_warm))
        monkeypatch.setattr(machine_tasks, "draw", holding)
        monkeypatch.setattr(jobs.Job, "least_seconds", 1e-4)  # so that every node gets a share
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
    cluster.add()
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
    replies, survey = [ray_cluster.SILENT] * silences, ray_cluster.RayCluster._head_answers

    def impatient(cluster):
        while not survey(cluster):
            pass
        return True

    monkeypatch.setattr(ray_cluster, "head_trouble", lambda _: replies.pop() if replies else None)
    monkeypatch.setattr(ray_cluster.RayCluster, "_head_answers", impatient)
    if silences < 4:
        assert answer(distivm.solve(problem, BUDGET, ray=cluster.address)) == answer(on_threads())
    else:
        with pytest.raises(distivm.DistivmError, match="Lost the Ray head"):
            distivm.solve(problem, BUDGET, ray=cluster.address)


def test_an_error_in_a_task_is_reported_and_not_retried(cluster, problem, monkeypatch, tmp_path):
    task = machine_tasks.draw

    def faulty(host, order, tables, *rest):
        with open(tmp_path / "calls", "a") as calls:
            calls.write("x")
        return task(host, order, None, *rest)

    monkeypatch.setattr(machine_tasks, "draw", faulty)
    with pytest.raises(distivm.DistivmError, match=r"A sampling task failed: (Type|Attribute)Error"):
        distivm.solve(problem, BUDGET, ray=cluster.address, workers=1)
    assert list(contents(tmp_path).values()) == [b"x"]


def test_a_worker_of_another_version_is_refused(cluster, problem, monkeypatch):
    monkeypatch.setattr(warm_up, "__version__", "0.0.0")
    with pytest.raises(distivm.DistivmError, match=r"driver runs distivm 0\.0\.0"):
        distivm.solve(problem, BUDGET, ray=cluster.address)


def test_a_worker_that_cannot_import_is_tried_again(
    cluster, problem, on_threads, notices, monkeypatch, tmp_path
):
    task = ray_worker.run_task

    def half_installed(*arguments):
        if not (tmp_path / "failed").exists():
            (tmp_path / "failed").touch()
            raise ImportError("no numba here")
        return task(*arguments)

    monkeypatch.setattr(ray_worker, "run_task", half_installed)
    assert answer(distivm.solve(problem, BUDGET, ray=cluster.address)) == answer(on_threads())
    assert "failed to get ready (ImportError: no numba here)" in notices.text


def test_an_environment_that_fails_is_tried_again(cluster, problem, on_threads, notices, monkeypatch):
    start, spoiled = ray_cluster.RayCluster.submit, []

    class Unfit:
        def __init__(self, task):
            self.options = functools.partial(task.options, runtime_env={"working_dir": "file:///missing.zip"})

    def spoiling(executor, *arguments):
        with monkeypatch.context() as patch:
            if not spoiled:
                spoiled.append(patch.setattr(executor, "_task", Unfit(executor._task)))
            return start(executor, *arguments)

    monkeypatch.setattr(ray_cluster.RayCluster, "submit", spoiling)
    assert answer(distivm.solve(problem, BUDGET, ray=cluster.address)) == answer(on_threads())
    assert "failed to get ready (RuntimeEnvSetupError" in notices.text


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
        ray_worker.shielded(work)
    assert seen.get(timeout=PATIENCE) is InterruptedError


@pytest.mark.parametrize("lost", [False, True])
def test_tallies_are_added_by_range_and_drawn_again_if_lost(cluster, notices, monkeypatch, lost):
    newcomer, keep, add, homes, added = cluster.add(), Reduction.keep, partial_sums.add_to, set(), []

    def keeping(reduction, task, *rest):
        keep(reduction, task, *rest)
        homes.add(task.machine.name)
        if lost and task.machine.name == newcomer.node_id and newcomer in cluster.cluster.worker_nodes:
            cluster.remove(newcomer)

    def adding(tally, parts, pool):
        added.extend(part.nbytes for part in parts)
        add(tally, parts, pool)

    monkeypatch.setattr(Reduction, "keep", keeping)
    monkeypatch.setattr(partial_sums, "add_to", adding)
    nodes = 500_000
    with ExitStack() as resources:
        executor = start_executor(np.zeros(1), Settings(1, ray=cluster.address), resources, remote=True)
        while len(homes) < 2:  # each gets work once it is warm
            tally, work = Tally(nodes), Waiting(10_000, 3.0, dense_bytes=4 * nodes)
            added.clear()
            assert sum(batch.count for batch in executor.run(work, (), tally)) == work.count
    assert tally.column("0")[1] - tally.column("0")[0] == work.count
    assert set(tally.column("1")) == {tally.column("0")[0]}
    assert ("Lost a tally" in notices.text) == lost
    assert lost or sum(added) < 4.2 * nodes


def test_cpus_that_others_hold_are_done_without(cluster):
    import ray

    @ray.remote(num_cpus=1)
    class Neighbour:
        def is_there(self):
            return True

    with ExitStack() as resources:
        executor = start_executor(np.zeros(1), Settings(1, ray=cluster.address), resources, remote=True)
        list(executor.run(Waiting(100, 0.01), ()))
        neighbour = Neighbour.remote()
        resources.callback(ray.kill, neighbour)
        assert ray.get(neighbour.is_there.remote())
        assert sum(batch.count for batch in executor.run(Waiting(100, 0.01), ())) == 100
    assert executor.stalled_tasks == executor.lost_tasks == 0


def test_an_object_store_too_small(cluster, large_problem, tmp_path):
    crash_after(1, large_problem, 2, checkpoint=tmp_path, target=0.999)
    saved = contents(tmp_path)
    cluster.add(object_store_memory=75 << 20)
    with pytest.raises(distivm.DistivmError, match="larger --object-store-memory"):
        distivm.solve(large_problem, 2, ray=cluster.address, checkpoint=tmp_path, target=0.999)
    assert contents(tmp_path) == saved
