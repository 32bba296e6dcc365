"""Learning from logs whose truth is known, and from two public ones."""

import math
import runpy
from collections import Counter

import numpy as np
import pytest

import distivm
from distivm.learning import evidence, learner
from tests.learning import naive
from tests.learning.cascades import DEMO, as_table, demo_chances, demo_log, learned_chances, simulate
from tests.shared_data import DATA, SHARED, needs_shared

ARCS = list(demo_chances())
NODES = sorted({node for arc in ARCS for node in arc})


def problem_of(chances):
    return distivm.load([(*arc, chance) for arc, chance in chances.items()])


@pytest.fixture(scope="module")
def truth():
    """Influence varies by node and by arc, and has nothing to do with degree."""
    random = np.random.RandomState(0)
    influence = dict(zip(NODES, random.exponential(size=len(NODES)), strict=True))
    return {arc: min(0.15 * influence[arc[0]] * random.uniform(0.5, 1.5), 0.9) for arc in ARCS}


@pytest.fixture(scope="module")
def rows(truth):
    return simulate(truth, 1600, np.random.RandomState(1), background=0.005, starters=3)


def first_items(rows, count):
    return [row for row in rows if row[0] < count]


def test_the_error_falls_as_the_log_grows(truth, rows):
    errors = []
    for count in (25, 100, 400, 1600):
        found = learned_chances(distivm.learn(ARCS, as_table(first_items(rows, count))))
        errors.append(math.dist([found[arc] for arc in ARCS], truth.values()) / len(ARCS) ** 0.5)
    assert (np.diff(np.log(errors)) < math.log(0.85)).all()
    assert errors[-1] < 0.3 * np.std(list(truth.values()))
    assert sum(found.values()) == pytest.approx(sum(truth.values()), rel=0.03)


def test_seeds_are_worth_nearly_those_chosen_on_the_truth(truth, rows):
    true = problem_of(truth)
    learned = distivm.learn(true, as_table(first_items(rows, 400)))
    best, found, guessed = (
        distivm.evaluate(true, distivm.solve(problem, 10).seeds).benefit
        for problem in (true, learned, distivm.load(ARCS, probability="weighted-cascade"))
    )
    assert found >= 0.95 * best > guessed
    assert learned.diagnostics.verdict == "influence"
    assert learned.diagnostics.background_rate == pytest.approx(0.005, rel=0.15)


def test_much_unprompted_adoption_takes_no_credit_from_the_links():
    halved = {arc: chance / 2 for arc, chance in demo_chances().items()}
    found = distivm.learn(ARCS, as_table(simulate(halved, 200, np.random.RandomState(0), 0.1))).diagnostics
    assert found.background_rate == pytest.approx(0.1, rel=0.06)
    assert found.mean_probability == pytest.approx(np.mean(list(halved.values())), rel=0.1)


def uninfluenced(seed, items):
    """Some items are popular and the well connected are keen, which must not pass for influence."""
    random, degree = np.random.RandomState(seed), Counter(node for arc in ARCS for node in arc)
    keenness = np.array([degree[node] for node in NODES]) ** 1.5
    chances = np.outer(random.exponential(0.05, items), keenness / keenness.mean())
    adopted = np.argwhere(random.random_sample(chances.shape) < chances).tolist()
    return as_table([(item, NODES[node], random.random_sample()) for item, node in adopted])


@pytest.mark.parametrize("seed", range(4))  # each could be a false alarm about once in 700
def test_a_log_without_influence_says_so(seed):
    learned = distivm.learn(ARCS, uninfluenced(seed, 300))
    assert learned.diagnostics.verdict == "no_influence"
    assert set(learned_chances(learned).values()) == {0}
    assert learned.warnings[0].startswith("The log shows no influence.")
    losses = learned.diagnostics.held_out.log_loss
    assert losses.learned == losses.no_influence


@pytest.mark.parametrize(
    "log",
    [
        [(0, ARCS[0][0], 0)],
        [(0, ARCS[0][0], 0), (0, ARCS[0][1], 1)],
        [(item, node, 7) for item in range(20) for node in NODES[item::20]],
    ],
    ids=["one row", "two rows", "one moment"],
)
def test_a_log_too_small_to_tell_says_so(log):
    learned = distivm.learn(ARCS, as_table(log))
    assert learned.diagnostics.verdict == "too_small"
    is_one_moment = len(log) > 2
    cause = "The log's times are too coarse" if is_one_moment else "The log is too small"
    assert learned.warnings[0].startswith(f"{cause} to tell")
    chances = list(learned_chances(learned).values())
    assert 0 < min(chances) <= np.mean(chances) < 0.1


def test_a_single_campaign_holds_out_nodes(social):
    graph = social.graph
    targets = np.repeat(np.arange(graph.node_count), np.diff(graph.offsets))
    chances = dict.fromkeys(zip(graph.sources.tolist(), targets.tolist(), strict=True), 0.06)
    log = as_table(simulate(chances, 1, np.random.RandomState(0), starters=200))
    del log["item"]
    found = distivm.learn(list(chances), log).diagnostics
    assert (found.verdict, found.held_out_by, found.items) == ("influence", "nodes", 1)
    assert found.mean_probability == pytest.approx(0.06, rel=0.2)
    assert found.held_out.log_loss.learned < found.held_out.log_loss.no_influence


def test_neither_workers_nor_the_order_of_rows_change_anything(rows, monkeypatch):
    monkeypatch.setattr(evidence, "_BLOCK_ARCS", 200)
    log = first_items(rows, 60)
    one, *others = (
        distivm.learn(ARCS, as_table(log[::step]), workers=workers)
        for workers, step in ((1, 1), (2, -1), (5, 1))
    )
    for other in others:
        assert other.to_arrow().equals(one.to_arrow())
        assert other.diagnostics == one.diagnostics


def test_the_figures_are_those_of_the_log(rows):
    cut = [(item, node, round(time, 1)) for item, node, time in first_items(rows, 60)]
    learned, log = distivm.learn(ARCS, as_table(cut), window=2), naive.first_times(cut)
    found, window = learned.diagnostics, 2 + 1e-6
    followed = {(each, node) for _, node, _, timely in naive.exposures(ARCS, log, window) for each in timely}
    assert (found.items, found.adoptions, found.ties) == (60, len(cut), naive.ties(ARCS, log))
    assert found.tried_share == len(naive.trials(ARCS, log)) / len(ARCS)
    assert found.followed_share == len(followed) / len(ARCS)
    assert found.background_rate == pytest.approx(naive.survival_background(ARCS, log, NODES)[0])
    assert found.mean_probability == pytest.approx(np.mean(list(learned_chances(learned).values())))
    assert found.shuffle_test.followed == naive.followers(ARCS, log, window)


def test_chance_is_that_of_shuffled_times():
    """With one item, a shuffle only deals the times anew."""
    random = np.random.RandomState(0)
    nodes = random.choice(NODES, 150, replace=False).tolist()
    counts = [naive.followers(ARCS, {0: dict(zip(nodes, random.rand(150), strict=True))}) for _ in range(200)]
    found = distivm.learn(ARCS, {"node": nodes, "time": np.arange(150)}).diagnostics.shuffle_test
    # The tolerance is about four standard errors.
    assert found.followed_by_chance == pytest.approx(np.mean(counts), abs=np.std(counts))
    assert np.std(counts) < found.standard_error < 2.5 * np.std(counts)  # it errs on the safe side


def test_the_held_out_fifth_is_scored_by_a_fit_that_never_saw_it(rows, monkeypatch):
    scored = []

    def spy(graph, held_out, fill, *rest):
        scored.append(np.empty(graph.arc_count))
        fill(0, scored[-1])
        return score(graph, held_out, fill, *rest)

    def note_folds(self):
        held.update(np.flatnonzero(self.folds == 0).tolist())
        return learn(self)

    held, score, learn = set(), learner.score, learner.Learner.learn
    monkeypatch.setattr(learner, "score", spy)
    monkeypatch.setattr(learner.Learner, "learn", note_folds)
    log = first_items(rows, 100)
    learned = distivm.learn(ARCS, as_table(log))
    distivm.learn(ARCS, as_table([(item, node, -time if item in held else time) for item, node, time in log]))
    assert len(held) == 20
    assert scored[0].tolist() == scored[1].tolist()
    known, unseen = (
        naive.first_times(row for row in log if (row[0] in held) == side) for side in (False, True)
    )
    chances = dict(zip(learned_chances(learned), scored[0].tolist(), strict=True))
    forecasts = naive.forecasts(chances, unseen, naive.survival_background(ARCS, known, NODES)[1])
    assert learned.diagnostics.held_out.log_loss.learned == pytest.approx(naive.log_loss(forecasts))


def test_the_demo_log_is_what_its_recipe_makes():
    assert (DEMO / "log.csv").read_text() == demo_log()


@needs_shared
@pytest.mark.parametrize(("name", "most"), [("twitter", 0.08665), ("android", 0.06365)])
def test_public_logs_by_an_outside_judge(name, most, tmp_path):
    folder = DATA / "logs" / name
    learned = distivm.learn(folder / "edges.csv.gz", folder / "train.csv.gz", undirected=True)
    learned.save(tmp_path / "p.csv")
    assert learned.diagnostics.verdict == "influence"
    backtest = learned.to_dict()["backtest"]
    assert backtest["forecast"] == pytest.approx(backtest["actual"], rel=0.2)
    assert 0.83 <= backtest["inside"] <= 0.97
    assert runpy.run_path(SHARED / "tools/forecast.py")["log_loss"](folder, tmp_path / "p.csv") <= most


def test_a_guessed_code_page_may_not_lose_a_person(tmp_path):
    (tmp_path / "log.csv").write_text("node,time\nann,1\nPaweł,2\n", encoding="cp1250")
    with pytest.raises(distivm.InputError, match="code page"):
        distivm.learn([("ann", "Paweł")], tmp_path / "log.csv")
