"""Which columns of an edge table hold the source and the target, and so which way influence flows."""

import re
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from distivm.errors import InputError, flag
from distivm.graph.notices import shown
from distivm.readers.networks.referrals import (
    has_one_each,
    is_person,
    may_be_referrer,
    referral_ends,
)
from distivm.readers.tables import column_names, columns
from distivm.readers.tables.table import Table, flag_value, is_row_number, sampled, share_labels, title
from distivm.readers.text.delimiters import is_number
from distivm.readers.text.dialect import Options
from distivm.readers.text.text_table import ADJACENCY

FLAGS = f"{flag('source_column')} and {flag('target_column')}"
_ARROWS = {
    **dict.fromkeys(("->", "-->", "=>", "→"), flag("target_column", 3)),
    **dict.fromkeys(("<-", "<--", "←"), f"{flag('source_column', 3)} {flag('target_column', 1)}"),
    **dict.fromkeys(("--", "<->", "↔"), f"{flag('target_column', 3)} {flag('undirected', True)}"),
}
_KINDS = {
    "time": r"1\d{9}(\d{3})?$|\d{4}-\d\d-|\d\d?[./]\d\d?[./]\d{4}",
    "address": r"https?://|www\.",
    "number": r"-?[\d.]+$",
}


class Ends(NamedTuple):
    source: int
    target: int
    named: tuple[int, ...] = ()  # all the columns of targets, if each row is a survey's and names several
    are_alike: bool = False  # their names do not say which way the links run
    doubt: str = ""  # the refusal to give, unless an option says which way they run

    @property
    def columns(self) -> list[int]:
        return [self.source, *(self.named or [self.target])]


def end_columns(table: Table, options: Options) -> Ends:
    """Return the columns of the sources and of the targets, before any `--reverse`."""
    ends = _find_ends(table, options)
    if options.source_column is options.target_column is None:  # as `target2` does beside `target`
        stems = {columns.key(table.names[end]) for end in ends[:2]} - {""}
        again = [at for at, name in enumerate(table.names) if re.sub(r"\d+$", "", columns.key(name)) in stems]
        _refuse_further_end(table, ends, again)
    return ends


def _refuse_further_end(table: Table, ends: Ends, suspects: Sequence[int]) -> None:
    """Refuse an unused column whose name suggests an end, if most of its cells are the links' labels."""
    nodes = {cell for end in ends[:2] for cell in sampled(table, end)}
    for column in suspects:
        cells = sampled(table, column)
        if column not in ends.columns and 2 * sum(cell in nodes for cell in cells) > len(cells):
            raise InputError(
                f"{table.name}: the {title(table, column)} holds labels too, so it may be an end of the "
                f"links. Pass {_flags_for(table, *ends[:2])} or {_flags_for(table, ends.source, column)}; or "
                f"{flag('format', 'adjlist')} if each row names several people."
            )


def _find_ends(table: Table, options: Options) -> Ends:
    """Try the user's options and the usual names, then a survey's shape, and then each weaker rule."""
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
        is_counted = columns.shared_stem(names[source], names[target]) is not None
        return Ends(source, target, are_alike=is_counted or not any(names))
    if options.target_column is None and target is None and (survey := _survey(table, source)):
        return survey

    keys = [columns.key(name) for name in names]
    values = (*column_names.PROBABILITY, *column_names.WEIGHT, columns.key(options.probability or "p"))
    unclaimed = [at for at, key in enumerate(keys) if key not in values or not key]
    free = _index_first(
        table, [at for at in unclaimed if at not in (source, target) and (keys[at] or not any(keys))]
    )
    if source is None and target is None:
        for rule in (_following, _by_roles, _referred, _by_position):
            if found := rule(table, free, options):
                return found
    elif found := _other_end(table, source, target, free, options):
        return found
    raise InputError(
        f"{table.name}: cannot tell the source and the target among the columns {columns.listed(names)}. "
        f"Name them source and target, or pass {FLAGS}."
    )


def _other_end(
    table: Table, source: int | None, target: int | None, free: list[int], options: Options
) -> Ends | None:
    """One end is known, by its name or by an option. Find the other among the `free` columns."""
    known, is_given = source or target or 0, (options.source_column, options.target_column) != (None, None)
    # A lone `source` may be a channel, beside two columns that name the ends in another way.
    for rule in () if is_given else (_by_roles, _referred):
        if found := rule(table, [*free, known], options):
            return found
    followers = [at for at in free if columns.key(table.names[at]) in column_names.FOLLOWER]
    if followers and target is None:
        return Ends(known, followers[0])
    if len(free) != 1 and (not free or any(table.names)):
        return None
    ends = Ends(known, free[0]) if target is None else Ends(free[0], known)
    return ends if is_given else _with_notice(table, ends)


def _titles(table: Table, *chosen: int) -> list[str]:
    return [shown(table.names[at]) if table.names[at] else f"column {at + 1}" for at in chosen]


def _flags_for(table: Table, source: int, target: int) -> str:
    ends = (("source_column", source), ("target_column", target))
    return " ".join(flag(option, flag_value(table, column)) for option, column in ends)


def _with_notice(table: Table, ends: Ends) -> Ends:
    """Return the ends, and tell the user which columns were taken for them."""
    source, target = _titles(table, ends.source, ends.target)
    table.note(f"links run from {source} to {target}. To change that, pass {FLAGS}.")
    return ends


def _either_way(table: Table, first: int, second: int, options: Options) -> Ends:
    """The first two columns are the ends, but the second may say who brought in the first."""
    ours, theirs = _titles(table, first, second)
    doubt = (
        f"{table.name}: links may run from {ours} to {theirs}, or back, as in a list of people and their "
        f"referrers. Pass {flag('undirected', False)} if {ours} influences {theirs}, {flag('reverse', True)} "
        f"if it is the other way round, or {flag('undirected', True)} for both."
    )
    return Ends(first, second, doubt="" if options.reverse else doubt)


def _survey(table: Table, given: int | None) -> Ends | None:
    """Each row has a respondent and the people whom they named: `id,friend1,friend2`."""
    stem, named = columns.numbered_run(table.names)
    before = range(named[0]) if named else ()
    linked = [at for at in before if any(share_labels(table, at, other) for other in named)]
    people = [at for at in before if is_person(table.names[at])]
    likely = [at for at in linked if at in people] or linked or people
    if not named or not (likely or given is not None):
        return None
    person = likely[0] if given is None else given
    has_gaps = any(not any(map(str.isalnum, "".join(row[named[-1] :][:1]))) for row in table.sample)
    are_numbered = [all(map(str.isdecimal, sampled(table, at)[:1])) for at in (person, named[0])]
    if stem.endswith(column_names.NOMINATION):
        # In `id,friend1,friend2 / 1,ann,bob` the id only numbers the friendships.
        is_alike = len(named) == 2 and (bool(linked) or are_numbered[0] == are_numbered[1])
        is_survey = len(named) > 2 or has_gaps or is_alike
    else:
        is_survey = bool(linked) and named[0] == person + 1 and (has_gaps or not are_numbered[0])
    if not is_survey or person in named:
        return None
    table.note(
        f"links run from {_titles(table, person)[0]} to each of "
        f"{columns.listed([table.names[at] for at in named])}, as with {flag('format', 'adjlist')}. If those "
        f"who are named are the ones who influence, pass {flag('reverse', True)}."
    )
    return Ends(person, named[0], tuple(named))


def _index_first(table: Table, free: list[int]) -> list[int]:
    """pandas stores its index last. Move it first if it holds labels, and drop it if it numbers the rows."""
    index = [column for column in free if column in table.index or is_row_number(table, column)]
    others = [column for column in free if column not in index]
    if len(index) == 1 and is_row_number(table, index[0]):
        return others
    if not index or len(others) < 2:  # the index is needed for the ends
        return index + others
    if any(is_row_number(table, column) for column in index):
        return others
    others_are_ends = share_labels(table, *others[:2])
    if len(index) > 1:
        index_leads = share_labels(table, *index[:2]) or not others_are_ends
    else:
        cells, beside = sampled(table, index[0]), sampled(table, others[0])
        is_alike = all(map(is_number, cells)) == all(map(is_number, beside))
        is_date = re.match(r"\d{4}-\d\d", "".join(cells[:1]))
        is_count = columns.key(table.names[index[0]]) in column_names.ROW_NUMBER
        may_be_labels = is_alike and not is_date and not is_count
        index_leads = may_be_labels and (share_labels(table, index[0], others[0]) or not others_are_ends)
    return index + others if index_leads else others + index


def _following(table: Table, free: list[int], options: Options) -> Ends | None:
    """Influence flows to the follower, in whatever order the columns stand."""
    keys = [columns.key(name) for name in table.names]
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


def _by_roles(table: Table, free: list[int], options: Options) -> Ends | None:
    """Take two names that differ only in a word of direction, such as `from_account` and `to_account`."""
    ends = columns.by_roles([name if at in free else "" for at, name in enumerate(table.names)])
    if ends is None:
        return None
    first, second = sorted(free)[:2]
    if {*ends}.isdisjoint((first, second)) and not re.search(
        column_names.NAMES_PEOPLE, table.names[ends[0]].lower()
    ):
        return None  # `from_campaign` and `to_campaign` may describe an edge whose ends come first
    if ends[0] > ends[1] or "follow" in table.names[ends[1]].lower():
        return _as_named(table, *ends, options)
    return _with_notice(table, Ends(*ends))


def _referred(table: Table, free: list[int], options: Options) -> Ends | None:
    if (found := referral_ends(table, free)) is None:
        return None
    referrer, person = found
    return (
        _as_named(table, referrer, person, options)
        if referrer > person
        else _with_notice(table, Ends(*found))
    )


def _as_named(table: Table, followed: int, follower: int, options: Options) -> Ends:
    """Return ends whose names show the direction.

    A user who passes `--reverse` here wants that same direction. The builder will turn the links round, so
    the ends are swapped beforehand.
    """
    needless = f" So {flag('reverse', True)} is not needed, and changes nothing." if options.reverse else ""
    source, target = _titles(table, followed, follower)
    table.note(
        f"influence runs from {source} to {target}, as the names say.{needless} To change that, pass {FLAGS}."
    )
    return Ends(follower, followed) if options.reverse else Ends(followed, follower)


def _kind_of_cells(table: Table, column: int) -> str:
    """Return what most of a column's first cells look like."""
    cells = sampled(table, column)
    shares = {kind: sum(bool(re.match(pattern, cell)) for cell in cells) for kind, pattern in _KINDS.items()}
    return next((kind for kind, count in shares.items() if 2 * count > len(cells)), "text")


def _refuse_unlike_columns(table: Table, free: list[int]) -> None:
    """Refuse to take the first two of several columns as the ends, if their cells are of different kinds."""
    are_people = [is_person(table.names[column]) for column in free[:2]]
    if len(free) < 3 or all(are_people) or share_labels(table, *free[:2]):
        return
    kinds = {column: _kind_of_cells(table, column) for column in free[:20]}
    texts = [column for column, kind in kinds.items() if kind == "text"]  # numbers meet by chance
    rival = next((pair for pair in combinations(texts, 2) if share_labels(table, *pair)), None)
    first, second = kinds[free[0]], kinds[free[1]]
    is_named_apart = any(are_people) and first != second
    if rival or is_named_apart or (first != second and {first, second} & {"time", "address"}):
        raise InputError(
            f"{table.name}: {' and '.join(_titles(table, *free[:2]))} come first, but do not look like "
            f"the ends of links. Name the ends with {_flags_for(table, *rival) if rival else FLAGS}."
        )


def _refuse_punctuation(table: Table, free: list[int]) -> None:
    """Refuse links such as `a -> b` and `(a, b)`, whose marks would be read as labels or parts of them."""
    firsts, seconds = sampled(table, free[0]), {*sampled(table, free[1])}
    if len(free) > 2 and seconds and seconds <= _ARROWS.keys():
        remedy = f"Pass {_ARROWS[min(seconds)]}." if len(seconds) == 1 else "Write each as `source,target`."
        raise InputError(f"{table.name} has {shown(min(seconds))} between the ends of its links. {remedy}")
    if firsts and all(re.fullmatch(r"\[?\([^)]*", cell) for cell in firsts):
        raise InputError(
            f"{table.name} has links in brackets, as in {shown(firsts[0])}. Write each as `source,target` "
            "on a line of its own."
        )


def _refuse_other_tables(table: Table, keys: list[str], free: list[int]) -> None:
    """Refuse a log or a node table that was given as the graph."""
    item, person, time = (
        [bool(re.fullmatch(names, key)) for key in keys] for names in column_names.SIGNS_OF_A_LOG
    )
    has_all = any(item) and any(person) and any(time)
    if (has_all and not share_labels(table, 0, 1)) or (any(item[:2]) and (has_all or any(person[:2]))):
        kind = "a log of who adopted what"
        remedy = (
            f"Learn a graph's probabilities from it with `distivm learn GRAPH {flag('log', table.name)}`."
        )
    elif any(keys[column] in (*column_names.COST, *column_names.BENEFIT) for column in free[:2]):
        kind, remedy = "a node table", f"Give that to {flag('nodes')}, and the links as the graph."
    else:
        return
    raise InputError(
        f"{table.name} has the columns {columns.listed(table.names)}, like {kind}. {remedy} If its rows are "
        f"links, pass {FLAGS}."
    )


def _by_position(table: Table, free: list[int], options: Options) -> Ends | None:
    """Take a known pair such as `u,v`. Failing that, take the first two columns, if they look like ends."""
    keys = [columns.key(name) for name in table.names]
    for ours, theirs in column_names.PAIRS:
        if ours in keys and theirs in keys:
            ends = Ends(
                keys.index(ours), keys.index(theirs), are_alike=not ours.startswith(("parent", "start"))
            )
            if ours == "start" and ends.source > 1 and table.names[ends.source] != "_start":
                continue  # when a link began and ended
            return ends if ends[:2] == (0, 1) else _with_notice(table, ends)
    _refuse_other_tables(table, keys, free)
    if len(free) < 2 or (len(free) > 2 and keys[free[0]] in column_names.ROW_ID):
        return None
    _refuse_punctuation(table, free)
    _refuse_unlike_columns(table, free)
    first, second = free[:2]
    if not any(keys):
        return Ends(first, second, are_alike=True)
    people = [at for at in free[2:] if keys[at] not in column_names.ROW_NUMBER and is_person(table.names[at])]
    _refuse_further_end(table, Ends(first, second), people)
    is_mutual = columns.shared_stem(table.names[first], table.names[second]) or re.search(
        column_names.MUTUAL, keys[second]
    )
    if may_be_referrer(table.names[second]) or (has_one_each(table, first, second) and not is_mutual):
        return _either_way(table, first, second, options)
    # `manager,employee` and `user,liked_by` show who acts on whom.
    is_agent = may_be_referrer(table.names[first]) or keys[second].endswith("by")
    return _with_notice(table, Ends(first, second, are_alike=not is_agent))
