"""A quick test of whether equilibria with the same costs can differ in how many people move.

`solve` counts movers on the even split of tied routes, which takes longer than a warm solve. Draws
need it in only two cases. Journeys may chain: one person who goes from A through B to C loads the
links as two do who go from A to B and from B to C. Or the link flows themselves may be free,
because links and places whose costs are flat form a circle.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.formulas.formula import parse, value_of
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.scenario.scenario import Scenario
from equilibrium.schema.entries import for_class

LEAST_FLOW = 1e-9
NEAR_TIE = 1e-4
"""This share of the largest cost is far wider than the ties that the even split accepts."""
PROBES = (1.0, 1e9)
"""A cost is tried with few people and with very many, as it may be flat on one side of a kink."""


class Ties:
    """The test for one scenario without a calendar, whose people take best routes."""

    def __init__(self, scenario: Scenario) -> None:
        places, links, classes = scenario.locations, scenario.links, scenario.classes
        index = {place.id: number for number, place in enumerate(places)}
        self._tails = np.array([index[link.from_] for link in links], int)
        self._heads = np.array([index[link.to] for link in links], int)
        self._has_stayers = np.array(
            [
                any(
                    for_class(place.population, klass)
                    and for_class(place.utility, klass) is not None
                    for klass in classes
                )
                for place in places
            ]
        )
        values = scenario.parameters
        flat_links = np.array([_is_flat(link.cost, link.id, values) for link in links], bool)
        flat_places = np.array([_is_flat(place.utility, place.id, values) for place in places])
        # Where no link leads in, those who stay are the population, which its utility pins down.
        can_be_entered = np.isin(np.arange(len(places)), self._heads)
        is_exposed = (self._has_stayers & (flat_places | can_be_entered)).any()
        self._flows_may_be_free = is_exposed and self._has_circle(flat_links, flat_places)

    def may_change_movers(self, link_flows: Floats, flows: RouteFlows | None = None) -> bool:
        """Tell whether another equilibrium with the same costs may have other movers than this.

        Given the route `flows` too, the test can rule out homes at which nobody would stay.
        """
        if self._flows_may_be_free:
            return True
        used = link_flows > LEAST_FLOW
        entered_and_left = np.intersect1d(self._heads[used], self._tails[used])
        homes = entered_and_left[self._has_stayers[entered_and_left]]
        if homes.size and flows is not None:
            homes = np.intersect1d(homes, _homes_worth_staying_at(flows))
        return bool(homes.size)

    def _has_circle(self, links: Flags, places: Flags) -> bool:
        """Tell whether these links and places form a circle. Settling is an arc to one sink."""
        from scipy.sparse.csgraph import connected_components  # It is slow to import.

        sink = len(places)
        tails = np.append(self._tails[links], np.flatnonzero(places))
        heads = np.append(self._heads[links], np.full(places.sum(), sink))
        arcs = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(sink + 1, sink + 1))
        # A forest has one arc fewer than nodes in each of its trees.
        return len(tails) > sink + 1 - connected_components(arcs, directed=False)[0]


def _homes_worth_staying_at(flows: RouteFlows) -> Ints:
    """Return the locations at which staying is a best route for some class, or nearly so."""
    network = flows.network
    staying = np.where(network.stay_term >= 0, flows.costs[network.stay_term], np.inf)
    margin = NEAR_TIE * max(np.abs(flows.costs[: network.n_terms]).max(), 1.0)
    return network.cohorts.origin[staying <= flows.better_routes[0] + margin]


def _is_flat(stated: object, own_id: str, parameters: Mapping[str, float]) -> bool:
    """Tell whether a cost or utility, for some class, can stay the same as its own people grow."""
    if isinstance(stated, Mapping):
        return any(_is_flat(each, own_id, parameters) for each in stated.values())
    if not isinstance(stated, str):
        return stated is not None
    formula = parse(stated)

    def value(people: float) -> float:
        volumes = (people if each.id in (None, own_id) else 1.0 for each in formula.references)
        return value_of(formula, parameters, tuple(volumes))

    return any(value(people) == value(2 * people) for people in PROBES)
