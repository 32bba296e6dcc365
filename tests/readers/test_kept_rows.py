"""Rows that are no links, or may be none: `--where`, and the refusals that name its test."""

import re
import shlex

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import distivm
from tests.readers.reading import chances, doubts, links, refusal, says

ORDERS = (
    "source,target,status,amount,day / a,b,paid,5,2024-01-31 / b,c,Sent,0.50,2024-02-01T10:00"
    ' / c,d,"on, hold",-1,2024-02-02 / d,e,,,'
)


def advised(message):
    """Return the tests that a refusal names, but for `all`."""
    tests = [shlex.split(test)[0] for test in re.findall(r"--where ('[^']*'|\S+)", message)]
    return [test for test in tests if test != "all"]


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("status=paid,sent", "a>b b>c"),
        (" Status == PAID", "a>b"),
        ('status="on, hold"', "c>d"),
        ("status!=paid", "b>c c>d d>e"),
        ("status=", "d>e"),
        ("amount>0", "a>b b>c"),
        ("amount<=0.5", "b>c c>d"),
        ("amount=0.5", "b>c"),
        ("4>=5", "a>b"),
        ("day<=2024-02-01", "a>b b>c"),
        ("day=2024-02", "b>c c>d"),
        (["amount>0", "source!=a"], "b>c"),
        ("all", "a>b b>c c>d d>e"),
    ],
)
def test_a_test_keeps_its_rows(load, where, expected):
    settled = [where, "all"] if isinstance(where, str) else [*where, "all"]
    assert links(load(ORDERS, where=settled)) == expected


def test_what_was_left_out_is_counted(load):
    problem = load(ORDERS, where="status=paid,lost")
    assert says(problem.notices, "kept 1 of 4 rows")
    assert says(problem.notices, "no row", "'lost'")
    assert not says(problem.notices, "'status' is not used")


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ("paid", "is no test"),
        ("amount>much", "give a number"),
        ("staus=paid", "Did you mean 'status'?"),
        ("status!=paied", "Did you mean 'paid'?"),
        ("status=lost", "no row"),
        ("amount>9", "None of the 4 rows"),
        ("status>1", "line 2"),
        ("status>2024-01-01", "is not a date"),
    ],
)
def test_a_test_that_cannot_be_meant(load, where, cause):
    assert cause in refusal(load, ORDERS, where=where)


def test_a_fault_keeps_its_line_among_the_kept_rows(load):
    content = "source,target,p,keep / a,b,7,no / b,c,0.5,yes / c,d,8,yes"
    assert "line 4" in refusal(load, content, where="keep=yes")


def test_days_of_a_partitioned_folder(tmp_path):
    days = ["2024-01-01", "2024-01-02", "2024-01-03"]
    pq.write_to_dataset(pa.table({"src": [1, 2, 3], "dst": [2, 3, 4], "day": days}), tmp_path, ["day"])
    assert links(distivm.load(tmp_path, where="day>=2024-01-02")) == "2>3 3>4"


def test_a_store_cannot_be_tested(load, tmp_path):
    distivm.prepare(load(), tmp_path / "store")
    assert "--where cannot apply" in refusal(distivm.load, tmp_path / "store", where="source=ann")


@pytest.mark.parametrize("probability", [None, 0.1, "weighted-cascade"])
@pytest.mark.parametrize(
    ("header", "no", "yes"),
    [
        ("source,target,weight / ", "0", "1"),
        ("source,target,weight / ", "0.0", "3"),
        ("ego,alter,tie / ", "0", "1"),
        ("ego,alter,tie / ", "", "x"),
        ("from,to,friend / ", "No", "Yes"),
        ("from,to,strength / ", "0", "4"),
        ("", "0", "1"),
    ],
)
def test_a_weight_of_zero_is_no_link(load, header, no, yes, probability):
    problem = load(f"{header}a,b,{no} / a,c,{no} / a,d,{no} / b,c,{yes}", probability=probability)
    assert (links(problem), problem.node_count, doubts(problem)) == ("b>c", 4, ())
    assert says(problem.notices, "3 row(s)", "no link")


def test_zeros_of_frames_and_graphs():
    frame = pd.DataFrame({"source": [1, 1], "target": [2, 3], "tie": [False, True]})
    graph = nx.DiGraph([(1, 2, {"weight": 0}), (1, 3, {"weight": 2})])
    for given in (frame, graph):
        problem = distivm.load(given)
        assert (links(problem), problem.node_count) == ("1>3", 3)


def test_zeros_that_are_links(load):
    assert chances(load("source,target,weight / a,b,0 / b,c,0.5")) == {("a", "b"): 0, ("b", "c"): 0.5}
    assert links(load("source,target,p,count / a,b,0,0 / b,c,1,2", probability=0.1)) == "a>b b>c"
    assert links(load("source,target,weight / a,b,0 / b,c,1", where="all")) == "a>b b>c"
    assert load(" / ".join(f"{step} {step + 100} {step * 1000}" for step in range(20))).arc_count == 20


def test_a_count_of_links_includes_those_left_out(load):
    assert links(load("3 2 / 0 1 0 / 1 2 4")) == "1>2"
    matrix = "%%MatrixMarket matrix coordinate integer general / 3 3 2 / 1 2 -1 / 2 3 4"
    assert links(load(matrix, where="weight>0")) == "2>3"


ROSTER = "ego,alter,advice,wave / " + " / ".join(
    f"{ego},{alter},{int(ego + alter == 'ab')},1" for ego in "abcd" for alter in "abcd" if ego != alter
)
GEXF = (
    '<gexf><graph defaultedgetype="directed"><nodes><node id="a"/><node id="b"/><node id="c"/></nodes><edges>'
    '<edge source="a" target="b" type="retweet"/>'
    '<edge source="b" target="c" type="{}"/></edges></graph></gexf>'
)


@pytest.mark.parametrize("probability", [None, 0.1])
@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("source,target,weight / a,b,2 / b,c,-1 / c,a,0", "a>b"),
        ("source,target,weight / a,b,0.5 / b,c,-0.5", "a>b"),
        ("1,2,10,1407470400 / 2,3,-10,1407470400", "1>2"),
        ("source,target,sign / a,b,+ / b,c,-", "a>b"),
        ("source,target,sentiment / a,b,positive / b,c,negative", "a>b"),
        ("source,target,rating / a,b,4 / b,c,-2", "a>b"),
        (",a,b,c / a,0,1,0 / b,0,0,0 / c,9,9,9", "a>b"),
        (",a,b,c / a,0,1,0 / b,0,0,0 / c,-99,-99,-99", "a>b"),
        (",a,b,c / a,0,3,0 / b,-1,0,2 / c,99,99,0", "a>b b>c"),
        ("ego,alter,tie / a,b,1 / a,c,0 / c,a,9 / c,b,9", "a>b"),
        ("ego,alter,advice / a,b,1 / a,c,0", "a>b"),
        (ROSTER, "a>b"),
        ("source,target,n_messages / a,b,5 / a,c,0", "a>b"),
        ("source,target,vote,result / a,b,1,1 / a,c,-1,1", "a>b"),
        ("ego,alter,friendship,advice / a,b,1,0 / a,c,0,1", "a>b"),
        ("customer,referred_by,status / b,a,self-referral / f,e,approved", "e>f"),
        ("customer,referred_by / b,Trade show / d,b", "b>d"),
        ("customer,referred_by,status / b,a,rejected / c,a,fraud / f,e,approved", "e>f"),
        ("customer,referred_by,Referral State / b,a,Cancelled / f,e,Complete", "e>f"),
        ("customer,referred_by,approved / b,a,FALSE / f,e,TRUE", "e>f"),
        ("source,target,Payment / a,b,ok / b,c,refunded", "a>b"),
        ("source,target,amount / a,b,5 / b,c,-5", "a>b"),
        ("source,target,refund_amount / a,b,0.00 / b,c,5", "a>b"),
        ("source,target,is_deleted / a,b,true / b,c,false", "b>c"),
        ("source,target,deleted_at / a,b,2024-01-01 / b,c,", "b>c"),
        ("source,target,relation / a,b,likes / b,c,hates", "a>b"),
        ("source,target,relation / a,b,advises / b,c,supplies", "a>b"),
        ("source,target,type / a,b,follows / b,c,blocks", "a>b"),
        ('*Vertices 3 / *Arcs :1 "friend" / 1 2 / *Arcs :2 "work" / 2 3', "1>2"),
        (GEXF.format("block"), "a>b"),
        ("user_id,referrer_id / 1,0 / 2,1", "1>2"),
        ("user_id,referrer_id / 1,999999 / 2,1", "1>2"),
        ("user_id,referrer_id / 1,SPRING10 / 2,1", "1>2"),
        ("email,invited_by / a@x,admin / b@x,a@x", "a@x>b@x"),
        ("source,target / a,NULL / NULL,b / a,b", "a>b"),
        ("source,target / 1,NA / 1,2", "1>2"),
        ("source,target / a,b / from,to", "a>b"),
    ],
)
def test_the_test_that_a_refusal_names_gives_the_right_links(load, content, expected, probability):
    tests = advised(refusal(load, content, probability=probability))
    assert links(load(content, where=tests, probability=probability)) == expected
    assert load(content, where="all", probability=0.1).arc_count > len(expected.split())


def test_a_code_in_an_array():
    matrix = np.array([[0, 1, 0, 0], [0, 0, 0, 0], [9, 9, 0, 9], [0, 0, 0, 0]])
    assert links(distivm.load(matrix, where=advised(refusal(distivm.load, matrix)))) == "0>1"


def test_a_status_far_down_is_found(small_blocks, load):
    content = "source,target,status / " + "a,b,paid / " * 900 + "b,c / c,d,refunded"
    assert says([refusal(load, content)], "line 903", "--where 'status!=refunded'")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("source,target,status / a,b,paid / b,c,shipped", "a>b b>c"),
        ("source,target,state / a,b,Ohio / b,c,Iowa", "a>b b>c"),
        ("source,target,relationship / a,b,friend / b,c,colleague", "a>b b>c"),
        ("source,target,community / a,b,0 / b,c,1", "a>b b>c"),
        ("source,target,is_verified / a,b,0 / b,c,1", "a>b b>c"),
        ("source,target,key / a,b,0 / b,c,1", "a>b b>c"),
        ("source,target,weight / a,b,1 / b,c,9", "a>b b>c"),
        ("source,target,mutual / a,b,yes / b,c,no", "a>b b>a b>c"),
        (",a,b,c / a,9,1,0 / b,0,9,1 / c,0,0,9", "a>b b>c"),
        (",a,b,c / a,0,6,7 / b,0,0,9 / c,0,0,0", "a>b a>c b>c"),
        (GEXF.format("mention"), "a>b b>c"),
        (GEXF.format("Mutual"), "a>b b>c c>b"),
        ("source,target / NA,Ann / Ann,Bo", "Ann>Bo NA>Ann"),
        ('source,target / "Ray, Bob",Bob', "Ray, Bob>Bob"),
    ],
)
def test_ordinary_values_are_not_refused(load, content, expected):
    problem = load(content)
    assert (links(problem), doubts(problem)) == (expected, ())
