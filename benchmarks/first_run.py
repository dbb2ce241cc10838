"""The first minute: whole commands with an empty cache and a warm one, against a release.

python benchmarks/first_run.py --release DIR
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

HERE = Path(__file__).parents[1]
REPEATS = 5


def seconds(checkout: Path, cache: Path, *words: str) -> float:
    own = {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(cache)}
    began = time.perf_counter()
    line = [sys.executable, "-m", "refugenet", *words]
    subprocess.run(line, cwd=checkout, env=os.environ | own, check=True, capture_output=True)
    return time.perf_counter() - began


def times(checkout: Path, folder: Path) -> dict[str, float]:
    cache, run = folder / "cache", ("run", "two-classes")

    def best(*words: str) -> float:
        return min(seconds(checkout, cache, *words) for _ in range(REPEATS))

    found = {"--help": best("--help"), "run, empty cache": seconds(checkout, cache, *run)}
    found["run, again"] = best(*run)
    # The Euler method is too much for plain Python, and from then on every kernel is compiled.
    seconds(checkout, cache, "solve", "mexico-us-1", "--method", "euler")
    seconds(checkout, cache, *run)
    found["run, compiled"] = best(*run)
    found["the same with --out"] = best(*run, "--out", str(folder / "out"))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, required=True, help="a checkout to compare with")
    release = parser.parse_args().release.resolve()
    with TemporaryDirectory() as ours, TemporaryDirectory() as theirs:
        now, then = times(HERE, Path(ours)), times(release, Path(theirs))
    for name in now:
        print(
            f"{name:36} {now[name]:6.2f} s {then[name]:6.2f} s   ratio {now[name] / then[name]:.2f}"
        )


if __name__ == "__main__":
    main()
