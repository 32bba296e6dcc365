"""What follows a run: its files, and the lines to print. Neither a failure nor Ctrl-C loses the answer."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import typer

from distivm.analysis.effort import GLANCE, STUDY, Effort
from distivm.analysis.reach import deliver_reach
from distivm.api.write_report import write_report
from distivm.cli.flags import Flags
from distivm.cli.messages import show, tell, warn
from distivm.cli.progress import Progress
from distivm.display import printable
from distivm.errors import DistivmError
from distivm.files.locations import display_name
from distivm.files.results import to_json, write_json, write_result
from distivm.report.answer_page import render_report
from distivm.report.comparison_text import summarise_comparison
from distivm.report.plots import write_plots
from distivm.report.presentation import Presentation
from distivm.report.summary_text import summarise
from distivm.report.templating import write_page
from distivm.result import Comparison, Evaluation, Result

INTERRUPTED = 130


@dataclass(frozen=True)
class Delivery:
    """What is left to do once the display of progress has gone."""

    answer: Result | Evaluation | Comparison
    lines: Iterable[str]
    interrupted: bool = False
    failure: DistivmError | MemoryError | None = None

    def finish(self) -> None:
        tell(self.answer.graph["notices"])
        warn(self.answer.warnings)
        show(self.lines)
        if self.failure:
            raise self.failure
        if self.interrupted:
            raise typer.Exit(INTERRUPTED)


def _stop_reason(answer: Result | Evaluation) -> str:
    run = answer if isinstance(answer, Result) else answer.certificate
    return run.stop_reason if run else "target"


def _effort(answer: Result | Evaluation, *, thorough: bool, interrupted: bool) -> Effort | None:
    """Return the effort to spend on the findings. A run that was cut short gets none, unless `thorough`."""
    if interrupted or not (thorough or _stop_reason(answer) in ("target", "gap")):
        return None
    return STUDY if thorough else GLANCE


def _write(answer: Result | Evaluation, flags: Flags) -> None:
    if "output" in flags and isinstance(answer, Result):
        write_result(answer, flags["output"])
    elif "output" in flags:
        write_json(answer.to_dict(), flags["output"])


def deliver(answer: Result | Evaluation, flags: Flags, progress: Progress) -> Delivery:
    interrupted, explanation = _stop_reason(answer) == "interrupted", None
    in_json = bool(flags.get("explain") or flags.get("compare_with"))  # the lists' scores are part of it
    thorough = in_json or "report" in flags
    presentation = answer.explainer
    assert isinstance(presentation, Presentation)
    try:
        if not in_json:  # first, so that the file is safe whatever follows
            _write(answer, flags)
        if "reach" in flags and isinstance(answer, Result):
            progress.status("simulating each node's reach")
            interrupted |= not deliver_reach(
                presentation.instance, answer, flags["reach"], presentation.limits
            )
        if thorough or not flags.get("json"):
            progress.status("studying the answer")
            effort = _effort(answer, thorough=thorough, interrupted=interrupted)
            explanation = presentation.explain(answer, effort, presentation.limits)
            interrupted |= explanation.interrupted
        if in_json:
            answer = replace(answer, explanation=explanation)
            _write(answer, flags)
        if explanation and "report" in flags:
            write_page(render_report(answer, explanation), flags["report"])
    except (DistivmError, MemoryError) as error:
        return Delivery(answer, [to_json(answer.to_dict()).rstrip()], failure=error)
    if explanation is None or flags.get("json"):
        return Delivery(answer, [to_json(answer.to_dict()).rstrip()], interrupted)
    whole_list = "For all of them, add -o seeds.csv or --json."
    if "output" in flags:
        whole_list = f"All of them are in {printable(display_name(flags['output']))}."
    more_time = "" if thorough or interrupted else "With --report plan.html, more time is spent on these."
    return Delivery(
        answer, list(summarise(answer, explanation, whole_list=whole_list, more_time=more_time)), interrupted
    )


def deliver_comparison(comparison: Comparison, flags: Flags) -> Delivery:
    lines = (
        [to_json(comparison.to_dict()).rstrip()] if flags.get("json") else summarise_comparison(comparison)
    )
    try:
        for name, write in (("output", write_result), ("report", write_report), ("plot", write_plots)):
            if name in flags and comparison.rows:  # an early Ctrl-C must not replace older files with nothing
                write(comparison, flags[name])
    except (DistivmError, MemoryError) as error:
        return Delivery(comparison, lines, failure=error)
    return Delivery(comparison, lines, comparison.interrupted)
