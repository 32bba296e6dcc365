"""A checkpoint of format 1 or 2, in today's shape.

Its bounds, its best answer and its rounds always stand. So do its samples, where they are of today's kind.
Otherwise they are drawn afresh, on a turn of δ that the old run had not spent.
"""

from typing import Any

_FIRST_START_SHARE = 0.8  # of the upper bounds' δ, in format 2


def _upgrade_answer(answer: dict[str, Any] | None) -> dict[str, Any] | None:
    if answer is None:
        return None
    answer.pop("cost_lower", None)
    if answer.pop("cap", 0) | answer.pop("stops", 0):  # its gains know nothing of the samples that were cut
        answer["unit"] = 0.0
    return answer


def upgrade(content: dict[str, Any], version: int, delta: float, *, same_roots: bool) -> bool:
    """Upgrade the content in place. Say whether its samples can be used.

    `same_roots` says that no root has been left out of today's samples.
    """
    old = content["state"]
    cut_otherwise = old.get("format_1") or old["restarts"] or old["cap"] or len(old["sentinels"])
    lacks_refusals = content["identity"].get("acceptance") and not old.get("sharpening")  # in its tally
    usable = version == 2 and same_roots and not cut_otherwise and not lacks_refusals
    certificate = {name: old[name] for name in ("upper", "cost_lower", "best_cost") if name in old}
    certificate |= {"delta": delta, "turns": old["validations"], "upper_share": _FIRST_START_SHARE}
    planned = ("next_size", "rate", "listing_rate", "budget") if usable else ("budget",)
    kept = "draws", "selection_samples", "validation_samples", "rounds", "claims", "stop_reason"
    content["state"] = {name: old[name] for name in kept} | {
        "certificate": certificate | {"best": _upgrade_answer(old["best"])},
        "plan": {name: old[name] for name in planned if name in old},
        "latest": _upgrade_answer(old["latest"]),
    }
    if not usable:
        content |= {"shards": [], "tally": [], "index": {}}
    return usable
