"""The solver against its peers and a release, as ratios within one run: warm, on one thread each.

    python benchmarks/solver.py --data ../shared [--tap-b PATH/TO/tap] [--release CHECKOUT] [--all]

Our time is that of `solve` on a freshly loaded scenario, with its tables of links and locations.
The table of routes, with its even split, is timed apart. A peer's time is its solve alone, and
answers are compared. `--all` adds the peers of the extra `benchmarks`, and logit on 2,000 places.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from peers import tap_b
from processes import PEAK, world

import refugenet

HERE = Path(__file__).resolve().parents[1]
CHICAGO = {"toll_factor": 0.02, "distance_factor": 0.04}
ROUNDS = 5

TIMER = """
import json, sys, time, warnings, refugenet
warnings.simplefilter("ignore")
for line in sys.stdin:
    path, parameters, flags = json.loads(line)
    scenario = refugenet.load(path, **parameters)
    start = time.process_time()
    result = refugenet.solve(scenario, **flags)
    flows, _ = result.links["flow"].tolist(), result.locations
    solved = time.process_time()
    n_routes = len(result.routes)
    times = [solved - start, time.process_time() - solved]
    assert result.converged, result.notes
    print(json.dumps([*times, n_routes, result.gap, flows]))
    {peak}
    sys.stdout.flush()
"""


class Run(NamedTuple):
    seconds: float
    seconds_for_routes: float
    n_routes: int
    gap: float
    flows: list[float]
    peak_mb: float  # of its process so far


class Checkout:
    """A process that solves with the code of one checkout."""

    def __init__(self, folder: Path) -> None:
        environment = os.environ | {"PYTHONPATH": str(folder.resolve()), "OMP_NUM_THREADS": "1"}
        command, pipe = [sys.executable, "-c", TIMER.format(peak=PEAK)], subprocess.PIPE
        self.process = subprocess.Popen(
            command, cwd=folder, env=environment, stdin=pipe, stdout=pipe, text=True
        )

    def solve(self, path: Path, parameters: dict | None = None, **flags: float) -> Run:
        assert self.process.stdin
        assert self.process.stdout
        request = json.dumps([str(path.resolve()), parameters or {}, flags])
        print(request, file=self.process.stdin, flush=True)
        answer, peak = (json.loads(self.process.stdout.readline()) for _ in range(2))
        return Run._make([*answer, peak / 1024])

    def close(self) -> None:
        self.process.communicate()


def report(problem: str, peer: str, own: list[Run], other: list[tuple[float, object]]) -> None:
    """Runs alternate, so each ratio is of two that met the machine in much the same state."""
    times, peer_times = np.array([run.seconds for run in own]), np.array([t for t, _ in other])
    apart = np.abs(np.subtract(own[0].flows, np.asarray(other[0][1]))).max()
    print(
        f"{problem:26}{np.median(times):7.3f} s   {peer:12}{np.median(peer_times):7.3f} s   "
        f"ratio {spread(times / peer_times)}   link flows differ by {apart:.2g}",
        flush=True,
    )


def spread(ratios: np.ndarray) -> str:
    return f"{np.median(ratios):.3g} ({ratios.min():.3g} to {ratios.max():.3g})"


def report_routes(runs: list[Run]) -> None:
    ratios = np.array([run.seconds_for_routes / run.seconds for run in runs])
    print(f"{'':26}its {runs[0].n_routes:,} routes take {spread(ratios)} of that again", flush=True)


def timed(run: Run) -> tuple[float, object]:
    return run.seconds, run.flows


def chicago(ours: Checkout, release: Checkout | None, net: Path, tap: Path | None) -> None:
    for checkout in filter(None, (ours, release)):
        checkout.solve(net, CHICAGO, tol=1e-10)  # compiles
    own, peer, before = [], [], []
    for _ in range(ROUNDS):
        own.append(ours.solve(net, CHICAGO, tol=1e-10))
        peer += [tap_b.solve(tap, net, 1e-10, **CHICAGO)] if tap else []
        before += [timed(release.solve(net, CHICAGO, tol=1e-10))] if release else []
    for name, other in (("tap-b", peer), ("the release", before)):
        if other:
            report("Chicago Sketch, 1e-10", name, own, other)
    report_routes(own)


def large_world(ours: Checkout, release: Checkout | None, small: Path, large: Path) -> None:
    for checkout in filter(None, (ours, release)):
        checkout.solve(small, tol=1e-8)  # compiles
    tenth, own, before = ours.solve(small, tol=1e-8), [], []
    for _ in range(3):
        own.append(ours.solve(large, tol=1e-8))
        before += [timed(release.solve(large, tol=1e-8))] if release else []
    if before:
        report("2,000 places, 1e-8", "the release", own, before)
    growth = spread(np.array([run.seconds for run in own]) / tenth.seconds)
    print(f"{'2,000 places, 1e-8':26}{own[0].seconds:7.3f} s   {growth} times 200 places")
    report_routes(own)


def logit(places: int, path: Path, small: Path) -> None:
    """In a process of its own, for its peak memory."""
    ours = Checkout(HERE)
    ours.solve(small, tol=1e-8, temperature=1)  # compiles
    run, plain = ours.solve(path, tol=1e-8, temperature=5), ours.solve(path, tol=1e-8)
    ours.close()
    print(
        f"{f'{places:,} places, T = 5':26}{run.seconds:7.3f} s   "
        f"{run.seconds / plain.seconds:.1f} times no temperature; gap {run.gap:.1e}, "
        f"{run.n_routes:,} routes, peak {run.peak_mb:,.0f} MB",
        flush=True,
    )


def other_peers(ours: Checkout, roads: Path, linear: Path) -> None:
    from peers import aequilibrae, clarabel
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
    for name in ("SiouxFalls", "Anaheim"):
        net = roads / f"{name}_net.tntp"
        pairs = [(ours.solve(net, tol=1e-6), aequilibrae.solve(net, 1e-6)) for _ in range(3)]
        report(f"{name}, 1e-6", "AequilibraE", *map(list, zip(*pairs, strict=True)))
    problem = clarabel.quadratic_program(refugenet.load(linear))
    pairs = [(ours.solve(linear, tol=1e-8), clarabel.solve(problem)) for _ in range(3)]
    report("linear world, 1e-8", "Clarabel", *map(list, zip(*pairs, strict=True)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="has data/tntp and tools/world.py")
    parser.add_argument("--tap-b", type=Path, help="the tap-b executable")
    parser.add_argument("--release", type=Path, help="a checkout of an earlier refugenet")
    parser.add_argument("--seed", type=int, default=1, help="of the worlds")
    parser.add_argument("--only", choices=["roads", "worlds", "logit"])
    parser.add_argument("--all", action="store_true", help="add the slow cases")
    given = parser.parse_args()
    ours, release = Checkout(HERE), given.release and Checkout(given.release)
    roads = given.data / "data" / "tntp"
    with tempfile.TemporaryDirectory() as name:
        small, large = (world(given.data, Path(name), n, given.seed) for n in (200, 2000))
        if given.only in (None, "roads"):
            chicago(ours, release, roads / "ChicagoSketch_net.tntp", given.tap_b)
        if given.only in (None, "worlds"):
            large_world(ours, release, small, large)
        if given.only in (None, "logit"):
            logit(200, small, small)
            if given.all:
                logit(2000, large, small)
        if given.all and not given.only:
            other_peers(ours, roads, world(given.data, Path(name), 2000, given.seed, "--linear"))
    for checkout in filter(None, (ours, release)):
        checkout.close()


if __name__ == "__main__":
    main()
