"""The options of `load` and `prepare`. The group "reading" settles what the readers would detect."""

from functools import partial

from distivm.options.checks import boolean, whole_number
from distivm.options.declaration import Option, switch

random_seed = partial(whole_number, low=0, high=2**64 - 1)
_reading = partial(Option, str, group="reading")

LOADING = {
    "nodes": Option(str, "FILE", "A table of node, cost and benefit, joined by label.", role="input"),
    "node_column": Option(
        str, "NAME", "The column of --nodes that holds the labels. Default: detected.", also=(int,)
    ),
    "probability": Option(
        str,
        "HOW",
        "k=0.2, if an average adopter wins 0.2 others directly; a number for every link; a column's name, or "
        "column; weighted-cascade or trivalency; or a multiple, such as 0.5x. Default: the graph's own.",
        also=(int, float),
    ),
    "cost": Option(str, "HOW", "A column of --nodes, unit or degree. Default: the column cost, else unit."),
    "benefit": Option(
        str, "HOW", "A column of --nodes, unit or random:SHARE. Default: the column benefit, else unit."
    ),
    "undirected": switch(
        "--undirected/--directed",
        "Whether each link runs both ways. Default: as the file says.",
        check=boolean,
    ),
    "reverse": switch("--reverse/--no-reverse", "Turn every link round.", check=boolean),
    "merge": Option(str, "HOW", "For repeated links that disagree: max, min, mean or independent."),
    "where": Option(
        str,
        "TEST",
        "Keep those rows of the graph: status=paid,sent, status!=refunded, 'weight>0'; or all. Repeatable.",
        group="reading",
        repeatable=True,
    ),
    "cost_file": Option(
        str, "FILE", "One cost a line, in the order of the node ids (SSA's format).", role="input"
    ),
    "benefit_file": Option(str, "FILE", "One benefit a line, likewise.", role="input"),
    "instance_seed": Option(int, "N", "What trivalency and random:SHARE draw from. Default: 0.", random_seed),
    "source_column": _reading(
        "NAME", "The column of sources, by name or by number from 1.", also=(int, float)
    ),
    "target_column": _reading("NAME", "The column of targets.", also=(int, float)),
    "header": switch(
        "--header/--no-header", "Whether the graph's first row names its columns.", group="reading"
    ),
    "count_header": switch(
        "--count-header/--no-count-header", "Whether its first line is the counts n m.", group="reading"
    ),
    "delimiter": _reading("CHAR", "A character, tab or space. Default: detected."),
    "encoding": _reading("NAME", "A code page, such as cp1252. Default: detected."),
    "decimal": _reading("CHAR", "The decimal mark, . or , where the numbers leave it open."),
    "format": _reading(
        "NAME", "text, matrix, adjlist, metis, mtx, graphml, gexf, gml, pajek, json, parquet or arrow."
    ),
    "sheet": _reading("NAME", "A workbook's sheet, where several could be meant.", also=(int,)),
}
