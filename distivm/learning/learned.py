"""A problem whose probabilities were learned, and the tables and the store that it is saved as."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pyarrow as pa

from distivm.display import notebook_card
from distivm.files.arc_table import write_arcs
from distivm.files.locations import Location
from distivm.files.results import output_format
from distivm.graph.labels import LabelSet, NodeLabels
from distivm.graph.node_values import Column, NodeValues, ValueScheme
from distivm.graph.store.layout import Contents
from distivm.graph.store.writing import check_destination, writing_store
from distivm.learning.diagnostics import LIKENESS, Diagnostics
from distivm.problem import MIXED, Problem
from distivm.result import data_frame
from distivm.runtime import buffers
from distivm.version import __version__

if TYPE_CHECKING:
    import pandas as pd

DIAGNOSTICS_FORMAT = 1
_FORMATS = (".csv", ".parquet", ".store")
_BATCH_ARCS = 1 << 19  # a few megabytes of text


def check_output(output: Location) -> str:
    """Return the format that the name asks for, once it is known that the file can be written."""
    if (suffix := output_format(output, _FORMATS)) == ".store":
        check_destination(output, [])
    return suffix


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LearnedProblem(Problem):
    """What `distivm.learn` returns. `solve`, `evaluate` and `compare` take it as any problem."""

    diagnostics: Diagnostics
    parameters: dict[str, Any]
    learn_seconds: float

    def to_dict(self) -> dict[str, Any]:
        """Return what `distivm learn --json` prints."""
        found = self.diagnostics
        return {
            "format_version": DIAGNOSTICS_FORMAT,
            "version": __version__,
            **asdict(found),
            "remarks": [f"{found.headline}.", *found.remarks(), LIKENESS],
            "graph": {
                "nodes": self.node_count,
                "edges": self.arc_count,
                "directed": self.graph.directed,
                "notices": list(self.notices),
                "warnings": list(self.warnings),
                "files": dict(self.files),
            },
            "parameters": self.parameters,
            "seconds": {"load": self.load_seconds, "learn": self.learn_seconds},
        }

    def to_arrow(self) -> pa.Table:
        """Return `source`, `target` and `probability` for every arc."""
        return pa.Table.from_batches(self._batches())

    def to_pandas(self) -> "pd.DataFrame":
        """Return the rows of `to_arrow`."""
        return data_frame(self.to_arrow().to_pydict())

    def _repr_html_(self) -> str:
        found = self.diagnostics
        lines = [f"{found.headline}. {found.grounds}", *found.remarks()]
        lines += [found.backtest.sentences] if found.backtest else []
        lines += [f"{heading}: {fact}." for heading, fact in found.facts().items()]
        losses = found.held_out.log_loss.named() if found.held_out else {}
        rows = ((name, f"{loss:.4g}") for name, loss in losses.items())
        warnings = [text for text in self.warnings if not text.startswith(found.headline)]
        return notebook_card(warnings, [*lines, LIKENESS], ("probabilities", "held-out log loss"), rows)

    def save(self, output: Location) -> None:
        """Write a .csv or .parquet table of the arcs, or a .store, which keeps costs and benefits too."""
        if (suffix := check_output(output)) != ".store":
            write_arcs(self._batches(), output, suffix)
            return
        graph, labels = self.graph, cast(NodeLabels, self.graph.labels)
        count = len(labels.in_graph)
        arcs_only = replace(
            graph,
            offsets=graph.offsets[: count + 1],
            row_probability=graph.row_probability[:count],
            mixed_offsets=graph.mixed_offsets[: count + 1],
            out_degree=graph.out_degree[:count],
        )
        cost, benefit = (
            ValueScheme(scheme) if scheme in ("unit", "degree") else Column(scheme, values, labels.table_only)
            for scheme, values in ((self.cost_scheme, self.cost), (self.benefit_scheme, self.benefit))
        )
        # Opening a store adds this notice again.
        notices = [text for text in self.notices if not text.endswith("that only the node table names.")]
        with writing_store(output) as writer:
            writer.finish(Contents(arcs_only, None, NodeValues(labels.table_only, cost, benefit), notices))

    def _batches(self) -> Iterator[pa.RecordBatch]:
        graph = self.graph
        labels = _label_array(cast(NodeLabels, graph.labels).in_graph)
        for start in range(0, graph.arc_count, _BATCH_ARCS):
            arcs = np.arange(start, min(start + _BATCH_ARCS, graph.arc_count))
            targets = np.searchsorted(graph.offsets, arcs, "right") - 1
            chances = graph.row_probability[targets]
            if (mixed := chances == MIXED).any():
                rows = targets[mixed]
                chances[mixed] = graph.mixed_probability[
                    arcs[mixed] - graph.offsets[rows] + graph.mixed_offsets[rows]
                ]
            ends = (labels.take(buffers.from_numbers(nodes)) for nodes in (graph.sources[arcs], targets))
            yield pa.record_batch(
                [*ends, buffers.from_numbers(chances)], names=["source", "target", "probability"]
            )


def _label_array(labels: LabelSet) -> pa.Array:
    integers = buffers.from_numbers(labels.integers)
    if not labels.texts.size:
        return integers
    return pa.concat_arrays([integers.cast(pa.large_string()), labels.texts.to_arrow()])
