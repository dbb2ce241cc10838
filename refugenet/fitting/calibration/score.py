"""Flee's error, and the baselines that a forecast has to beat. Arrays are days by camps."""

from __future__ import annotations

import numpy as np

from equilibrium.arrays import Floats


def shares(people: Floats) -> Floats:
    """Each camp's share of its day's total; equal shares where there is nobody."""
    total = people.sum(axis=-1, keepdims=True)
    return np.divide(
        people, total, out=np.full(people.shape, 1 / people.shape[-1]), where=total > 0
    )


def scaled(predicted: Floats, observed: Floats) -> Floats:
    """The observed total of each day, divided among camps as predicted."""
    return shares(predicted) * observed.sum(axis=1, keepdims=True)


def misses(predicted: Floats, observed: Floats) -> Floats:
    """Predicted less observed shares, on the days on which anybody was counted."""
    return (shares(predicted) - shares(observed))[observed.any(axis=1)]


def error(predicted: Floats, observed: Floats) -> float | None:
    """The mean over days of Σ |predicted − observed| / Σ observed: from 0, perfect, to 2."""
    daily = np.abs(misses(predicted, observed)).sum(axis=1)
    return float(daily.mean()) if len(daily) else None


def baseline_errors(
    observed: Floats, last_known: Floats, capacities: Floats
) -> dict[str, float | None]:
    """`capacities` is NaN for a camp with no limit, and then there is no such baseline."""
    return {
        "equal": error(np.ones(len(last_known)), observed),
        "capacity": None if np.isnan(capacities).any() else error(capacities, observed),
        "frozen": error(last_known, observed),
    }
