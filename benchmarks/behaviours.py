"""A round of each behaviour against a round of best response, on the Mesa engine, in one run.

    python benchmarks/behaviours.py [--people 10000] [--rounds 30] [--repeats 3]

A time is the CPU time of the first rounds, or of all of them if people rest sooner. The share of
people who get a turn grows over those rounds, so each time is also given for a round in which
everyone has one. The least of the repeats counts. The exit code is 1 if a ratio is above 3.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
import sys
import time

import abm
import refugenet
from equilibrium.kernels import compile_at_once
from equilibrium.scenario import Scenario

MOST_RATIO = 3
BEHAVIOURS = {
    "best response": {},
    "tastes": {"rule": "tastes", "temperature": 30},
    "word of mouth": {"rule": "word-of-mouth"},
    "families of 4": {"family": 4},
}


def scenarios(people: int) -> dict[str, Scenario]:
    """Return two examples at this many people: one without gates, and one whose quota binds."""
    scale = people / 300
    quota = refugenet.load("two-countries-quota", quota=round(25 * scale)).to_dict()
    for place in quota["locations"]:
        if "utility" in place:
            place["population"] = round(place["population"] * scale)
            place["utility"] = place["utility"].replace("p", f"p / {scale}")
    for link in quota["links"]:
        link["cost"] = link["cost"].replace("f", f"f / {scale}")
    return {
        "two-classes": refugenet.load("two-classes-scaled", scale=people / 9000),
        "two-countries-quota": Scenario.from_dict(quota),
    }


def round_times(scenario: Scenario, choices: dict, rounds: int) -> tuple[float, float]:
    """Return the seconds of a mean round, and of a round with a turn for everyone."""
    model = abm.MigrationModel(scenario, engine="mesa", **choices)
    start, shares = time.process_time(), 0.0
    while model.running and model.round < rounds:
        shares += model.pace.share
        model.step()
    seconds = time.process_time() - start
    return seconds / model.round, seconds / shares


def compare(scenario: Scenario, rounds: int, repeats: int) -> float:
    """Print each behaviour's times and ratios, and return the worst ratio."""
    times = {name: [] for name in BEHAVIOURS}
    for _ in range(repeats):
        for name, choices in BEHAVIOURS.items():
            times[name].append(round_times(scenario, choices, rounds))
    least = {name: [min(each) for each in zip(*runs, strict=True)] for name, runs in times.items()}
    (base_mean, base_full), worst = least["best response"], 0.0
    for name, (mean, full) in least.items():
        print(
            f"  {name:14} mean round {1000 * mean:6.1f} ms, ratio {mean / base_mean:.2f}"
            f"   full round {1000 * full:6.1f} ms, ratio {full / base_full:.2f}"
        )
        worst = max(worst, mean / base_mean, full / base_full)
    return worst


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--people", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=30)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    compile_at_once()
    for choices in BEHAVIOURS.values():  # These runs load the kernels.
        refugenet.simulate("two-countries-quota", engine="mesa", **choices)
    ratios = []
    for name, scenario in scenarios(arguments.people).items():
        print(f"{name}, {arguments.people:,} people")
        ratios.append(compare(scenario, arguments.rounds, arguments.repeats))
    sys.exit(max(ratios) > MOST_RATIO)
