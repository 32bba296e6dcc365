"""Workbooks and archives: the right sheet or file is taken, and what would exhaust the machine is refused."""

import gzip
import io
import tarfile
import zipfile

import openpyxl
import pandas as pd
import pytest

from tests.readers.reading import by_label, chances, links, refusal, says, seeds_of

EDGES = [["source", "target", "probability"], ["007", 7, 0.125], [7, "@rio", 1]]
NODES = [["Fees for May", None], [None, None], ["node", "cost"], ["007", 1.234], [7, 2], ["@rio", 3]]
OTHER = [["source", "target"], ["a", "b"]]


def workbook(engine="openpyxl", **sheets):
    with pd.ExcelWriter(file := io.BytesIO(), engine=engine) as writer:
        for name, rows in sheets.items():
            pd.DataFrame(rows, dtype=object).to_excel(writer, sheet_name=name, header=False, index=False)
    return file.getvalue()


def tar(files):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:bz2") as archive:
        for name, text in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
    return file.getvalue()


def zipped(files):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return file.getvalue()


@pytest.mark.parametrize("engine", ["openpyxl", "odf"])
def test_one_workbook_holds_the_graph_the_table_and_a_list(load, save, engine):
    book = workbook(engine, People=NODES, Links=EDGES, Seeds=[["007"], [7]])
    problem = load(book, book)
    assert chances(problem) == {("007", "7"): 0.125, ("7", "@rio"): 1}
    assert by_label(problem, problem.cost) == {"007": 1.234, "7": 2, "@rio": 3}
    assert says(problem.notices, "read the sheet 'Links'")
    assert seeds_of(save(workbook(engine, Links=EDGES, Seeds=[["007"], [7]]))) == ["007", "7"]


def test_rival_sheets_need_a_name(load):
    book = workbook(May=EDGES, June=OTHER)
    assert says([refusal(load, book)], "'May', 'June'", "--sheet")
    assert links(load(book, sheet="June")) == "a>b"
    assert "Did you mean 'June'?" in refusal(load, book, sheet="Jun")
    fees = workbook(Old=[["node", "cost"], ["a", 9]], New=[["node", "cost"], ["a", 1], ["b", 2]])
    assert load(book, fees, sheet="June,New").cost.tolist() == [1, 2]


def test_a_stray_cell_in_a_far_corner_is_refused(load):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(file := io.BytesIO())
    assert "over the limit of 50,000,000 cells" in refusal(load, file.getvalue())


@pytest.mark.parametrize("pack", [tar, zipped])
@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"g/README.g": "about", "g/meta.g": "name: g", "g/out.g": "% sym unweighted\n1 2\n"}, "1>2 2>1"),
        ({"readme.html": "about", "g.nodes": "1,a\n2,b\n", "g.edges": "1,2\n"}, "1>2"),
    ],
)
def test_an_archive_as_konect_and_network_repository_ship_it(load, pack, files, expected):
    problem = load(pack(files))
    assert links(problem) == expected
    assert says(problem.notices, "did not read")


@pytest.mark.parametrize("pack", [tar, zipped])
def test_rival_files_in_an_archive_are_named(load, pack):
    assert "a.csv, b.csv" in refusal(load, pack({"a.csv": "1,2\n", "b.csv": "2,3\n"}))


@pytest.mark.parametrize("pack", [tar, zipped, lambda files: gzip.compress(files["e"].encode())])
def test_unpacking_has_a_limit(load, monkeypatch, pack):
    packed = pack({"e": "1,2\n" * 500_000})
    assert links(load(packed)) == "1>2"
    monkeypatch.setattr("distivm.readers.text.source.ALWAYS_UNPACKED", 1 << 20)
    assert "unpacks to more than the limit, which is 1 MiB" in refusal(load, packed)
