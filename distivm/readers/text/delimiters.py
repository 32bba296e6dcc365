"""Split single lines into cells, and find the delimiter that does so. `splitting` does whole blocks."""

import re
from collections.abc import Sequence
from functools import cache

from distivm.readers.text.dialect import WHITESPACE

DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)  # rarest within a label first
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?%?|[+-]?(nan|inf)", re.IGNORECASE)


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    if delimiter == WHITESPACE:
        return re.compile(r'"((?:[^"]|"")*+)"(?![^ \t])|([^ \t]+)')
    mark, pad = re.escape(delimiter), " *+" if delimiter == "\t" else r"[ \t]*+"
    return re.compile(rf'{mark}{pad}(?:"((?:[^"]|"")*+)"{pad}(?![^{mark}])|([^{mark}]*))')


def split(text: str, delimiter: str) -> list[str]:
    """Split one line as the kernel would."""
    if '"' not in text:
        if delimiter == WHITESPACE:
            return [cell for cell in text.replace("\t", " ").split(" ") if cell]
        return [cell.strip(" \t") for cell in text.split(delimiter)]
    cells = _cell_pattern(delimiter).findall(delimiter + text)
    return [quoted.replace('""', '"') or bare.rstrip(" \t") for quoted, bare in cells]


def trimmed(cells: list[str]) -> list[str]:
    """Drop the empty cells that trailing delimiters leave."""
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def is_number(cell: str) -> bool:
    return cell.isdecimal() or bool(_NUMBER.fullmatch(cell))


def _has_decimal_comma(words: list[str]) -> bool:
    """Whether the only comma of a line such as `ann bob 0,5` is in its number."""
    return len(words) == 3 and bool(re.fullmatch(r"[^,;|]+ \d+,\d+%?", " ".join(words)))


def delimiter_of(texts: Sequence[str], likely: str | None = None) -> str:
    """Return the delimiter that divides most of these lines, trying the `likely` one first."""
    if likely and 2 * sum(len(split(text, likely)) > 1 for text in texts) > len(texts):
        return likely
    words = [split(text, WHITESPACE) for text in texts]
    if all(row and all(map(str.isdecimal, row[:2])) and all(map(is_number, row)) for row in words):
        return WHITESPACE  # KONECT mixes tabs with spaces
    with_commas = [row for row in words if "," in "".join(row)]
    if with_commas and "\t" not in "".join(texts) and all(map(_has_decimal_comma, with_commas)):
        return WHITESPACE
    for delimiter in DELIMITERS:
        rows = [trimmed(split(text, delimiter)) for text in texts]
        if delimiter == "\t" and any("" in row[:2] for row in rows) and len(set(map(len, words))) == 1:
            continue  # tabs that only line the columns up
        if 2 * sum(len(row) > 1 for row in rows) >= len(rows):
            return delimiter
    return WHITESPACE
