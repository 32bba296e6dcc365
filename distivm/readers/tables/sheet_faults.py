"""What calamine does not tell of a workbook, found in its XML: a vast extent, and cells with no value."""

import re
import zipfile
from collections.abc import Iterator
from typing import IO
from xml.etree import ElementTree

from distivm.errors import InputError
from distivm.readers.text.decoding import Fault

MOST_CELLS = 50_000_000  # calamine holds 32 bytes for each cell between the first and the last, even if empty

# A cell of an .xlsx that holds an error or a formula: its attributes, any formula, and any value.
_CELL = re.compile(rb'<c ((?=[^>]*(?:t="e"|><f[ >]))[^>]*)>(<f[^>]*/>|<f[^>]*>[^<]*</f>)?(?:<v>([^<]*)</v>)?')


def _column_number(letters: bytes) -> int:
    return sum(26**at * (code - ord("A") + 1) for at, code in enumerate(letters[::-1]))


def check_extent(name: str, file: IO[bytes]) -> set[str]:
    """Refuse a stray cell in a far corner, for which calamine would ask for too much memory, and abort.

    Returns the paths of the sheets that hold formulas or errors, so that no other is searched again.
    """
    with_formulas: set[str] = set()
    if not zipfile.is_zipfile(file):
        return with_formulas
    with zipfile.ZipFile(file) as archive:
        for path in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]*\.xml", path):
                continue
            width, height, rest = 26, 1, b""
            with archive.open(path) as sheet:
                while piece := sheet.read(1 << 22):
                    piece, rest = rest + piece, piece[-64:]
                    if b"</f>" in piece or b't="e"' in piece:
                        with_formulas.add(path)
                    height = max([height, *map(int, re.findall(rb' r="[A-Z]*(\d{4,9})"', piece[-4096:]))])
                    for letters in set(re.findall(rb' r="([A-Z]{2,3})\d+"[^>/]*>', piece)):
                        width = max(width, _column_number(letters))
                    if width > 26:
                        height = max([height, *map(int, re.findall(rb' r="[A-Z]+(\d{1,9})"', piece))])
            if width * height > MOST_CELLS:
                raise InputError(
                    f"{name} has a sheet of {height:,} rows by {width:,} columns, over the limit of "
                    f"{MOST_CELLS:,} cells. Delete stray cells far from the table, or save the sheet as CSV."
                )
    return with_formulas


def find_faults(file: IO[bytes], sheet: str, with_formulas: set[str]) -> Iterator[Fault]:
    """In .xls and .xlsb, which are no XML, such a cell cannot be told from an empty one."""
    file.seek(0)
    if file.read(2) != b"PK":  # an .xls may hold a zip archive, such as its theme, but begins otherwise
        return
    with zipfile.ZipFile(file) as archive:
        if "content.xml" in archive.namelist():
            yield from _in_open_document(archive.read("content.xml"), sheet)
        elif with_formulas:
            yield from _in_excel(archive, sheet, with_formulas)


def _in_excel(archive: zipfile.ZipFile, sheet: str, with_formulas: set[str]) -> Iterator[Fault]:
    book = archive.read("xl/workbook.xml")
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    files = {link.get("Id"): link.get("Target", "").rpartition("/")[2] for link in links}
    entry = next(
        each for each in ElementTree.fromstring(book).iterfind(".//{*}sheet") if each.get("name") == sheet
    )
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    if (path := f"xl/worksheets/{files[link]}") not in with_formulas:
        return
    # A program that cannot work formulas out saves 0 or nothing, and leaves the work to whoever opens it.
    is_stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', book))
    for cell in _CELL.finditer(archive.read(path)):
        attributes, value = cell[1].decode(), (cell[3] or b"").decode()
        if not (place := re.search(r'\br="([A-Z]+)(\d+)"', attributes)):
            continue
        at = int(place[2]), _column_number(place[1].encode()) - 1
        if 't="e"' in attributes:
            yield Fault(*at, f"{place[1]}{place[2]} holds the error {value}")
        elif value in ("", "0") if is_stale else not value and 't="str"' not in attributes:
            yield Fault(*at, f"{place[1]}{place[2]} holds a formula with no saved value")


def _in_open_document(content: bytes, sheet: str) -> Iterator[Fault]:
    if b":formula=" not in content:
        return

    def attributes(element: ElementTree.Element) -> dict[str, str]:
        return {key.rpartition("}")[2]: value for key, value in element.items()}

    tables = ElementTree.fromstring(content).iterfind(".//{*}table")
    table = next(table for table in tables if attributes(table).get("name") == sheet)
    line = 1
    for row in table.iterfind(".//{*}table-row"):
        column = 1
        for cell in row:
            known, place = attributes(cell), f"row {line}, column {column}"
            if "formula" in known and known.get("value-type") == "error":
                yield Fault(line, column - 1, f"{place} holds the error {''.join(cell.itertext())}")
            elif "formula" in known and "value-type" not in known and not len(cell):
                yield Fault(line, column - 1, f"{place} holds a formula with no saved value")
            column += int(known.get("number-columns-repeated", 1))
        line += int(attributes(row).get("number-rows-repeated", 1))
