"""What every answer says of its problem and its settings."""

import json
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from distivm.problem import Problem
from distivm.settings import FROM_MAPPING, OPTIONS
from distivm.solver.instance import Instance


def describe_graph(problem: Problem) -> dict[str, Any]:
    """Return what was read and assumed."""
    provenance, link = problem.graph.provenance, problem.graph.example_link
    return {
        "nodes": problem.node_count,
        "edges": problem.arc_count,
        "directed": problem.graph.directed,
        "probability": problem.graph.probability_scheme,
        "probability_source": provenance.source,
        "probability_multiple": provenance.multiple,
        "probability_is_convention": provenance.is_convention and problem.arc_count > 0,
        "learning": provenance.learning and json.loads(json.dumps(asdict(provenance.learning))),
        "example_link": link and list(link),
        "cost": problem.cost_scheme,
        "benefit": problem.benefit_scheme,
        "notices": list(problem.notices),
        "warnings": list(problem.warnings),
        "files": dict(problem.files),
    }


def _as_recorded(value: Any) -> Any:
    """A mapping from labels may be as large as the graph, so only its use is recorded."""
    return FROM_MAPPING if hasattr(value, "items") else value


def _by_group(rule: Any, written: Callable[[Any], Any]) -> Any:
    if isinstance(rule, dict):
        return {group: written(value) for group, value in rule.items()}
    return None if rule is None else written(rule)


def describe_campaign(instance: Instance) -> dict[str, Any]:
    settings = instance.settings
    return {
        "adopted": [str(label) for label in instance.problem.graph.labels.take(instance.adopted)],
        "customers": len(instance.customers),  # a count, since they may be most of the graph
        "acceptance": _as_recorded(settings.acceptance),
        "steps": settings.steps,
        "organic": _as_recorded(settings.organic),
        "group": None if settings.group is None else str(settings.group),
        "scenarios": None if settings.scenarios is None else [str(each) for each in settings.scenarios],
    }


def describe_settings(instance: Instance) -> dict[str, Any]:
    """Return the recorded options, as they were used."""
    problem, settings, labels = instance.problem, instance.settings, instance.problem.graph.labels
    return {name: getattr(settings, name) for name, option in OPTIONS.items() if option.recorded} | {
        "delta": settings.failure_chance(problem.node_count),
        "include": [str(label) for label in labels.take(instance.included)],
        "exclude": [str(label) for label in labels.take(instance.excluded)],
        "quota": _by_group(settings.quota, str),
        "min_reach": _by_group(settings.min_reach, float),
        **describe_campaign(instance),
    }
