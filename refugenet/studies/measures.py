"""The measures that studies take of an equilibrium or of a run of agents.

A sweep keeps named rows of a whole `Result`. Draws are many, so they keep an array of figures,
whose columns are the outcomes, movers, welfare, the people at each location, and the people on each
link. These come straight from the solver's arrays, and no table is built.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from equilibrium.arrays import Floats
from equilibrium.calendar.realised import FlowTrajectories, RealisedMoves
from equilibrium.calendar.traffic import Traffic
from equilibrium.formulas.formula import Reference
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.results.arrays import arc_loads
from equilibrium.results.outcomes import outcome_values, outcomes_by_period
from equilibrium.results.overall import overall_figure, totals
from equilibrium.results.result import Result
from equilibrium.results.welfare import HARDSHIPS, payoffs

Row = tuple[str, str, float]
"""A row holds a measure, the id of the link, place, gate or outcome (or ""), and the value."""


def measure_rows(result: Result) -> list[Row]:
    """Measure a result for a sweep.

    With a calendar, flows are summed over all periods, populations are those of the last period,
    and prices are the highest of any period.
    """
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
        "outcome": totals(scenario, result.outcomes),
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


def static_figures(flows: RouteFlows, by_surplus: bool) -> Floats:
    """Measure an equilibrium without a calendar, in one row of figures."""
    network = flows.network
    volumes, costs = flows.volumes[: network.n_terms], flows.costs[: network.n_terms]
    overall = [
        count_movers(flows),
        flows.total_surplus if by_surplus else -(costs * volumes).sum(),
    ]
    outcomes = outcome_values(flows) if network.scenario.outcomes else ()
    links, places = np.split(arc_loads(flows), [network.n_links])
    return np.concatenate([outcomes, overall, places, links])[None]


def count_movers(flows: RouteFlows) -> float:
    """Count the people who leave their origin."""
    return flows.flows[~flows.network.is_staying(flows.routes)].sum()


def calendar_figures(traffics: Sequence[Traffic], by_surplus: bool) -> Floats:
    """Measure a calendar in a row of sums over all periods, and then a row for each period.

    Movers and welfare belong to the whole calendar, so they are NaN in the rows of the periods.
    In the first row an outcome has its overall figure, which is infinite for never.
    """
    realised = RealisedMoves([each.network for each in traffics])
    scenario, flows = realised.calendar.written, realised.join([each.flows for each in traffics])
    names = [("f", each.id) for each in scenario.links]
    names += [("p", each.id) for each in scenario.locations]
    arc_of = {name: arc for arc, name in enumerate(names)}
    shape = realised.calendar.time.periods, len(names) + 1  # The last arc is for waiting.
    cell = np.ravel_multi_index((realised.period - 1, realised.arc), shape)

    @cache
    def on_arcs(klass: str | None) -> Floats:
        own = flows if klass is None else flows * (realised.klass == scenario.classes.index(klass))
        people: Floats = np.bincount(cell, own, math.prod(shape)).astype(float)
        return people.reshape(shape)[:, :-1]

    def people(reference: Reference, period: int) -> float:
        arc = arc_of[reference.kind, str(reference.id)]
        return float(on_arcs(reference.klass)[period - 1, arc])

    links, places = np.split(on_arcs(None), [len(scenario.links)], axis=1)
    of_whole = np.full((len(links), 2), np.nan)
    by_period = np.hstack([outcomes_by_period(scenario, people), of_whole, places, links])
    overall = by_period.sum(axis=0)
    for column, outcome in enumerate(scenario.outcomes):
        overall[column] = overall_figure(outcome, by_period[:, column])[0]
    if by_surplus:
        costs = realised.value_drops([each.logit[0] for each in traffics])
    else:
        costs = realised.join([each.costs[each.network.move_terms] for each in traffics])
    at, trajectories = len(scenario.outcomes), FlowTrajectories(realised, flows)
    overall[at : at + 2] = (
        trajectories.ever(realised.is_link).sum(),
        -trajectories.total(costs).sum(),
    )
    return np.vstack([overall, by_period])


def _highest_prices(result: Result) -> pd.Series:
    """Return each gate's highest finite price, or infinity for a gate that is never open."""
    gates = result.gates
    finite = gates["price"].where(gates["price"] < math.inf)
    return finite.groupby(gates["id"], sort=False).max().fillna(math.inf)


def _mean(people: pd.DataFrame, column: str) -> float:
    """Return the mean of a column over people, or NaN where there are none."""
    return float(np.average(people[column], weights=people["people"])) if len(people) else math.nan
