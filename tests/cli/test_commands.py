"""The commands as a user meets them."""

import csv
import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from distivm.display import bound, confidence, percent
from distivm.version import __version__

FIXTURES = Path(__file__).parents[1] / "fixtures"
LABELS = [
    "=1+1",
    "[red]x[/red]",
    "@SUM(A1)",
    "-5",
    "'quoted",
    "007",
    "7",
    "Zoë, Jr.",
    "#tag",
    'a"b',
    "\x1b[2J",
]
LABELS += ["9007199254740993", "123456789012345678901", "NA", ":smile:"]


def test_json_has_the_documented_fields(distivm):
    outcome = distivm("solve edges.csv --budget 2 --json")
    result = outcome.json
    assert (result["format_version"], result["algorithm"], result["stop_reason"]) == (1, "ivm", "target")
    assert [(seed["node"], seed["cost"]) for seed in result["seeds"]] == [("1", 1), ("2", 1)]
    assert sum(seed["gain"] for seed in result["seeds"]) == pytest.approx(result["benefit"]["estimate"])
    assert result["certified_ratio"] == result["benefit"]["lower"] / result["optimum_upper"]
    assert (result["graph"]["nodes"], result["graph"]["edges"], result["cost"]) == (4, 4, 2)
    assert set(result["samples"]) == {"selection", "validation"}
    assert {"load", "solve"} <= set(result["seconds"])
    assert "round 1, " in outcome.err


def test_fields_of_format_1_are_all_still_written(distivm):
    def paths(value, prefix=""):
        if isinstance(value, dict):
            return {path for name, inner in value.items() for path in paths(inner, f"{prefix}.{name}")}
        return paths(value[0], prefix) if isinstance(value, list) and value else {prefix}

    stored = json.loads((FIXTURES / "result-1.json").read_text())
    assert paths(stored) <= paths(distivm("solve edges.csv --budget 2 --json").json)


@pytest.mark.parametrize("suffix", ["json", "csv", "parquet"])
def test_results_of_format_1_still_open(distivm, suffix):
    evaluation = distivm("evaluate edges.csv --json --seeds", FIXTURES / f"result-1.{suffix}").json
    assert evaluation["seeds"] == [{"node": "1"}, {"node": "2"}]
    assert evaluation["benefit"]["estimate"] == pytest.approx(
        2.9, abs=5 * evaluation["benefit"]["standard_error"]
    )


def test_the_summary_says_what_was_assumed(distivm):
    outcome = distivm("solve edges.csv --budget 2 --quiet")
    (note,) = outcome.err.splitlines()
    assert note.endswith("pass --undirected.")
    for phrase in (
        "Recruit 2 people.",
        "% of the best possible",
        "4 nodes, 4 links, directed",
        "'p'",
    ):
        assert phrase in outcome.out


@pytest.mark.parametrize("name", ["seeds.json", "seeds.csv", "seeds.parquet", "seeds.csv.gz"])
def test_awkward_labels_stay_text_and_round_trip(distivm, name):
    with open("odd.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows(
            [("source", "target"), *((label, "hub") for label in LABELS)]
        )
    outcome = distivm(f"solve odd.csv --probability 0 --budget 99 -o {name}")
    assert "\x1b" not in outcome.out
    required = "--include", "[red]x[/red],=1+1,:smile:,\x1b[2J"
    shown = distivm("solve odd.csv --probability 0 --budget 4", *required).out
    assert all(f"\n  {label}  " in shown for label in ("[red]x[/red]", "=1+1", ":smile:", "\\x1b[2J"))
    evaluation = distivm(f"evaluate odd.csv --probability 0 --seeds {name} --json").json
    assert sorted(seed["node"] for seed in evaluation["seeds"]) == sorted([*LABELS, "hub"])
    if name == "seeds.csv":
        with open(name, encoding="utf-8-sig", newline="") as file:
            assert not any(row["node"][0] in "=+-@" for row in csv.DictReader(file))
    if name == "seeds.parquet":
        assert pq.read_table(name).column_names == ["node", "cost", "gain"]


@pytest.mark.parametrize("name", ["none.json", "none.csv", "none.parquet"])
def test_an_empty_result_round_trips(distivm, name):
    assert "under every cost" in distivm(f"solve edges.csv --budget 0.5 -o {name}").out
    assert distivm(f"evaluate edges.csv --seeds {name} --json").json["benefit"]["estimate"] == 0


def test_include_exclude_and_a_certified_list(distivm):
    Path("in.txt").write_text("4\n")
    Path("out.txt").write_text("node\n1\n")
    result = distivm("solve edges.csv --budget 2 --include in.txt --exclude out.txt --json").json
    assert [seed["node"] for seed in result["seeds"]] == ["4", "2"]
    assert 2.5 <= result["optimum_upper"] < 2.9  # the best under the constraints, not the best of all
    standing = distivm("evaluate edges.csv --seeds in.txt --budget 1 --json").json["certificate"]
    assert 0.45 < standing["ratio_lower"] <= 1 / 1.99 <= standing["ratio_upper"] < 0.55
    shown = f"they reach at least {int(1000 * standing['ratio_lower']) / 10} %"
    assert shown in distivm("evaluate edges.csv --seeds in.txt --budget 1").out


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_flags_win_over_a_config(distivm, encoding):
    text = 'graph="edges.csv"\r\nbudget=1\r\nrandom-seed=7\r\nprobability=1\r\nexclude=[3]\r\njson=true'
    Path("run.toml").write_bytes(text.encode(encoding))
    parameters = distivm("solve --config run.toml --budget 2").json["parameters"]
    assert (parameters["budget"], parameters["random_seed"], parameters["exclude"]) == (2, 7, ["3"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("budgte = 3", ["run.toml", "'budgte'", "Did you mean 'budget'"]),
        ('budget = "many"', ["budget is 'many'", "a number"]),
        ("budget = 1\nundirected = 1", ["true or false"]),
        ("budget = ", ["not valid TOML"]),
        ("[solve]\nbudget = 1", ["unknown key 'solve'"]),
        ("budget = 1\nrandom-seed = 1\nrandom_seed = 2", ["twice"]),
    ],
)
def test_a_bad_config_is_refused(distivm, text, words):
    Path("run.toml").write_text(text)
    assert distivm("solve edges.csv --config run.toml").is_refusal(*words)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("solve edges.csv", ["--budget"]),
        ("solve --budget 1", ["Give a graph"]),
        ("solve edgse.csv --budget 1", ["does not exist", "edges.csv"]),
        ("solve edges.csv --budget 1 --random-seed -1", ["--random-seed", "-1"]),
        ("solve edges.csv --budget nan", ["--budget", "nan"]),
        ("solve edges.csv --budget lots", ["--budget"]),
        ("solve edges.csv --budget 1 -o seeds.doc", [".json or .csv or .parquet"]),
        ("solve edges.csv --budget 1 -o missing/seeds.csv", ["does not exist"]),
        ("solve edges.csv --budget 1 -o ./edges.csv", ["would replace"]),
        ("solve edges.csv --budget 1 --nodes bad.csv", ["benfit", "benefit"]),
        ("solve edges.csv --budget 1 --spill-dir missing", ["--spill-dir"]),
        ("solve edges.csv --budget 1 --config missing.toml", ["missing.toml"]),
        ("solve edges.csv --budget 1 --model lt --probability 0.9", ["sum to 1.8"]),
        ("evaluate edges.csv", ["--seeds"]),
        ("evaluate edges.csv --seeds stranger.txt", ["not in the graph", "'9'"]),
        ("prepare edges.csv", ["-o"]),
        ("generate --node-count 5", ["--edge-count"]),
    ],
)
def test_bad_usage_gets_one_message(distivm, command, words):
    Path("bad.csv").write_text("node,benfit\n1,2\n")
    Path("stranger.txt").write_text("1\n9\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert distivm(command).is_refusal(*words)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_result_that_cannot_be_written_is_printed(distivm):
    os.symlink("/dev/full", "seeds.json")
    outcome = distivm("solve edges.csv --budget 1 -o seeds.json")
    assert (outcome.status, json.loads(outcome.out)["seeds"][0]["node"]) == (1, "1")
    assert "No space left" in outcome.err


def test_printed_bounds_still_hold():
    assert (bound(4733.9), bound(4733.1, up=True), bound(2.89999)) == ("4,733", "4,734", "2.899")
    assert (percent(0.89999), percent(0.9), percent(0.50001, up=True)) == ("89.9 %", "90.0 %", "50.1 %")
    assert [confidence(delta) for delta in (0.2, 0.01, 1 / 6301, 1e-300)] == [
        "80 %",
        "99 %",
        "99.98 %",
        "99.99999999 %",
    ]


def modules_after(*arguments):
    script = "import sys, atexit, distivm.cli as c; atexit.register(lambda: print(*sys.modules)); c.main()"
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True
    )
    return set(done.stdout.split())


@pytest.mark.usefixtures("distivm")
def test_only_what_is_needed_is_imported():
    assert not {"numba", "ray", "numpy"} & modules_after("--help")
    solving = modules_after("solve", "edges.csv", "--budget", "1")
    assert "numba" in solving
    assert not {"ray", "matplotlib", "highspy", "networkx", "scipy.linalg"} & solving


def test_a_terminal_gets_a_live_display(social_file):
    leader, follower = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "distivm",
        "solve",
        social_file,
        "--probability=weighted-cascade",
        "--budget",
        "5",
        "--target",
        "0.97",
        "--json",
    ]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "200"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=follower, env=environment) as child:
        os.close(follower)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(leader, 4096):
                shown += chunk
        os.close(leader)
        assert json.load(child.stdout)["certified_ratio"] >= 0.97
    assert b"\x1b[2K" in shown  # the line is erased and drawn again
    assert all(word in shown for word in (b"round ", b" samples", b"at least", b"at most", b"ratio 97."))


def test_the_version_is_printed(distivm):
    assert distivm("--version").out == f"distivm {__version__}\n"
