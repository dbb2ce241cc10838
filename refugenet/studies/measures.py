"""What a sweep keeps of each result."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from equilibrium.results.outcomes import totals
from equilibrium.results.result import Result
from equilibrium.results.welfare import HARDSHIPS, payoffs
from refugenet.studies.bans import with_bans_priced

Row = tuple[str, str, float]
"""A measure, the id of what it is of if anything, and its value."""


def measures(result: Result) -> list[Row]:
    """With a calendar: flows over all periods, populations in the last, and the highest prices."""
    scenario, people, locations = result.scenario, payoffs(result), result.locations
    left_behind = people[people["group"] == "left behind"]
    overall = {
        "movers": result.movers,
        "payoff": _mean(people, "payoff"),
        "payoff_after_wait": _mean(people, "payoff_after_wait"),
    }
    if result.temperature:
        overall["surplus"] = _mean(people, "surplus")
    if scenario.time:
        overall |= result.origins[HARDSHIPS].sum().to_dict()
        locations = locations[locations["period"] == scenario.time.periods]
    else:
        overall["left_behind_payoff"] = _mean(left_behind, "payoff")
    overall |= {"gap": result.gap, "converged": result.converged}
    populations = locations.groupby("id")["population"].sum()
    by_id = {
        "outcome": totals(result.outcomes),
        "flow": result.links.groupby("id", sort=False)["flow"].sum(),
        "population": populations.reindex([each.id for each in scenario.locations], fill_value=0),
        "gate_flow": result.gates.groupby("id", sort=False)["flow"].sum(),
        "price": _highest_prices(result),
    }
    return [(measure, "", float(value)) for measure, value in overall.items()] + [
        (measure, str(name), float(value))
        for measure, values in by_id.items()
        for name, value in values.items()
    ]


def _highest_prices(result: Result) -> pd.Series:
    """Infinite only for a gate that is never open."""
    gates = with_bans_priced(result.gates, result.temperature)
    finite = gates["price"].where(gates["price"] < math.inf)
    return finite.groupby(gates["id"], sort=False).max().fillna(math.inf)


def _mean(people: pd.DataFrame, column: str) -> float:
    return float(np.average(people[column], weights=people["people"])) if len(people) else math.nan
