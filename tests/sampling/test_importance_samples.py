"""The sampler against exact enumeration, and against itself under every way of cutting a draw."""

import math
import os
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import distivm
from distivm.runtime.jit import kernel
from distivm.runtime.streams import chance_of, hazard, logarithm, stream_key
from distivm.sampling.batches import Draw, concatenate, unwrap, wrap
from distivm.sampling.requests import NodeMasks, bitmap_of
from distivm.sampling.sampler_graph import build_sampler_graph
from tests.naive import Tiny, random_tiny, reverse_sets
from tests.sampling.drawing import batches_of, draw_all

SHAPE = [(0, 1), (2, 1), (3, 1), (4, 1), (1, 2), (3, 2), (2, 3), (4, 0), (1, 4)]
PROBABILITIES = {
    "equal": [0.2] * 9,
    "mixed": [0.1, 0.4, 0.05, 0.3, 0.7, 0.2, 0.5, 0.9, 0.35],
    "zero and one": [0, 1, 0, 0, 0.5, 0, 1, 0, 0.6],
    "dead last": [0.3, 0.2, 0, 0, 0, 0, 1, 1, 1],
    "tiny": [1e-12, 3e-12, 2e-12, 1e-12, 2e-12, 2e-12, 1e-13, 1e-12, 1e-12],
}


def assert_matches_enumeration(tiny, model, importance, stratified, count=40_000):
    """A chi-squared test with a false-alarm rate of 1e-5."""
    tables, certain = build_sampler_graph(tiny.load(), model, importance=importance)
    mass = {
        (root, members): chance * tiny.benefit[root]
        for (root, members), chance in reverse_sets(tiny, model).items()
        if tiny.benefit[root] and (len(members) > 1 or not importance)
    }
    total = sum(mass.values())
    assert tables.importance_mass == pytest.approx(total, rel=1e-9)
    assert total + certain.sum() == pytest.approx(sum(tiny.benefit))
    if not total:
        return
    seen = Counter(draw_all(tables, Draw(int(stream_key(1, model)), count, stratified, least=1))[0])
    assert set(seen) <= set(mass)
    cells = [(seen[outcome], count * share / total) for outcome, share in mass.items()]
    common = [cell for cell in cells if cell[1] >= 10]
    rare_seen, rare_expected = (sum(cell[at] for cell in cells if cell[1] < 10) for at in (0, 1))
    assert rare_seen <= stats.poisson.isf(5e-6, rare_expected + 1e-12)
    statistic = sum((got - expected) ** 2 / expected for got, expected in common)
    assert stats.chi2.sf(statistic, len(common)) > 5e-6


@pytest.mark.parametrize("name", PROBABILITIES)
@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize(("importance", "stratified"), [(True, True), (True, False), (False, False)])
def test_distribution_is_exact(name, model, importance, stratified):
    arcs = [(u, v, p) for (u, v), p in zip(SHAPE, PROBABILITIES[name], strict=True)]
    assert_matches_enumeration(Tiny(arcs, [1] * 6, [1, 2, 0.5, 0, 3, 1]), model, importance, stratified)


def test_rows_of_sure_arcs():
    tiny = Tiny([(u, v, 1.0) for u, v in SHAPE], [1] * 5, [1] * 5)
    assert_matches_enumeration(tiny, "ic", True, True, count=1000)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_distribution_on_random_graphs(model):
    rng = np.random.default_rng(5)
    for _ in range(15):
        assert_matches_enumeration(random_tiny(rng, model), model, True, True, count=10_000)


def test_each_arc_of_a_long_mixed_row_has_its_own_chance():
    chances = np.random.default_rng(2).choice([0, 0.001, 0.01, 0.1, 0.9, 1], 600)
    tiny = Tiny([(u + 1, 0, p) for u, p in enumerate(chances.tolist())], [1] * 601, [1] + [0] * 600)
    samples, _ = draw_all(build_sampler_graph(tiny.load(), "ic")[0], Draw(7, 4000, True, least=1))
    seen = np.bincount([node for _, members in samples for node in members], minlength=601)[1:]
    assert (stats.binom.ppf(1e-8, 4000, chances) <= seen).all()
    assert (seen <= stats.binom.isf(1e-8, 4000, chances)).all()


def star(chances, model):
    """Return the tables of one row, whose node is every sample's root."""
    leaves = np.arange(1, len(chances) + 1)
    links = {"source": leaves, "target": 0 * leaves, "probability": chances}
    problem = distivm.load(links, nodes={"node": np.append(0, leaves), "benefit": np.append(1, 0 * leaves)})
    return build_sampler_graph(problem, model)[0], problem.graph.labels.find(leaves)


ROWS = {  # the chances of a row's links
    "a million of one in a billion": np.full(10**6, 1e-9),
    "a million of one in a million": np.full(10**6, 1e-6),
    "a million, wide": np.full(10**6, 3e-5),
    "a million, mixed": np.geomspace(1e-9, 1e-4, 10**6),
    "a million weak and one sure": np.append(np.full(10**6, 2e-6), 1.0),
    "rare and mixed": np.geomspace(1e-9, 1e-7, 40),
    "just narrow": np.full(50, 0.147),
    "just wide": np.full(50, 0.149),
    "likely": np.full(30, 0.8),
    "likely and mixed": np.linspace(0.4, 1, 30),
    "two nearly sure": np.array([0.999, 0.99]),
}


@pytest.mark.parametrize("row", ROWS)
def test_a_row_of_any_length_has_its_exact_law(row):
    """The live links of each tenth of the row, and their number in a sample, to five standard errors."""
    chances, count = ROWS[row], 40_000
    tables, leaves = star(chances, "ic")
    any_live = -np.expm1(np.log1p(-chances.clip(max=1 - 1e-16)).sum())
    assert tables.importance_mass == pytest.approx(any_live, rel=1e-9)
    batches = list(batches_of(tables, Draw(9, count, True, least=1), room=1 << 24))
    offsets, members = unwrap(concatenate([batch.samples for batch in batches]))
    seen = np.bincount(members, minlength=tables.node_count)[leaves]
    for links, chance in zip(np.array_split(seen, 10), np.array_split(chances / any_live, 10), strict=True):
        spread = math.sqrt(count * max((chance * (1 - chance * any_live)).sum(), 0))
        assert abs(links.sum() - count * chance.sum()) <= 5 * spread + 4
    sizes = np.diff(offsets) - 1.0
    square = ((chances * (1 - chances)).sum() + chances.sum() ** 2) / any_live
    assert sizes.min() >= 1
    assert (sizes**2).mean() == pytest.approx(square, abs=(5 * (sizes**2).std() + 1) / math.sqrt(count))


@pytest.mark.parametrize("length", [1, 2, 7, 1000, 10**6])
def test_an_alias_table_gives_each_link_its_share(length):
    rng = np.random.default_rng(length)
    weights = np.append(1.0, 10.0 ** rng.uniform(-9, 0, length) * (rng.random(length) < 0.9))
    tables, leaves = star(weights / weights.sum(), "lt")
    own, sources = tables.alias[::2].view(np.float32).astype(float), tables.sources
    cells = np.bincount(sources, own, tables.node_count)
    cells += np.bincount(sources ^ tables.alias[1::2], 1 - own, tables.node_count)
    np.testing.assert_allclose(cells[leaves] / len(sources), weights / weights.sum(), rtol=1e-6, atol=0)


def test_rows_past_four_billion_arcs_are_found(tmp_path):
    """The arcs before them lie in a hole of a sparse file."""
    tables, start = (
        build_sampler_graph(Tiny([(1, 0, 1.0), (2, 1, 1.0)], [1] * 3, [1, 0, 0]).load(), "ic")[0],
        2**32 - 1,
    )
    sources = np.memmap(tmp_path / "arcs", np.int32, "w+", shape=start + 2)
    sources[start:] = tables.sources
    rows = tables.rows.copy()
    rows[::2] = (tables.offsets + start) % 2**32
    moved = tables._replace(sources=np.asarray(sources), offsets=tables.offsets + start, rows=rows)
    assert draw_all(moved, Draw(1, 5, True, least=1)) == draw_all(tables, Draw(1, 5, True, least=1))


def test_roots_are_stratified():
    tiny = Tiny([(0, v, 1.0) for v in range(1, 5)], [1] * 5, [0, 1, 2, 3, 4])
    samples, _ = draw_all(build_sampler_graph(tiny.load(), "ic")[0], Draw(3, 1000, True, least=1))
    assert Counter(root for root, _ in samples) == {1: 100, 2: 200, 3: 300, 4: 400}


@pytest.mark.parametrize("graph", ["social", "supercritical"])
def test_samples_do_not_depend_on_how_a_draw_is_cut(graph, request):
    tables, draw = build_sampler_graph(request.getfixturevalue(graph), "ic")[0], Draw(11, 600, True, least=1)
    whole = draw_all(tables, draw)
    assert len(whole[0]) == 600
    assert draw_all(tables, draw, step=1) == draw_all(tables, draw, step=37, room=1024) == whole


def test_a_sample_stops_exactly_when_it_holds_a_stop(supercritical):
    tables, stops = build_sampler_graph(supercritical, "ic")[0], np.arange(0, 4000, 700)
    whole, _ = draw_all(tables, Draw(5, 1000, True, least=1))
    clear = [sample for sample in whole if sample[1].isdisjoint(stops.tolist())]
    bitmap = NodeMasks(bitmap_of(stops, supercritical.node_count))
    assert 50 < len(clear) < 950
    assert draw_all(tables, Draw(5, 1000, True, least=1), bitmap, room=2000) == (clear, 1000 - len(clear))
    assert draw_all(tables, Draw(5, 1000, True), bitmap) == ([], 1000 - len(clear))


def test_a_sample_larger_than_the_scratch_is_whole():
    count = 300_000
    tiny = Tiny([(u, u // 2, 1.0) for u in range(1, count)], [1] * count, [1] + [0] * (count - 1))
    batch = Draw(1, 9, True, least=1).perform(
        build_sampler_graph(tiny.load(), "ic")[0], NodeMasks(), 0, 9, 1024, None
    )
    assert batch.count < 9  # the room is full after one block
    assert np.array_equal(np.sort(unwrap(batch.samples)[1][:count]), np.arange(count))


def test_batches_share_memory_with_their_arrays():
    offsets, members = np.array([0, 2, 3]), np.array([4, 5, 6], np.int32)
    samples = wrap(offsets, members)
    assert str(samples.schema[0].type) == "large_list<item: int32>"
    assert samples.column(0).to_pylist() == [[4, 5], [6]]
    assert all(map(np.shares_memory, unwrap(samples), (offsets, members)))


@kernel
def _logarithms(value):
    return logarithm(value), hazard(value)


def test_logarithms_have_fifteen_digits():
    rng = np.random.default_rng(0)
    for value in [*rng.random(2000), *10 ** -rng.uniform(0, 300, 2000), 2**-53, 1 - 2**-53, 0.5]:
        assert _logarithms(value) == pytest.approx((math.log(value), -math.log1p(-value)), rel=2e-15, abs=0)


@kernel
def _chance(width):
    return chance_of(width)


def test_chances_have_twelve_digits():
    for width in [*np.geomspace(1e-300, 1, 300), *np.linspace(1, 38, 300)]:
        assert _chance(width) == pytest.approx(-math.expm1(-width), rel=1e-12, abs=0)
    assert (_chance(0.0), _chance(38.0), _chance(1e9)) == (0, 1, 1)


def test_interpreted_kernels_give_the_same_answer():
    """Plain numpy checks every index, so this also shows that no kernel leaves its arrays."""
    script = (
        "import distivm.tuning; from tests.naive import make_problem\n"
        "distivm.tuning.FIRST_WORK = 4000\n"
        "arcs = [(u, (u * u + v) % 30, (u * v % 4) / 9) for u in range(30) for v in (1, 2, 3)]\n"
        "problem = make_problem(arcs, {0: (0, 1), 5: (2.5, 4)})\n"
        "result = distivm.solve(problem, 4, target=0.6, workers=1)\n"
        "print(result.seeds, result.samples, round(result.certified_ratio, 9))\n"
        "print(distivm.evaluate(problem, result, cascades=20).benefit)"
    )
    command = [sys.executable, "-W", "ignore", "-c", script]
    root = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
    outputs = [
        subprocess.run(
            command, env=os.environ | {"NUMBA_DISABLE_JIT": value}, cwd=root, capture_output=True, text=True
        )
        for value in "01"
    ]
    assert [output.stderr for output in outputs] == ["", ""]
    assert outputs[0].stdout == outputs[1].stdout
