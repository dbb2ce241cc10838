"""Every route that anyone has known of in a run, under a number that events do not change.

Each cohort also has a route with no elements, which stands for having no plan.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from equilibrium.arrays import Flags, Ints
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.network.graph import Cohorts
from equilibrium.network.network import Network
from equilibrium.network.routes import RouteSet
from equilibrium.results.tabulate import describe_routes

GONE = 0
"""The route number of people whom an event has taken out of the population, or not yet added."""


@dataclass(frozen=True, eq=False)
class KnownRoute:
    """A route as a refugee sees it. The model makes these, and passes them to a choice rule.

    Parameters
    ----------
    number : int
        The route's number within the run.
    id : str
        The route's name.
    klass : str
        The class of the people who may take it.
    origin : str
        The id of the location where it starts.
    destination : str or None
        The id of the location where it ends. It is None for someone who has no plan yet, as when
        a gate has just sent them back.
    links : tuple of str
        The ids of its links, in order. The route of staying has none.
    periods : tuple of int, default ()
        With a calendar, the period in which each link is entered.

    Examples
    --------
    >>> import refugenet
    >>> import abm
    >>> model = abm.MigrationModel(refugenet.load("two-countries"))
    >>> route = next(iter(model.agents)).route
    >>> route.destination == route.origin, route.links
    (True, ())
    """

    number: int
    id: str
    klass: str
    origin: str
    destination: str | None
    links: tuple[str, ...]
    periods: tuple[int, ...] = ()


class KnownRoutes:
    """The numbered routes of a run without a calendar.

    Cohorts come and go with events, so `routes.cohort` holds a *home*: a code for a class and an
    origin, which lasts.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.routes = RouteSet(np.empty(0, np.int32), np.zeros(1, np.int64), np.empty(0, np.int32))
        self._numbers: dict[tuple[int, bytes], int] = {}
        self.add(without_elements(np.array([-1], np.int32)))

    def home(self, cohorts: Cohorts) -> Ints:
        """Return the home of each cohort."""
        return cohorts.klass * np.int32(len(self.network.graph.through)) + cohorts.origin

    def add(self, routes: RouteSet) -> Ints:
        """Return the numbers of routes that are given by home. New ones get the next numbers."""
        known, elements = self.routes.size, routes.elements.astype(np.int32)
        keys = (
            (home, elements[first:last].tobytes())
            for home, (first, last) in zip(
                routes.cohort.tolist(), pairwise(routes.start.tolist()), strict=True
            )
        )
        numbers = np.array([self._numbers.setdefault(k, len(self._numbers)) for k in keys], int)
        if len(self._numbers) > known:
            distinct, first = np.unique(numbers, return_index=True)
            self.routes = self.routes.join(routes.take(first[distinct >= known]))
        return numbers

    @property
    def is_plan(self) -> Flags:
        """Whether each route is a real one, and does not stand for having no plan."""
        return np.diff(self.routes.start) > 0

    def describe(self, numbers: Ints) -> pd.DataFrame:
        """Return a table of the id, class, origin, destination and links of real routes."""
        routes = self.routes.take(numbers)
        klass, origin = np.divmod(routes.cohort, len(self.network.graph.through))
        network = self.network
        each_alone = Cohorts(klass, origin, np.zeros(routes.size))
        by_route = Network(
            network.scenario, network.graph, each_alone, network.costs, network.gates
        )
        return describe_routes(by_route, routes._replace(cohort=np.arange(routes.size)))

    def known_routes(self, first: int) -> list[KnownRoute]:
        """Return the routes from number `first` on, as refugees see them."""
        scenario, numbers = self.network.scenario, np.arange(first, self.routes.size)
        plans = numbers[self.is_plan[first:]]
        rows = dict(zip(plans.tolist(), self.describe(plans).to_numpy(), strict=True))
        known = []
        for number in numbers.tolist():
            k, i = divmod(int(self.routes.cohort[number]), len(scenario.locations))
            no_plan = "no plan", scenario.classes[k], scenario.locations[i].id, None, ()
            name, klass, origin, destination, links = rows.get(number, no_plan)
            known.append(KnownRoute(number, name, klass, origin, destination, tuple(links)))
        return known


class KnownPlans(KnownRoutes):
    """The numbered routes of a network that is unrolled in time, which are called plans.

    They last only until the next surprise, as the cohorts do, so a cohort's home is its index.
    """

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
        if number == GONE:
            return KnownRoute(number, "no plan", "", "", None, ())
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


def without_elements(cohorts: Ints) -> RouteSet:
    """Return each cohort's route of having no plan."""
    return RouteSet(cohorts, np.zeros(len(cohorts) + 1, np.int64), np.empty(0, np.int32))
