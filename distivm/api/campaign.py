"""From a problem and its settings to an instance: here `--acceptance` becomes a chance for each node."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from distivm.api.node_columns import node_column, with_column_used
from distivm.display import people
from distivm.engine.instance import Instance, find_nodes, make_instance
from distivm.errors import InputError
from distivm.problem import Problem
from distivm.settings import Settings


def _refusal(source: str, label: object, value: object) -> InputError:
    return InputError(
        f"{source} gives {str(label)!r} the acceptance {value!r}. "
        "Give a chance from 0 to 1, such as 0.6 for 60 %."
    )


def _from_mapping(problem: Problem, mapping: Any) -> np.ndarray:
    labels, values = [], []
    for label, value in mapping.items():
        try:
            values.append(float(value))
        except (TypeError, ValueError, OverflowError):
            raise _refusal("The mapping", label, value) from None
        labels.append(label)
    nodes = find_nodes(problem, labels, "The acceptance mapping")
    if len(nodes) < len(labels):
        repeat = np.setdiff1d(
            np.arange(len(labels)), np.unique(problem.graph.labels.find(labels), return_index=True)[1]
        )[0]
        raise InputError(
            f"The acceptance mapping names {str(labels[repeat])!r} twice. Keep one value for each node."
        )
    chances = np.full(problem.node_count, math.nan)
    chances[nodes] = values
    return chances


def plan_campaign(problem: Problem, settings: Settings) -> Instance:
    given = settings.acceptance
    if given is None or isinstance(given, float):
        return make_instance(problem, settings)
    if isinstance(given, str):
        source, chances = f"The column {given!r}", node_column(problem, given)
        problem = with_column_used(problem, given)
    else:
        source, chances = "The mapping", _from_mapping(problem, given)
    if len(wrong := np.flatnonzero((chances < 0) | (chances > 1))):
        raise _refusal(source, problem.graph.labels.take(wrong[:1])[0], float(chances[wrong[0]]))
    missing = np.isnan(chances)
    instance = make_instance(problem, settings, np.where(missing, 1.0, chances))
    if not len(invitable := np.flatnonzero(missing & (instance.cost < np.inf))):
        return instance
    example = str(problem.graph.labels.take(invitable[:1])[0])
    warning = (
        f"No acceptance is given for {people(len(invitable))} who could be invited, such as {example!r}: "
        "they are taken to say yes, which favours them."
    )
    notices, warnings = (*problem.notices, warning), (*problem.warnings, warning)
    return replace(instance, problem=replace(instance.problem, notices=notices, warnings=warnings))
