"""The logit probabilities that drive a leap: how likely the people on each route are to leave it.

Costs here are divided by the temperature, so a route's weight is exp(−cost). People count their own
effect on congestion: an element (a cost term or a gate) that they already use costs what it costs
now, and any other costs what it would with one more person.

Strictly, then, the weights depend on the route that the chooser is on. A cohort (the people of one
class and origin) is *heavy* if one person changes a route's cost enough for that to matter, and its
weights are worked out for each route in use. In a *light* cohort everyone shares one set of
weights, corrected only for their own route.

Only a shortlist of routes is looked at: those that revisers are on or are likely to take, and a
sample of the many *rare* ones. A rare route that is listed has its weight divided by its chance of
being listed (Horvitz and Thompson's estimator), so on average every route keeps its logit share.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from abm.loads import RunLoads
from abm.state import RunState
from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.formulas.program import evaluate
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.routes import unsigned

RARE_PEOPLE, RARE_SHARE = 0.5, 1e-3
"""A route is rare if, with everyone on the best route, it would draw under `RARE_PEOPLE` of the
revisers, and under `RARE_SHARE` of them. Those in the sample are weighted up to that bar.
"""
DRIFT = 2.0
"""A shortlist is made again once some cost has moved by this many temperatures."""
HEAVY, MANY_ROUTES, VERY_HEAVY = 0.3, 16, 2.0
"""A cohort is heavy if one person adds more than `HEAVY` temperatures to a route's cost. Heavy
cohorts take work in the square of their routes, so beyond `MANY_ROUTES` the threshold rises in
proportion, up to `VERY_HEAVY`.
"""
FEW_ROUTES = 8
"""A light cohort is pooled only if it has more routes than this, and more leavers than routes.
Otherwise a pool saves no time, and it would make the count of moves noisier.
"""


class LogitState(NamedTuple):
    """The revisers who may still move in this round, and the costs that they see."""

    temperature: float
    no_plan: Ints
    """For each cohort, the number of the empty route that stands for having no plan."""
    pending: Ints
    """The revisers on each route who have not yet asked to leave it."""
    survival: Floats
    """For each route, the chance that a reviser on it has not asked to leave by now.

    People who had their turn and kept their route are never drawn, so they are still `pending`.
    Dividing by this chance corrects for them: turns come at the rate `pending / survival`.
    """
    costs: Floats
    """The cost of each element, for someone who already uses it."""
    joining: Floats
    """The cost of each element with one more person on it."""
    held: Flags
    """Scratch flags that mark the elements of the chooser's own route."""


class Shortlist(NamedTuple):
    """The routes that revisers are on or might take, with their weights and rates.

    Cohort c has `routes[start[c] : start[c + 1]]`. A position in `routes` is called a slot.
    """

    start: Ints
    routes: Ints
    discount: Floats
    """For each slot, what is taken off a rare route's cost, since it stands for others too."""
    has: Flags
    """Whether each known route is on the shortlist."""
    terms: Ints
    """The cost terms that the shortlisted routes use."""
    all_terms: Ints
    """Those terms, followed by all the others."""
    listed_at: Floats
    """The cost of each of `all_terms` when the shortlist was made."""
    heavy: Flags
    """Whether each cohort is heavy."""
    least: Floats
    """For each light cohort, the cost that has a weight of 1."""
    cumulative: Floats
    """For each slot, the cumulative sum of its cohort's weights. It first holds their costs."""
    own: Floats
    """For each slot, the route's cost for those who are on it."""
    leaving: Floats
    """For each slot, the chance that a reviser on the route chooses another."""
    turnover: Floats
    """For each slot, how many would ask to leave or join the route in a whole round."""


def new_logit_state(state: RunState, revising: Ints) -> LogitState:
    """Return the state at the start of a round. `make_shortlist` fills in the terms' costs."""
    assert state.temperature
    costs = np.append(np.zeros(state.network.n_terms), state.loads.prices / state.temperature)
    return LogitState(
        temperature=state.temperature,
        no_plan=state.no_plan,
        pending=revising.copy(),
        survival=np.ones(len(revising)),
        costs=costs,
        joining=costs.copy(),
        held=np.zeros(len(costs), bool),
    )


@kernel
def make_shortlist(loads: RunLoads, logit: LogitState, rng: np.random.Generator) -> Shortlist:
    """Evaluate every cost term, and list each cohort's routes, with a sample of the rare ones."""
    n_cohorts, n_terms = len(logit.no_plan), len(loads.total) - len(loads.places)
    for term in range(n_terms):
        _update_cost(loads, logit, term)
    start, n = np.zeros(n_cohorts + 1, np.int64), 0
    routes = np.empty(len(loads.options) + n_cohorts, np.int64)
    discount = np.zeros(len(routes))
    net, has = np.empty(len(loads.options)), np.zeros(len(loads.flows), np.bool_)
    for cohort in range(n_cohorts):
        first, last = loads.option_start[cohort], loads.option_start[cohort + 1]
        least, revisers = math.inf, logit.pending[logit.no_plan[cohort]]
        if revisers:
            routes[n], n = logit.no_plan[cohort], n + 1
        for slot in range(first, last):
            net[slot], joining = route_costs(loads, logit, loads.options[slot])
            least = min(least, joining) if math.isfinite(joining) else least
            revisers += logit.pending[loads.options[slot]]
        bar = least + math.log(max(revisers / RARE_PEOPLE, 1 / RARE_SHARE))
        for slot in range(first, last if revisers else first):
            if net[slot] < bar or logit.pending[loads.options[slot]]:
                routes[n], n = loads.options[slot], n + 1
            elif net[slot] - bar < rng.standard_exponential():
                routes[n], discount[n], n = loads.options[slot], net[slot] - bar, n + 1
        start[cohort + 1] = n
    terms, n_listed, seen = np.empty(n_terms, np.int64), 0, np.zeros(n_terms, np.bool_)
    for route in routes[:n]:
        has[route] = True
        for position in range(loads.routes.start[route], loads.routes.start[route + 1]):
            term = loads.routes.elements[position]
            if term < n_terms and not seen[term]:
                terms[n_listed], seen[term], n_listed = term, True, n_listed + 1
    listed_at, n_all = np.empty(n_terms), n_listed
    for term in range(n_terms):
        if not seen[term]:
            terms[n_all], n_all = term, n_all + 1
    for index in range(n_terms):
        listed_at[index] = logit.costs[terms[index]]
    heavy = np.zeros(n_cohorts, np.bool_)
    work = heavy, np.empty(n_cohorts), np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    return Shortlist(start, routes[:n], discount, has, terms[:n_listed], terms, listed_at, *work)


@inner_kernel
def update_costs(loads: RunLoads, logit: LogitState, shortlist: Shortlist, every: bool) -> bool:
    """Evaluate the shortlist's cost terms again, or `every` term; return whether it is valid."""
    for index in range(len(shortlist.listed_at) if every else len(shortlist.terms)):
        term = shortlist.all_terms[index]
        _update_cost(loads, logit, term)
        if not abs(logit.costs[term] - shortlist.listed_at[index]) <= DRIFT:
            return False
    return True


@inner_kernel
def _update_cost(loads: RunLoads, logit: LogitState, term: int) -> None:
    """Evaluate one term at the volume that people see, and with one more person."""
    # `total` is the index of the volume over all classes, which comes after the terms, or −1 if
    # there is none. So `whole` is that volume, or else the term's own.
    seen, whole = loads.seen, max(term, loads.total[term])
    own, everyone = seen[term], seen[whole]
    # The two −1 name no volume to differentiate by, since only the value is wanted.
    now = evaluate(loads.program, term, seen, -1, -1, loads.stack)[0]
    seen[term], seen[whole] = own + 1, everyone + 1
    with_one_more = evaluate(loads.program, term, seen, -1, -1, loads.stack)[0]
    seen[term], seen[whole] = own, everyone
    logit.costs[term] = _checked(loads, term, now, 0) / logit.temperature
    # This cost may be undefined, which is an error only once someone considers joining.
    logit.joining[term] = with_one_more / logit.temperature


@inner_kernel
def _checked(loads: RunLoads, term: int, cost: float, more: int) -> float:
    """Return the cost. If it is undefined with `more` people, record the fault and return inf.

    A fault ends the round's leaps, and the model then raises it through `payoffs.check_defined`.
    """
    if math.isfinite(cost):
        return cost
    loads.fault[0], loads.fault[1] = term, cost
    loads.fault[2] = loads.seen[max(term, loads.total[term])] + more
    return math.inf


@inner_kernel
def route_costs(loads: RunLoads, logit: LogitState, route: int) -> tuple[float, float]:
    """Return a route's cost for those who are on it, and for one who joins all its elements.

    The first is called `net`. Both are net of the destination's utility, and of the route's
    `bonus`, which corrects for the sampling of plans. Having no plan costs infinitely much.
    """
    first, last = loads.routes.start[route], loads.routes.start[route + 1]
    net = joining = -loads.bonus[route] / logit.temperature if last > first else math.inf
    for position in range(unsigned(first), unsigned(last)):
        element = unsigned(loads.routes.elements[position])
        net, joining = net + logit.costs[element], joining + logit.joining[element]
    return net, joining


@inner_kernel
def update_leaving_rates(
    loads: RunLoads, logit: LogitState, shortlist: Shortlist, exact_rates: bool
) -> float:
    """Fill `leaving` and `turnover`, and return the expected number of leavers per round.

    Exact rates are costly for a heavy cohort. Without `exact_rates` it is left out of the total and
    its `leaving` is 1: everyone whose turn comes is drawn, and may then keep their route.
    """
    leavers = 0.0
    for cohort in range(len(shortlist.heavy)):
        first, last = shortlist.start[cohort], shortlist.start[cohort + 1]
        if exact_rates or not shortlist.heavy[cohort]:
            shortlist.heavy[cohort] = _is_heavy(loads, logit, shortlist, first, last)
        if not shortlist.heavy[cohort]:
            leavers += _rates_with_shared_weights(logit, shortlist, cohort) if last > first else 0.0
        elif exact_rates:
            leavers += _rates_route_by_route(loads, logit, shortlist, cohort)
        else:
            for slot in range(first, last):
                shortlist.leaving[slot] = 1.0 if logit.pending[shortlist.routes[slot]] else 0.0
    return leavers


@inner_kernel
def _is_heavy(
    loads: RunLoads, logit: LogitState, shortlist: Shortlist, first: int, last: int
) -> bool:
    """Return whether a cohort is heavy, and leave its routes' costs in `own` and `cumulative`."""
    light, bar = True, min(HEAVY * max((last - first) / MANY_ROUTES, 1), VERY_HEAVY)
    for slot in range(first, last):
        net, joining = route_costs(loads, logit, shortlist.routes[slot])
        shortlist.own[slot], shortlist.cumulative[slot] = net, joining - shortlist.discount[slot]
        shortlist.leaving[slot] = shortlist.turnover[slot] = 0.0
        light &= net == math.inf or abs(joining - net) <= bar
    return not light


@inner_kernel
def _rates_with_shared_weights(logit: LogitState, shortlist: Shortlist, cohort: int) -> float:
    """Set a light cohort's rates, in time linear in its routes, and return its rate of leavers.

    Everyone gives the same weight to each route but their own.
    """
    first, last = shortlist.start[cohort], shortlist.start[cohort + 1]
    cumulative = shortlist.cumulative[first:last]
    least = shortlist.least[cohort] = accumulate_weights(cumulative)
    leavers = draws = 0.0
    for index in range(len(cumulative)):
        slot, weight = first + index, _weight_at(cumulative, index)
        route, others = shortlist.routes[slot], cumulative[-1] - weight
        if logit.pending[route] and others > 0:
            total = others + math.exp(least - shortlist.own[slot])
            each = logit.pending[route] / logit.survival[route] / total
            shortlist.leaving[slot] = others / total
            # `each * others` leave. The loop below adds everyone's draws of this route as joiners,
            # so the `each * weight` who are already on it are taken off here.
            shortlist.turnover[slot] = each * (others - weight)
            leavers, draws = leavers + each * others, draws + each
    for index in range(len(cumulative)):
        shortlist.turnover[first + index] += draws * _weight_at(cumulative, index)
    return leavers


@inner_kernel
def pool_crowds(shortlist: Shortlist, tau: float, pooled: Flags) -> None:
    """Flag the cohorts to pool in a leap, and add to `leaving` those who will draw their own route.

    All that then keeps people from the draw is the weight that their own route has for them alone.
    Where costs fall with crowding that weight is negative, so such a cohort is not pooled.
    """
    for cohort in range(len(pooled)):
        first, last = shortlist.start[cohort], shortlist.start[cohort + 1]
        leavers = 0.0
        for slot in range(first, last):
            leavers += shortlist.turnover[slot] / 2
        if shortlist.heavy[cohort] or not FEW_ROUTES < last - first < tau * leavers:
            continue
        cumulative, leaving = shortlist.cumulative[first:last], shortlist.leaving[first:last]
        pooled[cohort], total = True, cumulative[-1]
        for index in range(len(leaving)):
            others = total - _weight_at(cumulative, index)
            pooled[cohort] &= leaving[index] * total <= others * (1 + 1e-9)
        for index in range(len(leaving)):
            if pooled[cohort] and leaving[index] > 0:
                leaving[index] *= total / (total - _weight_at(cumulative, index))


@inner_kernel
def _rates_route_by_route(
    loads: RunLoads, logit: LogitState, shortlist: Shortlist, cohort: int
) -> float:
    """Set a heavy cohort's rates from each route's own weights, and return its rate of leavers."""
    first, last, leavers = shortlist.start[cohort], shortlist.start[cohort + 1], 0.0
    routes, cumulative = shortlist.routes[first:last], shortlist.cumulative[first:last]
    for own, route in enumerate(routes):
        if logit.pending[route]:
            weigh_from(loads, logit, shortlist, cohort, route)
            if cumulative[-1] > 0:
                leaving = 1 - _weight_at(cumulative, own) / cumulative[-1]
                revisers = logit.pending[route] / logit.survival[route]
                shortlist.leaving[first + own] = leaving
                leavers += revisers * leaving
                for index in range(len(routes)):
                    chance = (
                        leaving if index == own else _weight_at(cumulative, index) / cumulative[-1]
                    )
                    shortlist.turnover[first + index] += revisers * chance
    return leavers


@inner_kernel
def weigh_from(
    loads: RunLoads, logit: LogitState, shortlist: Shortlist, cohort: int, route: int
) -> None:
    """Fill a cohort's part of `shortlist.cumulative` with the weights of someone on `route`."""
    first, last = shortlist.start[cohort], shortlist.start[cohort + 1]
    costs_from(loads, logit, route, shortlist.routes[first:last], shortlist.cumulative[first:last])
    for slot in range(first, last):
        shortlist.cumulative[slot] -= shortlist.discount[slot]
    accumulate_weights(shortlist.cumulative[first:last])


@inner_kernel
def costs_from(
    loads: RunLoads, logit: LogitState, route: int, options: Ints, costs: Floats
) -> None:
    """Fill `costs` with the cost of each of the `options` for someone who is now on `route`."""
    _mark(loads, logit, route, True)
    for index, option in enumerate(options):
        costs[index] = _cost_from_marked(loads, logit, option)
    _mark(loads, logit, route, False)


@inner_kernel
def loss_by_taking(
    loads: RunLoads, logit: LogitState, route: int, taken: int, wanted: int
) -> float:
    """Return how many temperatures more `taken` costs than `wanted`, for someone on `route`."""
    _mark(loads, logit, route, True)
    loss = _cost_from_marked(loads, logit, taken) - _cost_from_marked(loads, logit, wanted)
    _mark(loads, logit, route, False)
    return loss


@inner_kernel
def _mark(loads: RunLoads, logit: LogitState, route: int, held: bool) -> None:
    for position in range(loads.routes.start[route], loads.routes.start[route + 1]):
        logit.held[loads.routes.elements[position]] = held


@inner_kernel
def _cost_from_marked(loads: RunLoads, logit: LogitState, option: int) -> float:
    """Return an option's cost for someone who already uses the elements marked in `held`."""
    first, last = loads.routes.start[option], loads.routes.start[option + 1]
    cost = -loads.bonus[option] / logit.temperature if last > first else math.inf
    for position in range(unsigned(first), unsigned(last)):
        element = unsigned(loads.routes.elements[position])
        each = logit.costs[element] if logit.held[element] else logit.joining[element]
        cost += _checked(loads, element, each, 1)
    return cost


@inner_kernel
def accumulate_weights(costs: Floats) -> float:
    """Replace costs by the cumulative sum of their weights, exp(least − cost); return `least`."""
    least, total = math.inf, 0.0
    for cost in costs:
        least = min(least, cost)
    for index, cost in enumerate(costs):
        total += math.exp(least - cost) if cost < least + 40 else 0.0
        costs[index] = total
    return least


@inner_kernel
def _weight_at(cumulative: Floats, index: int) -> float:
    return cumulative[index] - cumulative[index - 1] if index else cumulative[0]
