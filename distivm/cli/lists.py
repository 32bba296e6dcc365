"""Lists of nodes on the command line."""

from __future__ import annotations

from typing import TYPE_CHECKING

from distivm.cli.flags import Flags, in_role

if TYPE_CHECKING:
    from distivm.problem import Problem


def read_lists(flags: Flags, problem: Problem) -> Flags:
    """Return the flags with each file of nodes replaced by its labels."""
    lists = {}
    for name, place in in_role(flags, "nodes").items():
        from distivm.readers.seed_list import read_seed_list

        lists[name] = read_seed_list(
            place, known=lambda labels: problem.graph.labels.find(labels) >= 0, encoding=flags.get("encoding")
        )
    return flags | lists
