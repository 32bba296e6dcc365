"""On a real cluster, nodes and workers come, go and stall, and the answer stays that of threads."""

import itertools
import os
import shutil
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import numpy as np
import pytest

import distivm
from distivm.executors.backends import start_executor
from distivm.settings import Settings
from tests.executors.support import (
    BUDGET,
    PATIENCE,
    ROOT,
    Crash,
    answer,
    contents,
    crash_after,
    read_until,
    running,
    wait_until,
)
from tests.executors.waiting import Mirroring, Tables, Waiting, Witnessed, fingerprint
from tests.isolation import needs_offline

pytestmark = needs_offline
TABLES = Tables(300_000, np.zeros(20 << 20, np.uint8))  # four shards, each too large to go by the driver
WEIGHTS = {"weight": (np.arange(TABLES.node_count) % 251).astype(np.uint8)}
SAMPLES = 1_000_000
SEVERAL_ROUNDS = {"target": 0.95}


@pytest.fixture
def start():
    with ExitStack() as resources:
        yield lambda address: start_executor(TABLES, Settings(1, ray=address), resources, remote=True)


def drawn(executor, work):
    """Return a draw's tally, having checked that each sample came once."""
    tally = executor.store({})
    spans = sorted(span for batch in executor.run(work, (), tally) for span in batch.spans)
    assert [first for first, _ in spans] == [0, *(last for _, last in spans[:-1])]
    assert spans[-1][1] == work.count
    return tally


def passed(executor, tally):
    return executor.pass_over(Mirroring(), tally, executor.store(WEIGHTS))


def assert_as_on_threads(executor, tally, sums=None):
    with ExitStack() as resources:
        threads = start_executor(TABLES, Settings(1), resources, remote=False)
        expected = drawn(threads, Waiting(SAMPLES, 0.01))
        replies = threads.ask(fingerprint, expected, passed(threads, expected))
    assert executor.ask(fingerprint, tally, sums or passed(executor, tally)) == replies
    assert np.array_equal(executor.fetch(tally)["count"], threads.fetch(expected)["count"])


def struck_in_a_task(executor, folder, strike):
    """Draw, and call `strike(pid)` while that worker is inside the draw's last task."""

    def disturb():
        wait_until((folder / "held").is_symlink, "the task to start")
        strike(int(os.readlink(folder / "held")))

    (folder / "hold").touch()
    with ThreadPoolExecutor(1) as pool:
        struck = pool.submit(disturb)
        tally = drawn(executor, Witnessed(SAMPLES, 2.0, folder=folder))
        struck.result()
    (folder / "hold").unlink()
    return tally


def use_every_node(executor, folder, count):
    """Draw until so many nodes have been ready for work."""
    work = Witnessed(SAMPLES, 1.0, folder=folder)
    wait_until(lambda: drawn(executor, work) and len(set(work.drawers())) == count, "all nodes to draw")


def solve_with(event, problem, address):
    """Solve, and let something happen after the first round."""
    rounds = []

    def on_round(entry):
        rounds.append(entry)
        if len(rounds) == 1:
            event()

    result = distivm.solve(problem, BUDGET, ray=address, on_round=on_round, **SEVERAL_ROUNDS)
    assert len(rounds) > 1
    return result


def test_an_undisturbed_draw_pass_and_question(cluster, start):
    executor = start(cluster.address)
    assert_as_on_threads(executor, drawn(executor, Waiting(SAMPLES, 0.5)))
    assert executor.lost_tasks == 0 < executor.tasks


def test_a_tally_from_a_checkpoint_goes_on_and_outlives_its_executor(cluster, start):
    executor, earlier = start(cluster.address), np.full(TABLES.node_count, 255, np.uint8)
    tally = executor.store({"count": earlier})
    list(executor.run(Waiting(TABLES.node_count, 0.01), (), tally))
    executor.close()
    assert set(executor.fetch(tally)["count"]) == {256}


def test_a_worker_killed_in_a_task(cluster, start, tmp_path):
    executor = start(cluster.address)
    tally = struck_in_a_task(executor, tmp_path, lambda pid: os.kill(pid, signal.SIGKILL))
    assert_as_on_threads(executor, tally)
    assert executor.lost_tasks == 1


def test_a_solve_whose_workers_are_killed(cluster, problem, on_threads):
    def kill_workers():
        (raylet,) = cluster.main.all_processes["raylet"]
        workers = [each for each in psutil.Process(raylet.process.pid).children() if "IDLE" in each.name()]
        assert workers
        for worker in workers:
            worker.kill()

    from ray.thirdparty_files import psutil

    assert answer(solve_with(kill_workers, problem, cluster.address)) == answer(on_threads(**SEVERAL_ROUNDS))


def test_a_stuck_task_gets_a_second_copy(cluster, start, tmp_path, monkeypatch, notices):
    monkeypatch.setenv("DISTIVM_STALL_SECONDS", "1")
    cluster.add()
    executor = start(cluster.address)
    assert_as_on_threads(executor, struck_in_a_task(executor, tmp_path, lambda pid: None))
    assert executor.stalled_tasks >= 1
    assert "starting a second copy" in notices.text


def test_the_nodes_that_hold_the_shards_are_removed(bare_head, start, tmp_path, notices):
    old = [bare_head.add(), bare_head.add()]
    executor, work = start(bare_head.address), Witnessed(SAMPLES, 1.0, folder=tmp_path)
    use_every_node(executor, tmp_path, 2)
    tally = drawn(executor, work)
    sums, drawn_before = passed(executor, tally), work.samples_drawn()
    bare_head.main = bare_head.add(2)
    for node in old:
        bare_head.remove(node)
    assert_as_on_threads(executor, tally, sums)
    assert executor.lost_tasks > 0, "the pass's sums were not lost"
    assert work.samples_drawn() - drawn_before < SAMPLES / 4  # only the new node's rehearsal


def test_a_node_is_removed_in_a_draw(cluster, start, tmp_path):
    node, executor = cluster.add(), start(cluster.address)
    use_every_node(executor, tmp_path, 2)
    tally = executor.store({})
    (tmp_path / "drawn").unlink()
    work, count = Witnessed(SAMPLES, 6.0, folder=tmp_path), 0
    for batch in executor.run(work, (), tally):
        count += batch.count
        if node in cluster.cluster.worker_nodes and node.node_id in work.drawers():
            cluster.remove(node)
    assert count == SAMPLES
    assert node not in cluster.cluster.worker_nodes
    assert_as_on_threads(executor, tally)


def test_a_solve_whose_only_node_is_replaced(cluster, problem, on_threads, notices):
    def replace_the_node():
        cluster.keep_only(cluster.add(2))

    result = solve_with(replace_the_node, problem, cluster.address)
    assert answer(result) == answer(on_threads(**SEVERAL_ROUNDS))


def test_the_last_worker_drains(bare_head, problem, on_threads):
    """Kubernetes evicts a pod with a SIGTERM to `ray start --block`."""
    import ray

    def drain():
        pod.terminate()
        wait_until(lambda: pod.poll() is not None or ray._private.state.state.get_draining_nodes(), "a drain")
        joined.append(pool.submit(join_later))

    def join_later():
        wait_until(lambda: pod.poll() is not None, "the pod to end")
        bare_head.main = bare_head.add(2)

    start = [sys.executable, "-m", "tests.executors.light_ray", "start", "--block", "--num-cpus=1"]
    start += [f"--address={bare_head.address}", "--node-ip-address=127.0.0.1"]
    # Ray lets a node join by `ray start` only with the first. The second shortens the drain.
    settings = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1", "RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S": "5"}
    command, joined = ["sh", "-c", 'exec "$@" >&2', "sh", *start], []
    with running(command, cwd=ROOT, env=os.environ | settings) as pod, ThreadPoolExecutor(1) as pool:
        read_until(pod, "This command will now block")
        result = solve_with(drain, problem, bare_head.address)
        joined[0].result()
    assert answer(result) == answer(on_threads(**SEVERAL_ROUNDS))


def test_a_time_limit_ends_the_wait_for_cpus(bare_head, problem, notices):
    result = distivm.solve(problem, BUDGET, ray=bare_head.address, time_limit=3)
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
        result = distivm.solve(problem, BUDGET, ray=bare_head.address)
        joined.result()
    assert answer(result) == answer(on_threads())


def test_a_late_node_gets_work(cluster, start, tmp_path):
    executor = start(cluster.address)
    drawn(executor, Waiting(SAMPLES, 0.1))
    cluster.add()
    use_every_node(executor, tmp_path, 2)
    assert_as_on_threads(executor, drawn(executor, Waiting(SAMPLES, 1.0)))


def test_cpus_that_others_hold_are_done_without(cluster, start, monkeypatch, notices):
    import ray

    @ray.remote(num_cpus=1)
    class Neighbour:
        def is_there(self):
            return True

    monkeypatch.setenv("DISTIVM_STALL_SECONDS", "0.5")
    executor, neighbour = start(cluster.address), Neighbour.remote()
    try:
        assert ray.get(neighbour.is_there.remote())
        assert_as_on_threads(executor, drawn(executor, Waiting(SAMPLES, 0.1)))
    finally:
        ray.kill(neighbour)
    assert "using fewer CPUs" in notices.text


def test_an_error_in_a_task_is_reported_and_not_retried(cluster, start):
    executor = start(cluster.address)
    with pytest.raises(distivm.DistivmError, match="A task failed on the cluster, with KeyError: 'absent'"):
        executor.ask(lambda tables, first, last, values: values["absent"])
    assert executor.lost_tasks == 0


def test_a_worker_with_other_code_of_the_same_version_is_refused(cluster, graph_file, tmp_path):
    """The driver runs an edited copy, which the workers cannot import."""
    shutil.copytree(ROOT / "distivm", tmp_path / "distivm", ignore=shutil.ignore_patterns("__pycache__"))
    with open(tmp_path / "distivm/errors.py", "a") as source:
        source.write("# edited\n")
    program = f"import sys; sys.path.insert(0, {str(tmp_path)!r}); from distivm.cli import main; main()"
    command = [sys.executable, "-c", program, "solve", graph_file, "--budget=1", "--ray", cluster.address]
    with running(command, cwd=ROOT) as process:
        errors = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 1
    assert "error: A worker runs other distivm code than the driver" in errors


def test_an_object_store_too_small(cluster, large_problem, tmp_path):
    crash_after(1, large_problem, 2, checkpoint=tmp_path, target=0.999)
    saved = contents(tmp_path)
    cluster.add(object_store_memory=75 << 20)
    with pytest.raises(distivm.DistivmError, match="larger --object-store-memory"):
        distivm.solve(large_problem, 2, ray=cluster.address, checkpoint=tmp_path, target=0.999)
    assert contents(tmp_path) == saved


def test_an_executor_works_on_after_a_stop_at_any_moment(cluster):
    def check():
        if next(looks) == 0:
            raise Crash

    with ExitStack() as resources:
        settings, looks = Settings(1, ray=cluster.address), itertools.count(1)
        executor = start_executor(Tables(1000), settings, resources, remote=True, check=check)
        for stop in range(50):
            looks = itertools.count(-(stop % 5))
            with suppress(Crash):
                executor.ask(fingerprint, drawn(executor, Waiting(100, 0.001)))
        looks = itertools.count(1)
        assert executor.fetch(drawn(executor, Waiting(100, 0.001)))["count"].sum() == 100
