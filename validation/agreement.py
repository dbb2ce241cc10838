"""Agents against the equilibrium: simulate, solve each stretch, and compare.

The equilibrium that a stretch is held to: of the run's own whole people, on its own routes.

Each stretch of a calendar, held to the equilibrium from the agents' own positions.

People who are nearly alike can swap places at no cost, and a surprise then parts their fates. So
the equilibrium of the whole calendar is not what the agents owe after one.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import abm
from equilibrium import limits
from equilibrium.calendar.moves import least_costs
from equilibrium.calendar.tables import tabulate_calendar, traffics_of
from equilibrium.calendar.traffic import Traffic
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.errors import ScenarioError, quoted
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.results.arrays import flows_of_result, routes_of
from equilibrium.results.result import Result
from equilibrium.results.tabulate import tabulate
from equilibrium.scenario.scenario import Scenario
from equilibrium.scenario.timing import stretch_starts
from equilibrium.solvers import solve
from equilibrium.solvers.calendar import solve_stretch
from equilibrium.solvers.logit import solve_on
from equilibrium.solvers.monotonicity import uniqueness_notes
from equilibrium.solvers.solution import Settings
from validation.certificate import audit, checks_of, checks_of_last_stretch
from validation.distances import GAP, Distances, Names
from validation.stretch import JudgedStretch, posts_prices
from validation.tolerances import ROUNDING, Tolerances, weights
from validation.verdict import STRETCH_COLUMNS, Check, Validation, number, worst_of_each

Progress = Callable[[str], None] | None


def validate(
    scenario: Scenario, *, seeds: int = 1, progress: Progress = None, **choices: Any
) -> Validation:
    """Run agents with the `choices` of `abm.simulate`, and hold them to the equilibrium.

    There is a run for each of `seeds` seeds, counted up from `seed`. Only the first keeps a
    checkpoint.
    """
    check_seeds(seeds)
    runs = [abm.simulate(scenario, progress=progress, **choices)]
    for later in range(1, seeds):
        choices |= {"seed": runs[0].settings["seed"] + later, "checkpoint": None, "resume": False}
        runs.append(abm.simulate(runs[0].scenario, progress=progress, **choices))
    return judge(runs, progress=progress)


def check_seeds(seeds: object) -> None:
    if (
        isinstance(seeds, bool)
        or not isinstance(seeds, Integral)
        or not 1 <= int(seeds) <= limits.RUNS
    ):
        raise ScenarioError(
            f"seeds must be a whole number from 1 to {limits.RUNS:,}, not {quoted(seeds)}"
        )


def judge(runs: Sequence[Result], *, progress: Progress = None) -> Validation:
    """Hold finished runs, which differ only in their seeds, to the equilibrium of each stretch.

    Each check is reported for the seed on which it came out worst.
    """
    scenario, seeds = runs[0].scenario, [run.seed for run in runs]
    checks: list[Check] = []
    stretches: list[JudgedStretch] = []
    equilibria = []
    for when, end, books, held in (_calendar if scenario.time else _stages)(runs, progress):
        by_seed = [
            [*(each.checks if each else ()), own] for each, own in zip(held, books, strict=True)
        ]
        stretches += (sound := [each for each in held if each])
        equilibria.append(sound[0].equilibrium if sound else _solved(end, progress))
        certificate = sound[0].certificate if sound else checks_of(equilibria[-1])
        checks += _named(f"equilibrium{when}", certificate)
        checks += _named(f"agents{when}", _worst_seeds(by_seed, seeds))
    if scenario.time and len(equilibria) > 1:
        equilibria = [_solved(runs[0], progress)]
    notes = [note for run in runs for note in run.notes]
    notes += [note for stretch in stretches for note in stretch.notes()]
    return Validation(
        scenario=scenario,
        checks=tuple(checks),
        equilibria=tuple(equilibria),
        runs=tuple(runs),
        stretches=pd.DataFrame([each.outcome() for each in stretches], columns=STRETCH_COLUMNS),
        notes=_each_once([*notes, *_without_prices(stretches)]),
    )


class _Held(NamedTuple):
    """One stretch of every run. A run whose `books` fail has none."""

    when: str
    end: Result  # the first run's result as the stretch ended
    books: list[Check]
    stretches: list[JudgedStretch | None]


def _stages(runs: Sequence[Result], progress: Progress) -> Iterator[_Held]:
    starts = [0] * len(runs)
    for ends in zip(*([*run.earlier, run] for run in runs), strict=True):
        targets, books = Targets(progress), [_books(end) for end in ends]
        held = [
            targets.hold(run, end, start) if own.passed else None
            for run, end, start, own in zip(runs, ends, starts, books, strict=True)
        ]
        yield _Held(f" from round {starts[0]}" if runs[0].earlier else "", ends[0], books, held)
        starts = [(end.rounds or 0) + 1 for end in ends]


def _calendar(runs: Sequence[Result], progress: Progress) -> Iterator[_Held]:

    books, firsts = [_books(run) for run in runs], stretch_starts(runs[0].scenario)
    by_run = [
        stretches_of(run, progress) if own.passed else [None] * len(firsts)
        for run, own in zip(runs, books, strict=True)
    ]
    for first, *held in zip(firsts, *by_run, strict=True):
        yield _Held(f" from period {first}" if len(firsts) > 1 else "", runs[0], books, held)


def _solved(end: Result, progress: Progress) -> Result:
    return solve(end.stage, temperature=end.temperature or 0, progress=progress)


def _books(end: Result) -> Check:
    """The audit of a run's tables. Unless it passes, nothing else can be read from them."""
    faults = [check for check in audit(end) if not check.passed]
    return Check("faults in the tables", len(faults), 0, "", str(faults[0]) if faults else "")


def _each_once(notes: Iterable[str]) -> tuple[str, ...]:
    """Runs and equilibria may say the same but for a rough figure. The first stands for all."""
    first: dict[str, str] = {}
    for note in notes:
        first.setdefault(re.sub(r"about [\d,]+", "", note), note)
    return tuple(first.values())


def _named(subject: str, checks: Iterable[Check]) -> list[Check]:
    return [replace(check, name=f"{subject}: {check.name}") for check in checks]


def _worst_seeds(by_seed: list[list[Check]], seeds: list[int | None]) -> list[Check]:
    pairs = zip(by_seed, seeds, strict=True)
    told = (_on_seed(check, seed) for checks, seed in pairs for check in checks)
    return worst_of_each(told if len(seeds) > 1 else by_seed[0])


def _on_seed(check: Check, seed: int | None) -> Check:
    detail = f"{check.detail}, on seed {seed}".removeprefix(", ")
    return replace(check, detail=detail) if check.value else check


def _without_prices(held: Sequence[JudgedStretch]) -> Iterator[str]:
    """What a gate that posts no price does to people, over the seeds of its worst stretch."""
    policy = held[0].run.settings.get("gate", "queue") if held else "queue"
    if policy == "queue" or not (held[0].run.gates["limit"] > 0).any():
        return
    outcomes = pd.DataFrame([stretch.outcome() for stretch in held])
    means = outcomes.groupby(outcomes.groupby("seed", dropna=False).cumcount()).mean()
    mean = means.loc[means["distance"].idxmax()]
    gross, net = (
        f"{number(round(abs(mean[column]), 6))} {'lower' if mean[column] > 0 else 'higher'}"
        for column in ("welfare_lost", "welfare_lost_after_wait")
    )
    yield (
        f"A {policy} gate posts no price, so its places need not go to those who gain most. The "
        f"agents end {mean['distance']:,.0f} people from the equilibrium. Their total payoff is "
        f"{gross} than the equilibrium's before its wait at gates, and {net} after it."
    )


TOL = Settings.tol


class Targets:
    """Solves one stage of a scenario, once for all runs that have the same people and choices."""

    def __init__(self, progress: Callable[[str], None] | None) -> None:
        self.progress = progress
        self._tolerances: dict[Hashable, Tolerances] = {}
        self._certified: dict[RouteFlows, tuple[Result, tuple[Check, ...]]] = {}

    def hold(self, run: Result, end: Result, first_round: int) -> JudgedStretch:
        """`end` is the run's result as the stretch ended."""
        tolerances = self._solve(end)
        solved = self._certified[tolerances.equilibrium][0]

        def certify(other: RouteFlows) -> tuple[Check, ...]:
            settings = {**solved.settings, "tol": GAP}
            result = tabulate(other, converged=True, settings=settings, notes=solved.notes)
            return self._certify(other, result)

        agents = flows_of_result(end, tolerances.network)
        first = Distances(agents, tolerances, _names(end.scenario), posts_prices(run))
        held = first.to_the_nearest(certify, end.converged)
        rounds = range(first_round, (end.rounds or 0) + 1)
        certified = self._certified[held.equilibrium]
        return JudgedStretch(run, rounds, end.converged, held, *certified, tolerances.equilibrium)

    def _solve(self, end: Result) -> Tolerances:
        people = end.routes.groupby(["origin", "class"])["flow"].sum().round()
        choices = zip(end.routes["class"], end.routes["id"], strict=True) if end.temperature else ()
        if (key := (tuple(people.items()), frozenset(choices))) not in self._tolerances:
            stage = _with_people(end.stage, people.to_dict())
            if end.temperature:
                solved, pattern = _on_its_own_routes(stage, end, end.temperature)
            else:
                solved = solve(stage, temperature=0, progress=self.progress)
                pattern = flows_of_result(solved)
            self._certify(pattern, solved)
            self._tolerances[key] = Tolerances(pattern)
        return self._tolerances[key]

    def _certify(self, pattern: RouteFlows, result: Result) -> tuple[Check, ...]:
        """Logit agents look for routes at noisy costs, and may miss a gain below a temperature."""
        checks = checks_of(result, leeway=result.temperature or 0.0)
        self._certified[pattern] = result, checks
        return checks


def _on_its_own_routes(
    stage: Scenario, run: Result, temperature: float
) -> tuple[Result, RouteFlows]:
    pattern = solve_on(stage.network, routes_of(stage.network, run.routes)[0], temperature, tol=TOL)
    result = tabulate(
        pattern,
        converged=pattern.feasible and pattern.gap <= TOL,
        settings={"method": "auto", "tol": TOL, "system_optimum": False},
        notes=uniqueness_notes(pattern.only(pattern.flows > 0), False),
    )
    return result, pattern


def _with_people(stage: Scenario, people: dict[tuple[str, str], float]) -> Scenario:
    """A stage whose populations are not whole, with a run's head counts in their place."""
    stated = stage.network.cohorts.people
    if np.abs(stated - stated.round()).max(initial=0.0) < 1e-9:
        return stage
    by_place: dict[str, dict[str, float]] = {}
    for (place, klass), count in people.items():
        by_place.setdefault(place, {})[klass] = count
    locations = tuple(
        place.model_copy(update={"population": by_place.get(place.id)}) for place in stage.locations
    )
    return replace(stage, locations=locations)


def _names(scenario: Scenario) -> Names:
    arcs = [f"link {link.id!r}" for link in scenario.links]
    arcs += [f"location {place.id!r}" for place in scenario.locations]
    return Names(arcs.__getitem__, lambda h: f"gate {scenario.gates[h].id!r}")


def stretches_of(run: Result, progress: Callable[[str], None] | None) -> list[JudgedStretch]:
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
) -> JudgedStretch:
    *past, agents = traffics
    network = agents.network
    solved = solve_stretch(network, Settings(GAP, run.temperature, progress=progress))
    # People live out the plans of their last round, so only the last stretch is a mean.
    lived = network.first < network.calendar.firsts[-1]
    tolerances = Tolerances(_in_plans(solved), one_round=lived and bool(run.temperature))

    @cache
    def tabulated(pattern: RouteFlows) -> tuple[Result, tuple[Check, ...]]:
        traffic = solved if pattern is tolerances.equilibrium else Traffic.of(pattern)
        settings = {"method": "auto", "tol": GAP, "system_optimum": False}
        notes = uniqueness_notes(pattern, system_optimum=False)
        result = tabulate_calendar([*past, traffic], converged=True, settings=settings, notes=notes)
        return result, checks_of_last_stretch(result, GAP)

    first = Distances(
        _in_plans(agents), tolerances, _names_calendar(network), posts_prices(run), _gain_alone
    )
    held = first.to_the_nearest(lambda other: tabulated(other)[1], settled and not run.temperature)
    certified = tabulated(held.equilibrium)
    return JudgedStretch(
        run, rounds, settled, held, *certified, tolerances.equilibrium, network.first
    )


def _in_plans(traffic: Traffic) -> RouteFlows:
    return replace(traffic.pattern(), temperature=traffic.temperature)


def _gain_alone(pattern: RouteFlows) -> float:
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


def _names_calendar(network: Unrolled) -> Names:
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
