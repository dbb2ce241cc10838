"""Route flows of greatest entropy under linear constraints.

    maximise −Σ x log x   such that each cohort's flows x add up to its people,
                          and x @ counted meets the targets.

Within a cohort the answer is in proportion to exp(−counted @ λ). The multipliers λ minimise the
convex dual Σ people × log Σ exp(−counted @ λ) + targets @ λ, which is done by Newton's method.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from equilibrium.arrays import Flags, Floats, Ints

MOST_ITERATIONS = 200
DAMPING = 0.3
"""A multiplier moves by about 1 / DAMPING at most, where its constraint hardly responds to it."""
LARGEST_DENSE = 400


class Constraints(NamedTuple):
    """Linear constraints on route flows.

    `flows @ counted` must be within `allowed` of `targets`. Where `is_cap` is true, it may also be
    any lower.
    """

    counted: sparse.csr_array
    targets: Floats
    allowed: Floats
    is_cap: Flags

    def take(self, which: Ints | Flags) -> Constraints:
        """Return some of the constraints."""
        counted, targets, allowed, is_cap = self
        return Constraints(counted[:, which], targets[which], allowed[which], is_cap[which])


def max_entropy_flows(cohort: Ints, people: Floats, constraints: Constraints) -> Floats | None:
    """Return the flows of greatest entropy that place `people`, or None if they are not found.

    Routes come in the order of their `cohort`, and each cohort has at least one.
    """
    first, counted = np.searchsorted(cohort, np.arange(len(people))), constraints.counted
    # Against its cohort's first route, a route differs in few places, however long it is.
    differences = counted - counted[first[cohort]]
    differences.eliminate_zeros()
    targets = constraints.targets - people @ counted[first]
    constraints = constraints._replace(counted=differences, targets=targets)
    return _EntropyDual(cohort, first, people, constraints.take(_distinct(constraints))).solve()


def _distinct(constraints: Constraints) -> Ints:
    """Return one of each set of equal constraints, such as those of the links of a segment."""
    counted = constraints.counted
    marks = np.abs(np.random.default_rng(0).uniform(1, 2, counted.shape[0]) @ counted)
    touched = np.bincount(counted.indices, minlength=counted.shape[1]) > 0
    held = np.flatnonzero(touched & ~constraints.is_cap)
    held = held[np.argsort(constraints.allowed[held], kind="stable")]
    held = held[np.unique(marks[held], return_index=True)[1]]
    return np.union1d(held, np.flatnonzero(touched & constraints.is_cap))


class _EntropyDual:
    """The dual problem, whose variables are the multipliers of the constraints."""

    def __init__(self, cohort: Ints, first: Ints, people: Floats, constraints: Constraints) -> None:
        self.cohort, self.first, self.people = cohort, first, people
        self.counted, self.targets, self.allowed, self.is_cap = constraints

    def solve(self) -> Floats | None:
        """Take damped Newton steps until the constraints hold, and return the flows."""
        multipliers, scores = np.zeros(len(self.targets)), np.zeros(len(self.cohort))
        found = None
        for _ in range(MOST_ITERATIONS):
            log_shares = scores - self._log_sums(scores)[self.cohort]
            flows = self.people[self.cohort] * np.exp(log_shares)
            excess = flows @ self.counted - self.targets
            binds = ~self.is_cap | (multipliers > 0) | (excess > 0)
            is_met = (np.abs(excess) <= self.allowed)[binds].all()
            if found is not None:
                return flows if is_met else found
            if is_met:
                found = flows  # One more step settles the last digits, which steep costs need.
            direction = np.zeros(len(excess))
            direction[binds] = self._newton(flows, binds, excess[binds])
            step = self._descent(multipliers, direction, log_shares, excess)
            multipliers, scores = multipliers + step, log_shares - self.counted @ step
        return found

    def _log_sums(self, scores: Floats) -> Floats:
        top = np.maximum.reduceat(scores, self.first)
        return top + np.log(np.add.reduceat(np.exp(scores - top[self.cohort]), self.first))

    def _newton(self, flows: Floats, binds: Flags, excess: Floats) -> Floats:
        """Return the Newton direction for the multipliers of the constraints that bind."""
        counted = self.counted if binds.all() else self.counted[:, binds]
        start = np.append(self.first, len(flows))
        weights = flows / np.sqrt(self.people)[self.cohort]
        pooled = sparse.csr_array((weights, np.arange(len(flows)), start)) @ counted
        spread = counted.T @ (counted * flows[:, None]) - pooled.T @ pooled
        # Constraints repeat each other, so without the damping this would be singular.
        damping = DAMPING * np.abs(excess) + 10 * self.allowed[binds]
        if len(excess) <= LARGEST_DENSE:
            return np.linalg.solve(spread.toarray() + np.diag(damping), excess)
        from scipy.sparse.linalg import splu

        matrix = sparse.csc_array(spread + sparse.diags_array(damping))
        return splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve(excess)

    def _descent(
        self, multipliers: Floats, direction: Floats, log_shares: Floats, excess: Floats
    ) -> Floats:
        """Halve `direction` until it lowers the objective. Caps' multipliers stay at 0 or more."""
        shares = np.exp(log_shares)
        for length in 0.5 ** np.arange(40):
            step = np.maximum(length * direction, np.where(self.is_cap, -multipliers, -np.inf))
            change = -(self.counted @ step)
            change -= np.add.reduceat(shares * change, self.first)[self.cohort]
            # This is the rise above the tangent, in a form that keeps its digits when small.
            if np.abs(change).max() < 1:
                curved = np.log1p(np.add.reduceat(shares * (np.expm1(change) - change), self.first))
            else:
                curved = self._log_sums(log_shares + change)
            if self.people @ curved <= 0.9 * (excess @ step):
                break
        return step
