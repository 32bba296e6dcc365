"""Rows that look like comments, rows of other widths, and headers that stand more than once."""

import pytest

from distivm.readers.tables.table_sources import open_tables
from distivm.readers.text.dialect import Options
from tests.readers.reading import by_label, doubts, links, refusal, says

BOTH = {"source_column": 1, "target_column": 2}


@pytest.mark.parametrize(
    ("content", "options", "expected", "warning"),
    [
        ("source,target / #a,b / #c,d", {}, "#a>b #c>d", None),
        ("source,target / a,b / #sale,b / %off,a", {}, "#sale>b %off>a a>b", None),
        ("source,target / a,b / # so, then / #one cell / b,c", {}, "a>b b>c", None),
        ("source,target / a,b / #a,c / b,c", {}, "a>b b>c", "skipped 1 comment"),
        ("source,target / 1,2 / #3,4", {}, "1>2", "skipped 1 comment"),
        ("a,b / #c,d / b,c", {}, "a>b b>c", "skipped 1 comment"),
        ("1\t2\treply\t#a\t#b / 2\t3\treply\t#a", BOTH, "1>2 2>3", None),
        ("1 2 reply #a / 2 3 reply #a #b / 3 4", BOTH, "1>2 2>3 3>4", None),
        ("1\t2 / 1\t3\treply\t#a / 2\t4\tx\t#a\t#b", BOTH, "1>2 1>3 2>4", None),
        ("source,target / ------,------ / a,b /  / (1 row affected)", {}, "a>b", None),
        (" source | target / --------+-------- /  a | b / (1 row)", {}, "a>b", None),
        ("source,target,note / a,b / b,c,hi", {}, "a>b b>c", None),
        ("source,target,note / a,b,x / b,c,hi, you", BOTH, "a>b b>c", None),
        ("person_1,person_2 / a,b / person_1,person_2 / b,c", {}, "a>b b>c", None),
        ("person_1,person_2 / 1,2 / person_1,person_2 / 2,3", {}, "1>2 2>3", None),
        ("Protein A\tProtein B / x\ty / Protein A\tProtein B / y\tz", {}, "x>y y>z", None),
        ("who,whom / 1,2 / \ufeffwho,whom / 2,3", {}, "1>2 2>3", None),
        ('char1;char2 / Charles;b / "char1";"char2" / b;c', {}, "Charles>b b>c", None),
        ("p_1,p_2 / p_2,p_3 / p_1,p_2", {}, "p_1>p_2 p_2>p_3", None),
        ("0,1 / 0,1 / 1,2", {"header": True}, "0>1 1>2", None),
    ],
)
def test_links(load, content, options, expected, warning):
    problem = load(content, **options)
    assert links(problem) == expected
    assert says(doubts(problem), warning) if warning else not doubts(problem)


def test_a_longer_row_is_refused_until_the_ends_are_named(load):
    assert "--source-column and --target-column" in refusal(load, "source,target,n / a,b,x / Li, Bo,c,x")
    assert "has 1 cell" in refusal(load, "1 2 x / 3", **BOTH)


def test_marked_rows_of_a_node_table(load):
    problem = load("source,target / #1,#2", "node,cost / #1,5 / #2,6")
    assert (by_label(problem, problem.cost), doubts(problem)) == ({"#1": 5, "#2": 6}, ())


@pytest.mark.parametrize(
    ("start", "header"), [("item,node\n", None), ("# made today\nsku,who\n", None), ("#made today\n", False)]
)
def test_marked_rows_of_a_log(save, small_blocks, start, header):
    path = save(start + "".join(f"#{number},ann\n" for number in range(50)) + "# the end\n")
    options = Options(role="log", header=header)
    for table in open_tables(path, "the log", lambda cells: "item" in cells, options):
        batches = list(table.scan([0], lambda rows: rows.columns[0].to_pylist()))
    assert table.sample[0] == ["#0", "ann"]
    assert [cell for batch in batches for cell in batch] == [f"#{number}" for number in range(50)]
