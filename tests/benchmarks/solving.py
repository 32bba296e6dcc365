"""distivm beside itself: threads, Ray, and cutting giant samples."""

import statistics
import time
from functools import partial

import distivm
from tests.answers import answer_of
from tests.benchmarks.measuring import header, in_turns, numbered, referee_case, row, timed
from tests.isolation import is_offline
from tests.solver.test_real_graphs import CASES


def solve(problem, budget, turn, **options):
    return timed(distivm.solve, problem, budget, random_seed=turn, **options)


def _known_cases(options, cases, target):
    """Worth is by forward simulation, and the best known is the referee's score of a long run's seeds."""
    header("Case", "B", "Seconds", "Ratio proved", "Worth / best known")
    for case, budget, best_known, _ in cases:
        problem = referee_case(case)
        distivm.solve(problem, budget, time_limit=1)  # to load the kernels
        runs = [solve(problem, budget, turn, target=target) for turn in range(options.repeats)]
        worths = (
            distivm.evaluate(problem, result.seeds, random_seed=1).benefit.estimate for _, result in runs
        )
        ratio = statistics.median(result.certified_ratio for _, result in runs)
        seconds = statistics.median(seconds for seconds, _ in runs)
        row(case, budget, seconds, f"{ratio:.3f}", f"{statistics.fmean(worths) / best_known:.3f}")


def default_target(options):
    _known_cases(options, CASES, options.target or 0.9)


def high_target(options):
    _known_cases(options, [case for case in CASES if case[0].startswith("dblp-wc")], options.target or 0.99)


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
    for case, budget, target in (("epinions-trivalency", 100, 0.9991), ("dblp-trivalency", 1000, 0.998)):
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


def giants(options):
    header("Budget", "Whole s", "Cut s", "Ratio", "Whole MB", "Cut MB", "Ratio")
    for budget in (100, 1000):
        run = partial(solve, referee_case("epinions-trivalency"), budget, target=0.95)
        seconds, results = in_turns(options.repeats, whole=partial(run, sentinels=False), cut=run)
        whole, cut = (
            statistics.median(r.statistics["index_bytes"] for r in found) / 1e6 for found in results.values()
        )
        row(budget, *seconds.values(), seconds["whole"] / seconds["cut"], whole, cut, whole / cut)
