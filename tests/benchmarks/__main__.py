"""Run the benchmarks, each beside its yardstick, and print the tables of docs/performance.md.

tests/offline python -m tests.benchmarks [NAME ...] [--subsim BINARY] [--earlier CHECKOUT] [--store STORE]
"""

import argparse

from tests.benchmarks import campaigns, earlier, loading, options, peers, sampler, solving, subsim

BENCHMARKS = {
    "subsim": subsim.ordinary,
    "supercritical": subsim.supercritical,
    "default": earlier.default_target,
    "high": earlier.high_target,
    "options": options.campaign_options,
    "gains": options.gains,
    "peers": peers.solvers,
    "cascades": peers.cascades,
    "threads": solving.threads,
    "giants": solving.giants,
    "startup": solving.startup,
    "sampler": sampler.sampler,
    "loading": loading.loading,
    "ray": solving.ray,
    "campaigns": campaigns.campaigns,
}

parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(BENCHMARKS)}; by default, all")
parser.add_argument("--subsim", help="the path of a SUBSIM binary; PyNetIM is measured if it is installed")
parser.add_argument(
    "--graph", action="append", choices=subsim.NAMES, help="race the solvers on this one only"
)
parser.add_argument("--earlier", help="the folder of a checkout, for `default` and `high`")
parser.add_argument("--store", help="a large prepared graph, for `sampler`")
parser.add_argument("--repeats", type=int, default=5)
chosen = parser.parse_args()
if unknown := set(chosen.names) - set(BENCHMARKS):
    parser.error(f"no benchmark is called {', '.join(sorted(unknown))}")
for name in chosen.names or BENCHMARKS:
    print(f"\n## {name}")
    BENCHMARKS[name](chosen)
