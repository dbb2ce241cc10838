"""Each stretch of a calendar, held to the equilibrium from the agents' own positions.

People who are nearly alike can swap places at no cost, and a surprise then parts their fates. So
the equilibrium of the whole calendar is not what the agents owe after one.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from equilibrium.calendar.moves import least_costs
from equilibrium.calendar.stored import traffics_of
from equilibrium.calendar.tables import tabulate_calendar
from equilibrium.calendar.traffic import Traffic
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.network.variational_inequality import Pattern
from equilibrium.results.result import Result
from equilibrium.solvers.calendar import solve_stretch
from equilibrium.solvers.monotonicity import uniqueness_notes
from equilibrium.solvers.solution import Settings
from validation.agreement.distances import Distances, Names
from validation.agreement.nearest import GAP
from validation.agreement.rest import ROUNDING, weights
from validation.agreement.stretch import Stretch, posts_prices
from validation.agreement.tolerances import Tolerances
from validation.certificate import checks_of_last_stretch
from validation.verdict import Check


def stretches_of(run: Result, progress: Callable[[str], None] | None) -> list[Stretch]:
    assert run.stretches is not None
    traffics, first_round, held = traffics_of(run), 0, []
    for index, (last, settled) in enumerate(run.stretches[["rounds", "converged"]].to_numpy()):
        rounds = range(first_round, int(last) + 1)
        held.append(_hold(run, rounds, bool(settled), traffics[: index + 1], progress))
        first_round = rounds.stop
    return held


def _hold(
    run: Result,
    rounds: range,
    settled: bool,
    traffics: Sequence[Traffic],
    progress: Callable[[str], None] | None,
) -> Stretch:
    *past, agents = traffics
    network = agents.network
    solved = solve_stretch(network, Settings(GAP, run.temperature, progress=progress))
    # People live out the plans of their last round, so only the last stretch is a mean.
    lived = network.first < network.calendar.firsts[-1]
    tolerances = Tolerances(_in_plans(solved), one_round=lived and bool(run.temperature))

    @cache
    def tabulated(pattern: Pattern) -> tuple[Result, tuple[Check, ...]]:
        traffic = solved if pattern is tolerances.equilibrium else Traffic.of(pattern)
        settings = {"method": "auto", "tol": GAP, "system_optimum": False}
        notes = uniqueness_notes(pattern, system_optimum=False)
        result = tabulate_calendar([*past, traffic], converged=True, settings=settings, notes=notes)
        return result, checks_of_last_stretch(result, GAP)

    first = Distances(
        _in_plans(agents), tolerances, _names(network), posts_prices(run), _gain_alone
    )
    held = first.to_the_nearest(lambda other: tabulated(other)[1], settled and not run.temperature)
    certified = tabulated(held.equilibrium)
    return Stretch(run, rounds, settled, held, *certified, tolerances.equilibrium, network.first)


def _in_plans(traffic: Traffic) -> Pattern:
    return replace(traffic.pattern(), temperature=traffic.temperature)


def _gain_alone(pattern: Pattern) -> float:
    """The least that someone would gain by planning anew from some step that they take.

    The tables do not say who takes which plan. So this counts a person's weight on all of the new
    plan, and lets them go on from their present step in the best way. Agents on a calendar value
    their own plan without half of their weight, and so does this.
    """
    traffic, weight = Traffic.of(pattern), weights(pattern)[0]
    moves, used = traffic.network.moves, traffic.flows > 0
    anew = least_costs(moves, moves.steps.sums(traffic.costs + weight))[0]
    own = moves.steps.sums(traffic.costs - np.nan_to_num(weight, posinf=0.0) / 2)
    going_on = own[used] + least_costs(moves, own)[0][moves.head[used]]
    gains = going_on - anew[moves.tail[used]]
    return float(gains[gains > ROUNDING * np.abs(going_on)].max(initial=0.0))


def _names(network: Unrolled) -> Names:
    scenario = network.scenario
    links = [f"link {link.id!r}" for link in scenario.links]
    places = [*(f"location {place.id!r}" for place in scenario.locations), "the stranded"]

    def arc(number: int) -> str:
        names = links if number < network.n_links else places
        lag, entry = divmod(number - network.n_links * (names is places), len(names))
        return f"{names[entry]} in period {network.first + lag}"

    def gate(cap: int) -> str:
        own = scenario.gates[network.caps.gate[cap]]
        return f"gate {own.id!r} {'in' if own.per else 'up to'} period {network.caps.last[cap]}"

    return Names(arc, gate)
