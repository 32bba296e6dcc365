"""`distivm experiment` and `distivm measure`."""

import os
import shlex
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING

import distivm
from distivm.cli.command_input import load_problem
from distivm.cli.commands import app
from distivm.cli.flags import (
    GRAPH,
    JSON,
    QUIET,
    REPORT,
    STRICT,
    Flags,
    command,
    in_role,
    only,
    output,
    writable,
)
from distivm.cli.messages import show, tell, warn
from distivm.cli.progress import showing_progress
from distivm.display import printable
from distivm.errors import InputError
from distivm.options.declaration import Option, flag_of
from distivm.options.experimenting import HOLDOUT, OUTCOME_LOG, SINCE, TRIAL_FORMATS
from distivm.options.loading import LOADING
from distivm.options.presenting import PRESENTING
from distivm.settings import OPTIONS

if TYPE_CHECKING:
    from distivm.problem import Problem
    from distivm.result.trial_results import Measurement

_CAMPAIGN = {name: OPTIONS[name] for name in ("model", "customers", "acceptance", "steps", "organic")}
_CAMPAIGN["currency"] = PRESENTING["currency"]
_SHARED = _CAMPAIGN | {name: OPTIONS[name] for name in ("adopted", "random_seed", "workers", "ray")}
_OF_EVERY_FILE = {name: LOADING[name] for name in ("encoding", "decimal", "sheet")}
_OF_NODES = {name: LOADING[name] for name in ("nodes", "node_column")}
_EXPERIMENT = {
    "seeds": Option(
        str,
        "FILE",
        "The plan: a list of nodes, or a result of solve. Required.",
        also=(list,),
        role="nodes",
        required="the list to draw from, with --seeds FILE",
        repeatable=True,
    ),
    **HOLDOUT,
    **output("Write the trial to a .csv, .xlsx or .parquet file.", writable(*TRIAL_FORMATS)),
}
_MEASURE = {
    "trial": Option(
        str,
        "FILE",
        "What experiment wrote, or any table of node and arm that was drawn at random. Required.",
        role="input",
        required="the trial, with --trial FILE",
    ),
    "outcomes": Option(
        str,
        "FILE",
        "A list of those who adopted, or a log. Required.",
        role="input",
        required="those who adopted, with --outcomes FILE",
    ),
    **SINCE,
}
_MEASURE_OUTPUTS = {
    **output("Write a .json file.", writable(".json")),
    **REPORT,
    "won": Option(
        str,
        "FILE",
        "Write everyone who has been won, for the --adopted of the next wave.",
        writable(*TRIAL_FORMATS),
        role="output",
    ),
}


@command(
    app, GRAPH, _EXPERIMENT, _SHARED, JSON, LOADING, STRICT, QUIET,
    example="edges.csv --nodes people.csv --seeds seeds.csv --holdout 50% --organic 2% -o trial.csv",
)  # fmt: skip
def experiment(flags: Flags) -> None:
    """Hold out some of a plan at random, so that its effect can be measured."""
    if "output" not in flags and not flags.get("json"):
        raise InputError("Give a file for the trial, as in -o trial.csv.")
    from distivm.files.locations import display_name
    from distivm.files.results import to_json
    from distivm.report.trial_text import summarise_experiment

    with showing_progress(flags.get("quiet", False)) as progress:
        problem, listed = load_problem(flags, progress)
        if isinstance(listed["seeds"], dict):
            listed["seeds"] = [label for labels in listed["seeds"].values() for label in labels]
        progress.status("rehearsing the trial")
        drawn = distivm.experiment(problem, **only(listed, _EXPERIMENT, _SHARED))
    tell(drawn.graph["notices"])
    warn(drawn.warnings)
    if flags.get("json"):
        show([to_json(drawn.to_dict()).rstrip()])
    else:
        show(summarise_experiment(drawn, f"The arms are in {printable(display_name(flags['output']))}."))


def _typed(flags: Flags) -> Iterator[str]:
    """Yield the flags as they would be typed. A list from a configuration file is joined by commas."""
    for name, given in flags.items():
        if isinstance(given, bool):
            yield LOADING[name].spellings[0].split("/")[not given]
            continue
        for value in given if isinstance(given, tuple) else [given]:
            yield from (flag_of(name), ",".join(map(str, value)) if isinstance(value, list) else str(value))


def _lists_of_the_won(flags: Flags, problem: "Problem", measured: "Measurement") -> tuple[str, ...]:
    """Return files that `--adopted` can take, if there are any. The outcomes often serve as they are."""
    from distivm.readers.tables.seed_list import read_seed_list

    if "won" in flags:
        return (flags["won"],)
    places, find = (*in_role(flags, "nodes").get("adopted", ()), flags["outcomes"]), problem.graph.labels.find
    if all(map(os.path.isfile, places)):  # a pipe cannot be read again
        with suppress(InputError):
            lists = [
                read_seed_list(each, known=lambda some: find(some) >= 0, may_be_empty=True) for each in places
            ]
            if {*find(list(chain(*lists))).tolist()} - {-1} == {*find(measured.won).tolist()}:
                return places
    return ()


def _next_wave(flags: Flags, problem: "Problem", measured: "Measurement") -> list[str]:
    """Return the commands that plan a wave of the same cost, with the measured probabilities."""
    from distivm.assembly.load_options import multiplied_probability
    from distivm.files.locations import display_name, is_remote

    loading, multiple, commands = only(flags, LOADING), measured.next_multiple, []
    graph, probability = flags["graph"], multiplied_probability(loading.get("probability"), multiple)
    if probability is None:  # a convention or a column takes no multiple, but a store of it does
        commands.append(["prepare", graph, *_typed(loading), "-o", "next-wave.store"])
        graph, loading = "next-wave.store", only(loading, _OF_NODES, _OF_EVERY_FILE)
        loading |= only(flags, {name: LOADING[name] for name in ("cost", "benefit", "instance_seed")})
    won = _lists_of_the_won(flags, problem, measured)
    options = loading | {"probability": probability or f"{multiple:g}x"} | only(flags, _CAMPAIGN)
    if multiple == 1 and "probability" not in flags:
        del options["probability"]
    options |= {"acceptance": measured.acceptance} if measured.acceptance else {}
    options |= {"adopted": won or "won.csv", "budget": f"{measured.cost:.12g}"}
    commands.append(["solve", graph, *_typed(options)])
    # An address may hold a secret key, which a result must not.
    shown = ([display_name(word) if is_remote(word) else word for word in words] for words in commands)
    lines = [shlex.join(["distivm", *words]) for words in shown]
    first = "# First list those who have been won: run measure again with --won won.csv"
    return lines if won else [first, *lines]


@command(
    app, GRAPH, _MEASURE, _MEASURE_OUTPUTS, _SHARED, JSON, OUTCOME_LOG, LOADING, STRICT, QUIET,
    example="edges.csv --trial trial.csv --outcomes orders.csv --since 2025-03-01 --report effect.html",
)  # fmt: skip
def measure(flags: Flags) -> None:
    """Find what a campaign caused, from its trial and those who adopted."""
    import pyarrow as pa

    from distivm.files.locations import display_name
    from distivm.files.results import to_json, write_json, write_table
    from distivm.report.trial_text import summarise_measurement
    from distivm.result import FORMAT_VERSION

    with showing_progress(flags.get("quiet", False)) as progress:
        problem, listed = load_problem(flags, progress)
        files = problem.files | {name: display_name(flags[name]) for name in ("trial", "outcomes")}
        progress.status("fitting the model to the outcomes")
        arguments = only(listed, _MEASURE, _SHARED, OUTCOME_LOG, _OF_EVERY_FILE)
        measured = distivm.measure(replace(problem, files=files), **arguments)
        commands = _next_wave(flags, problem, measured)
    tell(measured.graph["notices"])
    warn(measured.warnings)
    fields = measured.to_dict() | {"next_command": "\n".join(commands)}
    lines = summarise_measurement(measured, [f"  {line}" for line in commands])
    show([to_json(fields).rstrip()] if flags.get("json") else lines)
    if "output" in flags:
        write_json(fields, flags["output"])
    if "won" in flags:
        labels = pa.array(map(str, measured.won), pa.string())
        write_table(
            pa.table({"node": labels, "format_version": [FORMAT_VERSION] * len(labels)}), flags["won"]
        )
    if "report" in flags:
        distivm.write_report(measured, flags["report"])
