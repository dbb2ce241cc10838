"""The agents against a bare Mesa model, as ratios within one run: warm, on one thread.

    python benchmarks/agents.py --data ../shared

Our time is the CPU time of a whole run, from placing the people to the result's tables. Only people
who are drawn to revise count as steps. Without --data the networks are left out.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from peers import bare_mesa
from processes import peak_bytes, world

import abm
import refugenet
from equilibrium.results.patterns import distance
from equilibrium.scenario import Result, Scenario

REPEATS = 3
SCALES = (300, 3000)


class Run(NamedTuple):
    seconds: float
    steps: int
    result: Result


def timed(scenario: Scenario, **choices: Any) -> Run:
    start = time.process_time()
    model = abm.MigrationModel(scenario, **choices)
    model.run_model()
    result = model.result()
    return Run(time.process_time() - start, model.engine.revisions, result)


def crowd(scale: int) -> Scenario:
    return refugenet.load("two-classes-scaled", scale=scale)


def people(scenario: Scenario) -> int:
    return round(scenario.network.cohorts.people.sum())


def speed() -> None:
    peer = max(bare_mesa.steps_a_second() for _ in range(REPEATS))
    print(f"{'bare Mesa, 100,000 agents':44}{peer / 1e6:8.2f} million steps a second")
    logit = {"rule": "logit", "temperature": 50}
    for name, scenario, choices in (
        ("compiled, best response", crowd(SCALES[1]), {}),
        ("compiled, logit, few move", refugenet.load("mexico-us-1"), logit),
        ("compiled, logit, half move", crowd(SCALES[0]), logit | {"rounds": 60}),
        ("Mesa engine, best response", crowd(10), {"engine": "mesa"}),
    ):
        runs = [timed(scenario, **choices) for _ in range(REPEATS)]
        rate = max(run.steps / run.seconds for run in runs)
        name = f"{name}, {people(scenario):,} people"
        print(f"{name:44}{rate / 1e6:8.2f} million steps a second   ratio {rate / peer:.1f}")


def growth() -> None:
    times, peaks = [], []
    for scale in SCALES:
        runs = [timed(crowd(scale), seed=seed) for seed in range(REPEATS)]
        equilibrium = refugenet.solve(crowd(scale))
        off = max(distance(run.result, equilibrium) for run in runs)
        assert all(run.result.converged for run in runs)
        times.append(np.mean([run.seconds for run in runs]))
        loaded = f"refugenet.load('two-classes-scaled', scale={scale})"
        peaks.append(peak_bytes(f"refugenet.simulate({loaded})"))
        print(
            f"{people(crowd(scale)):>10,} people at rest in {times[-1]:.2f} s and "
            f"{np.mean([run.result.rounds for run in runs]):.0f} rounds, at most {off:.1f} off "
            f"({off / equilibrium.movers:.1e} of the movers), peak {peaks[-1] / 1e6:.0f} MB"
        )
    more = people(crowd(SCALES[1])) - people(crowd(SCALES[0]))
    print(
        f"ten times the people: time × {times[1] / times[0]:.1f}, "
        f"{(peaks[1] - peaks[0]) / more:.1f} bytes for each person"
    )


def networks(data: Path, seed: int, scratch: Path) -> None:
    folder = data / "data" / "tntp"
    run = timed(refugenet.load(folder / "SiouxFalls_net.tntp"))
    published = np.loadtxt(folder / "SiouxFalls_flow.tntp", skiprows=1)[:, 2]
    off = np.abs(run.result.links["flow"] / published - 1).max()
    print(f"Sioux Falls: {ending(run)}, within {off:.3%} of each published link flow")
    for places in (200, 2000):
        run = timed(refugenet.load(world(data, scratch, places, seed)))
        history = run.result.history
        first = history.rounds["round"][history.rounds["gap"] <= 1e-3].min()
        over = (history.gates["flow"] - history.gates["limit"]).max()
        print(
            f"world of {places:,} places: {ending(run)}, gap 1e-3 in round {first}, "
            f"at most {max(over, 0):.0f} over a limit"
        )


def ending(run: Run) -> str:
    result = run.result
    return (
        f"{people(result.scenario):,} people {'at rest' if result.converged else 'still moving'} "
        f"after {run.seconds:.1f} s and {result.rounds} rounds, gap {result.gap:.1e}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="has data/tntp and tools/world.py")
    parser.add_argument("--seed", type=int, default=1, help="of the worlds")
    parser.add_argument("--only", choices=["speed", "growth", "networks"])
    arguments = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    for choices in ({}, {"rule": "logit", "temperature": 50}, {"engine": "mesa"}):
        timed(crowd(1), rounds=50, **choices)
    if arguments.only in (None, "speed"):
        speed()
    if arguments.only in (None, "growth"):
        growth()
    if arguments.only in (None, "networks") and arguments.data:
        with tempfile.TemporaryDirectory() as scratch:
            networks(arguments.data, arguments.seed, Path(scratch))
