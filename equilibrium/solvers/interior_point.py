"""A primal-dual interior-point method for the equilibrium of a calendar.

The problem
-----------
With a calendar, people flow through a directed graph. A node is a place in a period, and an arc,
called a move, is a link to travel or a stay of one period. Every path leads to one last node. An
equilibrium is a solution (x, s, w, p, y) of the complementarity problem

    c(x) + Gᵀp − Aᵀy = s        s is what a move costs beyond the best way on from its node
                  Ax = b        all who start at a node or come to it go on from it
              Gx + w = u        every gate keeps its limit
    x∘s = 0,  w∘p = 0           only best moves are used, and only full gates have a price
    x, s, w, p ≥ 0

where ∘ multiplies element by element, and

    x   the flow on each move                   A   nodes by moves: +1 if it leaves, −1 if it enters
    s   the reduced cost of each move           b   the people who start at each node
    w   the unused places at each gate          G   gates by moves: 1 if the gate counts the move
    p   the price of each gate                  u   the limit of each gate
    y   the least cost from each node onward    c   the cost of each move; a stay's is −utility

Under logit choice at a temperature T, c also includes T log(the move's share of its node's flow).
Costs need not be the gradient of anything, so there is no objective to minimise.

The method
----------
Replace the zeros of x∘s and w∘p by a number μ > 0. The solutions for all μ form the central path,
which ends at an equilibrium as μ → 0. Mehrotra's (1992) predictor-corrector method follows it from
a start that is positive but need not satisfy the equations. Each iteration has four parts:

1. The predictor is the Newton direction toward μ = 0, also called the affine-scaling direction.
2. The centring parameter is σ = (μ_aff / μ)³, where μ is the mean of the products now and μ_aff
   their mean after the longest step along the predictor. A good predictor gives a small σ.
3. The corrector is the Newton direction toward products of σμ, with the second-order term that the
   predictor revealed. Gondzio's (1996) centrality correctors then try to lengthen its step.
4. A line search goes along that direction, and stops short of where x, s, w or p would reach zero.

All the directions of an iteration use one factorisation of a Schur complement: see `NewtonSystem`.

The number of iterations hardly grows with the calendar, whereas whole paths grow in both number
and length. Where flows are not unique, the method ends in the middle of the set of equilibria,
whatever the order of the scenario's rows.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from equilibrium.arrays import Floats, Ints
from equilibrium.calendar.moves import least_costs, on_some_plan, propagate, without_cycles
from equilibrium.calendar.traffic import Traffic
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.errors import ScenarioError
from equilibrium.solvers.solution import Settings

MOST_ITERATIONS = 1_000
PATIENCE, CAUTIOUS_PATIENCE = 12, 60
"""The method gives up after so many iterations in which no measure of error falls by 30%."""
FRACTION_TO_BOUNDARY = 0.995
"""A step goes at most this share of the way to where a positive variable would reach zero."""
MOST_CORRECTORS = 4
LONG_STEP = 0.9
"""A direction that allows a step longer than this needs no centrality corrector."""
FEW_MOVES = 20_000
"""Up to this many moves, a few iterations past the tolerance cost little."""
REGULARISATIONS = (1e-8, 1e-6, 1e-4)
"""The values of ρ, in units of a typical cost for a typical flow.

ρ is a slope that is added to every move's cost in the Newton system, which would otherwise become
singular where flows are not unique. The next value is taken once rounding spoils a direction, as it
may where gates leave people little choice.
"""
LOGIT_MARGIN = 1e-7
"""This keeps the logit rows' pivots away from zero, so that any order of elimination will do."""
GATE_MARGIN = 1e-13
"""This keeps a gate's pivot above rounding, where people who are already on their way fill it."""


class Iterate(NamedTuple):
    """The variables of the problem, or a direction in which to change them."""

    x: Floats  # The flow on each move.
    s: Floats  # The reduced cost of each move.
    w: Floats  # The unused places at each gate.
    p: Floats  # The price of each gate.
    y: Floats  # The least cost from each node onward. Only this may be negative.

    def moved(self, direction: Iterate, alpha: float) -> Iterate:
        """Return the point after a step of length `alpha` along `direction`."""
        return Iterate(*(now + alpha * change for now, change in zip(self, direction, strict=True)))

    @property
    def products(self) -> Floats:
        """The complementarity products: x∘s, followed by w∘p."""
        return np.append(self.x * self.s, self.w * self.p)


class Residuals(NamedTuple):
    """How far a point is from satisfying the three equations."""

    dual: Floats  # c(x) + Gᵀp − Aᵀy − s
    nodes: Floats  # Ax − b
    gates: Floats  # Gx + w − u
    volumes: Floats  # The head counts at which c was evaluated, kept for its Jacobian.


def follow_central_path(
    network: Unrolled, settings: Settings, cautious: bool = False
) -> tuple[Traffic, int]:
    """Find the equilibrium of one stretch: the periods to come, as people now expect them.

    Every point is rounded to flows and prices that people could follow, and the best of those is
    kept. They are judged by their `shortfall`: the relative gap, which is the payoff lost by not
    taking best paths as a share of all travel costs, plus any excess over a gate's limit.

    Parameters
    ----------
    network : Unrolled
        The graph of moves, with its costs, gates and people.
    settings : Settings
        The tolerance on the gap, the temperature and the limit on iterations.
    cautious : bool, default False
        Whether to leave the negative slopes of costs out of the Newton system. The method then
        converges only linearly, but toward a stable equilibrium, where full Newton steps may head
        for none.

    Returns
    -------
    traffic : Traffic
        The best flows and prices that were found. They may fall short of the tolerance.
    iterations : int
        The number of iterations taken.
    """
    problem = ComplementarityProblem(network, settings.temperature)
    point, residuals = problem.starting_point()
    system, best = NewtonSystem(problem, cautious), problem.traffic(point)
    goes_past_tol = settings.polish and len(point.x) <= FEW_MOVES
    merit_tol = settings.tol * (1e-4 if goes_past_tol else 1)
    patience = CAUTIOUS_PATIENCE if cautious else PATIENCE
    lowest_errors, stalled, iterations = np.full(3, np.inf), 0, 0
    while iterations < (settings.max_iterations or MOST_ITERATIONS):
        merit, meets_tol = problem.merit(point, residuals), best.meets(settings.tol)
        errors = np.array([merit, best.shortfall(), np.abs(residuals.nodes).sum()])
        fell = errors < 0.7 * lowest_errors
        lowest_errors[fell] = errors[fell]
        stalled = 0 if fell.any() else stalled + 1
        # If δ people take a move that ties but should be empty, each loses in proportion to δ. The
        # gap is then only the square of the error in flows, so the merit must agree.
        converged = meets_tol and merit <= merit_tol * best.travel_cost
        if converged or stalled >= (2 if meets_tol else patience):
            break
        if not meets_tol and point.products.sum() < 1e-3 * point.p @ np.abs(residuals.gates):
            # The gates lag far behind the products, as they do where `GATE_MARGIN` outweighs their
            # pivots. A larger ρ makes that margin smaller.
            system.regularisations = system.regularisations[1:] or system.regularisations
        try:
            with np.errstate(over="raise", divide="raise", invalid="raise"):
                direction = _predictor_corrector(system, point, residuals)
                point, residuals = _line_search(system, point, residuals, direction)
        except ArithmeticError:  # Rounding allows no more progress, or costs are not monotone.
            break
        iterations += 1
        traffic = problem.traffic(point)
        # For the same reason, a gap far below the tolerance no longer ranks points, and the later
        # one is preferred. The factor 0.01 is tuned.
        if traffic.shortfall() <= max(best.shortfall(), 0.01 * settings.tol):
            best = traffic
        settings.report(iterations, best.shortfall())
    return best, iterations


def _predictor_corrector(system: NewtonSystem, point: Iterate, residuals: Residuals) -> Iterate:
    """Return the direction of one iteration: parts 1 to 3 of the method."""
    products = point.products
    mu = products.mean()

    predictor = system.factorise_and_predict(point, residuals)
    alpha_aff = min(_step_to_boundary(point, predictor), 1.0)

    sigma = (point.moved(predictor, alpha_aff).products.sum() / products.sum()) ** 3
    if system.cautious:
        # The dual residual then falls slowly, and μ must not reach zero ahead of it. So the
        # products aim no lower than a tenth (a tuned share) of that residual, weighted by flow.
        sigma = min(max(sigma, 0.1 * point.x @ np.abs(residuals.dual) / products.sum()), 1.0)
    target = sigma * mu
    # The floor, also tuned, keeps a small σ from withdrawing the gates' extra places all at once.
    relaxation = system.problem.limit_relaxation(max(sigma, 0.1) * products.sum())

    # The predictor's products are Δx∘Δs and Δw∘Δp, the terms that linearising leaves out.
    change = target - products - alpha_aff * predictor.products
    direction = system.solve(change, relaxation)

    # A few products far from the target cut the step short. Each of Gondzio's correctors looks at
    # a longer step, and pulls the products there back to within a factor of ten of the target.
    for _ in range(MOST_CORRECTORS):
        if (alpha := _step_to_boundary(point, direction)) > LONG_STEP:
            break
        trial = point.moved(direction, min(1.5 * alpha + 0.2, 1.0)).products
        change = change + np.maximum(trial.clip(0.1 * target, 10 * target) - trial, -10 * target)
        corrected = system.solve(change, relaxation)
        if _step_to_boundary(point, corrected) < 1.01 * alpha:
            break
        direction = corrected
    return direction


def _line_search(
    system: NewtonSystem, point: Iterate, residuals: Residuals, direction: Iterate
) -> tuple[Iterate, Residuals]:
    """Return the next point and its residuals: part 4 of the method.

    The step is shortened until every cost has a value, and the costs are near what their slopes
    predicted. Raises `ArithmeticError` if no step is short enough.
    """
    problem = system.problem
    alpha = min(FRACTION_TO_BOUNDARY * _step_to_boundary(point, direction), 1.0)
    merit = problem.merit(point, residuals)
    rounding = 1e-14 * point.x @ np.abs(point.y[problem.tail])
    while alpha > 1e-9:
        trial = point.moved(direction, alpha)
        try:
            actual = problem.residuals(trial)
        except ScenarioError:  # A cost has no value at these flows.
            pass
        else:
            predicted = (1 - alpha) * residuals.dual + alpha * system.ignored_change(direction)
            model_error = trial.x @ np.abs(actual.dual - predicted)
            # A very short step is taken anyway, since a cost with a kink never fits its slope.
            if model_error <= 0.5 * alpha * merit + rounding or alpha < 1e-4:
                return trial, actual
        alpha *= 0.6
    raise ArithmeticError


def _step_to_boundary(point: Iterate, direction: Iterate) -> float:
    """Return the step length at which the first of x, s, w and p reaches zero: the ratio test."""
    positive = zip(point[:4], direction[:4], strict=True)
    return 1 / float(max((-change / now).max(initial=1e-9) for now, change in positive))


class NewtonSystem:
    """The linearised equations of the problem, reduced to their Schur complement.

    A direction removes the residuals r, and changes the products by given amounts t:

        (∂c/∂x) Δx + GᵀΔp − AᵀΔy − Δs = −r_dual         s∘Δx + x∘Δs = t_moves
                                  AΔx = −r_nodes        p∘Δw + w∘Δp = t_gates
                             GΔx + Δw = −r_gates

    The two equations on the right give Δs and Δw. Costs depend on x through a few volumes v = Vx,
    with the Jacobian J = ∂c/∂v, and under logit on the people n = Lx at each node. With the changes
    of those as further unknowns, z = (Δy, Δp, Δ log n, Δv), the block of Δx is diagonal:

        D⁻¹Δx + Cz = h      D = diag(1 / ((s + T) / x + ρ))     h = t_moves / x − r_dual
          RΔx − Ez = −g     C = [−Aᵀ, Gᵀ, −TLᵀ, J]              g = (−r_nodes,
                            R = [−A; G; −TL; V]                      r_gates + t_gates / p, 0, 0)
                            E = diag(0, w / p, −Tn, 1)

    Eliminating Δx leaves the Schur complement, which has no row for a move and so is far smaller:

        (RDC + E) z = RDh + g,      and then      Δx = D(h − Cz).

    Without a temperature, the blocks of n are absent. ρ is one of the `REGULARISATIONS`.

    The nested caps of a total would make G dense. So their rows are replaced by the differences
    B of successive rows, and z holds the changes of the crossing prices q, with p = Bᵀq. Then BG
    is sparse, and w / p in E becomes B diag(w / p) Bᵀ. The places that one cap leaves to the next
    act as a move does, and take ρ as it does.
    """

    def __init__(self, problem: ComplementarityProblem, cautious: bool) -> None:
        self.problem, self.cautious = problem, cautious
        # The volumes v are those that some cost reads and some move adds to.
        self.volumes = np.intersect1d(problem.network.costs.read, problem.loading.nonzero()[0])
        # These blocks of R are the same in Cᵀ.
        self.symmetric_blocks = [-problem.balance, problem.crossing]
        if problem.temperature:
            self.symmetric_blocks.append(-problem.temperature * problem.leaving)
        self.R = sparse.vstack(
            [*self.symmetric_blocks, problem.loading[self.volumes]], format="csr"
        )
        rows = sparse.eye_array(self.R.shape[0], len(problem.gates), k=-len(problem.nodes))
        self.B = sparse.csr_array(rows @ problem.differences)
        self.ordering: Ints | None = None
        self.regularisations = list(REGULARISATIONS)

    def factorise_and_predict(self, point: Iterate, residuals: Residuals) -> Iterate:
        """Factorise the system at `point`, and return the predictor.

        The predictor also tests the factors. If it misses AΔx = −r_nodes by much, they are made
        again with a larger ρ. Raises `ArithmeticError` if the system is singular for every ρ.
        """
        problem = self.problem
        allowed = 0.1 * problem.merit(point, residuals) / problem.cost_scale + 1e-14 * point.x.sum()
        while self.regularisations:
            with suppress(RuntimeError, FloatingPointError):  # The matrix is singular.
                self._factorise(point, residuals)
                predictor = self.solve(-point.products, 0.0)
                error = np.abs(problem.balance @ predictor.x + residuals.nodes).sum()
                if error <= allowed or len(self.regularisations) == 1:
                    return predictor
            del self.regularisations[0]
        raise ArithmeticError

    def _factorise(self, point: Iterate, residuals: Residuals) -> None:
        """Form RDC + E at `point`, and keep its LU factors for `solve`."""
        problem, temperature = self.problem, self.problem.temperature
        self.point, self.residuals = point, residuals
        rho = self.regularisations[0] * problem.cost_scale / problem.flow_scale
        self.D = 1 / ((point.s + temperature) / point.x + rho)
        J = problem.network.jacobian(residuals.volumes)[problem.term][:, self.volumes]
        self.ignored_slopes = J.minimum(0) * self.cautious
        J -= self.ignored_slopes
        self.C = sparse.vstack([*self.symmetric_blocks, J.T], format="csr").T.tocsr()
        self.W = point.w / (point.p + rho * point.w * problem.is_nested)
        E = [np.zeros(len(point.y)), GATE_MARGIN * (problem.crossing @ self.D)]
        if temperature:
            E.append(-temperature * (1 + LOGIT_MARGIN) * (problem.leaving @ point.x))
        E.append(np.ones(len(self.volumes)))
        schur = (self.R * self.D) @ self.C
        schur += sparse.diags_array(np.concatenate(E)) + (self.B * self.W) @ self.B.T
        # Finding a fill-reducing ordering is a third of the work, so the first one is reused.
        self.permutation = slice(None) if self.ordering is None else self.ordering
        if self.ordering is None:
            self.factors = _lu(schur, "MMD_AT_PLUS_A")
            self.ordering = np.argsort(self.factors.perm_c)
        else:
            self.factors = _lu(schur[self.ordering][:, self.ordering], "NATURAL")

    def solve(self, change: Floats, relaxation: Floats | float) -> Iterate:
        """Return the direction for t = `change`, with the limits u raised by `relaxation`."""
        (x, s, w, p, y), residuals = self.point, self.residuals
        t_moves, t_gates = np.split(change, [len(x)])
        nodes = slice(len(y))
        h = t_moves / x - residuals.dual
        rhs = self.R @ (self.D * h)
        rhs[nodes] -= residuals.nodes
        rhs += self.B @ (residuals.gates - relaxation + self.W * t_gates / w)
        z = np.empty_like(rhs)
        z[self.permutation] = self.factors.solve(rhs[self.permutation])
        dy, dp = z[nodes], z @ self.B
        dx = self.D * (h - self.C @ z)
        ds = (t_moves - s * dx) / x
        dw = self.W * (t_gates / w - dp)
        dp = np.where(self.problem.is_nested, (t_gates - p * dw) / w, dp)
        return Iterate(dx, ds, dw, dp, dy)

    def ignored_change(self, direction: Iterate) -> Floats:
        """Return the change in each move's cost that a cautious system leaves out of J."""
        return self.ignored_slopes @ (self.problem.loading @ direction.x)[self.volumes]


def _lu(matrix: sparse.csr_array, ordering: str) -> SuperLU:
    """Return LU factors without pivoting, which monotone costs do not need."""
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), ordering, 0.0, relax=1, panel_size=8, options=options)


class ComplementarityProblem:
    """The conditions of equilibrium: the problem's matrices, its residuals and a starting point.

    A gate with a limit of zero, a ban, leaves no interior. So the problem has only the open moves,
    which lie on some path that crosses no ban, and the nodes and gates that those meet.

    A *term* is one cost formula in one period. The *elements* are all the terms and then all the
    gates, and `moves.steps` lists each move's: its term, and the gates that count it. A *volume* is
    the head count on an element, or on one arc over all classes. `network.spread`, volumes by
    elements, says which volumes a person on an element adds to.

    Attributes
    ----------
    balance, crossing, limit
        A, BG and u. Of nested caps, `crossing` has only the first that counts a move.
    differences, is_nested
        B, and whether each gate is a cap that lies within a later one.
    leaving
        L, nodes by moves: 1 if the move leaves the node.
    loading
        Volumes by moves: 1 if the move adds to the volume. V holds the rows that some cost reads.
    is_open, nodes, gates
        Which of the network's moves, nodes and gates the problem has.
    tail, term
        For each open move, the row of the node that it leaves, and the number of its cost formula.
    flow_scale, cost_scale
        A typical flow and a typical reduced cost, which make thresholds free of the user's units.
    """

    def __init__(self, network: Unrolled, temperature: float | None) -> None:
        self.network, self.temperature, moves = network, temperature or 0.0, network.lean_moves
        limit, n_terms = network.gates.limit, network.n_terms
        self.nesting = network.caps.nesting
        self.is_open = network.search.move_costs(np.append(np.zeros(n_terms), limit == 0)) == 0
        self.is_open[self.is_open] = on_some_plan(
            moves.tail[self.is_open], moves.head[self.is_open], network.start, moves.end
        )
        self.moves = moves = moves.take(self.is_open)
        self.nodes, self.tail = np.unique(moves.tail, return_inverse=True)
        # The last node, where all paths end, has y = 0 and no equation, so its row is dropped.
        shape = len(self.nodes) + 1, len(moves.tail)
        self.leaving, entering = (
            sparse.csr_array((np.ones(shape[1]), (node, np.arange(shape[1]))), shape=shape)[:-1]
            for node in (self.tail, np.searchsorted(self.nodes, moves.head))
        )
        self.balance = self.leaving - entering
        elements = sparse.csr_array(moves.steps.incidence(network.n_elements).T)
        self.gates = np.flatnonzero(self.nesting.so_far(np.diff(elements.indptr)[n_terms:]))
        self.differences = self.nesting.differences()[self.gates][:, self.gates]
        self.is_nested = self.differences.sum(axis=0) == 0
        self.crossing, self.limit = elements[n_terms + self.gates], limit[self.gates]
        self.term, self.loading = network.move_terms[self.is_open], network.spread @ elements
        self.flow_scale = network.cohorts.people.sum() * network.n_periods / len(self.nodes)
        self.cost_scale = 1.0  # `starting_point` sets it.
        self.some_cannot_stay = bool((network.stay_term < 0).any())

    def starting_point(self) -> tuple[Iterate, Residuals]:
        """Return a positive point with products of like size, and its residuals."""
        x, costs = self._starting_flows()
        y = least_costs(self.moves, costs)[0]
        s = np.abs(costs + y[self.moves.head] - y[self.moves.tail])
        self.cost_scale = float(s.mean() + self.temperature) or float(np.abs(costs).mean()) or 1.0
        w = np.maximum(np.abs(self.limit - self._loads(x)), self.limit)
        mu = self.cost_scale * x.mean()
        point = Iterate(x, np.maximum(s, mu / x), w, mu / w, y[self.nodes])
        return point, self.residuals(point)

    def _starting_flows(self) -> tuple[Floats, Floats]:
        """Return flows in which most people stay and every move has a few, and their costs.

        A link has the weight `few / n_periods`, against 1 for a stay, and every move
        gets `few` typical flows more. If a cost has no value there, `few` shrinks, and at last the
        people themselves are left out (`share_placed` is 0). The values of `few` are tuned.
        """
        network, moves = self.network, self.moves
        is_link = network.costs.arc[self.term] < network.n_links
        for share_placed, few in ((1, 0.03), (1, 1e-3), (1, 1e-6), (0, 1e-3), (0, 1e-9)):
            shares = moves.shares(np.where(is_link, few / network.n_periods, 1.0))
            x = share_placed * propagate(moves, shares, network.supply) + few * self.flow_scale
            try:
                return x, network.element_costs(self.loading @ x, prices=np.empty(0))[self.term]
            except ScenarioError as error:
                undefined = error
        raise undefined

    def residuals(self, point: Iterate) -> Residuals:
        """Return the residuals at `point`. Raises `ScenarioError` where a cost has no value."""
        x, s, w, p, y = point
        volumes = self.loading @ x
        reduced_costs = self.network.element_costs(volumes, prices=np.empty(0))[self.term]
        reduced_costs += self.nesting.onward(self._by_cap(p))[self.gates] @ self.crossing
        reduced_costs -= y @ self.balance
        if self.temperature:
            reduced_costs += self.temperature * np.log(self.moves.shares(x))
        return Residuals(
            dual=reduced_costs - s,
            nodes=self.balance @ x - self.network.supply[self.nodes],
            gates=self._loads(x) + w - self.limit,
            volumes=volumes,
        )

    def _loads(self, x: Floats) -> Floats:
        """Return Gx."""
        return self.nesting.so_far(self._by_cap(self.crossing @ x))[self.gates]

    def _by_cap(self, values: Floats) -> Floats:
        """Return the `values` of the problem's gates among zeros for the network's other caps."""
        return np.bincount(self.gates, values, self.nesting.n_caps).astype(float, copy=False)

    def merit(self, point: Iterate, residuals: Residuals) -> float:
        """Return the products and residuals as one sum, in payoff. It is zero at an equilibrium."""
        infeasibility = np.abs(residuals.nodes).sum() + np.abs(residuals.gates).sum()
        dual_error = point.x @ np.abs(residuals.dual)
        return float(point.products.sum() + dual_error + self.cost_scale * infeasibility)

    def limit_relaxation(self, sum_of_products: float) -> Floats:
        """Return extra places for each gate, which shrink to zero with the products.

        People who cannot stay where they are may fill a gate exactly. Without extra places, no
        point would then have w > 0, and the gate's price would grow without bound.
        """
        typical = self.cost_scale * self.flow_scale * len(self.term)
        return self.limit * self.some_cannot_stay * min(sum_of_products / typical, 1.0)

    def traffic(self, point: Iterate) -> Traffic:
        """Round an interior point to flows and prices on the whole network.

        Of each complementary pair, the one that is smaller for its scale is taken to be zero.
        People are then sent through the graph in the shares that remain, so that Ax = b holds.
        """
        network, moves = self.network, self.moves
        weights = self._logit_flows(point) if self.temperature else self._used_flows(point)
        flows, prices = np.zeros(len(self.is_open)), np.zeros(len(network.gates.limit))
        flows[self.is_open] = propagate(moves, moves.shares(weights), network.supply)
        prices[self.gates] = point.p * (point.p * self.limit > point.w * self.cost_scale)
        return Traffic(network, flows, prices, self.temperature or None)

    def _logit_flows(self, point: Iterate) -> Floats:
        """Undo the factor exp(s / T) by which μ > 0 holds each flow above its logit share.

        The first equation says that T log(share) = s − (the rest of the move's reduced cost), so
        the share has a factor exp(s / T). Subtracting a node's least s leaves its shares as they
        are, and keeps its weights from all underflowing to zero.
        """
        least = np.minimum.reduceat(point.s, self.moves.first[self.nodes])
        return point.x * np.exp((least[self.tail] - point.s) / self.temperature)

    def _used_flows(self, point: Iterate) -> Floats:
        """Keep the flows that outweigh their reduced cost, and that lead on to the last node."""
        moves, is_used = self.moves, point.x * self.cost_scale > point.s * self.flow_scale
        # Links of no duration stay within a period, so they can form cycles.
        flows = without_cycles(moves, point.x * is_used)
        leads_on = np.isfinite(least_costs(moves, np.where(flows > 0, 0.0, np.inf))[0])
        flows *= leads_on[moves.head]
        # A node with no used move may still hold a sliver of a person, who takes its best move.
        # Only shares matter and its other moves have none, so any positive weight would do.
        best_move = least_costs(moves, point.s)[1]
        flows[best_move[self.nodes[~leads_on[self.nodes]]]] = 1.0
        return flows
