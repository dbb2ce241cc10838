"""How people find routes that are not listed: by searching at the costs and prices they see.

What one person finds, everyone of their class and origin may take.

The best route for someone on a given route, who weighs on the arcs that they are not yet on.

That takes a search for each route in use. One backward pass gives every node's least cost to the
end, and guided by it (A*), each search looks at little more than the route itself.

How noisy people find the routes that their list lacks, by the rule of `choice_set`.

With a calendar, plans are too many to list, so each round offers a sample of them.

Those in use are on offer at their own weight. The others are drawn by recursive logit, and each
one that comes up stands for all that did not: its weight is divided by its chance of coming up
(Horvitz and Thompson's estimator). On average, every plan then has its logit share.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from abm.compiled.sampling import how_many
from abm.state import State
from equilibrium.arrays import Flags, Floats, Ints, offsets
from equilibrium.calendar.moves import Moves, as_elements, least_costs, logit_shares
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.formulas.program import Program, evaluate, new_stack
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.choice_set import missing_routes
from equilibrium.network.network import Network
from equilibrium.network.queues import Heap, new_heap, pop, push
from equilibrium.network.route_search import best_routes, refuse_negative_costs
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import RouteFlows

SPARE_ROUTES = 3
"""How many routes that nobody takes a cohort keeps in mind."""
MANY_LINKS, ROUNDS_OF_DISCOVERY, ROUNDS_TO_SEARCH = 1_000, 60, 8
"""On a large network a search takes most of a round, and soon finds little, so it grows rare."""


class _Unsearched(RouteFlows):
    """Its gap is against the routes on offer."""

    @cached_property
    def better_routes(self) -> tuple[Floats, RouteSet]:
        return self.least_known, self.routes.take(np.empty(0, int))


def as_seen(state: State, rounds: int, moves: int) -> RouteFlows:
    """The flows and prices, so many rounds after an event, with the search that is due."""
    pattern, network = state.pattern(), state.network
    is_costly = network.n_links > MANY_LINKS and not (network.search or state.temperature)
    if is_costly and moves and rounds > ROUNDS_OF_DISCOVERY and rounds % ROUNDS_TO_SEARCH:
        return _Unsearched(network, pattern.routes, pattern.flows, pattern.prices)
    return pattern


def find_better_routes(state: State, pattern: RouteFlows) -> None:
    """Offer each cohort its best route, as things stood in `pattern`."""
    if state.searching:
        refuse_negative_costs(state.network, pattern.volumes, pattern.costs)
        state.offer(pattern.better_routes[1])


def find_open_routes(state: State) -> None:
    """Offer each cohort its best route among those with a free place at every gate."""
    if not state.complete:
        costs = state.pattern().costs + state.closing(state.unused < 1)
        state.offer(best_routes(state.network, costs)[1])


def find_own_best_routes(state: State, priced: bool) -> bool:
    """Search for the people on each route. Returns whether anything new was found.

    A full gate without a price is closed to those outside it.
    """
    if not state.searching:
        return False
    loads = state.loads
    used = loads.routes.take(loads.options[loads.flows[loads.options] > 0])
    costs = own_costs(state, closed=(state.unused < 1) & (not priced))
    found = own_best(state.network, used, costs, np.ones(used.size, np.int64))
    return state.offer(found._replace(cohort=used.cohort[found.cohort]))


def own_costs(state: State, closed: Flags) -> OwnCosts:
    """Each element's cost for someone who is on it, and for someone who would join it."""
    loads = state.loads
    prices = np.where(state.network.gates.limit == 0, np.inf, loads.prices)
    on_it, joining = (
        _with_more(loads.program, loads.total, loads.volumes, more - loads.unfelt)
        for more in (0.0, 1.0)
    )
    on_it = np.where(loads.volumes[: len(on_it)] > 0, on_it, joining)
    return OwnCosts(np.append(on_it, prices), np.append(joining, np.where(closed, np.inf, prices)))


def forget_poor_routes(state: State, pattern: RouteFlows) -> None:
    """Keep choices small. Staying, and routes in use, are never forgotten."""
    if not state.searching:
        return
    routes, options = pattern.routes, state.loads.options[: pattern.routes.size]
    spare = np.flatnonzero((pattern.flows == 0) & ~state.network.is_staying(routes))
    spare = spare[np.lexsort((pattern.net_costs[spare], routes.cohort[spare]))]
    cohort = routes.cohort[spare]
    poor = spare[np.arange(len(spare)) - np.searchsorted(cohort, cohort) >= SPARE_ROUTES]
    if len(poor):
        offered = state.offered.copy()
        offered[options[poor]] = False
        state.offer_only(offered)


@kernel
def _with_more(program: Program, total: Ints, volumes: Floats, people: float) -> Floats:
    """Each term's cost with more people on it; infinite where that has no value."""
    costs, volumes, stack = np.empty(len(program.start) - 1), volumes.copy(), new_stack()
    for term in range(len(costs)):
        whole = max(term, total[term])
        before = volumes[term], volumes[whole]
        volumes[term], volumes[whole] = before[0] + people, before[1] + people
        cost = evaluate(program, term, volumes, -1, -1, stack)[0]
        costs[term] = cost if np.isfinite(cost) else np.inf
        volumes[term], volumes[whole] = before
    return costs


ROUNDING = 1e-12
FEWER = 8
"""Where no route would suit a whole group, it is sought for a group this many times smaller."""


class OwnCosts(NamedTuple):
    """Of each element. An infinite cost closes it."""

    staying_on: Floats
    joining: Floats


class _OwnSearch(NamedTuple):
    moves: Moves
    regret: Floats  # of each move: what it loses against the best from its node, for someone on it
    extra: OwnCosts  # of each element, beyond what `regret` counts
    is_own: Floats  # of each element
    lost: Floats  # on the best way so far to each node
    came_by: Ints
    reached: Ints
    heap: Heap


def own_best(network: Network, routes: RouteSet, costs: OwnCosts, groups: Ints) -> RouteSet:
    """For each of `routes`, one that beats it if any does. Its `cohort` is the place in `routes`.

    Where some route would suit all of `groups[r]` people, or many of them, it is preferred.
    """
    least = np.minimum(*costs)
    with np.errstate(invalid="ignore"):
        extra = OwnCosts(*(np.where(each > least, each - least, 0.0) for each in costs))
    found = routes.take(np.empty(0, int))
    for moves, start in _graphs(network):
        if not len(seekers := np.flatnonzero(start[routes.cohort] >= 0)):
            continue
        own, move_costs = routes.take(seekers), moves.steps.sums(least)
        to_end, nodes = least_costs(moves, move_costs)[0], start[own.cohort]
        with np.errstate(invalid="ignore"):
            regret = np.maximum(move_costs + to_end[moves.head] - to_end[moves.tail], 0.0)
        rounding = ROUNDING * own.sums(np.abs(costs.staying_on))
        to_beat = own.sums(costs.staying_on) - rounding - to_end[nodes]
        ways = _search_each(
            moves, regret, extra, own._replace(cohort=nodes), to_beat, groups[seekers]
        )
        found = found.join(as_elements(moves, ways._replace(cohort=seekers[ways.cohort])))
    return found


def _graphs(network: Network) -> Iterator[tuple[Moves, Ints]]:
    """Each graph of moves, with the node at which each cohort enters it, or −1."""
    if isinstance(network, Unrolled):
        yield network.moves, network.start
        return
    plan, n_places = network.search_plan, len(network.graph.through)
    for first, last in pairwise(plan.cohort_start):
        members, start = plan.cohorts[first:last], np.full(len(plan.klass), -1)
        start[members] = plan.origin[members]
        for ends in np.split(plan.destinations, plan.destination_start[1:-1]):
            yield _moves_of(network, members[0], ends, n_places), start


def _moves_of(network: Network, cohort: int, ends: Ints, n: int) -> Moves:
    """For cohorts and ends that gates treat alike. Place i is left at node i, reached at n + i."""
    graph, gates = network.graph, network.gates
    klass, origin = network.cohorts.klass[cohort], network.cohorts.origin[cohort]
    links = np.arange(network.n_links)
    onward = links[graph.through[graph.tail]]
    arc = np.concatenate((links, onward, network.n_links + ends))
    tail = np.concatenate((graph.tail, n + graph.tail[onward], n + ends)).astype(np.int64)
    head = np.concatenate((n + graph.head, n + graph.head[onward], np.full(len(ends), 2 * n)))
    kept = np.flatnonzero(network.costs.term[klass, arc] >= 0)
    kept = kept[np.argsort(tail[kept], kind="stable")]
    arc, tail, head = arc[kept], tail[kept], head[kept]

    at_arcs = RouteSet(network.costs.term[klass], gates.arc_start, gates.at_arc).take(arc)
    move, gate = np.repeat(np.arange(len(arc)), np.diff(at_arcs.start)), at_arcs.elements
    end = np.where(arc < network.n_links, ends[0], arc - network.n_links)[move]
    counts = (
        gates.classes[gate, klass] & gates.origins[gate, origin] & gates.destinations[gate, end]
    )
    n_gates = np.bincount(move[counts], minlength=len(arc))
    elements = np.insert(network.n_terms + gate[counts], offsets(n_gates)[:-1], at_arcs.cohort)
    steps = RouteSet(at_arcs.cohort, offsets(n_gates + 1), elements)
    first = np.searchsorted(tail, np.arange(2 * n + 1))
    return Moves(first, tail, head, arc, arc < network.n_links, steps, 2 * n)


@kernel
def _search_each(
    moves: Moves, regret: Floats, extra: OwnCosts, routes: RouteSet, to_beat: Floats, groups: Ints
) -> RouteSet:
    """Lists of moves, for those of `routes` that can be beaten. They start at `routes.cohort`."""
    n = len(moves.first)
    nodes = np.full(n, np.inf), np.empty(n, np.int64), np.empty(n, np.int64), new_heap(n)
    search = _OwnSearch(moves, regret, extra, np.zeros(len(extra.joining)), *nodes)
    for node in range(n):
        search.heap.slot[node] = -1
    seekers, start, made = [np.int32(0)], [0], [np.int32(0)]
    for route in range(len(groups)):
        own, first = (
            routes.elements[routes.start[route] : routes.start[route + 1]],
            routes.cohort[route],
        )
        _mark(search, own, 1.0)
        group, found = groups[route], False
        while group and to_beat[route] > 0 and not found:
            found = _reaches_the_end(search, first, to_beat[route], group)
            group = 0 if group == 1 else max(group // FEWER, 1)
        _mark(search, own, 0.0)
        if found:
            node, length = n - 1, 0
            while node != first:
                search.reached[length], length = search.came_by[node], length + 1
                node = moves.tail[search.came_by[node]]
            for step in range(length - 1, -1, -1):
                made.append(np.int32(search.reached[step]))
            seekers.append(np.int32(route))
            start.append(len(made) - 1)
    return RouteSet(np.array(seekers)[1:], np.array(start), np.array(made)[1:])


@inner_kernel
def _mark(search: _OwnSearch, elements: Ints, value: float) -> None:
    for element in elements:
        search.is_own[element] = value


@inner_kernel
def _reaches_the_end(search: _OwnSearch, first: int, to_beat: float, group: int) -> bool:
    """Dijkstra's search over regrets, among the ways that lose less than `to_beat`."""
    moves, lost, end = search.moves, search.lost, len(search.lost) - 1
    lost[first], search.reached[0], n_reached = 0.0, first, 1
    node, size = np.int64(first), push(search.heap, 0, first, 0.0)
    while size > 0 and node != end:
        nearest, size = pop(search.heap, size)
        node = np.int64(nearest)
        for move in range(moves.first[node], moves.first[node + (node < end)]):
            loss = lost[node] + search.regret[move]
            if not loss < to_beat:
                continue
            for position in range(moves.steps.start[move], moves.steps.start[move + 1]):
                element = moves.steps.elements[position]
                if search.is_own[element]:
                    loss += search.extra.staying_on[element]
                else:
                    loss += group * search.extra.joining[element]
            head = moves.head[move]
            if loss < min(to_beat, lost[head]):
                if lost[head] == np.inf:
                    search.reached[n_reached], n_reached = head, n_reached + 1
                lost[head], search.came_by[head] = loss, move
                size = push(search.heap, size, head, loss)
    for other in search.reached[:n_reached]:
        lost[other], search.heap.slot[other] = np.inf, -1
    return node == end


NEGLIGIBLE = 0.01
"""A destination that fewer people would choose may wait."""


def find_missing_routes(state: State, pattern: RouteFlows, slack: float, priced: bool) -> float:
    """Offer what is missing at the pattern's costs. Returns how many people that would move.

    A detour must gain more than `slack` temperatures. A full gate with no price is looked past.
    """
    network, temperature = state.network, state.temperature
    assert temperature
    views, takers = [pattern.costs], 0.0
    if slack < math.inf and not priced and (full := state.unused < 1).any():
        views.append(pattern.costs + state.closing(full))
    for costs in views:
        found = missing_routes(
            network, state.on_offer, costs, temperature, NEGLIGIBLE, slack * temperature
        )
        if found.size:
            takers = max(takers, _most_takers(state, found, costs / temperature))
            state.offer(found)
    return takers


def _most_takers(state: State, found: RouteSet, costs: Floats) -> float:
    """On any link or at any location, by the new routes, if costs stayed as they are."""
    routes = found.join(state.on_offer)
    net = routes.sums(costs)
    least = np.nan_to_num(routes.least(net, len(state.people)))  # all of a cohort's may be closed
    weights = np.exp(least[routes.cohort] - net)
    totals = np.bincount(routes.cohort, weights)[found.cohort].clip(1)
    takers = state.people[found.cohort] * weights[: found.size] / totals
    return float(found.loads(takers, len(costs)).max())


SPARE_DRAWS = 32
"""A cohort draws a plan for each of its revisers, and so many more."""
REMEMBERED = 0.05
"""A plan that nobody has stays on offer while this many people would take it."""


def offer_some_plans(
    state: State, pattern: RouteFlows, share: float, rng: np.random.Generator
) -> None:
    """For a round in which this `share` of the people revise, from the costs in `pattern`."""
    network, temperature = state.network, state.temperature
    if not (isinstance(network, Unrolled) and temperature):
        return
    moves = network.moves
    values, shares = logit_shares(moves, moves.steps.sums(pattern.costs), temperature)
    least = values[network.start]

    def chances(plans: RouteSet) -> Floats:
        return np.exp(np.minimum(least[plans.cohort] - plans.sums(pattern.costs), 0) / temperature)

    loads, old = state.loads, state.on_offer
    likely = state.people[old.cohort] * chances(old) > REMEMBERED
    kept = loads.options[likely | (loads.flows[loads.options] > 0) | network.is_staying(old)]

    draws = np.ceil(share * state.people).astype(np.int64) + SPARE_DRAWS
    drawn = network.plans(*_draw(moves, shares, network.start, draws, rng))
    numbers = state.numbers(drawn)
    with np.errstate(divide="ignore"):  # a plan may be certain
        coming_up = -np.expm1(draws[drawn.cohort] * np.log1p(-chances(drawn)))

    offered = np.zeros(state.known.routes.size, bool)
    offered[kept] = offered[numbers] = True
    state.offer_only(offered)
    bonus = state.loads.bonus
    bonus[:] = 0.0
    bonus[numbers] = -temperature * np.log(coming_up)
    bonus[kept] = 0.0


@kernel
def _draw(
    moves: Moves, shares: Floats, starts: Ints, draws: Ints, rng: np.random.Generator
) -> tuple[Ints, Ints, Ints]:
    """The distinct lists of moves that so many draws from each start come to.

    The draws go together and split at each node, so the work follows the plans and not the draws.
    """
    cohorts, ends, made, path = [0], [0], [0], np.empty(len(moves.first), np.int64)
    for cohort in range(len(starts)):
        branches = [(-1, draws[cohort], 0)]  # a move, the draws that take it, and its depth
        while len(branches):
            taken, count, depth = branches.pop()
            node = starts[cohort]
            if taken >= 0:
                path[depth - 1], node = taken, moves.head[taken]
            if node == len(moves.first) - 1:
                for move in path[:depth]:
                    made.append(move)
                cohorts.append(cohort)
                ends.append(len(made) - 1)
                continue
            left = 1.0
            for move in range(moves.first[node], moves.first[node + 1]):
                if count and shares[move] > 0:
                    going = how_many(count, shares[move] / max(left, shares[move]), rng)
                    count, left = count - going, left - shares[move]
                    if going:
                        branches.append((move, going, depth + 1))
    return np.array(cohorts)[1:], np.array(ends), np.array(made)[1:]
