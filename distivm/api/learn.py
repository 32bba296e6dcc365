"""`distivm.learn`: from a graph and a log of adoptions to a problem with learned probabilities."""

import inspect
import os
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from datetime import timedelta
from typing import Any

from distivm.api.load import load
from distivm.display import counted
from distivm.errors import InputError, flag, public, suggestion
from distivm.graph.notices import Caution, with_notices, without, without_old_probabilities
from distivm.learning.learned_problem import VERDICT, LearnedProblem, with_probabilities
from distivm.learning.learner import Learner
from distivm.learning.matching import match_log
from distivm.options.declaration import check_values
from distivm.options.learning import LEARNING, REPLACED, LogSettings
from distivm.problem import Learning, Problem
from distivm.readers.logs.adoption_log import read_log
from distivm.readers.text import dialect
from distivm.runtime.compile_clock import working_clock
from distivm.runtime.threads import ThreadPool
from distivm.settings import OPTIONS

_FOR_THE_LOG_TOO = ("header", "delimiter", "encoding", "decimal", "sheet")


@public
def learn(
    graph: Any,
    log: Any,
    *,
    window: float | str | timedelta | None = None,
    item_column: str | int | None = None,
    log_node_column: str | int | None = None,
    time_column: str | int | Sequence[str | int] | None = None,
    log_where: str | Sequence[str] | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    time_unit: str | None = None,
    log_header: bool | None = None,
    log_delimiter: str | None = None,
    log_encoding: str | None = None,
    log_sheet: str | int | None = None,
    random_seed: int = 0,
    workers: int | None = None,
    on_step: Callable[[str], None] | None = None,
    strict: bool = False,
    **loading: Any,
) -> LearnedProblem:
    """Learn an Independent Cascade probability for every link. Its `diagnostics` say how well.

    Args:
        graph: A loaded problem, whose costs and benefits are kept; or anything that `load` takes.
        log: A file or a table of `item`, `node` and `time`. A single campaign needs no `item`.
        window: How long an adoption can cause another: `7d`, or a number in the unit of the times.
            By default, for ever.
        item_column: The log's column of items, by name or by number from 1; "none" for a single campaign.
        log_node_column: Its column of nodes.
        time_column: Its column of times; or several that make one, as in ["day", "month", "year"].
        log_where: Tests that a row must pass to count, such as "status!=refunded" or "time<11"; or "all".
        date_order: "dmy", "mdy" or "ymd", where the dates leave it open or a spreadsheet has swapped some.
        timezone: The zone of times that name none, such as "Europe/Paris", "UTC" or "+01:00".
        time_unit: What times that are numbers count: "ns", "us", "ms", "s", "min", "h", "d" or "w".
            It relates them to a window such as `7d`, and says that 31012024 is no date.
        log_header: Whether the log's first row names its columns. By default, detected.
        log_delimiter: The character between its cells, "tab" or "space". By default, detected.
        log_encoding: Its code page, such as "cp1252". By default, `encoding`.
        log_sheet: Its sheet in a workbook, by name or by number. By default, `sheet`.
        random_seed: What the held-out part, the shuffles and the backtest are drawn from.
        workers: Threads, which change no result; by default, all usable cores.
        on_step: Called with a few words as each step begins.
        strict: Raise `WarningError` in place of returning a problem that has warnings.
        loading: The keywords of `load`, but for `probability` and `merge`. Of them, `header`, `delimiter`,
            `encoding`, `decimal` and `sheet` also serve the log, where they fit it.

    Returns:
        A problem for `solve`, `evaluate` and `compare`. It keeps the log's background rate, scenarios and
        doubts, and so do the files that its `save` writes.
    """
    given = dict(locals())
    settings = LogSettings(**check_values(LEARNING, given))
    checked = check_values({name: OPTIONS[name] for name in ("random_seed", "workers")}, given)
    random_seed, workers = checked.get("random_seed", 0), checked.get("workers")
    step, started = on_step or (lambda _: None), working_clock()
    _check_loading(loading, isinstance(graph, Problem))

    step("reading the log")  # first, so that a slip in it does not wait for a large graph
    shared = {name: loading.get(name) for name in _FOR_THE_LOG_TOO}
    reading = dialect.checked_options(role="log", workers=workers, **shared)
    adoptions = read_log(log, settings, reading)
    notices = list(adoptions.notices)
    length = adoptions.window_length()
    step("reading the graph")
    problem = graph if isinstance(graph, Problem) else load(graph, probability=0, workers=workers, **loading)
    if not problem.arc_count:
        raise InputError("The graph has no links, so there is nothing to learn. Give one that has.")
    name, as_read, loaded = adoptions.name, adoptions.as_read, working_clock()
    history = match_log(adoptions, problem, notices)
    del adoptions
    with ThreadPool(workers) as pool:
        probabilities, found = Learner(problem.graph, history, length, random_seed, pool, step).learn()

    if found.ties:
        notices.append(
            f"{name}: {counted(found.ties, 'time')}, a link's two ends adopted at the same moment. "
            "Neither is taken to have caused the other."
        )
    if found.verdict != "influence":
        notices.append(Caution(f"{found.headline}. {next(found.remarks())}", VERDICT))
    learning = Learning(
        log=os.path.basename(name) or name,
        verdict=found.verdict,
        background_rate=found.background_rate,
        scenarios=tuple((each.name, each.multiple) for each in found.scenarios),
        doubts=found.doubts(),
    )
    problem = replace(
        with_notices(problem, [*without(without_old_probabilities(problem.notices), VERDICT), *notices]),
        graph=with_probabilities(problem.graph, probabilities, learning),
        files=problem.files | ({"log": name} if isinstance(log, str | os.PathLike) else {}),
        load_seconds=loaded - started + (problem.load_seconds if problem is graph else 0.0),
    )
    return LearnedProblem(
        **{each.name: getattr(problem, each.name) for each in fields(Problem)},
        diagnostics=found,
        parameters={"window": settings.window and settings.window.text, "random_seed": random_seed},
        learn_seconds=working_clock() - loaded,
        log_as_read=as_read,
    )


def _check_loading(loading: dict[str, Any], loaded: bool) -> None:
    known = set(inspect.signature(load).parameters) - set(REPLACED)
    for name, value in loading.items():
        if name not in known:
            raise InputError(f"learn has no keyword {name!r}.{suggestion(name, [*known, *LEARNING])}")
        if loaded and value is not None and name not in _FOR_THE_LOG_TOO:
            raise InputError(
                f"The problem is already loaded, so {flag(name)} cannot apply. Give it to distivm.load."
            )
