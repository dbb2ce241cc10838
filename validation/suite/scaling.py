"""How the agents' error falls with more people and with less noise."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from statistics import fmean
from typing import Any

import numpy as np

import abm
from equilibrium.results.patterns import distance
from equilibrium.scenario import Result, Scenario
from equilibrium.solvers import solve
from validation.suite.claim import Bench, Chart, Claim, series, together
from validation.verdict import Check, number

EXAMPLE = "two-classes-scaled"
SCALES = (2 * np.round(np.geomspace(4, 5_000, 37)) + 1) / 100
"""Odd hundredths: head counts and limits are whole, and the equilibrium never is."""
NOISY_SCALES = (0.1, 0.3, 1, 3, 10, 30, 100)
NOISY_ROUNDS = 400
TEMPERATURE = 50
TEMPERATURES = (160, 80, 40, 20, 10, 5)


def misplaced_share(bench: Bench) -> Claim:
    def misplaced(scenario: Scenario) -> list[float]:
        equilibrium = solve(scenario)
        return [distance(run, equilibrium) / equilibrium.movers for run in _runs(bench, scenario)]

    return _power_law(
        bench,
        id="misplaced",
        title="Under best response, the share misplaced falls like 1/N",
        y_label="Largest error, as a share of the movers",
        measure=misplaced,
        scales=SCALES.tolist(),
        slope=-1.0,
        tolerance=0.2,
    )


def fluctuations(bench: Bench) -> Claim:
    def spread(run: Result) -> float:
        assert run.history is not None
        late = run.history.links[run.history.links["round"] > NOISY_ROUNDS // 2]
        return float(late.groupby("id")["flow"].var().mean() ** 0.5 / run.movers)

    def spreads(scenario: Scenario) -> list[float]:
        runs = _runs(bench, scenario, rule="logit", temperature=TEMPERATURE, rounds=NOISY_ROUNDS)
        return [spread(run) for run in runs]

    return _power_law(
        bench,
        id="fluctuations",
        title="Under logit choice, fluctuations fall like 1/√N",
        y_label="Standard deviation of link flows, as a share of the movers",
        measure=spreads,
        scales=NOISY_SCALES,
        slope=-0.5,
        tolerance=0.1,
    )


def cooling(bench: Bench) -> Claim:
    scenario = bench.examples[EXAMPLE]
    cold, agents, solved = solve(scenario), {}, {}
    for temperature in TEMPERATURES:
        bench.progress(f"logit agents at temperature {temperature}")
        runs = _runs(bench, scenario, rule="logit", temperature=temperature)
        agents[temperature] = [distance(run, cold) for run in runs]
        solved[temperature] = distance(solve(scenario, temperature=temperature), cold)
    hottest, coldest = TEMPERATURES[0], TEMPERATURES[-1]
    return Claim(
        id="temperature",
        title="Logit agents near the paper's equilibrium as the temperature falls",
        finding=f"On {EXAMPLE}, their mean is {number(fmean(agents[hottest]))} people from it at "
        f"temperature {hottest}, and {number(fmean(agents[coldest]))} at {coldest}.",
        checks=tuple(
            Check(
                f"fall in distance from temperature {warmer} to {cooler}",
                min(agents[warmer]) - max(agents[cooler]),
                0,
                "people",
                "between the least favourable seeds",
                must_exceed=True,
            )
            for warmer, cooler in pairwise(TEMPERATURES)
        ),
        chart=Chart(
            data=together(
                series("agents", "points", [(t, far) for t in agents for far in agents[t]]),
                series("logit equilibrium", "guide", solved.items()),
            ),
            x_label="Temperature",
            y_label="Distance to the paper's equilibrium (people)",
            log_x=True,
            log_y=True,
        ),
    )


def _power_law(
    bench: Bench,
    *,
    id: str,
    title: str,
    y_label: str,
    measure: Callable[[Scenario], list[float]],
    scales: Sequence[float],
    slope: float,
    tolerance: float,
) -> Claim:
    """Fit a slope to the mean over seeds at each size: seeds of one size are not independent."""
    measured = {}
    for scale in scales:
        scenario = bench.examples[EXAMPLE].with_parameters(scale=scale)
        people = round(scenario.network.cohorts.people.sum())
        bench.progress(f"{id}, with {people:,} people")
        measured[people] = measure(scenario)
    sizes = list(measured)
    means = [fmean(each) for each in measured.values()]
    (found, intercept), covariance = np.polyfit(np.log(sizes), np.log(means), 1, cov=True)
    fitted = f"{found:.2f} ± {covariance[0, 0] ** 0.5:.2f}"
    line = [(n, np.exp(intercept) * n**found) for n in (sizes[0], sizes[-1])]
    return Claim(
        id=id,
        title=title,
        finding=f"On {EXAMPLE}, at {len(sizes)} sizes from {sizes[0]:,} to {sizes[-1]:,} people, "
        f"the fitted slope on logarithmic axes is {fitted} (one standard error).",
        checks=(
            Check(
                f"{id}: slope's distance from {slope:g}",
                abs(found - slope),
                tolerance,
                "",
                f"the slope is {fitted}",
            ),
        ),
        chart=Chart(
            data=together(
                series("a seed", "points", [(n, y) for n in sizes for y in measured[n]]),
                series(f"slope {found:.2f}", "guide", line),
            ),
            x_label="People",
            y_label=y_label,
            log_x=True,
            log_y=True,
        ),
    )


def _runs(bench: Bench, scenario: Scenario, **choices: Any) -> list[Result]:
    return [abm.simulate(scenario, seed=seed, **choices) for seed in bench.seeds]
