"""How many seeds a run replaces after the links have changed: docs/campaigns.md's figures for --current."""

import numpy as np

import distivm
from tests.benchmarks.measuring import arcs_of, header, row

GRAPHS, BUDGET = ("NetHEPT", "Gnutella", "Epinions"), 200


def rewired(arcs, share, rng):
    """Replace a share of the links. A new one joins the source of one link to the target of another."""
    arcs, gone = arcs.copy(), np.flatnonzero(rng.random(len(arcs)) < share)
    arcs[gone] = np.column_stack([rng.choice(ends, len(gone)) for ends in arcs.T])
    return arcs


def changes(_options, probabilities=("weighted-cascade", "k=0.2"), shares=(0.01, 0.3)):
    header("Graph", "Probabilities", "Links changed", "Replaced by a new run", "With --current", "Proven")
    for name in GRAPHS:
        _, arcs = arcs_of(name)
        for probability in probabilities:

            def solve(links, probability=probability, **options):
                problem = distivm.load(
                    {"source": links[:, 0], "target": links[:, 1]}, probability=probability
                )
                return distivm.solve(problem, BUDGET, **options)

            before = solve(arcs)
            for share in shares:
                links = rewired(arcs, share, np.random.default_rng(0))
                anew, kept = solve(links), solve(links, current=before)
                replaced = len({*before.seeds} - {*anew.seeds}), len(kept.changes.removed)
                figures = (f"{100 * each / len(before.seeds):.1f} %" for each in replaced)
                row(name, probability, f"{100 * share:g} %", *figures, f"{kept.certified_ratio:.3f}")
