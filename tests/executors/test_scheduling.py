"""How the real executor uses a simulated cluster of up to 64 machines. Times are the simulated clock's."""

from dataclasses import replace

import numpy as np
import pytest

from distivm.errors import DistivmError
from distivm.executors import machine_tasks
from distivm.sampling.tally import Tally
from tests.benchmarks.recording import Recording, Step, play
from tests.benchmarks.scaling import noise
from tests.executors.simulated_cluster import NOTICE_SECONDS, Node, SimulatedCluster
from tests.executors.task_models import Sized, SizesOnly, Waiting, WaitingPass, WaitingQuestion

NODES, TALLY_BYTES, GRAPH = 31_000_000, 124e6, Sized(5.4e9)
COPY_SECONDS = GRAPH.nbytes / 1.25e9


class Trial:
    def __init__(self, nodes, most_cpus=None, **options):
        self.cluster = SimulatedCluster(nodes, SizesOnly(), **options)
        self.executor = self.cluster.executor(GRAPH, most_cpus)

    def draw(self, core_seconds, masks=(), tallied=True):
        """Return the seconds that a draw takes, of a million samples for each core second."""
        work = Waiting(int(1e6 * core_seconds), core_seconds, TALLY_BYTES, log_bytes=1e8 * core_seconds)
        started = self.cluster.now()
        tally = Tally(NODES) if tallied else None
        assert sum(batch.count for batch in self.executor.run(work, masks, tally)) == work.count
        return self.cluster.now() - started


def warm(count, **options):
    return [Node(has_graph=True, **options) for _ in range(count)]


def widths(node, since=0.0):
    return [cpus for time, name, cpus in node.tasks if name == "draw" and time >= since]


def test_a_thousand_cores_are_kept_busy_and_the_driver_takes_in_one_tally():
    trial = Trial(warm(64))
    assert trial.draw(10_000) < 10_000 / 1024 / 0.8
    assert trial.executor.tasks < 5 * 64
    assert trial.cluster.links["head"].received <= 1.01 * TALLY_BYTES


@pytest.mark.parametrize("slow", [{"importing": 100}, {"compiling": 100}, {"bandwidth": 5e7}])
def test_a_slow_starter_narrows_nothing_and_delays_no_one(slow):
    trial = Trial([late := Node(**slow), *warm(3)])
    assert max(trial.draw(0.001) for _ in range(10)) < 0.5
    trial.draw(10_000)
    assert {cpus for node in trial.cluster.nodes.values() for cpus in widths(node)} == {16}
    assert len(widths(late)) > 3
    assert trial.executor.stalled_tasks == trial.executor.lost_tasks == 0


@pytest.mark.parametrize(("shows_free_cpus", "narrow"), [(True, 13), (False, 8)])
def test_a_machine_is_narrowed_while_others_hold_its_cpus(shows_free_cpus, narrow):
    shared, alone = Node(has_graph=True, others=lambda now: 3 * (20 < now < 130)), Node(has_graph=True)
    trial = Trial([shared, alone], shows_free_cpus=shows_free_cpus)
    trial.draw(9000)
    assert {cpus for time, _, cpus in shared.tasks if 20 < time < 130} == {narrow}
    assert set(widths(shared, since=200)) == set(widths(alone)) == {16}
    assert trial.executor.lost_tasks == 0


def test_machines_hand_the_graph_on_to_each_other():
    trial = Trial([Node() for _ in range(64)])
    trial.draw(40_000, tallied=False)
    assert max(node.tasks[1][0] for node in trial.cluster.nodes.values()) < 12 * COPY_SECONDS
    assert trial.cluster.links["head"].sent < 12 * GRAPH.nbytes


def test_large_masks_are_handed_on_too_and_sparse_ones_are_small():
    dense, trial = np.random.default_rng(0).integers(256, size=5 << 20, dtype=np.uint8), Trial(warm(32))
    trial.draw(1000, tallied=False)
    trial.draw(1000, (np.zeros(1 << 22, np.int32),), tallied=False)
    assert trial.cluster.links["head"].sent < 1 << 20
    trial.draw(1000, (dense,), tallied=False)
    assert trial.cluster.links["head"].sent < 12 * dense.nbytes


def test_only_a_long_draw_asks_for_machines():
    trial = Trial(warm(4))
    for core_seconds in (0.001, 1, 100, 4 * 16 * 30):
        trial.draw(core_seconds)
    assert set(trial.cluster.asked) == {0}
    trial.draw(64 * 16 * 30 + 4 * 16 * 15)  # 30 s for each of 64 machines, beyond the first tasks
    assert (max(trial.cluster.asked), trial.cluster.asked[-1]) == (60, 0)


def test_a_cluster_grows_from_nothing_as_far_as_the_workers_allow():
    trial = Trial([], most_cpus=40, new_node=lambda now: Node(joins=now + 60))
    trial.draw(20_000)
    assert [set(widths(node)) for node in trial.cluster.nodes.values()] == [{16}, {16}, {8}]


def test_machines_of_different_sizes_are_each_filled():
    trial = Trial([Node(cpus, has_graph=True) for cpus in (16, 3, 2)])
    assert trial.draw(2100, tallied=False) < 102


@pytest.mark.parametrize("when", [50, 161, 290])
def test_losing_every_machine_costs_under_a_minute_of_their_work(when):
    trial = Trial([*warm(4, reclaimed=when), *warm(4, joins=when)])
    trial.draw(4 * 16 * 300)
    assert 0 < trial.executor.task_cpu_seconds - 4 * 16 * 300 < 4 * 16 * 45


@pytest.mark.parametrize("when", [0.5, 14.2])
def test_a_tenth_of_the_machines_reclaimed(when):
    def seconds(reclaimed):
        trial = Trial([*warm(6, reclaimed=reclaimed), *warm(58)])
        return trial.draw(14_000), trial.executor.lost_tasks

    (calm, _), (disturbed, lost) = seconds(np.inf), seconds(when)
    assert lost
    assert disturbed < calm + 6


def test_no_task_waits_for_a_copy_on_a_reclaimed_machine():
    """Ray would ask it for what it had fetched, and wait ten seconds for an answer."""

    def seconds(reclaimed):
        cluster = SimulatedCluster([*warm(2, reclaimed=reclaimed), *warm(14)], SizesOnly())
        play(job, cluster.executor(GRAPH), cluster.spend, noise)
        return cluster.now()

    reading = Step(0, WaitingQuestion(NODES, 1), 0, sums=(0,), arrays=((0, 8),))
    steps = [
        Step(0, Waiting(10**7, 10, TALLY_BYTES), 0, shared_bytes=1e5, adds_to=0),
        Step(0, Waiting(10**8, 100, TALLY_BYTES), 0, shared_bytes=1e5, adds_to=0),
        reading,
        replace(reading, work=WaitingPass(NODES, 10, TALLY_BYTES), adds_to=1),
        replace(reading, sums=(0, 1)),
    ]
    job = Recording(NODES, GRAPH.nbytes, 2 * steps, 0)
    calm = seconds(np.inf)
    assert max(map(seconds, np.linspace(0.1, calm, 40).tolist())) < calm + NOTICE_SECONDS + 2


def test_a_stuck_worker_is_given_up_and_left_alone():
    trial = Trial([Node(has_graph=True, freezes=10), *warm(1)])
    assert trial.draw(16 * 100) < 110
    assert "starting a copy of it" in trial.cluster.notices[0]


def test_a_machine_that_always_fails_is_left_out():
    trial = Trial([broken := Node(), *warm(1)])
    trial.cluster.crashes = lambda function, node: node is broken
    trial.draw(100)
    assert len(broken.tasks) == 8
    assert "leaving it out" in trial.cluster.notices[-1]


@pytest.mark.parametrize(
    ("function", "message"),
    [("greet", "Every machine failed 8 times"), ("draw", "lost 8 times"), ("add_tallies", "lost 8 times")],
)
def test_a_failure_that_always_recurs_ends_the_run(function, message):
    trial = Trial(warm(2))

    def crashes(called, node):
        is_rehearsal = len(node.tasks) > 1 and node.tasks[-2][1] in ("greet", "receive")
        return called is getattr(machine_tasks, function) and not (function == "draw" and is_rehearsal)

    trial.cluster.crashes = crashes
    with pytest.raises(DistivmError, match=message):
        trial.draw(0.01)
