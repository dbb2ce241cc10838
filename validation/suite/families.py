"""The claim about people who decide in families."""

from __future__ import annotations

from itertools import product

import abm
from validation.agreement import judge
from validation.suite.claim import Chart, Claim, SuiteInputs, chart_data, none_failed, series
from validation.tolerances import PEOPLE
from validation.verdict import Check, number

EXAMPLES = ("two-countries-quota", "shared-quota")
SIZES = (2, 4, 7)


def families(inputs: SuiteInputs) -> Claim:
    """Claim that families end near the equilibrium, whole, and within every limit."""
    points: dict[str, list[tuple[int, float]]] = {name: [] for name in EXAMPLES}
    validations, split, over = {}, 0, 0.0
    for name, size in product(EXAMPLES, SIZES):
        inputs.progress(f"{name}, in families of {size}")
        runs = []
        for seed in inputs.seeds:
            model = abm.MigrationModel(inputs.examples[name], family=size, seed=seed)
            while model.running:
                model.step()
                split += sum(each.route is not each.family[0].route for each in model.agents)
            runs.append(run := model.result())
            assert run.history is not None
            over = max(over, (run.history.gates["flow"] - run.history.gates["limit"]).max())
        validations[f"{name}, families of {size}"] = validation = judge(runs)
        points[name].append((size, validation.stretches["distance"].max()))
    furthest = max(distance / size for each in points.values() for size, distance in each)
    return Claim(
        id="families",
        title="Families end within a few families of the equilibrium, and stay together",
        finding=f"In {len(EXAMPLES)} examples, on {len(inputs.seeds)} seeds and with families of "
        f"{', '.join(map(str, SIZES))}, no link or location ended more than {number(furthest)} "
        "families from its equilibrium. Every family and gate was checked after every round.",
        checks=(
            Check("distance in families", furthest, PEOPLE, "families"),
            Check("people apart from their family, over all rounds", split, 0, "people"),
            Check("people over a limit with families", over, 0, "people"),
            none_failed("failed validations with families", validations),
        ),
        chart=Chart(
            data=chart_data(
                *(series(name, "points", each) for name, each in points.items()),
                series("tolerance", "guide", [(size, PEOPLE * size) for size in SIZES]),
            ),
            x_label="People in a family",
            y_label="Largest error on a link or at a location (people)",
        ),
    )
