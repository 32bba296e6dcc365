"""Which columns of a node table hold the labels, the costs and the benefits, and what to say of the rest."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from distivm.errors import InputError, flag
from distivm.graph.notices import NO_VALUES, Caution, shown
from distivm.readers.networks.link_header import is_edge_header
from distivm.readers.networks.referrals import is_referrer
from distivm.readers.tables import column_names, columns
from distivm.readers.tables.table import Table, flag_value, is_row_number, sampled, title
from distivm.readers.tables.unused_columns import Advice, unused_columns
from distivm.readers.text.delimiters import is_number
from distivm.readers.text.dialect import Options
from distivm.readers.values.numbers import are_amounts

SYNONYMS = {"cost": column_names.COST, "benefit": column_names.BENEFIT}
_SCHEMES = ("unit", "degree")


@dataclass(frozen=True)
class NodeColumns:
    """What the user has said about a node table."""

    label: str | int | None = None  # the column of labels
    named: Mapping[str, str] = field(default_factory=dict)  # a column's name, by what it holds
    elsewhere: tuple[str, ...] = ()  # "cost" or "benefit", if an option gives those in place of the table
    attributes: bool = False  # these are a graph's node attributes, which need hold no cost or benefit
    is_the_graph: bool = False  # the same table gives the links
    text: str | None = None  # the name of a column to read as text

    def is_header(self, cells: Sequence[str]) -> bool:
        keys = {columns.key(cell) for cell in cells} - {""}
        if keys & {columns.key(name) for name in self.named.values()}:
            return True
        has_number = any(cell[:1].isdigit() for cell in cells)
        return bool(keys & {*column_names.COST, *column_names.BENEFIT}) and not has_number

    def may_be_header(self, cells: Sequence[str]) -> bool:
        keys = {columns.key(cell) for cell in cells} - {""}
        labelled = keys & {*column_names.NODE, columns.key(str(self.label or ""))}
        return bool(labelled) and not _lists_links(cells) and not any(map(is_number, cells))


def _lists_links(names: Sequence[str]) -> bool:
    """Whether a header is one of links alone. People with their referrers may also be a node table."""
    return is_edge_header(names, Options()) and not any(map(is_referrer, names))


class NoSuchColumnError(InputError):
    """A column was asked for by a name that the table lacks."""


def named_column(table: Table, what: str, name: str) -> int:
    """Find a column by its name alone, since `--cost 5` more likely means that everyone costs 5."""
    if name in table.names:
        return table.names.index(name)
    if (column := columns.find(table.names, [columns.key(name) or name], table.name)) is not None:
        return column
    hint = columns.nearest(name, [*table.names, *(_SCHEMES if what in SYNONYMS else ())])
    asked = f"{flag(what, name)}: {table.name} has no such column"
    start = asked if what in SYNONYMS else f"{table.name} has no column {shown(name)}"
    raise NoSuchColumnError(f"{start}; its columns are {columns.listed(table.names)}.{hint}")


def value_columns(table: Table, request: NodeColumns) -> dict[str, int]:
    found = {what: named_column(table, what, name) for what, name in request.named.items()}
    names = ["" if column in found.values() else name for column, name in enumerate(table.names)]
    for what, synonyms in SYNONYMS.items():
        if what in found or what in request.elsewhere:
            continue
        # `--cost benefit` leaves the benefits where they are.
        column = columns.find(table.names, [what], table.name)
        if column is None and not request.attributes:
            column = columns.find(names, synonyms, table.name)
            if len(rivals := [name for name in names if columns.key(name) in synonyms]) > 1:
                choices = " or ".join(flag(what, name) for name in rivals)
                raise InputError(f"{table.name} has several columns that may be the {what}. Pass {choices}.")
        if column is None:
            remedy = f"Rename it, name it with {flag(what)}, or pass {flag(what, 'unit')} to ignore it."
            columns.refuse_misspelling(names, what, table.name, remedy)
            continue
        found[what] = column
        if columns.key(table.names[column]) != what:
            table.notices.append(f"{table.name}: took the {title(table, column)} as the {what}.")
    if not found and not request.attributes:
        _check_valueless(table, request)
    return found


def _check_valueless(table: Table, request: NodeColumns) -> None:
    """Refuse a table with no cost or benefit if it is no node table. One that is may still give groups."""
    if _lists_links(table.names):
        raise InputError(
            f"{table.name} has the columns {columns.listed(table.names)}, like a list of links. Give "
            f"{flag('nodes')} a table with a header such as node,cost,benefit."
        )
    has_numbers = any(are_amounts(sampled(table, column)) for column in range(len(table.names)))
    is_named = not any(map(is_number, table.names)) or request.may_be_header(table.names[:1])
    if len(table.names) < 2 or not is_named:
        raise InputError(
            f"{table.name} has no column named cost or benefit, only {columns.listed(table.names)}. "
            "Begin the table with a header such as node,cost,benefit."
        )
    if table.sample and not has_numbers and not request.elsewhere:
        text = f"{table.name} has no column named cost or benefit, only {columns.listed(table.names)}."
        table.notices.append(Caution(text, NO_VALUES))


def _is_text(table: Table, column: int) -> bool:
    """Whether a column holds text that could be labels, since few of its cells repeat."""
    cells = sampled(table, column)
    is_group = columns.key(table.names[column]) in column_names.GROUP
    return bool(cells) and not (is_group or are_amounts(cells)) and 2 * len(set(cells)) > len(table.sample)


def sounds_like_labels(name: str) -> bool:
    return columns.key(name) in column_names.LABEL or bool(
        re.search(r"(?i:[\W_](id|no|nr)|^uid)$|[a-z]I[Dd]$", name)
    )


def label_column(table: Table, request: NodeColumns, values: Sequence[int]) -> int:
    """Return the column of labels: by the user's option, by its name, or else by its cells."""
    if request.label is not None:
        return columns.choose(table.names, request.label, "node_column", table.name)
    names = ["" if column in values else name for column, name in enumerate(table.names)]
    if (column := columns.find(names, column_names.NODE, table.name)) is not None:
        return column
    others = [column for column in range(len(names)) if column not in values]
    index = [column for column in others if column in table.index or is_row_number(table, column)]
    # A pandas index that is more than a count was set on purpose, most likely to the labels.
    deliberate = [column for column in index if _is_text(table, column) or not is_row_number(table, column)]
    by_name = [column for column in others if sounds_like_labels(names[column])]
    texts = [column for column in others if _is_text(table, column)]
    is_lone = others == [0] and columns.key(names[0]) not in column_names.GROUP
    likely = deliberate or by_name or texts or index or (others if is_lone else [])
    if not likely:
        raise InputError(no_labels(table.name, table.names))
    column = likely[0]
    taken = "index" if column in table.index else title(table, column)
    table.note(f"took the {taken} as the nodes' labels. To change that, pass {flag('node_column')}.")
    return column


def no_labels(name: str, header: Sequence[str]) -> str:
    return (
        f"{name} has no column named node; its header reads {columns.listed(header)}. Add the nodes' labels "
        f"in a column node or, if one of these holds them, name it with {flag('node_column')}."
    )


@dataclass(frozen=True)
class Candidate:
    """A column that could hold the labels, with its first cells. The graph will show whether it does."""

    title: str
    name: str  # as an option takes it
    cells: list[str]
    likely: bool  # by its name, or as text


def candidates(table: Table, label: int, values: Sequence[int]) -> list[Candidate]:
    """Return the column of labels, and then its rivals."""
    found = []
    for column in [label, *(column for column in range(len(table.names)) if column not in (label, *values))]:
        cells, name = sampled(table, column), table.names[column]
        if column == label or (cells and 10 * len(set(cells)) >= 9 * len(table.sample)):
            likely = sounds_like_labels(name) or _is_text(table, column)
            found.append(Candidate(title(table, column), flag_value(table, column), cells, likely))
    return found


def _may_hold(what: str, name: str, request: NodeColumns) -> bool:
    """Whether an unused column of numbers may be the cost or the benefit that no other column gives."""
    if re.search(column_names.SOUNDS_LIKE[what], name.lower()):
        return True
    # A graph's own attributes are mostly for drawing. But a budget means little without the table's costs.
    return what == "cost" and not request.attributes and columns.key(name) not in column_names.GROUP


def mention_unused(table: Table, request: NodeColumns, label: int, found: Mapping[str, int]) -> None:
    lacking = [what for what in SYNONYMS if what not in found and what not in request.elsewhere]

    def advise(name: str, cells: list[str]) -> Advice:
        if found and re.search("(?i)currenc|währung|devise", name) and len({*map(str.upper, cells)}) > 1:
            raise InputError(
                f"{table.name}: the column {shown(name)} holds {columns.listed(sorted({*cells}))}, and "
                "amounts are not converted. Give them all in one currency."
            )
        if is_referrer(name):
            is_read = request.attributes or request.is_the_graph
            return Advice("" if is_read else "A node table gives no links. Give it as the graph for those.")
        is_code = re.search("(?i)zip|post.*code|phone", name) or any(re.match(r"0\d", cell) for cell in cells)
        if not are_amounts(cells) or is_code or sounds_like_labels(name):
            return Advice()
        if columns.key(name) in request.elsewhere or columns.key(name) in request.named:
            return Advice(f"The {columns.key(name)}s come from elsewhere.")
        for option, pattern in (("acceptance", "accept"), ("organic", "organic")):
            if pattern in name.lower():
                return Advice(f"To plan with it, pass {flag(option, name)}.")
        if name.lower() in _SCHEMES or (name.isdecimal() and name not in table.names):
            remedy = f"To use it, name it {' or '.join(lacking or SYNONYMS)}."
        else:
            remedy = f"To use it, pass {' or '.join(flag(what, name) for what in lacking or SYNONYMS)}."
        if what := next((what for what in lacking if _may_hold(what, name, request)), ""):
            return Advice(f"{remedy} If everyone's {what} is 1, pass {flag(what, 'unit')}.", True, what=what)
        return Advice(remedy)

    table.notices += unused_columns(table, [label, *found.values()], advise)
