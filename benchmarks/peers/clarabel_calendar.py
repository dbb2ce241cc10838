"""A stretch with linear costs as a quadratic program in the flows on moves, for Clarabel."""

import numpy as np
from scipy import sparse

from equilibrium.calendar.unrolled import Unrolled
from equilibrium.solvers.interior_point import ComplementarityProblem
from peers.clarabel import Problem


def quadratic_program(network: Unrolled) -> Problem:
    """Variables: each arc's total, then each move that crosses no ban. Costs read only totals."""
    open_moves = ComplementarityProblem(network, None)
    n_moves, n_arcs = len(open_moves.term), network.costs.term.shape[1]
    empty = np.zeros(network.spread.shape[0])
    fixed = network.element_costs(empty, np.empty(0))[open_moves.term]
    curvature = np.zeros(n_arcs)
    curvature[network.costs.arc] = network.jacobian(empty).sum(axis=1)
    entries = np.ones(n_moves), (network.costs.arc[open_moves.term], np.arange(n_moves))
    rows = [
        [-sparse.eye_array(n_arcs), sparse.csr_array(entries, shape=(n_arcs, n_moves))],
        [None, open_moves.balance],
        [None, open_moves.crossing],
        [None, -sparse.eye_array(n_moves)],
    ]
    supply = network.supply[open_moves.nodes]
    return Problem(
        sparse.diags_array(np.append(curvature, np.zeros(n_moves)), format="csc"),
        np.append(np.zeros(n_arcs), fixed),
        sparse.block_array(rows, format="csc"),
        np.concatenate([np.zeros(n_arcs), supply, open_moves.limit, np.zeros(n_moves)]),
        n_arcs + len(supply),
        slice(network.n_links),
    )
