"""distivm beside itself: threads, Ray, sentinels, and start-up."""

import statistics
import subprocess
import sys
import time
from functools import partial

import distivm
from tests.answers import answer_of
from tests.benchmarks.measuring import graph_path, header, in_turns, numbered, referee_case, row, timed
from tests.isolation import is_offline


def solve(problem, budget, turn, **options):
    return timed(distivm.solve, problem, budget, random_seed=turn, **options)


def threads(options):
    header("Graph", "k", "Target", "1 thread s", "2 threads s", "Ratio")
    ratios = []
    distivm.solve(numbered("Epinions"), 50, target=0.97)  # to load the kernels
    for name, size, target in (
        ("Epinions", 50, 0.993),
        ("Epinions", 1000, 0.992),
        ("Slashdot", 50, 0.99),
        ("Slashdot", 1000, 0.99),
        ("DBLP", 50, 0.97),
        ("DBLP", 1000, 0.985),
    ):
        run = partial(solve, numbered(name), size, target=target)
        seconds, _ = in_turns(
            options.repeats, warm_up=False, one=partial(run, workers=1), two=partial(run, workers=2)
        )
        ratios.append(seconds["one"] / seconds["two"])
        row(name, size, target, *seconds.values(), ratios[-1])
    row("Geometric mean", "", "", "", "", statistics.geometric_mean(ratios))


def after_a_pause(*arguments, **options):
    """A virtual machine hands freed pages back within seconds, and is slow to get them again. Without
    the pause, threads would inherit the last run's pages, and Ray would lose them while it starts."""
    time.sleep(15)
    return solve(*arguments, **options)


def ray(options):
    """Long solves on each back end. Ray's time includes starting and ending its local instance."""
    if not is_offline():
        print("\nRay is measured only under tests/offline.")
        return
    distivm.solve(numbered("Gnutella"), 5)
    steps = ("ray_start", "sampling_cpu", "indexing", "selection")
    header("Case", "Back end", "Seconds", *steps, "Samples")
    for case, budget, target in (("epinions-trivalency", 100, 0.9982), ("dblp-wc-unit", 50, 0.9935)):
        run = partial(after_a_pause, referee_case(case), budget, 0, target=target)
        seconds, results = in_turns(
            min(options.repeats, 3),
            warm_up=False,
            threads=lambda _, run=run: run(),
            Ray=lambda _, run=run: run(ray="local"),
        )
        for name, found in results.items():
            spent = (
                statistics.median(result.statistics.get(f"{step}_seconds", 0.0) for result in found)
                for step in steps
            )
            row(
                case,
                name,
                seconds[name],
                *spent,
                " + ".join(f"{count:,}" for count in found[0].samples.values()),
            )
        assert all(answer_of(result) == answer_of(results["threads"][0]) for result in results["Ray"])
        row(case, "Ray / threads", seconds["Ray"] / seconds["threads"])


def python(*arguments):
    return timed(subprocess.run, [sys.executable, *map(str, arguments)], check=True, capture_output=True)


def giants(options):
    header("Budget", "Whole s", "Cut s", "Ratio", "Whole MB", "Cut MB", "Ratio")
    for budget in (100, 1000):
        run = partial(solve, referee_case("epinions-trivalency"), budget, target=0.95)
        seconds, results = in_turns(options.repeats, whole=partial(run, sentinels=False), cut=run)
        whole, cut = (
            statistics.median(r.statistics["index_bytes"] for r in found) / 1e6 for found in results.values()
        )
        row(budget, *seconds.values(), seconds["whole"] / seconds["cut"], whole, cut, whole / cut)


def startup(options):
    command = ["-m", "distivm", "solve", "-q"]
    seconds, _ = in_turns(
        options.repeats,
        imports=lambda _: python("-c", "import numba, pyarrow.csv"),
        solve=lambda _: python(*command, graph_path("Gnutella"), "--budget", 50),
    )
    header("import numba, pyarrow.csv s", "distivm solve of Gnutella s", "Ratio")
    row(*seconds.values(), seconds["solve"] / seconds["imports"])
    # A child's peak includes its parent's at the time, so a small process stands between.
    between = (
        "import resource, subprocess, sys; subprocess.run([sys.executable, *sys.argv[1:]], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    taken, done = python(
        "-c", between, *command, graph_path("Slashdot"), "--budget", 50, "--probability", 0.1
    )
    print(f"\nSlashdot, p = 0.1, k = 50: {taken:.1f} s, peak {int(done.stdout.split()[-1]) / 1024:.0f} MiB")
