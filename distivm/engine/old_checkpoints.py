"""The state of a checkpoint in format 1 or 2, in today's shape."""

from dataclasses import fields
from typing import Any

from distivm.engine.certificate import Certificate
from distivm.engine.plan import Plan

_FORMAT_1_SIZES = 104  # it spent the upper bound's δ on these alone, and all of it on the dual


def upgrade_state(state: dict[str, Any], version: int) -> dict[str, Any]:
    if version == 1:
        state["cutting"] = bool(len(state.pop("cut_shares")))
    if state.pop("format_1", version == 1):
        state |= {"sizes": _FORMAT_1_SIZES, "one_hop_share": 0.0}
    for name, kind in (("certificate", Certificate), ("plan", Plan)):
        state[name] = {each.name: state.pop(each.name) for each in fields(kind) if each.name in state}
    return state
