"""A short name for a problem, by which two results show that they are about the same one."""

import hashlib
from typing import cast

import numpy as np

from distivm.graph.labels import NodeLabels
from distivm.graph.store.layout import checksum
from distivm.solver.instance import Instance

_LARGE = 1 << 14  # bytes. A larger array is first reduced by the store's checksum, which is far quicker


def problem_digest(instance: Instance) -> str:
    """Cover every value that is given for a node or a link. A result's `parameters` have the rest."""
    problem, groups = instance.original, instance.settings.group
    graph, labels = problem.graph, cast(NodeLabels, problem.graph.labels)
    arrays = [graph.offsets, graph.sources, graph.row_probability, graph.mixed_probability]
    arrays += [problem.cost, problem.benefit]
    for part in (labels.in_graph, labels.table_only):
        arrays += [part.integers, part.texts.offsets, part.texts.data[: part.texts.offsets[-1]]]
    digest = hashlib.sha256()
    for array in (*arrays, instance.acceptance, instance.organic, groups and groups.group_of):
        data = np.empty(0, np.uint8) if array is None else np.ascontiguousarray(array).view(np.uint8)
        digest.update(len(data).to_bytes(8, "little"))
        if len(data) > _LARGE:
            words, data = np.split(data, [len(data) // 8 * 8])
            digest.update(checksum(words.view(np.uint64)).to_bytes(8, "little"))
        digest.update(data.data)
    return digest.hexdigest()[:16]
