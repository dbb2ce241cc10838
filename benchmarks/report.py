"""What `--out` adds to `run` on a large world, as ratios of times within one run.

    python benchmarks/report.py --data ../shared [--places 2000] [--repeats 3]

Both are whole commands, with their kernels compiled. It exits with 1 if `--out` adds over a third
on the clock. `--out` uses a second core, so the machine should have two idle ones.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from processes import world

TARGET = 1 / 3


def seconds_to_run(*arguments: Path | str) -> tuple[float, float]:
    """Return the time on the clock, and that of the processors."""
    command = [sys.executable, "-m", "refugenet", "run", *arguments]
    began, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="has tools/world.py")
    parser.add_argument("--places", type=int, default=2000, help="of the world")
    parser.add_argument("--repeats", type=int, default=3, help="of the two commands, in turn")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # This compiles the kernels.
        seconds_to_run(world(given.data, folder, 200, 1), "--out", folder / "small")
        scenario = world(given.data, folder, given.places, 1)
        pairs = [
            (seconds_to_run(scenario), seconds_to_run(scenario, "--out", folder / f"out-{turn}"))
            for turn in range(given.repeats)
        ]
    plain, with_out = np.median(pairs, axis=0)
    for kind, run, added in zip(("clock", "CPU"), plain, with_out - plain, strict=True):
        print(
            f"{kind:5}  run takes {run:.1f} s, --out adds {added:.1f} s   ratio {added / run:.2f}"
        )
    sys.exit(bool(with_out[0] > (1 + TARGET) * plain[0]))
