"""Of all the prices that support an equilibrium, those of least norm.

Where two full gates count the same people, only the sum of their prices is settled, and how a
solver divides it depends on the order of rows. Prices are free in just the directions that leave
all the used routes of each cohort tied.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.network.choice_set import reach
from equilibrium.network.prices import least_norm
from equilibrium.network.variational_inequality import RouteFlows

UNUSED = 1e-7
"""A route with fewer people than this has none, and a gate with a smaller share free is full."""
MOST_SEARCHES = 30
PRICE_WEIGHT = 1e-4
"""Of an ordinary gate's price against a two-way gate's, which is to be the smallest first."""


def with_least_prices(pattern: RouteFlows, tol: float) -> RouteFlows:
    """The pattern itself, unless other prices are less and keep its gap within `tol`."""
    if not pattern.prices.any() or not (pattern.feasible and pattern.gap <= tol):
        return pattern
    gates, directions = free_directions(pattern)
    known = pattern
    for _ in range(MOST_SEARCHES if len(gates) else 0):
        if (prices := _least_along(known, gates, directions)) is None:
            break
        trial = replace(pattern, prices=prices)
        if trial.gap <= tol:
            return trial
        if not trial.better_routes[1].size:
            break
        known = known.with_routes(trial.better_routes[1])
    return pattern


def free_directions(pattern: RouteFlows, unused: float = UNUSED) -> tuple[Ints, Floats]:
    """The gates whose prices the used routes leave open, and as columns how those can change."""
    limit = pattern.network.gates.limit
    is_full = pattern.network.two_way | (pattern.gate_loads >= limit * (1 - UNUSED))
    gates = np.flatnonzero(is_full & (limit > 0))
    ties = _differences(pattern, pattern.flows > unused)[:, gates]
    # Most prices are settled by a tie with no other open price in it, which spares the algebra.
    while len(settled := ties[np.diff(ties.indptr) == 1].indices):
        is_open = np.ones(len(gates), bool)
        is_open[settled] = False
        gates, ties = gates[is_open], ties[:, is_open]
    values, vectors = np.linalg.eigh((ties.T @ ties).toarray())
    directions = vectors[:, values <= 1e-12 * values.max(initial=1.0)]
    free = np.linalg.norm(directions, axis=1) > 1e-6
    return gates[free], directions[free]


def _differences(pattern: RouteFlows, which: Flags) -> sparse.csr_array:
    """Some routes by gates: their crossings, less those of their cohort's busiest route."""
    routes, crossings = pattern.routes, pattern.network.crossings
    busiest = routes.first_least(-pattern.flows, len(pattern.network.cohorts.people))
    differences = crossings(routes.take(which)) - crossings(
        routes.take(busiest[routes.cohort[which]])
    )
    differences.eliminate_zeros()
    return differences


def _least_along(pattern: RouteFlows, gates: Ints, directions: Floats) -> Floats | None:
    """The least prices at which none of the pattern's unused routes comes into use."""
    network, cohort = pattern.network, pattern.routes.cohort
    unused = (pattern.flows <= UNUSED) & np.isfinite(pattern.net_costs)
    room = pattern.net_costs - pattern.least_known[cohort]
    if pattern.temperature:
        room = room - reach(network.cohorts.people, pattern.temperature, UNUSED / 1000)[cohort]
    prices, two_way = pattern.prices[gates], network.two_way[gates]
    rows = np.vstack((_differences(pattern, unused)[:, gates] @ directions, directions[~two_way]))
    floors = -np.append(np.maximum(room[unused], 0.0), prices[~two_way])
    bears = np.abs(rows).max(axis=1, initial=0.0) > 1e-9

    # In these directions a step is as long as the weighted change that it makes in the prices.
    weights = np.where(two_way, 1.0, PRICE_WEIGHT)
    basis, triangle = np.linalg.qr(weights[:, None] * directions)
    rescale, now = np.linalg.inv(triangle), basis.T @ (weights * prices)
    rows = rows[bears] @ rescale
    least = least_norm(rows, floors[bears] + rows @ now)
    if least is None:
        return None
    moved = prices + directions @ rescale @ (least - now)
    is_zero = np.where(two_way, np.abs(moved), moved) < 1e-11 * np.abs(prices).max()
    all_prices = pattern.prices.copy()
    all_prices[gates] = np.where(is_zero, 0.0, moved)
    return all_prices
