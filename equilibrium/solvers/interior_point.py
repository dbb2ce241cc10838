"""A primal-dual interior-point method on the flows of moves, for best response and logit alike.

At equilibrium each node has a value, the least cost from there on. A move's regret is its net cost
plus the value after it, less the value before; under logit, plus T log of its share of its node.
Flow × regret is zero on each move, as is price × unused places at each gate. The method holds these
products at a small number, which it takes to zero by Newton steps (Mehrotra, 1992).

Its steps hardly grow in number with the calendar, where plans grow in both number and length. And
where flows are not unique it ends in the middle of them, whatever the order of the rows.

The conditions of equilibrium on the moves that cross no ban, and a point's errors in them.

The linear system of a Newton step, with the changes of flows eliminated.

What is left to solve for is the change of each node's value, each gate's price and each volume that
a cost reads; under logit, also that of the log of each node's people.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from equilibrium.arrays import Floats, Ints
from equilibrium.calendar.moves import carry, least_costs, on_some_plan, without_circles
from equilibrium.calendar.traffic import Traffic
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.errors import ScenarioError
from equilibrium.solvers.solution import Settings

MOST_ITERATIONS = 1_000
PATIENCE, CAUTIOUS_PATIENCE = 12, 60
"""Steps without headway before giving up."""
TO_THE_EDGE = 0.995
CORRECTIONS = 4
ENOUGH = 0.9
"""A step that can go so much of the way needs no correction."""
SMALL = 20_000
"""Up to this many moves, a few steps past the tolerance cost little."""


def follow_central_path(
    network: Unrolled, settings: Settings, cautious: bool = False
) -> tuple[Traffic, int]:
    """The best traffic met, and the number of steps.

    `cautious` steps take no account of costs that fall with flow. They converge only linearly, but
    toward an equilibrium that is stable, where Newton's steps may head for none.
    """
    conditions = Conditions(network, settings.temperature)
    point, errors = conditions.start()
    system, best = NewtonSystem(conditions, cautious), conditions.traffic(point)
    is_small = settings.polish and len(point.flows) <= SMALL
    aim = settings.tol * (1e-4 if is_small else 1)
    patience = CAUTIOUS_PATIENCE if cautious else PATIENCE
    marks, waited, steps = np.full(3, np.inf), 0, 0
    while steps < (settings.max_iterations or MOST_ITERATIONS):
        loss, is_met = conditions.loss(point, errors), best.meets(settings.tol)
        measures = np.array([loss, best.shortfall(), np.abs(errors.nodes).sum()])
        fell = measures < 0.7 * marks
        marks[fell], waited = measures[fell], 0 if fell.any() else waited + 1
        # The gap can be as small as the square of the error in flows, so the loss must agree.
        is_done = is_met and loss <= aim * best.travel_cost
        if is_done or waited >= (2 if is_met else patience):
            break
        try:
            point, errors = _advance(system, point, errors)
        except ArithmeticError:  # rounding has the last word, or costs are not monotone
            break
        steps += 1
        traffic = conditions.traffic(point)
        if traffic.shortfall() <= max(best.shortfall(), 0.01 * settings.tol):
            best = traffic
        settings.report(steps, best.shortfall())
    return best, steps


def _direction(system: NewtonSystem, point: Point, errors: Errors) -> Point:
    """A step toward products of zero shows how far to aim, and what its linear model leaves out.

    Further solves cost little. They mend the few products that cut the step short (Gondzio, 1996).
    """
    conditions, products = system.conditions, point.products
    bold = system.bold_step(point, errors)
    reach = min(_room(point, bold), 1.0)
    kept = (point.after(bold, reach).products.sum() / products.sum()) ** 3
    if system.cautious:
        kept = min(max(kept, 0.1 * point.flows @ np.abs(errors.regrets) / products.sum()), 1.0)
    aim, spare = kept * products.mean(), conditions.spare(max(kept, 0.1) * products.sum())
    change = aim - products - reach * bold.products
    step = system.step(change, spare)
    for _ in range(CORRECTIONS):
        if (reach := _room(point, step)) > ENOUGH:
            break
        ahead = point.after(step, min(1.5 * reach + 0.2, 1.0)).products
        change = change + np.maximum(ahead.clip(0.1 * aim, 10 * aim) - ahead, -10 * aim)
        if _room(point, corrected := system.step(change, spare)) < 1.01 * reach:
            break
        step = corrected
    return step


@np.errstate(over="raise", divide="raise", invalid="raise")
def _advance(system: NewtonSystem, point: Point, errors: Errors) -> tuple[Point, Errors]:
    """As far as all stays positive and defined, and costs do much as their slopes foretold."""
    conditions, step = system.conditions, _direction(system, point, errors)
    length, loss = min(TO_THE_EDGE * _room(point, step), 1.0), conditions.loss(point, errors)
    rounding = 1e-14 * point.flows @ np.abs(point.values[conditions.tail])
    while length > 1e-9:
        trial = point.after(step, length)
        try:
            found = conditions.errors(trial)
        except ScenarioError:
            pass
        else:
            foreseen = (1 - length) * errors.regrets + length * system.left_out(step)
            unforeseen = trial.flows @ np.abs(found.regrets - foreseen)
            if unforeseen <= 0.5 * length * loss + rounding or length < 1e-4:
                return trial, found
        length *= 0.6
    raise ArithmeticError


def _room(point: Point, step: Point) -> float:
    """How far to go before something that must be positive is zero."""
    fastest = max((-b / a).max(initial=1e-9) for a, b in zip(point[:4], step[:4], strict=True))
    return 1 / float(fastest)


class Point(NamedTuple):
    """All but `values` stay positive. A step is a `Point` too."""

    flows: Floats
    regrets: Floats
    unused: Floats
    prices: Floats
    values: Floats

    def after(self, step: Point, length: float) -> Point:
        return Point(*(now + length * change for now, change in zip(self, step, strict=True)))

    @property
    def products(self) -> Floats:
        """On each move, and then at each gate."""
        return np.append(self.flows * self.regrets, self.unused * self.prices)


class Errors(NamedTuple):
    regrets: Floats  # the true ones, less the point's
    nodes: Floats  # people who leave, less those who come
    gates: Floats  # places used and unused, less the limit
    volumes: Floats


class Conditions:
    def __init__(self, network: Unrolled, temperature: float | None) -> None:
        self.network, self.temperature, moves = network, temperature or 0.0, network.moves
        limit, n_terms = network.gates.limit, network.n_terms
        self.is_open = moves.steps.sums(np.append(np.zeros(n_terms), limit == 0)) == 0
        self.is_open[self.is_open] = on_some_plan(
            moves.tail[self.is_open], moves.head[self.is_open], network.start, moves.end
        )
        self.moves = moves = moves.take(self.is_open)
        self.nodes, self.tail = np.unique(moves.tail, return_inverse=True)
        size = len(self.nodes) + 1, len(moves.tail)
        self.leaving, coming = (
            sparse.csr_array((np.ones(size[1]), (node, np.arange(size[1]))), shape=size)[:-1]
            for node in (self.tail, np.searchsorted(self.nodes, moves.head))
        )
        self.balance = self.leaving - coming
        elements = sparse.csr_array(moves.steps.incidence(network.n_elements).T)
        self.gates = np.flatnonzero(np.diff(elements.indptr)[n_terms:])
        self.crossing, self.limit = elements[n_terms + self.gates], limit[self.gates]
        self.term, self.loading = network.move_terms[self.is_open], network.spread @ elements
        # The usual flow and the usual regret, which give everything else its unit.
        self.crowd = network.cohorts.people.sum() * network.n_periods / len(self.nodes)
        self.stake = 1.0
        # Those who cannot stay may fill a gate exactly. It would then have no inside, and its price
        # no bound, so it gets spare places that shrink with the products.
        self.may_be_filled = bool((network.stay_term < 0).any())

    def start(self) -> tuple[Point, Errors]:
        flows, costs = self._first_flows()
        values = least_costs(self.moves, costs)[0]
        regrets = np.abs(costs + values[self.moves.head] - values[self.moves.tail])
        self.stake = float(regrets.mean() + self.temperature) or float(np.abs(costs).mean()) or 1.0
        unused = np.maximum(np.abs(self.limit - self.crossing @ flows), self.limit)
        product = self.stake * flows.mean()
        regrets = np.maximum(regrets, product / flows)
        point = Point(flows, regrets, unused, product / unused, values[self.nodes])
        return point, self.errors(point)

    def _first_flows(self) -> tuple[Floats, Floats]:
        """Most people stay, and there are some on every move: fewer, where a formula needs that."""
        network, moves = self.network, self.moves
        is_link = network.costs.arc[self.term] < network.n_links
        for kept, few in ((1, 0.03), (1, 1e-3), (1, 1e-6), (0, 1e-3), (0, 1e-9)):
            shares = moves.shares(np.where(is_link, few / network.n_periods, 1.0))
            flows = kept * carry(moves, shares, network.supply) + few * self.crowd
            try:
                return flows, network.element_costs(self.loading @ flows, np.empty(0))[self.term]
            except ScenarioError as error:
                undefined = error
        raise undefined

    def spare(self, products: float) -> Floats:
        usual = self.stake * self.crowd * len(self.term)
        return self.limit * self.may_be_filled * min(products / usual, 1.0)

    def errors(self, point: Point) -> Errors:
        """Raises `ScenarioError` where a cost has no value."""
        volumes = self.loading @ point.flows
        regrets = self.network.element_costs(volumes, np.empty(0))[self.term]
        regrets += point.prices @ self.crossing - point.values @ self.balance
        if self.temperature:
            regrets += self.temperature * np.log(self.moves.shares(point.flows))
        return Errors(
            regrets - point.regrets,
            self.balance @ point.flows - self.network.supply[self.nodes],
            self.crossing @ point.flows + point.unused - self.limit,
            volumes,
        )

    def loss(self, point: Point, errors: Errors) -> float:
        """In payoff, as the gap is before it is divided."""
        astray = np.abs(errors.nodes).sum() + np.abs(errors.gates).sum()
        return float(
            point.products.sum() + point.flows @ np.abs(errors.regrets) + self.stake * astray
        )

    def traffic(self, point: Point) -> Traffic:
        """Flows and prices that are on their way to zero become zero, and head counts hold."""
        network, moves = self.network, self.moves
        flows = self._by_logit(point) if self.temperature else self._in_use(point)
        all_flows, prices = np.zeros(len(self.is_open)), np.zeros(len(network.gates.limit))
        all_flows[self.is_open] = carry(moves, moves.shares(flows), network.supply)
        prices[self.gates] = point.prices * (point.prices * self.limit > point.unused * self.stake)
        return Traffic(network, all_flows, prices, self.temperature or None)

    def _by_logit(self, point: Point) -> Floats:
        """A regret is how far the method has kept a move above its share."""
        least = np.minimum.reduceat(point.regrets, self.moves.first[self.nodes])
        return point.flows * np.exp((least[self.tail] - point.regrets) / self.temperature)

    def _in_use(self, point: Point) -> Floats:
        moves, is_used = self.moves, point.flows * self.stake > point.regrets * self.crowd
        flows = without_circles(moves, point.flows * is_used)
        leads_on = np.isfinite(least_costs(moves, np.where(flows > 0, 0.0, np.inf))[0])
        flows *= leads_on[moves.head]
        # Next to nobody may be at a node, and they too must go on.
        flows[least_costs(moves, point.regrets)[1][self.nodes[~leads_on[self.nodes]]]] = 1.0
        return flows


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
