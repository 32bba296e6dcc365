"""Which columns make up a log's time. Many exports spread it over a date and a clock, or over their parts.

A column's role comes from its first cells where they show it, and else from its name.
"""

import re
from collections.abc import Collection, Sequence

from distivm.errors import InputError, flag
from distivm.readers.logs.numeric_times import as_date
from distivm.readers.tables import columns
from distivm.readers.tables.table import Table, sampled
from distivm.readers.values.dates import DAY, parse_day, parse_zone
from distivm.readers.values.times import ABSENT, parse_cells

# A role's columns. "whole" is a time that needs no other column, and "half" holds AM or PM.
Roles = dict[str, int]

_WORDS = {
    "year": "year yr yy yyyy jahr année annee año ano anno jaar rok år vuosi yıl год 年",
    "month": "month mm mo mon mth mnth monat mois mes mês mese maand månad måned miesiąc kuukausi месяц 月",
    "week": "week wk woche kw semaine semana",
    "quarter": "quarter qtr",
    "hour": "hour hr hh stunde uur timme час 時",
    "minute": "minute min mi minuto minuut minut minuta минута 分",
    "second": "second sec ss sekunde seconde segundo секунда 秒",
    "half": "ampm meridiem",
    "zone": "timezone tz utcoffset",
    "day": "day dd dom doy jour día dia giorno dag dzień päivä gün день 日",
    "date": "date dt datum fecha dato tarih дата 日付 日期",
    "clock": "time tm clock tod zeit uhrzeit heure hora ora orario tijd tid klo czas godzina saat время "
    "時刻 时间",
}
_ROLE_OF = {word: role for role, words in _WORDS.items() for word in words.split()}
_WHOLE_NAMES = {"timeofday": "clock", "hourofday": "hour", "dayofmonth": "day", "weekofyear": "week"}
_WHOLE_NAMES |= {"dayofyear": "day", "monthofyear": "month", "ampm": "half", "timezone": "zone"}
_WHOLE_NAMES |= {"monthname": "month"}
_ENDINGS = ("date", "datum", "time", "year", "month", "day", "hour")  # as in `orderdate`, with no break
_NO_DATES = ("update", "candidate", "validate", "mandate", "lifetime", "holiday", "weekday", "dayofweek")
_NUMBER = re.compile(r"\d+([.,]\d+)?")
_CLOCK_DIGITS = re.compile(r"([01]\d|2[0-3])([.,]?[0-5]\d){1,2}")
# 2024, 202401, 20240105, or a day as a spreadsheet counts them.
_PERIOD_DIGITS = re.compile(r"(19[7-9]|20[0-4])\d([01]\d([0-3]\d)?)?|4[0-7]\d{3}")
_ZONE = re.compile(r"[A-Z]{3,4}|[A-Z]\w+/[\w/]+|(UTC|GMT)?[+-]\d\d:?\d\d|(UTC|GMT)[+-]\d\d?")
_DATE_PARTS, _CLOCK_PARTS = ("year", "month", "day"), ("hour", "minute", "second")
UNNAMED_PARTS = ("part 1", "part 2", "part 3")  # of a date, in the order that its numbers or the user give
_ONLY_TOGETHER = (("y", "m", "d"), ("jahr", "monat", "tag"))  # alone, these names mean other things
# Small numbers under these names are no part of a time, wherever they stand.
_AMOUNT = re.compile(
    r".*(id|no|num(ber)?|qty|quantity|count|units?|items|amount|total|price|cost|value|rating|stars|score|rank"
    r"|weight|size|age|level|group|type|status|menge|anzahl|preis|cantidad|quantit[éeà]|quantidade)"
)
_LOOKED_AT = 40  # cells of a column: enough to tell its kind, and few enough for a table of many columns


def _named(table: Table, column: int) -> tuple[str, str]:
    """Return the role that a name gives, and its stem: `Order Date` is the date of `order`."""
    key = columns.key(name := table.names[column])
    for parts in _ONLY_TOGETHER:
        if key in parts and set(parts) <= set(map(columns.key, table.names)):
            return _DATE_PARTS[parts.index(key)], ""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|\(.*\)", " ", name).casefold())
    if key == "mm" and column and columns.key(table.names[column - 1]) in ("hh", "hour"):
        return "minute", ""
    if key.endswith(_NO_DATES):
        return "", key
    for ending, role in _WHOLE_NAMES.items():
        if key.endswith(ending):
            return role, key.removesuffix(ending)
    # In `date_year` the last word tells. `min` and `second` begin too many other names to count there.
    for at in (len(words) - 1, 0) if words else ():
        if (role := _ROLE_OF.get(words[at], "")) and (
            at == len(words) - 1 or role not in ("minute", "second")
        ):
            return role, "".join(words[:at] + words[at + 1 :])
    if role := next((_ROLE_OF[word] for word in words[::-1] if word in (*_DATE_PARTS, "week", "date")), ""):
        return role, key
    ending = next((ending for ending in _ENDINGS if key.endswith(ending)), "")
    return _ROLE_OF.get(ending, ""), key.removesuffix(ending)


def present_cells(table: Table, column: int) -> list[str]:
    return [cell.strip() for cell in sampled(table, column) if not re.match(ABSENT, cell)][:_LOOKED_AT]


def are_numbers(cells: Sequence[str]) -> bool:
    return all(map(_NUMBER.fullmatch, cells))


def role_of(table: Table, column: int) -> str:
    """Return "" for a column that shows no sign of holding a time, or part of one."""
    by_name, cells = _named(table, column)[0], present_cells(table, column)
    if not cells:
        return by_name
    if are_numbers(cells):
        most = max(float(cell.replace(",", ".")) for cell in cells)
        if by_name == "day" and most > 1e6:
            return "date"
        if by_name == "date" and most <= 31:
            return "day"
        if by_name == "hour" and (most > 24 or not all(map(str.isdecimal, cells))):
            by_name = "clock"
        elif by_name == "clock" and most <= 24 and column + 1 < len(table.names):
            by_name = "hour" if _named(table, column + 1)[0] == "minute" else by_name  # as in `hora,minuto`
        return "whole" if most > {"clock": 240_000, "date": 1e8}.get(by_name, float("inf")) else by_name
    if all(re.fullmatch(r"(?i)[ap]\.?m\.?", cell) for cell in cells):
        return "half"
    if by_name == "zone" or not any(map(str.isdigit, cells[0])):
        return by_name if by_name in ("zone", "month") else ""
    # A clock needs a date before it to be known in all its spellings.
    for role, texts in (
        ("date", cells),
        ("clock", [f"2000-01-01 {cell.removeprefix('0 days ')}" for cell in cells]),
    ):
        clocks, days = parse_cells(texts)
        read = [(clock, day) for clock, day in zip(clocks, days, strict=True) if day]
        if 2 * len(read) <= len(cells):
            continue
        # Spreadsheets and data frames put a time of day on one of these days.
        if role == "clock" or all(not day.dated or _is_dummy(day.by_order[0]) for _, day in read):
            return "clock"
        return "whole" if any(clock % DAY for clock, _ in read) else "date"
    return ""


def may_be_part(table: Table, column: int, time: Roles) -> bool:
    """Whether an unused column may hold a time, or part of one.

    Names may be in any language, so the cells and the place decide too: the less the time says, the more
    kinds of column may complete it.
    """
    if role_of(table, column):
        return True
    used, cells = {role_of(table, at) for at in time.values()}, present_cells(table, column)
    beside = [cell for at in time.values() for cell in present_cells(table, at)]
    is_dated = bool(used & {"date", "whole"}) or used >= set(_DATE_PARTS) or _are_unix_times(beside)
    is_count = are_numbers(beside) and not is_dated
    if not cells or not are_numbers(cells):
        zones = {*map(parse_zone, cells)} if all(map(_ZONE.fullmatch, cells)) else {None}
        return (len(zones) > 1 and None not in zones) or bool(is_count and cells and _name_periods(cells))
    if "whole" in used or _are_unix_times(beside):
        return False
    if used & {"year", "month"} and is_count and all(c.isdecimal() and 1 <= int(c) <= 53 for c in cells):
        return True
    words = columns.words(table.names[column])
    if not _AMOUNT.fullmatch(columns.key(table.names[column])) and all(map(str.isdecimal, cells)):
        is_next = column in (min(time.values()) - 1, max(time.values()) + 1)
        # A 0 or 1 alone is a flag, and a column with no name is likelier a rating.
        is_small = bool(words) and 1 < max(map(int, cells)) < 60 and (is_count or "clock" not in used)
        if (is_next and is_small) or (is_count and all(map(_PERIOD_DIGITS.fullmatch, cells))):
            return True
    if ("date" in used or all(len(cell) == 8 for cell in beside)) and not used & {"clock", "hour"}:
        is_padded = all(map(_CLOCK_DIGITS.fullmatch, cells)) and min(cells).startswith("0")
        if is_padded:
            return True
    if not used & {"clock", "second"} and words[-1:] in (["seconds"], ["secs"], ["minutes"], ["hours"]):
        return True
    return _are_unix_times(cells) and words[-1:] != ["id"]


def _name_periods(cells: Sequence[str]) -> bool:
    """Whether the cells name months, days of the week or quarters."""
    return all(
        re.fullmatch(r"[QH][1-4]", cell)
        or (cell.isalpha() and cell[2:] and (parse_day(f"{cell} 2000") or parse_day(f"{cell} 2000-01-01")))
        for cell in cells
    )


def _are_unix_times(cells: Sequence[str]) -> bool:
    return all(re.fullmatch(r"1\d{9}(\d{3}){0,3}(\.\d+)?", cell) for cell in cells)


def unlike_a_count(table: Table, time: Roles) -> str | None:
    """Return a number of the time that may be part of a date, as `0201` and `52.2023` may, or rounded."""
    cells = present_cells(table, time["whole"]) if "whole" in time else []
    if rounded := [cell for cell in cells if re.fullmatch(r"\d[.,]\d{1,5}E\+\d\d", cell)]:
        return rounded[0]
    if not cells or not are_numbers(cells) or all(as_date(float(cell.replace(",", "."))) for cell in cells):
        return None
    if padded := [cell for cell in cells if re.fullmatch(r"0\d[.,]?\d{2,}", cell)]:
        return padded[0]
    end_in_years = all(re.fullmatch(r"\d\d?[.,]?20[0-4]\d", cell) for cell in cells)
    is_named = _named(table, time["whole"])[0] == "date" and role_of(table, time["whole"]) != "day"
    return cells[0] if end_in_years or is_named else None


def is_doubtful_join(table: Table, time: Roles) -> bool:
    """Whether a clock is named for something else than its date, as `delivery_time` is beside `date`."""
    stems = {role: _named(table, column)[1] for role, column in time.items()}
    return bool(own := stems.pop("clock", "")) and own not in stems.values()


def _is_dummy(day: int | None) -> bool:
    return day in (0, -25567, -25568, -25569)  # 1970-01-01, 1900-01-01, and the two days before that


def _is_whole(roles: Collection[str]) -> bool:
    """Whether these parts make a time, with none left over."""
    dates = [{"date"}, {"day"}, {*UNNAMED_PARTS}, {"year", "month", "day"}, {"month", "day"}]
    dates += [{"year", "month"}, {"year", "week"}, {"year", "day"}, {"date", "year"}, {"date", "day"}]
    clocks = [set(), {"clock"}, {"hour"}, {"hour", "minute"}, {"hour", "minute", "second"}]
    return any({*roles} - {"half", "zone"} == date | clock for date in dates for clock in clocks)


def given_roles(table: Table, chosen: Sequence[int]) -> Roles:
    """Return the roles of the columns that the user named. Those that show none fill the gaps."""
    if len(chosen) == 1:
        return {"whole": chosen[0]}
    found = [role_of(table, column).replace("whole", "date") for column in chosen]
    unknown = [at for at, role in enumerate(found) if not role]
    turns: Sequence[str]
    if len(chosen) == 2 and set(found) <= {"date", "clock", ""}:
        turns = ("date", "clock")
    elif "year" in found and any(
        re.search(r"\d\D", cell) for at in unknown for cell in present_cells(table, chosen[at])
    ):
        turns = ("date",)  # such as 31 Dec
    elif "date" in found:
        turns = _CLOCK_PARTS
    elif len(unknown) >= len(UNNAMED_PARTS):
        turns = UNNAMED_PARTS + (("clock",) if len(unknown) == len(UNNAMED_PARTS) + 1 else _CLOCK_PARTS)
    else:
        turns = _DATE_PARTS + _CLOCK_PARTS
    for at, role in zip(unknown, [role for role in turns if role not in found], strict=False):
        found[at] = role
    roles = dict(zip(found, chosen, strict=True))
    if len(roles) < len(chosen) or not _is_whole(roles):
        raise InputError(
            f"{table.name}: the columns of {flag('time_column')} do not make one time. Give a date and a "
            "time of day, or columns that are named year, month, day, hour, minute and second."
        )
    return roles


class _Joiner:
    """Gathers the columns that belong with one that holds part of the time."""

    def __init__(self, table: Table, main: int, free: Sequence[int], preferred: Sequence[str]) -> None:
        self._table, self._main, self._preferred = table, main, preferred
        self._stem = _named(table, main)[1]
        self._free = {column: role_of(table, column) for column in free}
        self.roles = {role_of(table, main): main}

    def _candidates(self, role: str) -> list[int]:
        stems = {at: _named(self._table, at)[1] for at, its in self._free.items() if its == role}
        if same := [at for at, stem in stems.items() if stem == self._stem]:
            return same
        if role in ("date", *_DATE_PARTS) and self.roles.keys() <= {"clock", "hour"}:
            return list(stems)  # a clock is of no use without a date
        # `Order Date` goes with `Time`, but `date` does not go with `birth_year`.
        if role in ("date", "clock") and not self._stem:
            return list(stems)
        return [at for at, stem in stems.items() if not stem]

    def add(self, role: str) -> bool:
        """Return whether the time now has this part."""
        if role in self.roles or not (found := self._candidates(role)):
            return role in self.roles
        names, main = {self._table.names[at]: at for at in found}, self._table.names[self._main]
        ranked = [at for key in self._preferred for name, at in names.items() if columns.key(name) == key]
        if len(found) > 1 and not ranked:
            example = flag("time_column", f"{next(iter(names))},{main}")
            raise InputError(
                f"{self._table.name}: any of {columns.listed(list(names))} may belong with {main!r}. "
                f"Name the columns of the time, as in {example}."
            )
        self.roles[role] = (ranked or found)[0]
        self._stem = self._stem or _named(self._table, self.roles[role])[1]
        return True

    def drop(self, *roles: str) -> None:
        self.roles = {role: column for role, column in self.roles.items() if role not in roles}


def _counts_days_of_year(table: Table, column: int) -> bool:
    named = columns.key(table.names[column]).endswith(("ofyear", "doy"))
    return named or any(cell.isdecimal() and int(cell) > 31 for cell in sampled(table, column))


def completed_roles(table: Table, main: int, free: Sequence[int], preferred: Sequence[str]) -> Roles:
    """Add to the column that seems to be the time those that plainly belong with it.

    Their names have the same stem, or one has none. `preferred` ranks the names of several dates.
    """
    if role_of(table, main) in ("whole", "", "half", "zone", "quarter"):
        return {"whole": main}
    time = _Joiner(table, main, free, preferred)
    if time.add("date"):
        time.drop(*_DATE_PARTS, "week")
    else:
        year, month, day = map(time.add, _DATE_PARTS)
        if year and not (month and day) and time.add("week"):
            time.drop("month", "day")
        elif year and day and not month and not _counts_days_of_year(table, time.roles["day"]):
            raise InputError(
                f"{table.name} has a year and a day, but no column is named month. Name the columns of the "
                f"time, as in {flag('time_column', 'year,month,day')}; with no month, a day is of its year."
            )
    if time.roles.keys() & {"date", "day"} and (time.add("clock") or time.add("hour")):
        if "clock" not in time.roles and time.add("minute"):
            time.add("second")
        time.add("half")
        if time.add("zone") and not all(
            parse_day(f"|{cell}") for cell in present_cells(table, time.roles["zone"])
        ):
            time.drop("zone")
    if len(time.roles) == 1:
        return {"whole": time.roles.popitem()[1]}
    return time.roles if _is_whole(time.roles) else {"whole": main}
