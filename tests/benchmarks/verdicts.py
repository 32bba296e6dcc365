"""Count the verdicts of `learn` on made-up logs of several shapes, without influence and with it.

    python -m tests.benchmarks.verdicts [--logs 20] [--people 600] [--sway 0.25]

It times nothing. The worlds are those of tests/learning/worlds.py.
"""

import argparse
import warnings
from collections import Counter

import numpy as np

import distivm
from tests.learning.cascades import as_table
from tests.learning.worlds import PEOPLE, WORLDS

FIRST_SEED = 2000  # the method's thresholds were chosen on lower ones


def count(world, sway, options):
    found = Counter()
    for seed in range(FIRST_SEED, FIRST_SEED + options.logs):
        links, rows = world(np.random.RandomState(seed), sway, options.people)
        found[distivm.learn(links, as_table(rows), workers=1).diagnostics.verdict] += 1
    return found


def verdicts(options):
    print("| World | None: `influence` | None: `no_influence` | Some: `influence` | Some: `no_influence` |")
    print("|---|---|---|---|---|")
    totals = np.zeros(4, int)
    for world in WORLDS:
        found = [count(world, sway, options) for sway in (0, options.sway)]
        cells = [each[verdict] for each in found for verdict in ("influence", "no_influence")]
        totals += cells
        print(f"| {world.__name__} |", " | ".join(map(str, cells)), "|", flush=True)
    print(f"| All {options.logs * len(WORLDS)} |", " | ".join(map(str, totals)), "|")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--logs", type=int, default=20, help="of each world, for each sway")
    parser.add_argument("--people", type=int, default=PEOPLE)
    parser.add_argument("--sway", type=float, default=0.25)
    warnings.simplefilter("ignore")  # most of these logs earn one
    verdicts(parser.parse_args())
