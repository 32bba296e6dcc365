"""What was read and assumed: the one list that every summary and page shows. It is plain text."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from distivm.display import counted, people, printable
from distivm.options.declaration import flag_of
from distivm.result import Result
from distivm.settings import FROM_MAPPING, RULES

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
    named = ", ".join(map(printable, labels[:most]))
    return f"{named} and {len(labels) - most:,} more" if len(labels) > most else named


def _chance(given: float | str) -> str:
    if not isinstance(given, str):
        return f"{100 * given:g} %"
    sources = {FROM_MAPPING: "in a mapping", "learned": "that was learned"}
    return sources.get(given, f"in the column {given!r}")


def _campaign(parameters: dict[str, Any]) -> dict[str, str]:
    facts = {}
    if adopted := parameters.get("adopted"):
        facts["Already won"] = f"{people(len(adopted))}, with no more to bring or pass on: {some(adopted, 3)}"
    if customers := parameters.get("customers"):
        facts["Customers"] = f"{people(customers)}, who bring nothing themselves but can be recruited"
    if (given := parameters.get("acceptance")) is not None:
        facts["Acceptance"] = (
            f"an invited person says yes with the chance {_chance(given)}, and is paid either way"
        )
    if (steps := parameters.get("steps")) is not None:
        facts["Deadline"] = f"only those reached within {counted(steps, 'step')} of a recruit count"
    if (organic := parameters.get("organic")) is not None:
        facts["Unprompted"] = (
            f"people adopt anyway with the chance {_chance(organic)}, so benefits are the lift"
        )
    return facts


def _rules(parameters: dict[str, Any], name_option: Callable[[str], str]) -> Iterator[str]:
    """Yield each rule that is in force, with its values."""
    for name in rules_of(parameters):
        value = parameters[name]
        by_group = value.items() if isinstance(value, dict) else [("", value)]
        parts = []
        for group, each in by_group:
            figure = f"{100 * each:g}%" if name == "min_reach" else str(each)
            parts.append(f"{group}={figure}" if group else figure)
        values = some(parts) if name_option is flag_of else f"({some(parts)})"
        yield name_option(name) if value is True else f"{name_option(name)} {values}"


def rules_of(parameters: dict[str, Any]) -> list[str]:
    return [name for name in RULES if (value := parameters.get(name)) is not None and value is not False]


def assumed(
    graph: dict[str, Any], parameters: dict[str, Any], name_option: Callable[[str], str] = flag_of
) -> dict[str, str]:
    """Return the facts by their headings. `parameters` may lack any option, or all."""
    direction = "directed" if graph["directed"] else "undirected (each is counted in both directions)"
    if link := graph.get("example_link"):
        direction += f"; for example, {link[0]} influences {link[1]}"
    values = {"Costs": graph["cost"], "Benefits": graph["benefit"]}
    facts = {
        "Files": ", ".join(dict.fromkeys(graph.get("files", {}).values())),
        "Network": f"{counted(graph['nodes'], 'node')}, {counted(graph['edges'], 'link')}, {direction}",
        "Probabilities": graph["probability"],
        **({"Cost, benefit": graph["cost"]} if graph["cost"] == graph["benefit"] else values),
        "Spread": _MODELS.get(parameters.get("model", ""), ""),
        **_campaign(parameters),
        "Rules": ", ".join(_rules(parameters, name_option)),
        "Required": some(parameters.get("include", [])),
        "Barred": some(parameters.get("exclude", [])),
    }
    return {heading: printable(fact) for heading, fact in facts.items() if fact}


def method_of(result: Result) -> dict[str, str]:
    """Return the facts of the run."""
    samples = result.samples
    return {
        "Method": (
            f"{printable(result.algorithm)}, {counted(samples['selection'], 'sample')} to choose and "
            f"{samples['validation']:,} to check; random seed {result.parameters['random_seed']}"
        ),
        "Stopped": f"after {result.seconds['solve']:,.2f} s: {_STOPS[result.stop_reason]}",
    }
