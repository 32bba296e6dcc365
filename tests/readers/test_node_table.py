import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pytest

from distivm.readers.tables.node_table import read_number_list
from distivm.readers.text.dialect import Options
from tests.readers.reading import node_table, refusal


@pytest.mark.parametrize(
    ("cells", "costs"),
    [
        (["$1,250.50", "$3"], [1250.5, 3]),
        (["1.250,50 €", "2.000 €"], [1250.5, 2000]),
        (["1\u202f250,5", "1,250"], [1250.5, 1.25]),
        (["1'250.5", "1.250"], [1250.5, 1.25]),
        (["1,234,567", "1,250"], [1234567, 1250]),
        (["Inf", "1E+03", ""], [np.inf, 1000, np.inf]),
    ],
)
def test_costs_as_people_write_them(save, cells, costs):
    path = save("node;cost\n" + "".join(f"n{row};{cell}\n" for row, cell in enumerate(cells)))
    assert node_table(path).values["cost"].tolist() == costs


@pytest.mark.parametrize(
    ("content", "by_point", "by_comma"),
    [('node,cost\na,"1,250"', 1250, 1.25), ("node;cost\na;1.250", 1.25, 1250)],
)
def test_an_ambiguous_number_needs_the_flag(save, content, by_point, by_comma):
    path = save(content)
    assert "--decimal" in refusal(node_table, path)
    assert node_table(path, decimal=".").values["cost"].tolist() == [by_point]
    assert node_table(path, decimal=",").values["cost"].tolist() == [by_comma]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("node,cost,benfit\na,1,2\n", "Did you mean 'benefit'?"),
        ("node,benfit\na,2\n", "Did you mean 'benefit'?"),
        ("node,cost\na,1\nb,-1\n", "line 3: the cost '-1' is negative"),
        ("node,cost\na,ten\n", "line 2: the cost 'ten' is not a number"),
        ("node,benefit\na,inf\n", "line 2: the benefit 'inf' is infinite"),
        ("node,cost\na,$1\nb,€1\n", "line 3"),
        ("node,cost\na,1\nb,1\na,2\n", "line 4: the node 'a' has the cost 2 here, but 1 earlier"),
        ("node,cost,Cost\na,1,2\n", "2 columns named 'cost'"),
        ("a,1,2\nb,1,2\n", "node,cost,benefit"),
        ("cost,benefit\n1,2\n", "no column named node"),
    ],
)
def test_refusals(save, content, cause):
    assert cause in refusal(node_table, save(content))


def test_blanks_repeats_and_totals_are_reported(save):
    table = node_table(save("node,host,cost,benefit\n5,x,,2\n3,x,4,\nTotal,,4,2\n"))
    assert (table.labels.to_pylist(), table.values["cost"].tolist(), table.values["benefit"].tolist()) == (
        [5, 3],
        [np.inf, 4],
        [2, 0],
    )
    assert len(table.notices) == 4
    assert len(node_table(save("node,cost\na,1\nTotal,9\n")).labels) == 2  # the oil company
    table = node_table(save("node,cost\n5,1\n3,2\n5,1\n"))
    assert (table.labels.to_pylist(), table.values["cost"].tolist(), table.values.get("benefit")) == (
        [5, 3],
        [1, 2],
        None,
    )


def test_labels_may_turn_to_text_late(save, small_blocks):
    table = node_table(save("node,cost\n" + "".join(f"{node},1\n" for node in range(2000)) + "007,2\n"))
    assert table.labels.to_pylist() == [*map(str, range(2000)), "007"]


def test_frames_and_parquet(tmp_path):
    columns = {"node": ["a", "b"], "cost": [1.5, None]}
    pa.parquet.write_table(pa.table(columns), tmp_path / "nodes")
    indexed = pd.DataFrame({"cost": columns["cost"]}, index=columns["node"])
    for nodes in (columns, pl.DataFrame(columns), pd.DataFrame(columns), indexed, tmp_path / "nodes"):
        table = node_table(nodes)
        assert (table.labels.to_pylist(), table.values["cost"].tolist()) == (["a", "b"], [1.5, np.inf])


def test_number_lists(save):
    numbers, _ = read_number_list(save("1\r\n2,5\r\n\r\n".encode("utf-16")), "cost", Options())
    assert numbers.tolist() == [1, 2.5]
    assert "line 2" in refusal(read_number_list, save("1\n-1\n"), "benefit", Options())
    assert "line 1" in refusal(read_number_list, save("1 0.5\n"), "cost", Options())
