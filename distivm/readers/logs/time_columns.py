"""Which columns make up a log's time. Many exports spread it over a date and a clock, or over their parts.

A column's role comes from its first cells where they show it, and else from its name.
"""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress

from distivm.errors import InputError, flag
from distivm.readers.tables import columns
from distivm.readers.tables.column_names import (
    LOG_AMOUNTS,
    LOG_DETAILS,
    LOG_EVENT_TIMES,
    LOG_PERIODS,
    TIME_PARTS,
)
from distivm.readers.tables.table import Table, flag_value
from distivm.readers.values import time_words, times
from distivm.readers.values.times import DAY, UNNAMED_PARTS, Roles, are_numbers, present_cells

_ROLE_OF = {word: role for role, words in TIME_PARTS.items() for word in words}
_ENDINGS = ("date", "datum", "time", "year", "month", "day", "hour")  # as in `orderdate`, with no break
_PHRASES = ("timeofday", "hourofday", "dayofmonth", "weekofyear", "dayofyear", "monthofyear", "monthname")
_NO_DATES = ("update", "candidate", "validate", "mandate", "lifetime", "holiday", "weekday", "dayofweek")
_DATE_PARTS, _CLOCK_PARTS = ("year", "month", "day"), ("hour", "minute", "second")
_ONLY_TOGETHER = (("y", "m", "d"), ("jahr", "monat", "tag"))  # alone, these names mean other things
_EVENT_NAMES = {name for rank in LOG_EVENT_TIMES for family in rank for name in family}
_DUMMY_DAYS = (0, -25567, -25568, -25569)  # on which spreadsheets and data frames put a time of day
_LOOKED_AT = 40  # cells of a column: enough to tell its kind, and few enough for a table of many columns

OTHER_DATES = "birth|born|dob|signup|join|regist|release|publish|updat|modif|last"  # than the adoption's
_UNIX_TIME = r"\d{9,}(\.\d+)?"
_CLOCK_DIGITS = r"([01]\d|2[0-3])([.,]?[0-5]\d){1,2}"
# 2024, 202401, 20240105, a day as a spreadsheet counts them, or a quarter.
_PERIOD = r"(19[7-9]|20[0-4])\d([01]\d([0-3]\d)?)?|4[0-7]\d{3}|[QH][1-4]"
_ZONE = r"[A-Z]{3,4}|[A-Z]\w+/[\w/]+|(UTC|GMT)?[+-]\d\d:?\d\d|(UTC|GMT)[+-]\d\d?"


def _all_match(pattern: str, cells: Sequence[str]) -> bool:
    return bool(cells) and all(re.fullmatch(pattern, cell) for cell in cells)


def _named(table: Table, column: int) -> tuple[str, str]:
    """Return the role that a name gives, and its stem: `Order Date` is the date of `order`."""
    key = columns.key(name := table.names[column])
    for parts in _ONLY_TOGETHER:
        if key in parts and set(parts) <= set(map(columns.key, table.names)):
            return _DATE_PARTS[parts.index(key)], ""
    if key == "mm" and column and columns.key(table.names[column - 1]) in ("hh", "hour"):
        return "minute", ""
    if key.endswith(_NO_DATES):
        return "", key
    if phrase := next((each for each in (*_PHRASES, "ampm", "timezone") if key.endswith(each)), None):
        return _ROLE_OF[phrase], key.removesuffix(phrase)
    # In `date_year` the last word tells. `min` and `second` begin too many other names to count there.
    words = columns.words(re.sub(r"\(.*\)", " ", name))
    for at in (len(words) - 1, 0) if words else ():
        role = _ROLE_OF.get(words[at], "")
        if role and (at == len(words) - 1 or role not in ("minute", "second")):
            return role, "".join(words[:at] + words[at + 1 :])
    if role := next((word for word in words[::-1] if word in (*_DATE_PARTS, "week", "date")), ""):
        return role, key
    ending = next((ending for ending in _ENDINGS if key.endswith(ending)), "")
    return _ROLE_OF.get(ending, ""), key.removesuffix(ending)


def role_of(table: Table, column: int) -> str:
    """Return "" for a column that shows no sign of holding a time, or part of one."""
    by_name, cells = _named(table, column)[0], present_cells(table, column, _LOOKED_AT)
    if not cells:
        return by_name
    if _all_match(r"\d+([.,]\d+)?", cells):
        most = max(float(cell.replace(",", ".")) for cell in cells)
        if (by_name == "day" and most > 1e6) or (by_name == "date" and most <= 31):
            return "date" if by_name == "day" else "day"
        if by_name == "hour" and (most > 24 or not all(map(str.isdecimal, cells))):
            by_name = "clock"
        elif by_name == "clock" and most <= 24 and column + 1 < len(table.names):
            by_name = "hour" if _named(table, column + 1)[0] == "minute" else by_name  # as in `hora,minuto`
        return "whole" if most > {"clock": 240_000, "date": 1e8}.get(by_name, float("inf")) else by_name
    if _all_match(r"(?i)[ap]\.?m\.?", cells):
        return "half"
    if by_name == "zone" or not any(map(str.isdigit, cells[0])):
        return by_name if by_name in ("zone", "month") else ""
    if 2 * len(read := times.parse_cells(cells)) > len(cells):
        if all(days in _DUMMY_DAYS for _, days in read):
            return "clock"
        return "whole" if any(clock % DAY for clock, _ in read) else "date"
    # A clock needs a date before it to be known in all its spellings.
    read = times.parse_cells([f"2000-01-01 {cell.removeprefix('0 days ')}" for cell in cells])
    return "clock" if 2 * len(read) > len(cells) else ""


def _is_whole(roles: Collection[str]) -> bool:
    """Whether these parts make a time, with none left over."""
    dates = [{"date"}, {"day"}, {*UNNAMED_PARTS}, {"year", "month", "day"}, {"month", "day"}]
    dates += [{"year", "month"}, {"year", "week"}, {"year", "day"}, {"date", "year"}, {"date", "day"}]
    clocks = [set(), {"clock"}, {"hour"}, {"hour", "minute"}, {"hour", "minute", "second"}]
    return any({*roles} - {"half", "zone"} == date | clock for date in dates for clock in clocks)


def given_roles(table: Table, chosen: Sequence[int]) -> Roles:
    """Return the roles of the columns that the user named. Those that show none fill the gaps."""
    if len(chosen) == 1:
        _refuse_clock_without_date(table, chosen[0])
        return {"whole": chosen[0]}
    found = [role_of(table, column).replace("whole", "date") for column in chosen]
    cells = [present_cells(table, column, _LOOKED_AT) for column in chosen]
    found = ["zone" if _are_zones(each) else role for role, each in zip(found, cells, strict=True)]
    unknown = [at for at, role in enumerate(found) if not role]
    turns: Sequence[str] = _DATE_PARTS + _CLOCK_PARTS
    if len(chosen) == 2 and set(found) <= {"date", "clock", ""}:
        turns = ("date", "clock")
    elif "year" in found and any(re.search(r"\d\D", cell) for at in unknown for cell in cells[at]):
        turns = ("date",)  # such as 31 Dec
    elif "date" in found:
        turns = _CLOCK_PARTS
    elif len(unknown) >= len(UNNAMED_PARTS):
        turns = UNNAMED_PARTS + (("clock",) if len(unknown) == len(UNNAMED_PARTS) + 1 else _CLOCK_PARTS)
    for at, role in zip(unknown, [role for role in turns if role not in found], strict=False):
        found[at] = role
    roles = dict(zip(found, chosen, strict=True))
    if len(roles) < len(chosen) or not _is_whole(roles):
        raise InputError(
            f"{table.name}: the columns of {flag('time_column')} do not make one time. Give a date and a "
            "time of day, or columns that are named year, month, day, hour, minute and second."
        )
    return roles


def _refuse_clock_without_date(table: Table, clock: int) -> None:
    cells = present_cells(table, clock, _LOOKED_AT)
    if _all_match(r"([01]?\d|2[0-3]):\d\d.*", cells) and role_of(table, clock) == "clock":
        for date in (at for at in range(len(table.names)) if role_of(table, at) == "date"):
            raise InputError(
                f"{table.name}: times such as {cells[0]!r} have no date, so all would count as of one day. "
                f"Pass {_option(table, [date, clock])}."
            )


def _are_zones(cells: Sequence[str]) -> bool:
    return _all_match(_ZONE, cells) and None not in map(times.parse_zone, cells)


def _option(table: Table, chosen: Collection[int]) -> str:
    return flag("time_column", ",".join(flag_value(table, column) for column in sorted(chosen)))


def found_roles(table: Table, main: int, free: Sequence[int]) -> Roles:
    """Add to the column that seems to be the time those that plainly belong with it.

    Their names have the same stem, or one has none. If yet another column may be a part, the log is refused.
    """
    others = {at: role_of(table, at) for at in free if present_cells(table, at, 1)}
    roles, stem = {role_of(table, main): main}, _named(table, main)[1]

    def add(role: str) -> bool:
        """Return whether the time now has this part."""
        nonlocal stem
        stems = {at: _named(table, at)[1] for at, its in others.items() if its == role}
        events = [at for at in stems if columns.key(table.names[at]) in _EVENT_NAMES]
        found = [at for at in stems if stems[at] == stem] or [at for at in stems if not stems[at]]
        if not found and role in ("date", *_DATE_PARTS) and roles.keys() <= {"clock", "hour"}:
            found = events or list(stems)  # a clock is of no use without a date
        elif not found and not stem:  # `date` goes with `order_time`, but not with `watch_time`
            found = events
        if role in roles or not found:
            return role in roles
        if len(found) > 1:
            raise InputError(
                f"{table.name}: any of {columns.listed([table.names[at] for at in found])} may belong with "
                f"{table.names[main]!r}. Name the time's columns, as in {_option(table, [found[0], main])}."
            )
        roles[role], stem = found[0], stem or stems[found[0]]
        return True

    def drop(*parts: str) -> None:
        for part in parts:
            roles.pop(part, None)

    if not roles.keys() & {"whole", "", "half", "zone", "quarter"}:
        if add("date"):
            drop(*_DATE_PARTS, "week")
        else:
            year, month, day = map(add, _DATE_PARTS)
            if year and not (month and day) and add("week"):
                drop("month", "day")
            elif year and day and not month and not _counts_days_of_year(table, roles["day"]):
                raise InputError(
                    f"{table.name} has a year and a day, but no column is named month. Name the time's "
                    f"columns, as in {flag('time_column', 'year,month,day')}. With no month, a day is of its "
                    "year."
                )
        if roles.keys() & {"date", "day"} and (add("clock") or add("hour")):
            if "clock" not in roles and add("minute"):
                add("second")
            add("half")
            zones = present_cells(table, roles["zone"]) if add("zone") else []
            if not all(times.parse_day(f"|{cell}") for cell in zones):
                drop("zone")
    if "date" in roles and not present_cells(table, main, 1):  # a column of clocks that was never filled
        roles = {"date": roles["date"]}
    elif len(roles) > 1 and not _is_whole(roles):
        roles = {role_of(table, main): main}
    for column, role in others.items():
        if column not in roles.values():
            _refuse_unused_part(table, column, role, roles)
    return roles if len(roles) > 1 else {"whole": next(iter(roles.values()))}


def _refuse_unused_part(table: Table, column: int, role: str, time: Roles) -> None:
    chosen, name = [*time.values()], table.names[column]
    first = "".join(present_cells(table, chosen[0], 1))
    if "" in time and role == "year" and re.fullmatch(r"\d\d?[ /-]\w+\.?|\w+[ /-]\d\d?", first):
        together = _option(table, [*chosen, column])
        raise InputError(f"{table.name}: the time {first!r} is not a date without {name!r}. Pass {together}.")
    if not _may_complete(table, column, role, time):
        return
    otherwise = "write the time in one column"
    instead = [column] if role in ("whole", "date") else [*chosen, column]
    # A weekday, Q4 or 202402 cannot be joined to a year, a week or a day.
    if role or not time.keys() & {*_DATE_PARTS, "week"} or _all_match(r"\d\d?", present_cells(table, column)):
        with suppress(InputError):
            given_roles(table, instead)  # to see that they make a time
            otherwise = _option(table, instead)
    raise InputError(
        f"{table.name}: the time may be {columns.listed([table.names[at] for at in chosen])} alone, or "
        f"{name!r} may hold it or a part of it. Pass {_option(table, chosen)}, or {otherwise}."
    )


def _counts_days_of_year(table: Table, column: int) -> bool:
    named = columns.key(table.names[column]).endswith(("ofyear", "doy"))
    return named or any(cell.isdecimal() and int(cell) > 31 for cell in present_cells(table, column))


def _may_complete(table: Table, column: int, role: str, time: Roles) -> bool:
    """Whether an unused column may put the rows in another order. The less the time says, the more may."""
    cells, name = present_cells(table, column), columns.key(table.names[column])
    main = next(iter(time.values()))
    own, main_name = present_cells(table, main, _LOOKED_AT), columns.key(table.names[main])
    stem = _named(table, column)[1] if role else ""  # `ship_time` is the time of something else
    if role in ("whole", "date"):
        is_coarse = not time.keys() & {"whole", "date"} and not time.keys() >= {*_DATE_PARTS}
        return is_coarse and not _all_match(_UNIX_TIME, own) and not re.search(OTHER_DATES, name)
    if len(set(cells)) < 2:
        return False
    if role == "zone" or _are_zones(cells):
        is_zoned = are_numbers(own) or any(re.search(r"(Z|UTC|:\d\d ?[+-][\d:]+)$", cell) for cell in own)
        return not is_zoned and bool(time.keys() & {"whole", "clock", "hour"})
    if "whole" in time or _all_match(_UNIX_TIME, own) or name.endswith((*LOG_AMOUNTS, *LOG_DETAILS)):
        return False
    if "date" in time or time.keys() >= {*_DATE_PARTS}:
        is_padded = _all_match(_CLOCK_DIGITS, cells) and min(cells).startswith("0")
        is_clock = is_padded or name == "h" or (role == "clock" and not are_numbers(cells))
        return is_clock and not (stem and _named(table, main)[1]) and not time.keys() & {"clock", "hour"}
    if stem:
        return False
    if main_name not in LOG_PERIODS and not time.keys() & {*_DATE_PARTS, "week"}:  # a count, or a clock
        are_days = _all_match(_PERIOD, cells) and len(min(cells)) > len("2024")
        return are_days and _all_match(r"\d\d?([:.]?\d\d){1,2}", own)
    are_named = all(
        time_words.month_number(cell) or time_words.is_weekday(cell) for cell in map(str.lower, cells)
    )
    follows_year = "year" in time and abs(column - main) == 1 and _all_match(r"0?[1-9]|1[0-2]", cells)
    is_period = are_named or follows_year or _all_match(rf"{_PERIOD}|1\d{{9}}(\d{{3}})*", cells)
    return bool(role) or name in LOG_PERIODS or is_period
