"""Where people are put without choosing: at the start, after an event, or when sent back.

To be sent back is to lose one's plan. Those who do choose again in the same round.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from abm.known_routes import GONE
from abm.loads import Changes
from abm.state import RunState
from equilibrium.arrays import Flags, Ints
from equilibrium.network.route_search import best_routes
from equilibrium.scenario import ScenarioError

RANDOM_SEARCHES = 8


def at_home(state: RunState, people: Ints) -> Ints:
    """Return the flows in which `people[c]` of each cohort c stay, or else have no plan."""
    return _on(state, state.first_routes, people)


def at_random(state: RunState, rng: np.random.Generator) -> Ints:
    """Return flows that split each cohort over its routes in random shares, ignoring the limits."""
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


def after_event(state: RunState, rng: np.random.Generator) -> Changes:
    """Remove people from populations that have shrunk, and send back those on closed routes."""
    cohort, flows = state.loads.routes.cohort, state.loads.flows
    leaving, present = np.where(state.present, 0, flows), state.head_counts
    for shrunk in np.flatnonzero(present > state.people):
        own = cohort == shrunk
        excess = present[shrunk] - state.people[shrunk]
        leaving[own] = rng.multivariate_hypergeometric(flows[own], excess)
    gone = Changes(np.arange(len(flows)), np.full(len(flows), GONE), leaving)
    return _both(gone, _sent_back(state, np.where(state.offered, 0, flows - leaving)))


def cleared(state: RunState, gates: Flags) -> Changes:
    """Send back everyone who has a place at one of these gates."""
    inside = np.isinf(state.loads.routes.sums(state.closing(gates)))
    return _sent_back(state, state.loads.flows * inside)


def sent_back_from_options(state: RunState, people: Ints) -> Changes:
    """Send back `people[i]` of those on the i-th route on offer."""
    return _sent_back(state, _on(state, state.loads.options, people))


def within_limits(state: RunState, rng: np.random.Generator) -> Changes:
    """Send people back, drawn at random, until no gate is over its limit."""
    staying_on = state.loads.flows.copy()
    for gate in np.flatnonzero(state.unused < 0).tolist():
        crossings = state.loads.routes.sums(_only(state, gate)).astype(int)
        through = crossings > 0
        while (over := crossings @ staying_on - int(state.loads.places[gate])) > 0:
            count = max(over // crossings.max(), 1)
            staying_on[through] -= rng.multivariate_hypergeometric(staying_on[through], count)
    return _sent_back(state, state.loads.flows - staying_on)


def make_room(state: RunState) -> tuple[Changes, Changes]:
    """Find places for people who must leave and found every way full.

    Returns the fewest others to send back, and the changes that place those who had no plan. This
    looks only at the limits, never at a cost.
    """
    added, dropped = _fewest_changes(state)
    options = state.loads.options
    placed = Changes(state.no_plan[state.on_offer.cohort], options, added)
    return sent_back_from_options(state, dropped), placed


def _fewest_changes(state: RunState) -> tuple[Ints, Ints]:
    """Return the people to add to and drop from each option.

    This is an integer program. Where routes are not all listed, it gets them by column generation.
    """
    # This is slow to import, and few scenarios come this far.
    from scipy.optimize import linprog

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


def room_for_families(state: RunState, sizes: Ints, held: Ints) -> Ints:
    """Return how many families of each size each known route takes, so that all have a plan.

    `held[s, r]` families of `sizes[s]` people are on route r now, and as many as can be stay there.
    """
    # This is slow to import, and few scenarios come this far.
    from scipy.optimize import milp

    _fewest_changes(state)  # This finds the routes that people would need if each went alone.
    routes, options, n_cohorts = state.on_offer, state.loads.options, len(state.people)
    held = np.pad(held, [(0, 0), (0, len(state.offered) - held.shape[1])])
    entries = np.ones(routes.size), (routes.cohort, np.arange(routes.size))
    members = sparse.csr_array(entries, shape=(n_cohorts, routes.size))
    members = sparse.kron(sparse.eye_array(len(sizes)), members)
    gates = sparse.kron(sizes[None, :], state.network.crossings(routes).T)
    holding, unplaced = held[:, options].ravel(), held[:, state.no_plan].ravel()
    n, n_waiting = len(holding), len(unplaced)
    within = sparse.hstack([gates, -gates, sparse.csr_array((gates.shape[0], n_waiting))])
    placing = sparse.hstack([members, -members, sparse.eye_array(n_waiting)])
    found = milp(
        np.repeat([0, 1, 1e4], [n, n, n_waiting]),
        integrality=1,
        bounds=(0, np.concatenate((np.full(n, np.inf), holding, np.full(n_waiting, np.inf)))),
        constraints=[(within, -np.inf, state.unused), (placing, unplaced, unplaced)],
    )
    added, dropped, stranded = np.split(np.rint(found.x).astype(int), [n, 2 * n])
    if stranded.any():
        network, people = state.network, sizes @ stranded.reshape(len(sizes), -1)
        origin = network.scenario.locations[network.cohorts.origin[people.argmax()]].id
        raise ScenarioError(
            f"{people.max():,} people at {origin!r} must leave but cannot: the gates on the routes "
            "that they know have too few places for whole families; raise a limit, or make "
            "families smaller"
        )
    due = np.zeros_like(held)
    due[:, options] = (holding + added - dropped).reshape(len(sizes), -1)
    return due


def _only(state: RunState, gate: int) -> np.ndarray:
    """Return element costs that are 1 at one gate, and 0 elsewhere."""
    return (np.arange(state.network.n_elements) == state.network.n_terms + gate).astype(float)


def _on(state: RunState, routes: Ints, people: Ints) -> Ints:
    """Return the flows with so many `people` on each of `routes`, and nobody elsewhere."""
    flows = np.zeros_like(state.loads.flows)
    flows[routes] = people
    return flows


def _sent_back(state: RunState, people: Ints) -> Changes:
    routes = np.flatnonzero(people)
    return Changes(routes, state.no_plan[state.loads.routes.cohort[routes]], people[routes])


def _both(some: Changes, others: Changes) -> Changes:
    return Changes(*map(np.concatenate, zip(some, others, strict=True)))
