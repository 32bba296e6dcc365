"""Solve a variant of a finished problem, to a target that the effort can afford."""

from dataclasses import fields, replace
from typing import Any

from distivm.analysis.effort import Effort, TooMuchWork
from distivm.analysis.findings import Reason
from distivm.analysis.simulation import local_workers
from distivm.result import Result, Round
from distivm.rules.planning import solve_under_rules
from distivm.settings import RULES, Settings
from distivm.solver.instance import Instance, with_settings
from distivm.solver.limits import Limits

SEED_RULES = ("max_seeds", "quota")  # further solves can obey these; the other rules take a long search
_CUT_SAMPLE = 64  # members' worth of work: a sample that is cut short was walked, though little of it is kept
_FEW_SAMPLES = 50_000  # a solve is never given up before these
_SETTLING = 0.97  # of what a stalled solve's seeds scored: the rest is left for the noise of checking them
_MOST_SEEDS = 100_000  # they are looked up by label, a few microseconds each
_HIGHEST_RATIO = 0.97  # a run that proved more did so by luck, or on an easy problem
_DEFAULTS = {each.name: each.default for each in fields(Settings)}


class _Stalled(Exception):
    """A solve has drawn the samples expected of it. Its argument is a target that those would reach."""


class FurtherSolver:
    """Forecasts its work from the finished run. `spread` is how many times as large the samples will be."""

    def __init__(self, result: Result, effort: Effort, targets: tuple[float, ...], spread: float = 1) -> None:
        statistics, nodes = result.statistics, result.graph["nodes"]
        cut = min(_CUT_SAMPLE, nodes) * statistics.get("cut_samples", 0)
        size = (statistics.get("drawn_members", 0) + cut) / max(1, result.samples["selection"])
        members = min(max(size, 1) * spread, nodes) * sum(result.samples.values())
        # A baseline's ratio tells of its seeds, and not of its samples.
        reached = min(max(result.certified_ratio, result.parameters["target"]), _HIGHEST_RATIO)
        growth = {target: ((1 - reached) / (1 - target)) ** 2 for target in targets}  # of the samples
        affordable = [target for target in targets if members * growth[target] <= effort.members]
        if not affordable or len(result.seeds) > _MOST_SEEDS or result.graph["edges"] > effort.arcs:
            raise TooMuchWork(Reason.LONG_SOLVE)
        self._target, self._seconds = affordable[0], effort.seconds
        self._expected_samples = max(result.samples["selection"] * growth[self._target], _FEW_SAMPLES)

    def solve(self, instance: Instance, *, obeying: tuple[str, ...] = (), **changes: Any) -> Result:
        """Solve with these changes to the settings, and with no rule but those of `obeying`."""
        settings = instance.settings
        changes |= {name: _DEFAULTS[name] for name in (*RULES, "scenarios") if name not in obeying}
        changes |= {"algorithm": "ivm", "target": self._target, "ray": None, "checkpoint": None}
        changes |= {"workers": local_workers(settings), "time_limit": self._seconds}
        if "quota" not in obeying or settings.quota is None:
            changes["group"] = None  # the groups' shares would be measured in vain
        further = self._settling(instance, replace(settings, **changes))
        if further.stop_reason == "interrupted":
            raise KeyboardInterrupt
        if further.stop_reason not in ("target", "gap"):  # its figures would differ from run to run
            raise TooMuchWork(Reason.UNFINISHED)
        return further

    def _settling(self, instance: Instance, settings: Settings) -> Result:
        """Where costs pack badly a target is barely provable, and takes endless samples. Settle for less."""

        def watch(entry: Round) -> None:
            if entry.samples >= self._expected_samples and (entry.ratio or 0) < settings.target:
                raise _Stalled(_SETTLING * min(entry.score / (entry.upper or 1), settings.target))

        try:
            return solve_under_rules(with_settings(instance, settings), Limits(self._seconds), watch)
        except _Stalled as stalled:
            lower = replace(settings, target=stalled.args[0])
        return solve_under_rules(with_settings(instance, lower), Limits(self._seconds))
