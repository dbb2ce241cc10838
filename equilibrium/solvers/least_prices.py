"""The gate prices of least norm, among all that support an equilibrium.

Where two full gates count the same people, only the sum of their prices is settled, and how a
solver divides it would depend on the order of rows. This module removes that dependence:

    minimise ‖prices‖  such that each cohort's used routes stay tied,
                       no unused route becomes better, and no price is negative.

The ties leave a null space of free directions, and the rest is a least-distance problem in it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.network.choice_set import negligible_margin
from equilibrium.network.network import Network
from equilibrium.network.prices import least_norm
from equilibrium.network.variational_inequality import RouteFlows

UNUSED = 1e-7
"""A route with fewer people than this has none, and a gate with a smaller share free is full."""
MOST_SEARCHES = 30
PRICE_WEIGHT = 1e-4
"""The weight of an ordinary gate's price in the norm. Two-way gates have 1, and so come first."""


def with_least_prices(solved: RouteFlows, tol: float) -> RouteFlows:
    """Return the same flows with the least prices that keep the gap within `tol`.

    Flows that are not an equilibrium are returned as they are.
    """
    if not solved.prices.any() or not (solved.feasible and solved.gap <= tol):
        return solved
    gates, directions = free_directions(solved)
    known = solved
    for _ in range(MOST_SEARCHES if len(gates) else 0):
        if (prices := _least_for(known, gates, directions)) is None:
            break
        trial = replace(solved, prices=prices)
        if trial.gap <= tol:
            return trial
        if not trial.better_routes[1].size:
            break
        known = known.with_routes(trial.better_routes[1])
    return solved


def free_directions(solved: RouteFlows, unused: float = UNUSED) -> tuple[Ints, Floats]:
    """Return the gates whose prices are not unique, and a basis of their changes as columns.

    A route with no more people than `unused` counts as empty.
    """
    limit = solved.network.gates.limit
    is_full = solved.network.two_way | (solved.gate_loads >= limit * (1 - UNUSED))
    gates = np.flatnonzero(is_full & (limit > 0))
    ties = _differences(solved, solved.flows > unused)[:, gates]
    directions = null_space(ties)
    free = np.diff(directions.indptr) > 0
    return gates[free], directions[free].toarray()


def null_space(ties: sparse.csr_array) -> sparse.csr_array:
    """Return, as orthonormal columns, the changes of prices that leave `ties @ prices` the same.

    Most ties settle one price or make two change alike, which spares the dense algebra.
    """
    merged = sparse.eye_array(ties.shape[1], format="csr")
    while True:
        left = sparse.csr_array(ties @ merged)
        left.eliminate_zeros()
        n, sizes = left.shape[1], np.diff(left.indptr)
        settled, pairs = left[sizes == 1].indices, left[(sizes == 2) & (left.sum(axis=1) == 0)]
        if not len(settled) and not pairs.nnz:
            break
        alike = sparse.csr_array((np.ones(pairs.shape[0]), pairs.indices.reshape(-1, 2).T), (n, n))
        n_sets, own_set = csgraph.connected_components(alike, directed=False)
        members = sparse.csr_array((np.ones(n), (np.arange(n), own_set)), (n, n_sets))
        merged = merged @ members[:, np.setdiff1d(np.arange(n_sets), own_set[settled])]
    merged = merged * merged.sum(axis=0) ** -0.5
    left = ties @ merged
    values, vectors = np.linalg.eigh((left.T @ left).toarray())
    directions = vectors[:, values <= 1e-12 * values.max(initial=1.0)]
    directions[np.linalg.norm(directions, axis=1) <= 1e-6] = 0.0
    return sparse.csr_array(merged @ sparse.csr_array(directions))


def _differences(solved: RouteFlows, which: Flags) -> sparse.csr_array:
    """Return the gate crossings of some routes, less those of their cohort's busiest route."""
    routes, crossings = solved.routes, solved.network.crossings
    busiest = routes.first_least(-solved.flows, len(solved.network.cohorts.people))
    differences = crossings(routes.take(which)) - crossings(
        routes.take(busiest[routes.cohort[which]])
    )
    differences.eliminate_zeros()
    return differences


def _least_for(solved: RouteFlows, gates: Ints, directions: Floats) -> Floats | None:
    """Return the least prices at which no known route comes into use, or None if none are found."""
    network, cohort = solved.network, solved.routes.cohort
    unused = (solved.flows <= UNUSED) & np.isfinite(solved.net_costs)
    slack = solved.net_costs - solved.least_known[cohort]
    if solved.temperature:
        slack = (
            slack
            - negligible_margin(network.cohorts.people, solved.temperature, UNUSED / 1000)[cohort]
        )
    rows = _differences(solved, unused)[:, gates] @ directions
    return least_along(network, solved.prices, gates, directions, rows, slack[unused])


def least_along(
    network: Network, start: Floats, gates: Ints, directions: Floats, rows: Floats, slack: Floats
) -> Floats | None:
    """Return the least prices along `directions` from `start`, or None if none are found.

    Each of `rows` says how the directions change an unused route's cost against the used ones. That
    cost may fall by the route's `slack`.
    """
    prices, two_way = start[gates], network.two_way[gates]
    rows = np.vstack((rows, directions[~two_way]))
    floors = -np.append(np.maximum(slack, 0.0), prices[~two_way])
    is_relevant = np.abs(rows).max(axis=1, initial=0.0) > 1e-9

    # In these directions a step is as long as the weighted change that it makes in the prices.
    weights = np.where(two_way, 1.0, PRICE_WEIGHT)
    basis, triangle = np.linalg.qr(weights[:, None] * directions)
    rescale, now = np.linalg.inv(triangle), basis.T @ (weights * prices)
    rows = rows[is_relevant] @ rescale
    least = least_norm(rows, floors[is_relevant] + rows @ now)
    if least is None:
        return None
    moved = prices + directions @ rescale @ (least - now)
    is_zero = np.where(two_way, np.abs(moved), moved) < 1e-11 * np.abs(prices).max()
    all_prices = start.copy()
    all_prices[gates] = np.where(is_zero, 0.0, moved)
    return all_prices
