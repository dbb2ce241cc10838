"""What each route is worth to one person, as it would be with them on it.

A payoff is the destination's utility, less the links' costs and the gates' prices. A person's
*weight* is the change that they themselves make to a route's payoff.
"""

from __future__ import annotations

import math

import numpy as np

from abm.loads import RunLoads, gate_of, shift
from equilibrium.arrays import Floats
from equilibrium.formulas.program import evaluate
from equilibrium.kernels import inner_kernel
from equilibrium.network.network import Network

TIE_TOLERANCE = 1e-13
"""A gain smaller than this share of a payoff is a tie."""


@inner_kernel
def _payoff(loads: RunLoads, route: int, people: int) -> float:
    """Return a route's payoff for `people` on it, leaving out any weight that they ignore."""
    if not loads.ignored_weight:
        return _net_payoff(loads, route)
    shift(loads, loads.seen, route, -loads.ignored_weight * people)
    payoff = _net_payoff(loads, route)
    shift(loads, loads.seen, route, loads.ignored_weight * people)
    return payoff


@inner_kernel
def _net_payoff(loads: RunLoads, route: int) -> float:
    """Return a route's payoff at the volumes seen. Having no plan is worse than any route."""
    first, last = loads.routes.start[route], loads.routes.start[route + 1]
    payoff = loads.bonus[route] if last > first else -math.inf
    for position in range(first, last):
        element = loads.routes.elements[position]
        gate = gate_of(loads, element)
        if gate >= 0:
            payoff -= loads.prices[gate]
            continue
        cost = evaluate(loads.program, element, loads.seen, -1, -1, loads.stack)[0]
        if not math.isfinite(cost):
            loads.fault[0], loads.fault[1] = element, cost
            loads.fault[2] = loads.seen[max(element, loads.total[element])]
            return -math.inf
        payoff -= cost
    return payoff


@inner_kernel
def _weight(loads: RunLoads, route: int, people: int, with_them: float) -> float:
    """Return how much the `people` who have just been taken off `route` changed its payoff."""
    fault = loads.fault[0]
    weight = abs(_payoff(loads, route, people) - with_them)
    loads.fault[0] = fault
    return weight if math.isfinite(weight) else 0.0


@inner_kernel
def _wait(loads: RunLoads, route: int) -> float:
    """Return the sum of the prices at a route's gates."""
    wait = 0.0
    for position in range(loads.routes.start[route], loads.routes.start[route + 1]):
        gate = gate_of(loads, loads.routes.elements[position])
        wait += loads.prices[gate] if gate >= 0 else 0.0
    return wait


@inner_kernel
def route_payoffs(loads: RunLoads, route: int, payoffs: Floats) -> float:
    """Work out the payoffs for someone on `route`, as if they took each option instead.

    Fills `payoffs` in the order of the cohort's options, and returns the payoff of `route` itself,
    to which any inertia is added.
    """
    return group_payoffs(loads, route, 1, payoffs)


@inner_kernel
def group_payoffs(loads: RunLoads, route: int, people: int, payoffs: Floats) -> float:
    """Do as `route_payoffs` does, for each of so many `people` who would move together."""
    cohort = loads.routes.cohort[route]
    first = loads.option_start[cohort]
    own = _payoff(loads, route, people)
    shift(loads, loads.seen, route, -people)
    if loads.inertia[0] > 0:
        own += loads.inertia[0] * _weight(loads, route, people, own)
        own += loads.inertia[1] * _wait(loads, route)
    for slot in range(loads.option_start[cohort + 1] - first):
        option = loads.options[first + slot]
        if option == route:
            payoffs[slot] = own
        else:
            shift(loads, loads.seen, option, people)
            payoffs[slot] = _payoff(loads, option, people)
            shift(loads, loads.seen, option, -people)
    shift(loads, loads.seen, route, people)
    return own


@inner_kernel
def gain_of_last(loads: RunLoads, route: int, option: int, people: int) -> float:
    """Return what the last would gain, if `people` changed from `route` to `option` in turn."""
    fault = loads.fault[0]
    shift(loads, loads.seen, route, 1 - people)
    shift(loads, loads.seen, option, people - 1)
    before = _payoff(loads, route, 1)
    shift(loads, loads.seen, route, -1)
    shift(loads, loads.seen, option, 1)
    gain = _payoff(loads, option, 1) - before
    shift(loads, loads.seen, route, people)
    shift(loads, loads.seen, option, -people)
    if loads.fault[0] != fault:
        loads.fault[0] = fault  # It is no error, since nobody will go this far.
        return -math.inf
    return gain


def check_defined(loads: RunLoads, network: Network) -> None:
    """Raise the error for a cost that someone found to have no finite value."""
    term, value, people = loads.fault
    if term >= 0:
        raise network.undefined(int(term), np.full(len(loads.volumes), np.ceil(people)), value)
