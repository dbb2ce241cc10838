"""Where people stand when they have not chosen: at the start, after an event, or sent back.

Those who lose their plan choose again in the same round.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from abm.state import GONE, Changes, State
from equilibrium.arrays import Flags, Ints
from equilibrium.network.route_search import best_routes
from equilibrium.scenario import ScenarioError

RANDOM_SEARCHES = 8


def at_home(state: State, people: Ints) -> Ints:
    """The flows with so many of each cohort where they start."""
    return _on(state, state.first_routes, people)


def at_random(state: State, rng: np.random.Generator) -> Ints:
    """Flows that split each cohort over its routes in random shares, heedless of the gates."""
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
    return _on(state, state.loads.options, np.concatenate(people))


def after_event(state: State, rng: np.random.Generator) -> Changes:
    """A population that has shrunk loses people, and a route that is closed sends all back."""
    cohort, flows = state.loads.routes.cohort, state.loads.flows
    leaving, present = np.where(state.present, 0, flows), state.head_counts
    for shrunk in np.flatnonzero(present > state.people):
        own = cohort == shrunk
        excess = present[shrunk] - state.people[shrunk]
        leaving[own] = rng.multivariate_hypergeometric(flows[own], excess)
    gone = Changes(np.arange(len(flows)), np.full(len(flows), GONE), leaving)
    return _both(gone, _sent_back(state, np.where(state.offered, 0, flows - leaving)))


def cleared(state: State, gates: Flags) -> Changes:
    """Send back everyone who has a place at one of these gates."""
    inside = np.isinf(state.loads.routes.sums(state.closing(gates)))
    return _sent_back(state, state.loads.flows * inside)


def within_limits(state: State, rng: np.random.Generator) -> Changes:
    """Send people back, drawn at random, until no gate is over its limit."""
    staying_on = state.loads.flows.copy()
    for gate in np.flatnonzero(state.unused < 0).tolist():
        crossings = state.loads.routes.sums(_only(state, gate)).astype(int)
        through = crossings > 0
        while (over := crossings @ staying_on - int(state.loads.places[gate])) > 0:
            count = max(over // crossings.max(), 1)
            staying_on[through] -= rng.multivariate_hypergeometric(staying_on[through], count)
    return _sent_back(state, state.loads.flows - staying_on)


def make_room(state: State) -> tuple[Changes, Changes]:
    """For people who must leave and found every way full: the fewest to send back, and the placing.

    This looks only at the limits, never at a cost.
    """
    added, dropped = _fewest_changes(state)
    options = state.loads.options
    placed = Changes(state.no_plan[state.on_offer.cohort], options, added)
    return _sent_back(state, _on(state, options, dropped)), placed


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
        if state.complete:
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


def _on(state: State, routes: Ints, people: Ints) -> Ints:
    flows = np.zeros_like(state.loads.flows)
    flows[routes] = people
    return flows


def _sent_back(state: State, people: Ints) -> Changes:
    routes = np.flatnonzero(people)
    return Changes(routes, state.no_plan[state.loads.routes.cohort[routes]], people[routes])


def _both(some: Changes, others: Changes) -> Changes:
    return Changes(*map(np.concatenate, zip(some, others, strict=True)))
