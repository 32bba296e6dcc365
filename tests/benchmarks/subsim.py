"""The time to seeds as good as SUBSIM's, on one thread each.

SUBSIM runs with ε = 0.01. distivm runs at one target for all cases: the lowest of TARGETS whose seeds
are worth at least SUBSIM's in each, within 0.5 %, as medians over the turns. A target is tried first
on turns of its own, and must pass again on the timed ones, so that no lucky draw is timed. Both sides
have δ = 1/n, unit costs, and another random seed in each turn. Each loads its graph just before it is
timed, so that both start with the same help from the caches. `--target` skips the search.
With `--beside`, the other checkout takes its turns too, at a target of 0.825.
"""

import math
import re
import resource
import statistics
import subprocess
import time
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv

import distivm
from tests.benchmarks.beside import checkouts
from tests.benchmarks.measuring import (
    SCRATCH,
    arcs_of,
    header,
    in_turns,
    load_numbered,
    numbered,
    real_graphs,
    row,
    timed,
)

NAMES = ("Epinions", "Slashdot", "DBLP")
LARGE = ("DBLPx10", "Slashdotx30")
TARGETS = (0.622, 0.7, 0.75, 0.8, 0.825, 0.85, 0.875, 0.9, 0.925, 0.95)
LEAST_SHARE = 0.995
_STANDARD_ERROR = 0.001  # of each worth, as a share of it,
_MOST_ARCS = 1e9  # unless its cascades would try more than about so many arcs
_CASCADES = {}  # by case
_MOST_SECONDS, _MOST_BYTES = 300, 12 << 30  # for one run of SUBSIM


class Case(NamedTuple):
    graph: str
    size: int
    probability: float | None = None  # or weighted cascade
    hist: bool = False

    @property
    def name(self):
        return self.graph + f", p = {self.probability}" * bool(self.probability) + ", `-hist=1`" * self.hist

    @property
    def problem(self):
        return numbered(self.graph, self.probability)


SUPERCRITICAL = [Case("Epinions", 50, 0.05), Case("Slashdot", 50, 0.05), Case("DBLP", 50, 0.1)]


class Failed(Exception):
    pass


@cache
def _command(binary, graph, probability):
    """Put the graph in SUBSIM's own format."""
    (count, arcs), name = arcs_of(graph), f"{graph}-{probability}"
    lines = pa.table(list(np.vstack([[count, len(arcs)], arcs]).T.copy()), names=["source", "target"])
    csv.write_csv(lines, SCRATCH / name, csv.WriteOptions(include_header=False, delimiter=" "))
    command = [binary, f"-dir={SCRATCH}", f"-gname={name}", f"-outpath={SCRATCH}/out"]
    scheme = ["-pdist=uniform", f"-pedge={probability}"] if probability else ["-pdist=wc"]
    subprocess.run([*command, "-func=format", *scheme], check=True, capture_output=True)
    return command


def subsim(binary, case, _turn=None):
    """Return the seconds that SUBSIM reports, and its seeds."""
    flags = ["-func=im", f"-seedsize={case.size}", "-eps=0.01", f"-hist={case.hist:d}"]
    command = [*_command(binary, case.graph, case.probability), *flags]
    limit = partial(resource.setrlimit, resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
    time.sleep(1.02 - time.time() % 1)  # its random seed is the clock's second
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=_MOST_SECONDS, preexec_fn=limit
        )
    except subprocess.TimeoutExpired:
        raise Failed(f"over {_MOST_SECONDS} s") from None
    if done.returncode:
        out_of_memory = "bad_alloc" in done.stderr
        raise Failed(f"over {_MOST_BYTES >> 30} GiB" if out_of_memory else f"crashed ({done.returncode})")
    name = re.search(r"---The End of (\S+)---", done.stdout)[1]
    seeds = [int(seed) for seed in (SCRATCH / f"out/seed/seed_{name}").read_text().split()]
    return float(re.search(r"Time \(sec\): (\S+)", done.stdout)[1]), seeds


def ours(case, target, turn, workers=1):
    options = {"target": target, "workers": workers, "random_seed": turn}
    seconds, result = timed(distivm.solve, load_numbered(case.graph, case.probability), case.size, **options)
    assert result.certified_ratio >= target
    return seconds, result.seeds


def worth(case, seeds):
    """All the seed sets of a case meet the same cascades."""
    if case not in _CASCADES:
        pilot = distivm.evaluate(case.problem, seeds, cascades=200, random_seed=1)
        variation = math.sqrt(200) * pilot.benefit.standard_error / pilot.benefit.estimate
        arcs = pilot.people.estimate * case.problem.arc_count / case.problem.node_count
        _CASCADES[case] = count = max(200, int(min((variation / _STANDARD_ERROR) ** 2, _MOST_ARCS / arcs)))
        if (error := variation / math.sqrt(count)) > 1.1 * _STANDARD_ERROR:
            print(f"({case.name}, k = {case.size}: each worth has a standard error of {error:.2%}.)")
    return distivm.evaluate(case.problem, seeds, cascades=_CASCADES[case]).benefit.estimate


def _median_worth(case, contender, turns):
    return statistics.median(worth(case, contender(turn)[1]) for turn in turns)


def _spread(values, form):
    return f"{statistics.median(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def _race(binary, cases, target, repeats, beside):
    """Time the two in alternate turns. Return whether our seeds were good enough in every case."""

    def keeping_seconds(contender, turn):
        return (outcome := contender(turn))[0], outcome

    ratios, shares, gains, other = [], [], [], checkouts(beside).get("beside")
    print(f"\nAt a target of {target}: the median of {repeats} turns, and their range.")
    header("Graph", "k", "SUBSIM, ms", "distivm, ms", "Speed-up", "SUBSIM's worth", "distivm's", "Share")
    for case in cases:
        contenders = {"theirs": partial(subsim, binary, case), "ours": partial(ours, case, target)}
        ours(case._replace(graph="Epinions"), target, 0)  # to load the kernels; SUBSIM has nothing to warm up
        if other:
            contenders["beside"] = partial(other, ours, case, 0.825)
            other(ours, case._replace(graph="Epinions"), 0.825, 0)
        turns = {who: partial(keeping_seconds, run) for who, run in contenders.items()}
        _, runs = in_turns(repeats, warm_up=False, **turns)
        times = [[1000 * seconds for seconds, _ in found] for found in runs.values()]
        worths = [[worth(case, seeds) for _, seeds in found] for found in runs.values()]
        ratios.append([theirs / own for theirs, own in zip(*times[:2], strict=True)])
        gains.append(statistics.median(times[-1]) / statistics.median(times[1]))
        shares.append(statistics.median(worths[1]) / statistics.median(worths[0]))
        cells = [*(_spread(found, ",.1f") for found in [*times[:2], ratios[-1]])]
        row(
            case.name,
            case.size,
            *cells,
            *(_spread(found, ",.0f") for found in worths[:2]),
            f"{shares[-1]:.4f}",
        )
        if other:
            share = statistics.median(worths[2]) / statistics.median(worths[0])
            row(
                "The other checkout",
                "",
                "",
                _spread(times[2], ",.1f"),
                f"{gains[-1]:.2f} of ours",
                "",
                "",
                f"{share:.4f}",
            )
    means = [statistics.geometric_mean(turn) for turn in zip(*ratios, strict=True)]
    row(
        "Geometric mean of a turn; least share",
        "",
        "",
        "",
        _spread(means, ".1f"),
        "",
        "",
        f"{min(shares):.4f}",
    )
    if other:
        print(f"\nThe lead is {statistics.geometric_mean(gains):.2f} times the other checkout's.")
    return min(shares) >= LEAST_SHARE


def _at_equal_worth(options, cases):
    binary, repeats = options.subsim, options.repeats
    if options.target:
        _race(binary, cases, options.target, repeats, options.beside)
        return
    trials = range(1000, 1000 + repeats)
    bars = {case: _median_worth(case, partial(subsim, binary, case), trials) for case in cases}
    print()
    for target in TARGETS:
        for case, bar in bars.items():
            if (share := _median_worth(case, partial(ours, case, target), trials) / bar) < LEAST_SHARE:
                print(f"- {target} is too low: {share:.4f} of SUBSIM's worth on {case.name}, k = {case.size}")
                break
        else:
            if _race(binary, cases, target, repeats, options.beside):
                print(f"\nThe table at {target} is the result.")
                return
            print(f"\n- {target} is too low: it failed in the timed turns")
    print("\nNo target gives seeds as good as SUBSIM's in every case.")


def _chosen(cases, options):
    if not options.subsim:
        print("Skipped: it needs --subsim.")
        return []
    return [case for case in cases if case.graph in (options.graph or [case.graph])]


def ordinary(options, graphs=NAMES):
    if cases := _chosen(
        [Case(graph, size) for graph in options.graph or graphs for size in (50, 1000)], options
    ):
        _at_equal_worth(options, cases)


def large(options):
    ordinary(options, real_graphs(*LARGE))


def supercritical(options):
    """SUBSIM runs with and without HIST, its method for giant samples, and the faster is the peer."""
    if not (cases := _chosen(SUPERCRITICAL, options)):
        return
    fastest = []
    header("Graph", "k", "SUBSIM, one run, s")
    for case in cases:
        seconds = {}
        for variant in (case, case._replace(hist=True)):
            try:
                seconds[variant], _ = subsim(options.subsim, variant)
                row(variant.name, case.size, seconds[variant])
            except Failed as failure:
                row(variant.name, case.size, failure)
        fastest += sorted(seconds, key=seconds.get)[:1]
    for case in fastest:  # each by itself, as a crash in a later turn should cost no other
        try:
            _at_equal_worth(options, [case])
        except Failed as failure:
            print(f"\nSUBSIM failed in a later turn on {case.name}: {failure}")
