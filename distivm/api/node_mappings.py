"""The nodes of a mapping from labels, which several options take in place of a column."""

from collections.abc import Hashable, Sequence

import numpy as np

from distivm.engine.instance import find_nodes
from distivm.errors import InputError
from distivm.problem import Problem


def mapped_nodes(problem: Problem, labels: Sequence[Hashable], option: str) -> np.ndarray:
    """Return the node of each label. One that is unknown or named twice is an error."""
    nodes = find_nodes(problem, labels, f"The {option} mapping")
    if len(nodes) < len(labels):
        firsts = np.unique(problem.graph.labels.find(labels), return_index=True)[1]
        repeat = np.setdiff1d(np.arange(len(labels)), firsts)[0]
        raise InputError(
            f"The {option} mapping names {str(labels[repeat])!r} twice. Keep one value for each node."
        )
    return nodes
