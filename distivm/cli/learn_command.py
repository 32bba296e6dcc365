"""`distivm learn`."""

import sys

import distivm
from distivm.cli.commands import app
from distivm.cli.flags import GRAPH, JSON, QUIET, WORKERS, Flags, command, only, output
from distivm.cli.progress import showing_progress
from distivm.cli.steps import refuse_clashes, require, show, tell_notices
from distivm.display import counted, printable
from distivm.options.declaration import Option
from distivm.options.learning import LEARNING, REPLACED
from distivm.options.loading import LOADING
from distivm.settings import OPTIONS

_FILES = {
    "log": Option(str, "FILE", "A table of item, node and time. Required.", role="input"),
    **output("The links with their probabilities: a .csv, .parquet or .store file. Required."),
    "report": Option(str, "FILE", "Write a one-page .html report.", role="output"),
}
_KEYWORDS = {
    **LEARNING,
    **{name: option for name, option in LOADING.items() if name not in REPLACED},
    "random_seed": OPTIONS["random_seed"],
    **WORKERS,
}


@command(
    app,
    GRAPH,
    _FILES,
    JSON,
    _KEYWORDS,
    QUIET,
    example="edges.csv --log purchases.csv --window 7d -o learned.csv --report learned.html",
)
def learn(flags: Flags) -> None:
    """Learn probabilities from a log of who adopted what, and when."""
    graph = require(flags, "graph", "a graph: a file, a folder or a store")
    log = require(flags, "log", "the log of adoptions, with --log FILE")
    place = require(flags, "output", "a file to write, with -o")
    refuse_clashes(flags)
    from distivm.files.locations import display_name
    from distivm.files.results import output_format, to_json
    from distivm.learning.learned import check_output
    from distivm.report.learning_summary import summarise_learning
    from distivm.report.shell import PAGE_FORMATS

    is_table = check_output(place) != ".store"
    if "report" in flags:
        output_format(flags["report"], PAGE_FORMATS)
    with showing_progress(flags.get("quiet", False)) as progress:

        def on_step(step: str) -> None:
            progress.status(step)
            if (stage := step.partition(":")[0]) not in told and not sys.stderr.isatty():
                told.add(stage)
                progress.say(stage)

        told: set[str] = set()
        learned = distivm.learn(graph, log, on_step=on_step, **only(flags, _KEYWORDS))
        on_step("writing")
        learned.save(place)
    tell_notices(learned)
    if is_table and {learned.cost_scheme, learned.benefit_scheme} != {"unit"}:
        print(
            "note: A table of links holds no costs or benefits. Give them to solve, or write a .store.",
            file=sys.stderr,
        )
    links = counted(learned.arc_count, "link")
    done = f"Wrote the probabilities of {links} to {printable(display_name(place))}."
    show([to_json(learned.to_dict()).rstrip()] if flags.get("json") else summarise_learning(learned, done))
    if "report" in flags:
        distivm.write_report(learned, flags["report"])
