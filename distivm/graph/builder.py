"""Build a graph by incoming arcs from a stream of edges, in three passes.

1. Code the labels, and collect the arcs in runs.
2. Renumber each run, and partition it by the high bits of the target.
3. Gather a block of neighbouring partitions from all the runs, sort it, and emit its rows.

Only a run or a block for each thread need be in memory, and no pass scatters over all the arcs.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from distivm.display import counted
from distivm.errors import InputError, flag
from distivm.graph.edges import EdgeBatch, EdgeStream
from distivm.graph.interning import Interner, KeyedLabels, Numbering
from distivm.graph.labels import LabelSet, NodeLabels
from distivm.graph.multiples import described_as_multiple, multiplied
from distivm.graph.notices import Notice
from distivm.graph.partitions import Partitions
from distivm.graph.reciprocity import Reciprocity
from distivm.graph.rows import (
    MERGES,
    DisagreementError,
    NodeRows,
    count_out_degrees,
    fold_probabilities,
    mixed_offsets,
    running_total,
)
from distivm.graph.schemes import ProbabilityScheme
from distivm.graph.spool import ArcRun, ScratchFile, Spool
from distivm.problem import NO_PROBABILITIES, Graph, Provenance
from distivm.runtime.arrays import read_only
from distivm.runtime.threads import ThreadPool, in_order

RUN_SIZE = 1 << 19  # arcs; a run and its partitioned copy stay in the cache
SCRATCH_RUN_SIZE = 1 << 22  # larger, so that a block is gathered in few, long reads


@dataclass(frozen=True)
class ArcRules:
    """How edges become arcs."""

    undirected: bool | None = None  # None: as the input declares
    reverse: bool = False
    merge: str | None = None
    scheme: ProbabilityScheme | None = None  # None: the input's probabilities, if it has any
    multiple: float = 1.0  # of the probabilities


class ArcSink(Protocol):
    """Takes the two arrays that grow with the arcs, piece by piece."""

    def expect(self, most_arcs: int) -> None: ...

    def add(self, sources: np.ndarray, mixed_probability: np.ndarray) -> None: ...

    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """Return whatever the sink has kept in memory of the two."""


class MemorySink:
    def expect(self, most_arcs: int) -> None:
        # Pages that are never written cost nothing.
        self._arrays: tuple[np.ndarray, np.ndarray] = (np.empty(most_arcs, np.int32), np.empty(most_arcs))
        self._sizes = [0, 0]

    def add(self, sources: np.ndarray, mixed_probability: np.ndarray) -> None:
        for index, piece in enumerate((sources, mixed_probability)):
            self._arrays[index][self._sizes[index] : self._sizes[index] + len(piece)] = piece
            self._sizes[index] += len(piece)

    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        for array, size in zip(self._arrays, self._sizes, strict=True):
            array.resize(size, refcheck=False)
        return self._arrays


def _collect(
    stream: EdgeStream, rules: ArcRules, pool: ThreadPool, scratch: ScratchFile | None
) -> tuple[Numbering, list[ArcRun], list[ArcRun]]:
    """Return the numbering, the arcs as read, and the reverse of each edge that is marked as undirected."""
    interner = Interner(stream.name)
    run_size = SCRATCH_RUN_SIZE if scratch else RUN_SIZE
    spool, reverses = Spool(run_size, scratch), Spool(run_size, scratch)

    def with_keys(batch: EdgeBatch) -> tuple[EdgeBatch, KeyedLabels, KeyedLabels]:
        source, target = (batch.target, batch.source) if rules.reverse else (batch.source, batch.target)
        return batch, KeyedLabels.of(source), KeyedLabels.of(target)

    for batch, source, target in in_order(with_keys, stream.batches, pool.size):
        probability = None if rules.scheme else batch.probability
        for part, pairs in spool.room(len(source.keys), probability):
            interner.encode(source.part(part), pairs[:, 0])
            interner.encode(target.part(part), pairs[:, 1])
            if batch.both_ways is not None and rules.undirected is None:
                marked = np.flatnonzero(batch.both_ways[part] & (pairs[:, 0] != pairs[:, 1]))
                chances = None if probability is None else probability[part][marked]
                for some, flipped in reverses.room(len(marked), chances):
                    flipped[:] = pairs[marked[some], ::-1]
    if (declared := stream.declared_nodes) is not None:
        interner.check_count(len(declared))
        interner.encode(KeyedLabels.of(declared), np.empty(len(declared), np.int32))
    numbering = interner.finish() if stream.exact_labels or stream.own_labels else interner.finish_merging()
    return numbering, spool.finish(), reverses.finish()


def build_graph(
    stream: EdgeStream, rules: ArcRules, sink: ArcSink, pool: ThreadPool, scratch: ScratchFile | None = None
) -> tuple[Graph, list[str]]:
    """Return the graph, with as much of its arcs as the sink keeps, and notices."""
    numbering, runs, reverses = _collect(stream, rules, pool, scratch)
    node_count = len(numbering.labels)
    if not node_count:
        raise InputError(f"{stream.name} has no nodes. Give a graph with at least one.")
    if stream.direction_doubt and rules.undirected is None:
        raise InputError(stream.direction_doubt)
    label_notices = _label_notices(numbering, stream)
    undirected = stream.undirected if rules.undirected is None else rules.undirected
    two_way = 0 if undirected else sum(run.arcs.size for run in reverses)
    runs += reverses if two_way else []
    most_arcs = sum(run.arcs.size for run in runs) * (2 if undirected else 1)
    weighted = stream.has_probabilities and not rules.scheme
    scheme = rules.scheme or ProbabilityScheme()
    partitions = Partitions(numbering, most_arcs, weighted, scratch)
    partitions.fill(runs, undirected, pool)

    def finish(block: tuple[int, int]) -> tuple[NodeRows, np.ndarray, np.ndarray]:
        rows = partitions.rows(block, rules.merge)
        given = rows.probability
        shared, mixed = scheme.assign(rows) if given is None else fold_probabilities(rows.degree, given)
        return rows, multiplied(shared, rules.multiple), multiplied(mixed, rules.multiple)

    degree, out_degree = np.empty(node_count, np.int32), np.zeros(node_count, np.int32)
    row_probability = np.empty(node_count)
    self_loops = repeats = 0
    is_direction_known = (
        undirected or rules.undirected is not None or rules.reverse or stream.declares_direction
    )
    reciprocity = None if is_direction_known else Reciprocity()
    sink.expect(most_arcs)
    try:
        for rows, shared, mixed in in_order(finish, partitions.blocks(), pool.size):
            span = slice(rows.first, rows.first + len(shared))
            degree[span], row_probability[span] = rows.degree, shared
            count_out_degrees(read_only(rows.sources), out_degree)
            sink.add(rows.sources, mixed)
            self_loops += rows.self_loops
            repeats += rows.repeats
            if reciprocity:
                reciprocity.look(rows)
    except DisagreementError as error:
        raise InputError(_disagreement(stream.name, numbering.labels, rules, undirected, error)) from None

    sources, mixed_probability = sink.arrays()
    graph = Graph(
        offsets=running_total(degree),
        sources=read_only(sources),
        row_probability=read_only(row_probability),
        mixed_offsets=mixed_offsets(degree, row_probability),
        mixed_probability=read_only(mixed_probability),
        out_degree=read_only(out_degree),
        labels=_node_labels(numbering.labels, stream),
        directed=not undirected,
        probability_scheme=stream.probability_scheme if weighted else str(rules.scheme or NO_PROBABILITIES),
        provenance=_provenance(stream, rules),
    )
    notices = [*stream.notices, *label_notices]
    notices += reciprocity.judge(stream) if reciprocity else []
    if self_loops:
        notices.append(f"Dropped {counted(self_loops // 2 if undirected else self_loops, 'self-loop')}.")
    if repeats:
        how = f" ({flag('merge', rules.merge)})" if rules.merge and weighted else ""
        notices.append(Notice(f"Merged {counted(repeats, 'repeated link')}{how}."))
    return described_as_multiple(graph, rules.multiple), notices


def _provenance(stream: EdgeStream, rules: ArcRules) -> Provenance:
    if rules.scheme:
        return rules.scheme.provenance
    if not stream.has_probabilities:
        return Provenance("default")
    return Provenance("learned" if stream.learning else "given", stream.learning)


def _node_labels(labels: LabelSet, stream: EdgeStream) -> NodeLabels:
    own = stream.own_labels
    if own and not labels.texts.size and all(type(label) is int for label in own.values()):
        return NodeLabels(labels, LabelSet.empty(), as_integers=True)  # which a store can keep
    return NodeLabels(labels, LabelSet.empty(), stream.integer_labels, own, stream.aliases)


def _label_notices(numbering: Numbering, stream: EdgeStream) -> list[str]:
    notices = []
    if merged := numbering.merged:
        notices.append(
            f"{stream.name}: ignored invisible differences in {counted(len(merged), 'label')}, "
            f"such as {merged[0][:60]!r}."
        )
    if numbering.labels.texts.size:
        from distivm.graph.similar_labels import doubtful_labels

        notices += doubtful_labels(stream, numbering.labels)
    return notices


def _disagreement(name: str, labels: LabelSet, rules: ArcRules, undirected: bool, error: Exception) -> str:
    source, target, low, high = error.args
    if rules.reverse:  # name the arc as the file has it
        source, target = target, source
    kind, link = ("undirected link", "--") if undirected else ("link", "->")
    return (
        f"{name}: the {kind} {labels.label(source)} {link} {labels.label(target)} is repeated with "
        f"probabilities that disagree, {low} and {high}. Say how to merge them with "
        f"{flag('merge', MERGES[0])}, {', '.join(MERGES[1:-1])} or {MERGES[-1]}."
    )
