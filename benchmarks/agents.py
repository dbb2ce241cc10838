"""Best-response agents: times to an answer, as ratios within one run. Warm, on one thread.

    python benchmarks/agents.py --data ../shared --release DIR [--places 2000]

A time is the CPU time of `simulate`, from placing the people to the result's tables, in a process
of its own. Without --data the networks are left out, and without --release the ratios to it.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from peers import bare_mesa
from processes import world

import abm
import refugenet
from equilibrium.kernels import compile_at_once

HERE = Path(__file__).resolve().parent.parent
TO_REST = """
import contextlib, json, resource, sys, time
import refugenet
with contextlib.suppress(ImportError):  # the release always compiles
    from equilibrium.kernels import compile_at_once
    compile_at_once()
for name in ("transit", "two-classes", *sys.argv[2:]):  # so that the kernels are compiled
    refugenet.simulate(name, engine="compiled")
source, parameters = json.loads(sys.argv[1])
scenario = refugenet.load(source, **parameters)
refugenet.simulate(scenario, rounds=12)
start = time.process_time()
run = refugenet.simulate(scenario)
seconds, gates = time.process_time() - start, run.history.gates
assert run.converged and not (gates["flow"] > gates["limit"]).any()
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
print(json.dumps([seconds, run.rounds, run.gap, peak]))
"""


def to_rest(checkout: Path, case: tuple[str, dict[str, int]], *warm_up: Path) -> float:
    command = [sys.executable, "-c", TO_REST, json.dumps(case), *warm_up]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    output = subprocess.check_output(command, cwd=checkout, env=environment)
    seconds, rounds, gap, peak = json.loads(output)
    name = "now" if checkout == HERE else "release"
    print(f"  {name:8}{seconds:7.2f} s {rounds:5} rounds   gap {gap:.2e}   peak {peak:4.0f} MB")
    return seconds


def times_to_rest(data: Path | None, release: Path | None, places: int, scratch: Path) -> None:
    cases = {
        "two-classes, 2.7 million people": ("two-classes-scaled", {"scale": 300}),
        "two-classes, 27 million people": ("two-classes-scaled", {"scale": 3000}),
    }
    warm_up = []
    if data:
        cases["Sioux Falls"] = str(data / "data" / "tntp" / "SiouxFalls_net.tntp"), {}
        cases[f"world of {places:,} places"] = str(world(data, scratch, places, 1)), {}
        warm_up = [world(data, scratch, 30, 1)]
    for name, case in cases.items():
        print(name)
        seconds = to_rest(HERE, case, *warm_up)
        if release:
            print(f"  ratio   {seconds / to_rest(release, case, *warm_up):7.2f}")


def mesa_engine() -> None:
    """Only people who are drawn to revise count as steps."""
    times = []
    for scale in (1, 1, 10):  # the first compiles
        start = time.process_time()
        model = abm.MigrationModel(refugenet.load("two-classes-scaled", scale=scale), engine="mesa")
        model.run_model()
        times.append(time.process_time() - start)
    print(f"Mesa engine, 9,000 people: at rest in {times[1]:.1f} s")
    rate = model.engine.revisions / times[2]
    peer = bare_mesa.steps_a_second()
    print(
        f"Mesa engine, 90,000 people: at rest in {times[2]:.1f} s, "
        f"{rate / 1e6:.2f} million steps a second, against "
        f"{peer / 1e6:.2f} in a bare Mesa model   ratio {rate / peer:.2f}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="has data/tntp and tools/world.py")
    parser.add_argument("--release", type=Path, help="a checkout to compare with")
    parser.add_argument("--places", type=int, default=500, help="of the world")
    arguments = parser.parse_args()
    compile_at_once()
    sys.stdout.reconfigure(line_buffering=True)
    folders = (each and each.resolve() for each in (arguments.data, arguments.release))
    with tempfile.TemporaryDirectory() as scratch:
        times_to_rest(*folders, arguments.places, Path(scratch))
    mesa_engine()
