"""How the solver's time grows with the periods: four times as many may cost eight times as much.

    python benchmarks/calendar_growth.py

One calendar has a total that is raised in every period, and the other a ban in every period. A time
is all of `solve` on a fresh scenario. It is warm, of the processor, and the least of a few.
"""

import argparse
import sys
import time
import tomllib
from pathlib import Path

from threadpoolctl import threadpool_limits

import refugenet

CALENDARS = Path(__file__).parents[1] / "tests/equilibrium/solvers/calendars"
PERIODS = {"rising-total": 2_500, "ban-slow": 365}
MOST_RATIO = 8


def seconds(name: str, periods: int) -> float:
    tables = tomllib.loads((CALENDARS / f"{name}.toml").read_text(encoding="utf-8"))
    tables.pop("format", None)
    tables["time"]["periods"] = periods
    scenario, start = refugenet.Scenario(**tables), time.process_time()
    result = refugenet.solve(scenario)
    assert result.converged, result.notes
    return time.process_time() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    threadpool_limits(1)
    ratios = []
    for name, periods in PERIODS.items():
        seconds(name, 20)
        short, long = (
            min(seconds(name, each) for _ in range(arguments.repeats))
            for each in (periods, 4 * periods)
        )
        ratios.append(long / short)
        print(
            f"{name}: {periods:,} periods {short:.2f} s   {4 * periods:,} periods {long:.2f} s   "
            f"ratio {ratios[-1]:.1f}, against at most {MOST_RATIO}",
            flush=True,
        )
    sys.exit(max(ratios) > MOST_RATIO)
