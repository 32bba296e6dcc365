"""`load` beside `pyarrow.csv.read_csv` on the same text, at two sizes and with three kinds of label."""

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

import distivm
from tests.benchmarks.measuring import SCRATCH, header, in_turns, row, timed

EDGES = 20_000_000
EDGES_A_NODE = 20
LABELS = ("dense", "sparse", "text")


def read_csv(path):
    return pyarrow.csv.read_csv(
        path,
        pyarrow.csv.ReadOptions(column_names=["source", "target"], skip_rows=1),
        pyarrow.csv.ParseOptions(delimiter="\t"),
    )


def write_graph(path, edges, labels):
    distivm.generate(path, node_count=edges // EDGES_A_NODE, edge_count=edges)
    if labels == "dense":
        return

    def relabel(ids):
        if labels == "sparse":
            return pc.multiply(ids, 1_000_000_007)
        return pc.binary_join_element_wise("user", ids.cast(pa.string()), "_")

    table = read_csv(path)
    table = pa.table([relabel(column) for column in table.columns], names=table.column_names)
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    with open(path, "wb") as file:
        file.write(b"# Directed graph\n")
        pyarrow.csv.write_csv(table, file, options)


def loading(options):
    header("Labels", "read_csv s", "load s", "Ratio", "load of a tenth s", "Ratio")
    path = SCRATCH / "edges.txt"
    small = SCRATCH / "tenth.txt"
    for labels in LABELS:
        write_graph(path, EDGES, labels)
        write_graph(small, EDGES // 10, labels)
        seconds, _ = in_turns(
            options.repeats,
            theirs=lambda _: (timed(read_csv, path)[0], None),
            ours=lambda _: (timed(distivm.load, path)[0], None),
            tenth=lambda _: (timed(distivm.load, small)[0], None),
        )
        theirs, ours, tenth = seconds.values()
        row(labels, theirs, ours, ours / theirs, tenth, ours / tenth)
