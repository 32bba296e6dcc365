"""`distivm compile`: solve small made-up problems in every usual way, so that their kernels are cached."""

import random
import tempfile
import time
from pathlib import Path

from distivm.cli.commands import app
from distivm.cli.flags import QUIET, Flags, command
from distivm.cli.messages import show
from distivm.cli.progress import showing_progress
from distivm.errors import DistivmError

_PEOPLE = 3000  # enough for the solver to take the paths that it takes on a large graph


@command(app, QUIET, example="")
def compile(flags: Flags) -> None:
    """Compile the kernels now, so that no later run waits."""
    from distivm.runtime.kernel_cache import cache_folder

    if (folder := cache_folder()) is None:
        raise DistivmError("There is nowhere to keep kernels. Set NUMBA_CACHE_DIR to a writable folder.")
    started = time.monotonic()
    with showing_progress(flags.get("quiet", False)), tempfile.TemporaryDirectory() as scratch:
        _write_inputs(Path(scratch))
        _rehearse(Path(scratch))
    if not any(folder.glob("*/*.nbc")):
        raise DistivmError(f"No kernel could be kept in {folder}. Set NUMBA_CACHE_DIR to a folder with room.")
    show([f"The kernels are ready in {folder}, after {time.monotonic() - started:.0f} s."])


def _write_inputs(folder: Path) -> None:
    chance = random.Random(0)
    links = sorted(
        {(int(_PEOPLE * chance.random() ** 2), chance.randrange(_PEOPLE)) for _ in range(3 * _PEOPLE)}
    )
    adoptions = (
        (item, *pair) for item in range(20) for pair in enumerate(chance.choice(links) + links[item])
    )
    files = {
        "named.csv": ["source,target,probability", *(f"p{a},p{b},0.{1 + (a + b) % 3}" for a, b in links)],
        "people.csv": [
            "node,cost,benefit,town",
            *(f"p{a},{1 + a % 2},{1 + a % 5},t{a % 3}" for a in range(_PEOPLE)),
        ],
        "numbered.txt": [*(f"{a} {b}" for a, b in links), f"0 {10**12}"],  # a large id is kept by its hash
        "log.csv": ["item,node,time", *(f"i{i},p{a},2024-01-{1 + day:02} 09:00" for i, day, a in adoptions)],
    }
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n")


def _rehearse(folder: Path) -> None:
    import distivm

    named = distivm.load(folder / "named.csv", nodes=folder / "people.csv")
    distivm.solve(named, 3, explain=True)
    distivm.solve(named, 3, acceptance=0.5, steps=2, adopted=["p0"], include=["p1"])
    distivm.solve(named, 3, organic=0.01, scenarios=["2x"], target=0.8)
    distivm.solve(named, 4, group="town", fair=True, max_seeds=3, target=0.7)
    distivm.compare(named, [2], ["ivm-paper", "degree", "random"])
    distivm.learn(named, folder / "log.csv")

    links = folder / "numbered.txt"
    numbered = distivm.load(links, probability="weighted-cascade", cost="degree", benefit="random:0.2")
    distivm.solve(numbered, 5, target=0.97, reach=folder / "reach.csv")
    distivm.solve(numbered, 3, model="lt", adopted=[0], explain=True)
    distivm.evaluate(numbered, [1, 2], budget=20)
    distivm.solve(distivm.load(links, undirected=True, probability=0.5), 2)
    distivm.prepare(links, folder / "numbered.store", probability="trivalency")
    distivm.solve(distivm.load(folder / "numbered.store"), goal=20)
    distivm.generate(folder / "made.txt", node_count=100, edge_count=300)
