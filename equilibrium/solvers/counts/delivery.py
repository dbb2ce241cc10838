"""Refuses counts that no flows can meet, whatever the utilities."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from equilibrium.arrays import Floats
from equilibrium.errors import Problem, ScenarioError
from equilibrium.network.feasibility import DUAL_ROUNDING
from equilibrium.network.route_search import best_routes
from equilibrium.scenario.entries import Count
from equilibrium.solvers.counts.counted import Counted
from equilibrium.solvers.steps.places import find_places

HALF_A_PERSON = 0.5
MOST_NAMED = 6


def within_reach(network: Counted) -> Counted:
    """The network, with counts that are out of reach by less than half a person brought in."""
    any_routes = best_routes(network, np.zeros(network.n_elements))[1]
    _, excess, prices = find_places(network, any_routes)
    errors = excess[network.two_way]
    at_fault = np.flatnonzero(np.abs(errors) >= HALF_A_PERSON)
    if len(at_fault):
        raise ScenarioError(
            *(_problem(network, each, errors, prices) for each in at_fault.tolist())
        )
    limit = network.gates.limit.copy()
    limit[network.two_way] += np.where(np.abs(errors) > 1e-9, errors, 0.0)
    return replace(network, gates=network.gates._replace(limit=np.maximum(limit, 0.0)))


def _problem(network: Counted, index: int, errors: Floats, prices: Floats) -> Problem:
    counts, two_way = network.scenario.counts, network.two_way
    count, error = counts[index], errors[index]
    cause = (
        f"{count.count:,.10g} people are counted at {_name(count)}, but "
        f"{'no fewer' if error > 0 else 'no more'} than {count.count + error:,.10g} can be there"
    )
    rivals = np.flatnonzero(np.sign(error) * prices[two_way] > DUAL_ROUNDING).tolist()
    if names := [_name(counts[rival]) for rival in rivals if rival != index]:
        cause += f" beside those counted at {_some(names)}"
    if gates := network.gate_ids(~two_way & (prices > DUAL_ROUNDING)):
        cause += f", given the limits of the gates {_some([repr(gate) for gate in gates])}"
    advice = "check the count, the populations, and the links and gates on the way"
    return Problem(f"{cause}; {advice}", "counts", index, count.host)


def _name(count: Count) -> str:
    return repr(count.host) + (f" ({count.klass})" if count.klass else "")


def _some(names: list[str]) -> str:
    more = len(names) - MOST_NAMED
    return ", ".join(names[:MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
