"""Rules and scenarios on hundreds of tiny campaigns, against every plan's exact worth.

δ is 0.3, so that the bounds lie close to the truth and a fault would cross it. The union bounds behind them
are loose enough that a sound bound still fails in under one run of a thousand, and the seeds are fixed.
"""

import numpy as np
import pytest

import distivm
from distivm.errors import InputError
from distivm.rules.unmet_floors import IMPOSSIBLE, NOT_SHOWN
from tests.naive import mask_of
from tests.rules.brute_force import random_campaign

DELTA, SLACK = 0.3, 1e-9
MULTIPLES = {"0.4x": 0.4, "2x": 2.0}


def check_scenarios(campaign, answer, plan):
    assert [each.name for each in answer.scenarios] == list(MULTIPLES)
    for scenario in answer.scenarios:
        worth = campaign.worth(MULTIPLES[scenario.name]).sum(axis=1)
        best = worth[campaign.obeys].max()
        assert scenario.benefit.lower <= worth[plan] + SLACK
        assert scenario.benefit == pytest.approx(worth[plan], abs=5 * scenario.benefit.standard_error + SLACK)
        assert best <= scenario.optimum_upper + SLACK
        assert scenario.certified_ratio * best <= worth[plan] + SLACK


def random_floors(rng, campaign, shares):
    """Return floors around what some plan has, so that many bind and some cannot be met."""
    plan = rng.choice(np.flatnonzero(campaign.obeys))
    return {
        name: min(
            1.0,
            round(
                shares[name][plan] * rng.choice([0.5, 0.85])
                + rng.choice([0, 0.02, 0.3], p=[0.4, 0.45, 0.15]),
                3,
            ),
        )
        for name in campaign.names
        if rng.random() < 0.7 or name == "g0"
    }


def values_of(campaign, aim, shares):
    if aim == "fair":
        return np.min(list(shares.values()), axis=0)
    if aim == "robust":
        totals = [campaign.worth(multiple).sum(axis=1) for multiple in (1.0, *MULTIPLES.values())]
        return np.min([each / best for each in totals if (best := each[campaign.obeys].max())], axis=0)
    return campaign.worth().sum(axis=1)


def play(rng, aim, with_floors):
    """Check one campaign. Return how it ended and, for a plan, its share of the optimum."""
    campaign = random_campaign(rng)
    problem, arguments = campaign.tiny.load(), campaign.arguments() | {"delta": DELTA}
    if aim == "total" and not with_floors and not arguments.keys() & {"max_seeds", "quota"}:
        return play(rng, aim, with_floors)
    if not campaign.obeys.any():
        with pytest.raises(InputError, match=r"quota|max_seeds"):
            distivm.solve(problem, campaign.budget, **arguments)
        return "contradictory", None
    shares, total = campaign.shares(), campaign.worth().sum(axis=1)
    if aim == "robust" and not total[campaign.obeys].max():
        return play(rng, aim, with_floors)
    floors = random_floors(rng, campaign, shares) if with_floors else {}
    allowed = campaign.obeys.copy()
    for name, floor in floors.items():
        allowed &= shares[name] >= floor - SLACK
    arguments |= {"min_reach": floors or None, "fair": aim == "fair", "robust": aim == "robust"}
    arguments["scenarios"] = list(MULTIPLES) if aim == "robust" or rng.random() < 0.1 else None
    try:
        result = distivm.solve(problem, campaign.budget, **arguments)
    except InputError as error:
        ending, fields = error.kind, error.fields
    else:
        ending = "plan"
    if ending != "plan":
        assert ending in (IMPOSSIBLE, NOT_SHOWN)
        assert ending == NOT_SHOWN or not allowed.any()
        nearest = np.min([shares[name] / floor for name, floor in floors.items() if floor], axis=0)
        assert fields["lower"] - SLACK <= nearest[campaign.obeys].max() <= fields["upper"] + SLACK
        assert ending == IMPOSSIBLE or 0.93 < nearest[campaign.obeys].max() < 1.07
        return ending, None

    plan, values = mask_of(result.seeds), values_of(campaign, aim, shares)
    best = values[allowed].max()
    assert allowed[plan]
    assert result.benefit.lower <= total[plan] + SLACK
    assert total[allowed].max() <= result.optimum_upper + SLACK
    assert sum(result.seed_gains) == pytest.approx(result.benefit)
    assert result.certified_ratio * best <= values[plan] + SLACK
    if aim != "total":
        assert result.least_share.lower <= values[plan] + SLACK
        assert best <= result.least_share.upper + SLACK
    for group in result.groups:
        assert floors.get(group.name, 0) - SLACK <= group.share.lower <= shares[group.name][plan] + SLACK
        assert group.share.estimate == pytest.approx(
            shares[group.name][plan], abs=5 * group.share.standard_error + SLACK
        )
        assert group.seeds == campaign.member[plan] @ campaign.in_group(group.name)
    if arguments["scenarios"]:
        check_scenarios(campaign, result, plan)
    return result.stop_reason, values[plan] / best if best > SLACK else 1.0


@pytest.mark.parametrize(
    ("aim", "with_floors", "count"),
    [
        ("total", False, 60),
        ("total", True, 70),
        ("fair", False, 50),
        ("fair", True, 20),
        ("robust", False, 20),
        ("robust", True, 10),
    ],
)
def test_no_rule_is_broken_and_no_bound_is_false(aim, with_floors, count):
    rng = np.random.default_rng([len(aim), with_floors])
    endings, worths = zip(*(play(rng, aim, with_floors) for _ in range(count)), strict=True)
    worths = [worth for worth in worths if worth is not None]
    assert len(worths) > count / 2
    assert np.mean(worths) >= 0.97
    assert endings.count("target") >= 0.6 * len(worths)
    assert IMPOSSIBLE in endings or count < 70


def test_scenarios_and_groups_of_a_plain_plan_and_of_any_list():
    rng = np.random.default_rng(7)
    for turn in range(60):
        campaign = random_campaign(rng)
        for name in ("max_seeds", "quota"):
            campaign.options.pop(name, None)
        arguments = campaign.arguments() | {"delta": DELTA, "scenarios": "0.4x,2x", "budget": campaign.budget}
        if turn % 2 or not campaign.worth().sum(axis=1)[campaign.obeys].any():
            answer = distivm.solve(campaign.tiny.load(), **arguments)
        else:
            seeds = np.flatnonzero(campaign.member[rng.choice(np.flatnonzero(campaign.obeys))]).tolist()
            answer = distivm.evaluate(campaign.tiny.load(), seeds, cascades=2, **arguments)
        plan, shares = mask_of(answer.seeds), campaign.shares()
        check_scenarios(campaign, answer, plan)
        for group in answer.groups:
            assert (
                shares[group.name][plan] * 0.8 - 0.01 <= group.share.lower <= shares[group.name][plan] + SLACK
            )
