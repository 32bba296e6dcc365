"""Each format is read back by a library that did not write it."""

import csv
import json
import os
import subprocess
import sys

import openpyxl
import polars
import pyarrow as pa
import pytest
from python_calamine import CalamineWorkbook

from distivm.errors import InputError
from distivm.files import results
from distivm.files.results import write_table
from tests.executors.support import ROOT

UNSAFE = ["@rio", "=1+1", "-5", "+44", "'tis", "\tx"]
LABELS = [
    "007",
    *UNSAFE,
    "1e5",
    "{=A1}",
    "http://a.b",
    'a,"b"\nc',
    " Zoë 😀 ",
    "<r>&</r>",
    "_x0041_",
    "\x1b[0m",
]
ROWS = [{"node": label, "chance": number / 8} for number, label in enumerate(LABELS)]


def csv_rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return [{"node": row["node"], "chance": float(row["chance"])} for row in csv.DictReader(file)]


def workbook_rows(path):
    header, *rows = CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()
    return [dict(zip(header, row, strict=True)) for row in rows]


READERS = {
    ".csv": csv_rows,
    ".json": lambda path: json.loads(path.read_text())["rows"],
    ".parquet": lambda path: polars.read_parquet(path).to_dicts(),
    ".xlsx": workbook_rows,
}


@pytest.mark.parametrize("suffix", READERS)
@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.dictionary(pa.int32(), pa.string())])
@pytest.mark.parametrize("rows", [ROWS, []], ids=["rows", "empty"])
def test_a_table_comes_back(tmp_path, monkeypatch, caplog, suffix, kind, rows):
    monkeypatch.setattr(results, "_BATCH_ROWS", 4)
    if suffix == ".csv":  # the next test has the labels that it changes
        rows = [row for row in rows if row["node"] not in UNSAFE]
    table = pa.Table.from_pylist(rows, pa.schema({"node": kind, "chance": pa.float64()}))
    write_table(table, path := tmp_path / f"t{suffix}")
    assert READERS[suffix](path) == rows
    assert not caplog.text


def test_a_csv_says_where_it_puts_apostrophes(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(results, "_BATCH_ROWS", 4)
    write_table(pa.Table.from_pylist(ROWS), path := tmp_path / "t.csv")
    assert [row["node"] for row in csv_rows(path)] == ["'" * (label in UNSAFE) + label for label in LABELS]
    (message,) = caplog.messages
    assert "apostrophe before 6 labels, such as '@rio'" in message
    assert ".xlsx, .json and .parquet" in message


def test_a_workbook_holds_labels_as_text(tmp_path):
    write_table(pa.Table.from_pylist(ROWS), path := tmp_path / "t.xlsx")
    book = openpyxl.load_workbook(path)
    cells = book.active["A"][1:]
    assert {(cell.data_type, cell.number_format, cell.hyperlink) for cell in cells} == {("s", "@", None)}
    assert book.custom_doc_props["format_version"].value == 1


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (pa.nulls(2**20), "1,048,575 rows under its header, not 1,048,576"),
        (["x" * 32_768], "32,767 characters, but .* has 32,768"),
        (["😀" * 16_384], "32,767 characters, but .* has 32,768"),
    ],
    ids=["rows", "letters", "surrogates"],
)
def test_what_excel_would_cut_short_is_refused(tmp_path, column, message):
    with pytest.raises(InputError, match=f"{message}. Write .csv or .parquet"):
        write_table(pa.table({"node": column}), tmp_path / "t.xlsx")
    assert not os.listdir(tmp_path)


def test_the_longest_label_fits(tmp_path):
    write_table(pa.table({"node": ["é" * 32_767]}), tmp_path / "t.xlsx")
    assert workbook_rows(tmp_path / "t.xlsx") == [{"node": "é" * 32_767}]


def test_a_user_sees_the_notice_with_no_logging_set_up(tmp_path):
    (tmp_path / "edges.csv").write_text("source,target,p\n@rio,a,1\n@rio,b,1\n")
    program = (
        "import pyarrow, sys; from distivm.cli import main; from distivm.files.results import write_table\n"
        "write_table(pyarrow.table({'node': ['@rio']}), 'python.csv')\n"
        "sys.argv = 'distivm solve edges.csv --budget 1 --json -o seeds.csv'.split(); main()"
    )
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert json.loads(done.stdout)["seeds"][0]["node"] == "@rio"
    for name in ("python.csv", "seeds.csv"):
        assert done.stderr.count(f"{name} has an apostrophe before the label '@rio'") == 1
