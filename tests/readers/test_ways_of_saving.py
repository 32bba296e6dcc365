"""The same edge file, node table and seed list, saved in each ordinary way, read the same."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile

import pyarrow as pa
import pytest

from tests.readers.reading import edges_of, node_table, refusal, seeds_of


def nodes_of(path, **options):
    table = node_table(path, **options)
    return list(zip(table.labels.to_pylist(), table.values["cost"], table.values["benefit"], strict=True))


KINDS = {
    "edges": (
        "source,target,probability\nZoë,Bob Ray,0.5\n007,Zoë,0.125\n7,NA,1\n",
        edges_of,
        [("Zoë", "Bob Ray", 0.5), ("007", "Zoë", 0.125), ("7", "NA", 1.0)],
    ),
    "nodes": (
        "node,cost,benefit\nZoë,1250.5,3\nBob Ray,2,0.25\n007,0,1500\n",
        nodes_of,
        [("Zoë", 1250.5, 3), ("Bob Ray", 2, 0.25), ("007", 0, 1500)],
    ),
    "seeds": ("node,gain\nZoë,1.5\nBob Ray,2\n007,3\n", seeds_of, ["Zoë", "Bob Ray", "007"]),
}


def zipped(text):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("readme.html", "about")
        archive.writestr("__MACOSX/._data.csv", "junk")
        archive.writestr("folder/data.csv", text)
    return buffer.getvalue()


WAYS = {
    "plain": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cr": lambda text: text.replace("\n", "\r"),
    "mixed ends": lambda text: text.replace("\n", "\r\n", 2).rstrip(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "padding": lambda text: text.replace(",", " , "),
    "header case": lambda text: re.sub(".*", lambda line: line[0].upper(), text, count=1),
    "synonyms": lambda text: text.replace("source,target,probability", "From,To,P").replace("node", "Id"),
    "titles": lambda text: "Links from Ann to Bob,,\nExported:,today\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n  \n"),
    "trailing delimiters": lambda text: text.replace("\n", ",\n"),
    "quotes": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "reversed": lambda text: re.sub(".+", lambda line: ",".join(line[0].split(",")[::-1]), text),
    "notes": lambda text: text.replace("\n", ',"a ""note"",\nin two lines"\n').replace(
        "\nin two lines", "", 1
    ),
    "index": lambda text: "," + text.rstrip().replace("\n", "\n5,"),
    "header again": lambda text: re.sub(r"\A(.*\n)(.*\n)", r"\1\2\1", text),
    "gzip in two members": lambda text: gzip.compress(text[:9].encode()) + gzip.compress(text[9:].encode()),
    "bz2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "zstd": lambda text: pa.compress(text.encode(), "zstd", asbytes=True),
    "zip": zipped,
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", KINDS)
def test_saved_another_way(save, kind, way):
    text, reader, expected = KINDS[kind]
    assert reader(save(WAYS[way](text))) == expected


@pytest.mark.parametrize("way", ["plain", "bz2", "zip"])
@pytest.mark.parametrize("kind", KINDS)
def test_standard_input(monkeypatch, kind, way):
    text, reader, expected = KINDS[kind]
    data = WAYS[way](text)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data.encode() if way == "plain" else data)))
    assert reader("-") == expected
    assert not sys.stdin.closed


@pytest.mark.parametrize("kind", KINDS)
def test_a_code_page_is_guessed_or_named(save, kind):
    text, reader, expected = KINDS[kind]
    path = save(text.encode("cp1252"))
    assert reader(path) == expected
    assert reader(path, encoding="cp1252") == expected
    assert reader(save(text), encoding="cp1252") == expected  # the flag was meant for another file


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \r\n", "is empty"),
        (bytes(range(256)) * 8, "binary"),
        (gzip.compress(b"node,cost,source,target\n" + b"1,2,3,4\n" * 999)[:-12], "cut-off gzip"),
        (zipped("a,b\n")[:-30], "cut-off zip"),
        (b"PAR1\x15\x04 and no more", "not a whole Parquet file"),
        (b"\xd0\xcf\x11\xe0", "workbook"),
        (b"<!DOCTYPE html>\n<html>", "web page"),
        (b"x" * (5 << 20), "line 1 is longer than the limit of 1,048,576 bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("kind", KINDS)
def test_what_is_no_table_is_refused(save, kind, content, cause):
    message = refusal(KINDS[kind][1], save(content))
    assert cause in message
    assert "input.txt" in message
