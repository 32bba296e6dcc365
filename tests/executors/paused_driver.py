"""The command line, paused just before one of its calls to Ray, until its standard input ends.

python -m tests.executors.paused_driver CALL NUMBER solve ...

CALL is a name within `ray`. The pause comes before the NUMBERth call to it.
"""

import itertools
import os
import pkgutil
import sys

from distivm.cli import main

PAUSED = "The driver is paused."


def pause():
    print(PAUSED, file=sys.stderr, flush=True)
    os.read(0, 1)


def pause_before(call, number):
    def pausing(*arguments, **options):
        if next(calls) == number:
            pause()
        return real(*arguments, **options)

    owner_path, _, name = f"ray.{call}".rpartition(".")
    owner, calls = pkgutil.resolve_name(owner_path), itertools.count(1)
    real = getattr(owner, name)
    setattr(owner, name, pausing)


if __name__ == "__main__":
    pause_before(sys.argv.pop(1), int(sys.argv.pop(1)))
    main()
