"""Call a benchmark's function on another checkout of distivm, such as the last release.

The function runs in a process that has this checkout's benchmarks and the other's package.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path


class Checkout:
    def __init__(self, folder):
        self._links = tempfile.TemporaryDirectory()
        Path(self._links.name, "distivm").symlink_to(Path(folder).resolve() / "distivm")
        path = os.pathsep.join([self._links.name, str(Path(__file__).parents[2])])
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-W", "ignore", "-m", "tests.benchmarks.beside"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": path},
        )

    def call(self, function, *arguments, **options):
        pickle.dump((function, arguments, options), self._child.stdin)
        self._child.stdin.flush()
        return pickle.load(self._child.stdout)


@cache
def checkouts(other):
    """Return, by name, a function that calls a function here; and one that calls it on the other, if any."""
    here = {"ours": lambda function, *arguments, **options: function(*arguments, **options)}
    return here | {"beside": Checkout(other).call} if other else here


if __name__ == "__main__":
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    while sys.stdin.buffer.peek():
        function, arguments, options = pickle.load(sys.stdin.buffer)
        pickle.dump(function(*arguments, **options), replies)
        replies.flush()
