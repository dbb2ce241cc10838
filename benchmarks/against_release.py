"""Is anything slower or larger than in a release? The same work, in turns, on both checkouts.

python benchmarks/against_release.py --data ../shared --release DIR [NAME ...]
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from processes import PEAK, world

HERE = Path(__file__).parents[1]
REPEATS = 3
CHICAGO = "load(data + '/data/tntp/ChicagoSketch_net.tntp', toll_factor=0.02, distance_factor=0.04)"
WORK = {
    "read": ("None", "load(world)"),
    "chicago": (CHICAGO, "solve(s)"),
    "world": ("load(world)", "solve(s)"),
    "calendar": ("load(data + '/cases/time/corridor.toml')", "solve(s)"),
    "best-response": ("load(data + '/data/tntp/SiouxFalls_net.tntp')", "simulate(s)"),
    "mesa": ("load('two-classes')", "simulate(s, engine='mesa')"),
    "logit": (
        "load(data + '/cases/slow/region-a.toml')",
        "simulate(s, rule='logit', temperature=10)",
    ),
    "plans": ("load('announced-closure')", "simulate(s)"),
    "draws": ("load('sudan')", "compare(s, s.with_parameters(cap_EGY=0), draws=128, workers=1)"),
}
"""Each piece of work has an expression that gives the scenario `s`, and a statement to time."""
SCRIPT = """
import sys, time, warnings
from equilibrium.kernels import compile_at_once
from refugenet import compare, load, simulate, solve
warnings.simplefilter("ignore")
compile_at_once()
data, world = sys.argv[1:]
for _ in range(2):  # The first time loads the kernels.
    s = {}
    began = time.process_time()
    {}
print(time.process_time() - began)
"""


def measure(checkout: Path, name: str, *paths: Path) -> tuple[float, float]:
    """Return the seconds of processor time, and the peak memory in MB."""
    line = [sys.executable, "-c", SCRIPT.format(*WORK[name]) + PEAK, *map(str, paths)]
    env = os.environ | {"PYTHONPATH": str(checkout)}
    seconds, kilobytes = subprocess.check_output(line, cwd=checkout, env=env).split()
    return float(seconds), int(kilobytes) / 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(WORK), help=", ".join(WORK))
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--release", type=Path, required=True, help="a checkout to compare with")
    given = parser.parse_args()
    data, checkouts = given.data.resolve(), (HERE, given.release.resolve())
    with TemporaryDirectory() as folder:
        paths = data, world(data, Path(folder), 200, 1)
        for name in given.names:
            pairs = [[measure(each, name, *paths) for each in checkouts] for _ in range(REPEATS)]
            ratios = [now[0] / then[0] for now, then in pairs]
            (seconds, peak), (_, peak_then) = pairs[-1]
            print(
                f"{name:14} {seconds:6.2f} s  ratio {median(ratios):.2f} ({min(ratios):.2f} to "
                f"{max(ratios):.2f})  {peak:4.0f} MB  ratio {peak / peak_then:.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
