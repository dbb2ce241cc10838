"""The finite set of routes that logit choice needs, which is the same for agents and solver.

Each cohort's set has two parts.

the list   Staying, and the `max_routes` cheapest paths on the empty network to each destination.
detours    Any route that beats all those on offer, or that beats all those to its own destination
           by more than the temperature. Gates and crowding can make such a route attractive.

A large network leaves out the destinations that almost nobody would choose. A scenario that lists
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

NEGLIGIBLE_PEOPLE = 1e-4
"""A route that would carry fewer people than this may be left out."""
TIE_TOLERANCE = 1e-5
"""A gain of no more than this share of the temperature counts as a tie."""
SMALL = 10_000
"""Up to this many pairs of a cohort and a destination, the whole list is on offer."""


class ChoiceSet(NamedTuple):
    """The routes on offer, and notes for the user about any that were left out."""

    routes: RouteSet  # They are sorted by cohort, with staying first.
    notes: tuple[str, ...]

    @property
    def complete(self) -> bool:
        """Whether these are all the routes there are."""
        return not self.notes


def choice_set(network: Network, temperature: float | None = None) -> ChoiceSet:
    """Return the routes to start from.

    They are the whole list or, on a large network with a `temperature`, the routes that matter
    while the network is empty. A cohort whose listed paths are all banned gets its best open route
    too.
    """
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


def missing_routes(
    network: Network,
    routes: RouteSet,
    costs: Floats,
    temperature: float,
    negligible: float = NEGLIGIBLE_PEOPLE,
    slack: float | None = None,
) -> RouteSet:
    """Find what `routes` lack at these costs: paths to newly relevant destinations, and detours.

    A destination is relevant if it could draw more than `negligible` people. A detour must gain
    more than `slack`, which is in the units of the payoffs.
    """
    if network.scenario.routes:
        return routes.take(np.empty(0, int))
    people = network.cohorts.people
    slack = TIE_TOLERANCE * temperature if slack is None else slack
    costs = without_ties(network, costs, TIE_TOLERANCE * temperature / 10)
    least = best_routes(network, costs, np.full(len(people), -np.inf))[0]
    bound = least + negligible_margin(people, temperature, negligible)
    best = _best_to_each_destination(network, costs, bound)
    pairs, offered = _pairs(network, best), _pairs(network, routes)
    lists = _list_for(network, pairs[~np.isin(pairs, offered)], routes.size)[0]

    on_offer = np.append(routes.sums(costs), lists.sums(costs))
    of_cohort = _least_of(np.append(routes.cohort, lists.cohort), on_offer, best.cohort)
    of_pair = _least_of(np.append(offered, _pairs(network, lists)), on_offer, pairs)
    gains = np.maximum(of_cohort, of_pair - temperature) - best.sums(costs)
    return lists.join(best.take(gains > slack))


def is_large(network: Network) -> bool:
    """Say whether the network is so large that destinations of negligible share are left out."""
    is_open = network.costs.term >= 0
    links, places = np.split(is_open, [network.n_links], axis=1)
    destinations = np.minimum(links.sum(axis=1), places.sum(axis=1))
    return not network.scenario.routes and destinations[network.cohorts.klass].sum() > SMALL


def paths_left_out(network: Network) -> tuple[str, ...]:
    """Return the note that tells the user that the choice set lacks some paths."""
    return (
        f"People choose among the {network.scenario.max_routes} cheapest paths to each "
        "destination, and any detour that beats them. Other paths were left out; raise max_routes "
        "for more.",
    )


def negligible_margin(
    people: Floats, temperature: float, negligible: float = NEGLIGIBLE_PEOPLE
) -> Floats:
    """Return how much worse than a cohort's best a route can be before its flow is negligible."""
    return temperature * np.log(np.maximum(people / negligible, 1 / negligible))


def empty_costs(network: Network) -> Floats:
    """Return the cost of each element when everyone is at home and no gate has a price."""
    volumes = network.starting_volumes()
    costs = network.element_costs(volumes, np.zeros(len(network.gates.limit)))
    refuse_negative_costs(network, volumes, costs)
    return costs


def without_ties(network: Network, costs: Floats, size: float | None = None) -> Floats:
    """Break ties by raising each link's cost by up to `size`.

    The amount comes from a hash of the link's id, so it does not depend on the order of the rows.
    """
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
    """Encode each route's cohort and destination as one number."""
    place = np.zeros(network.n_elements)
    place[: network.n_terms] = np.maximum(network.costs.arc - network.n_links, 0)
    ends = routes.sums(place).astype(np.int64)
    return routes.cohort.astype(np.int64) * len(network.graph.through) + ends


def _list_for(network: Network, pairs: Ints, n_known: int) -> tuple[RouteSet, bool]:
    """Return the cheapest routes of these pairs, and whether any pair has more paths."""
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
    """Return the least value under each `wanted` key. Every such key must occur in `keys`."""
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
