"""Does `validate` pass every sound run, and fail each one once people are moved by hand?

python -m benchmarks.everyday [--count 500] [--first 0] [--start random] [--temperature T]
"""

import argparse
import time
from collections import Counter

import abm
from tests.everyday import everyday_scenario
from validation import judge
from validation.stretch import FLAT_COSTS, NOT_UNIQUE
from validation.suite.controls import with_people_sent_home

NOTES = {"held to another equilibrium": NOT_UNIQUE, "shown to be at rest": FLAT_COSTS}
MOVED_SHARE, LEAST_MOVED = 0.001, 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--start", default="home")
    parser.add_argument("--temperature", type=float)
    given = parser.parse_args()
    rule = {"rule": "logit", "temperature": given.temperature} if given.temperature else {}
    counts, running, judging = Counter(), 0.0, 0.0
    for seed in range(given.first, given.first + given.count):
        began = time.process_time()
        run = abm.simulate(everyday_scenario(seed), seed=seed, start=given.start, **rule)
        ran = time.process_time()
        validation = judge([run])
        running, judging = running + ran - began, judging + time.process_time() - ran
        counts["passed"] += validation.passed
        for name, text in NOTES.items():
            counts[name] += any(note[:30] == text[:30] for note in validation.notes)
        for check in validation.failures:
            print(f"seed {seed}: {check}", flush=True)
        moved = round(max(LEAST_MOVED, MOVED_SHARE * run.movers))
        if not rule and seed % 5 == 0 and run.routes.query("cost > 0")["flow"].max() >= moved:
            counts["forged"] += 1
            counts["forged and failed"] += not judge([with_people_sent_home(run, moved)]).passed
    print(f"Of {given.count} scenarios:", ", ".join(f"{n} {name}" for name, n in counts.items()))
    print(f"Judging took {judging / running:.2f} times as long as simulating.")


if __name__ == "__main__":
    main()
