"""The routes of a network that is unrolled in time: plans."""

from __future__ import annotations

import numpy as np

from abm.state.known_routes import KnownRoute, KnownRoutes
from equilibrium.arrays import Ints
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.network.graph import Cohorts


class KnownPlans(KnownRoutes):
    """They last until the next surprise, and so does each cohort."""

    network: Unrolled

    def home(self, cohorts: Cohorts) -> Ints:
        return np.arange(len(cohorts.people), dtype=np.int32)

    def known_routes(self, first: int) -> list[KnownRoute]:
        return [self._known_route(number) for number in range(first, self.routes.size)]

    def _known_route(self, number: int) -> KnownRoute:
        network, scenario, routes = self.network, self.network.scenario, self.routes
        elements = routes.elements[routes.start[number] : routes.start[number + 1]]
        arcs = network.costs.arc[elements[elements < network.n_terms]]
        lags, taken = np.divmod(arcs[arcs < network.n_links], max(len(scenario.links), 1))
        links = [scenario.links[link] for link in taken.tolist()]
        periods = tuple((network.first + lags).tolist())
        cohort = routes.cohort[number]
        klass = scenario.classes[network.cohorts.klass[cohort]]
        origin = scenario.locations[network.cohorts.origin[cohort]].id
        if not len(elements):
            return KnownRoute(number, "no plan", klass, origin, None, ())
        name = " > ".join(f"{link.id} in {t}" for link, t in zip(links, periods, strict=True))
        destination, ids = links[-1].to if links else origin, tuple(link.id for link in links)
        return KnownRoute(
            number, name or f"stay at {origin}", klass, origin, destination, ids, periods
        )
