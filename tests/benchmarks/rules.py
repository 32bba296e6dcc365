"""Plans under rules: `--fair` beside Saturate, the ratios that rules prove, and their cost at scale."""

import json
import statistics
import subprocess
import sys
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.csv

import distivm
from tests.benchmarks.measuring import SCRATCH, enlarged, header, in_turns, row, timed
from tests.shared_data import DATA

DEMO = Path(__file__).parents[2] / "configs/demo"
CASES = {"facebook": (0.01, 0.1), "dblp": (0.1, 0.25)}  # the probability, and the ε of Saturate's own scripts
_CASCADES = 200_000

# Runs in a checkout of yhwang1990/code-bsm-release, on its own copy of the graph's links and groups.
_SATURATE = """
import json, sys, time
import networkx
from inf_max.algo_im import saturate_im
from inf_max.imm import IMM
links, group_of, chance, seeds, epsilon = json.load(sys.stdin)
graph, count = networkx.DiGraph(), len(group_of)
graph.add_nodes_from(range(count))
graph.add_edges_from([*links, *(link[::-1] for link in links)], weight=chance)
groups = [{node for node in range(count) if group_of[node] == group} for group in range(max(group_of) + 1)]
started = time.perf_counter()
roots, samples = IMM(graph, False, count, seeds, epsilon).run()
plan, _ = saturate_im(samples, roots, seeds, count, group_of, groups)
print(json.dumps([time.perf_counter() - started, sorted(plan)]))
"""


def _least_share(problem, seeds, group_of):
    """Judge a plan by forward cascades, which neither solver uses."""
    distivm.evaluate(problem, seeds, cascades=_CASCADES, random_seed=99, reach=SCRATCH / "reach.csv")
    reach, chances = pyarrow.csv.read_csv(SCRATCH / "reach.csv"), np.zeros(len(group_of))
    chances[reach.column(0).to_numpy()] = reach.column(1).to_numpy()
    return (np.bincount(group_of, chances) / np.bincount(group_of)).min(), chances.sum()


def fairness(options):
    """Saturate's time is that of its sampling and its search, as ours is; neither includes loading."""
    names = "least share", "reach", "s"
    header(
        "Graph",
        "k",
        "Proven",
        *(f"{who}: {name}" for who in ("distivm", "Saturate") for name in names),
        "Times as fast",
    )
    for name in options.graph or CASES:
        folder, (chance, epsilon) = DATA / "groups" / name, CASES[name]
        links = np.column_stack(pyarrow.csv.read_csv(folder / "edges.csv.gz").columns)
        nodes = pyarrow.csv.read_csv(folder / "nodes.csv.gz").sort_by("node")
        group_of = np.unique(nodes["group"].to_pylist(), return_inverse=True)[1]
        problem = distivm.load(
            folder / "edges.csv.gz", nodes=folder / "nodes.csv.gz", undirected=True, probability=chance
        )
        for seeds in (10, 50):
            solve = partial(timed, distivm.solve, problem, seeds, group="group", fair=True)
            seconds, results = in_turns(
                options.repeats, fair=lambda turn, solve=solve: solve(random_seed=turn)
            )
            judged = [_least_share(problem, result.seeds, group_of) for result in results["fair"]]
            share, reach = (statistics.median(each) for each in zip(*judged, strict=True))
            cells = [
                min(result.certified_ratio for result in results["fair"]),
                f"{share:.2%}",
                reach,
                seconds["fair"],
            ]
            if options.saturate:
                question = json.dumps([links.tolist(), group_of.tolist(), chance, seeds, epsilon])
                command = [sys.executable, "-B", "-c", _SATURATE]
                answer = subprocess.check_output(command, cwd=options.saturate, input=question, text=True)
                taken, plan = json.loads(answer.splitlines()[-1])
                share, reach = _least_share(problem, plan, group_of)
                cells += [f"{share:.2%}", reach, taken, taken / seconds["fair"]]
            row(name, seeds, *cells)


def _twitch():
    """A streamer costs its number of contacts, and the groups are the fifths by the age of the account."""
    folder = DATA / "graphs/twitch-de"
    people = pyarrow.csv.read_csv(folder / "DE_target.csv.gz")
    days = people["days"].to_numpy()
    nodes = {
        "node": people["new_id"].to_numpy(),
        "group": np.searchsorted(np.quantile(days, [0.2, 0.4, 0.6, 0.8]), days),
    }
    return distivm.load(
        folder / "DE_edges.csv.gz",
        nodes=nodes,
        undirected=True,
        cost="degree",
        probability="weighted-cascade",
    )


def ratios(options):
    header("Graph", "B", "Rule", "Seeds", "Benefit", "Least proven", "s")
    twitch = _twitch()
    cases = (
        ("Demo", distivm.load(DEMO / "edges.csv", nodes=DEMO / "nodes.csv"), 2000),
        ("Twitch", twitch, twitch.cost.sum() / 100),
    )
    for name, problem, budget in cases:
        solve = partial(timed, distivm.solve, problem, budget, group="group")
        floor = solve(fair=True)[1].least_share.estimate / 2
        rules = {
            "none": {},
            "--max-seeds 10": {"max_seeds": 10},
            f"--min-reach {floor:.2%}": {"min_reach": floor},
        }
        lower = solve(fair=True, max_seeds=10)[1].least_share.estimate / 2
        rules[f"--max-seeds 10 --min-reach {lower:.2%}"] = {"max_seeds": 10, "min_reach": lower}
        rules["--fair"] = {"fair": True}
        rules["--robust"] = {"robust": True, "scenarios": "0.5x,2x"}
        for rule, keywords in rules.items():
            runs = [solve(random_seed=turn, **keywords) for turn in range(options.repeats)]
            first, least = runs[0][1], min(result.certified_ratio for _, result in runs)
            row(
                name,
                f"{budget:,.0f}",
                rule,
                len(first.seeds),
                f"{first.benefit:,.0f}",
                least,
                statistics.median(seconds for seconds, _ in runs),
            )


def _peak_mebibytes(run):
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1] >> 20
    finally:
        tracemalloc.stop()


def scale(options):
    """Twitch × 100, with unit costs. Groups are random: ten, each a fifth smaller than the last, or 50."""
    copies = int(options.graph[0].rpartition("x")[2]) if options.graph else 100
    path = SCRATCH / "twitch.parquet"
    enlarged("twitch", copies, path)
    count, rng = distivm.load(path).node_count, np.random.default_rng(0)
    sizes = 0.8 ** np.arange(10)
    nodes = {
        "node": np.arange(count),
        "ten": rng.choice(10, count, p=sizes / sizes.sum()),
        "fifty": rng.integers(50, size=count),
    }
    problem = distivm.load(path, nodes=nodes, cost="unit", probability="weighted-cascade")
    header("B", "Options", "s", "Times the plain solve", "Least proven", "Arrays at their peak, MiB")
    for budget in (copies, 10 * copies):
        solve = partial(timed, distivm.solve, problem, budget)
        floor = solve(group="ten", fair=True)[1].least_share.estimate / 2
        cases = {
            "plain": {},
            "10 groups": {"group": "ten"},
            "10 groups, floors at half the fairest": {"group": "ten", "min_reach": floor},
            "10 groups, quotas": {"group": "ten", "quota": f"{budget // 20}.."},
            "10 groups, fair": {"group": "ten", "fair": True},
            "50 groups": {"group": "fifty"},
            "50 groups, fair": {"group": "fifty", "fair": True},
        }
        contenders = {
            name: lambda turn, given=given, solve=solve: solve(random_seed=turn, **given)
            for name, given in cases.items()
        }
        seconds, results = in_turns(options.repeats, warm_up=False, **contenders)
        for name, contender in contenders.items():
            least, peak = (
                min(result.certified_ratio for result in results[name]),
                _peak_mebibytes(partial(contender, 0)),
            )
            row(budget, name, seconds[name], seconds[name] / seconds["plain"], least, peak)
