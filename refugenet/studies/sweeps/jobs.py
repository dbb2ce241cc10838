"""One solve or one run of agents at one policy, and what is kept of it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import abm
from equilibrium import limits
from equilibrium.errors import unknown
from equilibrium.network.route_search import best_routes
from equilibrium.results.comparison import payoffs
from equilibrium.results.patterns import on_arcs, pattern_of
from equilibrium.scenario import Result, Scenario, ScenarioError
from equilibrium.scenario.entries import as_number
from equilibrium.solvers import solve
from refugenet import __version__

FORMAT = 1
LARGEST_SEED = 2**63 - 1
Row = tuple[str, str, float]
"""A measure, the id of what it is of if anything, and its value."""


class Job(NamedTuple):
    policy: tuple[tuple[str, float], ...]
    seed: int | None  # None asks for the equilibrium


class Outcome(NamedTuple):
    rows: Sequence[Row] = ()
    notes: Sequence[str] = ()
    error: str = ""


def plan(scenario: Scenario, vary: Mapping[str, Iterable[float]], seeds: range) -> list[Job]:
    """Every combination of values, for the equilibrium and for each seed."""
    if not isinstance(vary, Mapping) or not vary:
        raise ScenarioError("name a parameter to vary, as in {'quota': [0, 25, 50]}")
    if seeds[-1] > LARGEST_SEED:
        raise ScenarioError(f"the seeds of a sweep must be at most {LARGEST_SEED:,}")
    axes = [_axis(scenario, name, values) for name, values in vary.items()]
    count = math.prod(map(len, axes)) * (1 + len(seeds))
    rows = count * (len(scenario.links) + len(scenario.locations) + 2 * len(scenario.gates))
    for size, most, what in ((count, limits.RUNS, "runs"), (rows, limits.HISTORY_ROWS, "rows")):
        if size > most:
            raise ScenarioError(
                f"this sweep has more than {most:,} {what}, which is the limit; "
                "take larger steps or fewer seeds, or sweep in parts"
            )
    return [Job(policy, seed) for policy in product(*axes) for seed in (None, *seeds)]


def _axis(scenario: Scenario, name: str, values: Iterable[float]) -> list[tuple[str, float]]:
    if name not in scenario.parameters:
        raise ScenarioError(unknown("parameter", name, scenario.parameters))
    try:
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise ValueError("expected a list of numbers")
        numbers = dict.fromkeys(map(as_number, islice(values, limits.RUNS + 1)))
        if not numbers:
            raise ValueError("there are none")
    except ValueError as error:
        raise ScenarioError(f"the values of {name}: {error}") from None
    return [(name, number) for number in numbers]


def perform(job: Job, choices: Mapping[str, Any], scenario: Scenario, *, release: str) -> Outcome:
    """Runs on a worker. With events, both kinds of job describe the last stretch that is run."""
    if release != __version__:
        raise ScenarioError(f"a worker has refugenet {__version__}; install {release} on it")
    scenario = scenario.with_parameters(**dict(job.policy))
    if job.seed is not None:
        run = abm.simulate(scenario, **{**choices, "seed": job.seed})
        return Outcome([*_measures(run), ("rounds", "", float(run.rounds or 0))], run.notes)
    end = math.inf if choices.get("rounds") is None else choices["rounds"]
    *_, stage = (stage for stage in scenario.stages if stage.first_round <= end)
    result = solve(stage.scenario, temperature=choices.get("temperature"))
    error = "" if result.converged else f"the solver stopped at gap {result.gap:.2g}"
    return Outcome(_measures(result), result.notes, error)


def _measures(result: Result) -> list[Row]:
    scenario, people = result.scenario, payoffs(result)
    overall = {
        "movers": result.movers,
        "payoff": _mean(people, "payoff"),
        "payoff_after_wait": _mean(people, "payoff_after_wait"),
        "left_behind_payoff": _mean(_left_behind(result, people), "payoff"),
        "gap": result.gap,
        "converged": result.converged,
    }
    populations = on_arcs(result)[len(scenario.links) :]
    by_id = (
        ("flow", result.links["id"], result.links["flow"]),
        ("population", [place.id for place in scenario.locations], populations),
        ("gate_flow", result.gates["id"], result.gates["flow"]),
        ("price", result.gates["id"], result.gates["price"]),
    )
    return [(measure, "", float(value)) for measure, value in overall.items()] + [
        (measure, name, float(value))
        for measure, names, values in by_id
        for name, value in zip(names, values, strict=True)
    ]


def _left_behind(result: Result, people: pd.DataFrame) -> pd.DataFrame:
    """Those who stay where, on balance, people leave, or would leave but for the gates."""
    pattern = pattern_of(result)
    network, places = pattern.network, pd.Index([place.id for place in result.scenario.locations])
    free = np.append(pattern.costs[: network.n_terms], np.zeros(len(pattern.prices)))
    tempted = best_routes(network, free)[0] < free[network.stay_term]
    wishing = np.isin(np.arange(len(places)), network.cohorts.origin[tempted])
    stays = people["origin"] == people["destination"]
    leave, arrive = (
        people[~stays].groupby(end)["people"].sum().reindex(places, fill_value=0.0).to_numpy()
        for end in ("origin", "destination")
    )
    return people[
        stays & people["origin"].isin(places[(leave >= arrive) & (wishing | (leave > 0))])
    ]


def _mean(people: pd.DataFrame, column: str) -> float:
    return float(np.average(people[column], weights=people["people"])) if len(people) else math.nan
