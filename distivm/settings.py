"""The options of a run, each declared once. Nothing here imports numpy, so the command line starts fast.

`solve` takes every group. `compare` takes "proving" and "searching"; `evaluate`, "proving" and "judging".
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from distivm.errors import InputError, flag
from distivm.options.checks import (
    boolean,
    byte_count,
    chances,
    choice,
    duration,
    items,
    node_list,
    number,
    positive,
    whole_number,
)
from distivm.options.declaration import check_values, declare, declared_in
from distivm.options.loading import random_seed
from distivm.options.own_algorithm import OwnAlgorithm, own_algorithm
from distivm.options.places import checkpoint_place, folder
from distivm.options.rule_checks import MOST_SEEDS, floors, group_source, quotas, scenario_list

ALGORITHMS = ("ivm", "ivm-paper", "bct", "tiptop", "degree", "random")
MODELS = ("ic", "lt")
GREEDY_RATIO = 1 - 1 / math.sqrt(math.e)
LEAST_DELTA = 1e-100  # δ is shared among many bounds, and no share may round to 0
MOST_WORKERS = 2**20
MOST_STEPS = 2**31 - 1
FROM_MAPPING = "(a mapping)"  # how a result records an option that was given so
RULES = ("min_reach", "fair", "robust", "max_seeds", "quota")  # the options that distivm/rules/ plans under

_answer = partial(declare, group="proving", recorded=True, decisive=True)
_resource = partial(declare, None, group="proving", recorded=True)
_nodes = partial(_resource, str, "FILE", check=node_list, also=(list,), role="nodes")
_rule = partial(declare, group="solving", recorded=True)
_judging = partial(_rule, group="judging")
_share = partial(number, low=0, high=1)


def _failure_chance(name: str, value: Any) -> float:
    if (chance := _share(name, value, closed=False)) < LEAST_DELTA:
        raise InputError(f"{name} must be at least {LEAST_DELTA:g}, not {value!r}.")
    return chance


def _algorithm(name: str, value: Any, beside: Iterable[str] = ()) -> str:
    """A function gets a name that no built-in algorithm has, nor any of those `beside` it."""
    if callable(value):
        return own_algorithm(value, {*ALGORITHMS, "list", *beside})
    return choice(name, value, ALGORITHMS)


@dataclass(frozen=True)
class Settings:
    # fmt: off
    budget: float = _answer(None, float, "B", "The most that the seeds may cost together, such as 2,000. "
        "Required, or --goal.", partial(number, low=0, high=math.inf), group="solving")
    model: str = _answer("ic", str, "NAME", "ic (Independent Cascade) or lt (Linear Threshold). Default: ic.",
        partial(choice, choices=MODELS))
    algorithm: str = _answer("ivm", str, "NAME", f"{', '.join(ALGORITHMS)}. Default: ivm.",
        _algorithm, group="solving", recorded=False)
    target: float = _answer(0.9, float, "RATIO",
        "The share of the best possible to prove, such as 95%. Default: 0.9; tiptop 0.99.", _share)
    epsilon: float = _answer(0.1, float, "E", "The precision of ivm-paper and bct. For ivm and tiptop use "
        "--target; this only sets a floor of 0.393 - E under it. Default: 0.1.",
        partial(_share, high=GREEDY_RATIO, closed=False), group="searching")
    delta: float | None = _answer(None, float, "P",
        "The chance that the proof is wrong. Default: 1 / the nodes, at most 0.01.",
        _failure_chance)
    random_seed: int = _answer(0, int, "N", "Any integer in [0, 2^64). Default: 0.", random_seed)
    sentinels: bool = _answer(True, bool, None, "Cut giant samples short where it helps. Default: on.",
        lambda _, on: bool(on), spellings=("--sentinels/--no-sentinels",), group="searching")
    solver_time_limit: float = _answer(30.0, str, "TIME", "For tiptop: the time HiGHS has each round. "
        "Default: 30s.", duration, also=(int, float), group="searching", recorded=False)
    workers: int | None = _resource(int, "N", "Threads, or the most Ray tasks at work. "
        "Default: all usable cores.", partial(whole_number, low=1, high=MOST_WORKERS))
    ray: str | None = _resource(str, "ADDRESS", "Sample on Ray: local, auto or HOST:PORT. Default: threads.",
        lambda _, address: str(address))
    time_limit: float | None = _resource(str, "TIME", "Return the best answer so far after, say, 90s or 2h.",
        duration, also=(int, float))
    memory_limit: int | None = _resource(str, "SIZE", "Spill samples to disk past, say, 8GB. "
        "Default: half the free memory.", byte_count, also=(int, float))
    checkpoint: Path | str | None = _resource(str, "DIR", "Save each round in this folder or s3:// address; "
        "the same command resumes from it.", checkpoint_place, group="solving", recorded=False)
    spill_dir: Path | None = _resource(str, "DIR", "Where samples spill. Default: the checkpoint's folder, "
        "else TMPDIR.", folder, group="searching", recorded=False)
    include: Any = _nodes("A list of nodes that must be seeds.")
    exclude: Any = _nodes("A list of nodes that must not be seeds.")
    current: Any = _nodes("The list in use. Change as few people as the target allows.", group="solving",
        recorded=False)
    goal: float | None = _answer(None, float, "G", "In place of --budget: find the cheapest seeds whose "
        "expected benefit is proven to be at least this.", positive, group="solving")
    adopted: Any = _nodes("A list of people already won. They cannot be seeds, bring no more benefit and "
        "pass nothing on.")
    customers: Any = _nodes("A list of people already won who can still be recruited. They bring no benefit "
        "themselves, and pass the word on only if recruited.")
    acceptance: Any = _resource(str, "HOW", "The chance that an invited person says yes: a number such as "
        "60%, or a column of --nodes. The invitation is paid for either way. Default: 1.", chances,
        also=(int, float))
    steps: int | None = _answer(None, int, "N", "Count only those reached within N steps of the seeds. "
        "Default: no limit.", partial(whole_number, low=0, high=MOST_STEPS))
    organic: Any = _resource(str, "HOW", "The chance that a person adopts anyway, and passes it on: a number "
        "such as 2%, a column of --nodes, or learned. Benefits are then what the seeds add. Default: 0.",
        chances, also=(int, float))
    scenarios: tuple[Any, ...] | None = _judging(None, str, "P,P,...", "Also judge the plan under "
        "each of these, such as 0.5x,2x: anything that --probability takes. Or none.", scenario_list,
        also=(list, int, float))
    group: Any = _judging(None, str, "COLUMN", "A column of --nodes that puts people in groups. Shows each "
        "group's seeds, spend, and the share of its benefit that is reached.", group_source)
    max_seeds: int | None = _rule(None, int, "N", "At most so many seeds, within the budget.",
        partial(whole_number, low=0, high=MOST_SEEDS))
    quota: Any = _rule(None, str, "RANGES", "How many seeds each --group has, such as 1..3; or those named, "
        "such as jazz=2..5,bike=..10.", quotas, also=(dict, int))
    min_reach: Any = _rule(None, str, "SHARES", "The share of each --group to be proven reached, such as "
        "10%; or of those named, such as bike=20%,jazz=5%.", floors, also=(dict, int, float))
    fair: bool = _rule(False, bool, None, "Make the least share of a --group as great as it can be.",
        boolean, spellings=("--fair",))
    robust: bool = _rule(False, bool, None, "Make the least share of the best possible, over the given "
        "probabilities and --scenarios, as great as it can be.", boolean, spellings=("--robust",))
    # fmt: on

    @property
    def rules(self) -> list[str]:
        """The names of the rules that are in force."""
        return [name for name in RULES if (value := getattr(self, name)) is not None and value is not False]

    @property
    def guarantee(self) -> float:
        """The paper's ratio, 1 - 1/√e - ε."""
        return GREEDY_RATIO - self.epsilon

    @property
    def wanted_ratio(self) -> float:
        return max(self.target, self.guarantee)

    def failure_chance(self, node_count: int) -> float:
        """δ."""
        return self.delta or min(1 / max(node_count, 1), 0.01)


OPTIONS = declared_in(Settings)


def default_target(algorithm: str) -> float:
    return 0.99 if algorithm == "tiptop" else Settings.target


def check_settings(**given: Any) -> Settings:
    """Return the settings, with defaults for those that are None. Other names are passed over."""
    values = check_values(OPTIONS, given)
    if "budget" in values and "goal" in values:
        raise InputError(
            f"Give {flag('budget')} or {flag('goal')}, but not both: with a goal, the cost is what is sought."
        )
    if "goal" in values:
        values["budget"] = math.inf
    if "budget" not in values:
        raise InputError(
            f"Give {flag('budget')}, the most that the seeds may cost together; or {flag('goal')}, the "
            "benefit to reach."
        )
    values.setdefault("target", default_target(values.get("algorithm", "ivm")))
    settings = Settings(**values)
    _refuse_clashes(settings)
    return settings


def _refuse_clashes(settings: Settings) -> None:
    """docs/rules.md has these as a table."""
    if isinstance(settings.algorithm, OwnAlgorithm) and settings.checkpoint is not None:
        raise InputError(
            f"{flag('checkpoint')} cannot be combined with a function as the {flag('algorithm')}, whose work "
            "cannot be saved. Leave it out."
        )
    if settings.current is not None and settings.rules:
        raise InputError(
            f"{flag('current')} cannot be combined with {flag(settings.rules[0])}. To keep certain people "
            f"under a rule, name them in {flag('include')}."
        )
    for name in settings.rules if settings.current is None else ["current"]:
        rule = flag(name)
        if settings.goal is not None:
            raise InputError(f"{rule} cannot be combined with {flag('goal')}. Give {flag('budget')} instead.")
        if settings.algorithm != "ivm":
            raise InputError(
                f"{rule} cannot be combined with {flag('algorithm', settings.algorithm)}. Leave that out."
            )
        if name in ("min_reach", "fair", "quota") and settings.group is None:
            raise InputError(
                f"{rule} needs {flag('group')}, the column of the node table that has the groups."
            )
    if settings.fair and settings.robust:
        raise InputError(
            f"{flag('fair', True)} cannot be combined with {flag('robust', True)}: each says what to make "
            f"greatest. To protect groups in a robust plan, give {flag('min_reach')}."
        )
    if settings.robust and not settings.scenarios:
        raise InputError(f"{flag('robust', True)} needs {flag('scenarios')}, such as 0.5x,2x.")


def budget_list(name: str, given: Any) -> list[float]:
    """Return the budgets of `compare` in rising order, each once."""
    if isinstance(given, str) and re.search(r"\d,0\d\d", given):
        raise InputError(f"{name} is {given!r}, but a comma separates budgets, so write 1000 and not 1,000.")
    return sorted({number(f"Each of {name}", item, 0, math.inf) for item in items(name, given)})


def algorithm_list(name: str, given: Any) -> list[str]:
    found: list[str] = []
    for item in items(name, given):
        found.append(_algorithm(f"Each of {name}", item, found))
    return list(dict.fromkeys(found))


repeat_count = partial(whole_number, low=1, high=1000)
sample_count = partial(whole_number, low=1, high=2**48)
