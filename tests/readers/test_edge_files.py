import subprocess
import sys

import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

from distivm.readers import open_edges
from tests.readers.reading import edges_of, read, refusal


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("404647567 38719238", [("404647567", "38719238")]),
        ("9007199254740992 9007199254740993 0.1", [("9007199254740992", "9007199254740993", 0.1)]),
        ("a#1 b\nc d#2\n", [("a#1", "b"), ("c", "d#2")]),
        ("7,007\n-0,+7\n", [("7", "007"), ("-0", "+7")]),
        (f"{2**63},{2**64 + 1}\n1,{10**20}\n", [(str(2**63), str(2**64 + 1)), ("1", str(10**20))]),
        ("NA,null\nnull,NaN\n", [("NA", "null"), ("null", "NaN")]),
        ('5" disk,"Al" Y\n"#x","a,""b"""\n', [('5" disk', '"Al" Y'), ("#x", 'a,"b"')]),
        ("Ann Lee\tRay, Bob\nRay, Bob\tC\n", [("Ann Lee", "Ray, Bob"), ("Ray, Bob", "C")]),
        ("  1   2\t0.5 \n2\t3 0.25\n", [("1", "2", 0.5), ("2", "3", 0.25)]),
        ("a b 0,5\nb c 1\n", [("a", "b", 0.5), ("b", "c", 1.0)]),
        ("src;dst;p\na;b;12,3 %\nb;c;5%\n", [("a", "b", 0.123), ("b", "c", 0.05)]),
        ("src,dst,Probability (%)\na,b,0.5\n", [("a", "b", 0.005)]),
        ("# target source p\n1 2 1\n", [("2", "1", 1.0)]),
        ("follower,followee\nann,bob\nbob,cy\n", [("bob", "ann"), ("cy", "bob")]),
        ("node1,node2\nnode3,node4\n", [("node1", "node2"), ("node3", "node4")]),
        ("u v\nw x\n", [("u", "v"), ("w", "x")]),
        ("boss,worker\n1,2\n", [("1", "2")]),
        ("a b {'x': 'y, z', 'weight': np.float64(0.5)}\n", [("a", "b", 0.5)]),
        ("a b {}\nb c {}\n", [("a", "b"), ("b", "c")]),
        ("source target 0.5\n", [("source", "target", 0.5)]),
        ("source,target\n", []),
    ],
)
def test_lines_mean_what_they_say(save, content, expected):
    assert edges_of(save(content)) == expected


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        ("source,target,p\na,b,0.5\n\n# note\nb,c,1.5\n", ["line 5", "'1.5'", "outside [0, 1]"]),
        ("source,target,p\na,b,-0.1\n", ["line 2", "'-0.1'"]),
        ("a b 0.5\nb c nan\n", ["line 2", "'nan'"]),
        ("source,target,p\na,b,\n", ["line 2", "missing"]),
        ("a b 0.5\nb c 3\n", ["line 2", "'3'", "'0.5'", "--probability weighted-cascade"]),
        ("a b 0.5\nb c\n", ["line 2", "2 cell(s)"]),
        ("a,b\nb,c,d\n", ["line 2", "3 cell(s)"]),
        ("a,b\n,c\n", ["line 2", "source is empty"]),
        ('a,b\nb,"c\nc,d\n', ["line 2", "never closes"]),
        ("a,b\nb,c\0\n", ["line 2", "NUL"]),
        ("source,target,probabilty\na,b,1\n", ["Did you mean 'probability'"]),
        ("source,probability\na,1\n", ["--target-column"]),
        ("a,b\nfrom,to\n", ["line 2", "--no-header"]),
        ("My report,\n\n1,2\n2,3\n", ["line 1", "title"]),
        ("% bip unweighted\n1 1\n", ["line 1", "bipartite"]),
        ("3 9\n0 1 0.5\n", ["line 1", "promises 9 links", "--count-header"]),
        ("3000000000 1\n0 1 0.5\n", ["limit"]),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n", ["line 2", "declares 2"]),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 1\n1 4\n", ["line 3", "'4'"]),
        ("%%MatrixMarket matrix coordinate pattern general\n3 4 0\n", ["square"]),
        ("%%MatrixMarket matrix coordinate pattern general\n3000000000 3000000000 0\n", ["limit"]),
        ('{"nodes": [], "links": [', ["JSON"]),
        ("graph [ node [ id 1 ", ["not valid GML"]),
        ("<graphml><graph", ["not valid GraphML"]),
    ],
)
def test_an_error_names_the_place_and_the_cause(save, content, parts):
    message = refusal(read, save(content))
    assert all(part in message for part in ["input.txt", *parts]), message


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_line_numbers_stay_true_across_blocks(save, small_blocks, end, workers):
    lines = ["source,target,p", *["1,2,1", "", "# note", f'"a{end}b",c,0.5'] * 400, "x,y,2"]
    assert "line 2002:" in refusal(read, save(end.join(lines)), workers=workers)


def test_a_late_value_decides_the_whole_column(save, small_blocks):
    ones = "1 2 1\n" * 2000
    assert not read(save(ones))[1].has_probabilities
    assert edges_of(save(ones), probability="column")[0] == ("1", "2", 1.0)
    assert edges_of(save(ones + "2 3 0.5"))[0] == ("1", "2", 1.0)
    assert "line 2001" in refusal(read, save(ones + "2 3 2.5"))
    assert len(edges_of(save(ones + "2 3 2.5"), probability="")) == 2001


def test_reading_keeps_only_a_few_blocks_ahead(save, small_blocks):
    stream = open_edges(save(b"10 20 1\n" * 5000 + b"x" * (2 << 20)), probability="", workers=2)
    assert len(next(stream.batches).source) < 1000  # the fault at the end has not been met
    stream.batches.close()


def test_counts_are_a_header_only_where_the_file_bears_them_out(save):
    edges, stream = read(save("3 2\n0 1\n1 2\n"))
    assert edges == [("0", "1"), ("1", "2")]
    assert "--no-count-header" in stream.notices[0]
    assert len(edges_of(save("3 2\n0 1\n1 2\n"), count_header=False)) == 3
    assert sorted(edges_of(save("1 2\n2 3\n3 1\n"))) == [("1", "2"), ("2", "3"), ("3", "1")]
    assert edges_of(save("3 1\n0 1 0.5\n")) == [("0", "1", 0.5)]
    assert sorted(edges_of(save("9 8\n1 2\n"), source_column="2")) == [("2", "1"), ("8", "9")]
    cut_short = save("100 500\n" + "".join(f"{node} {node + 1}\n" for node in range(99)))
    assert "--count-header" in refusal(read, cut_short)
    assert len(edges_of(cut_short, count_header=True)) == 99


def test_flags_choose_the_columns(save):
    path = save("when,fan,star,pull\nmay,a,b,0.5\n")
    assert edges_of(path, source_column="star", target_column="2", probability="Pull") == [("b", "a", 0.5)]
    assert "Did you mean 'star'" in refusal(read, path, header=True, source_column="stra")
    assert edges_of(save("a:b\n"), delimiter=":") == [("a", "b")]
    assert edges_of(save("from,to\n"), header=False) == [("from", "to")]
    assert "--probability column" in refusal(read, save("a b\n"), probability="column")


@pytest.mark.parametrize("option", ["delimiter", "encoding", "decimal", "format"])
def test_a_bad_option_names_its_flag(save, option):
    assert f"--{option} rot13" in refusal(read, save("a b\n"), **{option: "rot13"})


@pytest.mark.parametrize(
    "content",
    [
        "Source,Target,Type\na,b,Directed\nb,c,Undirected\n",
        '*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Arcs\n1 2\n*Edges\n2 3\n',
    ],
)
def test_some_edges_may_be_undirected(save, content):
    stream = open_edges(save(content), probability=None)
    (batch,) = stream.batches
    assert dict(zip(batch.source.to_pylist(), batch.both_ways, strict=True)) == {"a": False, "b": True}
    assert not stream.undirected


def test_columnar_files_and_folders_of_parts(save, tmp_path):
    table = pa.table(
        {"p": [0.5], "dst": pa.array([2**64 - 1], pa.uint64()), "src": pa.array(["a"]).dictionary_encode()}
    )
    edge = ("a", str(2**64 - 1), 0.5)
    for name, content in {"_SUCCESS": "", ".part-0.crc": "crc", "part-3.csv": ""}.items():
        save(content, f"parts/{name}")
    pa.parquet.write_table(table, tmp_path / "parts/part-0")
    pa.feather.write_feather(table, tmp_path / "parts/part-1")
    with pa.ipc.new_stream(tmp_path / "parts/part-2", table.schema) as writer:
        writer.write(table)
    assert edges_of(tmp_path / "parts") == [edge] * 3
    save("source,target\nx,y\n", "parts/part-4.csv")
    assert "differ in their probability" in refusal(read, tmp_path / "parts")


def test_parts_inherit_the_first_header(save):
    save("target,source\n1,2\n", "split/aa")
    assert edges_of(save("3,4\n", "split/ab").parent) == [("2", "1"), ("4", "3")]


def test_a_plain_edge_list_needs_no_slow_import(save):
    program = (
        "import sys; from distivm.readers import open_edges;"
        "list(open_edges(sys.argv[1], probability=None).batches);"
        "print(*{'pandas', 'pyarrow.compute', 'pyarrow.fs', 'networkx'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, save("# x\n1 2\n2 a\n")], capture_output=True, check=True
    )
    assert not done.stdout.strip()


@pytest.mark.parametrize("delimiter", [",", "\t", " ", "|"])
def test_labels_of_every_length_are_cut_at_the_right_byte(save, delimiter):
    labels = [
        f"{'x' * before}{inner}y" for before in range(1, 27) for inner in ("", "é", "\x01", "-", "}", "!")
    ]
    edges = list(zip(labels, labels[1:] + labels[:1], strict=True))
    text = "".join(f"{source}{delimiter}{target}\n" for source, target in edges)
    assert edges_of(save(text), header=False, delimiter=delimiter) == edges


def test_a_node_table_is_not_taken_for_the_graph(save):
    table = save("node,Cost,benefit\nann,1,2\nbob,2,0\n")
    assert "Give that to --nodes" in refusal(read, table)
    assert edges_of(table, source_column="node", target_column="cost") == [("ann", "1"), ("bob", "2")]
    assert edges_of(save("fan,idol,cost\nann,bob,2\n")) == [("bob", "ann")]
