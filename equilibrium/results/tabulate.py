"""From route flows and prices to the tables of a result, with the user's ids.

The larger tables are built only when they are first read. `calendar/tables.py` does the same work
for a scenario with a calendar.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from equilibrium.arrays import Floats
from equilibrium.gc_pause import without_garbage_collection
from equilibrium.network.network import Network
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.results.even_split import EvenSplit
from equilibrium.results.result import COLUMNS, Result
from equilibrium.scenario.scenario import Scenario


def tabulate(solved: RouteFlows, *, converged: bool, **details: Any) -> Result:
    """Build the result of some flows and prices. `details` are further fields of `Result`."""
    network, scenario = solved.network, cast(Scenario, solved.network.scenario)
    staying = np.where(network.stay_term >= 0, solved.costs[network.stay_term], np.nan)
    origins = {
        "id": _ids(scenario.locations)[network.cohorts.origin],
        "class": _objects(scenario.classes)[network.cohorts.klass],
        "lambda": staying - solved.better_routes[0],
    }
    if solved.temperature:
        origins["surplus"] = solved.surplus
    return Result(
        scenario=scenario,
        parameters=scenario.parameters,
        converged=converged,
        gap=solved.gap,
        temperature=solved.temperature,
        surplus=solved.total_surplus if solved.temperature else None,
        routes=lambda: _route_table(solved),
        links=lambda: _link_table(solved),
        locations=lambda: _location_table(solved),
        origins=pd.DataFrame(origins),
        gates=_gate_table(solved),
        **details,
    )


def evenly_split(result: Result, split: EvenSplit) -> Result:
    """Return the same equilibrium with people spread evenly over tied routes."""
    gates = result.gates
    return result.replace(
        routes=lambda: _route_table(split.for_routes()),
        links=lambda: _link_table(split.for_links()),
        locations=lambda: _location_table(split.for_locations()),
        gates=lambda: gates.assign(flow=split.for_gates().gate_loads),
        split=split.describe,
    )


@without_garbage_collection()
def describe_routes(network: Network, routes: RouteSet) -> pd.DataFrame:
    """Return a table of each route's id, class, origin, destination and links.

    A route that is not listed is named by its links, so it has the same id in every result.
    """
    scenario = network.scenario
    arcs = network.costs.arc[routes.elements[routes.elements < network.n_terms]]
    settling = np.flatnonzero(arcs >= network.n_links)
    names = np.append(_ids(scenario.links), _ids(scenario.locations))[arcs].tolist()
    links = [names[before + 1 : end] for before, end in pairwise([-1, *settling.tolist()])]
    places = _ids(scenario.locations)
    origins = places[network.cohorts.origin[routes.cohort]]
    ids = [
        " > ".join(path) if path else f"stay at {origin}"
        for path, origin in zip(links, origins, strict=True)
    ]
    if scenario.routes:
        listed = {route.links: route.id for route in scenario.routes}
        ids = [listed.get(tuple(path), name) for path, name in zip(links, ids, strict=True)]
    table = {
        "id": ids,
        "class": _objects(scenario.classes)[network.cohorts.klass[routes.cohort]],
        "origin": origins,
        "destination": places[arcs[settling] - network.n_links],
        "links": pd.Series(links, dtype=object),
    }
    return pd.DataFrame(table)


def _route_table(solved: RouteFlows) -> pd.DataFrame:
    """Return staying, every listed route, and every other in use or, under logit, on offer."""
    network, routes = solved.network, solved.routes
    is_staying = network.is_staying(routes)
    shown = is_staying | (solved.flows > 0) | bool(solved.temperature)
    unused = network.staying.take(~np.isin(network.staying.cohort, routes.cohort[is_staying]))
    routes = unused.join(routes.take(shown))
    flows = np.append(np.zeros(unused.size), solved.flows[shown])
    cohorts = network.cohorts
    order = np.lexsort((cohorts.klass[routes.cohort], cohorts.origin[routes.cohort]))
    routes = routes.take(order)
    travel = np.zeros(network.n_elements)
    travel[: network.n_terms] = np.where(
        network.costs.arc < network.n_links, solved.costs[: network.n_terms], 0.0
    )
    table = describe_routes(network, routes).assign(flow=flows[order], cost=routes.sums(travel))
    return _with_every_listed_route(network, table, travel) if network.scenario.routes else table


def _with_every_listed_route(network: Network, table: pd.DataFrame, travel: Floats) -> pd.DataFrame:
    """Return the table with a row for each listed route and each class that may take it."""
    scenario = network.scenario
    moving = table["origin"] != table["destination"]
    flows = table[moving].groupby(["id", "class"])["flow"].sum().to_dict()
    link_index = {link.id: index for index, link in enumerate(scenario.links)}
    rows = table[~moving].to_numpy().tolist()
    for route in scenario.routes:
        arcs = [link_index[name] for name in route.links]
        ends = scenario.links[arcs[0]].from_, scenario.links[arcs[-1]].to
        terms = network.costs.term[:, [*arcs, network.n_links + network.graph.head[arcs[-1]]]]
        rows += [
            [route.id, klass, *ends, list(route.links), flows.get((route.id, klass), 0.0), cost]
            for klass, own, cost in zip(scenario.classes, terms, travel[terms].sum(1), strict=True)
            if (own >= 0).all()
        ]
    return pd.DataFrame(rows, columns=COLUMNS["routes"])


def _link_table(solved: RouteFlows) -> pd.DataFrame:
    """Return the flow on each link, all classes together."""
    network, links = solved.network, solved.network.scenario.links
    on_arcs = np.bincount(network.costs.arc, solved.volumes[: network.n_terms], network.n_links)
    table = {
        "id": [link.id for link in links],
        "from": [link.from_ for link in links],
        "to": [link.to for link in links],
        "flow": on_arcs[: network.n_links].astype(float),
    }
    return pd.DataFrame(table)


def _location_table(solved: RouteFlows) -> pd.DataFrame:
    """Return the population and utility of each class, wherever it can settle."""
    network, routes, flows, costs = solved.network, solved.routes, solved.flows, solved.costs
    term = network.costs.term[:, network.n_links :]
    is_settling = np.append(
        network.costs.arc >= network.n_links, np.zeros(len(network.gates.limit), bool)
    )
    settling = routes.elements[is_settling.take(routes.elements)]
    destinations = network.costs.arc[settling] - network.n_links
    populations = np.zeros(term.shape)
    np.add.at(populations, (network.cohorts.klass[routes.cohort], destinations), flows)
    places, classes = np.nonzero(term.T >= 0)
    table = {
        "id": _ids(network.scenario.locations)[places],
        "class": _objects(network.scenario.classes)[classes],
        "population": populations[classes, places],
        "utility": 0.0 - costs[term[classes, places]],
    }
    return pd.DataFrame(table)


def _gate_table(solved: RouteFlows) -> pd.DataFrame:
    """Return each gate's stated limit, its flow and its price."""
    table = {
        "id": [gate.id for gate in solved.network.scenario.gates],
        "limit": solved.network.gates.stated,
        "flow": solved.gate_loads,
        "price": solved.reported_prices(),
    }
    return pd.DataFrame(table)


def _objects(values: Iterable[str]) -> NDArray[Any]:
    return np.array(list(values), object)


def _ids(entries: Iterable[Any]) -> NDArray[Any]:
    return _objects(entry.id for entry in entries)
