"""Put a problem's parts together: the graph or its store, the node tables, and any lists of numbers."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, TYPE_CHECKING, Any, cast

import numpy as np

from distivm.api.load_options import PROBABILITY_SCHEMES, LoadOptions, unknown_value
from distivm.api.node_columns import TableSource, join_table
from distivm.errors import InputError, suggestion
from distivm.files.locations import display_name
from distivm.graph.builder import ArcSink, build_graph
from distivm.graph.edges import EdgeBatch, EdgeStream
from distivm.graph.labels import LabelSet, NodeLabels
from distivm.graph.node_values import NodeValues, ValueScheme, list_column, mapping_column, settle
from distivm.graph.notices import without_old_probabilities
from distivm.graph.spool import Scratch
from distivm.graph.store.layout import Contents
from distivm.graph.store.reading import find_store, read_store
from distivm.runtime.threads import ThreadPool

if TYPE_CHECKING:
    from distivm.readers.tables.node_table import NodeTable

_VALUES = ("cost", "benefit")


def read_contents(
    graph: Any, options: LoadOptions, sink: ArcSink, pool: ThreadPool, scratch: Scratch | None = None
) -> tuple[Contents, list[TableSource]]:
    """Read the graph, and settle its costs and benefits. Return its node tables too, the user's first."""
    # The small inputs come first, so that a slip in one does not wait for a long read.
    given = (*options.values, *options.value_files)
    sources = [] if options.nodes is None else [_table_source(options.nodes, options, given)]
    tables = [source.read() for source in sources]
    given += tuple(what for table in tables for what in table.values)
    lists = {what: _read_list(what, options) for what in options.value_files}
    if (store := find_store(graph)) is not None:
        with store:
            _check_columns(options, None)
            contents = _without_replaced(
                _open_store(store, display_name(graph), options, pool), given, options
            )
    else:
        contents, stream = _build(graph, options, sink, pool, scratch)
        if stream.node_attributes:
            sources.append(_table_source(stream.node_attributes, options, given, stream.name))
            attributes = sources[-1].read()
            contents = _with_table(contents, attributes, "node attributes")
    for table in tables:
        contents = _with_table(contents, table, table.name)

    labels = cast(NodeLabels, contents.graph.labels)
    values: dict[str, Any] = {
        what: source if isinstance(source, ValueScheme) else mapping_column(what, source, labels)
        for what, source in options.values.items()
    }
    for what, (numbers, notices) in lists.items():
        values[what] = list_column(what, display_name(options.value_files[what]), numbers, labels)
        contents.table_notices.extend(notices)
    places = {"graph": graph, "nodes": options.nodes}
    places |= {f"{what}_file": place for what, place in options.value_files.items()}
    files = {
        name: display_name(place) for name, place in places.items() if isinstance(place, str | os.PathLike)
    }
    settled = settle(replace(contents.values, **values), len(labels.in_graph))
    return replace(contents, values=settled, files=contents.files | files), sources


def _table_source(
    table: Any, options: LoadOptions, elsewhere: tuple[str, ...], graph: str = ""
) -> TableSource:
    """With the name of a `graph`, the table is of that graph's node attributes."""
    from distivm.readers.tables.node_header import Request
    from distivm.readers.text.dialect import table_options  # opening a store needs no reader

    named = {what: name for what, name in options.value_columns.items() if what not in elsewhere}
    request = Request("node" if graph else options.node_column, named, elsewhere, bool(graph))
    reading = table_options(options.reading, "nodes")
    return TableSource(table, request, reading, graph) if graph else TableSource.of(table, request, reading)


def _read_list(what: str, options: LoadOptions) -> tuple[np.ndarray, list[str]]:
    from distivm.readers.tables.number_list import read_number_list
    from distivm.readers.text.dialect import table_options

    return read_number_list(options.value_files[what], what, table_options(options.reading, what))


def _check_columns(options: LoadOptions, attributes: object) -> None:
    if options.value_columns and options.nodes is None and not attributes:
        raise unknown_value(*next(iter(options.value_columns.items())))


def _build(
    graph: Any, options: LoadOptions, sink: ArcSink, pool: ThreadPool, scratch: Scratch | None
) -> tuple[Contents, EdgeStream]:
    from distivm.readers import open_edges

    def checking(batches: Iterator[EdgeBatch]) -> Iterator[EdgeBatch]:
        for batch in batches:  # any attributes are known by the first
            _check_columns(options, stream.node_attributes)
            yield batch
        _check_columns(options, stream.node_attributes)

    rules = options.rules
    column = "" if rules.scheme else options.column
    try:
        stream = open_edges(
            graph, probability=column, reverse=rules.reverse, workers=options.workers, **options.reading
        )
        stream.batches = checking(stream.batches)
        built, notices = build_graph(stream, rules, sink, pool, scratch)
    except InputError as error:
        # A misspelt scheme is taken for the name of a column, which the reader then misses.
        hint = suggestion(column, PROBABILITY_SCHEMES) if column and column in str(error) else ""
        if hint and "Did you mean" not in str(error):
            raise InputError(f"{error}{hint}") from None
        raise
    return Contents(built, rules.scheme, NodeValues(LabelSet.empty()), notices), stream


def _with_table(contents: Contents, table: NodeTable, origin: str) -> Contents:
    values, notices = contents.values, [*contents.table_notices, *table.notices]
    if len(table.labels):
        join, doubts = join_table(table, cast(NodeLabels, contents.graph.labels))
        notices = [*doubts, *notices]
        columns: dict[str, Any] = {}
        for what, numbers in table.values.items():
            named = "" if table.titles[what].lower() == f"column {what!r}" else f", {table.titles[what]}"
            columns[what] = join.column(what, numbers, f"from {origin}{named}")
        values = replace(values, table_only=join.table_only, **columns)
    return replace(contents, values=values, table_notices=notices)


def _without_replaced(contents: Contents, given: tuple[str, ...], options: LoadOptions) -> Contents:
    """Forget what a store says of its own node table, once none of that table's values is left."""
    stored = {what for what in _VALUES if not isinstance(getattr(contents.values, what), ValueScheme)}
    if stored - {*given} or not (stored or options.nodes is not None):
        return contents
    return replace(contents, table_notices=[], files={})


def _open_store(file: IO[bytes], name: str, options: LoadOptions, pool: ThreadPool) -> Contents:
    rules = options.rules
    fixed = {"reverse": rules.reverse or None, "merge": rules.merge, **options.reading}
    del fixed["sheet"]  # it may be for a list of nodes
    if options.nodes is not None or options.value_files:  # these two also describe the other files
        del fixed["encoding"], fixed["decimal"]
    remedy = "Give the option to `distivm prepare`, with the original graph."
    for option, value in fixed.items():
        if value is not None:
            flag = option.replace("_", "-")
            raise InputError(f"{name} is a prepared store, so --{flag} cannot apply. {remedy}")
    if options.column:
        raise InputError(
            f"{name} is a prepared store, so it has no columns for --probability {options.column}. Leave the "
            "option out to use the stored probabilities, or give weighted-cascade, trivalency or a number."
            f"{suggestion(options.column, PROBABILITY_SCHEMES)}"
        )
    contents = read_store(file, name, pool)
    if rules.undirected is not None and rules.undirected == contents.graph.directed:
        kind = "directed" if contents.graph.directed else "undirected"
        raise InputError(f"{name} was prepared as {kind}, which --undirected cannot change. {remedy}")

    scheme, values = rules.scheme or contents.scheme, contents.values
    if options.instance_seed:  # draws the store's own random schemes anew
        scheme = scheme and replace(scheme, instance_seed=options.instance_seed)
        if isinstance(values.benefit, ValueScheme):
            values = replace(values, benefit=replace(values.benefit, instance_seed=options.instance_seed))
    graph = contents.graph
    if scheme and str(scheme) != graph.probability_scheme:
        graph = scheme.apply(graph, pool)
    notices = without_old_probabilities(contents.notices) if rules.scheme else contents.notices
    return replace(contents, graph=graph, scheme=scheme, values=values, notices=notices)
