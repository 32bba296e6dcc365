"""Excel and OpenDocument workbooks. A sheet becomes text, so that the rules for text hold for it too."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from distivm.errors import InputError, flag
from distivm.files.inputs import HeldInput
from distivm.graph.notices import Notice
from distivm.readers.tables import column_names, columns
from distivm.readers.tables.table import cell_text
from distivm.readers.text.decoding import Text
from distivm.readers.text.dialect import Options
from distivm.readers.text.source import Source

Head = list[list[str]]  # a sheet's first rows

_HEAD_ROWS = 40


@contextmanager
def _decoding(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is no `Exception`
        raise InputError(
            f"{name} cannot be read as a workbook ({error}). It may be damaged, have a password or a stray "
            "cell far from the table, or be another kind of document. Save it again as .xlsx or CSV."
        ) from error


def _has_a_known_role(head: Head) -> bool:
    """Whether a sheet is plainly a graph, a node table or a list."""
    named = {columns.key(cell) for row in head for cell in row}
    leading = {columns.key(row[0]) for row in head}  # further right, `ID` and `Label` may be a link's
    telling = {*column_names.SOURCE, *column_names.COST, *column_names.BENEFIT}
    return len(head[0]) == 1 or bool(named & telling or leading & {*column_names.NODE})


def _named(name: str, sheets: list[str], given: str, notices: list[str]) -> list[str]:
    """Return the sheets that `--sheet` names. It serves all the workbooks of a run, so it may list more."""
    for wanted in ([given], [part.strip() for part in given.split(",")]):
        if found := [sheet for sheet in sheets if sheet.strip().casefold() in map(str.casefold, wanted)]:
            return found
    if given.isdecimal() and 1 <= int(given) <= len(sheets):
        return [sheets[int(given) - 1]]
    if len(sheets) > 1:
        raise InputError(
            f"{flag('sheet', given)}: {name} has no such sheet with cells in it; it has "
            f"{columns.listed(sheets)}.{columns.nearest(given, sheets)} For several workbooks, list a sheet "
            f"of each: {flag('sheet', 'A,B')}."
        )
    notices.append(f"{name} has no sheet {given!r}, so its only one was read.")
    return sheets


def _choose(
    name: str,
    heads: dict[str, Head],
    hidden: set[str],
    options: Options,
    fits: Callable[[Head], bool],
    notices: list[str],
) -> str:
    named = _named(name, list(heads), options.sheet, notices) if options.sheet else []
    visible = [sheet for sheet in heads if sheet not in hidden] or list(heads)
    # A sheet that fits comes first, and then one that is not plainly something else.
    tests = (fits, lambda head: not _has_a_known_role(head))
    pools = ([each for each in sheets if test(heads[each])] for sheets in (named, visible) for test in tests)
    pool = next(filter(None, pools), named or visible)
    if options.role not in ("graph", "nodes"):
        pool = [sheet for sheet in pool if columns.key(sheet) == options.role] or pool
    if len(pool) > 1:
        both = f" To keep your other choice, list both: {flag('sheet', f'{options.sheet},{pool[0]}')}."
        raise InputError(
            f"{name} has several sheets that may be meant: {columns.listed(pool)}. Pass {flag('sheet')}."
            + (both if options.sheet else "")
        )
    if (others := [sheet for sheet in heads if sheet != pool[0]]) and pool[0] not in named:
        text = f"{name}: read the sheet {pool[0]!r}, not {columns.listed(others)}."
        notices.append(Notice(f"{text} To change that, pass {flag('sheet')}."))
    return pool[0]


def _line(row: list[Any]) -> str:
    cells = (" ".join(cell.splitlines()).strip() if type(cell) is str else cell_text(cell) for cell in row)
    return "\t".join(
        '"' + cell.replace('"', '""') + '"' if cell[:1] in ('"', "#", "%") or "\t" in cell else cell
        for cell in cells
    )


def open_sheet(source: Source, options: Options, fits: Callable[[Head], bool]) -> Text:
    """Return the sheet that `--sheet` names, or else the one that `fits`, with a line for each row."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    from distivm.readers.tables.sheet_faults import check_extent, find_faults

    file = source.seekable_file()
    with _decoding(source.name):
        with_formulas = check_extent(source.name, file)
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        listed = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        heads = {}
        for each in listed:
            sheet = book.get_sheet_by_name(each.name)
            if head := [[cell_text(cell) for cell in row] for row in sheet.to_python(nrows=_HEAD_ROWS)]:
                heads[each.name] = head
        if not heads:
            raise InputError(f"{source.name} is empty: none of its sheets has a cell. Name another file.")
        hidden = {each.name for each in listed if each.visible != SheetVisibleEnum.Visible}
        chosen = _choose(source.name, heads, hidden, options, fits, source.notices)
        sheet = sheet if sheet.name == chosen else book.get_sheet_by_name(chosen)
        rows, (above, left) = sheet.to_python(), sheet.start or (0, 0)
        content = "\n" * above + "\n".join(map(_line, rows))
        # A row of totals is skipped, so its formulas do not matter.
        totals = above + len(rows) if columns.key(cell_text(rows[-1][0])) in column_names.TOTALS else None
        found = find_faults(file, chosen, with_formulas)
        faults = [fault._replace(column=fault.column - left) for fault in found if fault.line != totals]
    held = Source(HeldInput(f"{source.name}, sheet {chosen!r}", content.encode("utf-8", "replace")))
    held.notices += source.notices
    return Text(held, None, is_sheet=True, faults=faults)
