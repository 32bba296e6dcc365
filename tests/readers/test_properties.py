"""Whatever Python's csv module writes comes back exactly, and no input gives anything but our own error."""

import csv
import io
from contextlib import suppress
from unittest import mock

import pyarrow as pa
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from distivm.errors import InputError
from distivm.files import spreadsheet
from distivm.readers.text import decoding
from tests.readers.reading import edges_of, node_table, seeds_of

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=120)

integers = st.integers(-(10**21), 10**21).map(str) | st.integers(0, 99).map(str)
labels = integers | st.text("07ab é語#%'\",;\t\r\n=+-@{", min_size=1, max_size=6)
PIECES = [
    *'017a,;\t \n\r"#%.-{}[]€',
    *("source,target,p\n", "node,cost\n", "1 2\n", "0.5", "sep=", "nan", "'weight': ", "9" * 20, "\ufeff"),
    *("%%MatrixMarket\n", "*Vertices 2\n", "*Arcs\n", "graph [", "node [ id 1 ]"),
]
garbage = st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=20).map(
    lambda p: "".join(p).encode()
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "input"


def protect(label):
    return spreadsheet.protected(pa.array([label]))[0].as_py()


def as_csv(header, rows, delimiter=",", end="\r\n"):
    body = io.StringIO()
    csv.writer(body, delimiter=delimiter, lineterminator=end, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    return delimiter.join(header) + end + body.getvalue()


@seeded
@given(
    st.lists(st.tuples(labels, labels, st.floats(0, 1)), min_size=1, max_size=8),
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.integers(1, 3),
)
@example([("=\r0", "0", 0.0), *[("0", "0", 0.0)] * 4], ",", "\n", "utf-8", 1)  # its first line is like units
def test_edges_round_trip_wherever_blocks_are_cut(path, edges, delimiter, end, encoding, workers):
    edges = edges * 60
    path.write_bytes(as_csv(["source", "target", "p"], edges, delimiter, end).encode(encoding))
    with mock.patch.object(decoding, "BLOCK_BYTES", 1021):
        assert edges_of(path, workers=workers, decimal=".") == edges


@seeded
@given(st.lists(st.tuples(*[integers | st.text("07", min_size=1)] * 2), min_size=1), st.sampled_from(" \t,"))
def test_digits_are_never_rewritten(path, edges, delimiter):
    path.write_text("".join(f"{source}{delimiter}{target}\n" for source, target in edges))
    assert edges_of(path, count_header=False) == edges


@seeded
@given(st.lists(labels, max_size=6))
def test_result_csv_round_trips(path, seeds):
    rows = [(protect(seed), 1.5, 2.0, 1) for seed in seeds]
    path.write_bytes(as_csv(["node", "cost", "gain", "format_version"], rows).encode("utf-8-sig"))
    assert seeds_of(path) == seeds


@seeded
@given(st.text("'=+-@\t\ra"))
def test_protected_labels_are_no_formulas(label):
    cell = protect(label)
    assert spreadsheet.restore(cell) == label
    assert not cell.startswith(tuple("=+-@\t\r"))


@settings(seeded, max_examples=400)
@given(garbage)
def test_garbage_never_crashes(path, content):
    path.write_bytes(content)
    for reader in (edges_of, node_table, seeds_of):
        with suppress(InputError):
            reader(path)
