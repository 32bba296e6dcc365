"""`distivm learn`, and its summary."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

import distivm
from distivm.cli.commands import app
from distivm.cli.flags import GRAPH, JSON, QUIET, WORKERS, Flags, command, only, output
from distivm.cli.progress import showing_progress
from distivm.cli.steps import refuse_clashes, require, show, tell_notices
from distivm.display import printable
from distivm.options.declaration import Option
from distivm.options.learning import LEARNING, REPLACED
from distivm.options.loading import LOADING
from distivm.settings import OPTIONS

if TYPE_CHECKING:
    from distivm.learning.diagnostics import Diagnostics

_FILES = {
    "log": Option(str, "FILE", "A table of item, node and time. Required.", role="input"),
    **output("The arcs with their probabilities: a .csv, .parquet or .store file. Required."),
    "report": Option(str, "FILE", "Write a one-page .html report.", role="output"),
}
_KEYWORDS = {
    **LEARNING,
    **{name: option for name, option in LOADING.items() if name not in REPLACED},
    "random_seed": OPTIONS["random_seed"],
    **WORKERS,
}


@command(app, GRAPH, _FILES, JSON, _KEYWORDS, QUIET)
def learn(flags: Flags) -> None:
    """Learn each arc's probability from a log of who adopted what, and when."""
    graph = require(flags, "graph", "a graph: a file, a folder or a store")
    log = require(flags, "log", "the log of adoptions, with --log FILE")
    place = require(flags, "output", "a file to write, with -o")
    refuse_clashes(flags)
    from distivm.files.locations import display_name
    from distivm.files.results import output_format, to_json
    from distivm.learning.learned import check_output

    is_table = check_output(place) != ".store"
    if "report" in flags:
        output_format(flags["report"], (".html", ".htm"))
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
            "note: A table of arcs holds no costs or benefits. Give them to solve, or write a .store.",
            file=sys.stderr,
        )
    if "report" in flags:
        distivm.write_learning_report(learned, flags["report"])
    done = f"Wrote the probabilities of {learned.arc_count:,} arcs to {printable(display_name(place))}."
    show(
        [to_json(learned.to_dict()).rstrip()] if flags.get("json") else [done, *_summary(learned.diagnostics)]
    )


def _summary(found: Diagnostics) -> Iterator[str]:
    from distivm.learning.diagnostics import LIKENESS

    yield f"{found.headline}. {found.grounds}"
    yield from found.remarks()
    if held_out := found.held_out:
        yield ""
        yield f"Log loss of {held_out.forecasts:,} forecasts on held-out {found.held_out_by}; lower is better"
        yield from (f"  {name:<18}{loss:.4g}" for name, loss in held_out.log_loss.named().items())
        yield ""
        yield f"  {'Forecasts':>13}  {'Forecast rate':>13}  {'Observed rate':>13}"
        for band in held_out.calibration:
            yield f"  {band.forecasts:>13,}  {band.forecast_rate:>13.2%}  {band.observed_rate:>13.2%}"
    yield ""
    yield from (f"  {name:<15}{fact}" for name, fact in found.facts().items())
    yield ""
    yield LIKENESS
