"""What the user may say about an input, checked once."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, replace
from encodings.aliases import aliases
from typing import Any

from distivm.errors import InputError, flag, suggestion

WHITESPACE = " "  # as a delimiter: any run of spaces and tabs
_NETWORK_FORMATS = ("mtx", "graphml", "gml", "pajek", "gexf", "matrix", "adjlist", "metis")
FORMATS = ("text", "parquet", "arrow", "json", *_NETWORK_FORMATS)

_FORMAT_ALIASES = {
    **dict.fromkeys(("csv", "tsv", "txt", "edgelist", "snap", "konect"), "text"),
    **dict.fromkeys(("feather", "ipc"), "arrow"),
    "matrix-market": "mtx",
    "net": "pajek",
    "node-link": "json",
    "adjacency-matrix": "matrix",
    "adjacency-list": "adjlist",
}
_DELIMITER_NAMES = {
    **dict.fromkeys(("space", "whitespace"), WHITESPACE),
    **dict.fromkeys(("tab", "\\t"), "\t"),
    "comma": ",",
    "semicolon": ";",
    "pipe": "|",
}


@dataclass(frozen=True)
class Options:
    """None leaves a matter to be settled from the input."""

    # None judges the columns by their names and values. "column" or a column's name insists on one, and ""
    # ignores them all.
    probability: str | None = None
    source_column: str | int | None = None
    target_column: str | int | None = None
    header: bool | None = None
    count_header: bool | None = None
    delimiter: str | None = None
    likely_delimiter: str | None = None  # another file's, which serves this one if it fits
    encoding: str | None = None
    decimal: str | None = None
    format: str | None = None
    sheet: str | None = None
    workers: int | None = None
    reverse: bool = False  # the builder will flip every arc
    role: str = ""  # the option that named the input, such as "graph" or "nodes"


def table_options(given: Mapping[str, Any], role: str) -> Options:
    """Return those of the user's options that describe every file, and not the graph's alone."""
    return checked_options(role=role, **{name: given.get(name) for name in ("encoding", "decimal", "sheet")})


def checked_options(**given: Any) -> Options:
    """Return the options with each value checked, and spelt in the one way that the readers know."""
    options = Options(**given)
    return replace(
        options,
        delimiter=checked_delimiter(options.delimiter),
        encoding=checked_encoding(options.encoding),
        decimal=checked_decimal(options.decimal),
        format=checked_format(options.format),
        sheet=None if options.sheet is None else str(options.sheet),
    )


def checked_delimiter(text: str | None) -> str | None:
    if text is None:
        return None
    mark = _DELIMITER_NAMES.get(text.lower(), text)
    if len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0':
        raise InputError(
            f"{flag('delimiter', text)} is not usable. Give one ASCII character, 'tab' or 'space'."
        )
    return mark


def checked_encoding(text: str | None) -> str | None:
    if text is None:
        return None
    try:
        "a".encode(text)  # unlike a look-up, this refuses codecs that are not for text
    except (LookupError, ValueError) as error:
        raise InputError(
            f"{flag('encoding', text)} is not a known encoding. Try utf-8, utf-16, cp1252, cp1251 or gbk."
        ) from error
    name = codecs.lookup(text).name.removesuffix("-sig").replace("-", "_")
    return aliases.get(name, name)  # as charset-normalizer spells it


def checked_decimal(text: str | None) -> str | None:
    if text is None:
        return None
    mark = {"point": ".", "dot": ".", "comma": ","}.get(text.lower(), text)
    if mark not in (".", ","):
        raise InputError(f"{flag('decimal', text)} is not a decimal mark. Give '.' or ','.")
    return mark


def checked_format(text: str | None) -> str | None:
    if text is None or text.lower() in ("auto", "xlsx", "xls", "ods"):  # a workbook is never mistaken
        return None
    name = _FORMAT_ALIASES.get(text.lower(), text.lower())
    if name not in FORMATS:
        raise InputError(
            f"{flag('format', text)} is not a known format.{suggestion(text, FORMATS)} Give one of "
            f"{', '.join(FORMATS)}."
        )
    return name
