"""Rounding a scenario's fractional populations to whole people."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from equilibrium.arrays import Floats, Ints
from equilibrium.errors import ScenarioError
from equilibrium.network.graph import Cohorts


def whole_people(cohorts: Cohorts) -> Ints:
    """Round each cohort by largest remainder, as far as the totals allow.

    Each class's total and each origin's stay within one person, and the grand total within half.
    """
    whole = np.floor(cohorts.people).astype(np.int64)
    remainders = cohorts.people - whole
    rounded_up = np.zeros(len(whole), np.int64)
    rounded_up[np.argsort(-remainders, kind="stable")[: round(remainders.sum())]] = 1
    for group in (cohorts.klass, cohorts.origin):
        if (np.abs(np.bincount(group, rounded_up - remainders)) > 1 - 1e-9).any():
            rounded_up[:] = _keeping_totals(cohorts, remainders)
            break
    return whole + rounded_up


def rounding_notes(exact: Floats, whole: Ints) -> tuple[str, ...]:
    """Return a note for the result, if rounding changed any population."""
    note = (
        "Some populations are not whole numbers; they were rounded by largest remainder, "
        f"to {whole.sum():,} people in all."
    )
    return (note,) if (np.abs(whole - exact) > 1e-6).any() else ()


def refuse_nobody(people: int) -> None:
    """Raise `ScenarioError` if rounding has left a run with no people."""
    if not people:
        raise ScenarioError("the populations add up to less than one person, so there is no agent")


def _keeping_totals(cohorts: Cohorts, remainders: Floats) -> Ints:
    """Return which cohorts to round up so that the totals hold (controlled rounding).

    This is a transport problem, so it has an answer in whole numbers, which is quick to find.
    """
    # This is slow to import, and few scenarios come this far.
    from scipy.optimize import milp

    ones, each = np.ones(len(remainders)), np.arange(len(remainders))
    groups = (cohorts.klass, cohorts.origin)
    members = sparse.vstack([sparse.csr_array((ones, (group, each))) for group in groups])
    due, total = np.round(members @ remainders, 9), round(remainders.sum())
    totals = [(members, np.floor(due), np.ceil(due)), (ones, total, total)]
    found = milp(-remainders, integrality=1, bounds=(0, np.ceil(remainders)), constraints=totals)
    return np.rint(found.x).astype(np.int64)
