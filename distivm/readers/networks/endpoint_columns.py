"""Which columns of an edge table hold the source and the target, and so which way influence flows."""

import re
from collections.abc import Sequence

from distivm.errors import InputError, flag
from distivm.graph.notices import Caution, Notice, notice, shown
from distivm.readers.networks.referrals import has_one_each, is_referral_header, referral_ends
from distivm.readers.tables import column_names, columns
from distivm.readers.tables.table import Table, sampled
from distivm.readers.tables.unused_columns import is_row_number
from distivm.readers.text.delimiters import is_number
from distivm.readers.text.dialect import Options
from distivm.readers.text.text_table import ADJACENCY

FLAGS = f"{flag('source_column')} and {flag('target_column')}"
_ARROWS = {
    **dict.fromkeys(("->", "-->", "=>", "→"), flag("target_column", 3)),
    **dict.fromkeys(("<-", "<--", "←"), f"{flag('source_column', 3)} {flag('target_column', 1)}"),
    **dict.fromkeys(("--", "<->", "↔"), f"{flag('target_column', 3)} {flag('undirected', True)}"),
}
_LOG_COLUMNS = (  # what, who and when
    r"(line)?(item|product|sku|action|topic|hashtag|story|movie|cascade|artikel)(id|name|title|sku)?",
    r"(node|user|customer|person|member|adopter|buyer|voter|kunde)(id|name|email)?|email(address)?",
    r".*(time|date|timestamp|datum|dat)|date.*|when|day",
)
_ROW_NAMES = ("id", "edgeid", "index", "unnamed0", "row", "edge")


def is_edge_header(cells: Sequence[str], options: Options) -> bool:
    if len(cells) == 3 and is_number(cells[2]):
        return False  # an edge between nodes that happen to be called `source` and `target`
    keys = {columns.key(cell) for cell in cells}
    given = (options.source_column, options.target_column)
    named = {columns.key(name) for name in given if isinstance(name, str) and not name.isdecimal()}
    if named and named <= keys:
        return True
    if (keys & {*column_names.SOURCE} and keys & {*column_names.TARGET}) or {"startid", "endid"} <= keys:
        return True
    if is_referral_header(cells) and not any(map(is_number, cells)):
        return True
    follows = keys & {*column_names.FOLLOWER, *column_names.FOLLOWED}
    if len(follows) > 1 or (follows and keys & {*column_names.NODE, *column_names.SOURCE}):
        return True
    # `u v` and `node1 node2` could as well be an edge, unless a value's name stands beside them.
    has_ends = keys & {*column_names.SOURCE, *column_names.TARGET} or any(
        {*pair} <= keys for pair in column_names.PAIRS
    )
    return bool((has_ends or follows) and keys & {*column_names.PROBABILITY, *column_names.WEIGHT})


def end_columns(table: Table, options: Options) -> tuple[int, int]:
    """Return the columns of the sources and of the targets, before any `--reverse`."""
    names = table.names
    if len(names) < 2:
        raise InputError(
            f"{table.name} has only one column, but a link needs a source and a target. If another "
            f"character divides them, name it with {flag('delimiter')}.{ADJACENCY}"
        )
    source, target = (
        columns.find(names, synonyms, table.name)
        if given is None
        else columns.choose(names, given, option, table.name)
        for given, synonyms, option in (
            (options.source_column, column_names.SOURCE, "source_column"),
            (options.target_column, column_names.TARGET, "target_column"),
        )
    )
    if source is not None and source == target:
        if options.source_column is not None and options.target_column is not None:
            raise InputError(f"{FLAGS} both name column {source + 1} of {table.name}. Name two columns.")
        source, target = (None, target) if options.source_column is None else (source, None)
    if source is not None and target is not None:
        return source, target

    keys = [columns.key(name) for name in names]
    values = (*column_names.PROBABILITY, *column_names.WEIGHT, columns.key(options.probability or "p"))
    free = [
        column
        for column, key in enumerate(keys)
        if column not in (source, target) and not (key and key in values) and (key or not any(keys))
    ]
    free = _index_first(table, free)
    if source is None and target is None:
        found = _following(table, keys, free, options) or _by_roles(table, free, options)
        if found := found or _referred(table, free, options) or _unnamed(table, keys, free, options.reverse):
            return found
    elif options.source_column is options.target_column is None and (
        found := _by_roles(table, [*free, source or target or 0], options)
        or _referred(table, [*free, source or target or 0], options)  # `source` may be a channel
    ):
        return found
    elif follower := [column for column in free if keys[column] in column_names.FOLLOWER and target is None]:
        return source or 0, follower[0]
    elif len(free) == 1 or (free and not any(keys)):
        ends = free[0] if source is None else source, free[0] if target is None else target
        if any(keys) and options.source_column is None and options.target_column is None:
            _mention(table, ends, doubt=not _share_labels(table, *ends))
        return ends
    raise InputError(
        f"{table.name}: cannot tell the source and the target among the columns {columns.listed(names)}. "
        f"Name them source and target, or pass {FLAGS}."
    )


def _mention(table: Table, ends: tuple[int, int], *, doubt: bool) -> None:
    source, target = (shown(table.names[end]) if table.names[end] else f"column {end + 1}" for end in ends)
    text = f"{table.name}: links run from {source} to {target}. To change that, pass {FLAGS}."
    table.notices.append(notice(text, caution=doubt))


def _share_labels(table: Table, first: int, second: int) -> bool:
    return bool({*sampled(table, first)} & {*sampled(table, second)})


def _index_first(table: Table, free: list[int]) -> list[int]:
    """pandas stores its index last. Move it first if it holds labels, and drop it if it numbers the rows."""
    index = [column for column in free if column in table.index or is_row_number(table, column)]
    others = [column for column in free if column not in index]
    if not index or len(others) < 2:
        return index + others if len(index) > 1 or not is_row_number(table, (index or [0])[0]) else others
    if any(is_row_number(table, column) for column in index):
        return others
    if len(index) > 1:
        return (
            others + index
            if _share_labels(table, *others[:2]) and not _share_labels(table, *index[:2])
            else index + others
        )
    cells, beside = sampled(table, index[0]), sampled(table, others[0])
    alike = all(map(is_number, cells)) == all(map(is_number, beside)) and not re.match(
        r"\d{4}-\d\d", "".join(cells[:1])
    )
    leads = alike and columns.key(table.names[index[0]]) not in _ROW_NAMES
    if leads and (_share_labels(table, index[0], others[0]) or not _share_labels(table, *others[:2])):
        return index + others
    return others + index


def _following(table: Table, keys: list[str], free: list[int], options: Options) -> tuple[int, int] | None:
    """Influence flows to the follower, in whatever order the columns stand."""
    follower, followed = (
        next((column for column in free if keys[column] in names), None)
        for names in (column_names.FOLLOWER, column_names.FOLLOWED)
    )
    if follower is None or followed is None:
        # A lone such name is trusted only in the first two columns: a later `following` may be a count.
        if len(free) < 2 or not {follower, followed} & {*free[:2]}:
            return None
        followed, follower = free[:2] if followed == free[0] or follower == free[1] else free[1::-1]
    return _as_named(table, followed, follower, options)


def _by_roles(table: Table, free: list[int], options: Options) -> tuple[int, int] | None:
    ends = columns.by_roles([name if at in free else "" for at, name in enumerate(table.names)])
    if ends is None or {*ends}.isdisjoint(sorted(free)[:2]):
        return None  # `from_campaign` and `to_campaign` may describe an edge whose ends come first
    if ends[0] > ends[1] or "follow" in table.names[ends[1]].lower():
        return _as_named(table, *ends, options)
    _mention(table, ends, doubt=False)
    return ends


def _referred(table: Table, free: list[int], options: Options) -> tuple[int, int] | None:
    if (found := referral_ends(table, free)) is None:
        return None
    referrer, person, is_certain = found
    if not is_certain:
        _mention(table, (referrer, person), doubt=True)
    if referrer > person:
        return _as_named(table, referrer, person, options)
    if is_certain:
        _mention(table, (referrer, person), doubt=False)
    return referrer, person


def _as_named(table: Table, followed: int, follower: int, options: Options) -> tuple[int, int]:
    """A `--reverse` that makes up for the order of the columns must not turn the arcs round again."""
    needless = f" So {flag('reverse', True)} is not needed, and changes nothing." if options.reverse else ""
    table.notices.append(
        Notice(
            f"{table.name}: influence runs from {shown(table.names[followed])} to "
            f"{shown(table.names[follower])}, as the names say.{needless} To change that, pass {FLAGS}."
        )
    )
    return (follower, followed) if options.reverse else (followed, follower)


def _are_times(table: Table, column: int) -> bool:
    return all(re.fullmatch(r"1\d{9}(\d{3})?|\d{4}-\d\d-.*", cell) for cell in sampled(table, column))


def _refuse_punctuation(table: Table, free: list[int]) -> None:
    """In `a -> b` and `(a, b)`, the marks would be taken for labels or for parts of them."""
    firsts, seconds = sampled(table, free[0]), {*sampled(table, free[1])}
    if len(free) > 2 and seconds and seconds <= _ARROWS.keys():
        remedy = f"Pass {_ARROWS[min(seconds)]}." if len(seconds) == 1 else "Write each as `source,target`."
        raise InputError(f"{table.name} has {shown(min(seconds))} between the ends of its links. {remedy}")
    if firsts and all(re.fullmatch(r"\[?\([^)]*", cell) for cell in firsts):
        raise InputError(
            f"{table.name} has links in brackets, as in {shown(firsts[0])}. Write each as `source,target` "
            "on a line of its own."
        )


def is_log_header(cells: Sequence[str]) -> bool:
    keys = [columns.key(cell) for cell in cells]
    return all(any(re.fullmatch(pattern, key) for key in keys) for pattern in _LOG_COLUMNS)


def _refuse_log(table: Table, keys: list[str]) -> None:
    if (is_log_header(keys) and not _share_labels(table, 0, 1)) or is_log_header(keys[:3]):
        raise InputError(
            f"{table.name} has the columns {columns.listed(table.names)}, like a log of who adopted what. "
            f"Learn a graph's probabilities from it with `distivm learn GRAPH {flag('log', table.name)}`. If "
            f"its rows are links, pass {FLAGS}."
        )


def _unnamed(table: Table, keys: list[str], free: list[int], reverse: bool) -> tuple[int, int] | None:
    for first, second in column_names.PAIRS:
        if first in keys and second in keys:
            if (ends := (keys.index(first), keys.index(second))) != (0, 1):
                _mention(table, ends, doubt=False)
            return ends
    _refuse_log(table, keys)
    if any(keys[column] in (*column_names.COST, *column_names.BENEFIT) for column in free[:2]):
        raise InputError(
            f"{table.name} has the columns {columns.listed(table.names)}, like a node table. Give that to "
            f"{flag('nodes')}, and the links as the graph. If these are links, pass {FLAGS}."
        )
    if len(free) < 2 or (len(free) > 2 and keys[free[0]] in _ROW_NAMES[:4]):
        return None
    _refuse_punctuation(table, free)
    apart = len(free) > 2 and not _share_labels(table, *free[:2])
    first, second = (table.names[column] for column in free[:2])
    are_alike = columns.shared_stem(first, second) is not None
    if any(keys) and not (apart or are_alike or reverse) and has_one_each(table, *free[:2]):
        table.notices.append(
            Caution(
                f"{table.name}: links run from {shown(first)} to {shown(second)}. But no label repeats in "
                f"the first, as in a list of people and their referrers. If it is one, pass "
                f"{flag('reverse', True)}."
            )
        )
    elif any(keys) or (apart and _are_times(table, free[0]) and not _are_times(table, free[1])):
        _mention(table, (free[0], free[1]), doubt=apart or is_log_header(keys))
    return free[0], free[1]
