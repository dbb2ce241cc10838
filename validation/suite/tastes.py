"""The claim that people with fixed tastes rest at the logit equilibrium."""

from __future__ import annotations

from validation.agreement import validate
from validation.suite.claim import Chart, Claim, SuiteInputs, chart_data, none_failed, series
from validation.verdict import Check, number

EXAMPLES = ("two-countries-quota", "shared-quota", "transit")
TEMPERATURE = 30
SHOWN = {
    "link flows": "agents: error in link flows",
    "populations": "agents: error in populations",
    "gate prices": "agents: error in gate prices",
}


def tastes(inputs: SuiteInputs) -> Claim:
    """Claim that tastes bring people to rest at the logit equilibrium, with prices near μ."""
    cases = {}
    for name in EXAMPLES:
        inputs.progress(f"agents with tastes on {name}")
        cases[name] = validate(
            inputs.examples[name],
            rule="tastes",
            temperature=TEMPERATURE,
            seed=inputs.seeds[0],
            seeds=len(inputs.seeds),
        )
    checks = {name: {check.name: check for check in each.checks} for name, each in cases.items()}
    shares = {
        label: {name: 100 * of[key].value / of[key].tolerance for name, of in checks.items()}
        for label, key in SHOWN.items()
    }
    runs = [run for each in cases.values() for run in each.runs]
    furthest = max(each.stretches["distance"].max() for each in cases.values())
    price_error = max(
        (run.gates["price"] - each.equilibria[0].gates["price"]).abs().max()
        for each in cases.values()
        for run in each.runs
    )
    return Claim(
        id="tastes",
        title="People with fixed tastes rest at the logit equilibrium, with prices near μ",
        finding=f"At temperature {TEMPERATURE}, in {len(runs)} runs, no link or location ended "
        f"more than {number(furthest)} people from the logit equilibrium, and no gate's price more "
        f"than {number(price_error)} from μ. The tolerances are four standard deviations of a "
        "sample of people, and a little for whole people.",
        checks=(
            *(
                Check(f"tastes: error in {label}", max(used.values()), 100, "% of its tolerance")
                for label, used in shares.items()
            ),
            Check("runs with tastes not at rest", sum(not run.converged for run in runs), 0),
            none_failed("failed validations with tastes", cases),
        ),
        chart=Chart(
            data=chart_data(
                *(series(label, "points", used.items()) for label, used in shares.items()),
                series("tolerance", "guide", [(name, 100) for name in cases]),
            ),
            x_label="Example",
            y_label="Worst error (% of its tolerance)",
        ),
    )
