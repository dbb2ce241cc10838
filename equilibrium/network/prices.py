"""The prices of bans, which an equilibrium does not determine.

Any price that is high enough keeps everyone out of a banned route. The prices reported are those of
least sum and, among those, of least norm, so they do not depend on the order of the rows.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from equilibrium.arrays import Floats, Ints
from equilibrium.network.network import Network
from equilibrium.network.route_search import best_routes
from equilibrium.network.routes import RouteSet

ROUNDING = 1e-13


def with_ban_prices(
    network: Network,
    costs: Floats,
    least: Floats,
    bans: Ints | None = None,
    search: Callable[[Floats], RouteSet] | None = None,
) -> Floats:
    """Return the gates' prices in `costs`, with each ban's price just high enough to deter.

    `bans` lists the gates to price, by default all with a limit of 0. They start free, and are
    raised until no route that `search` finds costs less than its cohort's `least`.
    """
    bans = np.flatnonzero(network.gates.limit == 0) if bans is None else bans
    elements, costs = network.n_terms + bans, costs.copy()
    costs[elements] = 0.0
    free, profitable = costs.copy(), network.staying.take(np.empty(0, int))
    rounding = ROUNDING * np.abs(costs[np.isfinite(costs)]).max()
    while len(bans):
        found = search(costs) if search else best_routes(network, costs, least - rounding)[1]
        profitable = profitable.join(found.take(found.sums(costs) < least[found.cohort]))
        crossings = profitable.counts(elements, network.n_elements)
        prices = _least_cover(crossings, least[profitable.cohort] - profitable.sums(free))
        if not (np.abs(prices - costs[elements]) > 100 * rounding).any():
            break
        costs[elements] = prices
    return costs[network.n_terms :]


def _least_cover(crossings: Floats, gains: Floats) -> Floats:
    """Return the prices of least sum, and then least norm, with `crossings @ prices >= gains`."""
    crossings, gains = crossings[crossings.any(axis=1)], gains[crossings.any(axis=1)]
    if (np.count_nonzero(crossings, axis=1) <= 1).all():
        each = np.where(crossings > 0, gains[:, None] / np.maximum(crossings, 1), 0.0)
        return each.max(axis=0, initial=0.0)
    from scipy.optimize import linprog  # It is slow to import, and only overlapping bans need it.

    ones, unit = np.ones(crossings.shape[1]), gains.max()
    exact = {"primal_feasibility_tolerance": 1e-10}
    vertex = unit * np.maximum(linprog(ones, -crossings, -gains / unit, options=exact).x, 0.0)
    rows = np.vstack((crossings, np.diag(ones), -ones))
    floors = np.minimum(np.concatenate((gains, 0 * ones, [-vertex.sum()])), rows @ vertex)
    even = least_norm(rows, floors)
    return vertex if even is None else np.where(even > 1e-10 * unit, even, 0.0)


def least_norm(rows: Floats, floors: Floats) -> Floats | None:
    """Return the shortest x with `rows @ x >= floors`, or None if rounding hides it.

    This is least distance programming, solved through its dual by non-negative least squares.
    """
    sizes = np.linalg.norm(rows, axis=1)
    rows, floors = rows / sizes[:, None], floors / sizes
    unit = floors.max(initial=0.0)
    if unit == 0:
        return np.zeros(rows.shape[1])
    from scipy.optimize import nnls  # It is slow to import, and few scenarios come this far.

    # The conditions may leave a single point, which rounding must not take away.
    dual = np.vstack((rows.T, floors / unit - ROUNDING))
    wanted = np.append(np.zeros(rows.shape[1]), 1.0)
    try:
        left = dual @ nnls(dual, wanted, maxiter=30 * sum(dual.shape))[0] - wanted
    except RuntimeError:
        return None
    if left[-1] > -ROUNDING:
        return None
    shortest = -unit * left[:-1] / left[-1]
    return shortest if (rows @ shortest >= floors - 1e-9 * unit).all() else None
