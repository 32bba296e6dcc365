"""A cluster's tasks end together, stay short, and return batches that fit the memory limit."""

import heapq

import numpy as np
import pytest

from distivm.sampling.batches import Batch, wrap

TaskSizes = pytest.importorskip("distivm.executors.ray_draws").TaskSizes


@pytest.mark.parametrize("slots", [1, 8, 64])
@pytest.mark.parametrize("seconds", [1, 10, 100])
def test_machines_of_unequal_speed_end_together(slots, seconds):
    """Each of the machines has `seconds` of work at the usual speed, and a third are a fifth slower."""
    sizes, waiting = TaskSizes(1_000_000, 1 << 30), 16_000 * seconds * slots
    sizes.record([Batch(((0, 1000),), None, 1.0)])
    speeds = [16_000 * (0.8 if machine % 3 == 2 else 1) for machine in range(slots)]
    free_at, lengths, fair = [(0.0, machine) for machine in range(slots)], [], waiting / sum(speeds)
    while waiting:
        now, machine = heapq.heappop(free_at)
        under_way = sum((end - now) * speeds[other] for end, other in free_at)
        count = sizes.next_count(waiting, under_way, slots, 16)
        lengths.append(count / speeds[machine])
        heapq.heappush(free_at, (now + lengths[-1], machine))
        waiting -= count
    assert max(free_at)[0] <= 1.05 * fair + 0.25
    assert max(lengths) < 10.1  # a task has at most 8 s of work at the usual speed
    assert len(lengths) <= slots * (3 + seconds / 6)


def test_the_batches_under_way_fit_their_room():
    sizes, sample = TaskSizes(0, 8 << 20), wrap(np.array([0, 1000]), np.zeros(1000, np.int32))
    sizes.record([Batch(((0, 1),), sample, 1e-6)])
    assert 1 << 20 < 4 * sizes.next_count(10**9, 0, 4, 16) * sample.nbytes < 8 << 20
