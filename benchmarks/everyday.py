"""Does `validate` pass every sound run, and fail each one once people are moved by hand?

python -m benchmarks.everyday [KIND ...] [--count N] [--first 0] [--start random]
"""

import argparse
import time
import warnings
from collections import Counter

import abm
from equilibrium.scenario import ScenarioWarning
from equilibrium.solvers import solve
from tests.everyday import everyday_calendar, everyday_scenario
from validation import certify, judge
from validation.suite.controls import with_people_sent_home
from validation.verdict import Validation, worst_of_each

KINDS = {
    "scenarios": (everyday_scenario, False, 500),
    "calendars": (everyday_calendar, False, 200),
    "logit-scenarios": (everyday_scenario, True, 200),
    "logit-calendars": (everyday_calendar, True, 200),
}
"""Each kind has its generator, whether people choose by logit, and its usual count."""
TEMPERATURES = 20, 5, 1
MOVED_SHARE, LEAST_MOVED = 0.001, 10
BEHAVIOURS = {
    "word-of-mouth": lambda seed: {"rule": "word-of-mouth"},
    "tastes": lambda seed: {"rule": "tastes", "temperature": TEMPERATURES[seed % 3]},
    "families": lambda seed: {"family": 2 + seed % 5},
}
"""These kinds run on the Mesa engine, so their scenarios are small. Each gives a seed's choices."""
SMALL_COUNT = 100
ONE_LARGE_IN, LARGE = 10, 10**6
LARGE_ON_LOGIT_CALENDAR = 10**4
"""There the work grows with the people, so the large cases are smaller."""


def try_one(kind: str, seed: int, start: str) -> Counter:
    """Run, judge and forge one scenario, and count what came of it."""
    generate, is_logit, _ = KINDS[kind]
    large = LARGE_ON_LOGIT_CALENDAR if kind == "logit-calendars" else LARGE
    scenario = generate(seed, people=None if seed % ONE_LARGE_IN else large)
    temperature = TEMPERATURES[seed % len(TEMPERATURES)] if is_logit else None
    rule = "logit" if is_logit else "best-response"
    run = abm.simulate(scenario, seed=seed, start=start, rule=rule, temperature=temperature)
    validation = judge([run])
    counts = Counter([_outcome(validation)])
    if not validation.reached:
        print(f"{kind} {seed}: {validation.verdict}", flush=True)
    solved = solve(scenario, temperature=temperature)
    if not solved.converged:
        counts["solves that did not converge"] += 1
    elif not (certificate := certify(solved)).passed:
        counts["converged solves NOT CERTIFIED"] += 1
        print(f"{kind} {seed}, solved: {certificate.verdict}", flush=True)
    moved = round(max(LEAST_MOVED, MOVED_SHARE * run.movers))
    if (
        kind == "scenarios"
        and seed % 5 == 0
        and run.routes.query("cost > 0")["flow"].max() >= moved
    ):
        passed = judge([with_people_sent_home(run, moved)]).passed
        counts["forged and PASSED" if passed else "forged and failed"] += 1
    return counts


def try_behaviour(kind: str, seeds: range, start: str) -> Counter:
    """Judge a behaviour on small scenarios, print its worst distances, and count the verdicts."""
    counts, checks, distances = Counter(), [], []
    for seed in seeds:
        scenario = everyday_scenario(seed, places=5 + seed % 4, people=100)
        run = abm.simulate(scenario, seed=seed, start=start, **BEHAVIOURS[kind](seed))
        validation = judge([run])
        counts[_outcome(validation)] += 1
        counts["runs that did not rest"] += not run.converged
        checks += [check for check in validation.checks if check.name.startswith("agents: error")]
        distances.append((validation.stretches["distance"].max(), seed))
        if not validation.reached:
            print(f"{kind} {seed}: {validation.verdict}", flush=True)
    print("The largest distance is {:.1f} people, in scenario {}.".format(*max(distances)))
    for check in worst_of_each(checks):
        print(f"Worst against its tolerance: {check}")
    return counts


def _outcome(validation: Validation) -> str:
    return "reached" if validation.reached else "at rest" if validation.passed else "FAILED"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    kinds = [*KINDS, *BEHAVIOURS]
    parser.add_argument("kinds", nargs="*", default=kinds, help=", ".join(kinds))
    parser.add_argument("--count", type=int)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--start", default="home")
    given = parser.parse_args()
    warnings.simplefilter("ignore", ScenarioWarning)
    for kind in given.kinds:
        began = time.process_time()
        count = given.count or (KINDS[kind][2] if kind in KINDS else SMALL_COUNT)
        seeds = range(given.first, given.first + count)
        if kind in BEHAVIOURS:
            counts = try_behaviour(kind, seeds, given.start)
        else:
            counts = sum((try_one(kind, seed, given.start) for seed in seeds), Counter())
        outcomes = ", ".join(f"{n} {name}" for name, n in counts.items())
        print(
            f"Of {len(seeds)} {kind}: {outcomes} ({time.process_time() - began:.0f} s)", flush=True
        )


if __name__ == "__main__":
    main()
