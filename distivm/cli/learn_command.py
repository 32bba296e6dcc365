"""`distivm learn`."""

import sys

import distivm
from distivm.cli.commands import app
from distivm.cli.flags import GRAPH, JSON, QUIET, REPORT, STRICT, WORKERS, Flags, command, only, output
from distivm.cli.messages import show, tell
from distivm.cli.progress import showing_progress
from distivm.display import counted, printable
from distivm.options.declaration import Option
from distivm.options.learning import LEARNING, REPLACED
from distivm.options.loading import LOADING
from distivm.settings import OPTIONS

_FILES = {
    "log": Option(
        str,
        "FILE",
        "A table of item, node and time. Required.",
        role="input",
        required="the log of adoptions, with --log FILE",
    ),
    **output(
        "The links with their probabilities: a .csv, .parquet or .store file. Required.",
        required="a file to write, with -o",
    ),
    **REPORT,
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
    STRICT,
    QUIET,
    example="edges.csv --log purchases.csv --window 7d -o learned.csv --report learned.html",
)
def learn(flags: Flags) -> None:
    """Learn probabilities from a log of who adopted what, and when."""
    from distivm.files.locations import display_name
    from distivm.files.results import to_json
    from distivm.learning.learned_problem import check_output
    from distivm.report.learning_page import summarise_learning

    place = flags["output"]
    is_table = check_output(place) != ".store"
    with showing_progress(flags.get("quiet", False)) as progress:

        def on_step(step: str) -> None:
            progress.status(step)
            if (stage := step.partition(":")[0]) not in told and not sys.stderr.isatty():
                told.add(stage)
                progress.say(stage)

        told: set[str] = set()
        learned = distivm.learn(flags["graph"], flags["log"], on_step=on_step, **only(flags, _KEYWORDS))
        on_step("writing")
        learned.save(place)
    tell(learned.notices)
    if is_table and {learned.cost_scheme, learned.benefit_scheme} != {"unit"}:
        tell(["A table of links holds no costs or benefits. Give them to solve, or write a .store."])
    links = counted(learned.arc_count, "link")
    done = f"Wrote the probabilities of {links} to {printable(display_name(place))}."
    show([to_json(learned.to_dict()).rstrip()] if flags.get("json") else summarise_learning(learned, done))
    if "report" in flags:
        distivm.write_report(learned, flags["report"])
