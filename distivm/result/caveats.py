"""What an answer's figures rest on. Each function reads the answer's description of its `graph`."""

from typing import Any

_PREMISES = {"learned": "if the learned probabilities hold"}
_HALF_AND_DOUBLE = {"0.5x": "at half", "2x": "at double"}
CAUTIOUS = "only what chance does not explain"  # names a learned scenario, in released files too


def is_convention(graph: dict[str, Any]) -> bool:
    """Such probabilities can rank plans, but the size of their benefit says nothing of real money."""
    return bool(graph.get("probability_is_convention"))


def premise(graph: dict[str, Any]) -> str:
    """Return the condition under which a proof says anything of the world."""
    if is_convention(graph):
        return "under a convention for the probabilities"
    return _PREMISES.get(graph.get("probability_source", ""), "if the probabilities are right")


def warnings_of(graph: dict[str, Any]) -> list[str]:
    """Return the warnings from reading, and then the doubts of whoever learned the probabilities."""
    doubts = (graph.get("learning") or {}).get("doubts", ())
    return list(dict.fromkeys([*graph.get("warnings", []), *doubts]))


def cautious_multiple(graph: dict[str, Any]) -> float | None:
    """Return the share of learned probabilities that the log shows to be influence, if it is not all."""
    multiple = dict((graph.get("learning") or {}).get("scenarios", ())).get(CAUTIOUS, 1)
    return multiple if multiple < 1 else None


def usual_scenarios(graph: dict[str, Any]) -> dict[str, str]:
    """Return the multiples of the probabilities to try unless others are asked for, with their meanings."""
    learned = (graph.get("learning") or {}).get("scenarios")
    if not learned or graph.get("probability_multiple", 1) != 1:  # those are multiples of what was learned
        return _HALF_AND_DOUBLE
    return {f"{multiple:.6g}x": meaning for meaning, multiple in learned}
