"""`--group`: read each node's group from a column or a mapping, and say what is odd about them."""

import unicodedata
from typing import Any

import numpy as np

from distivm.assembly.node_columns import node_texts
from distivm.assembly.node_lists import mapped_nodes
from distivm.display import people
from distivm.errors import InputError, flag
from distivm.graph.invisible_characters import visible
from distivm.graph.notices import Caution, Notice, shown
from distivm.problem import Problem
from distivm.rules.groups import MOST_GROUPS, Groups
from distivm.runtime.arrays import read_only
from distivm.settings import FROM_MAPPING


def _name(value: Any) -> str:
    """Return "" for a missing value. A whole number loses the point that a frame may have given it."""
    if (
        value is None
        or str(value) in ("<NA>", "NaT")
        or (isinstance(value, float | np.floating) and value != value)
    ):
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _from_mapping(problem: Problem, mapping: Any, notices: list[str]) -> tuple[list[str], np.ndarray]:
    items = list(mapping.items())
    nodes = mapped_nodes(problem, [label for label, _ in items], "group", notices)
    given = [_name(value) for (_, value), node in zip(items, nodes, strict=True) if node >= 0]
    names = sorted({name for name in given if name.strip()})
    places = {name: place for place, name in enumerate(names)}
    codes = np.full(problem.node_count, -1, np.int32)
    codes[nodes[nodes >= 0]] = [places.get(name, -1) for name in given]
    return names, codes


def _merge_spellings(names: list[str], codes: np.ndarray, notices: list[str]) -> tuple[list[str], np.ndarray]:
    """Make one group of names that differ only in case, spaces, a final stop or Unicode form."""
    sizes = np.bincount(codes + 1, minlength=len(names) + 1)[1:]
    folded = (unicodedata.normalize("NFKC", visible(name)).casefold() for name in names)
    keys = ["".join(name.split()).removesuffix(".") for name in folded]
    chosen = {keys[at]: visible(names[at]) for at in np.argsort(-sizes, kind="stable")[::-1]}
    merged = sorted(chosen.values())
    for name, key in zip(names, keys, strict=True):
        if visible(name) != chosen[key]:
            notices.append(Notice(f"The group {shown(name)} was taken to be {shown(chosen[key])}."))
    places = np.array([*(merged.index(chosen[key]) for key in keys), -1], np.int32)
    return merged, places[codes]


def read_groups(problem: Problem, given: Any, notices: list[str]) -> Groups:
    if isinstance(given, str):
        texts, source = node_texts(problem, given), f"The column {shown(given)}"
        count, names, codes = len(texts.distinct), texts.distinct[: MOST_GROUPS + 1].to_pylist(), texts.codes
    else:
        (names, codes), source = _from_mapping(problem, given, notices), "The mapping"
        count = len(names)
    if not count:
        raise InputError(f"{source} of {flag('group')} puts nobody in a group.")
    if count > MOST_GROUPS:
        raise InputError(
            f"{source} of {flag('group')} has {count:,} different values, such as {shown(names[0])} and "
            f"{shown(names[1])}. The limit is {MOST_GROUPS} groups: merge some, or name another column."
        )
    names, codes = _merge_spellings(names, codes, notices)
    groups = Groups(tuple(names), read_only(codes), given if isinstance(given, str) else FROM_MAPPING)
    if len(outside := np.flatnonzero(codes < 0)):
        example = shown(problem.graph.label(outside[0]))
        notices.append(
            Notice(f"No group is given for {people(len(outside))}, such as {example}: they are in none.")
        )
    for name, whole in zip(names, groups.sums(slice(None), problem.benefit), strict=True):
        if not whole:
            text = f"The group {shown(name)} has no benefit left to reach, so its share counts as 100 %."
            notices.append(Caution(text))
    return groups
