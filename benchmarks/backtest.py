"""How well a fit to one year's arrivals tells where people go when a large host's count falls.

python benchmarks/backtest.py --data ../shared
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import refugenet

FIRST_YEAR = 2014
LEAST_PEOPLE, LEAST_ELSEWHERE = 20_000, 5_000
LARGE_SHARE, FALL_TO = 1 / 5, 1 / 3


def arrivals(data: Path) -> pd.Series:
    """By origin, year and host."""
    table = pd.read_csv(data / "data" / "unhcr" / "flows.csv.gz")
    table = table[~table["origin"].isin(["UKN", "STA"]) & (table["origin"] != table["host"])]
    people = table.set_index(["origin", "year", "host"]).sum(axis=1).sort_index()
    return people[people > 0].rename("count")


def falls(people: pd.Series) -> Iterator[tuple[str, pd.Series, pd.Series, list[str]]]:
    """An origin, its counts in a year and in the next, and the large hosts whose counts fell."""
    years = {key: rows.droplevel([0, 1]) for key, rows in people.groupby(["origin", "year"])}
    for (origin, year), after in years.items():
        before = years.get((origin, year - 1))
        if before is None or year < FIRST_YEAR or before.sum() < LEAST_PEOPLE:
            continue
        large = before[before >= LARGE_SHARE * before.sum()]
        fallen = [host for host, count in large.items() if after.get(host, 0) <= FALL_TO * count]
        elsewhere = (each.drop(fallen, errors="ignore").sum() for each in (before, after))
        if fallen and min(elsewhere) >= LEAST_ELSEWHERE:
            yield origin, before, after, fallen


def misplaced(origin: str, before: pd.Series, after: pd.Series, fallen: list[str]) -> float:
    """The share of those who went to the other hosts that a closure puts in the wrong one."""
    scenario = refugenet.fit(before.reset_index(), origin=origin)
    closed = refugenet.solve(scenario.with_parameters(**{f"cap_{host}": 0 for host in fallen}))
    predicted = closed.locations.set_index("id")["population"].drop([*fallen, f"home-{origin}"])
    observed = after.drop(fallen, errors="ignore")
    error = (predicted / predicted.sum()).sub(observed / observed.sum(), fill_value=0)
    return error.abs().sum() / 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of shared data")
    errors = [misplaced(*case) for case in falls(arrivals(parser.parse_args().data))]
    low, middle, high = np.percentile(errors, [10, 50, 90])
    print(f"{len(errors)} falls from {FIRST_YEAR} on. Misplaced among the other hosts:")
    print(f"mean {np.mean(errors):.1%}, median {middle:.1%}; 8 in 10 from {low:.1%} to {high:.1%}")


if __name__ == "__main__":
    main()
