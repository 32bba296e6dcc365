"""Build a graph from its input, and remember the input, so that another column of it can be read later."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from distivm.assembly.load_options import LoadOptions
from distivm.errors import InputError, suggestion
from distivm.files.locations import STANDARD_INPUT, is_remote, local_path
from distivm.graph.builder import ArcRules, ArcSink, build_graph
from distivm.graph.edges import EdgeBatch, EdgeStream
from distivm.graph.schemes import CONVENTIONS
from distivm.graph.spool import ScratchFile
from distivm.problem import Graph
from distivm.runtime.threads import ThreadPool


@dataclass(frozen=True, eq=False)
class GraphSource:
    given: Any
    rules: ArcRules
    column: str | None  # of probabilities
    reading: dict[str, Any]

    @classmethod
    def to_read_again(cls, given: Any, options: LoadOptions) -> GraphSource | None:
        """Return None for an input that is spent once it is read, such as a pipe."""
        if isinstance(given, str | os.PathLike) and not is_remote(given):
            path = local_path(given)
            if os.fspath(given) == STANDARD_INPUT or not (path.is_file() or path.is_dir()):
                return None
            given = path.absolute()  # in case the working directory changes
        elif isinstance(given, Iterator) or hasattr(given, "read_all"):
            return None
        return cls(given, options.rules, options.column, options.reading)

    def build(
        self,
        sink: ArcSink,
        pool: ThreadPool,
        scratch: ScratchFile | None = None,
        check: Callable[[EdgeStream], None] = lambda _: None,
    ) -> tuple[Graph, list[str], EdgeStream]:
        """`check` sees the stream as it is read, so that it can refuse a long read early."""
        from distivm.readers import open_edges  # opening a store needs no reader

        def checking(batches: Iterator[EdgeBatch]) -> Iterator[EdgeBatch]:
            for batch in batches:
                check(stream)
                yield batch
            check(stream)

        rules = self.rules
        column = "" if rules.scheme else self.column
        try:
            stream = open_edges(
                self.given, probability=column, reverse=rules.reverse, workers=pool.size, **self.reading
            )
            stream.batches = checking(stream.batches)
            return *build_graph(stream, rules, sink, pool, scratch), stream
        except InputError as error:
            # A misspelt scheme is taken for the name of a column, which the reader then misses.
            if column and error.fields.get("column") == column and not error.fields.get("has_suggestion"):
                raise InputError(error.template + suggestion(column, CONVENTIONS)) from None
            raise
