"""Graphs and node tables as surveys, network tools and databases export them."""

import openpyxl
import pandas as pd
import pytest

import distivm
from tests.readers.reading import by_label, doubts, links, refusal, says, seeds_of
from tests.readers.test_containers import workbook

IMPORT_IDS = '"{""ImportId"":""QID1""}","{""ImportId"":""QID2""}"'
NODEXL = [
    [None, None, "Visual Properties", None],
    ["Vertex 1", "Vertex 2", "Color", "ID"],
    ["a", "b", None, 3],
    ["b", "c", None, 4],
]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("id,friend1,friend2 / 1,2,3 / 2,3,. / 3,.,.", "1>2 1>3 2>3"),
        ("ID,Nomination1,Nomination2 / 1,2,3 / 2,3, / 3,,", "1>2 1>3 2>3"),
        ("id,age,Friend 1,Friend 2,Friend 3 / 1,14,2,3,99 / 2,15,3.0,NA,-9 / 3,14,0", "1>2 1>3 2>3"),
        ("student;Q3_1;Q3_2 / ann;bob;cy / bob;cy; / cy;;", "ann>bob ann>cy bob>cy"),
        ("id,friend1,friend2 / 1,ann,bob / 2,bob,cy", None),
        (
            f"source,target / Who are you?,Whom do you ask? / {IMPORT_IDS} / Ann,Bob / Bob,Cy",
            "Ann>Bob Bob>Cy",
        ),
        ("source,target / Who are you?,Whom do you ask? / Ann,Bob / Bob,Cy", "Ann>Bob Bob>Cy"),
        ("source,target,note / Ann,Bob,How are you? / Bob,Cy,Fine", "Ann>Bob Bob>Cy"),
        (",,Visual Properties / Vertex 1,Vertex 2,Color / a,b / b,c", "a>b b>c"),
        (
            "url,date,from_user_name,from_user_id,to_user_name,to_user_id / http://x/1,2024-01-01,Ann,1,Bo,2"
            " / http://x/2,2024-01-02,Bo,2,Ann,3",
            "1>2 2>3",
        ),
        ("subject,day,sender_email,recipient_email / hi,1,a@x,b@x / re,2,b@x,c@x", "a@x>b@x b@x>c@x"),
        ("date,subject,from_address,to_address / Mon,hi,a@x,b@x", "a@x>b@x"),
        ("Student,First choice,Second choice / Ann,Bob,Cy / Bob,Cy, / Cy,,", "Ann>Bob Ann>Cy Bob>Cy"),
        ("Who are you?,Whom do you ask? / Ann,Bob / Bob,Cy", "Ann>Bob Bob>Cy"),
        ("respondent,alter,knows / a,b,TRUE / b,a,FALSE", "a>b"),
        ("Bobby,Shelby / Ann,Cy", "Ann>Cy Bobby>Shelby"),
        ("ann,bob,friend,contact / cy,di,friend,contact", "ann>bob cy>di"),
        (",a,b,c / a,0,1,0 / b,0,0,1 / c,?,?,?", "a>b b>c"),
        ("_id,name,_start,_end / 0,Ann,, / 1,Bob,, / ,,0,1", "0>1"),
        ("id,label,source,target / 0,Ann,, / 1,Bob,, / ,,0,1", "0>1"),
        ("user,friend,start,end / a,b,2020,2021 / b,c,2021,2022", "a>b b>c"),
    ],
)
def test_links(load, content, expected):
    if expected is None:  # the id numbers the rows, and names nobody
        assert "--source-column" in refusal(load, content)
        return
    problem = load(content, probability=0.1)
    assert (links(problem), doubts(problem)) == (expected, ())
    assert problem.node_count == len({*expected.replace(">", " ").split()})


@pytest.mark.parametrize("form", ["frame", "parquet", "json"])
def test_a_surveys_header_rows_are_skipped_in_typed_tables_too(save, form):
    text = f"source,target\nWho are you?,Whom do you ask?\n{IMPORT_IDS}\nAnn,Bob\nBob,Cy\n"
    frame = pd.read_csv(save(text))
    given = {"frame": frame, "parquet": frame.to_parquet(), "json": frame.to_json(orient="records")}[form]
    costs = pd.DataFrame({"node": ["", "Ann", "Bob", "Cy"], "cost": ["USD", "1", "2", "3"]})
    problem = distivm.load(given if form == "frame" else save(given), nodes=costs)
    assert (links(problem), by_label(problem, problem.cost)) == (
        "Ann>Bob Bob>Cy",
        {"Ann": 1, "Bob": 2, "Cy": 3},
    )


@pytest.mark.parametrize(("page", "name"), [("utf-8", "Иванова"), ("cp1251", "Иванова"), ("cp1252", "Muñoz")])
def test_the_first_accent_may_stand_far_down(small_blocks, load, page, name):
    problem = load(("source,target\n" + "ann,bob\n" * 700 + f"bob,{name}").encode(page))
    assert links(problem) == f"ann>bob bob>{name}"


def test_utf8_is_never_taken_for_a_code_page(load):
    problem = load("source,target / \u202a1\u202c,\u202a2\u202c / 2,1")
    assert (links(problem), says(problem.notices, "not UTF-8")) == ("1>2 2>1", False)


def test_an_xml_file_names_its_own_encoding(load):
    graph = '<graph edgedefault="directed"><edge source="Paweł" target="b"/></graph>'
    problem = load(f'<?xml version="1.0" encoding="ISO-8859-2"?><graphml>{graph}</graphml>'.encode("latin2"))
    assert links(problem) == "Paweł>b"


def test_nominations_in_other_forms(load):
    assert links(load("id,friend1,friend2 / 1,2,3 / 2,3,. / 3,.,.", format="adjlist")) == "1>2 1>3 2>3"
    frame = pd.DataFrame(
        {"id": [1, 2, 3, 4], "friend1": [2, 3, None, None], "friend2": [3, None, None, None]}
    )
    problem = distivm.load(frame, reverse=True)
    assert (links(problem), problem.node_count) == ("2>1 3>1 3>2", 4)


@pytest.mark.parametrize("sheet", [None, "Edges"])
def test_a_nodexl_workbook(load, sheet):
    vertices = [[None, "Visual Properties"], ["Vertex", "Color"], ["a", "red"]]
    book = workbook(Edges=NODEXL, Vertices=vertices, Misc=[["Valid Edge Visibilities", "x"], ["Show", "y"]])
    assert links(load(book, sheet=sheet)) == "a>b b>c"


def chain(count, start=""):
    return start + " / ".join(f"{node},{node + 1}" for node in range(5, count + 5))


@pytest.mark.parametrize("start", ["", "user_a,user_b / ", "node1,node2 / ", "user,friend / "])
def test_links_whose_direction_nothing_shows(load, start):
    assert says([refusal(load, chain(100, start), probability=0.1)], "--directed", "--undirected")
    assert load(chain(100, start), undirected=False).arc_count == 100
    assert load(chain(100, start), undirected=True).arc_count == 200
    assert load(chain(99, start)).arc_count == 99
    assert load(chain(100, start) + " / 6,5").arc_count == 101


@pytest.mark.parametrize(
    "start", ["source,target / ", "from,to / ", "parent,child / ", "# Directed graph / "]
)
def test_links_whose_direction_is_named(load, start):
    assert load(chain(100, start)).arc_count == 100


def test_probabilities_pairs_and_generated_files_have_a_direction(load, tmp_path):
    assert load(chain(100).replace(" / ", ",0.5 / ") + ",0.5").arc_count == 100
    assert distivm.load([(node, node + 1) for node in range(100)]).arc_count == 100
    distivm.generate(tmp_path / "graph.txt", node_count=10_000, edge_count=100)
    assert distivm.load(tmp_path / "graph.txt").arc_count == 100


@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        ("url,date,who,whom / http://x/1,2024-01-01,a,b / http://x/2,2024-01-02,b,c", "--source-column who"),
        ("1 2 3 / 2 3 4", "--format adjlist"),
        ("Chef,Gehilfe / " + " / ".join(f"p{at % 9},p{at % 7}" for at in range(60)), "--no-header"),
        (",0,1 / 0,5,6 / 1,6,7", "--format matrix"),
        ('source,target / ann,"bob,cy,di" / bob,cy', "--format adjlist"),
        ("source,target / 1.23457E+17,5", "as text"),
        ("source,target,direction / a,b,in / b,c,out", "--directed"),
        ("email,referrer_id / " + " / ".join(f"{user}@x,{user}" for user in range(9)), "--source-column"),
    ],
)
def test_two_meanings_are_refused(load, content, remedy):
    assert remedy in refusal(load, content)


def test_an_empty_cell_is_no_node_without_a_header_either(load):
    assert "--where '2!=NULL'" in refusal(load, "a,NULL / b,c", header=False)
    assert links(load("a,b,NULL / b,NA", format="adjlist")) == "a>b b>NA"


def test_marked_lines_without_a_header_are_counted(load):
    problem = load("#ann bob / #ann cy / bob di")
    assert links(problem) == "bob>di"
    assert says(problem.notices, "skipped 2 comment line(s)")


POLISH = "source,target\nPaweł,Michał\nPaweł,Małgorzata\nMichał,Ola\n"
POLISH_COSTS = "node,cost\nPaweł,1\nMichał,2\nMałgorzata,3\nOla,4\n"


@pytest.mark.parametrize("pages", [("cp1250", "utf-8"), ("utf-8", "cp1250")])
def test_after_a_guess_of_a_code_page_labels_must_match(load, pages):
    files = POLISH.encode(pages[0]), POLISH_COSTS.encode(pages[1])
    assert "--encoding" in refusal(load, *files)
    problem = load(*files, encoding="cp1250")
    assert by_label(problem, problem.cost) == {"Paweł": 1, "Michał": 2, "Małgorzata": 3, "Ola": 4}


def test_so_must_those_of_a_list(load):
    problem = load(POLISH.encode("cp1250"), probability=1)
    assert "--encoding" in refusal(distivm.solve, problem, 1, exclude=["Ola", "Paweł"])


def test_a_right_guess_is_no_warning(load):
    problem = load("source,target\nMüller,José\n".encode("cp1252"), "node,cost / Müller,1 / José,2")
    assert (by_label(problem, problem.cost), doubts(problem)) == ({"Müller": 1, "José": 2}, ())


@pytest.mark.parametrize("people", [("ann", "bob"), ("1", "2")])
def test_a_fee_is_the_cost(load, people):
    first, second = people
    problem = load(f"source,target / {first},{second}", f"customer,fee / {first},900 / {second},20")
    assert by_label(problem, problem.cost) == {first: 900, second: 20}


@pytest.mark.parametrize(("name", "what"), [("rate", "cost"), ("Honorar", "cost"), ("revenue", "benefit")])
def test_a_column_that_may_be_the_cost_or_the_benefit_is_refused(load, tmp_path, name, what):
    other = "cost" if what == "benefit" else "benefit"
    table = f"node,{name},{other} / ann,9,1 / bob,2,1 / cy,2,1"
    problem = load(nodes=table, probability=1)
    stored = distivm.prepare(problem, tmp_path / "store")
    for undecided in (problem, stored):
        assert says([refusal(distivm.solve, undecided, 2)], f"--{what} {name}", f"--{what} unit")
    for source in (problem, tmp_path / "store"):
        assert distivm.solve(distivm.load(source, **{what: "unit"}), 1).seeds == ["ann"]
    named = distivm.solve(distivm.load(problem, **{what: name}), 2 if what == "cost" else 1)
    assert named.seeds == ["bob" if what == "cost" else "ann"]


def test_a_column_that_the_plan_reads_is_no_cost(load):
    problem = load(nodes="node,yes,zone / ann,1,1 / bob,0.5,2 / cy,0.5,2", probability=1)
    assert distivm.solve(problem, 1, acceptance="yes", group="zone").seeds == ["ann"]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("cost,benefit,group / 1,2,hike / 3,4,hike / 5,6,foto", "no column named node"),
        ("cost,benefit,hobby / 1,2,hike / 3,4,hike / 5,6,foto", "no column named node"),
        ("cost,benefit,city / 1,2,Rome / 3,4,Oslo", "no column named node"),
        ("node,price,fee / ann,1,2", "--cost price or --cost fee"),
        ("node,cost,currency / ann,1,USD / bob,2,JPY", "one currency"),
        ("node,benefit / ann,1 / bob,3 / Average,2", "line 4: 'Average' is no node"),
    ],
)
def test_a_node_table_is_refused(load, table, cause):
    assert cause in refusal(load, nodes=table)


def test_only_formulas_that_are_used_need_a_saved_value(load, tmp_path):
    book = openpyxl.Workbook()
    for row in ([], [None, "node", "cost", "benefit"], [None, "ann", 2, "=C3*2"], [None, "Total", "=C3"]):
        book.active.append(row)
    book.save(path := tmp_path / "nodes.xlsx")
    assert "D3 holds a formula with no saved value" in refusal(load, nodes=path.read_bytes())
    problem = load("source,target / ann,ann", path.read_bytes(), benefit="unit")
    assert problem.cost.tolist() == [2]


@pytest.mark.parametrize("other", ["Cafe\u0301", "café", "Café.", "Ｃａｆé", "Café\u200b"])
def test_a_group_in_two_spellings_is_one(load, other):
    problem = load(nodes=f"node,group / ann,Café / bob,{other} / cy,Café", probability=1)
    for group in ("group", {"ann": "Café", "bob": other, "cy": "Café"}):
        (only,) = distivm.solve(problem, 1, group=group).to_dict()["groups"]
        assert only["name"] == "Café"


def test_a_list_with_two_columns_of_labels(load, save):
    known = load("1,2 / 2,3").graph.labels.find
    path = save("id,user_id\n1,3\n")
    assert "'id', 'user_id'" in refusal(seeds_of, path, lambda labels: known(labels) >= 0)
