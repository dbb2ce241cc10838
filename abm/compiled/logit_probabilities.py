"""The chance of each route, for the people on each other one, as costs stand now.

Costs here are in temperatures, so a route's weight is exp(−cost).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from abm.state import Loads, State
from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.formulas.program import evaluate
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.routes import unsigned

OUT_OF_REACH = 7.0
"""A route that exp(−this) of a cohort's revisers would take, all told, is not shortlisted."""
DRIFT = 2.0
"""A shortlist serves until some cost has moved by this much."""
HEAVY, MANY, VERY_HEAVY = 0.3, 16, 2.0
"""Where one person adds more than the first to a route, it matters which arcs they are on already.
Telling that takes work in the square of the routes, so with more of them the bar rises."""


class Odds(NamedTuple):
    temperature: float
    no_plan: Ints  # of each cohort
    waiting: Ints  # of each route: revisers who have not asked to leave it
    unspent: Floats  # and the chance that a reviser would not have by now
    costs: Floats  # of each element
    joining: Floats  # its cost with one more person on it
    held: Flags  # a mark on the elements of one route


class Shortlist(NamedTuple):
    """The routes that revisers are on or might take: `routes[start[c] : start[c + 1]]`."""

    start: Ints
    routes: Ints
    has: Flags  # of each known route
    terms: Ints  # on those routes
    listed_at: Floats  # the cost of each when the list was made
    heavy: Flags  # of each cohort
    running: Floats  # of each route: the weights of its cohort's routes, summed up to it
    own: Floats  # its weight for those who are on it
    leaving: Floats  # the chance that they choose another
    traffic: Floats  # how many would ask to leave or join it in a whole round


def new_odds(state: State, revising: Ints) -> Odds:
    assert state.temperature
    costs = np.append(np.zeros(state.network.n_terms), state.loads.prices / state.temperature)
    return Odds(
        temperature=state.temperature,
        no_plan=state.no_plan,
        waiting=revising.copy(),
        unspent=np.ones(len(revising)),
        costs=costs,
        joining=costs.copy(),
        held=np.zeros(len(costs), bool),
    )


@kernel
def make_shortlist(loads: Loads, odds: Odds) -> Shortlist:
    n_cohorts, n_terms = len(odds.no_plan), len(loads.total) - len(loads.places)
    for term in range(n_terms):
        _read_cost(loads, odds, term)
    start, n = np.zeros(n_cohorts + 1, np.int64), 0
    routes = np.empty(len(loads.options) + n_cohorts, np.int64)
    net, has = np.empty(len(loads.options)), np.zeros(len(loads.flows), np.bool_)
    for cohort in range(n_cohorts):
        first, last = loads.option_start[cohort], loads.option_start[cohort + 1]
        least, revisers = math.inf, odds.waiting[odds.no_plan[cohort]]
        if revisers:
            routes[n], n = odds.no_plan[cohort], n + 1
        for slot in range(first, last):
            net[slot], joining = route_costs(loads, odds, loads.options[slot])
            least = min(least, joining) if math.isfinite(joining) else least
            revisers += odds.waiting[loads.options[slot]]
        reach = least + math.log(revisers) + OUT_OF_REACH if revisers else -math.inf
        for slot in range(first, last):
            if net[slot] < reach or odds.waiting[loads.options[slot]]:
                routes[n], n = loads.options[slot], n + 1
        start[cohort + 1] = n
    terms, n_listed, seen = np.empty(n_terms, np.int64), 0, np.zeros(n_terms, np.bool_)
    listed_at = np.empty(n_terms)
    for route in routes[:n]:
        has[route] = True
        for position in range(loads.routes.start[route], loads.routes.start[route + 1]):
            term = loads.routes.elements[position]
            if term < n_terms and not seen[term]:
                terms[n_listed], listed_at[n_listed], seen[term] = term, odds.costs[term], True
                n_listed += 1
    heavy = np.zeros(n_cohorts, np.bool_)
    work = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    return Shortlist(start, routes[:n], has, terms[:n_listed], listed_at, heavy, *work)


@inner_kernel
def read_costs(loads: Loads, odds: Odds, shortlist: Shortlist) -> bool:
    """Bring the shortlist's costs up to date. Returns whether it still serves."""
    for index, term in enumerate(shortlist.terms):
        _read_cost(loads, odds, term)
        if not abs(odds.costs[term] - shortlist.listed_at[index]) <= DRIFT:
            return False
    return True


@inner_kernel
def _read_cost(loads: Loads, odds: Odds, term: int) -> None:
    seen, whole = loads.seen, max(term, loads.total[term])
    own, everyone = seen[term], seen[whole]
    now = evaluate(loads.program, term, seen, -1, -1, loads.stack)[0]
    seen[term], seen[whole] = own + 1, everyone + 1
    with_one_more = evaluate(loads.program, term, seen, -1, -1, loads.stack)[0]
    seen[term], seen[whole] = own, everyone
    odds.costs[term] = _checked(loads, term, now, 0) / odds.temperature
    # That may have no value, which is a fault only once someone looks at it.
    odds.joining[term] = with_one_more / odds.temperature


@inner_kernel
def _checked(loads: Loads, term: int, cost: float, more: int) -> float:
    """Note a cost that has no finite value with so many `more` people."""
    if math.isfinite(cost):
        return cost
    loads.fault[0], loads.fault[1] = term, cost
    loads.fault[2] = loads.seen[max(term, loads.total[term])] + more
    return math.inf


@inner_kernel
def route_costs(loads: Loads, odds: Odds, route: int) -> tuple[float, float]:
    """For those who are on it, and for one who joins. Having no plan is worse than any."""
    first, last = loads.routes.start[route], loads.routes.start[route + 1]
    net = joining = -loads.bonus[route] / odds.temperature if last > first else math.inf
    for position in range(unsigned(first), unsigned(last)):
        element = unsigned(loads.routes.elements[position])
        net, joining = net + odds.costs[element], joining + odds.joining[element]
    return net, joining


@inner_kernel
def work_out_odds(loads: Loads, odds: Odds, shortlist: Shortlist, in_full: bool) -> float:
    """Returns how many would ask to leave their route in a whole round, at these odds.

    Unless `in_full`, a heavy cohort's are left out: each whose turn comes is drawn, and may stay.
    """
    leavers = 0.0
    for cohort in range(len(shortlist.heavy)):
        first, last = shortlist.start[cohort], shortlist.start[cohort + 1]
        if in_full or not shortlist.heavy[cohort]:
            shortlist.heavy[cohort] = _is_heavy(loads, odds, shortlist, first, last)
        if not shortlist.heavy[cohort]:
            leavers += _shared_odds(odds, shortlist, first, last) if last > first else 0.0
        elif in_full:
            leavers += _odds_from_each_route(loads, odds, shortlist, first, last)
        else:
            for slot in range(first, last):
                shortlist.leaving[slot] = 1.0 if odds.waiting[shortlist.routes[slot]] else 0.0
    return leavers


@inner_kernel
def _is_heavy(loads: Loads, odds: Odds, shortlist: Shortlist, first: int, last: int) -> bool:
    """Leaves the routes' costs in `own` and `running`."""
    light, bar = True, min(HEAVY * max((last - first) / MANY, 1), VERY_HEAVY)
    for slot in range(first, last):
        net, joining = route_costs(loads, odds, shortlist.routes[slot])
        shortlist.own[slot], shortlist.running[slot] = net, joining
        shortlist.leaving[slot] = shortlist.traffic[slot] = 0.0
        light &= net == math.inf or abs(joining - net) <= bar
    return not light


@inner_kernel
def _shared_odds(odds: Odds, shortlist: Shortlist, first: int, last: int) -> float:
    """Everyone gives the same weight to each route but their own."""
    running = shortlist.running[first:last]
    least = accumulate_weights(running)
    leavers = draws = 0.0
    for index in range(len(running)):
        slot, weight = first + index, weight_at(running, index)
        route, others = shortlist.routes[slot], running[-1] - weight
        if odds.waiting[route] and others > 0:
            total = others + math.exp(least - shortlist.own[slot])
            each = odds.waiting[route] / odds.unspent[route] / total
            shortlist.leaving[slot] = others / total
            shortlist.traffic[slot] = each * (others - weight)
            leavers, draws = leavers + each * others, draws + each
    for index in range(len(running)):
        shortlist.traffic[first + index] += draws * weight_at(running, index)
    return leavers


@inner_kernel
def _odds_from_each_route(
    loads: Loads, odds: Odds, shortlist: Shortlist, first: int, last: int
) -> float:
    routes, running, leavers = shortlist.routes[first:last], shortlist.running[first:last], 0.0
    for own, route in enumerate(routes):
        if odds.waiting[route]:
            costs_from(loads, odds, route, routes, running)
            accumulate_weights(running)
            if running[-1] > 0:
                leaving = 1 - weight_at(running, own) / running[-1]
                revisers = odds.waiting[route] / odds.unspent[route]
                shortlist.leaving[first + own] = leaving
                leavers += revisers * leaving
                for index in range(len(routes)):
                    chance = leaving if index == own else weight_at(running, index) / running[-1]
                    shortlist.traffic[first + index] += revisers * chance
    return leavers


@inner_kernel
def costs_from(loads: Loads, odds: Odds, route: int, options: Ints, costs: Floats) -> None:
    """For someone on `route`, who adds their weight only where they are not already."""
    _mark(loads, odds, route, True)
    for index, option in enumerate(options):
        costs[index] = _cost_from_marked(loads, odds, option)
    _mark(loads, odds, route, False)


@inner_kernel
def loss_by_taking(loads: Loads, odds: Odds, route: int, taken: int, wanted: int) -> float:
    """For someone on `route`, in temperatures."""
    _mark(loads, odds, route, True)
    loss = _cost_from_marked(loads, odds, taken) - _cost_from_marked(loads, odds, wanted)
    _mark(loads, odds, route, False)
    return loss


@inner_kernel
def _mark(loads: Loads, odds: Odds, route: int, held: bool) -> None:
    for position in range(loads.routes.start[route], loads.routes.start[route + 1]):
        odds.held[loads.routes.elements[position]] = held


@inner_kernel
def _cost_from_marked(loads: Loads, odds: Odds, option: int) -> float:
    first, last = loads.routes.start[option], loads.routes.start[option + 1]
    cost = -loads.bonus[option] / odds.temperature if last > first else math.inf
    for position in range(unsigned(first), unsigned(last)):
        element = unsigned(loads.routes.elements[position])
        each = odds.costs[element] if odds.held[element] else odds.joining[element]
        cost += _checked(loads, element, each, 1)
    return cost


@inner_kernel
def accumulate_weights(costs: Floats) -> float:
    """Turn costs into the running sum of their weights. Returns the cost whose weight is 1."""
    least, total = math.inf, 0.0
    for cost in costs:
        least = min(least, cost)
    for index, cost in enumerate(costs):
        total += math.exp(least - cost) if cost < least + 40 else 0.0
        costs[index] = total
    return least


@inner_kernel
def weight_at(running: Floats, index: int) -> float:
    return running[index] - running[index - 1] if index else running[0]
