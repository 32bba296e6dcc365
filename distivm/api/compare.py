"""`distivm.compare`: solve one problem with several algorithms at several budgets."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

from distivm.analysis.comparison import compare_runs
from distivm.assembly.campaign import plan_campaign
from distivm.errors import InputError, flag, public, suggestion
from distivm.options.declaration import check_values, in_groups
from distivm.options.presenting import PRESENTING
from distivm.problem import Problem
from distivm.result import Comparison
from distivm.settings import OPTIONS, algorithm_list, budget_list, check_settings, repeat_count

DEFAULT_ALGORITHMS = ("ivm", "bct", "degree", "random")
_Algorithm = str | Callable[[Problem, float], Iterable[Hashable]]
_OPTIONS = {*in_groups(OPTIONS, "proving", "searching"), "on_round", "strict"}


@public
def compare(
    problem: Problem,
    budgets: Iterable[float] | float | str,
    algorithms: Iterable[_Algorithm] | _Algorithm = DEFAULT_ALGORITHMS,
    *,
    repeats: int = 1,
    compare_with: Any = None,
    currency: str | None = None,
    **options: Any,
) -> Comparison:
    """Run every algorithm at every budget, and score all their answers on fresh samples.

    problem: what `load` returned.
    budgets: the budgets to try. With several, the answer has a `recommendation`.
    algorithms: any of "ivm", "ivm-paper", "bct", "tiptop", "degree" and "random", and your own functions.
    repeats: how often to make each run. Repeat r has `random_seed` + r.
    compare_with: a seed list of your own, or a dict of them by name. Each is judged at its own cost.
    currency: labels amounts, such as "$" or "EUR".
    options: those of `solve` for the campaign, the proof and the resources, but for `checkpoint`; and
        `strict`. `time_limit` is for each run. Ctrl-C and SIGTERM return the rows so far.
    """
    if unknown := sorted(options.keys() - _OPTIONS):
        raise InputError(f"compare has no option {unknown[0]!r}.{suggestion(unknown[0], _OPTIONS)}")
    budgets = budget_list(flag("budgets"), budgets)
    algorithms = algorithm_list(flag("algorithms"), algorithms)
    repeats = repeat_count(flag("repeats"), repeats)
    shown = check_values(PRESENTING, {"compare_with": compare_with, "currency": currency})
    settings = check_settings(budget=budgets[0], **options)  # what fits the least budget fits them all
    target = None if options.get("target") is None else settings.target
    instance = plan_campaign(problem, settings)
    return compare_runs(
        instance, budgets, algorithms, repeats, target=target, on_round=options.get("on_round"), **shown
    )
