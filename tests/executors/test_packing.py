"""Packing loses nothing, wherever sums are cut, and what travels is small."""

import pickle
from itertools import pairwise

import numpy as np
import pytest

from distivm.executors import packing
from distivm.runtime.threads import ThreadPool
from distivm.sampling.tally import COUNT, COUNTED, Tally

NODES = 600_000  # more than one thread's range
CUTS = [0, 8, 1000, 400_000, NODES]
RANDOM = np.random.default_rng(0)


def rarely(share, values):
    return np.where(RANDOM.random(NODES) < share, values, 0)


SMALL = RANDOM.integers(200, size=NODES)
COLUMNS = {  # and the bytes a node that each may take
    "zeros": (np.zeros(NODES, np.int64), 0.01),
    "small": (SMALL, 1.01),
    "with hubs": (SMALL + rarely(0.01, 1 << 40), 1.2),
    "signed": (SMALL - 100 - rarely(0.01, 70_000), 1.2),
    "sparse and huge": (rarely(0.1, RANDOM.integers(1 << 60, size=NODES)), 1.3),
    "past 32 bits unsigned": (rarely(0.5, (1 << 32) - 1) + rarely(0.001, 1), 4.1),
    "huge": (RANDOM.integers(-1 << 60, 1 << 60, size=NODES), 8.01),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_a_column_comes_back_from_its_shards(name):
    (values, most_bytes), tally = COLUMNS[name], Tally(NODES)
    tally.add_column("sums", values)
    with ThreadPool(2) as pool:
        sent = pickle.dumps(packing.cut(tally, CUTS, pool))
        for shard, (first, last) in zip(pickle.loads(sent), pairwise(CUTS), strict=True):
            total = packing.added([shard, {}, {"sums": values[first:last]}, shard], last - first, pool)
            assert np.array_equal(total["sums"][:], 3 * values[first:last])
            assert np.array_equal(shard["sums"][3:7], values[first + 3 : first + 7])
    assert len(sent) <= most_bytes * NODES


def test_a_short_log_travels_as_its_sums():
    nodes, tally = np.array([9, 9, 2, 1000, NODES - 1], np.int32), Tally(NODES, lazy=True)
    tally.add_log(nodes, np.full(len(nodes), COUNTED, np.int32))
    shards = packing.cut(tally, CUTS, ThreadPool(1))
    assert np.array_equal(np.concatenate([shard[COUNT][:] for shard in shards]), np.bincount(nodes))
    assert len(pickle.dumps(shards)) < 5000
