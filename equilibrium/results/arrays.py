"""From the tables of a result back to arrays, and which of its figures are unique.

An arc is a link or a location: first the scenario's links, and then its locations.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from equilibrium.arrays import Flags, Floats
from equilibrium.network.network import Network, routes_along
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.results.result import Result

LEAST_USED_FLOW = 1e-6
"""A route with no more people than this is not in use."""


def flows_of_result(result: Result, network: Network | None = None) -> RouteFlows:
    """Undo `tabulate`, on the result's own network unless another is given."""
    network = network or result.stage.network
    routes, flows = routes_of(network, result.routes)
    prices = result.gates["price"].replace(np.inf, 0.0)  # A ban is closed whatever its price.
    return RouteFlows(network, routes, flows, prices.to_numpy(), result.temperature)


def routes_of(network: Network, table: pd.DataFrame) -> tuple[RouteSet, Floats]:
    """Return the routes in a table and their flows, less those of a class absent at the origin."""
    scenario = network.scenario
    links = {link.id: arc for arc, link in enumerate(scenario.links)}
    settling = {place.id: network.n_links + i for i, place in enumerate(scenario.locations)}
    listed = {route.links: entry for entry, route in enumerate(scenario.routes)}
    cohorts = {
        (scenario.classes[klass], scenario.locations[origin].id): cohort
        for cohort, (klass, origin) in enumerate(zip(*network.cohorts[:2], strict=True))
    }
    origins, ends = table["origin"].tolist(), table["destination"].tolist()
    keys = zip(table["class"].tolist(), origins, strict=True)
    cohort = np.array([cohorts.get(key, -1) for key in keys], int)
    flows, ways = table["flow"].to_numpy(float), table["links"].tolist()
    stays = (cohort >= 0) & (table["origin"] == table["destination"]).to_numpy()
    at_home = np.bincount(cohort[stays], flows[stays], len(cohorts))
    movers = np.flatnonzero((cohort >= 0) & ~stays).tolist()
    paths = [[*(links[name] for name in ways[row]), settling[ends[row]]] for row in movers]
    entries = [listed[tuple(ways[row])] for row in movers] if listed else None
    moving = routes_along(network, cohort[movers].tolist(), paths, entries)
    return network.staying.join(moving), np.append(at_home[network.staying.cohort], flows[movers])


def people_on_arcs(result: Result) -> Floats:
    """Return the people on each link and then at each location, from a result's tables."""
    places = [place.id for place in result.scenario.locations]
    populations = result.locations.groupby("id")["population"].sum().reindex(places, fill_value=0)
    return np.append(result.links["flow"], populations)


def distance(result: Result, other: Result) -> float:
    """Return the largest difference between two results in a link's flow or a population."""
    return float(np.abs(people_on_arcs(result) - people_on_arcs(other)).max())


def people_by_round(run: Result, rounds: range, first_period: int = 1) -> pd.DataFrame:
    """Return the people on each arc, with a row for each of `rounds` that the run recorded.

    With a calendar, the arcs are those of the network that is unrolled from `first_period`.
    """
    assert run.history is not None
    scenario, time = run.scenario, run.scenario.time
    recorded = run.history.locations["round"].unique()
    recorded = pd.Index(recorded[(recorded >= rounds.start) & (recorded < rounds.stop)])
    n_periods, parts = time.periods - first_period + 1 if time else 1, []
    for table, column, entries, n_waits in (
        (run.history.links, "flow", scenario.links, 0),
        (run.history.locations, "population", scenario.locations, bool(time)),
    ):
        row = recorded.get_indexer(table["round"])
        lag = table["period"].to_numpy() - first_period if time else np.zeros(len(table), int)
        entry = pd.Index([each.id for each in entries]).get_indexer(table["id"])
        people = np.zeros((len(recorded), n_periods, len(entries) + n_waits))
        kept = (row >= 0) & (lag >= 0) & (entry >= 0)
        np.add.at(people, (row[kept], lag[kept], entry[kept]), table[column].to_numpy()[kept])
        people[:, :, len(entries) :] = np.nan  # The history does not say who waits.
        parts.append(people.reshape(len(recorded), n_periods * people.shape[2]))
    return pd.DataFrame(np.hstack(parts), index=recorded)


def arc_loads(solved: RouteFlows) -> Floats:
    """Return the people on each arc, all classes together."""
    costs = solved.network.costs
    loads = np.bincount(costs.arc, solved.volumes[: len(costs.arc)], costs.term.shape[1])
    return loads.astype(float)


def arc_incidence(network: Network, routes: RouteSet) -> sparse.csr_array:
    """Return routes by arcs: 1 for each link of a route, and for the location where it ends."""
    arc, terms = network.costs.arc, np.arange(network.n_terms)
    shape = network.n_elements, network.costs.term.shape[1]
    return routes.incidence(shape[0]) @ sparse.csr_array((np.ones(len(arc)), (terms, arc)), shape)


def by_cohort(network: Network, routes: RouteSet) -> sparse.csr_array:
    """Return routes by cohorts: 1 where the route is that cohort's."""
    shape = routes.size, len(network.cohorts.people)
    return sparse.csr_array((np.ones(routes.size), (np.arange(routes.size), routes.cohort)), shape)


class Determined(NamedTuple):
    """Which figures are the same in all the equilibria that have one result's costs."""

    links: Flags  # The flow on each of the scenario's links.
    locations: Flags  # The population of each of its locations, all classes together.
    movers: bool


def determined(equilibrium: Result) -> Determined:
    """Find which figures of an equilibrium are unique.

    A figure is not unique if people can trade routes so that it changes, while no cost does. An
    even split uses every route that any of those equilibria does. So a random trade among its
    routes, projected so that no cost or priced gate changes, alters every figure that is not
    unique.
    """
    scenario = equilibrium.scenario
    n_links, n_arcs = len(scenario.links), len(scenario.links) + len(scenario.locations)
    if equilibrium.temperature:
        return Determined(np.ones(n_links, bool), np.ones(n_arcs - n_links, bool), True)
    solved = flows_of_result(equilibrium)
    routes = solved.routes.take(solved.flows > LEAST_USED_FLOW)
    trade = null_space_weights(cost_incidence(solved, routes))
    fixed = np.abs(trade @ arc_incidence(solved.network, routes)) < LEAST_USED_FLOW
    movers = abs(trade[~solved.network.is_staying(routes)].sum()) < LEAST_USED_FLOW
    return Determined(fixed[:n_links], fixed[n_links:], bool(movers))


def null_space_weights(constraints: sparse.csr_array) -> Floats:
    """Return a seeded random change of route flows, in the null space of `constraints`."""
    lengths = np.sqrt(constraints.multiply(constraints).sum(axis=1))
    constraints = sparse.diags_array(1 / lengths[lengths > 0]) @ constraints[lengths > 0]
    # Rows repeat each other, so the matrix needs a ridge. Further passes undo its bias.
    gram = constraints @ constraints.T + 1e-12 * sparse.eye_array(constraints.shape[0])
    factors = splu(gram.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    trade = np.random.default_rng(0).standard_normal(constraints.shape[1])
    for _ in range(8):
        trade -= constraints.T @ factors.solve(constraints @ trade)
    return trade


def cost_incidence(solved: RouteFlows, routes: RouteSet) -> sparse.csr_array:
    """Return a matrix from changes of route flows to head counts, costs and priced gates' loads."""
    network = solved.network
    incidence = routes.incidence(network.n_elements).T.tocsr()
    slopes = network.jacobian(solved.volumes)
    # A gentle slope is still a slope: without scaling it would pass for rounding.
    slopes = sparse.diags_array(1 / np.maximum(abs(slopes).sum(axis=1), 1e-300)) @ slopes
    least_price = 1e-8 * solved.travel_cost / max(solved.flows.sum(), 1.0)
    priced = incidence[network.n_terms :][solved.prices > least_price]
    parts = by_cohort(network, routes).T, slopes @ network.spread @ incidence, priced
    return sparse.vstack(parts, format="csr")
