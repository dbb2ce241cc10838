"""Checks, and the verdict that they add up to."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from equilibrium.results.result import Presentable, Result, records
from equilibrium.scenario.scenario import Scenario

FORMAT = 1
STRETCH_COLUMNS = [
    "seed",
    "first_round",
    "rounds_taken",
    "distance",
    "share_of_movers",
    "welfare_lost",
    "welfare_lost_after_wait",
]


@dataclass(frozen=True)
class Check:
    """A measured `value` that may not exceed `tolerance`, and in `detail` where it is worst.

    A control `must_exceed` its tolerance instead. A value that is not a number never passes.
    """

    name: str
    value: float
    tolerance: float
    unit: str = ""
    detail: str = ""
    must_exceed: bool = False

    @property
    def passed(self) -> bool:
        if self.must_exceed:
            return bool(self.value > self.tolerance)
        return bool(self.value <= self.tolerance)

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "value": float(self.value) if math.isfinite(self.value) else None,
            "tolerance": float(self.tolerance),
            "passed": self.passed,
            "unit": self.unit,
            "detail": self.detail,
            "must_exceed": self.must_exceed,
        }

    def __str__(self) -> str:
        amount = f"{number(self.value)} {self.unit}".rstrip()
        bound = "must exceed" if self.must_exceed else "tolerance"
        where = f"; {self.detail}" if self.detail else ""
        return f"{self.name}: {amount} ({bound} {number(self.tolerance)}){where}"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Validation(Presentable):
    """The checks of `equilibria`, one for each stage, and of `runs`, one for each seed.

    Where a stage has several equilibria, this is the one that the first run was held to.

    `stretches` has a row for each run and stage, with the `STRETCH_COLUMNS`: the rounds until the
    agents were within tolerance for good (NaN if never), their largest error in people and as a
    share of the movers, and the total payoff that they fall short of the equilibrium's by.
    """

    scenario: Scenario
    checks: tuple[Check, ...]
    equilibria: tuple[Result, ...] = ()
    runs: tuple[Result, ...] = ()
    stretches: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=STRETCH_COLUMNS))
    notes: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        return bool(self.checks) and not self.failures

    @property
    def failures(self) -> tuple[Check, ...]:
        return tuple(check for check in self.checks if not check.passed)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each check."""
        return pd.DataFrame([check.to_dict() for check in self.checks])

    @property
    def verdict(self) -> str:
        """The outcome in a sentence."""
        if self.passed:
            return f"Passed all {len(self.checks)} checks."
        count, first = f"{len(self.failures)} of {len(self.checks)}", str(self.failures[0])
        return f"Failed {count} checks. {first[0].upper()}{first[1:]}."

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "scenario": self.scenario.name,
            "passed": self.passed,
            "checks": [check.to_dict() for check in self.checks],
            "stretches": records(self.stretches),
            "notes": list(self.notes),
        }

    def write(self, folder: Any) -> None:
        folder.write_json("validation.json", self.to_dict())
        super().write(folder)

    def __repr__(self) -> str:
        return f"<Validation of {self.scenario.name!r}: {self.verdict}>"


def worst(
    name: str, errors: ArrayLike, tolerances: ArrayLike, unit: str, where: Callable[..., str]
) -> Check:
    """The check of the error that is largest for its tolerance. `where` describes it by index."""
    errors, allowed = np.asarray(errors, float), np.asarray(tolerances, float)
    if not errors.size:
        return Check(name, 0.0, float(allowed.min()) if allowed.size else 0.0, unit)
    allowed = np.broadcast_to(allowed, errors.shape)
    with np.errstate(all="ignore"):
        shares = np.where(errors == 0, 0.0, errors / allowed)
    index = np.unravel_index(shares.argmax(), shares.shape)  # NaN comes first, as it should.
    detail = "" if shares[index] < 0.01 else where(*map(int, index))
    return Check(name, float(errors[index]), float(allowed[index]), unit, detail)


def worst_of_each(checks: Iterable[Check]) -> list[Check]:
    """One check of each name: the one that is worst for its tolerance."""
    alike = defaultdict(list)
    for check in checks:
        alike[check.name].append(check)
    return [max(each, key=_severity) for each in alike.values()]


def _severity(check: Check) -> tuple[bool, float]:
    share = check.value / check.tolerance if check.tolerance else check.value
    return not check.passed, math.inf if math.isnan(share) else share


def number(value: float) -> str:
    """Three significant digits, or all the whole ones."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"
