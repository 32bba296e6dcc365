"""Tiny made-up problems, run only so that their kernels get compiled. This is the helper process's program.

    python -m distivm.cli.rehearsals scout           write the wish list of a plain solve; needs the JIT off
    python -m distivm.cli.rehearsals grant [spare]   compile the wish list that is on stdin
    python -m distivm.cli.rehearsals play I N        run every Nth of `COMMANDS`, from the Ith

Each writes its files in the working directory.
"""

import gc
import os
import pickle
import random
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path

_PLAIN = "solve named.csv --nodes people.csv --budget 3 --workers 1"
COMMANDS = (
    _PLAIN,
    "learn named.csv --log log.csv -o learned.csv",
    "solve numbered.txt --probability weighted-cascade --cost degree --benefit random:0.2 --budget 5"
    " --target 0.97 --reach reach.csv",
    "solve numbered.txt --probability weighted-cascade --model lt --budget 3 --report plan.html",
    "solve numbered.txt --undirected --probability 0.5 --budget 2",
    "prepare numbered.txt --probability trivalency -o numbered.store; solve numbered.store --goal 20",
    "evaluate numbered.txt --probability weighted-cascade --seeds 1,2 --budget 2",
    "solve named.csv --nodes people.csv --budget 3 --acceptance 0.5 --steps 2 --adopted p0 --include p1",
    "solve named.csv --nodes people.csv --budget 3 --organic 0.01 --scenarios 2x --target 0.8",
    "solve named.csv --nodes people.csv --budget 4 --group town --fair --max-seeds 3 --target 0.7",
    "compare named.csv --budgets 2 --algorithms ivm-paper,degree,random",
    "generate -o made.txt --node-count 100 --edge-count 300",
)


def _write_inputs(people: int, digits: int) -> None:
    """Probabilities are a few times 10**-digits."""
    chance = random.Random(0)
    links = sorted(
        {(int(people * chance.random() ** 2), chance.randrange(people)) for _ in range(3 * people)}
    )
    adoptions = (
        (item, *pair) for item in range(20) for pair in enumerate(chance.choice(links) + links[item])
    )
    files = {
        "named.csv": [
            "source,target,probability",
            *(f"p{a},p{b},{1 + (a + b) % 3}e-{digits}" for a, b in links),
        ],
        "people.csv": [
            "node,cost,benefit,town",
            *(f"p{a},{1 + a % 2},{1 + a % 5},t{a % 3}" for a in range(people)),
        ],
        "numbered.txt": (f"{a} {b}" for a, b in links),
        "log.csv": ["item,node,time", *(f"i{i},p{a},2024-01-{1 + day:02} 09:00" for i, day, a in adoptions)],
    }
    for name, lines in files.items():
        Path(name).write_text("\n".join(lines) + "\n")


def _run(command: str) -> None:
    from distivm.cli import main

    sys.argv = ["distivm", *command.split(), "--quiet"]
    try:
        with redirect_stdout(sys.stderr):
            main()
    except SystemExit as ended:
        if ended.code:
            raise


def rehearse_a_solve() -> None:
    """This must be quick with the JIT off: word of mouth is rare, and there is no summary to simulate."""
    _write_inputs(people=12, digits=4)
    _run(f"{_PLAIN} --json")
    _run("evaluate named.csv --seeds p0 --cascades 2 --workers 1 --json")


def play(commands: Sequence[str], people: int = 3000) -> None:
    _write_inputs(people, digits=1)
    for command in "; ".join(commands).split("; "):
        _run(command)


def _help(role: str, *details: str) -> None:
    if "spare" in details and hasattr(os, "nice"):
        os.nice(10)
    gc.set_threshold(200_000)  # a compiler makes many objects, and little garbage
    from distivm.runtime import jit, wish_list

    if role == "scout":
        wish_list.wishes = {}
        rehearse_a_solve()
        pickle.dump(list(wish_list.wishes), sys.stdout.buffer)
    elif role == "grant":
        listed = pickle.load(sys.stdin.buffer)
        jit.skip_blas_probe()
        wish_list.grant(listed)
    else:
        first, step = map(int, details)
        play(COMMANDS[first::step])


if __name__ == "__main__":
    _help(*sys.argv[1:])
    sys.stdout.flush()
    os._exit(0)  # tearing down the compiler takes a second
