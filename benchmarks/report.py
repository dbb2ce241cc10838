"""What `--out` adds to `run` on a large world, as a ratio of CPU times within one run.

    python benchmarks/report.py --data ../shared [--places 2000]

Both are whole commands, with their kernels compiled. It exits with 1 if `--out` adds over a third.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from processes import world

TARGET = 1 / 3


def seconds_to_run(*arguments: Path | str) -> float:
    command = [sys.executable, "-m", "refugenet", "run", *arguments]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="has tools/world.py")
    parser.add_argument("--places", type=int, default=2000, help="of the world")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        seconds_to_run(world(given.data, Path(name), 200, 1))  # This compiles the kernels.
        scenario = world(given.data, Path(name), given.places, 1)
        plain = seconds_to_run(scenario)
        added = seconds_to_run(scenario, "--out", Path(name, "out")) - plain
    print(f"run takes {plain:.1f} s, and --out adds {added:.1f} s   ratio {added / plain:.2f}")
    sys.exit(added > TARGET * plain)
