"""Solve a variant of a finished problem, as far as the effort allows."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from distivm.analysis.effort import Effort, TooMuchWork
from distivm.analysis.findings import Reason
from distivm.result import Result, Round
from distivm.rules.planning import solve_under_rules
from distivm.runtime.machine import usable_threads
from distivm.settings import RULES, Settings
from distivm.solver.instance import Instance, with_settings
from distivm.solver.limits import Limits
from distivm.solver.rounds import FINISHED
from distivm.solver.state import State

SEED_RULES = ("max_seeds", "quota")  # further solves can obey these; the other rules take a long search
# Only a further solve's seeds are used, and where costs pack badly its target is barely provable. So it is
# also judged by the share of its seeds' score that fresh samples confirm.
_SETTLED = 0.97  # from this share on, more samples would hardly change the seeds
_USABLE = 0.9  # under this share, the seeds owe too much to luck to be shown
_MOST_SEEDS = 100_000  # they are looked up by label, a few microseconds each
_HOPELESS = 8  # times the effort: if the run itself took so much to become usable, no variant is tried
_DEFAULTS = {each.name: each.default for each in fields(Settings)}


def _confirmed_share(entry: Round) -> float:
    """The proven ratio counts too, since it is the stricter test of the two."""
    return max(entry.ratio or 0.0, (entry.lower or 0.0) / entry.score if entry.score else 0.0)


class FurtherSolver:
    """Solves variants of the problem that gave `result`, each towards the `target`."""

    def __init__(self, result: Result, effort: Effort, limits: Limits, target: float) -> None:
        if result.stop_reason not in FINISHED:
            raise TooMuchWork(Reason.CUT_SHORT)
        usable_at = next((entry.samples for entry in result.rounds if _confirmed_share(entry) >= _USABLE), 0)
        work = result.statistics.get("work", 0) * usable_at / max(1, result.samples["selection"])
        is_large = len(result.seeds) > _MOST_SEEDS or result.graph["edges"] > effort.arcs
        if is_large or work > _HOPELESS * effort.solve_work:
            raise TooMuchWork(Reason.LONG_SOLVE)
        self._most_work, self._limits, self._target = effort.solve_work, limits, target

    def solve(self, instance: Instance, *, obeying: tuple[str, ...] = (), **changes: Any) -> Result:
        """Solve with these changes to the settings, and with no rule but those of `obeying`."""
        settings, is_over_effort = instance.settings, False
        changes |= {name: _DEFAULTS[name] for name in (*RULES, "scenarios") if name not in obeying}
        changes |= {"algorithm": "ivm", "target": self._target, "ray": None, "checkpoint": None}
        changes |= {"workers": usable_threads(settings.workers)}
        if isinstance(settings.checkpoint, Path):  # samples spill where those of the run did
            changes["spill_dir"] = settings.spill_dir or settings.checkpoint
        if "quota" not in obeying or settings.quota is None:
            changes["group"] = None  # the groups' shares would be measured in vain

        def is_enough(state: State) -> bool:
            nonlocal is_over_effort
            latest = state.rounds[-1]
            if (latest.ratio or 0.0) >= self._target or _confirmed_share(latest) >= _SETTLED:
                return True
            is_over_effort = state.work > self._most_work  # the work of the round that would follow
            return is_over_effort

        self._limits.check()
        variant = with_settings(instance, replace(settings, **changes))
        further = solve_under_rules(variant, self._limits, is_enough=is_enough)
        self._limits.check()  # even its last step may have been hurried, and then would differ between runs
        if further.stop_reason not in FINISHED:
            raise TooMuchWork(Reason.UNFINISHED)
        if is_over_effort and _confirmed_share(further.rounds[-1]) < _USABLE:
            raise TooMuchWork(Reason.LONG_SOLVE)
        return further
