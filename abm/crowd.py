"""What anyone may see of the crowd: where people plan to go, by which links, and at what prices."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Protocol

import numpy as np

from abm.known_routes import KnownRoute, KnownRoutes
from abm.state import RunState
from equilibrium.arrays import Ints
from equilibrium.calendar.unrolled import Unrolled


class _Watched(Protocol):
    """What the view reads of a model."""

    @property
    def state(self) -> RunState: ...

    @property
    def engine(self) -> Any: ...


class Crowd:
    """A read-only view of everyone's plans and of the gates' prices, as `model.crowd`.

    It is current within a round. Under simultaneous updating, it shows a round's moves only once
    everyone has chosen. A mapping that you have read does not change, so read it again each turn.

    Parameters
    ----------
    model : MigrationModel
        The model to look at.

    Examples
    --------
    >>> import refugenet
    >>> import abm
    >>> model = abm.MigrationModel(refugenet.load("two-countries-quota", quota=40))
    >>> model.run_model()
    >>> model.crowd.populations["1"], model.crowd.flows["5"], model.crowd.prices["quota"] > 0
    (140, 40, True)
    """

    def __init__(self, model: _Watched) -> None:
        self._model = model
        self._known: KnownRoutes | None = None
        self._routes: list[KnownRoute] = []
        self._counted: Ints = np.zeros(0, np.int64)
        self._populations: dict[str, int] = {}
        self._flows: dict[str, int] = {}

    @property
    def populations(self) -> Mapping[str, int]:
        """How many people of all classes plan to settle at each location, by its id."""
        self._catch_up()
        return MappingProxyType(self._populations)

    @property
    def flows(self) -> Mapping[str, int]:
        """How many people of all classes plan to take each link, by its id.

        With a calendar, this is the sum over the periods from the last surprise on.
        """
        self._catch_up()
        return MappingProxyType(self._flows)

    @property
    def prices(self) -> Mapping[str, float]:
        """Each gate's price in units of payoff, by its id.

        With a calendar, this is its highest price in any period from the last surprise on.
        """
        network, prices = self._model.state.network, self._model.state.loads.prices
        if isinstance(network, Unrolled):
            prices = network.caps.crossing_prices(prices).max(axis=0)
        ids = (gate.id for gate in network.scenario.gates)
        return MappingProxyType(dict(zip(ids, prices.tolist(), strict=True)))

    def on(self, route: KnownRoute) -> int:
        """Count the people who plan to take a route.

        Parameters
        ----------
        route : KnownRoute
            A person's own route, or one of those that they are given to choose from.

        Returns
        -------
        int
            How many people are on it.
        """
        self._catch_up()
        return int(self._counted[route.number]) if route.number < len(self._counted) else 0

    def has_room(self, own: KnownRoute, route: KnownRoute, people: int = 1) -> bool:
        """Tell whether the gates would let some people change route, without asking at them.

        Parameters
        ----------
        own, route : KnownRoute
            The route that the people are on, and another that is on offer to them.
        people : int, default 1
            How many would change together.

        Returns
        -------
        bool
            Whether every gate on the way has a place for each of them.
        """
        engine: Any = self._model.engine  # Only Mesa's agents have routes to ask about.
        return engine.admits(own, route, people)

    def _catch_up(self) -> None:
        """Count the changes of plan since the last look, which are few within a round."""
        state = self._model.state
        if state.known is not self._known:
            scenario, self._known = state.network.scenario, state.known
            self._routes, self._counted = [], self._counted[:0]
            self._populations = dict.fromkeys((place.id for place in scenario.locations), 0)
            self._flows = dict.fromkeys((link.id for link in scenario.links), 0)
        held = getattr(self._model.engine, "flows_at_start", None)
        seen = state.loads.flows if held is None else held
        if len(self._routes) < len(seen):
            self._routes += state.known.known_routes(len(self._routes))
        change = seen.copy()
        change[: len(self._counted)] -= self._counted
        if not len(changed := change.nonzero()[0]):
            return
        populations, flows = dict(self._populations), dict(self._flows)
        for number, people in zip(changed.tolist(), change[changed].tolist(), strict=True):
            route = self._routes[number]
            if route.destination is not None:
                populations[route.destination] += people
            for link in route.links:
                flows[link] += people
        self._populations, self._flows, self._counted = populations, flows, seen.copy()
