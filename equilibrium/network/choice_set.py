"""The finite set of routes that logit choice needs, by the same rule for agents and solver.

the list   Staying, and the `max_routes` cheapest paths on the empty network to each destination.
detours    A route that beats all on offer, or beats by more than the temperature all that lead to
           its destination. Gates and crowding call for these.

A large network leaves out the destinations that next to nobody would choose. A scenario that lists
its routes has just those.
"""

from __future__ import annotations

from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from equilibrium import limits
from equilibrium.arrays import Floats, Ints, offsets
from equilibrium.errors import ScenarioError
from equilibrium.network.a_star import backward, forward
from equilibrium.network.k_shortest import Wanted, cheapest_routes
from equilibrium.network.network import Network
from equilibrium.network.route_search import best_routes, refuse_negative_costs
from equilibrium.network.routes import RouteSet
from equilibrium.network.shortest_paths import search_each_destination

NEGLIGIBLE = 1e-4
"""A route that would carry fewer people than this may be left out."""
SLACK = 1e-5
"""As a share of the temperature: a gain this small is a tie."""
SMALL = 10_000
"""Up to this many pairs of a cohort and a destination, the whole list is on offer."""


class ChoiceSet(NamedTuple):
    routes: RouteSet  # in the order of their cohorts, staying first
    notes: tuple[str, ...]

    @property
    def complete(self) -> bool:
        """Whether these are all the routes there are."""
        return not self.notes


def choice_set(network: Network, temperature: float | None = None) -> ChoiceSet:
    """The routes to start from: the list, or on a large network what matters while it is empty."""
    if network.scenario.routes:
        return ChoiceSet(_by_cohort(network.staying.join(network.listed[0])), ())
    costs = empty_costs(network)
    costs[network.n_terms :][network.gates.limit == 0] = np.inf
    if temperature and is_large(network):
        moving, left_out = missing_routes(network, network.staying, costs, temperature), True
    else:
        everywhere = np.full(len(network.cohorts.people), np.inf)
        reached = _best_to_each_destination(network, np.zeros(len(costs)), everywhere)
        moving, left_out = _list_for(network, _pairs(network, reached), 0)
    routes = network.staying.join(moving)
    stuck = np.isinf(routes.least(routes.sums(costs), len(network.cohorts.people)))
    if stuck.any():
        to_beat = np.where(stuck, np.inf, -np.inf)
        routes = routes.join(best_routes(network, without_ties(network, costs), to_beat)[1])
    return ChoiceSet(_by_cohort(routes), paths_left_out(network) if left_out else ())


def is_large(network: Network) -> bool:
    """Whether destinations of negligible share are left out."""
    is_open = network.costs.term >= 0
    links, places = np.split(is_open, [network.n_links], axis=1)
    destinations = np.minimum(links.sum(axis=1), places.sum(axis=1))
    return not network.scenario.routes and destinations[network.cohorts.klass].sum() > SMALL


def paths_left_out(network: Network) -> tuple[str, ...]:
    return (
        f"People choose among the {network.scenario.max_routes} cheapest paths to each "
        "destination, and any detour that beats them. Other paths were left out; raise max_routes "
        "for more.",
    )


def missing_routes(
    network: Network,
    routes: RouteSet,
    costs: Floats,
    temperature: float,
    negligible: float = NEGLIGIBLE,
    slack: float | None = None,
) -> RouteSet:
    """What `routes` lack at these costs: the lists of destinations that now matter, and detours.

    A detour must gain more than `slack`, which is a payoff.
    """
    if network.scenario.routes:
        return routes.take(np.empty(0, int))
    people = network.cohorts.people
    slack = SLACK * temperature if slack is None else slack
    costs = without_ties(network, costs, SLACK * temperature / 10)
    least = best_routes(network, costs, np.full(len(people), -np.inf))[0]
    bound = least + reach(people, temperature, negligible)
    best = _best_to_each_destination(network, costs, bound)
    pairs, offered = _pairs(network, best), _pairs(network, routes)
    lists = _list_for(network, pairs[~np.isin(pairs, offered)], routes.size)[0]

    on_offer = np.append(routes.sums(costs), lists.sums(costs))
    of_cohort = _least_of(np.append(routes.cohort, lists.cohort), on_offer, best.cohort)
    of_pair = _least_of(np.append(offered, _pairs(network, lists)), on_offer, pairs)
    gains = np.maximum(of_cohort, of_pair - temperature) - best.sums(costs)
    return lists.join(best.take(gains > slack))


def reach(people: Floats, temperature: float, negligible: float = NEGLIGIBLE) -> Floats:
    """How much worse than its best a cohort's route can be before it is negligible."""
    return temperature * np.log(np.maximum(people / negligible, 1 / negligible))


def empty_costs(network: Network) -> Floats:
    """Of each element, with everyone at home and no prices."""
    volumes = network.starting_volumes()
    costs = network.element_costs(volumes, np.zeros(len(network.gates.limit)))
    refuse_negative_costs(network, volumes, costs)
    return costs


def without_ties(network: Network, costs: Floats, size: float | None = None) -> Floats:
    """Each link dearer by up to `size`, as its id decides and not the order of rows."""
    digests = (blake2b(link.id.encode(), digest_size=4).digest() for link in network.scenario.links)
    shares = np.frombuffer(b"".join(digests), "<u4") / 2**32
    terms = np.flatnonzero(network.costs.arc < network.n_links)
    if size is None:
        size = 1e-11 * (float(np.median(costs[terms])) or 1.0) if len(terms) else 0.0
    costs = costs.copy()
    costs[terms] += size * shares[network.costs.arc[terms]]
    return costs


def _best_to_each_destination(network: Network, costs: Floats, bound: Floats) -> RouteSet:
    graph, plan = network.graph, network.search_plan
    return search_each_destination(graph, forward(graph), network.gates, plan, costs, bound)


def _pairs(network: Network, routes: RouteSet) -> Ints:
    """Each route's cohort and destination, as one number."""
    place = np.zeros(network.n_elements)
    place[: network.n_terms] = np.maximum(network.costs.arc - network.n_links, 0)
    ends = routes.sums(place).astype(np.int64)
    return routes.cohort.astype(np.int64) * len(network.graph.through) + ends


def _list_for(network: Network, pairs: Ints, n_known: int) -> tuple[RouteSet, bool]:
    """The cheapest routes of these pairs, and whether any has more."""
    if not len(pairs):
        return network.staying.take(pairs), False
    graph, most = network.graph, network.scenario.max_routes
    _refuse_too_many(n_known + len(pairs))
    cohort, end = np.divmod(pairs, len(graph.through))
    group = network.cohorts.klass[cohort].astype(np.int64) * len(graph.through) + end
    order = np.argsort(group, kind="stable")
    wanted = Wanted(
        offsets(np.unique(group, return_counts=True)[1]),
        cohort[order].astype(np.int32),
        end[order].astype(np.int32),
        min(most, limits.ENUMERATED_ROUTES + 1),
        limits.ENUMERATED_ROUTES - n_known,
    )
    costs, roads = without_ties(network, empty_costs(network)), (forward(graph), backward(graph))
    found = cheapest_routes(graph, roads, network.gates, network.search_plan, costs, wanted)
    _refuse_too_many(n_known + found[0].size)
    return found


def _least_of(keys: Ints, values: Floats, wanted: Ints) -> Floats:
    """The least value under each `wanted` key, all of which occur."""
    distinct, index = np.unique(keys, return_inverse=True)
    least = np.full(len(distinct), np.inf)
    np.minimum.at(least, index, values)
    return least[np.searchsorted(distinct, wanted)]


def _by_cohort(routes: RouteSet) -> RouteSet:
    return routes.take(np.argsort(routes.cohort, kind="stable"))


def _refuse_too_many(count: int) -> None:
    if count > limits.ENUMERATED_ROUTES:
        raise ScenarioError(
            f"this needs a fixed set of more than {limits.ENUMERATED_ROUTES:,} routes, which is "
            "the limit; list the routes, lower max_routes or the temperature, or use best response "
            "and the default solver, which find routes as needed"
        )
