"""Run the benchmarks, each beside its yardstick, and print the tables of docs/performance.md.

tests/offline python -m tests.benchmarks [NAME ...] [--subsim BINARY] [--pacim BINARY] [--store STORE]
"""

import argparse
import os
import warnings
from importlib import import_module

BENCHMARKS = {  # name: module.function
    "spread": "spread.spread",
    "spread-large": "spread.large",
    "mechanisms": "mechanisms.mechanisms",
    "image": "image.race",
    "bet": "sampler.bet",
    "subsim": "subsim.ordinary",
    "subsim-large": "subsim.large",
    "supercritical": "subsim.supercritical",
    "pacim": "pacim.race",
    "pacim-large": "pacim.large",
    "peers": "peers.solvers",
    "default": "solving.default_target",
    "high": "solving.high_target",
    "options": "options.campaign_options",
    "fairness": "rules.fairness",
    "rules": "rules.ratios",
    "rules-scale": "rules.scale",
    "startup": "startup.startup",
    "fresh": "startup.fresh",
    "cascades": "peers.cascades",
    "threads": "solving.threads",
    "giants": "solving.giants",
    "sampler": "sampler.sampler",
    "loading": "loading.loading",
    "ray": "solving.ray",
    "campaigns": "campaigns.campaigns",
    "current": "changes.changes",
    "trials": "trials.accuracy",
    "power": "trials.power",
    "measure": "trials.speed",
}

parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)}; by default, all")
parser.add_argument("--subsim", help="the path of a SUBSIM binary; PyNetIM is measured if it is installed")
parser.add_argument("--pacim", help="the path of PaC-IM's binary, IM")
parser.add_argument("--saturate", help="the folder of a checkout of yhwang1990/code-bsm-release")
parser.add_argument("--image", help="the folder with the binaries of qtguo/maple")
parser.add_argument(
    "--actors", help="the path of NotreDame_actors.mat, from which the large real graph is made"
)
parser.add_argument(
    "--beside", help="another checkout of distivm, such as the last release, to take turns with"
)
parser.add_argument("--graph", action="append", help="race on this one only, such as DBLP or DBLPx10")
parser.add_argument("--target", type=float, help="in place of the benchmark's own")
parser.add_argument("--problems", help="the numbers that `spread` draws: 0-299, or 1-299/2 for the odd ones")
parser.add_argument("--large-problems", help="likewise in the second tier, for `mechanisms`")
parser.add_argument("--time-limit", type=float, default=30, help="the seconds for each problem of `spread`")
parser.add_argument("--store", help="a large prepared graph, for `sampler`")
parser.add_argument("--repeats", type=int, default=5)
chosen = parser.parse_args()
warnings.simplefilter("ignore")  # the tables say which runs fell short
if chosen.actors:
    os.environ["DISTIVM_ACTORS"] = chosen.actors
if unknown := set(chosen.names) - set(BENCHMARKS):
    parser.error(f"no benchmark is called {', '.join(sorted(unknown))}")
for name in chosen.names or BENCHMARKS:
    print(f"\n## {name}")
    module, function = BENCHMARKS[name].split(".")
    getattr(import_module(f"tests.benchmarks.{module}"), function)(chosen)
