"""The commands. Each checks what it can before any long work, and imports only what it needs."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

import distivm
from distivm.cli.command_input import load_problem
from distivm.cli.flags import (
    GRAPH,
    JSON,
    PROVING,
    QUIET,
    REPORT,
    SEARCHING,
    SOLVING,
    STRICT,
    WORKERS,
    Flags,
    command,
    only,
    output,
    writable,
)
from distivm.cli.messages import show, tell
from distivm.cli.progress import describe_round, showing_progress
from distivm.display import printable
from distivm.options.declaration import Option, check_values, in_groups, switch
from distivm.options.loading import LOADING
from distivm.options.presenting import PRESENTING
from distivm.report.assumptions import assumed
from distivm.report.terminal import assumptions
from distivm.settings import (
    ALGORITHMS,
    OPTIONS,
    algorithm_list,
    budget_list,
    check_settings,
    repeat_count,
    sample_count,
)
from distivm.version import __version__

if TYPE_CHECKING:
    from distivm.problem import Problem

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


_REACH = {
    "reach": Option(
        str,
        "FILE",
        "Write each node's chance of being reached, in any format of solve -o.",
        writable(),
        role="output",
    )
}
_JUDGING = in_groups(OPTIONS, "judging")
_BESIDE = {name: PRESENTING[name] for name in ("compare_with", "currency")}
_KEEP, _EXPLAIN = ({name: PRESENTING[name]} for name in ("keep", "explain"))
_SOLVE_OUTPUTS = {
    **output("Write the result to a .csv, .xlsx, .json or .parquet file.", writable()),
    **REPORT,
    **_REACH,
}


@command(
    app, GRAPH, SOLVING, _JUDGING, _SOLVE_OUTPUTS, PRESENTING, JSON, PROVING, SEARCHING, LOADING,
    STRICT, QUIET,
    example="edges.csv --nodes people.csv --budget 2,000 -o seeds.csv --report plan.html",
)  # fmt: skip
def solve(flags: Flags) -> None:
    """Choose whom to recruit, and prove how good the choice is."""
    check_settings(**flags)
    from distivm.cli.outputs import deliver

    with showing_progress(flags.get("quiet", False)) as progress:
        problem, listed = load_problem(flags, progress)
        arguments = only(listed, SOLVING, _JUDGING, PROVING, SEARCHING, _BESIDE, _KEEP)
        on_round = partial(progress.on_round, goal="goal" in flags)
        result = distivm.solve(problem, on_round=on_round, **arguments)
        delivery = deliver(result, flags, progress)
    delivery.finish()


_EVALUATE = {
    "seeds": Option(
        str,
        "FILE",
        "A list of nodes, or a result of solve. Required. Repeat it to score several side by side.",
        also=(list,),
        role="nodes",
        required="the seeds to score, with --seeds FILE",
        repeatable=True,
    ),
    "budget": Option(float, "B", "Also prove what share of the best possible for this budget they reach."),
    "cascades": Option(int, "N", "How many to simulate. Default: to an error of 0.1 %, or 16,384."),
}


@command(
    app, GRAPH, _EVALUATE, _JUDGING, output("Write a .json file.", writable(".json")), REPORT, _REACH,
    _BESIDE, _EXPLAIN, JSON, PROVING, LOADING, STRICT, QUIET,
    example="edges.csv --nodes people.csv --seeds seeds.csv --reach reach.csv",
)  # fmt: skip
def evaluate(flags: Flags) -> None:
    """Score any list of recruits, by simulating campaigns."""
    check_settings(**{"budget": 0} | flags)
    from distivm.cli.outputs import deliver

    with showing_progress(flags.get("quiet", False)) as progress:
        problem, listed = _first_list_leads(*load_problem(flags, progress))
        arguments = only(listed, _EVALUATE, _JUDGING, _REACH, PROVING, _BESIDE)
        evaluation = distivm.evaluate(problem, on_round=progress.on_round, **arguments)
        delivery = deliver(evaluation, listed, progress)
    delivery.finish()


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


def _plottable(_name: str, place: str) -> str:
    from distivm.report.plots import plot_format

    return plot_format(place)


_COMPARE = {
    "budgets": Option(
        str,
        "B,B,...",
        "The budgets to try, such as 100,200,500. Required.",
        budget_list,
        also=(list, int, float),
        required="the budgets to try, as in --budgets 100,200,500",
    ),
    "algorithms": Option(
        str,
        "NAME,...",
        f"Any of {', '.join(ALGORITHMS)}. Default: ivm,bct,degree,random.",
        algorithm_list,
        also=(list,),
    ),
    "repeats": Option(
        int, "N", "Make each run N times, with successive random seeds. Default: 1.", repeat_count
    ),
}
_COMPARE_OUTPUTS = {
    **output("Write the rows to a .csv, .xlsx, .json or .parquet file.", writable()),
    **REPORT,
    "plot": Option(
        str,
        "FILE",
        "Plot benefit, time, samples and memory to a .png, .svg or .pdf file.",
        _plottable,
        role="output",
    ),
}


@command(
    app, GRAPH, _COMPARE, _BESIDE, _COMPARE_OUTPUTS, JSON, PROVING, SEARCHING, LOADING, STRICT, QUIET,
    example="edges.csv --nodes people.csv --budgets 1000,2000,4000 --report budgets.html",
)  # fmt: skip
def compare(flags: Flags) -> None:
    """Run several algorithms at several budgets. --time-limit is for each run."""
    check_settings(budget=0, **flags)
    from distivm.cli.outputs import deliver_comparison

    with showing_progress(flags.get("quiet", False)) as progress:
        problem, listed = load_problem(flags, progress)
        arguments = only(listed, _COMPARE, _BESIDE, PROVING, SEARCHING)
        comparison = distivm.compare(
            problem, on_round=lambda entry: progress.status(describe_round(entry)), **arguments
        )
    deliver_comparison(comparison, flags).finish()


@command(
    app,
    GRAPH,
    output("The store to write. Required.", required="a store to write, with -o"),
    LOADING,
    WORKERS,
    STRICT,
    QUIET,
    example="edges.csv.gz -o graph.store",
)
def prepare(flags: Flags) -> None:
    """Convert a graph, once, to a store that opens at once."""
    from distivm.files.locations import display_name
    from distivm.solver.descriptions import describe_graph

    with showing_progress(flags.get("quiet", False)) as progress:
        progress.status("building the store")
        problem = distivm.prepare(flags["graph"], flags["output"], **only(flags, LOADING, WORKERS))
    tell(problem.notices)
    done = f"Wrote {printable(display_name(flags['output']))} in {problem.load_seconds:.1f} s."
    show([done, "", *assumptions(assumed(describe_graph(problem), {}))])


_SAMPLE = {
    "count": Option(
        int,
        "N",
        "How many samples to draw. Required.",
        sample_count,
        required="the number of samples, with --count",
    ),
    **output("The .parquet file to write. Required.", writable(".parquet"), "a file to write, with -o"),
    "importance": switch(
        "--importance/--no-importance",
        "Draw only samples whose root has a live link, or else plain samples. Default: importance.",
    ),
    **{name: OPTIONS[name] for name in ("model", "steps", "random_seed", "workers", "ray")},
}


@command(app, GRAPH, _SAMPLE, LOADING, STRICT, QUIET, example="edges.csv --count 100,000 -o samples.parquet")
def sample(flags: Flags) -> None:
    """Write reverse samples to a Parquet file, for a method of your own."""
    with showing_progress(flags.get("quiet", False)) as progress:
        problem, _ = load_problem(flags, progress)
        distivm.sample(problem, **only(flags, _SAMPLE))
    tell(problem.notices)


_GENERATE = {
    "node_count": Option(
        int, "N", "How many nodes. Required.", required="the number of nodes, with --node-count"
    ),
    "edge_count": Option(
        int,
        "M",
        "How many distinct one-way links. Required.",
        required="the number of links, with --edge-count",
    ),
    **output(
        "A .txt, .csv or .parquet file, or - for stdout. Required.", required="a file to write, with -o"
    ),
    "random_seed": OPTIONS["random_seed"],
    **WORKERS,
}


@command(app, _GENERATE, QUIET, example="--node-count 10,000 --edge-count 80,000 -o edges.csv")
def generate(flags: Flags) -> None:
    """Write a heavy-tailed test graph of any size."""
    with showing_progress(flags.get("quiet", False)) as progress:
        progress.status("generating")
        distivm.generate(**only(flags, _GENERATE))
