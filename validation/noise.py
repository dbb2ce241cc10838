"""The noise of a logit equilibrium: how much its counts vary, and how they answer to temperature.

Everything here follows from the equilibrium alone. Each figure is a bound, so that none needs the
full covariance of the flows.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from equilibrium.arrays import Floats
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.network.variational_inequality import FlowsAndPrices, RouteFlows

SolveAt = Callable[[float], FlowsAndPrices]
WARMER = 1.1
"""The equilibrium is solved again at this multiple of its temperature."""
LEAST_PEOPLE = 1e-9


class Noise:
    """The noise of one logit `equilibrium`.

    `weights` holds what one more person adds to the net cost of each route, and `solve_at` gives
    the equilibrium of the same people at another temperature.
    """

    def __init__(self, equilibrium: RouteFlows, weights: Floats, solve_at: SolveAt) -> None:
        assert equilibrium.temperature
        self.equilibrium, self.temperature = equilibrium, equilibrium.temperature
        self._weights, self._solve_at = weights, solve_at

    @cached_property
    def least_spread(self) -> float:
        """The standard deviation that some count has from the trade between two routes alone.

        The pair is the two busiest routes of one cohort that pass no gate with a price. With x and
        y people on them, the variance is 1 / (1/x + 1/y + their weights / temperature).
        """
        equilibrium, network = self.equilibrium, self.equilibrium.network
        is_free = network.crossings(equilibrium.routes) @ (equilibrium.prices > 0) == 0
        free = np.flatnonzero(is_free & (equilibrium.flows > 0))
        free = free[np.lexsort((-equilibrium.flows[free], equilibrium.routes.cohort[free]))]
        # A plan is a choice in every period, each of which pulls its count back to the mean.
        choices = network.n_periods if isinstance(network, Unrolled) else 1
        stiffness = choices / equilibrium.flows[free] + self._weights[free] / self.temperature
        pairs = (stiffness[1:] + stiffness[:-1])[np.diff(equilibrium.routes.cohort[free]) == 0]
        return float(pairs.min(initial=np.inf) ** -0.5)

    @cached_property
    def least_changes(self) -> float:
        """How many people change plans in a round, if each feels both routes' whole weight."""
        equilibrium, cohort = self.equilibrium, self.equilibrium.routes.cohort
        ready = equilibrium.flows * np.exp(-self._weights / self.temperature)
        pairs = np.bincount(cohort, ready) ** 2 - np.bincount(cohort, ready**2)
        return float((pairs / np.maximum(np.bincount(cohort, equilibrium.flows), 1.0)).sum())

    def implied_temperature(self, other: FlowsAndPrices) -> float:
        """Return the temperature whose equilibrium best fits the `other` flows.

        It is a weighted least-squares fit along the line from this equilibrium to a warmer one.
        """
        change = (other.volumes - self.equilibrium.volumes)[: len(self._degrees)]
        return self.temperature + float(self._degrees @ change)

    @cached_property
    def temperature_spread(self) -> float:
        """A bound on the standard deviation of the temperature that one round implies."""
        return float(np.sqrt(self.equilibrium.flows @ self._degrees_by_route**2))

    @cached_property
    def temperature_rounding(self) -> float:
        """How far the implied temperature moves with half a person misplaced on every route."""
        return float(np.minimum(self.equilibrium.flows, 0.5) @ np.abs(self._degrees_by_route))

    @cached_property
    def _degrees(self) -> Floats:
        """What one more person on each element adds to the implied temperature."""
        equilibrium, n = self.equilibrium, self.equilibrium.network.n_elements
        volumes = equilibrium.volumes[:n]
        change = self._warmer.volumes[:n] - volumes
        change[equilibrium.network.n_terms :] = 0.0
        weighted = change / (volumes + 1)
        return (WARMER - 1) * self.temperature * weighted / (weighted @ change)

    @cached_property
    def _degrees_by_route(self) -> Floats:
        """What one person adds to it by taking each route, and not their cohort's usual one."""
        flows, cohort = self.equilibrium.flows, self.equilibrium.routes.cohort
        degrees = self.equilibrium.routes.sums(self._degrees)
        people = np.maximum(np.bincount(cohort, flows), LEAST_PEOPLE)
        return degrees - (np.bincount(cohort, flows * degrees) / people)[cohort]

    @property
    def tells_temperature(self) -> bool:
        """Whether the equilibrium changes by a whole person when it is warmer."""
        change = (self._warmer.volumes - self.equilibrium.volumes)[
            : self.equilibrium.network.n_terms
        ]
        return bool(np.abs(change).max(initial=0.0) >= 1)

    @cached_property
    def _warmer(self) -> FlowsAndPrices:
        return self._solve_at(WARMER * self.temperature)
