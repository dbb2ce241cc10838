"""A round of each behaviour against a round of best response, on the Mesa engine, in one run.

    python benchmarks/behaviours.py [--people 10000] [--rounds 100] [--repeats 3]

Each run goes on until people rest, or for --rounds, and gives three CPU times for a round:

- "same" is the mean over the rounds that every run played, in which the same share had a turn.
- "late" is the median of the rounds in which everyone has a turn. Few people move in those, so
  payoffs are cached and a behaviour's own Python weighs most.
- "whole" is the mean over the run. A run that lasts longer has more of the late, full rounds.

The least of the repeats counts. The exit code is 1 if a ratio of "same" or "late" is above 3.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
import sys
import time
from statistics import fmean, median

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


def round_times(scenario: Scenario, choices: dict, rounds: int) -> tuple[list[float], list[float]]:
    """Return the seconds of every round, and of those with a turn for everyone."""
    model = abm.MigrationModel(scenario, engine="mesa", **choices)
    every, late = [], []
    while model.running and (model.round < rounds or not late):
        is_late, start = model.pace.share >= 1, time.process_time()
        model.step()
        every.append(time.process_time() - start)
        late += every[-1:] * is_late
    return every, late


def compare(scenario: Scenario, rounds: int, repeats: int) -> float:
    """Print each behaviour's times and ratios, and return the worst ratio."""
    times = {name: [] for name in BEHAVIOURS}
    for _ in range(repeats):
        for name, choices in BEHAVIOURS.items():
            times[name].append(round_times(scenario, choices, rounds))
    shared = min(len(every) for runs in times.values() for every, _ in runs)
    least = {
        name: {
            "same": min(fmean(every[:shared]) for every, _ in runs),
            "late": min(median(late) for _, late in runs),
            "whole": min(fmean(every) for every, _ in runs),
        }
        for name, runs in times.items()
    }
    base = least["best response"]
    for name, each in least.items():
        cells = (f"{kind} {1000 * s:5.1f} ms ({s / base[kind]:.2f})" for kind, s in each.items())
        print(f"  {name:14}", *cells, sep="   ")
    return max(each[kind] / base[kind] for each in least.values() for kind in ("same", "late"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--people", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=100)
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
