"""The first minute: whole commands with an empty cache and a warm one, against a release.

python benchmarks/first_run.py --release DIR
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

HERE = Path(__file__).parents[1]
REPEATS = 9


def seconds(checkout: Path, cache: Path, *words: str) -> float:
    own = {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(cache)}
    began = time.perf_counter()
    line = [sys.executable, "-m", "refugenet", *words]
    subprocess.run(line, cwd=checkout, env=os.environ | own, check=True, capture_output=True)
    return time.perf_counter() - began


def compare(name: str, caches: dict[Path, Path], *words: str, repeats: int = REPEATS) -> None:
    """The two take turns, so that a slow spell of the machine falls on both."""
    pairs = [[seconds(*each, *words) for each in caches.items()] for _ in range(repeats)]
    now, then = map(median, zip(*pairs, strict=True))
    ratios = [ours / theirs for ours, theirs in pairs]
    print(
        f"{name:22} {now:6.2f} s {then:6.2f} s   ratio {median(ratios):.2f} "
        f"({min(ratios):.2f} to {max(ratios):.2f})",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, required=True, help="a checkout to compare with")
    release, run = parser.parse_args().release.resolve(), ("run", "two-classes")
    with TemporaryDirectory() as folder:
        caches = {HERE: Path(folder, "ours"), release: Path(folder, "theirs")}
        compare("--help", caches, "--help")
        compare("run, empty cache", caches, *run, repeats=1)
        compare("run, again", caches, *run)
        # The Euler method is too much for plain Python, and from then on every kernel is compiled.
        seconds(HERE, caches[HERE], "solve", "mexico-us-1", "--method", "euler")
        seconds(HERE, caches[HERE], *run)
        compare("run, compiled", caches, *run)
        compare("the same with --out", caches, *run, "--out", str(Path(folder, "out")))


if __name__ == "__main__":
    main()
