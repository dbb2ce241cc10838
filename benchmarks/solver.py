"""The solver against its peers, as ratios within one run: warm, on one thread each.

    python benchmarks/solver.py --data ../shared --tap-b PATH/TO/tap

Needs the extra `benchmarks`. Our time is all of `solve` on a freshly loaded scenario, result tables
included. A peer's is its solve alone. Each is the best of a few runs, and answers are compared.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from peers import aequilibrae, clarabel, tap_b
from processes import peak_bytes, world
from threadpoolctl import threadpool_limits

import refugenet

CHICAGO = {"toll_factor": 0.02, "distance_factor": 0.04}
REPEATS = 3


def ours(path: Path, tol: float, **parameters: float) -> tuple[float, np.ndarray]:
    times = []
    for _ in range(REPEATS):
        scenario = refugenet.load(path, **parameters)
        start = time.perf_counter()
        result = refugenet.solve(scenario, tol=tol)
        times.append(time.perf_counter() - start)
        assert result.converged, result.notes
    return min(times), result.links["flow"].to_numpy()


def report(problem: str, peer: str, own: tuple, other: tuple) -> None:
    print(
        f"{problem:28} refugenet {own[0]:7.3f} s   {peer:12}{other[0]:7.3f} s   "
        f"ratio {own[0] / other[0]:7.4f}   link flows differ by {abs(own[1] - other[1]).max():.2g}",
        flush=True,
    )


def best_of(run) -> tuple:
    return min((run() for _ in range(REPEATS)), key=lambda outcome: outcome[0])


def roads(data: Path, tap_b_path: Path | None) -> None:
    folder = data / "data" / "tntp"
    if tap_b_path:
        net = folder / "ChicagoSketch_net.tntp"
        peer = best_of(lambda: tap_b.solve(tap_b_path, net, 1e-10, **CHICAGO))
        report("Chicago Sketch, 1e-10", "tap-b", ours(net, 1e-10, **CHICAGO), peer)
    for name in ("SiouxFalls", "Anaheim"):
        net = folder / f"{name}_net.tntp"
        peer = best_of(lambda net=net: aequilibrae.solve(net, 1e-6))
        report(f"{name}, 1e-6", "AequilibraE", ours(net, 1e-6), peer)


def worlds(data: Path, seed: int, scratch: Path) -> None:
    linear = world(data, scratch, 2000, seed, "--linear")
    small, large = (world(data, scratch, places, seed) for places in (200, 2000))
    problem = clarabel.quadratic_program(refugenet.load(linear))
    peer = best_of(lambda: clarabel.solve(problem))
    report("linear world, 1e-8", "Clarabel", ours(linear, 1e-8), peer)
    times = [ours(path, 1e-8)[0] for path in (small, large)]
    print(
        f"{'full world, 1e-8':28} refugenet {times[1]:7.3f} s   {times[1] / peer[0]:.1f} × Clarabel"
    )
    peaks = [
        peak_bytes(f"refugenet.solve({str(path)!r}, tol=1e-8)") / 2**20 for path in (small, large)
    ]
    print(
        f"200 to 2,000 places: time × {times[1] / times[0]:.1f}, "
        f"peak memory × {peaks[1] / peaks[0]:.1f} ({peaks[0]:.0f} to {peaks[1]:.0f} MB)"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="has data/tntp and tools/world.py")
    parser.add_argument("--tap-b", type=Path, help="the tap-b executable")
    parser.add_argument("--seed", type=int, default=1, help="of the worlds")
    parser.add_argument("--only", choices=["roads", "worlds"])
    arguments = parser.parse_args()
    refugenet.solve("two-classes")
    threadpool_limits(1)
    if arguments.only != "worlds":
        roads(arguments.data, arguments.tap_b)
    if arguments.only != "roads":
        with tempfile.TemporaryDirectory() as scratch:
            worlds(arguments.data, arguments.seed, Path(scratch))
