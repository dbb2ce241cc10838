"""What share of those whom a past closure stopped went by another way: the evidence on `diverted`.

    python benchmarks/closures.py --data ../shared

At sea, nationalities that used the closed route more are compared with those that used it less.
On land, the days after Hungary's fence are compared with the days before it.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

EASTERN, CENTRAL, WESTERN = (
    f"{part} Mediterranean Route" for part in ("Eastern", "Central", "Western")
)
SEA_ROUTES = [EASTERN, CENTRAL, WESTERN, "Western African Route"]
SEA_CLOSURES = {
    "EU-Türkiye, 2016": (EASTERN, "2016-04"),
    "Italy-Libya, 2017": (CENTRAL, "2017-08"),
    "Spain-Morocco, 2019": (WESTERN, "2019-02"),
}
"""The route that was closed, and the first whole month after its count fell."""
NOT_COUNTRIES = ["OOO", "OOS", "STL"]
MONTHS, LEAST_PEOPLE = 12, 500
FENCE, DAYS = pd.Timestamp("2015-10-17"), 16
"""The daily counts begin 16 days before the fence."""
RESAMPLES = 2000


def by_nationality(detections: pd.DataFrame, route: str, first_month: str) -> pd.DataFrame:
    """Each nationality's counts in the year before a closure, and their changes in the next."""

    def year_from(month: pd.Period) -> pd.DataFrame:
        rows = detections[detections["month"].between(str(month), str(month + MONTHS - 1))]
        return rows.groupby(["origin", "route"])["detections"].sum().unstack(fill_value=0)

    before = year_from(pd.Period(first_month) - MONTHS)
    before = before[before.sum(axis=1) >= LEAST_PEOPLE]
    change = year_from(pd.Period(first_month)).reindex_like(before).fillna(0) - before
    return pd.DataFrame(
        {
            "stopped": -change[route],
            "elsewhere": before.drop(columns=route).sum(axis=1),
            "people": before.sum(axis=1),
            "gained": change.drop(columns=route).sum(axis=1),
        }
    )


def share_by_sea(nationalities: np.ndarray) -> float:
    """Regress the other routes' gain on the closed route's loss, and on their own earlier count.

    The second term is the growth that the other routes would have seen anyway. A nationality's
    variance is taken to be in proportion to its people.
    """
    stopped, elsewhere, _, gained = nationalities.T / np.sqrt(nationalities[:, 2])
    return float(np.linalg.lstsq(np.column_stack([stopped, elsewhere]), gained)[0][0])


def around_the_fence(workbook: Path) -> list[np.ndarray]:
    """Daily arrivals in Croatia, Hungary and Slovenia, before the fence and from it on."""
    sheet = pd.read_excel(workbook, header=15, index_col="Date")
    columns = [f"Arrivals to {country}" for country in ("Croatia", "Hungary", "Slovenia")]
    starts = FENCE - pd.Timedelta(days=DAYS), FENCE
    spans = (sheet.loc[pd.date_range(start, periods=DAYS), columns] for start in starts)
    # The only cells without a count are Slovenia's before the fence, among days of 0.
    return [days.astype(float).fillna(0).to_numpy() for days in spans]


def share_by_land(before: np.ndarray, after: np.ndarray) -> float:
    """Divide Slovenia's gain by Hungary's loss, each for one person who entered Croatia."""
    _, hungary, slovenia = after.sum(0) / after[:, 0].sum() - before.sum(0) / before[:, 0].sum()
    return float(slovenia / -hungary)


def with_interval(estimate: Callable[..., float], *samples: np.ndarray) -> str:
    """The estimate and its 90% interval, from resampling the rows of each sample."""
    random = np.random.default_rng(0)
    again = [
        estimate(*(random.choice(rows, len(rows)) for rows in samples)) for _ in range(RESAMPLES)
    ]
    low, high = np.percentile(again, [5, 95])
    return f"{estimate(*samples):.2f} ({low:.2f} to {high:.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of shared data")
    folder = parser.parse_args().data / "data" / "monthly"
    table = pd.read_csv(folder / "frontex.csv.gz")
    table = table[table["route"].isin(SEA_ROUTES) & ~table["origin"].isin(NOT_COUNTRIES)]
    print("The share who went by another way (90% interval)")
    for name, closure in SEA_CLOSURES.items():
        rows = by_nationality(table, *closure)
        share = with_interval(share_by_sea, rows.to_numpy(float))
        print(f"{name}, to other sea routes, {len(rows)} nationalities: {share}")
        most = rows.nlargest(8, "stopped")
        each = (f"{row.Index} {row.gained / row.stopped:.2f}" for row in most.itertuples())
        print(f"  gain elsewhere / loss, of the eight that lost most: {', '.join(each)}")
    share = with_interval(share_by_land, *around_the_fence(folder / "balkan-daily.xlsx"))
    print(f"Hungary's fence, 2015, to Slovenia, {DAYS} days on each side: {share}")


if __name__ == "__main__":
    main()
