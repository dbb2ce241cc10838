"""The constants that, added to utilities, make the equilibrium meet a scenario's counts.

A count is a gate that must be exactly full, and its constant is minus that gate's price.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Flags, Floats
from equilibrium.errors import ScenarioError
from equilibrium.network.choice_set import missing_routes, reach
from equilibrium.network.prices import with_ban_prices
from equilibrium.network.route_search import refuse_negative_costs
from equilibrium.network.routes import RouteSet
from equilibrium.network.scenario import Scenario
from equilibrium.network.variational_inequality import Pattern
from equilibrium.solvers.auto import solve_auto
from equilibrium.solvers.counts.counted import NOBODY, Counted, counted, with_constants
from equilibrium.solvers.counts.delivery import within_reach
from equilibrium.solvers.least_prices import free_directions
from equilibrium.solvers.logit import solve_logit, solve_on
from equilibrium.solvers.solution import Settings, Solution

TOLERANCE = 1e-10
NEAR_ENOUGH = 0.05
"""In people. Half a person is a miss."""
WARM_ITERATIONS = 50
MOST_REFITS = 8


class Constants(NamedTuple):
    values: Floats  # one for each count, to be added to the utilities as they stand
    not_unique: Flags  # where others would do as well, and these are the smallest
    solution: Solution  # a `start` for the same counts at other parameters


def meet_counts(
    scenario: Scenario, *, temperature: float | None = None, start: Solution | None = None
) -> Constants:
    """Raises `ScenarioError`, naming them, if the network and its gates cannot deliver some."""
    if scenario.time:
        raise ScenarioError("counts cannot yet be fitted to a scenario with [time]")
    network = counted(scenario, start.pattern.network if start else None)
    solver = solve_logit if temperature else solve_auto
    solution = start and solver(network, Settings(TOLERANCE, temperature, WARM_ITERATIONS), start)
    if not (solution and solution.meets(TOLERANCE)):
        network = within_reach(network)
        solution = solver(network, Settings(TOLERANCE, temperature), None)
    pattern = solution.pattern
    refuse_negative_costs(network, pattern.volumes, pattern.costs)
    if _missed_by(pattern) > NEAR_ENOUGH or pattern.gap > TOLERANCE**0.5:
        raise ScenarioError(
            f"the solver did not meet the counts: the gap is {pattern.gap:.2g}, and a count is "
            f"{_missed_by(pattern):,.2f} people off; {solution.why_stopped}"
        )
    if solution.choices and not solution.choices.complete:
        pattern = _on_its_own_routes(scenario, network, pattern)
    not_unique = network.gates.limit == 0
    not_unique[free_directions(pattern, NOBODY)[0]] = True
    return Constants(_constants(pattern), not_unique[network.two_way], solution)


def _missed_by(pattern: Pattern) -> float:
    errors = np.abs(pattern.gate_loads - pattern.network.gates.limit)
    return float(errors[pattern.network.two_way].max(initial=0.0))


def _constants(pattern: Pattern) -> Floats:
    """A count of 0 is a ban. Under logit its price leaves a negligible share, as none cannot be."""
    network, temperature, least = pattern.network, pattern.temperature, pattern.better_routes[0]
    nobody = np.flatnonzero(network.two_way & (network.gates.limit == 0))
    if not temperature:
        return 0.0 - with_ban_prices(network, pattern.costs, least, nobody)[network.two_way]
    on_offer = pattern.routes.join(network.staying)

    def search(costs: Floats) -> RouteSet:
        return on_offer.join(missing_routes(network, on_offer, costs, temperature))

    least = least + reach(network.cohorts.people, temperature)
    return 0.0 - with_ban_prices(network, pattern.costs, least, nobody, search)[network.two_way]


def _on_its_own_routes(scenario: Scenario, network: Counted, pattern: Pattern) -> Pattern:
    """The fitted scenario may come by other detours than the fit did. Then fit again on those."""
    temperature = pattern.temperature
    assert temperature
    settings = Settings(TOLERANCE, temperature)
    for _ in range(MOST_REFITS):
        fitted = with_constants(scenario, _constants(pattern))
        own = network.restate(solve_logit(fitted.network, settings).pattern)
        if _missed_by(own) <= NEAR_ENOUGH:
            break
        again = solve_on(network, own.routes, temperature)
        if not again.feasible:
            break
        pattern = again
    return pattern
