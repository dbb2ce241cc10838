"""What must fail. A validation that passed these would prove nothing."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from equilibrium.results.arrays import flows_of_result
from equilibrium.results.tabulate import tabulate
from equilibrium.scenario import Result, Scenario
from equilibrium.solvers import solve
from validation.agreement import validate
from validation.certificate import certify
from validation.suite.claim import Chart, Claim, SuiteInputs, chart_data, series
from validation.tolerances import PEOPLE
from validation.verdict import Check, Validation, number

CONTROLS: dict[str, tuple[str, dict[str, Any]]] = {
    "first-come gate": ("shared-quota", {"gate": "first-come"}),
    "lottery gate": ("shared-quota", {"gate": "lottery"}),
    "simultaneous updates": ("two-countries", {"update": "simultaneous"}),
}
CYCLING_ROUNDS = 150


def controls(inputs: SuiteInputs) -> Claim:
    """Claim that gates without prices, herding and a forged result all fail."""
    checks, points = [], []
    for control, (name, choices) in CONTROLS.items():
        inputs.progress(f"the control {control!r}")
        runs = [validate(inputs.examples[name], seed=seed, **choices) for seed in inputs.seeds]
        checks += _must_fail(f"{control} on {name}", runs)
        points += [(control, each.stretches["distance"][0]) for each in runs]
    forged = certify(with_people_sent_home(solve(inputs.examples["mexico-us-1"]), PEOPLE))
    name = f"{PEOPLE:g} people moved in mexico-us-1: checks of the certificate that fail"
    nearest = ", ".join(f"{number(min(y for x, y in points if x == c))} ({c})" for c in CONTROLS)
    return Claim(
        id="controls",
        title="Controls that must fail, do",
        finding=f"On their best seed, agents end this many people from the equilibrium: {nearest}. "
        f"Of a result with {PEOPLE:g} people moved, the certificate says: {forged.verdict}",
        checks=(*checks, Check(name, len(forged.failures), 0, must_exceed=True)),
        chart=Chart(
            data=chart_data(
                series("a seed", "points", points),
                series("tolerance", "guide", [(control, PEOPLE) for control in CONTROLS]),
            ),
            x_label="Control",
            y_label="Largest error on a link or at a location (people)",
            log_y=True,
        ),
    )


def cycling(inputs: SuiteInputs) -> Claim:
    """Claim that agents can circle an equilibrium whose costs are not monotone."""
    inputs.progress("a scenario in which agents never settle")
    runs = [validate(three_roads(), seed=seed, rounds=CYCLING_ROUNDS) for seed in inputs.seeds]
    equilibrium, history = runs[0].equilibria[0], runs[0].runs[0].history
    assert history is not None
    share = equilibrium.links["flow"].mean()
    roads = history.links[history.links["round"] <= 40].groupby("id")
    return Claim(
        id="cycling",
        title="Where costs are not monotone, agents can circle the equilibrium for ever",
        finding="Each of three roads is slowed four times as much by the next road's traffic as by "
        f"its own. The one equilibrium has {number(share)} people on each. After {CYCLING_ROUNDS} "
        "rounds, best-response agents are still chasing each other round it, and validation fails.",
        checks=(
            Check(
                "three roads: checks of the certificate that fail",
                len(certify(equilibrium).failures),
                0,
            ),
            *_must_fail("three roads", runs),
        ),
        chart=Chart(
            data=chart_data(
                *(
                    series(f"road {road}", "line", rows[["round", "flow"]].to_numpy())
                    for road, rows in roads
                ),
                series("equilibrium", "guide", [(0, share), (40, share)]),
            ),
            x_label="Round",
            y_label="People on the road",
        ),
    )


def three_roads() -> Scenario:
    """Build three roads, each slowed more by the next than by its own traffic."""
    links = [
        {"id": road, "from": "home", "to": "haven", "cost": f"10 + f + 4*f[{following}]"}
        for road, following in ("ab", "bc", "ca")
    ]
    locations = [{"id": "home", "population": 300}, {"id": "haven", "utility": 0}]
    return Scenario.from_dict({"name": "Three roads", "locations": locations, "links": links})


def _must_fail(name: str, validations: list[Validation]) -> list[Check]:
    nearest = min(each.stretches["distance"][0] for each in validations)
    return [
        Check(f"{name}: distance", nearest, PEOPLE, "people", must_exceed=True),
        Check(f"{name}: seeds that pass", sum(each.passed for each in validations), 0),
    ]


def with_people_sent_home(result: Result, people: float) -> Result:
    """Forge a result whose tables agree, with people of the busiest route sent home."""
    state = flows_of_result(result)
    moves, flows = ~state.network.is_staying(state.routes), state.flows.copy()
    busiest = np.argmax(flows * moves)
    flows[busiest] -= people
    flows[~moves & (state.routes.cohort == state.routes.cohort[busiest])] += people
    return tabulate(replace(state, flows=flows), converged=True, rounds=result.rounds)
