"""Whether some routes have places for everyone, whatever the payoffs: a linear program."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from equilibrium.arrays import Floats
from equilibrium.network.choice_set import empty_costs, without_ties
from equilibrium.network.feasibility import DUAL_ROUNDING, place_people
from equilibrium.network.network import Network
from equilibrium.network.routes import RouteSet


class Places(NamedTuple):
    routes: RouteSet  # those given, and then any that had to be added
    excess: Floats  # of each gate's load over its limit, where it cannot be helped
    prices: Floats  # not zero at the gates that stand in the way


def may_lack_places(network: Network, routes: RouteSet) -> bool:
    """Not if no gate must be filled, and everyone has a route through none."""
    gates_met = routes.sums(np.append(np.zeros(network.n_terms), np.ones(len(network.gates.limit))))
    return bool(network.two_way.any() or routes.least(gates_met, len(network.cohorts.people)).any())


def find_places(network: Network, routes: RouteSet) -> Places:
    """Add the routes that it takes to keep the gates' limits: the cheapest, of those alike."""
    people, limit, two_way = network.cohorts.people, network.gates.limit, network.two_way
    travel = empty_costs(network)
    travel = without_ties(network, DUAL_ROUNDING * travel / (np.abs(travel).max() or 1.0), 1e-14)
    gates = sparse.eye_array(len(people) + len(limit), len(limit), k=-len(people), format="csc")
    slack = sparse.hstack([-gates, gates[:, two_way]])
    # Counts give way long before limits do, and of those a count of 0 is the last.
    penalties = np.where(two_way, np.where(limit > 0, 1.0, 1.5), 1.0 + 100 * two_way.sum())
    penalties = np.append(penalties, penalties[two_way])
    routes, given, prices = place_people(network, people, routes, slack, penalties, travel)
    return Places(routes, -(slack @ given)[len(people) :], prices)
