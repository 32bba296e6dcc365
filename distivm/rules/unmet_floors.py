"""When no plan is proven to meet the floors: say whether none can, who is short, and what can be had."""

from distivm.display import percent
from distivm.errors import InputError, flag
from distivm.rules.group_reach import describe_groups
from distivm.rules.rule_search import RuleSearch

IMPOSSIBLE, NOT_SHOWN = "floors_impossible", "floors_not_shown"  # the kinds of the error
_NAMED = 3


def unmet_floors(nearest: RuleSearch, *, impossible: bool) -> InputError:
    """`nearest` sought the plan that has the greatest part of every floor."""
    found = nearest.state.certificate
    assert found.best is not None
    settings, groups = nearest.parts.context.instance.settings, describe_groups(nearest.parts, found.best)
    short = [group for group in groups if group.floor and group.share.lower < group.floor]
    short.sort(key=lambda group: group.share.lower / (group.floor or 1))
    limits = [flag("budget", settings.budget)]
    limits += [
        flag(name)
        for name in ("max_seeds", "quota", "include", "exclude")
        if getattr(settings, name) is not None
    ]
    within = f"within {' and '.join(limits)}"
    if impossible:
        verdict = f"{flag('min_reach')} cannot be met {within}: it is proven that no plan meets every floor."
    else:
        verdict = (
            f"{flag('min_reach')} was not shown to be met {within}: no plan was proven to meet every floor, "
            "but nor is that proven impossible."
        )
    named = ", ".join(
        f"{group.name!r} has {percent(group.share.lower)} of the {percent(group.floor or 0)} asked"
        for group in short[:_NAMED]
    )
    if len(short) > _NAMED:
        named += f", and {len(short) - _NAMED} more groups are short"
    lower = nearest.least(found.best, nearest.task.aims).lower
    floors = {group.floor for group in groups} - {None, 0}
    if len(floors) == 1:
        floor = floors.pop() or 0.0
        can_be_had = f"A floor of {percent(lower * floor)} can be had"
        ceiling = f", and none over {percent(found.upper * floor, up=True)}"
    else:
        can_be_had = f"{percent(lower)} of every floor can be had"
        ceiling = f", and no more than {percent(found.upper, up=True)}"
    if found.upper < 1:
        can_be_had += ceiling
    return InputError(
        f"{verdict} In the nearest plan, {named}. {can_be_had}. Lower the floors or raise the budget; "
        f"{flag('fair', True)} finds the most that every group can have.",
        IMPOSSIBLE if impossible else NOT_SHOWN,
        short=[group.name for group in short],
        lower=lower,
        upper=found.upper,
    )
