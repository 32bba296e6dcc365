"""Read a trial: any table of `node` and `arm`, perhaps with `block`, and ours with its `format_version`."""

import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from distivm.display import people
from distivm.errors import InputError, Notice
from distivm.experiments.trial import Trial
from distivm.files import spreadsheet
from distivm.files.locations import display_name
from distivm.problem import Problem
from distivm.readers.tables import column_names, columns
from distivm.readers.tables.table import Rows, Table, as_text, labels
from distivm.readers.tables.table_sources import open_tables
from distivm.readers.text.dialect import Options
from distivm.result.trial_results import TRIAL_VERSION
from distivm.solver.instance import find_nodes

_RECRUITED = dict.fromkeys(["recruit", "recruited", "treat", "treated", "treatment", "test"], True)
_RECRUITED |= dict.fromkeys(["hold", "held", "holdout", "heldout", "control"], False)

Member = tuple[str, bool, str]  # the label, whether it is recruited, and its block


def _is_header(cells: Sequence[str]) -> bool:
    return "arm" in map(columns.key, cells)


def _members(table: Table) -> Iterator[Member]:
    node, arm, block, version = (
        columns.find(table.names, names, table.name)
        for names in (column_names.NODE, ["arm"], ["block", "stratum"], ["formatversion"])
    )
    if node is None or arm is None:
        raise InputError(
            f"{table.name} has the columns {columns.listed(table.names)}, but a trial needs node and arm. "
            "Give the file that `distivm experiment` wrote, or name your own columns so."
        )

    def convert(rows: Rows) -> list[Member]:
        def texts(column: int | None, default: str) -> list[str]:
            cells = [default] * len(rows) if column is None else as_text(rows, column).to_pylist()
            return [cell.strip() for cell in cells]

        if later := {*texts(version, "")} - {"", *map(str, range(1, TRIAL_VERSION + 1))}:
            raise InputError(
                f"{table.name} is a trial in format version {min(later)!r}; this distivm reads up to version "
                f"{TRIAL_VERSION}. Upgrade distivm."
            )
        arms, blocks = list(map(columns.key, texts(arm, ""))), texts(block, "all")
        for row in range(len(rows)):
            if arms[row] not in _RECRUITED:
                raise InputError(
                    f"{rows.place(row)}: the arm is {rows.cell(arm, row)}. Write recruit or hold."
                )
            if not blocks[row]:
                raise InputError(f"{rows.place(row)}: the block is empty. Fill it in, or delete the column.")
        names = [str(label) for label in labels(rows, node, "node").to_pylist()]
        if version is not None and table.delimiter:
            names = list(map(spreadsheet.restore, names))
        return list(zip(names, map(_RECRUITED.__getitem__, arms), blocks, strict=True))

    for batch in table.scan([at for at in (node, arm, block, version) if at is not None], convert):
        yield from batch


def read_trial(given: Any, problem: Problem, reading: Options, notices: list[str]) -> Trial:
    """Refuse a trial that cannot be analysed."""
    name = display_name(given) if isinstance(given, str | os.PathLike) else "the trial"
    members = list[Member]()
    for table in open_tables(given, name, _is_header, reading):
        members += _members(table)
        notices += table.notices
    by_label: dict[str, Member] = {}
    for member in members:
        if by_label.setdefault(member[0], member) != member:
            raise InputError(f"{name} has {member[0]!r} in two arms or blocks. Keep the row that was drawn.")
    if len(arms := {recruited for _, recruited, _ in members}) < 2:
        lack = (
            "lists nobody"
            if not arms
            else f"has a single arm: nobody is {'held out' if True in arms else 'recruited'}"
        )
        raise InputError(
            f"{name} {lack}. A trial needs both recruits and people held out, drawn at random before the "
            "campaign, as `distivm experiment` does."
        )
    names, recruited, block_names = map(list, zip(*by_label.values(), strict=True))
    if len(nodes := find_nodes(problem, names, name)) < len(names):
        raise InputError(f"{name} names one person in two spellings. Keep the row that was drawn.")
    # Neither the order of the rows nor the names of the blocks may change a result.
    places = np.unique(block_names, return_inverse=True)[1]
    least_nodes = np.full(places.max() + 1, problem.node_count)
    np.minimum.at(least_nodes, places, nodes)
    blocks = np.unique(least_nodes[places], return_inverse=True)[1]
    order = np.lexsort((nodes, blocks))
    trial = Trial(nodes[order], np.array(recruited)[order], blocks[order])
    if not trial.contrast.any():
        raise InputError(
            f"No block of {name} has both arms, so nobody can be compared. A block is a set of people among "
            "whom the arms were drawn. If they were drawn among everyone, delete that column."
        )
    if unpaired := int((trial.contrast == 0).sum()):
        notices.append(Notice(f"{name}: the test leaves out {people(unpaired)} in blocks with a single arm."))
    return trial
