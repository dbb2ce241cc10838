"""Every route that anyone has known of in a run, under a number that events do not change."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from equilibrium.arrays import Flags, Ints
from equilibrium.network.graph import Cohorts
from equilibrium.network.network import Network
from equilibrium.network.routes import RouteSet
from equilibrium.results.tabulate import describe_routes

GONE = 0
"""The route number of people whom an event has taken out of the population."""


@dataclass(frozen=True, eq=False)
class KnownRoute:
    """A route as a refugee sees it. Staying has no links.

    Someone whom a gate has just sent back is on a route with no destination.
    """

    number: int
    id: str
    klass: str
    origin: str
    destination: str | None
    links: tuple[str, ...]
    periods: tuple[int, ...] = ()  # with a calendar, that in which each link is entered


class KnownRoutes:
    """Cohorts come and go with events, so `routes.cohort` holds a home: a class and an origin."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.routes = RouteSet(np.empty(0, np.int32), np.zeros(1, np.int64), np.empty(0, np.int32))
        self._numbers: dict[tuple[int, bytes], int] = {}
        self.add(without_elements(np.array([-1], np.int32)))

    def home(self, cohorts: Cohorts) -> Ints:
        return cohorts.klass * np.int32(len(self.network.graph.through)) + cohorts.origin

    def add(self, routes: RouteSet) -> Ints:
        """The numbers of some routes, given by home. Those that are new get the next ones."""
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
        return np.diff(self.routes.start) > 0

    def describe(self, numbers: Ints) -> pd.DataFrame:
        """The id, class, origin, destination and links of routes that are plans."""
        routes = self.routes.take(numbers)
        klass, origin = np.divmod(routes.cohort, len(self.network.graph.through))
        network = self.network
        each_alone = Cohorts(klass, origin, np.zeros(routes.size))
        by_route = Network(
            network.scenario, network.graph, each_alone, network.costs, network.gates
        )
        return describe_routes(by_route, routes._replace(cohort=np.arange(routes.size)))

    def known_routes(self, first: int) -> list[KnownRoute]:
        """The routes from number `first` on."""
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


def without_elements(cohorts: Ints) -> RouteSet:
    """For each cohort, the route of having no plan."""
    return RouteSet(cohorts, np.zeros(len(cohorts) + 1, np.int64), np.empty(0, np.int32))
