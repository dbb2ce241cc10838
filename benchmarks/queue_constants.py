"""What best-response agents lose without each tuned constant of the queue and the pace.

    PYTHONPATH=. python benchmarks/queue_constants.py [--seeds 12]

For each kind of random scenario: the most rounds that a run took, how many did not come to rest,
and the largest distance from the equilibrium in people.
"""

import argparse
from unittest.mock import patch

import refugenet
from equilibrium.results.arrays import distance
from tests.abm.cases import flat_costs, gates_in_series
from tests.scenarios import random_scenario

NEVER = 1e9
WITHOUT = {
    "nothing": ("abm.pace.ROUNDS_TO_FORGET", 10),
    "the step's growth": ("abm.gates.GROWTH", 1.0),
    "its halving": ("abm.gates.SHRINKAGE", 1.0),
    "the least rise": ("abm.gates.LEAST_RISE", 1e-4),
    "the least fall": ("abm.gates.LEAST_FALL", 1 / NEVER),
    "its easing": ("abm.gates.TURNS_TO_EASE", NEVER),
    "the drift": ("abm.gates.MEMORY", 1.0),
    "leaving a place empty": ("abm.gates.TRIES", NEVER),
    "inertia of weight": ("abm.pace.INERTIA_OF_WEIGHT", ((0, 1), (0, 1 / NEVER))),
    "inertia of wait": ("abm.pace.INERTIA_OF_WAIT", ((0, 1), (0, 0))),
}


def summary(equilibria: list[refugenet.Result]) -> str:
    runs = [
        refugenet.simulate(each.scenario, engine="compiled", seed=seed)
        for seed, each in enumerate(equilibria)
    ]
    rounds, restless = max(run.rounds for run in runs), sum(not run.converged for run in runs)
    return f"{rounds:8} {restless:3} {max(map(distance, runs, equilibria)):7.1f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=12)
    seeds, kinds = range(parser.parse_args().seeds), (random_scenario, gates_in_series, flat_costs)
    solved = [[refugenet.solve(kind(seed)) for seed in seeds] for kind in kinds]
    print(f"{'without':22}" + "".join(f"{kind.__name__:>20}" for kind in kinds))
    for name, (constant, value) in WITHOUT.items():
        with patch(constant, value):
            print(f"{name:22}" + "".join(map(summary, solved)), flush=True)
