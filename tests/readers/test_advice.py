"""Doing what a refusal or a warning says gives the right graph. The flags are taken from the message."""

import re
import shlex

import pytest

from distivm.errors import InputError
from tests.readers.reading import by_label, chances, links

SWITCHES = {
    "header": "header",
    "count-header": "count_header",
    "undirected": "undirected",
    "reverse": "reverse",
}


def told(load, *arguments):
    try:
        return " ".join(load(*arguments).notices)
    except InputError as error:
        return str(error)


def keywords(message, advice):
    """Return the advice as keywords, if the message gives it. `--flag=VALUE` leaves the value to the user."""
    found = {}
    for flag in re.split(r" (?=--)", advice):
        assert flag.partition("=")[0] in message, message
        name, *value = shlex.split(flag.removeprefix("--").replace("=", " ", 1))
        if value:
            found[name.replace("-", "_")] = value[0]
        else:
            found[SWITCHES[name.removeprefix("no-")]] = not name.startswith("no-")
    return found


LISTS = "ann>bob ann>cy bob>cy bob>di"
CYCLE = "4 4 / 2 4 / 1 3 / 2 4 / 1 3"


@pytest.mark.parametrize(
    ("content", "advice", "expected"),
    [
        ("ann,bob,cy / bob,cy,di", "--format adjlist", LISTS),
        ("ann,bob,cy / bob,cy,di", "--source-column=1 --target-column=2", "ann>bob bob>cy"),
        ("ann bob cy / bob cy di / cy", "--format adjlist", LISTS),
        ("ann,bob / bob,cy,di / di,ann", "--format adjlist", "ann>bob bob>cy bob>di di>ann"),
        ("ann: bob, cy / bob: cy, di", "--format adjlist", LISTS),
        ("1 2 3 / 2 3 4", "--format adjlist", "1>2 1>3 2>3 2>4"),
        ('source,target / ann,"bob,cy" / bob,"cy,di" / cy,di', "--format adjlist", f"{LISTS} cy>di"),
        ("source,target / ann,bob;cy / bob,cy;di", "--format adjlist", LISTS),
        ("user,friend1,friend2 / ann,bob,cy / bob,cy,di", "--format adjlist", LISTS),
        (CYCLE, "--format metis", "1>2 1>4 2>1 2>3 3>2 3>4 4>1 4>3"),
        (CYCLE, "--count-header", "1>3 2>4"),
        ("3 9 / 0 1 0.5", "--count-header", "0>1"),
        ("3 2 / 0 1 / 1 2", "--no-count-header", "0>1 1>2 3>2"),
        ("a,b / from,to", "--no-header", "a>b from>to"),
        ("boss,worker / ann,bob / bob,cy", "--header", "ann>bob bob>cy"),
        ("a:b / b:c", "--delimiter=:", "a>b b>c"),
        ("a b 0.5 / b c 3", "--probability weighted-cascade", "a>b b>c"),
        ("source,target,probabilty / a,b,1", "--probability weighted-cascade", "a>b"),
        ("source,target,p / a,b, / b,c,0.5", "--probability weighted-cascade", "a>b b>c"),
        ("source,target,p / a,b,0.1 / a,b,0.5", "--merge max", "a>b"),
        ("id,a,b / 1,7,8 / 2,8,9", "--source-column=a --target-column=b", "7>8 8>9"),
        ("source,role,other / a,x,b / b,y,c", "--source-column=source --target-column=other", "a>b b>c"),
        ("node,cost / 1,2", "--source-column=node --target-column=cost", "1>2"),
        ("a pp b / b pp c", "--target-column=3", "a>b b>c"),
        ("a -> b / b -> c", "--target-column 3", "a>b b>c"),
        ("a <- b / b <- c", "--source-column 3 --target-column 1", "b>a c>b"),
        ("a -- b", "--target-column 3 --undirected", "a>b b>a"),
        ("1: 2 / 2: 3", "--format adjlist", "1>2 2>3"),
        ("1700000000 1 2 / 1700000005 2 3", "--source-column=2 --target-column=3", "1>2 2>3"),
        ("0,1 / ann,bob", "--header", "ann>bob"),
        ("0,1 / 5,6 / 6,7", "--header", "5>6 6>7"),
        (",0,1 / 0,5,6 / 1,6,7", "--format matrix", "0>1 1>0"),
        (",X,Y / a,0,0.5 / b,0.25,0", "--format matrix", "a>Y b>X"),
        ('{"a": {"a": 0, "b": 1}, "b": {"a": 0, "b": 0}}', "--format matrix", "a>b"),
        ('{"a": {"a": 0, "b": 1}, "b": {"a": null, "b": 0}}', "--format matrix --reverse", "b>a"),
        (",x,y,z,w / a,0,1,0,0 / b,1,0,0,1", "--format matrix", "a>y b>w b>x"),
        ("0,2,3 / 4,0,0 / 0,5,0", "--format matrix", "0>1 0>2 1>0 2>1"),
        ("0 1 1 / 1 0 1 / 1 1 0", "--format text", "0>1 1>0"),
        ("Source,Target,Direction / a,b,in", "--undirected", "a>b b>a"),
        ("a,b", "--undirected", "a>b b>a"),
        ("source,target\nPaweł,b\n".encode("cp1250"), "--encoding=cp1250", "Paweł>b"),
    ],
)
def test_advice_on_a_graph(load, content, advice, expected):
    assert links(load(content, **keywords(told(load, content), advice))) == expected


@pytest.mark.parametrize(
    ("content", "advice", "chance"),
    [
        ("source,target,weight,activation_prob / a,b,3,0.1", "--probability activation_prob", 0.1),
        ("source,target,Ann's guess / a,b,10%", "--probability 'Ann'\"'\"'s guess'", 0.1),
        ("a b 7 0.1", "--probability 'column 4'", 0.1),
        ("source,target,2024 / a,b,0.1", "--probability 'column 3'", 0.1),
        ("source,target,weight / a,b,0", "--probability column", 0),
    ],
)
def test_advice_on_probabilities(load, content, advice, chance):
    assert chances(load(content, **keywords(told(load, content), advice))) == {("a", "b"): chance}


@pytest.mark.parametrize(
    ("table", "advice"),
    [
        ("node,rate / ann,1200 / bob,950", "--cost rate"),
        ("Fees for May /  / node,Price per post / ann,1200 / bob,950", "--cost 'Price per post'"),
        ("node,2024,benefit / ann,1200,1 / bob,950,1", "--cost 2024"),
        ("node,cots / ann,1200 / bob,950", "--cost=cots"),
        ("node\tcost / ann\t1.200 / bob\t950", "--decimal ,"),
        ("node;cost / ann;1.200 / bob;950", "--decimal ,"),
        ('node,cost / ann,"1,200" / bob,950', "--decimal ."),
        ("id,Twitter handle,cost / 1,ann,1200 / 2,bob,950", "--node-column 'Twitter handle'"),
        ("name,login,cost / Lee,ann,1200 / Lee,bob,950", "--node-column=login"),
    ],
)
def test_advice_on_a_node_table(load, table, advice):
    edges = "source,target / ann,bob"
    problem = load(edges, table, **keywords(told(load, edges, table), advice))
    assert by_label(problem, problem.cost) == {"ann": 1200, "bob": 950}
