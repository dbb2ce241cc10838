"""All origins and hosts of 2024, fitted, solved and simulated as whole commands.

python benchmarks/fit.py --data ../shared
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import NamedTuple


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    output: bytes


def command(*words: object, repeats: int = 3) -> Run:
    """The quickest of some runs of refugenet, so that the first may fill the cache of kernels."""
    runs = []
    for _ in range(repeats):
        with TemporaryFile() as output:
            start = time.perf_counter()
            line = [sys.executable, "-m", "refugenet", *map(str, words)]
            process = subprocess.Popen(line, stdout=output, stderr=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            seconds, process.returncode = time.perf_counter() - start, status
            if status:
                sys.exit(f"failed: {' '.join(line)}")
            output.seek(0)
            cpu_seconds = usage.ru_utime + usage.ru_stime
            runs.append(Run(seconds, cpu_seconds, usage.ru_maxrss / 1024, output.read()))
    return min(runs)


def print_ratios(runs: dict[str, Run]) -> None:
    """Against the first."""
    unit = next(iter(runs.values()))
    print(f"{'':24}{'seconds':>10}{'ratio':>10}{'in CPU':>10}{'peak MB':>10}")
    for name, run in runs.items():
        ratios = f"{run.seconds / unit.seconds:10.1f}{run.cpu_seconds / unit.cpu_seconds:10.1f}"
        print(f"{name:24}{run.seconds:10.2f}{ratios}{run.megabytes:10.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of shared data")
    counts = parser.parse_args().data / "data" / "unhcr" / "population.csv.gz"
    unit = command("solve", "two-classes")
    with TemporaryDirectory() as folder:
        world = Path(folder, "world.toml")
        fit = command("fit", counts, "--year", 2024, "--out", world, "--json", repeats=2)
        solve = command("solve", world, "--json", repeats=2)
        simulate = command("simulate", world, repeats=2)
    taken = json.loads(fit.output)
    solved = {(r["id"], r["class"]): r["population"] for r in json.loads(solve.output)["locations"]}
    miss = max(abs(solved[row["host"], row["class"]] - row["count"]) for row in taken["counts"])
    print(f"{taken['people']:,.0f} people, {len(taken['counts']):,} pairs; worst miss {miss:.1e}")
    both = Run(
        fit.seconds + solve.seconds,
        fit.cpu_seconds + solve.cpu_seconds,
        max(fit.megabytes, solve.megabytes),
        output=b"",
    )
    runs = {"fit": fit, "solve": solve, "fit and solve": both, "simulate": simulate}
    print_ratios({"solve two-classes": unit, **runs})


if __name__ == "__main__":
    main()
