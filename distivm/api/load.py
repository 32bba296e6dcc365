"""`load` and `prepare`: from a graph in any form to a problem, or to a store."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import IO, TYPE_CHECKING, Any, cast

import numpy as np

from distivm.api.load_options import PROBABILITY_SCHEMES, LoadOptions, ValueOption, check_options
from distivm.errors import InputError, suggestion
from distivm.files.locations import Location, display_name
from distivm.graph.builder import ArcSink, MemorySink, build_graph
from distivm.graph.labels import LabelSet, NodeLabels
from distivm.graph.node_values import (
    Column,
    Join,
    NodeValues,
    ValueScheme,
    check_total_benefit,
    list_column,
    make_problem,
    mapping_column,
    settle,
)
from distivm.graph.spool import Scratch
from distivm.graph.store.layout import Contents
from distivm.graph.store.reading import find_store, read_store
from distivm.graph.store.writing import check_destination, writing_store
from distivm.problem import Problem
from distivm.runtime.threads import ThreadPool

if TYPE_CHECKING:
    from distivm.readers.node_table import NodeTable


def load(
    graph: Any,
    *,
    nodes: Any = None,
    probability: str | float | None = None,
    cost: ValueOption = None,
    benefit: ValueOption = None,
    undirected: bool | None = None,
    reverse: bool = False,
    merge: str | None = None,
    cost_file: Location | None = None,
    benefit_file: Location | None = None,
    instance_seed: int = 0,
    source_column: str | int | None = None,
    target_column: str | int | None = None,
    header: bool | None = None,
    count_header: bool | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    format: str | None = None,
    workers: int | None = None,
) -> Problem:
    """Read a graph with its costs and benefits. Nothing is printed: see the problem's `notices`.

    Args:
        graph: A file, folder, URL or store; a networkx graph, sparse matrix, arrays or a table.
        nodes: A table of `node` with `cost`, `benefit` or both, joined by label.
        probability: `column`, a column's name, `weighted-cascade`, `trivalency` or a number.
        cost: `unit`, `degree` or a mapping from labels. By default the table's, else `unit`.
        benefit: `unit`, `random:SHARE` or a mapping from labels. By default the table's, else `unit`.
        undirected: Whether each edge is two arcs. By default, as the input declares.
        reverse: Flip every arc.
        merge: `max`, `min`, `mean` or `independent`: the probability of a repeated arc.
        cost_file, benefit_file: One number a line, in the order of the integer node ids.
        instance_seed: What `trivalency` and `random:SHARE` draw from.
        source_column, target_column, header, count_header, delimiter, encoding, decimal, format:
            Settle what the readers would otherwise detect.
        workers: Threads; by default, all usable cores.

    Raises:
        InputError: With the place, the value and the remedy.
    """
    options = check_options(locals())
    started = time.perf_counter()
    with ThreadPool(options.workers) as pool:
        contents = _read(graph, options, MemorySink(), pool)
    problem = make_problem(contents.graph, contents.values, contents.notices)
    return replace(problem, load_seconds=time.perf_counter() - started)


def prepare(
    graph: Any,
    output: Location,
    *,
    nodes: Any = None,
    probability: str | float | None = None,
    cost: ValueOption = None,
    benefit: ValueOption = None,
    undirected: bool | None = None,
    reverse: bool = False,
    merge: str | None = None,
    cost_file: Location | None = None,
    benefit_file: Location | None = None,
    instance_seed: int = 0,
    source_column: str | int | None = None,
    target_column: str | int | None = None,
    header: bool | None = None,
    count_header: bool | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    format: str | None = None,
    workers: int | None = None,
) -> Problem:
    """Convert a graph to a store at `output`, and return the store, opened.

    The options are those of `load`. The arcs need not fit in memory. Costs and benefits given here
    are the store's defaults, which `load` can override.
    """
    options = check_options(locals())
    started = time.perf_counter()
    check_destination(output, [graph, nodes, cost_file, benefit_file])
    with ThreadPool(options.workers) as pool:
        with writing_store(output) as writer:
            built = _read(graph, options, writer, pool, writer.scratch)
            check_total_benefit(built.values.benefit)
            writer.finish(built)
            given = built.graph.labels  # with the caller's own objects, which a store cannot hold
            del built
        with writer.reopen() as file:
            contents = read_store(file, display_name(output), pool)
    problem = make_problem(replace(contents.graph, labels=given), contents.values, contents.notices)
    return replace(problem, load_seconds=time.perf_counter() - started)


def _read(
    graph: Any, options: LoadOptions, sink: ArcSink, pool: ThreadPool, scratch: Scratch | None = None
) -> Contents:
    """Read the graph, and settle its costs and benefits."""
    # The small inputs come first, so that a slip in one does not wait for a long read.
    table = None if options.nodes is None else _read_table(options.nodes, options)
    lists = {what: _read_list(location, what, options) for what, location in options.value_files.items()}
    if (store := find_store(graph)) is not None:
        with store:
            contents = _open_store(store, display_name(graph), options, pool)
    else:
        contents, attributes = _build(graph, options, sink, pool, scratch)
        if attributes is not None:
            contents = _with_table(contents, _read_table(attributes, options), options, "node attributes")
    if table is not None:
        contents = _with_table(contents, table, options, table.name)

    labels = cast(NodeLabels, contents.graph.labels)
    sources: dict[str, Any] = {
        what: given if isinstance(given, ValueScheme) else mapping_column(what, given, labels)
        for what, given in options.values.items()
    }
    for what, numbers in lists.items():
        sources[what] = list_column(what, display_name(options.value_files[what]), numbers, labels.in_graph)
    return replace(contents, values=settle(replace(contents.values, **sources), len(labels.in_graph)))


def _read_table(nodes: Any, options: LoadOptions) -> NodeTable:
    from distivm.readers.node_table import read_node_table  # opening a store needs no reader

    return read_node_table(nodes, encoding=options.reading["encoding"], decimal=options.reading["decimal"])


def _read_list(location: Location, what: Any, options: LoadOptions) -> np.ndarray:
    from distivm.readers.node_table import read_number_list

    return read_number_list(
        location, what, encoding=options.reading["encoding"], decimal=options.reading["decimal"]
    )


def _build(
    graph: Any, options: LoadOptions, sink: ArcSink, pool: ThreadPool, scratch: Scratch | None
) -> tuple[Contents, Any]:
    """Return the graph, and the table of its node attributes if it has one."""
    from distivm.readers import open_edges

    column = "" if options.rules.scheme else options.column
    try:
        stream = open_edges(graph, probability=column, workers=options.workers, **options.reading)
        built, notices = build_graph(stream, options.rules, sink, pool, scratch)
    except InputError as error:
        # A misspelt scheme is taken for the name of a column, which the reader then misses.
        hint = suggestion(column, PROBABILITY_SCHEMES) if column and column in str(error) else ""
        if hint and "Did you mean" not in str(error):
            raise InputError(f"{error}{hint}") from None
        raise
    return Contents(built, options.rules.scheme, NodeValues(LabelSet.empty()), notices), stream.node_table


def _with_table(contents: Contents, table: NodeTable, options: LoadOptions, origin: str) -> Contents:
    join = Join(table.name, table.labels, cast(NodeLabels, contents.graph.labels).in_graph)
    columns: dict[str, Column] = {
        what: join.column(what, values, f"from {origin}")
        for what, values in (("cost", table.cost), ("benefit", table.benefit))
        if values is not None and what not in options.values and what not in options.value_files
    }
    values = NodeValues(
        join.table_only,
        columns.get("cost", contents.values.cost),
        columns.get("benefit", contents.values.benefit),
    )
    return replace(contents, values=values, notices=[*contents.notices, *table.notices])


def _open_store(file: IO[bytes], name: str, options: LoadOptions, pool: ThreadPool) -> Contents:
    rules = options.rules
    fixed = {"reverse": rules.reverse or None, "merge": rules.merge, **options.reading}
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
    # What was assumed about the original's probabilities no longer holds once a scheme is named.
    notices = [text for text in contents.notices if not (rules.scheme and "weighted cascade" in text.lower())]
    return Contents(graph, scheme, values, notices)
