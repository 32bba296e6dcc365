"""The commands. Each checks what it can before any long work, and imports only what it needs."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

import distivm
from distivm.cli.flags import (
    GRAPH,
    JSON,
    PROVING,
    QUIET,
    SEARCHING,
    SOLVING,
    WORKERS,
    Flags,
    command,
    only,
    output,
)
from distivm.cli.progress import describe_round, showing_progress
from distivm.cli.steps import load_problem, refuse_clashes, require, show, tell_notices
from distivm.display import printable
from distivm.options.declaration import Option, check_values, in_groups
from distivm.options.loading import LOADING
from distivm.options.presenting import PRESENTING
from distivm.report.assumed import assumed
from distivm.report.terminal import assumptions
from distivm.settings import ALGORITHMS, OPTIONS, check_settings
from distivm.version import __version__

if TYPE_CHECKING:
    from distivm.cli.outputs import Delivery
    from distivm.problem import Problem

INTERRUPTED = 130

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"distivm {__version__}")
        raise typer.Exit


@app.callback()
def _distivm(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Choose whom to recruit in a social graph, and prove how close to the best possible that is."""


_REPORT = {"report": Option(str, "FILE", "Write a one-page .html report.", role="output")}
_REACH = {
    "reach": Option(
        str, "FILE", "Write each node's chance of being reached, in any format of solve -o.", role="output"
    )
}
_JUDGING = in_groups(OPTIONS, "judging")
_BESIDE = {name: PRESENTING[name] for name in ("compare_with", "currency")}
_KEEP, _EXPLAIN = ({name: PRESENTING[name]} for name in ("keep", "explain"))
_SOLVE_OUTPUTS = {**output("Write the result to a .csv, .xlsx, .json or .parquet file."), **_REPORT, **_REACH}


def _check_outputs(flags: Flags) -> None:
    from distivm.files.results import output_format
    from distivm.report.shell import PAGE_FORMATS

    for place in only(flags, output(""), _REACH).values():
        output_format(place)
    check_values(PRESENTING, only(flags, _KEEP) | {"currency": flags.get("currency")})
    if "report" in flags:
        output_format(flags["report"], PAGE_FORMATS)


@command(
    app, GRAPH, SOLVING, _JUDGING, _SOLVE_OUTPUTS, PRESENTING, JSON, PROVING, SEARCHING, LOADING, QUIET,
    example="edges.csv --nodes people.csv --budget 2,000 -o seeds.csv --report plan.html",
)  # fmt: skip
def solve(flags: Flags) -> None:
    """Choose whom to recruit, and prove how good the choice is."""
    check_settings(**flags)
    refuse_clashes(flags)
    _check_outputs(flags)
    from distivm.cli.outputs import deliver

    with showing_progress(flags.get("quiet", False)) as progress:
        problem, listed = load_problem(flags, progress)
        arguments = only(listed, SOLVING, _JUDGING, PROVING, SEARCHING, _BESIDE, _KEEP)
        on_round = partial(progress.on_round, goal="goal" in flags)
        result = distivm.solve(problem, on_round=on_round, **arguments)
        delivery = deliver(result, flags, progress)
    _finish(delivery)


def _finish(delivery: "Delivery") -> None:
    show(delivery.lines)
    if delivery.failure:
        raise delivery.failure
    if delivery.interrupted:
        raise typer.Exit(INTERRUPTED)


_EVALUATE = {
    "seeds": Option(
        str,
        "FILE",
        "A list of nodes, or a result of solve. Required. Repeat it to score several side by side.",
        also=(list,),
        role="nodes",
        repeatable=True,
    ),
    "budget": Option(float, "B", "Also prove what share of the best possible for this budget they reach."),
    "cascades": Option(int, "N", "How many to simulate. Default: to an error of 0.1 %, or 16,384."),
}


@command(
    app, GRAPH, _EVALUATE, _JUDGING, output("Write a .json file."), _REPORT, _REACH, _BESIDE, _EXPLAIN,
    JSON, PROVING, LOADING, QUIET,
    example="edges.csv --nodes people.csv --seeds seeds.csv --reach reach.csv",
)  # fmt: skip
def evaluate(flags: Flags) -> None:
    """Score any list of recruits, by simulating campaigns."""
    require(flags, "seeds", "the seeds to score, with --seeds FILE")
    check_settings(**{"budget": 0} | flags)
    refuse_clashes(flags)
    from distivm.cli.outputs import deliver
    from distivm.files.results import output_format

    if "output" in flags:
        output_format(flags["output"], (".json",))
    _check_outputs(flags)
    with showing_progress(flags.get("quiet", False)) as progress:
        problem, listed = _first_list_leads(*load_problem(flags, progress))
        arguments = only(listed, _EVALUATE, _JUDGING, _REACH, PROVING, _BESIDE)
        evaluation = distivm.evaluate(problem, on_round=progress.on_round, **arguments)
        delivery = deliver(evaluation, listed, progress)
    _finish(delivery)


def _first_list_leads(problem: "Problem", flags: Flags) -> tuple["Problem", Flags]:
    """Of several --seeds, the first is evaluated, and the others are compared with it."""
    if not isinstance(flags["seeds"], dict):
        return problem, flags
    (name, first), *rest = flags["seeds"].items()
    if not rest:
        return problem, flags | {"seeds": first}
    others = dict(rest) | check_values(_BESIDE, flags).get("compare_with", {})
    files = problem.files | {"seeds": name, "compare_with": ", ".join(others)}
    return replace(problem, files=files), flags | {"seeds": first, "compare_with": others}


_COMPARE = {
    "budgets": Option(
        str, "B,B,...", "The budgets to try, such as 100,200,500. Required.", also=(list, int, float)
    ),
    "algorithms": Option(
        str, "NAME,...", f"Any of {', '.join(ALGORITHMS)}. Default: ivm,bct,degree,random.", also=(list,)
    ),
}
_REPEATS = {"repeats": Option(int, "N", "Make each run N times, with successive random seeds. Default: 1.")}
_COMPARE_OUTPUTS = {
    **output("Write the rows to a .csv, .xlsx, .json or .parquet file."),
    **_REPORT,
    "plot": Option(
        str, "FILE", "Plot benefit, time, samples and memory to a .png, .svg or .pdf file.", role="output"
    ),
}


@command(
    app, GRAPH, _COMPARE, _REPEATS, _BESIDE, _COMPARE_OUTPUTS, JSON, PROVING, SEARCHING, LOADING, QUIET,
    example="edges.csv --nodes people.csv --budgets 1000,2000,4000 --report budgets.html",
)  # fmt: skip
def compare(flags: Flags) -> None:
    """Run several algorithms at several budgets. --time-limit is for each run."""
    budgets = require(flags, "budgets", "the budgets to try, as in --budgets 100,200,500")
    check_settings(budget=0, **flags)
    refuse_clashes(flags)
    from distivm.api import compare as comparing
    from distivm.cli.comparison import summarise_comparison
    from distivm.files.results import to_json, write_rows
    from distivm.report.plots import plot_format, write_plots

    grid = comparing.check_grid(budgets, flags.get("algorithms", comparing.DEFAULT_ALGORITHMS))
    _check_outputs(flags)
    if "plot" in flags:
        plot_format(flags["plot"])
    with showing_progress(flags.get("quiet", False)) as progress:
        problem, listed = load_problem(flags, progress)
        arguments = only(listed, _REPEATS, _BESIDE, PROVING, SEARCHING)
        comparison = comparing.compare(
            problem, *grid, on_round=lambda entry: progress.status(describe_round(entry)), **arguments
        )
    # Shown first, so that the runs are not lost with a file that cannot be written.
    show([to_json(comparison.to_dict()).rstrip()] if flags.get("json") else summarise_comparison(comparison))
    if comparison.rows:  # an early Ctrl-C must not replace older files with empty ones
        if "output" in flags:
            write_rows(comparison, flags["output"])
        if "report" in flags:
            distivm.write_report(comparison, flags["report"])
        if "plot" in flags:
            write_plots(comparison, flags["plot"])
    if comparison.interrupted:
        raise typer.Exit(INTERRUPTED)


@command(
    app,
    GRAPH,
    output("The store to write. Required."),
    LOADING,
    WORKERS,
    QUIET,
    example="edges.csv.gz -o graph.store",
)
def prepare(flags: Flags) -> None:
    """Convert a graph, once, to a store that opens at once."""
    graph, store = require(flags, "graph", "a graph"), require(flags, "output", "a store to write, with -o")
    refuse_clashes(flags)
    from distivm.engine.descriptions import describe_graph
    from distivm.files.locations import display_name

    with showing_progress(flags.get("quiet", False)) as progress:
        progress.status("building the store")
        problem = distivm.prepare(graph, store, **only(flags, LOADING, WORKERS))
    tell_notices(problem)
    done = f"Wrote {printable(display_name(store))} in {problem.load_seconds:.1f} s."
    show([done, "", *assumptions(assumed(describe_graph(problem), {}))])


_GENERATE = {
    "node_count": Option(int, "N", "How many nodes. Required."),
    "edge_count": Option(int, "M", "How many distinct one-way links. Required."),
    **output("A .txt, .csv or .parquet file, or - for stdout. Required."),
    "random_seed": OPTIONS["random_seed"],
    **WORKERS,
}


@command(app, _GENERATE, QUIET, example="--node-count 10,000 --edge-count 80,000 -o edges.csv")
def generate(flags: Flags) -> None:
    """Write a heavy-tailed test graph of any size."""
    require(flags, "node_count", "the number of nodes, with --node-count")
    require(flags, "edge_count", "the number of links, with --edge-count")
    require(flags, "output", "a file to write, with -o")

    with showing_progress(flags.get("quiet", False)) as progress:
        progress.status("generating")
        distivm.generate(**only(flags, _GENERATE))
