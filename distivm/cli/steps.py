"""The steps that commands share: checking outputs, loading the problem, reading lists of nodes."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable
from itertools import chain
from typing import TYPE_CHECKING, Any

from distivm.cli.flags import WORKERS, Flags, in_role, only
from distivm.cli.lists import with_lists
from distivm.cli.progress import Progress
from distivm.display import printable
from distivm.errors import InputError
from distivm.options.loading import LOADING

if TYPE_CHECKING:
    from distivm.problem import Problem


def require(flags: Flags, name: str, what: str) -> Any:
    if flags.get(name) is None:
        raise InputError(f"Give {what}.")
    return flags[name]


def refuse_clashes(flags: Flags) -> None:
    """No output may replace an input or another output, and only one input can be piped in."""
    inputs = list(chain(*in_role(flags, "input", "nodes").values()))
    if inputs.count("-") > 1:
        raise InputError("Only one input can be - (standard input).")
    taken = {os.path.realpath(os.path.expanduser(place)) for place in inputs}
    for place in (place for place in chain(*in_role(flags, "output").values()) if place != "-"):
        if (path := os.path.realpath(os.path.expanduser(place))) in taken:
            raise InputError(
                f"Writing {place} would replace another file of this command. Choose another name."
            )
        taken.add(path)


def load_problem(flags: Flags, progress: Progress) -> tuple[Problem, Flags]:
    """Return the problem, and the flags with each list of nodes read."""
    from distivm.api.load import load

    progress.status("reading the graph")
    problem = load(
        require(flags, "graph", "a graph: a file, a folder or a store"), **only(flags, LOADING, WORKERS)
    )
    if names := _node_columns(flags):
        from distivm.api.node_columns import with_column_used

        problem = with_column_used(problem, *names)
    try:
        flags, problem = with_lists(flags, problem)
    finally:  # they may explain why a list does not fit
        tell_notices(problem)
    progress.status("sampling")
    return problem, flags


def _node_columns(flags: Flags) -> list[str]:
    """Return the columns of the node table that options other than those of loading may name."""
    names = [flags.get(option) for option in ("acceptance", "organic", "group")]
    kept = flags.get("keep") or ()
    for listed in [kept] if isinstance(kept, str) else kept:
        names += [listed, *str(listed).split(",")]
    return [name for name in names if isinstance(name, str)]


def tell_notices(problem: Problem) -> None:
    for notice in problem.notices:  # even under --quiet: they say what was assumed
        print(f"note: {printable(notice)}", file=sys.stderr)


def show(lines: Iterable[str]) -> None:
    print("\n".join(lines), flush=True)
