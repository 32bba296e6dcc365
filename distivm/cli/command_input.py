"""What a command reads: the problem, and its lists of nodes."""

from __future__ import annotations

import os
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Any

import distivm
from distivm.cli.flags import KNOWN, WORKERS, Flags, in_role, only
from distivm.cli.messages import tell
from distivm.cli.progress import Progress
from distivm.errors import InputError, flag, is_about_unused_column
from distivm.options.declaration import flag_of
from distivm.options.loading import LOADING

if TYPE_CHECKING:
    from distivm.problem import Problem


def load_problem(flags: Flags, progress: Progress) -> tuple[Problem, Flags]:
    """Return the problem, and the flags with each list of nodes read."""
    progress.status("reading the graph")
    problem = distivm.load(flags["graph"], **only(flags, LOADING, WORKERS))
    try:
        flags, problem = _with_lists(flags, problem)
    finally:  # they may explain why a list does not fit
        tell(text for text in problem.notices if not is_about_unused_column(text))
    progress.status("sampling")
    return problem, flags


def _with_lists(flags: Flags, problem: Problem) -> tuple[Flags, Problem]:
    """Return the flags with each list's file replaced by its labels, and the problem with their notices.

    The lists of a `repeatable` option stay apart, in a dict by their names. Those of any other are joined.
    """
    from distivm.files.locations import display_name, is_remote
    from distivm.graph.notices import as_notice, cautions

    lists, notices, files = dict[str, Any](), list[str](), dict(problem.files)
    for name, places in in_role(flags, "nodes").items():
        apart, read = {}, []
        for place in places:
            if place == "-" or is_remote(place) or os.path.lexists(os.path.expanduser(place)):
                apart[display_name(place)] = _from_file(name, place, flags, problem, notices)
                read.append(display_name(place))
            else:
                apart[place] = _as_labels(name, place, problem)
                notices.append(f"{flag_of(name)} {place}: there is no such file, so it was taken as labels.")
        files |= {name: ", ".join(read)} if read else {}
        lists[name] = apart if KNOWN[name].repeatable else list(chain(*apart.values()))
    return flags | lists, replace(
        problem,
        notices=(*problem.notices, *map(as_notice, notices)),
        warnings=(*problem.warnings, *cautions(notices)),
        files=files,
    )


def _from_file(name: str, place: str, flags: Flags, problem: Problem, notices: list[str]) -> list[str]:
    from distivm.files.locations import display_name
    from distivm.readers.tables.seed_list import read_seed_list
    from distivm.readers.text.dialect import table_options
    from distivm.solver.instance import find_nodes

    labels = read_seed_list(
        place,
        known=lambda labels: problem.graph.labels.find(labels) >= 0,
        options=table_options(flags, name),
        notices=notices,
        may_be_empty=name != "seeds",
    )
    if not labels:
        notices.append(f"The file of {flag_of(name)} lists nobody.")
    elif (problem.graph.labels.find(labels) < 0).all():  # joined to other lists, it would pass unseen
        find_nodes(problem, labels, flag(name, display_name(place)))  # which refuses, and names them
    return labels


def _as_labels(name: str, text: str, problem: Problem) -> list[str]:
    """Read `--exclude ann` or `--exclude ann,bob`."""
    from distivm.files.inputs import not_found
    from distivm.graph.similar_labels import nearest_label

    parts = [part.strip() for part in text.split(",") if part.strip()] or [text]
    for labels in ([text], parts):
        if (known := problem.graph.labels.find(labels) >= 0).all():
            return labels
    unknown = parts[int(known.argmin())]
    twin = nearest_label(problem, unknown)
    hint = f" Did you mean the node {twin!r}?" if twin else ""
    raise InputError(f"{flag(name)}: {not_found(text)} Nor is {unknown!r} a node of the graph.{hint}")
