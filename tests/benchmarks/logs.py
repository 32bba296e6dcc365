"""Time the reading of a log, for each way of writing its times, beside pyarrow's CSV reader.

    python -m tests.benchmarks.logs [--rows 1000000] [--beside CLONE]

`--beside` names a clone of another version, whose reader is timed on the same files, in turns.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from tests.benchmarks.measuring import SCRATCH, header, in_turns, row, timed

FORMS = {  # the columns of the time
    "Unix times": None,
    "ISO 8601": {"time": "%Y-%m-%d %H:%M:%S"},
    "3/31/24 2:05 PM": {"time": "%m/%d/%y %I:%M %p"},
    "31032024": {"time": "%d%m%Y"},
    "A date and a clock": {"date": "%Y-%m-%d", "time": "%H:%M"},
    "Day, month and year": {"day": "%d", "month": "%m", "year": "%Y"},
}
# The first reading loads the kernels.
READ = """
import sys, time
from distivm.options.learning import LogSettings
from distivm.readers.logs.adoption_log import read_log
from distivm.readers.text.dialect import Options
for _ in range(2):
    started = time.perf_counter()
    log = read_log(sys.argv[1], LogSettings(), Options())
print(time.perf_counter() - started, log.times.sum())
"""


def write_log(path, rows, form):
    random = np.random.default_rng(0)
    seconds = pa.array(1_700_000_000 + random.integers(0, 2 * 365 * 86400, rows))
    columns = {"item": random.integers(0, 1000, rows), "node": random.integers(0, 10**6, rows)}
    if form is None:
        columns["time"] = seconds
    else:
        columns |= {name: pc.strftime(seconds.cast(pa.timestamp("s")), each) for name, each in form.items()}
    pyarrow.csv.write_csv(pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none"))


def read_by(clone, path):
    """Return the seconds, and the sum of the times as that clone read them."""
    command, environment = [sys.executable, "-c", READ, path], os.environ | {"PYTHONPATH": str(clone)}
    seconds, total = subprocess.check_output(command, cwd=clone, env=environment, text=True).split()
    return float(seconds), total


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--beside", type=Path)
    chosen, path = parser.parse_args(), SCRATCH / "log.csv"
    contenders = {
        "arrow": lambda _: (timed(pyarrow.csv.read_csv, path)[0], None),
        "ours": lambda _: read_by(Path(__file__).parents[2], path),
    }
    if chosen.beside:
        contenders["other"] = lambda _: read_by(chosen.beside.resolve(), path)
    header("Times", "Seconds", "Over pyarrow's", *["Over the other clone's"] * bool(chosen.beside))
    for name, form in FORMS.items():
        write_log(path, chosen.rows, form)
        seconds, totals = in_turns(chosen.repeats, warm_up=False, **contenders)
        assert totals["ours"] == totals.get("other", totals["ours"]), f"{name}: the clones read other times"
        row(name, seconds["ours"], *(seconds["ours"] / seconds[each] for each in seconds if each != "ours"))


if __name__ == "__main__":
    main()
