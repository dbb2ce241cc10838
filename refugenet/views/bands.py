"""Bands in names and words. A band is for a host's count, and never for a policy's effect."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from equilibrium.results.bands import EDGES
from equilibrium.scenario import Result, Scenario
from equilibrium.schema.periods import DAYS
from refugenet.views.formatting import about, counted
from refugenet.views.names import place_names

TITLE = "The count that each host may see"
NOT_A_RANGE = (
    "A band is for the count itself, which drifts whatever the policy. It is not the range of a "
    "policy's effect."
)


def named_bands(result: Result) -> pd.DataFrame:
    """Return a result's bands, largest first, with a `name`. The index counts the baselines."""
    assert result.bands is not None
    rows, names = result.bands, place_names(result.scenario)
    name = rows["host"].map(lambda host: names.get(host, host))
    if rows["origin"].nunique() > 1:
        name += " (" + rows["origin"] + ")"
    return rows.assign(name=name).sort_values("people", ascending=False, kind="stable")


def in_words(results: Mapping[str, Result], most: int | None = None) -> pd.DataFrame:
    """Tabulate bands as a person reads them, with a row for each host under each policy.

    Of many hosts it keeps the `most` that see the most people under any policy.
    """
    tables = {name: named_bands(each) for name, each in results.items() if each.bands is not None}
    rows = pd.concat(tables, names=["policy", None]).reset_index("policy").reset_index(drop=True)
    rows["largest"] = rows.groupby("name")["people"].transform("max")
    rows = rows.sort_values(["largest", "name"], ascending=[False, True], kind="stable")
    rows = rows[rows["name"].isin(rows["name"].unique()[:most])]
    text = rows[EDGES].map(_rounded)
    table = {
        "host": rows["name"],
        **({"policy": rows["policy"]} if len(results) > 1 else {}),
        "projected": rows["people"].map(_rounded),
        "50% band": text["p25"] + " to " + text["p75"],
        "90% band": text["p5"] + " to " + text["p95"],
    }
    return pd.DataFrame(table)


def sentences(results: Mapping[str, Result]) -> dict[str, str]:
    """Give under each result the band of one host: that which the last one sends most people."""
    tables = {name: named_bands(result) for name, result in results.items()}
    host = list(tables.values())[-1]["name"].iloc[0]
    return {
        name: _sentence(results[name], rows.iloc[int((rows["name"] == host).argmax())])
        for name, rows in tables.items()
    }


def _sentence(result: Result, row: pd.Series) -> str:
    people, p5, p25, p75, p95 = (_rounded(row[name]) for name in ("people", *EDGES))
    is_rise = result.scenario.baselines[0].measure == "rise"
    what = f"a rise of about {people} people" if is_rise else f"about {people} arrivals"
    return (
        f"{row['name']} is projected to see {what} {horizon(result.scenario)}. Its 50% band is "
        f"{p25} to {p75}, and its 90% band {p5} to {p95}."
    )


def horizon(scenario: Scenario) -> str:
    """Say what time the bands are for, as in "over the 26 weeks"."""
    if time := scenario.time:
        return f"over the {counted(time.periods, time.unit)}"
    return f"in the next {_length(scenario.baselines[0].days).removeprefix('1 ')}"


def caveat(scenario: Scenario) -> str:
    """Say what a band is and is not, and for which span it was made and tested."""
    first, time = scenario.baselines[0], scenario.time
    fitted = f"{_length(first.days)}" + (f" ({first.span})" if first.span else "")
    tested = "a year" if first.measure == "rise" else "a quarter and a year"
    words = [
        NOT_A_RANGE,
        f"Bands are made for the next span as long as the fitted one, {fitted}, and were tested "
        f"on spans of {tested}.",
    ]
    if time:
        words.append(f"Here they are for the calendar's total, not for any one {time.unit}.")
        if abs(time.periods * DAYS.get(time.unit, 0.0) / first.days - 1) > 0.1:
            words.append("The calendar's length is not the fitted one, and that is untested.")
    return " ".join(words)


def _length(days: float) -> str:
    """Write a number of days in the longest unit that divides it."""
    for unit in ("year", "month", "week"):
        if (count := round(days / DAYS[unit])) and abs(count * DAYS[unit] - days) < 0.01:
            return counted(count, unit)
    return counted(round(days), "day")


def _rounded(people: float) -> str:
    """Write whole people, to no more figures than a band deserves."""
    return about(round(people))
