"""A checkpoint of format 1, 2 or 3, in today's shape.

Its bounds, its best answer and its rounds stand. Its samples were drawn for another bound, so they are drawn
afresh, on a share of δ that the old run had not spent.
"""

from typing import Any

_KEPT = "draws", "selection_samples", "validation_samples", "rounds", "claims", "stop_reason"


def _upgraded_answer(answer: dict[str, Any] | None, version: int) -> dict[str, Any] | None:
    if answer is None or version == 3:
        return answer
    if answer.pop("cap", 0) | answer.pop("stops", 0):  # its gains know nothing of the samples that were cut
        answer["unit"] = 0.0
    return answer


def upgraded_state(old: dict[str, Any], version: int, delta: float) -> dict[str, Any]:
    proven, plan = (old["certificate"], old["plan"]) if version == 3 else (old, old)
    turns = proven["turns" if version == 3 else "validations"]
    certificate = {name: proven[name] for name in ("upper", "cost_lower") if name in proven}
    # In those formats turn k had 1 / (k (k + 1)) of one half of δ, and the samples had the other half.
    certificate |= {"delta": delta, "turns": turns, "samples_share": 0.0, "unspent_share": 0.5 / (turns + 1)}
    return {name: old[name] for name in _KEPT} | {
        "certificate": certificate | {"best": _upgraded_answer(proven["best"], version)},
        "plan": {"afresh": True, "budget": plan.get("budget", 0.0)},
        "latest": _upgraded_answer(old["latest"], version),
    }
