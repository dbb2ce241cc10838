"""What everyone can see: how many plan to take each route, and the prices at the gates.

Both engines value routes, ask at gates and move people through the kernels here.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Floats, Ints
from equilibrium.formulas.evaluation import Program, evaluate
from equilibrium.kernels import inner_kernel
from equilibrium.network.network import Network
from equilibrium.network.routes import RouteSet


class Board(NamedTuple):
    """Cohort `c` chooses among `options[option_start[c] : option_start[c + 1]]`."""

    routes: RouteSet
    option_start: Ints
    options: Ints
    program: Program
    total: Ints
    flows: Ints  # of each route
    volumes: Floats
    all_at_once: bool
    seen: Floats  # what people go by: `volumes` itself, unless all revise at once
    places: Floats  # of each gate: its limit in whole people
    prices: Floats
    refused: Floats  # how many each gate has turned away in this round
    forgone: Floats  # and what the last of them stood to gain
    inertia: Floats  # what people forgo to keep a plan: shares of their weight and of their wait
    stack: Floats
    fault: Floats  # a term with no finite value (or −1), that value, and the people on its arc


@inner_kernel
def _shift(board: Board, volumes: Floats, route: int, people: int) -> None:
    for position in range(board.routes.start[route], board.routes.start[route + 1]):
        element = board.routes.elements[position]
        volumes[element] += people
        if board.total[element] >= 0:
            volumes[board.total[element]] += people


@inner_kernel
def _gate(board: Board, element: int) -> int:
    """Negative where the element is no gate."""
    return element - len(board.total) + len(board.places)


@inner_kernel
def _payoff(board: Board, route: int) -> float:
    """Net of prices. A route with no elements is no plan at all, and worse than any."""
    first, last = board.routes.start[route], board.routes.start[route + 1]
    payoff = 0.0 if last > first else -math.inf
    for position in range(first, last):
        element = board.routes.elements[position]
        gate = _gate(board, element)
        if gate >= 0:
            payoff -= board.prices[gate]
            continue
        cost = evaluate(board.program, element, board.seen, -1, -1, board.stack)[0]
        if not math.isfinite(cost):
            board.fault[0], board.fault[1] = element, cost
            board.fault[2] = board.seen[max(element, board.total[element])]
            return -math.inf
        payoff -= cost
    return payoff


@inner_kernel
def _weight(board: Board, route: int, with_them: float) -> float:
    """How much the person who has just been taken off `route` changed its payoff by."""
    fault = board.fault[0]
    weight = abs(_payoff(board, route) - with_them)
    board.fault[0] = fault
    return weight if math.isfinite(weight) else 0.0


@inner_kernel
def _wait(board: Board, route: int) -> float:
    wait = 0.0
    for position in range(board.routes.start[route], board.routes.start[route + 1]):
        gate = _gate(board, board.routes.elements[position])
        wait += board.prices[gate] if gate >= 0 else 0.0
    return wait


@inner_kernel
def appraise(board: Board, route: int, payoffs: Floats) -> float:
    """Each option's payoff for someone on `route`, as it would be with them on it instead.

    Fills `payoffs` in the order of the cohort's options, and returns the payoff of `route`.
    """
    cohort = board.routes.cohort[route]
    first = board.option_start[cohort]
    own = _payoff(board, route)
    _shift(board, board.seen, route, -1)
    if board.inertia[0] > 0:
        own += board.inertia[0] * _weight(board, route, own)
        own += board.inertia[1] * _wait(board, route)
    for slot in range(board.option_start[cohort + 1] - first):
        option = board.options[first + slot]
        if option == route:
            payoffs[slot] = own
        else:
            _shift(board, board.seen, option, 1)
            payoffs[slot] = _payoff(board, option)
            _shift(board, board.seen, option, -1)
    _shift(board, board.seen, route, 1)
    return own


@inner_kernel
def gain_of_last(board: Board, route: int, option: int, people: int) -> float:
    """What the last would gain, if `people` changed from `route` to `option` one after another."""
    fault = board.fault[0]
    _shift(board, board.seen, route, 1 - people)
    _shift(board, board.seen, option, people - 1)
    before = _payoff(board, route)
    _shift(board, board.seen, route, -1)
    _shift(board, board.seen, option, 1)
    gain = _payoff(board, option) - before
    _shift(board, board.seen, route, people)
    _shift(board, board.seen, option, -people)
    if board.fault[0] != fault:
        board.fault[0] = fault  # nobody has gone this far, and now nobody will
        return -math.inf
    return gain


@inner_kernel
def _crossings(board: Board, route: int, element: int) -> int:
    count = 0
    for position in range(board.routes.start[route], board.routes.start[route + 1]):
        count += board.routes.elements[position] == element
    return count


@inner_kernel
def _room_at(board: Board, element: int, route: int, option: int) -> float:
    gate = _gate(board, element)
    if gate < 0:
        return math.inf
    needed = _crossings(board, option, element) - _crossings(board, route, element)
    unused = board.places[gate] - board.volumes[element]
    return np.floor(unused / needed) if needed > 0 else math.inf


@inner_kernel
def room(board: Board, route: int, option: int) -> float:
    """How many the gates would let change from `route` to `option`. People keep their places."""
    least = math.inf
    for position in range(board.routes.start[option], board.routes.start[option + 1]):
        least = min(least, _room_at(board, board.routes.elements[position], route, option))
    return least


@inner_kernel
def admits(board: Board, route: int, option: int) -> bool:
    """Whether there is room for one. Most gates have too many free places to need a close count."""
    first, last = board.routes.start[option], board.routes.start[option + 1]
    for position in range(last - 1, first - 1, -1):
        element = board.routes.elements[position]
        gate = _gate(board, element)
        if gate < 0:
            break  # a route's gates come last
        if board.places[gate] - board.volumes[element] < last - first:
            return room(board, route, option) >= 1
    return True


@inner_kernel
def refuse(board: Board, route: int, option: int, people: int, gain: float) -> None:
    """Count a refusal at the gates that are in the way. Several share it, and the gain."""
    first, last = board.routes.start[option], board.routes.start[option + 1]
    in_the_way = 0
    for position in range(first, last):
        in_the_way += _room_at(board, board.routes.elements[position], route, option) < 1
    for position in range(first, last):
        element = board.routes.elements[position]
        if _room_at(board, element, route, option) < 1:
            gate = _gate(board, element)
            board.refused[gate] += people / in_the_way
            if gain < math.inf:
                board.forgone[gate] = max(board.forgone[gate], gain / in_the_way)


@inner_kernel
def move(board: Board, route: int, option: int, people: int) -> None:
    board.flows[route] -= people
    board.flows[option] += people
    _shift(board, board.volumes, route, -people)
    _shift(board, board.volumes, option, people)


def check_defined(board: Board, network: Network) -> None:
    """Raise the error for a cost that someone found to have no finite value."""
    term, value, people = board.fault
    if term >= 0:
        raise network.undefined(int(term), np.full(len(board.volumes), people), value)
