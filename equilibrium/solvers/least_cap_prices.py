"""The least prices of a calendar's caps: `least_prices`, worked out on moves.

Flows on moves decompose into as many plans as there are periods, each as long as the calendar. So
the ties are read from the moves themselves, and only the plans that undercut a trial are listed.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from equilibrium.arrays import Floats, Ints
from equilibrium.calendar.moves import least_costs
from equilibrium.calendar.traffic import Traffic
from equilibrium.solvers.least_prices import MOST_SEARCHES, UNUSED, least_along, null_space


def with_least_cap_prices(solved: Traffic, tol: float) -> Traffic:
    """Return the same flows with the least prices at which they still meet `tol`.

    Flows that are not an equilibrium are returned as they are.
    """
    if not solved.prices.any() or not solved.meets(tol):
        return solved
    network = solved.network
    ties, usual_move = _ties(solved)
    caps, directions = _free_directions(solved, ties)
    if not len(caps):
        return solved
    cohorts = np.flatnonzero(usual_move[network.start] >= 0)
    usual = network.crossings(network.search.following(usual_move, cohorts))[:, caps] @ directions
    least = solved.least[network.start][cohorts]
    rows, slack = np.empty((0, directions.shape[1])), np.empty(0)
    for _ in range(MOST_SEARCHES):
        prices = least_along(network, solved.prices, caps, directions, rows, slack)
        if prices is None:
            break
        trial = replace(solved, prices=prices)
        if trial.meets(tol):
            return trial
        best_move = least_costs(network.lean_moves, trial.net_costs)[1]
        best = network.search.following(best_move, cohorts)
        more = network.crossings(best)[:, caps] @ directions - usual
        if not (is_new := np.abs(more).max(axis=1) > 1e-9).any():
            break
        rows = np.vstack((rows, more[is_new]))
        slack = np.append(slack, (best.sums(solved.costs) - least)[is_new])
    return solved


def _ties(solved: Traffic) -> tuple[sparse.csr_array, Ints]:
    """Return the sums of crossing prices that must not change, and each node's usual move.

    The usual moves are used ones that lead to the end by the fewest gates. A used move, with the
    usual way on from where it leads, must stay tied with the usual way from where it starts.
    """
    network, moves = solved.network, solved.network.lean_moves
    n_steps = np.diff(moves.steps.start)
    steps_on, usual_move = least_costs(
        moves, np.where(solved.flows > UNUSED, n_steps - 1.0, np.inf)
    )
    used = np.flatnonzero((solved.flows > UNUSED) & np.isfinite(steps_on[moves.head]))
    crossings = network.crossings(moves.steps)
    # Each pass doubles the length of the way whose crossings `on_way` has added up.
    nodes = np.flatnonzero(usual_move >= 0)
    shape, reached = (moves.end + 1, len(moves.tail)), np.full(moves.end + 1, moves.end)
    taken = sparse.csr_array((np.ones(len(nodes)), (nodes, usual_move[nodes])), shape=shape)
    on_way, reached[nodes] = taken @ crossings, moves.head[usual_move[nodes]]
    while (reached < moves.end).any():
        on_way, reached = on_way + on_way[reached], reached[reached]
    return crossings[used] + on_way[moves.head[used]] - on_way[moves.tail[used]], usual_move


def _free_directions(solved: Traffic, ties: sparse.csr_array) -> tuple[Ints, Floats]:
    """Return the caps whose prices are not unique, and a basis of their changes as columns."""
    limit = solved.network.gates.limit
    is_full = (solved.gate_loads >= limit * (1 - UNUSED)) & (limit > 0)
    # The unknowns are the prices of crossings, of which the caps' prices are differences.
    to_caps = sparse.csr_array(solved.network.caps.nesting.differences().T)
    directions = to_caps @ null_space(sparse.vstack((ties, to_caps[~is_full]), format="csr"))
    free = np.flatnonzero(is_full & (directions.multiply(directions).sum(axis=1) > 1e-12))
    return free, directions[free].toarray()
