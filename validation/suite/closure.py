"""What notice of a closure does, beside the same closure with none."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from equilibrium.network.scenario import Scenario
from equilibrium.results.result import Result
from equilibrium.solvers import solve
from validation.agreement import validate
from validation.suite.claim import Bench, Chart, Claim, none_failed, series, together
from validation.verdict import Check

EXAMPLE, HOME = "announced-closure", "izmir"
RUSH, CALM = 10.0, 1.0
"""In percent of those who would set out in the first period anyway: a rush, and no change."""


def rush(bench: Bench) -> Claim:
    announced = bench.examples[EXAMPLE]
    [event], time = announced.events, announced.time
    assert time
    cases = {"announced": announced, "a surprise": _as_a_surprise(announced)}
    closes, validations = time.period_of(event), {}
    for case, scenario in cases.items():
        bench.progress(f"agents when a closure is {case}")
        validations[case] = validate(scenario, seed=bench.seeds[0], seeds=len(bench.seeds))
    never = _leaving(solve(replace(announced, events=())))
    usual = never.iloc[0]
    early = {case: [_leaving(run).iloc[0] for run in v.runs] for case, v in validations.items()}
    rise = min(early["announced"]) / usual - 1
    stir = max(abs(people / usual - 1) for people in early["a surprise"])
    lines = [series(case, "line", _leaving(v.runs[0]).items()) for case, v in validations.items()]
    return Claim(
        id="rush",
        title="An announced closure causes a rush, and a surprise does not",
        finding=f"In {EXAMPLE}, whose numbers are invented, a border closes in {time.unit} "
        f"{closes}. If it never closed, {usual:,.0f} people would set out in {time.unit} 1. With "
        f"notice at least {min(early['announced']):,.0f} agents do, and without it at most "
        f"{max(early['a surprise']):,.0f}, over {len(bench.seeds)} seeds.",
        checks=(
            Check("rise in first departures with notice", 100 * rise, RUSH, "%", must_exceed=True),
            Check("change in first departures without notice", 100 * stir, CALM, "%"),
            none_failed("failed validations with a calendar", validations),
        ),
        chart=Chart(
            data=together(*lines, series("no closure, at equilibrium", "guide", never.items())),
            x_label=time.unit.capitalize(),
            y_label="People who set out from home",
        ),
    )


def _as_a_surprise(scenario: Scenario) -> Scenario:
    events = tuple(event.model_copy(update={"foreseen": False}) for event in scenario.events)
    return replace(scenario, events=events)


def _leaving(result: Result) -> pd.Series:
    """By period."""
    return result.links[result.links["from"] == HOME].groupby("period")["flow"].sum()
