"""Planted errors: faults put into results and into agents on purpose, each of which must fail."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import abm
from abm.refugee import HOW_TO_MOVE
from equilibrium.errors import ScenarioError
from equilibrium.results.arrays import flows_of_result
from equilibrium.results.tabulate import tabulate
from equilibrium.scenario import Result, Scenario
from equilibrium.solvers import solve
from validation.agreement import judge, validate
from validation.suite.claim import Chart, Claim, SuiteInputs, chart_data, series
from validation.suite.forgeries import forgeries, is_caught
from validation.verdict import Check, Validation

TEMPERATURE = 50.0
RULES: dict[Any, float | None] = {"best-response": None, "logit": 5.0}


def planted_errors(inputs: SuiteInputs) -> Claim:
    """Claim that forged figures, and agents who break the stated rules, all fail."""
    caught: dict[str, dict[str, bool]] = defaultdict(dict)
    alarms = []
    for name, result in sound_results(inputs):
        inputs.progress(f"forging {name}")
        if is_caught(result.to_dict(), result.scenario):
            alarms.append(name)
        for kind, what, data in forgeries(result):
            caught[kind][f"{what} of {name}"] = is_caught(data, result.scenario)
    forged = sum(map(len, caught.values()))
    for kind, fault in FAULTY_AGENTS.items():
        inputs.progress(f"planting an error: {kind}")
        caught[kind][f"seed {inputs.seeds[0]}"] = _fails(fault, inputs)
    checks = [Check("sound results that fail", len(alarms), 0, detail=", ".join(alarms))]
    for kind, cases in caught.items():
        missed = [case for case, failed in cases.items() if not failed]
        detail = ", ".join(missed) or f"of {len(cases)}"
        checks.append(Check(f"{kind}: planted errors that pass", len(missed), 0, detail=detail))
    planted = {kind: len(cases) for kind, cases in caught.items()}
    failed = {kind: sum(cases.values()) for kind, cases in caught.items()}
    return Claim(
        id="planted",
        title="Planted errors fail",
        finding=f"Of {sum(planted.values())} planted errors, {sum(failed.values())} fail. "
        f"{forged} are forgeries of stored results, in each column of each table. The others are "
        f"in runs of agents: {', '.join(FAULTY_AGENTS)}.",
        checks=tuple(checks),
        chart=Chart(
            data=chart_data(
                series("failed", "points", failed.items()),
                series("planted", "guide", planted.items()),
            ),
            x_label="Kind of error",
            y_label="Errors",
        ),
    )


def sound_results(inputs: SuiteInputs) -> Iterator[tuple[str, Result]]:
    """Yield results of each kind of scenario, under each rule, solved and run by agents."""
    scenarios = {"one period": crossing(False), "a calendar": crossing(True), "an inflow": crisis()}
    scenarios["bands"] = two_hosts(False)
    for where, scenario in scenarios.items():
        for rule, temperature in RULES.items():
            yield f"{where} solved by {rule}", solve(scenario, temperature=temperature)
            run = abm.simulate(scenario, rule=rule, temperature=temperature, seed=inputs.seeds[0])
            yield f"{where} run by {rule}", run


def crossing(timed: bool) -> Scenario:
    """Build a small scenario that fills every table. In its calendar a closure strands people."""
    roads = [("north", "port", 5), ("south", "port", 9), ("port", "haven", 8)]
    data: dict[str, Any] = {
        "name": "A crossing",
        "parameters": {"places": 60},
        "locations": [
            {"id": "north", "population": 300, "utility": "10 - 0.02*p"},
            {"id": "south", "population": 200, "utility": "12 - 0.02*p"},
            {"id": "port"},
            {"id": "haven", "utility": "60 - 0.05*p"},
        ],
        "links": [
            {"id": start, "from": start, "to": end, "cost": f"{cost} + 0.3*f"}
            | ({"duration": 1} if timed and end == "port" else {})
            for start, end, cost in roads
        ],
        "gates": [
            {"id": "boats", "links": ["port"], "limit": "places"}
            | ({"per": "period"} if timed else {}),
            {"id": "asylum", "destinations": ["haven"], "limit": 150},
        ],
        "outcomes": [{"id": "lives_lost", "value": "0.02*f[port]"}],
    }
    if timed:
        data["time"] = {"periods": 4, "unit": "week", "start": "2030-03-04", "tail": 2}
        data["events"] = [{"period": 3, "foreseen": False, "set": {"places": 10}}]
    return Scenario.from_dict(data)


def crisis() -> Scenario:
    """Build the crossing with people who keep arriving, a final haven and observed counts."""
    data = crossing(True).to_dict()
    north, _, port, haven = data["locations"]
    north["inflow"], port["inflow"], haven["final"] = "surge*boats", "walkers", True
    data["series"] = {"boats": [40.5, 0, 70.25, 20], "seen": [1.5, math.nan, 0.5, 0.25]}
    # Flows cannot tell a newcomer from someone stranded earlier, so none come after the closure.
    data["series"]["walkers"] = [12.5, 12.5, 12.5, 0]
    data["parameters"]["surge"] = 1
    data["events"].append({"period": 3, "foreseen": False, "set": {"surge": 1.5}})
    data["outcomes"][0]["observed"] = "seen"
    return Scenario.from_dict(data)


def two_hosts(timed: bool) -> Scenario:
    """Build a choice between two hosts as `fit` would, with bands, and with one host capped."""
    odds = {"east": "log((1/diverted - 1)/0.75)", "west": "log((1/diverted - 1)/0.25)"}
    # A calendar pays a utility in every period, so there the choice lies in the costs.
    place = {"utility": 0, "final": True} if timed else {"utility": 0}
    recent = {"recent": [20, "N/A", 30.5, 40], "start": "2029-11-01", "unit": "month"}
    data: dict[str, Any] = {
        "name": "Two hosts",
        "temperature": 1,
        "parameters": {"diverted": 0.5, "cap": 200},
        "ranges": {"diverted": [0.1, 0.9]},
        "locations": [
            {"id": "home", "inflow" if timed else "population": "400/diverted", **place},
            *({"id": to} | (place if timed else {"utility": f"-{odds[to]}"}) for to in odds),
        ],
        "links": [
            {"id": to, "from": "home", "to": to, "cost": odds[to] if timed else 0} for to in odds
        ],
        "gates": [{"id": "cap", "destinations": ["east"], "limit": "cap"}],
        "baselines": [
            {"host": "east", "counts": [900, "N/A", 250, 300], "days": 91.3125},
            {"host": "west", "counts": [80, 150, 100], "days": 91.3125, **recent},
        ],
    }
    if timed:
        data["time"] = {"periods": 3, "unit": "month", "start": "2030-03-01"}
        data["gates"][0]["per"] = "period"
    return Scenario.from_dict(data)


class _Dragging(abm.Refugee):
    """A refugee who takes the next three along, without asking at the gates for them."""

    def __init__(self, model: Any, route: Any) -> None:
        super().__init__(model, route)
        families = vars(model).setdefault("families", {}).setdefault(route.origin, [[]])
        if len(families[-1]) == 4:
            families.append([])
        self.family = families[-1]
        self.family.append(self)

    def step(self) -> None:
        if self is self.family[0]:
            super().step()
            for relative in self.family[1:]:
                relative._route = self.route  # The public attribute refuses.


def _past_a_gate(examples: Mapping[str, Scenario], seed: int) -> Validation:
    return validate(examples["two-countries-quota"], agent_class=_Dragging, seed=seed)


def _leaking_gate(examples: Mapping[str, Scenario], seed: int) -> Validation:
    """Judge a run whose gate let one person too many through, and which states the true limit."""
    scenario = examples["two-countries-quota"]
    quota = scenario.parameters["quota"]
    run = abm.simulate(replace(scenario, parameters={"quota": quota + 1}), seed=seed)
    gates = run.gates.assign(limit=quota)
    return judge([run.replace(scenario=scenario, parameters=scenario.parameters, gates=gates)])


def _noisy_by(factor: float) -> Callable[[Mapping[str, Scenario], int], Validation]:
    """Return a fault in which agents choose at `factor` times the temperature that is stated."""

    def fault(examples: Mapping[str, Scenario], seed: int) -> Validation:
        scenario, true = examples["two-classes"], factor * TEMPERATURE
        run = abm.simulate(scenario, rule="logit", temperature=true, seed=seed)
        return judge([restated(run, TEMPERATURE)])

    return fault


def restated(run: Result, temperature: float) -> Result:
    """Forge a run whose tables agree with each other at a temperature that was not its own."""
    told = tabulate(replace(flows_of_result(run), temperature=temperature), converged=True)
    return run.replace(
        temperature=temperature, gap=told.gap, surplus=told.surplus, origins=told.origins
    )


def _without_noise(examples: Mapping[str, Scenario], seed: int) -> Validation:
    def rule(refugee: Any, payoffs: Mapping[Any, float]) -> Any:
        best = max(payoffs, key=payoffs.__getitem__)
        return best if payoffs[best] > payoffs[refugee.route] + 1e-9 else refugee.route

    return validate(examples["two-countries"], rule=rule, temperature=5, rounds=200, seed=seed)


FAULTY_AGENTS = {
    "agents moved past a gate": _past_a_gate,
    "a gate that leaks": _leaking_gate,
    "a temperature a tenth too high": _noisy_by(1.1),
    "a temperature a tenth too low": _noisy_by(0.9),
    "no noise under logit": _without_noise,
}


def _fails(fault: Callable[[Mapping[str, Scenario], int], Validation], inputs: SuiteInputs) -> bool:
    """Tell whether a faulty run fails. Only a move past a gate may be refused instead."""
    try:
        return not fault(inputs.examples, inputs.seeds[0]).passed
    except ScenarioError as error:
        if HOW_TO_MOVE not in str(error):
            raise
        return True
