"""The first minute: whole commands with an empty cache and a warm one, against a release.

python benchmarks/first_run.py --release DIR [--data DIR] [PART ...]

closure   `run announced-closure` with an empty cache. It exits with 1 above 0.6 of the release.
large     A first solve of Chicago Sketch, on two cores and on one. It needs --data.
ahead     `refugenet compile`, and then how many kernels the commands of `make demo` still compile.
demo      The commands of `make demo`, from an empty cache.
warm      A small run, before and after its kernels are compiled.

Times are the clock's, so the machine should have two idle cores.
"""

import argparse
import os
import re
import resource
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

HERE = Path(__file__).parents[1]
PARTS = ("closure", "large", "ahead", "demo", "warm")
REPEATS = 9
TARGET = 0.6


class Taken(NamedTuple):
    clock: float
    processor: float

    def __str__(self) -> str:
        return f"{self.clock:5.1f} s ({self.processor:5.1f} s of CPU)"


def taken(checkout: Path, cache: Path, *words: str, one_core: bool = False) -> Taken:
    def now() -> tuple[float, float]:
        return time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    def keep_to_one_core() -> None:
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

    before = now()
    subprocess.run(
        [sys.executable, "-m", "refugenet", *words],
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(cache)},
        check=True,
        capture_output=True,
        preexec_fn=keep_to_one_core if one_core else None,
    )
    return Taken(*(end - start for start, end in zip(before, now(), strict=True)))


def show(name: str, ours: Taken, theirs: Taken | None = None) -> None:
    against = f"   release {theirs}   ratio {ours.clock / theirs.clock:.2f}" if theirs else ""
    print(f"{name:30} {ours}{against}", flush=True)


def closure(release: Path, folder: Path) -> bool:
    turns = [{HERE: folder / f"ours-{n}", release: folder / f"theirs-{n}"} for n in range(5)]
    return in_turns("run announced-closure", turns, "run", "announced-closure") <= TARGET


def large(release: Path, folder: Path, data: Path) -> None:
    solve = "solve", str(next(data.glob("data/tntp/**/ChicagoSketch_net.tntp")))
    theirs = taken(release, folder / "theirs", *solve)
    show("a first large solve", taken(HERE, folder / "two", *solve), theirs)
    show("the same on one core", taken(HERE, folder / "one", *solve, one_core=True), theirs)


def demo(cache: Path, folder: Path) -> Taken:
    recipe = (HERE / "Makefile").read_text().partition("\ndemo:")[2].partition("\n\n")[0]
    lines = re.findall(r"/refugenet (.*) --out (\S+)", recipe)
    each = [taken(HERE, cache, *line.split(), "--out", str(folder / out)) for line, out in lines]
    return Taken(*map(sum, zip(*each, strict=True)))


def ahead(folder: Path) -> None:
    cache = folder / "ours"
    show("compile", taken(HERE, cache, "compile"))
    before = set(cache.rglob("*.kernel"))
    show("make demo, after compile", demo(cache, folder))
    print(f"  it compiled {len(set(cache.rglob('*.kernel')) - before)} more kernels")


def in_turns(name: str, turns: list[dict[Path, Path]], *words: str) -> float:
    """The two take turns, each with its cache, so that a slow spell falls on both."""
    pairs = [[taken(*each, *words).clock for each in caches.items()] for caches in turns]
    now, then = map(median, zip(*pairs, strict=True))
    ratios = [ours / theirs for ours, theirs in pairs]
    print(
        f"{name:30} {now:5.2f} s   release {then:5.2f} s   ratio {median(ratios):.2f} "
        f"({min(ratios):.2f} to {max(ratios):.2f})",
        flush=True,
    )
    return median(ratios)


def warm(release: Path, folder: Path) -> None:
    caches, run = {HERE: folder / "ours", release: folder / "theirs"}, ("run", "two-classes")
    turns = [caches] * REPEATS
    in_turns("--help", turns, "--help")
    in_turns("run, empty cache", [caches], *run)
    in_turns("run, again", turns, *run)
    taken(HERE, caches[HERE], "compile")
    in_turns("run, compiled", turns, *run)
    in_turns("the same with --out", turns, *run, "--out", str(folder / "out"))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--release", type=Path, required=True, help="a checkout to compare with")
    parser.add_argument("--data", type=Path, help="the folder that holds data/tntp")
    parser.add_argument("parts", nargs="*", metavar="PART", help="by default, all")
    given = parser.parse_args()
    release, parts, met = given.release.resolve(), given.parts or PARTS, True
    if set(parts) - set(PARTS) or ("large" in parts and not given.data):
        parser.error(f"the parts are {', '.join(PARTS)}, and large needs --data")
    for part in parts:
        with TemporaryDirectory() as name:
            folder = Path(name)
            if part == "closure":
                met = closure(release, folder)
            elif part == "large":
                large(release, folder, given.data.resolve())
            elif part == "ahead":
                ahead(folder)
            elif part == "demo":
                show("make demo, after its install", demo(folder / "ours", folder))
            else:
                warm(release, folder)
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
