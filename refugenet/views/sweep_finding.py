"""The finding of a sweep with draws, whose values are too many to give a `Finding` each."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache

import pandas as pd

from equilibrium.results.draws import Draws
from equilibrium.results.overall import is_asked
from refugenet.views.effects import Figure, with_range
from refugenet.views.formatting import about, capital
from refugenet.views.ranges import change_in_words, date_in_words, date_range, hangs_on

MOST_POLICIES = 4
NOISE = 1e-6


def with_findings(draws: Draws, stated: Callable[[str], Mapping[str, float]]) -> Draws:
    """Return the draws with a sentence for each policy told and each leading outcome.

    `stated` gives a policy's outcomes at the scenario's own values, or none if it has no answer.
    """
    stated = cache(stated)
    rows = draws.ranges.dropna(subset="p50").set_index(["policy", "outcome"], drop=False)
    changes = rows[rows["policy"] != draws.base].dropna(subset="change_p50")
    moving = changes[changes["rises"] + changes["falls"] > 0]
    sentences, figures = [], []
    for policy, outcome in _worth_telling(draws, changes, moving):
        before, after = (stated(each).get(outcome, math.nan) for each in (draws.base, policy))
        if (policy, outcome) not in rows.index or math.isnan(before) or math.isnan(after):
            continue
        change = (
            0.0 if math.isclose(before, after, rel_tol=NOISE, abs_tol=NOISE) else after - before
        )
        name, unit = capital(draws.labels[outcome]), _unit(draws, outcome)
        figure = with_range(Figure(name, unit, before, after, change), rows.loc[policy], outcome)
        sentences.append(_sentence(draws, rows.loc[policy, outcome], figure))
        if outcome.startswith("p["):  # The total may be of assumed people, and is not quoted.
            figure = figure._replace(before=math.nan, after=math.nan)
        figures.append((policy, *figure))
    idle = changes[~changes["policy"].isin(moving["policy"]) & changes["outcome"].eq("movers")]
    sentences += [
        f"{_condition(draws, policy)}, nothing changes in any of {count:,} draws."
        for policy, count in idle[["policy", "draws"]].to_numpy()[:MOST_POLICIES]
    ]
    return replace(
        draws,
        findings=sentences or ["No draw could be solved for both the base and a policy."],
        figures=pd.DataFrame(figures, columns=["policy", *Figure._fields]),
    )


def _worth_telling(
    draws: Draws, changes: pd.DataFrame, moving: pd.DataFrame
) -> list[tuple[str, str]]:
    """List policies and outcomes, with those asked for first. Of many, the largest effect."""
    policies = list(dict.fromkeys(moving["policy"]))
    first = moving[moving["outcome"] == draws.leading[0]]
    if len(policies) > MOST_POLICIES:
        policies = [first["change_p50"].abs().idxmax()[0]] if len(first) else policies[:1]
    asked = [outcome for outcome in draws.leading if is_asked(outcome)]
    told = policies or list(dict.fromkeys(changes["policy"]))[:MOST_POLICIES]
    pairs = [(policy, outcome) for outcome in asked for policy in (draws.base, *told)]
    pairs += [(draws.base, outcome) for outcome in draws.dated]
    pairs += [(policy, outcome) for policy in policies for outcome in draws.leading]
    # The base has no change to tell, so a plain figure's own range follows the policies'.
    pairs.sort(key=lambda p: (p[1] not in asked, p[0] == draws.base and p[1] not in draws.dated))
    return list(dict.fromkeys(pairs))


def _sentence(draws: Draws, row: pd.Series, figure: Figure) -> str:
    policy, outcome = row["policy"], row["outcome"]
    opening = f"{_condition(draws, policy)}, {draws.labels[outcome]}"
    if draws.time and outcome in draws.dated:
        words = date_in_words(draws.time, figure.after) + date_range(draws, policy, outcome)
    elif policy == draws.base:
        words = f"is {about(figure.after)} (90% range: {about(row['p5'])} to {about(row['p95'])})"
    else:
        words = change_in_words(figure)
    driver = hangs_on(draws, policy, outcome)
    return f"{opening} {words}." + (f" The range hangs {driver}." if driver else "")


def _condition(draws: Draws, policy: str) -> str:
    if policy == draws.base:
        return "In the base"
    return draws.policy_names.get(policy, f"With {policy}")


def _unit(draws: Draws, outcome: str) -> str:
    if outcome.startswith("p["):
        return f"person-{draws.time.unit}s" if draws.time else "people"
    if outcome in draws.dated:
        return "period"
    return {"movers": "people", "welfare": "units of utility"}.get(outcome, "the outcome's own")
