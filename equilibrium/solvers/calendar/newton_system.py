"""The linear system of one Newton step, with the changes of flows eliminated.

What is left to solve for is the change of each node's value, each gate's price and each cost that
several moves share; under logit, also that of the log of each node's people.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from equilibrium.arrays import Floats
from equilibrium.solvers.calendar.conditions import Conditions, Errors, Point

DAMPING = 1e-8
"""A slope for every move, in the usual units. Where flows are not unique, nothing else has one."""


class NewtonSystem:
    def __init__(self, conditions: Conditions, point: Point, errors: Errors) -> None:
        self.conditions, self.point, self.errors = conditions, point, errors
        temperature, term = conditions.temperature, conditions.term
        slopes = sparse.csr_array(conditions.network.jacobian(errors.volumes) @ conditions.loading)
        slopes.eliminate_zeros()
        own = np.zeros(len(term))
        shared = np.unique(term[np.diff(slopes.indptr)[term] > 0])
        paying = sparse.csr_array(
            (np.ones(len(term)), (term, np.arange(len(term)))), shape=slopes.shape
        )
        damping = DAMPING * conditions.stake / conditions.crowd
        self.give = 1 / ((point.regrets + temperature) / point.flows + own + damping)

        both = [-conditions.balance, conditions.crossing]
        diagonal = [np.zeros(len(point.values)), point.unused / point.prices]
        if temperature:
            both.append(-temperature * conditions.leaving)
            diagonal.append(-temperature * (1 + 1e-7) * (conditions.leaving @ point.flows))
        self.rows = sparse.vstack([*both, slopes[shared]], format="csr")
        self.columns = sparse.vstack([*both, paying[shared]], format="csr")
        matrix = self.rows @ (self.columns * self.give).T
        matrix += sparse.diags_array(
            np.concatenate([*diagonal, np.ones(len(shared))]) + 1e-15 * matrix.diagonal()
        )
        self.factors = splu(
            sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
        )

    def step(self, on_moves: Floats, at_gates: Floats, spare: Floats | float) -> Point:
        """The step that removes the errors, and changes the products by so much."""
        point, errors = self.point, self.errors
        n_nodes, n_gates = len(point.values), len(point.prices)
        pull = on_moves / point.flows - errors.regrets
        right = self.rows @ (self.give * pull)
        right[:n_nodes] -= errors.nodes
        right[n_nodes : n_nodes + n_gates] += errors.gates - spare + at_gates / point.prices
        changes = self.factors.solve(right)
        flows = self.give * (pull - changes @ self.columns)
        prices = changes[n_nodes : n_nodes + n_gates]
        return Point(
            flows,
            (on_moves - point.regrets * flows) / point.flows,
            (at_gates - point.unused * prices) / point.prices,
            prices,
            changes[:n_nodes],
        )
