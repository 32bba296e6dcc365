"""Which of a log's columns hold the item, the node and the time. Where two may, the log is refused."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from distivm.errors import InputError, flag, suggestion
from distivm.options.learning import LogSettings
from distivm.readers.logs.time_columns import OTHER_DATES, found_roles, given_roles, role_of
from distivm.readers.tables import columns
from distivm.readers.tables.column_names import (
    LOG_DESCRIPTIONS,
    LOG_DETAILS,
    LOG_EVENT_TIMES,
    LOG_ITEM,
    LOG_NODE,
    LOG_PERIODS,
    LOG_TIME,
    Ranks,
)
from distivm.readers.tables.headers import Row
from distivm.readers.tables.statuses import status_judge
from distivm.readers.tables.table import Table, flag_value, is_row_number, sampled
from distivm.readers.values.times import ABSENT, Roles, is_time

_OPTIONS = {"time": "time_column", "node": "log_node_column", "item": "item_column"}


class LogColumns(NamedTuple):
    node: int
    item: int | None  # a single campaign has none
    time: Roles


def _ranks(what: str, names: Sequence[str]) -> Ranks:
    """A column of e-mail addresses is likelier the node than `name` or `id`, which may be an order's."""
    if what != "node":
        return LOG_TIME if what == "time" else LOG_ITEM
    addresses = (key for key in map(columns.key, names) if re.fullmatch("[a-z]*email(address|billing)?", key))
    return (*LOG_NODE, ((*addresses, "name", "id"),))


def _usual_names(what: str, names: Sequence[str]) -> set[str]:
    return {name for rank in _ranks(what, names) for family in rank for name in family}


def _given(settings: LogSettings, what: str, names: Sequence[str] = ()) -> list[str | int]:
    """Return the columns that an option names. Commas divide those of the time, unless a name holds them."""
    value = getattr(settings, _OPTIONS[what])
    values = [] if value is None else list(value) if isinstance(value, tuple | list) else [value]
    if what != "time":
        return values
    whole = [[each] if not isinstance(each, str) or each in names else each.split(",") for each in values]
    return [part.strip() if len(parts) > 1 else part for parts in whole for part in parts]


def is_header(cells: Sequence[str], settings: LogSettings) -> bool:
    """Whether a row names a node and a time. A column that is given by its number is no name."""
    keys = {key for key in map(columns.key, cells) if key and not key.isdecimal()}
    keys |= {"time" for key in keys if re.fullmatch(r"[a-z]+(date|datum|timestamp)", key)}
    return all(
        keys
        & {*_usual_names(what, cells), *(columns.key(str(each)) for each in _given(settings, what, cells))}
        for what in ("node", "time")
    )


def heads_the_log(rows: list[Row], settings: LogSettings, graph_has_header: bool | None, name: str) -> bool:
    """Whether a first row of unknown words is a header. An adoption has a time where the time belongs."""
    first, numbers = rows[0], [str(each).removeprefix("column ") for each in _given(settings, "time")]
    if cells := [
        first[int(each) - 1] for each in numbers if each.isdecimal() and 0 < int(each) <= len(first)
    ]:
        has_time = any(is_time(cell) or re.match(ABSENT, cell) for cell in cells)
    else:
        has_time = settings.time_column is None and any(map(is_time, first))
    # pandas heads the columns of a frame that has no names 0, 1, 2 and so on.
    names = [cell for cell in first if cell]
    is_numbering = len(names) > 2 and names == [str(at) for at in range(len(names))]
    if not has_time or not (is_numbering if graph_has_header is None else graph_has_header):
        return not has_time
    if is_numbering and any(re.search(r"[^\W\d]|\d{4}", cell) for row in rows[1:2] for cell in row):
        return True  # the next row holds more than small numbers
    raise InputError(
        f"{name}: its first row, {columns.listed(first)}, may be a header or an adoption. Pass "
        f"{flag('log_header', True)} or {flag('log_header', False)}."
    )


def _titles(table: Table, chosen: Sequence[int]) -> str:
    if all(table.names[at] for at in chosen):
        return columns.listed([table.names[at] for at in chosen])
    return ", ".join(str(at + 1) for at in chosen)


def _missing(table: Table, what: str, free: Sequence[str]) -> InputError:
    if not any(table.names):
        return InputError(
            f"{table.name} has no header; its first row reads {columns.listed(table.sample[0])}. "
            "Begin it with the header item,node,time, or give each column's number with "
            f"{', '.join(map(flag, _OPTIONS.values()))}."
        )
    hint = next(filter(None, (suggestion(name, [what]) for name in free if name)), "")
    return InputError(
        f"{table.name} has no column named {what}; its first row reads {columns.listed(table.names)}.{hint} "
        f"Begin it with the header item,node,time, or name the column with {flag(_OPTIONS[what])}."
    )


def _competing(table: Table, what: str, rivals: Sequence[int], otherwise: str = "") -> InputError:
    flags = " or ".join(flag(_OPTIONS[what], flag_value(table, at)) for at in rivals[:4])
    return InputError(
        f"{table.name}: {'any of ' if len(rivals) > 1 else ''}{_titles(table, rivals)} may be the {what}. "
        f"Pass {flags}{otherwise}."
    )


def _by_name(table: Table, what: str, free: Sequence[str]) -> int | None:
    for rank in _ranks(what, free):
        found = [at for family in rank if (at := columns.find(free, family, table.name)) is not None]
        if len(found) > 1:
            raise _competing(table, what, sorted(found))
        if found:
            return found[0]
    return None


def _may_be_item(table: Table, column: int) -> bool:
    """Whether a column of an unknown name is no amount, time, status or detail of the person."""
    key, cells = columns.key(table.names[column]), sampled(table, column)
    people = _usual_names("node", table.names)
    if key in people or key.endswith(LOG_DETAILS) or status_judge(table, column) or role_of(table, column):
        return False
    return bool(cells) and not all(
        re.fullmatch(r"-?\d*[.,]\d+|(?i:true|false|yes|no)", cell) for cell in cells
    )


def choose_columns(table: Table, settings: LogSettings, notices: list[str]) -> LogColumns:
    """Hand out each column once: first those that options name, then the others by their names."""
    is_single = settings.item_column is not None and str(settings.item_column).lower() == "none"
    named = {
        what: [columns.choose(table.names, each, option, table.name) for each in given]
        for what, option in _OPTIONS.items()
        if (given := _given(settings, what, table.names)) and not (what == "item" and is_single)
    }
    used = [column for chosen in named.values() for column in chosen]
    if len(set(used)) < len(used):
        flags = ", ".join(map(flag, _OPTIONS.values()))
        raise InputError(f"Two of {flags} name the same column. Give each its own.")

    def free() -> list[int]:
        return [at for at in range(len(table.names)) if at not in used and not is_row_number(table, at)]

    def free_names() -> list[str]:
        """`Item #` is not the name `item`: it may only number an order's lines."""
        names = (re.sub(r"(?i)^(item|product) ?#$", r"\1 no", name) for name in table.names)
        return ["" if at in used else name for at, name in enumerate(names)]

    def take(what: str, *chosen: int) -> None:
        used.extend(chosen)
        if len(chosen) > 1:
            notices.append(f"{table.name}: joined the columns {_titles(table, sorted(chosen))} as the time.")
        elif columns.key(table.names[chosen[0]]) != what:
            notices.append(f"{table.name}: took the column {table.names[chosen[0]]!r} as the {what}.")

    def label(what: str) -> int | None:
        if what in named:
            return named[what][0]
        if (column := _by_name(table, what, free_names())) is not None:
            take(what, column)
        return column

    if "time" in named:
        time = given_roles(table, named["time"])
    else:
        main = _main_time(table, free(), free_names())
        time = found_roles(table, main, [at for at in free() if at != main])
        take("time", *time.values())
    if (node := label("node")) is None:
        raise _missing(table, "node", free_names())
    item = None if is_single else label("item")

    unused = [at for at in free() if table.names[at] or not any(table.names)]
    if item is None and not is_single:
        columns.refuse_misspelling(
            free_names(), "item", table.name, f"Rename it, or pass {flag('item_column')}."
        )
        if rivals := [at for at in unused if _may_be_item(table, at)]:
            raise _competing(
                table, "item", rivals, f", or {flag('item_column', 'none')} for a single campaign"
            )
        notices.append(f"{table.name} has no item column, so it is read as a single campaign.")
    elif item is not None and "item" not in named and columns.key(table.names[item]) in LOG_DESCRIPTIONS:
        ids = [at for at in unused if columns.words(table.names[at])[-1:] == ["id"]]
        if rivals := [at for at in ids if _may_be_item(table, at)]:
            raise _competing(table, "item", sorted([item, *rivals]))
    if unused:
        notices.append(f"{table.name}: ignored the column(s) {_titles(table, unused)}.")
    return LogColumns(node, item, time)


def _main_time(table: Table, free: Sequence[int], free_names: Sequence[str]) -> int:
    """Return the column with a usual name for the time; or else the only one of dates, or of years."""
    main = _by_name(table, "time", free_names)
    # When someone signed up is the time of an adoption only if the log has no other.
    if main is not None and not any(columns.key(table.names[main]) in names for names in LOG_EVENT_TIMES[-1]):
        return main
    roles = {at: role_of(table, at) for at in free if table.names[at]}
    if main is not None:
        keys = {at: columns.key(table.names[at]) for at in roles if at != main}
        timed = [at for at in keys if roles[at] in ("whole", "date") or keys[at] in LOG_PERIODS]
        if rivals := [at for at in timed if not re.search(OTHER_DATES, keys[at])]:
            raise _competing(table, "time", sorted([main, *rivals]))
        return main
    pools = ([at for at in roles if roles[at] in kinds] for kinds in (("whole", "date"), ("year",)))
    if not (pool := next(filter(None, pools), [])):
        raise _missing(table, "time", free_names)
    if len(pool) > 1:
        raise _competing(table, "time", pool)
    return pool[0]
