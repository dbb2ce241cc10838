"""A proximal Newton method for the equilibrium on a fixed set of routes.

With F the routes' net costs, a step from the flows x solves the variational inequality of

    F(x) + F′(x)(x⁺ − x) + W(x⁺ − x) / stride

for the new flows x⁺, where W is a diagonal of the routes' own slopes. Gates enter F through an
augmented Lagrangian. Proximal steps converge on every monotone problem, symmetric or not. The
stride grows while steps succeed, so the last term fades and this becomes Newton's method.

`Newton` chooses the stride. `_LinearModel` solves one step by semismooth Newton iterations on the
loads of elements, and `_proximal_response` gives the flows that go with those loads.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from equilibrium.arrays import Flags, Floats
from equilibrium.errors import ScenarioError
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.solvers.steps import (
    PriceBoost,
    find_swaps,
    gate_stiffness,
    least_slopes,
    own_slopes,
    residual,
    softmax_flows,
    update_boost,
)

STRIDES = (1e-8, 1e8)
"""The least and the greatest stride."""
MOST_INNER_STEPS = 15
LARGEST_DENSE = 300
"""A linear system with up to this many unknowns is solved as a dense matrix."""
# Past both of these, a logit system is quicker to iterate on than to factor.
MANY_ELEMENTS, MANY_ROUTES = 1_500, 10_000


class Newton:
    """The method's state between steps: its stride, and the boost on each gate's price."""

    def __init__(self, n_gates: int) -> None:
        self.stride = 100.0
        self.boost = PriceBoost.none(n_gates)
        self.undefined: ScenarioError | None = None
        """The error of a cost with no finite value, if one shortened the last step."""

    def step(self, current: RouteFlows) -> RouteFlows:
        """Return the next flows and prices, or `current` if no stride gives a sound step."""
        before, self.undefined = residual(current, current.least_known), None
        excess = current.gate_loads - current.network.gates.limit
        update_boost(self.boost, excess, current.prices, current.lowest_prices, 10.0)
        while self.stride >= STRIDES[0]:
            model = _LinearModel(current, self.stride, self.boost.factor)
            state, solved = model.solve()
            trial = replace(current, flows=state.flows, prices=state.prices)
            try:
                # The gap's divisor grows with the costs, which must not excuse a wild step.
                cost_growth = max(trial.travel_cost / current.travel_cost, 1.0)
                ratio = cost_growth * residual(trial, trial.least_known) / (before or 1.0)
            except ScenarioError as error:
                self.undefined = error
            else:
                if ratio < 0.5 or (solved and (ratio < 1 or model.predicts(trial))):
                    self.stride = min(self.stride * (10.0 if solved else 1.0), STRIDES[1])
                    return trial
            self.stride /= 8
        self.stride = 1.0
        return current


class _InnerIterate(NamedTuple):
    """A guess at each term's change of load and each gate's excess, and what follows from it."""

    guess: Floats
    prices: Floats
    binds: Flags
    flows: Floats
    weights: Floats
    mismatch: Floats  # The guess, less the loads and excess that these flows really give.


class _LinearModel:
    """The subproblem of one step, in which costs are linear in the loads."""

    def __init__(self, current: RouteFlows, stride: float, boost: Floats) -> None:
        network = current.network
        self.route_flows, self.n_terms, self.n_elements = (
            current,
            network.n_terms,
            network.n_elements,
        )
        self.n_cohorts = len(network.cohorts.people)
        self.respond = _proximal_response(current, stride)
        self.slopes = network.jacobian(current.volumes) @ network.spread
        swaps = find_swaps(current.routes, current.flows, self.n_cohorts, self.n_elements)
        self.stiffness = stride * boost * gate_stiffness(current, swaps)
        self.lowest = current.lowest_prices
        self.excess = current.gate_loads - network.gates.limit

    def solve(self) -> tuple[_InnerIterate, bool]:
        """Take semismooth Newton steps on the mismatch, and say whether they removed it."""
        state = self.state(np.zeros(self.n_elements))
        noise = 1e-15 * self.route_flows.network.cohorts.people.max()
        for _ in range(MOST_INNER_STEPS):
            try:
                state = self.line_search(state, self.direction(state))
            except (np.linalg.LinAlgError, RuntimeError):  # It is singular, so not monotone.
                break
            moved = np.abs(state.flows - self.route_flows.flows).max()
            if np.abs(state.mismatch).max() <= 1e-6 * moved + noise:
                return state, True
        return state, False

    def state(self, guess: Floats) -> _InnerIterate:
        """Return the prices, flows and mismatch at `guess`, clipping it at unpriced gates."""
        current, gates = self.route_flows, slice(self.n_terms, None)
        prices = np.maximum(current.prices + self.stiffness * guess[gates], self.lowest)
        guess[gates] = np.where(
            prices > self.lowest, guess[gates], -current.prices / self.stiffness
        )
        change = np.append(self.slopes @ guess, prices - current.prices)
        flows, weights = self.respond(current.routes.sums(change))
        mismatch = guess - current.routes.loads(flows - current.flows, self.n_elements)
        mismatch[gates] -= self.excess
        binds = (prices > self.lowest) | (mismatch[gates] < 0)
        mismatch[gates] *= binds
        return _InnerIterate(guess, prices, binds, flows, weights, mismatch)

    def all_slopes(self, state: _InnerIterate) -> sparse.csr_array:
        """Return K, elements by elements: the slopes of costs, and of binding gates' prices."""
        gates = np.arange(self.n_terms, self.n_elements)
        start = np.append(self.slopes.indptr, self.slopes.nnz + 1 + np.arange(len(gates)))
        rates = np.append(self.slopes.data, self.stiffness * state.binds)
        entries = rates, np.append(self.slopes.indices, gates), start
        return sparse.csr_array(entries, shape=(self.n_elements, self.n_elements))

    def direction(self, state: _InnerIterate) -> Floats:
        """Solve (I + S K) step = −mismatch, where K = ∂costs/∂loads and S = −∂loads/∂costs."""
        is_full = self.n_elements > MANY_ELEMENTS and self.route_flows.routes.size > MANY_ROUTES
        if self.route_flows.temperature and is_full:
            return self.direction_by_iteration(state)
        used = state.weights > 0
        routes, weights = self.route_flows.routes.take(used), state.weights[used]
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

    def direction_by_iteration(self, state: _InnerIterate) -> Floats:
        """Solve the same system by GMRES, since under logit S is too full to be worth forming."""
        used = state.weights > 1e-12 * state.weights.max()
        routes, weights = self.route_flows.routes.take(used), state.weights[used]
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

    def line_search(self, state: _InnerIterate, step: Floats) -> _InnerIterate:
        """Bisect along `step` to about where the mismatch is orthogonal to the change in costs.

        For symmetric costs, that is the minimum of the dual function along the step.
        """
        step[self.n_terms :] *= state.binds
        cost_change, rise = self.slopes @ step, self.stiffness * step[self.n_terms :]

        def descent_rate(at: _InnerIterate) -> float:
            price_change = np.where((at.prices > self.lowest) | (rise > 0), rise, 0.0)
            return -float(np.append(cost_change, price_change) @ at.mismatch)

        start, near, far = descent_rate(state), 0.0, 1.0
        trial = self.state(state.guess + step)
        if start <= 0 or descent_rate(trial) >= -0.1 * start:
            return trial
        for _ in range(40):
            length = (near + far) / 2 if near else far / 4
            trial = self.state(state.guess + length * step)
            if abs(descent_rate(trial)) <= 0.3 * start or far - length < 1e-3 * length:
                break
            near, far = (length, far) if descent_rate(trial) > 0 else (near, length)
        return trial

    def predicts(self, trial: RouteFlows) -> bool:
        """Return whether true costs give much the same step, which is then sound at any gap."""
        true_flows = self.respond(trial.net_costs - self.route_flows.net_costs)[0]
        moved = np.abs(trial.flows - self.route_flows.flows).sum()
        noise = 1e-13 * trial.flows.sum()
        return bool(np.abs(true_flows - trial.flows).sum() <= 0.5 * moved + noise)


_Response = Callable[[Floats], tuple[Floats, Floats]]
"""A function from a change in route costs to the new flows, and weights w for their derivative.

Within a cohort, −∂flows/∂costs = diag(w) − w wᵀ / Σw.
"""


def _proximal_response(current: RouteFlows, stride: float) -> _Response:
    """Return how flows respond to a change in costs, when held back toward where they are now.

    As `stride` grows they are held more loosely, and tend to best response or to the logit shares.
    """
    cohort = current.routes.cohort
    slopes = current.routes.sums(own_slopes(current)) + least_slopes(current)[cohort]
    # Costs are taken from the cohort's best, or a long stride would magnify their rounding.
    regret = current.net_costs - current.least_known[cohort]
    if current.temperature:
        return _logit_response(current, current.temperature, regret, slopes, stride)
    return _projected_response(current, regret, stride / slopes)


def _projected_response(current: RouteFlows, regret: Floats, step_sizes: Floats) -> _Response:
    """Respond by a weighted projection onto each cohort's simplex, with Michelot's algorithm."""
    cohort, people = current.routes.cohort, current.network.cohorts.people

    def respond(change: Floats) -> tuple[Floats, Floats]:
        costs, weights = regret + change, step_sizes.copy()
        while True:
            used = weights > 0
            total = np.bincount(cohort, weights)
            above_mean = costs - (np.bincount(cohort, weights * costs) / total)[cohort]
            flows = np.where(used, current.flows - weights * above_mean, 0.0)
            flows += weights * ((people - np.bincount(cohort, flows)) / total)[cohort]
            if not (flows < 0).any():
                return flows, weights
            weights[flows < 0] = 0.0

    return respond


def _logit_response(
    current: RouteFlows, temperature: float, regret: Floats, slopes: Floats, stride: float
) -> _Response:
    """Respond with logit shares, blended in their logarithms with the present shares."""
    cohort, people = current.routes.cohort, current.network.cohorts.people
    # A good route that is all but empty would take for ever to fill by factors: give it a start.
    logit_flows = softmax_flows(current.network, current.routes, -regret / temperature)
    lead = temperature * np.log(logit_flows / current.flows)
    flows = np.maximum(current.flows, 0.1 * np.minimum(logit_flows, lead / slopes))
    shares = flows / people[cohort]
    proximal_weight = np.bincount(cohort, flows * np.abs(1 - shares) * slopes)[cohort] / stride
    present = proximal_weight * np.log(shares) - regret

    def respond(change: Floats) -> tuple[Floats, Floats]:
        flows = softmax_flows(
            current.network, current.routes, (present - change) / (temperature + proximal_weight)
        )
        return flows, flows / (temperature + proximal_weight)

    return respond
