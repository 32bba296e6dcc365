"""How a message names options, and what code knows of a notice."""

import inspect
import pickle
import re

import pytest

import distivm
from distivm.errors import InputError, flag, with_flags, with_keywords
from distivm.graph.notices import UNUSED_COLUMN, Caution


@pytest.mark.parametrize(
    ("template", "flags", "keywords"),
    [
        (f"{flag('budget')} exceeds the cost.", "--budget exceeds the cost.", "budget exceeds the cost."),
        (f"Give it to {flag('node_column')}.", "Give it to --node-column.", "Give it to `node_column`."),
        (f"Use {flag('merge', 'max')}.", "Use --merge max.", "Use merge='max'."),
        (flag("header", False), "--no-header", "header=False"),
        (flag("undirected", False), "--directed", "undirected=False"),
        (flag("goal", 2500.0), "--goal 2,500", "goal=2500"),
        (flag("cost", "Fee (€)"), "--cost 'Fee (€)'", "cost='Fee (€)'"),
        (flag("cost", "--merge max"), "--cost '--merge max'", "cost='--merge max'"),
        ("a--budget.csv has --budget 5.", "a--budget.csv has --budget 5.", "a--budget.csv has --budget 5."),
    ],
)
def test_both_spellings(template, flags, keywords):
    assert (str(InputError(template)), with_flags(template), with_keywords(template)) == (
        flags,
        flags,
        keywords,
    )


def test_kinds_survive_a_pickle_and_a_store(load, save, tmp_path):
    for made in (InputError, Caution):
        copy = pickle.loads(pickle.dumps(made(f"Pass {flag('cost')}.", "some", column="fee")))
        assert (type(copy), str(copy), copy.kind, copy.fields) == (
            made,
            "Pass --cost.",
            "some",
            {"column": "fee"},
        )
    stored = distivm.prepare(load(nodes="node,rate / ann,5"), tmp_path / "g.store")
    (unused,) = (notice for notice in stored.warnings if notice.kind == UNUSED_COLUMN)
    assert unused.fields["column"] == "rate"
    assert "pass --cost rate" in unused


@pytest.mark.parametrize("function", [distivm.load, distivm.prepare, distivm.generate])
def test_help_explains_every_parameter(function):
    assert {*inspect.signature(function).parameters} <= {*re.findall(r"(?m)^ +(\w+): \S", function.__doc__)}
