"""The back-test's cases: times when the count at one of an origin's main hosts fell sharply."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from refugenet.formats.counts.countries import country_code

LARGE_SHARE, FALL_TO = 1 / 5, 1 / 3
LEAST_PEOPLE = {"Y": (20_000, 5_000), "Q": (1_000, 300)}
"""For years and quarters: the least in all before a fall, and at other hosts before and after."""
NOT_COUNTRIES = ["UKN", "UNK", "STA", "XXA", "OOO", "OOS", "STL", "Stateless", "Various/unknown"]
OUTSIDE_EUROPE = "Australia|Canada|Japan|Korea|New Zealand|Turkey|USA"


class Series(NamedTuple):
    """A publisher's counts, in the columns origin, host, period and count."""

    rows: pd.DataFrame
    span: str  # A fit covers a year, "Y", or a quarter, "Q".
    host_header: str = "host"
    are_stocks: bool = False
    has_gaps: bool = False  # Here a host with no row at all in a month has not reported.


class Fall(NamedTuple):
    """What was known before a fall, and what followed."""

    known: pd.DataFrame  # This is the table to fit. It ends with the span before the fall.
    choices: dict[str, Any]  # These are the arguments of the fit.
    before: pd.Series
    after: pd.Series
    fallen: list[str]


def unhcr_yearly(data: Path, name: str, are_stocks: bool = False) -> Series:
    table = pd.read_csv(data / "unhcr" / f"{name}.csv.gz")
    table = table[table["origin"] != table["host"]].set_index(["origin", "host", "year"])
    rows = table.sum(axis=1).rename("count").reset_index()
    rows["period"] = pd.PeriodIndex(rows.pop("year").astype(str), freq="Y")
    return Series(rows, "Y", are_stocks=are_stocks)


def european_applications(data: Path) -> Series:
    names = ["host", "origin", "year", "month", "count"]
    rows = pd.read_csv(data / "monthly" / "applications.csv.gz", names=names, header=0, dtype=str)
    rows = rows[~rows["host"].str.contains(OUTSIDE_EUROPE)].copy()
    rows["host"] = rows["host"].map({name: country_code(name) for name in rows["host"].unique()})
    # UNHCR prints * for 1 to 4 people, whom a fit does not count.
    rows["count"] = rows["count"].replace("*", "0").astype(float)
    months = pd.to_datetime(rows.pop("year") + rows.pop("month"), format="%Y%B")
    return Series(rows.assign(period=months.dt.to_period("M")), "Q", has_gaps=True)


def frontex(data: Path) -> Series:
    names = ["period", "origin", "host", "count"]
    rows = pd.read_csv(data / "monthly" / "frontex.csv.gz", names=names, header=0)
    rows["period"] = pd.PeriodIndex(rows["period"], freq="M")
    # The last quarter is not whole, and would look like a fall on every route.
    rows = rows[rows["period"] < (rows["period"].max() + 1).asfreq("Q").asfreq("M", "start")]
    return Series(rows, "Q", host_header="route")


def falls(series: Series, first: str, last: str | None = None) -> Iterator[Fall]:
    """Yield each fall in a span from `first` to `last`."""
    least, least_elsewhere = LEAST_PEOPLE[series.span]
    for origin, counts in _by_origin(series, least):
        spans = _by_span(series, counts)
        for span in spans[max(spans.index[1], pd.Period(first)) : last].index:
            # A host that has stopped reporting has not fallen, and cannot be scored.
            both = spans.loc[span - 1 : span].dropna(axis=1)
            before, after = both.iloc[0], both.iloc[1]
            fell = (before >= LARGE_SHARE * before.sum()) & (after <= FALL_TO * before)
            elsewhere = min(before[~fell].sum(), after[~fell].sum())
            if before.sum() >= least and fell.any() and elsewhere >= least_elsewhere:
                known, choices = _known_before(series, counts, span)
                yield Fall(known.assign(origin=origin), choices, before, after, [*fell.index[fell]])


def _by_origin(series: Series, least: float) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each origin's counts by period and host: 0 for no row, and NaN for no report."""
    reported = series.rows.groupby(["period", "host"]).size().unstack().notna()
    for origin, rows in series.rows.groupby("origin"):
        if origin not in NOT_COUNTRIES and rows["count"].sum() >= least:
            counts = rows.groupby(["period", "host"])["count"].sum().unstack()
            counts = counts.reindex(reported.index).fillna(0)
            yield str(origin), counts.where(reported[counts.columns]) if series.has_gaps else counts


def _by_span(series: Series, counts: pd.DataFrame) -> pd.DataFrame:
    """Return the people of each span. A stock that fell has a rise of 0."""
    if series.are_stocks:
        return counts.diff().iloc[1:].clip(lower=0)
    if series.span == "Y":
        return counts
    return counts.groupby(counts.index.asfreq("Q")).mean() * 3


def _known_before(
    series: Series, counts: pd.DataFrame, span: pd.Period
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the rows before `span`, and the arguments that fit the last span of them."""
    past = counts[counts.index.asfreq(series.span) < span]
    past = past.loc[:, past.sum() > 0].rename(index=str)
    unit = "year" if series.span == "Y" else "month"
    rows = past.rename_axis(index=unit, columns=series.host_header).stack().dropna()
    choices: dict[str, Any] = {"until": past.index[-1]}
    choices |= {"since": past.index[-2]} if series.are_stocks else {"arrivals": True}
    return rows.rename("count").reset_index(), choices
