"""This checkout beside an earlier one, in alternate turns, on the referee's cases."""

import json
import os
import statistics
import subprocess
import sys
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import distivm
from tests.algorithms.test_real_graphs import CASES
from tests.benchmarks.measuring import SCRATCH, header, in_turns, referee_case, row

HERE = Path(__file__).parents[2]
_SOLVER = """
import functools, json, sys, time, distivm
load = functools.cache(lambda folder: distivm.load(f"{folder}/edges.csv", nodes=f"{folder}/nodes.csv"))
for folder, options in map(json.loads, sys.stdin):
    problem, started = load(folder), time.perf_counter()
    result = distivm.solve(problem, **options)
    print(json.dumps([time.perf_counter() - started, result.to_dict()]), flush=True)
"""


@contextmanager
def solver_of(checkout):
    """Give a function that solves in a process of that checkout, and returns the seconds and the result."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    with subprocess.Popen([sys.executable, "-c", _SOLVER], cwd=checkout, env=environment, **pipes) as process:

        def solve(case, turn, **options):
            referee_case(case)
            request = [str(SCRATCH / case), options | {"random_seed": turn}]
            print(json.dumps(request), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield solve


def _worth(case, result):
    seeds = [seed["node"] for seed in result["seeds"]]
    return distivm.evaluate(
        referee_case(case), seeds, cascades=4000 if len(seeds) < 1000 else 500
    ).benefit.estimate


def _race(options, cases, **settings):
    if not options.earlier:
        print("Skipped: it needs --earlier.")
        return
    pair = "earlier", "this"
    header(
        "Case",
        "B",
        *(f"{name}, s" for name in pair),
        "Speed-up",
        "Ratio proved",
        "Worth / best known",
        "Index MiB",
    )
    ratios = []
    with solver_of(options.earlier) as earlier, solver_of(HERE) as this:
        for case, budget, best_known, _ in cases:
            solvers = {"earlier": earlier, "this": this}
            contenders = {
                name: partial(run, case, budget=budget, **settings) for name, run in solvers.items()
            }
            for solve in solvers.values():  # to load the graph and the kernels
                solve(case, 0, budget=budget, time_limit=1)
            seconds, results = in_turns(options.repeats, warm_up=False, **contenders)
            ratios.append(seconds["earlier"] / seconds["this"])

            def both(figure, form, results=results):
                return " → ".join(f"{statistics.median(map(figure, results[name])):{form}}" for name in pair)

            row(
                *(case, budget, *seconds.values(), ratios[-1]),
                both(lambda result: result["certified_ratio"], ".3f"),
                both(lambda result, case=case, best=best_known: _worth(case, result) / best, ".3f"),
                both(lambda result: result["statistics"]["index_bytes"] / 2**20, ",.1f"),
            )
    row("Geometric mean", "", "", "", statistics.geometric_mean(ratios))


def default_target(options):
    _race(options, CASES)


def high_target(options):
    _race(options, [case for case in CASES if case[0].startswith("dblp-wc")], target=0.99)
