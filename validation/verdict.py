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
    "reached",
]


@dataclass(frozen=True)
class Check:
    """One measured value, and the tolerance that it may not exceed.

    Parameters
    ----------
    name : str
        What was measured.
    value : float
        The measurement. A value that is not a number never passes.
    tolerance : float
        The most that the value may be.
    unit : str, optional
        The unit of both, such as "people".
    detail : str, optional
        Where the value is worst.
    must_exceed : bool, default False
        Whether this is a control, which passes only if the value is above the tolerance.
    required : bool, default True
        Whether the validation fails if this check does not pass. The distances of agents who are
        at rest away from the equilibrium are not required.

    Examples
    --------
    >>> from validation import Check
    >>> print(Check("error in link flows", 1.2, 3, "people"))
    error in link flows: 1.2 people (tolerance 3)
    """

    name: str
    value: float
    tolerance: float
    unit: str = ""
    detail: str = ""
    must_exceed: bool = False
    required: bool = True

    @property
    def passed(self) -> bool:
        """Whether the value is on the right side of its tolerance."""
        if self.must_exceed:
            return bool(self.value > self.tolerance)
        return bool(self.value <= self.tolerance)

    @property
    def failed(self) -> bool:
        """Whether the check is required, and did not pass."""
        return self.required and not self.passed

    def to_dict(self) -> dict[str, Any]:
        """Return the check as JSON holds it, with None for a value that is not finite."""
        return {
            "name": self.name,
            "value": float(self.value) if math.isfinite(self.value) else None,
            "tolerance": float(self.tolerance),
            "passed": self.passed,
            "unit": self.unit,
            "detail": self.detail,
            "must_exceed": self.must_exceed,
            "required": self.required,
        }

    def __str__(self) -> str:
        amount = f"{number(self.value)} {self.unit}".rstrip()
        bound = "must exceed" if self.must_exceed else "tolerance"
        where = f"; {self.detail}" if self.detail else ""
        return f"{self.name}: {amount} ({bound} {number(self.tolerance)}){where}"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Validation(Presentable):
    """The checks of agents against an equilibrium, or of a result alone, and their verdict.

    `validate` and `certify` return one.

    Parameters
    ----------
    scenario : Scenario
        The scenario that was checked.
    checks : tuple of Check
        Every check, whether it passed or not.
    equilibria : tuple of Result
        The equilibrium of each stretch between events. Where a stretch has several, this is the
        one that the first run was compared with.
    runs : tuple of Result
        The run of each seed.
    stretches : pandas.DataFrame
        A row for each run and stretch. `seed` and `first_round` say which. `rounds_taken` counts
        the rounds until the agents stayed within tolerance, and is NaN if they never did.
        `distance` is their largest error in people, and `share_of_movers` the same as a share.
        `welfare_lost` and `welfare_lost_after_wait` are the equilibrium's total payoff less the
        agents', before and after the prices at gates. `reached` says whether every check passed.
    notes : tuple of str
        What a reader should know, such as that there are several equilibria.

    Examples
    --------
    >>> import refugenet
    >>> validation = refugenet.validate("two-countries-quota")
    >>> validation.passed, validation.reached, validation.failures
    (True, True, ())
    """

    scenario: Scenario
    checks: tuple[Check, ...]
    equilibria: tuple[Result, ...] = ()
    runs: tuple[Result, ...] = ()
    stretches: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=STRETCH_COLUMNS))
    notes: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether there are checks, and none failed. See also `reached`."""
        return bool(self.checks) and not self.failures

    @property
    def reached(self) -> bool:
        """Whether the equilibrium was reached, so that every check is within its tolerance.

        Agents who pass without that are at rest away from it: nobody gains by moving alone.
        """
        return bool(self.checks) and all(check.passed for check in self.checks)

    @property
    def failures(self) -> tuple[Check, ...]:
        """The checks that are required, and did not pass."""
        return tuple(check for check in self.checks if check.failed)

    @property
    def table(self) -> pd.DataFrame:
        """The checks as a table, with a row for each."""
        return pd.DataFrame([check.to_dict() for check in self.checks])

    @property
    def verdict(self) -> str:
        """The outcome in a sentence, with its reason where the runs show one."""
        if self.reached:
            return f"Passed all {len(self.checks)} checks."
        if self.passed:
            return self._at_rest()
        count = f"{len(self.failures)} of {len(self.checks)}"
        because = f", because {' and '.join(reasons)}" if (reasons := self._reasons()) else ""
        return f"Failed {count} checks{because}. {_sentence(self.failures[0])}"

    def to_dict(self) -> dict[str, Any]:
        """Return the verdict, checks, stretches and notes, as `validation.json` holds them."""
        return {
            "format": FORMAT,
            "scenario": self.scenario.name,
            "passed": self.passed,
            "reached": self.reached,
            "checks": [check.to_dict() for check in self.checks],
            "stretches": records(self.stretches),
            "notes": list(self.notes),
        }

    def write(self, folder: Any) -> None:
        """Write `validation.json` and the report.

        Parameters
        ----------
        folder : OutputFolder
            A folder that is already open. `save` takes a path instead.
        """
        folder.write_json("validation.json", self.to_dict())
        super().write(folder)

    def _reasons(self) -> list[str]:
        """Name what is known to keep a solver or these agents from the equilibrium."""
        if not all(each.converged for each in self.equilibria):
            return ["the solver stopped short of the equilibrium"]
        if not (self.runs and self.equilibria) or self.stretches["reached"].all():
            return []
        settings, reasons = self.runs[0].settings, []
        gate = settings.get("gate", "queue")
        if gate != "queue" and any(map(_has_a_queue, self.equilibria)):
            reasons.append(f"a {gate} gate posts no price")
        if unsettled := [run.rounds for run in self.runs if not run.converged]:
            if settings.get("update") == "simultaneous":
                reasons.append(
                    f"agents who all move at once had not settled by round {unsettled[0]:,}"
                )
            else:
                reasons.append(f"the run was cut short at round {unsettled[0]:,}")
        return reasons

    def _at_rest(self) -> str:
        away = self.stretches[~self.stretches["reached"].astype(bool)]
        far = away.loc[away["distance"].idxmax()]
        how_far = f"{far['distance']:,.0f} people ({far['share_of_movers']:.1%} of the movers)"
        if far["distance"] < 2:
            how_far = "a person or so"
        missed = next(check for check in self.checks if not check.passed)
        return (
            f"At rest, but not at the equilibrium: counts are off by up to {how_far}. Nobody gains "
            "by moving alone, since what is left to gain is less than one more person adds to the "
            f"costs. {_sentence(missed)}"
        )

    def __repr__(self) -> str:
        return f"<Validation of {self.scenario.name!r}: {self.verdict}>"


def _has_a_queue(equilibrium: Result) -> bool:
    """Tell whether more people want to pass some open gate than it admits."""
    gates = equilibrium.gates
    return bool(((gates["limit"] > 0) & (gates["price"] > 1e-6)).any())


def _sentence(check: Check) -> str:
    return f"{str(check)[0].upper()}{str(check)[1:]}."


def worst(
    name: str, errors: ArrayLike, tolerances: ArrayLike, unit: str, where: Callable[..., str]
) -> Check:
    """Check the error that is largest for its tolerance, which `where` describes by its index."""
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
    """Keep one check of each name: the one that is worst for its tolerance."""
    alike = defaultdict(list)
    for check in checks:
        alike[check.name].append(check)
    return [max(each, key=_severity) for each in alike.values()]


def _severity(check: Check) -> tuple[bool, bool, float]:
    share = check.value / check.tolerance if check.tolerance else check.value
    share = -share if check.must_exceed else share
    return check.failed, not check.passed, math.inf if math.isnan(share) else share


def number(value: float) -> str:
    """Write a number with three significant digits, or with all its whole ones."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"
