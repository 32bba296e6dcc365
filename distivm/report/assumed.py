"""What was read and assumed: the one list that every summary and page shows. It is plain text."""

from collections.abc import Sequence
from typing import Any

from distivm.display import counted, people, printable
from distivm.result import Result
from distivm.settings import FROM_MAPPING

_NAMED_NODES = 10
_MODELS = {
    "ic": "Independent Cascade: each person won over has one chance to win each of their contacts",
    "lt": "Linear Threshold: a person is won over once enough of their contacts are",
}
_STOPS = {
    "target": "the proof reached its target",
    "gap": "the search ended with the proof short of its target",
    "time_limit": "the time limit was reached",
    "memory_limit": "the memory limit was reached",
    "interrupted": "the run was interrupted",
}


def some(labels: Sequence[object], most: int = _NAMED_NODES) -> str:
    return ", ".join(map(printable, labels[:most])) + f" and {len(labels) - most:,} more" * (
        len(labels) > most
    )


def _campaign(parameters: dict[str, Any]) -> dict[str, str]:
    facts = {}
    if adopted := parameters.get("adopted"):
        facts["Already won"] = f"{people(len(adopted))}, with no more to bring or pass on: {some(adopted, 3)}"
    if (given := parameters.get("acceptance")) is not None:
        if isinstance(given, str):
            chance = "in a mapping" if given == FROM_MAPPING else f"in the column {given!r}"
        else:
            chance = f"{100 * given:g} %"
        facts["Acceptance"] = f"an invited person says yes with the chance {chance}, and is paid either way"
    if (steps := parameters.get("steps")) is not None:
        facts["Deadline"] = f"only those reached within {counted(steps, 'step')} of a recruit count"
    return facts


def assumed(graph: dict[str, Any], parameters: dict[str, Any]) -> dict[str, str]:
    """Return the facts by their headings. `parameters` may lack any option, or all."""
    direction = "directed" if graph["directed"] else "undirected (each is counted in both directions)"
    facts = {
        "Files": ", ".join(dict.fromkeys(graph.get("files", {}).values())),
        "Network": f"{counted(graph['nodes'], 'node')}, {counted(graph['edges'], 'link')}, {direction}",
        "Probabilities": graph["probability"],
        "Costs": graph["cost"],
        "Benefits": graph["benefit"],
        "Spread": _MODELS.get(parameters.get("model", ""), ""),
        **_campaign(parameters),
        "Required": some(parameters.get("include", [])),
        "Barred": some(parameters.get("exclude", [])),
    }
    return {heading: printable(fact) for heading, fact in facts.items() if fact}


def assumed_by(result: Result) -> dict[str, str]:
    """Return the facts of the problem, then those of the run."""
    samples = result.samples
    return assumed(result.graph, result.parameters) | {
        "Method": (
            f"{printable(result.algorithm)}, {counted(samples['selection'], 'sample')} to choose and "
            f"{samples['validation']:,} to check; random seed {result.parameters['random_seed']}"
        ),
        "Stopped": f"after {result.seconds['solve']:,.2f} s: {_STOPS[result.stop_reason]}",
    }
