"""On real Ray, what a cloud does to a run: slow starts, an autoscaler that buys machines, and reclaims."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from distivm.executors import on_cluster, reduction
from distivm.executors.backends import start_executor
from distivm.sampling.tally import Tally
from distivm.settings import Settings
from tests.executors.support import Crash, wait_until
from tests.executors.task_models import Waiting
from tests.executors.witnessed_work import Graph, SlowLink, Witnessed
from tests.isolation import needs_offline

pytestmark = needs_offline


@pytest.fixture
def start(cluster):
    with ExitStack() as resources:
        settings = Settings(1, ray=cluster.address)
        yield lambda graph, **options: start_executor(graph, settings, resources, remote=True, **options)


def draw(executor, work):
    assert sum(batch.count for batch in executor.run(work, ())) == work.count


def test_a_slow_start_does_not_narrow_later_tasks(cluster, start, monkeypatch, tmp_path):
    monkeypatch.setenv("DISTIVM_STALL_SECONDS", "1")
    link = SlowLink(tmp_path, cluster.main.node_id)
    executor = start(Graph(link))
    with ThreadPoolExecutor(1) as pool:
        opened = pool.submit(link.open_after, 2.5)  # well past the point where a task counts as late
        draw(executor, Waiting(100, 0.1))
        opened.result()
    draw(executor, later := Witnessed(100, 0.5, log=tmp_path / "log"))
    assert {piece.cpus for piece in later.pieces()} == {2}


def test_no_draw_waits_for_a_node_that_is_fetching_the_graph(cluster, start, tmp_path):
    def nodes_at_work(work):
        draw(executor, work)
        assert executor.stalled_tasks == 0, "a draw waited until its task was given up"
        return {piece.node for piece in work.pieces()}

    link, tiny = SlowLink(tmp_path, cluster.add(2).node_id), Witnessed(10, 0.05, log=tmp_path / "log")
    executor = start(Graph(link))
    try:
        wait_until(lambda: nodes_at_work(tiny) and link.is_holding(), "the graph to be sent ahead")
        for _ in range(5):
            assert nodes_at_work(tiny) == {cluster.main.node_id}
    finally:
        link.open()
    # More than the one sample with which a node rehearses.
    longer = Witnessed(1000, 1.0, log=tmp_path / "longer")
    wait_until(
        lambda: (
            nodes_at_work(longer)
            and sum(piece.samples for piece in longer.pieces() if piece.node == link.node) > 10
        ),
        "the node to be given work",
    )


def tasks_wanting_a_machine():
    """Return how many pending tasks the autoscaler sees, apart from those tied to a node that exists."""
    import ray
    from ray.autoscaler.v2.sdk import get_cluster_resource_state
    from ray.core.generated.common_pb2 import LABEL_OPERATOR_IN

    def is_tied(request):
        rules = [rule for selector in request.label_selectors for rule in selector.label_constraints]
        return any(
            rule.label_key == "ray.io/node-id" and rule.operator == LABEL_OPERATOR_IN for rule in rules
        )

    state = get_cluster_resource_state(ray._private.worker.global_worker.gcs_client)
    return sum(pending.count for pending in state.pending_resource_requests if not is_tied(pending.request))


def test_only_a_long_draw_shows_the_autoscaler_any_demand(start):
    def look():
        seen.append(tasks_wanting_a_machine())
        if is_long and seen[-1]:
            raise Crash

    seen, is_long = [], False
    executor = start(Graph(), check=look)
    draw(executor, Waiting(100, 0.3))
    wait_until(lambda: not tasks_wanting_a_machine(), "earlier runs' demand to end")
    seen.clear()
    for _ in range(2):  # the head collects its nodes' demand once a second
        draw(executor, Waiting(1000, 3.0))
    assert set(seen) == {0}
    is_long = True
    with pytest.raises(Crash):
        draw(executor, Waiting(100_000, 300.0))


def test_a_reclaim_costs_only_the_latest_part_of_a_long_draw(cluster, start, monkeypatch, tmp_path):
    """In a twentieth of the time. test_scheduling.py has the true lengths, on a simulated clock."""
    monkeypatch.setattr(reduction, "_MOST_HELD_SECONDS", 1.5)
    monkeypatch.setattr(on_cluster, "_MOST_SECONDS", (0.2, 0.6))
    nodes, reclaimed, drawn, drawn_before = 500_000, cluster.main, 0, 0
    work, tally = Witnessed(2800, 14.0, dense_bytes=4 * nodes, log=tmp_path / "log"), Tally(nodes)
    for batch in start(Graph(node_count=nodes)).run(work, (), tally):
        drawn += batch.count
        if drawn >= 2400 and not drawn_before:
            drawn_before, cluster.main = drawn, None
            cluster.remove(reclaimed)
            cluster.main = cluster.add(2)
    assert drawn == tally.column("0")[1] - tally.column("0")[0] == work.count
    drawn_after = sum(piece.samples for piece in work.pieces() if piece.node != reclaimed.node_id)
    drawn_again = drawn_after - (work.count - drawn_before)
    assert drawn_again < 0.8 * drawn_before
