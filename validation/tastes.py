"""How near people with fixed tastes must come to the logit equilibrium.

They are one sample of all the people that there might have been, so no number of rounds averages
their error away. Everything here follows from the equilibrium alone.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from equilibrium.arrays import Floats
from equilibrium.results.arrays import by_cohort
from validation.tolerances import Tolerances

DEVIATIONS_OF_A_SAMPLE = 4.0
"""Chance takes a count or a price past so many standard deviations once in 16,000 times."""
RIDGE = 1e-6
"""Every price is taken to turn away at least so many people for each temperature that it rises."""


class TasteTolerances(Tolerances):
    """The tolerances for people who rest where their tastes put them."""

    fixed_tastes = True

    @cached_property
    def arcs(self) -> Floats:
        """The tolerance in people on each link, and then at each location."""
        return self._rounding + DEVIATIONS_OF_A_SAMPLE * self._spread

    @cached_property
    def prices(self) -> Floats:
        """The tolerance on each price: that of best response, and what sampling adds to it.

        It is for the gates that are full, or that chance could fill.
        """
        equilibrium, limit = self.equilibrium, self.network.gates.limit
        chance = DEVIATIONS_OF_A_SAMPLE * np.sqrt(self.family * equilibrium.gate_loads)
        whole = self.people
        full = np.flatnonzero((limit > 0) & (equilibrium.gate_loads + chance + whole >= limit))
        allowed = super().prices.copy()
        if len(full):
            per_person, variance = self._response_of_prices(full)
            allowed[full] += DEVIATIONS_OF_A_SAMPLE * np.sqrt(self.family * variance)
            allowed[full] += whole * np.abs(per_person).sum(axis=1)
        return allowed

    def _response_of_prices(self, gates: np.ndarray) -> tuple[Floats, Floats]:
        """Return how these gates' prices answer to one more applicant at each, and their variances.

        To first order, chance adds e to the volumes, with the covariance S of independent choices.
        Costs that rise by c take S c / T away, and crowding makes c = J v + A p of a change v in
        volumes and p in prices. The prices are those that hold the gates' volumes, A'v, at zero.
        Gates that count the same people have no one price, and get a vast tolerance.
        """
        from scipy.sparse.linalg import splu  # This is slow to import.

        network, temperature = self.network, self.equilibrium.temperature
        assert temperature
        n, covariance = network.n_elements, self._covariance
        slopes = sparse.vstack([self._slopes, sparse.csr_array((n - network.n_terms, n))])
        feedback = sparse.eye_array(n) + covariance @ slopes / temperature
        at_gates = sparse.eye_array(n, format="csc")[:, network.n_terms + gates].toarray()
        reaching = splu(sparse.csc_array(feedback.T)).solve(at_gates)
        turned_away = reaching.T @ (covariance @ at_gates) + RIDGE * np.eye(len(gates))
        per_person = temperature * np.linalg.pinv(turned_away)
        by_element = reaching @ per_person.T
        return per_person, np.abs((by_element * (covariance @ by_element)).sum(axis=0))

    @property
    def _covariance(self) -> sparse.csr_array:
        """The covariance of the elements' volumes, if people chose independently at fixed costs."""
        equilibrium, network = self.equilibrium, self.network
        volumes = sparse.diags_array(equilibrium.flows) @ self._incidence
        of_cohorts = by_cohort(network, equilibrium.routes).T @ volumes
        shares = sparse.diags_array(1 / np.maximum(network.cohorts.people, 1)) @ of_cohorts
        return self._incidence.T @ volumes - of_cohorts.T @ shares
