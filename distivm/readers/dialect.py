"""What the user may say about an input, checked once."""

import codecs
from dataclasses import dataclass

from distivm.errors import InputError, suggestion

WHITESPACE = " "  # as a delimiter: any run of spaces and tabs
FORMATS = ("text", "mtx", "graphml", "gml", "pajek", "parquet", "arrow")

_FORMAT_ALIASES = {
    **dict.fromkeys(("csv", "tsv", "txt", "edgelist", "snap", "konect"), "text"),
    **dict.fromkeys(("feather", "ipc"), "arrow"),
    "matrix-market": "mtx",
    "net": "pajek",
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

    probability: str | None = None
    source_column: str | int | None = None
    target_column: str | int | None = None
    header: bool | None = None
    count_header: bool | None = None
    delimiter: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    format: str | None = None
    sheet: str | None = None
    workers: int | None = None


def checked_delimiter(text: str | None) -> str | None:
    if text is None:
        return None
    mark = _DELIMITER_NAMES.get(text.lower(), text)
    if len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0':
        raise InputError(f"--delimiter {text!r} is not usable. Give one ASCII character, 'tab' or 'space'.")
    return mark


def checked_encoding(text: str | None) -> str | None:
    if text is None:
        return None
    try:
        "a".encode(text)  # unlike a look-up, this refuses codecs that are not for text
    except (LookupError, ValueError) as error:
        raise InputError(
            f"--encoding {text!r} is not a known encoding. Try utf-8, utf-16, cp1252, cp1251 or gbk."
        ) from error
    return codecs.lookup(text).name


def checked_decimal(text: str | None) -> str | None:
    if text is None:
        return None
    mark = {"point": ".", "dot": ".", "comma": ","}.get(text.lower(), text)
    if mark not in (".", ","):
        raise InputError(f"--decimal {text!r} is not a decimal mark. Give '.' or ','.")
    return mark


def checked_format(text: str | None) -> str | None:
    if text is None or text.lower() == "auto":
        return None
    name = _FORMAT_ALIASES.get(text.lower(), text.lower())
    if name not in FORMATS:
        raise InputError(
            f"--format {text!r} is not a known format.{suggestion(text, FORMATS)} "
            f"Give one of {', '.join(FORMATS)}."
        )
    return name
