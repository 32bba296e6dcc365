"""`sample` against exact enumeration, and the same on every back end."""

import math
import subprocess
import sys
from collections import Counter

import pyarrow.parquet as pq
import pytest

import distivm
from tests.isolation import needs_offline
from tests.naive import Tiny, make_problem, reverse_sets

TINY = Tiny([(0, 1, 0.5), (2, 1, 0.2), (1, 2, 0.7), (2, 3, 0.4), (3, 0, 0.1)], [1] * 5, [1, 2, 0, 5, 3])


@pytest.fixture(scope="module")
def problem():
    arcs = [(f"n{u}", f"n{(u * step + 1) % 500}", 0.05 * step) for u in range(500) for step in (2, 3, 5, 7)]
    return distivm.load(arcs, probability="column", merge="max")


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("importance", [True, False])
def test_samples_come_as_often_as_enumeration_says(model, importance):
    """Each count may be 5 deviations off, so a false alarm has a chance under 1 in 10,000."""
    worth = {
        (root, members): chance * TINY.benefit[root]
        for (root, members), chance in reverse_sets(TINY, model).items()
        if TINY.benefit[root] and (len(members) > 1 or not importance)
    }
    count, mass = 40_000, sum(worth.values())
    table = distivm.sample(TINY.load(), count, importance=importance, model=model)
    assert (table.column_names, len(table)) == (["root", "members"], count)
    assert float(table.schema.metadata[b"mass"]) == pytest.approx(mass)
    seen = Counter((row["root"], frozenset(row["members"])) for row in table.to_pylist())
    assert seen.keys() <= worth.keys()
    for sample, each in worth.items():
        expected = count * each / mass
        assert abs(seen[sample] - expected) <= 5 * math.sqrt(expected)


def test_steps_cut_a_chain():
    chain = make_problem([("a", "b", 1.0), ("b", "c", 1.0)], {"a": (1, 0), "b": (1, 0)})
    assert distivm.sample(chain, 1).to_pylist() == [{"root": "c", "members": ["a", "b", "c"]}]
    assert distivm.sample(chain, 1, steps=1).to_pylist() == [{"root": "c", "members": ["b", "c"]}]


def test_rows_depend_on_the_seed_alone(problem, tmp_path):
    table = distivm.sample(problem, 30_000, workers=1)
    assert distivm.sample(problem, 30_000, workers=3) == table
    assert distivm.sample(problem, 700) == table[:700]
    assert distivm.sample(problem, 700, random_seed=1) != table[:700]
    assert distivm.sample(problem, 30_000, output=tmp_path / "samples.parquet") is None
    written = pq.read_table(tmp_path / "samples.parquet")
    assert written == table
    assert written.schema.metadata == table.schema.metadata


@needs_offline
def test_ray_draws_the_same_rows(problem):
    assert distivm.sample(problem, 30_000, ray="local", workers=2) == distivm.sample(problem, 30_000)


def test_the_command_writes_what_the_function_returns(problem, tmp_path):
    pq.write_table(problem.links(), tmp_path / "links.parquet")
    arguments = ["sample", "links.parquet", "--count", "1,000", "--no-importance", "-o", "out.parquet"]
    subprocess.run([sys.executable, "-m", "distivm", *arguments], cwd=tmp_path, check=True)
    assert pq.read_table(tmp_path / "out.parquet") == distivm.sample(problem, 1000, importance=False)


@pytest.mark.parametrize(
    ("loading", "options", "message"),
    [
        ({"probability": 0.5}, {"count": 0}, "count must be a whole number"),
        ({"probability": 0.5}, {"output": "samples.csv"}, r"End its name in \.parquet"),
        ({"probability": 0.0}, {}, "importance=False"),
        ({}, {}, "no probabilities"),
    ],
)
def test_what_cannot_be_sampled_is_refused(loading, options, message):
    with pytest.raises(distivm.InputError, match=message):
        distivm.sample(distivm.load([("a", "b")], **loading), **{"count": 5} | options)
