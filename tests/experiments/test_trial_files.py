"""Trials and outcomes as people save them."""

from pathlib import Path

import pandas as pd
import pytest

import distivm
from distivm import InputError
from tests.experiments.stars import adopters, hubs_of, pairs, stars

FIXTURE = Path(__file__).parents[1] / "fixtures/trial-1.csv"
OUTCOMES = adopters(recruited=8, held=4)
ROWS = list(zip(*pairs().values(), strict=True))


def figures(trial=None, outcomes=OUTCOMES, problem=None, **options):
    found = distivm.measure(problem or stars(), pairs() if trial is None else trial, outcomes, **options)
    return found.p_value, found.lift, found.own, found.multiple


@pytest.fixture(scope="module")
def clean():
    return figures()


def text(header, rows, mark=","):
    return "\n".join([header, *(mark.join(map(str, row)) for row in rows)]) + "\n"


def test_a_trial_of_version_1_opens():
    rows = pd.read_csv(FIXTURE)
    found = distivm.measure(stars(), FIXTURE, [f"{hub}.0" for hub in rows.node[rows.arm == "recruit"]])
    assert (found.recruited, found.held) == (6, 6)
    assert found.p_value == pytest.approx(2**-6, abs=0.006)  # so its blocks were read


@pytest.mark.parametrize("name", ["trial.csv", "trial.csv.gz", "trial.xlsx", "trial.parquet"])
def test_what_experiment_writes_is_read_back(name, tmp_path):
    hubs = ["=1+1", "007", "a,b", "-x", "é", "'q", *hubs_of(6)]
    problem = distivm.load({"source": hubs, "target": [f"leaf{at}" for at in range(12)], "p": [1.0] * 12})
    drawn = distivm.experiment(problem, hubs, output=tmp_path / name)
    outcomes = [f"leaf{hubs.index(hub)}" for hub in drawn.recruits]
    assert figures(tmp_path / name, outcomes, problem) == figures(drawn, outcomes, problem)


@pytest.mark.parametrize(
    "content",
    [
        text("node,arm,block", ROWS[::-1]),
        text("Block;Arm;User ID", [(f"b{9 - block}", arm.upper(), node) for node, arm, block in ROWS], ";"),
        text(
            "node,arm,block", [(node, {"hold": "control"}.get(arm, "Treatment"), b) for node, arm, b in ROWS]
        ),
        text("node,arm,block,declined", [(*row, at % 3 == 0) for at, row in enumerate([*ROWS, ROWS[0]])]),
    ],
)
def test_a_trial_made_by_hand(content, clean, save):
    assert figures(save(content, "trial.csv")) == clean


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text("node,arm", [(hub, "recruit") for hub in hubs_of(4)]), "a single arm: nobody is held out"),
        (text("node,arm", [(hub, "hold") for hub in hubs_of(4)]), "a single arm: nobody is recruited"),
        ("node,arm\n", "lists nobody"),
        ("", "lists nobody"),
        ("node,cost\nh0,1\n", "needs node and arm"),
        ("node,arm\nh0,recruit\nh1,B\n", "line 3: the arm is 'B'"),
        ("node,arm\nh0,recruit\nh1,hold\nh0,hold\n", "'h0' in two arms"),
        ("node,arm\nh0,recruit\nzed,hold\n", "not in the graph: 'zed'"),
        ("node,arm,block\nh0,recruit,1\nh1,hold,2\n", "No block"),
        ("node,arm,block\nh0,recruit,1\nh1,hold,\n", "line 3: the block is empty"),
        ("node,arm,format_version\nh0,recruit,2\nh1,hold,2\n", "Upgrade distivm"),
    ],
)
def test_a_trial_that_cannot_be_analysed(content, message, save):
    with pytest.raises(InputError, match=message):
        figures(save(content, "trial.csv"))


EVERYONE = [*OUTCOMES, "h0.19", "h1.19"]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("\n".join(OUTCOMES * 2), {}),
        (text("node", zip([*OUTCOMES, "a stranger"])), {}),
        (text("order,customer_id,total", [(at, node, 5) for at, node in enumerate(OUTCOMES)]), {}),
        (text("node,time", [(node, "2025-03-04") for node in OUTCOMES]), {}),
        (text("node,y", [(node, int(node in OUTCOMES)) for node in EVERYONE]), {"log_where": "y=1"}),
        (
            text("item,node,time", [("mug" if node in OUTCOMES else "cap", node, 7) for node in EVERYONE]),
            {"log_where": "item=mug", "since": 7},
        ),
    ],
)
def test_outcomes_in_any_form(content, options, clean, save):
    assert figures(outcomes=save(content, "outcomes.csv"), **options) == clean


def test_frames(clean):
    log = pd.DataFrame({"node": OUTCOMES, "time": pd.Timestamp("2025-03-04")})
    for outcomes in (log, log[["node"]], log["node"], set(OUTCOMES)):
        assert figures(pd.DataFrame(pairs()), outcomes) == clean


def test_those_who_adopted_before_the_start_could_not_be_won(save):
    early = [f"h{hub}.19" for hub in range(0, 12, 2)]
    rows = [
        *((node, "2025-02-27 10:00") for node in early),
        *((node, "2025-03-04 10:00") for node in OUTCOMES + early),
    ]
    log = save(text("node,time", rows), "orders.csv")
    assert figures(outcomes=log, since="2025-03-01") == figures(customers=early) != figures(outcomes=log)
    assert sorted(distivm.measure(stars(), pairs(), log, since="2025-03-01").won) == sorted(OUTCOMES + early)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("ann\nbob\n", {}, "not in the graph"),
        ("h0\nh1\n", {"since": "2025-03-01"}, "There are no times"),
        ("node,time\nh0,2025-02-01\n", {"since": "2025-03-01"}, "after the last row"),
        ("item,node,time\nmug,h0,1\ncap,h1,2\n", {}, "has 2 items"),
        ("node,adopted\nh0,1\nh1,0\n", {}, "log_where"),
        ("node,y\nh0,yes\nh1,no\n", {}, "log_where"),
        ("h0\n", {"sinse": 1}, "Did you mean 'since'"),
    ],
)
def test_outcomes_that_are_refused(content, options, message, save):
    with pytest.raises(InputError, match=message):
        figures(outcomes=save(content, "outcomes.csv"), **options)
