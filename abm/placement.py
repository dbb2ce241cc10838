"""Where people stand when they have not chosen: at the start, after an event, or sent back.

`plans` holds each person's route number. Those who lose their plan choose again in the same round.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from abm.atlas import GONE
from abm.world import World
from equilibrium.arrays import Floats, Ints
from equilibrium.kernels import kernel
from equilibrium.network.route_search import best_routes
from equilibrium.scenario import ScenarioError

RANDOM_SEARCHES = 8
HAND = 2**17
"""So many plans fit the processor's cache."""


def at_home(world: World, people: Ints, rng: np.random.Generator) -> Ints:
    """Plans for so many of each cohort, in random order. Those who must leave have none yet."""
    routes, staying = world.no_plan.copy(), world.network.staying
    routes[staying.cohort] = world.numbers(staying)
    return _shuffled(routes, people, rng)


def at_random(world: World, rng: np.random.Generator) -> Ints:
    """Plans that split each cohort over its routes in random shares, heedless of the gates."""
    network = world.network
    for _ in range(RANDOM_SEARCHES if world.searching else 0):
        costs = rng.exponential(size=network.n_elements) + world.closing(network.gates.limit == 0)
        costs[: network.n_terms][network.costs.arc >= network.n_links] *= 20
        world.offer(best_routes(network, costs)[1])
    sizes = np.diff(world.board.option_start)
    people = [
        rng.multinomial(count, rng.dirichlet(np.ones(size)))
        for count, size in zip(world.people, sizes, strict=True)
    ]
    return _shuffled(world.board.options, np.concatenate(people), rng)


def carry_over(world: World, plans: Ints, rng: np.random.Generator) -> Ints:
    """Bring plans into the world after an event, which may have changed routes and populations."""
    world.count(plans)
    board = world.board
    cohort, flows = board.routes.cohort, board.flows
    present = np.bincount(cohort[cohort >= 0], flows[cohort >= 0], len(world.people)).astype(int)
    leaving = np.where(cohort < 0, flows, 0)
    for shrunk in np.flatnonzero(present > world.people):
        own = cohort == shrunk
        leaving[own] = rng.multivariate_hypergeometric(
            flows[own], present[shrunk] - world.people[shrunk]
        )
    _transfer(world, plans, leaving, np.full(len(flows), GONE), rng)
    send_back(world, plans, np.where(world.offered | (cohort < 0), 0, flows), rng)
    if (present < world.people).any():
        plans = np.append(plans, at_home(world, np.maximum(world.people - present, 0), rng))
    world.count(plans)
    return plans


def send_back(world: World, plans: Ints, people: Ints, rng: np.random.Generator) -> None:
    """Take their plans from so many people on each route, drawn at random."""
    _transfer(world, plans, people, world.no_plan[world.board.routes.cohort], rng)


def excess(world: World, rng: np.random.Generator) -> Ints:
    """How many on each route to send back, drawn at random, so that no gate is over its limit."""
    staying_on = world.board.flows.copy()
    for gate in np.flatnonzero(world.unused < 0).tolist():
        crossings = world.board.routes.sums(_only(world, gate)).astype(int)
        through = crossings > 0
        while (over := crossings @ staying_on - int(world.board.places[gate])) > 0:
            count = max(over // crossings.max(), 1)
            staying_on[through] -= rng.multivariate_hypergeometric(staying_on[through], count)
    return world.board.flows - staying_on


def make_room(world: World, plans: Ints, rng: np.random.Generator) -> int:
    """Place people who must leave and found every way full, by moving as few others as can be.

    Returns how many were placed. This looks only at the limits, never at a cost.
    """
    added, dropped = _fewest_changes(world)
    options, n_routes = world.board.options, len(world.board.flows)
    send_back(world, plans, np.bincount(options, dropped, n_routes).astype(int), rng)
    for route, people in zip(options[added > 0], added[added > 0], strict=True):
        waiting = np.zeros(n_routes, int)
        waiting[world.no_plan[world.board.routes.cohort[route]]] = people
        _transfer(world, plans, waiting, np.full(n_routes, route), rng)
    return int(added.sum())


def _fewest_changes(world: World) -> tuple[Ints, Ints]:
    """People to add to and drop from each option: an integer program, over routes as needed."""
    from scipy.optimize import linprog  # slow to import, and few scenarios come this far

    network, n_cohorts = world.network, len(world.people)
    while True:
        routes, flows = world.on_offer, world.board.flows[world.board.options]
        gates = network.crossings(routes).T
        entries = np.ones(routes.size), (routes.cohort, np.arange(routes.size))
        members = sparse.csr_array(entries, shape=(n_cohorts, routes.size))
        program = {
            # Adding is free, dropping costs 1, and leaving someone unplaced far more.
            "c": np.repeat([0, 1, 1e4], [routes.size, routes.size, n_cohorts]),
            "A_ub": sparse.hstack([gates, -gates, sparse.csr_array((gates.shape[0], n_cohorts))]),
            "b_ub": world.unused,
            "A_eq": sparse.hstack([members, -members, sparse.eye_array(n_cohorts)]),
            "b_eq": world.unplaced,
            "bounds": [(0, most) for most in [None] * routes.size + [*flows] + [None] * n_cohorts],
        }
        if not world.searching:
            break
        duals = linprog(**program)
        costs = np.append(np.zeros(network.n_terms), np.maximum(-duals.ineqlin.marginals, 0))
        costs += world.closing(network.gates.limit == 0)
        if not world.offer(best_routes(network, costs, duals.eqlin.marginals - 1e-6)[1]):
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


def _only(world: World, gate: int) -> np.ndarray:
    return (np.arange(world.network.n_elements) == world.network.n_terms + gate).astype(float)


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
    world: World, plans: Ints, people: Ints, target: Ints, rng: np.random.Generator
) -> None:
    if people.any():
        _pick(plans, world.board.flows.copy(), people.copy(), target, rng)
        world.count(plans)


@kernel
def _pick(plans: Ints, unseen: Ints, wanted: Ints, target: Ints, rng: np.random.Generator) -> None:
    """Selection sampling: one pass takes exactly `wanted[r]` of the `unseen[r]` on each route."""
    for person, route in enumerate(plans):
        if wanted[route] > 0:
            if rng.random() * unseen[route] < wanted[route]:
                plans[person] = target[route]
                wanted[route] -= 1
            unseen[route] -= 1
