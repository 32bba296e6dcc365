"""`organic`: a plan is chosen, and certified, for what it adds."""

import numpy as np
import pytest

import distivm
from tests import naive, outcomes
from tests.shared_data import DATA, needs_shared


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize(
    ("chance", "organic", "seed", "lift", "anyway"),
    [(1, {"a": 0.5, "b": 0}, "a", 1, 1), (1, {"a": 0.5, "b": 0}, "b", 0.5, 1), (0.5, 0.2, "a", 1.12, 0.48)],
)
def test_by_hand(model, chance, organic, seed, lift, anyway):
    problem, options = naive.make_problem([("a", "b", chance)]), {"organic": organic, "model": model}
    result = distivm.solve(problem, 1, include=[seed], target=0.98, **options)
    simulated = distivm.evaluate(problem, [seed], cascades=100_000, **options)
    assert result.benefit.lower <= lift <= result.optimum_upper * (1 + 1e-12) <= 1.03 * lift
    assert simulated.benefit == pytest.approx(lift, abs=0.015)
    assert result.organic_benefit == pytest.approx(anyway, abs=0.015)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_against_enumeration_with_every_other_option(model):
    rng, failures, shares = np.random.default_rng(8), 0, []
    for number in range(150):
        tiny = naive.random_tiny(rng, model)
        seeds, campaign = outcomes.random_campaign(rng, tiny, model)
        campaign["organic"] = {node: float(rng.choice([0, 0, 0.1, 0.5, 1])) for node in range(len(tiny.cost))}
        worth, problem = outcomes.worth_of_every_set(tiny, **campaign), tiny.load()
        lists = {
            "include": seeds[: number % 2],
            "exclude": [*campaign.get("adopted", []), *seeds[1:][: number % 3]],
        }
        options = {"delta": 0.2, "random_seed": number, "workers": 1}
        best, result = (
            naive.optimum(tiny, worth, 3, **lists),
            distivm.solve(problem, 3, **lists, **campaign, **options),
        )
        found = worth[naive.mask_of(result.seeds)]
        failures += result.benefit.lower > found + 1e-9 or result.optimum_upper < best - 1e-9
        assert result.benefit == pytest.approx(found, abs=6 * result.benefit.standard_error + 0.02)
        assert sum(result.seed_gains) == pytest.approx(result.benefit)
        shares.append(found / best if best > 1e-9 else 1.0)
        simulated = distivm.evaluate(problem, seeds, cascades=2000, **campaign).benefit
        assert simulated == pytest.approx(
            worth[naive.mask_of(seeds)], abs=6 * simulated.standard_error + 0.02
        )
        if best > 0.1 and not number % 3:
            result = distivm.solve(problem, goal=0.7 * best, **lists, **campaign, **options)
            least = min(
                cost
                for cost in np.arange(0, 3.1, 0.5)
                if cost >= sum(tiny.cost[v] for v in lists["include"])
                and naive.optimum(tiny, worth, cost, **lists) >= 0.7 * best
            )
            failures += (
                worth[naive.mask_of(result.seeds)] < 0.7 * best - 1e-9 or result.cost_lower > least + 1e-9
            )
    assert failures <= 5
    assert np.mean(shares) >= 0.99


@needs_shared
def test_against_a_plain_simulation_on_a_public_graph():
    from scipy import sparse

    arcs = np.unique(np.loadtxt(DATA / "graphs/email-Eu-core.txt.gz", dtype=int), axis=0)
    count, rng, lifts, anyway = int(arcs.max()) + 1, np.random.default_rng(0), [], []
    result = distivm.solve(distivm.load(arcs, probability=0.02), 10, organic=0.01, target=0.95)

    def reached(live, won):
        while (more := (live @ won > 0) | won).sum() > won.sum():
            won = more
        return won.sum()

    for _ in range(1500):
        kept, starters = arcs[rng.random(len(arcs)) < 0.02], rng.random(count) < 0.01
        live = sparse.csr_array((np.ones(len(kept)), (kept[:, 1], kept[:, 0])), (count, count))
        anyway.append(reached(live, starters))
        lifts.append(
            reached(live, starters | np.isin(np.arange(count), np.array(result.seeds, int))) - anyway[-1]
        )
    for figure, values in ((result.benefit, lifts), (result.organic_benefit, anyway)):
        assert figure == pytest.approx(
            np.mean(values), abs=4 * np.hypot(np.std(values) / 1500**0.5, figure.standard_error)
        )
    assert result.certified_ratio >= 0.95
