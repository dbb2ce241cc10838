"""The claims about what sound agents do.

They arrive at the equilibrium of every example, they rush when a closure is announced, and their
error falls with more people and with less noise.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd

import abm
from equilibrium.results.arrays import distance, people_by_round, people_on_arcs
from equilibrium.scenario import Result, Scenario
from equilibrium.solvers import solve
from validation.agreement import validate
from validation.suite.claim import Chart, Claim, SuiteInputs, chart_data, none_failed, series
from validation.suite.references import answers
from validation.tolerances import DEVIATIONS, LOGIT_SHARE_OF_MOVERS, PEOPLE, SHARE_OF_PRICE
from validation.verdict import Check, Validation, number, worst_of_each

STARTS = {"home": "everyone starts at home", "random": "everyone starts on a random route"}
WITH_QUOTAS = ("two-countries-quota", "shared-quota", "transit", "two-classes")
WITH_EVENTS = "border-closes"
TEMPERATURE = 50
LOGIT_COUNTS = ("agents: error in link flows", "agents: error in populations")
SMALLEST_SHOWN = 1e-4
"""Smaller errors are drawn at this percentage, since a logarithmic axis has no zero."""
WITH_CLOSURE, HOME = "announced-closure", "izmir"
RUSH, CALM = 10.0, 1.0
"""First departures rise by over `RUSH` percent in a rush, and by under `CALM` in none."""
SCALED = "two-classes-scaled"
SCALES = (2 * np.round(np.geomspace(4, 5_000, 37)) + 1) / 100
"""At odd hundredths, head counts and limits are whole, and the equilibrium never is."""
NOISY_SCALES = (0.1, 0.3, 1, 3, 10, 30, 100)
NOISY_ROUNDS = 400
NOISY_TEMPERATURE = 50
TEMPERATURES = (160, 80, 40, 20, 10, 5)


def best_response(inputs: SuiteInputs) -> Claim:
    """Claim that best response rests at the equilibrium, from any start."""
    cases = {
        (name, start): _validated(inputs, name, start=start)
        for name, scenario in inputs.examples.items()
        if not scenario.logit_temperature and not scenario.time
        for start in STARTS
    }
    distances = pd.concat({case: each.stretches["distance"] for case, each in cases.items()})
    furthest = distances.groupby(level=0, sort=False).max()
    runs = [run for each in cases.values() for run in each.runs]
    return Claim(
        id="best-response",
        title="Best-response agents come to rest at the equilibrium, wherever they start",
        finding=f"In {len(runs)} runs ({len(furthest)} examples, {len(inputs.seeds)} seeds, two "
        f"starts), no link or location ended more than {number(furthest.max())} people from its "
        "equilibrium.",
        checks=(
            *(Check(f"{name}: distance", far, PEOPLE, "people") for name, far in furthest.items()),
            Check("runs that did not come to rest", sum(not run.converged for run in runs), 0),
            none_failed("failed validations", {", ".join(case): v for case, v in cases.items()}),
        ),
        chart=Chart(
            data=chart_data(
                *(
                    series(label, "points", distances[:, start].droplevel(1).items())
                    for start, label in STARTS.items()
                ),
                series("tolerance", "guide", [(name, PEOPLE) for name in furthest.index]),
            ),
            x_label="Example",
            y_label="Largest error on a link or at a location (people)",
        ),
    )


def gate_prices(inputs: SuiteInputs) -> Claim:
    """Claim that a queue's price tends to the multiplier μ."""
    checks, lines, last_round = [], [], 0
    for name in WITH_QUOTAS:
        validation = _validated(inputs, name)
        mu = validation.equilibria[0].gates.set_index("id")["price"]
        ends = pd.concat(run.gates for run in validation.runs)
        errors = _percent_off(ends, mu).groupby(ends["id"], sort=False).max()
        checks += [
            Check(f"{name}: price at {gate!r}", error, 100 * SHARE_OF_PRICE, "% of μ")
            for gate, error in errors.items()
        ]
        history = validation.runs[0].history
        assert history is not None
        by_round = _percent_off(history.gates, mu).groupby(history.gates["round"]).max()
        lines.append(series(name, "line", by_round.clip(lower=SMALLEST_SHOWN).items()))
        last_round = max(last_round, by_round.index.max())
    guide = [(x, 100 * SHARE_OF_PRICE) for x in (0, last_round)]
    return Claim(
        id="prices",
        title="The price that a queue posts tends to μ",
        finding=f"Each gate sees only its own counts. At {len(checks)} gates, on "
        f"{len(inputs.seeds)} seeds, the price at rest was within "
        f"{number(max(check.value for check in checks))}% of the multiplier μ. The figure shows "
        f"the first seed, with errors below {SMALLEST_SHOWN:g}% drawn at that.",
        checks=tuple(checks),
        chart=Chart(
            data=chart_data(*lines, series("tolerance", "guide", guide)),
            x_label="Round",
            y_label="Largest error in a price (% of μ)",
            log_y=True,
        ),
    )


def events(inputs: SuiteInputs) -> Claim:
    """Claim that agents move on to the new equilibrium after each event."""
    validation = _validated(inputs, WITH_EVENTS)
    stretches, run = validation.stretches, validation.runs[0]
    slowest = stretches.groupby("first_round")["rounds_taken"].agg(lambda n: n.max(skipna=False))
    rounds = map(range, slowest.index, [*slowest.index[1:], (run.rounds or 0) + 1])
    by_round = pd.concat(
        (people_by_round(run, during) - people_on_arcs(equilibrium)).abs().max(axis=1)
        for during, equilibrium in zip(rounds, validation.equilibria, strict=True)
    )
    return Claim(
        id="events",
        title="After each event, agents move on to the new equilibrium",
        finding=f"In {WITH_EVENTS}, on the slowest of {len(inputs.seeds)} seeds, agents were "
        f"within {PEOPLE:g} people of each stretch's equilibrium for good after "
        + ", ".join(f"{taken:.0f} rounds from round {first}" for first, taken in slowest.items())
        + ". The figure shows the first seed.",
        checks=(
            Check(
                "distance at the end of a stretch", stretches["distance"].max(), PEOPLE, "people"
            ),
            none_failed("failed validations with events", {WITH_EVENTS: validation}),
        ),
        chart=Chart(
            data=chart_data(
                series("agents", "line", by_round.items()),
                series("tolerance", "guide", [(0, PEOPLE), (run.rounds, PEOPLE)]),
            ),
            x_label="Round",
            y_label="Largest error on a link or at a location (people)",
            log_y=True,
        ),
    )


def logit(inputs: SuiteInputs) -> Claim:
    """Claim that the mean of logit agents is the logit equilibrium."""
    names = [name for name, kinds in answers().items() if f"temperature {TEMPERATURE}" in kinds]
    cases = {
        name: _validated(inputs, name, rule="logit", temperature=TEMPERATURE) for name in names
    }
    points = [(name, far) for name, each in cases.items() for far in each.stretches["distance"]]
    counts = {
        name: worst_of_each(
            replace(check, name=f"{name}: logit distance")
            for check in each.checks
            if check.name in LOGIT_COUNTS
        )[0]
        for name, each in cases.items()
    }
    shares = {name: 100 * check.value / check.tolerance for name, check in counts.items()}
    return Claim(
        id="logit",
        title="The mean of logit agents is the logit equilibrium",
        finding=f"At temperature {TEMPERATURE}, in {len(points)} runs, the mean was at most "
        f"{number(max(far for _, far in points))} people from the logit equilibrium. No count used "
        f"more than {max(shares.values()):.0f}% of its tolerance, which is {DEVIATIONS:g} standard "
        f"errors of the equilibrium's own noise, at most {100 * LOGIT_SHARE_OF_MOVERS:g}% of the "
        f"movers, and at least {PEOPLE:g} people.",
        checks=(*counts.values(), none_failed("failed logit validations", cases)),
        chart=Chart(
            data=chart_data(
                series("the worst seed", "points", shares.items()),
                series("tolerance", "guide", [(name, 100) for name in shares]),
            ),
            x_label="Example",
            y_label="Worst error on a link or at a location (% of its tolerance)",
        ),
    )


def _validated(inputs: SuiteInputs, name: str, **choices: Any) -> Validation:
    inputs.progress(f"{choices.get('rule', 'best-response')} agents on {name}")
    return validate(inputs.examples[name], seed=inputs.seeds[0], seeds=len(inputs.seeds), **choices)


def _percent_off(gates: pd.DataFrame, mu: pd.Series) -> pd.Series:
    return 100 * (gates["price"] / gates["id"].map(mu) - 1).abs()


def rush(inputs: SuiteInputs) -> Claim:
    """Claim that an announced closure causes a rush, and that a surprise does not."""
    announced = inputs.examples[WITH_CLOSURE]
    [event], time = announced.events, announced.time
    assert time
    cases = {"announced": announced, "a surprise": _as_a_surprise(announced)}
    closes, validations = time.period_of(event), {}
    for case, scenario in cases.items():
        inputs.progress(f"agents when a closure is {case}")
        validations[case] = validate(scenario, seed=inputs.seeds[0], seeds=len(inputs.seeds))
    never = _leaving(solve(replace(announced, events=())))
    usual = never.iloc[0]
    early = {case: [_leaving(run).iloc[0] for run in v.runs] for case, v in validations.items()}
    rise = min(early["announced"]) / usual - 1
    change = max(abs(people / usual - 1) for people in early["a surprise"])
    lines = [series(case, "line", _leaving(v.runs[0]).items()) for case, v in validations.items()]
    return Claim(
        id="rush",
        title="An announced closure causes a rush, and a surprise does not",
        finding=f"In {WITH_CLOSURE}, whose numbers are invented, a border closes in {time.unit} "
        f"{closes}. If it never closed, {usual:,.0f} people would set out in {time.unit} 1. With "
        f"notice at least {min(early['announced']):,.0f} agents do, and without it at most "
        f"{max(early['a surprise']):,.0f}, over {len(inputs.seeds)} seeds.",
        checks=(
            Check("rise in first departures with notice", 100 * rise, RUSH, "%", must_exceed=True),
            Check("change in first departures without notice", 100 * change, CALM, "%"),
            none_failed("failed validations with a calendar", validations),
        ),
        chart=Chart(
            data=chart_data(*lines, series("no closure, at equilibrium", "guide", never.items())),
            x_label=time.unit.capitalize(),
            y_label="People who set out from home",
        ),
    )


def _as_a_surprise(scenario: Scenario) -> Scenario:
    events = tuple(event.model_copy(update={"foreseen": False}) for event in scenario.events)
    return replace(scenario, events=events)


def _leaving(result: Result) -> pd.Series:
    """Count the people who set out from home in each period."""
    return result.links[result.links["from"] == HOME].groupby("period")["flow"].sum()


def misplaced_share(inputs: SuiteInputs) -> Claim:
    """Claim that the share of people misplaced falls like 1/N."""

    def misplaced(scenario: Scenario) -> list[float]:
        equilibrium = solve(scenario)
        return [distance(run, equilibrium) / equilibrium.movers for run in _runs(inputs, scenario)]

    return _power_law(
        inputs,
        id="misplaced",
        title="Under best response, the share misplaced falls like 1/N",
        y_label="Largest error, as a share of the movers",
        measure=misplaced,
        scales=SCALES.tolist(),
        slope=-1.0,
        tolerance=0.2,
    )


def fluctuations(inputs: SuiteInputs) -> Claim:
    """Claim that logit fluctuations fall like 1/√N."""

    def spread(run: Result) -> float:
        assert run.history is not None
        late = run.history.links[run.history.links["round"] > NOISY_ROUNDS // 2]
        return float(late.groupby("id")["flow"].var().mean() ** 0.5 / run.movers)

    def spreads(scenario: Scenario) -> list[float]:
        runs = _runs(
            inputs, scenario, rule="logit", temperature=NOISY_TEMPERATURE, rounds=NOISY_ROUNDS
        )
        return [spread(run) for run in runs]

    return _power_law(
        inputs,
        id="fluctuations",
        title="Under logit choice, fluctuations fall like 1/√N",
        y_label="Standard deviation of link flows, as a share of the movers",
        measure=spreads,
        scales=NOISY_SCALES,
        slope=-0.5,
        tolerance=0.1,
    )


def cooling(inputs: SuiteInputs) -> Claim:
    """Claim that logit agents near the paper's equilibrium as the temperature falls."""
    scenario = inputs.examples[SCALED]
    cold, agents, solved = solve(scenario), {}, {}
    for temperature in TEMPERATURES:
        inputs.progress(f"logit agents at temperature {temperature}")
        runs = _runs(inputs, scenario, rule="logit", temperature=temperature)
        agents[temperature] = [distance(run, cold) for run in runs]
        solved[temperature] = distance(solve(scenario, temperature=temperature), cold)
    hottest, coldest = TEMPERATURES[0], TEMPERATURES[-1]
    return Claim(
        id="temperature",
        title="Logit agents near the paper's equilibrium as the temperature falls",
        finding=f"On {SCALED}, their mean is {number(fmean(agents[hottest]))} people from it at "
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
            data=chart_data(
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
    inputs: SuiteInputs,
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
        scenario = inputs.examples[SCALED].with_parameters(scale=scale)
        people = round(scenario.network.cohorts.people.sum())
        inputs.progress(f"{id}, with {people:,} people")
        measured[people] = measure(scenario)
    sizes = list(measured)
    means = [fmean(each) for each in measured.values()]
    (found, intercept), covariance = np.polyfit(np.log(sizes), np.log(means), 1, cov=True)
    fitted = f"{found:.2f} ± {covariance[0, 0] ** 0.5:.2f}"
    line = [(n, np.exp(intercept) * n**found) for n in (sizes[0], sizes[-1])]
    return Claim(
        id=id,
        title=title,
        finding=f"On {SCALED}, at {len(sizes)} sizes from {sizes[0]:,} to {sizes[-1]:,} people, "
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
            data=chart_data(
                series("a seed", "points", [(n, y) for n in sizes for y in measured[n]]),
                series(f"slope {found:.2f}", "guide", line),
            ),
            x_label="People",
            y_label=y_label,
            log_x=True,
            log_y=True,
        ),
    )


def _runs(inputs: SuiteInputs, scenario: Scenario, **choices: Any) -> list[Result]:
    return [abm.simulate(scenario, seed=seed, **choices) for seed in inputs.seeds]
