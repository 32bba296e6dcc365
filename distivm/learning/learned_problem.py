"""A problem whose probabilities were learned, and the tables and the store that it is saved as."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pyarrow as pa

from distivm.display import notebook_card
from distivm.files.arc_table import METADATA_KEY, learning_record, write_arcs
from distivm.files.locations import Location
from distivm.files.results import output_format
from distivm.graph.labels import NodeLabels
from distivm.graph.notices import without
from distivm.graph.rows import fold_probabilities, mixed_offsets
from distivm.graph.store.layout import contents_of
from distivm.graph.store.writing import check_destination, writing_store
from distivm.learning.diagnostics import LIKENESS, Diagnostics
from distivm.problem import Graph, Learning, Problem, Provenance
from distivm.readers.logs.adoption_log import AsRead
from distivm.result import data_frame
from distivm.runtime.arrays import read_only
from distivm.version import __version__

if TYPE_CHECKING:
    import pandas as pd

DIAGNOSTICS_FORMAT = 1
VERDICT = "verdict"  # the kind of the warning that a log shows no influence, or is too small to tell
_FORMATS = (".csv", ".parquet", ".store")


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
    log_as_read: AsRead | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return what `distivm learn --json` prints."""
        found = self.diagnostics
        return {
            "format_version": DIAGNOSTICS_FORMAT,
            "version": __version__,
            **asdict(found),
            "as_read": self.log_as_read and asdict(self.log_as_read),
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
        """Return `source`, `target` and `probability` for every link, as a .parquet file holds them."""
        table, learning = pa.Table.from_batches(self._batches()), self.graph.provenance.learning
        return table.replace_schema_metadata(learning and {METADATA_KEY: learning_record(learning)})

    def to_pandas(self) -> "pd.DataFrame":
        """Return the rows of `to_arrow`."""
        return data_frame(self.to_arrow().to_pydict())

    def facts(self) -> dict[str, str]:
        """Return what was read and what was found, in words, under a heading each."""
        facts = self.diagnostics.facts()
        if (read := self.log_as_read) is None:
            return facts
        times = f"from {read.first_time} to {read.last_time}"
        return {"Log": facts["Log"], "Times": times, "First row": read.example} | facts

    def _repr_html_(self) -> str:
        found = self.diagnostics
        lines = [f"{found.headline}. {found.grounds}", *found.remarks()]
        lines += [found.backtest.sentences] if found.backtest else []
        lines += [f"{heading}: {fact}." for heading, fact in self.facts().items()]
        losses = found.held_out.log_loss.named() if found.held_out else {}
        rows = ((name, f"{loss:.4g}") for name, loss in losses.items())
        warnings = without(self.warnings, VERDICT)
        return notebook_card(warnings, [*lines, LIKENESS], ("probabilities", "held-out log loss"), rows)

    def save(self, output: Location) -> None:
        """Write a .csv or .parquet table of the links, or a .store, which keeps costs and benefits too."""
        if (suffix := check_output(output)) != ".store":
            write_arcs(self._batches(), output, suffix, self.graph.provenance.learning)
            return
        with writing_store(output) as writer:
            writer.finish(contents_of(self))

    def _batches(self) -> Iterator[pa.RecordBatch]:
        return self.graph.link_batches(cast(NodeLabels, self.graph.labels).in_graph.to_arrow())


def with_probabilities(graph: Graph, probabilities: np.ndarray, learning: Learning) -> Graph:
    """`probabilities` has one for each arc, in the graph's order."""
    degree = np.diff(graph.offsets).astype(np.int32)
    shared, mixed = fold_probabilities(degree, probabilities)
    return replace(
        graph,
        row_probability=read_only(shared),
        mixed_offsets=mixed_offsets(degree, shared),
        mixed_probability=read_only(mixed),
        probability_scheme=f"learned from {learning.log}",
        provenance=Provenance("learned", learning),
    )
