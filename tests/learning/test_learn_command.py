"""`distivm learn`: its files, and the figures of its summary and its page."""

import csv
import html
import re
import shutil
from itertools import pairwise

import pytest

import distivm as package
from tests.cli.conftest import distivm  # noqa: F401  (a fixture)
from tests.learning.cascades import DEMO, demo_chances, learned_chances

LEARN = "learn demo/edges.csv --log demo/log.csv"


@pytest.fixture
def run(distivm, tmp_path):  # noqa: F811
    shutil.copytree(DEMO, tmp_path / "demo")
    return distivm


@pytest.fixture(scope="module")
def learned():
    return package.learn(DEMO / "edges.csv", DEMO / "log.csv", nodes=DEMO / "nodes.csv")


def test_the_table_has_every_arc(run, learned, tmp_path):
    done = run(f"{LEARN} -o learned.csv")
    assert done.status == 0
    assert "final fit" in done.err
    assert "the column 'probability' is not used" in done.err
    assert "--probability" not in done.err
    with open(tmp_path / "learned.csv") as lines:
        written = {(row["source"], row["target"]): float(row["probability"]) for row in csv.DictReader(lines)}
    assert written.keys() == demo_chances().keys()
    assert written == learned_chances(learned)


def test_a_notebook_gets_the_table_and_the_verdict(learned):
    rows = learned.to_pandas().itertuples(index=False)
    assert {(source, target): chance for source, target, chance in rows} == learned_chances(learned)
    shown, losses = learned._repr_html_(), learned.to_dict()["held_out"]["log_loss"]
    assert "The log shows influence." in shown
    assert f"One constant</bdi></td><td><bdi>{losses['constant']:.4g}<" in shown


@pytest.mark.parametrize("name", ["p.csv", "p.csv.gz", "p.parquet", "p.store"])
def test_solve_takes_each_output_as_it_is(run, learned, name, tmp_path):
    assert run(f"{LEARN} --nodes demo/nodes.csv -o {name}").status == 0
    found = run(f"solve {name} --budget 500 --json" + " --nodes demo/nodes.csv" * ("store" not in name)).json
    expected = package.solve(learned, 500).to_dict()
    assert (found["seeds"], found["benefit"]) == (expected["seeds"], expected["benefit"])
    record, figures = package.load(tmp_path / name).graph.provenance.learning, learned.to_dict()
    assert (record.log, record.background_rate) == ("log.csv", figures["background_rate"])
    assert record.scenarios == tuple((each["name"], each["multiple"]) for each in figures["scenarios"])
    assert f"as little as {100 * figures['timing_test']['unexplained']:.0f} %" in record.doubts[0]


def test_awkward_labels_survive_each_output(tmp_path):
    labels = ["007", "7", "a,b", 'say "hi"', "=1+1", "Zoë", "NA", "#tag"]
    nodes = {"node": [*labels, "alone"], "cost": list(range(1, 10))}
    log = {"node": labels, "time": list(range(8))}
    learned = package.learn(list(pairwise(labels)), log, nodes=nodes)
    for name in ("p.csv", "p.parquet", "p.store"):
        learned.save(tmp_path / name)
        again = package.load(tmp_path / name, nodes=None if "store" in name else nodes)
        assert (
            again.graph.labels.find(nodes["node"]).tolist()
            == learned.graph.labels.find(nodes["node"]).tolist()
        )
        assert again.graph.row_probability.tolist() == learned.graph.row_probability.tolist()
        assert again.cost.tolist() == learned.cost.tolist()
    with open(tmp_path / "p.csv", encoding="utf-8") as lines:
        assert not any(cell.startswith("=") for row in csv.reader(lines) for cell in row)


def test_the_summary_and_the_page_show_the_figures_of_the_json(run, tmp_path):
    """tests/learning/test_learner.py holds those to independent values."""
    found = run(f"{LEARN} -o p.csv --json --window 7d").json
    summary = run(f"{LEARN} -o p.csv --report p.html --window 7d").out
    page = html.unescape(re.sub("<[^>]*>", " ", (tmp_path / "p.html").read_text(encoding="utf-8")))
    test, held_out, backtest = found["shuffle_test"], found["held_out"], found["backtest"]
    timing = found["timing_test"]
    rows = [line.split(",") for line in (DEMO / "log.csv").read_text().splitlines()[1:]]
    names = ("Learned", "One constant", "Weighted cascade", "No influence")
    losses = (
        held_out["log_loss"][key] for key in ("learned", "constant", "weighted_cascade", "no_influence")
    )
    expected = [
        "The log shows influence",
        f"Of {test['adoptions']:,} adoptions tested, {test['followed']:,} came after",
        f"give {round(test['followed_by_chance'])}, give or take {round(test['standard_error'])}.",
        f"Of {timing['adoptions']:,} that could have come sooner or later, {timing['soon']:,.0f} came soon",
        f"give {timing['soon_by_chance']:,.0f}, give or take {round(timing['standard_error'])}.",
        f" {held_out['forecasts']:,} ",
        *(f"{name} {loss:.4g}" for name, loss in zip(names, losses, strict=True)),
        *(
            f"{band['forecasts']:,} {100 * band['forecast_rate']:.3g} % {100 * band['observed_rate']:.3g} %"
            for band in held_out["calibration"]
        ),
        f"{len(rows):,} adoptions of 365 items",
        f"{100 * found['tried_share']:.3g} % of links were tried at least once",
        f"and on {100 * found['followed_share']:.3g} %",
        f"Probabilities {found['mean_probability']:.3g} on average",
        f"Background {100 * found['background_rate']:.3g} %",
        "Window 7d",
        f"Times from {rows[0][2]}:00 to {rows[-1][2]}:00",
        f"First row '{rows[0][1]}' adopted '{rows[0][0]}' at {rows[0][2]}:00",
        f"first 5 adopters of {backtest['items']} held-out items",
        f"the forecast was {backtest['forecast']:.1f} ",
        f"there were {backtest['actual']:.1f}. The 90 % band held {100 * backtest['inside']:.0f} %",
        f"alike, forecast {backtest['links_alone']:.1f}.",
        *(
            f"{each['items']} {each['forecast']:.1f} {each['low']:.0f} to {each['high']:.0f} "
            f"{each['actual']:.1f} "
            for each in backtest["groups"]
        ),
        *(f"{each['name']}, {each['multiple']}x" for each in found["scenarios"]),
        "cannot tell influence from likeness",
    ]
    for text in (summary, page):
        assert [words for words in expected if words not in " ".join(text.split())] == []


def test_the_plots_have_a_dot_for_each_band_and_group(learned, tmp_path):
    package.write_report(learned, tmp_path / "p.html")
    page = (tmp_path / "p.html").read_text(encoding="utf-8")
    found = learned.diagnostics
    rates = [(100 * band.forecast_rate, 100 * band.observed_rate) for band in found.held_out.calibration]
    sizes = [(group.forecast, group.actual) for group in found.backtest.groups]
    for figure, points in zip(re.findall("(?s)<figure>.*?</figure>", page), (rates, sizes), strict=True):
        right, top = (
            max(map(float, re.findall(rf'text-anchor="{side}">([\d.]+)<', figure)))
            for side in ("middle", "end")
        )
        dots = re.findall(r'<circle[^>]*cx="([\d.]+)%" cy="([\d.]+)%"', figure)
        for (left, down), point in zip(dots, points, strict=True):
            drawn = float(left) * right / 100, (100 - float(down)) * top / 100
            assert drawn == pytest.approx(point, abs=0.01)


def test_a_label_stays_text(run, tmp_path):
    (tmp_path / "log.csv").write_text("node,time\n1,1\n<script>\x1b[2J,2\n")
    done = run("learn edges.csv --log log.csv -o p.csv --report p.html")
    page = (tmp_path / "p.html").read_text(encoding="utf-8")
    assert "too small to tell" in done.out
    assert "\x1b" not in done.out + done.err + page
    assert "&lt;script&gt;" in page
    assert "<script" not in page


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("learn demo/edges.csv -o p.csv", "--log"),
        (LEARN, "-o"),
        (f"{LEARN} -o p.doc", ".parquet"),
        (f"{LEARN} -o demo/log.csv", "would replace"),
        (f"{LEARN} -o p.csv --report p.pdf", ".html"),
        (f"{LEARN} -o p.csv --window 7", "--window 7d"),
        ("learn demo/edges.csv --log absent.csv -o p.csv", "absent.csv"),
        ("learn edges.csv --log demo/log.csv -o p.csv", "matches no node"),
    ],
)
def test_refusals_write_nothing(run, command, words, tmp_path):
    assert run(command).is_refusal(words)
    assert not list(tmp_path.glob("p.*"))
