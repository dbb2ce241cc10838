"""The constants that, added to utilities, make the equilibrium meet a scenario's counts.

A count says how many people end at a host. It is treated as a two-way gate: one that must be
exactly full, and whose price may have either sign. The ordinary solvers find those prices, and each
count's constant is minus its price. Counts that no flows can meet, whatever the utilities, are
refused by name.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Flags, Floats, offsets
from equilibrium.errors import Problem, ScenarioError
from equilibrium.formulas.formula import Reference
from equilibrium.network.choice_set import missing_routes, negligible_margin
from equilibrium.network.feasibility import DUAL_ROUNDING
from equilibrium.network.network import Network, build_network, network_at, routes_along
from equilibrium.network.prices import with_ban_prices
from equilibrium.network.route_search import best_routes, refuse_negative_costs
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.scenario.checks import changed_copy
from equilibrium.scenario.scenario import Scenario
from equilibrium.schema.entries import Count, Gate
from equilibrium.solvers.auto import solve_auto
from equilibrium.solvers.least_prices import free_directions
from equilibrium.solvers.logit import solve_logit, solve_on
from equilibrium.solvers.optimum import charged
from equilibrium.solvers.solution import Settings, Solution
from equilibrium.solvers.start import find_places

TOLERANCE = 1e-10
NEAR_ENOUGH = 0.05
"""A count is met to within this many people, well inside the half person that is a miss."""
WARM_ITERATIONS = 50
MOST_REFITS = 8
LEAST_COUNT = 1e-3
"""A smaller count is taken for 0."""
HALF_A_PERSON = 0.5
MOST_NAMED = 6
"""An error names at most this many counts or gates."""


class Constants(NamedTuple):
    """The constants that meet a scenario's counts."""

    values: Floats  # One for each count, to be added to the utilities as they stand.
    not_unique: Flags  # Whether other values would do as well; these are then the smallest.
    solution: Solution  # A `start` for the same counts at other parameters.


def meet_counts(
    scenario: Scenario, *, temperature: float | None = None, start: Solution | None = None
) -> Constants:
    """Find a constant for each of the scenario's counts, under logit if there is a `temperature`.

    `start` is the `solution` for the same counts at other parameters. Raises `ScenarioError`,
    naming the counts, if the network and its gates cannot deliver some of them.
    """
    if scenario.time:
        raise ScenarioError("counts cannot yet be fitted to a scenario with [time]")
    network = _counted_network(scenario, start.route_flows.network if start else None)
    solver = solve_logit if temperature else solve_auto
    solution = start and solver(network, Settings(TOLERANCE, temperature, WARM_ITERATIONS), start)
    if not (solution and solution.meets(TOLERANCE)):
        network = _with_feasible_counts(network)
        solve = partial(solver, settings=Settings(TOLERANCE, temperature))
        solution = solve(network)
        if not solution.meets(TOLERANCE) or _largest_miss(solution.route_flows) > NEAR_ENOUGH:
            solution = _solve_limit_by_limit(network, solve) or solution
    solved = solution.route_flows
    refuse_negative_costs(network, solved.volumes, solved.costs)
    if _largest_miss(solved) > NEAR_ENOUGH or solved.gap > TOLERANCE**0.5:
        raise ScenarioError(
            f"the solver did not meet the counts: the gap is {solved.gap:.2g}, and a count is "
            f"{_largest_miss(solved):,.2f} people off. Look for a cost that jumps or falls with "
            "flow, or a utility that rises with population"
        )
    if solution.choices and not solution.choices.complete:
        solved = _refit_on_own_routes(scenario, network, solved)
    not_unique = network.gates.limit == 0
    not_unique[free_directions(solved, LEAST_COUNT)[0]] = True
    return Constants(_constants(solved), not_unique[network.two_way], solution)


def with_constants(scenario: Scenario, constants: Floats) -> Scenario:
    """Return the scenario with each count's constant added to the utilities of its host."""
    charges = defaultdict(list)
    for count, constant in zip(scenario.counts, constants.tolist(), strict=True):
        for place in scenario.locations:
            if count.host in (place.id, place.country):
                charges[Reference("p", place.id, count.klass)].append(repr(-constant))
    return charged(scenario, charges)


def _solve_limit_by_limit(
    network: CountedNetwork, solve: Callable[[Network], Solution]
) -> Solution | None:
    """Solve with the quotas lifted, and put back one by one those that are then exceeded.

    Where counts all but fill a quota, its price and their constants cancel out. The price must
    fall to 0, but only the few free places push it there, so a solver with every gate stalls.
    """
    limit = network.gates.limit
    lifted = ~network.two_way & (limit > 0)
    out_of_reach = (network.n_links + 1) * network.cohorts.people.sum()  # Limits must be finite.
    while lifted.any():
        gates = network.gates._replace(limit=np.where(lifted, out_of_reach, limit))
        solution = solve(replace(network, gates=gates))
        solved = replace(solution.route_flows, network=network)
        excess = np.where(lifted, solved.gate_loads - limit, 0.0)
        if solved.feasible or excess.max() <= 0:
            return solution._replace(route_flows=solved) if solution.meets(TOLERANCE) else None
        lifted[excess.argmax()] = False
    return None


def _largest_miss(solved: RouteFlows) -> float:
    """Return the most people by which any count is missed."""
    errors = np.abs(solved.gate_loads - solved.network.gates.limit)
    return float(errors[solved.network.two_way].max(initial=0.0))


def _constants(solved: RouteFlows) -> Floats:
    """Return minus the price of each count's gate.

    A count of 0 is a ban, with the least price that keeps people out. Under logit no price keeps
    everyone out, so it is one that leaves a negligible share.
    """
    network, temperature, least = solved.network, solved.temperature, solved.better_routes[0]
    nobody = np.flatnonzero(network.two_way & (network.gates.limit == 0))
    if not temperature:
        return 0.0 - with_ban_prices(network, solved.costs, least, nobody)[network.two_way]
    on_offer = solved.routes.join(network.staying)

    def search(costs: Floats) -> RouteSet:
        return on_offer.join(missing_routes(network, on_offer, costs, temperature))

    least = least + negligible_margin(network.cohorts.people, temperature)
    return 0.0 - with_ban_prices(network, solved.costs, least, nobody, search)[network.two_way]


def _refit_on_own_routes(
    scenario: Scenario, network: CountedNetwork, solved: RouteFlows
) -> RouteFlows:
    """Fit again on the routes that the fitted scenario offers, if those miss the counts."""
    temperature = solved.temperature
    assert temperature
    settings = Settings(TOLERANCE, temperature)
    for _ in range(MOST_REFITS):
        fitted = with_constants(scenario, _constants(solved))
        own = network.restate(solve_logit(fitted.network, settings).route_flows)
        if _largest_miss(own) <= NEAR_ENOUGH:
            break
        again = solve_on(network, own.routes, temperature)
        if not again.feasible:
            break
        solved = again
    return solved


class CountedNetwork(Network):
    """A network whose last gates are the counts. Unlike other gates, they count those who stay."""

    @cached_property
    def two_way(self) -> Flags:
        """Whether each gate stands for a count."""
        n_gates = len(self.gates.limit)
        return np.arange(n_gates) >= n_gates - len(self.scenario.counts)

    @cached_property
    def staying(self) -> RouteSet:
        """The routes of staying at home, each with the gates of the counts that include it."""
        cohorts, gates = np.flatnonzero(self.stay_term >= 0).astype(np.int32), self.gates
        klass, home = self.cohorts.klass[cohorts], self.cohorts.origin[cohorts]
        met = (gates.classes[:, klass] & gates.destinations[:, home]).T & self.two_way
        route, gate = np.nonzero(met)
        owners = np.append(np.arange(len(cohorts)), route)
        elements = np.append(self.stay_term[cohorts], self.n_terms + gate).astype(np.int32)
        start = offsets(np.bincount(owners))
        return RouteSet(cohorts, start, elements[np.argsort(owners, kind="stable")])

    def is_staying(self, routes: RouteSet) -> Flags:
        """Return whether each route has no link, whatever gates it meets."""
        return self.costs.arc[routes.elements[routes.start[:-1]]] >= self.n_links

    def restate(self, solved: RouteFlows) -> RouteFlows:
        """Carry over the logit flows of a network with the same links and no listed routes."""
        other = solved.network
        moves = ~other.is_staying(solved.routes)
        routes = solved.routes.take(moves)
        arcs = other.costs.arc[routes.elements[routes.elements < other.n_terms]]
        paths = np.split(arcs, np.flatnonzero(arcs >= other.n_links) + 1)[:-1]
        moving = routes_along(self, routes.cohort.tolist(), [path.tolist() for path in paths])
        at_home = np.zeros(len(self.cohorts.people))
        at_home[solved.routes.cohort[~moves]] = solved.flows[~moves]
        flows = np.append(at_home[self.staying.cohort], solved.flows[moves])
        return RouteFlows(self, self.staying.join(moving), flows, np.zeros(len(self.two_way)))


def _counted_network(scenario: Scenario, like: Network | None = None) -> CountedNetwork:
    """Build the network with a gate for each count. `like` is the same at other parameters."""
    gates = [
        Gate(
            id=count.host,
            destinations=(count.host,),
            classes=None if count.klass is None else (count.klass,),
            limit=count.count if count.count >= LEAST_COUNT else 0.0,
        )
        for count in scenario.counts
    ]
    stated = changed_copy(scenario, scenario.parameters, gates=(*scenario.gates, *gates))
    network = network_at(like, stated) if like else build_network(stated)
    return CountedNetwork(stated, network.graph, network.cohorts, network.costs, network.gates)


def _with_feasible_counts(network: CountedNetwork) -> CountedNetwork:
    """Adjust counts that are out of reach by less than half a person, and refuse any worse."""
    any_routes = best_routes(network, np.zeros(network.n_elements))[1]
    _, excess, prices = find_places(network, any_routes)
    errors = excess[network.two_way]
    at_fault = np.flatnonzero(np.abs(errors) >= HALF_A_PERSON)
    if len(at_fault):
        raise ScenarioError(
            *(_infeasible_count(network, each, errors, prices) for each in at_fault.tolist())
        )
    limit = network.gates.limit.copy()
    limit[network.two_way] += np.where(np.abs(errors) > 1e-9, errors, 0.0)
    return replace(network, gates=network.gates._replace(limit=np.maximum(limit, 0.0)))


def _infeasible_count(
    network: CountedNetwork, index: int, errors: Floats, prices: Floats
) -> Problem:
    """Describe a count that cannot be met, with the counts and gates that stand in its way."""
    counts, two_way = network.scenario.counts, network.two_way
    count, error = counts[index], errors[index]
    cause = (
        f"{count.count:,.10g} people are counted at {_name(count)}, but "
        f"{'no fewer' if error > 0 else 'no more'} than {count.count + error:,.10g} can be there"
    )
    rivals = np.flatnonzero(np.sign(error) * prices[two_way] > DUAL_ROUNDING).tolist()
    if names := [_name(counts[rival]) for rival in rivals if rival != index]:
        cause += f" beside those counted at {_short_list(names)}"
    if gates := network.gate_ids(~two_way & (prices > DUAL_ROUNDING)):
        cause += f", given the limits of the gates {_short_list([repr(gate) for gate in gates])}"
    advice = "check the count, the populations, and the links and gates on the way"
    return Problem(f"{cause}; {advice}", "counts", index, count.host)


def _name(count: Count) -> str:
    return repr(count.host) + (f" ({count.klass})" if count.klass else "")


def _short_list(names: list[str]) -> str:
    more = len(names) - MOST_NAMED
    return ", ".join(names[:MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
