"""The command line as an analyst types it."""

import csv
import json
import zipfile
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import distivm as package
from distivm.display import estimate, share
from distivm.options.checks import number
from tests.reading_figures import assert_in_order
from tests.report.results import text_of


@pytest.mark.parametrize("command", ["solve", "evaluate", "compare"])
def test_help_opens_with_an_example_and_the_everyday_options(distivm, command):
    text = distivm(f"{command} --help").out
    order = (
        f"distivm {command} edges.csv",
        "Everyday options:",
        "\n  --nodes",
        "\n  --adopted",
        "\n  --delta",
        "\n  --encoding",
    )
    places = [text.index(words) for words in order]
    assert places == sorted(places)


def test_numbers_as_people_type_them(distivm):
    parameters = distivm("solve edges.csv --budget 2,000 --target 95% --json").json["parameters"]
    assert (parameters["budget"], parameters["target"]) == (2000, 0.95)
    for text, value in {"$1,250.50": 1250.5, "2k": 2000, "1 000 000": 1e6, "1,00,000": 1e5}.items():
        assert number("", text, 0, 1e9) == value
    assert distivm("solve edges.csv --budget 1,5").is_refusal(
        "--budget", "'1,5'", "a point before any decimals"
    )
    assert distivm("solve edges.csv --budget 1 --target 95").is_refusal("write 95% or 0.95")


def test_a_budget_under_every_cost_names_the_cheapest(distivm):
    Path("nodes.csv").write_text("node,cost\n1,9\n2,4.5\n3,7\n4,8\n")
    out = distivm("solve edges.csv --nodes nodes.csv --budget 4").out
    assert "The cheapest is '2', at 4.5." in out
    assert "%" not in out


@pytest.mark.parametrize("command", ["solve edges.csv --budget 1", "evaluate edges.csv --seeds one.txt"])
def test_reach(distivm, command):
    Path("one.txt").write_text("1\n")
    assert distivm(f"{command} --reach reach.csv --json").status == 0
    with open("reach.csv", encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    assert header == ["node", "chance", "expected_benefit"]
    exact = {"1": 1, "3": 1 - 0.6 * (1 - 0.3 * 0.5), "2": 0.3, "4": 0.2}
    assert {node: float(chance) for node, chance, _ in rows} == pytest.approx(exact, abs=0.01)


def test_evaluate_gives_a_bad_and_a_good_campaign(distivm):
    """From 1 alone, nobody follows with chance 0.336, and everybody with 0.042."""
    Path("one.txt").write_text("1\n")
    assert "Nine campaigns in ten bring 1 to 3." in distivm("evaluate edges.csv --seeds one.txt").out
    assert distivm("evaluate edges.csv --seeds one.txt --json").json["percentiles"] == {
        "5": 1,
        "50": 2,
        "95": 3,
    }


def test_json_pays_for_no_findings(distivm, monkeypatch):
    monkeypatch.delattr("distivm.report.presentation.study")
    assert distivm("solve edges.csv --budget 1 --json -o seeds.csv").json["cost"] == 1


def test_a_campaign_from_a_config_is_scored_and_named(distivm):
    Path("run.toml").write_text('adopted = [2]\nacceptance = "50%"\nsteps = 1\nseeds = [1]')
    benefit = distivm("evaluate edges.csv --config run.toml --json").json["benefit"]
    assert benefit["estimate"] == pytest.approx(0.5 * 1.6, abs=5 * benefit["standard_error"])
    out = distivm("evaluate edges.csv --config run.toml").out
    for words in (
        "1 person, with no more",
        "says yes with the chance 50 %",
        "within 1 step of",
        "of 3 who have not",
    ):
        assert words in out


def test_a_goal_is_told_in_costs(distivm):
    """With sure arcs, 1 alone wins all four."""
    done = distivm("solve edges.csv --probability 1 --goal 3.5 --report page.html")
    assert_in_order(
        done.out, "Recruit 1 person, towards a goal of 3.5.", "costs less than ~1 can expect 3.5."
    )
    assert "cost ratio" in done.err
    assert "best possible" not in done.out + done.err + Path("page.html").read_text(encoding="utf-8")


def test_compare_writes_a_report(distivm):
    """With sure arcs, 1 wins all four; without it, 2 wins 3, and 4 nobody."""
    Path("out.txt").write_text("1\n")
    flags = "--probability 1 --exclude out.txt --budgets 1,2 --algorithms ivm --report page.html"
    assert distivm(f"compare edges.csv {flags}").status == 0
    page = Path("page.html").read_text(encoding="utf-8").replace("&nbsp;", " ")
    assert_in_order(
        page,
        "Recommended: a budget of",
        "<td>1</td><td>1</td><td>~2</td><td>~2</td>",
        "<td>2</td><td>~3</td><td>~1</td>",
    )


def test_an_estimate_has_no_digit_finer_than_its_margin():
    cases = {
        (4835.2, 21): "4,840 ± 40",
        (4772.4, 10): "4,772 ± 20",
        (2.9041, 0.02): "2.90 ± 0.04",
        (6, 0): "6",
    }
    assert {given: estimate(*given) for given in cases} == cases
    assert [share(part, 1000) for part in (0, 0.01, 284, 999, 1000)] == [
        "0 %",
        "under 0.01 %",
        "28 %",
        "over 99 %",
        "100 %",
    ]


def test_acceptance_from_a_column(distivm):
    """With no spread, each seed brings its own chance."""
    Path("people.csv").write_text("node,cost,says yes\n1,1,20%\n2,1,90%\n3,1,\n4,1,50%\n")
    command = "evaluate edges.csv --probability 0 --nodes people.csv --seeds 1,2,3 --json --acceptance"
    outcome = distivm(command, "says yes")
    benefit, graph = outcome.json["benefit"], outcome.json["graph"]
    assert benefit["estimate"] == pytest.approx(1.1 + 1.6 / 3, abs=5 * benefit["standard_error"])
    assert "'says yes' is not used" not in outcome.err + str(graph)
    assert (
        "no value for 1 person, such as '3'. They get the mean of the others, 0.533" in graph["notices"][-1]
    )
    assert distivm(command, "says yse").is_refusal("'says yse'", "'says yes'")
    assert distivm(command.replace("--nodes people.csv", ""), "says yes").is_refusal("Give one with --nodes")
    Path("people.csv").write_text("node,says yes\n1,20\n2,90\n")
    assert distivm(command, "says yes").is_refusal("gives '1' the acceptance 20.0", "0.6 for 60 %")


def test_the_demos_summary_fits_a_screen_and_is_the_one_in_python(distivm):
    demo = Path(__file__).parents[2] / "configs/demo"
    Path("people.csv").write_text((demo / "people.csv").read_text())
    Path("edges.csv").write_text((demo / "edges.csv").read_text())
    command = "solve edges.csv --nodes people.csv --budget 2000 --currency $"
    out = distivm(command, "-o", "seeds.csv").out
    assert sum(1 + len(line) // 120 for line in out.splitlines()) <= 32
    assert "All of them are in seeds.csv." in out
    assert "add -o" not in out
    result = package.solve(package.load("edges.csv", nodes="people.csv"), 2000, currency="$")
    assert [line for line in out.splitlines() if line not in str(result.explain()).splitlines()] == [
        f"  ... and {len(result.seeds) - 5} more. All of them are in seeds.csv."
    ]
    assert distivm(f"{command} --explain --json").json["explanation"] == result.explain().to_dict()


def test_several_lists_side_by_side(distivm):
    """From 1 the reach is 1.99; from 2 and 4, 2.5; from 3, 1."""
    for name, labels in {"a.txt": "1", "b.txt": "2\n4", "c.txt": "3"}.items():
        Path(name).write_text(labels + "\n")
    command = "evaluate edges.csv --seeds a.txt --seeds b.txt --compare-with c.txt"
    out = " ".join(distivm(f"{command} --report lists.html").out.split())
    for text in (out, text_of(Path("lists.html").read_text(encoding="utf-8"))):
        assert_in_order(text, "a.txt 1 ~2 ~1.99 1 to 3 b.txt 2 ~2.5 ~2.5 2 to 3 c.txt 1 1 1 1")
    rivals = distivm(f"{command} --json").json["explanation"]["baselines"]
    assert {
        each["name"]: each["benefit"]["estimate"] for each in rivals if each["is_own_list"]
    } == pytest.approx({"b.txt": 2.5, "c.txt": 1}, abs=0.04)


@pytest.mark.parametrize("suffix", ["csv", "json", "xlsx", "parquet"])
def test_kept_columns_travel_with_the_seeds(distivm, suffix):
    Path("people.csv").write_text(
        "node,=mail,zip\n1,=HYPERLINK(1),00501\n2,,02134\n3,c@x.org,1\n4,d@x.org,2\n"
    )
    graph = "edges.csv --nodes people.csv"
    done = distivm(f"solve {graph} --budget 2 --keep =mail,zip -o seeds.{suffix}")
    assert "00501" in done.out
    assert "not used" not in done.err
    if suffix == "csv":
        rows = list(csv.reader(Path("seeds.csv").read_text(encoding="utf-8-sig").splitlines()))
        assert [row[3:5] for row in rows] == [["'=mail", "zip"], ["'=HYPERLINK(1)", "00501"], ["", "02134"]]
    elif suffix == "xlsx":
        assert b"<f>" not in zipfile.ZipFile("seeds.xlsx").read("xl/worksheets/sheet1.xml")
    else:
        rows = (
            json.loads(Path("seeds.json").read_text())["seeds"]
            if suffix == "json"
            else pq.read_table("seeds.parquet").to_pylist()
        )
        assert [(row["=mail"], row["zip"]) for row in rows] == [("=HYPERLINK(1)", "00501"), (None, "02134")]
    assert distivm(f"evaluate {graph} --seeds seeds.{suffix} --json").json["seeds"] == [
        {"node": "1"},
        {"node": "2"},
    ]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--keep mail", ["'mail'", "--nodes"]),
        ("--keep cost", ["--keep", "has already"]),
        ("--keep ,", ["--keep", "must name columns"]),
        ("--currency " + "x" * 41, ["--currency", "short word"]),
        ("--compare-with 9", ["--compare-with", "'9'"]),
        ("--compare-with 1 --adopted 1", ["--compare-with", "--adopted"]),
    ],
)
def test_what_is_shown_is_checked_before_the_run(distivm, options, words):
    outcome = distivm(f"solve edges.csv --budget 1 {options}")
    assert outcome.is_refusal(*words)
    assert "round" not in outcome.err
