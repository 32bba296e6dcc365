"""`load` and `prepare`: from a graph in any form to a problem, or to a store."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from distivm.assembly.load_options import ValueOption, check_options
from distivm.assembly.problem_parts import assemble_problem, assemble_store
from distivm.errors import public
from distivm.files.locations import Location
from distivm.problem import Problem


@public
def load(
    graph: Any,
    *,
    nodes: Any = None,
    node_column: str | int | None = None,
    probability: str | float | None = None,
    cost: ValueOption = None,
    benefit: ValueOption = None,
    undirected: bool | None = None,
    reverse: bool = False,
    merge: str | None = None,
    where: str | Sequence[str] | None = None,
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
    sheet: str | None = None,
    workers: int | None = None,
    strict: bool = False,
) -> Problem:
    """Read a graph with its costs and benefits. The problem's `notices` say what was assumed.

    Args:
        graph: A file, folder, URL or store; a networkx or igraph graph, a matrix, arrays or a table; or a
            loaded problem, to get a copy with other probabilities, costs or benefits.
        nodes: A table of `node` with `cost`, `benefit` or other columns, joined by label.
        node_column: The column of `nodes` that holds the labels, by name or by number from 1.
        probability: `column`, a column's name, `weighted-cascade`, `trivalency` or a number; `"k=0.2"`,
            if an average adopter wins 0.2 others directly; or a multiple, such as `"0.5x"`, of those that
            would be used. By default the graph's own. `solve` refuses a graph with none.
        cost: A column's name, `unit`, `degree` or a mapping from labels. By default `cost`, else `unit`.
        benefit: A column's name, `unit`, `random:SHARE` or a mapping. By default `benefit`, else `unit`.
        undirected: Whether each link runs both ways. By default, as the input declares.
        reverse: Turn every link round.
        merge: `max`, `min`, `mean` or `independent`: the probability of a link whose repeats disagree.
        where: A test that a row of the graph must pass, such as `"status=paid,sent"` or `"weight>0"`; a list
            of tests; or `"all"`, to say that every row is a link.
        cost_file: One cost a line, in the order of the integer node ids.
        benefit_file: One benefit a line, likewise.
        instance_seed: What `trivalency` and `random:SHARE` draw from.
        source_column: The column of those who influence, by name or by number from 1. This option and those
            down to `sheet` settle what would otherwise be detected.
        target_column: The column of those who are influenced.
        header: Whether the graph's first row names its columns.
        count_header: Whether its first line is the counts `n m` of nodes and links.
        delimiter: What divides its cells: a character, `tab` or `space`.
        encoding: The code page of text that is not Unicode, such as `cp1252`.
        decimal: The decimal mark, `.` or `,`, where the numbers leave it open.
        format: `text`, `matrix`, `adjlist`, `metis`, `mtx`, `graphml`, `gexf`, `gml`, `pajek`, `json`,
            `parquet` or `arrow`.
        sheet: A workbook's sheet, by name or by number from 1; or several, as `"A,B"`, for several inputs.
        workers: Threads; by default, all usable cores.
        strict: Raise `WarningError` in place of returning a problem that has warnings.

    Raises:
        InputError: With the place, the value and the remedy.
    """
    return assemble_problem(check_options(locals()))


@public
def prepare(
    graph: Any,
    output: Location,
    *,
    nodes: Any = None,
    node_column: str | int | None = None,
    probability: str | float | None = None,
    cost: ValueOption = None,
    benefit: ValueOption = None,
    undirected: bool | None = None,
    reverse: bool = False,
    merge: str | None = None,
    where: str | Sequence[str] | None = None,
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
    sheet: str | None = None,
    workers: int | None = None,
    strict: bool = False,
) -> Problem:
    """Convert a graph to a store, and return the store, opened. The links need not fit in memory.

    Costs and benefits given here are the store's defaults, which `load` can override.

    Args:
        output: Where to write the store: a file, or an address in s3:// or gs://.
    """
    return assemble_store(check_options(locals()), output)


# Its other parameters are those of `load`.
prepare.__doc__ = (prepare.__doc__ or "").rstrip() + (load.__doc__ or "").partition("Args:")[2]
