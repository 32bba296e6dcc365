"""What every answer says of its problem and its settings."""

from typing import Any

from distivm.engine.instance import Instance
from distivm.errors import InputError
from distivm.problem import Problem
from distivm.settings import FROM_MAPPING, OPTIONS


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"Expected a Problem, not a {type(problem).__name__}. Pass the graph to distivm.load first."
        )


def describe_graph(problem: Problem) -> dict[str, Any]:
    """Return what was read and assumed."""
    return {
        "nodes": problem.node_count,
        "edges": problem.arc_count,
        "directed": problem.graph.directed,
        "probability": problem.graph.probability_scheme,
        "cost": problem.cost_scheme,
        "benefit": problem.benefit_scheme,
        "notices": list(problem.notices),
        "warnings": list(problem.warnings),
        "files": dict(problem.files),
    }


def describe_campaign(instance: Instance) -> dict[str, Any]:
    settings = instance.settings
    return {
        "adopted": [str(label) for label in instance.problem.graph.labels.take(instance.adopted)],
        "acceptance": FROM_MAPPING if hasattr(settings.acceptance, "items") else settings.acceptance,
        "steps": settings.steps,
    }


def describe_settings(instance: Instance) -> dict[str, Any]:
    """Return the recorded options, as they were used."""
    problem, settings, labels = instance.problem, instance.settings, instance.problem.graph.labels
    return {name: getattr(settings, name) for name, option in OPTIONS.items() if option.recorded} | {
        "delta": settings.failure_chance(problem.node_count),
        "include": [str(label) for label in labels.take(instance.included)],
        "exclude": [str(label) for label in labels.take(instance.excluded)],
        **describe_campaign(instance),
    }
