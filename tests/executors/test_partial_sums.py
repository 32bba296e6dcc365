"""Packing loses nothing, wherever a part is cut, and it is small."""

import pickle
from itertools import pairwise

import numpy as np
import pytest

from distivm.executors import partial_sums
from distivm.runtime import threads
from distivm.runtime.threads import ThreadPool
from distivm.sampling import tally as tallies
from distivm.sampling.tally import Tally

NODES = 20_000
RANDOM = np.random.default_rng(0)


def rarely(share, values):
    return np.where(RANDOM.random(NODES) < share, values, 0)


SMALL = RANDOM.integers(200, size=NODES)
COLUMNS = {  # and the bytes a node that each may take
    "zeros": (np.zeros(NODES, np.int64), 0),
    "small": (SMALL, 1),
    "with hubs": (SMALL + rarely(0.01, 1 << 40), 1.2),
    "signed": (SMALL - 100 - rarely(0.01, 70_000), 1.2),
    "sparse and huge": (rarely(0.1, RANDOM.integers(1 << 60, size=NODES)), 1.3),
    "past 32 bits unsigned": (rarely(0.5, (1 << 32) - 1) + rarely(0.001, 1), 4.1),
    "huge": (RANDOM.integers(-1 << 60, 1 << 60, size=NODES), 8),
}


@pytest.fixture(autouse=True)
def _short_ranges(monkeypatch):
    monkeypatch.setattr(threads, "_RANGE", 1024)


@pytest.mark.parametrize("name", COLUMNS)
def test_a_column_comes_back_from_any_pieces(name):
    (values, most_bytes), cuts = COLUMNS[name], [0, 1, 1000, 1024, 7777, NODES]
    with ThreadPool(2) as pool:
        whole = partial_sums.packed({name: values}, (0, NODES), pool)
        pieces = [pickle.loads(pickle.dumps(whole.within(block))) for block in pairwise(cuts)]
        twice = partial_sums.summed([*pieces, whole], (500, 9000), pool)[name]
        again = partial_sums.packed({name: twice}, (500, 9000), pool)
        partial_sums.add_to(tally := Tally(NODES), [again], pool)
    assert twice.tolist() == [2 * value for value in values[500:9000].tolist()]
    assert tally.column(name).tolist() == [0] * 500 + twice.tolist() + [0] * (NODES - 9000)
    assert sum(piece.nbytes for piece in pieces) == whole.nbytes <= most_bytes * NODES


def test_a_log_travels_as_its_sums():
    entries = [
        tallies.COUNTED | 5 << tallies.LEFT_OUT_SHIFT,
        tallies.DECLINED | 7 << tallies.DISCOUNT_SHIFT,
        tallies.COUNTED | tallies.DEEPEST | 1000 << tallies.LEFT_OUT_SHIFT,
        tallies.COUNTED | tallies.DEEPEST,
    ]
    logged, pool = Tally(NODES, lazy=True), ThreadPool(1)
    logged.add_log(np.array([9, 9, 9, 2], np.int32), np.array(entries, np.int32))
    sums = partial_sums.summed([partial_sums.part_of(logged, pool)], (0, NODES), pool)
    found = {name: {node: column[node] for node in np.flatnonzero(column)} for name, column in sums.items()}
    assert found == {"count": {2: 1, 9: 2}, "left_out": {9: 1005}, "discount": {9: 7}, "passing": {2: -1}}
    assert not logged.columns
