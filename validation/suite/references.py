"""The solver against numbers that it did not make."""

from __future__ import annotations

import json
from importlib.resources import files
from typing import Any

import numpy as np

from equilibrium.scenario import Result
from equilibrium.solvers import solve
from validation.certificate import certify
from validation.suite.claim import Chart, Claim, SuiteInputs, chart_data, none_failed, series
from validation.verdict import Check, number, worst

PRINTED: dict[str, dict[str, Any]] = {
    "mexico-us-1": {
        "routes": {"r5": 400.25, "r6": 336.64, "r7": 317.17, "r9": 290.25, "r11": 199.54},
        "populations": {
            "1": 1_400_736.88,
            "2": 20_607.42,
            "3": 700_000.00,
            "4": 260_199.55,
            "5": 48_945.95,
            "6": 224_709.75,
            "7": 29_800.46,
        },
    },
    "two-countries": {"routes": {"r3": 25, "r4": 100}, "populations": {"1": 225, "2": 75}},
    "two-countries-quota": {"routes": {"r3": 0, "r4": 25}, "populations": {"1": 125, "2": 175}},
}
"""From Nagurney, Daniele and Nagurney (2020): Example 1 of section 5, and section 3.3."""
CORRECTIONS = (
    "The paper is “Refugee migration networks and regulations: a multiclass, multipath variational "
    "inequality framework”. Its Example 1 gives those numbers only once four misprints are "
    "corrected: location 3 starts with 700,000 people, not 70,000; the utility of location 4 has "
    "−3p, not 3p; the first term in the cost of link 17 has f⁴, not f; and the feasible set K⁴ "
    "includes the regulations (10)."
)
PRINTED_TOLERANCE, ANSWER_TOLERANCE = 0.02, 0.001
KINDS: dict[str, dict[str, Any]] = {
    "equilibrium": {},
    "temperature 50": {"temperature": 50},
    "system optimum": {"system_optimum": True},
}


def answers() -> dict[str, Any]:
    """Read a separate solver's flows, populations and prices, by example and kind."""
    return json.loads(files("validation.suite").joinpath("answers.json").read_bytes())


def printed_numbers(inputs: SuiteInputs) -> Claim:
    """Claim that the solver gives the numbers that the paper prints."""
    checks, points = [], []
    for name, printed in PRINTED.items():
        inputs.progress(f"the paper's numbers for {name}")
        errors = _errors(solve(inputs.examples[name]), printed)
        checks.append(_largest(f"{name}: difference from the paper", errors, PRINTED_TOLERANCE))
        points += [(name, error) for error in errors.values()]
    return Claim(
        id="paper",
        title="The solver gives the numbers of Nagurney, Daniele and Nagurney (2020)",
        finding=f"Of {len(points)} route flows and populations that the paper prints, the furthest "
        f"from the solver's is {number(max(check.value for check in checks))} of a person away. "
        + CORRECTIONS,
        checks=tuple(checks),
        chart=Chart(
            data=chart_data(
                series("a printed number", "points", points),
                series("tolerance", "guide", [(name, PRINTED_TOLERANCE) for name in PRINTED]),
            ),
            x_label="Example",
            y_label="Difference from the solver (people)",
        ),
    )


def reference_answers(inputs: SuiteInputs) -> Claim:
    """Claim that the solver agrees with a separate one."""
    checks, parts, certificates, known = [], [], {}, answers()
    for kind, options in KINDS.items():
        points = []
        for name in (name for name in known if kind in known[name]):
            inputs.progress(f"solving {name}, {kind}")
            result = solve(inputs.examples[name], **options)
            errors = _errors(result, known[name][kind])
            checks.append(_largest(f"{name}, {kind}: difference", errors, ANSWER_TOLERANCE))
            points.append((name, checks[-1].value))
            if "system_optimum" not in options:
                certificates[f"{name}, {kind}"] = certify(result)
        parts.append(series(kind, "points", points))
    return Claim(
        id="answers",
        title="The solver agrees with a separate one, and the certificate accepts it",
        finding=f"Over {len(checks)} solves, no link flow, population or price is more than "
        f"{number(max(check.value for check in checks))} from the answers of an interior-point "
        "solver, which are given to four decimals.",
        checks=(*checks, none_failed("equilibria that the certificate rejects", certificates)),
        chart=Chart(
            data=chart_data(
                *parts, series("tolerance", "guide", [(n, ANSWER_TOLERANCE) for n in known])
            ),
            x_label="Example",
            y_label="Largest difference in a flow, population or price",
        ),
    )


def _errors(result: Result, expected: dict[str, Any]) -> dict[str, float]:
    tables = {
        "routes": (result.routes, "flow"),
        "links": (result.links, "flow"),
        "populations": (result.locations, "population"),
        "prices": (result.gates, "price"),
    }
    found = {what: table.groupby("id")[column].sum() for what, (table, column) in tables.items()}
    return {
        f"{what.removesuffix('s')} {name!r}": abs(found[what].get(name, np.nan) - value)
        for what, values in expected.items()
        for name, value in values.items()
    }


def _largest(name: str, errors: dict[str, float], tolerance: float) -> Check:
    return worst(name, list(errors.values()), tolerance, "", list(errors).__getitem__)
