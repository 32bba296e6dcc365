"""Which of a log's columns hold the item, the node and the time."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from distivm.errors import InputError, flag, suggestion
from distivm.graph.notices import Caution, notice
from distivm.options.learning import LogSettings
from distivm.readers.logs.time_columns import (
    Roles,
    completed_roles,
    given_roles,
    is_doubtful_join,
    may_be_part,
    role_of,
)
from distivm.readers.tables import columns
from distivm.readers.tables.table import Table, sampled
from distivm.readers.tables.unused_columns import is_row_number, undone_status


def _named(*words: str) -> tuple[str, ...]:
    return tuple(word + tail for word in words for tail in ("", "id", "name"))


# Each in order of preference, as `columns.key` spells them.
_VERBS = (
    *("adopted", "adoption", "event", "created", "purchased", "purchase", "order", "shared", "joined"),
    *("posted", "signup", "invoice", "transaction", "create", "sale", "optin"),
)
_SYNONYMS = {
    "time": (
        *("time", "timestamp", "datetime", "date", "ts", "t", "when", "unixtime", "epoch"),
        *(verb + tail for verb in _VERBS for tail in ("at", "on", "time", "timestamp", "date")),
        *("date" + verb for verb in _VERBS),
        *("created", "step", "timestep", "day", "week", "month", "year", "period", "round"),
    ),
    "node": (
        *_named("node", "user", "adopter", "customer", "person", "member", "account", "author", "actor"),
        *("buyer", "who", "vertex", "handle", "screenname", "uid", "email", "customeremail"),
        *_named("client", "contact", "subscriber", "visitor", "reviewer", "kunde", "cliente", "usuario"),
        *("buyerid", "distinctid", "userpseudoid", "kundennummer", "kundennr"),
    ),
    "item": (
        *_named("item", "cascade", "product", "campaign", "action", "content", "topic", "story", "post"),
        *_named("hashtag", "tag", "url", "sku", "tweet", "article", "video", "movie", "meme", "app", "group"),
        *("link", "what", "lineitemname", "lineitemsku", "producttitle", "itemtitle", "stockcode"),
        *(
            "asin",
            "artikel",
            "artikelnummer",
            "produkt",
            "produit",
            "producto",
            "produto",
            "itemno",
            "productno",
        ),
    ),
}
_LIKE_A_TIME = re.compile(r"[a-z]+(date|datum|timestamp)")
_OPTIONS = {"time": "time_column", "node": "log_node_column", "item": "item_column"}


class LogColumns(NamedTuple):
    node: int
    item: int | None  # a single campaign has none
    time: Roles
    time_doubt: str  # what is said of unused columns that may be part of the time, or nothing


def _synonyms(what: str, names: Sequence[str]) -> Sequence[str]:
    """A column of e-mail addresses is likelier the node than `name` or `id`, which may be an order's."""
    if what != "node":
        return _SYNONYMS[what]
    addresses = (key for key in map(columns.key, names) if re.fullmatch("[a-z]*email(address|billing)?", key))
    return (*_SYNONYMS[what], *addresses, "name", "id")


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
    keys = {columns.key(cell) for cell in cells}
    keys |= {"time" for key in keys if _LIKE_A_TIME.fullmatch(key)}
    return all(
        keys
        & {*_synonyms(what, cells), *(columns.key(str(each)) for each in _given(settings, what, cells))}
        - {key for key in keys if key.isdecimal() or not key}
        for what in ("node", "time")
    )


def time_numbers(settings: LogSettings) -> list[int]:
    """Return the columns of the time that are given by number, counted from 0."""
    numbers = (str(each).removeprefix("column ") for each in _given(settings, "time"))
    return [int(number) - 1 for number in numbers if number.isdecimal() and int(number)]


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


class _Chooser:
    """Hands out each column once: first those that options name, then the others by their names."""

    def __init__(self, table: Table, settings: LogSettings, notices: list[str]) -> None:
        self._table, self._notices = table, notices
        self.single = settings.item_column is not None and str(settings.item_column).lower() == "none"
        self._named = {
            what: [columns.choose(table.names, each, option, table.name) for each in given]
            for what, option in _OPTIONS.items()
            if (given := _given(settings, what, table.names)) and not (what == "item" and self.single)
        }
        self._used = [column for chosen in self._named.values() for column in chosen]
        if len(set(self._used)) < len(self._used):
            raise InputError(
                f"Two of {', '.join(map(flag, _OPTIONS.values()))} name the same column. Give each its own."
            )

    def free(self) -> list[int]:
        return [at for at in range(len(self._table.names)) if at not in self._used]

    def _free_names(self) -> list[str]:
        """`Item #` is not the name `item`: it may only number an order's lines."""
        names = (
            re.sub(r"(?<=\w) ?#$", " no", name) if columns.key(name) in ("item", "product") else name
            for name in self._table.names
        )
        return ["" if at in self._used else name for at, name in enumerate(names)]

    def _take(self, what: str, column: int) -> None:
        """Take a column unasked, and say so unless it has the very name."""
        table, synonyms = self._table, _synonyms(what, self._table.names)
        self._used.append(column)
        rivals = [
            table.names[at]
            for at in self.free()  # a column that looks like a time gets a warning of its own
            if columns.key(table.names[at]) in synonyms and not role_of(table, at)
        ]
        if columns.key(table.names[column]) != what:
            text = f"{table.name}: took the column {table.names[column]!r} as the {what}"
            other = f", not {columns.listed(rivals)}; {flag(_OPTIONS[what])} names another" * bool(rivals)
            unusual = columns.key(table.names[column]) not in synonyms
            self._notices.append(notice(f"{text}{other}.", caution=unusual or bool(rivals)))

    def label(self, what: str) -> int | None:
        if what in self._named:
            return self._named[what][0]
        names = self._free_names()
        if (column := columns.find(names, _synonyms(what, names), self._table.name)) is not None:
            self._take(what, column)
        elif what == "node":
            raise _missing(self._table, what, self._free_names())
        else:
            remedy = f"Rename it, or pass {flag('item_column')}."
            columns.refuse_misspelling(self._free_names(), "item", self._table.name, remedy)
        return column

    def time(self) -> Roles:
        table = self._table
        if "time" in self._named:
            return given_roles(table, self._named["time"])
        if (main := columns.find(self._free_names(), _SYNONYMS["time"], table.name)) is None:
            roles = {at: role_of(table, at) for at in self.free() if table.names[at]}
            pools = ([at for at in roles if roles[at] in kinds] for kinds in (("whole", "date"), ("year",)))
            if not (pool := next(filter(None, pools), [])):
                raise _missing(table, "time", self._free_names())
            if len(pool) > 1:
                raise InputError(
                    f"{table.name}: any of {_titles(table, pool)} may be the time. Name one, as in "
                    f"{flag('time_column', table.names[pool[0]])}."
                )
            main = pool[0]
        found = completed_roles(table, main, [at for at in self.free() if at != main], _SYNONYMS["time"])
        if len(found) == 1:
            self._take("time", found["whole"])
            return found
        self._used += found.values()
        text = f"{table.name}: joined the columns {_titles(table, sorted(found.values()))} as the time."
        advice = f" If they are not one, name the right column with {flag('time_column')}."
        doubtful = is_doubtful_join(table, found)
        self._notices.append(notice(text + advice * doubtful, caution=doubtful))
        return found


def choose_columns(table: Table, settings: LogSettings, notices: list[str]) -> LogColumns:
    chooser = _Chooser(table, settings, notices)
    time, node = chooser.time(), chooser.label("node")
    item = None if chooser.single else chooser.label("item")
    assert node is not None

    unused = [at for at in chooser.free() if not is_row_number(table, at)]
    doubt = ""
    if timelike := [at for at in unused if may_be_part(table, at, time)]:
        notices.append(
            doubt := Caution(
                f"{table.name}: the time is read from the column(s) {_titles(table, sorted(time.values()))}, "
                f"without {_titles(table, timelike)}, which may hold a time or part of one. If so, give "
                f"{flag('time_column')} the right column, or all the parts with commas between."
            )
        )
    unused = [at for at in unused if at not in timelike and (table.names[at] or not any(table.names))]
    for at in unused:
        if status := undone_status(table.names[at], sampled(table, at)):
            text = f"{table.name}: rows whose {table.names[at]!r} is {status} were read as adoptions too."
            notices.append(Caution(f"{text} If they are none, delete them."))
    if item is None and not chooser.single:
        text = f"{table.name} has no item column, so it is read as a single campaign."
        advice = (
            f" If one of {_titles(table, unused)} says what was adopted, give it to {flag('item_column')}."
        )
        notices.append(notice(text + advice * bool(unused), caution=bool(unused)))
    elif unused:
        notices.append(f"{table.name}: ignored the column(s) {_titles(table, unused)}.")
    return LogColumns(node, item, time, doubt)
