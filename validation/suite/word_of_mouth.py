"""The claim about people who know only the routes that they have heard of, and its control."""

from __future__ import annotations

import pandas as pd

from equilibrium.results.arrays import people_by_round, people_on_arcs
from validation.agreement import validate
from validation.suite.claim import Chart, Claim, SuiteInputs, chart_data, none_failed, series
from validation.tolerances import PEOPLE
from validation.verdict import Check, Validation, number

EXAMPLES = ("two-countries", "two-countries-quota", "shared-quota")
DRAWN = "two-countries-quota"


def word_of_mouth(inputs: SuiteInputs) -> Claim:
    """Claim that word of mouth reaches the equilibrium, and only if someone hears of a route."""
    heard, unheard = _validated(inputs), _validated(inputs, discovery=0.0)
    far = {name: each.stretches["distance"].max() for name, each in heard.items()}
    near = {name: each.stretches["distance"].min() for name, each in unheard.items()}
    runs = [run for each in heard.values() for run in each.runs]
    taken = pd.concat(each.stretches["rounds_taken"] for each in heard.values())
    last = heard[DRAWN].runs[0].rounds
    return Claim(
        id="word-of-mouth",
        title="Word of mouth reaches the equilibrium, unless nobody hears of anything new",
        finding=f"In {len(runs)} runs of {len(EXAMPLES)} examples, people who began knowing no "
        f"route ended within {number(max(far.values()))} people of the equilibrium, and took up to "
        f"{taken.max():.0f} rounds. With no chance of discovery they stayed at least "
        f"{number(min(near.values()))} people from it. The figure shows {DRAWN}, on the first "
        "seed.",
        checks=(
            *(
                Check(f"{name}: distance by word of mouth", far[name], PEOPLE, "people")
                for name in far
            ),
            Check("runs by word of mouth not at rest", sum(not run.converged for run in runs), 0),
            none_failed("failed validations by word of mouth", heard),
            *(
                Check(f"{name}: distance with no discovery", d, PEOPLE, "people", must_exceed=True)
                for name, d in near.items()
            ),
            Check("passes with no discovery", sum(each.passed for each in unheard.values()), 0),
        ),
        chart=Chart(
            data=chart_data(
                series("word of mouth", "line", _distances(heard[DRAWN]).items()),
                series("no discovery", "line", _distances(unheard[DRAWN]).items()),
                series("tolerance", "guide", [(0, PEOPLE), (last, PEOPLE)]),
            ),
            x_label="Round",
            y_label="Largest error on a link or at a location (people)",
        ),
    )


def _validated(inputs: SuiteInputs, discovery: float | None = None) -> dict[str, Validation]:
    inputs.progress("word-of-mouth agents" + ", with no discovery" * (discovery == 0))
    return {
        name: validate(
            inputs.examples[name],
            seed=inputs.seeds[0],
            seeds=len(inputs.seeds),
            rule="word-of-mouth",
            discovery=discovery,
        )
        for name in EXAMPLES
    }


def _distances(validation: Validation) -> pd.Series:
    """Return the first run's distance from the equilibrium after each round."""
    run = validation.runs[0]
    people = people_by_round(run, range((run.rounds or 0) + 1))
    return (people - people_on_arcs(validation.equilibria[0])).abs().max(axis=1)
