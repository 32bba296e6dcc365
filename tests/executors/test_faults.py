"""On a real cluster, nodes and workers come, go and stall, and the answer stays that of threads."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import distivm
from distivm.executors import on_ray
from tests.executors.support import BUDGET, PATIENCE, answer, contents, crash_after, wait_until
from tests.isolation import needs_offline

pytestmark = needs_offline


@pytest.fixture
def disturbed(problem, monkeypatch, tmp_path):
    """Solve, and call `strike(pid)` while that worker is inside a task from the middle of a draw."""

    def solve(cluster, strike, node=None):
        task, victim = on_ray._task, node and node.node_id
        held, released = tmp_path / "held", tmp_path / "released"

        def holding(version, tables, stops, draw, first, last, room):
            import ray

            if first and victim in (None, ray.get_runtime_context().get_node_id()):
                try:
                    held.symlink_to(str(os.getpid()))  # atomic, so one task alone is held
                except FileExistsError:
                    pass
                else:
                    while not released.exists():
                        time.sleep(0.01)
            return task(version, tables, stops, draw, first, last, room)

        def disturb():
            try:
                wait_until(lambda: held.is_symlink() or released.exists(), "a task to start")
                strike(int(os.readlink(held)))
            finally:
                released.touch()

        monkeypatch.setattr(on_ray, "_task", holding)
        monkeypatch.setattr(on_ray.RayExecutor, "task_seconds", 0.002)  # so every node gets a share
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
    task, old_node, used = on_ray._task, cluster.main.node_id, tmp_path / "used"

    def needing_a_new_node(version, tables, stops, draw, first, last, room):
        import ray

        if ray.get_runtime_context().get_node_id() != old_node:
            used.touch()
        while first and not used.exists():
            time.sleep(0.01)
        return task(version, tables, stops, draw, first, last, room)

    def join(_):
        cluster.add()
        wait_until(lambda: "with 3 CPUs" in notices.text, "the run to see the node")

    monkeypatch.setattr(on_ray, "_task", needing_a_new_node)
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
    replies, survey = [on_ray.SILENT] * silences, on_ray.RayExecutor._survey

    def impatient(executor):
        survey(executor)
        while replies:
            survey(executor)

    monkeypatch.setattr(on_ray, "head_trouble", lambda _: replies.pop() if replies else None)
    monkeypatch.setattr(on_ray.RayExecutor, "_survey", impatient)
    if silences < 4:
        assert answer(distivm.solve(problem, BUDGET, ray=cluster.address)) == answer(on_threads())
    else:
        with pytest.raises(distivm.DistivmError, match="Lost the Ray head"):
            distivm.solve(problem, BUDGET, ray=cluster.address)


def test_an_error_in_a_task_is_reported_and_not_retried(cluster, problem, monkeypatch, tmp_path):
    def faulty(version, tables, stops, draw, first, last, room):
        with open(tmp_path / f"{draw.key}-{first}", "a") as calls:
            calls.write("x")
        raise ZeroDivisionError("our own fault")

    monkeypatch.setattr(on_ray, "_task", faulty)
    with pytest.raises(distivm.DistivmError, match=r"A sampling task failed: .*our own fault"):
        distivm.solve(problem, BUDGET, ray=cluster.address, workers=1)
    assert list(contents(tmp_path).values()) == [b"x"]


def test_a_worker_of_another_version_is_refused(cluster, problem, monkeypatch):
    start = on_ray._task
    monkeypatch.setattr(on_ray, "_task", lambda _, *rest: start("0.0.0", *rest))
    with pytest.raises(distivm.DistivmError, match=r"driver runs distivm 0\.0\.0"):
        distivm.solve(problem, BUDGET, ray=cluster.address)


def test_an_object_store_too_small(cluster, large_problem, tmp_path):
    crash_after(1, large_problem, checkpoint=tmp_path, target=0.999)
    saved = contents(tmp_path)
    cluster.add(object_store_memory=75 << 20)
    with pytest.raises(distivm.DistivmError, match="larger --object-store-memory"):
        distivm.solve(large_problem, BUDGET, ray=cluster.address, checkpoint=tmp_path, target=0.999)
    assert contents(tmp_path) == saved
