"""The example `balkans` by day, against a release that needs a waypoint for each day's arrivals.

    python benchmarks/balkans_by_day.py --data ../shared --release CHECKOUT

It exits 1 if solving or simulating takes longer than in the release, or 1 GB or more. The
release is stopped once it has taken twice as long, and the ratio is then an upper bound.
"""

import argparse
import os
import pickle
import subprocess
import sys
import tomllib
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from processes import PEAK

import refugenet
from equilibrium.formulas.formula import parse, value_of
from equilibrium.results.outcomes import relative_error
from refugenet.examples import example_paths

HERE = Path(__file__).parents[1]
WEEK, DAYS, FIRST_SCORED_DAY, MOST_MB = 7, 182, 15, 1000
DURATIONS = {"ferry": 3, "to-macedonia": 1, "to-croatia": 1, "to-hungary": 1, "to-slovenia": 1}
"""In days, read from how the peak of 20 October 2015 moved up the route."""
DATES = {
    "fence": date(2015, 10, 17),
    "screening": date(2015, 11, 19),
    "afghans-refused": date(2016, 2, 21),
    "closure": date(2016, 3, 9),
}
"""The true dates of the events that the weekly example moves to a Friday."""
SCRIPT = """
import os, pickle, signal, sys, time, warnings
from equilibrium.kernels import compile_at_once
import refugenet
warnings.simplefilter("ignore")
compile_at_once()
job = getattr(refugenet, sys.argv[1])
job("announced-closure")  # This loads the kernels.
scenario = refugenet.Scenario.from_dict(pickle.load(open(sys.argv[2], "rb")))

def finish(converged):
    print(time.process_time() - began, int(converged))
    exec(sys.argv[4])
    sys.stdout.flush()
    os._exit(0)  # An exception cannot be relied on to leave a compiled kernel.

signal.signal(signal.SIGPROF, lambda *_: finish(False))
signal.setitimer(signal.ITIMER_PROF, float(sys.argv[3]))
began = time.process_time()
finish(job(scenario).converged)
"""

Tables = dict[str, Any]


def by_day(workbook: Path) -> Tables:
    """Restate the example in days, with the workbook's daily counts."""
    tables = tomllib.loads(example_paths()["balkans"].read_text(encoding="utf-8"))
    del tables["format"], tables["policies"]
    time = tables["time"]
    time |= {"periods": DAYS, "unit": "day", "tail": WEEK * time["tail"]}
    sheet = pd.read_excel(workbook, header=15, index_col="Date")
    days = sheet.loc[pd.date_range(time["start"], periods=DAYS)]
    tables["series"] = {
        name: days[tables["labels"][name]].astype(float).tolist() for name in tables["series"]
    }
    tables["parameters"]["crowding"] *= WEEK
    for place in tables["locations"]:
        if "shelter" in place.get("utility", ""):  # Only a policy has people stop on the way.
            del place["utility"]
        elif "utility" in place:
            place["utility"] = f"({place['utility']})/{WEEK}"
    unused = {f"{country}-cap" for country in ("serbia", "croatia", "slovenia")}
    tables["gates"] = [gate for gate in tables["gates"] if gate["id"] not in unused]
    for link in tables["links"]:
        link["duration"] = DURATIONS.get(link["id"], 0)
    for gate in tables["gates"]:
        gate["limit"] = f"({gate['limit']})/{WEEK}"
    for event in tables["events"]:
        event["date"] = DATES.get(event["id"], event["date"])
    return tables


def with_waypoints(tables: Tables) -> Tables:
    """Put each period's inflow at a waypoint, and leave out the keys that c2e8e6d lacks."""

    def without(name: str, *keys: str) -> list[Tables]:
        return [{key: v for key, v in entry.items() if key not in keys} for entry in tables[name]]

    [home] = [place for place in tables["locations"] if "inflow" in place]
    locations, links = without("locations", "inflow", "final"), without("links", "label")
    for earlier, arrivals in enumerate(tables["series"]["arrivals"]):
        people = {
            klass: value_of(parse(formula), {"arrivals": arrivals})
            for klass, formula in home["inflow"].items()
        }
        sea = f"sea-{earlier + 1}"
        locations.append({"id": sea, "population": people})
        links.append({"id": sea, "from": sea, "to": home["id"], "cost": 0, "duration": earlier})
    return {key: tables[key] for key in ("classes", "time", "parameters")} | {
        "locations": locations,
        "links": links,
        "gates": without("gates", "label"),
        "events": without("events", "id", "label"),
    }


def measure(
    checkout: Path, job: str, tables: Tables, most_seconds: float = 0
) -> tuple[float, bool, float]:
    """Return the seconds of processor time, whether it converged, and the peak memory in MB."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "scenario.pickle")
        path.write_bytes(pickle.dumps(tables))
        line = [sys.executable, "-c", SCRIPT, job, str(path), str(most_seconds), PEAK]
        env = os.environ | {"PYTHONPATH": str(checkout)}
        seconds, converged, kilobytes = subprocess.check_output(line, cwd=checkout, env=env).split()
    return float(seconds), converged == b"1", int(kilobytes) / 1000


def errors(tables: Tables) -> tuple[float, float]:
    """Return the equilibrium's error in the entries from week 3 on: by day, then by week."""
    outcomes = refugenet.solve(refugenet.Scenario.from_dict(tables)).outcomes
    scored = outcomes[outcomes["period"] >= FIRST_SCORED_DAY]
    days = [scored.pivot(index="id", columns="period", values=c) for c in ("value", "observed")]
    weeks = [np.reshape(each.to_numpy(), (-1, WEEK)).sum(axis=1) for each in days]
    return relative_error(*days), relative_error(*weeks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("jobs", nargs="*", default=["solve", "simulate"])
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--release", type=Path, required=True, help="a checkout of c2e8e6d")
    given = parser.parse_args()
    tables = by_day(given.data / "data" / "monthly" / "balkan-daily.xlsx")
    print("error from week 3 on: {:.1%} by day, {:.1%} by week".format(*errors(tables)), flush=True)
    is_met = True
    for job in given.jobs:
        seconds, converged, peak = measure(HERE, job, tables)
        print(f"{job:8} {seconds:6.1f} s  {peak:5.0f} MB  converged: {converged}", flush=True)
        then, converged_then, peak_then = measure(
            given.release.resolve(), job, with_waypoints(tables), 2 * seconds
        )
        print(
            f"{'release':8} {then:6.1f} s  {peak_then:5.0f} MB  converged: {converged_then}  "
            f"ratio of times {seconds / then:.2f}",
            flush=True,
        )
        is_met &= converged and seconds <= then and peak < MOST_MB
    sys.exit(not is_met)


if __name__ == "__main__":
    main()
