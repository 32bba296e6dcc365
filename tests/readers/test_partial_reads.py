"""Files of which only a part could be read: each is read whole, or refused."""

import openpyxl
import pytest
import xlsxwriter
from odf import opendocument, table, text
from scipy import sparse

import distivm
from tests.readers.reading import chances, doubts, links, refusal, says


def test_pajek_relations_are_named(load):
    start = '*Vertices 3 / *Arcs :1 "likes" / 1 2 / '
    for rest in ('*Arcs :2 "dislikes" / 2 3', '*Edges:2 "dislikes" / *Arcs / 2: 2 3'):
        assert "--where 'relation!=dislikes'" in refusal(load, start + rest)
        assert links(load(start + rest, where="relation=likes")) == "1>2"
        assert links(load(start + rest, where="all")) == "1>2 2>3"
    assert not doubts(load(start + "*Arcs :1 / 2 3"))


def test_a_count_that_nothing_bears_out_is_refused(load):
    matrix = "%%MatrixMarket matrix coordinate pattern general / 2000000000 2000000000 1 / 1 2"
    for content in ("*Vertices 2000000000", matrix):
        assert "declares 2,000,000,000 nodes" in refusal(load, content)
    assert "declares" in refusal(distivm.load, sparse.coo_array((2 * 10**9, 2 * 10**9)))


@pytest.mark.parametrize("start", ["", "# made by a tool / ", "% 3 nodes / "])
def test_lists_between_colons(load, start):
    assert links(load("# tool / # GMT today / 0:1:2: / 1: / 2:4:")) == "0>1 0>2 2>4"
    content = start + "0:1:2: / 1: / 2:4:"
    assert "--format adjlist" in refusal(load, content)
    assert links(load(content, format="adjlist")) == "0>1 0>2 2>4"


@pytest.mark.parametrize("content", ["a,a", "*Vertices 2"])
def test_no_links_is_a_warning(load, content):
    assert says(load(content).warnings, "no links")


@pytest.mark.parametrize("start", ["# by hand / ", "/* two / lines */ / ", "// one / ", ""])
def test_dot_is_known_behind_a_comment(load, start):
    for opening in ("digraph G {", 'strict Digraph "a, b" / {'):
        assert "Graphviz DOT" in refusal(load, f"{start}{opening} / a -> b; / }}")


@pytest.mark.parametrize(
    ("row", "named"),
    [
        (["=A2", "=B2", None], "A3 holds a formula with no saved value; B3"),
        (["#N/A", "#REF!", None], "A3 holds the error #N/A; B3 holds the error #REF!"),
        (["b", "#N/A", 0.5], "B3 holds the error"),
        (["b", "c", "=1/2"], "C3 holds a formula"),
    ],
)
def test_void_cells_are_named(tmp_path, row, named):
    book = openpyxl.Workbook()
    book.active.append(["=1+1"])
    sheet = book.create_sheet("links")
    for cells in (["source", "target", "p"], ["a", "b", 0.5], row):
        sheet.append(cells)
    book.save(path := tmp_path / "g.xlsx")
    assert named in refusal(distivm.load, path)


@pytest.mark.parametrize("saved", [0, 0.25])
def test_a_formula_saved_as_zero(tmp_path, saved):
    with xlsxwriter.Workbook(path := tmp_path / "g.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["source", "target", "p"])
        sheet.write_row(1, 0, ["a", "b"])
        sheet.write_formula(1, 2, "=1/4", None, saved)
    if saved:
        assert chances(distivm.load(path)) == {("a", "b"): 0.25}
    else:
        assert "C2 holds a formula" in refusal(distivm.load, path)
        assert links(distivm.load(path, probability=0.1)) == "a>b"  # the column is then not used


def test_a_formula_of_an_open_document(tmp_path):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="links")
    for cells in (["source", "target"], ["a", "b"], ["=A2", "=B2"]):
        sheet.addElement(row := table.TableRow())
        for cell in cells:
            if cell.startswith("="):
                row.addElement(table.TableCell(formula=f"of:{cell}"))
            else:
                row.addElement(filled := table.TableCell(valuetype="string"))
                filled.addElement(text.P(text=cell))
    book.spreadsheet.addElement(sheet)
    book.save(path := tmp_path / "g.ods")
    assert "row 3, column 1 holds a formula" in refusal(distivm.load, path)


def test_a_far_cell_of_an_open_document_is_refused(tmp_path):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="links")
    for gap in (1, 16_000):
        sheet.addElement(row := table.TableRow())
        row.addElement(table.TableCell(numbercolumnsrepeated=gap))
        row.addElement(table.TableCell(valuetype="float", value=1))
        sheet.addElement(empty := table.TableRow(numberrowsrepeated=500_000))
        empty.addElement(table.TableCell())
    book.spreadsheet.addElement(sheet)
    book.save(path := tmp_path / "g.ods")
    assert "stray cell" in refusal(distivm.load, path)
