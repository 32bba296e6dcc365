"""The options of `load` and `prepare`, checked before anything is read."""

import math
import os
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from distivm.errors import InputError, flag, suggestion
from distivm.graph.builder import ArcRules
from distivm.graph.node_values import ValueScheme
from distivm.graph.rows import MERGES
from distivm.graph.schemes import CONVENTIONS, ProbabilityScheme
from distivm.options.checks import typed_number
from distivm.options.declaration import check_values, in_groups
from distivm.options.loading import LOADING
from distivm.problem import Problem
from distivm.settings import OPTIONS

_VALUE_SCHEMES = {"cost": ("unit", "degree"), "benefit": ("unit", "random:0.2")}
ValueOption = str | Mapping[Hashable, float] | None


@dataclass(frozen=True)
class LoadOptions:
    graph: Any
    rules: ArcRules
    probability: object  # as it was given
    column: str | None  # of probabilities: "column", or its name
    nodes: Any
    values: dict[str, ValueScheme | Mapping[Hashable, float]]  # by "cost" and "benefit", where given
    value_files: dict[str, Any]
    value_columns: dict[str, str]  # of the node table
    node_column: str | int | None
    instance_seed: int
    reading: dict[str, Any]  # for the readers
    workers: int | None


def check_options(options: dict[str, Any]) -> LoadOptions:
    """Validate the keyword arguments of `load`."""
    options = options | check_values({**LOADING, "workers": OPTIONS["workers"]}, options)
    graph = options["graph"]
    instance_seed = options["instance_seed"] or (graph.instance_seed if isinstance(graph, Problem) else 0)
    merge = options["merge"]
    if merge is not None and merge not in MERGES:
        raise InputError(
            f"{flag('merge')} is {merge!r}. Use one of {', '.join(MERGES)}.{suggestion(str(merge), MERGES)}"
        )
    probability = read_probability(options["probability"], instance_seed)
    values, value_files, value_columns = {}, {}, {}
    for what in ("cost", "benefit"):
        if options[what] is not None and options[f"{what}_file"] is not None:
            raise InputError(
                f"{flag(what)} and {flag(what + '_file')} both set the {what}s. Give one of them."
            )
        if options[what] is not None:
            if isinstance(source := _value_source(what, options[what], instance_seed), str):
                value_columns[what] = source
                from_file = options["nodes"] is None and isinstance(options["graph"], str | os.PathLike)
                if from_file and suggestion(source, _VALUE_SCHEMES[what]):
                    raise unknown_value(what, source)
            else:
                values[what] = source
        if options[f"{what}_file"] is not None:
            value_files[what] = options[f"{what}_file"]
    if options["node_column"] is not None and options["nodes"] is None:
        raise InputError(
            f"{flag('node_column')} names a column of the node table. Give that table with {flag('nodes')}."
        )
    scheme = probability if isinstance(probability, ProbabilityScheme) else None
    multiple = probability if isinstance(probability, float) else 1.0
    return LoadOptions(
        graph=graph,
        rules=ArcRules(options["undirected"], bool(options["reverse"]), merge, scheme, multiple),
        probability=options["probability"],
        column=probability if isinstance(probability, str) else None,
        nodes=options["nodes"],
        values=values,
        value_files=value_files,
        value_columns=value_columns,
        node_column=options["node_column"],
        instance_seed=instance_seed,
        reading={name: options[name] for name in in_groups(LOADING, "reading")},
        workers=options["workers"],
    )


def read_probability(
    given: object, instance_seed: int = 0, option: str = "probability"
) -> ProbabilityScheme | float | str | None:
    """Return a scheme, a multiple, or the column to read. Only a reader can tell if that exists."""
    if given is None:
        return None
    if isinstance(given, str) and (text := given.strip()):
        spelling = text.lower().replace("_", "-").replace(" ", "-")
        if spelling in CONVENTIONS:
            return ProbabilityScheme(spelling, instance_seed)
        if coefficient := re.fullmatch(r"[kK]\s*=(.*)", text):
            if not 0 <= (wins := float(typed_number(coefficient[1], is_share=True))) < math.inf:
                raise InputError(
                    f"{flag(option)} is {given!r}. After k=, give how many others an average adopter wins "
                    "directly, as in k=0.2."
                )
            return ProbabilityScheme("k", coefficient=wins + 0.0)
        if text[-1] in "xX×" and not (multiple := typed_number(text[:-1].strip(), is_share=True)).is_nan():
            if not 0 <= float(multiple) < math.inf:
                raise InputError(f"{flag(option)} is {given!r}. Give a multiple from 0 up, as in 0.5x or 2x.")
            return float(multiple) + 0.0
        if (typed := typed_number(text, is_share=True)).is_nan() and spelling != "nan":
            return given
        number = float(typed)
    else:
        number = float(given) if isinstance(given, Real) and not isinstance(given, bool) else math.nan
    if not 0 <= number <= 1:
        raise InputError(
            f"{flag(option)} is {given!r}. Give a number from 0 to 1, k=0.2, a multiple such as 2x, "
            "weighted-cascade, trivalency, column, or the name of a column."
        )
    return ProbabilityScheme(number + 0.0)


def multiplied_probability(given: object, multiple: float) -> str | None:
    """Return the value of `--probability` that gives a multiple of what `given` does, if there is one."""
    wanted = read_probability(given)
    if wanted is None or isinstance(wanted, float):
        return f"{multiple * (1.0 if wanted is None else wanted):.3g}x"
    if multiple == 1:
        return str(given)
    if isinstance(wanted, str) or wanted.rule in CONVENTIONS:
        return None
    if isinstance(wanted.rule, float):
        return f"{min(multiple * wanted.rule, 1.0):.3g}"
    return f"k={multiple * wanted.coefficient:.3g}"


def _value_source(what: str, given: Any, instance_seed: int) -> ValueScheme | Mapping[Hashable, float] | str:
    """Return a scheme, a mapping, or the name of a column."""
    if hasattr(given, "items"):  # a pandas Series serves as a mapping too
        return given
    rule = given.strip().lower() if isinstance(given, str) else ""
    if what == "benefit" and rule.partition(":")[0] == "random":
        try:
            share = float(rule.partition(":")[2])
        except ValueError:
            share = math.nan
        if not 0 <= share <= 1:
            raise InputError(f"{flag('benefit')} is {given!r}. Give a share from 0 to 1, as in random:0.2.")
        return ValueScheme(f"random:{share}", instance_seed)
    if not rule:
        raise unknown_value(what, given)
    return ValueScheme(rule) if rule in _VALUE_SCHEMES[what] else given


def unknown_value(what: str, given: object) -> InputError:
    known = _VALUE_SCHEMES[what]
    shown = repr(given) if isinstance(given, str | Real) else f"a {type(given).__name__}"
    return InputError(
        f"{flag(what)} is {shown}. Use {' or '.join(known)}, the name of a column of a table given to "
        f"{flag('nodes')} or, in Python, a "
        f"mapping.{suggestion(given, known) if isinstance(given, str) else ''}"
    )
