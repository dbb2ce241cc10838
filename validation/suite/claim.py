"""Claims, each with the checks that test it and the data that show it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from equilibrium.results.result import records
from equilibrium.scenario import Scenario
from validation.verdict import FORMAT, Check, Validation


class SuiteInputs(NamedTuple):
    """What claims are tested on: the shipped examples by name, and some seeds."""

    examples: Mapping[str, Scenario]
    seeds: range
    progress: Callable[[str], None]


@dataclass(frozen=True, kw_only=True, eq=False)
class Chart:
    """What a claim's figure shows.

    Parameters
    ----------
    data : pandas.DataFrame
        The columns `series`, `mark`, `x` and `y`. A series has one mark: "points" or "line" for
        what was measured, and "guide" for a tolerance or a fitted slope. `x` is a number, or the
        name of a category.
    x_label, y_label : str
        The titles of the axes.
    log_x, log_y : bool, default False
        Whether each axis is logarithmic.
    """

    data: pd.DataFrame
    x_label: str
    y_label: str
    log_x: bool = False
    log_y: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Claim:
    """One statement about the solver or the agents, with its evidence.

    Parameters
    ----------
    id : str
        A short name, which also names the claim's figure.
    title : str
        The statement.
    finding : str
        What was run, and what came out.
    checks : tuple of Check
        The checks that must all pass for the claim to hold.
    chart : Chart
        The data of its figure.
    """

    id: str
    title: str
    finding: str
    checks: tuple[Check, ...]
    chart: Chart

    @property
    def passed(self) -> bool:
        """Whether all the checks passed."""
        return all(check.passed for check in self.checks)


@dataclass(frozen=True, eq=False, repr=False)
class Suite:
    """The evidence that the solver is right and that the agents reach its answer.

    Parameters
    ----------
    claims : tuple of Claim
        The claims, as `run_suite` tested them.
    """

    claims: tuple[Claim, ...]

    @property
    def checks(self) -> tuple[Check, ...]:
        """The checks of all the claims."""
        return tuple(check for claim in self.claims for check in claim.checks)

    @property
    def passed(self) -> bool:
        """Whether every claim holds."""
        return all(claim.passed for claim in self.claims)

    @property
    def verdict(self) -> str:
        """The outcome in a sentence."""
        if self.passed:
            return f"All {len(self.claims)} claims hold, on {len(self.checks)} checks."
        failed = [claim.id for claim in self.claims if not claim.passed]
        return f"{len(failed)} of {len(self.claims)} claims failed: {', '.join(failed)}."

    def to_dict(self) -> dict[str, Any]:
        """Return the checks and claims, as `validation.json` holds them."""
        return {
            "format": FORMAT,
            "passed": self.passed,
            "checks": [check.to_dict() for check in self.checks],
            "claims": [
                {
                    "id": claim.id,
                    "title": claim.title,
                    "finding": claim.finding,
                    "passed": claim.passed,
                    "checks": [check.name for check in claim.checks],
                    "data": records(claim.chart.data.drop(columns="mark")),
                }
                for claim in self.claims
            ],
        }

    def __repr__(self) -> str:
        return f"<Suite: {self.verdict}>"


def series(name: str, mark: str, points: Iterable[tuple[Any, float]]) -> pd.DataFrame:
    """Make one series of a chart's data."""
    return pd.DataFrame(
        [(name, mark, x, y) for x, y in points], columns=["series", "mark", "x", "y"]
    )


def chart_data(*parts: pd.DataFrame) -> pd.DataFrame:
    """Join series into a chart's data."""
    return pd.concat(parts, ignore_index=True)


def none_failed(name: str, validations: Mapping[str, Validation]) -> Check:
    """Make one check of many validations, which names the first to fail."""
    failed = [f"{case}, {each.failures[0]}" for case, each in validations.items() if each.failures]
    return Check(name, len(failed), 0, detail=failed[0] if failed else f"of {len(validations)}")
