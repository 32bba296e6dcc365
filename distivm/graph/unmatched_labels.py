"""Account for labels: those that only a table names, and the nodes to which it gives no value."""

import numpy as np

from distivm.display import counted
from distivm.graph.labels import LabelSet, NodeLabels
from distivm.graph.notices import MISSING_VALUES, TABLE_ONLY_NODES, Caution, Notice, shown

_OUTCOMES = {"cost": "barred from being a seed", "benefit": "taken as 0"}


def unmatched_notices(labels: NodeLabels, missing: dict[str, np.ndarray]) -> list[str]:
    """`missing` marks the nodes that have no cost, and those that have no benefit, where there are any."""
    notices, extra = list[str](), labels.table_only
    if len(extra):
        lacking = np.any([marks[: len(labels.in_graph)] for marks in missing.values()], axis=0)
        added = f"Added {counted(len(extra), 'isolated node')}, such as {shown(extra.label(0))},"
        notices.append(Notice(f"{added} that only the node table names.", TABLE_ONLY_NODES))
        notices[:0] = _twin_notices(labels.in_graph, extra, lacking)
    for what, marks in missing.items():
        example = shown(labels.take(np.array([marks.argmax()]))[0])
        count = counted(int(np.count_nonzero(marks)), "node")
        notices.append(
            Caution(
                f"No {what} is given for {count}, such as {example}: {_OUTCOMES[what]}.",
                MISSING_VALUES,
                what=what,
            )
        )
    return notices


def _twin_notices(in_graph: LabelSet, extra: LabelSet, lacking: np.ndarray) -> list[str]:
    if not (in_graph.texts.size or extra.texts.size):
        return []
    from distivm.graph.similar_labels import some_labels, spelt, twin_among

    # A near miss is taken for a typo only if the table has no row for the node that it resembles.
    wanted = some_labels(extra)
    pair = twin_among(in_graph.select(lacking), wanted) if lacking.any() else None
    if not (pair := pair or twin_among(in_graph, wanted, typos=False)):
        return []
    ours, theirs = pair
    return [
        Notice(
            f"The node table's {spelt(ours, theirs)} resembles the graph's {spelt(theirs, ours)}. They are "
            "two nodes, since labels must match exactly.",
            TABLE_ONLY_NODES,
        )
    ]
