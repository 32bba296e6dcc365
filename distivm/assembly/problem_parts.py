"""Put a problem's parts together: the graph or its store, the node tables, and any lists of numbers."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import IO, TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from distivm.assembly.graph_source import GraphSource
from distivm.assembly.load_options import LoadOptions, unknown_value
from distivm.assembly.node_columns import TableSource, join_table, with_column_used
from distivm.assembly.probability_changes import with_probability
from distivm.errors import InputError, flag, suggestion
from distivm.files.locations import Location, display_name
from distivm.graph.builder import ArcSink, MemorySink
from distivm.graph.labels import LabelSet, NodeLabels
from distivm.graph.multiples import scaled
from distivm.graph.node_values import (
    NodeValues,
    ValueScheme,
    check_total_benefit,
    list_column,
    make_problem,
    mapping_column,
    with_common_nodes,
)
from distivm.graph.notices import (
    UNUSED_COLUMN,
    as_notice,
    without,
    without_old_probabilities,
)
from distivm.graph.schemes import CONVENTIONS
from distivm.graph.spool import ScratchFile
from distivm.graph.store.layout import Contents, contents_of
from distivm.graph.store.reading import find_store, read_store
from distivm.graph.store.writing import check_destination, writing_store
from distivm.problem import Problem
from distivm.runtime.compile_clock import working_clock
from distivm.runtime.threads import ThreadPool

if TYPE_CHECKING:
    from distivm.readers.tables.node_table import NodeTable

_VALUES = ("cost", "benefit")


def assemble_problem(options: LoadOptions) -> Problem:
    """Read the graph, which may be a store or a loaded problem, and join its values to it."""
    started = working_clock()
    with ThreadPool(options.workers) as pool:
        return _problem(_read(options, MemorySink(), pool), options, started)


def assemble_store(options: LoadOptions, output: Location) -> Problem:
    """Do the same into a store, so that the links need not fit in memory, and open it."""
    started = working_clock()
    check_destination(output, [options.graph, options.nodes, *options.value_files.values()])
    with ThreadPool(options.workers) as pool:
        with writing_store(output) as writer:
            built, tables, source = _read(options, writer, pool, writer.scratch)
            check_total_benefit(built.values.benefit)
            writer.finish(built)
            labels = built.graph.labels  # with the caller's own objects, which a store cannot hold
            del built
        with writer.reopen() as file:
            contents = read_store(file, display_name(output), pool)
    contents = replace(contents, graph=replace(contents.graph, labels=labels))
    return _problem(_Parts(contents, tables, source), options, started)


class _Parts(NamedTuple):
    contents: Contents
    node_tables: list[TableSource]  # the user's first
    graph_source: GraphSource | None


def _problem(parts: _Parts, options: LoadOptions, started: float) -> Problem:
    contents = parts.contents
    return replace(
        make_problem(contents.graph, contents.values, contents.notices, contents.table_notices),
        load_seconds=working_clock() - started,
        files=contents.files,
        node_tables=tuple(parts.node_tables),
        instance_seed=options.instance_seed,
        graph_source=parts.graph_source,
    )


def _read(
    options: LoadOptions, sink: ArcSink, pool: ThreadPool, scratch: ScratchFile | None = None
) -> _Parts:
    """Read every input. Costs and benefits from a later step replace those from an earlier one."""
    graph = options.graph
    # The small inputs come first, so that a slip in one does not wait for a long read.
    given = (*options.values, *options.value_files)
    sources = [] if options.nodes is None else [_table_source(options.nodes, options, given)]
    if sources and _are_one(graph, options.nodes):
        sources = [replace(sources[0], request=replace(sources[0].request, is_the_graph=True))]
    if isinstance(graph, Problem) and options.value_columns and not sources:
        sources = [_for_other_columns(graph, options)]
    tables = [source.read() for source in sources]
    given += tuple(what for table in tables for what in table.values)
    lists = {what: _read_list(what, options) for what in options.value_files}
    graph_source = None
    if isinstance(graph, Problem):
        sources += graph.node_tables
        if options.nodes is None:  # the problem already says which columns of its table are unused
            graph = with_column_used(graph, *options.value_columns.values())
            tables = [replace(table, notices=without(table.notices, UNUSED_COLUMN)) for table in tables]
        contents = _without_replaced(_reopen(graph, options), given, options)
        graph_source = graph.graph_source
    elif (store := find_store(graph)) is not None:
        with store:
            _check_columns(options, None)
            contents = _without_replaced(
                _open_store(store, display_name(graph), options, pool), given, options
            )
    else:
        source = GraphSource(graph, options.rules, options.column, options.reading)
        built, notices, stream = source.build(
            sink, pool, scratch, lambda stream: _check_columns(options, stream.node_attributes)
        )
        contents = Contents(built, options.rules.scheme, NodeValues(LabelSet.empty()), notices)
        graph_source = GraphSource.to_read_again(graph, options)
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
    node_values = with_common_nodes(replace(contents.values, **values), len(labels.in_graph))
    if contents.scheme and contents.scheme.rule == "k":  # only now is it known how many people there are
        people = len(labels.in_graph) + len(node_values.table_only)
        contents = replace(contents, graph=contents.scheme.with_coefficient(contents.graph, people))
    return _Parts(replace(contents, values=node_values, files=contents.files | files), sources, graph_source)


def _are_one(graph: Any, nodes: Any) -> bool:
    are_paths = all(isinstance(each, str | os.PathLike) for each in (graph, nodes))
    return os.path.normpath(graph) == os.path.normpath(nodes) if are_paths else graph is nodes


def _table_source(
    table: Any, options: LoadOptions, elsewhere: tuple[str, ...], graph: str = ""
) -> TableSource:
    """With the name of a `graph`, the table is of that graph's node attributes."""
    from distivm.readers.tables.node_header import NodeColumns
    from distivm.readers.text.dialect import table_options  # opening a store needs no reader

    named = {what: name for what, name in options.value_columns.items() if what not in elsewhere}
    request = NodeColumns("node" if graph else options.node_column, named, elsewhere, bool(graph))
    reading = table_options(options.reading, "nodes")
    return TableSource(table, request, reading, graph) if graph else TableSource.of(table, request, reading)


def _for_other_columns(problem: Problem, options: LoadOptions) -> TableSource:
    """Return a loaded problem's node table, to read only the columns that are now asked for."""
    if not problem.node_tables:
        raise unknown_value(*next(iter(options.value_columns.items())))
    source = problem.node_tables[0]
    others = tuple(what for what in _VALUES if what not in options.value_columns)
    return replace(source, request=replace(source.request, named=options.value_columns, elsewhere=others))


def _read_list(what: str, options: LoadOptions) -> tuple[np.ndarray, list[str]]:
    from distivm.readers.tables.node_table import read_number_list
    from distivm.readers.text.dialect import table_options

    return read_number_list(options.value_files[what], what, table_options(options.reading, what))


def _check_columns(options: LoadOptions, attributes: object) -> None:
    if options.value_columns and options.nodes is None and not attributes:
        raise unknown_value(*next(iter(options.value_columns.items())))


def _with_table(contents: Contents, table: NodeTable, origin: str) -> Contents:
    values, notices = contents.values, [*contents.table_notices, *table.notices]
    if len(table.labels):
        join = join_table(table, cast(NodeLabels, contents.graph.labels), contents.notices)
        columns: dict[str, Any] = {}
        for what, numbers in table.values.items():
            named = "" if table.titles[what].lower() == f"column {what!r}" else f", {table.titles[what]}"
            columns[what] = join.column(what, numbers, f"from {origin}{named}")
        values = replace(values, table_only=join.table_only, **columns)
    return replace(contents, values=values, table_notices=notices)


def _without_replaced(contents: Contents, given: tuple[str, ...], options: LoadOptions) -> Contents:
    """Forget what a store or a problem says of its node table, once none of that table's values is left."""
    stored = {what for what in _VALUES if not isinstance(getattr(contents.values, what), ValueScheme)}
    if stored - {*given} or not (stored or options.nodes is not None):
        kept = [text for text in contents.table_notices if as_notice(text).fields.get("what") not in given]
        return replace(contents, table_notices=kept)
    files = {name: place for name, place in contents.files.items() if name in ("graph", "log")}
    return replace(contents, table_notices=[], files=files)


def _refuse_reading_options(what: str, options: LoadOptions, remedy: str) -> None:
    rules = options.rules
    fixed = {"reverse": rules.reverse or None, "merge": rules.merge, **options.reading}
    del fixed["sheet"]  # it may be for a list of nodes
    if options.nodes is not None or options.value_files:  # these two also describe the other files
        del fixed["encoding"], fixed["decimal"]
    for option, value in fixed.items():
        if value is not None:
            raise InputError(f"{what}, so {flag(option)} cannot apply. {remedy}")


def _reopen(problem: Problem, options: LoadOptions) -> Contents:
    remedy = "Load the original graph with it."
    _refuse_reading_options("The problem is already loaded", options, remedy)
    if options.rules.undirected == problem.graph.directed:
        raise InputError(f"The problem is already loaded, so {flag('undirected')} cannot change. {remedy}")
    changed = with_probability(
        problem, options.probability, instance_seed=options.instance_seed, workers=options.workers
    )
    return replace(contents_of(changed), scheme=options.rules.scheme)


def _open_store(file: IO[bytes], name: str, options: LoadOptions, pool: ThreadPool) -> Contents:
    rules, remedy = options.rules, "Give the option to `distivm prepare`, with the original graph."
    _refuse_reading_options(f"{name} is a prepared store", options, remedy)
    if options.column:
        raise InputError(
            f"{name} is a prepared store, so it has no columns for {flag('probability', options.column)}. "
            "Leave the option out to use the stored probabilities, or give weighted-cascade, trivalency or "
            f"a number.{suggestion(options.column, CONVENTIONS)}"
        )
    contents = read_store(file, name, pool)
    if rules.undirected is not None and rules.undirected == contents.graph.directed:
        kind = "directed" if contents.graph.directed else "undirected"
        raise InputError(f"{name} was prepared as {kind}, which {flag('undirected')} cannot change. {remedy}")

    scheme, values = rules.scheme or contents.scheme, contents.values
    if options.instance_seed:  # draws the store's own random schemes anew
        scheme = scheme and replace(scheme, instance_seed=options.instance_seed)
        if isinstance(values.benefit, ValueScheme):
            values = replace(values, benefit=replace(values.benefit, instance_seed=options.instance_seed))
    graph = contents.graph
    if scheme and scheme != contents.scheme:
        graph = scheme.apply(graph, pool)
    if rules.multiple != 1:
        graph, scheme = scaled(graph, rules.multiple), None
    notices = without_old_probabilities(contents.notices) if rules.scheme else contents.notices
    return replace(contents, graph=graph, scheme=scheme, values=values, notices=notices)
