"""Agents against the equilibrium: simulate, solve each stretch, and compare the two.

A stretch is the part of a run between two events or, with a calendar, between two surprises. Each
is compared with the equilibrium of the run's own whole people, and under logit on the run's own
routes.

After a surprise the equilibrium is solved from where the agents then are. People who are nearly
alike can swap places at no cost, and a surprise then treats them differently, so sound agents need
not follow the solver's equilibrium of the whole calendar. For the same reason they may set an event
off in another period than the solver does. Each stretch is judged at the agents' own dates.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

import abm
from abm.calendar_timeline import LAST_ROUND_SHOWN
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
from validation.dates import other_dates
from validation.distances import GAP, Distances, Names, solved_from
from validation.noise import Noise, SolveAt
from validation.stretch import JudgedStretch, posts_prices
from validation.tastes import TasteTolerances
from validation.tolerances import ROUNDING, Tolerances, weights
from validation.verdict import STRETCH_COLUMNS, Check, Validation, number, worst_of_each

if TYPE_CHECKING:
    from abm import Refugee
    from abm.rules import Choose
    from abm.settings import EngineName, GatePolicy, RuleName, Start, Update

Progress = Callable[[str], None] | None
TOL = Settings.tol


def validate(
    scenario: Scenario,
    *,
    seeds: int = 1,
    rule: RuleName | Choose | None = None,
    temperature: float | None = None,
    rounds: int | None = None,
    seed: int = 0,
    gate: GatePolicy = "queue",
    update: Update = "sequential",
    engine: EngineName = "auto",
    start: Start = "home",
    follow: int = 0,
    agent_class: type[Refugee] | None = None,
    family: int = 1,
    discovery: float | None = None,
    checkpoint: str | Path | None = None,
    resume: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Validation:
    """Run agents, solve for the equilibrium, and check the one against the other.

    Parameters
    ----------
    scenario : Scenario
        The locations, links, gates and populations, as `refugenet.load` returns them.
    seeds : int, default 1
        How many runs to make, with seeds counted up from `seed`. Only the first keeps a checkpoint.
    rule, temperature, rounds, seed, gate, update, engine, start, follow, agent_class
        How the agents behave, as in `abm.simulate`.
    family, discovery, checkpoint, resume, progress
        As in `abm.simulate`.

    Returns
    -------
    Validation
        Every check with its measured value, for the seed on which it came out worst.

    Examples
    --------
    >>> import refugenet, validation
    >>> validation.validate(refugenet.load("two-countries"), seeds=2).passed
    True
    """
    choices = {name: value for name, value in locals().items() if name not in ("scenario", "seeds")}
    check_seeds(seeds)
    runs = [abm.simulate(scenario, **choices)]
    for later in range(1, seeds):
        choices |= {"seed": runs[0].settings["seed"] + later, "checkpoint": None, "resume": False}
        runs.append(abm.simulate(runs[0].scenario, **choices))
    return judge(runs, progress=progress)


def check_seeds(seeds: object) -> None:
    """Refuse a number of seeds that is not a whole number within the limit."""
    if (
        isinstance(seeds, bool)
        or not isinstance(seeds, Integral)
        or not 1 <= int(seeds) <= limits.RUNS
    ):
        raise ScenarioError(
            f"seeds must be a whole number from 1 to {limits.RUNS:,}, not {quoted(seeds)}"
        )


def judge(runs: Sequence[Result], *, progress: Progress = None) -> Validation:
    """Compare finished runs with the equilibrium of each of their stretches.

    Parameters
    ----------
    runs : sequence of Result
        Runs of agents on one scenario, which differ only in their seeds.
    progress : callable, optional
        Called with a line of text as the solver works.

    Returns
    -------
    Validation
        Each check is reported for the seed on which it came out worst.

    Examples
    --------
    >>> import refugenet, validation
    >>> runs = [refugenet.simulate("two-countries", seed=seed) for seed in (0, 1)]
    >>> validation.judge(runs).passed
    True
    """
    scenario, seeds = runs[0].scenario, [run.seed for run in runs]
    checks: list[Check] = []
    stretches: list[JudgedStretch] = []
    equilibria = []
    for when, end, audits, judged in (_between_surprises if scenario.time else _between_events)(
        runs, progress
    ):
        by_seed = [
            [*(each.checks if each else ()), own] for each, own in zip(judged, audits, strict=True)
        ]
        stretches += (sound := [each for each in judged if each])
        equilibria.append(sound[0].equilibrium if sound else _solved(end, progress))
        certificate = sound[0].certificate if sound else checks_of(equilibria[-1])
        checks += _named(f"equilibrium{when}", certificate)
        checks += _named(f"agents{when}", _worst_seeds(by_seed, seeds))
    notes = [note for run in runs for note in run.notes]
    if scenario.time and (len(equilibria) > 1 or runs[0].events is not None):
        equilibria = [_solved(runs[0], progress)]
        checks += _named("equilibrium of the whole calendar", checks_of(equilibria[0]))
        notes += other_dates(runs, equilibria[0])
    notes += [note for stretch in stretches for note in stretch.notes()]
    return Validation(
        scenario=scenario,
        checks=tuple(checks),
        equilibria=tuple(equilibria),
        runs=tuple(runs),
        stretches=pd.DataFrame([each.outcome() for each in stretches], columns=STRETCH_COLUMNS),
        notes=_each_once([*notes, *_without_prices(stretches)]),
    )


class _StretchOfRuns(NamedTuple):
    """One stretch of every run. A run has None in `stretches` if its audit fails, if nobody
    is there yet, or if none of its own stretches begins then.
    """

    when: str
    end: Result  # the first run's result as the stretch ended
    audits: list[Check]
    stretches: list[JudgedStretch | None]


def _between_events(runs: Sequence[Result], progress: Progress) -> Iterator[_StretchOfRuns]:
    """Judge each stretch between events, in runs without a calendar."""
    starts = [0] * len(runs)
    for ends in zip(*([*run.earlier, run] for run in runs), strict=True):
        targets, audits = _StageEquilibria(progress), [_audit_check(end) for end in ends]
        judged = [
            targets.judge(run, end, start) if own.passed else None
            for run, end, start, own in zip(runs, ends, starts, audits, strict=True)
        ]
        yield _StretchOfRuns(
            f" from round {starts[0]}" if runs[0].earlier else "", ends[0], audits, judged
        )
        starts = [(end.rounds or 0) + 1 for end in ends]


def _between_surprises(runs: Sequence[Result], progress: Progress) -> Iterator[_StretchOfRuns]:
    """Judge each stretch between surprises, in runs with a calendar.

    Runs may set events off in different periods, so their stretches are matched by first period.
    """
    audits, by_run = [_audit_check(run) for run in runs], []
    for run, own in zip(runs, audits, strict=True):
        starts = stretch_starts(run.stage if own.passed else run.scenario)
        found = _calendar_stretches(run, progress) if own.passed else [None] * len(starts)
        by_run.append(dict(zip(starts, found, strict=True)))
    first_periods = sorted(set().union(*by_run))
    for first in first_periods:
        judged = [each.get(first) for each in by_run]
        yield _StretchOfRuns(
            f" from period {first}" if len(first_periods) > 1 else "", runs[0], audits, judged
        )


def _solved(end: Result, progress: Progress) -> Result:
    scenario = end.scenario if end.scenario.time else end.stage
    return solve(scenario, temperature=end.temperature or 0, progress=progress)


def _audit_check(end: Result) -> Check:
    """Check that a run's tables agree with each other, as all other checks assume."""
    faults = [check for check in audit(end) if not check.passed]
    return Check("faults in the tables", len(faults), 0, "", str(faults[0]) if faults else "")


def _each_once(notes: Iterable[str]) -> tuple[str, ...]:
    """Drop notes that repeat an earlier one in all but a rough figure."""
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


def _without_prices(judged: Sequence[JudgedStretch]) -> Iterator[str]:
    """Say what a gate that posts no price costs people, in the worst stretch."""
    policy = judged[0].run.settings.get("gate", "queue") if judged else "queue"
    if policy == "queue" or not (judged[0].run.gates["limit"] > 0).any():
        return
    outcomes = pd.DataFrame([stretch.outcome() for stretch in judged])
    means = outcomes.groupby(outcomes.groupby("seed", dropna=False).cumcount()).mean()
    mean = means.loc[means["distance"].idxmax()]
    gross, net = (
        f"{number(round(abs(mean[column]), 6))} {'lower' if mean[column] > 0 else 'higher'}"
        for column in ("welfare_lost", "welfare_lost_after_wait")
    )
    off = round(mean["distance"])
    yield (
        f"A {policy} gate posts no price, so its places need not go to those who gain most. The "
        f"agents end {off:,} {'person' if off == 1 else 'people'} from the equilibrium. Their "
        f"total payoff is {gross} than the equilibrium's before its wait at gates, and {net} "
        "after it."
    )


class _StageEquilibria:
    """The equilibria of one stage, each solved once for all runs with the same people."""

    def __init__(self, progress: Callable[[str], None] | None) -> None:
        self.progress = progress
        self._solved: dict[Hashable, RouteFlows] = {}
        self._certified: dict[RouteFlows, tuple[Result, tuple[Check, ...]]] = {}

    def judge(self, run: Result, end: Result, first_round: int) -> JudgedStretch:
        """Judge the stretch of `run` that began at `first_round` and ended in the result `end`."""
        family = run.settings.get("family", 1)
        tolerances = (
            TasteTolerances(self._solve(end), None, family)
            if run.settings.get("rule") == "tastes" and end.temperature
            else Tolerances(self._solve(end), _rounds_averaged(end), family)
        )
        solved = self._certified[tolerances.equilibrium][0]

        def certify(other: RouteFlows) -> tuple[Check, ...]:
            settings = {**solved.settings, "tol": GAP}
            converged = other.feasible and other.gap <= GAP
            result = tabulate(other, converged=converged, settings=settings, notes=solved.notes)
            return self._certify(other, result)

        agents = flows_of_result(end, tolerances.network)
        first = Distances(agents, tolerances, _names(end.scenario), posts_prices(run))
        judged = first.to_the_nearest(certify, end.converged)
        rounds = range(first_round, (end.rounds or 0) + 1)
        certified = self._certified[judged.equilibrium]
        noise = _noise(judged.equilibrium, partial(_at_temperature, judged.equilibrium), family)
        return JudgedStretch(
            run, rounds, end.converged, judged, *certified, tolerances.equilibrium, noise
        )

    def _solve(self, end: Result) -> RouteFlows:
        people = end.routes.groupby(["origin", "class"])["flow"].sum().round()
        choices = zip(end.routes["class"], end.routes["id"], strict=True) if end.temperature else ()
        if (key := (tuple(people.items()), frozenset(choices))) not in self._solved:
            stage = _with_people(end.stage, people.to_dict())
            if end.temperature:
                solved, state = _on_its_own_routes(stage, end, end.temperature)
            else:
                solved = solve(stage, temperature=0, progress=self.progress)
                state = flows_of_result(solved)
            self._certify(state, solved)
            self._solved[key] = state
        return self._solved[key]

    def _certify(self, state: RouteFlows, result: Result) -> tuple[Check, ...]:
        """Certify an equilibrium, and remember the outcome.

        Logit agents look for routes at noisy costs, so they may miss a gain below one temperature.
        """
        checks = checks_of(result, leeway=result.temperature or 0.0)
        self._certified[state] = result, checks
        return checks


def _rounds_averaged(end: Result) -> float:
    """Return how many rounds a logit result is the mean of, or 0 if they were too few to say."""
    return 0 if end.errors is None or end.errors.empty else float(end.errors["rounds"].max())


def _noise(equilibrium: RouteFlows, solve_at: SolveAt, family: int) -> Noise | None:
    if not equilibrium.temperature:
        return None
    return Noise(equilibrium, equilibrium.routes.sums(weights(equilibrium, family)[0]), solve_at)


def _at_temperature(equilibrium: RouteFlows, temperature: float) -> RouteFlows:
    """Solve at another temperature from this equilibrium, so as not to end at another one."""
    return solved_from(replace(equilibrium, temperature=temperature)) or equilibrium


def _on_its_own_routes(
    stage: Scenario, run: Result, temperature: float
) -> tuple[Result, RouteFlows]:
    """Solve for the logit equilibrium on the routes that a run had to choose from."""
    state = solve_on(stage.network, routes_of(stage.network, run.routes)[0], temperature, tol=TOL)
    result = tabulate(
        state,
        converged=state.feasible and state.gap <= TOL,
        settings={"method": "auto", "tol": TOL, "system_optimum": False},
        notes=uniqueness_notes(state.only(state.flows > 0), False),
    )
    return result, state


def _with_people(stage: Scenario, people: dict[tuple[str, str], float]) -> Scenario:
    """Replace a stage's fractional populations by a run's whole head counts."""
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


def _calendar_stretches(run: Result, progress: Progress) -> list[JudgedStretch | None]:
    """Judge each stretch of one run with a calendar. One with nobody in it has nothing to judge."""
    assert run.stretches is not None
    traffics, first_round, judged = traffics_of(run), 0, []
    for index, (last, settled) in enumerate(run.stretches[["rounds", "converged"]].to_numpy()):
        rounds = range(first_round, int(last) + 1)
        judged.append(
            _judge_calendar_stretch(run, rounds, bool(settled), traffics[: index + 1], progress)
            if traffics[index].head_count
            else None
        )
        first_round = rounds.stop
    return judged


def _judge_calendar_stretch(
    run: Result,
    rounds: range,
    settled: bool,
    traffics: Sequence[Traffic],
    progress: Callable[[str], None] | None,
) -> JudgedStretch:
    """Judge the last of the `traffics`, from the positions that the earlier ones lead to."""
    *past, agents = traffics
    network = agents.network
    solved = solve_stretch(network, Settings(GAP, run.temperature, progress=progress))
    # People live out the plans of their last round, so only the last stretch is a mean.
    lived = network.first < network.calendar.first_periods[-1] or LAST_ROUND_SHOWN in run.notes
    family = run.settings.get("family", 1)
    tolerances = Tolerances(_in_plans(solved), None if lived else _rounds_averaged(run), family)

    @cache
    def tabulated(state: RouteFlows) -> tuple[Result, tuple[Check, ...]]:
        traffic = solved if state is tolerances.equilibrium else Traffic.of(state)
        settings = {"method": "auto", "tol": GAP, "system_optimum": False}
        notes = uniqueness_notes(state, system_optimum=False)
        result = tabulate_calendar(
            [*past, traffic], converged=traffic.meets(GAP), settings=settings, notes=notes
        )
        return result, checks_of_last_stretch(result, GAP)

    first = Distances(
        _in_plans(agents),
        tolerances,
        _calendar_names(network),
        posts_prices(run),
        _gain_by_replanning,
    )
    judged = first.to_the_nearest(
        lambda other: tabulated(other)[1], settled and not run.temperature
    )
    certified = tabulated(judged.equilibrium)
    noise = _noise(
        judged.equilibrium, lambda warmer: solve_stretch(network, Settings(GAP, warmer)), family
    )
    return JudgedStretch(
        run, rounds, settled, judged, *certified, tolerances.equilibrium, noise, network.first
    )


def _in_plans(traffic: Traffic) -> RouteFlows:
    """Decompose the flows on moves into flows on whole plans."""
    return replace(traffic.route_flows(), temperature=traffic.temperature)


def _gain_by_replanning(state: RouteFlows, family: int = 1) -> float:
    """Return a lower bound on the most that anyone gains by planning anew from one of their steps.

    The tables do not say who takes which plan. So this counts a person's weight on all of the new
    plan, and lets them go on from their present step in the best way. Agents on a calendar value
    their own plan without half of their weight, and so does this.
    """
    traffic, weight = Traffic.of(state), weights(state, family)[0]
    moves, used = traffic.network.moves, traffic.flows > 0
    anew = least_costs(moves, moves.steps.sums(traffic.costs + weight))[0]
    own = moves.steps.sums(traffic.costs - np.nan_to_num(weight, posinf=0.0) / 2)
    going_on = own[used] + least_costs(moves, own)[0][moves.head[used]]
    gains = going_on - anew[moves.tail[used]]
    return float(gains[gains > ROUNDING * np.abs(going_on)].max(initial=0.0))


def _calendar_names(network: Unrolled) -> Names:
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
