"""Logit on a calendar, with only the prices and the costs that depend on loads as unknowns.

At given costs and prices, one pass backward and one forward give everyone's flows. With T the
temperature, these are the equilibrium if every residual is zero:

    for a term    its formula at those flows, less the cost that was tried
    for a cap     max(T log(load / limit), −price)

Where no cap binds and no cost depends on flows, the first pass is the answer. Otherwise Newton's
method takes a few passes from a nearby solution. From afar, it first solves at a higher
temperature, where flows respond more gently, and then cools.

Newton's system is dense. With too many unknowns for it, each price only rises by its residual, as
in iterative proportional fitting. If that is slow, the stretch is left to another method.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.calendar.moves import logit_shares, propagate
from equilibrium.calendar.traffic import ROUNDING, Traffic
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.errors import ScenarioError
from equilibrium.solvers.solution import Settings

BALANCED, ROUGHLY = 1e-12, 0.1
"""The largest residual of an answer, and of a step in cooling, as shares of the temperature."""
LEAST_FALL = 0.7
"""Proportional fitting must cut the residuals to this share in each pass."""
MOST_UNKNOWNS, MOST_ENTRIES = 400, 4e6
"""Newton's method takes at most this many unknowns, and this many times the number of moves."""
BUDGET, LEAST_CHARGE = 3_000, 50
"""Newton's steps may have this many unknowns in all, and each counts for at least the second
number. That is about the work of the interior-point method."""
DAMPINGS = 0.0, 0.03, 0.3, 3.0
"""A step that fails is tried with more on the diagonal, which turns it toward the residuals."""
PATIENCE = 3
"""Newton's method gives up on a temperature after so many steps that do not halve the residuals."""
HEATING, MOST_HEATINGS = 8.0, 6
MARGIN = 1e-11
"""This keeps Newton's system regular where two caps count the same people."""


class _OutOfReachError(Exception):
    """Another method is likely to be quicker, or safer."""


class _Pass(NamedTuple):
    """What follows from trying a cost for each element, which for a cap is its price."""

    tried: Floats
    temperature: float
    shares: Floats
    traffic: Traffic
    residuals: Floats
    rounding: float  # The residual that floating point cannot resolve.

    @property
    def error(self) -> float:
        return float(np.linalg.norm(self.residuals))


class _PriceEquations(NamedTuple):
    """How fast the residuals of some elements fall as their costs and prices rise."""

    unknown: Ints
    binds: Flags  # Whether each is a cap that is to be exactly full.
    matrix: Floats

    def moved(self, now: _Pass, damping: float) -> Floats:
        """Return the costs and prices after a step. A price that would pass zero stops there."""
        tried, residuals = now.tried[self.unknown], now.residuals[self.unknown]
        identity, binds = np.eye(len(tried)), self.binds.copy()
        matrix = self.matrix + damping * np.diag(self.matrix.diagonal() * ~binds + binds)
        change = np.linalg.solve(matrix, residuals)
        while (freed := binds & (tried + change < 0)).any():
            binds &= ~freed
            matrix[freed], residuals[freed] = identity[freed], -tried[freed]
            change = np.linalg.solve(matrix, residuals)
        return now.tried + np.bincount(self.unknown, change, len(now.tried))


def balance_prices(
    network: Unrolled, settings: Settings, near: Traffic | None = None
) -> tuple[Traffic, int] | None:
    """Return the logit equilibrium and the passes taken, or None if another method must find it.

    The search starts from the loads and prices of `near`, if that has the same terms and caps.
    """
    volumes, prices = np.zeros(network.costs.n_volumes), np.zeros(len(network.gates.limit))
    if near and (near.volumes.shape, near.prices.shape) == (volumes.shape, prices.shape):
        volumes, prices = near.volumes, near.prices * (network.gates.limit > 0)
    balance = _Balance(network, settings)
    # A cost may have no value at these flows, which another method may avoid.
    with suppress(ScenarioError, _OutOfReachError, np.linalg.LinAlgError):
        traffic = balance.solve(network.element_costs(volumes, prices))
        settings.report(balance.passes, traffic.shortfall())
        return traffic, balance.passes
    return None


class _Balance:
    """The search on one stretch, with its count of the work done."""

    def __init__(self, network: Unrolled, settings: Settings) -> None:
        self.network, self.settings = network, settings
        self.passes, self.budget = 0, BUDGET
        self.is_cap = np.arange(network.n_elements) >= network.n_terms

    def solve(self, start: Floats) -> Traffic:
        """Heat until Newton's method converges from `start`, and then cool step by step."""
        assert self.settings.temperature
        temperatures = self.settings.temperature * HEATING ** np.arange(MOST_HEATINGS + 1)
        for level, temperature in enumerate(temperatures.tolist()):
            if found := self._converge(start, temperature):
                break
            if level == MOST_HEATINGS:
                raise _OutOfReachError
        assert found
        trend, cooling = np.zeros(len(start)), HEATING
        while found.temperature > self.settings.temperature:
            temperature = max(found.temperature / cooling, self.settings.temperature)
            fall = found.temperature - temperature
            if cooler := self._converge(found.tried + trend * fall, temperature):
                trend, found = (cooler.tried - found.tried) / fall, cooler
            elif (cooling := cooling**0.5) < HEATING**0.2:
                raise _OutOfReachError
        return found.traffic

    def _converge(self, start: Floats, temperature: float) -> _Pass | None:
        """Return the solution at one temperature, or None if `start` is too far from it."""
        now = self._pass(start, temperature)
        to_beat, stalled = now.error / 2, 0
        while not self._is_solved(now):
            if (system := self._newton_system(now)) is None:
                before, now = now, self._pass(now.tried + now.residuals, temperature)
                if not now.error < LEAST_FALL * before.error:
                    raise _OutOfReachError
            elif stalled < PATIENCE and (after := self._step(now, system)):
                now, stalled = after, stalled + 1
                if now.error < to_beat:
                    to_beat, stalled = now.error / 2, 0
            elif now.error < 1e3 * now.rounding:  # Heat is no help against rounding.
                raise _OutOfReachError
            else:
                return None
        return now

    def _is_solved(self, now: _Pass) -> bool:
        worst = np.abs(now.residuals).max()
        if now.temperature != self.settings.temperature:
            return bool(worst <= ROUGHLY * now.temperature)
        return bool(worst <= now.rounding) and now.traffic.meets(self.settings.tol)

    def _step(self, now: _Pass, system: _PriceEquations) -> _Pass | None:
        """Take the least damped step that does no harm.

        Where prices only move people from one full cap to another, a good step may gain nothing.
        """
        for damping in DAMPINGS:
            with suppress(ScenarioError):
                after = self._pass(system.moved(now, damping), now.temperature)
                if after.error < (1.01 if damping else 0.9) * now.error:
                    return after
        return None

    def _pass(self, tried: Floats, temperature: float) -> _Pass:
        """Send everyone on by logit at the costs and prices that are `tried`."""
        if self.passes == self.settings.max_iterations:
            raise _OutOfReachError
        self.passes += 1
        network, moves, limit = self.network, self.network.lean_moves, self.network.gates.limit
        costs, prices = tried[: network.n_terms], tried[network.n_terms :].clip(0)
        by_move = network.search.move_costs(np.append(costs, np.where(limit > 0, prices, np.inf)))
        values, shares = logit_shares(moves, by_move, temperature)
        traffic = Traffic(network, propagate(moves, shares, network.supply), prices, temperature)
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            excess = np.where(limit > 0, temperature * np.log(traffic.gate_loads / limit), 0.0)
        residuals = np.append(traffic.costs[: network.n_terms] - costs, np.maximum(excess, -prices))
        largest = np.abs(values).max(where=np.isfinite(values), initial=0.0)
        rounding = max(BALANCED * temperature, 2 * ROUNDING * largest)
        return _Pass(np.append(costs, prices), temperature, shares, traffic, residuals, rounding)

    def _newton_system(self, now: _Pass) -> _PriceEquations | None:
        """Linearise the residuals, or return None if there are too many prices for that."""
        network, is_cap = self.network, self.is_cap
        is_unknown = (now.residuals != 0) | (is_cap & (now.tried > 0))
        slopes = self._slopes(now.traffic)
        if slopes is not None:
            is_unknown[: network.n_terms] |= np.diff(slopes.indptr) > 0
        unknown = np.flatnonzero(is_unknown)
        read = unknown if slopes is None else np.union1d(unknown, slopes.indices)
        if len(read) > min(MOST_UNKNOWNS, MOST_ENTRIES / max(len(now.shares), network.n_elements)):
            if not is_cap[read].all():
                raise _OutOfReachError
            return None
        self.budget -= max(len(read), LEAST_CHARGE)
        if self.budget < 0 or not np.isfinite(now.error):
            raise _OutOfReachError

        own, caps = np.searchsorted(read, unknown), is_cap[unknown]
        falls = self._covariance(now, read)[:, own] / now.temperature
        binds = caps & (now.residuals > -now.tried)[unknown]
        matrix = np.diag(np.where(binds, MARGIN, 1.0))
        loads = now.traffic.volumes[unknown[binds], None]
        matrix[binds] += now.temperature * (falls[own[binds]] / loads)
        if slopes is not None:
            matrix[~caps] += slopes[unknown[~caps]][:, read] @ falls
        return _PriceEquations(unknown, binds, matrix)

    def _slopes(self, traffic: Traffic) -> sparse.csr_array | None:
        """Return terms by elements: how each cost rises with each load. It is None if none does."""
        network = self.network
        if not len(network.costs.read):
            return None
        slopes = sparse.csr_array(network.jacobian(traffic.volumes) @ network.spread)
        slopes.eliminate_zeros()
        # A cost that falls with a load allows unstable equilibria, which Newton's method may find.
        if (slopes.data < 0).any():
            raise _OutOfReachError
        return slopes if slopes.nnz else None

    def _covariance(self, now: _Pass, elements: Ints) -> Floats:
        """Return the covariance of how often a plan meets `elements`, summed over all people.

        Divided by the temperature, it is how fast each one's load falls as each one's cost rises.
        A move changes what its people can expect to meet. Those changes are uncorrelated along a
        plan, so their products add up to the covariance.
        """
        network, moves = self.network, self.network.lean_moves
        chosen = np.zeros((network.n_elements, len(elements)))
        chosen[elements, np.arange(len(elements))] = 1.0
        met = self._incidence @ network.caps.nesting.onward(chosen)
        # Most nodes may lie on no plan, so those that do are numbered anew, with the end last.
        first = np.append(moves.first[:-1][np.diff(moves.first) > 0], len(met))
        tail, head = first.searchsorted(moves.first[[moves.tail, moves.head]])
        size, nodes = len(first), np.arange(len(first))
        entries = np.append(np.ones(size), -now.shares)
        where = np.append(nodes, tail), np.append(nodes, head)
        backward = splu(sparse.csc_array((entries, where), shape=(size, size)), "NATURAL", 0.0)
        taking = now.shares, np.arange(len(met)), np.append(first, len(met))
        expected = backward.solve(sparse.csr_array(taking, shape=(size, len(met))) @ met)
        flows = now.traffic.flows
        choices = np.flatnonzero((flows > 0) & (np.diff(first)[tail] > 1))
        news = met[choices] + expected[head[choices]] - expected[tail[choices]]
        return news.T @ (flows[choices, None] * news)

    @cached_property
    def _incidence(self) -> sparse.csr_array:
        return self.network.lean_moves.steps.incidence(self.network.n_elements)
