"""The model against a real crisis: UNHCR's counts along the Western Balkans route."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from equilibrium.results.outcomes import naive_forecasts, relative_error
from equilibrium.scenario import Result
from equilibrium.solvers import solve
from validation.agreement import validate
from validation.suite.claim import Chart, Claim, SuiteInputs, chart_data, none_failed, series
from validation.verdict import Check

EXAMPLE, ARRIVALS = "balkans", "arrivals"
KNOWN_WEEKS = 2
"""The naive rules are given the counts of these first weeks, so nothing is scored on them."""
LAST_WEEK_SEEN = 8
"""The example's assumptions were chosen on the counts up to this week."""
MOST_ERROR = 30.0
"""In percent."""


def balkans(inputs: SuiteInputs) -> Claim:
    """Claim that the example meets the counts, as neither naive rules nor open borders do."""
    scenario = inputs.examples[EXAMPLE]
    inputs.progress(f"agents on {EXAMPLE}, and the same route without gates")
    validation = validate(scenario, seed=inputs.seeds[0], seeds=len(inputs.seeds))
    equilibrium = solve(scenario)
    counts, entries = _by_week(equilibrium, "observed"), _by_week(equilibrium, "value")
    ungated = _by_week(solve(replace(scenario, gates=(), events=(), policies=())), "value")

    def missed(values: pd.DataFrame, after: int = KNOWN_WEEKS) -> float:
        return 100 * relative_error(values.iloc[after:], counts.iloc[after:])

    error, error_ungated = missed(entries), missed(ungated)
    agents = max(missed(_by_week(run, "value")) for run in validation.runs)
    naive = naive_forecasts(counts.to_numpy(), np.array(scenario.series[ARRIVALS]), KNOWN_WEEKS)
    frozen, in_proportion = (missed(pd.DataFrame(each)) for each in naive.values())

    def weekly_misses(values: pd.DataFrame) -> pd.Series:
        return (values - counts).abs().sum(axis=1).iloc[KNOWN_WEEKS:]

    return Claim(
        id="balkans",
        title="Given the arrivals and the closures, the model follows the Balkan route",
        finding=f"From week {KNOWN_WEEKS + 1} on, it misses UNHCR's weekly entries to "
        f"{counts.shape[1]} countries by {error:.0f}%, and by "
        f"{missed(entries, LAST_WEEK_SEEN):.0f}% after week {LAST_WEEK_SEEN}, the last on which "
        f"any assumption was chosen. Counts frozen at week {KNOWN_WEEKS} miss by {frozen:.0f}%, "
        f"counts in their early proportion to the arrivals by {in_proportion:.0f}%, and the model "
        f"without its gates by {error_ungated:.0f}%. This is a hindcast, and the gain comes from "
        "the gates.",
        checks=(
            Check("error of the equilibrium in the entries", error, MOST_ERROR, "%"),
            Check("error of the agents in the entries", agents, MOST_ERROR, "%"),
            Check("error as a share of that of frozen counts", error / frozen, 0.5),
            Check("error as a share of that of fixed proportions", error / in_proportion, 0.5),
            Check("error without gates", error_ungated, MOST_ERROR, "%", must_exceed=True),
            none_failed("failed validations of the Balkan route", {EXAMPLE: validation}),
        ),
        chart=Chart(
            data=chart_data(
                series("the model", "line", weekly_misses(entries).items()),
                series("without gates", "guide", weekly_misses(ungated).items()),
            ),
            x_label="Week",
            y_label="Entries missed, over all the countries (people)",
        ),
    )


def _by_week(result: Result, column: str) -> pd.DataFrame:
    """Tabulate the outcomes that were counted, with a row for each week."""
    counted = [each.id for each in result.scenario.outcomes if each.observed is not None]
    return result.outcomes.pivot(index="period", columns="id", values=column)[counted]
