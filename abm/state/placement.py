"""Where people stand when they have not chosen: at the start, after an event, or sent back.

`plans` holds each person's route number. Those who lose their plan choose again in the same round.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from abm.state.current import State
from abm.state.known_routes import GONE
from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.kernels import kernel
from equilibrium.network.route_search import best_routes
from equilibrium.scenario import ScenarioError

RANDOM_SEARCHES = 8
HAND = 2**17
"""So many plans fit the processor's cache."""


def at_home(state: State, rng: np.random.Generator, people: Ints | None = None) -> Ints:
    """Plans for everyone, or for so many of each cohort. Those who must leave have none yet."""
    routes, staying = state.no_plan.copy(), state.network.staying
    routes[staying.cohort] = state.numbers(staying)
    return _shuffled(routes, state.people if people is None else people, rng)


def at_random(state: State, rng: np.random.Generator) -> Ints:
    """Plans that split each cohort over its routes in random shares, heedless of the gates."""
    network = state.network
    for _ in range(RANDOM_SEARCHES if state.searching else 0):
        costs = rng.exponential(size=network.n_elements) + state.closing(network.gates.limit == 0)
        costs[: network.n_terms][network.costs.arc >= network.n_links] *= 20
        state.offer(best_routes(network, costs)[1])
    sizes = np.diff(state.loads.option_start)
    people = [
        rng.multinomial(count, rng.dirichlet(np.ones(size)))
        for count, size in zip(state.people, sizes, strict=True)
    ]
    return _shuffled(state.loads.options, np.concatenate(people), rng)


STARTS: dict[str, Callable[[State, np.random.Generator], Ints]]
STARTS = {"home": at_home, "random": at_random}


def carry_over(state: State, plans: Ints, rng: np.random.Generator) -> Ints:
    """Bring plans past an event, which may have changed routes and populations."""
    state.count(plans)
    loads = state.loads
    cohort, flows = loads.routes.cohort, loads.flows
    present = np.bincount(cohort[cohort >= 0], flows[cohort >= 0], len(state.people)).astype(int)
    leaving = np.where(cohort < 0, flows, 0)
    for shrunk in np.flatnonzero(present > state.people):
        own = cohort == shrunk
        leaving[own] = rng.multivariate_hypergeometric(
            flows[own], present[shrunk] - state.people[shrunk]
        )
    _transfer(state, plans, leaving, np.full(len(flows), GONE), rng)
    _send_back(state, plans, np.where(state.offered | (cohort < 0), 0, flows), rng)
    if (present < state.people).any():
        plans = np.append(plans, at_home(state, rng, np.maximum(state.people - present, 0)))
    return plans


def _send_back(state: State, plans: Ints, people: Ints, rng: np.random.Generator) -> None:
    """Take their plans from so many people on each route, drawn at random."""
    _transfer(state, plans, people, state.no_plan[state.loads.routes.cohort], rng)


def clear(state: State, plans: Ints, gates: Flags, rng: np.random.Generator) -> Ints:
    """Send back everyone who has a place at one of these gates."""
    inside = np.isinf(state.loads.routes.sums(state.closing(gates)))
    _send_back(state, plans, state.loads.flows * inside, rng)
    return plans


def within_limits(state: State, plans: Ints, rng: np.random.Generator) -> Ints:
    """Send people back, drawn at random, until no gate is over its limit."""
    state.count(plans)
    staying_on = state.loads.flows.copy()
    for gate in np.flatnonzero(state.unused < 0).tolist():
        crossings = state.loads.routes.sums(_only(state, gate)).astype(int)
        through = crossings > 0
        while (over := crossings @ staying_on - int(state.loads.places[gate])) > 0:
            count = max(over // crossings.max(), 1)
            staying_on[through] -= rng.multivariate_hypergeometric(staying_on[through], count)
    _send_back(state, plans, state.loads.flows - staying_on, rng)
    return plans


def make_room(state: State, plans: Ints, rng: np.random.Generator) -> int:
    """Place people who must leave and found every way full, by moving as few others as can be.

    Returns how many were placed. This looks only at the limits, never at a cost.
    """
    added, dropped = _fewest_changes(state)
    options, n_routes = state.loads.options, len(state.loads.flows)
    _send_back(state, plans, np.bincount(options, dropped, n_routes).astype(int), rng)
    for route, people in zip(options[added > 0], added[added > 0], strict=True):
        waiting = np.zeros(n_routes, int)
        waiting[state.no_plan[state.loads.routes.cohort[route]]] = people
        _transfer(state, plans, waiting, np.full(n_routes, route), rng)
    return int(added.sum())


def _fewest_changes(state: State) -> tuple[Ints, Ints]:
    """People to add to and drop from each option: an integer program, over routes as needed."""
    from scipy.optimize import linprog  # slow to import, and few scenarios come this far

    network, n_cohorts = state.network, len(state.people)
    while True:
        routes, flows = state.on_offer, state.loads.flows[state.loads.options]
        gates = network.crossings(routes).T
        entries = np.ones(routes.size), (routes.cohort, np.arange(routes.size))
        members = sparse.csr_array(entries, shape=(n_cohorts, routes.size))
        program = {
            # Adding is free, dropping costs 1, and leaving someone unplaced far more.
            "c": np.repeat([0, 1, 1e4], [routes.size, routes.size, n_cohorts]),
            "A_ub": sparse.hstack([gates, -gates, sparse.csr_array((gates.shape[0], n_cohorts))]),
            "b_ub": state.unused,
            "A_eq": sparse.hstack([members, -members, sparse.eye_array(n_cohorts)]),
            "b_eq": state.unplaced,
            "bounds": [(0, most) for most in [None] * routes.size + [*flows] + [None] * n_cohorts],
        }
        if not state.searching:
            break
        duals = linprog(**program)
        costs = np.append(np.zeros(network.n_terms), np.maximum(-duals.ineqlin.marginals, 0))
        costs += state.closing(network.gates.limit == 0)
        if not state.offer(best_routes(network, costs, duals.eqlin.marginals - 1e-6)[1]):
            break
    solution = np.rint(linprog(**program, integrality=1).x).astype(int)
    added, dropped, stranded = np.split(solution, [routes.size, 2 * routes.size])
    if stranded.any():
        origin = network.scenario.locations[network.cohorts.origin[stranded.argmax()]].id
        raise ScenarioError(
            f"{stranded.max():,} people at {origin!r} must leave but cannot: counted in whole "
            "people, the gates on their routes have too few places; raise a limit"
        )
    return added, dropped


def _only(state: State, gate: int) -> np.ndarray:
    return (np.arange(state.network.n_elements) == state.network.n_terms + gate).astype(float)


def _shuffled(routes: Ints, people: Ints, rng: np.random.Generator) -> Ints:
    """Deal people into hands and shuffle each: as random as one great shuffle, and faster."""
    plans, left = np.empty(people.sum(), np.int32), people.astype(np.int64)
    for first in range(0, len(plans), HAND):
        hand = plans[first : first + HAND]
        dealt = rng.multivariate_hypergeometric(left, len(hand))
        hand[:] = np.repeat(routes, dealt)
        _shuffle(hand, rng.random(len(hand)))
        left -= dealt
    return plans


@kernel
def _shuffle(plans: Ints, uniform: Floats) -> None:
    for person in range(1, len(plans)):
        other = int(uniform[person] * (person + 1))
        plans[person], plans[other] = plans[other], plans[person]


def _transfer(
    state: State, plans: Ints, people: Ints, target: Ints, rng: np.random.Generator
) -> None:
    if people.any():
        _pick(plans, state.loads.flows.copy(), people.copy(), target, rng)
        state.count(plans)


@kernel
def _pick(plans: Ints, unseen: Ints, wanted: Ints, target: Ints, rng: np.random.Generator) -> None:
    """Selection sampling: one pass takes exactly `wanted[r]` of the `unseen[r]` on each route."""
    for person, route in enumerate(plans):
        if wanted[route] > 0:
            if rng.random() * unseen[route] < wanted[route]:
                plans[person] = target[route]
                wanted[route] -= 1
            unseen[route] -= 1
