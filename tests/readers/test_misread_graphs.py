"""Graphs that could be taken for another, each with its right arcs and what must be said of it."""

import os
import uuid

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import distivm
from distivm.errors import flag, with_flags
from tests.readers.reading import by_label, chances, doubts, links, refusal, says


def best(problem, budget=1):
    result = distivm.solve(distivm.load(problem, probability="weighted-cascade"), budget).to_dict()
    return [seed["node"] for seed in result["seeds"]], result["benefit"]["estimate"]


def graphml(edges, default):
    nodes = "".join(f'<node id="{node}"/>' for node in "123")
    return f'<graphml><graph edgedefault="{default}">{nodes}{edges}</graph></graphml>'


GML_NODES = "node [ id 1 ] node [ id 2 ] node [ id 3 ]"
GML_EDGES = "edge [ source 3 target 1 ] edge [ source 3 target 2 ]"
XML_EDGES = '<edge source="3" target="1"/><edge source="3" target="2"/>'
UNDIRECTED = [
    f"graph [ directed 0 {GML_NODES} {GML_EDGES} ]",
    graphml(XML_EDGES, "undirected"),
    '<gexf version="1.3" xmlns="http://gexf.net/1.3"><graph defaultedgetype="undirected"><nodes>'
    '<node id="1"/>'
    f'<node id="2"/><node id="3"/></nodes><edges>{XML_EDGES}</edges></graph></gexf>',
    "*Vertices 3 / *Edges / 3 1 / 3 2",
    '{"directed": false, "nodes": [{"id": 1}, {"id": 2}, {"id": 3}], '
    '"links": [{"source": 3, "target": 1}, {"source": 3, "target": 2}]}',
    "Source,Target,Type / 3,1,Undirected / 3,2,Undirected",
    "Source,Target,Type / 3,1,Non orienté / 3,2,Non orienté",
    "Source;Target;Typ / 3;1;Ungerichtet / 3;2;Ungerichtet",
    "source,target,directed / 3,1,false / 3,2,FALSE",
]


@pytest.mark.parametrize("content", UNDIRECTED)
def test_directed_keeps_the_order_of_an_undirected_file(load, content):
    assert links(load(content)) == "1>3 2>3 3>1 3>2"
    assert links(load(content, undirected=False)) == "3>1 3>2"


def test_the_hub_of_an_undirected_file_is_chosen(load):
    assert best(load(UNDIRECTED[0], undirected=False)) == (["3"], pytest.approx(3))


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(
    "names",
    [
        "followee,follower",
        "Followed ID,Follower ID",
        "following,user",
        "user,fan",
        "followed_screen_name,follower_screen_name",
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_influence_runs_to_the_follower(load, names, order, reverse):
    rows = [names.split(","), *(["star", fan] for fan in "abc")]
    lines = [",".join([*row[::order], "0.5" if at else "probability"]) for at, row in enumerate(rows)]
    problem = load(" / ".join(lines), reverse=reverse)
    assert chances(problem) == {("star", fan): 0.5 for fan in "abc"}
    assert says(problem.notices, "influence runs from")


@pytest.mark.parametrize(
    "names",
    [
        "from_account,to_account",
        "SourceHandle,TargetHandle",
        "referrer,referred",
        "Quelle,Ziel",
        "source,cible",
    ],
)
def test_one_word_of_their_names_tells_the_ends_apart(load, names):
    source, target = names.split(",")
    assert links(load(f"day,{source},{target} / 1,s,a / 2,s,b")) == "s>a s>b"
    assert links(load(f"{names} / s,a", reverse=True)) == "a>s"
    for reverse in (False, True):
        assert links(load(f"{target},{source} / a,s / b,s", reverse=reverse)) == "s>a s>b"


MATRIX = "A>B A>D B>A C>B C>D"


@pytest.mark.parametrize(
    ("content", "expected", "said"),
    [
        ("source,target,p / a,b,0.5 / b,c,0.25 / Total,,0.75", "a>b b>c", "totals"),
        ("source,target,weight / a,b,5 / b,c,2 / ,,7", "a>b b>c", "totals"),
        ("source,target,p / ,,% / a,b,50 / b,c,25", "a>b b>c", "units"),
        ("source,target / Total,Shell", "Total>Shell", ""),
        ("source,target\nMüller,b\n".encode("cp1252"), "Müller>b", "cp1252"),
        (
            "source,target\nИванов,Петрова\nПетрова,Сидоров\n".encode("cp1251"),
            "Иванов>Петрова Петрова>Сидоров",
            "cp1251",
        ),
        (";A;B;C;D / A;0;1;0;1 / B;1;0;0;0 / C;0;1;0;1 / D;0;0;0;0", MATRIX, "matrix"),
        ('"A" "B" "C" "D" / "A" 0 1 0 1 / "B" 1 0 0 0 / "C" 0 1 0 1 / "D" 0 0 0 0', MATRIX, "matrix"),
        ("A,B,C,D / 0,1,0,1 / 1,0,0,0 / 0,1,0,1 / 0,0,0,0", MATRIX, "matrix"),
        ("who,A,B,C,D / A,,x,,x / B,x,,, / C,,x,,x / D,,,,", MATRIX, "matrix"),
        ("Who knows whom /  / ,A,B,C,D / D,0,0,0,0 / C,0,1,0,1 / B,1,0,0,0 / A,0,1,0,1", MATRIX, "matrix"),
        ("0;1;0;1 / 1;0;0;0 / 0;1;0;1 / 0;0;0;0", "0>1 0>3 1>0 2>1 2>3", "matrix"),
        (",a,b,c,Total / a,0,1,1,2 / b,0,0,1,1 / c,0,0,0,0 / Total,0,1,2,3", "a>b a>c b>c", "totals"),
        (",a,b,All / a,0,1,0 / b,0,0,1 / All,1,0,0", "All>a a>b b>All", "matrix"),
        ("user,friend,from_app,to_app / a,b,x,y / c,d,y,x", "a>b c>d", "'to_app' is not used"),
        ("source,target / Zoë,bob / bob,Zoe\u0308", "Zoë>bob bob>Zoë", "invisible"),
        ("Source,Target,Type / a,b,Suuntaamaton", "a>b b>a", ""),
        ('"from" "to" / "1" 5 6 / "2" 6 7', "5>6 6>7", "number the rows"),
        ('"V1" "V2" / "1" "a" "b" / "2" "b" "c"', "a>b b>c", "number the rows"),
        ("from_1,to_1 / from_2,to_2", "from_1>to_1 from_2>to_2", ""),
        ("user,friend,valid_from,valid_to / a,b,1,2 / b,c,1,3", "a>b b>c", "'valid_to' is not used"),
        ("0 1 1 / 0 0 1 / 0 0 0", "0>1 0>2 1>2", "matrix"),
        ("5 4 / 2 3 4 / 1 3 / 1 2 / 1 / ", "1>2 1>3 1>4 2>1 2>3 3>1 3>2 4>1", "METIS"),
        (":START_ID,role,:END_ID,:TYPE / a,x,b,K / b,y,c,K", "a>b b>c", "'role' is not used"),
        ("id,source,target / 1,a,b / 2,b,c", "a>b b>c", "'id' is not used"),
        ("source,target / Cy\u00a0,Di / Bo,\u200bCy / Di,Cy", "Bo>Cy Cy>Di Di>Cy", "invisible"),
        ("source,target / Al\u00a0Lee,1\u200e / 1,Al Lee", "1>Al Lee Al Lee>1", "invisible"),
        ("source,target / Cy\u00a0,Di / \ufeffCy,Bo", "Cy>Bo Cy>Di", "invisible"),
        ("source,target / Al\u00a0Lee,می\u200cرود", "Al\u00a0Lee>می\u200cرود", ""),
        (
            '*Vertices 2 / 1 "a" / 2 "b" / *Arcs / 1 2 / *Partition p / *Vertices 2 / 0 / 1',
            "a>b",
            "Partition",
        ),
        (
            '*Vertices 2 / 1 "a" / 2 "b" / *Matrix / 0 1 / 0 0 / *Vector v / *Vertices 2 / 0.5 / 1',
            "a>b",
            "Vector",
        ),
        (f"graph / [ / Creator Gephi / directed 1 / {GML_NODES} {GML_EDGES} ]", "3>1 3>2", ""),
        (f"Creator Gephi / graph [ directed 1 {GML_NODES} {GML_EDGES} ]", "3>1 3>2", ""),
        (graphml(XML_EDGES.replace("/>", ' directed="false"/>', 1), "directed"), "1>3 3>1 3>2", ""),
        (graphml(XML_EDGES.replace("/>", ' directed="true"/>', 1), "undirected"), "2>3 3>1 3>2", ""),
        ('{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0}]}', "b>a", ""),
        ("a,b / b,c", "a>b b>c", "--undirected"),
    ],
)
def test_what_has_one_meaning_is_read_that_way(load, content, expected, said):
    problem = load(content)
    assert links(problem) == expected
    assert not said or says(problem.notices, said)


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        ("source,target,weight,activation_prob / a,b,3,0.1 / b,c,5,0.2", ["--probability activation_prob"]),
        ("source,target,Chance to share / a,b,10% / b,c,20%", ["--probability 'Chance to share'"]),
        ("1,2.0 / 2,3.0", ["'2.0'", "'2'"]),
        ("1,1e+05 / 100000,2", ["'1e+05'", "'100000'"]),
    ],
)
def test_what_may_change_the_answer_is_a_warning(load, content, parts):
    problem = load(content)
    assert says(doubts(problem), "e.csv", *parts)
    assert {*doubts(problem)} <= {*problem.notices}


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        ("source,target / Ann,Bob / bob,Cy / Cy\u00a0,Di", ["'Bob'", "'bob'"]),
        ("source,target / @ann,bob / bob,ann", ["'@ann'", "'ann'"]),
        ("source,target / MÃ¼ller,b / Müller,c", ["'MÃ¼ller'", "'Müller'"]),
        ("1,2.0 / 2,3.0 / 3,1.0", ["'2.0'", "'2'"]),
    ],
)
def test_labels_that_may_be_one_node_are_refused(load, content, parts):
    assert says([refusal(load, content)], "--where all", *parts)
    problem = load(content, where="all")
    assert says(problem.notices, "separate nodes", *parts)
    assert not doubts(problem)


@pytest.mark.parametrize(
    ("content", "advice", "expected"),
    [
        ("boss,worker / ann,bob / bob,cy", {"header": True}, "ann>bob bob>cy"),
        ("Chef,Gehilfe / p1,p2 / p2,p3", {"header": True}, "p1>p2 p2>p3"),
        ("0,1 / ann,bob / bob,cy", {"header": True}, "ann>bob bob>cy"),
        ("4 9 / 0 1 / 1 2 / 2 3", {"count_header": True}, "0>1 1>2 2>3"),
        ("5 2 / 10 20 / 20 30", {"count_header": False}, "10>20 20>30 5>2"),
        (
            "user_id,age,friend_id / 1,30,2 / 2,41,3 / 3,30,1",
            {"source_column": "user_id", "target_column": "friend_id"},
            "1>2 2>3 3>1",
        ),
        ("source,target,target2 / a,b,c / b,c,a", {"format": "adjlist"}, "a>b a>c b>a b>c"),
    ],
)
def test_a_small_file_with_two_meanings_is_refused_too(load, content, advice, expected):
    assert says([refusal(load, content)], *(with_flags(flag(*each)) for each in advice.items()))
    assert links(load(content, **advice)) == expected


@pytest.mark.parametrize(
    "content", ["3 1 / 1 2 / 2 3", "2 4 / 1 2", "ann,bob / cy,di / di,ed", "a,A / A,7 / 7,007"]
)
def test_a_small_file_with_one_meaning_is_read(load, content):
    assert load(content).arc_count == len(content.split(" / "))


def test_a_header_that_lacks_the_probability_shifts_no_column(load):
    assert "has 3 cell(s)" in refusal(load, '"source","target" / "1","2","0.5" / "2","3","0.5"')


def test_a_clean_file_gives_no_notice(load):
    assert (
        load("source,target,p / ann,bob,0.5 / bob,ann,0.25", "node,cost,benefit / ann,1,2 / bob,2,3").notices
        == ()
    )


def test_undirected_is_offered_only_where_nothing_says(load):
    for content, options in (
        ("a,b", {"undirected": False}),
        ("# Directed graph / a b", {}),
        ("a,b / b,a", {}),
    ):
        assert not says(load(content, **options).notices, "--undirected")


@pytest.mark.parametrize("mutual", [False, True])
def test_links_both_ways_are_found_in_a_later_block(mutual, monkeypatch):
    monkeypatch.setattr("distivm.graph.partitions.BLOCK_SIZE", 16)
    edges = [(source, target) for source in range(200, 260) for target in range(0, 200, 7)]
    assert says(distivm.load(edges + [(0, 241)] * mutual).notices, "--undirected") != mutual


@pytest.mark.parametrize(
    ("content", "format"),
    [
        ("nodedef>name VARCHAR / a / b / edgedef>node1 VARCHAR,node2 VARCHAR / a,b", "GDF"),
        ("(1, 2) / (2, 3)", "in brackets"),
        ("digraph G { / a -> b / }", "DOT"),
        ("c a graph / p edge 2 1 / e 1 2", "DIMACS"),
        ("dl n=2 / data: / 0 1 / 1 0", "UCINET"),
    ],
)
def test_a_format_that_is_not_read_is_named(load, content, format):
    assert format in refusal(load, content)


DAYS = pa.table({"src": [1, 1, 2], "dst": [2, 3, 3], "day": [7, 8, 9]})


@pytest.mark.parametrize("by", [["src"], ["dst"], ["day", "src"], ["src", "dst"]])
def test_partitions_are_columns(tmp_path, by):
    pq.write_to_dataset(DAYS, tmp_path / "parts", partition_cols=by)
    assert links(distivm.load(tmp_path / "parts")) == "1>2 1>3 2>3"


def test_linked_folders_are_read_once_and_a_lost_part_is_an_error(save, tmp_path):
    folder = save("a,b\n", "parts/one.csv").parent
    (folder / "more").symlink_to(save("b,c\n", "elsewhere/two.csv").parent)
    (folder / "loop").symlink_to(folder)
    assert links(distivm.load(folder)) == "a>b b>c"
    (folder / "three.csv").symlink_to(tmp_path / "gone")
    assert "three.csv" in refusal(distivm.load, folder)


def test_a_subfolder_that_cannot_be_listed_is_an_error(save, monkeypatch):
    save("b,c\n", "parts/locked/two.csv")
    listing = os.listdir

    def listdir(path):  # modes do not stop the superuser
        if str(path).endswith("locked"):
            raise PermissionError(13, "Permission denied")
        return listing(path)

    monkeypatch.setattr(os, "listdir", listdir)
    assert "locked: Permission denied" in refusal(distivm.load, save("a,b\n", "parts/one.csv").parent)


@pytest.mark.parametrize("kind", [pa.uuid(), pa.binary(16)])
def test_uuids_are_text(tmp_path, kind):
    ids = [uuid.UUID(int=number**39) for number in (7, 9)]
    column = pa.array([each.bytes for each in ids], kind)
    pq.write_table(pa.table({"source": column[:1], "target": column[1:]}), tmp_path / "edges")
    assert links(distivm.load(tmp_path / "edges")) == f"{ids[0]}>{ids[1]}"


@pytest.mark.parametrize("labels", [("ann", "bob"), ("n0", "n1")])
def test_igraphs_names_are_the_labels_and_its_ids_still_join(tmp_path, labels):
    graph = igraph.Graph([(0, 1)], directed=True, vertex_attrs={"name": ["ann", "bob"]})
    graph.write_graphml(str(tmp_path / "graph"))
    distivm.prepare(tmp_path / "graph", tmp_path / "store")
    for place in ("graph", "store"):
        problem = distivm.load(tmp_path / place, nodes={"node": labels, "cost": [3, 4]})
        assert by_label(problem, problem.cost) == {"ann": 3, "bob": 4}
        assert problem.graph.labels.find(labels).tolist() == [0, 1]


PAIRS = pd.DataFrame({"user": ["a", "a", "b"], "friend": ["b", "b", "c"]})
SQUARE = [[0, 1, 0], [0, 0, 1], [0, 0, 0]]


@pytest.mark.parametrize(
    "graph",
    [
        PAIRS.groupby(["user", "friend"]).size().to_frame("count"),
        PAIRS.groupby(["user", "friend"]).size(),
        PAIRS.value_counts(),
        PAIRS.set_index("user"),
        PAIRS.rename_axis("row"),
        pd.crosstab(PAIRS["user"], PAIRS["friend"]).reindex(index=[*"abc"], columns=[*"abc"], fill_value=0),
        pd.DataFrame(SQUARE, index=[*"abc"], columns=[*"abc"]).iloc[::-1],
        {"a": ["b"], "b": ["c"]},
        nx.to_dict_of_dicts(nx.DiGraph(["ab", "bc"])),
    ],
    ids=range(9),
)
def test_labels_may_stand_in_an_index_or_as_keys(graph):
    assert links(distivm.load(graph)) == "a>b b>c"


def test_a_square_array_is_a_matrix():
    assert links(distivm.load(np.array(SQUARE))) == "0>1 1>2"
    assert links(distivm.load(np.array([[5, 6, 1], [6, 7, 2], [7, 8, 3]]))) == "5>6 6>7 7>8"


@pytest.mark.parametrize("ends", [("ann", "bob", "cy"), (5, 6, 7), (1, 0, 2)])
def test_the_numbers_that_pandas_gives_to_three_columns_are_no_edge(load, ends):
    first, second, third = ends
    rows = [(first, second, 0.5), (second, third, 0.25), (third, first, 1.0)]
    problem = load(pd.DataFrame(rows).to_csv(index=False))
    assert chances(problem) == {(str(source), str(target)): chance for source, target, chance in rows}
    assert says(problem.notices, "took '0,1,2' as the header")
