"""What a sweep found, in sentences: each figure from its least to its most."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from equilibrium.results.overall import is_asked, when_in_words
from equilibrium.scenario import Scenario
from equilibrium.schema.entries import Outcome
from refugenet.views.formatting import exact, listing, number
from refugenet.views.names import link_labels, parameter_name, place_names, whom
from refugenet.views.outcomes import outcome_heading

if TYPE_CHECKING:
    from refugenet.studies.sweep import Sweep


def sweep_sentences(sweep: Sweep) -> list[str]:
    """Tell of the outcomes that were asked for, how many leave, and what that means for them."""
    asked = [each for each in sweep.scenario.outcomes if is_asked(each.id)]
    sentences = [*(_outcome(sweep, each) for each in asked), *_movers(sweep)]
    return list(filter(None, sentences)) or ["No policy could be solved."]


def _values(sweep: Sweep, measure: str, id: str | None = None) -> pd.Series:
    """Return the equilibrium's figure under each policy, by the policy's settings in words."""
    rows = sweep.table.query("source == 'equilibrium' and measure == @measure")
    rows = (rows if id is None else rows[rows["id"] == id]).sort_values(list(sweep.varied))
    policies = [_settings(sweep, values) for values in rows[list(sweep.varied)].to_numpy()]
    return pd.Series(rows["value"].to_numpy(float), policies)


def _settings(sweep: Sweep, values: Iterable[float]) -> str:
    parts = [
        f"{_called(sweep.scenario, name)} at {exact(value)}"
        for name, value in zip(sweep.varied, values, strict=True)
    ]
    return f"with {listing(parts, len(parts))}"


def _called(scenario: Scenario, name: str) -> str:
    """Name a parameter by its label, or by the gate that it limits if its id is no plain word."""
    gates = [gate for gate in scenario.gates if str(gate.limit) == name]
    if name in scenario.labels or name.isalpha() or len(gates) != 1:
        return parameter_name(scenario, name)
    return f"the limit on {whom(gates[0], place_names(scenario), link_labels(scenario))}"


def _ends(values: pd.Series) -> tuple[str, str]:
    """Return the first policies at which a figure is least and most, but for a solver's noise."""
    least, most = (np.isclose(values, end, 1e-7, 1e-6) for end in (values.min(), values.max()))
    return values.index[least.argmax()], values.index[most.argmax()]


def _outcome(sweep: Sweep, outcome: Outcome) -> str:
    values, time = _values(sweep, "outcome", outcome.id), sweep.scenario.time
    if values.empty:
        return ""
    write: Callable[[float], str] = number
    if time and outcome.when:
        values, write = values.fillna(math.inf), partial(when_in_words, time)
    heading = outcome_heading(sweep.scenario, outcome)
    if (values := values.dropna()).empty:
        return f"{heading}: undefined under every policy tried."
    least, most = _ends(values)
    if least == most:
        return f"{heading}: {write(values[most])} under every policy tried."
    return f"{heading}: {write(values[least])} {least}, and {write(values[most])} {most}."


def _movers(sweep: Sweep) -> list[str]:
    movers = _values(sweep, "movers").dropna().round()
    if movers.empty:
        return []
    fewest, most = _ends(movers)
    if fewest == most:
        return [f"Under every policy tried, {number(movers[most])} people leave."]
    sentences = [
        f"From {number(movers[fewest])} to {number(movers[most])} people leave: "
        f"fewest {fewest}, and most {most}."
    ]
    # Under logit a mean payoff can rise as people lose, so surplus comes first.
    for measure, who in ("surplus", "people"), ("left_behind_payoff", "those left behind"):
        values = _values(sweep, measure)
        if len(values):
            change = values.get(fewest, math.nan) - values.get(most, math.nan)
            if abs(change) > 1e-6:
                sentences.append(
                    f"Where fewest leave, {who} are {'worse' if change < 0 else 'better'} off "
                    f"than where most do, by {number(abs(change))} units of utility each."
                )
            break
    return sentences
