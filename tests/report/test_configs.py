import json
import re

from pyarrow import csv


def test_the_demo_is_a_clean_first_run(command, tmp_path):
    status, out, err = command("solve", "--config", "configs/demo.toml", "--report", tmp_path / "plan.html")
    assert status == 0
    assert [line for line in err.splitlines() if "note:" in line and "'group' is not used" not in line] == []
    assert "note:" not in command("solve", "--config", "configs/demo.toml", "--group", "group", "--json")[2]
    assert float(re.search(r"at least ([\d.]+).%", out)[1]) >= 95
    assert out.split(",")[0] in (tmp_path / "plan.html").read_text(encoding="utf-8")


def test_the_papers_two_files_set_the_same_problem(command, tmp_path):
    graph = tmp_path / "ring.txt"
    graph.write_text("".join(f"{node} {(node + 1) % 20}\n" for node in range(20)))
    solved = json.loads(command("solve", graph, "--config", "configs/paper-solve.toml", "--json")[1])
    flags = "--config", "configs/paper-comparison.toml", "--algorithms", "ivm", "--json"
    compared = json.loads(command("compare", graph, *flags)[1])
    assert [row["budget"] for row in compared["rows"]] == list(range(100, 1001, 100))
    assert compared["parameters"]["time_limit"] == 20
    assert compared["graph"] == solved["graph"]
    assert "trivalency" in solved["graph"]["probability"]
    assert compared["rows"][-1]["estimate"] == solved["benefit"]["estimate"]


def test_the_demos_two_tables_agree(in_root):
    nodes, people = (csv.read_csv(f"configs/demo/{name}.csv") for name in ("nodes", "people"))
    assert people.drop_columns("acceptance") == nodes
