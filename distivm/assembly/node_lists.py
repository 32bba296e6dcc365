"""Lists and mappings that describe people, of whom some may not be in the graph.

Such a list often comes from a customer database that is wider than the graph. Lists of seeds are stricter:
see `find_nodes`.
"""

from collections.abc import Hashable, Sequence
from typing import Any, cast

import numpy as np

from distivm.display import people
from distivm.errors import InputError
from distivm.graph.label_matches import check_guessed_encoding
from distivm.graph.labels import NodeLabels, Texts
from distivm.graph.notices import Notice, shown
from distivm.graph.similar_labels import respellings, spelt
from distivm.problem import Problem
from distivm.solver.instance import find_nodes, label_list


def _match(problem: Problem, labels: Sequence[Hashable], what: str, notices: list[str]) -> np.ndarray:
    """Return the node of each label, or -1. Refuse what looks like a mistake, and not like a stranger."""
    nodes = problem.graph.labels.find(labels)
    unknown = [str(labels[at]) for at in np.flatnonzero(nodes < 0).tolist()]
    if not unknown:
        return nodes
    in_graph = cast(NodeLabels, problem.graph.labels).in_graph
    check_guessed_encoding(problem.notices, what, Texts.from_strings(unknown), in_graph.texts)
    if len(unknown) == len(labels):
        find_nodes(problem, labels, what)  # which refuses, and names them
    for label, twin in respellings(cast(NodeLabels, problem.graph.labels), unknown):
        if problem.graph.labels.find([twin])[0] not in nodes:  # else the list has both spellings
            raise InputError(
                f"{what} names {spelt(label, twin)}, who is not in the graph; did you mean "
                f"{spelt(twin, label)}? Labels must match exactly. Correct it or, if it is someone else, "
                "leave it out."
            )
    strangers = people(len(set(unknown)))
    notices.append(Notice(f"{what}: skipped {strangers} outside the graph, such as {shown(unknown[0])}."))
    return nodes


def known_labels(problem: Problem, labels: Any, what: str, notices: list[str]) -> list[Hashable] | None:
    """Return those of the labels that are nodes."""
    if labels is None:
        return None
    labels = label_list(labels, what)
    return [labels[at] for at in np.flatnonzero(_match(problem, labels, what, notices) >= 0)]


def with_leavers(problem: Problem, labels: Any, what: str, notices: list[str]) -> list[Hashable]:
    """Check a list as `known_labels` does, but keep those who are no longer in the graph."""
    _match(problem, labels := label_list(labels, what), what, notices)
    return labels


def mapped_nodes(problem: Problem, labels: Sequence[Hashable], option: str, notices: list[str]) -> np.ndarray:
    """Return the node of each label of a mapping, or -1. A node that is named twice is an error."""
    nodes = _match(problem, labels, f"The {option} mapping", notices)
    distinct, counts = np.unique(nodes[nodes >= 0], return_counts=True)
    if len(repeated := distinct[counts > 1]):
        label = problem.graph.label(repeated[0])
        raise InputError(f"The {option} mapping names {label!r} twice. Keep one value for each node.")
    return nodes
