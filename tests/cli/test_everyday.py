"""The command line as an analyst types it."""

import csv
from pathlib import Path

import pytest

from distivm.cli.progress import Progress
from distivm.display import estimate, share
from distivm.options.checks import number
from tests.reading_figures import assert_in_order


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
    assert "A bad campaign brings 1 and a good one 3:" in distivm("evaluate edges.csv --seeds one.txt").out
    assert distivm("evaluate edges.csv --seeds one.txt --json").json["percentiles"] == {
        "5": 1,
        "50": 2,
        "95": 3,
    }


def test_json_pays_for_no_findings(distivm, monkeypatch):
    monkeypatch.delattr("distivm.cli.outputs.study")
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
        "the 3 who have not",
    ):
        assert words in out


def test_a_goal_is_told_in_costs(distivm):
    """With sure arcs, 1 alone wins all four."""
    done = distivm("solve edges.csv --probability 1 --goal 3.5 --report page.html")
    assert_in_order(
        done.out, "Recruit 1 person, for 1, towards a goal of 3.5.", "costs less than ~1 can expect 3.5."
    )
    assert "cost ratio" in done.err
    assert "best possible" not in done.out + done.err + Path("page.html").read_text(encoding="utf-8")


def test_compare_writes_a_report(distivm):
    """With sure arcs, 1 wins all four; without it, 2 wins 3, and 4 nobody."""
    Path("out.txt").write_text("1\n")
    flags = "--probability 1 --exclude out.txt --budgets 1,2 --algorithms ivm --report page.html"
    assert distivm(f"compare edges.csv {flags}").status == 0
    page = Path("page.html").read_text(encoding="utf-8").replace("&nbsp;", " ")
    assert_in_order(page, "<td>0 to 1</td><td>~2</td><td>~2</td>", "<td>1 to 2</td><td>~1</td><td>~1</td>")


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


def test_only_the_first_compile_on_a_machine_is_announced(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("distivm.runtime.kernel_cache.cache_folder", lambda: tmp_path)
    for notices in (1, 0):
        progress = Progress(quiet=False)
        progress.on_compile()
        progress.on_compile()
        assert capsys.readouterr().err.count("Compiling") == notices
        (tmp_path / "kernel.nbi").touch()


def test_acceptance_from_a_column(distivm):
    """With no spread, each seed brings its own chance."""
    Path("people.csv").write_text("node,cost,says yes\n1,1,20%\n2,1,90%\n3,1,\n4,1,50%\n")
    command = "evaluate edges.csv --probability 0 --nodes people.csv --seeds 1,2,3 --json --acceptance"
    outcome = distivm(command, "says yes")
    benefit, graph = outcome.json["benefit"], outcome.json["graph"]
    assert benefit["estimate"] == pytest.approx(2.1, abs=5 * benefit["standard_error"])
    assert "'says yes' is not used" not in outcome.err + str(graph)
    assert "No acceptance is given for 1 person who could be invited, such as '3'" in graph["warnings"][-1]
    assert distivm(command, "says yse").is_refusal("'says yse'", "'says yes'")
    assert distivm(command.replace("--nodes people.csv", ""), "says yes").is_refusal("Give one with --nodes")
    Path("people.csv").write_text("node,says yes\n1,20\n2,90\n")
    assert distivm(command, "says yes").is_refusal("gives '1' the acceptance 20.0", "0.6 for 60 %")
