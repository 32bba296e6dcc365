"""`experiment`, `measure` and `--current` on the command line."""

import io
import json
import shlex
from pathlib import Path

import pytest

from tests.experiments.stars import adopters, hubs_of, pairs, star_links


def write(name, header, rows):
    Path(name).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")


@pytest.fixture
def campaign(distivm):
    write("stars.csv", "source,target,probability", star_links(12, 20, 0.5))
    write("trial.csv", "node,arm,block", zip(*pairs().values(), strict=True))
    write("hubs.csv", "node", zip(hubs_of(12)))
    write("bought.csv", "node", zip(adopters(recruited=8, held=4)))
    return distivm


def test_experiment_writes_the_trial_that_it_describes(campaign):
    Path("run.toml").write_text('holdout = "25%"\nseeds = "hubs.csv"\ncustomers = "hubs.csv"')
    drawn = campaign("experiment stars.csv --config run.toml -o new.csv --json").json
    rows = [line.replace('"', "").split(",") for line in Path("new.csv").read_text("utf-8-sig").splitlines()]
    assert rows[0][:3] == ["node", "arm", "block"]
    assert [row[:2] for row in rows[1:]] == [[row["node"], row["arm"]] for row in drawn["trial"]]
    assert (drawn["cost"], drawn["held"], drawn["forecast"]) == (9, 3, pytest.approx(90, rel=0.03))


def test_a_weak_trial_is_a_warning(campaign):
    outcome = campaign("experiment stars.csv --seeds h0,h1,h2,h3 -o new.csv --strict")
    assert (outcome.status, Path("new.csv").exists()) == (3, True)
    assert "would take about" in outcome.err
    assert campaign("experiment stars.csv --seeds hubs.csv").is_refusal("-o trial.csv")


@pytest.mark.parametrize("probability", [None, "2x", "0.1", "k=0.3", "weighted-cascade"])
def test_the_next_wave_has_the_probabilities_that_were_measured(campaign, probability):
    """The hubs won a quarter of their leaves. A held hub has 16 left, and six of them are afforded."""
    given = ["--probability", probability] * bool(probability)
    measured = campaign("measure stars.csv --trial trial.csv --outcomes bought.csv --json", *given).json
    *first, last = (shlex.split(line)[1:] for line in measured["next_command"].splitlines())
    assert all(campaign(*words).status == 0 for words in first)
    plan = campaign(*last, "--json").json
    assert sorted(seed["node"] for seed in plan["seeds"]) == sorted(hubs_of(12)[1::2])
    assert plan["benefit"]["estimate"] == pytest.approx(6 * (1 + 16 / 4), rel=0.15)


def test_the_next_wave_bars_recruited_customers(campaign):
    write("bought.csv", "node", zip(adopters(recruited=8, held=4)[6:]))
    command = "measure stars.csv --trial trial.csv --outcomes bought.csv --customers hubs.csv"
    assert "run measure again with --won won.csv" in campaign(command).out
    (line,) = campaign(command, "--won", "all.csv", "--json").json["next_command"].splitlines()
    plan = campaign(*shlex.split(line)[1:], "--json").json
    assert sorted(seed["node"] for seed in plan["seeds"]) == sorted(hubs_of(12)[1::2])


def test_the_summary_the_file_and_the_page_agree(campaign):
    outcome = campaign("measure stars.csv --trial trial.csv --outcomes bought.csv -o m.json --report m.html")
    lift = json.loads(Path("m.json").read_text())["lift"]
    figures = f"{lift['estimate']:.0f}", f"({lift['low']:.0f} to {lift['high']:.0f})"
    assert outcome.out.startswith("The campaign spread by word of mouth")
    assert "Outside the trial: about {} more people {}".format(*figures) in outcome.out
    assert "<b>{}</b> people won by word of mouth {}".format(*figures) in Path("m.html").read_text()


def test_refusals(campaign):
    write("all.csv", "node,arm", [(hub, "recruit") for hub in hubs_of(12)])
    assert campaign("measure stars.csv --trial all.csv --outcomes bought.csv").is_refusal("single arm")
    assert campaign("measure stars.csv --trial trial.csv").is_refusal("--outcomes")
    assert campaign("measure stars.csv --trial trial.csv --outcomes none.csv").is_refusal("none.csv")
    assert campaign("measure stars.csv --trial trial.csv --outcomes bought.csv --won bought.csv").is_refusal(
        "replace"
    )


def test_current_lists_the_changes(campaign):
    write("old.csv", "node", zip(["h0", "h1.1", "gone"]))
    outcome = campaign("solve stars.csv --budget 2 --current old.csv --report plan.html")
    for shown in (outcome.out, Path("plan.html").read_text()):
        assert "Remove from the list in use 2 people: h1.1, gone." in shown
    assert "needs no change" in campaign("solve stars.csv --budget 2 --current h3,h7").out


def test_a_log_may_be_piped_in_and_its_start_configured(campaign, monkeypatch):
    command = "measure stars.csv --trial trial.csv --json --outcomes"
    log = "".join(f"{node},2025-03-04\n" for node in adopters(recruited=8, held=4))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(f"node,time\n{log}".encode())))
    Path("run.toml").write_text("since = 2025-03-01")
    assert (
        campaign(command, "-", "--config", "run.toml").json["lift"]
        == campaign(command, "bought.csv").json["lift"]
    )


def test_earlier_adopters_stay_in_the_next_wave(campaign):
    write("before.csv", "node", [["h0.19"]])
    measured = campaign(
        "measure stars.csv --trial trial.csv --outcomes bought.csv --adopted before.csv --json"
    ).json
    assert "--adopted before.csv --adopted bought.csv" in measured["next_command"]
