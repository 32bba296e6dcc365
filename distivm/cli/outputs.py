"""What follows a solve: its files, and the lines to print. Neither a failure nor Ctrl-C loses the result."""

from dataclasses import dataclass

from distivm.analysis.findings import GLANCE, STUDY, study
from distivm.analysis.reach import UNWRITTEN, wrote_reach
from distivm.cli.flags import Flags
from distivm.cli.progress import Progress
from distivm.cli.summary import summarise_result
from distivm.errors import DistivmError
from distivm.files.results import to_json, write_result
from distivm.report.page import render_report
from distivm.report.shell import write_page
from distivm.result import Result


@dataclass(frozen=True)
class Delivery:
    lines: list[str]
    interrupted: bool = False
    failure: DistivmError | MemoryError | None = None


def deliver(result: Result, flags: Flags, progress: Progress) -> Delivery:
    interrupted, findings = result.stop_reason == "interrupted", None
    try:
        if "output" in flags:
            write_result(result, flags["output"])
        if "reach" in flags:
            progress.status("simulating each node's reach")
            if not wrote_reach(result, flags["reach"]):
                result.remarks.append(UNWRITTEN)
                interrupted = True
        if "report" in flags or not flags.get("json"):
            progress.status("studying the plan")
            findings = study(result, STUDY if "report" in flags else GLANCE, interrupted=interrupted)
            interrupted |= findings.interrupted
        if "report" in flags:
            write_page(render_report(result, findings), flags["report"])
    except (DistivmError, MemoryError) as error:
        return Delivery([to_json(result.to_dict()).rstrip()], failure=error)
    if findings is None or flags.get("json"):
        return Delivery([to_json(result.to_dict()).rstrip()], interrupted)
    advice = (
        "" if "report" in flags or interrupted else "With --report plan.html, more time is spent on these."
    )
    return Delivery(list(summarise_result(result, findings, advice)), interrupted)
