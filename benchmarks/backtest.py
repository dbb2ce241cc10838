"""How often the bands held the counts that hosts saw after a main host's count fell.

    python benchmarks/backtest.py --data ../shared

Each case is fitted to the rows before the fall. Of what followed, the product is told only the
count of the host that fell, as its cap. It exits 1 if the bands miss a target.
"""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from past_falls import Fall, european_applications, falls, frontex, unhcr_yearly

import refugenet

LEAST_AT_A_HOST = 100
LEAST_IN_90, MOST_IN_90, HELD_BY_50 = 0.85, 0.95, (0.42, 0.58)
EDGES = ["p5", "p25", "p75", "p95"]


def projected(fall: Fall) -> pd.DataFrame:
    """The other hosts' bands under the cap, beside their counts before and after."""
    caps = {"cap_" + re.sub(r"\W+", "_", host): float(fall.after[host]) for host in fall.fallen}
    scenario = refugenet.fit(fall.known, **fall.choices).with_parameters(**caps)
    bands = refugenet.solve(scenario).bands
    assert bands is not None, "a fit to arrivals or to a rise has bands"
    counts = pd.DataFrame({"before": fall.before, "seen": fall.after})
    return counts.join(bands.set_index("host")[["people", *EDGES]]).drop(fall.fallen)


def misplaced(hosts: pd.DataFrame) -> float:
    """The share of all who went to the other hosts that the projection puts in the wrong one."""
    shares = hosts[["people", "seen"]].fillna(0).pipe(lambda people: people / people.sum())
    return float((shares["people"] - shares["seen"]).abs().sum() / 2)


def score(projections: list[pd.DataFrame]) -> dict[str, float]:
    """Coverage and width. A host that was given no band counts as a miss."""
    cases = pd.concat(projections).query(f"before >= {LEAST_AT_A_HOST}")
    seen = cases["seen"]
    return {
        "falls": len(projections),
        "cases": len(cases),
        "no band": cases["people"].isna().sum(),
        "90% held": seen.between(cases["p5"], cases["p95"]).mean(),
        "50% held": seen.between(cases["p25"], cases["p75"]).mean(),
        "below p5": (seen < cases["p5"]).mean(),
        "above p95": (seen > cases["p95"]).mean(),
        **{edge: (cases[edge] / cases["people"]).median() for edge in EDGES},
        "misplaced": float(np.mean([misplaced(hosts) for hosts in projections])),
    }


def scores(sets: dict[str, Iterable[Fall]]) -> pd.DataFrame:
    """Score each set, and all together, and print the table."""
    found = {name: [projected(fall) for fall in cases] for name, cases in sets.items()}
    found["together"] = [hosts for projections in found.values() for hosts in projections]
    table = pd.DataFrame.from_dict({name: score(each) for name, each in found.items()}, "index")
    shares = ["90% held", "50% held", "below p5", "above p95", "misplaced"]
    formats = dict.fromkeys(shares, "{:.1%}".format) | dict.fromkeys(EDGES, "{:.2f}".format)
    print(table.to_string(formatters=formats), flush=True)
    return table


def missed_targets(table: pd.DataFrame) -> list[str]:
    together = table.loc["together"]
    missed = [
        f"the 90% bands held under {LEAST_IN_90:.0%} of {name}"
        for name in table.index[~(table["90% held"] >= LEAST_IN_90)]
    ]
    if together["90% held"] > MOST_IN_90:
        missed.append(f"the 90% bands held over {MOST_IN_90:.0%} of all cases")
    if not HELD_BY_50[0] <= together["50% held"] <= HELD_BY_50[1]:
        missed.append("the 50% bands did not hold {:.0%} to {:.0%}".format(*HELD_BY_50))
    return missed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of shared data")
    data = parser.parse_args().data / "data"
    applications, routes = european_applications(data), frontex(data)
    print("p5 to p95 are the median edges, as multiples of the projected count.")
    table = scores(
        {
            "yearly arrivals, from 2014": falls(unhcr_yearly(data, "flows"), "2014"),
            "applications, from July 2015": falls(applications, "2015Q3"),
            "Frontex, from 2019": falls(routes, "2019Q1"),
            "yearly rises, from 2014": falls(unhcr_yearly(data, "population", True), "2014"),
        }
    )
    print("\nEarlier quarters, which have no target:")
    scores(
        {
            "applications, to June 2015": falls(applications, "2012Q2", "2015Q2"),
            "Frontex, to 2018": falls(routes, "2009Q2", "2018Q4"),
        }
    )
    if missed := missed_targets(table):
        sys.exit("Missed: " + "; ".join(missed))


if __name__ == "__main__":
    main()
