"""A proximal Newton method: implicit steps along the flow of people toward better payoffs.

A step linearises costs, with all their cross effects, and finds the flows and prices that are each
other's answer under them (`responses`). Proximal steps converge on every monotone problem,
symmetric or not. The stride grows while steps succeed, and then this is Newton's method.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from equilibrium.arrays import Flags, Floats
from equilibrium.errors import ScenarioError
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.solvers.steps import (
    Urgency,
    find_swaps,
    gate_stiffness,
    residual,
    response,
    update_urgency,
)

STRIDES = (1e-8, 1e8)
MOST_INNER_STEPS = 15
LARGEST_DENSE = 300
# Past both of these, a logit system is quicker to iterate on than to factor.
MANY_ELEMENTS, MANY_ROUTES = 1_500, 10_000


class Newton:
    def __init__(self, n_gates: int) -> None:
        self.stride = 100.0
        self.urgency = Urgency.none(n_gates)
        self.undefined: ScenarioError | None = None
        """Set where a cost without a finite value made the last step shorter than it would be."""

    def step(self, pattern: RouteFlows) -> RouteFlows:
        before, self.undefined = residual(pattern, pattern.least_known), None
        excess = pattern.gate_loads - pattern.network.gates.limit
        update_urgency(self.urgency, excess, pattern.prices, pattern.lowest_prices, 10.0)
        while self.stride >= STRIDES[0]:
            model = _LinearModel(pattern, self.stride, self.urgency.factor)
            state, solved = model.solve()
            trial = replace(pattern, flows=state.flows, prices=state.prices)
            try:
                # The gap's divisor grows with the costs, which must not excuse a wild step.
                swollen = max(trial.travel_cost / pattern.travel_cost, 1.0)
                ratio = swollen * residual(trial, trial.least_known) / (before or 1.0)
            except ScenarioError as error:
                self.undefined = error
            else:
                if ratio < 0.5 or (solved and (ratio < 1 or model.foresaw(trial))):
                    self.stride = min(self.stride * (10.0 if solved else 1.0), STRIDES[1])
                    return trial
            self.stride /= 8
        self.stride = 1.0
        return pattern


class _State(NamedTuple):
    """A guess at the change in each term's load and at each gate's excess, and what follows."""

    guess: Floats
    prices: Floats
    binds: Flags
    flows: Floats
    weights: Floats
    mismatch: Floats  # the guess, less what these flows really make of it


class _LinearModel:
    def __init__(self, pattern: RouteFlows, stride: float, urgency: Floats) -> None:
        network = pattern.network
        self.pattern, self.n_terms, self.n_elements = pattern, network.n_terms, network.n_elements
        self.n_cohorts = len(network.cohorts.people)
        self.respond = response(pattern, stride)
        self.slopes = network.jacobian(pattern.volumes) @ network.spread
        swaps = find_swaps(pattern.routes, pattern.flows, self.n_cohorts, self.n_elements)
        self.stiffness = stride * urgency * gate_stiffness(pattern, swaps)
        self.lowest = pattern.lowest_prices
        self.excess = pattern.gate_loads - network.gates.limit

    def solve(self) -> tuple[_State, bool]:
        """Semismooth Newton steps on the mismatch, and whether they removed it."""
        state = self.state(np.zeros(self.n_elements))
        noise = 1e-15 * self.pattern.network.cohorts.people.max()
        for _ in range(MOST_INNER_STEPS):
            try:
                state = self.search_along(state, self.direction(state))
            except (np.linalg.LinAlgError, RuntimeError):  # singular: only where not monotone
                break
            moved = np.abs(state.flows - self.pattern.flows).max()
            if np.abs(state.mismatch).max() <= 1e-6 * moved + noise:
                return state, True
        return state, False

    def state(self, guess: Floats) -> _State:
        pattern, gates = self.pattern, slice(self.n_terms, None)
        prices = np.maximum(pattern.prices + self.stiffness * guess[gates], self.lowest)
        guess[gates] = np.where(
            prices > self.lowest, guess[gates], -pattern.prices / self.stiffness
        )
        change = np.append(self.slopes @ guess, prices - pattern.prices)
        flows, weights = self.respond(pattern.routes.sums(change))
        mismatch = guess - pattern.routes.loads(flows - pattern.flows, self.n_elements)
        mismatch[gates] -= self.excess
        binds = (prices > self.lowest) | (mismatch[gates] < 0)
        mismatch[gates] *= binds
        return _State(guess, prices, binds, flows, weights, mismatch)

    def all_slopes(self, state: _State) -> sparse.csr_array:
        """Elements by elements: the slopes of costs, and of the prices of gates that bind."""
        gates = np.arange(self.n_terms, self.n_elements)
        start = np.append(self.slopes.indptr, self.slopes.nnz + 1 + np.arange(len(gates)))
        rates = np.append(self.slopes.data, self.stiffness * state.binds)
        entries = rates, np.append(self.slopes.indices, gates), start
        return sparse.csr_array(entries, shape=(self.n_elements, self.n_elements))

    def direction(self, state: _State) -> Floats:
        """Solve (I + S K) step = −mismatch: K is costs by loads, and −S is loads by costs."""
        is_full = self.n_elements > MANY_ELEMENTS and self.pattern.routes.size > MANY_ROUTES
        if self.pattern.temperature and is_full:
            return self.direction_by_iteration(state)
        used = state.weights > 0
        routes, weights = self.pattern.routes.take(used), state.weights[used]
        swaps = find_swaps(routes, weights, self.n_cohorts, self.n_elements)
        step, touched = -state.mismatch, np.unique(swaps.elements)
        if not len(touched):
            return step
        changes = swaps.matrix(self.n_elements)[:, touched]
        cohort, own = routes.cohort[swaps.route], weights[swaps.route]
        share = own / np.sqrt(np.bincount(routes.cohort, weights))[cohort]
        pool = sparse.csr_array((share, (cohort, np.arange(len(own)))), (self.n_cohorts, len(own)))
        pooled = pool @ changes
        sensitivity = changes.T @ (changes * own[:, None]) - pooled.T @ pooled
        slopes = self.all_slopes(state)[touched]
        step[touched] = 0.0
        right = -state.mismatch[touched] - sensitivity @ (slopes @ step)
        matrix = sensitivity @ slopes[:, touched]
        if len(touched) <= LARGEST_DENSE:
            step[touched] = np.linalg.solve(matrix.toarray() + np.eye(len(touched)), right)
        else:
            matrix = sparse.csc_array(matrix + sparse.eye_array(len(touched)))
            step[touched] = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01).solve(right)
        if not np.isfinite(step).all():
            raise np.linalg.LinAlgError
        return step

    def direction_by_iteration(self, state: _State) -> Floats:
        """Under logit every route is in use, so S is too full to be worth forming."""
        used = state.weights > 1e-12 * state.weights.max()
        routes, weights = self.pattern.routes.take(used), state.weights[used]
        slopes, cohort = self.all_slopes(state), routes.cohort
        shares = weights / np.bincount(cohort, weights)[cohort]
        diagonal = 1 + routes.loads(weights * (1 - shares), self.n_elements) * abs(
            slopes.diagonal()
        )

        def times(step: Floats) -> Floats:
            costs = routes.sums(slopes @ (step / diagonal))
            above_mean = costs - np.bincount(cohort, shares * costs)[cohort]
            return step / diagonal + routes.loads(weights * above_mean, self.n_elements)

        matrix = LinearOperator(slopes.shape, times, dtype=float)
        return gmres(matrix, -state.mismatch, rtol=1e-2, restart=100, maxiter=5)[0] / diagonal

    def search_along(self, state: _State, step: Floats) -> _State:
        """Go to about where the mismatch stops pulling: for symmetric costs, the dual's minimum."""
        step[self.n_terms :] *= state.binds
        cost_change, rise = self.slopes @ step, self.stiffness * step[self.n_terms :]

        def pull(at: _State) -> float:
            price_change = np.where((at.prices > self.lowest) | (rise > 0), rise, 0.0)
            return -float(np.append(cost_change, price_change) @ at.mismatch)

        start, near, far = pull(state), 0.0, 1.0
        trial = self.state(state.guess + step)
        if start <= 0 or pull(trial) >= -0.1 * start:
            return trial
        for _ in range(40):
            length = (near + far) / 2 if near else far / 4
            trial = self.state(state.guess + length * step)
            if abs(pull(trial)) <= 0.3 * start or far - length < 1e-3 * length:
                break
            near, far = (length, far) if pull(trial) > 0 else (near, length)
        return trial

    def foresaw(self, trial: RouteFlows) -> bool:
        """Whether true costs would have given much the same step: then it is sound, gap or no."""
        true_flows = self.respond(trial.net_costs - self.pattern.net_costs)[0]
        moved = np.abs(trial.flows - self.pattern.flows).sum()
        noise = 1e-13 * trial.flows.sum()
        return bool(np.abs(true_flows - trial.flows).sum() <= 0.5 * moved + noise)
