"""The linear system of a Newton step, with the changes of flows eliminated.

What is left to solve for is the change of each node's value, each gate's price and each volume that
a cost reads; under logit, also that of the log of each node's people.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from equilibrium.arrays import Floats, Ints
from equilibrium.solvers.calendar.conditions import Conditions, Errors, Point

DAMPINGS = (1e-8, 1e-6, 1e-4)
"""A slope for every move, in the usual units: where flows are not unique, nothing else has one.

The next is taken once rounding spoils a step, as it may where gates leave people little choice.
"""
LOGIT_MARGIN = 1e-7
"""Keeps the pivot of a node's people from zero, so that any order of elimination will do."""
GATE_MARGIN = 1e-13
"""Keeps a gate's pivot above rounding, where people who are already on their way fill it."""


class NewtonSystem:
    """`rows` say what a change of flows does to each unknown, and `columns` the reverse."""

    def __init__(self, conditions: Conditions, cautious: bool) -> None:
        self.cautious = cautious
        self.conditions, loading = conditions, conditions.loading
        self.read = np.intersect1d(conditions.network.costs.read, loading.nonzero()[0])
        self.mutual = [-conditions.balance, conditions.crossing]
        if conditions.temperature:
            self.mutual.append(-conditions.temperature * conditions.leaving)
        self.rows = sparse.vstack([*self.mutual, loading[self.read]], format="csr")
        self.order: Ints | None = None
        self.dampings = list(DAMPINGS)

    def bold_step(self, point: Point, errors: Errors) -> Point:
        """Set up the system at a point, and aim for products of zero."""
        conditions = self.conditions
        allowed = (
            0.1 * conditions.loss(point, errors) / conditions.stake + 1e-14 * point.flows.sum()
        )
        while self.dampings:
            with suppress(RuntimeError, FloatingPointError):  # singular
                self._linearise(point, errors)
                step = self.step(-point.products, 0.0)
                astray = np.abs(conditions.balance @ step.flows + errors.nodes).sum()
                if astray <= allowed or len(self.dampings) == 1:
                    return step
            del self.dampings[0]
        raise ArithmeticError

    def _linearise(self, point: Point, errors: Errors) -> None:
        conditions, temperature = self.conditions, self.conditions.temperature
        self.point, self.errors = point, errors
        damping = self.dampings[0] * conditions.stake / conditions.crowd
        self.give = 1 / ((point.regrets + temperature) / point.flows + damping)
        slopes = conditions.network.jacobian(errors.volumes)[conditions.term][:, self.read]
        self.falling = slopes.minimum(0) * self.cautious
        slopes -= self.falling
        self.columns = sparse.vstack([*self.mutual, slopes.T], format="csr").T.tocsr()
        margin = GATE_MARGIN * (conditions.crossing @ self.give)
        diagonal = [np.zeros(len(point.values)), point.unused / point.prices + margin]
        if temperature:
            diagonal.append(-temperature * (1 + LOGIT_MARGIN) * (conditions.leaving @ point.flows))
        matrix = (self.rows * self.give) @ self.columns
        matrix += sparse.diags_array(np.concatenate([*diagonal, np.ones(len(self.read))]))
        # Finding an order is a third of the work, and the first serves for all later steps.
        self.ordered = slice(None) if self.order is None else self.order
        if self.order is None:
            self.factors = _factorise(matrix, "MMD_AT_PLUS_A")
            self.order = np.argsort(self.factors.perm_c)
        else:
            self.factors = _factorise(matrix[self.order][:, self.order], "NATURAL")

    def step(self, change: Floats, spare: Floats | float) -> Point:
        """The step that removes the errors, but for `spare` places, and changes the products."""
        point, errors = self.point, self.errors
        on_moves, at_gates = np.split(change, [len(point.flows)])
        nodes = slice(len(point.values))
        gates = slice(nodes.stop, nodes.stop + len(point.prices))
        pull = on_moves / point.flows - errors.regrets
        unknowns = self.rows @ (self.give * pull)
        unknowns[nodes] -= errors.nodes
        unknowns[gates] += errors.gates - spare + at_gates / point.prices
        unknowns[self.ordered] = self.factors.solve(unknowns[self.ordered])
        flows = self.give * (pull - self.columns @ unknowns)
        regrets = (on_moves - point.regrets * flows) / point.flows
        unused = (at_gates - point.unused * unknowns[gates]) / point.prices
        return Point(flows, regrets, unused, unknowns[gates], unknowns[nodes])

    def left_out(self, step: Point) -> Floats:
        """The change of each move's cost that a cautious step takes no account of."""
        return self.falling @ (self.conditions.loading @ step.flows)[self.read]


def _factorise(matrix: sparse.csr_array, order: str) -> SuperLU:
    """Without pivoting, which monotone costs do not need."""
    return splu(matrix.tocsc(), order, 0.0, relax=1, panel_size=8, options={"SymmetricMode": True})
