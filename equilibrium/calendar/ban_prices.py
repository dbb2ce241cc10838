"""The least prices of a calendar's bans, with work that grows as the periods do.

A gate that is closed for long is a ban in each period. The prices wanted are those of
`network/prices.py`: of least sum, and then of least norm. They are found in two steps.

1. Each ban must deter the best plan that crosses no other. Two passes over the moves give these
   floors, which are usually enough.
2. Plans that still gain cross several bans. Where those bans are few, the plans are listed. Where
   they are many, a condition on each move stands in for the list, in a sparse program.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from equilibrium.arrays import Flags, Floats
from equilibrium.calendar.moves import least_costs, least_costs_so_far
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.network.prices import ROUNDING, with_ban_prices

FEW_BANS = 32
"""Listing plans is exact to the last digits, but its work grows with the cube of the bans."""
NORM_WEIGHT = 1e-3
"""The weight of the norm beside the sum. It is small, so that it only breaks ties."""
MOST_ITERATIONS = 100


def with_least_ban_prices(network: Unrolled, costs: Floats, least: Floats) -> Floats:
    """Return the caps' prices in `costs`, with each ban's just high enough to deter.

    `costs` are infinite at the bans, and `least` is the cost of the best plan from each node.
    """
    is_ban, move_costs = network.gates.limit == 0, network.search.move_costs
    # A lean move lists only the first of a total's caps, which is enough unless two are bans.
    are_nested = any(is_ban[chain].sum() > 1 for chain in network.caps.nesting.chains)
    moves, bans = network.moves if are_nested else network.lean_moves, np.flatnonzero(is_ban)
    elements, wanted = network.n_terms + bans, least[network.start]
    crossings = moves.steps.incidence(network.n_elements)[:, elements]
    priced = costs.copy()
    priced[elements] = 0.0
    free = move_costs(priced)
    rounding = ROUNDING * np.abs(wanted[np.isfinite(wanted)]).max(initial=0.0)
    at_start = np.full(moves.end + 1, np.inf)
    at_start[network.start] = np.where(np.isfinite(wanted), -wanted, np.inf)

    def gains_through(by_move: Floats, elsewhere: Floats, onward: Floats) -> Floats:
        so_far = least_costs_so_far(moves, elsewhere, at_start)[0]
        return -(so_far[moves.tail] + by_move + onward[moves.head])

    gains = gains_through(free, move_costs(costs), least)
    alone = np.flatnonzero((np.diff(crossings.indptr) == 1) & (gains > rounding))
    np.maximum.at(priced, elements[crossings[alone].indices], gains[alone])

    by_move = move_costs(priced)
    onward = least_costs(moves, by_move)[0]
    tempting = gains_through(by_move, by_move, onward) > 100 * rounding
    too_low = np.unique(crossings[tempting].indices)
    if len(too_low) and len(bans) <= FEW_BANS:
        banned = np.flatnonzero(np.diff(crossings.indptr))
        search = partial(network.search.best_through, banned, to_beat=wanted - rounding)
        return with_ban_prices(network, costs, wanted, search=search)
    if len(too_low):
        floors, crossed = priced[elements[too_low]], crossings[:, too_low]
        needed = -(at_start + onward)
        priced[elements[too_low]] += _rises(
            network, tempting, crossed, by_move, onward, needed, floors
        )
    return priced[network.n_terms :]


def _rises(
    network: Unrolled,
    tempting: Flags,
    crossings: sparse.csr_array,
    by_move: Floats,
    onward: Floats,
    needed: Floats,
    floors: Floats,
) -> Floats:
    """Return how far the prices must rise from their `floors`, so that no plan gains.

    At the floors, each move costs `by_move`, the best plan from each node costs `onward`, and only
    the `tempting` moves lie on plans that gain. The unknowns are the rise in each price, and the
    rise in `onward` at each node, which must be at least that `needed` where people start:

        rise[tail] ≤ the move's regret + the rises of its bans + rise[head].
    """
    moves, n_bans = network.lean_moves, len(floors)
    tail, head = moves.tail[tempting], moves.head[tempting]
    nodes = np.unique(tail)
    starts = nodes[needed[nodes] > 0]
    unit = needed[starts].max()
    at = sparse.eye_array(moves.end + 1, format="csr")[:, nodes]
    rows = sparse.block_array(
        [
            [crossings[tempting], at[head] - at[tail]],
            [None, at[starts]],
            [sparse.eye_array(n_bans), None],
        ],
        format="csr",
    )
    regrets = np.maximum(by_move[tempting] + onward[head] - onward[tail], 0.0)
    bounds = np.concatenate((-regrets, needed[starts], np.zeros(n_bans))) / unit
    weight = NORM_WEIGHT / (unit + floors.max())
    slopes = np.pad(1 + weight * floors, (0, len(nodes)))
    curvatures = np.pad(np.full(n_bans, weight * unit), (0, len(nodes)))
    rises = _minimise(slopes, curvatures, rows, bounds)[:n_bans]
    return unit * np.where(rises > 1e-10, rises, 0.0)


def _minimise(slopes: Floats, curvatures: Floats, rows: sparse.csr_array, bounds: Floats) -> Floats:
    """Minimise Σ slope × x + curvature × x² / 2, such that `rows @ x >= bounds`.

    This is Mehrotra's predictor and corrector. Rows join only nearby periods, so each factorisation
    takes work in proportion to the periods. The best point is kept, as rounding spoils late steps.
    """
    x, slack, dual = np.zeros(len(slopes)), np.maximum(-bounds, 1.0), np.ones(len(bounds))
    best, least_error, columns = x, np.inf, rows.T.tocsr()
    for _ in range(MOST_ITERATIONS):
        short, mean = bounds + slack - rows @ x, slack @ dual / len(dual)
        unbalanced = columns @ dual - slopes - curvatures * x
        error = float(max(mean, np.abs(short).max()))
        if error < least_error:
            best, least_error = x, error
        if not 1e-14 < error < 1e4 * least_error:
            break
        matrix = columns @ sparse.diags_array(dual / slack) @ rows
        # The ridge keeps the pivots above zero where many conditions hold at once.
        matrix += sparse.diags_array(curvatures + 1e-14 * matrix.diagonal())
        factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        aim = -slack * dual
        for is_predictor in (True, False):
            step = factors.solve(unbalanced + columns @ ((aim + dual * short) / slack))
            slack_step = rows @ step - short
            dual_step = (aim - dual * slack_step) / slack
            length = 1 / max((-slack_step / slack).max(), (-dual_step / dual).max(), 0.99)
            if is_predictor:
                reached = (slack + length * slack_step) @ (dual + length * dual_step) / len(dual)
                aim = aim + mean * abs(reached / mean) ** 3 - slack_step * dual_step
        length *= 0.99
        x, slack, dual = x + length * step, slack + length * slack_step, dual + length * dual_step
    return best
