"""What tasks keep of their samples, against the whole samples and against exact enumeration."""

from dataclasses import replace

import numpy as np
import pytest

from distivm.executors import packing
from distivm.runtime.threads import ThreadPool
from distivm.sampling.batches import Draw
from distivm.sampling.requests import NodeMasks, bitmap_of
from distivm.sampling.sampler_graph import build_sampler_graph
from distivm.sampling.tally import COUNT, Tally, columns_as_arrow
from tests import naive, outcomes
from tests.sampling.drawing import batches_of, lists_of


@pytest.mark.parametrize("share", [0, 0.1, 1])
@pytest.mark.parametrize("stops", [[], [0, 1, 2]])
def test_lists_and_tally_account_for_every_member(social, share, stops):
    tables, nodes = build_sampler_graph(social, "ic")[0], social.node_count
    whole = lists_of(batches_of(tables, Draw(3, 5000, True, least=1)))
    whole = [members for members in whole if set(members).isdisjoint(stops)]
    listed = np.random.default_rng(0).random(nodes) < share
    draw, tally = Draw(3, 5000, True, least=2, tallying=True), Tally(nodes)
    masks = NodeMasks(bitmap_of(np.array(stops, int), nodes), bitmap_of(np.flatnonzero(listed), nodes))
    batches = list(batches_of(tables, draw, masks, step=700, room=1024, tally=tally))
    expected = [sorted(node for node in members if listed[node]) for members in whole]
    assert [sorted(members) for members in lists_of(batches)] == [kept for kept in expected if len(kept) > 1]
    assert np.array_equal(tally.column(COUNT), np.bincount(np.concatenate(whole), minlength=nodes))
    assert sum(batch.stopped for batch in batches) == 5000 - len(whole)
    assert sum(batch.members for batch in batches) == sum(map(len, whole))


@pytest.mark.parametrize("step", [2, 3000])  # a log, and a row for each node
def test_a_tally_is_the_same_however_it_travels(social, step):
    tables = build_sampler_graph(social, "ic")[0]
    draw = Draw(3, 6000, True, least=1, tallying=True, smoothing=True, density=0.01)
    pool, were_logs = ThreadPool(1), []
    direct, gathered = Tally(social.node_count), Tally(social.node_count)
    list(batches_of(tables, draw, tally=direct))
    for first in range(0, draw.count, step):
        part = Tally(social.node_count, lazy=True)
        assert draw.perform(tables, NodeMasks(), first, first + step, 1 << 20, part).count == step
        for name, column in packing.cut(part, [0, social.node_count], pool)[0].items():
            gathered.add_column(name, column[:])
        were_logs.append(not part.columns)
    assert any(were_logs) == (step == 2)
    assert len(direct.arrays()) == 4
    assert columns_as_arrow(gathered.arrays()).equals(columns_as_arrow(direct.arrays()))


def test_samples_past_two_to_the_31_are_new_ones(social):
    tables, draw = build_sampler_graph(social, "ic")[0], Draw(3, 1 << 40, False, least=1)
    found = [
        lists_of([draw.perform(tables, NodeMasks(), first, first + 50, 1 << 20, None)])
        for first in (0, 1 << 31, 1 << 32, 1 << 39)
    ]
    assert len({str(lists) for lists in found}) == 4
    last = replace(draw, stratified=True).perform(tables, NodeMasks(), (1 << 40) - 1, 1 << 40, 1 << 20, None)
    assert lists_of([last])[0][0] == tables.roots[-1]


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_refusals_and_steps_against_enumeration(model):
    """Five standard errors, for a false alarm once in ten thousand runs."""
    rng, count = np.random.default_rng(3), 20_000
    for _ in range(25):
        tiny = naive.random_tiny(rng, model)
        chances, steps = rng.choice([0, 0.3, 0.8, 1], len(tiny.cost)), int(rng.integers(1, 4))
        tables, certain = build_sampler_graph(tiny.load(), model, acceptance=chances)
        if not (mass := tables.importance_mass):
            continue
        draw = Draw(int(rng.integers(1 << 60)), count, True, least=1, steps=steps)
        lists = lists_of(batches_of(tables, draw))
        for size in (1, 2, 3):
            seeds = rng.permutation(len(tiny.cost))[:size]
            exact = outcomes.worth(
                tiny, seeds.tolist(), model=model, acceptance=dict(enumerate(chances)), steps=steps
            )
            rate = min(max((exact - certain[seeds] @ chances[seeds]) / mass, 0), 1)
            hits = sum(not set(seeds.tolist()).isdisjoint(members) for members in lists)
            assert abs(hits - count * rate) <= 5 * (count * rate * (1 - rate)) ** 0.5 + 1e-6
            stops = NodeMasks(bitmap_of(seeds, len(tiny.cost)))
            assert hits == sum(batch.stopped for batch in batches_of(tables, replace(draw, least=0), stops))


@pytest.mark.parametrize("shared", [False, True])
def test_sums_pass_through_full_words_unchanged(shared):
    rng, count = np.random.default_rng(0), 200_000
    nodes = rng.choice(4, count, p=[0.9, 0.09, 0.01, 0]).astype(np.int32)
    discount, left_out = rng.choice([0, 1, 256], count), rng.choice([0, 1, 4096], count)
    counted = rng.random(count) < 0.8
    entries = (left_out << 17 | discount << 4 | np.where(counted, 1, 2)).astype(np.int32)
    tally = Tally(4)
    tally.shared = shared
    with ThreadPool(4 if shared else 1) as pool:
        pool.map(lambda part: tally.add_log(nodes[part::8], entries[part::8]), range(8))
    sums = {
        "count": counted,
        "passing": ~counted,
        "priced": discount > 0,
        "discount": discount,
        "left_out": left_out,
    }
    expected = {name: np.bincount(nodes, values, 4).tolist() for name, values in sums.items()}
    assert {name: column.tolist() for name, column in tally.arrays().items()} == expected
