"""From arrays to the tables of a result, with the user's ids."""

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


def tabulate(pattern: RouteFlows, *, converged: bool, **details: Any) -> Result:
    """The result that a pattern stands for. `details` are further fields of `Result`."""
    network, scenario = pattern.network, cast(Scenario, pattern.network.scenario)
    staying = np.where(network.stay_term >= 0, pattern.costs[network.stay_term], np.nan)
    origins = {
        "id": _ids(scenario.locations)[network.cohorts.origin],
        "class": _objects(scenario.classes)[network.cohorts.klass],
        "lambda": staying - pattern.better_routes[0],
    }
    if pattern.temperature:
        origins["surplus"] = pattern.surplus
    return Result(
        scenario=scenario,
        parameters=scenario.parameters,
        converged=converged,
        gap=pattern.gap,
        temperature=pattern.temperature,
        surplus=pattern.total_surplus if pattern.temperature else None,
        routes=lambda: _route_table(pattern),
        links=lambda: _link_table(pattern),
        locations=lambda: _settled(pattern),
        origins=pd.DataFrame(origins),
        gates=_gate_table(pattern),
        **details,
    )


def evenly_split(result: Result, split: EvenSplit) -> Result:
    """The same equilibrium with its ties spread evenly, in each table when it is first read."""
    gates = result.gates
    return result.replace(
        routes=lambda: _route_table(split.for_routes()),
        links=lambda: _link_table(split.for_links()),
        locations=lambda: _settled(split.for_locations()),
        gates=lambda: gates.assign(flow=split.for_gates().gate_loads),
        split=split.describe,
    )


def _link_table(pattern: RouteFlows) -> pd.DataFrame:
    network, links = pattern.network, pattern.network.scenario.links
    on_arcs = np.bincount(network.costs.arc, pattern.volumes[: network.n_terms], network.n_links)
    table = {
        "id": [link.id for link in links],
        "from": [link.from_ for link in links],
        "to": [link.to for link in links],
        "flow": on_arcs[: network.n_links].astype(float),
    }
    return pd.DataFrame(table)


def _gate_table(pattern: RouteFlows) -> pd.DataFrame:
    table = {
        "id": [gate.id for gate in pattern.network.scenario.gates],
        "limit": pattern.network.gates.stated,
        "flow": pattern.gate_loads,
        "price": pattern.reported_prices(),
    }
    return pd.DataFrame(table)


def _settled(pattern: RouteFlows) -> pd.DataFrame:
    return location_table(pattern.network, pattern.routes, pattern.flows, pattern.costs)


@without_garbage_collection()
def describe_routes(network: Network, routes: RouteSet) -> pd.DataFrame:
    """Each route's id, class, origin, destination and links.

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


def location_table(
    network: Network, routes: RouteSet, flows: Floats, costs: Floats
) -> pd.DataFrame:
    """The population and utility of each class, wherever it can settle."""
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


def _route_table(pattern: RouteFlows) -> pd.DataFrame:
    """Staying, every listed route, and every other route in use or (under logit) on offer."""
    network, routes = pattern.network, pattern.routes
    is_staying = network.is_staying(routes)
    shown = is_staying | (pattern.flows > 0) | bool(pattern.temperature)
    unused = network.staying.take(~np.isin(network.staying.cohort, routes.cohort[is_staying]))
    routes = unused.join(routes.take(shown))
    flows = np.append(np.zeros(unused.size), pattern.flows[shown])
    cohorts = network.cohorts
    order = np.lexsort((cohorts.klass[routes.cohort], cohorts.origin[routes.cohort]))
    routes = routes.take(order)
    travel = np.zeros(network.n_elements)
    travel[: network.n_terms] = np.where(
        network.costs.arc < network.n_links, pattern.costs[: network.n_terms], 0.0
    )
    table = describe_routes(network, routes).assign(flow=flows[order], cost=routes.sums(travel))
    return _with_every_listed_route(network, table, travel) if network.scenario.routes else table


def _with_every_listed_route(network: Network, table: pd.DataFrame, travel: Floats) -> pd.DataFrame:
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


def _objects(values: Iterable[str]) -> NDArray[Any]:
    return np.array(list(values), object)


def _ids(entries: Iterable[Any]) -> NDArray[Any]:
    return _objects(entry.id for entry in entries)
