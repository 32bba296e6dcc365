"""From a problem and its settings to an instance: the options that name a column or a scenario are read."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from distivm.assembly.group_column import read_groups
from distivm.assembly.node_columns import node_column, refuse_undecided_columns, with_column_used
from distivm.assembly.node_lists import known_labels, mapped_nodes, with_leavers
from distivm.assembly.probability_changes import for_linear_threshold, with_probability
from distivm.display import people
from distivm.errors import InputError, flag
from distivm.graph.notices import (
    ABOUT_PROBABILITIES,
    UNUSED_PROBABILITIES,
    Notice,
    as_notice,
    kind_of,
    notice,
    with_notices,
)
from distivm.problem import Problem
from distivm.rules.scenarios import Variant, scenario_instance
from distivm.settings import Settings
from distivm.solver.instance import Instance, make_instance

_LEARNED = "learned"
_MOSTLY_MISSING = 0.5  # of the nodes: where more lack a chance, the mean of the rest is a warning
_MEANINGS = {"acceptance": "the acceptance", "organic": "the organic chance"}


def _chances(problem: Problem, option: str, given: Any, notices: list[str]) -> np.ndarray | None:
    """Return the chance that a column or a mapping gives each node; None if one number serves for all."""
    if given is None or isinstance(given, float):
        return None
    source = f"The column {given!r}" if isinstance(given, str) else "The mapping"

    def refusal(label: object, value: object) -> InputError:
        return InputError(
            f"{source} gives {str(label)!r} {_MEANINGS[option]} {value!r}. "
            "Give a chance from 0 to 1, such as 0.6 for 60 %."
        )

    if isinstance(given, str):
        chances = node_column(problem, given)
    else:
        labels, values = [], []
        for label, value in given.items():
            try:
                values.append(float(value))
            except (TypeError, ValueError, OverflowError):
                raise refusal(label, value) from None
            labels.append(label)
        chances = np.full(problem.node_count, math.nan)
        nodes = mapped_nodes(problem, labels, option, notices)
        chances[nodes[nodes >= 0]] = np.array(values)[nodes >= 0]
    if len(wrong := np.flatnonzero((chances < 0) | (chances > 1))):
        raise refusal(problem.graph.label(wrong[0]), float(chances[wrong[0]]))
    missing = np.isnan(chances)
    if missing.all():
        raise InputError(f"{source} of {flag(option)} is empty. Fill it in, or give one number for everyone.")
    if not missing.any():
        return chances
    # Either extreme would make these people the best recruits, or the worst, for no reason but the gap.
    mean, example = float(chances[~missing].mean()), problem.graph.label(np.flatnonzero(missing)[0])
    text = (
        f"{source} of {flag(option)} has no value for {people(int(missing.sum()))}, such as "
        f"{example!r}. They get the mean of the others, {mean:.3g}."
    )
    notices.append(notice(text, caution=bool(missing.mean() > _MOSTLY_MISSING)))
    return np.where(missing, mean, chances)


def _organic(problem: Problem, given: Any, notices: list[str]) -> np.ndarray | None:
    if isinstance(given, str) and given.strip().lower() == _LEARNED:
        if (learning := problem.graph.provenance.learning) is None:
            raise InputError(
                f"{flag('organic', _LEARNED)} needs probabilities that `distivm learn` made, with their "
                "record of the log, and these have none. Give the chance itself, such as 2%, or a column."
            )
        notices.append(
            Notice(f"Each person adopts anyway with chance {learning.background_rate:.3g}, as in the log.")
        )
        return np.full(problem.node_count, learning.background_rate)
    return _chances(problem, "organic", given, notices)


def _variant_of(problem: Problem, how: str | float, settings: Settings) -> Variant:
    """Return the problem, as it was before anyone adopted, under anything that `--probability` takes."""
    changed = with_probability(problem, how, option="scenarios", workers=settings.workers)
    return Variant(str(how), for_linear_threshold(changed) if settings.model == "lt" else changed)


def in_scenario(instance: Instance, how: str) -> Instance:
    """Return the same campaign under anything that `--probability` takes."""
    return scenario_instance(instance, _variant_of(instance.original, how, instance.settings))


def _require_probabilities(problem: Problem) -> None:
    """Any stand-in would be a guess, and the usual one overstates the benefit many times over."""
    if problem.graph.provenance.source != "default" or not problem.arc_count:
        return
    about_columns = [
        f" {as_notice(text).template}"
        for text in problem.notices
        if kind_of(text) in (ABOUT_PROBABILITIES, UNUSED_PROBABILITIES)
    ]
    raise InputError(
        "The graph's links have no probabilities, and every figure rests on them. Learn them from a log of "
        "past adoptions, with `distivm learn`. Or say how many others an average adopter wins directly, "
        f"as in {flag('probability', 'k=0.2')}. Or, to compare with research papers, ask for their "
        f"convention, {flag('probability', 'weighted-cascade')}.{''.join(about_columns)}"
    )


def _check_someone_is_left(instance: Instance, notices: list[str]) -> None:
    """A table of referrals lists only customers, so with `--customers` it leaves nobody to win."""
    if not len(instance.customers):
        return
    advice = (
        "A table of referrals holds only people who were already won. To plan the launch of something new to "
        f"them, leave out {flag('customers')}. Winning new people needs links to those who are not customers "
        "yet."
    )
    if len(instance.customers) + len(instance.adopted) == instance.problem.node_count:
        raise InputError(f"Everyone in the graph is a customer already, so nobody is left to win. {advice}")
    if not instance.problem.graph.row_probability.any() and instance.original.graph.row_probability.any():
        notices.append(
            notice(f"Every link leads to someone who is a customer already. {advice}", caution=True)
        )


def plan_campaign(problem: Problem, settings: Settings, keep: Sequence[str] = ()) -> Instance:
    """The one way from what `load` returned, and a run's options, to what the solver takes.

    `keep` names the columns of the node table that only the list of seeds will use.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"Expected a Problem, not a {type(problem).__name__}. Pass the graph to distivm.load first."
        )
    _require_probabilities(problem)
    notices: list[str] = []
    columns = (settings.acceptance, settings.organic, settings.group, *keep)
    problem = with_column_used(problem, *(name for name in columns if isinstance(name, str)))
    refuse_undecided_columns(problem)
    if settings.model == "lt" and problem.graph.provenance.multiple > 1:
        problem = for_linear_threshold(problem)
    if settings.scenarios:
        variants = tuple(_variant_of(problem, how, settings) for how in settings.scenarios)
        settings = replace(settings, scenarios=variants)
    settings = replace(
        settings,
        exclude=known_labels(problem, settings.exclude, flag("exclude"), notices),
        adopted=known_labels(problem, settings.adopted, flag("adopted"), notices),
        customers=known_labels(problem, settings.customers, flag("customers"), notices),
    )
    if settings.current is not None:
        settings = replace(
            settings, current=with_leavers(problem, settings.current, flag("current"), notices)
        )
    acceptance = _chances(problem, "acceptance", settings.acceptance, notices)
    instance = make_instance(problem, settings, acceptance, _organic(problem, settings.organic, notices))
    _check_someone_is_left(instance, notices)
    if settings.group is not None:
        settings = replace(settings, group=read_groups(instance.problem, settings.group, notices))
    notices += [
        Notice(f"In the scenario {variant}, a node's weights are scaled back where their sum passes 1.")
        for variant in settings.scenarios or ()
        if any(
            "nodes" in getattr(text, "fields", ()) and text not in problem.notices
            for text in variant.problem.notices
        )
    ]
    noted = (
        with_notices(instance.problem, [*instance.problem.notices, *notices]) if notices else instance.problem
    )
    return replace(instance, problem=noted, settings=settings)
