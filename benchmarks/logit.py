"""Logit agents, as ratios of times to an answer within one run: warm, in CPU time.

    python -m benchmarks.logit [--data ../shared [--places 200 2000]] [--temperatures 10 1]
    python -m benchmarks.logit --data ../shared --release CHECKOUT --only release

Each time runs from placing the people to the result's tables. Without --data the world is left out.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import abm
import refugenet
from benchmarks.processes import world
from equilibrium.kernels import compile_at_once
from equilibrium.results.arrays import distance
from equilibrium.scenario import Result, Scenario
from equilibrium.solvers import solve
from tests.everyday import everyday_scenario
from validation import judge

TIME_ONE_RUN = """
import sys, time, refugenet
from calendar_time import region
from equilibrium.kernels import compile_at_once
compile_at_once()
scenario = refugenet.load(sys.argv[1]) if sys.argv[1:] else region(15, 20, 200_000, 1, shortest=1)
refugenet.simulate(scenario, rule="logit", temperature=5, rounds=1)
start = time.process_time()
assert refugenet.simulate(scenario, rule="logit", temperature=5).converged
print(time.process_time() - start)
"""


def timed(
    scenario: Scenario, temperature: float | None = None, **more: Any
) -> tuple[float, Result]:
    rule = "logit" if temperature else "best-response"
    start = time.process_time()
    run = abm.simulate(scenario, rule=rule, temperature=temperature, **more)
    return time.process_time() - start, run


def everyday(count: int, temperatures: list[float], people: list[int]) -> None:
    """Best response runs on the compiled engine, which is its faster one once warm.

    A class has from a tenth of `people` to all of them at each home. Roads of fixed cost spread
    people over the most routes, so every third scenario has no others.
    """
    scenarios = [
        everyday_scenario(
            seed,
            places=10 + 7 * seed % 20,
            gates=2 + seed % 5,
            people=people[seed % len(people)],
            roads=None if seed % 3 else "fixed",
        )
        for seed in range(count)
    ]
    for warm_up in (scenarios[0], scenarios[-1]):
        timed(warm_up, engine="compiled")
        timed(warm_up, 5)
    peers = np.array([timed(each, engine="compiled")[0] for each in scenarios])
    print(f"{count} everyday scenarios; each figure is the median, then the worst")
    for temperature in temperatures:
        seconds, runs = zip(*(timed(each, temperature) for each in scenarios), strict=True)
        ratios, verdicts = np.array(seconds) / peers, [judge([run]) for run in runs]
        own_set = [verdict.stretches["share_of_movers"].iloc[0] for verdict in verdicts]
        solvers = [
            distance(run, solve(run.scenario, temperature=temperature)) / max(run.movers, 1)
            for run in runs
        ]
        print(
            f"  temperature {temperature:g}: {np.median(ratios):.1f}, {max(ratios):.1f} times best "
            f"response; movers misplaced {np.median(own_set):.2%}, {max(own_set):.2%} (against the "
            f"solver's routes {np.median(solvers):.2%}, {max(solvers):.2%}); "
            f"{sum(verdict.passed for verdict in verdicts)} validate",
            flush=True,
        )


def more_people() -> None:
    for temperature in (50, 5):
        few, many = (
            sum(timed(scenario, temperature, seed=seed)[0] for seed in range(3))
            for scenario in (refugenet.load("two-classes-scaled", scale=n) for n in (10, 1_000))
        )
        print(f"100 times the people, temperature {temperature}: {many / few:.2f} times as long")


def on_a_world(path: Path) -> str:
    """To be run in a process of its own, whose peak memory it reports."""
    scenario = refugenet.load(path)
    peer = timed(scenario)[0]
    seconds, run = timed(scenario, 5)
    verdict, gates = judge([run]), run.history.gates
    return (
        f"{scenario.name}, temperature 5: {seconds / peer:.0f} times best response "
        f"({seconds:.0f} s, {run.rounds} rounds); solver's gap {verdict.equilibria[0].gap:.0e}; "
        f"{'validates' if verdict.passed else 'FAILS'}; "
        f"{max((gates['flow'] - gates['limit']).max(), 0):.0f} people over a limit; "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:,.0f} MB"
    )


def seconds_in(checkout: Path, *path: Path) -> float:
    """Time logit agents on a scenario's file, or else the calendar, with a checkout's code."""
    env = os.environ | {"PYTHONPATH": f"{checkout}{os.pathsep}{checkout / 'benchmarks'}"}
    command = [sys.executable, "-c", TIME_ONE_RUN, *path]
    return float(subprocess.check_output(command, cwd=checkout, env=env))


def against_release(release: Path, data: Path | None, places: list[int]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        cases: dict[str, list[Path]] = {"a calendar of 200,000 people": []}
        cases |= {f"{n} places": [world(data, Path(folder), n, 1)] for n in places if data}
        for title, path in cases.items():
            ours, theirs = (
                seconds_in(each, *path) for each in (Path(__file__).parents[1], release)
            )
            print(f"{title}: {ours:.1f} s, {ours / theirs:.2f} of the release's time", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder that holds tools/world.py")
    parser.add_argument("--places", type=int, nargs="+", default=[50], help="200 takes minutes")
    parser.add_argument("--temperatures", type=float, nargs="+", default=[10])
    parser.add_argument("--count", type=int, default=12, help="of everyday scenarios")
    parser.add_argument("--people", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--release", type=Path, help="a checkout to compare with")
    parser.add_argument("--only", choices=["everyday", "release"])
    given = parser.parse_args()
    compile_at_once()
    if given.only != "release":
        everyday(given.count, given.temperatures, given.people)
    if given.release and given.only != "everyday":
        against_release(given.release.resolve(), given.data, given.places)
    if given.only:
        return
    more_people()
    for places in given.places if given.data else []:
        fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        with tempfile.TemporaryDirectory() as folder, fresh:
            print(fresh.submit(on_a_world, world(given.data, Path(folder), places, 1)).result())


if __name__ == "__main__":
    main()
