"""Results as Python's users see them: frames, reprs, and errors that name keywords."""

import ast
import inspect
import re
import shutil
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
from matplotlib.figure import Figure

import distivm
from tests.isolation import needs_offline
from tests.naive import make_problem
from tests.shared_data import DATA, needs_shared

HUB = "<b>$hub$</b>"


@pytest.fixture(scope="module")
def problem():
    return make_problem([(HUB, "a", 1.0), (HUB, "b", 1.0)], {"7": (0.5, 2)})


def test_a_problem_gives_its_counts(problem):
    assert repr(problem).startswith("<Problem: 4 nodes, 2 links, directed\n")


def test_frames(problem):
    assert distivm.solve(problem, 1.5).to_pandas().to_dict("records") == [
        {"node": "7", "cost": 0.5, "gain": 2},
        {"node": HUB, "cost": 1, "gain": pytest.approx(3)},
    ]
    row = distivm.evaluate(problem, [HUB, "7"]).to_pandas().iloc[0]
    assert (row["cost"], row["estimate"], row["people"], row["percentile_5"]) == (1.5, 5, 4, 5)
    rows = distivm.compare(problem, [0.5, 1.5], "ivm").to_pandas()
    assert rows["estimate"].tolist() == pytest.approx([2, 5])


def test_a_frame_or_a_result_is_a_list_of_nodes():
    problem = distivm.load([(0, 1, 1.0), (2, 3, 1.0), (2, 4, 1.0)], probability="column")
    first = distivm.solve(problem, 1)
    for given in (first, first.to_pandas(), first.to_arrow(), pd.DataFrame([2]), pa.table({"id": [2]})):
        assert distivm.evaluate(problem, given, cascades=2).seeds == first.seeds
        assert distivm.solve(problem, 1, adopted=given).parameters["adopted"] == ["2"]
        assert distivm.solve(problem, 1, exclude=given).seeds == [0]
    with pytest.raises(distivm.InputError, match=r"^include is a table with the columns 0, 1\. "):
        distivm.solve(problem, 2, include=pd.DataFrame([[3, 4]]))


def test_html_has_the_figures_and_keeps_labels_as_text(problem):
    shown = distivm.solve(problem, 1.5)._repr_html_()
    assert "Recruit 2 people, for 1.5 of a budget of 1.5." in shown
    assert "Expected benefit: about 5." in shown
    assert HUB not in shown
    assert "&lt;b&gt;$hub$&lt;/b&gt;" in shown
    assert "<bdi>People reached</bdi></td><td><bdi>3<" in distivm.evaluate(problem, [HUB])._repr_html_()
    assert "<bdi>1.5</bdi></td><td><bdi>5.000 ±" in distivm.compare(problem, 1.5, "ivm")._repr_html_()


def test_loading_names_keywords_too(tmp_path):
    with pytest.raises(distivm.InputError, match=r"^merge is 'most'"):
        distivm.load([("a", "b")], merge="most")
    with pytest.raises(distivm.InputError, match=r"^edge_count is 9, .* raise `node_count`"):
        distivm.generate(tmp_path / "edges.txt", node_count=2, edge_count=9)


def test_a_printed_answer_lists_only_its_first_hundred_seeds():
    problem = distivm.load([(node, node + 1) for node in range(1300)], probability=0.0)
    result = distivm.solve(problem, 1200)
    for answer in (result, distivm.evaluate(problem, result, cascades=2)):
        assert f"{answer.seeds[99]!r}, ... and 1,100 more], cost=1200.0" in repr(answer)
        assert len(repr(answer)) < 1200
    assert repr(distivm.evaluate(problem, [3, 5], cascades=2)).startswith(
        "Evaluation(seeds=[3, 5], cost=2.0,"
    )


@pytest.mark.parametrize("name", [name for name in distivm.__all__ if name.islower() and name[0] != "_"])
def test_help_explains_every_parameter(name):
    function = getattr(distivm, name)
    parameters = inspect.signature(function).parameters
    assert [each for each in parameters if not re.search(rf"\b{each}\b", function.__doc__)] == []


@pytest.mark.filterwarnings("error")
def test_plots_draw_the_figures_on_the_callers_axis(problem):
    groups = {HUB: r"$\nope$", "a": r"$\nope$", "b": "other", "7": "other"}
    found = distivm.solve(problem, 1, group=groups, compare_with={r"$\nope$": ["a"]}).explain()
    figure = Figure()
    axes = dict(zip(("spending", "baselines", "scenarios", "groups"), figure.subplots(4), strict=True))
    assert [found.plot(kind, ax) for kind, ax in axes.items()] == list(axes.values())
    widths = {kind: [bar.get_width() for bar in ax.patches] for kind, ax in axes.items()}
    assert widths["baselines"] == pytest.approx([3, 3, 2, 1], abs=0.1)
    assert widths["scenarios"] == pytest.approx([2, 3, 3], abs=0.1)
    assert widths["groups"] == pytest.approx([100 / 3, 100], abs=3)
    assert axes["spending"].lines[0].get_xydata().ravel() == pytest.approx([0, 0, 1, 3], abs=0.1)
    figure.draw_without_rendering()  # which would fail if a label were read as mathematics
    with pytest.raises(distivm.InputError, match=r"no figures on spending\. It can plot: baselines"):
        distivm.evaluate(problem, [HUB]).explain().plot("spending", axes["spending"])


NOTEBOOK = [
    "import distivm\nproblem = distivm.load('edges.csv', nodes='nodes.csv')\nproblem",
    "result = distivm.solve(problem, 2000, currency='$')\nresult",
    "found = result.explain()\nfound",
    "found.reach()",
    "found.plot();",
    "distivm.evaluate(distivm.load(problem, probability='0.5x'), result)",
    "distivm.compare(problem, [1000, 2000], 'ivm').plot();",
]


ROOT = Path(__file__).parents[2]


@pytest.fixture
def run_notebook(monkeypatch, tmp_path):
    import nbclient

    root = Path(distivm.__file__).parents[1]
    for name, value in {"PYTHONPATH": root, "IPYTHONDIR": tmp_path, "JUPYTER_DATA_DIR": tmp_path}.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.delenv("MPLBACKEND", raising=False)

    def run(notebook, folder):
        """Return what each cell of code shows. None may warn or print."""
        nbclient.execute(notebook, cwd=folder, timeout=600)
        outputs = [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]
        assert [output for each in outputs for output in each if "data" not in output] == []
        return [each[0].data for each in outputs]

    return run


@needs_offline
def test_a_notebook_runs_in_a_jupyter_kernel(run_notebook):
    from nbformat.v4 import new_code_cell, new_notebook

    notebook = new_notebook(cells=[new_code_cell(source) for source in NOTEBOOK])
    problem, result, found, reach, plot, evaluation, budgets = run_notebook(notebook, ROOT / "configs/demo")
    assert "300 nodes" in problem["text/plain"]
    assert "of a budget of $2,000" in result["text/html"]
    assert "Strongest rival: the best by benefit per cost" in found["text/html"]
    assert "expected_benefit" in reach["text/html"]
    assert "People reached" in evaluation["text/html"]
    assert "image/png" in plot.keys() & budgets.keys()


@needs_offline
@needs_shared
def test_the_research_notebook_certifies_a_method_and_plots_it_beside_ivm(run_notebook, tmp_path):
    import nbformat

    shutil.copy(DATA / "graphs/email-Eu-core.txt.gz", tmp_path)
    notebook = nbformat.read(ROOT / "docs/research.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell("axes.get_legend_handles_labels()[1]"))
    problem, samples, result, figures, plot, legend = run_notebook(notebook, tmp_path)
    assert "1,005 nodes" in problem["text/plain"]
    assert "members" in samples["text/html"]
    assert "Recruit 10 people" in result["text/html"]
    from_samples, certified, ratio = ast.literal_eval(figures["text/plain"])
    assert from_samples == pytest.approx(certified, rel=0.06)
    assert 0.6 < ratio < 1
    assert "image/png" in plot
    assert legend["text/plain"] == "['ivm', 'most_sampled']"
