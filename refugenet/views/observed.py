"""How far a result's outcomes are from the counts that they name as `observed`."""

from __future__ import annotations

import math
from collections.abc import Mapping

import pandas as pd

from equilibrium.results.outcomes import relative_error
from equilibrium.scenario import Result
from refugenet.views.formatting import listing


def counted_rows(result: Result) -> pd.DataFrame:
    """Return the rows of a result's outcomes that have a count."""
    rows = result.outcomes
    return rows.dropna(subset="observed") if "observed" in rows else rows[:0].assign(observed=0.0)


def against_counts(result: Result) -> pd.DataFrame:
    """Return the `label`, `value`, `observed` and `error` of each outcome that has counts, by id.

    With a calendar, `value` and `observed` are sums over the same periods: those with a count.
    """
    by_id = dict(list(counted_rows(result).groupby("id")))
    found = {
        outcome.id: (
            outcome.label or outcome.id,
            rows["value"].sum(skipna=False),
            rows["observed"].sum(),
            relative_error(rows["value"], rows["observed"]),
        )
        for outcome in result.scenario.outcomes
        if (rows := by_id.get(outcome.id)) is not None
    }
    columns = ["label", "value", "observed", "error"]
    return pd.DataFrame(found.values(), index=list(found), columns=columns)


def error_sentence(results: Mapping[str, Result]) -> str:
    """Give the error over all counts, for results of one scenario by name. Empty without counts."""
    counts = {name: counted_rows(result) for name, result in results.items()}
    if not any(map(len, counts.values())):
        return ""
    errors = {name: relative_error(r["value"], r["observed"]) for name, r in counts.items()}
    if all(map(math.isnan, errors.values())):
        return "The error is undefined: the counts add up to 0, or an outcome has no value."
    each = [f"{error_text(e)} for the {name}" for name, e in errors.items()]
    time = next(iter(results.values())).scenario.time
    over = f", {time.unit} by {time.unit}" if time else ""
    return (
        f"The error against the observed counts is {listing(each)} "
        f"(Σ |value − observed| / Σ observed{over})."
    )


def error_text(error: float) -> str:
    """Write an error as a percentage, or a dash if it is undefined."""
    return "–" if math.isnan(error) else f"{error:,.1%}"
